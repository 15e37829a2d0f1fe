"""From the unit of measure and the factor of a column to those of the case. Only powers of ten are applied."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from sdpdispatch.errors import InputError
from sdpdispatch.io.tables.cells.layout import Column, Layout
from sdpdispatch.io.tables.cells.numerals import split_scale
from sdpdispatch.io.tables.headings import RESCALES, Field, Heading, Quantity, normalised
from sdpdispatch.io.tables.measures import MEGAWATTS, Measure, parse_measure, power_steps, top_steps
from sdpdispatch.model import Case
from sdpdispatch.model.decimals import ONE

Measures = dict[str, Measure]  # by quantity

_STATED = re.compile(r"[(\[]([^()\[\]]+)[)\]]|\bin ([^\s,;)]+)")
_FACTOR_WORDS = re.compile(r"(?i)[x×*] ?1(0|e)|multipl|scaled|divided|units of")
_LONGEST_REMARK = 300


@dataclass(frozen=True)
class Assigned:
    field: Field
    column: Column
    heading: Heading
    factor: Decimal | None = None  # from "cost_quad*1e-3" in --columns


def measures_in(text: str) -> Iterator[Measure]:
    """The units of measure that a title states, in brackets or after "in"."""
    for match in _STATED.finditer(normalised(text)[0]):
        if measure := parse_measure(match[1] or match[2]):
            yield measure


def case_measures(case: Case) -> Measures:
    labels = {Quantity.POWER: case.power_unit, Quantity.COST: case.cost_unit, Quantity.EMISSION: case.emission_unit}
    measures: Measures = {key: found for key, label in labels.items() if (found := parse_measure(label.casefold()))}
    if case.network is not None and Quantity.POWER in measures:
        measures[Quantity.POWER] = replace(measures[Quantity.POWER], base=case.network.base_mva)
    return measures


def with_inherited_measures(layout: Layout, items: Sequence[Assigned]) -> Iterator[Assigned]:
    """A heading without a unit of measure takes that of its cells, its group, a column of such units, or a title."""
    cells = {cell for column in layout.columns if _holds_measures(column) for cell in column.cells}
    beside = [measure for cell in cells for measure in measures_in(f"({cell})")]
    in_titles = [measure for row in layout.remarks for measure in measures_in(row.text)]
    for item in items:
        in_cells = [MEGAWATTS for cell in item.column.head if cell.endswith("MW")]
        measure = item.heading.measure
        for stated in (in_cells, measures_in(item.column.group), beside, in_titles):
            fitting = {each for each in stated if each.kind == item.field.quantity and each.is_plain}
            if measure is None and len(fitting) > 1 and stated is beside:
                raise InputError(f"{layout.describe(item.column)} has several units of measure; use one")
            measure = measure or (fitting.pop() if len(fitting) == 1 else None)
        yield replace(item, heading=replace(item.heading, measure=measure))


def _holds_measures(column: Column) -> bool:
    return all(len(cell) > 1 and parse_measure(normalised(cell)[0]) for cell in column.head)


def _stated_steps(item: Assigned) -> int:
    scale = item.heading.scale
    if scale is None and split_scale(item.column.group)[1] is not None:
        raise InputError(f"stands under the factor of {item.column.group[:60]!r}, which may not cover it")
    if scale and scale > 0:
        raise InputError(f"is scaled: it may hold the values times 1e{scale}, or values to multiply by 1e{scale}")
    if RESCALES.search(item.heading.unread):
        raise InputError(f"is scaled by {item.heading.unread[:60]}, which is not understood")
    return scale or 0


def _conversion_steps(field: Field, measure: Measure, wanted: Measures) -> int:
    if measure.kind == "degrees":
        raise InputError(f"is in degrees, but {field.name} is in radians")
    steps = 0
    if measure.power and Quantity.POWER in wanted:
        degree = 1 if field.quantity == Quantity.POWER else -field.degree
        steps += degree * power_steps(measure, wanted[Quantity.POWER])
    if measure.is_curve and field.quantity in wanted:
        steps += top_steps(measure, wanted[field.quantity])
    return steps


def factor(layout: Layout, item: Assigned, wanted: Measures, advice: str) -> Decimal:
    """What the column's numbers are multiplied by. A factor in --columns replaces all that the heading says."""
    if item.factor is not None:
        return item.factor
    where = layout.describe(item.column)
    try:
        steps = _stated_steps(item)
        if item.heading.measure is not None:
            steps += _conversion_steps(item.field, item.heading.measure, wanted)
    except InputError as error:
        raise InputError(f"{where} {error}; {advice}") from None
    if steps:
        layout.notes.append(f"{where} was multiplied by {ONE.scaleb(steps):f}")
    if item.heading.unread:
        layout.notes.append(f"{where} is read as {item.field.name}; {item.heading.unread[:60]} was not understood")
    return ONE.scaleb(steps)


def check_remarks(layout: Layout, assigned: Sequence[Assigned]) -> None:
    """A factor in a title or a footnote does not say which columns it covers."""
    if any(item.factor is not None or item.heading.scale is not None for item in assigned):
        return
    for row in layout.remarks:
        text = row.text[:_LONGEST_REMARK]
        if split_scale(text)[1] is not None and _FACTOR_WORDS.search(text):
            raise InputError(
                f"{layout.grid.place(row.line)}: {text[:60]!r} puts a factor on the table; write it in the heading "
                "of each column that it covers, as in 'cost (x10^-3)'"
            )
