"""How each method called branch opens and closes its run."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdpdispatch.model import Problem
from sdpdispatch.model.bulk import collecting_rarely
from sdpdispatch.result import Result, Status, certified, unproved
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.branch import tree
from sdpdispatch.solvers.branch.root import Root
from sdpdispatch.solvers.run import Run, Stopped

METHOD = "branch"
UNPRICED_LEAF = ["leaf", dict[str, Any]()]
TOO_FINE = "the gap asked for is finer than rounding errors allow"
CHECK_CUT_SHORT = "the time limit was reached before the whole tree was checked"


def in_a_run(steps: Callable[[Problem, Settings, Run], Result], problem: Problem, settings: Settings) -> Result:
    """The result of the steps, with the times of their stages."""
    # The search may overflow; nothing rests on it.
    with Run(settings.time_limit, settings.progress) as run, np.errstate(all="ignore"), collecting_rarely():
        try:
            result = steps(problem, settings, run)
        except Stopped as stop:
            result = unproved(problem, METHOD, Status.UNKNOWN, nodes=0, reason=str(stop))
        timings = {stage: run.timings[stage] for stage in ("build", "solve", "proof")}
        return result.updated(timings=timings, interrupted=run.interrupted)


def refuted(problem: Problem, proof: dict[str, Any], reason: str) -> Result:
    return certified(problem, METHOD, "tree", proof, None, 0, nodes=0, reason=reason)


def refuted_at_root(problem: Problem, root: Root, reason: str) -> Result:
    """Of a problem in which some variable has no value."""
    return refuted(problem, tree.written(None, [*root.steps, UNPRICED_LEAF], {}), reason)


def left_open(result: Result, reason: str) -> Result:
    """A day whose gap is not closed, with the reason why the search ended."""
    lacks_point = result.upper_bound is None
    return result.updated(reason=f"no feasible schedule was found or ruled out: {reason}" if lacks_point else reason)
