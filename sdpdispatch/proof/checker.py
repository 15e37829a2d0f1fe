"""The checker's entry points. Each kind of proof has a module that says what bound it establishes."""

from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from flint import fmpq

from sdpdispatch.errors import SoundnessError
from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import (
    Rejected,
    checking,
    float_down,
    float_up,
    rational,
    require,
    require_known_keys,
    round_down,
    round_up,
)
from sdpdispatch.files import StrPath
from sdpdispatch.model import Case, Goal
from sdpdispatch.model.codec import decode_problem
from sdpdispatch.model.decimals import MAX_EXPONENT, exact
from sdpdispatch.proof import dispatch, front
from sdpdispatch.proof.certificate import FORMAT, Certificate, NotACertificate
from sdpdispatch.proof.verdict import Evidence, Verdict

INFEASIBLE = "Infinity"  # the `lower_bound` of a problem without a solution
SLACK = 1e-12  # the share of a proved bound that a new claim leaves to other checkers' rounding
_SLACK_OF_GAP = 0.01  # but never more than this share of the gap that was asked for
_KEYS = ("format", "kind", "point", "problem", "proof")
_MAX_REASON = 300  # characters; a reason may quote a unit's name


class _Question(NamedTuple):
    """What a certificate must be about. A part that is None may be anything."""

    case: Case | None = None
    goal: Goal | None = None
    polynomial: dict[str, Any] | None = None  # with the keys of a problem file


def _budget(document: dict[str, Any], work_limit: float = 1) -> work.Budget:
    size = work.size_of([document["point"], document["problem"], document["proof"]])
    return work.Budget.for_size(size, work_limit)


def _examine(document: dict[str, Any], question: _Question) -> Evidence:
    kind = document["kind"]
    if "variables" in document["problem"]:
        from sdpdispatch.proof import polynomial_problem

        require(question.case is None, "the certificate is about a polynomial problem, not about this case")
        require(question.goal is None, "the certificate is about a polynomial problem, not about this goal")
        return polynomial_problem.examine(
            document["problem"], kind, document["proof"], document["point"], question.polynomial
        )
    require(question.polynomial is None, "the certificate is about a dispatch, not about this polynomial problem")
    problem = decode_problem(document["problem"])
    if question.case is not None:
        difference = dispatch.difference(problem.case, question.case)
        require(not difference, f"the certificate is about another case: {difference}")
    if question.goal is not None:
        stated = problem.goal.summary()
        require(problem.goal == question.goal, f"the certificate is about another goal: {stated}")
    if kind == "front":
        require(document["point"] is None, "a front's points belong in its proof, and its own point must be null")
        return front.examine(problem, document["proof"])
    return dispatch.examine(problem, kind, document["proof"], document["point"])


def _is_maximum(problem: Any) -> bool:
    return isinstance(problem, dict) and "maximize" in problem


def _claim_key(problem: Any) -> str:
    return "upper_bound" if _is_maximum(problem) else "lower_bound"


def _judge_maximum(claim: object, evidence: Evidence) -> Verdict:
    """The evidence is about the negated objective, so the claim is judged as one about that."""
    require(isinstance(claim, str), "upper_bound must be a decimal string")
    if claim == f"-{INFEASIBLE}":
        return _judge(INFEASIBLE, evidence)
    bound = exact(claim, "upper_bound")
    if evidence.lower is not None:
        shown = f"the proof shows a bound of {round_up(-evidence.lower)}, more than the claim {bound}"
        require(rational(bound) >= -evidence.lower, shown)
    verdict = replace(_judge(str(bound.copy_negate()), evidence), upper_bound=float_up(bound))
    if evidence.upper is None:
        return replace(verdict, lower_bound=None, reason=f"the maximum is at most {bound}; no feasible point is proved")
    reached = round_down(-evidence.upper)
    return replace(verdict, lower_bound=float_down(reached), reason=f"the maximum lies between {reached} and {bound}")


def _judge(claim: object, evidence: Evidence) -> Verdict:
    summary, goal, lower, upper, remark = evidence
    if upper is not None and (lower is None or lower > upper):
        raise SoundnessError(f"a proved bound lies above a proved feasible point ({summary})")
    if claim == INFEASIBLE:
        require(lower is None, "the proof does not show that the problem is infeasible")
        return Verdict(True, f"the problem has no solution{remark}", infeasible=True, problem=summary, goal=goal)
    require(isinstance(claim, str), "lower_bound must be a decimal string")
    bound = exact(claim, "lower_bound")
    if lower is not None:
        require(
            rational(bound) <= lower, f"the proof shows a bound of {round_down(lower)}, less than the claim {bound}"
        )
    if upper is None:
        reason = f"the minimum is at least {bound}; no feasible point is proved{remark}"
        return Verdict(True, reason, float_down(bound), problem=summary, goal=goal)
    reached = round_up(upper)
    reason = f"the minimum lies between {bound} and {reached}{remark}"
    return Verdict(True, reason, float_down(bound), float_up(reached), problem=summary, goal=goal)


