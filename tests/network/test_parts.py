"""Islands, HVDC lines, reactive costs, capability curves and infinite limits, against PYPOWER and closed forms."""

import numpy as np
import pytest
from scipy import sparse

import sdpdispatch as sd
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.model import Period, Problem
from sdpdispatch.settings import Settings
from sdpdispatch.sweeps import journal
from tests.network import peer

PEERS = {"dc": "rundcopf", "ac": "runopf"}
SHIFT = 100  # of the second island's bus numbers
Q_MAX, Q_MIN, P_MAX, P_MIN = 3, 4, 8, 9
CAPABILITY = slice(10, 16)


@pytest.fixture
def load(tmp_path):
    return lambda data, network="ac", **more: sd.load(peer.write(data, tmp_path / "v.m"), network=network, **more)


def proved(case, cost, **options):
    """The result, whose certificate stands alone and encloses `cost`."""
    result = sd.solve(case, gap=1e-3 if case.power_flow == "ac" else 1e-7, **options)
    assert result.status == "optimal", result.reason
    assert result.cost == pytest.approx(cost, rel=1e-6)
    assert result.lower_bound <= cost + 1e-7 * abs(cost) <= result.upper_bound + 2e-7 * abs(cost)
    assert sd.verify(sd.Certificate(result.certificate.document)).valid
    return result


def two_islands(seed):
    first = peer.varied(seed)
    second = peer.varied(seed + 2)
    second["bus"][:, 0] += SHIFT
    second["bus"][0, 8] = 5
    second["gen"][:, 0] += SHIFT
    second["branch"][:, :2] += SHIFT
    second["gencost"][:, 5] *= 1.5
    joined = {name: np.vstack([first[name], second[name]]) for name in ("bus", "gen", "branch", "gencost")}
    return first | joined, first, second


@pytest.mark.parametrize("network", PEERS)
def test_islands_are_dispatched_and_priced_each_on_its_own(load, network):
    both, *islands = two_islands(0)
    references = [peer.run(PEERS[network], island) for island in islands]
    result = proved(load(both, network), sum(reference["f"] for reference in references))
    buses = np.vstack([reference["bus"] for reference in references])
    assert result.angle == pytest.approx(buses[:, 8], abs=1e-2)
    assert result.bus_prices == pytest.approx(buses[:, 13], rel=1e-3)


@pytest.mark.parametrize("network", PEERS)
def test_an_island_that_is_short_is_infeasible_whatever_the_other_can_spare(load, network):
    both, *_ = two_islands(2)
    both["gen"][4:, P_MAX] = both["gen"][4:, P_MIN] + 1
    both["gen"][:4, P_MAX] *= 3
    assert sd.solve(load(both, network)).status == "infeasible"


def with_dummy_generators(data, network):
    """MATPOWER's own statement of the one HVDC line: a generator at each end, and a constraint that ties them."""
    start, end, *_, low, high, q1, q2, q3, q4, loss, share = data["dcline"][0]
    ends = np.zeros((2, 21))
    ends[:, :10] = [[start, 0, 0, q2, q1, 1, 100, 1, 999, -high], [end, 0, 0, q4, q3, 1, 100, 1, 999, low]]
    square, linear, constant = data["dclinecost"][0][4:]
    costs = [[2, 0, 0, 3, square, -linear, constant], [2, 0, 0, 3, 0, 0, 0]]
    stated = {"gen": np.vstack([data["gen"], ends]), "gencost": np.vstack([data["gencost"], costs])}
    order = np.argsort(stated["gen"][:, 0], kind="stable")
    order = order[stated["gen"][order, 7] > 0]
    stated = {name: matrix[order] for name, matrix in stated.items()}
    copies = 2 if network == "ac" else 1
    tie = np.zeros((1, copies * (len(data["bus"]) + len(order))))
    tie[0, copies * len(data["bus"]) + np.argsort(order)[-2:]] = 1 - share, 1
    side = np.array([-loss / data["baseMVA"]])
    return {name: data[name] for name in ("version", "baseMVA", "bus", "branch")} | stated, sparse.csr_matrix(tie), side


def hvdc_reference(data, network):
    case, tie, side = with_dummy_generators(data, network)
    return peer.run(PEERS[network], case | {"A": tie, "l": side, "u": side})


def with_hvdc(data, start, end, limit):
    line = [start, end, 1, 0, 0, 0, 0, 1, 1, -limit, limit, -5, 8, -6, 4, 0.5, 0.03]
    return data | {"dcline": [line], "dclinecost": [[2, 0, 0, 3, 0.01, 0.2, 7]]}


