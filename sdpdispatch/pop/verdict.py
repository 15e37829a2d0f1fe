"""From what the hierarchy found to a result: the final check, the status, and the reason in words."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from sdpdispatch.exact.arithmetic import Rejected, float_up, round_up
from sdpdispatch.formulation.expressions.document import Document, sense
from sdpdispatch.pop.result import Result
from sdpdispatch.proof import Certificate, Verdict
from sdpdispatch.proof.checker import issue
from sdpdispatch.result import Status
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import OUT_OF_TIME, Run, Stopped
from sdpdispatch.solvers.sos import NO_TERMS, Outcome
from sdpdispatch.solvers.sos.derivation.checked import is_boxed
from sdpdispatch.solvers.sos.hierarchy.minimizers import MAX_MINIMIZERS, Extent
from sdpdispatch.solvers.sos.hierarchy.state import HierarchyState
from sdpdispatch.solvers.sos.points.checking import FeasiblePoint

_PLUNGE = -100.0  # descents stop near 1e6, so only a value this far below zero shows that one was still falling
_REFUTED = 1e-6  # of the objective's size; a relaxation's value so far above a point is wrong
_SORTING_DIGITS = 7  # of the minimisers' coordinates, so that noise does not decide their order
_EXTENTS = {
    Extent.ALL: "the moments are flat, so these are all the minimisers",
    Extent.INFINITE: "there are infinitely many minimisers, and one is given",
    Extent.TOO_MANY: "there are more minimisers than are listed",
    Extent.UNKNOWN: "the moments are not flat, so there may be other minimisers",
}


def unread_result(document: dict[str, Any], stop_reason: str) -> Result:
    return Result(
        status=Status.UNKNOWN,
        variables=list(document["variables"]),
        reason=f"no bound was proved; {stop_reason} while the problem was being read",
        seconds=Run.current().elapsed,
    )


def checked_result(state: HierarchyState, symbols: Sequence[Any]) -> Result:
    issued = issue_for_minimum("sos", state.statement.document, _best_proof(state), state.pool.best, state.settings.gap)
    state.reason = issued.failure or state.reason
    status = _status(state, issued)
    extent = state.extent if status in (Status.OPTIMAL, Status.NUMERICAL) else Extent.UNKNOWN
    points = [] if status is Status.UNKNOWN else _listed_points(state, extent)
    best = state.pool.best
    objective = points[0].value if points else None
    lower_bound = issued.lower_bound
    return Result(
        status=status,
        objective=objective,
        lower_bound=lower_bound,
        upper_bound=None if best is None else float_up(round_up(best.upper_bound)),
        gap=relative_gap(objective, lower_bound),
        relaxation_value=_relaxation_value(state, status),
        variables=list(state.statement.document["variables"]),
        minimizers=sorted((point.x.tolist() for point in points), key=sorting_key),
        extent=extent,
        order=state.form.order if state.form else None,
        orders=state.records,
        route=state.form_name,
        reason=_reason(state, status),
        certificate=issued.certificate,
        _state=state,
        _statement=state.statement,
        _symbols=symbols,
    )


def relative_gap(objective: float | None, lower_bound: float | None) -> float | None:
    if objective is None or lower_bound is None:
        return None
    return max(objective - lower_bound, 0.0) / max(1.0, abs(objective))


class Issued(NamedTuple):
    """The checker's word. Its bounds are on what the solvers minimise: the negated objective of a maximisation."""

    certificate: Certificate | None = None
    verdict: Verdict | None = None
    failure: str = ""  # why a proof has no certificate

    @property
    def lower_bound(self) -> float | None:
        return None if self.verdict is None else self.verdict.lower_bound

    def status(self, allowed_gap: float) -> Status:
        verdict = self.verdict
        if verdict is None:
            return Status.UNKNOWN
        if verdict.infeasible:
            return Status.INFEASIBLE
        if verdict.lower_bound is None or verdict.upper_bound is None:
            return Status.BOUNDED
        return Status.OPTIMAL if verdict.upper_bound - verdict.lower_bound <= allowed_gap else Status.BOUNDED


def issue_for_minimum(kind: str, document: Document, proof: Any, best: Any, gap: float) -> Issued:
    """The checker takes all of it from the problem's text. `best` is either search's best point, or None."""
    if proof is None:
        return Issued()
    Run.current().report("checking the proof", best and best.value)
    try:
        with enforced_deadline(grace=math.inf):
            certificate, verdict = issue(kind, document, proof, best and best.document, gap)
    except Rejected as error:
        return Issued(failure=f"the checker refused the proof as a whole: {error}")
    except Stopped:
        return Issued(failure=f"{OUT_OF_TIME} before the proof was checked")
    if sense(document) < 0:
        verdict = replace(verdict, lower_bound=_negated(verdict.upper_bound), upper_bound=_negated(verdict.lower_bound))
    return Issued(certificate, verdict)


