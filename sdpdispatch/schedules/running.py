"""`schedule`: the choice of method for a day."""

import time
from collections.abc import Callable
from dataclasses import replace

from sdpdispatch.api import check_request, load_method, require_case, run_method
from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.decimals import Number
from sdpdispatch.model.goal import Amounts
from sdpdispatch.result import Status, unproved
from sdpdispatch.schedules.result import Schedule, as_schedule
from sdpdispatch.settings import DEFAULT_GAP, Progress, Settings


def schedule_problem(problem: Problem, settings: Settings) -> Schedule:
    """What `solve_problem` is for one period."""
    started = time.perf_counter()
    if not problem.case.periods:
        raise InputError(f"{problem.case.name or 'the case'} has no periods; give them with --periods")
    if settings.start is not None:
        raise InputError("--start gives one period's outputs, so a day does not take it")
    method = settings.method
    if method == "auto":
        method = "moment" if settings.moment_flags() else "branch"
    check_request(problem, settings, method)
    try:
        flat, stated = run_method(load_method(problem, method), problem, replace(settings, method=method))
    except Rejected as refusal:
        flat = unproved(problem, method, Status.UNKNOWN, reason=f"the checker refused the proof: {refusal}")
        stated = problem
    return replace(as_schedule(flat, stated), seconds=time.perf_counter() - started)


def schedule(
    case: Case,
    *,
    commit: bool | None = None,
    minimize: str | None = None,
    weight: Number | None = None,
    emission_price: Amounts | None = None,
    max_emission: Amounts | None = None,
    max_cost: Number | None = None,
    penalty_factor: str | None = None,
    pollutant: str | None = None,
    method: str = "auto",
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    approximant: tuple[int, int] | None = None,
    kind: str | None = None,
    order: int | None = None,
    dense: bool = False,
    solver: str | None = None,
    regularizer: float = 0.0,
    epigraph: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Schedule:
    """Find the best schedule over the periods of `case`, and prove how good it is.

    The keywords are those of `solve`, and caps are on the whole horizon. With `commit`, it also chooses which units run
    in each period.
    """
    require_case(case, "schedule")
    settings = Settings(
        method=method,
        gap=gap,
        time_limit=time_limit,
        starts=starts,
        seed=seed,
        approximant=approximant,
        kind=kind,
        order=order,
        dense=dense,
        solver=solver,
        regularizer=regularizer,
        epigraph=epigraph,
        progress=progress,
    )
    problem = Problem.of(
        case.with_commitment(commit),
        minimize=minimize,
        weight=weight,
        emission_price=emission_price,
        max_emission=max_emission,
        max_cost=max_cost,
        penalty_factor=penalty_factor,
        pollutant=pollutant,
    )
    return schedule_problem(problem, settings)
