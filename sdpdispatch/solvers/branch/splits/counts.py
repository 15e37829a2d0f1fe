"""Splitting on how many of some similar variables are high, by the rule of proof/tree/counts.py.

A split of one among many near twins gains next to nothing, since another takes its place in the relaxation.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.solvers.branch.cells import Knots, Region


class Mark(NamedTuple):
    variable: int
    mode: int
    value: float


class Tally:
    """The number of some marks that the variables have passed."""

    def __init__(self, twin: Twin, marks: Sequence[Mark]) -> None:
        self.most = len(marks)
        self.knots = Knots()
        first_modes = [*twin.first_mode.tolist(), twin.functions.coefficients.shape[-1]]
        depth = max(Counter(mark.variable for mark in marks).values())
        self._table = np.full((depth, first_modes[-1]), np.inf)  # a column for each mode, and a line for each mark
        lines = Counter[int]()
        for variable, own_mode, value in marks:
            self.knots.setdefault((variable, own_mode), []).append(value)
            mode = first_modes[variable] + own_mode
            self._table[lines[variable], mode] = value
            self._table[lines[variable], mode + 1 : first_modes[variable + 1]] = -np.inf
            lines[variable] += 1

    def at(self, modes: Indices, x: Floats) -> Indices:
        return (x >= self._table.take(modes, axis=1)).sum(axis=0)

    def in_cells(self, region: Region) -> Indices:
        return self.at(region.mode, region.low)


class CountSplit(NamedTuple):
    """Into the points whose tally is at most `limit`, and the others."""

    tally: Tally
    limit: int


class Count(NamedTuple):
    """The row  side (tally - limit) <= 0  of a region, and its multiplier.

    Where the region also has the opposite row, the two are one equality, whose price may be negative.
    """

    tally: Tally
    side: int
    limit: int
    number: int  # among the region's counts, for the checker
    opposite: int | None = None  # likewise
    price: float = 0.0

    def written(self) -> list[float | None]:
        return [self.number if self.price > 0 else self.opposite, abs(self.price)]


Counts = tuple[Count, ...]


def limits_of(counts: Counts, tally: Tally) -> tuple[int, int]:
    """The least and the greatest value that the rows allow."""
    least = 0
    most = tally.most
    for count in counts:
        if count.tally is tally:
            if count.side < 0 or count.opposite is not None:
                least = count.limit
            if count.side > 0 or count.opposite is not None:
                most = count.limit
    return least, most


def with_count(counts: Counts, tally: Tally, side: int, limit: int) -> Counts:
    """One more row, without those that it makes needless."""
    new = Count(tally, side, limit, counts[-1].number + 1 if counts else 0)
    kept = []
    for old in counts:
        if old.tally is tally and (old.side == side or old.limit == limit):
            opposite = new.opposite if old.side == side else old.number
            new = new._replace(opposite=opposite, price=new.price + side * old.side * old.price)
        else:
            kept.append(old)
    return (*kept, new)
