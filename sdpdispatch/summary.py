"""A result in words and rows."""

import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING, Any

from sdpdispatch.formulation.areas import area_demands
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.formulation.heat import heat_variables
from sdpdispatch.formulation.networks.monitored import lightened
from sdpdispatch.formulation.units import COST, EMISSION
from sdpdispatch.io.tables.further import heat_headings, tie_headings
from sdpdispatch.model import Case, Problem
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.report.tables import Table, printable

if TYPE_CHECKING:
    from sdpdispatch.result import Result

_MEANINGS = {
    "optimal": "the checker accepted a feasible point and a bound within the gap",
    "bounded": "the checker accepted the bound, but the gap is wider than was asked",
    "local": "a local minimum; nothing is proved about it",
    "infeasible": "the checker accepted a proof that there is no solution",
    "unknown": "no answer",
}
_PER_HOUR = re.compile(r" ?(/ ?|per )(h|hr|hour)$")
_PLACES = 9  # beyond which an area's totals are rounding errors
_FOR_PAPERS = ("cost", "emission", "loss", "marginal price", "heat price", "objective", "lower bound", "gap")


def shown_bound(bound: float | None, digits: int = 12) -> Decimal | None:
    """Fewer digits of a lower bound that are still a lower bound."""
    return None if bound is None else Context(prec=digits, rounding=ROUND_FLOOR).create_decimal(repr(bound))


def shown_upper_bound(bound: float | None, digits: int = 12) -> Decimal | None:
    return None if bound is None else Context(prec=digits, rounding=ROUND_CEILING).create_decimal(repr(bound))


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def total_unit(case: Case, total: str) -> str:
    """Of the cost, the emission or a pollutant. Over a day, $/h adds up to $."""
    unit = case.unit_of(total)
    return _PER_HOUR.sub("", unit) if case.periods else unit


def energy_unit(case: Case) -> str:
    power = case.power_unit.partition(" ")[0]  # without the base of per unit
    return power and (f"{power}h" if power.endswith("W") else f"{power} h")


def price_unit(problem: Problem) -> str:
    """Of a day's prices."""
    above = objective_unit(problem)
    below = energy_unit(problem.case)
    return above and below and (f"{above} per {below}" if " " in below else f"{above}/{below}")


def title(problem: Problem) -> str:
    return f"{problem.case.name}: {problem.summary()}" if problem.case.name else problem.summary()


def objective_name(problem: Problem) -> str:
    goal = problem.goal
    return "weighted sum" if len(goal.weights) > 1 or goal.penalty_factor else next(iter(goal.weights))


def objective_unit(problem: Problem) -> str:
    """Nothing for a weighted sum, which mixes two units."""
    case, goal = problem.case, problem.goal
    if goal.cost_weight == 1:
        return total_unit(case, COST)
    (total, weight), *others = goal.weights.items()
    return total_unit(case, total) if weight == 1 and not others else ""


def emission_columns(case: Case) -> tuple[str, ...]:
    return case.pollutants or ((EMISSION,) if case.has_emission else ())


def unit_records(result: "Result") -> list[dict[str, Any]]:
    case = result.problem.case
    if result.dispatch is None or result.curves is None:
        return []
    size = len(case.units)
    twin = twin_of(state(lightened(result.problem)))
    shares = twin.shares_at(*twin.padded(result.values, result.modes))
    for unit, heat in heat_variables(case).items():
        product = twin.program.quantities[COST].polynomial.terms.get(((unit, 1), (heat, 1)), 0)
        shares[COST][unit] += shares[COST][heat] + float(product) * result.values[unit] * result.values[heat]
    columns = {
        "unit": [unit.name for unit in case.units],
        "area": [unit.area for unit in case.units] if case.areas else None,
        "fuel": result.fuels,
        "runs": result.commitment,
        "output": result.dispatch,
        "heat": result.heat,
        "cost": shares[COST][:size].tolist() if case.has_cost else None,
        **{name: shares[name][:size].tolist() for name in emission_columns(case)},
        "reactive": result.reactive if len(result.reactive or ()) == size else None,
    }
    given = {name: column for name, column in columns.items() if column is not None}
    return [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]


def further_headings(case: Case) -> list[str]:
    """Of the figures that follow the outputs where a dispatch is one row of a table."""
    return [*heat_headings(case), *tie_headings(case)]


def further_figures(result: "Result") -> list[float]:
    """Of one period."""
    heats = zip(result.problem.case.units, result.heat or (), strict=False)
    return [*(heat for unit, heat in heats if unit.heat), *(result.tie_flows or ())]


def _method(result: "Result") -> str:
    parts = [result.method]
    if result.approximant is not None:
        name = f"{result.kind} approximant" if result.kind else "approximant"
        parts.append(f"{name} [{result.approximant[0]},{result.approximant[1]}]")
    if result.order is not None:
        parts.append(f"order {result.order}")
    counts = {"moment": result.moments, "node": result.nodes, "iteration": result.iterations}
    parts += [f"{count} {name}{'s' * (count != 1)}" for name, count in counts.items() if count is not None]
    return ", ".join(parts) + (f" (chosen because {result.method_reason})" if result.method_reason else "")


