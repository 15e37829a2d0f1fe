"""What the report of a dispatch, a schedule or a front says."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sdpdispatch import summary
from sdpdispatch.cases.display import case_tables
from sdpdispatch.curve_plot import units_figure
from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath
from sdpdispatch.fronts import Front
from sdpdispatch.fronts.rival import Rivals, listed, rivals_table
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.decimals import ZERO
from sdpdispatch.network.report import tables as network_tables
from sdpdispatch.report.figures import check_page_path
from sdpdispatch.report.page import Headline, Page, Section
from sdpdispatch.report.tables import Table
from sdpdispatch.result import Result, Status
from sdpdispatch.schedules import Schedule
from sdpdispatch.schedules.plot import schedule_figure
from sdpdispatch.schedules.summary import FIXED_PRICES, further_tables, periods_table, starts_of, units_table
from sdpdispatch.summary import energy_unit, objective_name, objective_unit, shown_bound, shown_upper_bound, total_unit

_HEADLINE_DIGITS = 7
_BOUND_DIGITS = 12
_MOST_COLUMNS = 60  # of a network's tables; a workbook holds the wider ones


def _noun(case: Case) -> str:
    return "schedule" if case.periods else "dispatch"


def _untitled(table: Table) -> Table:
    return replace(table, title="", notes=())


def _rounded(value: float) -> str:
    whole_digits = len(f"{abs(value):.0f}")
    return f"{value:z,.{max(_HEADLINE_DIGITS - whole_digits, 0)}f}"


def _headlines(result: Result) -> Iterator[Headline]:
    case = result.problem.case
    totals = {"cost": result.cost if case.has_cost else None}
    totals |= {"emission": result.emission if case.has_emission and not result.emissions else None}
    totals |= result.emissions or {}
    for name, value in totals.items():
        if value is not None:
            yield Headline(name, _rounded(value), total_unit(case, name))
    if isinstance(result, Schedule) and result.start_cost is not None:
        yield Headline(
            f"cost of {len(starts_of(result))} starts", _rounded(result.start_cost), total_unit(case, "cost")
        )
    if case.periods:
        energy = sum((period.demand * period.hours for period in case.periods), ZERO)
        yield Headline("demand", f"{energy.normalize():,f}", energy_unit(case))
    else:
        yield Headline("demand", f"{case.demand:,f}", case.power_unit)
    if result.gap is not None and result.upper_bound is not None:
        yield Headline("proved gap", f"{result.gap:.1e}")


def _proved(result: Result) -> Iterator[str]:
    """Only the checker's own bounds are quoted, each rounded outwards."""
    problem = result.problem
    noun = _noun(problem.case)
    unit = f" {objective_unit(problem)}".rstrip()
    name = objective_name(problem)
    if result.certificate is None:
        yield f"Nothing. This run has no certificate, so a better {noun} may exist."
        return
    if result.status is Status.INFEASIBLE:
        yield f"No {noun} meets all the constraints of the case below."
        return
    if result.lower_bound is not None:
        lower = shown_bound(result.lower_bound, _BOUND_DIGITS)
        yield f"Every {noun} that meets the constraints has a total {name} of at least {lower:,f}{unit}."
    if result.upper_bound is None:
        yield f"No {noun} was proved to meet the constraints."
        return
    upper = shown_upper_bound(result.upper_bound, _BOUND_DIGITS)
    yield (
        f"One that meets them exactly has at most {upper:,f}{unit}. The tables show it rounded. "
        "Prices are the solver's estimates, and are no part of the proof."
    )


def _proof_section(statements: list[str], facts: dict[str, str], certificate: StrPath | None) -> Section:
    if certificate is None:
        return Section("What was proved", statements, facts=facts)
    how = "The certificate holds the case and the proof. This command checks it again, without any solver:"
    command = f"sdpdispatch verify {shlex.quote(Path(certificate).name)}"
    return Section("What was proved", [*statements, how], command, facts=facts)


def _case_section(case: Case) -> Section:
    units, *others = case_tables(case)
    remarks = [text for text in (case.title, case.origin) if text] + [f"Note: {note}" for note in case.notes]
    return Section("The case as it was read", remarks, tables=[replace(units, title="Units"), *others])


