"""A Program as the search sees it: a fixed list of cells, of which a region is a mask, and rows as sparse matrices."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE
from sdpdispatch.solvers.branch.cells import Knots, Region, Step
from sdpdispatch.solvers.branch.forms import QuadraticForm
from sdpdispatch.solvers.branch.root import Root

_SPARE_CELLS = 4000  # for all cells together whose underestimators are loose or concave
_MOST_PARTS = 12  # of one such cell
_OUTWARDS = 1e-15  # relative: the ends of cells are rounded outwards, so neighbours overlap
_ROUNDING = 1e-9  # relative, in comparing values and slopes


def _refined(root: Root) -> tuple[Region, list[Step]]:
    """Divide the cells that their convex underestimators do not describe."""
    region = root.region
    table = region.functions
    first, rise, sag = table.underestimate(region.low, region.high).transpose(1, 0, 2)
    is_rough = (sag < 0).any(axis=0)
    for t in (0.25, 0.75):
        values = table(region.low + t * region.width)
        is_rough |= (values - (first + t * rise - sag * t * (1 - t)) > _ROUNDING * abs(values)).any(axis=0)
    rough = np.flatnonzero(is_rough & (region.width > 0))
    parts = min(_MOST_PARTS, _SPARE_CELLS // max(len(rough), 1))
    if parts < 2 or not len(rough):
        return region, root.steps
    knots = Knots()
    for cell in rough.tolist():
        inner = np.linspace(region.low[cell], region.high[cell], parts + 1)[1:-1]
        knots.setdefault(region.owner(cell), []).extend(inner.tolist())
    finer, steps = region.cut(knots)
    return finer, [*root.steps, *steps]


class Layout:
    """A variable with a switch must be zero, with all its functions, in its last mode; that is its *idle* cell.

    A *plain* variable has linear functions, and is an interval or else 0 or 1. All others are *mixed*: the linear
    program takes them as mixtures of points on their curves.
    """

    def __init__(self, twin: Twin, root: Root) -> None:
        if twin.objective.polynomials.degrees[0] > 2 or twin.rows.polynomials.degrees.max() > 2:
            raise ValueError("no polynomial may have a degree above two")
        self.twin = twin
        self.cells, self.steps = _refined(root)
        cells = self.cells
        self.underestimators = cells.functions.underestimate(cells.low, cells.high)
        self.everything = np.ones(len(cells.ids), dtype=bool)

        switches = twin.program.switches
        self.switched = np.fromiter(switches.keys(), np.intp, len(switches))
        self.switches = np.fromiter(switches.values(), np.intp, len(switches))
        self.switch_of = np.full(twin.size, -1)
        self.switch_of[self.switched] = self.switches
        mode_counts = np.array([len(variable.modes) for variable in twin.program.variables])
        self.own_mode = cells.mode - twin.first_mode[cells.variable]
        has_switch = self.switch_of[cells.variable] >= 0
        self.is_idle = has_switch & (self.own_mode == mode_counts[cells.variable] - 1)
        self.is_switched_on = has_switch & ~self.is_idle

        table = cells.functions
        is_curved = (table.coefficients[0] != 0).any(axis=0) | (table.coefficients[2:] != 0).any(axis=(0, 1))
        for _, term in table.terms:
            is_curved |= term.amplitude != 0
        counts = cells.ends - cells.starts
        ends = cells.least(cells.low), cells.greatest(cells.high)
        self.is_binary = (counts == 2) & (cells.greatest(cells.width) == 0) & (ends[0] == 0) & (ends[1] == 1)
        is_linear = ~cells.greatest(is_curved) & (mode_counts == 1) & (self.switch_of < 0)
        self.is_plain = is_linear & ((counts == 1) | self.is_binary)
        self.is_binary &= self.is_plain
        self.mixed = np.flatnonzero(~self.is_plain)
        self.plain_slopes = table.coefficients[1][:, cells.starts] * self.is_plain

        origin = np.zeros(twin.size)
        polynomials = twin.rows.polynomials
        self.constants = polynomials(origin) - twin.errors
        self.slopes = sparse.csr_array(polynomials.jacobian(origin))
        self.objective_constant = float(twin.objective.polynomials(origin)[0])
        self.objective_slopes = twin.objective.polynomials.dense_jacobian(origin)[0]
        self.forms: dict[int, QuadraticForm] = {}
        for row in np.flatnonzero(polynomials.degrees == 2).tolist():
            support, matrix = polynomials.quadratic_form(row)
            self.forms[row] = QuadraticForm(support, matrix, (ends[1] - ends[0])[support])
        if twin.objective.polynomials.degrees[0] == 2:
            support, matrix = twin.objective.polynomials.quadratic_form(0)
            curvatures = twin.objective.weights[0] @ table.without_ripples()(np.array([cells.low, cells.high]), 2)
            squares = cells.least(np.where(self.is_idle, np.inf, curvatures.min(axis=0) / 2))
            squares = np.where(np.isfinite(squares), np.maximum(squares, 0), 0)  # an idle cell is a single value
            self.forms[OBJECTIVE] = QuadraticForm(support, matrix, (ends[1] - ends[0])[support], squares[support])

    @cached_property
    def ceiling(self) -> float:
        """A size that the objective never reaches."""
        cells = self.cells
        largest = self.twin.objective.weights[0] @ cells.functions.largest(cells.low, cells.high)
        sizes = cells.greatest(np.maximum(-cells.low, cells.high))
        return 2 * float(cells.greatest(largest).sum() + self.twin.objective.polynomials.magnitudes(sizes)[0]) or 1.0

    def _runs(self, joins: Mask) -> Indices:
        """Numbers for the runs of adjacent cells. `joins` is for each cell and the next."""
        cells = self.cells
        meet = np.isclose(cells.high[:-1], cells.low[1:], rtol=_OUTWARDS, atol=0)
        is_adjacent = (np.diff(cells.variable) == 0) & meet & ~self.is_idle[1:]
        return np.cumsum(np.append(False, ~(joins & is_adjacent)))

    @cached_property
    def _convex_joins(self) -> Mask:
        first, rise, sag = self.underestimators.transpose(1, 0, 2)
        width = np.maximum(self.cells.width, np.finfo(float).tiny)
        is_convex = (sag >= 0).all(axis=0)
        is_continuous = np.isclose((first + rise)[:, :-1], first[:, 1:], rtol=_ROUNDING, atol=0)
        leaving = ((rise + sag) / width)[:, :-1]
        is_steeper = ((rise - sag) / width)[:, 1:] >= leaving - _ROUNDING * abs(leaving)
        is_same_mode = np.diff(self.cells.mode) == 0
        return is_convex[:-1] & is_convex[1:] & (is_same_mode | (is_continuous & is_steeper).all(axis=0))

    @cached_property
    def convex_runs(self) -> Indices:
        """For each cell, the number of the run around it on which all functions are convex."""
        return self._runs(self._convex_joins)

    @cached_property
    def stretches(self) -> Indices:
        """The same for the runs that are convex or in one mode."""
        return self._runs(self._convex_joins | (np.diff(self.cells.mode) == 0))

    def nearest_cells(self, x: Floats, allowed: Mask) -> Indices:
        """For each variable, one that agrees with its switch. Of two that are equally near, the cheaper."""
        cells = self.cells
        wanted = x[cells.variable]
        at = cells.clip(wanted)
        is_on = x[self.switch_of[cells.variable]] > 0.5
        disagrees = np.where(is_on, self.is_idle, self.is_switched_on)
        distance = np.maximum(abs(at - wanted) - _ROUNDING * abs(wanted), 0)
        cost = self.twin.objective.weights[0] @ cells.functions(at)
        return np.lexsort((cost, distance, disagrees, ~allowed, cells.variable))[cells.starts]

    def sides(self, allowed: Mask, cell: int) -> tuple[Mask, Mask]:
        """The region with its variable in the cells up to that one, and beyond it."""
        variable = self.cells.variable[cell]
        lower = allowed.copy()
        upper = allowed.copy()
        lower[cell + 1 : self.cells.ends[variable]] = False
        upper[self.cells.starts[variable] : cell + 1] = False
        return lower, upper

    def split_step(self, cell: int) -> Step:
        return ["split", int(self.cells.variable[cell]), int(self.own_mode[cell]), float(self.cells.high[cell])]
