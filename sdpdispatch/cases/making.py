"""A case from its tables, wherever they came from. The reader of each kind is imported when there is such a table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from sdpdispatch.errors import InputError
from sdpdispatch.io.tables.cells.records import layout_of
from sdpdispatch.io.tables.units.building import UnitsTable
from sdpdispatch.io.tables.units.columns import Columns
from sdpdispatch.io.tables.units.commitment import ONLY_WITH_COMMIT
from sdpdispatch.io.tables.units.files import read_units, units_in
from sdpdispatch.model import Case, Unit
from sdpdispatch.model.decimals import ZERO, Number, exact


def require_periods_or_demand(periods: Any, storage: Any, demand: Any, where: str) -> None:
    if periods is None and storage is not None:
        raise InputError(f"{where}storage needs periods; give them with --periods")
    if periods is not None and demand is not None:
        raise InputError(f"{where}the case has a demand for each of its periods, so it takes no other")


def units_from(units: Any, columns: Columns | None, source: str, is_day: bool = False) -> UnitsTable:
    """`source` names data that is not a file."""
    if isinstance(units, str | os.PathLike):
        return read_units(units, columns, is_day=is_day)
    if isinstance(units, Sequence) and units and all(isinstance(unit, Unit) for unit in units):
        areas = tuple(unit.area for unit in units)
        if not any(areas):
            return UnitsTable(tuple(units), frozenset())
        return UnitsTable(tuple(replace(unit, area="") for unit in units), frozenset(), areas=areas)
    return units_in([layout_of(units, source)], columns, is_day=is_day)


def assemble(
    table: UnitsTable, demand: Decimal | None, entries: Mapping[str, Any], where: str, labels: Mapping[str, str]
) -> Case:
    """`entries` may hold losses, loss_base, areas, ties and heat_demand. With areas, `demand` may be None.

    `where` goes before the name of a table that is not a file. `labels` are the case's name and the like; those that
    are given replace what the header says.
    """
    stated: dict[str, Any] = {**table.measures, **{key: text for key, text in labels.items() if text}}
    losses = entries.get("losses")
    base = entries.get("loss_base")
    areas = entries.get("areas")
    notes: list[str] = []
    if areas is None and entries.get("ties") is not None:
        raise InputError("ties need areas; give them with --areas")
    if areas is None and losses is None and base is not None:
        raise InputError("--loss-base describes a loss table, and there is none; give one with --losses")
    if losses is not None:
        from sdpdispatch.cases.losses import losses_of

        power_unit = stated.get("power_unit", "")
        losses, notes = losses_of(table.units, demand or ZERO, losses, base, power_unit, f"{where}losses")
    if areas is None and table.areas is not None:
        notes.append("the units' column area is not applied, because no --areas are given")
    if (heat_demand := entries.get("heat_demand")) is not None:
        stated["heat_demand"] = exact(heat_demand, "--heat-demand")
    system = Case(table.units, demand or ZERO, losses, notes=(*table.notes, *notes), **stated)
    if areas is None:
        return system
    from sdpdispatch.cases.areas import divided

    return divided(system, table.areas, demand, areas, entries.get("ties"), base, where)


def units_alone(table: UnitsTable, labels: Mapping[str, str]) -> Case:
    """Without demand or losses, to read a day's tables against."""
    return assemble(table, ZERO, {}, "", labels)


def committed(case: Case, commit: bool | None) -> Case:
    """With `commit`, its units may be off, and no note says that the columns for that are idle."""
    if not commit:
        return case
    return replace(case.with_commitment(), notes=tuple(note for note in case.notes if ONLY_WITH_COMMIT not in note))


def make_case(
    units: Any = None,
    demand: Number | None = None,
    *,
    losses: Any = None,
    loss_base: Number | None = None,
    columns: Columns | None = None,
    periods: Any = None,
    storage: Any = None,
    areas: Any = None,
    ties: Any = None,
    heat_demand: Number | None = None,
    commit: bool = False,
    name: str = "",
    power_unit: str = "",
    cost_unit: str = "",
    emission_unit: str = "",
    **arrays: Any,
) -> Case:
    """A case from data in memory, which is read as a units table is.

    `units` is a list of records, a mapping of columns, a pandas frame, or an array together with `columns`.
    The columns may instead be keywords, as in `make_case(demand=400, p_min=[50, 40], p_max=250, cost_lin=[6, 7])`.
    `losses` is B, a mapping with `b`, `b0` and `b00`, a `Losses` or a file.
    In place of `demand`, `periods` is a list of demands or of `Period`, a table or a file; `storage` likewise.
    `areas` and `ties` are lists of `Area` and of `Tie`, tables or files. With areas, `demand` may be left out.
    """
    if (units is None) == (not arrays):
        surplus = f", not both ({', '.join(arrays)})" if arrays else ""
        raise InputError(f"make_case takes a table of units or a keyword for each column{surplus}")
    require_periods_or_demand(periods, storage, demand, "")
    if demand is None and periods is None and areas is None:
        raise InputError("make_case needs a demand, or periods")
    table = units_from(arrays or units, columns, "units", periods is not None)
    if arrays and (unused := [note for note in table.notes if "left out" in note]):
        raise InputError(f"make_case does not know some of its keywords: {unused[0].rpartition(': ')[2]}")
    labels = {"name": name, "power_unit": power_unit, "cost_unit": cost_unit, "emission_unit": emission_unit}

    entries = {"losses": losses, "loss_base": loss_base, "areas": areas, "ties": ties, "heat_demand": heat_demand}

    def at(demand: Decimal | None) -> Case:
        return assemble(table, demand, entries, "", labels)

    if periods is None:
        return committed(at(None if demand is None else exact(demand, "the demand")), commit)
    from sdpdispatch.cases.days import day_from

    return committed(day_from(units_alone(table, labels), periods, storage, "", at), commit)
