"""From a day to its checked result. The cheapest proof that closes the gap is the one that is written."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.formulation.day.layout import Day
from sdpdispatch.formulation.dispatch import day_of
from sdpdispatch.methods.branch.infeasibility import without_outputs
from sdpdispatch.methods.multipliers import ABSENT_ROWS, by_family
from sdpdispatch.methods.runs import METHOD, TOO_FINE, UNPRICED_LEAF, in_a_run, left_open, refuted_at_root
from sdpdispatch.methods.schedule import infeasibility
from sdpdispatch.model import Problem
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.numeric.repair import repair, repair_vertex
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.proof.dispatch import write_point
from sdpdispatch.proof.point.sign_change import Point
from sdpdispatch.proof.tree.boxes import MOST_TERMS
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE
from sdpdispatch.result import Result, Status, certified, prices
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.branch import tree
from sdpdispatch.solvers.branch.root import root_of
from sdpdispatch.solvers.chain.stages import Stages
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import Run, Stopped
from sdpdispatch.solvers.sparse.branching import branch_on_all, branch_on_blocks
from sdpdispatch.solvers.sparse.pricing import Pricing
from sdpdispatch.solvers.sparse.standing import Bound, Standing
from sdpdispatch.solvers.sparse.system import Candidate, SparseSystem

_STUCK = "no further split or price that the search knows would narrow the gap"

_CHECK_PER_SETUP = 4.0  # making a point exact and checking one leaf take about this many times as long as stating
_LEAF_SHARE = 0.1  # of the tolerance, for its underestimators
_REFUTING_TOLERANCE = 1e-9  # of the objective's size
_REPAIRS = 5  # points to try
_ON_A_LIMIT = 2e-8  # of a variable's width

_TINY_PROGRAM = 40  # variables: a plain tree is tried first
_FIRST_TREE_SHARE = 0.01  # of its usual work
_MOST_DENSE_ENTRIES = 10**5  # rows times variables, for a plain tree
_LAST_TREE_SHARE = 0.1
_WIDE_STAGE = 16  # variables: here the knapsacks of separate blocks beat a chain's boxes at first
_WORTH_PRICING = 0.3  # of the gap that is left
_BLOCKS_TIME_SHARE = 0.4
_BLOCKS_WORK_SHARE = 0.2


def solve(problem: Problem, settings: Settings) -> Result:
    """The result's `values` are those of all the Program's variables."""
    return in_a_run(_solve, problem, settings)


def _solve(problem: Problem, settings: Settings, run: Run) -> Result:
    with run.stage("build"), enforced_deadline():
        run.report("stating the day")
        day = day_of(problem)
        twin = twin_of(day.program)
        root = root_of(twin)
        if root.region.is_empty:
            return refuted_at_root(problem, root, without_outputs(root))
        standing = Standing(SparseSystem(twin, root), settings.gap)
    with run.stage("solve"), Run(settings.time_limit, settings.progress) as searching:
        searching.reserve(_CHECK_PER_SETUP * run.timings["build"])
        cause = _search(day, standing, settings.seed)
        standing.stopped = searching.stop_reason or standing.stopped
    with run.stage("proof"):
        run.report("checking the proof", standing.objective if standing.points else None)
        return _checked(problem, settings, standing, cause or infeasibility.in_general(day))


def _search(day: Day, standing: Standing, seed: int) -> str:
    """Returns the cause of the infeasibility, where a proof singles one out."""
    system = standing.system
    twin = system.twin
    relaxed = standing.descents.relaxed()
    x = system.low if relaxed is None else relaxed.x
    row_prices = np.zeros(len(system.constants)) if relaxed is None else relaxed.prices
    if relaxed is not None:
        is_smooth = not twin.functions.ripples and all(len(each.modes) == 1 for each in twin.program.variables)
        standing.add_point(standing.descents.polished(x, row_prices, is_minimum=is_smooth, insists=True))
    leaf = Pricing(system, row_prices, x).leaf(_LEAF_SHARE * standing.tolerance)
    standing.add_bound(Bound(min(leaf.bound, system.ceiling / 2), leaf.proof.copy))
    if not standing.points and (worst := standing.descents.least_infeasible()) is not None:
        leaf = Pricing(system, worst.prices, worst.x, with_objective=False).leaf(_REFUTING_TOLERANCE * system.size)
        if leaf.bound > _REFUTING_TOLERANCE * system.size / twin.size:
            standing.add_bound(Bound(math.inf, leaf.proof.copy))
            return infeasibility.conflict(day, np.flatnonzero(worst.prices).tolist())
    return _branch(day, standing, row_prices, x, seed)


def _branch(day: Day, standing: Standing, row_prices: Floats, x: Floats, seed: int) -> str:
    run = Run.current()
    system = standing.system
    size = system.twin.size

    def is_open() -> bool:
        return not (standing.is_closed or run.stop_reason)

    if not is_open():
        return ""
    stages = Stages.of(system, [list(period.variables) for period in day.periods])
    are_apart = not (stages.all_links or len(stages.others))
    can_chain = OBJECTIVE not in system.forms and _numbers_per_box(system, stages) <= MOST_TERMS
    suits_blocks = stages.variables.shape[1] > _WIDE_STAGE or system.coarse is not system.twin.functions
    if are_apart or suits_blocks or not can_chain or not standing.points:
        between = row_prices.copy()
        between[stages.own_rows] = 0
        seconds = run.remaining * (1 if are_apart else _BLOCKS_TIME_SHARE)
        with Run(seconds if seconds < math.inf else None, run.part("periods")):
            empty = branch_on_blocks(standing, between, stages.groups, 1 if are_apart else _BLOCKS_WORK_SHARE)
        if empty is not None or are_apart:
            return "" if empty is None else infeasibility.in_period(day, empty)
    if is_open() and size <= _TINY_PROGRAM:
        branch_on_all(standing, _FIRST_TREE_SHARE)
    if is_open() and can_chain:
        from sdpdispatch.solvers.chain.rounds import Rounds  # loads numba

        rounds = Rounds(standing, stages, row_prices, x, seed)
        standing.stopped = ""
        for share in _link_shares(standing, stages, row_prices, x):
            if is_open() and not standing.stopped:
                rounds.run(share)
        if standing.stopped:
            return ""
    if is_open() and size * len(row_prices) <= _MOST_DENSE_ENTRIES:
        branch_on_all(standing, _LAST_TREE_SHARE)
    return ""


def _numbers_per_box(system: SparseSystem, stages: Stages) -> int:
    width = stages.variables.shape[1]
    return max(width, *(sum(1 + width * (position in system.forms) for position in own) for own in stages.rows))


def _link_shares(standing: Standing, stages: Stages, row_prices: Floats, x: Floats) -> tuple[float, ...]:
    """Prices settle the ramps of convex curves at once, but weaken the bound on paths where those ramps are slack."""
    if standing.system.twin.functions.ripples and stages.variables.shape[1] <= _WIDE_STAGE:
        return (0,)
    unpriced = row_prices.copy()
    unpriced[stages.all_links] = 0
    without = Pricing(standing.system, unpriced, x).leaf(standing.tolerance).bound
    with_prices = standing.bounds[-1].value
    return (1, 0.5, 0) if with_prices - without > _WORTH_PRICING * (standing.objective - with_prices) else (0,)


def _exact_point(standing: Standing) -> tuple[Candidate, Point] | tuple[None, None]:
    """A variable that is all but on a limit is put there."""
    system = standing.system
    for candidate in standing.points[:_REPAIRS]:
        x = candidate.x
        for limit in (system.low, system.high, 0):
            x = np.where(abs(x - limit) < _ON_A_LIMIT * system.widths, limit, x)
        point = repair(system.twin, x, candidate.modes)
        # Rows that leave no room whatever hold only at rounded values.
        point = point or repair_vertex(system.twin, x, candidate.modes, np.zeros(len(x), dtype=bool))
        if point is not None:
            return candidate, point
    return None, None


def _checked(problem: Problem, settings: Settings, standing: Standing, cause: str) -> Result:
    twin = standing.system.twin
    details: dict[str, Any] = {"nodes": max(standing.nodes, 1)}
    best, point = _exact_point(standing)
    if best is not None:
        multipliers = twin.by_name(best.prices)
        details |= prices(problem, multipliers)
        details["multipliers"] = {**ABSENT_ROWS, **by_family(twin.program, multipliers)}

    def checked(bound: Bound) -> Result:
        written = None if point is None else write_point(point)
        return certified(problem, METHOD, "tree", bound.proof(), written, settings.gap, **details)

    result = None
    if len(standing.bounds) > 1:
        # After an interruption, the check is what the user waits for.
        with suppress(Stopped, Rejected), enforced_deadline(grace=math.inf):
            result = checked(standing.bounds[0])
        if result is None:
            standing.stopped = "the best proof could not be checked within the limits"
    result = result or checked(standing.bounds[-1])
    if result.objective == 0 and result.status is Status.BOUNDED:  # only an exact bound will do, and no price is exact
        unpriced = checked(Bound(0, tree.written(standing.system.ceiling, [UNPRICED_LEAF], {}).copy))
        result = unpriced if unpriced.status is Status.OPTIMAL else result
    if result.status is Status.OPTIMAL:
        return result
    if result.status is Status.INFEASIBLE:
        return replace(result, reason=cause)
    return left_open(result, standing.stopped or (TOO_FINE if standing.is_closed else _STUCK))
