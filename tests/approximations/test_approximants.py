import math
import subprocess
import sys
from decimal import Decimal

import mpmath
import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_poly

from approximations import (
    ApproximationError,
    Exponential,
    PoleError,
    chebyshev_pade,
    chebyshev_series,
    minimax,
    taylor_pade,
)
from approximations.enclosure import TIGHTNESS, exponential_error, from_chebyshev, ratio_range


def largest(errors):
    return max(-errors[0], errors[1])


@pytest.mark.parametrize("function", [mpmath.exp, math.exp, np.exp, Exponential(), lambda x: mpmath.e**x])
def test_chebyshev_coefficients_of_exp_are_the_published_ones(function):
    first, second = chebyshev_series(function, (0, 1), 4).numerator[:2]
    assert (float(first), float(second)) == pytest.approx((1.75338765437709, 0.850391653780811), abs=1e-14)


def test_taylor_pade_of_exp_is_the_closed_form():
    r, x = taylor_pade(mpmath.exp, (-0.5, 1), (2, 2), center=0), np.linspace(-0.5, 1, 7)
    assert r(x) == pytest.approx((12 + 6 * x + x**2) / (12 - 6 * x + x**2), rel=1e-14)
    assert sorted(r.poles, key=lambda z: z.imag) == pytest.approx([3 - 3**0.5 * 1j, 3 + 3**0.5 * 1j])


@pytest.mark.parametrize("degrees", [(1, 1), (2, 2), (3, 1), (1, 3), (0, 2), (4, 0)])
@pytest.mark.parametrize(
    ("function", "twin"), [(mpmath.exp, np.exp), (lambda x: mpmath.log(3 + x), lambda x: np.log(3 + x))]
)
def test_chebyshev_pade_matches_the_series(function, twin, degrees):
    r, count = chebyshev_pade(function, (0, 2), degrees), sum(degrees) + 1
    ours, true = (np.polynomial.Chebyshev.interpolate(f, 60, (0, 2)).coef for f in (r, twin))
    assert r.degrees == degrees
    assert ours[:count] == pytest.approx(true[:count], abs=1e-13)
    assert abs(ours[count] - true[count]) > 1e-10


@pytest.mark.parametrize(
    ("function", "degrees", "error"),
    [
        (mpmath.exp, 1, 0.2788016),  # closed form
        (mpmath.exp, (2, 2), 8.68999e-5),  # Trefethen, Approximation Theory and Approximation Practice
        (lambda x: x**5, 4, 2**-4),  # Chebyshev's theorem
        (lambda x: x**4, 2, 2**-3),
        (math.exp, 1, 0.2788016),
    ],
)
def test_minimax_errors(function, degrees, error):
    low, high = minimax(function, (-1, 1), degrees).sampled_error()
    assert (-low, high) == pytest.approx((error, error), rel=2e-5)


@pytest.mark.parametrize(("function", "degrees"), [(mpmath.cos, (2, 2)), (mpmath.cos, (3, 3)), (mpmath.atan, (3, 2))])
def test_minimax_beats_chebyshev_pade_on_symmetric_functions(function, degrees):
    best, near = (largest(make(function, (-1, 1), degrees).sampled_error(301)) for make in (minimax, chebyshev_pade))
    assert near / 2 < best < near


@pytest.mark.parametrize("make", [chebyshev_pade, taylor_pade, minimax])
def test_a_function_of_lower_degree_is_returned_as_it_is(make):
    assert make(lambda x: 1 + x * x, (0, 1), (3, 2))(0.3) == pytest.approx(1.09, abs=1e-14)
    assert make(lambda x: 1 / (2 + x), (0, 1), (2, 2))(0.5) == pytest.approx(0.4, abs=1e-14)


@pytest.mark.slow
def test_proved_error_encloses_the_sampled_error_within_one_percent():
    rng = np.random.default_rng(1)
    for _ in range(25):
        function = Exponential(Decimal(f"{rng.uniform(-2, 2):.3f}"), Decimal(f"{rng.uniform(-0.05, 0.05):.4f}"))
        degrees = (int(rng.integers(0, 13)), int(rng.integers(0, 4)))
        r = chebyshev_pade(function, (20, int(rng.integers(30, 300))), degrees)
        (low, high), sampled = r.proved_error(), r.sampled_error(401)
        assert sampled[0] - 0.01 * largest(sampled) <= low <= sampled[0]
        assert sampled[1] <= high <= sampled[1] + 0.01 * largest(sampled)


@pytest.mark.parametrize("degree", [7, 64, 65])
def test_the_enclosure_of_a_chebyshev_polynomial_is_tight(degree):
    low, high = ratio_range(from_chebyshev([fmpq(0)] * degree + [fmpq(2)]), fmpq_poly([2]))
    assert -1 - TIGHTNESS <= low <= -1
    assert 1 <= high <= 1 + TIGHTNESS


def test_the_enclosure_sees_a_spike_between_samples():
    spike = fmpq_poly([fmpq(-1, 3), 1]) ** 2 + fmpq(1, 10**12)
    assert ratio_range(fmpq_poly([1]), spike)[1] >= 10**12


@pytest.mark.parametrize("denominator", [[0], [-1], [fmpq(1, 9), fmpq(-2, 3), 1], [fmpq(1, 10), fmpq(-2, 3), 1]])
def test_the_enclosure_refuses_a_denominator_that_is_not_positive(denominator):
    with pytest.raises(PoleError):
        exponential_error(fmpq(1), fmpq(1), (fmpq(0), fmpq(1)), fmpq_poly([1]), fmpq_poly(denominator))


def test_a_pole_in_the_interval_is_an_error_that_says_so():
    with pytest.raises(PoleError, match="pole at 7, inside"):
        taylor_pade(mpmath.exp, (0, 10), (1, 1))
    for make in (chebyshev_pade, minimax):
        with pytest.raises(PoleError, match="pole"):
            make(mpmath.tan, (0, 3), (2, 2))


@pytest.mark.parametrize(
    ("interval", "degrees"), [((1, 1), (1, 1)), ((0, math.inf), (1, 1)), ((0, 1), (-1, 1)), ((0, 1), (1.5, 1))]
)
def test_bad_arguments(interval, degrees):
    with pytest.raises(ApproximationError):
        chebyshev_pade(mpmath.exp, interval, degrees)


def test_sympy_form_has_the_same_values_and_poles():
    r, x = chebyshev_pade(mpmath.exp, (1, 3), (2, 2)), sympy.Symbol("x")
    assert float(r.as_sympy(x).subs(x, 1.7)) == pytest.approx(r(1.7), rel=1e-14)
    assert abs(complex(sympy.denom(r.as_sympy(x)).subs(x, r.poles[0]))) < 1e-12


def test_the_global_precision_neither_matters_nor_changes():
    usual = chebyshev_pade(lambda x: mpmath.exp(x), (0, 1), (5, 5))
    with mpmath.workdps(4):
        assert chebyshev_pade(lambda x: mpmath.exp(x), (0, 1), (5, 5)) == usual
        assert mpmath.mp.dps == 4
    assert largest(usual.sampled_error(101)) < 1e-15


def test_it_stands_alone():
    code = "import sys, approximations; assert not {'sdpdispatch', 'sympy', 'numpy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
