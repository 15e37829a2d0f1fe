"""Auditing one claim or a table of them through one sweep."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from typing import Any

from sdpdispatch.api import check_request, require_case
from sdpdispatch.audits.commitment import patterns_in
from sdpdispatch.audits.findings import Audit
from sdpdispatch.audits.judgement import FIGURES, Judgement, Terms, least
from sdpdispatch.audits.tolerance import check_tolerance
from sdpdispatch.errors import InputError
from sdpdispatch.fronts.payoff import ends, least_cost
from sdpdispatch.io.tables.cells.records import is_sequence
from sdpdispatch.io.tables.claims import Claim
from sdpdispatch.io.tables.further import own_heats, with_boilers
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.model.decimals import ZERO, Number, exact
from sdpdispatch.model.goal import PLAIN, Amounts, by_pollutant
from sdpdispatch.result import Result, Status, unproved
from sdpdispatch.settings import DAY_SECONDS, GLOBAL_METHODS, Settings
from sdpdispatch.solvers.run import INTERRUPTED, Stopped
from sdpdispatch.sweeps import Sweep, Task


def as_typed(value: Number, what: str) -> Decimal:
    """The number with all its places, which `exact` drops from a zero."""
    return exact(value, what) or Decimal(0).scaleb(max(-50, min(0, int(Decimal(str(value)).as_tuple().exponent))))


def named_emission(emission: Amounts | None, pollutant: str | None) -> tuple[Number | None, str | None]:
    """A claimed emission and its pollutant, which it may name itself, as in "nox=1900"."""
    claimed = by_pollutant(emission)
    if len(claimed) > 1:
        raise InputError("an audit takes the claimed emission of one pollutant at a time")
    name, figure = next(iter(claimed.items()), (PLAIN, None))
    if name != PLAIN and pollutant is not None and pollutant.lower() != name:
        raise InputError(f"the claimed emission is of {name[:40]}, but --pollutant is {pollutant[:40]}")
    return figure, pollutant if name == PLAIN else name


def _check_day(case: Case, claim: Claim, where: str) -> None:
    if claim.demand is not None or claim.heat_demand is not None:
        raise InputError(f"{where}a claim about a day has no demand of its own; give a schedule with --dispatch")
    width = len(case.units) + len(case.storage)
    if patterns_in(case, claim.dispatch):
        return
    if claim.dispatch is not None and len(claim.dispatch) != len(case.periods) * width:
        raise InputError(
            f"{where}there are {len(claim.dispatch)} outputs, and a schedule needs {width} for each of the "
            f"{len(case.periods)} periods; give --dispatch a file with a row for each period"
        )


def _outputs(case: Case, dispatch: Any, storage: Any) -> list[Number]:
    """Of a day, period after period, with the stores after the units."""
    outputs: list[Any] = dispatch.split(",") if isinstance(dispatch, str) else list(dispatch)
    if not case.periods or not all(map(is_sequence, outputs)):
        return outputs
    if case.commit and storage is None and all(len(row) == len(case.units) for row in outputs):
        return [output for row in outputs for output in row]  # they may say only who runs
    stores = [()] * len(outputs) if storage is None else list(storage)
    for name, rows, count in (("dispatch", outputs, len(case.units)), ("storage", stores, len(case.storage))):
        if len(rows) != len(case.periods) or not all(is_sequence(row) and len(row) == count for row in rows):
            raise InputError(f"{name} needs a list of {count} outputs for each of the {len(case.periods)} periods")
    return [output for units, own in zip(outputs, stores, strict=True) for output in (*units, *own)]


def _figures(values: Any, what: str) -> tuple[Decimal, ...] | None:
    """From one list, or from one for each period."""
    if values is None:
        return None
    rows = (row if is_sequence(row) else [row] for row in (values.split(",") if isinstance(values, str) else values))
    return tuple(as_typed(value, what) for row in rows for value in row)


def _in_full(case: Case, claim: Claim) -> Claim:
    """With an output for each unit, and a heat for just those that give it."""
    where = f"{claim.name}: " if claim.name else ""
    if claim.dispatch is None and (claim.heat is not None or claim.tie_flows is not None):
        raise InputError(f"{where}heats and flows on ties belong to a dispatch; give its outputs too")
    flows = len(case.ties) * max(len(case.periods), 1)
    if claim.tie_flows is not None and len(claim.tie_flows) != flows:
        raise InputError(f"{where}there are {len(claim.tie_flows)} flows, but the ties need {flows}")
    heat = None if claim.heat is None else own_heats(claim.heat, case)
    return replace(claim, dispatch=claim.dispatch and with_boilers(claim.dispatch, case), heat=heat)


def stated_objective(case: Case, goal: Goal, **keywords: Any) -> Goal | None:
    """The goal that keywords such as `weight` state, under the caps of `goal`. None if none of them is given."""
    if all(value is None for value in keywords.values()):
        return None
    return Problem.of(case, **keywords, max_emission=goal.caps or None, pollutant=goal.pollutant or None).goal


def _check(problem: Problem, claim: Claim, terms: Terms) -> None:
    case = problem.case
    where = f"{claim.name}: " if claim.name else ""
    if claim.dispatch is None and claim.cost is None and claim.emission is None and claim.objective is None:
        raise InputError(f"{where}there is nothing to audit; give a dispatch, a cost or an emission")
    if terms.objective is None and claim.dispatch is None and claim.cost is None and claim.emission is None:
        raise InputError(
            f"{where}say what the objective is, with --minimize, --weight, --emission-price or --penalty-factor"
        )
    if case.periods:
        _check_day(case, claim, where)
    elif claim.dispatch is not None and len(claim.dispatch) != len(case.units):
        raise InputError(f"{where}the dispatch has {len(claim.dispatch)} outputs for {len(case.units)} units")
    if claim.emission is not None or not case.has_cost:
        problem.require_one_emission()
    network = case.network
    if claim.dispatch is not None and network is not None and not patterns_in(case, claim.dispatch):
        has_reactive_costs = case.power_flow == "ac" and any(unit.reactive_cost for unit in network.generators)
        if has_reactive_costs or network.live_hvdc_lines():
            raise InputError(
                f"{where}with HVDC lines or costs of reactive power, the outputs alone settle neither the flows nor "
                "the cost; audit the claimed totals without the dispatch"
            )
    for name in FIGURES:
        if getattr(claim, name) is not None and not getattr(case, f"has_{name}"):
            raise InputError(f"{where}{case.name or 'the case'} has no {name} data to hold the claimed {name} against")


def _cut_short(audit: Audit) -> Audit:
    """What was found is proved, but more might have been found."""
    return replace(audit, conclusive=False, notes=(*audit.notes, "the audit was interrupted"))


def audit_claims(
    case: Case,
    claims: Sequence[Claim],
    settings: Settings | None = None,
    sweep: Sweep | None = None,
    goal: Goal | None = None,
    objective: Goal | None = None,
    tolerance: Decimal = ZERO,
) -> list[Audit]:
    """Audit each claim. A problem that several of them need is solved once. `goal` gives the pollutant and any caps.

    With an `objective`, which takes the place of `goal`, each claim is held against its minimum and not the front.
    If the run around it is interrupted, each claim is judged by what is proved so far.
    """
    goal = objective or goal
    terms = Terms(objective, tolerance)
    check_tolerance(case, tolerance)
    if objective is not None:
        check_request(Problem(case, objective), Settings(), "branch")
    problem = least_cost(case) if goal is None else Problem(case, goal.varied())
    if problem.goal.caps and not case.has_emission:
        raise InputError(f"{case.name or 'the case'} has no emission data, so emission cannot be capped")
    chosen = settings or Settings()
    if case.periods and chosen.time_limit is None:
        chosen = replace(chosen, time_limit=DAY_SECONDS)
    runner = sweep or Sweep(progress=chosen.progress)
    known: dict[Task, Result] = {}
    if chosen.method not in GLOBAL_METHODS:
        raise InputError(f"an audit needs proved bounds, which --method {chosen.method} does not give")
    claims = [_in_full(case, claim) for claim in claims]
    for claim in claims:
        _check(problem, claim, terms)

    def solve(tasks: Sequence[Task]) -> list[Result]:
        new = [task for task in dict.fromkeys(tasks) if task not in known]
        with suppress(Stopped):
            for index, result in runner.stream(new, cut_short=True):
                known[new[index]] = result
        for task in new:
            if task not in known:
                known[task] = unproved(
                    task.problem, chosen.method, Status.UNKNOWN, reason=INTERRUPTED, interrupted=True
                )
        return [known[task] for task in tasks]

    @cache
    def ends_of(case: Case) -> tuple[Result, Result]:
        cheapest, cleanest = (Task(Problem(case, least(problem.goal, name)), chosen) for name in FIGURES)
        return ends(cleanest, cheapest, solve)

    unfinished: set[int] = set()  # the claims that lack a solve because of an interruption

    def ends_for(index: int, case: Case) -> tuple[Result, Result]:
        found = ends_of(case)
        if runner.interrupted:
            unfinished.add(index)
        return found

    judgements = [
        Judgement(problem, claim, chosen, partial(ends_for, index), terms).run() for index, claim in enumerate(claims)
    ]
    wanted = {index: next(judgement) for index, judgement in enumerate(judgements)}
    audits: dict[int, Audit] = {}
    while wanted:
        solve([task for tasks in wanted.values() for task in tasks])
        for index in list(wanted):
            results = solve(wanted.pop(index))
            if any(result.interrupted for result in results):
                unfinished.add(index)
            try:
                wanted[index] = judgements[index].send(results)
            except StopIteration as finished:
                audits[index] = _cut_short(finished.value) if index in unfinished else finished.value
    return [audits[index] for index in range(len(claims))]


def audit(
    case: Case,
    *,
    dispatch: Sequence[Number] | Sequence[Sequence[Number]] | None = None,
    storage: Sequence[Sequence[Number]] | None = None,
    heat: Sequence[Number] | Sequence[Sequence[Number]] | None = None,
    tie_flows: Sequence[Number] | Sequence[Sequence[Number]] | None = None,
    cost: Number | None = None,
    emission: Amounts | None = None,
    pollutant: str | None = None,
    max_emission: Amounts | None = None,
    objective: Number | None = None,
    minimize: str | None = None,
    weight: Number | None = None,
    emission_price: Amounts | None = None,
    penalty_factor: str | None = None,
    tolerance: Number = 0,
    **settings: Any,
) -> Audit:
    """Say whether a claim is infeasible, miscalculated, impossible or suboptimal. `settings` are those of `solve`.

    Give the numbers as strings: a float forgets its trailing zeros, and with them how precise it was.
    For a day, `dispatch`, `storage`, `heat` and `tie_flows` hold a list for each period, as in a `Schedule`.
    `objective` is the claimed value of what `minimize`, `weight`, `emission_price` or `penalty_factor` states.
    `tolerance` is an imbalance that is allowed.
    """
    require_case(case, "audit")
    outputs = None if dispatch is None else _outputs(case, dispatch, storage)
    figure, pollutant = named_emission(emission, pollutant)
    goal = least_cost(case, max_emission, pollutant).goal
    claim = Claim(
        name="",
        cost=None if cost is None else as_typed(cost, "the cost"),
        emission=None if figure is None else as_typed(figure, "the emission"),
        dispatch=None if outputs is None else tuple(as_typed(output, "an output") for output in outputs),
        heat=_figures(heat, "a heat"),
        tie_flows=_figures(tie_flows, "a flow"),
        objective=None if objective is None else as_typed(objective, "the objective"),
    )
    minimised = stated_objective(
        case, goal, minimize=minimize, weight=weight, emission_price=emission_price, penalty_factor=penalty_factor
    )
    allowed = exact(tolerance, "the tolerance")
    return audit_claims(case, [claim], Settings(**settings), goal=goal, objective=minimised, tolerance=allowed)[0]
