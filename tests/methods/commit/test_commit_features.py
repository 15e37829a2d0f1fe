"""Commitment together with everything else that a day may have, and as users meet it."""

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

import sdpdispatch as sd
from sdpdispatch.model import Case, Commitment, Curve, Period, Store, Unit
from testbed.commitment import random_library_file

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
BATTERY = Store("battery", 20, 20, 40, 20, "0.9", "0.95")
HEADER = "unit,p_min,p_max,cost_const,cost_lin,min_up,min_down,initial_hours,hot_start_cost,cold_start_cost"
UNITS = f"""{HEADER},cold_start_hours
base,50,100,100,10,1,1,5,0,0,0
peak,10,50,200,20,2,2,-2,30,300,1
"""


@pytest.fixture
def small(write):
    """The peaker must start in the second period, after three hours off, and run on in the third."""
    return write(UNITS, "units.csv"), "--periods", write("demand\n80\n120\n70\n", "periods.csv"), "--commit"


@pytest.mark.slow
def test_ten_units_reach_their_known_optimum():
    result = sd.schedule(sd.load("commit-10"))
    assert result.status == "optimal"
    assert result.lower_bound <= 563937.6875
    assert result.cost == pytest.approx(563937.6875, abs=1e-3)
    assert result.start_cost == 4090


@pytest.mark.slow
def test_a_published_cost_of_ten_units_is_impossible():
    assert sd.audit(sd.load("commit-10"), cost="562888.16", gap=1e-3).findings == ["impossible"]


@pytest.mark.parametrize(
    ("name", "shares"),
    [
        ("zones-6", ["0.5", "0.8"]),  # with losses
        ("valve-3", ["0.4", "1"]),
        ("multifuel-10", ["0.6", "0.9"]),
        ("ieee30-losses", ["0.3", "1"]),
        ("areas-6", ["0.4", "1"]),
        (EXAMPLES / "valley6.m", ["0.4", "1"]),
    ],
    ids=lambda value: Path(value).name if isinstance(value, str | Path) else "",
)
def test_without_links_a_day_costs_the_sum_of_its_hours(name, shares):
    """One period has another formulation and another search."""
    case = sd.load(name, network="dc" if isinstance(name, Path) else None)
    case = replace(case, units=[replace(unit, ramp_up=None, ramp_down=None, p_prev=None) for unit in case.units])
    demands = [case.demand * type(case.demand)(share) for share in shares]
    hours = sum(sd.solve(case, demand=demand, commit=True).cost for demand in demands)
    result = sd.schedule(case.with_periods(map(Period, demands)), commit=True, gap=1e-3)
    assert result.status == "optimal", result.reason
    assert result.lower_bound <= hours <= result.upper_bound * (1 + 1e-6)


def test_every_feature_at_once_gives_a_checked_schedule():
    case = sd.load("dynamic-5-losses")
    rules = Commitment(2, 2, start_ramp=60, stop_ramp=90)
    units = [replace(unit, zones=((45, 55),), commitment=rules) for unit in case.units]
    periods = [replace(period, reserve=20) for period in case.periods[:3]]
    day = replace(case, units=units).with_periods(periods, [BATTERY])
    result = sd.schedule(day, commit=True, max_emission=1400, gap=0.1)
    assert result.status == "optimal", result.reason
    assert result.emission <= 1400
    assert sd.verify(result.certificate, day.with_commitment()).valid
    assert "commitment" in sd.verify(result.certificate, day).reason


def test_a_line_binds_only_because_a_unit_is_off():
    """Against the cases in which each set of units has been taken out."""
    case = sd.load(EXAMPLES / "valley6.m", network="dc")
    idle = Unit("off", (Curve(0, 0),))
    fleets = [
        [unit if runs else idle for unit, runs in zip(case.units, on, strict=True)]
        for on in product((0, 1), repeat=len(case.units))
        if any(on)
    ]
    costs = [sd.solve(replace(case, units=units)).cost for units in fleets]
    assert sd.solve(case, commit=True).cost == pytest.approx(min(filter(None, costs)), rel=2e-6)


def test_a_generator_without_a_limit_may_replace_all_others(write):
    """The other's minimum is above the load, so with it running the first would have no room."""
    network = write(
        """function mpc = two
        mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 110 1 1.1 0.9];
        mpc.gen = [1 0 0 9 -9 1 100 1 Inf 0; 2 0 0 9 -9 1 100 1 2000 1990];
        mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
        mpc.gencost = [2 0 0 2 3 0; 2 0 0 2 1 0];
        """,
        "two.m",
    )
    assert sd.solve(sd.load(network, network="dc", commit=True)).cost == pytest.approx(300)


def test_offers_in_steps_are_committed_too():
    """The cheap unit's first step is 50 MW, which the second hour cannot take."""
    cheap = Unit("cheap", (Curve(50, 80, cost_const=500, cost_rise=300), Curve(80, 100, cost_const=800, cost_rise=600)))
    case = Case((cheap, Unit("dear", (Curve(0, 100, cost_lin=20),))), 90).with_periods(map(Period, (90, 40)))
    assert sd.schedule(case, commit=True).cost == pytest.approx(800 + 200 + 800)


def test_a_table_of_on_and_off_needs_no_stores_and_keeps_must_run():
    units = [
        {"unit": "G", "p_min": 10, "p_max": 90, "cost_lin": 2, "must_run": 1},
        {"unit": "H", "p_min": 5, "p_max": 9, "cost_lin": 3},
    ]
    case = sd.make_case(units, periods=[50, 60], storage=[BATTERY], commit=True)
    assert sd.audit(case, dispatch=[[1, 0], [1, 0]], cost="220").findings == []
    assert "must run" in sd.audit(case, dispatch=[[1, 0], [0, 1]]).details[0].message


