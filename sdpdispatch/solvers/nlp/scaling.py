"""A program as the methods see it: scaled, without fixed variables, and with every constraint a row of one matrix.

The rows are the equalities, the inequalities, the finite lower bounds and the finite upper bounds, in that order.
"""

import statistics
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdpdispatch.errors import InputError
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.solvers.nlp import linear
from sdpdispatch.solvers.nlp.program import Constraints, Matrix, Multipliers, NonlinearProgram

ROUNDING = 10 * float(np.finfo(float).eps)  # the relative error of a computed value
ROW_ROUNDING = 10 * ROUNDING  # and of a row, which sums many
DENSE_ENTRIES = 30_000  # below this many entries in the Jacobian, sparse matrices cost more than they save

_WIDEST_RANGE = 1e3  # times the start's size: wider bounds say nothing about the size of a move
_NO_CHANGE = 1e-12  # of the largest: the objective does not depend on such a variable
_STEEPEST_OBJECTIVE = 10  # scaled, at the start
_LARGEST_EQUALITY = 1e3  # of the sizes, where rows are steep
_LARGEST_FIRST_ROW = 10  # scaled, at the start
_ZERO_ROW = 1e-8  # a row that is flat at the start, and smaller than this, is left unscaled
_LEAST_MAGNITUDE = 0.01
_CANCELLATION = 100  # the constraints' terms in the Lagrangian's slope count for this much less than the objective's


def _for_each_variable(values: ArrayLike | None, default: float, size: int, name: str) -> Floats:
    array = np.asarray(default if values is None else values, dtype=float)
    if array.shape not in ((), (size,)) or np.isnan(array).any():
        raise InputError(f"{name} must hold one number for each of the start's {size} variables")
    return np.broadcast_to(array, size)


def _shaped(matrix: Matrix, name: str, *shapes: tuple[int, ...]) -> Matrix:
    matrix = linear.compressed(matrix) if linear.is_sparse(matrix) else np.asarray(matrix, dtype=float)
    if matrix.shape not in shapes:
        raise InputError(f"{name} has the shape {matrix.shape}, not {shapes[0]}")
    return matrix


