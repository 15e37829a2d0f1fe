"""Problems with functions, integers or a maximum, against closed forms, brute force and published optima."""

import itertools
import json
import math

import mpmath
import pytest
import sympy

import sdpdispatch as sd
from sdpdispatch import pop
from sdpdispatch.errors import InputError
from sdpdispatch.pop.api import solve
from sdpdispatch.settings import Settings
from testbed.optima import MINLPLIB
from tests.pop.random_problems import problem

PATIENT = {"time_limit": 600}
x, y = sympy.symbols("x y")


def assert_proved(result, optimum, tolerance=1e-12):
    """The tolerance is that of the known optimum."""
    slack = tolerance * max(1, abs(optimum))
    assert result.status == "optimal", result.reason
    assert result.lower_bound - slack <= optimum <= result.upper_bound + slack
    assert result.upper_bound - result.lower_bound <= 1e-6 * max(1, abs(result.objective))
    verdict = sd.verify(sd.Certificate(json.loads(json.dumps(result.certificate.document))))
    assert (verdict.valid, verdict.lower_bound, verdict.upper_bound) == (True, result.lower_bound, result.upper_bound)


@pytest.mark.parametrize(
    ("objective", "relations", "optimum"),
    [
        ("exp(x) - 2*x", [], 2 - 2 * math.log(2)),
        ("x - log(x)", ["x <= 10"], 1),
        ("x*log(x) + (1 - x)*log(1 - x)", [], -math.log(2)),
        ("(1/x)*log(1/x)", ["1 <= x <= 9"], -1 / math.e),
        ("x^x", ["0.01 <= x <= 3"], math.exp(-1 / math.e)),
        ("x^1.5 - 3*x", ["x <= 9"], -4),
        ("sqrt(x) + x", [], 0),
        ("2^x + 2^(-x)", ["-3 <= x <= 3"], 2),
        ("sin(x) + cos(x)", ["-20 <= x <= 20"], -math.sqrt(2)),
        ("sin(x) + y^2", [], -1),
        ("abs(x - 1) + abs(x + 2) + abs(x - 4)", [], 6),
        ("10 + x^2 - 10*cos(2*pi*x)", ["-5 <= x <= 4"], 0),
        ("log(1 + exp(sin(x*y)))", ["1 <= x <= 3", "1 <= y <= 2"], math.log(1 + 1 / math.e)),
        ("x + y", ["exp(x) + exp(y) == 3", "x >= 0", "y >= 0"], math.log(2)),
        ("y", ["cos(x) == x", "y >= x"], float(mpmath.findroot(lambda t: mpmath.cos(t) - t, 0.7))),
        ("x", ["0*log(x - 2) + sqrt(x - 3) >= 0"], 3),
        ("1/abs(x)", ["-2 <= x <= 4"], 0.25),
    ],
)
def test_closed_forms(objective, relations, optimum):
    assert_proved(pop.minimize(objective, relations, **PATIENT), optimum)


@pytest.mark.parametrize("name", ["ex2_1_1", "ex7_3_3", "ex9_1_2", "haverly", "ex8_1_1", "ex1221", "ex1223", "nvs06"])
def test_minlplib(name):
    stated = MINLPLIB[name]
    parts = (stated["minimize"], stated["subject_to"], stated["variables"])
    assert_proved(pop.minimize(*parts, integers=stated.get("integers", ()), **PATIENT), stated["optimum"], 1e-5)


def test_the_least_cost_with_valve_points():
    costs = [
        "561 + 7.92*a + 0.001562*a^2 + abs(300*sin(0.0315*(100 - a)))",
        "310 + 7.85*b + 0.00194*b^2 + abs(200*sin(0.042*(100 - b)))",
        "78 + 7.97*c + 0.00482*c^2 + abs(150*sin(0.063*(50 - c)))",
    ]
    relations = ["a + b + c == 850", "100 <= a <= 600", "100 <= b <= 400", "50 <= c <= 200"]
    assert_proved(pop.minimize(" + ".join(costs), relations, **PATIENT), 8234.0717, 1e-8)


