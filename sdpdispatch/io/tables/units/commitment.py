"""The columns of a units table that only `--commit` reads: minimum times, starts, stops and the initial state."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.io.tables.cells.layout import Column, column_names
from sdpdispatch.io.tables.cells.numerals import is_absent, is_dash
from sdpdispatch.io.tables.headings import Field, Heading, Kind, Quantity
from sdpdispatch.io.tables.reading import Reading
from sdpdispatch.io.tables.scaling import Assigned
from sdpdispatch.model.commitment import Commitment, Start
from sdpdispatch.model.decimals import EXACT, ZERO

ONLY_WITH_COMMIT = "count only with --commit"

_FIELDS = [
    Field("min_up", Quantity.NUMBER, "min up [time]"),
    Field("min_down", Quantity.NUMBER, "min down [time]"),
    Field("initial_hours", Quantity.NUMBER, "initial time [state] | initial state"),
    Field("must_run", Quantity.TEXT, "must up"),
    Field("start_ramp", Quantity.POWER, "start ramp [up limit] | start limit [up]"),
    Field("stop_ramp", Quantity.POWER, "stop ramp [limit] | stop limit"),
    Field("start_cost", Quantity.COST, "start cost [up]"),
    Field("hot_start_cost", Quantity.COST, "hot cost [start up]"),
    Field("cold_start_cost", Quantity.COST, "cold cost [start up]"),
    Field("cold_start_hours", Quantity.NUMBER, "cold time [start up]"),
]
_WORDS = {
    "min": "min minimum",
    "up": "up on run running",
    "down": "down off",
    "min up": "mut",
    "min down": "mdt",
    "time": "time hours hour hrs",
    "initial": "initial init ini",
    "state": "state status",
    "start": "start starting",
    "stop": "stop shutdown",
    "cost": "cost costs",
    "hot start cost": "hsc",
    "cold start cost": "csc",
    "limit": "limit rate capability",
}
COMMITMENT = Kind(_FIELDS, _WORDS)

_HOURS_OR_STARTS = re.compile(r"(?i)\s*[(\[]\s*(h|hrs?|hours?)\s*[)\]]|\s*(/|per )\s*start")
_MARKS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "x"), True) | dict.fromkeys(
    ("0", "0.0", "false", "no", "n"), False
)
_BY_CATEGORY = ("hot_start_cost", "cold_start_cost")


def heading_of(column: Column) -> Heading:
    return COMMITMENT.interpret(_HOURS_OR_STARTS.sub("", column.label))


def is_about_commitment(item: Assigned) -> bool:
    return item.field.name in COMMITMENT.fields


def _marks(reading: Reading, item: Assigned) -> list[bool | None]:
    marks: list[bool | None] = []
    for row, cell in enumerate(item.column.cells):
        if cell and cell.lower() not in _MARKS and not (is_absent(cell) or is_dash(cell)):
            raise InputError(f"{reading.layout.place(row, item.column)}: must_run is 1 or 0, not {cell[:40]!r}")
        marks.append(_MARKS.get(cell.lower()))
    return marks


def _numbers(reading: Reading, item: Assigned) -> list[Decimal | None]:
    name = item.field.name
    measure = item.heading.measure
    is_foreign = measure is not None and (
        measure.kind != item.field.quantity or measure.degree or measure.time == "min"
    )
    if item.factor is None and (is_foreign or item.heading.unread):
        raise InputError(
            f"{reading.layout.describe(item.column)} is not in the unit of measure of {name}; "
            f"convert it, or give the factor in --columns, as in '{name}*60'"
        )
    numbers = reading.numbers(item)
    for row, number in enumerate(numbers):
        place = reading.layout.place(row, item.column)
        if name == "initial_hours" and number == 0:
            raise InputError(f"{place}: initial_hours is 0, which is neither on (above 0) nor off (below 0)")
        if name != "initial_hours" and number is not None and number < 0:
            raise InputError(f"{place}: {name} ({number}) is negative")
    return numbers


def _starts(given: dict[str, Any]) -> tuple[Start, ...]:
    """A start is hot after at most min_down + cold_start_hours hours off."""
    costs = [given[name] for name in _BY_CATEGORY if name in given]
    if not costs:
        return (Start(given["start_cost"]),) if given.get("start_cost") else ()
    if "start_cost" in given:
        raise InputError("give start_cost or else hot_start_cost and cold_start_cost, not both")
    if len(costs) == 1:
        raise InputError("hot_start_cost and cold_start_cost go together; a single cost is called start_cost")
    hot, cold = costs
    if hot == cold:
        return (Start(cold),) if cold else ()
    if "cold_start_hours" not in given:
        raise InputError("cold_start_hours is missing, so it is not known when a start is hot")
    return Start(hot, EXACT.add(given.get("min_down", ZERO), given["cold_start_hours"])), Start(cold)


class CommitmentColumns:
    def __init__(self, reading: Reading, items: Sequence[Assigned]) -> None:
        self._layout = reading.layout
        self._values: dict[str, list[Any]] = {
            item.field.name: _marks(reading, item) if item.field.name == "must_run" else _numbers(reading, item)
            for item in items
        }

    def of_unit(self, rows: Sequence[int], shared: Callable[[str, Any, Sequence[int]], Any]) -> Commitment:
        """`shared` picks a unit's value from a column."""
        picked = {name: shared(name, values, rows) for name, values in self._values.items()}
        given = {name: value for name, value in picked.items() if value is not None}
        plain: dict[str, Any] = {
            name: given[name] for name in ("min_up", "min_down", "must_run", "start_ramp", "stop_ramp") if name in given
        }
        if (hours := given.get("initial_hours")) is not None:
            plain |= {"initially_on": hours > 0, "initial_hours": hours.copy_abs()}
        with blamed_on(self._layout.place(rows[0])):
            return Commitment(**plain, starts=_starts(given))


def note_on(source: str, items: Sequence[Assigned]) -> str:
    return f"{source}: the columns {column_names([item.column for item in items])} {ONLY_WITH_COMMIT}"
