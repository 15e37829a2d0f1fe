"""The three smooth methods on dispatch problems."""

from dataclasses import replace

import numpy as np
import pytest

from sdpdispatch import load, solve
from sdpdispatch.api import solve_problem
from sdpdispatch.cases.as_printed import capped
from sdpdispatch.model import Case, Curve, Unit
from sdpdispatch.settings import LOCAL_METHODS, Settings
from sdpdispatch.solvers.nlp.driver import METHODS
from testbed.optima import SMOOTH, label
from tests.methods.local.random_tables import random_problem, random_start

each_method = pytest.mark.parametrize("method", METHODS)

CAPPED_COSTS = (154935.44, 141490.95, 126090.74, 121330.14, 119815.68, 118917.57, 118269.29)


def assert_feasible_and_unproved(result):
    case, outputs = result.problem.case, np.array(result.dispatch)
    assert result.status == "local"
    assert result.lower_bound is None and result.gap is None and result.certificate is None
    lost = 0
    if (losses := case.losses) is not None:
        lost = (outputs @ np.array(losses.b, float) + np.array(losses.b0, float)) @ outputs + float(losses.b00)
    assert outputs.sum() - lost == pytest.approx(float(case.demand), rel=1e-8)
    for unit, number, output in zip(case.units, result.curves, outputs, strict=True):
        curve = unit.curves[number]
        assert float(curve.p_min) <= output <= float(curve.p_max)
        if curve.emis_max is not None:
            quadratic = np.polyval(np.array([curve.emis_quad, curve.emis_lin, curve.emis_const], float), output)
            exponential = float(curve.emis_exp_amp) * np.exp(float(curve.emis_exp_rate) * output)
            assert quadratic + exponential <= float(curve.emis_max) * (1 + 1e-12)


@each_method
@pytest.mark.parametrize("known", SMOOTH, ids=label)
def test_known_optima_from_starts_outside_the_limits(known, method):
    case, rng = load(known.case), np.random.default_rng(1)
    for _ in range(2):
        result = solve(case, minimize=known.minimize, method=method, start=random_start(rng, case))
        assert_feasible_and_unproved(result)
        assert result.objective == pytest.approx(known.optimum, rel=max(known.accuracy, 1e-8))
        assert result.iterations < 40


@each_method
@pytest.mark.parametrize("number", range(1, 8))
def test_stanzanis_caps(number, method):
    case = capped(load("stanzani-40"), number)
    result = solve(case, method=method, start=random_start(np.random.default_rng(number), case))
    assert_feasible_and_unproved(result)
    assert result.cost == pytest.approx(CAPPED_COSTS[number - 1], rel=1e-7)


@pytest.mark.parametrize(("seed", "convex"), [(seed, seed % 4 > 0) for seed in (*range(24), 162, 214, 389)])
def test_random_tables_against_the_certified_answer(seed, convex):
    problem = random_problem(seed, convex, largest=30 if convex else 6)
    proved = solve_problem(problem, Settings(method="branch"))
    for method in METHODS:
        start = random_start(np.random.default_rng(seed), problem.case)
        result = solve_problem(problem, Settings(method=method, start=start))
        if proved.status == "infeasible":
            assert (result.status, result.dispatch) == ("unknown", None)
            continue
        assert_feasible_and_unproved(result)
        assert result.objective >= proved.lower_bound * (1 - 1e-12)
        assert not convex or result.objective == pytest.approx(proved.objective, rel=1e-6)


@each_method
def test_many_capped_units(method):
    forty = capped(load("stanzani-40"), 4)
    result = solve(Case(forty.units * 25, forty.demand * 25), method=method)
    assert result.cost == pytest.approx(25 * CAPPED_COSTS[3], rel=1e-7)


@each_method
def test_identical_concave_units_do_not_share_the_load(method):
    """Equal outputs meet the KKT conditions, and are the dearest dispatch of all."""
    unit = Unit("G", (Curve(p_min=10, p_max=100, cost_lin=10, cost_quad=-0.01),))
    result = solve(Case((unit,) * 4, 200), method=method)
    assert sorted(result.dispatch) == pytest.approx([10, 10, 80, 100])


@each_method
def test_zones_and_ramps(method):
    result = solve(load("zones-6"), method=method, starts=6)
    assert_feasible_and_unproved(result)
    assert result.cost == pytest.approx(15449.8995, rel=1e-7)


@each_method
def test_multipliers_are_the_rates_of_change(method):
    case, step = load("ieee30-losses"), 1e-5

    def cost(demand=2.834, cap=0.2):
        return solve(case, demand=round(demand, 9), max_emission=round(cap, 9), gap=1e-10).cost

    result = solve(case, max_emission=0.2, method=method)
    assert result.marginal_price == pytest.approx((cost(2.834 + step) - cost(2.834 - step)) / (2 * step), rel=1e-4)
    relief = (cost(cap=0.2 - step) - cost(cap=0.2 + step)) / (2 * step)
    assert result.multipliers["emission_cap"] == pytest.approx(relief, rel=1e-4)


@pytest.mark.parametrize("method", LOCAL_METHODS)
@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (("--demand", "4.9000001"), "infeasible"),
        (("--max-emission", "0.1942"), "infeasible"),
        (("--time-limit", "1e-12"), "time limit"),
    ],
)
def test_no_answer_is_unknown_with_a_reason(cli, method, flags, reason):
    run = cli("solve", "ieee30", "--method", method, "--json", *flags)
    assert (run.code, run.json["status"], run.json["dispatch"], run.json["lower_bound"]) == (3, "unknown", None, None)
    assert reason in run.json["reason"]


def test_a_unit_without_outputs_is_named():
    case = load("ieee30")
    stuck = replace(case.units[0], name="Alpha", zones=((0, 1),))
    result = solve(replace(case, units=(stuck, *case.units[1:])), method="ipm")
    assert result.status == "unknown"
    assert "Alpha" in result.reason


@pytest.mark.slow
@pytest.mark.parametrize("method", LOCAL_METHODS)
def test_command_line(cli, tmp_path, method):
    plot = tmp_path / "convergence.svg"
    report = cli("solve", "ieee30", "--method", method, "--start", "9,-9,0,0,0,0", "--plot", plot, "--json").json
    assert report["status"] == "local"
    assert len(report["history"]) == report["iterations"] + 1
    assert report["history"][0]["violation"] > 0.01
    assert report["history"][-1]["kkt_residual"] == report["kkt_residual"] <= 1e-9
    assert report["multipliers"]["balance"] == report["marginal_price"]
    assert "complementarity" in plot.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ieee30", "--start", "1,2"), "2 outputs, but the case has 6"),
        (("tifroute-2",), "--method smoothing"),
        (("ieee30", "--certificate", "proof.json"), "proves nothing"),
    ],
)
def test_bad_requests(cli, arguments, message):
    run = cli("solve", *arguments, "--method", "ipm")
    assert run.code == 2
    assert message in " ".join(run.err.split())