def _bounds(program: NonlinearProgram, size: int) -> tuple[Floats, Floats]:
    lower = _for_each_variable(program.lower, -np.inf, size, "lower")
    upper = _for_each_variable(program.upper, np.inf, size, "upper")
    if np.any((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise InputError("the bounds leave a variable no value")
    return lower, upper


def _variable_sizes(program: NonlinearProgram, start: Floats, ranges: Floats) -> Floats:
    if program.scale is not None:
        return _for_each_variable(program.scale, 1, len(start), "scale")
    typical = np.maximum(1, abs(start))
    return np.where(ranges <= _WIDEST_RANGE * typical, ranges, typical)


class ScaledProgram:
    """Variables, objective and rows are divided by sizes taken at the start, or by those of `like`.

    Below, x holds the scaled free variables, and `full` all of the program's own.
    """

    def __init__(self, program: NonlinearProgram, start: Floats, like: "ScaledProgram | None" = None) -> None:
        self.program = program
        lower, upper = _bounds(program, len(start))
        self._own_bounds = (lower, upper)
        self._own_start = np.clip(start, lower, upper)
        self._free = np.flatnonzero(lower < upper)
        self._variable_sizes: Floats = (
            like._variable_sizes if like else _variable_sizes(program, self._own_start, upper - lower)[self._free]
        )
        if not np.all(np.isfinite(self._variable_sizes) & (self._variable_sizes > 0)):
            raise InputError("scale must hold positive numbers")
        self.lower = self.inward(lower)
        self.upper = self.inward(upper)
        self.start = self.inward(self._own_start)

        self._number_rows()
        self._lay_out_bounds()
        # The sizes are measured on the program without them.
        self.objective_size = 1.0
        self.row_sizes = np.ones(self.functions)
        self.objective_size, self.row_sizes = (like.objective_size, like.row_sizes) if like else self._measure_sizes()

    def _number_rows(self) -> None:
        def count(part: Constraints | None) -> int:
            return np.size(part.values(self._own_start)) if part else 0

        self.equalities = count(self.program.equalities)
        self.functions = self.equalities + count(self.program.inequalities)
        self.equality_rows = slice(0, self.equalities)
        self.inequality_rows = slice(self.equalities, self.functions)
        self.function_rows = slice(0, self.functions)
        self.bound_rows = slice(self.functions, None)
        self.signed_rows = slice(self.equalities, None)  # inequalities and bounds, whose multipliers are not negative
        parts = ((self.program.equalities, self.equality_rows), (self.program.inequalities, self.inequality_rows))
        self._parts = [(part, rows) for part, rows in parts if part]

    def _lay_out_bounds(self) -> None:
        self._bounded_below = np.flatnonzero(self.lower > -np.inf)
        self._bounded_above = np.flatnonzero(self.upper < np.inf)
        columns = np.concatenate([self._bounded_below, self._bounded_above])
        signs = np.repeat([-1.0, 1.0], [len(self._bounded_below), len(self._bounded_above)])
        shape = (len(columns), len(self._free))
        self._is_dense = (self.functions + len(columns)) * len(self._own_start) <= DENSE_ENTRIES
        if self._is_dense:
            self._bound_jacobian = np.zeros(shape)
            self._bound_jacobian[np.arange(len(columns)), columns] = signs
        else:
            self._bound_jacobian = linear.compressed((signs, columns, np.arange(len(columns) + 1)), shape)

    def _measure_sizes(self) -> tuple[float, Floats]:
        """The objective's typical change over one variable's range, and the length of each row's gradient."""
        point = self.at(self.start)
        curvatures = linear.diagonal(self.hessian(self.start, np.zeros(self.functions)))
        changes = abs(point.gradient) + abs(curvatures)
        changes = changes[np.isfinite(changes) & (changes > _NO_CHANGE * changes.max(initial=0))]
        # The median, so that one very dear variable does not drown the others.
        objective_size = statistics.median(changes.tolist()) if len(changes) else 1.0
        if self.program.has_steep_rows:  # but where most cost next to nothing, the others would drown the barrier
            objective_size = max(objective_size, changes.max(initial=0) / _STEEPEST_OBJECTIVE)

        slopes = np.sqrt((point.jacobian**2).sum(axis=1))[self.function_rows]
        values = abs(point.rows[self.function_rows])
        if_sloped = np.maximum(slopes, values / _LARGEST_FIRST_ROW)
        if_flat = np.where(values > _ZERO_ROW, values, 1)
        row_sizes = np.where(slopes > 0, if_sloped, if_flat)
        if self.program.has_steep_rows:  # the tolerance must still mean something in the equalities' own units
            row_sizes[self.equality_rows] = np.minimum(row_sizes[self.equality_rows], _LARGEST_EQUALITY)
        return objective_size, np.where(np.isfinite(row_sizes), row_sizes, 1)

    def inward(self, full: Floats) -> Floats:
        return full[self._free] / self._variable_sizes

    def outward(self, x: Floats) -> Floats:
        full = self._own_start.copy()
        full[self._free] = x * self._variable_sizes
        return full

    def clipped(self, x: Floats) -> Floats:
        """The program's own variables, exactly within their bounds."""
        return np.clip(self.outward(x), *self._own_bounds)

    def at(self, x: Floats) -> "ScaledPoint":
        full = self.outward(x)
        values = [np.ravel(part.values(full)) / self.row_sizes[rows] for part, rows in self._parts]
        values.append((self.lower - x)[self._bounded_below])
        values.append((x - self.upper)[self._bounded_above])
        objective = float(self.program.objective(full)) / self.objective_size
        return ScaledPoint(self, x, objective, np.concatenate(values))

    def gradient(self, x: Floats) -> Floats:
        gradient = _shaped(self.program.gradient(self.outward(x)), "the gradient", self._own_start.shape)
        return gradient[self._free] * self._variable_sizes / self.objective_size

    def _own_jacobian(self, part: Constraints, rows: slice, full: Floats) -> Matrix:
        return _shaped(part.jacobian(full), "a Jacobian", (rows.stop - rows.start, len(full)))

    def _own_multipliers(self, scaled: Floats) -> Floats:
        """Of the equalities and the inequalities."""
        return scaled[self.function_rows] * self.objective_size / self.row_sizes

    def jacobian(self, x: Floats) -> Matrix:
        full = self.outward(x)
        blocks = []
        for part, rows in self._parts:
            block = self._own_jacobian(part, rows, full)
            block = linear.dense(block) if self._is_dense else linear.compressed(block)
            if len(x) < len(full):
                block = block[:, self._free]
            blocks.append(linear.rescale(block, 1 / self.row_sizes[rows], self._variable_sizes))
        blocks.append(self._bound_jacobian)
        if self._is_dense:
            return np.vstack(blocks)
        from scipy import sparse

        return sparse.vstack(blocks, format="csr")

    def hessian(self, x: Floats, multipliers: Floats) -> Matrix:
        """Of the Lagrangian. It stays a vector if every part of it is one."""
        full = self.outward(x)
        size = len(full)
        weights = self._own_multipliers(multipliers)
        terms = [self.program.hessian(full)]
        terms += [part.hessian(full, weights[rows]) for part, rows in self._parts if part.hessian]
        total = linear.add(*(_shaped(term, "a Hessian", (size, size), (size,)) for term in terms))
        if total.ndim == 1:
            return total[self._free] * self._variable_sizes**2 / self.objective_size
        if self._is_dense:
            total = linear.dense(total)
        if len(x) < size:
            total = total[self._free][:, self._free]
        return linear.rescale(total, self._variable_sizes / self.objective_size, self._variable_sizes)

    def multipliers(self, x: Floats, scaled: Floats) -> Multipliers:
        """In the program's own units."""
        full = self.outward(x)
        own = self._own_multipliers(scaled)
        # A fixed variable has no rows. Its bounds take up whatever slope the Lagrangian has left.
        slope = np.asarray(self.program.gradient(full), dtype=float)
        slope = slope + sum(self._own_jacobian(part, rows, full).T @ own[rows] for part, rows in self._parts)
        lower = np.maximum(slope, 0)
        upper = np.maximum(-slope, 0)

        of_lower, of_upper = np.split(scaled[self.bound_rows], [len(self._bounded_below)])
        lower[self._free] = self._by_variable(of_lower, self._bounded_below)
        upper[self._free] = self._by_variable(of_upper, self._bounded_above)
        return Multipliers(own[self.equality_rows], own[self.inequality_rows], lower, upper)

    def _by_variable(self, scaled: Floats, bounded: NDArray[np.intp]) -> Floats:
        """One side's bound multipliers in the program's units, with zero where a free variable has no such bound."""
        own = np.zeros(len(self._free))
        own[bounded] = scaled * self.objective_size / self._variable_sizes[bounded]
        return own


@dataclass(frozen=True, eq=False)
class ScaledPoint:
    """The scaled functions at x. Derivatives are computed when first asked for."""

    program: ScaledProgram
    x: Floats
    objective: float
    rows: Floats

    @cached_property
    def gradient(self) -> Floats:
        return self.program.gradient(self.x)

    @cached_property
    def jacobian(self) -> Matrix:
        return self.program.jacobian(self.x)

    @cached_property
    def excess(self) -> Floats:
        """The rows, with zero for each inequality that holds."""
        violated = np.maximum(self.rows[self.program.signed_rows], 0)
        return np.concatenate([self.rows[self.program.equality_rows], violated])

    @property
    def violation(self) -> float:
        return float(abs(self.excess).max(initial=0))

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.objective + self.rows.sum()))

    @property
    def magnitude(self) -> float:
        """Of the objective: where it is small, so must the duality gap be."""
        return min(1.0, max(_LEAST_MAGNITUDE, abs(self.objective)))

    def lagrangian_gradient(self, multipliers: Floats) -> Floats:
        return self.gradient + multipliers @ self.jacobian

    def stationarity(self, multipliers: Floats, hessian: Matrix) -> float:
        """The Lagrangian's largest slope, relative to its terms, less what the rounding of x alone accounts for."""
        rounding = ROUNDING * abs(linear.diagonal(hessian) * self.x)
        slope = abs(self.lagrangian_gradient(multipliers)) - rounding
        terms = np.maximum(abs(self.gradient), abs(multipliers) @ abs(self.jacobian) / _CANCELLATION)
        return float((slope / np.maximum(1, terms)).max(initial=0))

    def complementarity(self, multipliers: Floats) -> float:
        signed = self.program.signed_rows
        products = np.minimum(multipliers[signed], 1) * self.rows[signed]
        return float(abs(products).max(initial=0)) / self.magnitude
