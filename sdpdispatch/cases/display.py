"""A case as it was understood, in the columns of a clean units table."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sdpdispatch.model import Case, Commitment, Curve, Losses, Pollutant, Problem, Unit
from sdpdispatch.model.decimals import EXACT
from sdpdispatch.model.heat import HEAT_COSTS, HEAT_LIMITS
from sdpdispatch.model.unit import CURVE_COLUMNS, EMISSION_TERMS, RAMP_COLUMNS
from sdpdispatch.report.tables import Table

_PAIRS = (("valve_amp", "valve_freq"), ("p_min", "p_max"), HEAT_LIMITS)
_OF_COMMITMENT = ("start_ramp", "stop_ramp", "hot_start_cost", "cold_start_hours")  # in which a zero matters


def _pollutant_cells(case: Case, curve: Curve) -> dict[str, Any]:
    own = {pollutant.name: pollutant for pollutant in curve.pollutants}
    return {
        f"{name}_{term}": getattr(own.get(name) or Pollutant(name), term)
        for name in case.pollutants
        for term in (*EMISSION_TERMS, "max")
    }


def _commitment_cells(commitment: Commitment) -> dict[str, Any]:
    """Starts that the three columns cannot say, such as PGLib-UC's, are listed in words."""
    hours = commitment.initial_hours
    cells: dict[str, Any] = {
        name: getattr(commitment, name) for name in ("min_up", "min_down", "start_ramp", "stop_ramp")
    }
    cells["initial_hours"] = hours if commitment.initially_on or hours is None else hours.copy_negate()
    cells["must_run"] = int(commitment.must_run)
    cells |= dict.fromkeys(("start_cost", "hot_start_cost", "cold_start_cost", "cold_start_hours", "starts"))
    match commitment.starts:
        case (only,):
            cells["start_cost"] = only.cost
        case (hot, cold) if (
            not hot.least_hours and hot.most_hours is not None and hot.most_hours >= commitment.min_down
        ):
            extra = EXACT.subtract(hot.most_hours, commitment.min_down)
            cells |= {"hot_start_cost": hot.cost, "cold_start_cost": cold.cost, "cold_start_hours": extra}
        case (*hotter, coldest):
            listed = [f"{start.cost} after {start.least_hours} to {start.most_hours} h" for start in hotter]
            cells["starts"] = "; ".join([*listed, f"else {coldest.cost}"])
    return cells


def unit_records(case: Case) -> list[dict[str, Any]]:
    """A record for each curve, without the columns that no unit uses. `make_case` takes them back."""
    buses = [generator.bus for generator in case.network.generators] if case.network else [None] * len(case.units)
    records: list[dict[str, Any]] = [
        {"unit": unit.name, "area": unit.area, "bus": bus, "fuel": curve.fuel}
        | {column: getattr(curve, column) for column in (*CURVE_COLUMNS, "emis_max")}
        | _pollutant_cells(case, curve)
        | {column: getattr(unit, column) for column in RAMP_COLUMNS}
        | {"cost_rise": curve.cost_rise}
        | _commitment_cells(unit.commitment)
        | {"zones": unit.zones}
        | {column: unit.heat and getattr(unit.heat, column) for column in (*HEAT_LIMITS, *HEAT_COSTS, "region")}
        for unit, bus in zip(case.units, buses, strict=True)
        for curve in unit.curves
    ]
    emissions = ("emis", *case.pollutants)
    optional = [*(f"{name}_max" for name in emissions), *RAMP_COLUMNS, *_OF_COMMITMENT]
    pairs = [*_PAIRS, *((f"{name}_exp_amp", f"{name}_exp_rate") for name in emissions)]
    used = {"p_min", *(f"{name}_lin" for name in case.pollutants)}
    used |= {column for record in records for column, value in record.items() if value}
    used |= {column for column in optional if any(row[column] is not None for row in records)}
    used |= {column for pair in pairs if used.intersection(pair) for column in pair}
    return [{column: value for column, value in record.items() if column in used} for record in records]


