"""The commitment that a claim gives or that its outputs imply, and what its starts cost.

A unit at zero is off, unless it may run at zero too. Then both are possible, and a finding holds for either.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from flint import fmpq

from sdpdispatch.exact.arithmetic import Range
from sdpdispatch.formulation.commitment.switching import HOT_START
from sdpdispatch.formulation.day.layout import Day
from sdpdispatch.formulation.dispatch import day_of
from sdpdispatch.formulation.networks.monitored import lightened
from sdpdispatch.formulation.units import COST
from sdpdispatch.model import Case, Problem, Unit
from sdpdispatch.model.commitment import STANDARD
from sdpdispatch.model.decimals import EXACT, ZERO

OTHER_START_RULE = "the other start rule, by which a start is hot after at most cold_start_hours hours off"

States = Sequence[Sequence[Range]]  # for each period and unit: from 0 to 0, from 1 to 1, or from 0 to 1


def patterns_in(case: Case, figures: Sequence[Decimal] | None) -> list[tuple[bool, ...]] | None:
    """Each unit's on and off, if a day's figures are all 0 or 1, and could not meet the demand as outputs."""
    units = len(case.units)
    if not (case.commit and case.periods and figures and set(figures) <= {0, 1}):
        return None
    width, rest = divmod(len(figures), len(case.periods))
    if rest or width not in (units, units + len(case.storage)) or (case.demand <= width == units + len(case.storage)):
        return None
    return [tuple(map(bool, figures[unit::width])) for unit in range(units)]


def with_patterns(case: Case, patterns: Sequence[tuple[bool, ...]]) -> Case:
    pairs = zip(case.units, patterns, strict=True)
    units = (replace(unit, commitment=replace(unit.commitment, pattern=own)) for unit, own in pairs)
    return replace(case, units=tuple(units))


def _without_min_down(unit: Unit) -> Unit:
    commitment = unit.commitment
    if len(commitment.starts) != 2 or (most := commitment.starts[0].most_hours) is None:
        return unit
    hot = replace(commitment.starts[0], most_hours=max(EXACT.subtract(most, commitment.min_down), ZERO))
    return replace(unit, commitment=replace(commitment, starts=(hot, commitment.starts[1])))


def with_other_start_rule(case: Case) -> Case | None:
    """None where the rule makes no difference."""
    units = tuple(map(_without_min_down, case.units))
    return replace(case, units=units) if case.commit == STANDARD and units != case.units else None


def switch_ranges(day: Day, case: Case, states: States) -> dict[int, Range]:
    """Of the variables for on and for start."""
    ranges = {}
    before = [Range.of(fmpq(int(unit.commitment.initially_on))) for unit in case.units]
    for period, now in zip(day.periods, states, strict=True):
        for unit, was, state in zip(period.units, before, now, strict=False):
            if unit.on is not None and unit.start is not None:
                ranges[unit.on] = state
                ranges[unit.start] = Range(state.low * (1 - was.high), state.high * (1 - was.low))
        before = list(now)
    return ranges


def start_costs(problem: Problem, states: States) -> Range:
    day = day_of(lightened(problem))
    ranges = switch_ranges(day, problem.case, states)
    occasions: dict[int, Range] = {}  # how many stops entitle a start to each rebate
    for row in (row for row in day.program.rows if row.name.family == HOT_START):
        polynomial = row.expression.polynomial
        slopes = {monomial[0][0]: slope for monomial, slope in polynomial.terms.items() if monomial}
        ends = [sorted(-slope * end for end in ranges[known]) for known, slope in slopes.items() if known in ranges]
        total = Range(*(sum((own[side] for own in ends), -polynomial.constant) for side in (0, 1)))
        occasions.setdefault(min(slopes.keys() - ranges.keys()), total)

    def price(variable: int) -> fmpq:
        functions = day.program.variables[variable].modes[0].functions
        return functions[COST].coefficients[1] if functions else fmpq(0)

    low = high = fmpq(0)
    for unit in (unit for period in day.periods for unit in period.units):
        if unit.start is not None:
            possible = min((price(rebate) for rebate in unit.rebates if occasions[rebate].high > 0), default=0)
            certain = min((price(rebate) for rebate in unit.rebates if occasions[rebate].low > 0), default=0)
            low += ranges[unit.start].low * (price(unit.start) + possible)
            high += ranges[unit.start].high * (price(unit.start) + certain)
    return Range(low, high)
