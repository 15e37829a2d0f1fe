"""A loss table to Kron's coefficients: n rows of B, then optionally a row B0 and a row B00."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from sdpdispatch.errors import InputError, blamed_on
from sdpdispatch.files import StrPath
from sdpdispatch.io.tables.cells.grid import Grid, read_grid
from sdpdispatch.io.tables.cells.numerals import Notation, are_plain, is_dash, scaled
from sdpdispatch.io.tables.cells.rows import trimmed
from sdpdispatch.io.tables.loss_parts import Line, Part, Parts, label_number, parse_matrix, split_parts
from sdpdispatch.io.tables.measures import Measure, power_steps
from sdpdispatch.io.tables.reading import few_notes
from sdpdispatch.model import Losses
from sdpdispatch.model.decimals import ZERO, exact


@dataclass(frozen=True)
class LossTable:
    losses: Losses
    source: str
    says_per_unit: bool = False
    notes: tuple[str, ...] = ()


def _drop_counter(lines: list[Line], size: int) -> None:
    """Rows that start with 1, 2, 3, ... have those for labels."""
    rows = lines[:size]
    firsts = [line.cells[0] if line.cells else "" for line in rows]
    widths = [len(line.cells) - 1 for line in rows]
    counts = any(firsts == [str(start + row) for row in range(size)] for start in (0, 1))
    triangles = (list(range(1, size + 1)), list(range(size, 0, -1)))
    if counts and not any(line.label for line in rows) and (widths == [size] * size or widths in triangles):
        for line in rows:
            line.label = line.cells[0]
            line.cells = trimmed(line.cells[1:])


def _mirrored(lines: Sequence[Line], size: int) -> list[list[str]] | None:
    """All of B, if `lines` are its lower or its upper triangle. Dashes may stand for the other one."""
    if len(lines[0].cells) == len(lines[-1].cells) == size > 1 and are_plain([*lines[0].cells, *lines[-1].cells]):
        return None
    rows = [trimmed(["" if is_dash(cell) else cell for cell in line.cells]) for line in lines]
    widths = [len(row) for row in rows]
    # In a lower triangle the rows start at one column, so they end at different ones unless dashes fill them up.
    is_lower = size > 1 and (lines[0].end != lines[-1].end or is_dash(lines[0].cells[-1] if lines[0].cells else ""))
    if is_lower and widths == list(range(1, size + 1)):
        return [[rows[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]
    if size > 1 and widths == list(range(size, 0, -1)):
        return [[rows[min(i, j)][abs(i - j)] for j in range(size)] for i in range(size)]
    return None


def _square(grid: Grid, lines: list[Line], size: int, notes: list[str]) -> list[list[str]]:
    """B's cells."""
    widths = [len(line.cells) for line in lines]
    first = lines[0]
    counts = [[str(count)] * times for count in (size, *widths[1:2]) for times in (1, 2)]
    is_triangle = widths[:size] == list(range(1, size + 1)) and widths[size : size + 1] != [2]
    if len(lines) > 1 and not first.label and first.cells in counts and not is_triangle:
        raise InputError(f"{grid.place(first.number)}: this line is a count, not a row of B; remove it")
    rows = [line.cells for line in lines[:size]]
    if (mirrored := _mirrored(lines[:size], size)) is not None:
        notes.append(f"{grid.source}: only a triangle of B is given, so B is taken to be symmetric")
        return mirrored
    shape = f"a loss table for {size} units has {size} rows of {size} entries, then optionally B0 and B00"
    if widths[0] != size and widths[: widths[0]] == [widths[0]] * widths[0] and widths[0] > 1:
        raise InputError(
            f"{grid.source}: B has the wrong size: it is {widths[0]} by {widths[0]}, but there are {size} units"
        )
    for line in lines[:size]:
        if len(line.cells) != size:
            after = f" after {line.label[:40]!r}, which is not a number" if line.label else ""
            raise InputError(
                f"{grid.place(line.number)}: B has the wrong size: "
                f"this row has {len(line.cells)} entries{after}; {shape}"
            )
    if len(rows) < size:
        raise InputError(f"{grid.source}: B has the wrong size: it has {len(rows)} rows; {shape}")
    return rows


