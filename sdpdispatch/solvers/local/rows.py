"""The polynomials of a Program's rows, arranged for the many evaluations of a descent."""

from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.numeric.polynomials import Polynomials
from sdpdispatch.numeric.twin import Expressions, Twin
from sdpdispatch.solvers.nlp.linear import compressed
from sdpdispatch.solvers.nlp.program import Matrix
from sdpdispatch.solvers.nlp.scaling import DENSE_ENTRIES

_DENSE_SHARE = 0.2  # of its entries: a matrix with more that are not zero is held as an array


def is_better_dense(entries: int, nonzeros: int) -> bool:
    return entries <= DENSE_ENTRIES or nonzeros >= _DENSE_SHARE * entries


class RowBlock:
    """Some expressions. Their affine parts are one matrix, and so is a lone quadratic form with few zeros."""

    def __init__(self, expressions: Expressions, positions: Indices, offsets: Floats | float = 0.0) -> None:
        self.positions = positions
        self.weights = expressions.weights[positions]
        self.has_sums = bool(self.weights.any())
        polynomials = expressions.polynomials
        size = polynomials.size
        self.constants = np.zeros(len(positions)) + offsets
        self.is_dense = True
        self.is_affine = True
        self._form: Floats | None = None
        if not (len(positions) and polynomials.term_count):
            self.slopes: Matrix = np.zeros((len(positions), size))
            return

        if len(positions) < len(polynomials):
            polynomials = polynomials.take(positions)
        self.is_dense = is_better_dense(len(positions) * size, polynomials.term_count)
        origin = np.zeros(size)
        at_origin, self.slopes = (
            polynomials.affine_part() if self.is_dense else (polynomials(origin), polynomials.jacobian(origin))
        )
        self.constants += at_origin
        if polynomials.degrees.max() > 1:
            self._arrange_curved_terms(polynomials)

    def _arrange_curved_terms(self, polynomials: Polynomials) -> None:
        size = polynomials.size
        self.is_affine = False
        self._curved = polynomials.take(np.arange(len(self)), least_degree=2)
        self._has_dense_hessian = is_better_dense(size**2, 2 * self._curved.term_count)
        if polynomials.degrees.tolist() == [2] and self.is_dense and self._has_dense_hessian:
            support, matrix = polynomials.quadratic_form(0)
            self._form = np.zeros((size, size))
            self._form[np.ix_(support, support)] = matrix

    def __len__(self) -> int:
        return len(self.positions)

    def values(self, x: Floats) -> Floats:
        """Here and below, without the sums."""
        affine = self.slopes @ x + self.constants
        if self.is_affine:
            return affine
        return affine + (self._curved(x) if self._form is None else x @ self._form @ x)

    def jacobian(self, x: Floats) -> Matrix:
        if self.is_affine:
            return self.slopes
        if self._form is not None:
            return self.slopes + 2 * (self._form @ x)
        return self.slopes + (self._curved.dense_jacobian(x) if self.is_dense else self._curved.jacobian(x))

    def gradient(self, x: Floats, multipliers: Floats) -> Floats:
        """Of the weighted sum."""
        return self.jacobian(x).T @ multipliers

    def hessian(self, x: Floats, multipliers: Floats) -> Matrix:
        """Of the weighted sum."""
        if self._form is not None:
            return 2 * multipliers[0] * self._form
        return (self._curved.dense_hessian if self._has_dense_hessian else self._curved.hessian)(x, multipliers)

    def slopes_of(self, row: int) -> Floats:
        """Of one row's affine part."""
        return self.slopes[row] if self.is_dense else self.slopes[[row]].toarray()[0]

    def with_sums(self, jacobian: Matrix, slopes: Floats) -> Matrix:
        """The whole Jacobian, given that of the polynomials and each function's slopes."""
        if self.is_dense:
            return jacobian + self.weights @ slopes
        return jacobian + compressed(self.weights) @ compressed(slopes)


class Rows(NamedTuple):
    """An inequality with an error is tightened by it, so that its solutions are truly feasible."""

    objective: RowBlock
    equalities: RowBlock
    inequalities: RowBlock

    @classmethod
    def of(cls, twin: Twin) -> "Rows":
        inequalities = np.flatnonzero(~twin.is_equality)
        return cls(
            RowBlock(twin.objective, np.arange(1)),
            RowBlock(twin.rows, np.flatnonzero(twin.is_equality)),
            RowBlock(twin.rows, inequalities, twin.errors[inequalities]),
        )

    def largest_move(self, low: Floats) -> float:
        """A size for the variables, from the equalities. A limit far above it says nothing about a move."""
        return float(abs(self.equalities.constants).max(initial=0) + abs(low).sum()) if len(self.equalities) else 0.0
