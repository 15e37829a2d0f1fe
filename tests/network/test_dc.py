import subprocess
import sys
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import sdpdispatch as sd
from tests.network import peer


def agree(result, reference):
    assert result.cost == pytest.approx(reference["f"], rel=1e-6)
    assert result.bus_prices == pytest.approx(reference["bus"][:, 13], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_costs_prices_flows_and_angles_equal_pypowers(tmp_path, seed):
    data = peer.varied(seed)
    result, reference = sd.solve(sd.load(peer.write(data, tmp_path / "v.m"), network="dc")), peer.run("rundcopf", data)
    assert result.status == "optimal"
    assert result.lower_bound <= reference["f"] * (1 + 1e-9)
    agree(result, reference)
    assert result.flows == pytest.approx(reference["branch"][:, 13], abs=1e-3)
    assert result.angle == pytest.approx(reference["bus"][:, 8], abs=1e-4)


@pytest.mark.parametrize("method", ["branch", "moment", "ipm", "trust-region"])
def test_every_method_prices_the_congested_line(method):
    result = sd.solve(sd.load(peer.VALLEY, network="dc"), method=method)
    agree(result, peer.run("rundcopf", peer.matrices(peer.VALLEY)))
    assert result.binding_lines == (2,)
    ratings = np.array([140, 105, 90, 130, 60, 70, np.inf])
    assert result.line_loading == pytest.approx((np.square(result.flows) / ratings).sum() / 100)


def slope(result, bus, step):
    case = result.problem.case
    buses = list(case.network.buses)
    buses[bus] = replace(buses[bus], p_load=buses[bus].p_load + step)
    network = replace(case.network, buses=buses)
    return (sd.solve(replace(case, network=network, demand=network.load), gap=1e-10).cost - result.cost) / float(step)


@pytest.mark.slow
def test_the_reference_networks_equal_pypower(shared):
    for path in sorted((shared / "networks").glob("*.m")):
        if path.stat().st_size > 300_000:  # those of thousands of buses are in the benchmarks
            continue
        result = sd.solve(sd.load(path, network="dc"))
        assert result.status == "optimal", path.name
        reference = peer.run("rundcopf", peer.matrices(path))
        assert result.cost == pytest.approx(reference["f"], rel=1e-6), path.name
        theirs = reference["bus"][:, 13]
        for bus in np.flatnonzero(~np.isclose(result.bus_prices, theirs, rtol=1e-4)):
            # Where the cost has a kink in a bus's load, any price between its two slopes is right.
            below, above = (slope(result, bus, Decimal(step)) for step in ("-0.01", "0.01"))
            assert below <= min(result.bus_prices[bus], theirs[bus]), path.name
            assert above >= max(result.bus_prices[bus], theirs[bus]), path.name


def test_the_marginal_price_is_the_slope_of_the_cost():
    case = sd.load(peer.VALLEY, network="dc")
    less, middle, more = (sd.solve(case, demand=demand, gap=1e-10) for demand in (299, 300, 301))
    assert middle.marginal_price == pytest.approx((more.cost - less.cost) / 2, rel=1e-6)


def test_a_load_that_the_lines_cannot_carry_is_proved_infeasible():
    result = sd.solve(sd.load(peer.VALLEY, network="dc", demand=480))
    assert result.status == "infeasible"
    assert sd.verify(result.certificate).infeasible


@pytest.mark.slow
def test_a_dc_network_does_not_load_an_sdp_solver():
    code = (
        "import sys, sdpdispatch as sd, sdpdispatch.network.report, sdpdispatch.network.power_flow;"
        "sd.solve(sd.load(sys.argv[1], network='dc')); sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, peer.VALLEY], check=False).returncode == 0
