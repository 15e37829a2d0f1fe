"""The linear relaxation, kept in HiGHS from one region to the next.

The first columns are the Program's variables. A mixed variable is tied to further columns, the weights of points on its
curves, which add up to its switch or else to 1. That is the convex hull of its curves with being idle. Points are added
where the duals ask for them (column generation), and quadratic rows are replaced by their tangents at a centre.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE
from sdpdispatch.solvers.mixed.lagrangian import lowest_points
from sdpdispatch.solvers.mixed.layout import Layout
from sdpdispatch.solvers.run import Run

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_FIRST_POINTS = (0.25, 0.5, 0.75)  # within a convex cell, if its variable has few cells
_FEW_CELLS = 5
_TYPICAL_COST = 1e3  # HiGHS's tolerances are absolute, so the objective is scaled to this
_LEAST_GAIN = 1e-6  # of a new point in the scaled objective; HiGHS would not take one with less
_MOST_ROUNDS = 40
_MOST_SWINGS = 5  # moves of the tangents, in one solve, that do not halve their error
_MANY_ROWS = 20_000  # from here on one solve is long, and must look out for Ctrl-C
_FEW_ROWS = 4000  # below it, the cheaper pricing wins, for most solves take a few steps from a changed basis
_DEVEX = 1

_PROBE_STEPS = 40


class Solution(NamedTuple):
    """Without `x` the region seems to be empty, and the prices are a ray that may show it."""

    prices: Floats  # of the Program's rows, and then of the lemmas
    lemmas: Indices
    centre: Floats  # of the tangents
    value: float = np.inf
    x: Floats | None = None
    weights: NDArray[Any] | None = None  # of each cell of a mixed variable, but for the idle ones
    costs: NDArray[Any] | None = None  # each variable's functions in the mixture


def quiet_highs(interruptible: bool = False) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    if interruptible:
        run = Run.current()

        def look(event: Any) -> None:
            event.interrupt(run.interrupted)

        highs.cbSimplexInterrupt.subscribe(look)
        highs.cbMipInterrupt.subscribe(look)
    return highs


def small_highs() -> Any:
    """For many short solves, each from the last one's basis."""
    highs = quiet_highs()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
    return highs


def add_rows(highs: Any, matrix: Any, lower: Floats, upper: Floats) -> None:
    matrix = sparse.csr_array(matrix)
    highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)


def add_columns(highs: Any, matrix: Any, costs: Floats, lower: Floats, upper: Floats) -> None:
    matrix = sparse.csc_array(matrix)
    highs.addCols(len(costs), costs, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)


