"""From what branch and bound found to a result: the final check, the status, and the reason in words."""

import math
from collections.abc import Iterator

from sdpdispatch.exact.arithmetic import float_up, round_up
from sdpdispatch.formulation.expressions.columns import Call
from sdpdispatch.numeric.functions import curve_of
from sdpdispatch.pop.branching import Branching
from sdpdispatch.pop.result import Result
from sdpdispatch.pop.verdict import issue_for_minimum, relative_gap, sorting_key
from sdpdispatch.proof.spatial.box import Box
from sdpdispatch.result import Status
from sdpdispatch.solvers.sos.hierarchy.minimizers import Extent

_NEAR_POLE = 1e-20
_OVERFLOW = "a value may overflow: sizes beyond 1e100 count as infinite"
_EXTENTS = {
    Extent.ALL: "no other region holds a minimiser",
    Extent.INFINITE: "there are infinitely many minimisers, and one is given",
    Extent.UNKNOWN: "there may be other minimisers",
}


def checked_result(branching: Branching) -> Result:
    best = branching.incumbent.best
    proof = branching.search.proof()
    issued = issue_for_minimum("spatial", branching.problem.document, proof, best, branching.settings.gap)
    branching.reason = issued.failure or branching.reason
    status = issued.status(branching.incumbent.allowed_gap)
    lower_bound = issued.lower_bound
    objective = None if best is None or status is Status.UNKNOWN else best.value
    points = [] if objective is None else branching.incumbent.minimizers()
    last = branching.relaxed[-1] if branching.relaxed else None
    return Result(
        status=status,
        objective=objective,
        lower_bound=lower_bound,
        upper_bound=None if best is None else float_up(round_up(best.upper_bound)),
        gap=relative_gap(objective, lower_bound),
        relaxation_value=last and last.record.value,
        variables=list(branching.problem.document["variables"]),
        minimizers=sorted((point.x for point in points), key=sorting_key),
        extent=branching.extent if status is Status.OPTIMAL else Extent.UNKNOWN,
        order=last and last.record.order,
        orders=[each.record for each in branching.relaxed],
        approximation_error=branching.approximation_error,
        nodes=branching.search.nodes,
        reason="; ".join(filter(None, _reasons(branching, status))),
        certificate=issued.certificate,
        _relaxation=last and last.relaxation,
    )


def _reasons(branching: Branching, status: Status) -> Iterator[str]:
    search = branching.search
    if status is Status.INFEASIBLE:
        yield "no point meets the constraints"
        return
    if status is Status.OPTIMAL:
        yield "proved within the gap"
        yield _EXTENTS[branching.extent]
        return
    if status is Status.UNKNOWN:
        yield "no bound was proved"
    elif branching.incumbent.best:
        yield "the gap is open"
    else:
        yield (
            "no point was proved feasible" if branching.incumbent.unproved < math.inf else "no feasible point was found"
        )
    yield branching.reason
    if search.is_full:
        yield "the tree reached its size limit"
    if search.is_overflowing:
        yield _OVERFLOW
    elif (weakest := search.weakest) is not None and (weakest is search.stuck or search.bound == -math.inf):
        yield _obstacle(branching, weakest.box)


def _obstacle(branching: Branching, box: Box) -> str:
    """Why splitting does not bound a box."""
    columns = branching.problem.columns
    calls = [each for each in columns.definitions if isinstance(each, Call)]
    for call in calls:
        is_near_zero = box.low[call.argument] <= _NEAR_POLE and box.high[call.argument] >= -_NEAR_POLE
        is_narrow = box.high[call.argument] - box.low[call.argument] < 1
        if is_near_zero and is_narrow and curve_of(call.function).is_singular:
            culprit = "the argument of log" if call.function.name == "log" else "a divisor"
            return f"{culprit} may come arbitrarily close to zero; a limit that keeps it away may help"
    names = branching.problem.document["variables"]
    if unbounded := [name for name, low, high in zip(names, box.low, box.high, strict=False) if high - low == math.inf]:
        return f"the objective may be unbounded; limits on the variables, such as {unbounded[0][:40]}, may help"
    if any(high - low == math.inf for low, high in zip(box.low, box.high, strict=True)):
        return _OVERFLOW
    return "a box is too narrow to be split in floating point"
