"""The parts of a loss table, B, B0 and B00, as cells: with their labels and factors, but not yet as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import filterfalse

from sdpdispatch.errors import InputError
from sdpdispatch.io.tables.cells.grid import Grid, Row, check_size, clean, parse_grid
from sdpdispatch.io.tables.cells.numerals import are_plain, is_dash, is_failed, is_number, split_scale, unify
from sdpdispatch.io.tables.cells.rows import is_total, trimmed, with_signs_joined
from sdpdispatch.io.tables.measures import PER_UNIT, Measure
from sdpdispatch.io.tables.scaling import measures_in
from sdpdispatch.model.decimals import exact

_PART = re.compile(r"(?i)\$?\[?b ?_?[{(]?(?:(00|oo|₀₀)|(0i?|oi?|i0|₀)|ij|mn|)[})]?\]?\$?(?![\w-]) ?[=:]? ?")
_DIVISOR = re.compile(r"\.?/ ?(?:1(0+)|1e\+?(\d{1,2})|10\^(\d{1,2}))(?![\w.])", re.I)
_DECIMAL_FACTOR = re.compile(r"(?:(?<=[x×*] )|(?<=[x×*]))0\.(0*)1(?![\w.])|(?<![\w.])0\.(0*)1(?= ?\.?[x×*])")
_TIMES = re.compile(r"(?i)(?<![a-z])x(?![a-z])|[×*·=]|10\^|factor|scale|multipl|times|units? of|\(1e")
_FACTOR = r"(?:1(?:\.0*)?e[+-]?\d+|10 ?(?:\^|\*\*) ?[({]?[+-]?\d+[)}]?|10-\d+|0\.0*1|10+)"
_BESIDE_NUMBERS = re.compile(rf"(?i)({_FACTOR} ?\.?[x×*]|10\^-\d+(?= )) ?(.*)|(.*?) ?(\.?[x×*/] ?{_FACTOR})")
_PROGRAM = re.compile(r"\[\s*[-−+]?\.?[0-9][^\[\]]*\]")
_ASSIGNED = re.compile(r"(?i)\b(b\w*)\s*=[^\[;\n=]*(\[[^=]*\])?")
_RESCALING = re.compile(r"(?i)(b0{0,2}) ?(?:= ?(?:\1(?!\w) ?(.+)|(.+?) ?\b\1)|([*/])= ?(.+))")
_WHOLE_FACTOR = re.compile(rf"(?i)\.?([*/]) ?\(?({_FACTOR})\)?|\(?({_FACTOR})\)? ?\.?\*")
_EXTRA_HEADING = re.compile(r"(?i)(row )?(total|sum)s?|remarks?|notes?|comments?|sources?|descriptions?")
_PER_UNIT = re.compile(r"(?i)per[ -]unit|\bp\.?u\b")
_PER_MW = re.compile(r"(?i)/ ?mw|mw ?\^?-1|convert")
_LONGEST_NAME = 4  # of a part, so that baseMVA is none
_NUMBERED = re.compile(r"(?i)(?:b|p|pg|g|u|unit|gen|generator|row|col|column|[ij] ?=)?[ _.#]?([0-9]+)")


@dataclass
class Line:
    number: int
    label: str
    cells: list[str]  # from the first number to the last
    end: int  # the column of the last


@dataclass
class Part:
    lines: list[Line] = field(default_factory=list)
    exponent: int | None = None  # of the power of ten that stands before or after it
    label_line: int = 0
    rescaled: int = 0  # the exponent that later statements, such as B = B/100, add
    measure: Measure | None = None


@dataclass
class Parts:
    """Rows without a label of their own follow the part above them, so B may still hold B0 and B00."""

    b: Part = field(default_factory=Part)
    b0: Part = field(default_factory=Part)
    b00: Part = field(default_factory=Part)
    header: list[str] = field(default_factory=list)  # the labels of B's columns
    is_factor_in_title: bool = False
    says_per_unit: bool = False
    notes: list[str] = field(default_factory=list)


def _with_usual_names(text: str) -> str:
    """A program may call the parts B1, B2 and B3. Their shapes tell them apart: a matrix, a vector and a number."""
    usual: dict[str, str] = {}
    for name, entries in _ASSIGNED.findall(text):
        rows = [row for piece in re.split(r"[\[\];\n]", entries) if (row := piece.replace(",", " ").split())]
        count = sum(map(len, rows))
        usual.setdefault(name, "B00" if count <= 1 else "B0" if count in (len(rows), len(rows[0])) else "B")
    is_plain = all(_PART.fullmatch(name) for name in usual)
    usual = {name: part for name, part in usual.items() if len(name) <= _LONGEST_NAME}
    if is_plain or "B" not in usual.values() or len(set(usual.values())) < len(usual):
        return text
    return re.sub(r"\b[bB]\w*", lambda name: usual.get(name[0], name[0]), text)


def parse_matrix(text: str, source: str) -> Grid:
    """Like `parse_grid`, but a matrix in MATLAB's or Python's brackets is split into its rows."""
    text = re.sub(r"(?m)^\|([^|\n]*)\|$", r"\1", re.sub("[⎡-⎦]", " ", text))  # brackets pasted from a paper
    if not _PROGRAM.search(text) or not re.search(r"\[\s*[-−+.0-9eE]+[\s,;]+[-−+.0-9]|=.*\[", text):
        return parse_grid(text, source)
    check_size(source, text.count("\n"), len(text) // 2 if len(text) > 2**25 else 0)
    text = _with_usual_names(re.sub(r"[%#].*|\b(np|numpy)\.\w+\(", "", text))
    rows = []
    pending = ""
    for number, line in enumerate(text.split("\n"), 1):
        line = pending + line
        if line.rstrip().endswith("..."):
            pending = line.rstrip().removesuffix("...") + " "
            continue
        pending = ""
        for piece in re.split(r"[\[\];]", line):
            is_closed = piece.count("(") == piece.count(")")
            if cells := clean(piece.replace(",", " ").strip(" '" if is_closed else " )'")).split():
                rows.append(Row(number, cells))
    return Grid(source, rows, " ")


def _exponent(text: str) -> int | None:
    """Of a factor such as "1e-4 *", "× 10^-4", "0.001 *" or "/100"."""
    if divisor := _DIVISOR.search(text):
        return -len(divisor[1]) if divisor[1] else -int(divisor[2] or divisor[3])
    if decimal := _DECIMAL_FACTOR.search(text):
        return -1 - len(decimal[1] or decimal[2] or "")
    return split_scale(text)[1] if _TIMES.search(text) else None


def label_number(label: str) -> int | None:
    """The 3 of "G3", "Unit 3" and "3"."""
    match = _NUMBERED.fullmatch(label[:20])
    return int(match[1]) if match else None


def _is_header(row: Row, names: Sequence[str]) -> bool:
    size = len(names)
    filled = row.filled
    if size > 1 and len(filled) in (size, size + 1):
        last = filled[-size:]
        counts = [label_number(cell) for cell in last]
        is_corner = len(filled) == size or not is_number(filled[0])
        is_row = len(filled) > size and (filled[0] in names or label_number(filled[0]) is not None)
        in_order = counts in (list(range(size)), list(range(1, size + 1)))
        if is_corner and not is_row and (in_order or sorted(last) == sorted(names)):
            return True
        return not row.numbers and not any(map(is_failed, filled))
    return False


def _is_prose(cells: Sequence[str], names: Sequence[str], spaced: bool) -> bool:
    """A title or a remark. A row of B with a bad cell is not one."""
    numbers = list(filter(is_number, cells))
    others = list(filterfalse(is_number, cells))
    if all(map(is_dash, others)) or any(map(is_failed, others)):
        return False
    if not numbers:
        return True
    if cells[0] in names or label_number(cells[0]) is not None or is_number(cells[0]):
        return False
    if all(cell.isdigit() for cell in numbers):
        return len(numbers) < max(2, len(names) - 1) or (spaced and len(cells) > 2 * len(numbers))
    return spaced and len(cells) > 3 * len(numbers)


def _take_label(cells: list[str], spaced: bool) -> tuple[str, list[str]]:
    if spaced and len(cells) > 2 and re.fullmatch(r"(?i)unit|gen\.?|generator", cells[0]) and cells[1].isdigit():
        return " ".join(cells[:2]), cells[2:]
    if is_number(cells[0]) or is_failed(cells[0]) or is_dash(cells[0]) or re.search(r"[0-9][.,^][-0-9]", cells[0]):
        return "", cells
    return cells[0], trimmed(cells[1:])


def _take_factor(cells: list[str], part: Part, place: str) -> list[str]:
    """The cells without a factor that stands before or after the numbers, or in a line of words."""
    numbers = sum(map(is_number, cells))
    if numbers == len(list(filter(None, cells))):
        return cells
    text = unify(" ".join(filter(None, cells)))
    rest: list[str] = []
    beside = _BESIDE_NUMBERS.fullmatch(text)
    if beside and all(map(is_number, (beside[2] or beside[3] or "").split())):
        text = beside[1] or beside[4]
        rest = (beside[2] or beside[3] or "").split()
    elif numbers == len(trimmed(cells[1:])) > 0 and _exponent(unify(cells[0][:300])) is not None:
        text = unify(cells[0])  # in the label, as in "B0 (x10^-3)"
        rest = trimmed(cells[1:])
    elif numbers > 1 and 3 * numbers > len(cells):
        return cells  # a row with a bad cell
    exponent = _exponent(text := text[:300])
    if exponent is None:
        if re.search(r"[0-9] ?\.?[*×]$|^\.?[*×/] ?[0-9]|10\^", text):
            raise InputError(f"{place}: the factor in {text[:60]!r} is not understood; write it as '1e-4 *'")
        return cells
    if part.exponent not in (None, exponent):
        raise InputError(f"{place}: a second factor stands on the same coefficients; keep one")
    if exponent > 0 and not re.search(r"[x×*]$", text):
        raise InputError(
            f"{place}: {text[:60]!r} may mean that the entries were multiplied, or that they are to be; "
            f"put a line '1e-{exponent} *' or '1e{exponent} *' in its place"
        )
    part.exponent = exponent
    return rest


class _Splitter:
    """Takes a loss table row by row. A label such as "B0" turns to another part."""

    def __init__(self, grid: Grid, names: Sequence[str]) -> None:
        self.grid = grid
        self.names = names
        self.spaced = grid.delimiter == " "
        self.width: int | None = None  # of the rows, without a last column of totals or remarks
        self.parts = Parts()
        self.current = self.parts.b

    def _turn(self, cells: list[str], row: Row) -> tuple[list[str], bool]:
        """The cells after the part's label, and whether there was one."""
        parts = self.parts
        if parts.b.lines and (word := re.fullmatch(r"(?i)(linear|constant)( terms?)?:?", cells[0])):
            cells = ["B0" if word[1].lower() == "linear" else "B00", *cells[1:]]
        if label := _PART.match(cells[0]):
            self.current = parts.b00 if label[1] else parts.b0 if label[2] else parts.b
            self.current.label_line = 0 if row.is_comment else row.line
            rest = cells[0][label.end() :]
            cells = trimmed([*(rest.split() if "=" in label[0] and not row.is_comment else [rest]), *cells[1:]])
            return trimmed(cells[1:]) if cells[:1] in (["="], [":"]) else cells, True
        if self.current.lines and _is_prose(cells, self.names, self.spaced):  # such as "Vector B0"
            mentioned = set(re.findall(r"\bb0*\b", row.text.lower()))
            if mentioned in ({"b0"}, {"b00"}):
                self.current = parts.b0 if mentioned == {"b0"} else parts.b00
        return cells, False

    def _rescale(self, statement: re.Match[str], place: str) -> None:
        factor = _WHOLE_FACTOR.fullmatch(statement[2] or statement[3] or statement[4] + statement[5])
        if factor is None:
            raise InputError(f"{place}: the factor in {statement[0][:60]!r} is not understood; write it as '* 1e-4'")
        number = factor[2] or factor[3]
        exponent = split_scale(number)[1] or exact(number, f"{place}: the factor").adjusted()
        exponent *= -1 if factor[1] == "/" else 1
        getattr(self.parts, statement[1].lower()).rescaled += exponent
        self.parts.notes.append(f"{place}: the factor 1e{exponent} was applied")

    def _without_extras(self, row: Row) -> Row:
        """The row without a column of totals or remarks that follows its numbers."""
        if not self.parts.b.lines and not row.is_comment and len(row.filled) > len(self.names):
            shorter = Row(row.line, row.cells[: row.cells.index(row.filled[-1])])
            if _EXTRA_HEADING.fullmatch(row.filled[-1]) and _is_header(shorter, self.names) and not self.spaced:
                self.width = len(shorter.cells)
        numeric = [index for index, cell in enumerate(row.cells) if is_number(cell)]
        after = next((index + 1 for index in numeric[len(self.names) - 1 :] if index + 1 not in numeric), None)
        if numeric and len(self.parts.b.lines) >= len(self.names) and len(numeric) == 1 and not self.spaced:
            after = numeric[0] + 1  # B00
        rest = Row(row.line, row.cells[self.width or after or len(row.cells) :])
        is_words = bool(re.match(r"[(\[]?[^\W\d]{2}", rest.text)) and not is_failed(rest.text)
        if row.is_comment or not rest.text or not (self.width or is_words) or _exponent(unify(rest.text[:300])):
            return row
        self.parts.notes.append(f"{self.grid.source}: a column of remarks or totals is left out")
        return Row(row.line, row.cells[: -len(rest.cells)])

    def take(self, row: Row) -> None:
        parts = self.parts
        if parts.b.lines and self.width is None and not row.is_comment and are_plain(row.cells):
            return self.current.lines.append(Line(row.line, "", list(row.cells), len(row.cells) - 1))
        place = self.grid.place(row.line)
        if statement := _RESCALING.fullmatch(unify(row.text[:300])):
            return self._rescale(statement, place)
        measure = next((each for each in measures_in(row.text) if each.power not in ("", PER_UNIT)), None)
        row = self._without_extras(row)
        cells = trimmed([re.sub(r"^[#%/ ]+", "", row.text)] if row.is_comment else row.cells)
        if not cells:
            return
        if row.numbers < len(cells):
            parts.says_per_unit |= bool(_PER_UNIT.search(row.text)) and not _PER_MW.search(unify(row.text))
            if any(re.fullmatch(r"(?i)p[ _]?max\b.*", cell) for cell in cells):
                raise InputError(f"{place}: this is a units table, not a loss table")
        if not (parts.b.lines or row.is_comment) and _is_header(row, self.names) and _exponent(row.text[:300]) is None:
            parts.header = row.filled[-len(self.names) :]
            parts.b.measure = parts.b.measure or measure
            return
        cells, is_labelled = self._turn(cells, row)
        part = self.current
        part.measure = part.measure or measure
        before = part.exponent
        cells = _take_factor(cells, part, place)
        if part.exponent != before:
            parts.notes.append(f"{place}: the factor 1e{part.exponent} was applied")
            parts.is_factor_in_title |= part is parts.b and bool(re.search(r"[^\W\d]{3}", row.text))
        if not cells:
            return
        is_prose = _is_prose(cells, self.names, self.spaced)
        if row.is_comment:
            if row.numbers >= max(len(self.names) - 1, 1) and parts.b.lines:
                parts.notes.append(f"{place}: left out as a comment: {row.text[:60]!r}")
        elif is_total(row) or (is_prose and not (is_labelled and part is not parts.b and row.numbers)):
            if row.numbers or part.lines:
                parts.notes.append(f"{place}: left out as a remark: {row.text[:60]!r}")
        else:
            label, cells = _take_label(cells, self.spaced)
            cells = with_signs_joined(cells, len(self.names)) if self.spaced else cells
            end = max(index for index, cell in enumerate(row.cells) if cell)
            part.lines.append(Line(row.line, label, cells, end))


def split_parts(grid: Grid, names: Sequence[str]) -> Parts:
    splitter = _Splitter(grid, names)
    for row in grid.rows:
        splitter.take(row)
    for name, part in (("B0", splitter.parts.b0), ("B00", splitter.parts.b00)):
        if part.label_line and not part.lines:
            raise InputError(f"{grid.place(part.label_line)}: no number follows the label {name}")
    return splitter.parts
