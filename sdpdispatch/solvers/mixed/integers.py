"""Points with whole switches, from HiGHS's own branch and cut on a copy of the relaxation."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.solvers.mixed.relaxation import Relaxation, add_columns, add_rows, quiet_highs

_HEURISTIC_EFFORT = 0.3  # six times the default, for only its points are of use
_CUT_SHORT = (highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kObjectiveTarget)


class Found(NamedTuple):
    x: Floats | None
    is_finished: bool  # more time would not help


def _add_stretches(highs: Any, relaxation: Relaxation) -> None:
    """A variable with several stretches must mix the points of only one."""
    layout = relaxation.layout
    cells = layout.cells
    stretches = layout.stretches
    last = cells.greatest(np.where(layout.is_idle, -1, stretches))
    points = np.flatnonzero((last > cells.least(stretches))[cells.variable[relaxation.point_cells]])
    distinct, rows = np.unique(stretches[relaxation.point_cells[points]], return_inverse=True)
    if not (count := len(distinct)):
        return
    first = highs.getNumCol()
    add_columns(highs, sparse.csc_array((0, count)), np.zeros(count), np.zeros(count), np.ones(count))
    columns = np.append(layout.twin.size + points, first + np.arange(count))
    entries = np.append(np.ones(len(points)), -np.ones(count))
    matrix = sparse.csr_array((entries, (np.append(rows, np.arange(count)), columns)), shape=(count, first + count))
    add_rows(highs, matrix, np.zeros(count), np.zeros(count))
    highs.changeColsIntegrality(count, first + np.arange(count), np.ones(count, dtype=np.uint8))


class Neighbourhood(NamedTuple):
    allowed: Mask  # of the cells
    start: Floats | None = None  # a point in it, to improve on
    frozen: Indices | None = None  # variables that keep their values in that point
    cutoff: float = np.inf  # no point above it is wanted


def find_point(
    relaxation: Relaxation, around: Neighbourhood, gap: float, enough: float, seconds: float, seed: int
) -> Found:
    """Within about that gap of the best there, or else with a value that is `enough`."""
    allowed, start, frozen, cutoff = around
    layout = relaxation.layout
    highs = quiet_highs(interruptible=True)
    highs.passModel(relaxation.highs.getLp())
    lower, upper = relaxation.limits(allowed)
    if start is not None and frozen is not None:
        lower[frozen] = upper[frozen] = start[frozen]
    highs.changeColsBounds(len(lower), np.arange(len(lower)), lower, upper)
    binaries = np.flatnonzero(layout.is_binary)
    highs.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), dtype=np.uint8))
    _add_stretches(highs, relaxation)
    options = {
        "time_limit": seconds,
        "mip_rel_gap": gap,
        "mip_heuristic_effort": _HEURISTIC_EFFORT,
        "random_seed": seed,
        "objective_target": enough * relaxation.scale,
        "objective_bound": cutoff * relaxation.scale,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if start is not None:
        highs.setSolution(len(binaries), binaries, start[binaries].round())
    highs.run()
    is_finished = highs.getModelStatus() not in _CUT_SHORT
    if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Found(None, is_finished)
    return Found(np.array(highs.getSolution().col_value)[: layout.twin.size], is_finished)
