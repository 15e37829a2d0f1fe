"""A file as rows of cells: delimited text, aligned text, a Markdown or LaTeX table, or the sheets of a workbook."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath, read_bytes
from sdpdispatch.io.tables.cells.numerals import is_number
from sdpdispatch.io.text import MAX_FILE_BYTES, decode

MAX_ROWS = 500_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 20_000

_ARCHIVE = b"PK\x03\x04"  # how a workbook starts
_DELIMITERS = "\t;|&,"  # In a tie the earlier one wins.
_SAMPLE_LINES = 60
_SAMPLE_WIDTH = 2000
_COMMENT = re.compile(r"(?:#(?![A-Z/0]{3,}[!?]|N/A|#+$)|%|//)[#%/ ]*")
_TRAILING_COMMENT = re.compile(r"(?<=[0-9])[ \t]+(?:#|%|//) .*")
_RULE = re.compile(r"[-=_+:| \t─━═┼]*|```.*|~~~.*")
_LATEX = re.compile(r"\\(?:hline|(?:top|mid|bottom)rule|centering|(?:begin|end|label|cline)\{.*)|\\\\")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\xad\x00]")
_CLEAN = re.compile("[!-~]*")  # visible ASCII
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?: ?(?:\([^()]{0,80}\)+|\[[^\[\]]{0,80}\])[^\s(\[]*)+|\S+')


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        return " ".join(self.filled)

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything. `delimiter` is " " for aligned text, and empty where cells were never text."""

    source: str
    rows: list[Row]
    delimiter: str = ""
    notes: tuple[str, ...] = ()

    def place(self, line: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {line}"


def clean(cell: str) -> str:
    """One line, single spaces, composed accents, nothing invisible."""
    if not cell.isascii() or "\x00" in cell:
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def check_size(source: str, rows: int, cells: int = 0, columns: int = 0) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (columns, MAX_COLUMNS, "columns"),
    ):
        if count > limit:
            raise InputError(f"{source}: the table has more than the limit of {limit:,} {what}")


def _words(line: str) -> list[str]:
    """Split at spaces, keeping "Pmin (MW)" together and dropping the brackets of a pasted matrix."""
    line = _TRAILING_COMMENT.sub("", line).strip().rstrip(";")
    if re.fullmatch(r"[^\[\]]*\]+|(?:[^\[\]]*[=*] ?)?\[[^\[\]]*\]?", line):
        line = re.sub(r"[\[\]]", " ", line)
    return [word.strip('"') for word in _WORD.findall(line)] if re.search(r'[("\[]', line) else line.split()


def _fields(line: str) -> list[str]:
    """Split at runs of spaces, so that a name may have single ones."""
    return re.split(r"\s{2,}|\t", _TRAILING_COMMENT.sub("", line).strip().rstrip("; "))


def _count_numbers(rows: list[list[str]]) -> int:
    # "0035" is the tail of a number that was cut at its decimal comma.
    cells = (clean(cell).strip('"') for row in rows for cell in row)
    return sum(is_number(cell) and not re.match("0[0-9]", cell) for cell in cells)


def _sniff(sample: list[str]) -> str:
    """The delimiter that leaves the most numbers. csv.Sniffer goes by regularity, which decimal commas have too."""
    present = [mark for mark in _DELIMITERS if any(mark in line.strip() for line in sample)]
    scores = {
        mark: _count_numbers([next(csv.reader([line], delimiter=mark), []) for line in sample]) for mark in present
    }
    if not scores:
        return " "
    best = max(scores, key=scores.__getitem__)
    # Spaces also cut the number off a name such as "Unit 1", so they need a clear lead.
    spaced = _count_numbers([_words(line) for line in sample])
    return " " if spaced > scores[best] * (1 if best == "," else 2) else best