def units_table(case: Case) -> Table:
    """The units, for a terminal or a notebook. Saved as CSV, it is a units table."""
    records = unit_records(case)
    for record in records:
        if "zones" in record:
            record["zones"] = ";".join(f"{low:f}-{high:f}" for low, high in record["zones"])
        if "region" in record:
            record["region"] = ";".join(f"{power:f} {heat:f}" for power, heat in record["region"] or ())
    measures = {"power": case.power_unit, "cost": case.cost_unit}
    measures |= {name: case.unit_of(name) for name in case.pollutants or ["emission"]}
    stated = ", ".join(f"{quantity} in {measure}" for quantity, measure in measures.items() if measure)
    title = f"{case.name}: {case.summary()}" if case.name else case.summary()
    notes = [stated] if stated else []
    if case.emission_name:
        notes.append(f"the emission is {case.emission_name}")
    if case.goal_keywords:
        notes.append(f"the file's goal: {Problem.of(case).goal.summary()}")
    return Table.from_records(title, records, notes)


def _losses_table(units: Sequence[Unit], losses: Losses, of_what: str = "") -> Table:
    names = [unit.name for unit in units]
    rows: list[list[Any]] = [[name, *row] for name, row in zip(names, losses.b, strict=True)]
    rows += [["B0", *losses.b0], ["B00", losses.b00, *[None] * (len(names) - 1)]]
    return Table(f"loss{of_what} = P'BP + B0.P + B00", ["B", *names], rows)


def area_records(case: Case) -> dict[str, list[dict[str, Any]]]:
    """The areas and the ties, if it has any. `make_case` takes them back."""
    areas = [
        {"area": area.name, "demand": area.demand, "losses": area.losses and asdict(area.losses)} for area in case.areas
    ]
    ties = [{"from": tie.from_area, "to": tie.to_area, "limit": tie.limit, "price": tie.price} for tie in case.ties]
    return {"areas": areas, "ties": ties} if areas else {}


def _area_tables(case: Case) -> list[Table]:
    """The areas, the ties and each area's losses."""
    tables = []
    if case.areas:
        tables.append(Table("Areas", ["area", "demand"], [[area.name, area.demand] for area in case.areas]))
    if case.ties:
        tables.append(Table.from_records("Ties", area_records(case)["ties"]))
    for area in case.areas:
        if area.losses is not None:
            own = [unit for unit in case.units if unit.area == area.name]
            tables.append(_losses_table(own, area.losses, f" in area {area.name}"))
    return tables


def _period_records(case: Case) -> list[dict[str, Any]]:
    """Without the columns that no period uses."""
    columns: dict[str, list[Any]] = {"period": [period.label or str(n) for n, period in enumerate(case.periods, 1)]}
    columns["demand"] = [period.demand for period in case.periods]
    if any(period.hours != 1 for period in case.periods):
        columns["hours"] = [period.hours for period in case.periods]
    if any(period.reserve for period in case.periods):
        columns["reserve"] = [period.reserve for period in case.periods]
    if any(period.heat_demand is not None for period in case.periods):
        heats = (period.heat_demand for period in case.periods)
        columns["heat_demand"] = [case.heat_demand if heat is None else heat for heat in heats]
    for end in ("max", "min"):
        limits = [dict(getattr(period, f"{end}_outputs")) for period in case.periods]
        limited = {name for own in limits for name in own}
        columns |= {f"{end}:{u.name}": [own.get(u.name) for own in limits] for u in case.units if u.name in limited}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _store_records(case: Case) -> list[dict[str, Any]]:
    return [{key: value for key, value in asdict(store).items() if value not in (None, "")} for store in case.storage]


def day_json(case: Case) -> dict[str, Any]:
    """`make_case` takes these records back too."""
    return {"periods": _period_records(case), "storage": _store_records(case)} if case.periods else {}


def case_tables(case: Case) -> list[Table]:
    """The units, and then whichever of losses, areas, periods and storage the case has."""
    tables = [units_table(case)]
    if case.losses is not None:
        tables.append(_losses_table(case.units, case.losses))
    tables += _area_tables(case)
    return tables + [Table.from_records(key.capitalize(), rows) for key, rows in day_json(case).items() if rows]
