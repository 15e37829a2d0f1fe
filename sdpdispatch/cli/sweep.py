"""What the commands that run many solves share, and `solve --demand-file`."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdpdispatch.cli.output import check_outputs, note, print_json, progress, say, warn
from sdpdispatch.cli.stopping import INTERRUPTED, delivering
from sdpdispatch.model import Problem
from sdpdispatch.report.tables import Table
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.run import Run, Stopped

if TYPE_CHECKING:
    from sdpdispatch.sweeps import Sweep


_SHOWN = 200  # the most rows that are laid out as a table, which takes a millisecond a row


@contextmanager
def sweeping(
    jobs: int | None, scheduler: str | None, journal: Path | None, output: Path | None = None
) -> Iterator["Sweep"]:
    """A sweep that reports its progress.

    Without a `journal`, one is kept beside the `output` until the block ends normally, so the same command resumes.
    """
    from sdpdispatch.sweeps import Sweep

    path = journal or (None if output is None else output.with_name(f"{output.name}.journal"))
    check_outputs(path)
    is_new = path is not None and not os.path.exists(path)
    sweep = None
    finished = False
    try:
        with (
            progress() as report,
            Sweep(jobs=jobs, scheduler=scheduler, journal=path, progress=report) as sweep,
        ):
            yield sweep
            finished = not sweep.interrupted
    finally:  # The journal is closed by now: Windows deletes no open file.
        if sweep is not None and path is not None:
            if sweep.resumed:
                warn(f"{sweep.resumed} results were taken from {path}, and their proofs checked again")
            if journal is None and (finished or (is_new and not sweep.solved)):
                path.unlink(missing_ok=True)
            elif not finished and sweep.solved + sweep.resumed:
                warn(f"the finished results are in {path}; the same command resumes from there")


def _table(problem: Problem, rows: list[dict[str, Any]], dispatch: bool) -> Table:
    from sdpdispatch.summary import further_headings, shown_bound

    emissions = list(problem.case.pollutants) or ["emission"]
    columns = ["period", "demand", "status", "cost", *emissions, "loss", "lower_bound", "gap", "marginal_price"]
    rows = [dict.fromkeys(emissions) | row | row.get("emissions", {}) for row in rows]
    names = [f"P_{unit.name}" for unit in problem.case.units] if dispatch else []
    cells = [[row[key] for key in columns] + (row["dispatch"] or [None] * len(names))[: len(names)] for row in rows]
    if dispatch:
        others = further_headings(problem.case)
        names += others
        for own, row in zip(cells, rows, strict=True):
            heats = (heat for unit, heat in zip(problem.case.units, row.get("heat", ()), strict=False) if unit.heat)
            own += [*heats, *row.get("tie_flows", ())] or [None] * len(others)
    for own in cells:  # the table would round a float to the nearest
        own[columns.index("lower_bound")] = shown_bound(own[columns.index("lower_bound")])
    return Table(problem.goal.summary(), columns + names, cells, formats={"gap": ".1e"})


@delivering()
def solve_demands(
    problem: Problem,
    settings: Settings,
    demand_file: Path | str,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    journal: Path | None = None,
    table: Path | None = None,
    as_json: bool = False,
) -> int:
    """Solve each demand as a period of its own, report them, and return the exit code."""
    from sdpdispatch.io.tables.lists import read_demands
    from sdpdispatch.result import Status
    from sdpdispatch.sweeps import Task
    from sdpdispatch.sweeps.periods import broken_ramps, period_notes

    demands = read_demands(demand_file, problem.case, note)
    check_outputs(table=table)
    tasks = [Task(replace(problem, case=replace(problem.case, demand=demand)), settings) for demand in demands]
    finished: dict[int, dict[str, Any]] = {}
    with sweeping(jobs, scheduler, journal, table) as sweep:
        with suppress(Stopped):
            for index, result in sweep.stream(tasks):
                finished[index] = {"period": index + 1, "demand": float(demands[index])} | result.to_json()
        sweep.interrupted = len(finished) < len(tasks)
        rows = [finished[index] for index in sorted(finished)]
        if table is not None and rows:
            _table(problem, rows, dispatch=True).save(table)
    counts = Counter(row["status"] for row in rows)
    totals = {key: sum(row[key] for row in rows if row[key] is not None) for key in ("cost", "emission")}
    pollutants = problem.case.emission_names
    emissions = {name: sum(row["emissions"][name] for row in rows if "emissions" in row) for name in pollutants}
    steps = broken_ramps(problem.case, [finished.get(index, {}).get("dispatch") for index in range(len(tasks))])
    notes = period_notes(problem, steps)
    if as_json:
        summary = {"statuses": counts, "total_cost": totals["cost"], "total_emission": totals["emission"]}
        if emissions:
            summary["total_emissions"] = emissions
        if not problem.has_one_emission:
            summary["total_emission"] = None
        summary |= {"ramp_violations": sum(steps), "notes": notes}
        print_json({"periods": rows, **summary, "interrupted": sweep.interrupted, "seconds": Run.current().elapsed})
    else:
        if len(rows) <= _SHOWN:
            say(f"{_table(problem, rows, dispatch=False)}\n")
        elif table is None:
            say(_table(problem, rows, dispatch=False).to_csv())
        say(f"{len(rows)} of {len(tasks)} periods: {', '.join(f'{n} {status}' for status, n in counts.items())}")
        shown = {"cost": totals["cost"]} | emissions if problem.case.pollutants else totals
        say(f"Over the periods with a dispatch: {', '.join(f'{name} {total:.10g}' for name, total in shown.items())}")
    for text in notes:
        (warn if as_json else say)(f"note: {text}")
    return INTERRUPTED if sweep.interrupted else max(Status(status).exit_code for status in counts)