def _schedule_sections(schedule: Schedule, heading: str) -> list[Section]:
    caption = "The outputs, stacked against the demand."
    if schedule.problem.case.storage:
        caption += " A store's discharge is hatched above zero, and its charge below."
    if schedule.problem.case.commit:
        caption += f" The bars below show who runs when, and a mark shows each start. {FIXED_PRICES}"
    further = further_tables(schedule)
    return [
        Section(heading, figure=schedule_figure(schedule), caption=caption),
        Section("Period by period", tables=[_untitled(periods_table(schedule))]),
        Section("Unit by unit", tables=[_untitled(units_table(schedule))]),
        *(Section(table.title, tables=[_untitled(table)]) for table in further if len(table.columns) <= _MOST_COLUMNS),
    ]


def _answer_sections(result: Result, heading: str) -> list[Section]:
    if result.dispatch is None:
        return []
    if isinstance(result, Schedule):
        return _schedule_sections(result, heading)
    tables = [_untitled(result.table()), *(network_tables(result) if result.problem.case.network else ())]
    tables += summary.area_tables(result)
    return [Section(heading, figure=units_figure(result), caption="Each unit's curve and its output.", tables=tables)]


def _title(kind: str, problem: Problem) -> str:
    return f"{kind} of {problem.case.name}" if problem.case.name else kind


def _result_page(result: Result, certificate: StrPath | None) -> Page:
    case = result.problem.case
    kind = _noun(case).capitalize()
    facts = summary.facts_of(result)
    meaning = facts.pop("status").partition(": ")[2] + (f"; {facts.pop('reason')}" if result.reason else "")
    answer = _answer_sections(result, kind)
    proof = _proof_section(list(_proved(result)), facts, certificate if result.certificate else None)
    sections = [*answer[:1], proof, *answer[1:], _case_section(case)]
    headlines = list(_headlines(result))
    return Page(_title(kind, result.problem), result.problem.summary(), result.status, meaning, headlines, sections)


def _front_page(front: Front, certificate: StrPath | None, rival: Rivals) -> Page:
    case = front.problem.labelled_case()
    title = _title("Front", front.problem)
    subtitle = f"cost against {case.emission_name or 'emission'}; {case.summary()}"
    subtitle = ", ".join([subtitle, *front.problem.goal.caps_in_words()])
    if not front.points:
        return Page(title, subtitle, front.status, "; ".join(front.notes), [], [_case_section(case)])
    headlines = [
        Headline("least cost found", _rounded(front.points[-1].cost or 0), total_unit(case, "cost")),
        Headline("least emission found", _rounded(front.points[0].emission or 0), total_unit(case, "emission")),
    ]
    proved = "Nothing about the whole curve: the points or the ends have no proof."
    if front.front_gap is not None:
        headlines.append(Headline("proved front gap", f"{front.front_gap:g}"))
        proved = (
            f"For every {_noun(case)} that meets the constraints, one of the points is worse by at most "
            f"{front.front_gap:g} of the payoff table's range, in cost and in emission."
        )
    measures = "Emission and cost are as in the payoff table, and abatement_cost is the cost of avoiding one unit."
    tables = [front.payoff_table(), replace(front.table(dispatch=False), title="Points", notes=[measures])]
    if rival:
        tables.append(rivals_table(listed(rival)))
    caption = "The points, and the band in which the true front lies." if front.band() else "The points."
    sections = [
        Section("Front", front.notes, figure=front.figure(rival), caption=caption, tables=tables),
        _proof_section([proved], {}, certificate if front.certificate else None),
        *_answer_sections(front.points[front.compromise or 0], f"Best compromise: point {front.compromise}"),
        _case_section(case),
    ]
    return Page(title, subtitle, front.status, "this is the status of its weakest point", headlines, sections)


def save_report(
    result: Result | Front, path: StrPath, *, certificate: StrPath | None = None, rival: Rivals = None
) -> None:
    """Write what `--report` writes: one self-contained HTML page about the result of `solve`, `schedule` or `front`.

    `certificate` names the file in which the proof is saved, and `rival` is another front to draw, or several.
    """
    check_page_path(path)
    if isinstance(result, Front):
        _front_page(result, certificate, rival).save(path)
    elif isinstance(result, Result):
        _result_page(result, certificate).save(path)
    else:
        raise InputError(f"a report is of what solve, schedule or front returns, not of a {type(result).__name__}")
