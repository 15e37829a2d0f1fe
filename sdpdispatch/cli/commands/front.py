"""`sdpdispatch front`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from sdpdispatch.cli.options import (
    CaseOrDay,
    CertificateFile,
    Jobs,
    JournalFile,
    Json,
    Pollutant,
    ReportFile,
    Scheduler,
    with_flags,
)
from sdpdispatch.cli.output import check_outputs, note, print_json, save_certificate, save_page, say, warn
from sdpdispatch.cli.stopping import INTERRUPTED, delivering
from sdpdispatch.cli.sweep import sweeping
from sdpdispatch.errors import InputError
from sdpdispatch.files import write_atomically
from sdpdispatch.model.decimals import exact
from sdpdispatch.report.tables import Table
from sdpdispatch.settings import Settings

if TYPE_CHECKING:
    from sdpdispatch.fronts import Front
    from sdpdispatch.fronts.rival import Rival


def _tables(front: "Front", rivals: list["Rival"]) -> Table:
    """A workbook also gets the two ends, the outputs of the best compromise, and the other fronts."""
    from sdpdispatch.fronts.rival import rivals_table

    others = [rivals_table(rivals)] if rivals else []
    compromise = replace(front.points[front.compromise or 0].table(), title="Best compromise")
    return replace(front.table(dispatch=False), sheets=[front.payoff_table(), compromise, *others])


def _describe(front: "Front", rivals: list["Rival"]) -> None:
    from sdpdispatch.fronts.rival import rivals_table

    say(f"{front.payoff_table()}\n\n{front.table(dispatch=False)}\n")
    if front.front_gap is None:
        say("front_gap    none: the points or the ends have no proof")
    else:
        say(f"front_gap    {front.front_gap:g} (verified): no dispatch beats the points by more of both ranges")
    if front.problem.case.periods:
        say(f"compromise   point {front.compromise}; --report shows its schedule")
    else:
        outputs = ", ".join(f"{output:.6g}" for output in front.points[front.compromise or 0].dispatch or ())
        say(f"compromise   point {front.compromise}, with the outputs {outputs}")
    say(f"hypervolume  {front.hypervolume:.6f}" + ("" if front.spacing is None else f", spacing {front.spacing:.4f}"))
    if len(rivals) > 1:
        say(f"\n{rivals_table(rivals)}")
    elif rivals:
        (rival,) = rivals
        report = rival.to_json()
        say(
            f"{rival.name}: {len(rival.points)} points, {report['dominated']} dominated by ours, "
            f"{report['impossible']} below the proved curve; distance {report['mean_distance']:.3g} on average and "
            f"{report['max_distance']:.3g} at most; hypervolume {rival.hypervolume:.6f}"
            + ("" if rival.igd is None else f"; inverted generational distance {rival.igd:.3g}")
        )


@with_flags
@delivering()
def command(
    case: CaseOrDay,
    settings: Settings,
    points: Annotated[int, Option(metavar="N", help="How many points to look for, with the two ends.")] = 21,
    scheme: Annotated[str, Option(metavar="NAME", help="epsilon, weighted or ellipsoidal.")] = "epsilon",
    even: Annotated[bool, Option("--even", help="Space the caps evenly, not where the gap is largest.")] = False,
    caps: Annotated[str | None, Option(metavar="E1,E2,...", help="Solve for these emission caps.")] = None,
    raw: Annotated[bool, Option("--raw", help="Weigh the objectives unscaled, as the papers do.")] = False,
    k1: Annotated[float | None, Option(metavar="K", help="The ellipse's emission axis; 1 by default.")] = None,
    max_emission: Annotated[
        list[str] | None, Option(metavar="[NAME=]E", help="Trace only the part up to this emission; repeatable.")
    ] = None,
    pollutant: Pollutant = None,
    against: Annotated[
        list[str] | None, Option(metavar="[NAME=]FILE", help="Another front, to overlay and measure; repeatable.")
    ] = None,
    against_table: Annotated[Path | None, Option(metavar="FILE", help="Save the other fronts' measures.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Save the points with their dispatches as CSV.")] = None,
    table: Annotated[Path | None, Option(metavar="FILE", help="Save the points as .xlsx, .md, .tex or .html.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save a plot as .png, .pdf or .svg.")] = None,
    report: ReportFile = None,
    certificate: CertificateFile = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    journal: JournalFile = None,
    as_json: Json = False,
) -> None:
    """Trace the trade-off between cost and emission, with a proof for the whole curve."""
    from sdpdispatch.fronts.payoff import least_cost, require_two_objectives
    from sdpdispatch.fronts.rival import rivals_table
    from sdpdispatch.fronts.schemes import Sampling
    from sdpdispatch.fronts.tracing import trace
    from sdpdispatch.io.tables.claims import read_fronts

    problem = least_cost(case, max_emission, pollutant)
    require_two_objectives(problem)
    exact_caps = None if caps is None else tuple(exact(cap, "each of --caps") for cap in caps.split(","))
    sampling = Sampling(points=points, scheme=scheme, raw=raw, k1=k1, even=even, caps=exact_caps)
    theirs = read_fronts(against or [], problem.labelled_case(), note)
    if against_table is not None and not theirs:
        raise InputError("--against-table needs a front to measure; give it with --against")
    check_outputs(table=against_table)
    check_outputs(csv, certificate, table=table, plot=plot, report=report)

    with sweeping(jobs, scheduler, journal, csv or table or certificate or plot or report) as sweep:
        front = trace(problem, sampling, settings, sweep)
        rivals = [front.against(name, pairs) for name, pairs in theirs.items() if front.points]
        if against_table is not None and rivals:
            rivals_table(rivals).save(against_table)
        if csv is not None and front.points:
            write_atomically(csv, front.table().to_csv())
        if table is not None and front.points:
            _tables(front, rivals).save(table)
        if plot is not None and front.points:
            front.plot(plot, rivals)
        save_certificate(front.certificate, certificate)
        save_page(front, report, certificate, rivals)

    if as_json:
        measured = [rival.to_json() for rival in rivals]
        print_json(front.to_json() | ({"against": measured[0], "rivals": measured} if measured else {}))
    elif front.points:
        _describe(front, rivals)
    for text in front.notes:
        warn(text)
    raise Exit(INTERRUPTED if front.interrupted else front.status.exit_code)
