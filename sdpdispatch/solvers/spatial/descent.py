"""A local search: the problem's constraints in floating point, and a descent that keeps the integers as they are."""

from typing import Any

import numpy as np

from sdpdispatch.formulation.expressions.columns import Call
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.numeric.arrays import Floats, Indices, to_float
from sdpdispatch.numeric.functions import curve_of
from sdpdispatch.solvers.run import Run
from sdpdispatch.solvers.spatial.evaluation import ColumnEvaluator

CLEARANCE = 1e-13  # of the argument of a logarithm, from zero
MAX_CONSTRAINED = 400  # variables in a descent under constraints, whose steps are dense
MAX_GRADIENT_ENTRIES = 20_000_000
_ITERATIONS = 60  # and one more for each variable
_TOLERANCE = 1e-11
_FIXED = 1e-11  # a variable with a narrower range, relative to its size, stays where it is
_LEAST_PIVOT = 1e-9
_FAR = 1e20
_NUDGE = 0.05  # in the variables' lengths


class ColumnLimits:
    """`low` and `high` hold the limits of each column, with the domains of the functions."""

    def __init__(self, problem: Factorable) -> None:
        self.evaluate = ColumnEvaluator(problem)
        self.objective = problem.objective
        self.variables = problem.columns.variables
        self.integers = np.array(sorted(problem.integers), dtype=np.intp)
        self.low = np.full(self.evaluate.size, -np.inf)
        self.high = np.full(self.evaluate.size, np.inf)
        for column, (low, high) in problem.limits.items():
            if column != problem.pi:
                self.low[column] = -np.inf if low is None else to_float(low)
                self.high[column] = np.inf if high is None else to_float(high)
        for definition in problem.columns.definitions[: self.evaluate.size]:
            if isinstance(definition, Call):
                curve = curve_of(definition.function)
                start = curve.low + CLEARANCE * curve.is_singular
                self.low[definition.argument] = max(self.low[definition.argument], start)
        is_row = np.arange(self.evaluate.size) >= self.variables
        is_fixed = self.low == self.high
        equalities = np.flatnonzero(is_row & is_fixed)
        floors = np.flatnonzero(is_row & ~is_fixed & (self.low > -np.inf))
        ceilings = np.flatnonzero(is_row & ~is_fixed & (self.high < np.inf))
        # Each row says that sign (column - limit) is zero, or at least zero.
        self.columns = np.concatenate([equalities, floors, ceilings])
        self.limits = np.concatenate([self.low[equalities], self.low[floors], self.high[ceilings]])
        self.signs = np.where(np.arange(len(self.columns)) < len(equalities) + len(floors), 1.0, -1.0)
        self.is_equality = np.arange(len(self.columns)) < len(equalities)

    def slacks(self, values: Floats) -> Floats:
        return self.signs * (values[self.columns] - self.limits)

    def violation(self, values: Floats) -> float:
        """The worst, relative to the size of its terms or to 1. NaN if a value is."""
        slacks = self.slacks(values)
        misses = np.where(self.is_equality, abs(slacks), -slacks)
        return float((misses / (1 + self.evaluate.magnitudes(values)[self.columns])).max(initial=0.0))

    def inside(self, x: Floats) -> Floats:
        """With whole integers, and within the variables' limits."""
        x = x.copy()
        x[self.integers] = np.round(x[self.integers])
        return np.minimum(np.maximum(x, self.low[: self.variables]), self.high[: self.variables])


def lengths_of(x: Floats, low: Floats, high: Floats) -> Floats:
    """For each variable, a length over which the problem changes markedly."""
    return np.minimum(high - low, np.maximum(abs(x), 1.0))


def leading_columns(matrix: Floats) -> Indices:
    """As many independent ones as there are, the most telling first."""
    from scipy.linalg import qr

    if not matrix.size:
        return np.zeros(0, dtype=np.intp)
    r, pivots = qr(matrix, mode="r", pivoting=True, check_finite=False)
    return pivots[: np.count_nonzero(abs(r.diagonal()) > _LEAST_PIVOT)]


