"""Small problems against brute force, and awkward ones against closed forms."""

import math
from dataclasses import replace
from decimal import Decimal

import pytest

import sdpdispatch as sd
from sdpdispatch.api import solve_problem
from sdpdispatch.model import Case, Curve, Unit
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.branch import search
from sdpdispatch.solvers.branch.bounds import knapsack
from sdpdispatch.solvers.branch.splits.families import Families
from testbed.systems import varied, with_dense_losses
from tests.catalogue import brute_force
from tests.methods.branch.random_problems import random_problem

# Curves that tie under a cap, a cap that only the true curves break, a sliver of weight on another fuel.
AWKWARD = [(2, 51), (2, 550), (3, 34), (3, 295), (3, 738), (3, 1134), (3, 1785)]


def case_of(demand, *curves, zones=()):
    return Case(tuple(Unit(f"G{n}", (Curve(**curve),), zones) for n, curve in enumerate(curves, 1)), demand)


@pytest.mark.parametrize(("size", "seed"), [*((2, s) for s in range(50)), *((3, s) for s in range(30)), *AWKWARD])
def test_against_brute_force(size, seed):
    problem = random_problem(seed, size)
    result, least = solve_problem(problem, Settings()), brute_force(problem, 4001 if size == 2 else 81)
    assert sd.verify(result.certificate, problem.case).valid
    if result.status == "infeasible":
        assert least == math.inf
    else:
        assert result.status == "optimal"
        assert result.lower_bound <= least + 1e-12 * abs(least)
        assert result.objective <= least + 1e-6 * abs(least)


@pytest.mark.parametrize(
    ("name", "goal"),
    [("ieee30", {"max_emission": 0.2}), ("ieee30-losses", {"minimize": "emission"})],
)
def test_tangents_and_cuts_enclose_the_same_optimum(name, goal, monkeypatch):
    touched = sd.solve(sd.load(name), gap=1e-9, **goal)
    monkeypatch.setattr(search, "tangent_bound", lambda *_: -math.inf)
    cut = sd.solve(sd.load(name), gap=1e-9, **goal)
    assert touched.status == cut.status == "optimal"
    assert [step[0] for step in touched.certificate.document["proof"]["steps"]] == ["tangents"]
    assert max(touched.lower_bound, cut.lower_bound) <= min(touched.upper_bound, cut.upper_bound)


@pytest.mark.parametrize("seed", range(12))
def test_knapsack_and_branching_enclose_the_same_optimum(seed, monkeypatch):
    case = varied(("valve-3", "valve-13")[seed % 2], 6, seed, spread=0.02, load_share=0.2 + 0.05 * seed)
    packed = sd.solve(case, gap=1e-8)
    monkeypatch.setattr(knapsack, "closing_steps", lambda *_: [])
    branched = sd.solve(case, gap=1e-8)
    assert packed.status == branched.status == "optimal"
    assert packed.certificate.document["proof"]["steps"][-1][0] == "knapsack"
    assert max(packed.lower_bound, branched.lower_bound) <= min(packed.upper_bound, branched.upper_bound)


def test_near_twins_need_no_large_tree():
    result = sd.solve(varied("valve-13", 52, spread=0.001, columns=("cost_lin", "cost_quad"), load_share=0.72))
    assert result.status == "optimal" and result.nodes < 100


def kinds_of_steps(result):
    return {step[0] for step in result.certificate.document["proof"]["steps"]}


@pytest.mark.parametrize(
    ("name", "size", "load_share"), [("tifroute-2", 4, 0.5), ("valve-3", 6, 0.4), ("multifuel-10", 20, 0.6)]
)
def test_counts_and_plain_splits_enclose_the_same_optimum(name, size, load_share, monkeypatch):
    case = with_dense_losses(varied(name, size, spread=0.001, load_share=load_share))
    counted = sd.solve(case)
    monkeypatch.setattr(Families, "in_place_of", lambda *_: None)
    plain = sd.solve(case)
    assert counted.status == plain.status == "optimal"
    assert "count" in kinds_of_steps(counted) - kinds_of_steps(plain)
    assert max(counted.lower_bound, plain.lower_bound) <= min(counted.upper_bound, plain.upper_bound)


def test_near_twins_under_a_cap_need_no_large_tree():
    case = varied("tifroute-2", 24, spread=0.001)
    result = sd.solve(case, max_emission=26900)
    assert result.status == "optimal" and result.nodes < 200
    assert result.lower_bound > sd.solve(case).cost and "count" in kinds_of_steps(result)


def test_near_twins_that_are_off_or_on_are_counted():
    """Their losses differ and their sizes do not, so the twelve that lose least run, and a dear unit does the rest."""
    shares = [Decimal(100 + k * 7 % 25) / 10**4 for k in range(25)]
    units = [Unit(str(k), (Curve(0, 100, cost_lin=10),), ((0, 100),)) for k in range(25)]
    units.append(Unit("dear", (Curve(0, 99, cost_lin=15),)))
    b = [[shares[i] / 100 if i == j < 25 else 0 for j in range(26)] for i in range(26)]
    result = sd.solve(Case(units, 1230, losses=sd.Losses(b)))
    rest = 1230 - sum(100 * (1 - share) for share in sorted(shares)[:12])
    assert result.status == "optimal" and result.nodes < 20
    assert result.cost == pytest.approx(float(12000 + 15 * rest), rel=1e-6)


