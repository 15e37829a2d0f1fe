"""Bound tightening: dropping the values that alone would lift a region's bound to the target."""

import math

import numpy as np

from sdpdispatch.solvers.branch.bounds.dual import DualPoint
from sdpdispatch.solvers.branch.bounds.relaxation import relax
from sdpdispatch.solvers.branch.cells import Knots, Region, Step
from sdpdispatch.solvers.branch.splits.diagnosis import Diagnosis

_WORTH_A_STEP = 0.85  # the largest share of the cells that may stay, for the step to save the checker work
_CLEARANCE = 1.05  # of the room: where a hump is cut, so that its middle is surely dropped
_NEAREST_CUT = 1e-6  # to a cell's end, as a share of its width
_FURTHEST_CUT = 0.25


def _where_hump_reaches(height: float, slope: float, depth: float) -> float | None:
    """The first t at which slope t - depth t^2 is `height`, rounded up to a power of two that other regions share."""
    discriminant = slope * slope - 4 * depth * height
    if not (height > 0 and slope > 0 and discriminant > 0):
        return None
    share = max(2 * height / (slope + math.sqrt(discriminant)), _NEAREST_CUT)
    return 2.0 ** math.ceil(math.log2(share))


def _humps(region: Region, point: DualPoint, room: float) -> Knots:
    """Cuts that set apart the middles of concave cells, where the Lagrangian is more than `room` above its least.

    Once those are dropped, the relaxation can no longer move a variable cheaply along the chord of an arch.
    """
    first, rise, sag = point.underestimators
    least = point.least[region.variable]
    knots = Knots()
    for cell in ((sag < -4 * room) & (point.values - least <= room)).nonzero()[0].tolist():
        _, low, high = region.pool.cells[region.ids[cell]]
        start = float(first[cell] - least[cell])
        climb = float(rise[cell])
        depth = -float(sag[cell])
        for end, other, height, slope in ((low, high, start, depth + climb), (high, low, start + climb, depth - climb)):
            share = _where_hump_reaches(_CLEARANCE * room - height, slope, depth)
            if share is not None and share <= _FURTHEST_CUT:
                knots.setdefault(region.owner(cell), []).append(end + share * (other - end))
    return knots


def priced_again(diagnosis: Diagnosis, region: Region) -> DualPoint:
    """The dual of other cells, at the same multipliers."""
    return relax(diagnosis.coupling, region, diagnosis.relaxed.multipliers, -math.inf, diagnosis.temperature).point


def tightened(diagnosis: Diagnosis, target: float) -> tuple[Region, list[Step]]:
    """What is left of the region, and the steps that make it."""
    region = diagnosis.region
    point = diagnosis.relaxed.point
    steps: list[Step] = []
    if knots := _humps(region, point, target - point.bound):
        region, steps = region.cut(knots)
        point = priced_again(diagnosis, region)
    kept = point.values - point.least[region.variable] <= max(target - point.bound, 0)
    if not knots and np.count_nonzero(kept) > _WORTH_A_STEP * len(kept):
        return region, []
    steps.append(diagnosis.coupling.step("narrow", diagnosis.relaxed.multipliers))
    return Region(region.pool, region.ids[kept]), steps
