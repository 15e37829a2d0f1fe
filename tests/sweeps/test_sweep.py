import json
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from sdpdispatch import InputError, load, verify
from sdpdispatch.solvers.run import Run, Stopped
from sdpdispatch.sweeps import Sweep, Task, executors
from sdpdispatch.sweeps import sweep as sweep_module


def tasks(count, **settings):
    case = load("ieee30")
    return [Task.of(case, demand=f"{2 + index / 1000:.3f}", **settings) for index in range(count)]


def answers(results):
    return [(result.status, result.dispatch, result.lower_bound, result.marginal_price) for result in results]


def entries(journal):
    return [json.loads(line) for line in journal.read_text().splitlines()[1:]]


def run(work, **options):
    with Sweep(**options) as sweep:
        return sweep.solve(work), (sweep.solved, sweep.resumed)


def test_a_repeated_task_is_solved_once():
    results, counts = run(tasks(3) * 2)
    assert counts == (3, 0)
    assert answers(results[:3]) == answers(results[3:])


def test_a_second_run_resumes_and_gives_the_same_results(tmp_path):
    journal = tmp_path / "journal"
    first, _ = run(tasks(3), journal=journal)
    second, counts = run(tasks(5), journal=journal)
    assert counts == (2, 3)
    assert [result.to_json() for result in second[:3]] == [result.to_json() for result in first]
    assert verify(second[0].certificate, second[0].problem.case).valid
    assert run(tasks(2, gap=1e-4), journal=journal)[1] == (2, 0)


def test_local_and_infeasible_results_resume(tmp_path):
    work = [*tasks(1, method="ipm"), Task.of(load("ieee30"), demand=50, minimize="emission")]
    first, _ = run(work, journal=tmp_path / "journal")
    second, counts = run(work, journal=tmp_path / "journal")
    assert counts == (0, 2)
    assert [result.status for result in second] == ["local", "infeasible"]
    assert answers(second) == answers(first)


def test_a_torn_last_line_costs_only_that_result(tmp_path):
    journal = tmp_path / "journal"
    run(tasks(3), journal=journal)
    journal.write_bytes(journal.read_bytes()[:-40])
    assert run(tasks(3), journal=journal)[1] == (1, 2)
    assert len(entries(journal)) == 3


@pytest.mark.parametrize(
    "edit",
    [
        lambda entry, other: entry["result"].update(lower_bound=1e9),
        lambda entry, other: entry.update(certificate=other["certificate"]),
        lambda entry, other: entry.pop("certificate"),
        lambda entry, other: entry["certificate"].update(proof=None),
        lambda entry, other: entry["result"].update(status="infeasible"),
        lambda entry, other: entry.update(result=[]),
    ],
)
def test_an_edited_line_is_solved_again(tmp_path, edit):
    journal = tmp_path / "journal"
    first, _ = run(tasks(2), journal=journal)
    header, lines = journal.read_text().splitlines()[0], entries(journal)
    edit(*lines)
    journal.write_text("\n".join([header, *(json.dumps(line, separators=(",", ":")) for line in lines), ""]))
    second, counts = run(tasks(2), journal=journal)
    assert counts == (1, 1)
    assert answers(second) == answers(first)


def test_a_saved_journal_is_still_read(tmp_path):
    journal = tmp_path / "journal"
    with open(os.path.join(os.path.dirname(__file__), "format-1.journal"), "rb") as sample:
        journal.write_bytes(sample.read())
    assert run(tasks(2), journal=journal)[1] == (0, 2)


def test_another_file_is_not_taken_for_a_journal(tmp_path):
    (tmp_path / "notes").write_text("my notes")
    with pytest.raises(InputError, match="not a journal"):
        Sweep(journal=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "my notes"


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": 2, "scheduler": "here"}, {"scheduler": " "}])
def test_bad_options(options):
    with pytest.raises(InputError):
        Sweep(**options)


def test_workers_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    with executors.processes(1) as workers:
        assert workers.executor.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
    assert os.environ["OPENBLAS_NUM_THREADS"] == "7"


def survives(kill, tmp_path, count, **options):
    """Kill a worker a quarter of the way in: nothing is lost or doubled, and the results are those of one process."""
    work, arrived = tasks(count), []
    with Sweep(journal=tmp_path / "journal", **options) as sweep:
        for index, result in sweep.stream(work):
            arrived.append((index, result))
            if len(arrived) == count // 4:
                kill()
    assert sorted(index for index, _ in arrived) == list(range(count))
    assert len({entry["key"] for entry in entries(tmp_path / "journal")}) == len(entries(tmp_path / "journal")) == count
    assert answers(result for _, result in sorted(arrived)) == answers(run(work)[0])


@pytest.mark.slow
def test_a_killed_process_loses_nothing(tmp_path):
    before = set(multiprocessing.active_children())
    survives(lambda: (set(multiprocessing.active_children()) - before).pop().kill(), tmp_path, 80, jobs=2)
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.slow
def test_a_killed_dask_worker_loses_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, local_directory=tmp_path, **options) as cluster:
        pid = cluster.workers[0].pid
        survives(lambda: os.kill(pid, signal.SIGKILL), tmp_path, 100, scheduler=cluster.scheduler_address)


