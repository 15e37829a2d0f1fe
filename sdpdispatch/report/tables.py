"""A table of results, for the terminal, CSV, Markdown, LaTeX and notebooks. Text stays text in each of them."""

import csv
import html
import io
import numbers
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath, check_writable, write_atomically

_FIGURE = re.compile(r"[+-]?(\d[\d,]*\.?\d*|\.\d+)([eE][+-]?\d+)?%?")
_MARKDOWN = re.compile(r"[\\`*\[\]<>|~$&!#]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[*"}  # After \\ they would be read as its argument.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$"}
)
_NARROWEST_TEXT = 24
_MOST_WRAPPED_ROWS = 200  # laying out wrapped text takes a millisecond for each row


def printable(text: str) -> str:
    """`text` on one line, with anything that could steer a terminal spelled out."""
    if text.isprintable():
        return text
    text = re.sub(r"[\t\r\n]+", " ", text)
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in hidden else char for char in text)


def _is_figure(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_FIGURE.fullmatch(cell))
    return isinstance(cell, float) or (isinstance(cell, numbers.Number) and not isinstance(cell, bool))


def _display(cell: Any, spec: str | None) -> str:
    if type(cell) is float:  # the commonest; the test for any real number is slow
        return format(cell, spec or ".8g")
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Decimal):
        return format(cell, spec or ("f" if abs(cell.adjusted()) < 12 else "g"))
    if isinstance(cell, numbers.Real):
        return format(cell, spec or ("d" if isinstance(cell, numbers.Integral) else ".8g"))
    return printable(str(cell))


def _csv_cell(cell: object) -> str:
    if isinstance(cell, float):
        return repr(float(cell))
    text = _display(cell, None)
    # A spreadsheet runs a cell that starts like a formula; the apostrophe is its own mark for text.
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) and not _is_figure(text) else text


