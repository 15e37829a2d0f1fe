"""One list of numbers, typed or in a file: the demands of some periods, or the outputs of the units."""

import os
import re
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath
from sdpdispatch.io.tables import claims
from sdpdispatch.io.tables.cells.grid import Grid, Row
from sdpdispatch.io.tables.cells.layout import Column, Layout, column_names, find_layout
from sdpdispatch.io.tables.cells.numerals import is_number
from sdpdispatch.io.tables.cells.rows import is_total, trimmed, turned
from sdpdispatch.io.tables.claims import FIGURES, Claim, counted, is_figure, listed_numbers, name_key
from sdpdispatch.io.tables.further import is_boiler, unit_heat_columns
from sdpdispatch.io.tables.headings import Heading
from sdpdispatch.io.tables.reading import Note, Reading, assign_by_heading
from sdpdispatch.io.tables.scaling import Assigned
from sdpdispatch.model import Case
from sdpdispatch.model.decimals import ZERO

TIME = r"[thi]|hrs?|he|no|nr|id|index|hours?\w*|(half)?hourending|time\w*|periods?|intervals?|steps?|slots?|"
TIME += r"date\w*|days?|weeks?|months?|years?|snapshots?|stunde|zeit|heure|hora"
_OTHER_MEANING = re.compile(rf"{TIME}|\w*(price|lmp|temp|wind|solar|pv|reserve|duration|capacity|pmax|pmin|mvar)\w*")
_HEAD = 20  # rows among which the units' names are sought


def is_typed(source: StrPath) -> bool:
    if not isinstance(source, str) or os.path.exists(source):
        return False
    return not re.search(r"[/\\]|\.[A-Za-z]{2,}", source) and bool(re.search(r"[,;]|^[\s\[(]*[-−+.0-9]|^$", source))


def upright(grid: Grid, field: str) -> Grid:
    """The grid with its list in a column."""
    rows = [row for row in grid.rows if not row.is_comment]
    is_single = all(row.numbers or len(row.cells) == 1 for row in rows) and rows and len(rows[0].cells) == 1
    if grid.delimiter == "," and is_single and FIGURES.interpret(rows[0].text).field == field:
        # A single column has no delimiter, so its commas belong to the numbers.
        return replace(grid, rows=[Row(row.line, [",".join(row.cells)]) for row in rows], delimiter=";")
    numeric = [row for row in rows if row.numbers and not is_total(row)]
    if len(numeric) != 1 or numeric[0].numbers == 1:
        return grid
    above = [row for row in rows if row.line < numeric[0].line]
    if any(is_figure(cell) for row in above for cell in row.cells[1:]):
        return grid
    if not all(map(is_number, trimmed(numeric[0].cells)[1:])):
        raise InputError(f"{grid.place(numeric[0].line)}: a value is missing, or is not a number")
    labels = [row for row in above[-1:] if len(row.filled) >= numeric[0].numbers]
    titles = [row._replace(is_comment=True) for row in above if row not in labels]
    return replace(grid, rows=[*titles, *turned([*labels, *numeric])], delimiter=";" * (grid.delimiter == ";"))


def _may_hold(column: Column, is_first_of_several: bool) -> bool:
    """Whether a column can be the list, although its heading does not say so."""
    counts = replace(column, cells=list(filter(is_number, column.head))).is_counter
    if is_first_of_several and (counts or not all(map(is_number, column.head[:2]))):
        return False
    if not column.label:
        return True
    heading = FIGURES.interpret(column.label)
    if heading.measure is not None and heading.measure.kind != "power":
        return False
    is_counter = counts and len(column.cells) > 1 and heading.measure is None
    return column.is_numeric and not (is_counter or heading.field or _OTHER_MEANING.fullmatch(name_key(column.label)))


