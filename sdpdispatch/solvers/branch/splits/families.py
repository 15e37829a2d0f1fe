"""Variables that can take each other's place in the relaxation, and the counts that split them all at once.

A *ridge* parts two of a variable's likely values: it is the top of an arch, the middle of a gap, or the end of a mode.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.solvers.branch.coupling import Coupling
from sdpdispatch.solvers.branch.root import Root
from sdpdispatch.solvers.branch.splits.counts import CountSplit, Mark, Tally, limits_of
from sdpdispatch.solvers.branch.splits.diagnosis import Diagnosis, Orders, Split

_SAME_PRICE = 1e-3  # the relative difference of two balances' prices below which their tie is not full
_CLEARANCE = 0.1  # between two marks, as a share of the distance between the values that are mixed
_LEAST_WEIGHT = 1e-5  # of a value that counts as part of the relaxation's solution
_FRACTIONAL = 0.004  # the least distance of a count from a whole number that is worth a split


def _ridges(root: Root, variable: int) -> list[Mark]:
    region = root.region
    own = slice(region.starts[variable], region.ends[variable])
    first_mode = int(region.pool.twin.first_mode[variable])
    spans = sorted(set(zip(region.mode[own].tolist(), *region.span[:, own].tolist(), strict=True)))
    ridges = [(mode, top) for mode, low, high in spans for top in root.kinks.tops(mode, low, high)]
    for (mode, _, high), (next_mode, next_low, _) in pairwise(spans):
        ridges.append((mode, (high + next_low) / 2 if mode == next_mode else math.nextafter(high, math.inf)))
    return [Mark(variable, mode - first_mode, value) for mode, value in sorted(ridges)]


class Families:
    """*Twins* have nearly the same range and ridges. *Cousins* have arches of nearly the same width.

    `likeness` is the share by which those may differ in a family.
    """

    def __init__(self, coupling: Coupling, root: Root, orders: Orders, likeness: float) -> None:
        self._likeness = likeness
        twin = coupling.twin
        self._coupling = coupling
        self._orders = orders
        self._kinks = root.kinks
        self._ridges = [_ridges(root, variable) for variable in range(twin.size)]
        self._frequencies = np.array([root.kinks.frequency(mode) for mode in twin.first_mode[: twin.size].tolist()])
        self._in_balance = coupling.slopes[coupling.equalities].T != 0
        self._twins: dict[int, list[int]] = {}
        self._cousins: dict[int, Indices] = {}
        self._tallies: dict[tuple[Mark, ...], Tally] = {}

    def in_place_of(self, splits: Sequence[Split], diagnosis: Diagnosis) -> CountSplit | None:
        """The broadest count near one of `splits` that is not a whole number in the relaxation."""
        cells, x, weights = _atoms(diagnosis)
        modes = diagnosis.region.mode[cells]
        tried = set()
        for choices in zip(*(self._tallies_near(split, diagnosis) for split in splits), strict=True):
            for tally in choices:
                if tally is None or tally in tried:
                    continue
                tried.add(tally)
                mean = float(weights @ tally.at(modes, x))
                least, most = limits_of(diagnosis.relaxed.multipliers.counts, tally)
                if least < mean < most and abs(mean - round(mean)) > _FRACTIONAL:
                    return CountSplit(tally, math.floor(mean))
        return None

    def _tallies_near(self, split: Split, diagnosis: Diagnosis) -> Iterator[Tally | None]:
        """From the broadest to the narrowest. None stands for one that would be a plain split."""
        variable, mode, value = split
        cousins = self._cousins_of(variable)
        prices = self._in_balance @ diagnosis.relaxed.multipliers.prices[self._coupling.equalities]
        has_same_price = abs(prices - prices[variable]) <= _SAME_PRICE * abs(prices[variable])
        yield self._of_all_ridges(cousins[has_same_price[cousins]].tolist())
        yield self._of_all_ridges(cousins[self._shares_balances(variable)[cousins]].tolist())
        twins = self._twins_of(variable)
        yield self._of_all_ridges(twins)

        if len(twins) == 1 or twins == self._orders.get(variable):
            yield from (None, None)
            return
        distances = [abs(ridge.value - value) if ridge.mode == mode else math.inf for ridge in self._ridges[variable]]
        if min(distances, default=math.inf) < math.inf:
            nearest = distances.index(min(distances))
            yield self._tally([self._ridges[twin][nearest] for twin in twins])
        else:
            yield None
        yield self._at_the_odd_one(twins, mode, diagnosis)

    def _at_the_odd_one(self, twins: list[int], own_mode: int, diagnosis: Diagnosis) -> Tally | None:
        """With the twins sorted, one of them mixes two values most widely. The marks stand at its mean."""
        region = diagnosis.region
        twin = self._coupling.twin
        modes = twin.first_mode + own_mode
        origins = self._coupling.low
        scales = np.zeros(twin.size)  # so that the twins' kinks coincide
        scales[twins] = [self._kinks.frequency(mode) or 1 for mode in modes[twins].tolist()]
        cells, x, weights = _atoms(diagnosis)
        owners = region.variable[cells]
        is_twin = scales[owners] > 0
        below = weights[is_twin & (region.mode[cells] < modes[owners])].sum()
        own = is_twin & (region.mode[cells] == modes[owners])
        places = ((x - origins[owners]) * scales[owners])[own]
        order = places.argsort()
        places = places[order]
        shares = (below + weights[own][order].cumsum()[:-1]) % 1
        gaps = np.diff(places)
        if not len(gaps):
            return None
        widest = (gaps**2 * shares * (1 - shares)).argmax()
        place = places[widest + 1] - shares[widest] * gaps[widest]
        marks = [Mark(member, own_mode, float(origins[member] + place / scales[member])) for member in twins]
        # A mark beside one that the region has already would gain as little as that did, without end.
        counts = diagnosis.relaxed.multipliers.counts
        earlier = (knots[0] for count in counts if len(knots := count.tally.knots.get(marks[0][:2], [])) == 1)
        clearance = _CLEARANCE * gaps[widest] / scales[twins[0]]
        return None if any(abs(value - marks[0].value) < clearance for value in earlier) else self._tally(marks)

    def _of_all_ridges(self, family: list[int]) -> Tally | None:
        marks = [ridge for member in family for ridge in self._ridges[member]]
        return self._tally(marks) if marks and len(family) > 1 else None

    def _tally(self, marks: list[Mark]) -> Tally:
        """The same marks always give the same object, by which a region knows its rows."""
        key = tuple(marks)
        if key not in self._tallies:
            self._tallies[key] = Tally(self._coupling.twin, marks)
        return self._tallies[key]

    def _shares_balances(self, variable: int) -> Mask:
        return (self._in_balance == self._in_balance[variable]).all(axis=1)

    def _cousins_of(self, variable: int) -> Indices:
        if variable not in self._cousins:
            frequency = self._frequencies[variable]
            is_alike = abs(self._frequencies - frequency) < self._likeness * frequency
            is_alike[list(self._cousins)] = False
            is_alike[variable] = True
            family = np.flatnonzero(is_alike)
            self._cousins |= dict.fromkeys(family.tolist(), family)
        return self._cousins[variable]

    def _twins_of(self, variable: int) -> list[int]:
        if variable not in self._twins:
            widths = self._coupling.widths
            is_near = self._shares_balances(variable) & (
                abs(widths - widths[variable]) <= self._likeness * widths[variable]
            )
            others = (other for other in np.flatnonzero(is_near).tolist() if other not in self._twins)
            family = [other for other in others if self._have_like_ridges(variable, other)]
            self._twins |= dict.fromkeys(family, family)
        return self._twins[variable]

    def _have_like_ridges(self, one: int, other: int) -> bool:
        offset = self._coupling.low[other] - self._coupling.low[one]
        allowed = self._likeness * self._coupling.widths[one]
        return len(self._ridges[one]) == len(self._ridges[other]) and all(
            first.mode == second.mode and abs(second.value - first.value - offset) <= allowed
            for first, second in zip(self._ridges[one], self._ridges[other], strict=True)
        )


def _atoms(diagnosis: Diagnosis) -> tuple[Indices, Floats, Floats]:
    """The relaxation's solution as cells, values and weights. A concave cell shares its weight between its ends."""
    region = diagnosis.region
    point = diagnosis.relaxed.point
    upper_shares = np.where(diagnosis.is_convex, 1, point.places)
    weights = np.concatenate([point.weights * (1 - upper_shares), point.weights * upper_shares])
    upper = np.nextafter(
        np.where(diagnosis.is_convex, diagnosis.at, region.high), -np.inf
    )  # short of a mark at the end
    x = np.concatenate([region.low, np.maximum(region.low, upper)])
    used = np.flatnonzero(weights > _LEAST_WEIGHT)
    return used % len(region.ids), x[used], weights[used]
