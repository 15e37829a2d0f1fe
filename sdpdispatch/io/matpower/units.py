"""The generators of a MATPOWER file as units, with the file's costs or the curves of a units table."""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import pairwise

from flint import fmpq

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.exact.arithmetic import Range, rational
from sdpdispatch.formulation.networks.unlimited import implied_outputs
from sdpdispatch.io.matpower.records import Fields, Record, read_cell, records_of
from sdpdispatch.io.tables.units.building import UnitsTable
from sdpdispatch.io.tables.units.fields import TERMS
from sdpdispatch.model import Curve, Network, Unit
from sdpdispatch.model.decimals import EXACT, ZERO, total
from sdpdispatch.model.network import Cost
from sdpdispatch.model.unit import COST_COLUMNS

Limits = tuple[Decimal | None, Decimal | None]  # of an output; None is no limit

_SLOPES = Context(prec=30)  # a piecewise-linear slope such as 1/3 has no exact decimal
_HEADROOM = 10  # a stand-in for an infinite limit serves for up to this many times the file's load
_STAND_IN_DIGITS = 2


def read_cost(record: Record) -> Cost:
    model = record.whole("model")
    count = record.whole("n")
    if model not in (1, 2):
        raise InputError(f"the cost model must be 1 (piecewise linear) or 2 (polynomial), not {model}")
    cells = record.row.cells[4:]
    needed = count * (2 if model == 1 else 1)
    if not 0 <= needed <= len(cells):
        raise InputError(f"n is {count}, but {len(cells)} numbers follow it")
    numbers = [read_cell(cell, "a cost") for cell in cells[:needed]]
    if model == 1:
        if not numbers:
            raise InputError("a piecewise-linear cost needs two points or more, by rising output")
        return Cost(points=tuple(zip(numbers[::2], numbers[1::2], strict=True)))
    while numbers and not numbers[0]:
        del numbers[0]
    return Cost(tuple(reversed(numbers)))


def _slopes(cost: Cost) -> list[Decimal]:
    steps = pairwise(cost.points)
    return [_SLOPES.divide(EXACT.subtract(y1, y0), EXACT.subtract(x1, x0)) for (x0, y0), (x1, y1) in steps]


def is_convex(cost: Cost) -> bool:
    """Whether the slope of a piecewise-linear cost never falls."""
    return all(left <= right for left, right in pairwise(_slopes(cost)))


def _cost_curves(cost: Cost, low: Decimal, high: Decimal) -> list[Curve]:
    """A curve for each segment that reaches between the limits. The first and the last go on for ever."""
    if not cost.points:
        terms = {f"cost_{term}": number for term, number in zip(TERMS, cost.coefficients, strict=False)}
        return [Curve(low, high, **terms)]  # type: ignore[arg-type]
    curves: list[Curve] = []
    for index, slope in enumerate(_slopes(cost)):
        x0, y0 = cost.points[index]
        start = max(x0, low) if index else low
        end = high if index == len(cost.points) - 2 else min(cost.points[index + 1][0], high)
        if start < end or (start == end and low == high and not curves):
            curves.append(Curve(start, end, EXACT.subtract(y0, EXACT.multiply(slope, x0)), slope))
    return curves


def output_limits(generator: Record, given: Unit | None, columns: frozenset[str]) -> Limits:
    """The table's, or else the file's."""
    low = given.p_min if given and "p_min" in columns else generator.limit("Pmin", "-")
    high = given.p_max if given and "p_max" in columns else generator.limit("Pmax")
    return low, high


def _rounded(value: fmpq, rounding: str) -> Decimal:
    short = Context(prec=_STAND_IN_DIGITS, rounding=rounding).divide(int(value.p), int(value.q))
    return Decimal(f"{short:f}")