def test_demands_on_the_command_line(cli, tmp_path):
    (tmp_path / "demands.txt").write_text("2.834\n2.5\n50\n2.834\n")
    run = cli("solve", "ieee30", "--demand-file", tmp_path / "demands.txt", "--table", tmp_path / "out.csv", "--json")
    assert run.code == 1
    assert [period["status"] for period in run.json["periods"]] == ["optimal", "optimal", "infeasible", "optimal"]
    assert run.json["periods"][3]["cost"] == pytest.approx(600.1114081871)
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 5
    assert sorted(path.name for path in tmp_path.iterdir()) == ["demands.txt", "out.csv"]
    assert "3 optimal, 1 infeasible" in cli("solve", "ieee30", "--demand-file", tmp_path / "demands.txt").out


def test_a_units_table_needs_no_other_demand(cli, tmp_path):
    (tmp_path / "units.csv").write_text("p_min,p_max,cost_lin\n0,10,1\n0,10,3\n")
    (tmp_path / "demands.txt").write_text("4\n12\n")
    run = cli("solve", tmp_path / "units.csv", "--demand-file", tmp_path / "demands.txt", "--json")
    assert [period["cost"] for period in run.json["periods"]] == pytest.approx([4, 16])


def test_the_tasks_that_a_worker_hands_back_are_run(monkeypatch):
    monkeypatch.setattr(sweep_module, "_BATCH_SECONDS", -1)
    monkeypatch.setattr(executors, "processes", lambda jobs: nullcontext(executors.Workers(threads, 2, ())))
    with ThreadPoolExecutor(1) as threads:
        results, counts = run(tasks(12), jobs=2)
    assert counts == (12, 0) and answers(results) == answers(run(tasks(12))[0])


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_keeps_the_finished_periods(cli, tmp_path, stop):
    demands = [f"{2 + index / 1000:.3f}" for index in range(2000)]
    (tmp_path / "demands.txt").write_text("\n".join(demands))
    arguments = ["solve", "ieee30", "--demand-file", tmp_path / "demands.txt", "--table", tmp_path / "out.csv"]
    journal = tmp_path / "out.csv.journal"
    with subprocess.Popen([sys.executable, "-m", "sdpdispatch", *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") > 5):
            time.sleep(0.005)
        process.send_signal(stop)
    assert process.returncode == 130
    assert 5 <= len((tmp_path / "out.csv").read_text().splitlines()) < 2000
    kept = len(entries(journal))
    (tmp_path / "demands.txt").write_text("\n".join(demands[: kept + 3]))
    again = cli(*arguments)
    assert (again.code, journal.exists()) == (0, False)
    assert f"{kept} results were taken" in again.err
    assert len((tmp_path / "out.csv").read_text().splitlines()) == kept + 4


def stop_at(stage):
    def report(state):
        if state.stage == stage:
            raise KeyboardInterrupt

    return report


def test_a_program_still_gets_keyboard_interrupt():
    with Sweep(progress=stop_at("2 finished, 3 waiting")) as sweep, pytest.raises(KeyboardInterrupt):
        sweep.solve(tasks(5))
    assert (sweep.solved, sweep.interrupted) == (2, True)


def test_a_solve_that_the_run_around_it_cut_short_is_not_written_down(tmp_path, monkeypatch):
    solve = sweep_module.solve_problem

    def outlasting(*task):
        result = solve(*task)
        monkeypatch.setattr(time, "monotonic", lambda clock=time.monotonic: clock() + 1000)
        return result

    monkeypatch.setattr(sweep_module, "solve_problem", outlasting)
    with Run(500), Sweep(journal=tmp_path / "journal") as sweep:
        stream = sweep.stream(tasks(3), cut_short=True)
        assert next(stream)[1].interrupted
        with pytest.raises(Stopped, match="time limit"):
            next(stream)
    assert entries(tmp_path / "journal") == []


def test_a_sweep_can_be_used_between_its_own_results():
    with Sweep() as sweep:
        assert [len(sweep.solve(tasks(1))) for _ in sweep.stream(tasks(2))] == [1, 1]


def test_a_busy_worker_is_ended_at_once():
    with executors.processes(1) as workers:
        workers.executor.submit(os.getpid).result()
        # This holds the interpreter's lock for hours, as a solver's set-up does for seconds.
        call = workers.executor.submit(re.match, "(a+)+b", "a" * 50)
        time.sleep(0.2)
    assert isinstance(call.exception(), workers.losses)