def test_the_command_shows_who_runs_and_what_starts_cost(cli, small, write, tmp_path):
    """With so little demand in the first period, the peaker cannot start early for the same cost."""
    periods = write("demand\n55\n120\n70\n", "low.csv")
    result = cli(
        "schedule", small[0], "--periods", periods, "--commit", "--json", "--report", tmp_path / "day.html"
    ).json
    assert result["commitment"] == [[1, 0], [1, 1], [1, 1]]
    assert result["dispatch"] == [[55, 0], [100, 20], [60, 10]]
    assert (result["cost"], result["start_cost"], result["prices"]) == (3480, 30, pytest.approx([10, 20, 10]))
    page = (tmp_path / "day.html").read_text()
    assert all(words in page for words in ("Starts", "Commitment", "with the commitment fixed"))
    assert "with the commitment fixed" in cli("schedule", *small).out


def test_its_own_table_passes_an_audit(cli, small, tmp_path):
    assert cli("schedule", *small, "--table", tmp_path / "day.csv").code == 0
    audit = cli("audit", *small, "--dispatch", tmp_path / "day.csv", "--json").json
    assert (audit["findings"], audit["cost"]) == ([], pytest.approx(3730))


def test_starts_are_priced_right_where_cost_does_not_count(small):
    units = [
        dict(zip(UNITS.splitlines()[0].split(","), line.split(","), strict=True)) for line in UNITS.splitlines()[1:]
    ]
    case = sd.make_case([unit | {"emis_lin": number} for number, unit in enumerate(units, 1)], periods=[80, 120, 70])
    assert sd.schedule(case, commit=True, minimize="emission").start_cost == 30
    assert {point.status for point in sd.front(case.with_commitment(), points=3).points} == {"optimal"}


def test_an_impossible_day_names_its_period(cli, small, write):
    run = cli("schedule", small[0], "--periods", write("demand\n120\n80\n", "p.csv"), "--commit", "--json")
    assert run.code == 0
    run = cli("schedule", small[0], "--periods", write("demand\n120\n55\n120\n", "p.csv"), "--commit", "--json")
    assert (run.code, run.json["status"]) == (1, "infeasible")
    assert "period 2" in run.json["reason"]


@pytest.mark.parametrize(
    ("rows", "cost", "findings", "words"),
    [
        ("80,0\n100,20\n60,10", "3730", [], ""),
        ("80.00,0\n100.00,20.00\n60.00,10.00", "4000", ["miscalculated"], "other start rule"),
        ("80,0\n100,20\n70,0", None, ["infeasible"], "minimum up time of unit peak in period 3"),
        ("1,0\n1,1\n1,1", "3730", [], "at least 3729.9"),
        ("1,0\n1,1\n1,1", "4000", ["suboptimal"], "the least with this commitment, 4000, under the other start"),
        ("1,1\n1,1\n1,1", None, ["suboptimal"], "300 less"),
        ("1,1\n1,1\n1,1", "3730", ["miscalculated"], "with this commitment the cost is at least 4029.9"),
        ("1,0\n1,1\n1,0", None, ["infeasible"], "minimum up time of unit peak in period 3"),
        ("1,0\n1,0\n1,0", None, ["infeasible"], "the balance in period 2"),
        (None, "4000", ["suboptimal"], "other start rule"),
        (None, "3700", ["impossible"], "below the proved bound"),
    ],
)
def test_an_audit_judges_a_commitment(cli, small, write, rows, cost, findings, words):
    flags = ["--dispatch", write(f"base,peak\n{rows}\n", "claim.csv")] * bool(rows) + ["--cost", cost] * bool(cost)
    run = cli("audit", *small, *flags, "--json")
    assert run.json["findings"] == findings
    assert words in run.out


@pytest.mark.parametrize("table", ["1,0\n1,1\n1,1", "1,1,1\n0,1,1", "Unit/Hour,1,2,3\n1,1,1,1\n2,0,1,1"])
def test_a_table_of_on_and_off_may_run_either_way(cli, small, write, table):
    audit = cli("audit", *small, "--dispatch", write(table + "\n", "claim.csv"), "--json").json
    assert (audit["findings"], audit["cost"]) == ([], pytest.approx(3730))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("20,2,2,-2", "20,-2,2,-2", ["line 3", "min_up (-2) is negative"]),
        ("2,2,-2", "2,2,0", ["line 3", "neither on"]),
        ("30,300", "300,30", ["line 3", "costs more"]),
        ("cold_start_hours", "p_prev", ["line 2", "contradictory"]),
    ],
)
def test_bad_columns_stop_only_those_who_commit(cli, write, old, new, words):
    units = write(UNITS.replace(old, new))
    run = cli("solve", units, "--demand", 90, "--commit")
    assert run.code == 2
    assert all(word in run.err for word in words), run.err
    assert cli("solve", units, "--demand", 90).code == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time_down_t0": 3}, "thermal generator T0: the initial state is contradictory"),
        ({"time_up_minimum": -1}, "thermal generator T0: time_up_minimum (-1) is negative"),
        ({"fuel": "coal"}, "has no 'fuel'"),
        ({"power_output_maximum": 999}, "piecewise_production must run from"),
        (None, "line 1, column"),
    ],
)
def test_a_bad_library_file_is_refused_with_the_place(cli, write, changes, words):
    data = random_library_file(0)
    data["thermal_generators"]["T0"] |= changes or {}
    run = cli("schedule", write(json.dumps(data)[: None if changes else 500], "day.json"))
    assert run.code == 2
    assert words in run.err
    assert changes or "cut short" in run.err