def test_units_that_are_either_off_or_at_full_output():
    sizes = [round(50 + 250 * (k * 0.618034 % 1), 1) for k in range(20)]
    units = [Unit(str(k), (Curve(0, size, cost_lin=10 + k / 20),), ((0, size),)) for k, size in enumerate(sizes)]
    cheapest = {0: 0.0}
    for k, size in enumerate(sizes):
        for tenths, cost in list(cheapest.items()):
            more = tenths + round(10 * size)
            cheapest[more] = min(cheapest.get(more, math.inf), cost + size * (10 + k / 20))
    tenths = sorted(cheapest)[len(cheapest) // 2]
    result = sd.solve(Case(units, tenths / 10))
    assert result.status == "optimal" and result.cost == pytest.approx(cheapest[tenths], rel=1e-6)


@pytest.mark.parametrize("name", ["valve-13", "korea-140"])
@pytest.mark.parametrize(("end", "outwards"), [(0, -1), (1, 1)])
def test_a_demand_at_the_very_edge(name, end, outwards):
    case = sd.load(name)
    edge = [unit.window()[end] for unit in case.units]
    result = sd.solve(case, demand=sum(edge))
    assert result.status == "optimal" and result.dispatch == tuple(map(float, edge))
    beyond = sd.solve(case, demand=sum(edge) + outwards * Decimal("1e-6"))
    assert beyond.status == "infeasible" and "the units can deliver" in beyond.reason


def test_zones_can_make_a_demand_infeasible():
    unit = {"p_min": 0, "p_max": 100, "cost_lin": 3}
    case = case_of(50, unit, unit, unit, zones=((10, 90),))
    result = sd.solve(case)
    assert result.status == "infeasible" and "gaps" in result.reason
    assert sd.verify(result.certificate).infeasible
    assert sd.solve(case, demand=30).dispatch == (10, 10, 10)


@pytest.mark.parametrize("name", ["ieee30", "ieee30-losses", "stanzani-40", "eed-10"])
def test_caps_at_the_clean_end_of_the_front(name):
    case = sd.load(name)
    cleanest = sd.solve(case, minimize="emission", gap=1e-11)
    for excess in (1e-12, 1e-9, 1e-6):
        result = sd.solve(case, max_emission=cleanest.emission * (1 + excess))
        assert result.status == "optimal"
        assert cleanest.cost * (1 - 10 * math.sqrt(excess)) < result.cost <= cleanest.cost * (1 + 1e-6)
    assert sd.solve(case, max_emission=cleanest.emission * (1 - 1e-9)).status == "infeasible"


@pytest.mark.slow
def test_a_cap_that_rounding_cannot_decide_ends_the_search():
    case = sd.load("tifroute-2")
    result = sd.solve(case, max_emission=sd.solve(case, minimize="emission").emission)
    assert result.nodes < 100 and sd.verify(result.certificate).valid


@pytest.mark.parametrize("scale", ["0.01", "1000"])
def test_the_unit_of_power_does_not_matter(scale):
    case, k = sd.load("valve-13"), Decimal(scale)
    powers = {"p_min": 1, "p_max": 1, "cost_lin": -1, "cost_quad": -2, "valve_freq": -1}
    units = [
        replace(unit, curves=[replace(c, **{n: getattr(c, n) * k**e for n, e in powers.items()}) for c in unit.curves])
        for unit in case.units
    ]
    result = sd.solve(Case(units, case.demand * k))
    assert result.status == "optimal" and result.cost == pytest.approx(17963.8292, rel=1e-6)


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (case_of(5, {"p_min": 0, "p_max": 10}, {"p_min": 0, "p_max": 10, "cost_lin": 1, "cost_quad": 1}), 0),
        (case_of(0, {"p_min": -10, "p_max": 10, "cost_quad": 2}, {"p_min": -10, "p_max": 10, "cost_quad": 1}), 0),
        (case_of(13, *[{"p_min": 1, "p_max": 7, "cost_lin": 7}] * 3), 91),
        (
            case_of(
                70,
                {"p_min": 0, "p_max": 1e9, "cost_lin": 1000, "cost_quad": 1},
                {"p_min": 0, "p_max": 99, "cost_lin": 3},
            ),
            210,
        ),
        (case_of(3, {"p_min": 0, "p_max": 9, "valve_amp": 4, "valve_freq": -2}), 4 * abs(math.sin(6))),
        (case_of(15, *[{"p_min": 0, "p_max": 10, "cost_quad": -1}] * 3), -125),
    ],
    ids=["free power", "no demand", "equal slopes", "no limit", "one unit", "concave"],
)
def test_degenerate_costs(case, cost):
    result = sd.solve(case)
    assert result.status == "optimal"
    assert result.lower_bound <= cost + 1e-14 and result.cost == pytest.approx(cost, rel=1e-6, abs=0)


def test_valve_points_on_a_congested_network(shared):
    case = sd.load(shared / "networks" / "pglib_opf_case30_ieee.m", network="dc")
    units = [replace(u, curves=[replace(c, valve_amp=30, valve_freq="0.08") for c in u.curves]) for u in case.units]
    smooth, rippled = sd.solve(case), sd.solve(replace(case, units=units))
    assert rippled.status == "optimal" and smooth.binding_lines
    assert smooth.cost < rippled.cost <= smooth.cost + 30 * len(units)
