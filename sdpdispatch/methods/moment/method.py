"""The moment method: a local minimum, the relaxation's dual from its multipliers, and failing that an SDP solver."""

import math
from dataclasses import replace

import numpy as np

from sdpdispatch.methods.local.multipliers import dual_details
from sdpdispatch.methods.local.search import in_words
from sdpdispatch.methods.moment.dual import Multipliers, dual_at
from sdpdispatch.methods.moment.plan import Plan
from sdpdispatch.methods.moment.polish import Candidate
from sdpdispatch.methods.moment.record import AT_NOISE, Record, is_at_noise
from sdpdispatch.model import Problem
from sdpdispatch.model.bulk import collecting_rarely
from sdpdispatch.numeric.arrays import to_float
from sdpdispatch.numeric.repair import as_arrays
from sdpdispatch.result import Result, Status, unproved
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import INTERRUPTED, Run, Stopped

_MANY_VARIABLES = 100  # a relaxation takes so long that a point and a plain bound are secured before it
_AMPLE_TIME = 30  # times that of the local minimum: enough to prove a bound from its multipliers


def _keep_stopgaps(record: Record, candidate: Candidate) -> None:
    """The local minimum and, if a better bound may come too late, one by an identity without squares."""
    _, point, duals = candidate
    assert duals is not None
    details = dual_details(record.problem, record.twin, duals)
    dispatch = list(map(to_float, point.values))
    record.results.append(unproved(record.problem, "moment", Status.LOCAL, dispatch, point.modes, **details))
    if record.settings.moment_flags() or record.run.remaining < _AMPLE_TIME * record.run.elapsed:
        multipliers = Multipliers.of(record.twin, record.lifting(), duals)
        record.check(None, multipliers._replace(inequalities={}).identity([]), candidate)


def _from_multipliers(record: Record, candidate: Candidate) -> str | None:
    """The degree rises for as long as the approximants account for the gap."""
    assert candidate.duals is not None
    x, _ = as_arrays(record.twin, candidate.point)
    plan: Plan | None = record.planner.first()
    while plan is not None:
        approximants = record.approximants(plan)
        lifting = record.lifting(approximants)
        record.report("factoring the Lagrangian")
        with record.run.stage("solve"):
            dual = dual_at(lifting, Multipliers.of(record.twin, lifting, candidate.duals), x, plan.order)
        is_optimal = dual.shortfall <= record.settings.gap * abs(candidate.value)
        details = record.details(plan, lifting, dual.value if is_optimal else None, plan.moments(lifting))
        result = record.check(approximants, dual.identity, candidate, **details)
        if result.status is Status.OPTIMAL:
            return ""
        assert result.objective is not None and result.lower_bound is not None
        gap = result.objective - result.lower_bound
        if is_at_noise(result.objective, gap):
            return AT_NOISE
        record.run.checkpoint()
        if not record.blames_approximants(lifting, result.objective, gap):
            break
        plan = record.planner.with_higher_degree(plan)
    return None


def _without_solver(record: Record) -> str | None:
    """Why the search ended, which is empty if the gap is closed, or None if it must go on.

    Any flag of the method's own asks for the SDP solver.
    """
    is_large = record.twin.size >= _MANY_VARIABLES
    needs_solver = bool(record.settings.moment_flags())
    if record.program.has_empty_variable or (needs_solver and not is_large):
        return None
    record.report("looking for a first dispatch")
    with record.run.stage("solve"):
        candidate = record.polisher.local_minimum(np.mean(record.twin.spans, axis=0))
    if candidate is None:
        return (record.run.stop_reason or None) if is_large else None
    if not record.settings.approximant:
        record.incumbent = candidate
    if is_large:
        _keep_stopgaps(record, candidate)
    return (record.run.stop_reason or None) if needs_solver else _from_multipliers(record, candidate)


def _search(problem: Problem, settings: Settings, run: Run, results: list[Result]) -> str:
    with enforced_deadline(), collecting_rarely():
        record = Record(problem, settings, run, results)
        reason = _without_solver(record)
    if reason is not None:
        return reason
    from sdpdispatch.methods.moment.hierarchy import Hierarchy  # cvxpy is slow to load, and must not be cut short

    with enforced_deadline():
        return Hierarchy(record).search()


def _merit(result: Result) -> tuple[bool, bool, float, float]:
    """Least for the best result."""
    bound = -math.inf if result.lower_bound is None else result.lower_bound
    width = math.inf if result.objective is None else result.objective - bound
    return result.status not in (Status.OPTIMAL, Status.INFEASIBLE), result.objective is None, width, -bound


def solve(problem: Problem, settings: Settings) -> Result:
    """The best result that was checked when the gap closed, the relaxations ran out, or the run ended."""
    results: list[Result] = []
    with Run(settings.time_limit, settings.progress) as run:
        run.report("stating the problem")
        try:
            reason = _search(problem, settings, run, results)
        except Stopped as stop:
            reason = str(stop)
        best = min(reversed(results), key=_merit, default=unproved(problem, "moment", Status.UNKNOWN))
        interrupted = run.interrupted or reason == INTERRUPTED
        return replace(best, reason=in_words(reason), timings=dict(run.timings), interrupted=interrupted)
