"""Plots in one style, written atomically. matplotlib loads on first use, and its global state is left alone."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath, check_writable, write_atomically
from sdpdispatch.report import fonts
from sdpdispatch.report.tables import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_FORMATS = ("png", "pdf", "svg")


def plain(text: str) -> str:
    """A label that is drawn as typed: "$/h" never starts mathtext, and a legend does not skip "_G1"."""
    text = printable(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **subplots: Any
) -> tuple["Figure", Any]:
    """A figure and its axes, as `pyplot.subplots` returns them. `size` is in inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size or (1.6 + 4.8 * columns, 1.0 + 3.4 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, **subplots)
    for panel in figure.axes:
        panel.set_prop_cycle(color=COLORS)
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _format(path: StrPath) -> str:
    if (name := Path(path).suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"{path}: the name of a plot must end in one of .{', .'.join(_FORMATS)}")
    return name


def check_figure_path(path: StrPath) -> None:
    """Raise now what `save_figure` would raise after the work."""
    _format(path)
    check_writable(path)


def check_page_path(path: StrPath) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name of a report must end in .html")
    check_writable(path)


def image_of(figure: "Figure", kind: str) -> bytes:
    from matplotlib import rc_context

    illegible = fonts.choose_fonts(figure)
    if illegible and kind != "svg":
        fonts.warn_of(illegible)
    content = io.BytesIO()
    # An SVG file can hold its labels as text, for the viewer to draw.
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none"} if illegible else {}):
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(content, format=kind, dpi=160)
    return content.getvalue()


def save_figure(figure: "Figure", path: StrPath) -> None:
    write_atomically(path, image_of(figure, _format(path)))
