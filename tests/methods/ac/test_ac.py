import numpy as np
import pytest

import sdpdispatch as sd
from sdpdispatch.methods.ac import repair, rounds
from sdpdispatch.solvers.sos import Outcome, Solution
from sdpdispatch.solvers.sos.sdp.program import Answer
from testbed.optima import BEST_KNOWN, LARGEST
from tests.network import peer


def mismatch(data, result):
    """The largest imbalance in MVA of the reported state, by PYPOWER's admittance matrix."""
    api = pytest.importorskip("pypower.api")
    place = {number: index for index, number in enumerate(data["bus"][:, 0])}
    bus, branch = data["bus"].copy(), data["branch"].copy()
    bus[:, 0], branch[:, :2] = range(len(bus)), np.vectorize(place.get)(branch[:, :2])
    voltages = np.array(result.voltage) * np.exp(1j * np.radians(result.angle))
    net = 100 * voltages * np.conj(api.makeYbus(100, bus, branch)[0] @ voltages) + bus[:, 2] + 1j * bus[:, 3]
    for number, real, reactive in zip(data["gen"][:, 0], result.dispatch, result.reactive, strict=True):
        net[place[number]] -= complex(real, reactive)
    return abs(net).max()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_and_its_prices_equal_pypowers(tmp_path, seed):
    data = peer.varied(seed)
    result, reference = sd.solve(sd.load(peer.write(data, tmp_path / "v.m"))), peer.run("runopf", data)
    assert result.status == "optimal"
    assert result.lower_bound <= reference["f"] * (1 + 1e-9)
    assert result.cost == pytest.approx(reference["f"], rel=1e-7)
    assert result.bus_prices == pytest.approx(reference["bus"][:, 13], rel=1e-4)
    assert result.flows == pytest.approx(reference["branch"][:, 13], abs=1e-2)
    assert mismatch(data, result) < 1e-8
    assert np.all((data["gen"][:, 4] <= result.reactive) & (result.reactive <= data["gen"][:, 3]))
    assert min(result.voltage) >= 0.94
    assert max(result.voltage) <= 1.06


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(BEST_KNOWN.keys() - {LARGEST}))
def test_the_best_known_costs_are_proved(shared, name):
    result = sd.solve(sd.load(shared / "networks" / f"pglib_opf_{name}.m"))
    assert result.cost == pytest.approx(BEST_KNOWN[name], rel=1e-4)
    assert result.upper_bound is not None
    assert result.gap <= 1e-5


@pytest.mark.slow
def test_the_118_bus_case_is_within_a_thousandth_at_the_first_order(shared):
    result = sd.solve(sd.load(shared / "networks" / "pglib_opf_case118_ieee.m"), gap=1e-3)
    assert (result.status, result.order) == ("optimal", 1)
    assert result.cost == pytest.approx(BEST_KNOWN[LARGEST], rel=1e-4)
    assert result.relaxation_value == pytest.approx(97143.8, rel=1e-5)


def two_buses(tmp_path, ceiling):
    """A leading load at the end of one line has two branches of solutions. A low ceiling forces the dearer one."""
    case = {
        "baseMVA": 100,
        "bus": [[1, 3, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1.05, 0.95], [2, 1, 350, -350, 0, 0, 1, 1, 0, 1, 1, ceiling, 0.95]],
        "gen": [[1, 0, 0, 400, -400, 1, 100, 1, 600, 0]],
        "branch": [[1, 2, 0.04, 0.2, 0, 0, 0, 0, 0, 0, 1, -360, 360]],
        "gencost": [[2, 0, 0, 2, 1, 0]],
    }
    far = np.linspace(0.95, ceiling, 200_001)
    current = np.conj((3.5 - 3.5j) / far)
    near = far + (0.04 + 0.2j) * current
    least = (100 * near * current.conj()).real[abs(abs(near) - 1) <= 0.05].min()
    return sd.load(peer.write(case, tmp_path / "two.m")), least


@pytest.mark.parametrize("ceiling", [0.98, 1.0, 1.022, 1.05])
def test_two_buses_against_brute_force(tmp_path, ceiling):
    case, least = two_buses(tmp_path, ceiling)
    result = sd.solve(case, gap=1e-5)
    assert result.status == "optimal"
    assert result.lower_bound <= least
    assert result.cost == pytest.approx(least, rel=1e-6)


def test_the_first_order_alone_reports_its_gap(tmp_path):
    case, least = two_buses(tmp_path, 1.022)
    result = sd.solve(case, order=1)
    assert (result.status, result.order) == ("bounded", 1)
    assert result.lower_bound < 0.99 * least
    assert "--order 1" in result.reason


@pytest.mark.parametrize(
    ("matrix", "place", "value"),
    [("gen", np.s_[:, 8], 1e9), ("gen", np.s_[:, 3], np.inf), ("branch", np.s_[3, 2:4], (1e-6, 1e-5))],
    ids=["no real limit", "no reactive limit", "a very stiff line"],
)
def test_badly_scaled_data_still_gives_a_tight_bound(tmp_path, matrix, place, value):
    data = peer.matrices(peer.VALLEY)
    data[matrix][place] = value
    result = sd.solve(sd.load(peer.write(data, tmp_path / "scaled.m")), gap=1e-4)
    assert result.status == "optimal"
    assert mismatch(data, result) < 1e-6


def test_one_bus_is_plain_economic_dispatch(tmp_path):
    data = peer.matrices(peer.VALLEY)
    data["bus"], data["branch"], data["gen"][:, 0] = data["bus"][:1], [], 10
    data["bus"][0, 2] = 400
    case = sd.load(peer.write(data, tmp_path / "one.m"))
    result = sd.solve(case)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(sd.solve(sd.Case(case.units, 400)).cost, rel=1e-6)