@pytest.mark.parametrize("network", PEERS)
@pytest.mark.parametrize(
    "data",
    [
        with_hvdc(peer.varied(2), 10, 50, 200),
        with_hvdc(peer.varied(4), 40, 10, 6),
        with_hvdc(two_islands(2)[0], 20, 40 + SHIFT, 25),
    ],
    ids=["free", "at its negative limit", "between islands"],
)
def test_an_hvdc_line_equals_pypowers_pair_of_generators(load, data, network):
    reference = hvdc_reference(data, network)
    result = proved(load(data, network), reference["f"])
    taken = -reference["gen"][(reference["gen"][:, P_MAX] == 999) & (reference["gen"][:, Q_MAX] == 8), 1]
    assert result.hvdc_flows == pytest.approx(taken, abs=0.05)
    assert result.flows == pytest.approx(reference["branch"][:, 13], abs=0.05)
    assert result.bus_prices == pytest.approx(reference["bus"][:, 13], rel=1e-3)
    assert result.loss == pytest.approx(sum(result.dispatch) - data["bus"][:, 2].sum())
    assert len(result.dispatch) == len(result.records()) == len(data["gen"])


@pytest.mark.parametrize("method", ["branch", "moment", "ipm"])
def test_every_method_takes_an_hvdc_line_with_a_start_and_a_journal(load, method):
    data = with_hvdc(two_islands(2)[0], 20, 40 + SHIFT, 25)
    case = load(data, "dc")
    result = sd.solve(case, method=method, start=[float(unit.p_min) for unit in case.units])
    assert result.cost == pytest.approx(hvdc_reference(data, "dc")["f"], rel=1e-6)
    restored = journal.restore(journal.encode("0" * 64, result), Problem(case), Settings(method=method))
    assert (restored.cost, restored.hvdc_flows) == (result.cost, result.hvdc_flows)


def test_a_line_limit_that_only_the_hvdc_flow_can_reach_is_kept(load):
    """Bus 2 has no load, so all that the line takes from it comes over the branch. Its cost rewards flow."""
    data = {
        "baseMVA": 100,
        "bus": [[number, kind, mw, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9] for number, kind, mw in ((1, 3, 50), (2, 1, 0))],
        "gen": [[1, 0, 0, 9, -9, 1, 100, 1, 100, 0]],
        "branch": [[1, 2, 0, 0.1, 0, 12, 0, 0, 0, 0, 1]],
        "gencost": [[2, 0, 0, 2, 10, 0]],
        "dcline": [[2, 1, 1, 0, 0, 0, 0, 1, 1, 0, 30, 0, 0, 0, 0, 1, 0.1]],
        "dclinecost": [[1, 0, 0, 3, 0, 0, 10, -50, 20, -80]],
    }
    assert proved(load(data, "dc"), 10 * (50 + 1 + 1.2) - 50 - 2 * 3).hvdc_flows == pytest.approx([12])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4])
def test_reactive_costs_equal_pypowers_general_costs(load, seed):
    """PYPOWER fails on reactive rows of gencost, so it gets them as a quadratic form in its own variables."""
    data = peer.varied(seed)
    square, linear = np.random.default_rng(seed).uniform([0.01, -1], [0.2, 1], (4, 2)).T
    in_mvar = sparse.hstack([sparse.csr_matrix((4, 2 * 6 + 4)), data["baseMVA"] * sparse.eye(4)], format="csr")
    form = {
        "N": in_mvar,
        "H": sparse.diags(2 * square, format="csr"),
        "Cw": linear,
        "fparm": np.tile([1, 0, 0, 1], (4, 1)),
    }
    reference = peer.run("runopf", data | form)
    rows = [[2, 0, 0, 3, *coefficients, 5] for coefficients in zip(square, linear, strict=True)]
    result = proved(load(data | {"gencost": np.vstack([data["gencost"], rows])}), reference["f"] + 4 * 5)
    assert result.reactive == pytest.approx(reference["gen"][:, 2], abs=0.05)


def one_bus(generators, costs):
    """With a load of 50 MW and 20 MVAr."""
    return {
        "baseMVA": 100,
        "bus": [[1, 3, 50, 20, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]],
        "gen": [[1, 0, 0, q_max, q_min, 1, 100, 1, *rest] for q_min, q_max, *rest in generators],
        "branch": [],
        "gencost": costs,
    }


FLAT = [2, 0, 0, 2, 10, 0]
FREE = [2, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("generators", "costs", "cost", "reactive"),
    [
        # Up to its knot at 5 MVAr the first is the cheaper.
        (
            [(-30, 30, 99, 0), (-30, 30, 0, 0)],
            [FLAT, FREE, [1, 0, 0, 3, 0, 0, 5, 5, 6, 9], [2, 0, 0, 2, 2, 0]],
            500 + 5 + 2 * 15,
            [5, 15],
        ),
        ([(-np.inf, np.inf, 99, 0)], [FLAT, [2, 0, 0, 3, 1, 0, 0]], 500 + 20**2, [20]),
        # Each MW of the load is worth 30, costs 10, and takes half a MVAr at a price of 4.
        (
            [(-99, 99, 99, 0), (-5, 0, 0, -10)],
            [FLAT, [2, 0, 0, 2, 30, 0], FREE, [2, 0, 0, 2, -4, 0]],
            500 - 10 * (30 - 10 - 2),
            [25, -5],
        ),
        # The cheap unit alone has reactive power, and keeps 20 MVAr of it only up to 40 MW.
        (
            [(-np.inf, np.inf, 99, 0, 0, 80, -40, 40, 0, 0), (0, 0, 99, 0, 0, 0, 0, 0, 0, 0)],
            [FLAT, [2, 0, 0, 2, 30, 0]],
            10 * 40 + 30 * 10,
            [20, 0],
        ),
    ],
    ids=["piecewise", "unlimited", "dispatchable load", "capability"],
)
def test_reactive_power_at_one_bus_has_its_closed_form(load, generators, costs, cost, reactive):
    assert proved(load(one_bus(generators, costs)), cost).reactive == pytest.approx(reactive, abs=1e-4)