class Relaxation:
    """Its rows are the Program's, then two for each mixed variable, and then the lemmas.

    One that starts at a `centre` is for polishing points. The other must agree with the Lagrangian, and so has the
    diagonal of the objective's quadratic form on the curves, and a tangent of only the rest.
    """

    def __init__(self, layout: Layout, centre: Floats | None = None) -> None:
        twin = layout.twin
        cells = layout.cells
        self.layout = layout
        self.highs = quiet_highs(len(layout.constants) > _MANY_ROWS)
        if len(layout.constants) < _FEW_ROWS:
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self.point_cells: Indices = np.zeros(0, dtype=np.intp)
        self.lemmas: Indices = np.zeros(0, dtype=np.intp)  # their numbers
        self._idle_for = np.zeros(0)  # how often each has been slack since it was last tight
        self._point_values = np.zeros((len(twin.sums), 0))
        self._own_rows = len(layout.constants)
        self._links = np.full(twin.size, -1)  # each mixed variable's first row
        self._links[layout.mixed] = self._own_rows + 2 * np.arange(len(layout.mixed))
        self._first_lemma = self._own_rows + 2 * len(layout.mixed)
        self._has_points = ~layout.is_plain[cells.variable] & ~layout.is_idle
        self._curved = np.flatnonzero(self._has_points & (layout.underestimators[:, 2] > 0).any(axis=0))
        sizes = abs(twin.objective.weights[0] @ cells.functions(cells.high))
        self.scale = _TYPICAL_COST / float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        self.allowed = layout.everything
        self._lower, self._upper = self.limits(self.allowed)
        self._costs = layout.objective_slopes + twin.objective.weights[0] @ layout.plain_slopes
        self._squares = np.zeros(twin.size)
        if centre is None and (form := layout.forms.get(OBJECTIVE)):
            self._squares[form.support] = form.splitting(1).diagonal * ~layout.is_plain[form.support]
        self._state_variables()
        self._add_first_points()
        self.centre = np.zeros(twin.size)
        self.move_tangents((self._lower + self._upper)[: twin.size] / 2 if centre is None else centre)

    def _state_variables(self) -> None:
        layout = self.layout
        twin = layout.twin
        add_columns(self.highs, sparse.csc_array((0, twin.size)), self.scale * self._costs, self._lower, self._upper)
        self.highs.changeObjectiveOffset(self.scale * layout.objective_constant)
        slopes = layout.slopes + sparse.csr_array(twin.rows.weights) @ sparse.csr_array(layout.plain_slopes)
        add_rows(self.highs, slopes, np.where(twin.is_equality, -layout.constants, -np.inf), -layout.constants)
        # x = the sum of weight times point, and the sum of the weights = the switch, or 1
        count = 2 * len(layout.mixed)
        rows = np.append(self._links[layout.mixed], self._links[layout.switched] + 1) - self._own_rows
        entries = (-np.ones(len(rows)), (rows, np.append(layout.mixed, layout.switches)))
        totals = np.zeros(count)
        totals[1::2] = layout.switch_of[layout.mixed] < 0
        add_rows(self.highs, sparse.csr_array(entries, shape=(count, twin.size)), totals, totals)

    def _add_first_points(self) -> None:
        cells = self.layout.cells
        ends = np.flatnonzero(self._has_points)
        wide = ends[cells.width[ends] > 0]
        few = self._curved[(cells.ends - cells.starts)[cells.variable[self._curved]] <= _FEW_CELLS]
        owners = np.concatenate([ends, wide, *[few] * len(_FIRST_POINTS)])
        inner = (cells.low[few] + t * cells.width[few] for t in _FIRST_POINTS)
        self._add_points(owners, np.concatenate([cells.low[ends], cells.high[wide], *inner]))

    def _add_points(self, owners: Indices, points: Floats) -> None:
        twin = self.layout.twin
        cells = self.layout.cells
        count = len(owners)
        values = twin.functions.take(cells.mode[owners])(points)
        links = self._links[cells.variable[owners]]
        capped = sparse.coo_array(sparse.csr_array(twin.rows.weights) @ sparse.csr_array(values))
        rows = np.concatenate([links, links + 1, capped.row])
        columns = np.concatenate([np.arange(count), np.arange(count), capped.col])
        entries = np.concatenate([points, np.ones(count), capped.data])
        matrix = sparse.csc_array((entries, (rows, columns)), shape=(self._first_lemma, count))
        matrix.eliminate_zeros()
        upper = self.allowed[owners].astype(float)
        costs = twin.objective.weights[0] @ values + self._squares[cells.variable[owners]] * points**2
        add_columns(self.highs, matrix, self.scale * costs, np.zeros(count), upper)
        self.point_cells = np.append(self.point_cells, owners)
        self._point_values = np.hstack([self._point_values, values])
        self._lower = np.append(self._lower, np.zeros(count))
        self._upper = np.append(self._upper, upper)

    def add_lemmas(self, numbers: Indices, slopes: sparse.csr_array, constants: Floats) -> None:
        add_rows(self.highs, slopes, np.full(len(constants), -np.inf), -constants)
        self.lemmas = np.append(self.lemmas, numbers)
        self._idle_for = np.append(self._idle_for, np.zeros(len(numbers)))

    def drop_lemmas(self, is_slack: Mask, patience: int) -> None:
        """Those that have now been slack more than so many times in a row."""
        self._idle_for = (self._idle_for + 1) * is_slack
        if (is_old := self._idle_for > patience).any():
            self.highs.deleteRows(int(is_old.sum()), self._first_lemma + np.flatnonzero(is_old))
            self.lemmas = self.lemmas[~is_old]
            self._idle_for = self._idle_for[~is_old]

    def move_tangents(self, centre: Floats) -> None:
        self.centre = centre
        for row, form in self.layout.forms.items():
            if row == OBJECTIVE:
                moved = 2 * self._squares * centre
                costs = self.scale * (self._costs[form.support] + form.gradient(centre) - moved[form.support])
                self.highs.changeColsCost(len(costs), form.support, costs)
                offset = self.layout.objective_constant - form(centre) + self._squares @ centre**2
                self.highs.changeObjectiveOffset(self.scale * offset)
                continue
            slopes = self.layout.slopes[[row]].toarray()[0, form.support] + form.gradient(centre)
            for variable, slope in zip(form.support.tolist(), slopes.tolist(), strict=True):
                self.highs.changeCoeff(row, variable, slope)
            bound = form(centre) - self.layout.constants[row]
            self.highs.changeRowBounds(row, bound if self.layout.twin.is_equality[row] else -np.inf, bound)

    def limits(self, allowed: Mask) -> tuple[Floats, Floats]:
        """Of all columns, in a region."""
        layout = self.layout
        cells = layout.cells
        lower = cells.least(np.where(allowed, cells.low, np.inf))
        upper = cells.greatest(np.where(allowed, cells.high, -np.inf))
        lower[layout.switches] = ~cells.greatest(allowed & layout.is_idle)[layout.switched]
        upper[layout.switches] = cells.greatest(allowed & layout.is_switched_on)[layout.switched]
        return np.append(lower, np.zeros(len(self.point_cells))), np.append(upper, allowed[self.point_cells])

    def _restrict(self, allowed: Mask) -> None:
        lower, upper = self.limits(allowed)
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        self.highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self.allowed = allowed
        self._lower = lower
        self._upper = upper

    def _run(self) -> Any:
        run = Run.current()
        run.checkpoint()
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + run.remaining)
        self.highs.run()
        status = self.highs.getModelStatus()
        if status != _Status.kOptimal:
            run.checkpoint()
        return status

    def probe(self, allowed: Mask) -> float:
        """An estimate of the value from below, after a few steps with the points and the tangents as they are."""
        self._restrict(allowed)
        self.highs.setOptionValue("simplex_iteration_limit", _PROBE_STEPS)
        try:
            status = self._run()
        finally:
            self.highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        return np.inf if status in _INFEASIBLE else self.highs.getObjectiveValue() / self.scale

    def point(self, allowed: Mask) -> Solution | None:
        """One solve with the points and the tangents as they are. None if the region seems to be empty."""
        self._restrict(allowed)
        if self._run() != _Status.kOptimal:
            return None
        return self._solution(np.zeros(self._first_lemma), is_ray=False)

    def _duals(self) -> tuple[Floats, bool] | None:
        """Of all rows, with the signs of multipliers, and whether they are a ray."""
        for is_afresh in (False, True):
            if is_afresh:
                self.highs.clearSolver()
                self.highs.setOptionValue("presolve", "off")
            status = self._run()
            if status == _Status.kOptimal:
                return -np.array(self.highs.getSolution().row_dual), False
            if status in _INFEASIBLE:
                _, has_ray, ray = self.highs.getDualRay()
                if has_ray and np.any(ray):
                    return -np.array(ray) / abs(np.array(ray)).max(), True
        return None

    def _add_wanted_points(self, duals: Floats, is_ray: bool, tolerance: float) -> bool:
        """Unless all of them together would gain less than the tolerance."""
        twin = self.layout.twin
        cells = self.layout.cells
        owners = self._curved[self.allowed[self._curved]]
        weights = duals[: self._own_rows] @ twin.rows.weights + (not is_ray) * self.scale * twin.objective.weights[0]
        links = self._links[cells.variable[owners]]
        terms = (
            np.tensordot(weights, self.layout.underestimators[:, :, owners], 1) + duals[links] * cells.of_x[:, owners]
        )
        squares = (not is_ray) * self.scale * self._squares[cells.variable[owners]]
        terms += squares * cells.of_square[:, owners]
        points = cells.low[owners] + lowest_points(terms)[0] * cells.width[owners]
        values = weights @ twin.functions.take(cells.mode[owners])(points) + squares * points**2
        gains = np.maximum(-(values + duals[links] * points + duals[links + 1]), 0)
        enough = 0 if is_ray else tolerance * self.scale
        wanted = gains > max(_LEAST_GAIN, enough / max(len(gains), 1))
        if gains.sum() <= enough or not wanted.any():
            return False
        self._add_points(owners[wanted], points[wanted])
        return True

    def _solution(self, duals: Floats, is_ray: bool) -> Solution:
        prices = np.append(duals[: self._own_rows], duals[self._first_lemma :])
        if is_ray:
            return Solution(prices, self.lemmas, self.centre)
        cells = self.layout.cells
        size = self.layout.twin.size
        x, shares = np.split(np.array(self.highs.getSolution().col_value), [size])
        weights = np.bincount(self.point_cells, shares, len(cells.ids))
        costs = np.array(
            [np.bincount(cells.variable[self.point_cells], shares * own, size) for own in self._point_values]
        )
        value = self.highs.getObjectiveValue() / self.scale
        return Solution(prices / self.scale, self.lemmas, self.centre, value, x, weights, costs)

    def _tangent_error(self, solution: Solution) -> float:
        """What the tangents miss at the solution, in the objective."""
        assert solution.x is not None
        step = solution.x - solution.centre
        prices = np.append(solution.prices, 1)  # the objective's is last
        error = 0.0
        for row, form in self.layout.forms.items():
            square = form.tangent_at(-1 if prices[row] < 0 else 1, step)
            error += abs(prices[row]) * max(abs(form(step)), square @ square)
        return error

    def solve(self, allowed: Mask, tolerance: float) -> Solution | None:
        """Its value is within about `tolerance` of the true curves' hulls. None if HiGHS fails."""
        self._restrict(allowed)
        solution = None
        swings = 0
        last_error = np.inf
        for _ in range(_MOST_ROUNDS):
            if (found := self._duals()) is None:
                break
            solution = self._solution(*found)
            is_changed = self._add_wanted_points(*found, tolerance)
            error = 0 if solution.x is None else self._tangent_error(solution)
            if solution.x is not None and swings < _MOST_SWINGS and error > tolerance:
                swings += error > last_error / 2
                last_error = error
                # Full steps can swing between two vertices for ever.
                self.move_tangents(self.centre + (solution.x - self.centre) / (1 + swings))
            elif not is_changed:
                break
        return solution
