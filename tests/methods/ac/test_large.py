"""The stages that a large network goes through, on small ones that Clarabel can solve too."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import sdpdispatch as sd
from sdpdispatch.methods.ac import bus_orders, monitoring
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.methods.ac.relaxation import cone_relaxation, relax
from sdpdispatch.model import Problem
from testbed.grids import meshed


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr(bus_orders, "MANY_BUSES", 0)
    for module in ("hierarchy", "power_system", "smooth_program"):
        monkeypatch.setattr(f"sdpdispatch.methods.ac.{module}.FEW_BUSES", 0)
    monkeypatch.setattr("sdpdispatch.methods.ac.repair.DENSE_EQUATIONS", 0)


@pytest.mark.parametrize("seed", range(2))
def test_the_interior_point_method_agrees_with_clarabel(seed):
    system = PowerSystem(Problem.of(meshed(seed, 12)))
    network = relax(system, bus_orders.BusOrders.uniform(system.circuit, 1), [None] * 4)
    bounds = []
    for relaxation in (cone_relaxation(network).relaxation, network.relaxation):
        bounds.append(relaxation.solve("interior", 1e-7).expected_bound)
        assert bounds[-1] == pytest.approx(relaxation.solve("clarabel").value, rel=1e-5)
    assert bounds[0] < bounds[1]


@pytest.mark.parametrize("has_first_guess", [True, False])
def test_limits_that_are_left_out_do_not_weaken_the_bound(all_are_large, monkeypatch, has_first_guess):
    case = meshed(0, 12)
    with_all = sd.solve(case, order=1, solver="clarabel")
    if not has_first_guess:
        monkeypatch.setattr(monitoring, "loaded_at", lambda system, _: np.zeros((2, len(system.grid.lines)), bool))
    result = sd.solve(case, order=1)
    assert result.lower_bound == pytest.approx(with_all.lower_bound, rel=1e-5)
    assert result.upper_bound == pytest.approx(with_all.upper_bound, rel=1e-8)


def test_an_interruption_after_the_cones_keeps_their_bound(all_are_large):
    known = []

    def interrupt(state):
        if "SDP" in state.stage:
            known.append(state.bound)
            raise KeyboardInterrupt

    result = sd.solve(meshed(0, 12), progress=interrupt)
    assert result.interrupted and result.upper_bound
    assert result.lower_bound == pytest.approx(known[0], rel=1e-6)
    assert result.gap < 0.1


@pytest.mark.slow
def test_the_cones_end_the_search_at_a_gap_just_above_their_own(all_are_large):
    case = meshed(0, 12)
    system = PowerSystem(Problem.of(case))
    network = relax(system, bus_orders.BusOrders.uniform(system.circuit, 1), [None] * 4)
    bound = cone_relaxation(network).relaxation.solve("clarabel").value
    gap = 1 - bound / sd.solve(case, method="ipm").cost
    stages = []
    result = sd.solve(case, gap=gap + 1e-5, progress=lambda state: stages.append(state.stage))
    assert result.status == "optimal"
    assert not any("SDP" in stage for stage in stages)


def test_a_branch_of_almost_no_impedance_leaves_a_proved_point(all_are_large):
    case = meshed(0, 12)
    *lines, last = case.network.branches

    def with_reactance(reactance):
        short = replace(last, resistance=0, reactance=Decimal(reactance), tap=1)
        return replace(case, network=replace(case.network, branches=(*lines, short)))

    result = sd.solve(with_reactance("1e-7"), method="ipm")
    assert result.status == "local" and not result.reason
    assert result.cost == pytest.approx(sd.solve(with_reactance("1e-4"), method="ipm").cost, rel=1e-4)


def test_cliques_that_are_too_wide_are_divided(all_are_large, monkeypatch):
    case = meshed(0, 12)
    whole = sd.solve(case, order=1).lower_bound
    monkeypatch.setattr(bus_orders, "WIDEST_CLIQUE", 2)
    assert 0.9 * whole < sd.solve(case, order=1).lower_bound <= whole * (1 + 1e-5)


@pytest.mark.slow
def test_a_load_that_cannot_be_served_is_still_refuted(all_are_large):
    assert sd.solve(meshed(0, 12), demand=590).status == "infeasible"


def test_a_certificate_with_a_sparse_point_and_its_forgeries(all_are_large):
    document = sd.solve(meshed(0, 9), order=1).certificate.document
    point = document["point"]
    assert point["sparse"] is True and sd.verify(sd.Certificate(document)).upper_bound
    cheaper = [str(Decimal(output) - Decimal("1e-12")) if float(output) > 1 else output for output in point["dispatch"]]
    for change, reason in (({"dispatch": cheaper}, "no proved root"), ({"sparse": False}, "sparse must be true")):
        assert reason in sd.verify(sd.Certificate(document | {"point": point | change})).reason
