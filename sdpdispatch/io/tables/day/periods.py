"""The periods table: a row for each period, with its demand and perhaps a label, a length, a reserve and limits."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Context, Decimal

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import StrPath
from sdpdispatch.io.tables.cells.grid import Grid, read_grid
from sdpdispatch.io.tables.cells.layout import Column, Layout, find_layout, has_header
from sdpdispatch.io.tables.cells.numerals import scaled
from sdpdispatch.io.tables.claims import FIGURES, listed_numbers, name_key
from sdpdispatch.io.tables.day.shares import KindWithShares, shares
from sdpdispatch.io.tables.day.times import ordered_labels
from sdpdispatch.io.tables.headings import Field, Heading, Quantity
from sdpdispatch.io.tables.lists import TIME, is_typed, listed_column, upright
from sdpdispatch.io.tables.reading import Note, Numbers, Reading, assign_by_heading, unassigned
from sdpdispatch.io.tables.scaling import Assigned
from sdpdispatch.model import Case, Period
from sdpdispatch.model.decimals import ONE, ZERO

PERIODS = KindWithShares(
    [
        Field("hours", Quantity.NUMBER, "length [period hours] | period hours"),
        Field("minutes", Quantity.NUMBER, "length minutes [period] | length min [period] | period minutes"),
        Field("reserve", Quantity.POWER, "reserve [required min]"),
        Field("heat_demand", Quantity.NUMBER, "heat [demand]"),
    ],
    {
        "length": "length duration dauer duree duracion",
        "hours": "hours hrs h",
        "minutes": "minutes mins",
        "min": "min minimum",
        "period": "period interval step of in",
        "reserve": "reserve reserves reserva sr",
        "demand": "demand load",
        "required": "required requirement req spinning spin operating up upward system",
    },
)
NAME = FIGURES.fields["name"]

_MAX_OUTPUT = Field("max:NAME", Quantity.POWER)
_LABEL = re.compile(
    rf"{TIME}|label|name|block|minute|(period|interval|settlement)\w*|start\w*|from|end|to|datum|uhrzeit"
)
_LIMIT = re.compile(r"(?i)(p?_?max|p?_?min) ?: ?(.*)")
_AVAILABLE = "p?max|maximum|avail(?:able|ability)?|forecast|limit"
_MOST_RISING_LENGTHS = 4  # a longer column of 1, 2, 3, ... counts the periods, whatever it is called
_MINUTES_PER_HOUR = 60
_LENGTHS = Context(prec=12)


def is_time(label: str) -> bool:
    return bool(_LABEL.fullmatch(name_key(label)))


def is_demand(label: str) -> bool:
    return FIGURES.interpret(label).field == "demand"


def _is_heading(label: str) -> bool:
    return is_demand(label) or is_time(label) or bool(PERIODS.interpret(label).field or _LIMIT.match(label))


def holds_periods(grid: Grid) -> bool:
    return has_header(grid, is_demand, 1)


def _unit_called(text: str, names: Sequence[str]) -> str | None:
    """By its exact name, or else by the only name that is spelled nearly so."""
    if text in names:
        return text
    for spelling in (lambda label: re.sub(r"\s*[(\[][^(\[]*$", "", label).casefold(), name_key):
        alike = [name for name in names if spelling(text) in (name.casefold(), spelling(name))]
        if len(alike) == 1:
            return alike[0]
    return None


def _limited_unit(layout: Layout, column: Column, names: Sequence[str]) -> str | None:
    """The unit whose highest output the column gives, as in "max:wind" or "Wind available (MW)"."""
    if stated := _LIMIT.match(column.label):
        if "min" in stated[1].lower():
            raise InputError(f"{layout.describe(column)} gives a lowest output, but a period takes only max:NAME")
        if (name := _unit_called(stated[2], names)) is None:
            close = difflib.get_close_matches(stated[2], names, 1)
            advice = f"is {close[0]} meant?" if close else f"the units are {', '.join(names)[:200]}"
            raise InputError(f"{layout.describe(column)} names no unit of the case; {advice}")
        return name
    key = name_key(column.label)
    if (worded := re.fullmatch(f"(?:{_AVAILABLE})(.+)|(.+?)(?:{_AVAILABLE})", key)) and (
        name := _unit_called(worded[1] or worded[2], names)
    ):
        return name
    if column.is_numeric and not _is_heading(column.label) and key and (name := _unit_called(column.label, names)):
        raise InputError(
            f"{layout.describe(column)} has a unit's name; if it is that unit's highest output, call it max:{name}"
        )
    return None


def _limit_columns(layout: Layout, case: Case) -> dict[str, Assigned]:
    names = [unit.name for unit in case.units]
    found: dict[str, Assigned] = {}
    for column in layout.columns:
        if (name := _limited_unit(layout, column, names)) is None:
            continue
        if name in found:
            raise InputError(f"{layout.describe(column)} and {found[name].column.name} both limit {name}; keep one")
        # The unit's own name is neither a unit of measure nor a remark.
        heading = FIGURES.interpret("power " + re.split(f"(?i){re.escape(name)}", column.label)[-1])
        measure = heading.measure
        found[name] = Assigned(_MAX_OUTPUT, column, Heading(measure=measure, scale=heading.scale))
    return found


def label_columns(columns: Sequence[Column]) -> list[Column]:
    """Of the columns that hold no figure: those with a heading of time, or else a first one of text or of 1, 2, 3."""
    timed = [column for column in columns if is_time(column.label)]
    first = [column for column in columns[:1] if not column.is_numeric or (column.is_counter and column.position == 1)]
    return timed or first


def _counts_periods(item: Assigned) -> bool:
    return is_time(item.column.label) and item.column.is_counter and len(item.column.cells) > _MOST_RISING_LENGTHS


def _assigned(layout: Layout, taken: Sequence[Assigned], has_heat: bool) -> dict[str, Assigned]:
    """The demand, and the other fields of PERIODS that the table has."""
    columns = unassigned(layout.columns, taken)
    found = assign_by_heading(layout, PERIODS, columns)
    if not has_heat:
        found.pop("heat_demand", None)
    for field in ("hours", "minutes"):
        if field in found and (_counts_periods(found[field]) or ":" in found[field].column.cells[0]):
            layout.notes.append(f"{layout.describe(found.pop(field).column)} is read as labels, not as lengths")
    if (
        "minutes" in found
        and name_key(found["minutes"].column.label) == "minutes"
        and "0" in found["minutes"].column.head
    ):
        del found["minutes"]  # those of the clock
    if "minutes" in found and "hours" in found:
        raise InputError(f"{layout.grid.source}: the lengths are given both in hours and in minutes; keep one column")
    rest = unassigned(columns, found.values())
    if not any(is_demand(column.label) or not is_time(column.label) for column in rest):
        raise InputError(f"{layout.grid.source}: no column is called demand")
    return {"demand": listed_column(replace(layout, columns=rest), "demand"), **found}


def _hours(reading: Reading, found: dict[str, Assigned]) -> list[Decimal] | None:
    item = found.get("hours") or found.get("minutes")
    if item is None:
        return None
    measure = item.heading.measure
    if item.heading.unread or (measure is not None and (measure.kind, measure.time) != ("other", "h")):
        raise InputError(f"{reading.layout.describe(item.column)} must be in hours or in minutes")
    lengths = reading.complete(item, reading.numbers(item), "the period's length")
    if "hours" in found:
        return lengths
    hours = [_LENGTHS.divide(minutes, _MINUTES_PER_HOUR) for minutes in lengths]
    reading.layout.notes.append(f"{reading.layout.describe(item.column)}: {lengths[0]} minutes are {hours[0]} hours")
    return hours


def _reserves(reading: Reading, item: Assigned | None, demands: Sequence[Decimal], case: Case) -> Numbers:
    if item is None:
        return [None] * len(demands)
    if (fractions := shares(reading, item)) is None:
        return reading.converted([item], case, may_be_small=True)[0]
    reading.layout.notes.append(f"{reading.layout.describe(item.column)} is read as a share of the demand")
    return [fraction and scaled(demand, fraction) for fraction, demand in zip(fractions, demands, strict=True)]


def _limits(reading: Reading, item: Assigned, name: str, case: Case) -> Numbers:
    """An empty cell is no limit."""
    p_max = next(unit.p_max for unit in case.units if unit.name == name)
    if (fractions := shares(reading, item)) is not None:
        reading.layout.notes.append(f"{reading.layout.describe(item.column)} is read as a share of the unit's p_max")
        return [fraction and scaled(p_max, fraction) for fraction in fractions]
    (limits,) = reading.converted([item], case, may_be_small=True)
    for row, limit in enumerate(limits):
        if limit is not None and limit < 0 <= min(unit.p_min for unit in case.units if unit.name == name):
            raise InputError(f"{reading.layout.place(row, item.column)}: the highest output ({limit}) is negative")
    if None in limits:
        place = reading.layout.place(limits.index(None), item.column)
        reading.layout.notes.append(f"{place}: where a cell is empty, {name} may run up to its p_max")
    return limits


def _require_power(layout: Layout, items: Sequence[Assigned]) -> None:
    """Energy and power are the same number only for periods of one hour."""
    for item in items:
        if item.field.quantity == Quantity.POWER and item.heading.measure and item.heading.measure.time:
            raise InputError(
                f"{layout.describe(item.column)} is an energy, and the periods do not all last one hour; "
                f"give the mean power in {item.heading.measure.power}"
            )


def periods_in(layout: Layout, case: Case, note: Note) -> tuple[Period, ...]:
    limited = _limit_columns(layout, case)
    found = _assigned(layout, list(limited.values()), case.has_heat)
    figures = [*found.values(), *limited.values()]
    named = label_columns(unassigned(layout.columns, figures))
    reading = Reading(layout, [*figures, *(Assigned(NAME, column, Heading()) for column in named)], are_periods=True)
    demands = reading.complete(found["demand"], reading.converted([found["demand"]], case)[0], "the demand")
    hours = _hours(reading, found)
    if hours is not None and set(hours) != {ONE}:
        _require_power(layout, figures)
    reserves = _reserves(reading, found.get("reserve"), demands, case)
    limits = {name: _limits(reading, item, name, case) for name, item in limited.items()}
    heats: Numbers = [None] * len(demands)
    if item := found.get("heat_demand"):
        heats[:] = reading.complete(item, reading.numbers(item), "the heat demand")
    periods = []
    for row, demand in enumerate(demands):
        outputs = tuple((name, limit) for name, column in limits.items() if (limit := column[row]) is not None)
        with blamed_on(layout.place(row)):
            periods.append(
                Period(demand, hours[row] if hours else ONE, reserves[row] or ZERO, outputs, heat_demand=heats[row])
            )
    labels = ordered_labels(layout, named, hours)
    reading.report(note)
    return tuple(replace(period, label=label) for period, label in zip(periods, labels, strict=True))


def read_periods(source: StrPath, case: Case, note: Note) -> tuple[Period, ...]:
    """From a file, or from "D1,D2,...". `case` gives the units' names and the unit of power."""
    if is_typed(source):
        return tuple(map(Period, listed_numbers(str(source), "the periods' demands")))
    grid = read_grid(source, holds_periods)
    is_headed = any(len(row.filled) > 1 and not row.numbers and any(map(is_demand, row.cells)) for row in grid.rows[:1])
    if not is_headed and not has_header(grid, _is_heading):
        grid = upright(grid, "demand")
    return periods_in(find_layout(grid, _is_heading, least=1, narrowest_block=2), case, note)
