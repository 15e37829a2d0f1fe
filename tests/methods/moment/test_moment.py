from dataclasses import replace

import numpy as np
import pytest
import sympy

import sdpdispatch as sd
from sdpdispatch.cases import stanzani_caps
from sdpdispatch.model import Goal, Problem
from sdpdispatch.moment import epigraph_problem
from sdpdispatch.solvers.sos import Outcome, Relaxation
from testbed.optima import SMOOTH, label
from tests.catalogue import brute_force, random_smooth_case

LEAST_EMISSION = 0.19420293886

# Degrees: cost with the regulariser and without, the approximated minimum, the summed errors, the dense moments.
JUBRIL = {
    (1, 1): (638.730, 638.6655, 0.194473244, 1.87e-3, 1819),
    (2, 2): (638.336, 638.2789, 0.194211527, 7.08e-5, 1819),
    (4, 0): (638.3018, 638.3018, 0.194222, 1.47e-4, 209),
    (6, 0): (638.2735, 638.2735, 0.1942026, 9.52e-6, 923),
}


def least_emission(**options):
    return sd.solve(sd.load("ieee30"), minimize="emission", method="moment", **options)


@pytest.mark.parametrize("known", SMOOTH[:4], ids=label)
def test_ieee30_is_proved_within_1e_8(known):
    result = sd.solve(sd.load(known.case), minimize=known.minimize, method="moment", gap=1e-8)
    assert result.status == "optimal"
    assert result.gap <= 1e-8
    assert result.objective == pytest.approx(known.optimum, rel=known.accuracy)


@pytest.mark.parametrize("degrees", JUBRIL, ids=str)
def test_jubrils_approximants(degrees):
    regularised_cost, cost, minimum, error, _ = JUBRIL[degrees]
    result = least_emission(approximant=degrees)
    assert (result.status, result.approximant) == ("bounded", degrees)
    assert result.cost == pytest.approx(cost, abs=1e-4)
    assert result.relaxation_value == pytest.approx(minimum, abs=2e-7)
    assert result.approximation_error == pytest.approx(error, rel=5e-3)
    assert LEAST_EMISSION - 2 * error < result.lower_bound < LEAST_EMISSION < result.objective
    regularised = least_emission(approximant=degrees, regularizer=1)
    assert regularised.cost == pytest.approx(regularised_cost, abs=1e-3)
    assert regularised.lower_bound < LEAST_EMISSION


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [(2, 2), (4, 0)], ids=str)
def test_the_dense_relaxation_has_the_papers_size_and_the_same_value(degrees):
    result = least_emission(approximant=degrees, dense=True, order=2)
    assert result.moments == JUBRIL[degrees][4]
    assert result.relaxation_value == pytest.approx(JUBRIL[degrees][2], abs=2e-7)
    assert result.lower_bound < LEAST_EMISSION


@pytest.mark.slow
def test_the_order_rises_where_the_epigraph_is_loose():
    assert least_emission(approximant=(2, 2), epigraph=True, order=2).relaxation_value < 0.194
    result = least_emission(approximant=(2, 2), epigraph=True)
    assert result.order == 3
    assert result.relaxation_value == pytest.approx(0.194211527, abs=1e-7)


def test_a_given_order_limits_the_degree():
    result = least_emission(order=2)
    assert (result.status, result.order, result.approximant) == ("bounded", 2, (4, 0))
    assert "higher degrees" in result.reason


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
def test_either_solver_alone_proves_it(solver):
    assert least_emission(solver=solver).status == "optimal"


@pytest.mark.parametrize(("name", "minimize"), [("ieee30", "cost"), ("ieee30-losses", "emission")])
def test_the_marginal_price_is_the_slope_in_the_demand(name, minimize):
    case = sd.load(name)
    below, at, above = (sd.solve(case, minimize=minimize, method="moment", demand=d) for d in (2.833, 2.834, 2.835))
    assert at.marginal_price == pytest.approx((above.objective - below.objective) / 0.002, rel=1e-4)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    case = random_smooth_case(rng, 2 + seed % 2, losses=seed % 3 > 0)
    goal = [Goal.of("cost"), Goal.of("emission"), Goal.of(weight=0.2)][rng.integers(3)]
    if seed % 5 == 0:
        goal = Goal(max_emission=round(brute_force(Problem(case, Goal.of("emission"))) * 1.02, 2))
    return Problem(case, goal)


def solve(problem, **options):
    goal = problem.goal
    return sd.solve(problem.case, weight=goal.cost_weight, max_emission=goal.max_emission, method="moment", **options)


@pytest.mark.parametrize("seed", range(24))
def test_concave_costs_and_an_asymmetric_b_against_brute_force(seed):
    problem = random_problem(seed)
    result, on_grid = solve(problem), brute_force(problem)
    assert result.status == "optimal"
    assert result.lower_bound <= on_grid * (1 + 1e-13)
    assert result.objective == pytest.approx(on_grid, rel=1e-3)


