"""Solving a dispatch problem: the choice of method, and what every method's result has in common."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.formulation.networks.monitored import is_large
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.decimals import Number, exact
from sdpdispatch.model.goal import Amounts
from sdpdispatch.result import Result, Status, unproved
from sdpdispatch.settings import DEFAULT_GAP, LOCAL_METHODS, Progress, Settings

Method = Callable[[Problem, Settings], Result]


def require_case(case: object, caller: str) -> None:
    if not isinstance(case, Case):
        raise InputError(f"{caller} takes a Case, not {type(case).__name__}; make one with sdpdispatch.load")


def choose_method(problem: Problem, settings: Settings) -> tuple[str, str]:
    """The method to use and, for `auto`, why."""
    if settings.method != "auto":
        return settings.method, ""
    if problem.case.power_flow == "ac":
        return "moment", "the AC equations tie the units together"
    if settings.moment_flags():
        return "moment", f"{settings.moment_flags()[0]} belongs to it"
    return "branch", "it is the fastest here, and takes every kind of curve"


def load_method(problem: Problem, method: str) -> Method:
    """Each method is imported when it is first used: cvxpy and sympy alone take seconds."""
    if problem.case.power_flow == "ac":
        if method == "branch":
            raise InputError("--method branch cannot solve an AC network; use --method moment or --network dc")
        from sdpdispatch.methods.ac.method import solve_ac

        return solve_ac
    case = problem.case
    if case.commit and (case.periods or any(unit.heat and case.may_be_off(unit) for unit in case.units)):
        from sdpdispatch.methods.commit import method as commit

        return commit.solve
    if method == "moment":
        from sdpdispatch.methods.moment import method as moment

        return moment.solve
    if method == "branch" and problem.case.periods:
        from sdpdispatch.methods.schedule import method as day

        return day.solve
    if method == "branch":
        from sdpdispatch.methods.branch import method as branch

        return branch.solve
    from sdpdispatch.methods.local import search

    return search.solve


def check_request(problem: Problem, settings: Settings, method: str) -> None:
    case, goal = problem.case, problem.goal
    if case.commit and method != "branch":
        raise InputError(f"--method {method} cannot choose which units run; use --method branch")
    if method != "moment" and settings.moment_flags():
        raise InputError(f"{settings.moment_flags()[0]} belongs to --method moment, not to {method}")
    if method not in LOCAL_METHODS and settings.starts is not None:
        raise InputError(f"--starts belongs to the local methods ({', '.join(LOCAL_METHODS)}), not to {method}")
    if settings.start is not None and len(settings.start) != len(case.units):
        raise InputError(f"--start has {len(settings.start)} outputs, but the case has {len(case.units)} units")
    where = f"{case.name}: " if case.name else ""
    if (goal.uses_plain_emission or goal.penalty_factor) and not case.has_emission:
        raise InputError(f"{where}the case has no emission data, so emission can be neither minimised nor capped")
    if list(goal.weights) == ["cost"] and not case.has_cost and case.has_emission:
        raise InputError(f"{where}the case has no cost data; use --minimize emission")


def run_method(method: Method, problem: Problem, settings: Settings) -> tuple[Result, Problem]:
    """The result, and the problem whose rows its multipliers belong to. On a large DC network that has fewer lines."""
    if not is_large(problem.case):
        return method(problem, settings), problem
    from sdpdispatch.methods.monitored import solve_monitored

    return solve_monitored(problem, settings, method)


def solve_problem(problem: Problem, settings: Settings) -> Result:
    if problem.case.periods:
        raise InputError(f"{problem.case.name or 'the case'} is a day of several periods; use schedule, not solve")
    method, why = choose_method(problem, settings)
    check_request(problem, settings, method)
    run = load_method(problem, method)
    started = time.perf_counter()
    try:
        result, stated = run_method(run, problem, replace(settings, method=method))
        if problem.case.power_flow == "dc" and result.dispatch is not None:
            from sdpdispatch.network.dc import with_flows

            result = with_flows(result, stated.case)
    except Rejected as refusal:  # such as a proof beyond the checker's limits
        result = unproved(problem, method, Status.UNKNOWN, reason=f"the checker refused the proof: {refusal}")
    return result.updated(seconds=time.perf_counter() - started, method_reason=why or None)


def solve(
    case: Case,
    *,
    minimize: str | None = None,
    weight: Number | None = None,
    emission_price: Amounts | None = None,
    max_emission: Amounts | None = None,
    max_cost: Number | None = None,
    penalty_factor: str | None = None,
    pollutant: str | None = None,
    demand: Number | None = None,
    commit: bool | None = None,
    method: str = "auto",
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    start: Sequence[float] | None = None,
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
) -> Result:
    """Find the best dispatch of one period, and prove how good it is. The default goal is least cost.

    The keywords are the flags of `sdpdispatch solve`.

    Args:
        case: What `load` or `make_case` returned.
        minimize: "cost", "emission" or the name of a pollutant.
        weight: Minimise weight * cost + (1 - weight) * emission.
        emission_price: Minimise cost + price * emission. A mapping gives a price for each pollutant.
        max_emission: A cap on the total emission. A mapping gives a cap for each pollutant.
        max_cost: A cap on the total cost.
        penalty_factor: Minimise cost + h * emission, with h by the rule "max-max", "min-max", "max-min" or "min-min".
        pollutant: Which of several pollutants is meant by emission.
        demand: A demand in place of the case's own.
        commit: Whether units may be off.
        method: "auto", "branch", "moment" or the name of a local method, which proves nothing.
        gap: The relative gap to prove.
        time_limit: Stop after about so many seconds, and return what is proved by then.
        start: The outputs to start from.
        starts: Run a local method from so many starts, and keep the best.
        seed: The seed of the random starts.
        approximant: The degrees of the numerator and the denominator that replace an exponential in the moment method.
        kind: The kind of that approximant, one of `approximations.KINDS`.
        order: The order of the moment relaxation.
        dense: Use the textbook relaxation, with all variables in one clique.
        solver: The SDP solver, "scs" or "clarabel".
        regularizer: The weight of Jubril's term |r|^2 in the lifting variables.
        epigraph: Lift each ratio p / q by r q - p >= 0, as Jubril does, and not by an equality.
        progress: A function that is called now and then with the stage, the incumbent and the unchecked bound.

    Returns:
        The dispatch, its bounds and its certificate. An infeasible case is a status, and not an exception.

    Raises:
        InputError: The case or a keyword cannot be used.
    """
    require_case(case, "solve")
    if demand is not None:
        case = replace(case, demand=exact(demand, "--demand"))
    case = case.with_commitment(commit)
    settings = Settings(
        method=method,
        gap=gap,
        time_limit=time_limit,
        start=None if start is None else tuple(map(float, start)),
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
        case,
        minimize=minimize,
        weight=weight,
        emission_price=emission_price,
        max_emission=max_emission,
        max_cost=max_cost,
        penalty_factor=penalty_factor,
        pollutant=pollutant,
    )
    return solve_problem(problem, settings)
