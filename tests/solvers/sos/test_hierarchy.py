import numpy as np
import pytest

from sdpdispatch import InputError, pop, verify
from sdpdispatch.solvers.sos.sdp import conic
from sdpdispatch.solvers.sos.sdp.program import Answer, Outcome

HARD = ("-(x - 1)^2 - (x - y)^2 - (y - 3)^2", ["(x - 1)^2 <= 1", "(x - y)^2 <= 1", "(y - 3)^2 <= 1"])


def random_polynomial(random, names, degree, terms):
    factors = ("".join(f"*{name}" for name in random.choice(names, random.integers(degree + 1))) for _ in range(terms))
    return " + ".join(f"({random.normal() * 10 ** random.uniform(-1, 1):.3f}){part}" for part in factors)


def on_grid(text, grid):
    import sympy

    return sympy.lambdify(list(grid), text.replace("^", "**"))(*grid.values()) + 0 * grid["x"]


@pytest.mark.parametrize("seed", range(24))
def test_no_bound_exceeds_a_brute_force_minimum(seed):
    random, names = np.random.default_rng(seed), ["x", "y", "z"][: 1 + seed % 3]
    objective = random_polynomial(random, names, 4, 7)
    if seed % 4 == 0:
        objective += (
            f" + ({random_polynomial(random, names, 2, 3)})/(0.5 + ({random_polynomial(random, names, 1, 3)})^2)"
        )
    constraints = [f"1 + {random_polynomial(random, names, 2, 4)}" for _ in range(seed % 2)]
    box = [(low, low + random.integers(1, 4)) for low in random.integers(-3, 1, len(names))]
    axes = [np.linspace(*ends, round(1e5 ** (1 / len(names)))) for ends in box]
    grid = dict(zip(names, np.meshgrid(*axes), strict=True))
    feasible = np.all([on_grid(each, grid) >= 0 for each in ("1", *constraints)], axis=0)
    least = on_grid(objective, grid)[feasible].min(initial=np.inf)

    limits = [f"{low} <= {name} <= {high}" for name, (low, high) in zip(names, box, strict=True)]
    result = pop.minimize(objective, [*limits, *(f"{each} >= 0" for each in constraints)], names, time_limit=600)
    assert verify(result.certificate).valid
    if result.status == "infeasible":
        assert least == np.inf
    else:
        assert result.status == "optimal"
        assert result.lower_bound <= least + 1e-10
        assert result.objective <= least + 1e-7 * max(1, abs(least))


@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        ("5", [], 5),
        ("x + 2*y", ["x >= 1", "y >= 2"], 5),
        ("x*y", ["x == 2", "y == 3"], 6),
        ("x", ["x^6 + y^6 <= 64"], -2),  # a constraint sets the order
        ("x + y", ["x^2 + 1.5*x*y + y^2 <= 3.5"], -2),  # bounded, but not by interval arithmetic
        ("-(x - y)^2", ["-1 <= x + y <= 1", "-2 <= x - y <= 3"], -9),  # a polytope without limits
        ("x + y", ["x^2 + y^2 <= 1", "(x - 2)^2 + y^2 <= 1"], 1),  # one feasible point
        ("x^2 + 2*y^2", ["x + y == 1", "2*x + 2*y == 2"], 2 / 3),
        ("x", ["x^2 + y^2 >= 2", "2*x^2 + 2*y^2 <= 4"], -(2**0.5)),  # an equality in disguise
        ("4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4", ["-1e6 <= x <= 1e6", "-1e6 <= y <= 1e6"], -1.0316284535),
        ("1e18*(x - 3e-9)^2", ["0 <= x <= 1e-6"], 0),
        ("(1.5 - x + x*y)^2 + (2.25 - x + x*y^2)^2 + (2.625 - x + x*y^3)^2", [], 0),
    ],
)
def test_awkward_kinds_are_proved(objective, constraints, optimum):
    result = pop.minimize(objective, constraints, time_limit=600)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, abs=1e-8)
    assert optimum - 1e-5 <= verify(result.certificate).lower_bound <= optimum + 1e-10


@pytest.mark.parametrize(
    "constraints",
    [
        ["1 >= 2"],
        ["x^2 + y^2 + 1 == 0"],
        ["x + y >= 1", "x + y <= 0"],
        ["y >= x^2 + 1", "y <= x"],
        ["x*y >= 1", "x^2 + y^2 <= 1.99"],
        ["x^2 == 1", "y^2 == 1", "x + y == 1"],
    ],
)
def test_infeasibility_is_proved(constraints):
    result = pop.minimize("x", constraints, time_limit=600)
    assert (result.status, result.objective, result.minimizers) == ("infeasible", None, [])
    assert verify(result.certificate).infeasible


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [("x", []), ("x^2 + y^2 - 3*x*y", []), ("x^2 - 1e-9*x^3", []), ("-x", ["x*y == 1"]), ("-x", ["y == x^2"])],
)
def test_an_unbounded_problem_is_unknown(objective, constraints):
    result = pop.minimize(objective, constraints, time_limit=600)
    assert (result.status, result.objective, result.lower_bound, result.certificate) == ("unknown", None, None, None)
    assert "unbounded" in result.reason


