"""What the checker will make of a relaxation's multipliers: narrower ranges, or an empty box."""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.exact.doubles import exactly
from sdpdispatch.formulation.expressions.columns import Relation
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.proof.spatial.box import Box, Inequality
from sdpdispatch.proof.spatial.linear import weighted_sum
from sdpdispatch.proof.spatial.tree import Empty
from sdpdispatch.solvers.spatial.relaxation import LinearRelaxation

ROUNDING = 4e-15  # of the terms of a sum, for its error here and in the checker
MAX_EXACT = 200  # columns without an end, whose slopes are cancelled exactly
_NOISE = 1e-7  # a slope that is such a share of its terms is meant to be zero

Cuts = list[list[Any]]


class Deduction(NamedTuple):
    """Ends that follow for each column. They may be weaker than the box's own."""

    low: Floats
    high: Floats
    is_empty: bool = False
    cuts: Cuts | None = None  # if they are not the relaxation's own


def deduce(relaxation: LinearRelaxation, box: Box, relations: list[Relation]) -> Deduction:
    rows = relaxation.rows
    weights = relaxation.multipliers
    low = np.array(box.low)
    high = np.array(box.high)
    terms = rows.values * np.repeat(weights, rows.counts)
    slopes = np.bincount(rows.columns, terms, len(low))
    sizes = np.bincount(rows.columns, abs(terms), len(low))
    errors = ROUNDING * sizes
    is_signed = abs(slopes) > errors
    ends = np.where(is_signed, np.where(slopes > 0, high, low), np.maximum(-low, high))
    ends[sizes == 0] = 0
    tops = np.where(is_signed, slopes, errors) * ends + errors * abs(ends)
    is_open = ~(tops < np.inf)
    if (is_open & (abs(slopes) < _NOISE * sizes)).any() or is_open.sum() > 1:
        return _deduce_exactly(relaxation, box, relations, slopes.astype(float), sizes.astype(float))
    sides = weights[weights != 0] * rows.sides[weights != 0]
    tops[is_open] = 0
    slack = tops.sum() - sides.sum() + ROUNDING * (abs(tops).sum() + abs(sides).sum())
    if slack < 0 and not is_open.any():
        return Deduction(low, high, True)
    limits = (tops - slack) / slopes
    margins = 4 * abs(limits * errors / slopes)
    can_move = is_open if is_open.any() else abs(slopes) > _NOISE * sizes
    return Deduction(
        np.where(can_move & (slopes > 0), limits - margins, -np.inf),
        np.where(can_move & (slopes < 0), limits + margins, np.inf),
    )


def _deduce_exactly(
    relaxation: LinearRelaxation, box: Box, relations: list[Relation], slopes: Floats, sizes: Floats
) -> Deduction:
    """A slope that is only nearly zero proves nothing about a column without an end. Fractions make it zero."""
    low = np.array(box.low)
    high = np.array(box.high)
    is_noise = abs(slopes) < _NOISE * sizes
    is_open = np.where(slopes > 0, high, -low) == np.inf
    is_open[relaxation.target] &= not relaxation.is_solved  # that is the column which is to get an end
    is_wrong = is_noise | is_open
    columns = np.flatnonzero(is_wrong & (sizes > 0) & (high - low == np.inf)).tolist()
    implied = box.copy()
    cuts: Cuts = []
    try:
        if len(columns) <= MAX_EXACT:
            cuts = _cancelling(relaxation.cuts(), columns, relations, box)
            implied.impose(Inequality.of(*weighted_sum(relations, cuts, box)))
    except Empty:
        return Deduction(low, high, True, cuts)
    except Rejected:
        pass
    is_lower = np.array(implied.low) > low
    return Deduction(np.where(is_lower, implied.low, -np.inf), np.array(implied.high), False, cuts)


def _cancelling(cuts: Cuts, columns: list[int], relations: list[Relation], box: Box) -> Cuts:
    """The cuts, with weights changed a little so that those columns drop out of their sum."""
    wanted = set(columns)
    touching = [cut for cut in cuts if wanted.intersection((relations[cut[0]].result, *relations[cut[0]].operands))]
    if not touching:
        return cuts
    touching.sort(key=lambda cut: (len(cut), -abs(cut[1])))  # a sum's weight may change its sign
    parts = [weighted_sum(relations, [cut], box)[0] for cut in touching]
    reduced, rank = fmpq_mat([[part[column] for part in parts] for column in columns]).rref()
    for row in reduced.tolist()[:rank]:
        pivot = next(place for place, entry in enumerate(row) if entry)
        factor = -sum(row[pivot + 1 :], fmpq(0))
        touching[pivot][1] = str(factor * exactly(touching[pivot][1]))
    return [cut for cut in cuts if cut[1] != "0"]
