"""What every table goes through once its columns are known: summary rows, units of measure, and notes."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial

from sdpdispatch.errors import InputError
from sdpdispatch.io.tables import scaling
from sdpdispatch.io.tables.cells.layout import Column, Layout, column_names
from sdpdispatch.io.tables.cells.numerals import Notation, is_absent, scaled
from sdpdispatch.io.tables.headings import Kind, Quantity, Strength
from sdpdispatch.io.tables.measures import Measure
from sdpdispatch.io.tables.scaling import Assigned, Measures
from sdpdispatch.io.tables.summaries import drop_summaries
from sdpdispatch.model import Case

Numbers = list[Decimal | None]
Note = Callable[[str], object]

_NAMES = ("unit", "name")  # the fields that label a row
_MOST_NOTES = 20
_OUT_OF_SCALE = 50  # times the units' own figures: such outputs are in another unit of measure


def few_notes(source: str, notes: Sequence[str]) -> tuple[str, ...]:
    """Each note once, and of very many only the first and the last."""
    distinct = list(dict.fromkeys(notes))
    if len(distinct) > _MOST_NOTES:
        distinct[_MOST_NOTES // 2 : -_MOST_NOTES // 2] = [f"{source}: {len(distinct) - _MOST_NOTES} more notes"]
    return tuple(distinct)


def assign_by_heading(layout: Layout, kind: Kind, columns: Sequence[Column]) -> dict[str, Assigned]:
    """For each field, the one of `columns` whose heading names it most firmly."""
    found: dict[str, Assigned] = {}
    headed = [(kind.interpret(column.label, column.group), column) for column in columns]
    for heading, column in sorted(headed, key=lambda pair: -pair[0].strength):
        if heading.strength == Strength.NONE:
            break
        field = kind.fields[heading.field]
        first = found.setdefault(field.name, Assigned(field, column, heading))
        if first.column is not column and first.heading.strength == heading.strength and not field.repeats:
            raise InputError(
                f"{layout.grid.source}: {first.column.name} and {column.name} both give the {field.name}; keep one"
            )
    return found


def unassigned(columns: Sequence[Column], assigned: Iterable[Assigned]) -> list[Column]:
    taken = [item.column for item in assigned]
    return [column for column in columns if all(column is not other for other in taken)]


class Reading:
    """The columns that are used, without summary rows. The first that holds numbers is the table's main one."""

    def __init__(self, layout: Layout, assigned: Sequence[Assigned], are_periods: bool = False) -> None:
        self.layout = layout
        figures = [item.column for item in assigned if item.field.quantity != Quantity.TEXT]
        first = min((column.position for column in figures), default=0)
        named = {item.column.position for item in assigned if item.field.name in _NAMES}
        labels = [column for column in layout.columns if column.position < first or column.position in named]
        drop_summaries(layout, labels, figures, are_periods)
        scaling.check_remarks(layout, assigned)
        used = {item.column.position for item in assigned}
        if unused := [column for column in layout.columns if column.position not in used]:
            layout.notes.append(f"{layout.grid.source}: columns left out: {column_names(unused)}")
        self.notation = Notation((cell for column in figures for cell in column.cells), layout.grid.delimiter)
        self.measures: Measures = {}  # what the numbers are converted to

    def factor(self, item: Assigned) -> Decimal:
        return scaling.factor(self.layout, item, self.measures, "write its figures out in the case's units of measure")

    def numbers(self, item: Assigned, cells: Sequence[str] | None = None) -> Numbers:
        """None for a cell that is empty or says so, unless the `cells` are given in another spelling."""
        if cells is None:
            cells = ["" if is_absent(cell) else cell for cell in item.column.cells]
        numbers = self.notation.read(cells, partial(self.layout.place, column=item.column))
        factor = self.factor(item)
        return numbers if factor == 1 else [None if number is None else scaled(number, factor) for number in numbers]

    def complete(self, item: Assigned, numbers: Numbers, what: str) -> list[Decimal]:
        """The numbers of a column in which no cell may be empty."""
        if None in numbers:
            raise InputError(f"{self.layout.place(numbers.index(None), item.column)}: {what} is missing")
        return [number for number in numbers if number is not None]

    def converted(self, items: Sequence[Assigned], case: Case | None, may_be_small: bool = False) -> list[Numbers]:
        """Columns of outputs or totals, in the units of measure of `case`.

        With `may_be_small`, as a reserve may, the size of figures in MW is no sign of another unit of measure.
        """
        self.measures = {} if case is None else scaling.case_measures(case)
        columns = []
        unconverted = []
        for item in scaling.with_inherited_measures(self.layout, items):
            measure = item.heading.measure
            kinds = (item.field.quantity, self.measures.get(item.field.quantity, Measure("")).kind)
            if measure and item.field.quantity != Quantity.NUMBER and (measure.kind not in kinds or measure.degree):
                raise InputError(f"{self.layout.describe(item.column)} has no unit of measure of a {item.field.name}")
            columns.append(self.numbers(item))
            if measure and measure.kind == Quantity.POWER and Quantity.POWER not in self.measures:
                unconverted += [(abs(number), measure.power) for number in columns[-1] if number]
        is_usual = may_be_small and all(power == "MW" for _, power in unconverted)
        if unconverted and not is_usual and case is not None:
            self._check_size(*max(unconverted), case)
        return columns

    def _check_size(self, largest: Decimal, power: str, case: Case) -> None:
        """The case states no unit of power, so only the sizes can show that the table's is another."""
        finding = f"{self.layout.grid.source}: the figures are in {power}, and the case states no unit of power"
        limits = [abs(unit.p_max) for unit in case.units]
        if not max(limits) / _OUT_OF_SCALE < largest < _OUT_OF_SCALE * sum(limits):
            raise InputError(f"{finding}, but seems to have another; state it, as in the heading 'p_max (MW)'")
        if power != "MW":
            self.layout.notes.append(f"{finding}, so it is taken to be in {power} too")

    def notes(self) -> tuple[str, ...]:
        return few_notes(self.layout.grid.source, [*self.layout.notes, *self.notation.notes])

    def report(self, note: Note) -> None:
        for text in self.notes():
            note(text)
