"""The table of areas, and that of the ties between them."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import StrPath
from sdpdispatch.io.tables.cells.grid import Grid, read_grid
from sdpdispatch.io.tables.cells.layout import Layout, column_names, find_layout, has_header
from sdpdispatch.io.tables.cells.numerals import is_absent
from sdpdispatch.io.tables.headings import Field, Kind, Quantity
from sdpdispatch.io.tables.reading import Note, Reading, assign_by_heading, unassigned
from sdpdispatch.io.tables.scaling import Assigned
from sdpdispatch.model import Case, Tie
from sdpdispatch.model.decimals import ZERO

AREAS = Kind(
    [
        Field("area", Quantity.TEXT, "area [name] | name"),
        Field("demand", Quantity.POWER, "demand [area power]"),
        Field("losses", Quantity.TEXT, "losses [file]"),
    ],
    {"area": "area zone region", "name": "name id no number", "demand": "demand load pd", "losses": "losses loss"},
)
TIES = Kind(
    [
        Field("from", Quantity.TEXT, "from [area]"),
        Field("to", Quantity.TEXT, "to [area]"),
        Field("limit", Quantity.POWER, "limit [tie power]"),
        Field("price", Quantity.COST, "price [tie]", degree=1),
    ],
    {
        "area": "area zone region",
        "limit": "limit capacity max maximum rating",
        "tie": "tie line transfer transmission wheeling",
        "power": "power p flow",
        "price": "price cost charge tariff",
    },
)
_NO_LIMIT = ("inf", "infinity", "∞", "unlimited")


class AreaRow(NamedTuple):
    name: str
    demand: Decimal
    losses: str  # the name of a file, or nothing


def _fill_empty_limits(grid: Grid) -> None:
    """A row with nothing but two names would be taken for a remark."""
    place = None
    for row in grid.rows if grid.delimiter != " " else ():
        if place is None:
            fields = [TIES.interpret(cell).field for cell in row.cells]
            place = fields.index("limit") if {"from", "limit"} <= set(fields) else None
        elif len(row.filled) >= 2 and not row.is_comment and not any(row.cells[place : place + 1]):
            row.cells.extend([""] * (place + 1 - len(row.cells)))
            row.cells[place] = _NO_LIMIT[0]


def layout_in(path: StrPath, kind: Kind) -> Layout:
    def is_heading(label: str) -> bool:
        return bool(kind.interpret(label).field)

    grid = read_grid(path, lambda grid: has_header(grid, is_heading, 2))
    if kind is TIES:
        _fill_empty_limits(grid)
    return find_layout(grid, is_heading)


def _assigned(layout: Layout, kind: Kind, what: str) -> dict[str, Assigned]:
    """The last of the kind's fields may be left out. A column of figures that is not understood may change the rest."""
    found = assign_by_heading(layout, kind, layout.columns)
    *required, optional = kind.fields
    unused = unassigned(layout.columns, found.values())
    figures = [column for column in unused if column.is_numeric and not column.is_counter]
    if figures or not found.keys() >= set(required):
        raise InputError(
            f"{layout.grid.source}: a table of {what} has the columns {', '.join(required)} and perhaps {optional}, "
            f"not {column_names(figures or layout.columns)}"
        )
    return found


def area_called(text: str, names: Sequence[str]) -> str:
    """The only name that differs from it at most in its capitals, or else the text itself."""
    alike = [name for name in names if name.casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else str(text)


def areas_in(layout: Layout, case: Case, note: Note) -> list[AreaRow]:
    """`case` gives the unit of power."""
    found = _assigned(layout, AREAS, "areas")
    reading = Reading(layout, list(found.values()))
    (numbers,) = reading.converted([found["demand"]], case)
    demands = reading.complete(found["demand"], numbers, "the demand")
    names = found["area"].column.cells
    if "" in names:
        raise InputError(f"{layout.place(names.index(''))}: the area has no name")
    files = found["losses"].column.cells if "losses" in found else [""] * len(names)
    reading.report(note)
    rows = zip(names, demands, files, strict=True)
    return [AreaRow(str(name), demand, "" if is_absent(file) else file) for name, demand, file in rows]


def ties_in(layout: Layout, case: Case, names: Sequence[str], note: Note) -> tuple[Tie, ...]:
    """Between the areas with these `names`. An empty limit is none."""
    found = _assigned(layout, TIES, "ties")
    column = found["limit"].column
    column.cells[:] = ["" if cell.lower().lstrip("+") in _NO_LIMIT else cell for cell in column.cells]
    reading = Reading(layout, list(found.values()))
    (limits,) = reading.converted([found["limit"]], case, may_be_small=True)
    if None in limits:
        layout.notes.append(f"{layout.place(limits.index(None))}: where no limit is given, a tie may carry any flow")
    prices = reading.numbers(found["price"]) if "price" in found else [None] * len(limits)
    ties = []
    for row, (limit, price) in enumerate(zip(limits, prices, strict=True)):
        start, end = (area_called(found[side].column.cells[row], names) for side in ("from", "to"))
        with blamed_on(layout.place(row)):
            if unknown := [name for name in (start, end) if name not in names]:
                known = ", ".join(names)[:200]
                raise InputError(f"the tie leads to an unknown area, {unknown[0][:60]!r}; the areas are {known}")
            ties.append(Tie(start, end, limit, price or ZERO))
    if len({frozenset((tie.from_area, tie.to_area)) for tie in ties}) < len(ties):
        layout.notes.append(f"{layout.grid.source}: ties that join the same areas add up, for each holds both ways")
    reading.report(note)
    return tuple(ties)
