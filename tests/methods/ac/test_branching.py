"""Offers that are not convex, and zones, against PYPOWER on each choice of pieces."""

from itertools import product

import numpy as np
import pytest

import sdpdispatch as sd
from tests.network import peer

P_MAX, P_MIN = 8, 9


def triangle():
    loads = ((1, 3, 0), (2, 2, 50), (3, 1, 100))
    matrices = {
        "bus": [[number, kind, load, load / 5, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for number, kind, load in loads],
        "gen": [[bus, 75, 0, 100, -100, 1, 100, 1, 200, *[0] * 12] for bus in (1, 2)],
        "branch": [[*ends, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360] for ends in ((1, 2), (1, 3), (2, 3))],
        "gencost": [[2, 0, 0, 3, 0.05, 20, 0]] * 2,
    }
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, dtype=float) for name, rows in matrices.items()}


def least_over(data, choices):
    """Each choice is a generator's limits, and perhaps its cost row."""
    costs = []
    for chosen in product(*choices):
        case = data | {"gen": data["gen"].copy(), "gencost": data["gencost"].copy()}
        for generator, (low, high, *cost) in enumerate(chosen):
            case["gen"][generator, [P_MIN, P_MAX]] = low, high
            if cost:
                case["gencost"][generator, 4:] = cost
        if case["gen"][:, P_MIN].sum() <= case["bus"][:, 2].sum():
            costs.append(peer.run("runopf", case)["f"])
    return min(costs)


def assert_proved_by_cases(result, cost):
    assert result.status == "optimal", result.reason
    assert result.cost == pytest.approx(cost, rel=1e-5)
    assert result.lower_bound <= cost * (1 + 1e-8)
    assert result.nodes > 1
    assert sd.verify(sd.Certificate(result.certificate.document)).valid


@pytest.mark.slow
def test_falling_offers_are_proved(tmp_path):
    data = triangle()
    offers = [[1, 0, 0, 3, 0, 0, 100, 3000, 200, 5000], [1, 0, 0, 3, 0, 0, 60, 1860, 200, 4660]]
    case = sd.load(peer.write(data | {"gencost": offers}, tmp_path / "v.m"))
    first = [(0, 100, 0, 30, 0), (100, 200, 0, 20, 1000)]
    second = [(0, 60, 0, 31, 0), (60, 200, 0, 20, 660)]
    assert_proved_by_cases(sd.solve(case), least_over(data, [first, second]))


@pytest.mark.slow
def test_a_zone_around_the_optimum_is_proved(tmp_path):
    data = triangle()
    (tmp_path / "units.csv").write_text("bus,zones\n1,60-90\n")
    case = sd.load(peer.write(data, tmp_path / "v.m"), units=tmp_path / "units.csv")
    assert 60 < peer.run("runopf", data)["gen"][0, 1] < 90
    assert_proved_by_cases(sd.solve(case), least_over(data, [[(0, 60), (90, 200)]]))


@pytest.mark.slow
def test_valve_points_are_closed_by_cases_at_the_best_of_many_local_minima(tmp_path):
    (tmp_path / "units.csv").write_text(
        "bus,cost_lin,cost_quad,valve_amp,valve_freq\n10,17,0.012,120,0.05\n30,24,0.035,90,0.08\n"
    )
    case = sd.load(peer.VALLEY, units=tmp_path / "units.csv")
    result = sd.solve(case, gap=1e-4)
    assert result.status == "optimal"
    assert result.lower_bound <= sd.solve(case, method="ipm", starts=3).cost >= result.cost * (1 - 1e-4)
    document = result.certificate.document
    for kind, *details in document["proof"]["steps"]:
        if kind == "leaf":
            del details[0]["arches"]
    assert "less than the claim" in sd.verify(sd.Certificate(document)).reason
