"""Units that give heat may be off. Against the cases in which each set of units has been taken out."""

from dataclasses import replace
from itertools import compress, product

import pytest

import sdpdispatch as sd
from sdpdispatch.model import Commitment, Curve, Heat, Period, Unit

CHP = sd.load("chp-4")
BOILER = Unit("boiler", (Curve(0, 0, 900),), heat=Heat(20, 300, cost_heat_lin=9))
CASE = replace(CHP, units=(*CHP.units[:3], BOILER))
DEMANDS = [(200, 115), (60, 10), (40, 200)]


def least_cost(demand, heat):
    fleets = (list(compress(CASE.units, on)) for on in product((0, 1), repeat=len(CASE.units)))
    cases = (
        replace(CASE, units=units, demand=demand, heat_demand=heat)
        for units in fleets
        if any(unit.heat for unit in units)
    )
    return min(filter(None, (sd.solve(case).cost for case in cases)))


@pytest.mark.slow
def test_a_unit_that_is_off_gives_no_heat():
    costs = [least_cost(*pair) for pair in DEMANDS]
    for (demand, heat), cost in zip(DEMANDS, costs, strict=True):
        case = replace(CASE, demand=demand, heat_demand=heat).with_commitment()
        result = sd.solve(case)
        assert result.status == "optimal", result.reason
        assert result.lower_bound <= cost == pytest.approx(result.cost, rel=2e-6)
        assert all(runs or not given for runs, given in zip(result.commitment, result.heat, strict=True))
        figures = {name: [f"{value:.3f}" for value in getattr(result, name)] for name in ("dispatch", "heat")}
        assert sd.audit(case, **figures, cost=f"{result.cost:.1f}").findings == []
    day = sd.schedule(CASE.with_periods(Period(demand, heat_demand=heat) for demand, heat in DEMANDS), commit=True)
    assert day.status == "optimal", day.reason
    assert day.lower_bound <= sum(costs) == pytest.approx(day.cost, rel=2e-6)


def test_a_boiler_keeps_its_minimum_down_time():
    """It cannot give as little as 10, and once off it would miss the third hour."""
    dear = Unit("dear", (Curve(0, 10),), heat=Heat(0, 100, cost_heat_lin=50))
    periods = [Period(5, heat_demand=heat) for heat in (100, 10, 100)]
    for min_down, cost in ((1, 1800 + 500 + 1800), (2, 1800 + 500 + 5000)):
        units = (dear, replace(BOILER, commitment=Commitment(min_down=min_down)))
        assert sd.schedule(replace(CASE, units=units).with_periods(periods), commit=True).cost == pytest.approx(cost)


def test_an_audit_finds_heat_from_a_unit_that_is_off():
    case = replace(CASE, demand=100, heat_demand=50).with_commitment()
    assert sd.audit(case, dispatch=["100.0", "0.0", "0.0", "0.0"], heat=["50.0", "0.0", "0.0"]).findings == [
        "infeasible"
    ]
