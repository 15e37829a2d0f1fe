"""What a result says of itself: its price, and the words infeasible and unbounded."""

import json
import random

import pytest


@pytest.mark.parametrize("seed", range(30))
def test_the_price_is_the_marginal_offer(run, seed):
    rng = random.Random(seed)
    offers = [(rng.randrange(5, 90), rng.choice([100, 150, 400])) for _ in range(rng.randint(1, 6))]
    merit_order = [price for price, size in sorted(offers) for _ in range(size // 10)]
    step = rng.randrange(len(merit_order))
    table = "p_min,p_max,cost_lin\n" + "".join(f"0,{size},{price}\n" for price, size in offers)
    result = run(f"solve offers.csv --demand {10 * step + rng.choice([0, 3])} --json", offers_csv=table).json
    assert result["marginal_price"] == pytest.approx(merit_order[step], rel=1e-11)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("edge.csv --demand 12.2976000000001", "infeasible"),
        ("edge.csv --demand 12.2976", "optimal"),
        ("edge.csv --demand 2.55499999999", "infeasible"),
        ("valve-13 --demand 2960.000000001", "infeasible"),
        ("two-units.csv --losses b.csv --demand 341.50000000001", "infeasible"),
        ("two-units.csv --losses b.csv --demand 341.5", "optimal"),
    ],
)
def test_a_demand_at_the_edge_of_the_limits(run, arguments, status):
    assert run(f"solve {arguments} --json --certificate proof.json", b_csv="1e-4,0\n0,2e-4\n").json["status"] == status
    assert run("verify proof.json").code == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "constraints"),
    [("x^2 + (x*y - 1)^2", []), ("x^4*y^2 + x^2*y^4 - 3*x^2*y^2", [])],
)
def test_a_bounded_problem_is_not_called_unbounded(run, objective, constraints):
    problem = json.dumps({"variables": ["x", "y"], "minimize": objective, "subject_to": constraints})
    assert "unbounded" not in run("pop p.json --dense --order 3 --json", p_json=problem).json["reason"]


PROBLEM = {"variables": ["n", "m"], "minimize": "(n - 2.4)^2 + m^2", "subject_to": ["0 <= n <= 5", "-1 <= m <= 1"]}


@pytest.mark.parametrize(
    "declaration",
    [
        {"Integer variables": "n"},
        {"intVars": [0]},
        {"integrality": [1, 0]},
        {"sense": "max"},
        {"type": "maximization"},
        {"bounds": [[3, 4], [0, 1]]},
        {"lower_bounds": [3, 0]},
        {"nonnegative": True},
        {"ganzzahlig": ["n"]},
        {"kinds": {"n": "Z"}},
        {"also": ["n + m >= 4"]},
        {"n": "N"},
        {"options": {"integer": True}},
        {"parameters": {"a": 2}},
    ],
    ids=str,
)
def test_a_declaration_is_refused_by_name(run, declaration):
    refusal = run("pop p.json", p_json=json.dumps(PROBLEM | declaration))
    ((key, value),) = declaration.items()
    assert (refusal.code, refusal.out) == (2, "")
    assert repr("integer" if key == "options" else key) in refusal.err, value


def test_keys_that_describe_get_a_note(run):
    described = {"name": "n", "optimum": 0, "minimizers": [[2.4, 0]], "bounds_by_order": {"1": 0}, "colour": "red"}
    solved = run("pop p.json --json", p_json=json.dumps(PROBLEM | described | {"integers": [], "sense": "min"}))
    assert solved.json["objective"] == pytest.approx(0, abs=1e-9)
    assert "keys left out: name, optimum, minimizers, bounds_by_order, colour, sense\n" in solved.err


def test_a_day_counts_the_steps_that_break_a_ramp(run):
    """The standard five-unit day, from public copies of Panigrahi et al. (2006) and Basu (2006)."""
    day = run("solve dynamic-5-units.csv --demand-file dynamic-5-periods.csv")
    assert "15 of 23 steps break a ramp" in day.out
    assert "each period, not" not in day.out


def test_a_day_says_what_its_caps_and_ramps_mean(run):
    units = "p_min,p_max,cost_lin,ramp_up,ramp_down\n0,100,1,10,30\n"
    day = run("solve u.csv --demand-file d.csv --max-cost 99 --json", u_csv=units, d_csv="50\n60\n71\n41\n10\n").json
    assert day["ramp_violations"] == 2
    assert day["notes"][0] == "the cost cap of 99 holds for each period, not for their total"
