"""The floating-point side of formulation/terms.py: many functions of one variable, evaluated as arrays.

An underestimator is held as (first, rise, sag), with the checker's last = first + rise.
"""

import math
from collections.abc import Sequence
from dataclasses import fields
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdpdispatch.formulation.program import Mode
from sdpdispatch.formulation.terms import OVERHANG, AbsSine, Exponential, Function, Term, horner, taylor
from sdpdispatch.numeric.arrays import Floats, Mask, to_float

_LEAST_DEGREE = 2  # so that every table has a curvature
_ZERO = Function()


def _sag_at_ends(rise: Floats, first_slope: Floats, last_slope: Floats) -> Floats:
    return np.maximum(rise - first_slope, last_slope - rise)


@cache
def _falling_powers(degree: int, order: int) -> Floats:
    """The factors that a derivative of that order puts on the coefficients which it keeps."""
    return np.array([math.perm(power, order) for power in range(order, degree + 1)], dtype=float).reshape(-1, 1, 1)


class ExponentialArray(NamedTuple):
    amplitude: Floats
    rate: Floats

    def derivative(self, x: Floats, order: int, anchor: Floats | None = None) -> Floats:
        value = self.amplitude * np.exp(self.rate * x)
        return value * self.rate**order if order else value

    def largest(self, low: Floats, high: Floats) -> Floats:
        return np.maximum(abs(self.derivative(low, 0)), abs(self.derivative(high, 0)))

    def underestimate(self, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        first = self.derivative(low, 0)
        last = self.derivative(high, 0)
        growth = self.rate * (high - low)
        is_short = abs(growth) < 1  # where last - first would cancel
        rise = np.where(is_short, first * np.expm1(growth * is_short), last - first)
        return first, rise, _sag_at_ends(rise, first * growth, last * growth)

    def tangent(self, touch: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        value = self.derivative(touch, 0)
        lowest = np.where(self.amplitude * self.rate > 0, low, high)
        return value, value * self.rate, self.derivative(lowest, 2) / 2


class AbsSineArray(NamedTuple):
    """Its zeros are kinks. Between two of them lies an *arch*, and arch 0 starts at the origin."""

    amplitude: Floats
    frequency: Floats
    origin: Floats

    def signed(self, x: Floats, order: int = 0) -> Floats:
        """A derivative of the sine itself, before its size is taken."""
        angle = self.frequency * (x - self.origin)
        if not order:
            return self.amplitude * np.sin(angle)
        wave = np.cos(angle) if order % 2 else np.sin(angle)
        return (-1) ** (order // 2) * self.amplitude * self.frequency**order * wave

    def derivative(self, x: Floats, order: int, anchor: Floats | None = None) -> Floats:
        if anchor is None and not order:
            return abs(self.signed(x))
        return np.sign(self.signed(x if anchor is None else anchor)) * self.signed(x, order)

    def largest(self, low: Floats, high: Floats) -> Floats:
        return self.amplitude

    def arch(self, x: Floats) -> Floats:
        """How many arches lie between the origin and x."""
        return self.frequency * (x - self.origin) / np.pi

    def kink(self, arch: ArrayLike) -> Floats:
        """Where that arch starts."""
        return self.origin + np.multiply(arch, np.pi) / self.frequency

    def _angles(self, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """The ends' angles on the arch at the interval's middle, and the angle by which it reaches beyond that."""
        start = self.arch(low)
        end = self.arch(high)
        turns = np.floor((start + end) / 2)
        start -= turns
        end -= turns
        overhang = np.maximum(np.maximum(-start, end - 1), 0)
        return np.pi * np.maximum(start, 0), np.pi * np.minimum(end, 1), np.pi * overhang

    def spans_kink(self, low: Floats, high: Floats) -> Mask:
        return self._angles(low, high)[2] >= OVERHANG

    def underestimate(self, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        start, end, overhang = self._angles(low, high)
        amplitude = self.amplitude * (overhang < OVERHANG)
        first = np.sin(start)
        rise = np.sin(end) - first
        width = end - start
        sag = _sag_at_ends(rise, np.cos(start) * width, np.cos(end) * width)
        return amplitude * (first - overhang), amplitude * rise, amplitude * sag

    def tangent(self, touch: Floats, low: Floats, high: Floats) -> Floats:
        return np.zeros((3, len(touch)))


TermArray = ExponentialArray | AbsSineArray

# Each array has the fields of its term, in the same order. A mode without the term has zeros in them.
ARRAY_OF: dict[type[Term], type[TermArray]] = {Exponential: ExponentialArray, AbsSine: AbsSineArray}


class _Slot(NamedTuple):
    """Where one term of one function stands in a table."""

    function: int
    kind: type[TermArray]
    lines: slice


class FunctionTable:
    """The functions of some names, in each of some modes.

    A method takes an x for each mode, in the last axis, and returns the functions in the axis before that.
    """

    def __init__(self, table: Floats, count: int, degree: int, slots: Sequence[_Slot]) -> None:
        self._table = table  # a column for each mode, so that `take` is one operation
        self._slots = slots
        self.count = count
        self.degree = degree
        self.coefficients = table[: (degree + 1) * count].reshape(degree + 1, count, table.shape[1])
        self.terms = [(slot.function, slot.kind(*table[slot.lines])) for slot in slots]

    @classmethod
    def of(cls, modes: Sequence[Mode], names: Sequence[str]) -> "FunctionTable":
        functions = [[mode.functions.get(name, _ZERO) for mode in modes] for name in names]
        degree = max([_LEAST_DEGREE, *(function.degree for line in functions for function in line)])
        lines = [
            [to_float(function.coefficients[power]) if power < len(function.coefficients) else 0.0 for function in line]
            for power in range(degree + 1)
            for line in functions
        ]
        slots = []
        for number, line in enumerate(functions):
            for kind, parameters in _term_parameters(line):
                slots.append(_Slot(number, kind, slice(len(lines), len(lines) + len(parameters))))
                lines += parameters
        return cls(np.array(lines, dtype=float).reshape(len(lines), len(modes)), len(names), degree, slots)

    def take(self, modes: ArrayLike) -> "FunctionTable":
        return FunctionTable(self._table.take(np.asarray(modes), axis=1), self.count, self.degree, self._slots)

    @cached_property
    def ripples(self) -> list[tuple[int, AbsSineArray]]:
        """The terms that have kinks, each with the number of its function."""
        return [(function, term) for function, term in self.terms if isinstance(term, AbsSineArray)]

    def without_ripples(self) -> "FunctionTable":
        smooth = [slot for slot in self._slots if slot.kind is not AbsSineArray]
        return FunctionTable(self._table, self.count, self.degree, smooth)

    def __call__(self, x: Floats, order: int = 0, anchor: Floats | None = None) -> Floats:
        """The derivatives of that order. With `anchor`, of the smooth stretch between kinks that holds the anchor."""
        coefficients = self.coefficients[order:] * _falling_powers(self.degree, order) if order else self.coefficients
        if len(coefficients) > 1:
            values = horner(coefficients, x[..., None, :])
        else:
            values = np.zeros((*x.shape[:-1], self.count, x.shape[-1])) + (coefficients[0] if len(coefficients) else 0)
        for function, term in self.terms:
            values[..., function, :] += term.derivative(x, order, anchor)
        return values

    def largest(self, low: Floats, high: Floats) -> Floats:
        """A size that no function exceeds on its interval."""
        sizes = horner(abs(self.coefficients), np.maximum(-low, high))
        for function, term in self.terms:
            sizes[function] += term.largest(low, high)
        return sizes

    def underestimate(self, low: Floats, high: Floats) -> Floats:
        """The checker's underestimators, by function, then first, rise and sag, then interval."""
        width = high - low
        shifted = taylor(list(self.coefficients), low)
        result = np.zeros((self.count, 3, len(low)))
        first, rise, sag = result.transpose(1, 0, 2)
        first += shifted[0]
        for power in range(self.degree, 1, -1):
            rise += shifted[power] * width**power
            sag += rise if power == 2 else np.maximum(rise, 0)
        rise += shifted[1] * width
        for function, term in self.terms:
            result[function] += term.underestimate(low, high)
        return result

    def tangent(self, touch: Floats, low: Floats, high: Floats) -> Floats:
        """The checker's tangents, by value, slope and bend, then function, then interval."""
        shifted = taylor(list(self.coefficients), touch)
        result = np.array(shifted[:3])
        for power, coefficient in enumerate(shifted[3:], 1):
            at_low, at_high = (coefficient * (end - touch) ** power for end in (low, high))
            result[2] += np.minimum(np.minimum(at_low, at_high), 0)
        for function, term in self.terms:
            result[:, function] += term.tangent(touch, low, high)
        return result


def _term_parameters(functions: Sequence[Function]) -> list[tuple[type[TermArray], list[list[float]]]]:
    """The functions' terms in groups of one kind, with a line for each parameter and a column for each function."""
    groups: dict[tuple[type[Term], int], list[list[float]]] = {}
    names = {kind: [field.name for field in fields(kind)] for kind in ARRAY_OF}
    for column, function in enumerate(functions):
        kinds = list(map(type, function.terms))
        for place, term in enumerate(function.terms):
            kind = kinds[place]
            key = (kind, kinds[:place].count(kind))
            if key not in groups:
                groups[key] = [[0.0] * len(functions) for _ in names[kind]]
            for line, name in zip(groups[key], names[kind], strict=True):
                line[column] = to_float(getattr(term, name))
    return [(ARRAY_OF[kind], lines) for (kind, _), lines in groups.items()]
