"""Where a mode's functions have kinks. An underestimator is tight only on a cell that has none inside."""

import math
from typing import NamedTuple

import numpy as np

from sdpdispatch.formulation.terms import OVERHANG
from sdpdispatch.numeric.twin import Twin

_MOST_AT_FIRST = 16  # a piece with more is cut at its kinks only where the search comes near them
_NEARBY = range(-2, 4)  # counted from the start of the arch that holds a value


class _Ripple(NamedTuple):
    """Its kinks lie at the origin, and at every half period from there. Between two of them lies an arch."""

    frequency: float
    origin: float

    def arches_to(self, value: float) -> float:
        return self.frequency * (value - self.origin) / math.pi

    def kink(self, arch: float) -> float:
        return self.origin + arch * math.pi / self.frequency

    def has_kink_within(self, low: float, high: float) -> bool:
        start = self.arches_to(low)
        end = self.arches_to(high)
        middle_arch = math.floor((start + end) / 2)
        return math.pi * max(middle_arch - start, end - middle_arch - 1) >= OVERHANG


class Kinks:
    def __init__(self, twin: Twin) -> None:
        self._ripples: dict[int, list[_Ripple]] = {}
        for _, term in twin.functions.ripples:
            for mode in np.flatnonzero(term.amplitude).tolist():
                ripple = _Ripple(float(term.frequency[mode]), float(term.origin[mode]))
                self._ripples.setdefault(mode, []).append(ripple)

    def frequency(self, mode: int) -> float:
        """That of the first ripple, or zero."""
        return self._ripples[mode][0].frequency if mode in self._ripples else 0.0

    def tops(self, mode: int, low: float, high: float) -> list[float]:
        """The middles of the arches, unless they are many."""
        return self.within(mode, low, high, phase=0.5)

    def within(self, mode: int, low: float, high: float, phase: float = 0) -> list[float]:
        """All of them, each moved on by that share of an arch, unless they are many."""
        kinks: list[float] = []
        for ripple in self._ripples.get(mode, ()):
            first = math.floor(ripple.arches_to(low) - phase) + 1
            last = math.ceil(ripple.arches_to(high) - phase)
            if last - first < _MOST_AT_FIRST:
                kinks += (ripple.kink(arch + phase) for arch in range(first, last))
        return kinks

    def near(self, mode: int, low: float, high: float, value: float) -> list[float]:
        """A few on either side of `value`, if the cell has any."""
        kinks: list[float] = []
        for ripple in self._ripples.get(mode, ()):
            if ripple.has_kink_within(low, high):
                arch = math.floor(ripple.arches_to(value))
                kinks += [ripple.kink(arch + offset) for offset in _NEARBY]
        return kinks