def listed_column(layout: Layout, field: str) -> Assigned:
    named = [column for column in layout.columns if FIGURES.interpret(column.label).field == field]
    if found := assign_by_heading(layout, FIGURES, named):
        return found[field]
    several = len(layout.columns) > 1
    candidates = [column for place, column in enumerate(layout.columns) if _may_hold(column, several and not place)]
    if len(layout.columns) > 2:  # Among more than labels and figures, it takes a unit of power to stand out.
        candidates = [column for column in candidates if FIGURES.interpret(column.label).measure]
    if len(candidates) != 1:
        raise InputError(
            f"{layout.grid.source}: it is not clear which column to read, of {column_names(layout.columns)}; "
            f"call exactly one of them {field}"
        )
    (column,) = candidates
    unread = re.sub(r"(?i)[(\[]?\b([kmg]wh?|p\.?u)\b\.?[)\]]?", "", column.label).strip()
    return Assigned(FIGURES.fields[field], column, replace(FIGURES.interpret(column.label), unread=unread))


class _Listed(NamedTuple):
    labels: list[str]  # if there are any
    numbers: tuple[Decimal, ...]
    heats: tuple[Decimal, ...]  # beside a dispatch, if there are any


def _read_list(grid: Grid, field: str, case: Case | None, note: Note) -> _Listed:
    layout = find_layout(upright(grid, field), lambda label: FIGURES.interpret(label).field == field, least=1)
    item = listed_column(layout, field)
    labels = [column for column in layout.columns if column is not item.column][:1]
    named = [Assigned(FIGURES.fields["name"], column, Heading()) for column in labels]
    heat = unit_heat_columns(layout, case) if case is not None and field == "dispatch" else []
    reading = Reading(layout, [item, *heat, *named], are_periods=field == "demand")
    numbers = reading.complete(item, reading.converted([item], case)[0], f"the {field}")
    heats = tuple(ZERO if figure is None else figure for own in heat for figure in reading.numbers(own))
    reading.report(note)
    return _Listed(labels[0].cells if labels else [], tuple(numbers), heats)


def _has_column_for_each_unit(grid: Grid, names: list[str]) -> bool:
    """Whether the outputs are headed as in a table of claims, across or down."""
    labels = [cell for row in grid.rows[:_HEAD] if not row.numbers for cell in row.filled]
    firsts = [row.filled[0] for row in grid.rows]
    keys = claims.output_keys(names)
    has_totals = any(FIGURES.interpret(label).field in ("cost", "emission", "loss") for label in firsts)
    if has_totals or any(claims.is_output(label, keys) and FIGURES.interpret(label).measure for label in firsts):
        labels += firsts
    return sum(claims.is_output(label, keys) for label in labels) >= max(len(names), 2)


def read_dispatch_claim(source: StrPath, case: Case, note: Note) -> Claim:
    """An output for each unit, from "P1,P2,..." or from a file, which may give heats and flows on ties too."""
    if is_typed(source):
        return Claim("", dispatch=counted(listed_numbers(str(source), "the dispatch"), case, "the dispatch"))
    names = [unit.name for unit in case.units]
    grid = claims.figures_grid(source, "dispatch", "cost", "emission")
    if _has_column_for_each_unit(grid, [unit.name for unit in case.units if not is_boiler(unit)]):
        found = claims.claims_in(grid, case, note)
        if len(found) != 1 or found[0].dispatch is None:
            raise InputError(f"{grid.source}: there are {len(found)} dispatches here, and one is needed")
        return Claim("", dispatch=found[0].dispatch, heat=found[0].heat, tie_flows=found[0].tie_flows)
    labels, outputs, heats = _read_list(grid, "dispatch", case, note)
    outputs = counted(outputs, case, grid.source)
    rows = {name_key(label): row for row, label in enumerate(labels)}
    keys = list(map(name_key, names))
    if sorted(rows) == sorted(keys):
        outputs = tuple(outputs[rows[key]] for key in keys)
        heats = heats and tuple(heats[rows[key]] for key in keys)
    return Claim("", dispatch=outputs, heat=heats or None)


def read_demands(source: StrPath, case: Case | None, note: Note) -> tuple[Decimal, ...]:
    """Demands from "D1,D2,..." or from a file. Without a `case` they stay in the file's unit of measure."""
    if is_typed(source):
        return listed_numbers(str(source), "the demands")
    return _read_list(claims.figures_grid(source, "demand"), "demand", case, note).numbers
