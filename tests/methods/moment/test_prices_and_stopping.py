"""The moment method's multipliers by name, and what both it and the local methods deliver when they are stopped."""

import pytest

import sdpdispatch as sd
from sdpdispatch.methods.moment.polish import Polisher
from sdpdispatch.solvers.run import OUT_OF_TIME, Stopped
from sdpdispatch.solvers.sos import Relaxation
from testbed.systems import varied
from tests.network import peer


@pytest.fixture
def unpolished(monkeypatch):
    """The point and the multipliers are then the SDP's own."""
    monkeypatch.setattr(Polisher, "local_minimum", lambda *_: None)


def test_without_a_polish_the_lines_still_have_prices(unpolished):
    result = sd.solve(sd.load(peer.VALLEY, network="dc"), method="moment")
    reference = peer.run("rundcopf", peer.matrices(peer.VALLEY))
    assert "lower" not in result.multipliers
    assert result.bus_prices == pytest.approx(reference["bus"][:, 13], rel=1e-4)


def slope_in_the_cap(case, cap, step=1e-5):
    tighter, looser = (sd.solve(case, max_emission=round(cap + move, 9), gap=1e-10) for move in (-step, step))
    return (tighter.cost - looser.cost) / (2 * step)


@pytest.mark.parametrize("options", [{"method": "moment"}, {"approximant": (10, 0)}, {"method": "ipm"}], ids=str)
def test_a_caps_price_is_the_slope_of_the_cost(options):
    case = sd.load("ieee30")
    result = sd.solve(case, max_emission=0.2, max_cost=700, **options)
    assert result.emission_prices["emission"] == pytest.approx(slope_in_the_cap(case, 0.2), rel=1e-3)
    assert result.multipliers["emission_cap"] == result.emission_prices["emission"]
    assert result.multipliers["cost_cap"] == pytest.approx(0, abs=1e-6)


def test_the_sdps_own_price_of_a_cap(unpolished):
    case = sd.load("ieee30")
    result = sd.solve(case, max_emission=0.2, method="moment")
    assert result.emission_prices["emission"] == pytest.approx(slope_in_the_cap(case, 0.2), rel=1e-3)


def test_a_large_problem_has_a_point_and_a_bound_before_its_first_relaxation(monkeypatch):
    def too_slow(*_):
        raise Stopped(OUT_OF_TIME)

    case = varied("eed-40", 120, valves=False)
    least = sd.solve(case)
    monkeypatch.setattr(Relaxation, "__init__", too_slow)
    result = sd.solve(case, solver="scs")
    assert (result.status, result.reason, result.order) == ("bounded", OUT_OF_TIME, None)
    assert result.cost == pytest.approx(least.cost, rel=1e-6)
    assert 0.8 * least.cost < sd.verify(result.certificate).lower_bound < least.cost


def interrupting_at(words):
    def progress(report):
        if words in report.stage:
            raise KeyboardInterrupt

    return progress


def test_an_interrupted_hierarchy_keeps_the_checked_result_and_goes_no_further():
    options = {"minimize": "emission", "approximant": (2, 2), "epigraph": True}
    result = sd.solve(sd.load("ieee30"), progress=interrupting_at("checking"), **options)
    assert (result.status, result.reason, result.interrupted, result.order) == ("bounded", "interrupted", True, 2)
    assert sd.verify(result.certificate).valid


def test_an_interrupted_multistart_keeps_its_best():
    result = sd.solve(sd.load("tifroute-2"), method="smoothing", progress=interrupting_at("start 2"))
    assert (result.status, result.interrupted) == ("local", True)
    assert result.reason == "2 of 2 starts converged; interrupted"
