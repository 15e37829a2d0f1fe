"""A ratio of two Chebyshev series on an interval."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import mpmath
from flint import fmpq_poly

from approximations.enclosure import exponential_error, from_chebyshev, is_positive
from approximations.errors import ApproximationError, PoleError
from approximations.functions import Exponential, Function, Real, exactly, mp, on_unit_interval, to_expression, to_real
from approximations.piecewise import expression_error


def clenshaw(coefficients: Sequence[Any], t: Any) -> Any:
    """The sum of coefficients[k] T_k(t)."""
    later = latest = 0 * t
    for coefficient in reversed(coefficients[1:]):
        later, latest = latest, coefficient + 2 * t * latest - later
    return coefficients[0] + t * latest - later


def _polynomial(coefficients: Sequence[Real]) -> fmpq_poly:
    return from_chebyshev([exactly(coefficient) for coefficient in coefficients])


@dataclass(frozen=True, repr=False)
class Approximant:
    """p(t) / q(t), where t runs from -1 to 1 as x runs over `interval`.

    `numerator` and `denominator` are the coefficients of T_0, T_1, ... as mpmath numbers. The denominator is scaled to
    begin with 1, and is positive on the interval: a pole there raises PoleError.
    """

    function: Function = field(compare=False)
    interval: tuple[Real, Real]
    numerator: tuple[Real, ...]
    denominator: tuple[Real, ...] = (mp.one,)

    def __post_init__(self) -> None:
        mean = to_real(self.denominator[0])
        for name in ("numerator", "denominator"):
            terms = map(to_real, getattr(self, name))
            object.__setattr__(self, name, tuple(terms if mean in (0, 1) else (term / mean for term in terms)))
        if not is_positive(_polynomial(self.denominator)):
            low, high = map(float, self.interval)
            pole = min(self.poles, key=lambda z: abs(z - min(max(z.real, low), high)))
            raise PoleError(
                f"the {list(self.degrees)} approximant has a pole at {pole.real:.8g}, "
                f"inside the interval [{low:g}, {high:g}]; use other degrees or a narrower interval"
            )

    @property
    def degrees(self) -> tuple[int, int]:
        """The degrees of the numerator and of the denominator."""
        return len(self.numerator) - 1, len(self.denominator) - 1

    def __call__(self, x: Any) -> Any:
        """At an mpmath number, in full precision; at a float or a numpy array, in floating point."""
        precise = hasattr(x, "_mpf_")
        low, high, p, q = (*self.interval, self.numerator, self.denominator) if precise else self._floats
        if precise or isinstance(x, Decimal | Fraction):
            x = to_real(x) if precise else float(x)
        t = (2 * x - low - high) / (high - low)
        return clenshaw(p, t) / clenshaw(q, t)

    @cached_property
    def _floats(self) -> tuple[float, float, list[float], list[float]]:
        low, high = map(float, self.interval)
        return low, high, list(map(float, self.numerator)), list(map(float, self.denominator))

    def _in_x(self, coefficients: Sequence[Real]) -> fmpq_poly:
        low, high = map(exactly, self.interval)
        return _polynomial(coefficients)(fmpq_poly([-low - high, 2]) / (high - low))

    @property
    def poles(self) -> tuple[complex, ...]:
        """The zeros of the denominator, in x, each as often as it occurs."""
        roots = self._in_x(self.denominator).complex_roots()
        return tuple(complex(root) for root, multiplicity in roots for _ in range(multiplicity))

    def as_sympy(self, x: Any) -> Any:
        """The approximant as a sympy expression in `x`, with coefficients of 40 digits."""
        import sympy

        def expression(coefficients: Sequence[Real]) -> Any:
            terms = enumerate(self._in_x(coefficients).coeffs())
            return sympy.Add(*(sympy.Float(sympy.Rational(int(c.p), int(c.q)), 40) * x**k for k, c in terms))

        if len(self.denominator) == 1:
            return expression(self.numerator)
        return expression(self.numerator) / expression(self.denominator)

    def sampled_error(self, samples: int = 1001) -> tuple[float, float]:
        """The least and the greatest value of function - approximant at Chebyshev points. Not a bound."""
        f = on_unit_interval(self.function, self.interval)
        points = (mp.cospi(mp.mpf(k) / (samples - 1)) for k in range(samples))
        errors = [f(t) - clenshaw(self.numerator, t) / clenshaw(self.denominator, t) for t in points]
        return float(min(errors)), float(max(errors))

    def proved_error(self) -> tuple[float, float]:
        """(low, high) with low <= function - approximant <= high on the whole interval."""
        function = Exponential() if self.function in (mpmath.exp, math.exp) else self.function
        interval = (exactly(self.interval[0]), exactly(self.interval[1]))
        p = _polynomial(self.numerator)
        q = _polynomial(self.denominator)
        if isinstance(function, Exponential):
            low, high = exponential_error(exactly(function.amplitude), exactly(function.rate), interval, p, q)
        else:
            low, high = expression_error(to_expression(function), interval, p, q)
        down, up = (Fraction(int(end.p), int(end.q)) for end in (low, high))
        if max(-down, up) >= sys.float_info.max:
            raise ApproximationError("the error overflows a floating-point number")
        return math.nextafter(float(down), -math.inf), math.nextafter(float(up), math.inf)

    def __repr__(self) -> str:
        return f"<Approximant {list(self.degrees)} on [{self._floats[0]:g}, {self._floats[1]:g}]>"
