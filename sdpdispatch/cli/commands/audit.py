"""`sdpdispatch audit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from sdpdispatch.cli.options import (
    CaseOrDay,
    CertificateFile,
    EmissionPrice,
    Jobs,
    JournalFile,
    Json,
    MaxEmission,
    Minimize,
    PenaltyFactor,
    Pollutant,
    Scheduler,
    Weight,
    with_flags,
)
from sdpdispatch.cli.output import check_outputs, note, print_json, save_certificate, say
from sdpdispatch.cli.stopping import INTERRUPTED, delivering
from sdpdispatch.cli.sweep import sweeping
from sdpdispatch.errors import InputError
from sdpdispatch.model import Problem
from sdpdispatch.model.decimals import exact
from sdpdispatch.report.figures import save_figure
from sdpdispatch.report.tables import Table
from sdpdispatch.settings import Settings

if TYPE_CHECKING:
    from sdpdispatch.audits import Audit

_MOST_FAULTS = 5  # that are listed under a summary


def _verdict(audit: "Audit") -> str:
    return ", ".join(audit.findings) or ("no findings" if audit.conclusive else "undecided")


def _describe(audit: "Audit") -> None:
    say(f"{audit.name + ': ' if audit.name else ''}{_verdict(audit)}")
    for detail in audit.details:
        say(f"  {detail.finding}: {detail.message}")
    for text in audit.notes:
        say(f"  note: {text}")
    if not audit.details and audit.conclusive:
        say(f"  within its digits the claim is optimal: the {audit.bound_on} is at least {audit.lower_bound!r}")


def _list_faults(audits: list["Audit"]) -> None:
    faults = [(number, audit) for number, audit in enumerate(audits, 1) if audit.accused]
    if faults:
        say()
    for number, audit in faults[:_MOST_FAULTS]:
        say(f"claim {number} ({audit.name}) is {_verdict(audit)}: {audit.details[0].message}")
    if len(faults) > _MOST_FAULTS:
        say(f"and {len(faults) - _MOST_FAULTS} more; --json has them all")


def _table(audits: list["Audit"]) -> Table:
    rows = [
        [
            audit.name,
            _verdict(audit),
            None if audit.lower_bound is None else repr(audit.lower_bound),
            audit.bound_on,
            "; ".join([detail.message for detail in audit.details] + list(audit.notes)),
        ]
        for audit in audits
    ]
    return Table("Audit", ["claim", "findings", "lower_bound", "bound_on", "details"], rows)


@with_flags
@delivering()
def command(
    case: CaseOrDay,
    settings: Settings,
    dispatch: Annotated[
        str | None, Option(metavar="P1,P2,...|FILE", help="The claimed outputs; of a day, a row for each period.")
    ] = None,
    heat: Annotated[
        str | None, Option(metavar="H1,H2,...", help="The claimed heats of the units that give it.")
    ] = None,
    tie_flows: Annotated[str | None, Option(metavar="T1,T2,...", help="The claimed flows on the ties.")] = None,
    cost: Annotated[str | None, Option(metavar="C", help="The claimed cost, with its digits as printed.")] = None,
    emission: Annotated[list[str] | None, Option(metavar="[NAME=]E", help="The claimed emission, likewise.")] = None,
    objective: Annotated[
        str | None, Option(metavar="V", help="The claimed value of the goal that the flags below state.")
    ] = None,
    minimize: Minimize = None,
    weight: Weight = None,
    emission_price: EmissionPrice = None,
    penalty_factor: PenaltyFactor = None,
    pollutant: Pollutant = None,
    max_emission: MaxEmission = None,
    claims: Annotated[Path | None, Option(metavar="FILE", help="A table of many claims.")] = None,
    tolerance: Annotated[str, Option(metavar="P", help="Allow each balance to be missed by this much.")] = "0",
    summary: Annotated[bool, Option("--summary", help="The statistics of each algorithm's runs in --claims.")] = False,
    within: Annotated[
        float | None, Option(metavar="G", help="Count the runs within this relative gap; 1e-4 by default.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save the summary's box plot.")] = None,
    table: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save the findings or summary as .csv, .xlsx, .md, .tex or .html."),
    ] = None,
    certificate: CertificateFile = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    journal: JournalFile = None,
    as_json: Json = False,
) -> None:
    """Say whether a reported dispatch, cost or emission is infeasible, miscalculated, impossible or suboptimal."""
    from sdpdispatch.audits import audit_claims
    from sdpdispatch.audits.plot import box_plot
    from sdpdispatch.audits.running import as_typed, named_emission, stated_objective
    from sdpdispatch.audits.statistics import DEFAULT_WITHIN, Statistics, check_summary, summary_goal
    from sdpdispatch.fronts.payoff import least_cost
    from sdpdispatch.io.tables.claims import Claim, listed_numbers, read_claims
    from sdpdispatch.io.tables.day.schedules import read_schedule_claim
    from sdpdispatch.io.tables.lists import read_dispatch_claim

    figure, pollutant = named_emission(emission, pollutant)
    problem = least_cost(case, max_emission, pollutant)
    minimised = stated_objective(
        case,
        problem.goal,
        minimize=minimize,
        weight=weight,
        emission_price=emission_price,
        penalty_factor=penalty_factor,
    )
    if minimised is not None:
        problem = Problem(case, minimised)
    imbalance = exact(tolerance, "--tolerance")
    if summary and claims is None:
        raise InputError("--summary needs a table of runs; give it with --claims")
    if not summary and (plot is not None or within is not None):
        raise InputError("--plot and --within belong to --summary")
    within = DEFAULT_WITHIN if within is None else within
    if claims is None:
        read = read_schedule_claim if case.periods else read_dispatch_claim
        outputs = Claim("") if dispatch is None else read(dispatch, case, note)
        claimed = [
            replace(
                outputs,
                cost=None if cost is None else as_typed(cost, "--cost"),
                emission=None if figure is None else as_typed(figure, "--emission"),
                objective=None if objective is None else as_typed(objective, "--objective"),
                heat=outputs.heat if heat is None else listed_numbers(heat, "--heat"),
                tie_flows=outputs.tie_flows if tie_flows is None else listed_numbers(tie_flows, "--tie-flows"),
            )
        ]
    elif any(flag is not None for flag in (dispatch, cost, emission, objective, certificate)):
        raise InputError(
            "--dispatch, --cost, --emission, --objective and --certificate are for a single claim, not for --claims"
        )
    elif heat is not None or tie_flows is not None:
        raise InputError("--heat and --tie-flows are for a single claim; with --claims they are columns of the table")
    else:
        claimed = read_claims(claims, problem.labelled_case(), note)
    if summary:
        check_summary(claimed, within)
    if summary and minimised is None:
        minimised = summary_goal(Problem.of(case, max_emission=max_emission, pollutant=pollutant), claimed)
        problem = Problem(case, minimised)
    check_outputs(certificate, table=table, plot=plot)

    with sweeping(jobs, scheduler, journal, table) as sweep:
        audits = audit_claims(case, claimed, settings, sweep, problem.goal, minimised, imbalance)
        statistics = Statistics.of(problem, claimed, audits, within, imbalance) if summary else None
        if table is not None:
            (_table(audits) if statistics is None else statistics.table()).save(table)
        if plot is not None and statistics is not None:
            save_figure(box_plot(statistics), plot)
    save_certificate(audits[0].certificate, certificate)
    if as_json and claims is None:
        print_json(audits[0].to_json())
    elif as_json:
        findings = list(dict.fromkeys(finding for audit in audits for finding in audit.findings))
        report = {"findings": findings, "lower_bound": None, "claims": [audit.to_json() for audit in audits]}
        print_json(report | ({} if statistics is None else {"summary": statistics.to_json()}))
    elif statistics is not None:
        say(str(statistics.table()))
        _list_faults(audits)
    else:
        for audit in audits:
            _describe(audit)
    if sweep.interrupted:
        raise Exit(INTERRUPTED)
    if any(audit.accused for audit in audits):
        raise Exit(1)
    if any(not audit.conclusive and not audit.findings for audit in audits):
        raise Exit(3)