def _width(text: str) -> int:
    """In a terminal's cells."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _aligned(lines: list[list[str]], numeric: list[bool]) -> str:
    """A header, a rule and the rows, with no text wrapped."""
    columns = []
    for cells, to_the_right in zip(zip(*lines, strict=True), numeric, strict=True):
        lengths = list(map(_width, cells))
        widest = max(lengths)
        pads = (" " * (widest - length) for length in lengths)
        columns.append([pad + cell if to_the_right else cell + pad for cell, pad in zip(cells, pads, strict=True)])
    header, *rows = map("  ".join, zip(*columns, strict=True))
    return "\n".join([header, "─" * _width(header), *rows, ""])


@dataclass(frozen=True)
class Table:
    """Rows of numbers, text or None under `columns`.

    `formats` maps a column to a format such as ".4f" for its numbers. CSV ignores it and keeps every digit.
    Without one, a float shows eight digits and a Decimal all of its own.
    `sheets` are further tables, for which only a workbook has room.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()
    formats: Mapping[str, str] = field(default_factory=dict)
    sheets: Sequence["Table"] = ()

    def __post_init__(self) -> None:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"every row of the table {self.title!r} needs {len(self.columns)} cells")

    @classmethod
    def from_records(cls, title: str, records: Iterable[Mapping[str, Any]], notes: Sequence[str] = ()) -> "Table":
        records = list(records)
        columns = list(dict.fromkeys(key for record in records for key in record))
        return cls(title, columns, [[record.get(column) for column in columns] for record in records], notes)

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def lines(self, escape: Callable[[str], str] = str) -> list[list[str]]:
        """The header and the rows as they are displayed."""
        specs = [self.formats.get(column) for column in self.columns]
        rows = [self.columns, *self.rows]
        return [[escape(_display(cell, spec)) for cell, spec in zip(row, specs, strict=True)] for row in rows]

    def numeric(self) -> list[bool]:
        """For each column, whether most of what it holds are numbers."""
        columns = ([row[i] for row in self.rows if row[i] not in (None, "")] for i in range(len(self.columns)))
        return [2 * sum(map(_is_figure, cells)) > len(cells) for cells in columns]

    def to_text(self, width: int = 120, styled: bool = False) -> str:
        """For a terminal. Long text wraps to fit `width`; numbers are never cut, so the table may be wider."""
        lines = self.lines()
        are_numeric = self.numeric()
        text = None if styled else self._unwrapped(lines, are_numeric, width)
        if text is None:
            text = self._wrapped(lines, are_numeric, width, styled)
        text = "\n".join(line.rstrip() for line in text.splitlines())
        return text if "utf" in (getattr(sys.stdout, "encoding", None) or "utf").lower() else text.replace("─", "-")

    def _unwrapped(self, lines: list[list[str]], are_numeric: list[bool], width: int) -> str | None:
        """None unless every line fits. A short command is then spared the import of rich."""
        if not self.columns or not 0 < len(self.rows) <= _MOST_WRAPPED_ROWS or not all(lines[0]):
            return None
        title = [printable(self.title)] if self.title else []
        header, rule, *rows = _aligned(lines, are_numeric).splitlines()
        notes = list(map(printable, self.notes))
        if max(map(_width, [*title, header, *notes])) > width:
            return None
        return "".join(f"{line}\n" for line in (*title, header, rule, *rows, *notes))

    def _wrapped(self, lines: list[list[str]], are_numeric: list[bool], width: int, styled: bool) -> str:
        from rich import box, table
        from rich.console import Console
        from rich.text import Text

        header, *rows = lines
        is_long = len(rows) > _MOST_WRAPPED_ROWS
        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        needed = 0
        wrapped = [] if is_long else rows
        for index, (name, numeric) in enumerate(zip(header, are_numeric, strict=True)):
            widest = max((_width(row[index]) for row in wrapped), default=0)
            least = max(widest if numeric else min(widest, _NARROWEST_TEXT), *map(_width, name.split()), 1)
            grid.add_column(Text(name), justify="right" if numeric else "left", min_width=least, overflow="fold")
            needed += least + 2
        for row in wrapped:
            grid.add_row(*map(Text, row))
        output = io.StringIO()
        console = Console(
            file=output,
            width=max(width, needed),
            force_terminal=styled,
            force_jupyter=False,
            color_system="standard" if styled else None,
        )
        if self.title:
            console.print(Text(printable(self.title), style="bold"))
        if is_long:
            output.write(_aligned([header, *rows], are_numeric))
        else:
            console.print(grid, crop=False)
        for note in self.notes:
            console.print(Text(printable(note)))
        return output.getvalue()

    def to_csv(self) -> str:
        """The header and the rows alone, so that any program reads them."""
        output = io.StringIO()
        csv.writer(output, lineterminator="\n").writerows(map(_csv_cell, row) for row in (self.columns, *self.rows))
        return output.getvalue()

    def to_markdown(self) -> str:
        def escape(text: str) -> str:
            return _MARKDOWN.sub(r"\\\g<0>", printable(text))

        header, *rows = self.lines(escape)
        rule = ["--:" if numeric else ":--" for numeric in self.numeric()]
        body = "\n".join("| " + " | ".join(line) + " |" for line in (header, rule, *rows))
        title = [f"**{escape(self.title)}**"] if self.title else []
        return "\n\n".join([*title, body, *map(escape, self.notes)]) + "\n"

    def to_latex(self) -> str:
        """A `table` environment that needs no package."""

        def escape(text: str) -> str:
            return printable(text).translate(_LATEX)

        header, *rows = (" & ".join(line) + r" \\" for line in self.lines(escape))
        alignment = "".join("r" if numeric else "l" for numeric in self.numeric())
        lines = [r"\begin{table}", r"\centering"]
        if self.title:
            lines.append(rf"\caption{{{escape(self.title)}}}")
        lines += [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            header,
            r"\hline",
            *rows,
            r"\hline",
            r"\end{tabular}",
        ]
        lines += [rf"\par {{\footnotesize {escape(note)}}}" for note in self.notes]
        return "\n".join([*lines, r"\end{table}"]) + "\n"

    def to_html(self) -> str:
        def escape(text: str) -> str:
            # Notebooks typeset whatever stands between two dollar signs in one element.
            return html.escape(printable(text)).replace("$", "<span>$</span>")

        def line(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"

        header, *rows = self.lines(escape)
        body = line(header, "th") + "".join(line(row, "td") for row in rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{escape(self.title)}</caption>{body}</table>{notes}"

    _repr_html_ = to_html

    def __str__(self) -> str:
        return self.to_text()

    def save(self, path: StrPath) -> None:
        """Write the table in the format that the suffix names: .csv, .xlsx, .md, .tex, .html or .txt."""
        write_atomically(path, _writer(path)(self))


def _to_workbook(table: Table) -> bytes:
    from sdpdispatch.report.workbook import to_workbook

    return to_workbook(table)


_WRITERS: dict[str, Callable[[Table], str | bytes]] = {
    ".csv": Table.to_csv,
    ".xlsx": _to_workbook,
    ".md": Table.to_markdown,
    ".tex": Table.to_latex,
    ".html": Table.to_html,
    ".txt": lambda table: table.to_text() + "\n",
}


def _writer(path: StrPath) -> Callable[[Table], str | bytes]:
    if (writer := _WRITERS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"{path}: the name of a table must end in one of {', '.join(_WRITERS)}")
    return writer


def check_table_path(path: StrPath) -> None:
    """Raise now what `Table.save` would raise after the work."""
    _writer(path)
    check_writable(path)
