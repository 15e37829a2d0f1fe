"""Many runs, combined objectives and allowed imbalances, on two units whose optima have closed forms."""

import json
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from sdpdispatch import Case, Curve, InputError, Period, Unit, audit, load, solve, verify
from sdpdispatch.audits.statistics import algorithms
from sdpdispatch.audits.tolerance import with_imbalance
from sdpdispatch.io.tables.claims import Claim

# The cost is a^2 + b^2 and the emission 2 a^2. With a + b = D, cost + R emission is least at D^2 (1 + 2R) / (2 + 2R).
CASE = Case((Unit("a", (Curve(1, 10, cost_quad=1, emis_quad=2),)), Unit("b", (Curve(1, 10, cost_quad=1),))), 10)
UNITS = "unit,p_min,p_max,cost_quad,emis_quad\na,1,10,1,2\nb,1,10,1,0\n"
RUNS = """run,algorithm,a,b,cost
1,DE & co,5.000000,5.000000,50.00000
2,DE & co,4.000000,6.000000,52.00000
3,DE & co,3.000000,7.000000,40.00000
1,PSO,4.990000,5.010000,
2,PSO,4.990000,5.000000,49.90010
"""


@pytest.fixture
def summarised(cli, tmp_path):
    def run(runs, *flags):
        (tmp_path / "units.csv").write_text(UNITS)
        (tmp_path / "runs.csv").write_text(runs)
        return cli("audit", tmp_path / "units.csv", "--demand", 10, "--claims", tmp_path / "runs.csv", *flags)

    return run


def test_the_statistics_are_those_of_the_true_costs_of_the_feasible_runs(summarised):
    run = summarised(RUNS, "--summary", "--json")
    first, second = json.loads(run.out)["summary"]["algorithms"]
    costs = [50, 52, 58]
    assert run.code == 1
    assert [first[key] for key in ("best", "mean", "worst", "std")] == pytest.approx(
        [50, np.mean(costs), 58, np.std(costs, ddof=1)]
    )
    assert (first["algorithm"], first["feasible"], first["within"]) == ("DE & co", 1, 1 / 3)
    assert (second["best"], second["std"]) == (pytest.approx(50.0002), None)
    assert (second["feasible"], second["within"]) == (0.5, 0.5)
    assert first["lower_bound"] <= 50 <= first["upper_bound"]


@pytest.mark.slow
def test_the_table_and_the_plot(summarised, tmp_path):
    summarised(RUNS, "--summary", "--tolerance", "0.01", "--table", tmp_path / "t.tex", "--plot", tmp_path / "p.svg")
    table = (tmp_path / "t.tex").read_text()
    assert r"DE \& co & 3 & 50.000000 & 53.333333 & 58.000000 & 4.163332 & 100\% & 33\% \\" in table
    assert "PSO & 2 & 49.900100" in table
    assert "buys at most 0.1" in table
    assert "proved optimum" in (tmp_path / "p.svg").read_text()


def test_bare_figures_of_a_combined_objective(summarised):
    run = summarised("method,fitness\nGA,75.5\nGA,74.0\nGA,76.5\n", "--summary", "--emission-price", 1, "--json")
    (only,) = json.loads(run.out)["summary"]["algorithms"]
    assert (only["left_out"], only["mean"], only["feasible"]) == (1, 76, None)


@pytest.mark.parametrize("table", ["objective,cost\nleast cost,50.00\n", "cost,Fitness ($/h)\n50.00,3\n"])
def test_an_objective_that_nothing_defines_is_no_obstacle(summarised, table):
    run = summarised(table, "--json")
    assert (run.code, json.loads(run.out)["findings"]) == (0, [])


@pytest.mark.parametrize(
    ("names", "groups"),
    [
        (["1", "2"], ["all runs"] * 2),
        (["PSO run 1", "PSO run 2", "DE-1"], ["PSO", "PSO", "DE"]),
        (["SPEA2", "SPEA2", "SPEA"], ["SPEA2", "SPEA2", "SPEA"]),
        (["SPEA2", "DE"], ["SPEA2", "DE"]),
    ],
)
def test_runs_are_grouped_by_name(names, groups):
    assert algorithms([Claim(name) for name in names]) == groups


