"""Where to split a region: reliability branching (Achterberg, Koch and Martin 2005) on the gaps between cells."""

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.solvers.mixed.relaxation import Relaxation, Solution

_WHOLE = 1e-6
_MOST_PROBES = 12  # of candidates in one region
_PROBES_WITHOUT_GAIN = 5
_DIVE_STEPS = 4  # a dive decides one in so many of the splits that lean its way at once
_LEANING = 0.7  # the weight from which it tries the upper side first
_COSTLY = 0.1  # of the room below the cutoff
_FAR = 0.01  # relative: the most room that a dive reckons with
_RELIABLE = 2  # observations of each side
_LEAST_GAIN = 1e-3  # as a share of what the region lacks


class Branching:
    """A split is named by the last cell of its lower side, and a candidate comes with the weight of its upper side."""

    def __init__(self, relaxation: Relaxation) -> None:
        layout = relaxation.layout
        self._relaxation = relaxation
        self._layout = layout
        self._columns = layout.slopes.tocsc()
        self._gains = np.zeros((2, len(layout.everything)))  # for each unit of weight that a side loses
        self._counts = np.zeros((2, len(layout.everything)))
        self._is_free = layout.is_binary.copy()
        self._is_free[layout.switches] = False

    def _of_switches(self, x: Floats) -> tuple[Indices, Floats]:
        layout = self._layout
        on = x[layout.switches]
        is_open = abs(on - on.round()) > _WHOLE
        return layout.cells.ends[layout.switched[is_open]] - 2, 1 - on[is_open]

    def _of_binaries(self, x: Floats) -> tuple[Indices, Floats]:
        """Those that break a row whichever way they are rounded. The others are rounded, in place."""
        layout = self._layout
        room = -layout.twin.rows.polynomials(x) + _WHOLE
        stuck = []
        for variable in np.flatnonzero(self._is_free & (abs(x - x.round()) > _WHOLE)).tolist():
            own = slice(*self._columns.indptr[variable : variable + 2])
            rows = self._columns.indices[own]
            fitting = [end for end in (0, 1) if (self._columns.data[own] * (end - x[variable]) <= room[rows]).all()]
            if fitting and not layout.plain_slopes[:, variable].any():
                x[variable] = fitting[0]
            else:
                stuck.append(variable)
        return layout.cells.starts[stuck], x[stuck]

    def _of_mixtures(self, solution: Solution, x: Floats, allowed: Mask) -> tuple[Indices, Floats]:
        """Variables that mix two runs of cells, the most misleading first."""
        layout = self._layout
        cells = layout.cells
        assert solution.weights is not None and solution.costs is not None
        is_used = solution.weights > _WHOLE
        numbers = np.arange(len(is_used))
        first = cells.least(np.where(is_used, numbers, len(numbers) - 1))
        last = cells.greatest(np.where(is_used, numbers, 0))
        mixing = np.flatnonzero(layout.convex_runs[first] < layout.convex_runs[last])
        near = layout.nearest_cells(x, allowed)[mixing]
        at = np.clip(x[mixing], cells.low[near], cells.high[near])
        excess = layout.twin.functions.take(cells.mode[near])(at) - solution.costs[:, mixing]
        errors = np.maximum(excess / (abs(solution.costs).sum(axis=1)[:, None] + _WHOLE), 0).sum(axis=0)
        errors += abs(at - x[mixing]) > _WHOLE * abs(at)
        order = np.argsort(-errors)[: min(_MOST_PROBES, np.count_nonzero(errors > _WHOLE**2))]
        splits = np.clip(near, first[mixing], last[mixing] - 1)[order]
        ends = cells.ends[mixing[order]]
        return splits, np.array(
            [solution.weights[cell + 1 : end].sum() for cell, end in zip(splits, ends, strict=True)]
        )

    def candidates(self, solution: Solution, allowed: Mask) -> tuple[Indices, Floats, Floats | None]:
        """And the solution as a point, if its binary variables can be made whole."""
        assert solution.x is not None
        x = solution.x.copy()
        for find in (self._of_switches, self._of_binaries):
            splits, weights = find(x)
            if len(splits):
                return splits, weights, None
        return *self._of_mixtures(solution, x, allowed), x

    def dive(self, solution: Solution, allowed: Mask, cutoff: float) -> Floats | None:
        """A point below the cutoff, from taking the lower side of the splits that lean most to it.

        For a switch that side is on, which seldom ends in a dead end. Where it costs much, the other side is tried too.
        """
        highs = self._relaxation.highs
        basis = highs.getBasis()
        while True:
            splits, weights, point = self.candidates(solution, allowed)
            if point is not None:
                break
            order = np.argsort(weights)[: 1 + np.count_nonzero(weights < 1 / 2) // _DIVE_STEPS]
            tried = []
            moves = [(order, 0), (order[:1], 0), (order[:1], 1)][len(order) == 1 :]
            for places, side in moves if weights[order[0]] < _LEANING else reversed(moves):
                region = allowed
                for place in places.tolist():
                    region = self._layout.sides(region, splits[place])[side]
                if (found := self._relaxation.point(region)) is not None and found.value < cutoff:
                    tried.append((found, region))
                    if found.value - solution.value <= _COSTLY * min(cutoff - solution.value, _FAR * abs(found.value)):
                        break
            if not tried:
                break
            solution, allowed = min(tried, key=lambda pair: pair[0].value)
        highs.setBasis(basis)
        return point

    def observe(self, split: int, side: int, weight: float, gain: float) -> None:
        self._gains[side, split] += max(gain, 0) / max(1 - weight if side else weight, _WHOLE)
        self._counts[side, split] += 1

    def choose(self, splits: Indices, weights: Floats, allowed: Mask, value: float, target: float) -> int:
        """The place of the best candidate."""
        lack = max(target - value, _WHOLE * abs(value), np.finfo(float).tiny)
        counts = self._counts[:, splits]
        usual = (self._gains.sum() + _LEAST_GAIN * lack) / (self._counts.sum() + 1)
        rates = np.where(counts > 0, self._gains[:, splits] / np.maximum(counts, 1), usual)
        scores = np.clip(rates * [weights, 1 - weights] / lack, _LEAST_GAIN, 1).prod(axis=0)
        unreliable = [place for place in np.argsort(-scores).tolist() if counts[:, place].min() < _RELIABLE]
        if len(splits) == 1 or not unreliable:
            return int(scores.argmax())
        scores[unreliable] = 0
        highs = self._relaxation.highs
        basis = highs.getBasis()
        without_gain = 0
        for place in unreliable[:_MOST_PROBES]:
            score = 1.0
            for side, region in enumerate(self._layout.sides(allowed, splits[place])):
                gain = min(self._relaxation.probe(region) - value, lack)
                highs.setBasis(basis)
                self.observe(splits[place], side, weights[place], gain)
                score *= max(gain / lack, _LEAST_GAIN)
            without_gain = 0 if score > scores.max() else without_gain + 1
            scores[place] = score
            if without_gain == _PROBES_WITHOUT_GAIN or score == 1:
                break
        return int(scores.argmax())
