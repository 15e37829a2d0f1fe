"""Functions of one variable, exactly: a polynomial plus terms such as an exponential or the size of a sine.

With t running from 0 to 1 over an interval, an *underestimator* (first, last, sag) is the quadratic

    first (1 - t) + last t - sag t (1 - t).

Underestimators add up entry by entry. Any smooth f equals its chord less f[0, t, 1] t (1 - t), so an upper bound on
that divided difference is a valid sag. Where it is monotone or convex in t, it is largest at an end. It is monotone for
an exponential of either sign, and convex for a sine between 0 and pi, because there the second derivative is convex.

A *tangent* (value, slope, bend) at a point z of an interval is the quadratic

    value + slope (x - z) + bend (x - z)^2,

which lies below the function on the interval. Tangents at one point add up entry by entry too.

numeric/terms.py has the floating-point side of each term.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from flint import arb, fmpq

from sdpdispatch.exact.arithmetic import Range, lower_end, upper_end

Underestimator = tuple[arb, arb, arb]
Tangent = tuple[arb, arb, arb]

# An interval may overhang an arch of a sine by this angle, because no float is a zero of it. Any value is sound.
OVERHANG = 1e-6

_ZERO = arb(0)


def _sag_at_ends(first: arb, last: arb, first_slope: arb, last_slope: arb) -> arb:
    """The larger of f[0, 0, 1] and f[0, 1, 1]."""
    return (last - first - first_slope).max(last_slope - last + first)


@dataclass(frozen=True, slots=True)
class Term(ABC):
    """`amplitude` times a function that is not a polynomial."""

    amplitude: fmpq

    @abstractmethod
    def enclose(self, x: arb) -> arb:
        """A ball that holds its value at every point of `x`."""

    @abstractmethod
    def underestimate(self, low: arb, high: arb) -> Underestimator: ...

    @abstractmethod
    def tangent(self, touch: arb, low: arb, high: arb) -> Tangent:
        """At a point between `low` and `high`."""

    @abstractmethod
    def range(self, low: fmpq, high: fmpq) -> Range:
        """Bounds on it over an interval that may be wide."""

    def scaled(self, factor: fmpq) -> Self:
        """For a positive factor."""
        return replace(self, amplitude=self.amplitude * factor)


@dataclass(frozen=True, slots=True)
class Exponential(Term):
    """amplitude exp(rate x)"""

    rate: fmpq

    def enclose(self, x: arb) -> arb:
        return (x * self.rate).exp() * self.amplitude

    def underestimate(self, low: arb, high: arb) -> Underestimator:
        first = self.enclose(low)
        last = self.enclose(high)
        growth = (high - low) * self.rate
        return first, last, _sag_at_ends(first, last, first * growth, last * growth)

    def tangent(self, touch: arb, low: arb, high: arb) -> Tangent:
        """The second derivative is rate^2 times the term, so it is least at the end where the term is."""
        rate = arb(self.rate)
        amplitude = arb(self.amplitude)
        value = amplitude * (rate * touch).exp()
        lowest = amplitude * (rate * (low if self.amplitude * self.rate > 0 else high)).exp()
        return value, value * rate, lowest * rate * rate / 2

    def range(self, low: fmpq, high: fmpq) -> Range:
        ends = [Range.of(self.enclose(arb(end))) for end in (low, high)]  # it is monotone
        return Range(min(end.low for end in ends), max(end.high for end in ends))


@dataclass(frozen=True, slots=True)
class AbsSine(Term):
    """amplitude |sin(frequency (x - origin))|, with a positive amplitude and frequency."""

    frequency: fmpq
    origin: fmpq

    def __post_init__(self) -> None:
        if not (self.amplitude > 0 and self.frequency > 0):  # or zero would not lie below it
            raise ValueError("the size of a sine needs a positive amplitude and frequency")

    def enclose(self, x: arb) -> arb:
        return abs(self._angle(x).sin()) * self.amplitude

    def _angle(self, x: arb) -> arb:
        return (x - self.origin) * self.frequency

    def underestimate(self, low: arb, high: arb) -> Underestimator:
        """Zero, unless the interval lies on one arch."""
        pi = arb.pi()
        start = self._angle(low)
        end = self._angle(high)
        turns = math.floor(float(start + end) / math.tau) * pi  # any whole number would be sound
        start -= turns
        end -= turns
        # The sine is followed between angles on the arch. They are within `moved` of the true ones, as is its value.
        on_start = start.max(_ZERO).min(pi)
        on_end = end.max(_ZERO).min(pi)
        moved = abs(on_start - start).max(abs(on_end - end))
        if not moved < OVERHANG:
            return _ZERO, _ZERO, _ZERO
        first, first_slope = on_start.sin_cos()
        last, last_slope = on_end.sin_cos()
        width = on_end - on_start
        sag = _sag_at_ends(first, last, first_slope * width, last_slope * width)
        amplitude = arb(self.amplitude)
        return amplitude * (first - moved), amplitude * (last - moved), amplitude * sag

    def tangent(self, touch: arb, low: arb, high: arb) -> Tangent:
        return _ZERO, _ZERO, _ZERO

    def range(self, low: fmpq, high: fmpq) -> Range:
        return Range(fmpq(0), self.amplitude)


def horner(coefficients: Any, x: Any) -> Any:
    """A polynomial with at least one coefficient, by rising power, at a number, a ball or another polynomial."""
    value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = x * value + coefficient
    return value


def taylor(coefficients: Sequence[Any], centre: Any) -> list[Any]:
    """The coefficients of p(centre + s) by rising power of s. It takes numbers, balls and arrays alike."""
    shifted = list(coefficients)
    for done in range(len(shifted) - 1):
        for power in range(len(shifted) - 2, done - 1, -1):
            shifted[power] = centre * shifted[power + 1] + shifted[power]
    return shifted


def _polynomial_sag(coefficients: Sequence[fmpq], low: arb, width: arb) -> arb:
    """With p = a0 + a1 t + a2 t^2 + ..., the coefficient of t^k in p[0, t, 1] is the sum of the a from k + 2 on."""
    if len(coefficients) <= 3:
        return width * coefficients[2] * width if len(coefficients) == 3 else arb(0)
    shifted = taylor(coefficients, low)
    tail = arb(0)
    sag = arb(0)
    for power in range(len(shifted) - 1, 1, -1):
        tail += math.prod([width] * power) * shifted[power]  # Arb's own power of a ball around zero can be NaN
        sag += tail if power == 2 else tail.max(arb(0))
    return sag


def _polynomial_tangent(coefficients: Sequence[fmpq], touch: arb, low: arb, high: arb) -> Tangent:
    """With s = x - touch, p = a0 + a1 s + (a2 + a3 s + ...) s^2. Each a s^k is least at an end, or at s = 0."""
    if len(coefficients) == 3:  # the commonest, without the loops
        constant, linear, bend = map(arb, coefficients)
        secant = linear + bend * touch
        return constant + secant * touch, secant + bend * touch, bend
    value, slope, bend, *higher = *taylor([*map(arb, coefficients)], touch), *[_ZERO] * (3 - len(coefficients))
    for power, coefficient in enumerate(higher, 1):
        at_low, at_high = (math.prod([end - touch] * power) * coefficient for end in (low, high))
        bend += at_low.min(at_high).min(_ZERO)
    return value, slope, bend


class Function(NamedTuple):
    """A polynomial plus terms."""

    coefficients: tuple[fmpq, ...] = (fmpq(0),)  # by rising power; only a constant ends in zero
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(cls, coefficients: Sequence[fmpq], terms: Sequence[Term] = ()) -> "Function":
        length = len(coefficients)
        while length > 1 and not coefficients[length - 1]:
            length -= 1
        return cls(tuple(coefficients[:length]), tuple(terms))

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def plus(self, other: "Function") -> "Function":
        sums = [fmpq(0)] * (1 + max(self.degree, other.degree))
        for coefficients in (self.coefficients, other.coefficients):
            for power, coefficient in enumerate(coefficients):
                sums[power] += coefficient
        return Function.of(sums, self.terms + other.terms)

    def scaled(self, factor: fmpq) -> "Function":
        if factor < 0 and self.terms:
            raise ValueError("only a polynomial takes a negative factor")
        terms = [term.scaled(factor) for term in self.terms] if factor else []
        return Function.of([coefficient * factor for coefficient in self.coefficients], terms)

    def range(self, low: fmpq, high: fmpq) -> Range:
        """Bounds over a tiny interval. A polynomial's are exact at one point, so that a cap can be met exactly."""
        if low == high:
            lowest = highest = horner(self.coefficients, low)
        else:
            value, *derivatives = taylor(self.coefficients, low)
            change = horner([fmpq(0), *map(abs, derivatives)], high - low)
            lowest = value - change
            highest = value + change
        for term in self.terms:
            enclosure = _enclose_between(term, low, high)
            lowest += lower_end(enclosure)
            highest += upper_end(enclosure)
        return Range(lowest, highest)

    def enclose(self, x: arb) -> arb:
        """Its values on a ball, in the centred form, which counts the ball's width only once."""
        middle = x.mid()
        value = arb(horner(taylor(self.coefficients, middle), x - middle))
        return sum((term.enclose(x) for term in self.terms), value)

    def underestimate(self, low: arb, high: arb) -> Underestimator:
        first = arb(horner(self.coefficients, low))
        last = arb(horner(self.coefficients, high))
        sag = _polynomial_sag(self.coefficients, low, high - low)
        for term in self.terms:
            term_first, term_last, term_sag = term.underestimate(low, high)
            first += term_first
            last += term_last
            sag += term_sag
        return first, last, sag

    def tangent(self, touch: arb, low: arb, high: arb) -> Tangent:
        value, slope, bend = _polynomial_tangent(self.coefficients, touch, low, high)
        for term in self.terms:
            term_value, term_slope, term_bend = term.tangent(touch, low, high)
            value += term_value
            slope += term_slope
            bend += term_bend
        return value, slope, bend


def _enclose_between(term: Term, low: fmpq, high: fmpq) -> arb:
    if isinstance(term, AbsSine) and low == high == term.origin:
        return arb(0)  # exactly, which a ball around the origin would not show
    return term.enclose(arb(low) if low == high else arb(low).union(arb(high)))


def least(first: arb, last: arb, sag: arb) -> arb:
    """A ball around a number that is at most the underestimator, for every t."""
    excess = sag - abs(last - first)
    if excess <= 0:
        return first.min(last)
    return first.min(last) - (excess * excess / (4 * sag) if sag > 0 else abs(sag))


def least_change(slope: arb, bend: arb, back: arb, ahead: arb) -> arb:
    """A ball around a number that is at most slope s + bend s^2, for every s from `back` to `ahead`."""
    if not bend > 0:
        bend = bend.min(_ZERO)
        return (back * (slope + bend * back)).min(ahead * (slope + bend * ahead))
    vertex = slope / (-2 * bend)
    if vertex < back:
        return back * (slope + bend * back)
    if vertex > ahead:
        return ahead * (slope + bend * ahead)
    return slope * vertex / 2
