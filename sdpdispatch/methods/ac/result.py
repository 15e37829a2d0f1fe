"""From what the hierarchy found on an AC network to a result that the checker has accepted."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.methods.ac.branching import Node
from sdpdispatch.methods.ac.details import state_and_prices
from sdpdispatch.methods.ac.hierarchy import AcHierarchy
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.methods.ac.repair import WITHIN_TOLERANCE
from sdpdispatch.methods.ac.rounds import SolvedRound
from sdpdispatch.methods.moment.approximants import error_shift, summed_error
from sdpdispatch.model.decimals import total
from sdpdispatch.result import Result, Status, certified, unproved
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import OUT_OF_TIME, Run, Stopped


def checked_result(tree: Node, reason: str) -> Result:
    """`reason` says why the search ended."""
    hierarchy = tree.hierarchy
    try:
        with hierarchy.stage("proof", "checking the proof", tree.bound):
            result = _certified(tree)
    except Stopped:
        return _without_bound(hierarchy)
    if result.status is Status.OPTIMAL:
        return result
    if result.status is Status.INFEASIBLE:
        return replace(result, reason=_why_infeasible(hierarchy.system))
    if hierarchy.incumbent is None:
        reason = f"no feasible dispatch was found, and there may be none: {reason}"
        return replace(result, status=Status.UNKNOWN, reason=reason)
    if not hierarchy.incumbent.is_proved:
        reason = WITHIN_TOLERANCE if hierarchy.closes(tree.bound) else f"{WITHIN_TOLERANCE}; {reason}"
    return replace(result, reason=reason)


def _certified(tree: Node) -> Result:
    """The strongest proof that can be checked in time. The last resort is each unit at its own best output."""
    hierarchy = tree.hierarchy
    point = None if hierarchy.incumbent is None else hierarchy.incumbent.point
    state = state_and_prices(hierarchy.incumbent) if hierarchy.incumbent else {}

    def check(proof: dict[str, Any], solved: SolvedRound | None = hierarchy.best) -> Result:
        details = state | _details(hierarchy, solved)
        return certified(hierarchy.problem, "moment", "sos", proof, point, hierarchy.settings.gap, **details)

    def in_time(write: Callable[[], dict[str, Any]]) -> Result | None:
        with suppress(Rejected, Stopped), Run() as checking:
            checking.reserve(hierarchy.plain_check_seconds)
            with enforced_deadline(grace=math.inf):
                return check(write())
        return None

    if tree.is_by_cases and (result := in_time(lambda: {"steps": list(tree.steps())})):
        return replace(result, nodes=tree.size, relaxation_value=None)
    shared = {"approximants": hierarchy.approximants}
    best = hierarchy.best
    first_order = hierarchy.first_order
    if best and best is not first_order and best.is_useful and (result := in_time(lambda: shared | best.proof())):
        return result
    if first_order and first_order.is_useful:
        # Time was set aside for this, and giving it up for the last resort would save little.
        with suppress(Rejected):
            return check(shared | first_order.proof(), first_order)
    with enforced_deadline(grace=math.inf):
        return check(shared | {"raised": [], "squared": [], "identity": {"squares": []}})


def _details(hierarchy: AcHierarchy, solved: SolvedRound | None) -> dict[str, Any]:
    details: dict[str, Any] = {"approximant": hierarchy.degrees, "kind": hierarchy.settings.kind}
    if solved is not None:
        network, solution = solved
        statement = network.lifting
        details["order"] = network.orders.order
        details["moments"] = network.relaxation.moments
        details["approximation_error"] = summed_error(statement)
        if solution.value is not None and math.isfinite(solution.value):
            details["relaxation_value"] = solution.value - float(error_shift(hierarchy.system.program, statement))
    return details


def _without_bound(hierarchy: AcHierarchy) -> Result:
    """The local minimum alone, if there is one."""
    reason = f"{OUT_OF_TIME} before any bound was checked"
    incumbent = hierarchy.incumbent
    if incumbent is None:
        return unproved(hierarchy.problem, "moment", Status.UNKNOWN, reason=reason)
    if not incumbent.is_proved:
        reason = f"{WITHIN_TOLERANCE}; {reason}"
    curves = incumbent.point["curves"]
    return unproved(hierarchy.problem, "moment", Status.LOCAL, incumbent.dispatch, curves, reason=reason)


def _why_infeasible(system: PowerSystem) -> str:
    case = system.problem.case
    capacity = total(unit.window()[1] for unit in case.units)
    if case.demand > capacity:
        return f"the load of {case.demand:f} MW cannot be served: the units can supply at most {capacity:f} MW"
    reason = f"the load of {case.demand:f} MW cannot be served within the limits of the units and the network"
    is_capped = any(row.expression.sums for row in system.program.rows)
    return f"{reason} and under the cap" if is_capped else reason