@pytest.mark.parametrize("degrees", [(0, 0), (1, 1), (0, 2), (3, 0), (2, 1)], ids=str)
@pytest.mark.parametrize("seed", [2, 4, 10])
def test_a_crude_approximant_never_gives_a_false_bound(seed, degrees):
    problem = Problem(random_problem(seed).case, Goal.of("emission"))
    assert solve(problem, approximant=degrees, order=2).lower_bound <= brute_force(problem)


@pytest.mark.parametrize("iterations", [1, 5, 25])
@pytest.mark.parametrize("seed", [1, 2, 5])
def test_a_solver_that_is_cut_off_gives_a_weaker_bound(seed, iterations, monkeypatch):
    problem, whole = random_problem(seed), Relaxation.solve
    tight = solve(problem, order=3)
    monkeypatch.setattr(Relaxation, "solve", lambda self, *_, **__: whole(self, "scs", iterations=iterations))
    sloppy = solve(problem, order=3)
    assert sloppy.lower_bound <= tight.upper_bound
    assert sd.verify(sloppy.certificate).valid


def test_a_solver_that_overstates_its_value_is_not_believed(monkeypatch):
    whole = Relaxation.solve

    def boastful(self, *arguments, **options):
        solution = whole(self, *arguments, **options)
        answer = solution.answer
        return replace(solution, answer=replace(answer, bound=answer.bound + 1, multipliers=answer.multipliers * 1.5))

    monkeypatch.setattr(Relaxation, "solve", boastful)
    result = least_emission(approximant=(6, 0), order=3)
    assert result.relaxation_value > LEAST_EMISSION > result.lower_bound
    assert result.status == "bounded"


def test_an_interrupted_solve_still_has_a_certificate(monkeypatch):
    whole = Relaxation.solve

    def interrupted(self, *_, **__):
        solution = whole(self, "scs", iterations=10)
        return replace(solution, answer=replace(solution.answer, outcome=Outcome.INTERRUPTED))

    monkeypatch.setattr(Relaxation, "solve", interrupted)
    result = least_emission(solver="scs")
    assert (result.status, result.reason) == ("bounded", "interrupted")
    assert sd.verify(result.certificate).lower_bound < LEAST_EMISSION


@pytest.mark.parametrize(
    ("name", "demand", "reach"),
    [("ieee30", 5, "0.3 to 4.9"), ("ieee30", 0.1, "0.3 to 4.9"), ("ieee30-losses", 4.89, "4.825")],
)
def test_a_demand_out_of_reach_is_proved_so_with_the_range(name, demand, reach):
    result = sd.solve(sd.load(name), demand=demand, method="moment")
    assert result.status == "infeasible"
    assert reach in result.reason
    assert sd.verify(result.certificate).infeasible


def test_a_demand_at_the_very_edge_is_met():
    result = sd.solve(sd.load("ieee30"), demand="4.9", method="moment", minimize="emission")
    assert result.status == "optimal"
    assert result.dispatch == (0.5, 0.6, 1.0, 1.2, 1.0, 0.6)


@pytest.mark.parametrize(
    ("caps", "reason"),
    [
        ({"max_emission": 0.19}, "at least 0.194202"),
        ({"max_emission": 0.194202}, "at least 0.194202"),
        ({"max_emission": 0.2, "max_cost": 610.97}, "at least 610.978"),
    ],
)
def test_a_cap_below_the_least_total_is_proved_unreachable(caps, reason):
    result = sd.solve(sd.load("ieee30"), method="moment", **caps)
    assert result.status == "infeasible"
    assert reason in result.reason
    assert sd.verify(result.certificate).infeasible


def test_each_units_emission_cap_holds():
    case = sd.load("stanzani-40")
    caps = stanzani_caps()[3]
    units = [replace(u, curves=(replace(u.curves[0], emis_max=cap),)) for u, cap in zip(case.units, caps, strict=True)]
    result = sd.solve(replace(case, units=units), method="moment")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(121330.14, abs=0.01)


@pytest.mark.parametrize("name", ["valve-3", "zones-6", "multifuel-10"])
def test_what_no_polynomial_expresses_is_sent_to_branch(name):
    with pytest.raises(sd.InputError, match="--method branch"):
        sd.solve(sd.load(name), method="moment")


def test_the_sympy_problem_is_the_one_that_is_relaxed():
    result = least_emission(approximant=(2, 2))
    stated = epigraph_problem(sd.load("ieee30"), (2, 2), minimize="emission")
    scaled, lifted = stated.variables[:6], stated.variables[6:]
    at = {t: sympy.solve(p - x, t)[0] for t, p, x in zip(scaled, stated.outputs, result.dispatch, strict=True)}
    balance, *liftings = (each.lhs.subs(at) for each in stated.subject_to if isinstance(each, sympy.Eq))
    at |= sympy.solve(liftings, lifted)
    assert abs(balance) < 1e-12
    assert float(stated.objective.subs(at)) == pytest.approx(0.194211527, abs=1e-9)