def facts_of(result: "Result") -> dict[str, str]:
    case, unit = result.problem.case, objective_unit(result.problem)
    totals = {EMISSION: result.emission, **(result.emissions or {})}
    lost_unit = energy_unit(case) if case.periods else case.power_unit
    cap_prices = [
        (f"{name} price", price, ".8g", unit and case.unit_of(name) and f"{unit} per {total_unit(case, name)}")
        for name, price in (result.emission_prices or {}).items()
    ]
    figures: list[tuple[str, Any, str, str]] = [
        ("cost", result.cost if case.has_cost else None, ".12g", total_unit(case, COST)),
        ("of which starts", getattr(result, "start_cost", None), ".12g", total_unit(case, COST)),
        *((name, totals.get(name), ".12g", total_unit(case, name)) for name in emission_columns(case)),
        ("loss", result.loss if case.has_losses or case.power_flow == "ac" else None, ".8g", lost_unit),
        ("marginal price", result.marginal_price, ".8g", unit and case.power_unit and f"{unit} per {case.power_unit}"),
        ("heat price", None if case.periods else result.heat_price, ".8g", unit and f"{unit} per unit of heat"),
        *cap_prices,
        ("objective", result.objective, ".12g", unit),
        ("lower bound", shown_bound(result.lower_bound), "f", f"{unit} (verified)".strip()),
        ("gap", result.gap, ".1e", ""),
        ("relaxation", result.relaxation_value, ".12g", f"{unit} (of the approximated problem, not a bound)".strip()),
        ("KKT residual", result.kkt_residual, ".1e", ""),
    ]
    facts = {name: f"{value:{spec}} {words}".strip() for name, value, spec, words in figures if value is not None}
    if case.commit and "marginal price" in facts:
        facts["marginal price"] += " (with the commitment fixed)"
    facts |= {"method": _method(result), "time": f"{result.seconds:.3g} s"}
    facts["status"] = f"{result.status}: {_MEANINGS.get(result.status, '')}"
    return facts | ({"reason": result.reason} if result.reason else {})


def _table(result: "Result", notes: list[str]) -> Table:
    case, records = result.problem.case, unit_records(result)
    units = {"output": case.power_unit, "cost": case.cost_unit, "reactive": "MVAr"}
    units |= {name: case.unit_of(name) for name in emission_columns(case)}
    columns = [with_unit(name, units.get(name, "")) for name in (records[0] if records else ("unit", "output"))]
    return Table(title(result.problem), columns, [list(record.values()) for record in records], notes)


def area_tables(result: "Result") -> list[Table]:
    """Each area's balance, and the ties' flows. None without areas or without a dispatch."""
    case = result.problem.case
    if result.tie_flows is None or result.dispatch is None:
        return []
    outputs = dict.fromkeys((area.name for area in case.areas), 0.0)
    exports = dict(outputs)
    for unit, output in zip(case.units, result.dispatch, strict=True):
        outputs[unit.area] += output
    for tie, flow in zip(case.ties, result.tie_flows, strict=True):
        exports[tie.from_area] += flow
        exports[tie.to_area] -= flow
    demands = list(map(float, area_demands(case)))
    powers = {"demand": demands, "output": list(outputs.values()), "export": list(exports.values())}
    if case.has_losses:
        powers["loss"] = [output - demand - export for demand, output, export in zip(*powers.values(), strict=True)]
    columns: dict[str, Any] = {"area": list(outputs)}
    columns |= {with_unit(name, case.power_unit): [round(x, _PLACES) for x in own] for name, own in powers.items()}
    if result.area_prices is not None:
        columns["price"] = result.area_prices
    areas = Table("", list(columns), list(zip(*columns.values(), strict=True)))
    headings = ["from", "to", *(with_unit(name, case.power_unit) for name in ("flow", "limit"))]
    rows = [
        [tie.from_area, tie.to_area, flow, tie.limit] for tie, flow in zip(case.ties, result.tie_flows, strict=True)
    ]
    return [areas, Table("", headings, rows)] if rows else [areas]


def verdict_note(result: "Result") -> str:
    """For a paper: the totals and the bound in one note, and nothing about the run."""
    facts = facts_of(result)
    if result.objective in (result.cost, result.emission):
        facts.pop("objective", None)
    figures = [
        f"{name} {text}" for name, text in facts.items() if name in (*_FOR_PAPERS, *result.problem.case.pollutants)
    ]
    return f"{result.status.capitalize()}: {'; '.join(figures) or result.reason}."


def dispatch_table(result: "Result") -> Table:
    return _table(result, [verdict_note(result)])


def facts_text(result: "Result") -> str:
    return "\n".join(printable(f"{name:<15} {text}") for name, text in facts_of(result).items())


def as_text(result: "Result") -> str:
    table = _table(result, [])
    parts = [table.to_text().rstrip() if table.rows else printable(table.title)]
    parts += [areas.to_text().rstrip() for areas in area_tables(result)]
    return "\n\n".join([*parts, facts_text(result)])
