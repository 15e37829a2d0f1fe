"""Making one certificate of the proofs of a front's solves."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from flint import fmpq

from sdpdispatch.exact.arithmetic import Range, Rejected, checking, rational, round_up
from sdpdispatch.fronts.geometry import Cuts, corners, objective_vectors, ranges
from sdpdispatch.model import Goal, Problem
from sdpdispatch.model.codec import encode_problem
from sdpdispatch.numeric.arrays import to_rational
from sdpdispatch.proof import Certificate
from sdpdispatch.proof.checker import issue
from sdpdispatch.proof.front import Cut, Totals, proved_gap, totals
from sdpdispatch.result import Result, Status

_GAP_SLACK = fmpq(1, 10**7)  # a share of the gap, for a checker that bounds the points' totals less tightly
_GAP_DIGITS = 6
_WIDE_GAP = Decimal("1e-4")
_LEAST_GAP = Decimal("1e-17")  # that is claimed, unless the gap is zero

Bound = tuple[Goal, float]  # a goal's proved least value; infinite if it cannot be met


def bounds_of(results: Sequence[Result]) -> list[Bound]:
    bounds = []
    for result in results:
        if result.lower_bound is not None:
            bounds.append((result.problem.goal, result.lower_bound))
        elif result.status is Status.INFEASIBLE and result.certificate:
            bounds.append((result.problem.goal, math.inf))
    return bounds


def _solves_and_cuts(results: Sequence[Result]) -> tuple[list[dict[str, Any]], list[Cut]]:
    """Each proof as the front's certificate holds it, and the cut that it proves."""
    solves = []
    cuts = []
    for result in results:
        if result.certificate is None:
            continue
        document = result.certificate.document
        claim = None if result.status is Status.INFEASIBLE else document["lower_bound"]
        goal = document["problem"]["goal"]
        solves.append({"goal": goal, "kind": document["kind"], "lower_bound": claim, "proof": document["proof"]})
        cuts.append(Cut(result.problem.goal, None if claim is None else rational(Decimal(claim))))
    return solves, cuts


def _best_cuts(points: Sequence[Result], cuts: Sequence[Cut], front: Goal) -> list[int]:
    """For each corner of the staircase, the index of the cut that it is nearest to, as floating point tells."""
    vectors = objective_vectors(points)
    estimates = Cuts.of([(goal, math.inf if bound is None else float(bound)) for goal, bound in cuts], front)
    return estimates.depths(corners(vectors), ranges(vectors)).argmin(axis=1).tolist()


def _gap_to_claim(goal: Goal, points: Sequence[Totals], corner_cuts: Sequence[Cut]) -> Decimal:
    gap = round_up(proved_gap(goal, points, corner_cuts) * (1 + _GAP_SLACK), _GAP_DIGITS)
    return max(gap, _LEAST_GAP) if gap else gap


def _gaps_to_try(
    problem: Problem, points: Sequence[Result], dispatches: Sequence[Any], corner_cuts: Sequence[Cut]
) -> Iterator[Decimal]:
    """First from the points' totals in floating point, if the gap dwarfs their errors, and then from the exact ones."""
    estimates = [Totals(*(Range.of(to_rational(total)) for total in vector)) for vector in objective_vectors(points)]
    try:
        gap = _gap_to_claim(problem.goal, estimates, corner_cuts)
    except Rejected:
        gap = Decimal(0)
    if gap > _WIDE_GAP:
        yield gap
    with checking():
        exact_points = [totals(problem, dispatch) for dispatch in dispatches]
    yield _gap_to_claim(problem.goal, exact_points, corner_cuts)


def certify(problem: Problem, points: Sequence[Result], results: Sequence[Result]) -> tuple[Certificate, float] | None:
    """The certificate and the gap that the checker accepted, or None if an end has no proof.

    A point between the ends that is not proved feasible is left out, which only widens the gap.
    """
    if not points or points[0].upper_bound is None or points[-1].upper_bound is None:
        return None
    points = [point for point in points if point.upper_bound is not None]
    dispatches = [point.certificate.document["point"] for point in points if point.certificate is not None]
    solves, cuts = _solves_and_cuts(results)
    chosen = _best_cuts(points, cuts, problem.goal)
    with suppress(Rejected):
        for gap in _gaps_to_try(problem, points, dispatches, [cuts[index] for index in chosen]):
            proof = {"front_gap": str(gap), "points": dispatches, "corners": chosen, "solves": solves}
            with suppress(Rejected):
                return issue("front", encode_problem(problem), proof, None)[0], float(gap)
    return None
