"""Heat: a variable for each unit that gives it, one balance, and the regions that tie a unit's heat to its output.

The heats follow the variables of power, then the switches of those units that may be off, and last the regions'
selectors. Each row that limits such a unit has its constant multiplied by the switch, so that zero meets it when off.
"""

from collections.abc import Iterator
from dataclasses import replace

from flint import fmpq

from sdpdispatch.errors import InputError
from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import Range, rational
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation import regions
from sdpdispatch.formulation.areas import tie_directions
from sdpdispatch.formulation.balance import balance_row
from sdpdispatch.formulation.fields import require_stated
from sdpdispatch.formulation.program import Expression, Mode, Piece, Program, Row, RowName, Variable
from sdpdispatch.formulation.terms import Function
from sdpdispatch.formulation.units import COST
from sdpdispatch.model import Case, Heat, Unit
from sdpdispatch.model.heat import HEAT_COSTS, HEAT_LIMITS

HEAT_BALANCE = RowName("heat_balance")
REGIONS = "regions"
HEAT_LIMIT = "heat_limit"

_ZERO = fmpq(0)
_STEPS_PER_UNIT = 20


def heat_variables(case: Case) -> dict[int, int]:
    """By the numbers of the units that give heat."""
    first = len(case.units) + sum(map(len, tie_directions(case)))
    first += len(case.network.live_hvdc_lines()) if case.network else 0
    givers = [number for number, unit in enumerate(case.units) if unit.heat]
    return {unit: variable for variable, unit in enumerate(givers, first)}


def _heat_variable(unit: Unit, heat: Heat, may_be_off: bool) -> Variable:
    require_stated(heat, (*HEAT_LIMITS, *HEAT_COSTS, "region"))
    low, high = map(rational, heat.limits())
    if may_be_off:
        low = min(low, _ZERO)
        high = max(high, _ZERO)
    cost = Function.of([_ZERO, rational(heat.cost_heat_lin), rational(heat.cost_heat_quad)])
    return Variable(f"the heat of unit {unit.name}", (Piece(0, low, high),) * (low <= high), (Mode({COST: cost}),))


def _switched(polynomial: Polynomial, switch: int | None) -> Expression:
    if switch is None:
        return Expression(polynomial)
    return Expression(polynomial - polynomial.constant + Polynomial.variable(switch) * polynomial.constant)


def _limit_rows(case: Case, heats: dict[int, int], switches: dict[int, int]) -> Iterator[Row]:
    for place, (number, switch) in enumerate(switches.items()):
        unit = case.units[number]
        assert unit.heat is not None
        for side, (sign, limit) in enumerate(zip((-1, 1), unit.heat.limits(), strict=True)):
            excess = (Polynomial.variable(heats[number]) - rational(limit)) * fmpq(sign)
            label = f"the limit on the heat of unit {unit.name}"
            yield Row(RowName(HEAT_LIMIT, 2 * place + side), label, _switched(excess, switch))


def _add_region(
    variables: list[Variable], rows: list[Row], unit: Unit, heat: Heat, pair: tuple[int, int], switch: int | None
) -> None:
    """`pair` holds the variables of the unit's output and of its heat."""
    work.spend(len(heat.region) ** 2)
    parts = regions.convex_parts(heat.polygon())
    label = f"the region of unit {unit.name}"
    selectors = range(len(variables), len(variables) + len(parts) - 1)
    variables += [Variable.binary(f"part {number} of {label}") for number in range(2, len(parts) + 1)]
    if len(parts[0]) == 2:
        line = _switched(regions.line_through(parts[0], pair), switch)
        rows.append(Row(RowName(REGIONS, len(rows)), label, line, is_equality=True))
    box = (Range(rational(unit.p_min), rational(unit.p_max)), Range(*map(rational, heat.limits())))
    for inequality in regions.inequalities(parts, pair, box, selectors):
        rows.append(Row(RowName(REGIONS, len(rows)), label, _switched(inequality, switch)))


def with_heat(power: Program, case: Case) -> Program:
    """The Program of the case's power, extended by its heat."""
    heats = heat_variables(case)
    if not heats:
        return power
    if case.heat_demand is None:
        raise InputError("some units give heat, but there is no heat demand; give it with --heat-demand")
    work.spend(_STEPS_PER_UNIT * len(heats))
    givers = [(number, unit, unit.heat) for number, unit in enumerate(case.units) if unit.heat]
    variables = [*power.variables, *(_heat_variable(unit, heat, case.may_be_off(unit)) for _, unit, heat in givers)]
    switches = {}
    for number, unit, _ in givers:
        if case.may_be_off(unit):
            switches[number] = len(variables)
            variables.append(Variable.binary(f"the commitment of unit {unit.name}"))
    rows: list[Row] = []
    for number, unit, heat in givers:
        if heat.region:
            _add_region(variables, rows, unit, heat, (number, heats[number]), switches.get(number))
    demand = Polynomial.of(rational(case.heat_demand))
    balance = balance_row(list(heats.values()), demand, HEAT_BALANCE, "the heat balance")
    products = Polynomial(
        {((number, 1), (heats[number], 1)): rational(heat.cost_power_heat) for number, _, heat in givers}
    )
    cost = Expression(products, power.quantities[COST].sums)
    quantities = {**power.quantities, COST: cost}
    rows = [*power.rows, balance, *rows, *_limit_rows(case, heats, switches)]
    return replace(power, variables=tuple(variables), rows=tuple(rows), quantities=quantities, switches=switches)
