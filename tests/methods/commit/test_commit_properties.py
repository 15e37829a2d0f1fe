"""Days with commitment against enumeration and against PGLib-UC's own model, and with every feature mixed in."""

import json
import math
import random

import pytest

import sdpdispatch as sd
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.methods.commit.hints import hints_for
from sdpdispatch.model import Period, Problem, Store
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.proof.tree.lemmas import lemma
from sdpdispatch.solvers.branch.root import root_of
from sdpdispatch.solvers.mixed.layout import Layout
from sdpdispatch.solvers.mixed.relaxation import Relaxation
from sdpdispatch.solvers.mixed.splits import Splits
from testbed.commitment import library_model, random_day, random_library_file, random_units
from tests.methods.commit.enumeration import least_cost

GAP = 1e-6


def small_day(seed, length=4):
    rng = random.Random(seed)
    units = random_units(rng, 3)
    capacity = sum(unit["p_max"] for unit in units)
    periods = [
        {
            "demand": round(capacity * rng.uniform(0.2, 0.55)),
            "reserve": rng.choice([0, 5, 20]),
            "hours": rng.choice([0.5, 1, 2]) if seed % 2 and length > 1 else 1,
            "limits": {"G0": rng.randint(20, 100)} if rng.random() < 0.2 and length > 1 else {},
        }
        for _ in range(length)
    ]
    return units, periods


def as_case(units, periods, store=0):
    stated = [Period(p["demand"], p["hours"], p["reserve"], p["limits"]) for p in periods]
    storage = [Store("battery", store, store, 2 * store, store, 1, 1)] if store else None
    return sd.make_case(units, periods=stated, storage=storage)


def assert_agrees(result, expected):
    assert sd.verify(result.certificate).valid
    if expected == math.inf:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal", result.reason
        assert result.lower_bound <= expected * (1 + 1e-7)
        assert result.cost == pytest.approx(expected, rel=2 * GAP)


@pytest.mark.parametrize("seed", range(12))
def test_three_units_over_four_periods(seed):
    units, periods = small_day(seed)
    store = 20 * (seed % 3 > 0)
    case = as_case(units, periods, store)
    free = sd.schedule(case, commit=True)
    assert_agrees(free, least_cost(units, periods, store))
    if free.dispatch and seed % 4 == 1:
        cap = round(0.97 * free.emission)
        assert_agrees(sd.schedule(case, commit=True, max_emission=cap), least_cost(units, periods, store, cap))


@pytest.mark.parametrize("seed", range(3))
def test_the_checker_derives_each_cut_of_the_search(seed):
    """Or a stronger one. Otherwise the search would close regions that the proof does not."""
    problem = Problem.of(random_day(seed, 5, 6))
    program = state(problem)
    twin = twin_of(program)
    layout = Layout(twin, root_of(twin))
    x = Relaxation(layout).solve(layout.everything, 1).x
    cuts = list(Splits(layout, hints_for(problem, 0, 0).stages).separate(x))
    assert cuts
    switched = {switch: variable for variable, switch in program.switches.items()}
    for cut in cuts:
        assert float(lemma(program, switched, cut.written()).constant) >= cut.constant
        assert cut.slopes @ x[cut.variables] + cut.constant > 0


@pytest.mark.parametrize("seed", range(12))
def test_one_period_is_the_first_hour_of_a_day(seed):
    units, periods = small_day(seed, 1)
    periods[0]["reserve"] = 0
    result = sd.solve(sd.make_case(units, periods[0]["demand"]), commit=True)
    assert_agrees(result, least_cost(units, periods))
    assert all(runs or output == 0 for runs, output in zip(result.commitment or (), result.dispatch or (), strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_a_library_file_has_the_optimum_of_the_library_model(seed, tmp_path):
    data = random_library_file(seed, 3, 6)
    (tmp_path / "day.json").write_text(json.dumps(data))
    peer = library_model(data).solve_by_highs(1e-9, 60)
    assert_agrees(sd.schedule(sd.load(tmp_path / "day.json")), math.inf if peer is None else peer[0])
