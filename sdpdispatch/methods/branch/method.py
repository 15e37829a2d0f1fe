"""The `branch` method from problem to checked result."""

import math
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.formulation.balance import BALANCE
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.methods.branch import infeasibility
from sdpdispatch.methods.branch.price import price_of_more
from sdpdispatch.methods.multipliers import ABSENT_ROWS, by_family
from sdpdispatch.methods.runs import (
    CHECK_CUT_SHORT,
    METHOD,
    TOO_FINE,
    UNPRICED_LEAF,
    in_a_run,
    refuted,
    refuted_at_root,
)
from sdpdispatch.model import Problem
from sdpdispatch.model.codec import encode_problem
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.proof.dispatch import write_point
from sdpdispatch.proof.point.sign_change import Point
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE
from sdpdispatch.result import Result, Status, certified, prices
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.branch import tree
from sdpdispatch.solvers.branch.coupling import Coupling
from sdpdispatch.solvers.branch.effort import Effort
from sdpdispatch.solvers.branch.incumbent import Incumbent
from sdpdispatch.solvers.branch.root import Root, root_of
from sdpdispatch.solvers.branch.search import Search
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import Run, Stopped

_ROOT_STEPS = ("cut", "narrow", "leaf", "tangents")
_QUICK_UNITS = 100  # so few are stated in less time than it takes to watch the clock for them
_SLOW_ENTRIES = 100_000  # of quadratic forms: with more, even the root's check could break a time limit
_CHECK_PER_SETUP = 2.0  # checking the first region takes about this many times as long as stating it


def solve(problem: Problem, settings: Settings) -> Result:
    """Search in floating point, then let the checker say what the tree and the best dispatch prove."""
    return in_a_run(_solve, problem, settings)


def _solve(problem: Problem, settings: Settings, run: Run) -> Result:
    is_quick = len(problem.case.units) < _QUICK_UNITS and problem.case.network is None
    with run.stage("build"), nullcontext() if is_quick else enforced_deadline():
        twin = twin_of(state(problem))
        root = root_of(twin)
        if root.region.is_empty:
            return refuted_at_root(problem, root, infeasibility.without_outputs(root))
        coupling = Coupling(twin, root.region)
    for proof in infeasibility.proofs_from_limits(coupling, root):
        with suppress(Rejected), run.stage("proof"), enforced_deadline():
            return refuted(problem, proof, infeasibility.explained(problem, coupling))
    if twin.is_equality.all() and not np.isfinite(twin.caps).any():  # a repair rarely fails, so check it only once
        with suppress(Rejected):
            return _searched(problem, settings, coupling, root, run, is_hasty=True)
    return _searched(problem, settings, coupling, root, run, is_hasty=False)


def _searched(problem: Problem, settings: Settings, coupling: Coupling, root: Root, run: Run, is_hasty: bool) -> Result:
    with run.stage("solve"), Run(settings.time_limit, settings.progress) as searching:
        searching.reserve(_CHECK_PER_SETUP * run.timings["build"])
        search, point = _search(problem, settings, coupling, root, searching, is_hasty)
    with run.stage("proof"):
        run.report("checking the proof", None if point is None else search.incumbent.objective)
        return _best_checked(problem, settings, search, point, root)


def _search(
    problem: Problem, settings: Settings, coupling: Coupling, root: Root, run: Run, is_hasty: bool
) -> tuple[Search, Point | None]:
    """If the best dispatch cannot be made exactly feasible, search again and check every dispatch.

    A hasty search that ends at the root, and so is quick to repeat, leaves its dispatch for the checker to try.
    """
    for careful in (False, True):
        effort = Effort(coupling, run, lambda: work.size_of(encode_problem(problem)))
        search = Search(root, Incumbent(coupling, settings.gap, careful), effort)
        search.run(settings.start and coupling.twin.completed(settings.start).tolist())
        point = search.incumbent.point(is_checked=not is_hasty or search.effort.nodes > 1 or bool(search.stopped))
        if point is not None or search.incumbent.best is None or run.interrupted:
            break
    return search, point


def _best_checked(problem: Problem, settings: Settings, search: Search, point: Point | None, root: Root) -> Result:
    def checked(proof: dict[str, Any]) -> Result:
        return _checked(problem, settings, search, proof, point)

    proof = search.proof()
    has_quicker_proof = any(step[0] not in _ROOT_STEPS for step in proof["steps"])
    is_dense = sum(form.matrix.size for form in search.coupling.forms.values()) > _SLOW_ENTRIES
    try:
        # After an interruption, the check is what the user waits for.
        with enforced_deadline(grace=math.inf) if has_quicker_proof or is_dense else nullcontext():
            result = checked(proof)
    except Stopped:
        if not has_quicker_proof:
            raise
        search.stopped = CHECK_CUT_SHORT
        return checked(search.root_proof())
    if result.objective == 0 and result.status is Status.BOUNDED:  # only an exact bound will do, and no price is exact
        unpriced = checked(tree.written(search.coupling.ceiling, [*root.steps, UNPRICED_LEAF], {}))
        return unpriced if unpriced.status is Status.OPTIMAL else result
    return result


def _checked(
    problem: Problem, settings: Settings, search: Search, proof: dict[str, Any], point: Point | None
) -> Result:
    best = search.incumbent.best
    details: dict[str, Any] = {"nodes": search.effort.nodes}
    if best is not None and point is not None:
        multipliers = search.coupling.twin.by_name(best.prices[:OBJECTIVE])
        if (price := price_of_more(search.coupling, best)) is not None:
            multipliers[BALANCE] = price
        details |= prices(problem, multipliers)
        details["multipliers"] = {**ABSENT_ROWS, **by_family(search.coupling.twin.program, multipliers)}
    written = None if point is None else write_point(point)
    result = certified(problem, METHOD, "tree", proof, written, settings.gap, **details)
    if result.status is Status.INFEASIBLE:
        return replace(result, reason=infeasibility.explained(problem, search.coupling))
    if result.status is Status.OPTIMAL:
        return result
    reason = search.stopped or TOO_FINE
    return replace(result, reason=reason if point else f"no feasible dispatch was found or ruled out: {reason}")
