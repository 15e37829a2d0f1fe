"""What a schedule shows by itself: each period as a dispatch, and then the rows that link the periods.

Those are linear, and are judged on exact intervals that hold every schedule that rounds to the claimed one.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from flint import arb, fmpq

from sdpdispatch.audits.commitment import OTHER_START_RULE, start_costs, switch_ranges, with_other_start_rule
from sdpdispatch.audits.findings import Detail, infeasible
from sdpdispatch.audits.inspection import OBJECTIVE, Inspection, Total, miscalculation
from sdpdispatch.exact.arithmetic import Range, ball, rational
from sdpdispatch.formulation.commitment.switching import MIN_DOWN, MIN_UP
from sdpdispatch.formulation.day.layout import PeriodLayout
from sdpdispatch.formulation.day.storage import LEVEL
from sdpdispatch.formulation.dispatch import day_of
from sdpdispatch.formulation.networks.monitored import is_large, lightened, with_limits_of
from sdpdispatch.formulation.program import Row
from sdpdispatch.formulation.units import COST
from sdpdispatch.model import Problem
from sdpdispatch.model.decimals import ZERO

_MOST_LISTED = 50  # violations


def _with_stores_as_units(outputs: Sequence[Decimal], units: int) -> list[Decimal]:
    """Each store's discharge and then its charge. The one that is zero has the digits of the other."""
    parts = [(max(net, abs(net) * 0), min(net, abs(net) * 0)) for net in outputs[units:]]
    return [*outputs[:units], *(part for pair in parts for part in pair)]


def _alone(day: Problem, period: PeriodLayout) -> Problem:
    """With the limits of all branches, which a large network's day is stated without."""
    alone = period.problem
    return replace(alone, case=with_limits_of(day.case, alone.case)) if is_large(day.case) else alone


def _by_period(figures: Sequence[Decimal], periods: int) -> list[Sequence[Decimal]]:
    width = len(figures) // periods
    return [figures[width * number : width * (number + 1)] for number in range(periods)]


def _scaled(values: Range, factor: fmpq) -> Range:
    return Range(*sorted((values.low * factor, values.high * factor)))


