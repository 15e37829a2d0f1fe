"""A schedule as papers print it: a row for each period, and a column for each unit and store. Digits stay as typed."""

from decimal import Decimal
from itertools import chain

from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath
from sdpdispatch.io.tables import claims, further
from sdpdispatch.io.tables.cells.grid import Grid, read_grid
from sdpdispatch.io.tables.cells.layout import Column, Layout, find_layout
from sdpdispatch.io.tables.day.periods import NAME, PERIODS, is_time, label_columns
from sdpdispatch.io.tables.day.times import ordered_labels
from sdpdispatch.io.tables.headings import Heading
from sdpdispatch.io.tables.lists import is_typed
from sdpdispatch.io.tables.reading import Note, Reading
from sdpdispatch.io.tables.scaling import Assigned
from sdpdispatch.model import Case

_STATES = {"0", "1"}
_HEAD = 20  # rows among which the header is sought


def _store_column(layout: Layout, name: str) -> Column:
    keys = claims.output_keys([name])
    found = [column for column in layout.columns if claims.name_key(column.label) in keys]
    if len(found) != 1:
        raise InputError(
            f"{layout.grid.source}: one column must be called {name}, with that store's discharge positive"
        )
    return found[0]


def _numbered(layout: Layout, case: Case) -> list[Column]:
    """The columns 1, 2, ..., if there is one for each unit."""
    columns = [column for column in layout.columns if column.label.isdigit()]
    return columns if [column.label for column in columns] == [str(n + 1) for n in range(len(case.units))] else []


def _are_states(columns: list[Column], case: Case) -> bool:
    """Whether they say only who runs. The stores need no columns then."""
    return bool(case.commit) and {cell for column in columns for cell in column.cells} <= _STATES


def _states_by_unit(grid: Grid, case: Case) -> list[list[str]] | None:
    """A table of 0 and 1 with a row for each unit, which is numbered or bare. A header may count the periods."""
    length = len(case.periods)
    rows = [row.filled for row in grid.rows if not row.is_comment and row.numbers > 1]
    if rows and rows[0][-length:] == [str(number + 1) for number in range(length)]:
        del rows[0]
    if not case.commit or len(rows) != len(case.units) or length == len(case.units):
        return None
    are_in_order = all(row[:-length] in ([], [str(number)]) for number, row in enumerate(rows, 1))
    states = [row[-length:] for row in rows]
    return states if are_in_order and all(len(own) == length and set(own) <= _STATES for own in states) else None


def _output_columns(layout: Layout, case: Case) -> list[Column]:
    """Without a header they are in the case's order, perhaps after a column that counts the periods."""
    count = len(case.units) + len(case.storage)
    if not any(column.label for column in layout.columns):
        states = layout.columns[len(layout.columns) > len(case.units) and layout.columns[0].is_counter :]
        if len(states) == len(case.units) and _are_states(states, case):
            return states
        columns = layout.columns[len(layout.columns) > count and layout.columns[0].is_counter :]
        if len(columns) == count:
            return columns
    elif columns := claims.output_columns(layout, [unit.name for unit in case.units]) or _numbered(layout, case):
        stores = () if _are_states(columns, case) else case.storage
        return columns + [_store_column(layout, store.name) for store in stores]
    raise InputError(
        f"{layout.grid.source}: a schedule needs a column for each of the {len(case.units)} units, "
        "under their names or as P1, P2, ..."
    )


def _check_periods(layout: Layout, labels: list[str], case: Case) -> None:
    if len(labels) != len(case.periods):
        raise InputError(f"{layout.grid.source}: there are {len(labels)} periods, but the case has {len(case.periods)}")
    own = [period.label for period in case.periods]
    if labels != own and sorted(labels) == sorted(own):
        row = next(row for row, label in enumerate(labels) if label != own[row])
        raise InputError(f"{layout.place(row)}: the periods are out of order: the case has {own[row][:60]} here")


def read_schedule_claim(source: StrPath, case: Case, note: Note) -> claims.Claim:
    """Period after period, each unit's output and then each store's. They may be typed so, too."""
    if is_typed(source):
        return claims.Claim("", dispatch=claims.listed_numbers(str(source), "the schedule"))
    names = [*(unit.name for unit in case.units), *(store.name for store in case.storage)]
    keys = claims.output_keys(names)
    least = len(case.units) if case.commit else len(names)

    def holds_schedule(grid: Grid) -> bool:
        return any(sum(claims.is_output(cell, keys) for cell in row.filled) >= least for row in grid.rows[:_HEAD])

    grid = read_grid(source, holds_schedule)
    if states := _states_by_unit(grid, case):
        return claims.Claim("", dispatch=tuple(map(Decimal, chain(*zip(*states, strict=True)))))
    layout = find_layout(grid, lambda label: is_time(label) or claims.is_output(label, keys), least=1)
    columns = _output_columns(layout, case)
    outputs = [claims.as_output(column, name) for column, name in zip(columns, names, strict=False)]
    named = label_columns([column for column in layout.columns if all(column is not own for own in columns)])
    named = [column for column in named if not PERIODS.interpret(column.label).field] or named  # not the lengths
    heats = further.heat_columns(layout, case)
    flows = further.tie_columns(layout, case)
    reading = Reading(
        layout, [*outputs, *heats, *flows, *(Assigned(NAME, column, Heading()) for column in named)], are_periods=True
    )
    converted = zip(outputs, reading.converted(outputs, case), strict=True)
    by_unit = [reading.complete(item, numbers, "the output") for item, numbers in converted]
    _check_periods(layout, ordered_labels(layout, named, [period.hours for period in case.periods]), case)
    heat, tie_flows = (tuple(chain(*further.figures_by_row(reading, items))) or None for items in (heats, flows))
    reading.report(note)
    return claims.Claim("", dispatch=tuple(chain(*zip(*by_unit, strict=True))), heat=heat, tie_flows=tie_flows)
