"""Closing a region with one tangent for each variable, at the best point. That is exact where the terms are convex."""

import numpy as np

from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.solvers.branch.bounds.relaxation import NOISE
from sdpdispatch.solvers.branch.cells import Region
from sdpdispatch.solvers.branch.coupling import Coupling, Multipliers


def tangent_bound(coupling: Coupling, region: Region, multipliers: Multipliers, x: Floats) -> float:
    """What the checker's step `tangents` shows, less the rounding errors of this estimate."""
    prices = multipliers.prices
    constant = prices @ coupling.constants - NOISE * abs(prices) @ coupling.sizes
    slopes = prices @ coupling.slopes
    squares = np.zeros(len(x))
    for line, tangent in multipliers.tangents.items():
        form = coupling.forms[line]
        factor, diagonal = form.splitting(multipliers.side(line))
        constant -= abs(prices[line]) * tangent @ tangent
        slopes[form.support] += abs(prices[line]) * 2 * tangent @ factor
        squares[form.support] += abs(prices[line]) * diagonal

    touch = region.clip(x[region.variable])
    slopes = slopes[region.variable]
    squares = squares[region.variable]
    value, slope, bend = prices @ coupling.mixes @ region.functions.tangent(touch, region.low, region.high)
    value += touch * (slopes + squares * touch)
    slope += slopes + 2 * squares * touch
    bend += squares
    vertex = np.divide(-slope, 2 * bend, out=np.zeros(len(bend)), where=bend > 0)
    moves = np.array([region.low, region.clip(touch + vertex), region.high]) - touch
    minima = value + (moves * (slope + bend * moves)).min(axis=0)
    return float(constant + region.least(minima).sum())
