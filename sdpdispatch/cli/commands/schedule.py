"""`sdpdispatch schedule`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from sdpdispatch.cli.clock import whole_command
from sdpdispatch.cli.options import CaseOrDay, CertificateFile, Json, ReportFile, TableFile, with_flags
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
from sdpdispatch.model import Goal, Problem
from sdpdispatch.settings import Settings


@with_flags
def command(
    case: CaseOrDay,
    goal: Goal,
    settings: Settings,
    certificate: CertificateFile = None,
    table: TableFile = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot the outputs, storage and prices.")] = None,
    report: ReportFile = None,
    as_json: Json = False,
) -> None:
    """Find the best schedule for a day or a week, and prove how good it is.

    Caps are on the whole horizon. With --commit it also chooses which units run.
    """
    require_proving(settings, certificate)
    check_outputs(certificate, table=table, plot=plot, report=report)

    from sdpdispatch.schedules.running import schedule_problem

    with whole_command(settings.time_limit), progress() as on_progress:
        schedule = schedule_problem(Problem(case, goal), replace(settings, progress=on_progress))
    save_certificate(schedule.certificate, certificate)
    if table is not None:
        schedule.table().save(table)
    if plot is not None and schedule.dispatch is not None:
        schedule.plot(plot)
    elif plot is not None:
        note(f"there is no schedule to plot, so {plot} was not written")
    save_page(schedule, report, certificate)
    if as_json:
        print_json(schedule.to_json())
    else:
        say(str(schedule))
    raise Exit(schedule.status.exit_code)
