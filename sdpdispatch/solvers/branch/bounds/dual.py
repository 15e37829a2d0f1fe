"""Maximising the Lagrangian dual of one region.

The dual is a sum over the variables of a minimum over their cells. Newton's method climbs a smoothed copy of it, in
which each minimum is a soft minimum at some temperature and no cell is flatter than that. The soft minimum's weights
are the relaxation's solution, and the unsmoothed sum is a bound at every point on the way.
"""

from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Mask
from sdpdispatch.solvers.branch.cells import Region

_NEWTON_STEPS = 60
_CONVERGED = 1e-4  # the gain that Newton's model still promises, as a share of the temperature
_LEAST_EXPONENT = -50.0  # of a cell's weight
_DAMPING = 1e-13
_RIDGE = 1e-14
_GROWTH = 30  # where the dual is flat, a step may still multiply y: a cap at the very end of a front needs a huge price

_TRIALS = 30  # of one line search
_FLAT = 0.2  # a line search ends where the slope has fallen to this share of the first
_NEAR_THE_TOP = 0.3  # or where only this share of the gain is left
_SHARE_LIMITS = (1e-6, 0.999)  # of the bracket, at which the next trial may lie
_LOOKS_SMOOTH = 0.05  # the tangents of a parabola meet in the middle; this near it, the secant is used


class DualPoint(NamedTuple):
    """The dual at multipliers `y`. The arrays from `underestimators` on have an entry for each cell."""

    y: Floats
    bound: float
    smoothed: float
    gradient: Floats
    least: Floats  # each variable's term
    underestimators: Floats  # first, rise and sag of the Lagrangian
    values: Floats
    weights: Floats
    places: Floats  # from 0 to 1 across the cell; where it is concave, the share of its upper end
    sags: Floats  # as smoothed
    firmness: Floats  # near 1 in a convex cell, whose sag counts, and near 0 in a concave one


class _Trial(NamedTuple):
    length: float
    value: float
    slope: float


