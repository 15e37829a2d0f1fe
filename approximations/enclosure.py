"""Proved bounds on the error of a rational approximant of a·exp(b·x). The certificate checker trusts this file.

The exponential is replaced by its Taylor polynomial, whose remainder and rounding Arb bounds. What is left is a ratio
of two exact polynomials. Where the denominator's Bernstein coefficients on an interval are all positive, the ratio is a
weighted mean of the ratios of the coefficients, and so lies between the least and the greatest of them.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

from flint import arb, ctx, fmpq, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from approximations.errors import ApproximationError, PoleError

MAX_SPREAD = 200  # of the exponent over the interval
_MAX_INTERVALS = 2000
_MAX_DEPTH = 60
_MAX_MATRIX_DEGREE = 64  # beyond it, a matrix for each degree would take megabytes that no meter is told of
PRECISION = 320
TIGHTNESS = fmpq(1, 250)  # how far outside the true range each end may lie, as a share of the largest error
_GUARD_BITS = 64  # of the quotients by which ratios are first compared
_SHIFT = fmpz_poly([1, 1])
_HALF = fmpz_poly([1, 2])
_FROM_UNIT = fmpz_poly([-1, 2])

# Told, before each piece of work, how many coefficients it has and how many bits they have. It may raise to end it.
Meter = Callable[[int, int], None]


def unmetered(coefficients: int, bits: int) -> None:
    """Nothing is counted."""


@cache
def _chebyshev(degree: int) -> fmpq_poly:
    return fmpq_poly(fmpz_poly.chebyshev_t(degree))


def from_chebyshev(coefficients: Sequence[fmpq]) -> fmpq_poly:
    return sum((_chebyshev(k) * c for k, c in enumerate(coefficients)), fmpq_poly())


def _padded(polynomial: fmpz_poly, degree: int) -> list[fmpz]:
    return polynomial.coeffs() + [fmpz(0)] * (degree + 1 - polynomial.length())


def _bernstein(polynomial: fmpz_poly, degree: int) -> list[fmpz]:
    """Its Bernstein coefficients on [-1, 1], each times a binomial that depends only on its place.

    They are those of B(y) = (1 + y)^degree P(t), where t = 2 / (1 + y) - 1 runs from 1 to -1 as y runs from 0 upwards.
    """
    return _padded(fmpz_poly(_padded(polynomial(_FROM_UNIT), degree)[::-1])(_SHIFT), degree)


def _half(bernstein: list[fmpz]) -> list[fmpz]:
    """The same, times 2^degree, on the half of the interval where y >= 1: B(1 + 2 y)."""
    return _padded(fmpz_poly(bernstein)(_HALF), len(bernstein) - 1)


def _extreme_ratios(tops: list[fmpz], bottoms: list[fmpz], shift: int) -> tuple[fmpq, fmpq]:
    """Exactly. Rounding down keeps their order, so each is among those whose rounded quotient is extreme."""
    quotients = [(top << shift) // bottom for top, bottom in zip(tops, bottoms, strict=True)]

    def ratios(extreme: fmpz) -> list[fmpq]:
        return [fmpq(tops[k], bottoms[k]) for k, quotient in enumerate(quotients) if quotient == extreme]

    return min(ratios(min(quotients))), max(ratios(max(quotients)))


@cache
def _halving(degree: int) -> fmpz_mat:
    """De Casteljau's map, times 2^degree, from a row of Bernstein coefficients to those on each half, side by side."""
    half = [[math.comb(k, j) << (degree - k) for k in range(degree + 1)] for j in range(degree + 1)]
    return fmpz_mat([row + mirrored for row, mirrored in zip(half, reversed(half), strict=True)])


