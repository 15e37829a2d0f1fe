"""What a user gets when the search is cut short, and what is shown on the way."""

import signal
import sys

import pytest

import sdpdispatch as sd
from sdpdispatch.curve_plot import plot_units
from sdpdispatch.solvers.branch import effort, search
from testbed.systems import with_dense_losses


@pytest.fixture(scope="module")
def hard():
    """A case that takes hundreds of nodes, and its minimum."""
    case = with_dense_losses(sd.load("valve-13"))
    return case, sd.solve(case)


def assert_wider_but_valid(result, best):
    assert result.status == "bounded" and sd.verify(result.certificate).valid
    assert result.lower_bound < best.lower_bound


@pytest.mark.slow
def test_a_time_limit_leaves_a_dispatch_and_a_wider_proof(hard):
    case, best = hard
    result = sd.solve(case, time_limit=1e-6)
    assert_wider_but_valid(result, best)
    assert result.cost >= best.lower_bound and "time limit" in result.reason


def test_the_search_ends_without_a_time_limit(hard, monkeypatch):
    monkeypatch.setattr(effort, "DEFAULT_WORK", 5000)
    result = sd.solve(hard[0])
    assert_wider_but_valid(result, hard[1])
    assert "--time-limit" in result.reason


@pytest.mark.parametrize("calls", [1, 300, 3000, 30_000])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_at_any_moment_of_the_search(hard, calls, number):
    left = None

    def count_down(frame, event, _):
        nonlocal left
        left = calls if left is None and frame.f_code is search.Search.run.__code__ else left and left - 1
        if left == 0:
            sys.setprofile(None)
            signal.raise_signal(number)

    sys.setprofile(count_down)
    try:
        result = sd.solve(hard[0])
    finally:
        sys.setprofile(None)
    assert result.interrupted
    assert_wider_but_valid(result, hard[1])


def test_ctrl_c_during_the_check_loses_nothing():
    pending = [KeyboardInterrupt]

    def interrupt(state):
        if state.stage == "checking the proof" and pending:
            raise pending.pop()

    result = sd.solve(sd.load("valve-3"), progress=interrupt)
    assert result.interrupted and result.status == "optimal"


def test_progress_shows_the_incumbent_and_the_bound(hard, monkeypatch):
    monkeypatch.setattr(search, "_REPORT_SECONDS", -1)
    case, best = hard
    reports = []
    sd.solve(case, gap=1e-3, progress=reports.append)
    both = [report for report in reports if None not in report]
    assert both and all(report.bound <= best.cost <= report.incumbent * (1 + 1e-6) for report in both)


def test_a_start_is_never_made_worse(hard):
    case, best = hard
    assert sd.solve(case, start=best.dispatch, time_limit=1e-6).cost <= best.cost * (1 + 1e-12)


def test_auto_says_what_it_chose_and_moment_points_to_branch(cli):
    assert "branch" in cli("solve", "valve-3").out
    run = cli("solve", "valve-3", "--method", "moment")
    assert run.code == 2 and "branch" in run.err


@pytest.mark.slow
def test_the_plot_shows_zones_ramps_and_outputs(cli, tmp_path):
    run = cli("solve", "zones-6", "--plot", tmp_path / "units.svg", "--json")
    drawn = (tmp_path / "units.svg").read_text(encoding="utf-8")
    assert all(words in drawn for words in ("prohibited zone", "ramp limit", f"{run.json['dispatch'][0]:.6g}"))


def test_there_is_no_plot_without_a_dispatch(tmp_path):
    with pytest.raises(sd.InputError, match="no dispatch"):
        plot_units(sd.solve(sd.load("valve-3"), demand=1), tmp_path / "units.png")