def _aligned(lines: list[str], sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    rows = [_fields(line) for line in sample]
    run_together = any(
        sum(map(is_number, cell.split())) > 1
        for row in rows
        if len(row) > 1
        for cell in row
        if "-" not in cell[1:] and "[" not in cell
    )
    wide = 2 * _count_numbers(rows) >= _count_numbers([_words(line) for line in sample]) and not run_together
    split = _fields if wide and any(len(row) > 1 for row in rows) else _words
    return enumerate(map(split, lines), 1)


def _delimited(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(cell.count(delimiter) > 2 and "\n" in cell for cell in cells):
                raise InputError(f"{source}, line {line}: a quotation mark opens here and is not closed")
            if cells and " " in cells[-1]:
                cells[-1] = _TRAILING_COMMENT.sub("", cells[-1])
            if cells and delimiter == "\t":
                cells[-1] = cells[-1].rstrip("; ")  # as GAMS ends a table
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, line {line}: a cell is too long, or a quotation mark is not closed") from None


def _without_markup(cell: str) -> str:
    cell = re.sub(r"\\text(?:bf|it|rm)\{([^{}]*)\}", r"\1", cell)
    return re.sub(r"^(\$|\*\*|`)(.+)\1$", r"\2", cell)


def parse_grid(text: str, source: str, delimiter: str | None = None) -> Grid:
    check_size(source, text.count("\n") - text.count("\n\n"))
    if "\\\\" in text and "&" in text:
        text = _LATEX.sub("", text)
    lines = ["" if _RULE.fullmatch(line) and len(line.strip()) > 2 else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?[,; ]*', lines[0], re.I):
        delimiter = declared[1]
        lines[0] = ""
    content = (line[:_SAMPLE_WIDTH] for line in lines if re.search("[0-9０-９]", line))
    sample = list(islice(content, 10 * _SAMPLE_LINES))
    sample = ([line for line in sample if not _COMMENT.match(line.lstrip())] or sample)[:_SAMPLE_LINES]
    delimiter = delimiter or _sniff(sample or [line[:_SAMPLE_WIDTH] for line in lines[:_SAMPLE_LINES]])
    if delimiter == " ":
        split = _aligned(lines, sample)
    else:
        check_size(source, 0, text.count(delimiter))
        split = _delimited("\n".join(lines), delimiter, source)
    rows: list[Row] = []
    count = 0
    for line, raw in split:
        check_size(source, len(rows), count := count + len(raw), len(raw))
        cells = raw if _CLEAN.fullmatch("".join(raw)) else [clean(cell) for cell in raw]
        if delimiter in "|&":
            cells = [_without_markup(cell) for cell in cells]
        if any(cells):
            rows.append(Row(line, cells, bool(_COMMENT.match(lines[line - 1].lstrip()))))
    return Grid(source, rows, delimiter)


def uncommented(row: Row, delimiter: str) -> Row:
    """What the row would be without its comment mark."""
    first = _COMMENT.sub("", row.cells[0], count=1)
    return Row(row.line, [first, *row.cells[1:]] if first or delimiter != " " else row.cells[1:])


def split_sheet(path: StrPath) -> tuple[str, str | None]:
    """ "book.xlsx#Units" names a sheet."""
    path = os.fspath(path)
    named = re.fullmatch(r"(.*\.xls[xm])#(.+)", path, re.I | re.S)
    return (named[1], named[2]) if named and not os.path.exists(path) else (path, None)


def choose_grid(grids: dict[str, Grid], file: str, fits: Callable[[Grid], bool], what: str) -> Grid:
    """Of a file's sheets or statements, the only one that `fits`."""
    grids = {title: grid for title, grid in grids.items() if grid.rows}
    numeric = [title for title, grid in grids.items() if any(row.numbers for row in grid.rows)]
    titles = [title for title in numeric if fits(grids[title])] or numeric or list(grids)[:1]
    if not titles:
        return Grid(file, [])
    if len(titles) > 1:
        advice = f"choose one, as in '{file}#{titles[0]}'" if what == "sheet" else "keep one"
        raise InputError(f"{file}: the {what}s {', '.join(titles)} all hold tables; {advice}")
    others = [title for title in numeric if title not in titles]
    notes = (f"{file}: the {what} {titles[0]} was read, and not {', '.join(others)}",) if others else ()
    return replace(grids[titles[0]], notes=notes)


def workbook_sheets(file: str) -> dict[str, Grid]:
    """The visible sheets by their titles; none unless the file is a workbook."""
    from sdpdispatch.io.tables.cells.workbook import read_sheets

    content = read_bytes(file, MAX_FILE_BYTES) if os.path.isfile(file) else b""  # A pipe can be read only once.
    return read_sheets(content, file, None) if content.startswith(_ARCHIVE) else {}


def read_grid(path: StrPath, fits: Callable[[Grid], bool], parse: Callable[[str, str], Grid] = parse_grid) -> Grid:
    """The file's cells. Of several sheets, the only one that `fits` is taken."""
    file, sheet = split_sheet(path)
    content = read_bytes(file, MAX_FILE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file}: this is an old .xls workbook or an encrypted one; save it as .xlsx or CSV")
    if content.startswith(_ARCHIVE):
        from sdpdispatch.io.tables.cells.workbook import read_sheets

        grid = choose_grid(read_sheets(content, file, sheet), file, fits, "sheet")
    else:
        grid = parse(decode(content, file), file)
    if not grid.rows:
        raise InputError(f"{grid.source}: the file is empty")
    return grid