@pytest.mark.parametrize(
    ("claim", "findings"),
    [
        ({"objective": "75.000"}, []),
        ({"objective": "74.990"}, ["impossible"]),
        ({"objective": "75.010"}, ["suboptimal"]),
        ({"cost": "62.500", "emission": "12.500"}, []),
        ({"cost": "62.000", "emission": "12.500"}, ["impossible"]),
        ({"cost": "62.500", "emission": "12.500", "objective": "76.000"}, ["miscalculated"]),
        ({"dispatch": ["2.5000", "7.5000"], "objective": "75.000", "cost": "62.500"}, []),
        ({"dispatch": ["5.0000", "5.0000"]}, ["suboptimal"]),
        ({"dispatch": ["5.0000", "5.0000"], "objective": "80.000"}, ["miscalculated"]),
    ],
)
def test_claims_about_a_priced_emission(claim, findings):
    assert audit(CASE, emission_price=1, **claim).findings == findings


def test_weights_and_penalty_factors():
    """By max-max, h is 1/2 for the unit that emits."""
    assert audit(CASE, weight="0.5", objective="37.500").findings == []
    assert audit(CASE, penalty_factor="max-max", objective="66.667").findings == []
    assert audit(CASE, penalty_factor="max-max", objective="66.600").findings == ["impossible"]
    assert not audit(CASE, penalty_factor="max-max", cost="60").conclusive


def test_a_tolerance_allows_that_imbalance_and_no_more():
    claim = {"dispatch": ["4.95000", "4.95000"], "cost": "49.005"}
    assert audit(CASE, **claim, tolerance="0.09").findings == ["infeasible", "impossible"]
    report = audit(CASE, **claim, tolerance="0.1")
    assert report.findings == []
    assert 0.995 <= report.tolerance_worth <= 0.996
    assert verify(report.certificate).valid
    assert audit(CASE, cost="50.000", tolerance="0.1").findings == []
    assert audit(CASE, cost="49.000", tolerance="0.1").findings == ["impossible"]


def test_a_tolerance_holds_for_each_period():
    day = replace(CASE, periods=(Period(10), Period(10)))
    report = audit(day, dispatch=[["4.95000", "4.95000"]] * 2, minimize="cost", tolerance="0.1")
    assert (report.findings, report.objective) == ([], pytest.approx(98.01))


@pytest.mark.parametrize("name", ["areas-6", "chp-4"])
def test_an_imbalance_is_worth_the_prices_of_all_balances(name):
    case = load(name)
    result = solve(case, gap=1e-9).to_json()
    prices = result["area_prices"] if case.areas else [result["marginal_price"], result["heat_price"]]
    saved = result["cost"] - solve(with_imbalance(case, Decimal("0.01")), gap=1e-9).cost
    assert saved == pytest.approx(0.01 * sum(prices), rel=1e-2)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [({"objective": "75"}, "say what the objective is"), ({"cost": 50, "tolerance": -1}, "negative")],
)
def test_what_cannot_be_judged_is_refused(keywords, text):
    with pytest.raises(InputError, match=text):
        audit(CASE, **keywords)


def test_a_broken_line_is_named_with_its_buses():
    case = load(Path(__file__).parents[2] / "examples/valley6.m", network="dc")
    branches = tuple(replace(branch, rating=Decimal(1)) for branch in case.network.branches)
    outputs = [f"{output:.6f}" for output in solve(case).dispatch]
    report = audit(replace(case, network=replace(case.network, branches=branches)), dispatch=outputs)
    line = branches[0]
    assert report.details[0].message.startswith(f"branch 1, from bus {line.from_bus} to bus {line.to_bus}, carries ")
    assert audit(case, dispatch=outputs, minimize="cost", tolerance="0.01").tolerance_worth > 0
