"""The smoothing method on valve points."""

import math

import pytest

from sdpdispatch import load, solve
from sdpdispatch.model import Goal, Problem
from tests.catalogue import brute_force


@pytest.mark.slow
def test_multistart_finds_the_optimum_of_tifroute_2():
    result = solve(load("tifroute-2"), method="smoothing")
    assert (result.status, result.lower_bound) == ("local", None)
    assert result.cost == pytest.approx(6382.476858, abs=1e-6)
    widths = [row["smoothing"] for row in result.history]
    assert widths[0] > 1 and 2 * math.log(2) * widths[-1] < 1e-6
    assert abs(result.cost - result.history[-1]["objective"]) < 1e-5


def test_one_start_ends_at_the_valve_point_beside_it():
    result = solve(load("tifroute-2"), method="smoothing", start=(305, 345))
    assert result.dispatch[0] == pytest.approx(100 + 2 * math.pi / 0.0315)


@pytest.mark.parametrize("cap", [1760, 2100])
def test_under_a_cap_against_brute_force(cap):
    case = load("tifroute-2")
    result = solve(case, method="smoothing", max_emission=cap, starts=12)
    grid = brute_force(Problem(case, Goal.of(max_emission=cap)))
    assert grid - 0.5 < result.cost <= grid + 1e-4
    assert result.emission <= cap * (1 + 1e-14)


@pytest.mark.slow
def test_the_seed_decides_the_starts():
    first, again, other = (solve(load("valve-13"), method="smoothing", starts=3, seed=seed) for seed in (0, 0, 1))
    assert first.dispatch == again.dispatch != other.dispatch


def test_shallow_ripples_are_crossed():
    result = solve(load("multifuel-10"), method="smoothing", starts=1)
    assert 623.82656 <= result.cost < 624