def test_a_long_flat_valley_far_away_gives_no_false_numerical_answer():
    x, y = "(3000 - 3*x)", "(y/100 + 0.375)"
    result = pop.minimize(f"1000*(1 - 2*{x} + {x}*{x} + 100*({y} - {x}*{x})*({y} - {x}*{x})) + 7", time_limit=600)
    assert result.status in ("optimal", "numerical")
    assert result.objective == pytest.approx(7)


def test_every_order_is_reported_and_an_open_gap_is_not_optimal():
    rounds = pop.minimize(*HARD, dense=True).orders
    assert [(each.order, round(each.value, 5), each.moments) for each in rounds] == [(1, -3, 5), (2, -2, 14)]
    first = pop.minimize(*HARD, order=1, dense=True)
    assert first.status == "bounded"
    assert first.gap == pytest.approx((first.objective - first.lower_bound) / abs(first.objective))


def test_a_stalled_bound_is_not_convergence():
    result = pop.minimize("x", ["x >= 0", "x^2 >= 1"], dense=True, time_limit=600)
    assert result.status == "bounded"
    assert len(result.orders) > 3
    assert result.lower_bound == pytest.approx(0, abs=1e-4)


def test_a_failed_order_is_reported(monkeypatch):
    solve = conic.solve

    def failing_at_first(program, *arguments):
        return Answer(Outcome.FAILED, "scs") if max(program.widths) == 3 else solve(program, *arguments)

    monkeypatch.setattr(conic, "solve", failing_at_first)
    result = pop.minimize(*HARD, dense=True)
    assert [each.outcome for each in result.orders][:1] == ["failed"]
    assert result.status == "optimal"
    assert "failed at order 1" in result.reason


def test_ctrl_c_keeps_what_is_proved(monkeypatch):
    solve = conic.solve

    def interrupted_later(program, *arguments):
        return Answer(Outcome.INTERRUPTED, "scs") if max(program.widths) > 3 else solve(program, *arguments)

    monkeypatch.setattr(conic, "solve", interrupted_later)
    result = pop.minimize(*HARD, dense=True)
    assert (result.status, round(result.lower_bound, 5)) == ("bounded", -3)
    assert "interrupted" in result.reason


def test_the_time_limit_leaves_a_true_bound():
    result = pop.minimize(*HARD, time_limit=1e-6)
    assert result.status == "bounded"
    assert "time limit" in result.reason
    assert verify(result.certificate).lower_bound <= -2


def test_size_is_estimated_before_anything_is_built():
    names = [f"x{i}" for i in range(30)]
    problem = ("*".join(names), [f"-1 <= {name} <= 1" for name in names])
    result = pop.minimize(*problem, dense=True)
    assert (result.status, result.orders) == ("unknown", [])
    assert "the limit is 2 GiB" in result.reason
    by_branching = pop.minimize(*problem)
    assert (by_branching.status, by_branching.objective, by_branching.orders) == ("optimal", -1, [])
    with pytest.raises(InputError, match="too large for memory"):
        pop.minimize(*problem, order=20)


def test_a_chain_is_solved_in_small_cliques_with_both_minimisers():
    count = 40
    objective = " + ".join(f"(x{i}^2 - 1)^2 + (x{i} + x{i + 1})^2" for i in range(count - 1))
    result = pop.minimize(objective, [f"-2 <= x{i} <= 2" for i in range(count)], time_limit=600)
    assert (result.status, result.extent) == ("optimal", "all")
    assert max(each.width for each in result.orders) <= 6
    alternating = (-1.0) ** np.arange(count)
    assert np.allclose(result.minimizers, [-alternating, alternating])


def test_sign_symmetry_splits_the_matrices_and_keeps_the_bound():
    problem = ("x^4 + y^4 + z^4 - x^2*y^2 - y^2*z^2 + x^2*z^2 - x^2", ["x^2 + y^2 + z^2 <= 2"])
    split, whole = pop.minimize(*problem, order=2), pop.minimize(*problem, order=2, dense=True)
    assert (split.orders[0].width, whole.orders[0].width) == (4, 10)
    assert split.relaxation_value == pytest.approx(whole.relaxation_value, abs=1e-6)


def test_scs_alone_proves_the_same():
    result = pop.minimize(*HARD, solver="scs", time_limit=600)
    assert (result.status, result.minimizers) == ("optimal", [[1, 2], [2, 2], [2, 3]])


def test_a_product_of_squares_is_proved_on_a_huge_box():
    result = pop.minimize("3*(x - 123456789.5)^2*(x + 5)^2", ["-1e12 <= x <= 1e12"], order=2, time_limit=600)
    assert result.status == "optimal"
    assert -1e-6 <= verify(result.certificate).lower_bound <= 0


@pytest.mark.slow
def test_descents_that_run_away_are_not_listed_as_many_minimizers():
    result = pop.minimize("1/(1 + x^2)", order=1, time_limit=600)
    assert len(result.minimizers) == 1
    assert "may not be attained" in result.reason


def test_the_status_follows_the_final_check_and_not_the_search(monkeypatch):
    from sdpdispatch.pop import verdict

    issue = verdict.issue
    monkeypatch.setattr(verdict, "issue", lambda kind, problem, _, *rest: issue(kind, problem, {"squares": []}, *rest))
    found = pop.minimize("x^4 - x", ["-2 <= x <= 2"])
    assert found.lower_bound < found.objective - 1
    assert found.status == "bounded"
