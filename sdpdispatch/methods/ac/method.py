"""Solving on an AC network, by the moment method or by a local method alone."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.methods.ac import branching
from sdpdispatch.methods.ac.descent import Descender
from sdpdispatch.methods.ac.details import state_and_prices
from sdpdispatch.methods.ac.hierarchy import AcHierarchy
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.methods.ac.repair import WITHIN_TOLERANCE, Feasible, repair
from sdpdispatch.methods.ac.result import checked_result
from sdpdispatch.methods.local.search import convergence, in_words
from sdpdispatch.model import Problem
from sdpdispatch.model.bulk import collecting_rarely
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.result import Result, Status, certified, unproved
from sdpdispatch.settings import LOCAL_METHODS, Settings
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import Run, Stopped

REPORT_PER_SETUP = 1.0  # the flows in a result take about as long to work out as the equations took to state
SETUP_SHARE = 0.5  # of all the time; after a longer set-up, nothing could be reported


def solve_ac(problem: Problem, settings: Settings) -> Result:
    """With a local method, a local minimum. Otherwise also a proved bound, or a proof that there is no solution."""
    is_local = settings.method in LOCAL_METHODS
    if settings.regularizer:
        raise InputError("--regularizer does not apply to an AC network, whose dispatch comes from a local method")
    if stuck := next((unit for unit in problem.case.units if not unit.pieces()), None):
        reason = f"unit {stuck.name}'s limits, ramp window and zones leave it no output"
        if is_local:
            return unproved(problem, settings.method, Status.UNKNOWN, reason=reason, iterations=0)
        return certified(problem, "moment", "sos", {}, None, settings.gap, reason=reason)
    with Run(settings.time_limit, settings.progress) as run, collecting_rarely():
        try:
            system = _stated(problem)
            result = _solve_locally(system, settings, run) if is_local else _prove(system, settings, run)
        except Stopped as stop:  # during the set-up
            result = unproved(problem, settings.method, Status.UNKNOWN, reason=in_words(str(stop)))
        return replace(result, interrupted=run.interrupted)


def _stated(problem: Problem) -> PowerSystem:
    try:
        with Run() as stating:
            if math.isfinite(stating.final_deadline):
                stating.reserve((1 - SETUP_SHARE) * (stating.final_deadline - stating.started))
            with enforced_deadline():
                return PowerSystem(problem)
    except Rejected as error:
        raise InputError(str(error)) from None


def _prove(system: PowerSystem, settings: Settings, run: Run) -> Result:
    try:
        with enforced_deadline():
            hierarchy = AcHierarchy(system, settings, run)
        tree, reason = branching.search(hierarchy)
        result = checked_result(tree, in_words(reason))
    except Rejected as error:  # the checker cannot state the problem
        raise InputError(f"{error}; on an AC network use --method ipm, or else use --network dc") from None
    return replace(result, timings=dict(run.timings))


def _solve_locally(system: PowerSystem, settings: Settings, run: Run) -> Result:
    problem = system.problem
    method = settings.method
    if method == "smoothing" and system.twin.functions.ripples:
        raise InputError("--method smoothing does not take an AC network; --method ipm works between the valve points")
    best: Feasible | None = None
    failure: Result | None = None
    with suppress(Stopped), Run() as searching, enforced_deadline():
        searching.reserve(REPORT_PER_SETUP * run.elapsed)
        descender = Descender(system, "ipm" if method == "smoothing" else method)
        for number, start in enumerate(_starts(system, settings), 1):
            descent = descender.descend(start, near=number > 1 or settings.start is not None)
            found = repair(descent) if descent.solution.converged else None
            if found and found.improves_on(best):
                best = found
            reason = in_words(descent.solution.reason) or "the method converged, but its answer misses a constraint"
            failure = unproved(problem, method, Status.UNKNOWN, reason=reason, **convergence(descent.solution))
            run.report(f"start {number}", best and best.objective)
            searching.checkpoint()
    if best is None:
        reason = in_words(searching.stop_reason)
        return failure or unproved(problem, method, Status.UNKNOWN, reason=reason, iterations=0)
    details = state_and_prices(best) | convergence(best.descent.solution)
    reason = "" if best.is_proved else WITHIN_TOLERANCE
    return unproved(problem, method, Status.LOCAL, best.dispatch, best.point["curves"], reason=reason, **details)


def _starts(system: PowerSystem, settings: Settings) -> Iterator[Floats]:
    """The user's outputs or central ones, then seeded random ones; the voltages are always flat."""
    yield system.flat_start(settings.start)
    generator = np.random.default_rng(settings.seed)
    for _ in range((settings.starts or 1) - 1):
        yield system.flat_start(generator.uniform(*system.output_spans).tolist())
