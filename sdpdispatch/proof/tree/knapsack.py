"""A bound that keeps the balance: the least sum of heights, one point on each variable's polylines, plus the imbalance.

Positions and heights are whole numbers, and the imbalance is the distance from the sum of the positions to a total.
A *corner* is a vertex at which a polyline ends or is not strictly concave. Two variables that are both off their
corners can trade position, one way or the other, without raising the sum, until one reaches a corner; so can one
variable and the imbalance. So a minimum has every variable at a corner, or all but one and no imbalance.

A *state* is the sum of one corner for each of some variables. Moving a state by d changes the imbalance by at most |d|,
so it is not needed if another state is lower by at least their distance.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdpdispatch.exact.arithmetic import require

Integers = NDArray[np.int64]
States = Integers  # a line of positions, and a line of heights
Segment = tuple[int, int, int, int, int]  # a mode's index, then the position and the height of each end

LARGEST = 2**45  # of a height, and of the variables' ranges together: nothing overflows
_FEW_STATES = 200  # carrying so many along is quicker than finding the needless ones
_DIGIT_BITS = 15  # a number below LARGEST has three such digits, and its product with one of them fits in 64 bits


class Points(NamedTuple):
    """In the order of their positions."""

    positions: Integers
    heights: Integers


class Outline(NamedTuple):
    """A variable's polylines, moved so that the lowest vertex, `origin`, is at (0, 0)."""

    origin: tuple[int, int]
    polylines: list[tuple[int, Points]]  # each with its mode's index
    corners: list[tuple[int, int]]
    reach: tuple[int, int]  # the least and the greatest position

    @classmethod
    def of(cls, segments: Sequence[Segment]) -> "Outline":
        floor, start = min(min((first, low), (last, high)) for _, low, first, high, last in segments)
        lines: list[tuple[int, list[int], list[int]]] = []
        for mode, low, first, high, last in segments:
            require(low <= high and max(first, last) - floor < LARGEST, "a knapsack's numbers are out of range")
            if not lines or (lines[-1][0], lines[-1][1][-1]) != (mode, low - start):
                lines.append((mode, [low - start], [first - floor]))
            _, positions, heights = lines[-1]
            heights[-1] = min(heights[-1], first - floor)
            positions.append(high - start)
            heights.append(last - floor)
        corners = {(x[k], y[k]) for _, x, y in lines for k in range(len(x)) if not _concave(x, y, k)}
        reach = min(corners)[0], max(corners)[0]
        require(reach[1] - reach[0] < LARGEST, "a knapsack's numbers are out of range")
        polylines = [(mode, Points(*np.array([x, y], dtype=np.int64))) for mode, x, y in lines]
        return cls((start, floor), polylines, sorted(corners), reach)


def _concave(x: list[int], y: list[int], k: int) -> bool:
    if not (0 < k < len(x) - 1 and x[k - 1] < x[k] < x[k + 1]):
        return False
    return (y[k] - y[k - 1]) * (x[k + 1] - x[k]) > (y[k + 1] - y[k]) * (x[k] - x[k - 1])


def _heights_below(polyline: Points, positions: Integers) -> Integers:
    """The polyline's heights at positions within its range, rounded down exactly."""
    start = polyline.positions.searchsorted(positions, side="right") - 1
    end = np.minimum(start + 1, len(polyline.positions) - 1)
    rise = polyline.heights[end] - polyline.heights[start]
    width = np.maximum(polyline.positions[end] - polyline.positions[start], 1)
    offset = positions - polyline.positions[start]
    # rise * offset // width, by long division, as the product itself would overflow.
    quotient = remainder = np.zeros_like(offset)
    for shift in (2 * _DIGIT_BITS, _DIGIT_BITS, 0):
        digit = (offset >> shift) & (2**_DIGIT_BITS - 1)
        more, remainder = np.divmod((remainder << _DIGIT_BITS) + rise * digit, width)
        quotient = (quotient << _DIGIT_BITS) + more
    return polyline.heights[start] + quotient


