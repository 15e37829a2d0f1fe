"""The dual that comes from a local minimum's multipliers, against the SDP solver and against branch and bound."""

from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from numpy.polynomial import Chebyshev, Polynomial

import sdpdispatch as sd
from sdpdispatch.cases import stanzani_caps
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.methods.moment.approximants import stored, stored_series
from sdpdispatch.methods.moment.squares import least_values, squares_above
from sdpdispatch.model import Problem
from sdpdispatch.solvers.sos import Relaxation
from testbed.systems import varied, with_dense_losses
from tests.network import peer


@pytest.fixture
def no_solver(monkeypatch):
    monkeypatch.delattr(Relaxation, "solve")


@pytest.mark.parametrize("degree", [2, 6, 14])
def test_the_squares_add_up_to_each_polynomial_less_its_minimum(degree):
    series = np.random.default_rng(degree).normal(size=(20, degree + 1))
    series[0, 2:] = 0  # a line
    series[1, 1:] = 0  # a constant
    least = least_values(series, np.zeros(len(series)))
    t = np.linspace(-1, 1, 20_001)
    left = np.array([Chebyshev(row)(t) for row in series]) - least[:, None]
    assert left.min(axis=1) == pytest.approx(0, abs=1e-4)
    for square in squares_above(series, least):
        (variable,) = square.get("lower") or square["monomials"][1][0][:1]
        root = Polynomial(np.array(square["factor"][0], dtype=float))(t)
        left[variable] -= float(fmpq(square["weight"])) * root**2 * (1 - t**2 if "lower" in square else 1)
    assert abs(left).max() < 1e-10


@pytest.mark.parametrize(
    ("name", "goal"),
    [("ieee30", {"minimize": "emission"}), ("ieee30-losses", {"max_emission": 0.2}), ("cubic-3", {})],
)
def test_it_solves_the_relaxation_that_the_solver_does(name, goal, request):
    solved = sd.solve(sd.load(name), solver="clarabel", **goal)
    request.getfixturevalue("no_solver")
    factored = sd.solve(sd.load(name), method="moment", **goal)
    assert (factored.status, factored.order, factored.moments) == ("optimal", solved.order, solved.moments)
    assert factored.relaxation_value == pytest.approx(solved.relaxation_value, rel=1e-7)


@pytest.mark.parametrize("name", ["ieee30", "eed-40"])
def test_the_series_in_double_precision_are_the_chebyshev_pade_polynomials(name):
    program = state(Problem.of(sd.load(name), minimize="emission"))
    for quick, precise in zip(stored_series(program, 14), stored(program, (14, 0)), strict=True):
        assert list(map(float, quick["numerator"])) == pytest.approx(list(map(float, precise["numerator"])), 1e-13, 0)


def with_own_caps():
    case = sd.load("stanzani-40")
    caps = zip(case.units, stanzani_caps()[3], strict=True)
    return replace(case, units=[replace(u, curves=(replace(u.curves[0], emis_max=cap),)) for u, cap in caps])


CASES = {
    "dense": lambda: with_dense_losses(varied("eed-40", 20, valves=False)),
    "indefinite": lambda: with_dense_losses(varied("eed-40", 20, valves=False), indefinite=True),
    "own caps": with_own_caps,
    "lines": lambda: sd.load(peer.VALLEY, network="dc"),
}


@pytest.mark.parametrize("name", CASES)
def test_it_proves_what_branch_and_bound_does(name, no_solver):
    case = CASES[name]()
    result = sd.solve(case, method="moment")
    other = sd.solve(case, method="branch")
    assert result.status == "optimal"
    assert other.lower_bound <= result.upper_bound
    assert result.lower_bound <= other.upper_bound


def test_a_price_of_zero(no_solver):
    fixed = sd.Unit("G", (sd.Curve(5, 5, emis_exp_amp=1, emis_exp_rate=1),))
    result = sd.solve(sd.Case((fixed,), 5), minimize="emission", method="moment")
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(np.exp(5))


def test_the_solver_takes_over_where_the_multipliers_leave_a_gap():
    """Both costs are concave, so the cheaper unit takes all that it can."""
    curves = [sd.Curve(0, 10, cost_lin=slope, cost_quad="-0.1") for slope in (3, 4)]
    result = sd.solve(sd.Case([sd.Unit(f"G{n}", (curve,)) for n, curve in enumerate(curves)], 14), method="moment")
    assert result.status == "optimal"
    assert result.cost == pytest.approx((30 - 10) + (16 - 1.6))
