"""Counts: how many marks the variables have passed, all together.

Among variables that are nearly alike it matters little which of them are high, and much how many are. A count is a
whole number, so it is at most some limit or at least one more, and a leaf may price either side like a row.

Each variable of a point lies in one chosen cell, and it has passed a mark if that cell starts at or after the mark.
Cells are cut at the marks first. Later steps only shrink a cell, and never to its upper end alone, so the count stays.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import arb

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_float, read_index, require
from sdpdispatch.proof.tree.cells import Cell


class Marks(NamedTuple):
    variable: int
    mode: int
    values: list[float]  # in rising order

    def passed_in(self, cell: Cell) -> int:
        mode, low, _ = cell
        if mode == self.mode:
            return bisect_right(self.values, low)
        return len(self.values) if mode > self.mode else 0


class Count(NamedTuple):
    """The inequality  side (the number of marks passed - limit) <= 0."""

    marks: list[Marks]
    side: int
    limit: int


def sides_of(marks: list[Marks], limit: object) -> tuple[Count, Count]:
    """At most `limit`, and at least one more."""
    most = read_index(limit, sum(len(own.values) for own in marks), "a count's limit")
    return Count(marks, 1, most), Count(marks, -1, most + 1)


def add_priced_counts(minima: list[dict[Cell, arb]], counts: Sequence[Count], multipliers: list[Any]) -> arb:
    """Add the counts' terms in the Lagrangian to each cell's least value, and return their constant."""
    constant = arb(0)
    for number, multiplier in multipliers:
        marks, side, limit = counts[read_index(number, len(counts), "a priced count")]
        require(read_float(multiplier) >= 0, "the multiplier of a count is negative")
        price = arb(side * read_float(multiplier))
        constant -= price * limit
        for own in marks:
            values = minima[own.variable]
            work.spend(1 + len(values))
            for cell in values:
                if passed := own.passed_in(cell):
                    values[cell] += price * passed
    return constant