def test_the_least_emission_of_ieee30():
    case = sd.load("ieee30")
    terms = []
    relations = [" + ".join(f"p{k}" for k in range(6)) + f" == {case.demand}"]
    for k, unit in enumerate(case.units):
        (c,) = unit.curves
        terms.append(f"{c.emis_const} + {c.emis_lin}*p{k} + {c.emis_quad}*p{k}^2")
        terms.append(f"{c.emis_exp_amp}*exp({c.emis_exp_rate}*p{k})")
        relations.append(f"{c.p_min} <= p{k} <= {c.p_max}")
    assert_proved(pop.minimize(" + ".join(terms), relations, **PATIENT), 0.19420294, 1e-8)


def test_a_knapsack_from_a_file(cli, tmp_path):
    values = [92, 57, 49, 68, 60, 43, 67, 84, 87, 72]
    weights = [23, 31, 29, 44, 53, 38, 63, 85, 89, 82]
    names = [f"b{k}" for k in range(10)]
    worth, load = (" + ".join(map("{}*{}".format, numbers, names)) for numbers in (values, weights))
    stated = {"variables": names, "binaries": names, "maximize": worth, "subject_to": [f"{load} <= 165"]}
    (tmp_path / "p.json").write_text(json.dumps(stated))
    run = cli("pop", tmp_path / "p.json", "--json", "--certificate", tmp_path / "c.json")
    answer = json.loads(run.out)
    choices = itertools.product((0, 1), repeat=10)
    fitting = (each for each in choices if sum(itertools.compress(weights, each)) <= 165)
    best = max(fitting, key=lambda each: sum(itertools.compress(values, each)))
    assert (answer["status"], answer["minimizers"]) == ("optimal", [list(best)])
    assert answer["lower_bound"] == answer["objective"] == 309 <= answer["upper_bound"] < 309 + 1e-6
    assert cli("verify", tmp_path / "c.json", "--problem", tmp_path / "p.json").code == 0
    for change in ({"binaries": names[1:]}, {"subject_to": [f"{load} <= 166"]}, {"maximize": f"2*({worth})"}):
        (tmp_path / "other.json").write_text(json.dumps(stated | change))
        assert "another problem" in cli("verify", tmp_path / "c.json", "--problem", tmp_path / "other.json").out


def test_sympy_states_functions_integers_and_a_maximum():
    n = sympy.Symbol("n", integer=True, positive=True)
    result = pop.maximize(sympy.log(n) / n + sympy.sqrt(x) * sympy.exp(-x) - sympy.Abs(y), [n <= 50, x <= 4], **PATIENT)
    assert_proved(result, math.log(3) / 3 + math.sqrt(0.5 / math.e))
    assert result.minimizers[0] == pytest.approx([3, 0.5, 0], abs=1e-2)
    assert "upper bound" in str(result)


def test_a_polynomial_maximum_lists_all_its_maximisers():
    result = pop.maximize(2 * x**2 - x**4, [x >= -2, x <= 2], **PATIENT)
    assert_proved(result, 1)
    assert (result.extent, result.minimizers) == ("all", [[-1], [1]])


def test_branching_lists_all_minimisers_and_still_gives_moments():
    relations = [f"0 <= {name} <= 1" for name in "abcd"] + ["a + b + c + d <= 1.5", "a + b >= 1"]
    result = pop.minimize("c + d - a^2 - b^2", relations, **PATIENT)
    assert_proved(result, -1.25)
    assert result.nodes > 0
    assert (result.extent, result.minimizers) == ("all", [[0.5, 1, 0, 0], [1, 0.5, 0, 0]])
    assert result.moment("a + b") == pytest.approx(1.5, abs=1e-4)


def test_a_free_variable_that_only_bounds_the_objective():
    relations = [f"-3 <= {name} <= 3" for name in "abcde"] + ["a - b == 1", "b + c == 2", "c == d", "d + e == 3"]
    assert_proved(pop.minimize("t", [*relations, "a*b*c*d*e - 4 <= t", "4 - a*b*c*d*e <= t"], **PATIENT), 0)


