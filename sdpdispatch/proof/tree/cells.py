"""Cells, which are closed intervals of one variable in one of its modes."""

from bisect import bisect_left, bisect_right

from sdpdispatch.exact.arithmetic import float_down, float_up
from sdpdispatch.formulation.program import Variable

Cell = tuple[int, float, float]  # the mode, and the two ends


def whole_cells(variable: Variable) -> list[Cell]:
    """Cells that hold every allowed value."""
    return [(mode, float_down(low), float_up(high)) for mode, low, high in variable.pieces]


def cut(cells: list[Cell], mode: int, knots: list[float]) -> list[Cell]:
    """The same values in more cells."""
    if not knots:
        return cells
    knots = sorted(set(knots))
    finer = []
    for own, low, high in cells:
        inside = knots[bisect_right(knots, low) : bisect_left(knots, high)] if own == mode else []
        finer += [(own, first, last) for first, last in zip([low, *inside], [*inside, high], strict=True)]
    return finer


def up_to(cells: list[Cell], mode: int, value: float) -> list[Cell]:
    """Cells that hold each choice with (its mode, its value) <= (mode, value)."""
    return [
        (own, low, min(high, value) if own == mode else high) for own, low, high in cells if (own, low) <= (mode, value)
    ]


def beyond(cells: list[Cell], mode: int, value: float) -> list[Cell]:
    """Cells that hold each choice with (its mode, its value) > (mode, value)."""
    return [
        (own, max(low, value) if own == mode else low, high) for own, low, high in cells if (own, high) > (mode, value)
    ]
