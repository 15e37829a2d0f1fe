"""Tables that a program holds (records, columns, arrays, pandas frames) as the cells that a file would have."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.io.tables.cells.grid import Grid, Row, check_size, clean
from sdpdispatch.io.tables.cells.layout import Column, Layout
from sdpdispatch.io.tables.cells.numerals import Stored
from sdpdispatch.model.decimals import MAX_DIGITS


def is_sequence(value: object) -> bool:
    is_scalar = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_scalar


def _cell(value: Any, depth: int = 0) -> str:
    """NaN is how pandas writes an empty cell. A list is a unit's zones."""
    if is_sequence(value) and depth < 2:
        ends = [_cell(item, depth + 1) for item in value]
        return f"[{'; '.join(ends)}]" if ends else ""
    if isinstance(value, int) and value.bit_length() > 4 * MAX_DIGITS:
        raise InputError(f"a number has more than the limit of {MAX_DIGITS} digits")
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return "" if text == "nan" else Stored(text.removesuffix(".0"))
    return "" if value is None or text == "<NA>" else clean(text)


def _from_frame(frame: Any) -> list[tuple[Any, Sequence[Any]]]:
    """An index of names, or one with a name of its own, is a column too."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    return [(label, frame.iloc[:, place].to_numpy()) for place, label in enumerate(frame.columns)]


def _from_columns(table: Mapping[Any, Any]) -> list[tuple[Any, Sequence[Any]]]:
    """A single value stands for the whole column."""
    lists = {label: list(values) for label, values in table.items() if is_sequence(values)}
    lengths = {len(values) for values in lists.values()}
    if len(lengths) > 1:
        counts = ", ".join(f"{label} has {len(values)}" for label, values in lists.items())
        raise InputError(f"the columns differ in length: {counts}")
    return [(label, lists.get(label) or [value] * max(lengths, default=1)) for label, value in table.items()]


def _labelled(table: Any) -> list[tuple[Any, Sequence[Any]]]:
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        return _from_frame(table)
    if fields := getattr(getattr(table, "dtype", None), "names", None):
        return [(label, table[label].reshape(-1)) for label in fields]
    if isinstance(table, Mapping):
        if table and all(isinstance(record, Mapping) for record in table.values()):
            return _labelled([{"unit": name, **record} for name, record in table.items()])
        return _from_columns(table)
    if not is_sequence(table):
        raise InputError(f"a table is records, columns, an array or a frame, not {type(table).__name__}")
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in table]
    if all(isinstance(row, Mapping) for row in rows):
        labels = dict.fromkeys(label for row in rows for label in row)
        return [(label, [row.get(label) for row in rows]) for label in labels]
    rows = [list(row) if is_sequence(row) else [] for row in rows]
    if not all(rows) or len({len(row) for row in rows}) > 1:
        raise InputError("every row must be a record, or every row a list of the same length")
    return [("", values) for values in zip(*rows, strict=True)]


def layout_of(table: Any, source: str) -> Layout:
    with blamed_on(source):
        columns = [
            Column(place, "" if isinstance(label, numbers.Number) else clean(str(label)), "", list(map(_cell, values)))
            for place, (label, values) in enumerate(_labelled(table), 1)
        ]
    if not columns or not columns[0].cells:
        raise InputError(f"{source}: there are no rows")
    check_size(source, len(columns[0].cells), columns=len(columns))
    return Layout(Grid(source, []), columns, list(range(1, len(columns[0].cells) + 1)))


def grid_of(matrix: Any, source: str) -> Grid:
    """Rows of numbers. A frame's labels are kept, since they may give the units' order."""
    if hasattr(matrix, "iloc") and hasattr(matrix, "columns"):
        is_named = matrix.index.dtype.kind not in "iu"
        labelled = [["", *matrix.columns], *([label, *row] for label, *row in matrix.itertuples())]
        matrix = labelled if is_named else matrix.to_numpy()
    if not is_sequence(matrix):
        raise InputError(f"{source}: a loss table is a file or rows of numbers, not {type(matrix).__name__}")
    rows = (row if is_sequence(row) else [row] for row in (matrix.tolist() if hasattr(matrix, "A") else matrix))
    # Here NaN is no empty cell: a row that ends in one must not pass for a row of a triangle.
    cells = ([_cell(value) or str(value or "") for value in row] for row in rows)
    return Grid(source, [Row(number, row) for number, row in enumerate(cells, 1) if any(row)])
