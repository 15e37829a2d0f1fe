"""Whether each method keeps its time limit on the largest cases, as a whole command."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import sdpdispatch as sd
from benchmarks.harness import Answer, Section, Target, measure
from benchmarks.networks import network_path
from benchmarks.polynomials import double_wells
from sdpdispatch.cases import units_table
from testbed.systems import varied, with_dense_losses

SHARE = 1.2
GRACE_SECONDS = 3
PATIENCE = 4  # times the allowance, after which a command is killed
REFUSED = 2  # the exit code for bad input, which a relaxation too large for memory gets too
SMOOTH_METHODS = ("ipm", "trust-region", "trust-region-penalty")
LOCAL = (*SMOOTH_METHODS, "smoothing")  # they have no proof to finish, so one limit tests them


class Command(NamedTuple):
    problem: str
    method: str
    arguments: list[str]


def allowance(limit: float) -> float:
    return SHARE * limit + GRACE_SECONDS


def _saved(case: sd.Case, path: Path) -> list[str]:
    """Write the case's tables, and give the arguments that name them."""
    units_table(case).save(path)
    arguments = [str(path), "--demand", str(case.demand)]
    if case.losses is not None:
        losses = path.with_suffix(".losses.csv")
        losses.write_text("".join(",".join(map(str, row)) + "\n" for row in case.losses.b))
        arguments += ["--losses", str(losses)]
    return arguments


def _solves(problem: str, arguments: list[str], methods: tuple[str, ...]) -> Iterator[Command]:
    for method in methods:
        yield Command(problem, method, ["solve", *arguments, "--method", method])


def _on_tables(folder: Path, full: bool) -> Iterator[Command]:
    for count in (2000, 10_000) if full else (2000,):
        arguments = [*_saved(varied("eed-40", count, valves=False), folder / f"{count}.csv"), "--minimize", "emission"]
        yield from _solves(f"{count:,} smooth units", arguments, ("branch", "moment", *SMOOTH_METHODS))

    valves = _saved(varied("valve-40", 10_000 if full else 1000), folder / "valves.csv")
    yield from _solves(f"{10_000 if full else 1000:,} valve-point units", valves, ("branch", "smoothing"))
    if not full:
        return
    hard = _saved(with_dense_losses(varied("valve-40", 140), indefinite=True), folder / "hard.csv")
    yield from _solves("140 valve-point units, an indefinite B", hard, ("branch", "smoothing"))
    dense = _saved(with_dense_losses(varied("eed-40", 500, valves=False)), folder / "dense.csv")
    yield from _solves("500 smooth units, a dense B", dense, ("branch", "moment", *SMOOTH_METHODS))


def _on_networks(full: bool) -> Iterator[Command]:
    for name in ("case1354_pegase", "case2869_pegase") if full else ("case1354_pegase",):
        path = network_path(name)
        if path.is_file():
            local = SMOOTH_METHODS if full else ("ipm",)
            yield from _solves(f"{name}, DC", [str(path), "--network", "dc"], ("branch", "moment", *local))
            yield from _solves(f"{name}, AC", [str(path)], ("moment", *local))


def _on_polynomials(folder: Path, full: bool) -> Iterator[Command]:
    problems = {"a chain of 1,000 wells": (1000, [])}
    if full:
        problems["12 wells, dense at order 3"] = (12, ["--dense", "--order", "3"])
    for problem, (count, flags) in problems.items():
        objective, constraints = double_wells(count)
        variables = [f"x{index}" for index in range(count)]
        path = folder / f"wells-{count}.json"
        path.write_text(json.dumps({"variables": variables, "minimize": objective, "subject_to": constraints}))
        yield Command(problem, "pop", ["pop", str(path), *flags])


def _timed(arguments: list[str], limit: float) -> Answer:
    command = [sys.executable, "-m", "sdpdispatch", *arguments, "--time-limit", str(limit), "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True) as child:
        try:
            output, _ = child.communicate(timeout=PATIENCE * allowance(limit))
        except subprocess.TimeoutExpired:
            os.killpg(child.pid, signal.SIGKILL)
            return Answer(None, "killed", time.perf_counter() - started)
    seconds = time.perf_counter() - started
    if not output:
        return Answer(None, "refused" if child.returncode == REFUSED else "crashed", seconds)
    report = json.loads(output)
    return Answer(report["objective"], report["status"], seconds, extra={"own_seconds": report["seconds"]})


def run(full: bool) -> list[Section]:
    measurements = []
    targets = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        commands = [*_on_tables(folder, full), *_on_networks(full), *_on_polynomials(folder, full)]
        for limit in (2, 10) if full else (2,):
            for problem, method, arguments in commands:
                if limit > 2 and method in LOCAL:
                    continue
                label = f"{problem}, {limit} s"
                timed = measure(label, method, _timed, arguments, limit, repeats=1, is_workload=False)
                measurements.append(timed)
                targets.append(Target(f"seconds for {method} on {label}", timed.seconds, at_most=allowance(limit)))
    crashes = sum(timed.answer.status == "crashed" for timed in measurements)
    targets.append(Target("commands that crashed", crashes, at_most=0))
    method = (
        f"Each command should return within {SHARE} times its `--time-limit` plus {GRACE_SECONDS} s, from the start of "
        "Python to its exit: with the imports, the reading of the case and the check. Own seconds are those that the "
        f"result reports. A command is killed at {PATIENCE} times its allowance."
    )
    return [Section("Time limits", method, measurements, targets)]
