"""Problems with published answers, as they stand and in other coordinates."""

import random
import re
from fractions import Fraction

import numpy as np
import pytest

from sdpdispatch import pop, verify

MAY_STAY_OPEN = {"motzkin_unconstrained", "robinson", "report_isolated_point", "report_rounding_beats_bound"}
WITHOUT_PROOF = {"goldstein_price"}  # unbounded variables, and a Gram matrix that no rounding keeps semidefinite


def solve(problem, **options):
    return pop.minimize(problem["minimize"], problem["subject_to"], problem["variables"], time_limit=600, **options)


def assert_same_points(found, expected):
    assert len(found) == len(expected)
    for point in expected:
        assert any(np.allclose(other, point, rtol=1e-5, atol=1e-5) for other in found), (point, found)


@pytest.mark.slow
def test_each_problem_reaches_its_optimum(problem_name, problems, tmp_path):
    problem, optimum = problems[problem_name], problems[problem_name]["optimum"]
    result = solve(problem, order=3 if problem_name == "report_isolated_point" else None)
    if result.certificate is not None:
        result.certificate.save(tmp_path / "proof.json")
        verdict = verify(tmp_path / "proof.json")
        assert verdict.valid
        assert verdict.lower_bound == result.lower_bound
    if optimum == "infeasible":
        assert result.status == "infeasible"
        assert verdict.infeasible
    elif optimum == "unbounded":
        assert (result.status, result.objective, result.lower_bound) == ("unknown", None, None)
        assert "unbounded" in result.reason
    else:
        assert result.lower_bound is None or result.lower_bound <= optimum + 1e-9 * max(1, abs(optimum))
        if problem_name in MAY_STAY_OPEN and result.status in ("bounded", "unknown"):
            return
        assert result.status == "optimal" or (problem_name in WITHOUT_PROOF and result.status == "numerical")
        assert (result.lower_bound is None) == (result.status == "numerical")
        assert result.objective == pytest.approx(optimum, rel=1e-7, abs=1e-7)
        if "minimizers" in problem:
            assert_same_points(result.minimizers, problem["minimizers"])
        else:
            assert (len(result.minimizers), result.extent) == (1, "infinite")
            assert "infinitely many" in result.reason


@pytest.mark.slow
def test_dense_relaxations_give_the_published_bounds(problems):
    published = [(each, *item) for each in problems.values() for item in each.get("bounds_by_order", {}).items()]
    assert len(published) == 8
    for problem, order, bound in published:
        result = solve(problem, order=int(order), dense=True)
        assert result.order == int(order)
        assert result.relaxation_value == pytest.approx(bound, abs=1e-3)


def test_a_dense_relaxation_has_the_textbook_size(problems):
    (only,) = solve(problems["three_minimizers"], order=2, dense=True).orders
    assert (only.moments, only.width) == (14, 6)


@pytest.mark.parametrize(
    "name",
    ["six_hump_camel", "three_minimizers", "motzkin_ball", "rosenbrock", "floudas_ex4_1_1", "rational_sum"],
)
@pytest.mark.parametrize("seed", range(2))
def test_shifting_scaling_and_permuting_change_nothing(name, seed, problems):
    problem, generator = problems[name], random.Random(f"{name}{seed}")
    names = problem["variables"]
    slopes = {each: Fraction(generator.choice(["0.01", "-3", "100"])) for each in names}
    shifts = {each: Fraction(generator.choice(["0.3", "-37.5", "1000"])) for each in names}

    def moved(text):
        return re.sub(r"[a-z]\w*", lambda x: f"(({slopes[x[0]]})*({x[0]} - ({shifts[x[0]]})))", text)

    objective = f"1000*({moved(problem['minimize'])}) + 7"
    result = pop.minimize(objective, list(map(moved, problem["subject_to"])), names[::-1], time_limit=600)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1000 * problem["optimum"] + 7, rel=1e-7)
    expected = [[x / slopes[v] + shifts[v] for v, x in zip(names, each, strict=True)] for each in problem["minimizers"]]
    assert_same_points(result.minimizers, np.array(expected, dtype=float)[:, ::-1])