class Dual(NamedTuple):
    """y . (constants + the rows' underestimators) - penalties . y^2 / 2, with y[0] = 1 for the objective's row."""

    region: Region
    rows: Floats  # for each multiplier: first, rise and sag in each cell
    constants: Floats
    penalties: Floats
    signed: Mask  # True for the multipliers that may be negative
    scales: Floats  # how widely each row can vary
    noise: Floats  # the rounding error of each row, which must never pass for a gain
    temperature: float

    def at(self, y: Floats) -> DualPoint:
        region = self.region
        temperature = self.temperature
        flat = self.rows.reshape(len(y), -1)
        first, rise, true_sags = underestimators = (y @ flat).reshape(3, -1)

        # The minimum within each cell.
        excess = 0.5 * (true_sags - temperature)
        radius = np.sqrt(excess * excess + (0.5 * temperature) ** 2)
        above = excess + radius  # a smooth max(sag - temperature, 0)
        sags = above + temperature
        firmness = 0.5 * above / radius
        places = np.minimum(np.maximum(0.5 - 0.5 * rise / sags, 0.0), 1.0)
        dips = places * (places - 1.0)
        values = first + places * rise + dips * sags

        # The soft minimum over each variable's cells.
        least = region.least(values)
        weights = np.exp(np.maximum((least[region.variable] - values) / temperature, _LEAST_EXPONENT))
        totals = region.total(weights)
        weights /= totals[region.variable]

        shares = np.concatenate((weights, weights * places, weights * dips * firmness))
        pull = self.penalties * y
        offsets = self.constants - np.copysign(self.noise, y) - pull
        bound = float(least.sum() + y @ (offsets + 0.5 * pull))
        smoothed = bound - temperature * float(np.log(totals).sum())
        gradient = flat @ shares + offsets
        return DualPoint(y, bound, smoothed, gradient, least, underestimators, values, weights, places, sags, firmness)

    def curvature(self, point: DualPoint) -> Floats:
        """The Hessian without the objective's row, negated."""
        region = self.region
        places = point.places
        weights = point.weights
        firmness = point.firmness
        first, rise, sag = self.rows[1:].transpose(1, 0, 2)

        softness = weights * places * (1.0 - places) * (firmness * (1.0 - firmness)) ** 1.5 * (4.0 / self.temperature)
        from_smoothing = (sag * softness) @ sag.T

        sag = sag * firmness
        rows = first + places * (rise + (places - 1.0) * sag)
        spread = rows - region.total(rows * weights)[:, region.variable]
        between_cells = (spread * (weights / self.temperature)) @ spread.T

        slopes = rise + (2.0 * places - 1.0) * sag
        ease = weights * ((places > 0) & (places < 1)) / (2.0 * point.sags)
        within_cells = (slopes * ease) @ slopes.T
        return from_smoothing + between_cells + within_cells

    def _direction(self, point: DualPoint, reach: float) -> Floats:
        """Newton's step in the multipliers that are not held at zero."""
        hessian = self.curvature(point)
        gradient = point.gradient[1:]
        y = point.y[1:]
        damping = _DAMPING * self.scales[1:] ** 2 / reach
        damping /= 1 + damping * (_GROWTH * y) ** 2 / self.temperature
        diagonal = hessian.reshape(-1)[:: len(y) + 1]
        diagonal += _RIDGE * diagonal + self.penalties[1:] + damping

        step = np.zeros(len(y) + 1)
        at_zero = ~self.signed[1:] & (y <= 0)
        if not at_zero.any():
            step[1:] = gradient / diagonal if len(y) == 1 else np.linalg.solve(hessian, gradient)
            return step
        free = ~at_zero | (gradient > 0)
        while free.any():
            step[1:][free] = np.linalg.solve(hessian[free][:, free], gradient[free])
            blocked = at_zero & (step[1:] < 0)
            if not blocked.any():
                break
            free[np.argmin(np.where(blocked, step[1:] * self.scales[1:], 0))] = False
            step[:] = 0
        return step

    def _search(self, start: DualPoint, step: Floats, first_slope: float, reach: float, target: float) -> DualPoint:
        """Near the highest point along `step`. Kinks are found where two tangents meet, smooth tops by the secant."""
        falling = ~self.signed & (step < 0)
        room = np.divide(start.y, -step, out=np.full(len(step), np.inf), where=falling)
        longest = float(room.min())
        length = min(1.0, 2 * reach / first_slope, longest)
        best = start
        left = _Trial(0.0, start.smoothed, first_slope)
        right = None
        by_secant = False
        for _ in range(_TRIALS):
            y = start.y + length * step
            if length == longest:
                y[room <= longest * (1 + 1e-12)] = 0
            point = self.at(y)
            slope = float(point.gradient @ step)
            is_flat = abs(slope) <= _FLAT * first_slope and point.smoothed > start.smoothed - self.temperature
            if point.bound >= target or is_flat or (length == longest and slope > 0):
                return point
            if point.smoothed > best.smoothed:
                best = point
            if slope > 0:
                left = _Trial(length, point.smoothed, slope)
            else:
                right = _Trial(length, point.smoothed, slope)
            if right is None:  # the top is not bracketed yet
                length = min(length * (2 if slope < first_slope / 2 else 6), longest)
                continue

            width = right.length - left.length
            drop = left.slope - right.slope
            share = ((right.value - left.value) / width - right.slope) / drop
            top = left.value + left.slope * share * width
            negligible = min(self.temperature, _NEAR_THE_TOP * (top - start.smoothed))
            if best is not start and top - best.smoothed < negligible:
                break
            by_secant = (abs(share - 0.5) < _LOOKS_SMOOTH and not by_secant) or not 0 < share < 1
            if by_secant:
                share = left.slope / drop
            length = left.length + min(max(share, _SHARE_LIMITS[0]), _SHARE_LIMITS[1]) * width
            if not left.length < length < right.length:
                break
        return best

    def maximise(self, y: Floats, target: float, size: float) -> DualPoint:
        """Climb from `y` to the top, or until the bound meets `target`. `size` is that of the objective."""
        point = self.at(y)
        for _ in range(_NEWTON_STEPS):
            if point.bound >= target:
                break
            reach = min(target - point.smoothed, size + abs(point.smoothed)) + self.temperature
            step = self._direction(point, reach)
            slope = float(point.gradient @ step)
            if not slope > _CONVERGED * self.temperature:
                break
            higher = self._search(point, step, slope, reach, target)
            if higher is point:
                break
            point = higher
        return point