def _order(labels: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """For each unit, where its label stands; None if the labels do not say."""
    keys, wanted = ([re.sub(r"\W", "", text.casefold()) for text in texts] for texts in (labels, names))
    if len(set(wanted)) == len(names) and sorted(keys) == sorted(wanted):
        places = {key: place for place, key in enumerate(keys)}
        return [places[key] for key in wanted]
    numbers, own = ([label_number(text) for text in texts] for texts in (labels, names))
    own = own if None not in own and set(own) == set(numbers) else list(range(1, len(names) + 1))
    if len(set(own)) == len(numbers) and set(numbers) == set(own):
        return [numbers.index(number) for number in own]
    return None


def _move_unlabelled(grid: Grid, parts: Parts, size: int) -> None:
    """The rows below B's own are B0 and B00."""
    rest = parts.b.lines[size:]
    del parts.b.lines[size:]
    if parts.b.exponent is not None and (
        rest or (parts.is_factor_in_title and any(p.lines and p.exponent is None for p in (parts.b0, parts.b00)))
    ):
        raise InputError(
            f"{grid.source}: it is not clear whether the factor 1e{parts.b.exponent} also covers B0 and B00; "
            "label each part with its own, as in 'B = 1e-4 *', 'B0 = 1e-3 *' and 'B00 ='"
        )
    if named := next((line for line in rest if line.label), None):
        raise InputError(
            f"{grid.place(named.number)}: B has the wrong size: the row {named.label[:40]!r} follows its {size} rows; "
            "if this is B0 or B00, label it so"
        )
    if rest and not parts.b0.lines and (len(rest[0].cells) == size or len(rest[0].cells) != 1):
        parts.b0.lines.append(rest.pop(0))
    if len(parts.b0.lines) == 2 and len(parts.b0.lines[0].cells) == size:
        rest.append(parts.b0.lines.pop())
    parts.b00.lines[:0] = rest


def _convert(parts: Parts, power: Measure, source: str) -> None:
    """B is for each unit of power, B0 has no unit, and B00 is a power: in B's unit, unless it has its own."""
    for name, part, degree in (("B", parts.b, -1), ("B00", parts.b00, 1)):
        if part.lines and (measure := part.measure or parts.b.measure):
            try:
                steps = degree * power_steps(measure, power)
            except InputError as error:
                raise InputError(f"{source}: {name} {error}; convert it") from None
            part.rescaled += steps
            parts.notes += [f"{source}: {name} was converted from {measure.power} to {power.power}"] * bool(steps)


def build_losses(grid: Grid, names: Sequence[str], power: Measure | None = None) -> LossTable:
    """`power` is the unit of measure of the outputs, if it is known."""
    size = len(names)
    parts = split_parts(grid, names)
    if not parts.b.lines:
        raise InputError(f"{grid.source}: there is no matrix B here")
    _drop_counter(parts.b.lines, size)
    square = _square(grid, parts.b.lines, size, parts.notes)
    _move_unlabelled(grid, parts, size)
    b0, b00 = ([cell for line in part.lines for cell in line.cells] for part in (parts.b0, parts.b00))
    if b0 and len(b0) != size:
        place = grid.place(parts.b0.lines[0].number)
        raise InputError(f"{place}: B0 has the wrong size: it has {len(b0)} entries, but there are {size} units")
    if len(parts.b00.lines) > 1 or any(cell.strip("0.,") for cell in b00[1:]):
        raise InputError(
            f"{grid.place(parts.b00.lines[-1].number)}: the table has the wrong size: after {size} rows of B and "
            "a row B0 comes only B00, a single number"
        )
    notation = Notation((cell for cells in (*square, b0, b00) for cell in cells), grid.delimiter)

    if power is not None:
        _convert(parts, power, grid.source)

    def read(cells: list[str], line: Line, part: Part) -> list[Decimal]:
        numbers = notation.read(cells, lambda index: f"{grid.place(line.number)}, entry {index + 1}")
        if "" in cells:
            raise InputError(f"{grid.place(line.number)}, entry {cells.index('') + 1}: the cell is empty")
        factor = exact(f"1e{(part.exponent or 0) + part.rescaled}", f"{grid.source}: the factor")
        known = [number or ZERO for number in numbers]
        return known if factor == 1 else [scaled(number, factor) for number in known]

    b = [read(cells, line, parts.b) for cells, line in zip(square, parts.b.lines, strict=True)]
    linear = read(b0, parts.b0.lines[0], parts.b0) if b0 else [ZERO] * size
    constant = read(b00[:1], parts.b00.lines[0], parts.b00)[0] if b00 else ZERO
    by_header = _order(parts.header, names)
    down = _order([line.label for line in parts.b.lines], names) or by_header or list(range(size))
    across = by_header or down
    if down != sorted(down) or across != sorted(across):
        parts.notes.append(f"{grid.source}: B's rows and columns were put in the units' order, by their labels")
    with blamed_on(grid.source):
        losses = Losses(tuple(tuple(b[i][j] for j in across) for i in down), tuple(linear[j] for j in across), constant)
    notes = few_notes(grid.source, [*grid.notes, *parts.notes, *notation.notes])
    return LossTable(losses, grid.source, parts.says_per_unit, notes)


def read_losses(path: StrPath, names: Sequence[str], power: Measure | None = None) -> LossTable:
    """`names` are the units'. Of a workbook's sheets, the one that holds a B of their number is read."""

    def fits(grid: Grid) -> bool:
        try:
            return bool(build_losses(grid, names))
        except InputError:
            return False

    return build_losses(read_grid(path, fits, parse_matrix), names, power)