@cache
def _cofactors(degree: int) -> list[int]:
    """What turns each binomial of `_bernstein` into their least common multiple, which is the first."""
    binomials = [math.comb(degree, k) for k in range(degree + 1)]
    multiple = math.lcm(*binomials)
    return [multiple // binomial for binomial in binomials]


def _polynomial_range(polynomial: fmpz_poly, pay: Callable[[int, int], None]) -> tuple[fmpq, fmpq]:
    """What `ratio_range` gives over 1. The ratios of a level then share one denominator, so whole numbers will do.

    `pay` is told the number of intervals on each further level, and its depth.
    """
    degree = max(polynomial.degree(), 0)
    size = degree + 1
    cofactors = _cofactors(degree)
    level = [[value * cofactor for value, cofactor in zip(_bernstein(polynomial, degree), cofactors, strict=True)]]
    denominator = cofactors[0]
    attained: list[fmpz] = []
    bounds: list[fmpq] = []
    visited = 0
    for depth in range(1, _MAX_DEPTH + 1):
        visited += len(level)
        if visited > _MAX_INTERVALS:
            break
        attained += [row[end] for row in level for end in (0, -1)]
        attained = [min(attained), max(attained)]
        slack = (TIGHTNESS * max(-attained[0], attained[1])).floor()
        lowest = attained[0] - slack
        highest = attained[1] + slack
        pending = []
        enclosed: list[fmpz] = []
        for row in level:
            if lowest <= (low := min(row)) and (high := max(row)) <= highest:
                enclosed += [low, high]
            else:
                pending.append(row)
        if enclosed:
            bounds += [fmpq(min(enclosed), denominator), fmpq(max(enclosed), denominator)]
        if not pending:
            return min(bounds), max(bounds)
        pay(2 * len(pending), depth)
        halves = (fmpz_mat(pending) * _halving(degree)).entries()
        level = [halves[start : start + size] for start in range(0, len(halves), size)]
        attained = [value << degree for value in attained]
        denominator <<= degree
    raise ApproximationError("the approximant's error varies too fast to be enclosed")


def ratio_range(top: fmpq_poly, bottom: fmpq_poly, meter: Meter = unmetered) -> tuple[fmpq, fmpq]:
    """Bounds on top / bottom over [-1, 1]. Raises PoleError unless `bottom` is shown to be positive there."""
    degree = max(top.degree(), bottom.degree(), 0)
    scale = fmpq(bottom.denom(), top.denom())  # which leaves a ratio of polynomials with whole coefficients
    top_bits = top.numer().height_bits()
    bottom_bits = bottom.numer().height_bits()
    shift = max(bottom_bits - top_bits, 0) + _GUARD_BITS

    def pay(intervals: int, depth: int) -> None:
        meter(intervals * (degree + 1), top_bits + bottom_bits + depth * degree)

    pay(1, 0)
    if bottom.degree() == 0 and bottom[0] > 0 and degree <= _MAX_MATRIX_DEGREE:
        low, high = _polynomial_range(top.numer(), pay)
        return low / (top.denom() * bottom[0]), high / (top.denom() * bottom[0])
    level = [(_bernstein(top.numer(), degree), _bernstein(bottom.numer(), degree))]
    attained: list[fmpq] = []
    bounds: list[fmpq] = []
    visited = 0
    for depth in range(1, _MAX_DEPTH + 1):
        visited += len(level)
        pending = []
        enclosed = []
        for tops, bottoms in level:
            if bottoms[0] <= 0 or bottoms[-1] <= 0 or visited > _MAX_INTERVALS:
                raise PoleError("the approximant's denominator is not positive: it has a pole in the interval")
            attained += [fmpq(tops[0], bottoms[0]), fmpq(tops[-1], bottoms[-1])]
            if min(bottoms) > 0:
                enclosed.append((*_extreme_ratios(tops, bottoms, shift), (tops, bottoms)))
            else:
                pending.append((tops, bottoms))
        attained = [min(attained), max(attained)]
        slack = TIGHTNESS * max(-attained[0], attained[1])
        lowest = attained[0] - slack
        highest = attained[1] + slack
        for low, high, pair in enclosed:
            if lowest <= low and high <= highest:
                bounds += [low, high]
            else:
                pending.append(pair)
        if not pending:
            return min(bounds) * scale, max(bounds) * scale
        pay(2 * len(pending), depth)
        level = []
        for tops, bottoms in pending:
            for direction in (1, -1):  # reversing the coefficients mirrors the interval
                level.append((_half(tops[::direction]), _half(bottoms[::direction])))
    raise PoleError("the approximant's denominator comes too close to zero: it has a pole at or next to the interval")


def is_positive(polynomial: fmpq_poly, meter: Meter = unmetered) -> bool:
    """Whether it can be shown to be positive on [-1, 1]."""
    if polynomial.degree() <= 0:
        return polynomial[0] > 0
    try:
        ratio_range(fmpq_poly(), polynomial, meter)
    except PoleError:
        return False
    return True


def dyadic(value: arb) -> fmpq:
    """The exact value of a ball of radius zero."""
    mantissa, exponent = value.man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def exponential_error(
    amplitude: fmpq,
    rate: fmpq,
    interval: tuple[fmpq, fmpq],
    numerator: fmpq_poly,
    denominator: fmpq_poly,
    meter: Meter = unmetered,
) -> tuple[fmpq, fmpq]:
    """(low, high) with low <= amplitude exp(rate x) - numerator(t) / denominator(t) <= high for x in the interval.

    t runs from -1 to 1 as x runs over the interval. The denominator is shown to be positive.
    """
    middle, spread = rate * (interval[0] + interval[1]) / 2, rate * (interval[1] - interval[0]) / 2
    if 2 * abs(spread) > MAX_SPREAD or abs(middle) > 5 * MAX_SPREAD:
        raise ApproximationError(f"the exponent is too large, or changes by more than {MAX_SPREAD} over the interval")
    if min(denominator(t) for t in (-1, 0, 1)) <= 0:
        raise PoleError("the approximant's denominator is not positive: it has a pole in the interval")
    with ctx.workprec(PRECISION):
        term, h = arb(amplitude) * arb(middle).exp(), arb(spread)  # the function is term * exp(h t)
        growth = abs(h).exp()
        # The size of the error only decides how much accuracy is worth having.
        samples = (term * (h * t).exp() - arb(numerator(t) / denominator(t)) for t in (-1, 0, 1))
        accuracy = (max(abs(sample).upper() for sample in samples) / 10_000 + abs(term) * growth / 2**250).upper()
        bits = int((accuracy.log() / arb(2).log()).mid().floor().unique_fmpz() - 12) if amplitude else 0
        grain = arb((1, bits))
        taylor: list[fmpz] = []  # in grains
        rounding = arb(0)
        while (abs(term) * growth).upper() > accuracy:
            taylor.append((term.mid() / grain).floor().unique_fmpz())
            rounding += abs(term - taylor[-1] * grain)
            term *= h / len(taylor)
        remainder = dyadic((abs(term) * growth + rounding).upper())  # Lagrange's form
    low, high = ratio_range(fmpq_poly(taylor) * dyadic(grain) * denominator - numerator, denominator, meter)
    return low - remainder, high + remainder