class Knapsack:
    """Sums are measured from the outlines' origins, and those of `room` or more are of no interest."""

    def __init__(self, outlines: list[Outline], total: int, ceiling: int, spend: Callable[[int], None]) -> None:
        self.outlines, self.spend = outlines, spend
        self.total = total - sum(outline.origin[0] for outline in outlines)
        self.base = sum(outline.origin[1] for outline in outlines)
        self.room = min(max(ceiling - self.base, 1), LARGEST)
        ranges = sum(high - low for low, high in (outline.reach for outline in outlines))
        require(ranges + abs(self.total) < LARGEST, "a knapsack's numbers are out of range")
        self.corners = [[corner for corner in outline.corners if corner[1] < self.room] for outline in outlines]
        self._moves = [np.array(corners, dtype=np.int64).T[:, :, None] for corners in self.corners]
        self.nothing: States = np.zeros((2, 1), dtype=np.int64)

    def added(self, states: States, variable: int) -> States:
        """The states with one more variable. If they are many, they are sorted, and only those that are needed stay."""
        if len(self.corners[variable]) == 1:
            return states
        self.spend(len(self.corners[variable]) * states.shape[1])
        states = (self._moves[variable] + states[:, None]).reshape(2, -1)
        states = states.compress(states[1] < self.room, axis=1)
        if states.shape[1] <= _FEW_STATES:
            return states
        positions, heights = states
        order = positions.argsort(kind="stable")
        for sign in (1, -1):  # against the states on the left, then against the rest on the right
            levels = heights[order] - sign * positions[order]
            needed = np.ones(len(order), dtype=bool)
            needed[1:] = levels[1:] < np.minimum.accumulate(levels)[:-1]
            order = order[needed][::-1]
        return states.take(order, axis=1)

    def _within_reach(self, states: States, variables: list[int]) -> States:
        """Of sorted states, those that these variables can bring near enough to the total."""
        low, high = (sum(self.outlines[variable].reach[end] for variable in variables) for end in (0, 1))
        first, last = states[0].searchsorted([self.total - high - self.room, self.total - low + self.room])
        return states[:, first:last]

    def _without_each(self, states: States, variables: list[int]) -> Iterator[tuple[int, States]]:
        """For each of `variables`, the states of all the others. `states` are those of the variables not listed."""
        if states.shape[1] > _FEW_STATES:
            states = self._within_reach(states, variables)
        if len(variables) == 1 or all(len(self.corners[variable]) == 1 for variable in variables):
            states = states.take(states[0].argsort(kind="stable"), axis=1)
            yield from ((variable, states) for variable in variables)
            return
        halves = variables[: len(variables) // 2], variables[len(variables) // 2 :]
        for kept, others in (halves, halves[::-1]):
            more = states
            for variable in others:
                more = self.added(more, variable)
            yield from self._without_each(more, kept)

    def _on_polyline(self, states: States, polyline: Points) -> tuple[States, Integers] | None:
        """The sorted states that a point of the polyline may complete to a sum below the room, and their sums."""
        first, last = states[0].searchsorted(self.total - polyline.positions[[-1, 0]])
        if first >= last:
            return None
        self.spend(int(last - first))
        states = states[:, first:last]
        wanted = self.total - states[0]
        # Doubles hold these numbers exactly, and interpolate them with an error far below 1.
        may_be_low = states[1] + np.interp(wanted, *polyline) < self.room + 1
        if not may_be_low.any():
            return None
        states = states[:, may_be_low]
        return states, states[1] + _heights_below(polyline, wanted[may_be_low])

    def candidates(self) -> Iterator[tuple[int, int | None, States, Integers]]:
        """A variable, the mode on which it makes up the total, the other variables' states and a bound on each sum.

        The last entry has no mode. Its states hold every variable, and its sums include the imbalance.
        """
        variables = sorted(range(len(self.outlines)), key=lambda variable: len(self.corners[variable]))
        for variable, others in self._without_each(self.nothing, variables):
            for mode, polyline in self.outlines[variable].polylines:
                if found := self._on_polyline(others, polyline):
                    yield variable, mode, *found
        states = self.added(others, variable)
        yield variable, None, states, states[1] + abs(self.total - states[0])

    def least(self) -> int:
        return self.base + min(int(sums.min(initial=self.room)) for *_, sums in self.candidates())
