"""What keeps a relaxation's bound below the true objective, and what to do about it: cut cells, or split the region."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.proof.tree.cells import Cell
from sdpdispatch.solvers.branch.bounds.relaxation import NOISE, Relaxed
from sdpdispatch.solvers.branch.cells import Knots, Region
from sdpdispatch.solvers.branch.coupling import FAINT_PRICE, Coupling
from sdpdispatch.solvers.branch.kinks import Kinks

Orders = Mapping[int, list[int]]  # for each ordered variable, its group

NEGLIGIBLE = 1e-3  # a weight that rounding ignores
_HOLE_PRICE = 0.05  # for a mean that is not allowed: per unit of distance, as a share of the variable's price
_NEAREST_FIRST = 1e3  # how much distance counts, beside the objective, in choosing the cell that stands for a mean
_CAP_PRICE = 0.01  # for a cap that is broken and has no price: the share of the objective that all of it is worth
_TINY = 1e-9  # a share of a size or a range that counts as nothing
_ONE_MODE = 0.98  # with this much of its weight on one mode, a variable is split within that mode
_TIED = 1e-6  # the relative difference of scores below which variables are in the same state
_FINEST_SHRINK = 1e-3
_GRADING = 5.0  # each knot lies this many times further from the centre than the last


class Split(NamedTuple):
    variable: int
    mode: int
    value: float


class Diagnosis:
    """The relaxation has three errors, each measured in the Lagrangian.

    `mixing`, for each variable, is what it gains by being at several values at once. Only a split removes that.
    `shortfalls`, for each cell, are how far the underestimator lies below the function. Cuts remove those.
    `blur` is what the smoothing costs. A lower temperature removes that.
    """

    def __init__(self, coupling: Coupling, region: Region, relaxed: Relaxed, temperature: float) -> None:
        self.coupling = coupling
        self.region = region
        self.relaxed = relaxed
        self.temperature = temperature
        point = relaxed.point
        prices = relaxed.multipliers.prices
        self.is_convex = point.firmness > 0.5
        self.at = region.low + point.places * region.width
        # A concave underestimator counts only at its ends.
        self._touch = np.where(self.is_convex, point.places, point.places > 0.5)
        self.touched = region.low + self._touch * region.width
        between_ends = point.places * (1 - point.places) * (1 - point.firmness)
        offsets = self.at - relaxed.means[region.variable]
        self.variances = region.total(point.weights * (offsets**2 + between_ends * region.width**2))
        self.blur = float(point.weights @ (point.values + temperature * between_ends) - point.least.sum())
        self.noise = NOISE * float(abs(prices) @ coupling.sizes)  # in the bound, from rounding
        mix = prices @ coupling.mixes
        self._measure(mix)
        if unpriced := [cap for cap in coupling.caps if self._is_broken_for_free(cap)]:
            self._measure(mix + _CAP_PRICE * coupling.size / coupling.sizes[unpriced] @ coupling.mixes[unpriced])
        self.conflicts = np.zeros(len(self.mixing))  # for selectors, about what the best choice would cost
        if len(coupling.selectors.variables):
            self._choose_selectors()

    def _choose_selectors(self) -> None:
        selectors = self.coupling.selectors.variables
        cells, conflicts = self.coupling.selectors.choose(self.region, self.relaxed.means)
        self.cells[selectors] = cells
        self.nearest[selectors] = self.region.low[cells]
        self.conflicts[selectors] = self.coupling.price * conflicts * (self.variances[selectors] > NEGLIGIBLE**2)
        self.mixing[selectors] *= self.conflicts[selectors] > 0

    def _is_broken_for_free(self, cap: int) -> bool:
        """Whether only the true functions break a cap. It then has no price, and the Lagrangian shows no error."""
        coupling = self.coupling
        if self.relaxed.multipliers.prices[cap] * coupling.sizes[cap] > _TINY * coupling.size:
            return False
        sums = self.region.functions(self.nearest[self.region.variable])[:, self.cells].sum(axis=1)
        excess = coupling.mixes[cap] @ sums + coupling.polynomial_part(cap, self.nearest)[0]
        return bool(excess > _TINY * coupling.sizes[cap])

    def _measure(self, mix: Floats) -> None:
        """Find each cell's shortfall, and each variable's nearest allowed value and what it gains by mixing."""
        region = self.region
        point = self.relaxed.point
        first, rise, sag = region.of_functions(mix)
        wanted = self.relaxed.means[region.variable]
        nearest = region.clip(wanted)
        true_touched, true_nearest = mix @ region.functions(np.array([self.touched, nearest]))
        self.shortfalls = point.weights * (true_touched - first - self._touch * (rise + (self._touch - 1) * sag))
        self.shortfall = float(np.maximum(self.shortfalls, 0).sum())

        prices = self.relaxed.multipliers.prices
        priced = prices.nonzero()[0]
        slopes = self.coupling.slopes[priced]
        pulls = (prices[priced] @ slopes)[region.variable]
        stakes = (abs(prices[priced]) @ abs(slopes))[region.variable] + FAINT_PRICE * self.coupling.price
        distances = abs(nearest - wanted) * stakes
        true_nearest += _HOLE_PRICE * distances + (nearest - wanted) * pulls + self.relaxed.tolls
        self.cells = region.argmin(true_nearest + _NEAREST_FIRST * distances)
        self.nearest = nearest[self.cells]

        underestimates = self.relaxed.tolls + first + point.places * (rise + (point.places - 1) * sag * point.firmness)
        mixing = true_nearest[self.cells] - region.total(point.weights * underestimates + self.shortfalls)
        self.mixing = np.maximum(mixing - self.relaxed.squares * self.variances, 0)

    def knots(self, kinks: Kinks, accuracy: float, centres: Floats | None) -> Knots:
        """Cuts that bring the sum of the shortfalls towards `accuracy`: around `centres` where they can."""
        region = self.region
        culprits = int(np.count_nonzero(self.shortfalls > accuracy / len(region.starts)))
        allowed = accuracy / max(culprits, 1)
        knots = Knots()
        for cell in (self.shortfalls > allowed).nonzero()[0].tolist():
            variable, mode = region.owner(cell)
            _, low, high = region.pool.cells[region.ids[cell]]
            centre = float(self.touched[cell])
            if centres is not None and low < centres[variable] < high:
                centre = float(centres[variable])
            # A shortfall falls with the third or fourth power of the width.
            shrink = max(float(allowed / self.shortfalls[cell]) ** 0.25 / 4, _FINEST_SHRINK)
            found = kinks.near(int(region.mode[cell]), low, high, centre) or _graded(low, high, centre, shrink)
            if inside := sorted(knot for knot in found if low < knot < high):
                knots.setdefault((variable, mode), []).extend(inside)
        return knots

    def switching(self) -> Floats:
        """For each variable, the weight that lies on other modes than its main one."""
        region = self.region
        weights = self.relaxed.point.weights
        main_modes = region.mode[region.argmin(-weights)]
        return region.total(weights * (region.mode != main_modes[region.variable]))

    def split(self, scores: Floats, orders: Orders, by_mode: bool = False) -> Split | None:
        """A split of the variable with the highest score, or of one that is ordered with it."""
        variable = int(scores.argmax())
        split = self.split_of(variable, by_mode)
        return self._shared_out(split, scores, orders[variable]) if split and variable in orders else split

    def split_of(self, variable: int, by_mode: bool = False) -> Split | None:
        """Between its modes, or else at its mean."""
        cells = self.region.cells(variable)
        weights = self._of_variable(self.relaxed.point.weights, variable)
        placed = list(zip(cells, weights, self._of_variable(self.at, variable), strict=True))
        shares = dict.fromkeys((cell[0] for cell in cells), 0.0)
        for cell, weight, _ in placed:
            shares[cell[0]] += weight
        mode, *others = sorted(shares, key=shares.__getitem__, reverse=True)
        value = sum(weight * x for cell, weight, x in placed if cell[0] == mode) / shares[mode]
        variance_across = sum(weight * (x - value) ** 2 for cell, weight, x in placed if cell[0] != mode)
        low, high = _range_of(cells, mode)
        at_end = not low + _TINY * (high - low) < value < high - _TINY * (high - low)
        modes_matter = shares[mode] < _ONE_MODE or 2 * variance_across > self.variances[variable]
        if others and (by_mode or at_end or modes_matter):
            mode = min(mode, others[0])
            value = _range_of(cells, mode)[1]
        else:
            if at_end:
                value = (low + high) / 2
            if not low < value < high:
                return None
        return Split(variable, mode, value)

    def _of_variable(self, values: Floats, variable: int) -> list[float]:
        return values[self.region.starts[variable] : self.region.ends[variable]].tolist()

    def _shared_out(self, split: Split, scores: Floats, group: list[int]) -> Split:
        """Among ordered variables in the same state, split the one that leaves the relaxation's share on each side."""
        variable, mode, value = split
        cells = self.region.cells(variable)
        tied = [member for member in group if abs(scores[member] - scores[variable]) <= _TIED * scores[variable]]
        tied = [member for member in tied if self.region.cells(member) == cells]
        if not tied:
            return split
        weights = self._of_variable(self.relaxed.point.weights, variable)
        places = self._of_variable(self.relaxed.point.places, variable)
        below = 0.0
        for (own, low, high), weight, place in zip(cells, weights, places, strict=True):
            if (own, high) <= (mode, value):
                below += weight
            elif (own, low) < (mode, value):
                below += weight * (1 - place)
        return split._replace(variable=tied[min(math.floor(below * len(tied)), len(tied) - 1)])

    def sharpened(self) -> tuple[Indices, Floats]:
        """The cell that holds each variable's mean, and that mean without the cells that have next to no weight."""
        region = self.region
        weights = self.relaxed.point.weights
        thresholds = np.minimum(NEGLIGIBLE, region.greatest(weights))
        weights = weights * (weights >= thresholds[region.variable])
        x = region.total(weights * self.at) / region.total(weights)
        selectors = self.coupling.selectors.variables
        x[selectors] = self.nearest[selectors]
        return self.cells, x


def _range_of(cells: list[Cell], mode: int) -> tuple[float, float]:
    own = [cell for cell in cells if cell[0] == mode]
    return min(cell[1] for cell in own), max(cell[2] for cell in own)


def _graded(low: float, high: float, centre: float, shrink: float) -> list[float]:
    """The centre, and knots at growing distances from it. The nearest are `shrink` of the width away."""
    knots = [centre]
    reach = shrink * (high - low)
    while 0 < reach < high - low:
        knots += [knot for knot in (centre - reach, centre + reach) if low + reach / 2 < knot < high - reach / 2]
        reach *= _GRADING
    return knots