class _Descent:
    """In scaled variables, which are zero at the start. It keeps the last point's values and gradients."""

    def __init__(self, constraints: ColumnLimits, start: Floats, movable: Indices, lengths: Floats) -> None:
        self.constraints = constraints
        self.start = start
        self.movable = movable
        self.lengths = lengths
        self._checkpoint = Run.current().checkpoint
        self._key = b""
        self._values = start
        self._gradients: Floats | None = None

    def point(self, t: Floats) -> Floats:
        x = self.start.copy()
        x[self.movable] += self.lengths * t
        return x

    def values(self, t: Floats) -> Floats:
        if t.tobytes() != self._key:
            self._checkpoint()
            self._key = t.tobytes()
            self._values = self.constraints.evaluate(self.point(t))
            self._gradients = None
        return self._values

    def gradients(self, t: Floats) -> Floats:
        values = self.values(t)
        if self._gradients is None:
            self._gradients = self.constraints.evaluate.gradients(values, self.movable) * self.lengths
        return self._gradients

    def rows(self, kind: str, rows: Indices, norms: Floats) -> dict[str, Any]:
        columns = self.constraints.columns[rows]
        limits = self.constraints.limits[rows]
        factors = self.constraints.signs[rows] / norms[rows]
        return {
            "type": kind,
            "fun": lambda t: factors * (self.values(t)[columns] - limits),
            "jac": lambda t: factors[:, None] * self.gradients(t)[columns],
        }

    def constrained(self, low: Floats, high: Floats) -> Floats:
        from scipy.optimize import Bounds, minimize

        objective = self.constraints.objective
        origin = np.zeros(len(low))
        # Next to the start, because a gradient that vanishes just there says nothing of a row.
        scatter = np.cos(np.arange(len(low)) + 0.5)
        inwards = np.minimum(high, 1) + np.maximum(low, -1)
        nearby = np.clip(_NUDGE * (scatter + inwards / 5), low, high)
        gradients = self.gradients(nearby)
        if not np.isfinite(gradients).all():
            return origin
        slopes = gradients[self.constraints.columns]
        norms = np.linalg.norm(slopes, axis=1)
        equalities = np.flatnonzero(self.constraints.is_equality & (norms > 0))
        equalities = equalities[leading_columns((slopes[equalities] / norms[equalities, None]).T)]
        inequalities = np.flatnonzero(~self.constraints.is_equality & (norms > 0))
        rows = [
            self.rows(kind, each, norms) for kind, each in (("eq", equalities), ("ineq", inequalities)) if len(each)
        ]
        unit = float(np.linalg.norm(gradients[objective])) or 1.0
        accuracy = _TOLERANCE * min(1.0, max(1.0, abs(self.values(origin)[objective])) / unit)
        return minimize(
            lambda t: self.values(t)[objective] / unit,
            origin,
            jac=lambda t: self.gradients(t)[objective] / unit,
            method="SLSQP",
            bounds=Bounds(low, high),
            constraints=rows,
            options={"maxiter": _ITERATIONS + len(low), "ftol": accuracy},
        ).x

    def unconstrained(self, low: Floats, high: Floats) -> Floats:
        from scipy.optimize import Bounds, minimize

        objective = self.constraints.objective

        def with_gradient(t: Floats) -> tuple[float, Floats]:
            values = self.values(t)
            return values[objective], self.constraints.evaluate.gradient(values, objective)[self.movable] * self.lengths

        options = {"maxiter": 5 * _ITERATIONS, "ftol": 1e-14, "gtol": 1e-9}
        origin = np.zeros(len(low))
        return minimize(with_gradient, origin, jac=True, method="L-BFGS-B", bounds=Bounds(low, high), options=options).x


def descend(constraints: ColumnLimits, start: Floats, low: Floats, high: Floats) -> Floats:
    """A point near a local minimum between `low` and `high`, which need not be feasible."""
    count = constraints.variables
    low = np.maximum(np.maximum(low, constraints.low[:count]), -_FAR)
    high = np.minimum(np.minimum(high, constraints.high[:count]), _FAR)
    start = constraints.inside(np.minimum(np.maximum(start, low), high))
    can_move = high - low > _FIXED * np.maximum(abs(low), abs(high))
    can_move[constraints.integers] = False
    movable = np.flatnonzero(can_move)
    is_large = len(movable) > MAX_CONSTRAINED or len(movable) * constraints.evaluate.size > MAX_GRADIENT_ENTRIES
    if not len(movable) or (is_large and len(constraints.columns)):
        return start
    lengths = lengths_of(start, low, high)[movable]
    descent = _Descent(constraints, start, movable, lengths)
    method = descent.constrained if len(constraints.columns) else descent.unconstrained
    t = method((low - start)[movable] / lengths, (high - start)[movable] / lengths)
    return constraints.inside(descent.point(t)) if np.isfinite(t).all() else start
