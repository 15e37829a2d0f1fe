"""The columns of a lifted problem, and their gradients, at a point in floating point."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from sdpdispatch.formulation.expressions.columns import Call, Product, Sum
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.numeric.arrays import Floats, Indices, to_float
from sdpdispatch.numeric.functions import Curve, curve_of

_STEEPEST = 1e12  # a derivative is cut off here, as at the zero of a root
_DENSE_ENTRIES = 20_000  # of a level's matrix


class _Level(NamedTuple):
    """Columns that depend only on those of earlier levels."""

    sums: Indices
    matrix: Any
    constants: Floats
    products: Indices  # rows of results, left factors and right factors
    calls: Indices  # rows of results and arguments
    curves: list[Curve]


def _level(definitions: list[Any], size: int) -> _Level:
    sums = [each for each in definitions if isinstance(each, Sum)]
    calls = [each for each in definitions if isinstance(each, Call)]
    rows = [row for row, each in enumerate(sums) for _ in each.slopes]
    columns = [column for each in sums for column in each.slopes]
    slopes = [to_float(slope) for each in sums for slope in each.slopes.values()]
    matrix: Any
    if len(sums) * size <= _DENSE_ENTRIES:
        matrix = np.zeros((len(sums), size))
        matrix[rows, columns] = slopes
    else:
        from scipy.sparse import csr_array

        matrix = csr_array((slopes, (rows, columns)), shape=(len(sums), size))
    return _Level(
        np.array([each.result for each in sums], dtype=np.intp),
        matrix,
        np.array([to_float(each.constant) for each in sums]),
        np.array([each for each in definitions if isinstance(each, Product)], dtype=np.intp).reshape(-1, 3).T,
        np.array([(each.result, each.argument) for each in calls], dtype=np.intp).reshape(-1, 2).T,
        [curve_of(each.function) for each in calls],
    )


class ColumnEvaluator:
    """Of the problem's own columns, without those that a proof adds."""

    def __init__(self, problem: Factorable) -> None:
        self.size = problem.objective + 1
        self.variables = problem.columns.variables
        self._start = np.zeros(self.size)
        if problem.pi is not None:
            self._start[problem.pi] = math.pi
        depths: list[int] = []
        by_depth = defaultdict(list)
        for definition in problem.columns.definitions[: self.size]:
            depths.append(0 if definition is None else 1 + max((depths[j] for j in definition.operands), default=0))
            if definition is not None:
                by_depth[depths[-1]].append(definition)
        self._levels = [_level(by_depth[depth], self.size) for depth in sorted(by_depth)]

    def __call__(self, x: Floats) -> Floats:
        values = self._start.copy()
        values[: self.variables] = x
        for sums, matrix, constants, products, calls, curves in self._levels:
            if len(sums):
                values[sums] = matrix @ values + constants
            if products.size:
                values[products[0]] = values[products[1]] * values[products[2]]
            if curves:
                values[calls[0]] = [curve.value(u) for curve, u in zip(curves, values[calls[1]].tolist(), strict=True)]
        return values

    def gradients(self, values: Floats, movable: Indices) -> Floats:
        """A row for each column, and a column for each of the movable variables."""
        rows = np.zeros((self.size, len(movable)))
        rows[movable, np.arange(len(movable))] = 1
        for sums, matrix, _, products, calls, curves in self._levels:
            if len(sums):
                rows[sums] = matrix @ rows
            if products.size:
                result, left, right = products
                rows[result] = values[right, None] * rows[left] + values[left, None] * rows[right]
            if curves:
                rows[calls[0]] = self._slopes(curves, values[calls[1]])[:, None] * rows[calls[1]]
        return rows

    def gradient(self, values: Floats, column: int) -> Floats:
        """Of one column, in time that does not grow with the number of variables."""
        weights = np.zeros(self.size)
        weights[column] = 1
        for sums, matrix, _, products, calls, curves in reversed(self._levels):
            if len(sums):
                weights += weights[sums] @ matrix
            if products.size:
                result, left, right = products
                weights += np.bincount(left, weights[result] * values[right], self.size)
                weights += np.bincount(right, weights[result] * values[left], self.size)
            if curves:
                weights += np.bincount(calls[1], weights[calls[0]] * self._slopes(curves, values[calls[1]]), self.size)
        return weights[: self.variables]

    def magnitudes(self, values: Floats) -> Floats:
        """For each column, a size beside which its rounding is small."""
        sizes = abs(values)
        for level in self._levels:
            if len(level.sums):
                sizes[level.sums] = abs(level.matrix) @ sizes + abs(level.constants)
        return sizes

    @staticmethod
    def _slopes(curves: list[Curve], arguments: Floats) -> Floats:
        slopes = [curve.derivative(u) for curve, u in zip(curves, arguments.tolist(), strict=True)]
        return np.maximum(np.minimum(slopes, _STEEPEST), -_STEEPEST)
