"""Numbers as people write them in tables, read exactly. "1,250" is read only where the table shows what it means."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache

from sdpdispatch.errors import InputError
from sdpdispatch.model.decimals import EXACT, MAX_DIGITS, exact


class Stored(str):
    """A number that a workbook or a program held as a number: its point is a decimal point."""

    __slots__ = ()


class Share(Stored):
    """A number that a workbook shows in per cent: 0.05 for 5%."""

    __slots__ = ()


DASHES = "−–—‐‑‒﹣－"
_LONGEST = 4 * MAX_DIGITS
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_SIGNS = _FULL_WIDTH | dict.fromkeys(map(ord, DASHES), "-") | {ord("’"): "'"}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_RAISED_RUN = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+")
_TEN = r"10 ?(?:(?:\^|\*\*) ?[({]?([+-]?\d{1,3})[)}]?|(-\d{1,2}))"
_TIMES_TEN = re.compile(rf" ?(?:[x×*·]|\\times|\\cdot) ?{_TEN}$")
_SCALE = re.compile(rf"(?:[x×*·] ?(?=1)|(?<![\w.,/-]))(?:{_TEN}|1(?:\.0*)?e([+-]?\d{{1,3}}))(?![\w-])", re.I)
_DECORATION = re.compile(r"^[$€£] ?| ?(?:MW|[$€£](?:/h|/MWh|/MW\^?2h)?)$")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_BARE = re.compile(r"-?[0-9.,]+")
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_FAILED = re.compile(r"(?i)[+-]?(nan|inf|infinity)|n/?a|#[A-Z/0]+[!?]|#N/A|#{3,}|=.+")
_HINTS = (
    (r"=.*", "is a formula without a saved value; save the sheet from a spreadsheet, or type the number"),
    (r"#[A-Z/0]+[!?]?|#+", "is a spreadsheet's error mark, not a number"),
    (r"(?i)[+-]?(nan|inf|infinity|∞)", "is not a finite number"),
    (r"\([\d.,]+\)|[\d.,]+-", "is not a number; write a negative one with a leading minus sign"),
    (r"(?i).*(\d ?\*? ?[px]\w?\b ?(\^|\*\*|[+-])|[+-] ?[\d.,]+ ?\*? ?[px]\w?\b|(sin|exp) ?\().*", "is a formula"),
    (r"[\d.,]+ ?[^\d.,]+", "is not a number; a unit of measure belongs in the header"),
)
FORMULA_ADVICE = "give each coefficient a column of its own (cost_const, cost_lin, cost_quad, emis_const, ...)"


def unify(text: str) -> str:
    """`text` with ASCII for every kind of minus sign and digit, and "^2" for "²"."""
    if text.isascii():
        return text
    return _RAISED_RUN.sub(lambda run: "^" + run[0].translate(_RAISED), text).translate(_SIGNS)


def _tidy(cell: str) -> str:
    if _BARE.fullmatch(cell):
        return cell
    text = _DECORATION.sub("", unify(cell).removeprefix("'"))
    text = _TIMES_TEN.sub(lambda ten: "e" + (ten[1] or ten[2]), text)
    text = re.sub(r"^([+-]) ?[$€£]?", r"\1", text)
    return re.sub(r"(?<=[0-9.]) ?[eEdD](?=[+-]?[0-9]+$)", "e", text)


def _marks(text: str) -> str:
    """The decimal marks with which `text` is a number."""
    return "".join(mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(text))


@lru_cache(maxsize=4096)  # each row is asked about many times
def is_number(cell: str) -> bool:
    return 0 < len(cell) <= _LONGEST and bool(_PLAIN.fullmatch(cell) or _marks(_tidy(cell)))


def are_plain(cells: Sequence[str]) -> bool:
    """Whether all are numbers as a program writes them. This is far quicker than asking `is_number` of each."""
    return all(map(_PLAIN.fullmatch, cells)) and 0 < max(map(len, cells), default=0) <= _LONGEST


def is_failed(cell: str) -> bool:
    """What a program or a spreadsheet writes in place of a number that it could not compute."""
    return bool(_FAILED.fullmatch(cell))


def is_dash(cell: str) -> bool:
    return 0 < len(cell) <= 3 and not cell.strip("-" + DASHES)


def is_absent(cell: str) -> bool:
    return is_dash(cell) or cell.lower() in ("na", "n/a", "nr", "none", "nil")


def why_not_a_number(cell: str) -> str:
    if len(cell) > _LONGEST:
        return f"is longer than a number may be; the limit is {MAX_DIGITS} digits"
    text = unify(cell)
    return next((hint for pattern, hint in _HINTS if re.fullmatch(pattern, text)), "is not a number")


def is_formula(cell: str) -> bool:
    return why_not_a_number(cell) == "is a formula"


def split_scale(text: str) -> tuple[str, int | None]:
    """Take a power of ten such as "×10^-4" out of a heading: the rest, and the exponent."""
    text = unify(text)
    if (match := _SCALE.search(text)) is None:
        return text, None
    return text[: match.start()] + text[match.end() :], int(match[1] or match[2] or match[3])


def scaled(number: Decimal, factor: Decimal) -> Decimal:
    return EXACT.multiply(number, factor)


class Notation:
    """The decimal mark of one table, as its cells show it."""

    def __init__(self, cells: Iterable[str], delimiter: str = "") -> None:
        self.notes: list[str] = []
        shown = set()
        for cell in cells:
            if "." in shown and _PLAIN.fullmatch(cell):  # it can show no other mark
                continue
            written = ("." in cell or "," in cell) and not isinstance(cell, Stored) and len(cell) <= _LONGEST
            if written and len(marks := _marks(cell if _PLAIN.fullmatch(cell) else _tidy(cell))) == 1:
                shown.add(marks)
        self.mark = next(iter(shown)) if len(shown) == 1 else None
        # Semicolons are what spreadsheets write where a point separates thousands.
        self._point_by_default = not shown and delimiter != ";"

    def read(self, cells: Sequence[str], place: Callable[[int], str]) -> list[Decimal | None]:
        """The numbers of one column or row, with the digits as typed; None for an empty cell."""
        if self.mark == ".":
            with suppress(InputError):  # unless all the cells are plain numbers
                return [exact(cell, "the number") or _zero(cell) for cell in cells]
        numbers: list[Decimal | None] = []
        grouped = []
        for index, cell in enumerate(cells):
            try:
                number, has_thousands = self.number(cell) if cell else (None, False)
            except InputError as error:
                raise InputError(f"{place(index)}: {error}") from None
            numbers.append(number)
            if has_thousands:
                grouped.append(index)
        if grouped:
            self._check_thousands(cells, numbers, grouped, place)
        return numbers

    def number(self, cell: str) -> tuple[Decimal, bool]:
        """The number, and whether it rests on taking its only mark for a thousands separator."""
        text = cell
        two_ways = False
        if isinstance(cell, Stored) or (self.mark == "." and _PLAIN.fullmatch(cell)) or cell.isdecimal():
            text = unify(cell)
        elif len(cell) > _LONGEST or not (marks := _marks(text := _tidy(cell))):
            hint = why_not_a_number(cell)
            raise InputError(f"{cell[:60]!r} {hint}" + (f"; {FORMULA_ADVICE}" if is_formula(cell) else ""))
        else:
            mark = marks[0]
            if _TWO_WAYS.fullmatch(text):
                if self.mark is None and not (self._point_by_default and "." in text):
                    raise InputError(_two_readings(text))
                mark = self.mark or "."
                two_ways = mark not in text
            elif len(marks) == 2 and "," in text:
                mark = ","  # before an exponent, as in 1,250E-03
            text = re.sub(f"[ '{',' if mark == '.' else '.'}]", "", text).replace(",", ".")
        return exact(text, "the number") or _zero(text), two_ways

    def _check_thousands(
        self, cells: Sequence[str], numbers: list[Decimal | None], grouped: list[int], place: Callable[[int], str]
    ) -> None:
        """Among 6.1 and 6.9, "6,412" is more likely a slip than six thousand."""
        doubtful = set(grouped)
        largest = max((n.copy_abs() for index, n in enumerate(numbers) if n and index not in doubtful), default=None)
        smallest, index = min(((numbers[index] or Decimal(0)).copy_abs(), index) for index in grouped)
        if largest is not None and smallest > 100 * largest:
            raise InputError(f"{place(index)}: {_two_readings(_tidy(cells[index]))}")
        if not self.notes:
            self.notes.append(
                f"{place(index)}: {cells[index]} was read as {numbers[index]}, with a thousands separator"
            )


def roughly(cells: Sequence[str]) -> list[float | None]:
    """The cells as floats, to judge sizes by. None for any that cannot be read."""
    notation = Notation(cells)
    numbers: list[float | None] = [None] * len(cells)
    for index, cell in enumerate(cells):
        with suppress(InputError):
            numbers[index] = float(notation.number(cell)[0])
    return numbers


@lru_cache(maxsize=16)
def _zero(text: str) -> Decimal:
    """0.000 keeps its places, which say how it was rounded."""
    return Decimal((0, (0,), -min(len(re.sub(r"[eE].*", "", text).partition(".")[2]), MAX_DIGITS)))


def _two_readings(text: str) -> str:
    whole = re.sub("[.,]", "", text)
    fraction = text.replace(",", ".")
    return (
        f"{text} may have a thousands separator or a decimal mark; "
        f"write {whole} for the one, or {fraction}0 for the other"
    )