def verify(
    certificate: Certificate | StrPath,
    case: Case | None = None,
    goal: Goal | None = None,
    polynomial: dict[str, Any] | None = None,
    work_limit: float = 1,
) -> Verdict:
    """Check a certificate or its file, and that it is about each part of the question that is given.

    `work_limit` multiplies the work and the memory that the check may take.
    A file that cannot be read raises InputError. Anything wrong inside it gives a verdict that is not valid.
    """
    evidence = budget = None
    try:
        document = (certificate if isinstance(certificate, Certificate) else Certificate.load(certificate)).document
        with checking():
            require(type(document["format"]) is int, "the format must be a whole number")
            require(document["format"] == FORMAT, f"this release reads certificates of format {FORMAT} only")
            key = _claim_key(document.get("problem"))
            require_known_keys(document, (*_KEYS, key), "the certificate")
            claim = document[key]
            with work.limited(_budget(document, work_limit)) as budget:
                evidence = _examine(document, _Question(case, goal, polynomial))
            return (_judge_maximum if _is_maximum(document["problem"]) else _judge)(claim, evidence)
    except (Rejected, NotACertificate) as error:
        reason = str(error) if isinstance(error, NotACertificate) else str(error)[:_MAX_REASON]
        if evidence is None:
            return Verdict(False, reason, over_limit=budget is not None and budget.exceeded)
        return Verdict(False, reason, problem=evidence.summary, goal=evidence.goal)


def issue(kind: str, problem: dict[str, Any], proof: Any, point: Any, gap: float = 1) -> tuple[Certificate, Verdict]:
    """Check a proof as `verify` does, and claim a little less than its bound. The only source of a reported bound.

    The problem, the proof and the point are JSON data; `point` may be None. `gap` is the relative gap that the claim is
    meant to close. Raises Rejected if the checker refuses any of them.
    """
    key = _claim_key(problem)
    document = {"format": FORMAT, "kind": kind, key: None, "point": point, "problem": problem, "proof": proof}
    with checking():
        evidence, cautious = _examine_cautiously(document)
        claim = INFEASIBLE if cautious is None else str(_claim(cautious, gap))
        if _is_maximum(problem):
            document[key] = str(Decimal(claim).copy_negate()) if Decimal(claim) else "0"
            return Certificate(document), _judge_maximum(document[key], evidence)
        document[key] = claim
        return Certificate(document), _judge(claim, evidence)


def _examine_cautiously(document: dict[str, Any]) -> tuple[Evidence, fmpq | None]:
    """Also the bound that is left if the approximants' errors, which dwarf all rounding, are enclosed less tightly."""

    def examine() -> Evidence:
        with work.limited(_budget(document)):
            return _examine(document, _Question())

    proof = document["proof"]
    is_by_cases = document["kind"] == "sos" and "variables" not in document["problem"] and "steps" in proof
    leaves = [step[1] for step in proof["steps"] if step[0] == "leaf"] if is_by_cases else [proof]
    if not any(any(leaf.get("approximants", ())) for leaf in leaves):
        evidence = examine()
        return evidence, evidence.lower
    from sdpdispatch.proof.sos import lifting

    with lifting.noting_falls() as falls:
        evidence = examine()
    if evidence.lower is None:
        return evidence, None
    match falls:
        case [fall] if fall is not None:
            loose = evidence.lower - fall
        case _:
            with lifting.loosened():
                loose = dispatch.proved_bound(decode_problem(document["problem"]), document["kind"], proof)
    return evidence, evidence.lower if loose is None else min(evidence.lower, loose)


def _claim(lower: fmpq, gap: float) -> Decimal:
    slack = rational(Decimal(min(SLACK, _SLACK_OF_GAP * gap)))
    bound = round_down(lower - slack * abs(lower))
    if bound and bound.adjusted() < -MAX_EXPONENT:  # too small to be read back
        return Decimal(0) if bound > 0 else Decimal(f"-1e-{MAX_EXPONENT}")
    return bound
