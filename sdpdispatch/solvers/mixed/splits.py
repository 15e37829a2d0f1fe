"""Lemmas from a split: a point where a count of binary variables is a fraction must be a mixture of two others.

The search for that mixture is a small linear program (lift and project; Bonami 2012). Where it fails, its duals combine
the rows into one, and Gomory's mixed-integer rounding of that row cuts the point off. No lemma rests on another.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.solvers.mixed.lagrangian import Lemma, short
from sdpdispatch.solvers.mixed.layout import Layout
from sdpdispatch.solvers.mixed.relaxation import add_columns, add_rows, small_highs

_INSIDE = 1e-7  # a variable so far from both its limits may move
_LEAST_FRACTION = 0.01

_REACH = 3  # only the rows within so many stages of a count are used
_MOST_SINGLES = 12  # of a stage
_MOST_COUNTED = 4  # of a stage's switches, every subset of so many is tried
_ZERO = 1e-11
_NEGLIGIBLE = 1e-7  # of a cut's largest term
_LEAST_VIOLATION = 1e-4  # likewise
_SAFETY = 1e-9  # likewise, for the rounding of what the proof holds
_ALIKE = 5  # digits in which two cuts agree
_MOST_TERMS = 300


def _pairs(numbers: Indices, values: Floats) -> list[list[Any]]:
    return [[number, short(value)] for number, value in zip(numbers.tolist(), values.tolist(), strict=True)]


class _Derivation(NamedTuple):
    """A cut, and for each side of its split the multiples of the rows that imply it there."""

    variables: Indices
    slopes: Floats
    split: dict[int, int]
    at: int
    rows: Indices
    multipliers: Floats  # negative for the lower side
    rates: tuple[float, float]  # of the split itself

    def written(self) -> dict[str, Any]:
        sides = [
            {"rows": _pairs(self.rows[own], abs(self.multipliers[own])), "rate": short(rate)}
            for own, rate in zip((self.multipliers < 0, self.multipliers > 0), self.rates, strict=True)
        ]
        split = list(map(list, self.split.items()))
        return {"slopes": _pairs(self.variables, self.slopes), "split": split, "at": self.at, "sides": sides}


class Splits:
    """Its rows are the Program's linear ones, and then two for each switch, which the checker knows without a row."""

    def __init__(self, layout: Layout, stages: Indices) -> None:
        twin = layout.twin
        variables = twin.program.variables
        pieces = [(number, mode, low, high) for number, each in enumerate(variables) for mode, low, high in each.pieces]
        owners, modes, lows, highs = np.array(pieces, dtype=float).T
        starts = np.searchsorted(owners, np.arange(twin.size))
        is_running = modes < np.array([len(each.modes) - 1 for each in variables])[owners.astype(int)]
        self._low = np.minimum.reduceat(lows, starts)
        self._high = np.maximum.reduceat(highs, starts)
        self._is_binary = layout.is_binary & (self._low == 0) & (self._high == 1)
        self._is_binary &= np.logical_and.reduceat((lows == highs) & (lows % 1 == 0), starts)
        may_run = np.logical_or.reduceat(is_running, starts)[layout.switched]
        self._low[layout.switches] = np.logical_and.reduceat(is_running, starts)[layout.switched]
        self._high[layout.switches] = may_run

        self._stages = stages
        self._is_switch = np.isin(np.arange(twin.size), layout.switches)
        self._positions = np.flatnonzero(~twin.rows.weights.any(axis=1) & (twin.rows.polynomials.degrees <= 1))
        identity = sparse.eye_array(twin.size, format="csr")
        links = []
        for sign, ends in ((1, highs), (-1, lows)):  # the variable lies between its running limits times its switch
            limits = np.maximum.reduceat(np.where(is_running, sign * ends, -np.inf), starts)[layout.switched]
            scaled = sparse.diags_array(np.where(may_run, limits, 0)) @ identity[layout.switches]
            links.append(sign * identity[layout.switched] - scaled)
        self._slopes = sparse.vstack([layout.slopes[self._positions], *links], format="csr")
        self._bounds = np.append(-layout.constants[self._positions], np.zeros(2 * len(layout.switches)))
        self._is_equality = np.pad(twin.is_equality[self._positions], (0, 2 * len(layout.switches)))

    def _counts(self, x: Floats, binaries: Indices) -> list[list[int]]:
        """Sets of these variables that add up to a fraction: single ones, and several switches.

        One switch that is half on is easily replaced by another, so the counts of several give far deeper cuts.
        """
        binaries = binaries[np.argsort(abs(x[binaries] - 0.5))]
        switches = binaries[self._is_switch[binaries]].tolist()
        first = switches[:_MOST_COUNTED]
        counts = [[variable] for variable in binaries[:_MOST_SINGLES].tolist()]
        counts += [list(some) for size in range(2, len(first) + 1) for some in combinations(first, size)]
        counts += [switches] * (len(switches) > len(first))
        return [count for count in counts if _LEAST_FRACTION < x[count].sum() % 1 < 1 - _LEAST_FRACTION]

    def separate(self, x: Floats) -> Iterator[Lemma]:
        """Lemmas that the point breaks, stage by stage."""
        x = np.clip(x, self._low, self._high)
        free = np.flatnonzero(np.minimum(x - self._low, self._high - x) > _INSIDE)
        binaries = free[self._is_binary[free]]
        slacks = np.where(self._is_equality, 0, np.maximum(self._bounds - self._slopes @ x, 0))
        columns = self._slopes[:, free].tocsc()
        seen = set()
        for stage in np.unique(self._stages[binaries]).tolist():
            if counts := self._counts(x, binaries[self._stages[binaries] == stage]):
                rows = np.unique(columns[:, abs(self._stages[free] - stage) <= _REACH].indices)
                for lemma in self._cuts(x, counts, rows, slacks[rows], free):
                    if (key := (lemma.variables.tobytes(), lemma.slopes.round(_ALIKE).tobytes())) not in seen:
                        seen.add(key)
                        yield lemma

    def _cuts(
        self, x: Floats, counts: list[list[int]], rows: Indices, slacks: Floats, free: Indices
    ) -> Iterator[Lemma]:
        """For each count with the fraction f, seek a step d such that x + d / f and x - d / (1 - f) meet the rows.

        If the count's own step can be f (1 - f), then x is a mixture of two points in which it is whole.
        """
        matrix = self._slopes[rows]
        transposed = matrix.T
        free = np.union1d(np.intersect1d(free, matrix.indices), np.concatenate(counts))
        below = (x - self._low)[free]
        above = (self._high - x)[free]
        highs = small_highs()
        add_columns(highs, sparse.csc_array((0, len(free))), np.zeros(len(free)), -below, above)
        add_rows(highs, matrix[:, free], np.zeros(len(rows)), np.zeros(len(rows)))
        # A slack is a column, so that all limits change in one call.
        loose = np.flatnonzero(slacks > _ZERO)
        zeros = np.zeros(len(loose))
        add_columns(highs, -sparse.eye_array(len(rows), format="csc")[:, loose], zeros, zeros, slacks[loose])
        below = np.append(below, np.full(len(loose), np.inf))
        above = np.append(above, slacks[loose])
        for count in counts:
            f = x[count].sum() % 1
            places = np.searchsorted(free, count)
            least = -np.minimum(f * below, (1 - f) * above)
            most = np.minimum(f * above, (1 - f) * below)
            highs.changeColsBounds(len(most), np.arange(len(most)), least, most)
            highs.changeColsCost(len(count), places, -np.ones(len(count)))
            highs.run()
            is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            if is_solved and -highs.getObjectiveValue() < f * (1 - f) - _LEAST_VIOLATION:
                duals = -np.array(highs.getSolution().row_dual)
                duals[abs(duals) < _ZERO] = 0
                if lemma := self._rounded(x, count, rows, transposed, duals):
                    yield lemma
            highs.changeColsCost(len(count), places, np.zeros(len(count)))

    def _rounded(self, x: Floats, counted: list[int], rows: Indices, transposed: Any, duals: Floats) -> Lemma | None:
        """The duals give: the count + multiples of the slacks of rows and of limits = a fraction."""
        at, f = divmod(x[counted].sum(), 1)
        rest = -(transposed @ duals)
        rest[counted] += 1
        rest[abs(rest) < _ZERO] = 0
        below = x - self._low
        above = self._high - x
        is_upper = np.where(rest > 0, f * above < (1 - f) * below, f * below >= (1 - f) * above)
        signs = np.where(is_upper, 1, -1)
        limits = np.where(is_upper, self._high, -self._low)  # a slack is the limit less sign times x
        multiples = rest * signs
        fraction = duals @ self._bounds[rows] + multiples @ limits - at
        if not _LEAST_VIOLATION < fraction < 1 - _LEAST_VIOLATION:
            return None
        whole = np.ceil(multiples - fraction) * self._is_binary  # these parts of whole slacks join the split

        def weighed(values: Floats) -> Floats:
            return np.where(values > 0, 1 - fraction, -fraction) * values

        of_limits = weighed(multiples - whole)
        slopes = transposed @ weighed(duals) + of_limits * signs
        constant = fraction * (1 - fraction) - weighed(duals) @ self._bounds[rows] - of_limits @ limits
        sizes = abs(slopes) * (self._high - self._low)
        scale = sizes.max()
        is_kept = sizes > _NEGLIGIBLE * scale
        constant += np.minimum(slopes * self._low, slopes * self._high)[~is_kept].sum() - _SAFETY * scale
        kept = np.flatnonzero(is_kept)
        if not 0 < len(kept) <= _MOST_TERMS or slopes[kept] @ x[kept] + constant < _LEAST_VIOLATION * scale:
            return None
        split = -whole * signs
        split[counted] += 1
        own = np.flatnonzero((duals != 0) & (rows < len(self._positions)))
        derivation = _Derivation(
            variables=kept,
            slopes=slopes[kept] / scale,
            split={int(number): int(split[number]) for number in np.flatnonzero(split)},
            at=round(at - whole @ limits),
            rows=self._positions[rows[own]],
            multipliers=duals[own] / scale,
            rates=((1 - fraction) / scale, fraction / scale),
        )
        return Lemma(kept, derivation.slopes, constant / scale, derivation.written)