class DayInspection:
    """As `Inspection`, for outputs that run period after period: each unit's, and then each store's."""

    def __init__(
        self,
        problem: Problem,
        outputs: Sequence[Decimal],
        heat: Sequence[Decimal] | None = None,
        tie_flows: Sequence[Decimal] | None = None,
        tolerance: Decimal = ZERO,
    ) -> None:
        case = problem.case
        width = len(case.units) + len(case.storage)
        self._problem = problem
        self._day = day_of(lightened(problem))
        rows = (outputs[start : start + width] for start in range(0, len(outputs), width))
        self._outputs = [_with_stores_as_units(row, len(case.units)) for row in rows]
        further = (_by_period(figures or (), len(case.periods)) for figures in (heat, tie_flows))
        self._periods = [
            (period, Inspection(_alone(problem, period), own, heats, flows, tolerance))
            for period, own, heats, flows in zip(self._day.periods, self._outputs, *further, strict=True)
        ]
        self.is_open = self._periods[0][1].is_open
        self.settles_cost = self._periods[0][1].settles_cost
        units = range(len(case.units) if case.commit else 0)
        self._states = [list(map(inspection.state_of, units)) for _, inspection in self._periods]
        self._starts = start_costs(problem, self._states).ball() if case.commit else arb(0)

    def periods(self) -> list[tuple[str, float, Inspection]]:
        return [(f"{period.name}: ", float(period.hours), inspection) for period, inspection in self._periods]

    def total(self, figure: str) -> Total:
        totals = [(period.hours, inspection.total(figure)) for period, inspection in self._periods]
        typed = sum((total.typed * hours for hours, total in totals), arb(0))
        possible = sum((total.possible * hours for hours, total in totals), arb(0))
        starts = self._starts * {COST: 1, OBJECTIVE: rational(self._problem.goal.cost_weight)}.get(figure, 0)
        return Total(typed + starts, possible + starts)

    def is_balanced(self) -> bool:
        """A rounded schedule may still owe its cost to a ramp that it misses within its digits."""
        return False

    def miscalculation(self, figure: str, claimed: Decimal) -> Detail | None:
        plain = sum(inspection.without_terms(figure) * float(period.hours) for period, inspection in self._periods)
        total = self.total(figure)
        if figure != COST:
            return miscalculation("schedule", figure, claimed, total, plain)
        detail = miscalculation("schedule", figure, claimed, total, plain + float(self._starts))
        if detail and (other := with_other_start_rule(self._problem.case)):
            change = start_costs(Problem(other, self._problem.goal), self._states).ball() - self._starts
            if miscalculation("schedule", figure, claimed, Total(*(part + change for part in total)), plain) is None:
                cost = float(total.typed + change)
                return detail._replace(message=f"{detail.message}; it is {cost:.10g} under {OTHER_START_RULE}")
        return detail

    def violations(self) -> list[Detail]:
        found = []
        ranges: dict[int, Range] = {}
        for period, inspection in self._periods:
            found += [
                detail._replace(
                    subject=f"{detail.subject} in {period.name}", message=f"{period.name}: {detail.message}"
                )
                for detail in inspection.violations()
            ]
            found += self._limit_violations(period, inspection, ranges)
            links = period.rows[len(period.program.rows) :]
            found += filter(None, (self._link_violation(self._day.program.rows[row], ranges) for row in links))
        found += self._commitment_violations(ranges)
        found += self._cap_violations()
        if len(found) > _MOST_LISTED:
            found[_MOST_LISTED:] = [infeasible("others", None, f"and {len(found) - _MOST_LISTED} more")]
        return found

    def _commitment_violations(self, ranges: dict[int, Range]) -> list[Detail]:
        """Of its minimum times, ramps and reserves. Every row that has a reach narrows it."""
        day = self._day
        ranges |= switch_ranges(day, self._problem.case, self._states)
        reaches = {unit.reach for period in day.periods for unit in period.units}
        rows = day.program.rows[day.periods[-1].rows.stop : len(day.program.rows) - len(self._problem.goal.caps)]
        details = filter(None, (self._link_violation(row, ranges, reaches) for row in rows))
        return list({detail.subject: detail for detail in details}.values())

    def _limit_violations(
        self, period: PeriodLayout, inspection: Inspection, ranges: dict[int, Range]
    ) -> Iterator[Detail]:
        """Of the limits that the period adds to the units' own. Puts the period's outputs into `ranges`."""
        case = self._problem.case
        highest = case.max_outputs(case.periods[period.number])
        for unit, reading in enumerate(inspection.narrowed):
            index = period.variables[unit]
            values = ranges[index] = Range(rational(reading.low), rational(reading.high))
            variable = self._day.program.variables[index]
            if any(low <= values.high and values.low <= high for _, low, high in variable.pieces):
                ranges[index] = Range(max(values.low, variable.span.low), min(values.high, variable.span.high))
                continue
            output = self._outputs[period.number][unit]
            if unit in highest and reading.low > highest[unit]:
                excess = float(output - highest[unit])
                message = f"{variable.label} at {output} is {excess:.6g} above its highest output then, {highest[unit]}"
                yield infeasible(f"max of {variable.label}", excess, message)
            elif inspection.is_allowed(unit):
                ends = (end for _, *piece in variable.pieces for end in piece)
                excess = min((abs(float(end) - float(output)) for end in ends), default=0.0)
                cause = "what its initial state, must_run and limits allow" if case.commit else "its ramp from p_prev"
                message = f"{variable.label} at {output} is {excess:.6g} beyond {cause}"
                yield infeasible(f"{'commitment' if case.commit else 'ramp'} of {variable.label}", excess, message)

    def _link_violation(
        self, row: Row, ranges: dict[int, Range], narrowed: Collection[int | None] = ()
    ) -> Detail | None:
        """A variable that is no output, such as a store's level, gets its range from the first row that has it."""
        terms = dict(row.expression.polynomial.terms)
        constant = terms.pop((), fmpq(0))
        slopes = {variable: slope for ((variable, _),), slope in terms.items()}
        new = [variable for variable in slopes if variable not in ranges]
        ranges.update((variable, self._day.program.variables[variable].span) for variable in new)
        parts = {variable: _scaled(ranges[variable], slope) for variable, slope in slopes.items()}
        low = sum((part.low for part in parts.values()), constant)
        high = sum((part.high for part in parts.values()), constant)
        is_broken = low > 0 or (row.is_equality and high < 0)
        for variable in [*new, *(variable for variable in slopes if variable in narrowed and variable not in new)]:
            own = parts[variable]
            # What the other terms leave for this one. After a breach it goes on from its nearest limit.
            least = min(max(own.high - high, own.low), own.high) if row.is_equality else own.low
            most = max(min(own.low - low, own.high), own.low)
            if row.is_equality or not is_broken:
                ranges[variable] = _scaled(Range(least, most), 1 / slopes[variable])
        if not is_broken:
            return None
        excess = float(low if low > 0 else -high)
        message = f"the schedule breaks {row.label} by at least {excess:.6g}"
        if row.name.family in (MIN_UP, MIN_DOWN):
            message = f"the schedule breaks {row.label}"
        if row.name.family == LEVEL:
            message = f"{row.label} is at least {excess:.6g} too {'low' if low > 0 else 'high'}"
        return infeasible(row.label.removeprefix("the "), excess, message)

    def _cap_violations(self) -> Iterator[Detail]:
        for name, cap in self._problem.goal.caps.items():
            total = self.total(name)
            if total.possible > ball(cap):
                excess = float(total.typed) - float(cap)
                yield infeasible(f"{name} cap", excess, f"the schedule's {name} is {excess:.6g} above its cap of {cap}")
