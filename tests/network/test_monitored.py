"""A DC network with monitored branches, against the same network with the factors of all its lines."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from flint import ctx

import sdpdispatch as sd
from sdpdispatch.formulation.networks import dc_flows
from sdpdispatch.formulation.networks.network import unit_buses
from sdpdispatch.methods import monitored
from sdpdispatch.model import Period, Store
from testbed.grids import meshed


def as_large(monkeypatch):
    monkeypatch.setattr("sdpdispatch.formulation.networks.monitored.MOST_FACTORS", 0)


@pytest.mark.parametrize(("seed", "size", "guesses"), [(0, 12, True), (0, 12, False), (2, 66, True), (3, 66, False)])
def test_the_answer_is_that_with_all_lines(monkeypatch, seed, size, guesses):
    case = meshed(seed, size, "dc")
    whole = sd.solve(case, gap=1e-9)
    as_large(monkeypatch)
    if not guesses:
        monkeypatch.setattr(monitored, "_likely_to_bind", lambda *_: set())
    result = sd.solve(case, gap=1e-9)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(whole.cost, rel=1e-8)
    assert result.bus_prices == pytest.approx(whole.bus_prices, rel=1e-5)
    assert result.binding_lines == whole.binding_lines != ()
    assert len(result.certificate.document["proof"]["monitored"]) < len(case.network.branches) * 0.7
    assert sd.verify(result.certificate, case).valid


@pytest.mark.parametrize("method", ["ipm", "moment"])
def test_other_methods_keep_every_limit(monkeypatch, method):
    case = meshed(0, 12, "dc")
    cost = sd.solve(case).cost
    as_large(monkeypatch)
    assert sd.solve(case, method=method).cost == pytest.approx(cost, rel=1e-5)


def test_a_load_beyond_the_lines_is_refuted(monkeypatch):
    as_large(monkeypatch)
    case = meshed(0, 12, "dc")
    lines = [replace(line, rating=1) for line in case.network.branches]
    result = sd.solve(replace(case, network=replace(case.network, branches=lines)))
    assert result.status == "infeasible"
    assert sd.verify(result.certificate).infeasible


@pytest.mark.parametrize("limit", ["rating", "angle"])
def test_a_point_must_keep_the_limits_that_are_not_monitored(monkeypatch, limit):
    as_large(monkeypatch)
    result = sd.solve(meshed(0, 12, "dc"))
    document = result.certificate.document
    for index, line in enumerate(document["problem"]["network"]["branches"]):
        if index in document["point"]["monitored"]:
            continue
        across = result.angle[line["from_bus"]] - result.angle[line["to_bus"]]
        key = limit if limit == "rating" else "angle_max" if across > 0 else "angle_min"
        value = abs(result.flows[index]) if limit == "rating" else across
        for factor in (0.999999, 1.000001):
            line[key] = repr(value * factor)
            verdict = sd.verify(sd.Certificate(document))
            assert verdict.valid if factor > 1 else f"the limit of branch {index + 1}" in verdict.reason


def day_on(case, commit=False):
    periods = [Period(case.demand * Decimal(share)) for share in ("0.6", "1", "0.8")]
    store = Store("battery", energy_max=10, energy_start=5, charge_max=5, discharge_max=5, bus=4)
    return replace(case, periods=tuple(periods), storage=(store,)).with_commitment(commit)


@pytest.mark.parametrize(("commit", "guesses"), [(False, True), (False, False), (True, False)])
def test_a_day_is_that_with_all_lines(monkeypatch, commit, guesses):
    case = day_on(meshed(0, 12, "dc"), commit)
    whole = sd.schedule(case, gap=1e-8)
    as_large(monkeypatch)
    if not guesses:
        monkeypatch.setattr(monitored, "_likely_to_bind", lambda *_: set())
    result = sd.schedule(case, gap=1e-8)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(whole.cost, rel=1e-7)
    assert result.bus_prices[1] == pytest.approx(whole.bus_prices[1], rel=1e-4)
    assert result.periods[0].line_loading == pytest.approx(whole.periods[0].line_loading, rel=1e-3)
    assert 0 < len(result.certificate.document["proof"]["monitored"]) < len(case.network.branches)
    assert sd.verify(result.certificate, case).valid


def test_a_schedule_must_keep_the_other_limits_in_each_period(monkeypatch):
    as_large(monkeypatch)
    result = sd.schedule(day_on(meshed(0, 12, "dc")))
    document = result.certificate.document
    flows = abs(np.array(result.flows))
    others = sorted(set(range(flows.shape[1])) - set(document["point"]["monitored"]))
    worst_in = {int(flows[:, index].argmax()): index for index in others}
    assert len(worst_in) > 1
    for period, index in worst_in.items():
        for factor in (0.999999, 1.000001):
            document["problem"]["network"]["branches"][index]["rating"] = str(flows[period, index] * factor)
            verdict = sd.verify(sd.Certificate(document))
            assert verdict.valid if factor > 1 else f"the limit of branch {index + 1}" in verdict.reason


@pytest.mark.parametrize("is_day", [False, True])
def test_an_audit_finds_the_overloads_of_one_with_all_lines(monkeypatch, is_day):
    case = meshed(0, 12, "dc")
    case = replace(day_on(case), storage=()) if is_day else case
    unrated = [replace(line, rating=None) for line in case.network.branches]
    result = (sd.schedule if is_day else sd.solve)(replace(case, network=replace(case.network, branches=unrated)))
    outputs = [f"{output:.3f}" for output in np.ravel(result.dispatch)]
    expected = [detail.message for detail in sd.audit(case, dispatch=outputs).details]
    as_large(monkeypatch)
    assert [detail.message for detail in sd.audit(case, dispatch=outputs).details] == expected
    assert "more than its limit" in expected[0]


def test_an_ac_network_has_no_monitored_branches():
    document = sd.solve(meshed(0, 6), order=1).certificate.document
    document["proof"]["monitored"] = []
    assert "only a DC network" in sd.verify(sd.Certificate(document)).reason


def test_solving_for_each_branch_gives_the_factors_of_solving_for_each_unit():
    case = meshed(0, 12, "dc")
    places = unit_buses(case, case.network)
    with ctx.workprec(dc_flows.BITS):
        exact = dc_flows.distribution_factors(case.network, places).values()
        balls = dc_flows._by_branch(case.network, places, case.network.branches, len(places))
        for row, enclosures in zip(exact, balls, strict=True):
            assert all(abs(ball - value) < 1e-60 for value, ball in zip(row, enclosures, strict=True))
