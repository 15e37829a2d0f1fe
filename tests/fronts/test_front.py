import csv
import itertools
from decimal import Decimal

import numpy as np
import pytest

from sdpdispatch import Case, Curve, InputError, Unit, load, solve, verify
from sdpdispatch.fronts import front, metrics
from sdpdispatch.fronts.geometry import objective_vectors
from sdpdispatch.result import Status, unproved
from sdpdispatch.solvers.run import Run
from sdpdispatch.sweeps import sweep
from tests.catalogue import feasible_totals, random_smooth_case


def check_against_brute_force(traced):
    """No feasible dispatch beats a point, lies below the proved curve, or is farther ahead than the gap."""
    cost, emission = feasible_totals(traced.problem.case)
    at = objective_vectors(traced.points)
    assert traced.status == "optimal"
    assert verify(traced.certificate, traced.problem.case).valid
    for point in traced.points:
        assert point.cost <= cost[emission <= point.emission].min(initial=np.inf) + 1e-6 * abs(point.cost)
    for index in np.argsort(emission)[:: len(emission) // 300]:
        assert traced.least_cost(emission[index]) <= cost[index] * (1 + 1e-12)
    if len(at) > 1:
        scale = np.ptp(at, axis=0)
        behind = np.min([np.maximum((c - cost) / scale[0], (e - emission) / scale[1]) for c, e in at], axis=0)
        assert behind.max() <= traced.front_gap + 1e-9
        return behind.max()


@pytest.fixture(scope="module")
def ieee30():
    return front(load("ieee30"))


@pytest.mark.parametrize(
    "name, least_cost, least_emission",
    [
        ("ieee30", 600.1114081871, 0.19420293886),
        ("ieee30-losses", 605.99837, 0.1941785),
        ("eed-10", 111497.6308, 3932.24326),
    ],
)
def test_standard_fronts(name, least_cost, least_emission):
    traced = front(load(name), 9 if name == "eed-10" else 21)
    at = objective_vectors(traced.points)
    assert len(at) == (9 if name == "eed-10" else 21)
    assert (np.diff(at, axis=0) * (-1, 1) > 0).all()
    assert (at[-1, 0], at[0, 1]) == pytest.approx((least_cost, least_emission), rel=1e-6)
    assert all(point.status == "optimal" and point.gap <= 1e-6 for point in traced.points)
    assert traced.front_gap < 0.8 / len(at)


@pytest.mark.slow
def test_caps_reach_what_no_weighted_sum_does():
    case = load("tifroute-2")
    by_caps, by_weights = front(case, 70), front(case, 15, "weighted")
    assert len(by_caps.points) == 70
    assert check_against_brute_force(by_caps) > by_caps.front_gap / 2.5
    check_against_brute_force(by_weights)
    supported = objective_vectors(by_weights.points)
    above_hull = [p.cost - np.interp(p.emission, supported[:, 1], supported[:, 0]) for p in by_caps.points]
    assert max(above_hull) > 50
    assert by_caps.front_gap < by_weights.front_gap / 5


@pytest.mark.parametrize("name", ["ieee30", "ieee30-losses"])
def test_a_bound_between_two_points_is_nearly_that_of_a_search(name):
    traced = front(load(name), 12)
    between = [result for result in traced.solves if result.dispatch is None]
    assert between
    for result in between:
        least = solve(load(name), emission_price=result.problem.goal.emission_weight).objective
        assert least - 0.02 * traced.front_gap * (traced.points[0].cost - traced.points[-1].cost) < result.lower_bound
        assert result.lower_bound <= least


@pytest.mark.slow
def test_seventy_even_caps():
    traced = front(load("tifroute-2"), 70, even=True)
    check_against_brute_force(traced)
    assert all(result.status == "optimal" for result in traced.solves if not result.problem.goal.emission_weight)
    assert len(traced.points) < 70 and "repeated" in traced.notes[0]


@pytest.mark.parametrize("seed", range(8))
def test_random_fronts(seed):
    case = random_smooth_case(np.random.default_rng(seed), 2 + seed % 2, losses=seed % 4 > 1)
    check_against_brute_force(front(case, 7, ["epsilon", "weighted", "epsilon", "ellipsoidal"][seed // 2]))


def linear(cost, emission, **unit):
    return Unit(f"{cost} {emission}", (Curve(p_min=0, p_max=10, cost_lin=cost, emis_lin=emission),), **unit)


@pytest.mark.parametrize("order", [1, -1])
def test_ends_are_lexicographic(order):
    units = [linear(1, 9), linear(1, 5), linear(4, 1), linear(7, 1)][::order]
    traced = front(Case(units, 10), 5)
    assert objective_vectors(traced.points)[[0, -1]] == pytest.approx(np.array([[40, 10], [10, 50]]))
    assert verify(traced.certificate).valid


def test_a_tie_between_separate_dispatches_is_broken():
    """Four dispatches share the least cost: either of two like units sits at either of its valve points."""

    def unit(emission):
        curve = Curve(p_min=0, p_max=10, cost_lin=2, valve_amp=3, valve_freq="0.5", emis_lin=emission)
        return Unit(str(emission), (curve,))

    for units in ([unit(2), unit(3)], [unit(3), unit(2)]):
        cheapest = front(Case([*units, linear(9, 1)], 7), 2).points[-1]
        assert cheapest.emission == pytest.approx(14)
        assert cheapest.status == "optimal" and cheapest.objective == cheapest.cost
        assert verify(cheapest.certificate).lower_bound == cheapest.lower_bound


def test_a_front_of_three_separate_points_is_closed():
    zones = ((0, 4), (4, 10))
    traced = front(Case([linear(1, 3, zones=zones), linear(2, 1)], 10), 21)
    assert objective_vectors(traced.points) == pytest.approx(np.array([[20, 10], [16, 18], [10, 30]]))
    assert traced.front_gap < 1e-3


def test_objectives_without_conflict_give_one_point():
    traced = front(Case([linear(1, 1), linear(2, 2)], 12))
    assert (len(traced.points), traced.compromise, traced.spacing) == (1, 0, None)
    assert traced.front_gap < 1e-6


@pytest.mark.slow
def test_more_points_close_the_gap(ieee30):
    assert ieee30.front_gap < 0.8 * front(load("ieee30"), even=True).front_gap
    assert ieee30.front_gap < front(load("ieee30"), 6).front_gap / 3


def test_weights_give_the_slopes_that_they_should():
    def slopes(*arguments, **keywords):
        points = front(load("ieee30"), 5, *arguments, **keywords).points
        return [float(point.problem.goal.emission_weight) for point in points[1:-1]]

    ratio = (638.2734 - 600.1114) / (0.222145 - 0.194203)
    assert slopes("weighted") == pytest.approx([3 * ratio, ratio, ratio / 3], rel=1e-4)
    assert slopes("weighted", raw=True) == pytest.approx([3, 1, 1 / 3])
    assert slopes("ellipsoidal", raw=True, k1=10) == pytest.approx([582.8427, 100, 17.15729])


def test_a_capped_front(ieee30):
    traced = front(load("ieee30"), 6, max_emission="0.2")
    assert traced.points[-1].emission == pytest.approx(0.2)
    assert verify(traced.certificate).valid
    # Every point of the finer front that is under the cap is within the gap of this one.
    at, fine = objective_vectors(traced.points), objective_vectors(ieee30.points)
    behind = [((at - point) / np.ptp(at, axis=0)).max(axis=1).min() for point in fine[fine[:, 1] <= 0.2]]
    assert 0 < max(behind) <= traced.front_gap


def test_a_local_method_gives_points_without_a_proof(ieee30):
    traced = front(load("ieee30"), 6, method="ipm")
    assert (traced.status, traced.front_gap, traced.certificate, len(traced.points)) == ("local", None, None, 6)
    assert metrics.distances(objective_vectors(traced.points), objective_vectors(ieee30.points)).max() < 0.01


@pytest.mark.slow
def test_the_moment_method_proves_a_front():
    traced = front(load("ieee30"), 4, method="moment")
    assert traced.status == "optimal" and verify(traced.certificate).valid


@pytest.mark.slow
def test_workers_and_a_journal_change_nothing(tmp_path):
    alone = front(load("tifroute-2"), 6)
    for options in ({"jobs": 2}, {}):
        again = front(load("tifroute-2"), 6, journal=tmp_path / "journal", **options)
        assert again.certificate.document == alone.certificate.document


def test_metrics_by_hand():
    at = np.array([[10.0, 0.0], [4.0, 1.0], [2.0, 2.0], [0.0, 4.0]])
    assert metrics.hypervolume(at, at) == pytest.approx(0.25 * 0.1 + 0.25 * 0.7 + 0.5 * 0.9 + 0.1 * 1.1)
    assert metrics.hypervolume(np.vstack([at, [9, 3], [50, 50]]), at) == pytest.approx(metrics.hypervolume(at, at))
    assert metrics.memberships(at) == pytest.approx(np.array([1, 1.35, 1.3, 1]) / 4.65)
    assert metrics.spacing(at, at) == pytest.approx(np.std([0.85, 0.45, 0.45, 0.7], ddof=1))
    assert metrics.abatement_costs(at) == [6, 2, 1, None]
    assert metrics.distances(np.array([[3, 1.5], [0, 6]]), at) == pytest.approx([0, 0.5])


def test_a_rival_is_accused_only_below_the_proved_curve(ieee30):
    honest = [(Decimal(f"{point.cost:.2f}"), Decimal(f"{point.emission:.4f}")) for point in ieee30.points]
    others = [
        (Decimal("600.00"), Decimal("0.2100")),
        (Decimal("700"), Decimal("0.1880")),
        (Decimal(630), Decimal("0.21")),
    ]
    points = ieee30.against("theirs", honest + others).points
    assert [point.impossible for point in points] == [False] * 21 + [True, True, False]
    assert [point.dominated for point in points] == [False] * 23 + [True]


@pytest.mark.slow
def test_the_command_writes_its_files(cli, tmp_path):
    (tmp_path / "theirs.csv").write_text("cost,emission\n610.0,0.2050\n640.0,0.1880\n")
    files = {"--csv": "front.csv", "--plot": "front.png", "--certificate": "front.json", "--against": "theirs.csv"}
    run = cli(
        "front",
        "ieee30",
        "--points",
        5,
        "--json",
        *(x for flag, name in files.items() for x in (flag, tmp_path / name)),
    )
    assert run.code == 0
    assert run.json["against"]["impossible"] == 1
    assert {"status", "dispatch", "cost", "emission", "lower_bound", "gap"} <= run.json["points"][0].keys()
    rows = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert [float(row["cost"]) for row in rows] == [point["cost"] for point in run.json["points"]]
    assert rows[run.json["compromise"]]["compromise"] == "yes"
    assert cli("verify", tmp_path / "front.json", "--case", "ieee30").code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(files.values())
    assert "front_gap" in cli("front", "ieee30", "--points", 3, "--against", tmp_path / "theirs.csv").out


def test_an_interrupted_front_keeps_its_points_and_resumes(cli, tmp_path, monkeypatch):
    calls, solve = itertools.count(1), sweep.solve_problem

    def interrupted(*task):
        if next(calls) == 7:
            Run.current().interrupt()
        return solve(*task)

    monkeypatch.setattr(sweep, "solve_problem", interrupted)
    arguments = ("front", "ieee30", "--points", 9, "--csv", tmp_path / "front.csv", "--json")
    first = cli(*arguments)
    assert (first.code, len(first.json["points"])) == (130, 6)
    assert len((tmp_path / "front.csv").read_text().splitlines()) == 7
    second = cli(*arguments)
    assert (second.code, len(second.json["points"])) == (0, 9)
    assert "6 results were taken" in second.err


def test_a_front_without_one_end_is_not_called_optimal(cli, monkeypatch):
    solve = sweep.solve_problem

    def failing(problem, settings):
        if problem.goal.emission_weight:
            return unproved(problem, "branch", Status.UNKNOWN, reason="out of luck")
        return solve(problem, settings)

    monkeypatch.setattr(sweep, "solve_problem", failing)
    run = cli("front", "ieee30", "--json")
    assert (run.code, run.json["status"], run.json["front_gap"]) == (3, "unknown", None)
    assert "out of luck" in run.err


@pytest.mark.parametrize(
    "arguments, code, message",
    [
        (["valve-3"], 2, "no emission data"),
        (["ieee30", "--points", "1"], 2, "--points"),
        (["ieee30", "--scheme", "random"], 2, "--scheme"),
        (["ieee30", "--k1", "2"], 2, "--k1"),
        (["ieee30", "--caps", "0.2,x"], 2, "--caps"),
        (["ieee30", "--plot", "front.bmp"], 2, "front.bmp"),
        (["ieee30", "--max-emission", "0.19"], 1, "cannot be reached: the least emission is 0.194202"),
        (["ieee30", "--caps", "0.19,0.2"], 0, "above the cap 0.19"),
        (["ieee30", "--demand", "50"], 1, "demand"),
    ],
)
def test_clear_messages(cli, arguments, code, message):
    run = cli("front", *arguments)
    assert run.code == code and message in run.err


def test_the_library_wants_a_case():
    with pytest.raises(InputError, match="load"):
        front("ieee30")
