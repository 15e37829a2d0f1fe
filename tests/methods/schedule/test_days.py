"""Days against brute force, closed forms and their own hours."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sdpdispatch as sd
from sdpdispatch.methods.schedule import method
from testbed.days import smooth_fleet
from tests.methods.schedule.small_days import brute_force, judge, random_day

EXAMPLES = Path(__file__).parents[3] / "examples"
SLOW_SEEDS = (2, 8, 11, 20)


def assert_agrees_with_brute_force(case, goal, result):
    best = brute_force(case, goal, 30_000)
    if result.status == "infeasible":
        assert best == np.inf
        assert "period" in result.reason
        return
    curves = [period.curves[: len(case.units)] for period in result.periods]
    flows = [sum(own) for own in result.storage]
    (objective,) = judge(case, goal, np.array([result.dispatch]), np.array([flows]), np.array([curves]))
    assert objective == pytest.approx(result.objective, rel=1e-9)
    assert result.lower_bound <= best + 1e-5


@pytest.mark.parametrize("seed", [seed for seed in range(33) if seed not in SLOW_SEEDS])
def test_every_feature_mixed(seed):
    case, goal = random_day(seed)
    result = sd.schedule(case, **goal)
    assert result.status in ("optimal", "infeasible")
    assert_agrees_with_brute_force(case, goal, result)


@pytest.fixture
def chains_only(monkeypatch):
    monkeypatch.setattr(method, "_TINY_PROGRAM", 0)
    monkeypatch.setattr(method, "_MOST_DENSE_ENTRIES", 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(103, 116))
def test_a_chain_closes_days_that_only_ramps_tie(seed, chains_only):
    case, goal = random_day(seed, without=("store", "cap", "reserve"))
    result = sd.schedule(case, gap=1e-5, **goal)
    assert result.status in ("optimal", "infeasible")
    assert_agrees_with_brute_force(case, goal, result)


@pytest.mark.parametrize("seed", [6, 11, 27])
def test_a_chain_bounds_days_with_stores_and_caps(seed, chains_only):
    case, goal = random_day(seed)
    result = sd.schedule(case, **goal)
    assert result.gap < 0.06
    assert_agrees_with_brute_force(case, goal, result)


@pytest.mark.parametrize("name", ["valve-13", "zones-6", "ieee30-losses"])
def test_without_ramps_or_storage_a_day_costs_the_sum_of_its_hours(name):
    hour = sd.load(name)
    hour = replace(hour, units=[replace(unit, ramp_up=None, ramp_down=None) for unit in hour.units])
    periods = [sd.Period(hour.demand * tenths / 10, hours) for tenths, hours in ((7, 2), (10, "0.5"), (9, 1))]
    day = sd.schedule(hour.with_periods(periods))
    alone = [sd.solve(hour, demand=period.demand) for period in periods]
    assert day.status == "optimal"
    assert day.cost == pytest.approx(
        sum(float(p.hours) * r.cost for p, r in zip(periods, alone, strict=True)), rel=2e-6
    )
    if name != "valve-13":
        assert day.prices == pytest.approx([result.marginal_price for result in alone], rel=1e-4)


@pytest.mark.slow
def test_the_five_units():
    result = sd.schedule(sd.load("dynamic-5"))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(42524.27845, rel=1e-6)


def two_units(demands, storage=(), **columns):
    case = sd.make_case(demand=1, **{"p_min": 0, "p_max": 100, "cost_lin": [10, 30], "emis_lin": [2, 1]} | columns)
    return case.with_periods([sd.Period(d) if isinstance(d, int | str) else d for d in demands], storage)


def test_a_store_carries_cheap_energy_to_the_peak():
    result = sd.schedule(two_units([50, 150], [sd.Store("S", 20, 50, 100, 0, "0.9", "0.8")]))
    assert result.cost == pytest.approx(10 * 170 + 30 * (50 - 14.4))
    assert np.ravel(result.storage) == pytest.approx([-20, 14.4])
    assert np.ravel(result.storage_levels) == pytest.approx([18, 0])
    assert result.prices == pytest.approx([10, 30])


def test_a_store_does_not_burn_a_surplus_by_charging_and_discharging_at_once():
    full = sd.Store("S", 50, 50, 10, 10, "0.5", "0.5")
    assert sd.schedule(two_units([35], [full], p_min=20)).status == "infeasible"


def test_the_prices_of_a_ramp_and_of_a_cap():
    ramped = sd.schedule(two_units([40, sd.Period(90, 2)], ramp_up=[10, 100]))
    assert np.ravel(ramped.dispatch) == pytest.approx([40, 0, 60, 30], abs=1e-6)
    assert ramped.prices == pytest.approx([10 - 2 * 20, 30])
    capped = sd.schedule(two_units([50, sd.Period(50, 2)]), max_emission=200)
    assert (capped.cost, capped.emission_prices["emission"]) == pytest.approx((3500, 20))


@pytest.mark.parametrize("step", ["30", "30.1"])
def test_a_step_that_takes_every_ramp_to_its_limit(step):
    demands = [50, str(50 + float(step)), *[70] * 12]
    result = sd.schedule(two_units(demands, ramp_up=[round(float(step) - 20, 1), 20], cost_quad=[0.31, 0.07]))
    assert result.status == "optimal"


def test_a_unit_that_cannot_ramp_at_all():
    result = sd.schedule(two_units(range(60, 120, 5), ramp_up=[0, 50], ramp_down=[0, 50], cost_quad=[0.31, 0.07]))
    assert result.status == "optimal"
    assert len({outputs[0] for outputs in result.dispatch}) == 1


@pytest.mark.parametrize(
    ("case", "goal", "words"),
    [
        (two_units([50, 50, 201, 50]), {}, "for period 3: the balance"),
        (two_units([50, 50, 81, 50], ramp_up=15), {}, "for period 2 to period 3: .* the ramp_up of unit 1"),
        (two_units([50, sd.Period(150, reserve=51, label="noon")]), {}, r"the reserve in period 2 \(noon\)"),
        (two_units([50, 50]), {"max_emission": 99}, "period 1 to period 2: .* the emission cap of 99"),
        (two_units([190, 215], [sd.Store("S", 50, 50, 50, 0)]), {}, "the level of store S"),
        (two_units([50, sd.Period(50, max_outputs={"2": 5})], p_min=10), {}, "unit 2 in period 2"),
        (two_units([190, 50], zones=["5-95", "5-90"], ramp_up=50), {}, "for period 2: its demand of 50"),
    ],
)
def test_an_impossible_day_is_proved_and_explained(case, goal, words):
    result = sd.schedule(case, **goal)
    assert sd.verify(result.certificate, case).infeasible
    assert re.search(words, result.reason), result.reason


def test_a_smooth_fleet_with_a_store_and_a_cap_closes_with_one_leaf():
    case = smooth_fleet(20, 24)
    cap = round(0.97 * sd.schedule(case).emission)
    result = sd.schedule(case, max_emission=cap)
    assert (result.status, result.nodes) == ("optimal", 1)
    assert result.emission == pytest.approx(cap)


@pytest.mark.parametrize("other", ["moment", "ipm"])
@pytest.mark.parametrize("efficiency", [1, "0.9"])
def test_the_other_methods_agree_on_a_smooth_day(other, efficiency):
    store = sd.Store("S", 10, 10, 15, 5, efficiency, efficiency)
    case = two_units([60, sd.Period(120, reserve=10), 90], [store], ramp_up=40, ramp_down=40, cost_quad=[0.1, 0.02])
    result = sd.schedule(case, method=other, max_emission=450)
    assert result.status == ("optimal" if other == "moment" else "local")
    assert result.cost == pytest.approx(sd.schedule(case, max_emission=450).cost, rel=2e-6)


def test_on_a_dc_network_each_hour_has_its_own_flows_and_prices():
    hour = sd.load(EXAMPLES / "valley6.m", network="dc")
    periods = [sd.Period(hour.demand * tenths / 10) for tenths in (6, 10)]
    day = sd.schedule(hour.with_periods(periods))
    for period, flows, prices in zip(periods, day.flows, day.bus_prices, strict=True):
        alone = sd.solve(hour, demand=period.demand)
        assert flows == pytest.approx(alone.flows, abs=1e-3)
        assert prices == pytest.approx(alone.bus_prices, rel=1e-4)
    stored = sd.schedule(hour.with_periods(periods, [sd.Store("S", 9, 9, 9, 0, bus=hour.network.buses[-1].number)]))
    assert stored.status == "optimal"
    assert stored.cost < day.cost


def test_solve_refuses_a_day():
    day = sd.load("dynamic-5")
    for keywords in ({}, {"demand": 500}, {"demand": day.demand}):
        with pytest.raises(sd.InputError, match="periods"):
            sd.solve(day, **keywords)


def test_a_day_that_costs_nothing():
    result = sd.schedule(two_units([30, 50], cost_lin=[0, 30], ramp_up=40))
    assert (result.status, result.cost) == ("optimal", 0)


def test_an_interrupted_chain_still_gives_both_ends():
    def interrupt(state):
        if state.stage.startswith("chain") and state.incumbent is not None:
            raise KeyboardInterrupt

    case = sd.load("dynamic-5")
    result = sd.schedule(case, progress=interrupt)
    assert (result.status, result.interrupted) == ("bounded", True)
    assert result.lower_bound < 42524.27845 < result.upper_bound
    assert sd.verify(result.certificate, case).valid


def test_zones_that_the_nearest_ranges_cannot_ramp_across():
    hour = sd.load("zones-15")
    units = [replace(unit, ramp_up=unit.p_max / 8, ramp_down=unit.p_max / 8, p_prev=None) for unit in hour.units]
    demands = [1972, 2017, 2137, 2301, 2466, 2586, 2630, 2586, 2466, 2301]
    result = sd.schedule(replace(hour, units=units).with_periods(map(sd.Period, demands)), gap=1e-3)
    assert result.status == "optimal"
