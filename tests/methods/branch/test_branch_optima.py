"""Published optima, other demands, and agreement with the moment method."""

from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import pytest

import sdpdispatch as sd
from sdpdispatch.cases.catalogue import DAYS, NAMES
from testbed.optima import NON_SMOOTH, SMOOTH, label
from testbed.systems import varied, with_dense_losses
from tests.catalogue import random_smooth_case


def assert_proved(result, optimum, accuracy=1e-7, gap=1e-6):
    assert (result.status, result.method) == ("optimal", "branch")
    assert result.lower_bound <= optimum * (1 + accuracy)
    assert optimum * (1 - accuracy) <= result.objective <= result.lower_bound + gap * result.objective


@pytest.mark.parametrize("known", SMOOTH + NON_SMOOTH, ids=label)
def test_published_optima(known, tmp_path):
    case = sd.load(known.case, demand=known.demand)
    result = sd.solve(case, minimize=known.minimize)
    assert_proved(result, known.optimum, known.accuracy)
    result.certificate.save(tmp_path / "proof.json")
    verdict = sd.verify(tmp_path / "proof.json", case)
    assert verdict.valid and verdict.lower_bound == result.lower_bound
    assert (tmp_path / "proof.json").stat().st_size < 2 * 2**20


@pytest.mark.parametrize(("cap", "cost"), [(200_000, 125464.75), (250_000, 123706.54), (320_000, 122114.40)])
def test_capped_eed_40(cap, cost):
    result = sd.solve(sd.load("eed-40"), max_emission=cap)
    assert_proved(result, cost, accuracy=1e-6)
    assert result.emission <= cap * (1 + 1e-14)


def test_eed_40_under_its_tightest_cap_beats_the_quoted_cost():
    """128284.57 is quoted. The dispatch is evaluated here again, without any of the package's arithmetic."""
    case = sd.load("eed-40")
    result = sd.solve(case, max_emission=180_000)
    cost = emission = 0
    for unit, p in zip(case.units, result.dispatch, strict=True):
        c = {name: mpmath.mpf(str(getattr(unit.curves[0], name) or 0)) for name in unit.curves[0].__slots__}
        assert c["p_min"] <= p <= c["p_max"]
        cost += c["cost_const"] + c["cost_lin"] * p + c["cost_quad"] * p**2
        cost += abs(c["valve_amp"] * mpmath.sin(c["valve_freq"] * (c["p_min"] - p)))
        emission += c["emis_const"] + c["emis_lin"] * p + c["emis_quad"] * p**2
        emission += c["emis_exp_amp"] * mpmath.exp(c["emis_exp_rate"] * p)
    assert sum(result.dispatch) == pytest.approx(10_500, abs=1e-9)
    assert emission <= 180_000 + 1e-8
    assert_proved(result, float(cost), accuracy=1e-12)
    assert 128284.57 - 0.5 < cost < 128284.57


@pytest.mark.parametrize(("count", "cost"), [(2, 242794.73), (4, 485550.94)])
def test_copies_of_valve_40(count, cost):
    assert_proved(sd.solve(sd.load(f"valve-40x{count}")), cost)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in DAYS and not name.startswith(("areas", "chp"))])
def test_other_demands(name):
    case = sd.load(name)
    low, high = np.array([unit.window() for unit in case.units], dtype=float).sum(axis=0)
    for share in (0.13, 0.46, 0.81):
        assert sd.solve(case, demand=round(low + share * (high - low), 3)).status == "optimal"


@pytest.mark.parametrize("known", SMOOTH, ids=label)
def test_a_fine_gap_on_smooth_cases(known):
    result = sd.solve(sd.load(known.case), minimize=known.minimize, gap=1e-10)
    assert_proved(result, known.optimum, known.accuracy, gap=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_moment_enclose_the_same_optimum(seed):
    case = random_smooth_case(np.random.default_rng(seed), 3, losses=True) if seed else sd.load("ieee30")
    branch, moment = (sd.solve(case, weight=0.3, method=method) for method in ("branch", "moment"))
    assert branch.status == "optimal"
    assert max(branch.lower_bound, moment.lower_bound) <= min(branch.upper_bound, moment.upper_bound)
    assert branch.objective == pytest.approx(moment.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "size", "losses"),
    [("valve-40", 150, False), ("multifuel-10", 60, False), ("zones-15", 40, True), ("eed-40", 30, True)],
)
def test_random_tables_give_one_optimum_in_any_order(name, size, losses):
    case = varied(name, size, seed=size)
    case = with_dense_losses(case, indefinite=name == "zones-15") if losses else case
    table = case.losses and replace(case.losses, b=[row[::-1] for row in case.losses.b[::-1]])
    forward, backward = sd.solve(case), sd.solve(replace(case, units=case.units[::-1], losses=table))
    assert forward.status == "optimal"
    assert_proved(backward, forward.objective, accuracy=1e-6)


@pytest.mark.slow
def test_counts_do_not_displace_the_splits_that_an_indefinite_b_needs():
    result = sd.solve(with_dense_losses(sd.load("korea-140"), indefinite=True))
    assert_proved(result, 1770163.7978)
    assert result.nodes < 1000  # plain splits alone need about 270


def test_counts_that_gain_nothing_give_way_to_plain_splits():
    units = varied("multifuel-10", 20, 165, spread=0.01, load_share=0.7)
    result = sd.solve(with_dense_losses(units, 165, indefinite=True), time_limit=30)
    assert result.status == "optimal"
    assert result.nodes < 100


def test_the_page_of_optima_is_current(cli, tmp_path):
    names = ("valve-13", "zones-6")
    run = cli("optima", *names, "--page", tmp_path / "page.md", "--certificates", tmp_path, "--json")
    assert [row["objective"] for row in run.json["rows"]] == pytest.approx([17963.8292, 24169.917697, 15449.8995])
    assert sd.verify(tmp_path / "valve-13_1800_cost.json", sd.load("valve-13")).valid
    published = (Path(__file__).parents[3] / "docs" / "optima.md").read_text(encoding="utf-8")
    for line in (tmp_path / "page.md").read_text(encoding="utf-8").splitlines():
        if not line.startswith("| :"):  # the last digits of a bound may depend on the machine
            assert (line.partition(".")[0] if line.startswith("| ") else line) in published


def test_the_command_of_a_row_proves_it_again(cli):
    rows = cli("optima", "chp-5", "tifroute-2x2", "--json").json["rows"]
    assert len(rows) == 5
    assert [cli(*row["command"].split(), "--json").json["lower_bound"] for row in rows] == [
        r["lower_bound"] for r in rows
    ]


def test_optima_refuses_an_unknown_name(cli):
    run = cli("optima", "valve-41")
    assert run.code == 2 and "valve-41" in run.err
