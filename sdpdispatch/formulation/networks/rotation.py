"""Turning a complex number by an angle, whose cosine and sine are irrational."""

from functools import lru_cache

from flint import arb, ctx, fmpq, fmpz

from sdpdispatch.exact.arithmetic import lower_end, require
from sdpdispatch.exact.polynomial import Polynomial

Pair = tuple[Polynomial, Polynomial]  # the real and the imaginary part

_GRID = 2**100  # the cosine and the sine are rounded down to multiples of 1 / _GRID
_ERROR = fmpq(2, _GRID)  # of each
_PRECISION = 200


@lru_cache(maxsize=64)
def _sine_and_cosine(numerator: fmpz, denominator: fmpz) -> tuple[fmpq, fmpq]:
    """Of so many degrees. Most branches of a network share their angle limits, and hashing an fmpq is slow."""
    with ctx.workprec(_PRECISION):
        balls = arb.sin_cos_pi_fmpq(fmpq(numerator, denominator) / 180)
        sine, cosine = (fmpq((lower_end(value) * _GRID).floor(), _GRID) for value in balls)
        require(all(value.rad() < _ERROR / 4 for value in balls), "an angle is too large")
    return sine, cosine


def turned(pair: Pair, degrees: fmpq) -> Pair:
    """The number turned back by an angle, to within `turn_error`."""
    return turned_imaginary((-pair[1], pair[0]), degrees), turned_imaginary(pair, degrees)


def turned_imaginary(pair: Pair, degrees: fmpq) -> Polynomial:
    """The imaginary part alone."""
    sine, cosine = _sine_and_cosine(degrees.p, degrees.q)
    real, imaginary = pair
    return Polynomial.combination((cosine, imaginary), (-sine, real))


def cosine_below(degrees: fmpq) -> fmpq:
    """From zero to the cosine, of at most a right angle."""
    return max(_sine_and_cosine(degrees.p, degrees.q)[1], fmpq(0))


def turn_error(modulus: fmpq) -> fmpq:
    """How far either part of a turned number of at most that modulus can be from the truth."""
    return 2 * _ERROR * modulus
