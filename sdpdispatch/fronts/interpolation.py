"""A weighted sum's bound without a search, where the front is smooth and convex.

The weighted sum that is parallel to the edge between two points has its minimum about midway between them, and so do
its multipliers. A proof by tangents forgives small errors in both, so the mean of the two points' proofs will often do.
"""

from typing import Any

import numpy as np

from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.formulation.units import EMISSION
from sdpdispatch.model import Problem
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.result import Result, certified


def _proof_by_tangents(result: Result) -> dict[str, Any] | None:
    """The result's proof, if it is one such step on the whole problem."""
    if result.certificate is None or result.certificate.kind != "tree":
        return None
    proof = result.certificate.document["proof"]
    return proof if [step[0] for step in proof["steps"]] == ["tangents"] and "monitored" not in proof else None


def _mean(first: Any, second: Any) -> Any:
    """Of two numbers or nested lists. The numbers of rows stay as they are; ValueError if the two differ in those."""
    if isinstance(first, list):
        return [_mean(one, other) for one, other in zip(first, second, strict=True)]
    if isinstance(first, int) and first != second:
        raise ValueError("other rows are priced")
    return first if isinstance(first, int) else (first + second) / 2


def bound_between(problem: Problem, gap: float, first: Result, second: Result) -> Result | None:
    """A checked bound on `problem`, without a dispatch. None if the point midway is more than `gap` above it."""
    one = _proof_by_tangents(first)
    other = _proof_by_tangents(second)
    if one is None or other is None or one["loss_factors"] != other["loss_factors"]:
        return None
    ((_, prices, values),) = one["steps"]
    ((_, other_prices, other_values),) = other["steps"]
    try:
        # The weight of emission takes the place of the price of its cap.
        multipliers = {key: _mean(price, other_prices[key]) for key, price in prices.items() if key != EMISSION}
        midway = _mean(values, other_values)
        twin = twin_of(state(problem))
        objective = twin.objective_at(np.array(midway), twin.first_mode + first.modes)
        proof = one | {"cutoff": objective, "steps": [["tangents", multipliers, midway]]}
        result = certified(problem, first.method, "tree", proof, None, gap)
    except (KeyError, ValueError, Rejected):
        return None
    is_tight = result.lower_bound is not None and objective - result.lower_bound <= gap * abs(objective)
    return result if is_tight else None