@pytest.mark.parametrize("network", ["ac", "dc"])
def test_a_dispatchable_load_keeps_its_signs_and_its_power_factor(tmp_path, network):
    data = peer.matrices(peer.VALLEY)
    data["gen"] = np.vstack([data["gen"], [20, -40, -10, 0, -10, 1, 100, 1, 0, -40] + [0] * 11])
    data["gencost"] = np.vstack([data["gencost"], [2, 0, 0, 3, 0.3, 40, 0]])
    result = sd.solve(sd.load(peer.write(data, tmp_path / "load.m"), network=network))
    assert result.status == "optimal"
    assert -40 < result.dispatch[4] < -1
    assert 40 + 0.6 * result.dispatch[4] == pytest.approx(result.bus_prices[1], rel=1e-2 if network == "ac" else 1e-5)
    if network == "ac":
        assert result.reactive[4] == pytest.approx(result.dispatch[4] / 4)
        assert mismatch(data, result) < 1e-8


def test_a_piecewise_linear_cost_is_proved(tmp_path):
    data = peer.matrices(peer.VALLEY)
    data["gencost"] = [[1, 0, 0, 3, 0, 0, 50, 50 * price, 300, 350 * price] for price in (17, 24, 25, 29)]
    result = sd.solve(sd.load(peer.write(data, tmp_path / "pieces.m")))
    assert result.status == "optimal"
    costs = [
        np.interp(output, row[4::2], row[5::2]) for output, row in zip(result.dispatch, data["gencost"], strict=True)
    ]
    assert result.cost == pytest.approx(sum(costs))


@pytest.mark.slow
def test_valve_points_and_zones_are_closed_by_cases(tmp_path):
    (tmp_path / "units.csv").write_text(
        "bus,cost_lin,cost_quad,valve_amp,valve_freq,zones\n10,17,0.012,120,0.05,\n30,24,0.035,0,0,60-90\n"
    )
    result = sd.solve(sd.load(peer.VALLEY, units=tmp_path / "units.csv"))
    assert result.status == "optimal" and result.nodes > 1
    assert not 60 < result.dispatch[1] < 90
    assert result.upper_bound == pytest.approx(result.cost)


def test_an_emission_cap_binds_and_is_priced():
    case = sd.load(peer.VALLEY, units=peer.VALLEY_UNITS)
    capped = sd.solve(case, max_emission=230)
    priced = sd.solve(case, emission_price=capped.multipliers["emission_cap"])
    assert (capped.status, priced.status) == ("optimal", "optimal")
    assert 230 - 1e-6 < capped.emission <= 230
    assert priced.dispatch == pytest.approx(capped.dispatch, abs=1e-3)


def test_a_coarse_approximant_still_gives_a_true_bound():
    case = sd.load(peer.VALLEY, units=peer.VALLEY_UNITS)
    exact, coarse = (sd.solve(case, minimize="emission", approximant=degrees) for degrees in (None, (1, 1)))
    assert (exact.status, coarse.status) == ("optimal", "bounded")
    assert 0.99 * exact.emission < coarse.lower_bound < exact.emission


@pytest.mark.parametrize(
    ("flags", "words"),
    [(("--demand", 600), "at most 510 MW"), (("--demand", 480), "network"), (("--max-emission", 150), "cap")],
)
def test_a_load_that_cannot_be_served_is_proved_infeasible(cli, tmp_path, flags, words):
    run = cli(
        "solve", peer.VALLEY, "--units", peer.VALLEY_UNITS, *flags, "--certificate", tmp_path / "c.json", "--json"
    )
    assert (run.code, run.json["status"], run.json["dispatch"]) == (1, "infeasible", None)
    assert words in run.json["reason"]
    assert sd.verify(tmp_path / "c.json").infeasible


def test_the_least_violation_refutes_what_the_bound_could_not(monkeypatch):
    monkeypatch.setattr(
        rounds, "bound", lambda relaxation, *_: Solution(relaxation, Answer(Outcome.FAILED, "clarabel"))
    )
    assert sd.solve(sd.load(peer.VALLEY, demand=480)).status == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ipm", "trust-region", "trust-region-penalty"])
def test_a_local_method_claims_no_bound(method):
    result = sd.solve(sd.load(peer.VALLEY), method=method)
    assert (result.status, result.lower_bound, result.certificate) == ("local", None, None)
    assert result.cost == pytest.approx(peer.run("runopf", peer.matrices(peer.VALLEY))["f"], rel=1e-6)


def test_without_interval_newton_the_report_states_the_tolerance(monkeypatch):
    monkeypatch.setattr(repair, "refine_root", lambda *_: None)
    result = sd.solve(sd.load(peer.VALLEY))
    assert (result.status, result.upper_bound) == ("bounded", None)
    assert "feasible only within a tolerance of 1e-6" in result.reason


def test_ctrl_c_keeps_what_is_proved(tmp_path):
    def interrupt(state):
        if "order 2" in state.stage:
            raise KeyboardInterrupt

    case, least = two_buses(tmp_path, 1.022)
    result = sd.solve(case, progress=interrupt)
    assert (result.status, result.order, result.reason, result.interrupted) == ("bounded", 1, "interrupted", True)
    assert 0.9 * least < result.lower_bound < least


def test_no_time_gives_no_answer():
    result = sd.solve(sd.load(peer.VALLEY), time_limit=1e-9)
    assert (result.status, result.dispatch) == ("unknown", None)
    assert "time limit" in result.reason


def test_a_relaxation_that_would_not_fit_is_refused():
    with pytest.raises(sd.InputError, match="too large for memory"):
        sd.solve(sd.load(peer.VALLEY), order=5, dense=True)
