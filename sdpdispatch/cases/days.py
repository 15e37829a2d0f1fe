"""A case's periods and storage, wherever they came from."""

import numbers
import os
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from sdpdispatch.io.tables.areas import area_called
from sdpdispatch.io.tables.cells.records import is_sequence, layout_of
from sdpdispatch.io.tables.day.periods import periods_in, read_periods
from sdpdispatch.io.tables.day.storage import read_storage, storage_in
from sdpdispatch.io.tables.reading import Note
from sdpdispatch.model import Case, Period, Store


def _listed(table: Any) -> list[Any] | None:
    """Its rows, unless it is a frame or a mapping of columns."""
    return list(table) if is_sequence(table) and not hasattr(table, "columns") else None


def _periods_from(periods: Any, case: Case, source: str, note: Note) -> tuple[Period, ...]:
    if isinstance(periods, str | os.PathLike):
        return read_periods(periods, case, note)
    if rows := _listed(periods):
        if all(isinstance(row, Period) for row in rows):
            return tuple(rows)
        periods = {"demand": rows} if all(isinstance(row, numbers.Real | Decimal | str) for row in rows) else periods
    return periods_in(layout_of(periods, source), case, note)


def _storage_from(storage: Any, case: Case, source: str, note: Note) -> tuple[Store, ...]:
    if isinstance(storage, str | os.PathLike):
        return read_storage(storage, case, note)
    rows = _listed(storage)
    if rows is not None and all(isinstance(row, Store) for row in rows):
        return tuple(rows)
    return storage_in(layout_of(storage, source), case, note)


def _area_of(store: Store, names: list[str]) -> str:
    """As for a unit, it counts only where the case has areas, and goes without saying where that has one."""
    if not names:
        return ""
    return names[0] if len(names) == 1 and not store.area else area_called(store.area, names)


def day_from(system: Case, periods: Any, storage: Any, where: str, at_peak: Callable[[Decimal], Case]) -> Case:
    """`system` has the units and their units of measure, and `at_peak` makes the whole case for the peak demand.

    `where` goes before the name of a table that is not a file.
    """
    notes: list[str] = []
    stated = _periods_from(periods, system, f"{where}periods", notes.append)
    stores = () if storage is None else _storage_from(storage, system, f"{where}storage", notes.append)
    case = at_peak(max(period.demand for period in stated))
    names = [area.name for area in case.areas]
    stores = tuple(replace(store, area=_area_of(store, names)) for store in stores)
    return replace(case.with_periods(stated, stores), notes=(*case.notes, *notes))