@pytest.mark.slow
def test_capability_curves_equal_pypowers(load):
    data = peer.varied(2)
    plain = peer.run("runopf", data)
    # One upper and one lower edge that cut off the optimum without them.
    (p0, q0), (p1, q1) = plain["gen"][[0, 3], 1:3]
    data["gen"][0, CAPABILITY] = 0, p0, q0 - 20, 100, q0 + 10, 100
    data["gen"][3, CAPABILITY] = 0, p1, -40, q1 + 5, -40, q1 - 6
    reference = peer.run("runopf", data)
    assert reference["f"] > plain["f"] * (1 + 5e-5)
    assert proved(load(data), reference["f"]).dispatch == pytest.approx(reference["gen"][:, 1], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("network", PEERS)
def test_infinite_limits_equal_far_ones(load, network):
    data = peer.varied(2)
    data["gencost"][0, 4:6] = 0.001, 5
    far = data | {"gen": data["gen"].copy()}
    for generator, column, sign in ((0, P_MAX, 1), (1, P_MAX, 1), (3, P_MIN, -1)):
        data["gen"][generator, column] = sign * np.inf
        far["gen"][generator, column] = sign * 2000
    proved(load(data, network), peer.run(PEERS[network], far)["f"])


@pytest.mark.parametrize("network", PEERS)
def test_a_stand_in_for_an_infinite_limit_never_binds(load, network):
    data = one_bus([(-np.inf, np.inf, np.inf, 0), (0, 0, 0.5, -7)], [FLAT, [2, 0, 0, 2, 30, 0]])
    case = load(data, network)
    proved(case, 10 * 507 - 30 * 7, demand=500)
    proved(load(data, network, demand=5000), 10 * 5007 - 30 * 7)
    with pytest.raises(sd.InputError, match="stands in"):
        sd.solve(case, demand=5000)


def test_a_certificate_whose_stand_in_cuts_off_solutions_is_rejected(load):
    case = load(one_bus([(0, 0, 40, 0), (0, 0, 99, 0)], [FLAT, [2, 0, 0, 2, 30, 0]]), "dc")
    document = sd.solve(case).certificate.document
    document["problem"]["network"]["generators"][0]["no_p_max"] = True
    verdict = sd.verify(sd.Certificate(document))
    assert not verdict.valid
    assert "stands in" in verdict.reason


def test_nothing_depends_on_the_value_of_a_stand_in(load):
    case = load(one_bus([(0, 0, np.inf, 0)], [FLAT]), "dc")
    with pytest.raises(sd.InputError, match="infinite p_max, but a reserve"):
        sd.schedule(case.with_periods([Period(50, reserve=10**6)]))
    with pytest.raises(sd.InputError, match="infinite p_max, but a min-max penalty factor"):
        state(Problem.of(case, penalty_factor="min-max"))


def test_outputs_that_nothing_bounds_are_refused(load):
    with pytest.raises(sd.InputError, match="no finite range"):
        load(one_bus([(0, 0, np.inf, 0), (0, 0, 5, -np.inf)], [FLAT, FLAT]))
    with pytest.raises(sd.InputError, match="no finite range"):
        sd.solve(load(one_bus([(-np.inf, np.inf, 99, 0)] * 2, [FLAT] * 4)))


def test_a_problem_without_these_parts_is_saved_without_their_keys():
    problem = sd.solve(sd.load(peer.VALLEY, network="dc")).certificate.document["problem"]
    assert list(problem["network"]) == ["base_mva", "buses", "branches", "generators", "reference"]
    assert set(problem["network"]["generators"][0]) <= {"bus", "q_min", "q_max", "p_set", "q_set", "v_set"}


def test_what_cannot_use_these_parts_says_so(cli, tmp_path):
    path = peer.write(with_hvdc(peer.varied(2), 10, 50, 200), tmp_path / "v.m")
    for command in (("kron", path), ("audit", path, "--dispatch", "100,50,30,20")):
        run = cli(*command)
        assert run.code == 2
        assert "HVDC lines" in run.err
    assert "HVDC lines\nline" in cli("solve", path, "--network", "dc").out