def with_stand_ins(
    network: Network, power_flow: str, demand: Decimal, limits: list[Limits], commit: bool = False
) -> list[tuple[Decimal, Decimal]]:
    """The limits, with one that the network implies for each that is infinite."""
    if all(low is not None and high is not None for low, high in limits):
        return limits  # type: ignore[return-value]
    scale = max(fmpq(_HEADROOM), rational(demand) / rational(network.load) if network.load else fmpq(0))
    given = [(None if low is None else rational(low), None if high is None else rational(high)) for low, high in limits]
    if commit:  # any other may be off
        given = [(low and min(low, fmpq(0)), high and max(high, fmpq(0))) for low, high in given]
    implied = implied_outputs(network, power_flow, given, Range(fmpq(0), scale))
    finite = []
    for number, ((low, high), (least, most)) in enumerate(zip(limits, implied, strict=True), 1):
        if least is None or most is None:
            raise InputError(
                f"generator {number} has an infinite limit, and another may take up whatever it gives, so no finite "
                "range follows from the network; give Pmin and Pmax a finite value"
            )
        if low is None:
            low = _rounded(min(least, most), ROUND_FLOOR)
        if high is None:
            high = _rounded(max(least, most), ROUND_CEILING)
        finite.append((low, high))
    return finite


def _unit(
    generator: Record, limits: tuple[Decimal, Decimal], cost: Record | None, given: Unit | None, columns: frozenset[str]
) -> Unit:
    """The file's limits and cost, wherever the table's unit has none."""
    with blamed_on(generator.place):
        ends = zip(("p_min", "p_max"), limits, strict=True)
        from_file = {name: limit for name, limit in ends if given is None or name not in columns}
        unit = given or Unit(str(generator.position), (Curve(ZERO, ZERO),))
        curves = [replace(curve, **from_file) for curve in unit.curves]  # type: ignore[arg-type]
        if "p_min" in from_file and generator.limit("Pmin", "-") is None and any(curve.has_valve for curve in curves):
            raise InputError("valve points are counted from Pmin, so it must be finite")
    if cost is not None and (given is None or columns.isdisjoint(COST_COLUMNS)):
        with blamed_on(cost.place):
            curves = [
                replace(
                    curve, p_min=part.p_min, p_max=part.p_max, **{name: getattr(part, name) for name in COST_COLUMNS}
                )
                for curve in curves
                for part in _cost_curves(read_cost(cost), curve.p_min, curve.p_max)
            ]
    return replace(unit, curves=tuple(curves))


def match_table(table: UnitsTable, network: Network) -> dict[int, Unit]:
    """The table's units by the index of their generators. Those at one bus pair off in order."""
    if table.buses is None:
        raise InputError("a table for --units needs a `bus` column that says where each unit is connected")
    matched: dict[int, Unit] = {}
    at_bus: dict[int, list[int]] = {}
    for index, generator in enumerate(network.generators):
        at_bus.setdefault(generator.bus, []).append(index)
    for bus in dict.fromkeys(table.buses):
        units = [unit for unit, place in zip(table.units, table.buses, strict=True) if place == bus]
        indices = at_bus.get(bus, [])
        if len(units) > len(indices):
            has = f"only {len(indices)} generator{'s' * (len(indices) > 1)}" if indices else "no generator"
            raise InputError(f"unit {units[len(indices)].name} is at bus {bus}, where the network has {has}")
        if len(units) < len(indices):
            indices = sorted(indices, key=lambda index: not network.generators[index].in_service)
        matched |= zip(indices, units, strict=False)
    capacity = total(unit.p_max for unit in table.units)
    if "p_max" in table.columns and 10 * capacity < network.load <= capacity * network.base_mva:
        raise InputError(
            f"the units' p_max add up to {capacity}, against a load of {network.load} MW; "
            "the table seems to be in per unit, but on a network it must be in MW"
        )
    return matched


def generating_units(
    fields: Fields,
    network: Network,
    limits: list[tuple[Decimal, Decimal]],
    table: UnitsTable | None,
    given: dict[int, Unit],
) -> list[Unit]:
    rows = records_of(fields, "gen")
    costs = records_of(fields, "gencost")
    if not costs and table is None:
        raise InputError("mpc.gencost is missing; if the file is not truncated, give the costs with --units")
    units = []
    columns = table.columns if table else frozenset()
    for index, generator in enumerate(network.generators):
        if not generator.in_service:
            units.append(Unit(given[index].name if index in given else str(index + 1), (Curve(ZERO, ZERO),)))
            continue
        unit = _unit(rows[index], limits[index], costs[index] if costs else None, given.get(index), columns)
        units.append(unit)
        if not costs and index not in given and unit.p_min != unit.p_max:
            raise InputError(f"the generator at bus {generator.bus} has a cost neither here nor in the units table")
    return units