def _negated(value: float | None) -> float | None:
    return None if value is None else 0.0 - value


def as_maximum(result: Result) -> Result:
    """From the result for the negated objective."""
    reason = result.reason.replace("minimiser", "maximiser").replace("infimum", "supremum")
    if result.status is Status.UNKNOWN and ("falls" in reason or "below" in reason or "minimum" in reason):
        reason = f"for the negated objective, {reason}"
    return replace(
        result,
        objective=_negated(result.objective),
        lower_bound=_negated(result.upper_bound),
        upper_bound=_negated(result.lower_bound),
        relaxation_value=_negated(result.relaxation_value),
        orders=[
            record._replace(value=_negated(record.value), lower_bound=_negated(record.lower_bound))
            for record in result.orders
        ],
        reason=reason,
        _is_maximum=True,
    )


def sorting_key(x: list[float]) -> list[float]:
    return [float(f"{value:.{_SORTING_DIGITS}g}") for value in x]


def _best_proof(state: HierarchyState) -> Any:
    """If the hierarchy was stopped before its first bound, the box alone still gives one."""
    if state.has_no_minimum or state.is_numerical:
        return None
    if state.conclusion is not None:
        return state.conclusion.proof
    if state.was_stopped and all(map(is_boxed, state.derivation.box)):
        return state.derivation.proof(NO_TERMS)
    return None


def _status(state: HierarchyState, issued: Issued) -> Status:
    status = issued.status(state.allowed_gap)
    if status is Status.UNKNOWN and state.is_numerical and not state.has_no_minimum:
        return Status.NUMERICAL
    return Status.BOUNDED if status is Status.OPTIMAL and not state.is_closed else status


def _listed_points(state: HierarchyState, extent: Extent) -> list[FeasiblePoint]:
    points = state.pool.points[:1]
    if extent is Extent.INFINITE:
        return points
    with suppress(Stopped), enforced_deadline():
        points = state.pool.minimizers()
    if extent is not Extent.ALL:  # descents that ran away tie with each other without being minimisers
        points = points[:1] + [point for point in points[1:] if not point.is_distant]
    return points[:MAX_MINIMIZERS]


def _relaxation_value(state: HierarchyState, status: Status) -> float | None:
    if state.form is None or state.form.value is None or state.has_no_minimum:
        return None
    best = state.pool.best
    is_refuted = best is not None and state.form.value > best.value + _REFUTED * state.pool.objective_size
    return None if is_refuted and status is Status.UNKNOWN else state.form.value


def _reason(state: HierarchyState, status: Status) -> str:
    if status is Status.INFEASIBLE:
        return "no point meets the constraints"
    if state.has_no_minimum:
        return state.reason
    best = state.pool.best
    if status is Status.OPTIMAL:
        parts = ["proved within the gap", _EXTENTS[state.extent]]
    elif status is Status.NUMERICAL:
        parts = ["a feasible point meets the relaxation's value, but no proof was found", _EXTENTS[state.extent]]
    elif status is Status.BOUNDED:
        parts = ["the gap is open" if best else "no feasible point was found", state.reason]
    else:
        parts = [_why_no_bound(state), state.reason]
    if best and best.is_distant and status is not Status.UNKNOWN:
        parts.append("the best point is very distant, so the infimum may not be attained")
    failed_orders = {record.order for record in state.records if record.outcome == Outcome.FAILED}
    parts += [f"the solver failed at order {order}" for order in sorted(failed_orders)]
    return "; ".join(filter(None, parts))


def _why_no_bound(state: HierarchyState) -> str:
    best = state.pool.best
    if best and best.is_distant:
        if best.value < _PLUNGE and not _has_relaxation_below(state, best.value):
            return f"the objective falls to {best.value:.3g} at distant points, so it may be unbounded"
        return "no bound was proved, and the best point is very distant; limits on the variables may help"
    if state.records and _may_have_pole(state):
        return "no bound was proved: a denominator may reach zero on the feasible set"
    if state.records and state.relaxer.unbounded:
        return "no bound was proved; limits on the variables may help"
    return "no bound was proved"


def _has_relaxation_below(state: HierarchyState, value: float) -> bool:
    solved = (record for record in state.records if record.outcome == Outcome.SOLVED)
    return any(record.value is not None and record.value <= value for record in solved)


def _may_have_pole(state: HierarchyState) -> bool:
    least_sizes = state.derivation.facts.floors
    return not all(least_sizes.get(index, 0) > 0 for index in range(len(state.statement.ratios)))
