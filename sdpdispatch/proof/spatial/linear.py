"""Weighted sums of *cuts*: linear inequalities in the columns that follow from one relation on a box.

| relation | cut | what is at least zero |
|---|---|---|
| a sum | [relation, weight] | weight (constant + terms - result) |
| a product | [relation, weight, corner] | weight (left - an end) (right - an end), with result for left right |
| a call | [relation, weight, slope] | weight (result - slope argument) - the least that this can be |
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_float, read_fraction, read_index, require
from sdpdispatch.exact.doubles import HUGE, exactly
from sdpdispatch.formulation.expressions.columns import Call, Product, Relation, Sum
from sdpdispatch.proof.spatial.box import Box

Slopes = defaultdict[int, fmpq]
_STEPS_PER_CUT = 3
_STEPS_PER_LINE = 20


def _add_product(slopes: Slopes, product: Product, weight: fmpq, corner: Any, box: Box) -> fmpq:
    """McCormick's inequality. A corner is 2 for the upper end of the left factor, plus 1 for that of the right."""
    left_is_high, right_is_high = divmod(read_index(corner, 4, "a corner"), 2)
    left_end = (box.high if left_is_high else box.low)[product.left]
    right_end = (box.high if right_is_high else box.low)[product.right]
    require(math.isfinite(left_end) and math.isfinite(right_end), "a cut uses an end that its column does not have")
    require(weight >= 0 if left_is_high == right_is_high else weight <= 0, "a product's cut has the wrong sign")
    left = exactly(left_end)
    weighted_right = weight * exactly(right_end)
    slopes[product.result] += weight
    slopes[product.left] -= weighted_right
    slopes[product.right] -= weight * left
    return weighted_right * left


def _add_call(slopes: Slopes, call: Call, weight: fmpq, slope: float, box: Box) -> fmpq:
    work.spend(_STEPS_PER_LINE)
    side = 1 if weight > 0 else -1
    intercept = call.function.intercept(side, slope, box.low[call.argument], box.high[call.argument])
    require(intercept > -math.inf, "a line does not bound its function")
    slopes[call.result] += weight
    slopes[call.argument] -= weight * exactly(slope)
    return -abs(weight) * exactly(min(intercept, HUGE))


def weighted_sum(relations: Sequence[Relation], cuts: Any, box: Box) -> tuple[Slopes, fmpq]:
    """The slopes and the constant of a function that is at least zero at every feasible point of the box."""
    slopes: Slopes = defaultdict(fmpq)
    constant = fmpq(0)
    bits = 0  # of the fractions among the weights, whose denominators multiply
    for number, written, *detail in cuts:
        relation = relations[read_index(number, len(relations), "a relation")]
        if isinstance(written, str):
            weight = read_fraction(written)
            bits += weight.height_bits()
        else:
            weight = exactly(read_float(written))
        require(len(detail) == (not isinstance(relation, Sum)), "a cut does not fit its relation")
        if isinstance(relation, Product):
            constant += _add_product(slopes, relation, weight, detail[0], box)
        elif isinstance(relation, Call):
            constant += _add_call(slopes, relation, weight, read_float(detail[0]), box)
        else:
            work.spend(len(relation.slopes), bits + constant.height_bits())
            constant += weight * relation.constant
            slopes[relation.result] -= weight
            for column, slope in relation.slopes.items():
                slopes[column] += weight * slope
        if bits:
            work.spend(_STEPS_PER_CUT, bits)
    work.spend(_STEPS_PER_CUT * len(cuts))
    return slopes, constant