@pytest.mark.slow
def test_a_semidefinite_leaf_closes_what_linear_ones_do_not():
    stated = MINLPLIB["himmel16"]
    result = pop.minimize(stated["minimize"], stated["subject_to"], stated["variables"], binaries=["x1"], **PATIENT)
    assert_proved(result, -math.sqrt(3) / 2)
    assert "identity" in result.certificate.document["proof"]["tree"][0]["leaf"]


@pytest.mark.slow
def test_a_fixed_recipe_is_bounded_by_its_approximant_and_improves_with_the_degree():
    optimum = 2 - 2 * math.log(2)
    degrees = [(2, 0), (2, 2), (10, 0)]
    results = [pop.minimize("exp(x) - 2*x", ["-1 <= x <= 2"], approximant=each, **PATIENT) for each in degrees]
    for result in results:
        assert result.nodes == 0
        assert optimum - 2.01 * result.approximation_error - 1e-7 <= result.lower_bound <= optimum
        assert sd.verify(result.certificate).valid
    assert results[0].gap > 10 * results[1].gap > 100 * results[2].gap
    assert [result.status for result in results] == ["bounded", "bounded", "optimal"]
    with pytest.raises(InputError, match="--order must be at least 3"):
        pop.minimize("exp(x) - 2*x", ["-1 <= x <= 2"], approximant=(6, 0), order=2)
    with pytest.raises(InputError, match=r"sin has no approximant .* not bounded"):
        pop.minimize("sin(x) + cos(x)", approximant=(2, 2))


@pytest.mark.parametrize(
    ("objective", "relations", "integers", "status", "words"),
    [
        ("log(x)", ["0 <= x <= 1"], [], "unknown", "the argument of log may come arbitrarily close to zero"),
        ("1/sin(x)", ["-1 <= x <= 1"], [], "unknown", "a divisor may come arbitrarily close to zero"),
        ("x + sin(x)", [], [], "unknown", "may be unbounded"),
        ("-exp(exp(x))", ["0 <= x <= 100"], [], "unknown", "overflow"),
        ("exp(x)", ["1000 <= x <= 1001"], [], "bounded", "overflow"),
        ("x", ["0.2 <= x <= 0.8"], ["x"], "infeasible", ""),
        ("x", ["2*x - 2*y == 1", "0 <= x <= 5"], ["x", "y"], "infeasible", ""),
        ("log(x)", ["x <= 0"], [], "infeasible", ""),
        ("1/x", ["-0.5 <= x <= 0.5"], ["x"], "infeasible", ""),
        ("x", ["sqrt(x) + sqrt(-x - 1) >= 0"], [], "infeasible", ""),
        ("1/x", ["-3 <= x <= 3"], ["x"], "optimal", ""),
        ("exp(x)", ["-1e9 <= x <= 1e9"], [], "optimal", ""),
    ],
)
def test_poles_overflow_and_empty_ranges(objective, relations, integers, status, words):
    result = pop.minimize(objective, relations, integers=integers, **PATIENT)
    assert result.status == status
    assert words in result.reason
    assert result.certificate is None if status == "unknown" else sd.verify(result.certificate).valid


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("x + log(0)", "log of 0 is not defined"),
        ("(-2)^x", "log of -2 is not defined"),
        ("exp(x, x)", "',' was not expected"),
        ("exp(" * 101 + "x" + ")" * 101, "nested deeper"),
        ("exp(x)^101", "limit of 100"),
        ("exp(x)/(x - x)", "divides by zero"),
        ("exp(__import__('os'))", "is a function call"),
    ],
)
def test_bad_expressions_are_refused(objective, words):
    with pytest.raises(InputError, match=words):
        pop.minimize(objective, variables=["x"])


@pytest.mark.parametrize("seed", range(1000, 1030))
def test_no_bound_passes_a_brute_force_optimum(seed):
    stated, on_grid = problem(seed)
    result = solve(stated, Settings(time_limit=1, gap=1e-4))
    sign = 1 if "minimize" in stated else -1
    bound = result.lower_bound if sign > 0 else result.upper_bound
    if result.status == "infeasible":
        assert math.isinf(on_grid)
    elif bound is not None:
        assert sign * bound <= sign * on_grid + 1e-9 * max(1, abs(bound))
    assert "refused" not in result.reason
