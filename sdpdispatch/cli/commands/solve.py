from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from sdpdispatch.cli.clock import whole_command
from sdpdispatch.cli.options import CertificateFile, Jobs, Json, ReportFile, Scheduler, TableFile, with_flags
from sdpdispatch.cli.output import (
    check_outputs,
    note,
    print_json,
    progress,
    require_proving,
    save_certificate,
    save_page,
    say,
)
from sdpdispatch.errors import InputError
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.settings import Settings

if TYPE_CHECKING:
    from sdpdispatch.result import Result


@with_flags
def command(
    case: Case,
    goal: Goal,
    settings: Settings,
    certificate: CertificateFile = None,
    table: TableFile = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Plot the units' curves or, for a local method, its convergence.")
    ] = None,
    report: ReportFile = None,
    demand_file: Annotated[
        str | None, Option(metavar="FILE", help="Solve each demand in the file as a period of its own.")
    ] = None,
    journal: Annotated[
        Path | None, Option(metavar="FILE", help="Stream the periods' results here; a second run resumes from it.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find the best dispatch, and prove how good it is."""
    problem = Problem(case, goal)
    if demand_file is not None:
        if certificate or plot:
            raise InputError(
                "--certificate and --plot are for one demand; with --demand-file, --journal keeps the proofs"
            )
        if report:
            raise InputError("--report is for one demand; for a report of many periods, use `sdpdispatch schedule`")
        from sdpdispatch.cli.sweep import solve_demands

        options = {"jobs": jobs, "scheduler": scheduler, "journal": journal, "table": table, "as_json": as_json}
        raise Exit(solve_demands(problem, settings, demand_file, **options))  # type: ignore[arg-type]
    if journal or jobs is not None or scheduler:
        raise InputError("--journal, --jobs and --scheduler need --demand-file")
    require_proving(settings, certificate)
    check_outputs(certificate, table=table, plot=plot, report=report)

    from sdpdispatch.api import solve_problem

    with whole_command(settings.time_limit), progress() as on_progress:
        result = solve_problem(problem, replace(settings, progress=on_progress))
    save_certificate(result.certificate, certificate)
    if table is not None:
        result.table().save(table)
    if plot is not None:
        _plot(result, plot)
    save_page(result, report, certificate)
    if as_json:
        print_json(result.to_json())
    else:
        _print(result)
    raise Exit(result.status.exit_code)


def _plot(result: "Result", path: Path) -> None:
    if result.history:
        from sdpdispatch.local.plot import plot_convergence

        plot_convergence(result, path)
    elif result.dispatch is not None:
        from sdpdispatch.curve_plot import plot_units

        plot_units(result, path)
    else:
        note(f"there is no dispatch to plot, so {path} was not written")


def _print(result: "Result") -> None:
    if result.problem.case.network is not None and result.dispatch is not None:
        from sdpdispatch.network.report import tables

        for table in tables(result):
            say(f"{table}\n")
    say(str(result))
