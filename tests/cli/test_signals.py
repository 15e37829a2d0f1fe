"""Real signals, sent to a command in a process of its own, as a terminal or a batch system sends them."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from sdpdispatch import verify

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")

# The command as it is, except that it waits for the signal at the first report that matches. So the test knows what
# is finished by then, however busy the machine is.
PROGRAM = """
import re, signal, sys, time
from sdpdispatch.cli import main
from sdpdispatch.solvers.run import Run

def report_and_wait(run, stage, *values, report=Run.report):
    report(run, stage, *values)
    if re.match(sys.argv[1], stage) and not run.interrupted:
        print("READY", file=sys.stderr, flush=True)
        while not run.interrupted:
            time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
Run.report = report_and_wait
main([*sys.argv[2:], "--json"])
"""

both_signals = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def assert_all_end(processes):
    deadline = time.monotonic() + 20
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert list(filter(is_alive, processes)) == []


@contextmanager
def started(stage, arguments, until="READY", answers=""):
    command = [sys.executable, "-c", PROGRAM, stage, *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            process.stdin.write(answers)
            process.stdin.flush()
            assert any(until in line for line in process.stderr), "the command ended before the signal"
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def stopped(number, stage, *arguments, whole_group=True, **options):
    """The JSON of a command that gets the signal at `stage`."""
    with started(stage, arguments, **options) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if whole_group else os.kill)(process.pid, number)
        output = process.stdout.read()
        errors = process.stderr.read()
        assert process.wait() == 130, errors
    assert "Traceback" not in errors and "leaked" not in errors
    assert children or "--jobs" not in arguments
    assert_all_end(children)
    return json.loads(output)


@pytest.mark.slow
@both_signals
def test_compare_keeps_its_finished_rows(number, tmp_path):
    plot = tmp_path / "degrees.svg"
    report = stopped(number, r"running moment \[2,2\]", "compare", "ieee30", "--minimize", "emission", "--plot", plot)
    assert [(row["method"], row["approximant"]) for row in report["rows"]] == [("moment", [1, 1]), ("branch", None)]
    assert report["interrupted"] and report["lower_bound"] == pytest.approx(0.19420293886, rel=1e-6)
    assert plot.exists()


@pytest.mark.slow
@pytest.mark.parametrize(("number", "jobs"), [(signal.SIGTERM, []), (signal.SIGINT, ["--jobs", 2])])
def test_a_front_keeps_its_finished_points_and_proves_them(number, jobs, tmp_path):
    proof = tmp_path / "front.json"
    report = stopped(number, "6 finished", "front", "ieee30", "--points", 900, "--certificate", proof, *jobs)
    assert report["interrupted"] and 6 <= len(report["points"]) < 900
    assert report["front_gap"] < 0.3 and verify(proof).valid


@pytest.fixture
def year(tmp_path):
    path = tmp_path / "demands.txt"
    path.write_text("\n".join(f"{2 + index / 1000:.3f}" for index in range(2000)))
    return path


@pytest.mark.slow
@both_signals
@pytest.mark.parametrize("whole_group", [True, False])
def test_workers_leave_their_finished_periods_and_no_process(number, whole_group, year, tmp_path):
    table = tmp_path / "out.csv"
    arguments = ("solve", "ieee30", "--demand-file", year, "--jobs", 2, "--table", table)
    report = stopped(number, "5 finished", *arguments, whole_group=whole_group)
    finished = len(report["periods"])
    assert report["interrupted"] and 5 <= finished < 2000
    assert report["statuses"] == {"optimal": finished}
    assert len(table.read_text().splitlines()) == finished + 1
    assert len((tmp_path / "out.csv.journal").read_text().splitlines()) == finished + 1


@pytest.mark.slow
def test_workers_end_with_a_parent_that_is_killed(year):
    with started("5 finished", ["solve", "ieee30", "--demand-file", year, "--jobs", 2]) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        process.wait()
    assert len(children) >= 2
    assert_all_end(children)


def test_an_audit_keeps_its_findings_and_calls_the_rest_undecided(tmp_path):
    claims = tmp_path / "claims.csv"
    claims.write_text("name,cost,emission\nlow,590.0,\nright,600.11,\nclean,,0.1880\n")
    report = stopped(signal.SIGTERM, "1 finished", "audit", "ieee30", "--claims", claims)
    verdicts = [(claim["findings"], claim["conclusive"]) for claim in report["claims"]]
    assert verdicts == [(["impossible"], True), ([], True), ([], False)]
    assert "the audit was interrupted" in report["claims"][2]["notes"]


@pytest.mark.slow
@both_signals
def test_explore_ends_at_its_prompt_with_the_rounds_so_far(number):
    report = stopped(number, "never", "explore", "ieee30", answers="start\n", until="accept [N]")
    assert (report["interrupted"], report["chosen"], len(report["rounds"])) == (True, None, 1)
    assert {option["status"] for option in report["rounds"][0]["alternatives"]} == {"optimal"}


@pytest.mark.slow
def test_explore_ends_in_the_middle_of_a_round():
    report = stopped(signal.SIGTERM, "9 finished", "explore", "ieee30", answers="start\nnarrow\n")
    assert (report["interrupted"], len(report["payoff"]), len(report["rounds"])) == (True, 2, 1)


@pytest.mark.slow
def test_optima_keeps_its_finished_rows(tmp_path):
    report = stopped(signal.SIGTERM, "solving .*, 3 of", "optima", "valve-3", "ieee30", "--certificates", tmp_path)
    assert [(row["case"], row["status"]) for row in report["rows"]] == [("valve-3", "optimal"), ("ieee30", "optimal")]
    assert [verify(path).valid for path in tmp_path.iterdir()] == [True, True]


@pytest.mark.slow
def test_reproduce_keeps_its_finished_tables_and_passes_no_verdict(tmp_path):
    report = stopped(signal.SIGTERM, "table-2 is finished", "reproduce", "trust-region", "--out", tmp_path)
    assert [table["name"] for table in report["comparisons"]] == ["table-1", "table-2"]
    assert (report["reproduced"], report["unfinished"]) == (False, "the search was interrupted")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["table-1.csv", "table-2.csv"]
