"""Polynomials in one variable as sums of squares on [-1, 1], many at once. Each is a row of Chebyshev coefficients.

By the theorem of Markov and Lukács, one of degree 2k that is not negative there is a² + (1 - t²) b², where a has degree
k and b has degree k - 1. Both are read off its spectral factor h, for which |h(exp(iθ))|² is its value at t = cos θ.
"""

import math
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq, fmpz_mat, fmpz_poly
from numpy.polynomial import chebyshev

from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.solvers.run import Run

_BITS = 52
_NODES_PER_DEGREE = 32
_NEWTON_STEPS = 4  # from the best node
_MARGIN = 1e-14  # of a polynomial's size: it is kept so far above zero, where its factor is well defined
_FACTOR_STEPS = 40  # near a double root each step only halves the error


def nodes(series: Floats) -> tuple[Floats, Floats]:
    """Points that cover the interval closely, and each polynomial's values at them."""
    degree = series.shape[1] - 1
    points = np.cos(np.linspace(0, np.pi, _NODES_PER_DEGREE * degree + 1))
    return points, series @ chebyshev.chebvander(points, degree).T


def values_at(series: Floats, points: Floats, derivative: int = 0) -> Floats:
    """Of each polynomial at its own point."""
    return np.asarray(chebyshev.chebval(points, chebyshev.chebder(series.T, derivative), tensor=False), dtype=float)


def least_values(series: Floats, guesses: Floats) -> Floats:
    """By Newton's method, from the best node and from a guess at each minimiser. They are not proved."""
    points, values = nodes(series)
    least = values.min(axis=1)
    for t in (points[values.argmin(axis=1)], guesses):
        for _ in range(_NEWTON_STEPS):
            curvatures = values_at(series, t, 2)
            t = np.clip(t - values_at(series, t, 1) / np.where(curvatures > 0, curvatures, np.inf), -1, 1)
            least = np.minimum(least, values_at(series, t))
    return least


def _spectral_factors(series: Floats) -> Floats:
    """Wilson's method, which is Newton's on sum_j h_j h_(j+k) = r_k. Each series is positive, and has the mean 1."""
    count, size = series.shape
    targets = series / 2
    targets[:, 0] = 1
    lags, places = np.indices((size, size))
    factors = np.tile(np.eye(size)[0], (count, 1))
    best = factors.copy()
    least_misses = np.full(count, np.inf)
    with suppress(np.linalg.LinAlgError):
        for _ in Run.current().interruptible(range(_FACTOR_STEPS)):
            padded = np.hstack([factors, np.zeros_like(factors)])  # a negative index finds a zero too
            jacobians = padded[:, places + lags] + padded[:, places - lags]
            residuals = targets[:, :, None] - jacobians @ factors[:, :, None] / 2
            misses = abs(residuals).sum(axis=(1, 2))
            is_better = misses < least_misses
            best[is_better] = factors[is_better]
            least_misses[is_better] = misses[is_better]
            if least_misses.max() <= _MARGIN:
                break
            factors = factors + np.linalg.solve(jacobians, residuals)[:, :, 0]
    return best


@cache
def _in_powers(size: int, second_kind: bool) -> fmpz_mat:
    """A row of coefficients for each of the first Chebyshev polynomials."""
    polynomial = fmpz_poly.chebyshev_u if second_kind else fmpz_poly.chebyshev_t
    return fmpz_mat([[polynomial(degree)[power] for power in range(size)] for degree in range(size)])


def whole_rows(values: Floats) -> tuple[list[list[int]], fmpq]:
    """Rows of whole numbers, and the weight of their squares."""
    exponent = math.frexp(abs(values).max())[1] - _BITS
    return np.rint(np.ldexp(values, -exponent)).astype(np.int64).tolist(), fmpq(4) ** exponent


def _written(variables: list[int], roots: Floats, second_kind: bool) -> list[dict[str, Any]]:
    """The square of each series."""
    size = roots.shape[1]
    rows, weight = whole_rows(roots)
    in_powers = (fmpz_mat(rows) * _in_powers(size, second_kind)).tolist()
    return [
        {
            "weight": str(weight),
            "monomials": [[], *([[variable, power]] for power in range(1, size))],
            "factor": [list(map(int, row))],
        }
        for variable, row in zip(variables, in_powers, strict=True)
    ]


def squares_above(series: Floats, least: Floats) -> list[dict[str, Any]]:
    """The terms of a proof whose sum is about the sum of series[v] - least[v], each in its variable v."""
    sizes = abs(series[:, 1:]).sum(axis=1)
    variables = np.flatnonzero(sizes).tolist()
    if not variables:
        return []
    raised = series[variables]
    raised[:, 0] += (_MARGIN * sizes - least)[variables]
    factors = _spectral_factors(raised / raised[:, :1]) * np.sqrt(raised[:, :1])
    # exp(-ikθ) h has the real part a, and the imaginary part b sin θ, since sin mθ = U_(m-1)(t) sin θ.
    half = series.shape[1] // 2
    upper = factors[:, half + 1 :]
    lower = factors[:, half - 1 :: -1]
    plain = _written(variables, np.hstack([factors[:, [half]], upper + lower]), second_kind=False)
    weighted = zip(variables, _written(variables, upper - lower, second_kind=True), strict=True)
    return plain + [{"lower": [variable], "upper": [variable], **square} for variable, square in weighted]
