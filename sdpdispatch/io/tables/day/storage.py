"""The storage table: a row for each store."""

from decimal import Decimal
from typing import Any

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import StrPath
from sdpdispatch.io.tables.cells.grid import Grid, read_grid
from sdpdispatch.io.tables.cells.layout import Layout, column_names, find_layout, has_header
from sdpdispatch.io.tables.cells.numerals import scaled
from sdpdispatch.io.tables.day.shares import KindWithShares, shares
from sdpdispatch.io.tables.headings import Field, Heading, Quantity
from sdpdispatch.io.tables.reading import Note, Numbers, Reading, assign_by_heading, unassigned
from sdpdispatch.io.tables.scaling import Assigned
from sdpdispatch.model import Case, Store

STORAGE = KindWithShares(
    [
        Field("name", Quantity.TEXT, "name [store] | store", repeats=True),
        Field("charge_max", Quantity.POWER, "charge [max power capacity]"),
        Field("discharge_max", Quantity.POWER, "discharge [max power capacity]"),
        Field("energy_max", Quantity.POWER, "energy [max capacity store] | store capacity", weak="capacity"),
        Field("energy_start", Quantity.POWER, "start energy [store]"),
        Field("charge_efficiency", Quantity.NUMBER, "charge efficiency"),
        Field("discharge_efficiency", Quantity.NUMBER, "discharge efficiency"),
        Field("energy_min", Quantity.POWER, "min energy [store]"),
        Field("energy_end", Quantity.POWER, "end energy [min store]"),
        Field("bus", Quantity.NUMBER, "bus"),
        Field("area", Quantity.TEXT, "area"),
    ],
    {
        "name": "name id unit label",
        "store": "store storage battery",
        "charge": "charge charging ch pump pumping",
        "discharge": "discharge discharging dis dch turbine generating",
        "max": "max maximum limit",
        "min": "min minimum",
        "power": "power p rate rating",
        "capacity": "capacity size",
        "energy": "energy e level soc stateofcharge stored",
        "start": "start starting initial init",
        "end": "end ending final",
        "efficiency": "efficiency eff eta",
        "bus": "bus node",
    },
)
_OPTIONAL = ("name", "energy_min", "energy_end", "bus", "area")
_REQUIRED = tuple(field for field in STORAGE.fields if field not in _OPTIONAL)
_LEVELS = ("energy_start", "energy_min", "energy_end")


def _is_heading(label: str) -> bool:
    return bool(STORAGE.interpret(label).field)


def holds_storage(grid: Grid) -> bool:
    return has_header(grid, lambda label: STORAGE.interpret(label).field in _REQUIRED, 3)


def _assigned(layout: Layout) -> dict[str, Assigned]:
    found = assign_by_heading(layout, STORAGE, layout.columns)
    unused = unassigned(layout.columns, found.values())
    if missing := [field for field in _REQUIRED if field not in found]:
        unknown = f"; not understood: {column_names(unused)}" if unused else ""
        raise InputError(f"{layout.grid.source}: a storage table needs a column for {', '.join(missing)}{unknown}")
    if "name" not in found and layout.columns[0] in unused:
        found["name"] = Assigned(STORAGE.fields["name"], layout.columns[0], Heading())
    for field, item in found.items():
        measure = item.heading.measure
        if field.startswith("energy") and measure and measure.kind == Quantity.POWER and measure.time != "h":
            raise InputError(f"{layout.describe(item.column)} is in {measure.power}, but {field} is an energy")
    return {field: found[field] for field in STORAGE.fields if field in found}


def _numbers(reading: Reading, item: Assigned, case: Case, capacities: Numbers) -> Numbers:
    """A level in per cent is a share of the store's energy_max."""
    field = item.field.name
    fractions = shares(reading, item)
    if fractions is None:
        return reading.converted([item], case, may_be_small=True)[0]
    if field in _LEVELS:
        pairs = zip(fractions, capacities, strict=True)
        return [fraction and scaled(capacity or Decimal(0), fraction) for fraction, capacity in pairs]
    if not field.endswith("efficiency"):
        raise InputError(f"{reading.layout.describe(item.column)} is in per cent, which {field} cannot be")
    return fractions


def storage_in(layout: Layout, case: Case, note: Note) -> tuple[Store, ...]:
    found = _assigned(layout)
    reading = Reading(layout, list(found.values()))
    named = found.pop("name", None)
    placed = found.pop("area", None)
    columns: dict[str, Numbers] = {}
    for field, item in found.items():
        columns[field] = _numbers(reading, item, case, columns.get("energy_max", []))
        if field in _REQUIRED:
            reading.complete(item, columns[field], field)
    stores: dict[str, Store] = {}
    for row in range(len(layout.lines)):
        name = (named.column.cells[row] if named else "") or f"store {row + 1}"
        given: dict[str, Any] = {field: cells[row] for field, cells in columns.items() if cells[row] is not None}
        if placed:
            given["area"] = str(placed.column.cells[row])
        if "bus" in given and given["bus"] == int(given["bus"]):
            given["bus"] = int(given["bus"])
        with blamed_on(f"{layout.place(row)} ({name[:60]})"):
            _check_place(name, given.get("bus"), case, stores)
            stores[name] = Store(name, **given)
    reading.report(note)
    return tuple(stores.values())


def _check_place(name: str, bus: int | None, case: Case, others: dict[str, Store]) -> None:
    if name in others or any(unit.name == name for unit in case.units):
        raise InputError(f"{'another store' if name in others else 'a unit'} has this name")
    if bus is not None and case.network is None:
        raise InputError("the store has a bus, but the case has no network")
    if bus is not None and case.network and all(each.number != bus for each in case.network.live_buses()):
        raise InputError(f"the network has no bus {bus} in service")


def read_storage(path: StrPath, case: Case, note: Note) -> tuple[Store, ...]:
    return storage_in(find_layout(read_grid(path, holds_storage), _is_heading), case, note)
