"""A Program as a nonlinear program, with each variable in one mode and within one interval."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.numeric.terms import FunctionTable
from sdpdispatch.solvers.local.rows import Rows
from sdpdispatch.solvers.nlp import linear
from sdpdispatch.solvers.nlp.program import Constraints, Matrix, Multipliers, NonlinearProgram
from sdpdispatch.solvers.nlp.scaling import DENSE_ENTRIES
from sdpdispatch.solvers.nlp.smoothing import log_cosh

VALUE, SLOPE, CURVATURE = range(3)
_ONE = np.ones(1)


class Duals(NamedTuple):
    """Each is the fall in the objective for a unit of relief in its constraint."""

    rows: Floats  # in the Program's order
    caps: Floats | None = None  # on each function of each variable; None if no variable has one
    lower: Floats | None = None
    upper: Floats | None = None


@dataclass(frozen=True)
class Restriction:
    """`functions` and `caps` have a column for each variable."""

    rows: Rows
    functions: FunctionTable
    caps: Floats
    low: Floats
    high: Floats
    anchors: Floats | None = None  # with them, each variable keeps to the stretch between kinks that holds its own

    @cached_property
    def capped(self) -> tuple[Indices, ...]:
        """The function and the variable of each cap."""
        return np.isfinite(self.caps).nonzero()

    def program(self, width: float | None = None) -> NonlinearProgram:
        """Kinks are smoothed over `width`. With neither that nor anchors, the terms that have them are left out.

        The inequalities are the Program's, and then the caps on single functions.
        """
        smoothed = _Smoothed(self, width)
        equalities = self.rows.equalities
        hessian = None if equalities.is_affine else equalities.hessian
        inequalities = Constraints(smoothed.excess, smoothed.excess_jacobian, smoothed.excess_hessian)
        return NonlinearProgram(
            smoothed.objective,
            smoothed.gradient,
            smoothed.hessian,
            Constraints(equalities.values, equalities.jacobian, hessian) if len(equalities) else None,
            inequalities if len(self.rows.inequalities) or len(self.capped[0]) else None,
            self.low,
            self.high,
            np.minimum(self.high - self.low, self.rows.largest_move(self.low) or np.inf),
        )

    def duals(self, multipliers: Multipliers) -> Duals:
        _, equalities, inequalities = self.rows
        of_rows = np.zeros(len(equalities) + len(inequalities))
        of_rows[equalities.positions] = multipliers.equalities
        of_rows[inequalities.positions] = multipliers.inequalities[: len(inequalities)]
        of_caps = None
        if len(self.capped[0]):
            of_caps = np.zeros(self.caps.shape)
            of_caps[self.capped] = multipliers.inequalities[len(inequalities) :]
        return Duals(of_rows, of_caps, multipliers.lower, multipliers.upper)


class _Smoothed:
    """The objective and the inequalities of a restriction, at one width."""

    def __init__(self, restriction: Restriction, width: float | None) -> None:
        self._objective, _, self._inequalities = restriction.rows
        self._weights = self._objective.weights[0]
        self._is_separable = self._objective.is_affine and not self._objective.slopes_of(0).any()
        self._width = width or 0.0
        self._ripples = restriction.functions.ripples if width else []
        self._anchors = restriction.anchors
        self._smooth = restriction.functions.without_ripples() if self._anchors is None else restriction.functions
        self._capped = restriction.capped
        self._caps = restriction.caps[self._capped]
        self._latest: dict[int, tuple[bytes, Floats]] = {}

    def _functions(self, x: Floats, order: int) -> Floats:
        """The objective and the rows ask in turn at the same point, so the latest answer is kept."""
        point = x.tobytes()
        if order in self._latest and self._latest[order][0] == point:
            return self._latest[order][1]
        values = self._smooth(x, order, self._anchors)
        for function, ripple in self._ripples:
            wave = ripple.signed(x)
            outer = log_cosh(wave, self._width)
            if order == VALUE:
                values[function] += outer[VALUE]
            elif order == SLOPE:
                values[function] += outer[SLOPE] * ripple.signed(x, SLOPE)
            else:
                bend = -(ripple.frequency**2) * wave
                values[function] += outer[CURVATURE] * ripple.signed(x, SLOPE) ** 2 + outer[SLOPE] * bend
        self._latest[order] = (point, values)
        return values

    def objective(self, x: Floats) -> float:
        rest = self._objective.constants if self._is_separable else self._objective.values(x)
        return float((self._weights @ self._functions(x, VALUE)).sum() + rest[0])

    def gradient(self, x: Floats) -> Floats:
        slopes = self._weights @ self._functions(x, SLOPE)
        return slopes if self._is_separable else slopes + self._objective.gradient(x, _ONE)

    def hessian(self, x: Floats) -> Matrix:
        diagonal = self._weights @ self._functions(x, CURVATURE)
        return diagonal if self._objective.is_affine else linear.add(diagonal, self._objective.hessian(x, _ONE))

    def excess(self, x: Floats) -> Floats:
        rows = self._inequalities
        values = self._functions(x, VALUE)
        of_rows = rows.values(x) + rows.weights @ values.sum(axis=1)
        return np.concatenate([of_rows, values[self._capped] - self._caps]) if len(self._caps) else of_rows

    def excess_jacobian(self, x: Floats) -> Matrix:
        rows = self._inequalities
        slopes = self._functions(x, SLOPE)
        of_rows = rows.with_sums(rows.jacobian(x), slopes) if rows.has_sums else rows.jacobian(x)
        count = len(self._caps)
        if not count:
            return of_rows
        _, variables = self._capped
        if rows.is_dense and count * len(x) <= DENSE_ENTRIES:
            of_caps = np.zeros((count, len(x)))
            of_caps[np.arange(count), variables] = slopes[self._capped]
            return np.vstack([of_rows, of_caps])
        from scipy import sparse

        entries = (slopes[self._capped], variables, np.arange(count + 1))
        return sparse.vstack([sparse.csr_array(of_rows), sparse.csr_array(entries, (count, len(x)))], format="csr")

    def excess_hessian(self, x: Floats, multipliers: Floats) -> Matrix:
        rows = self._inequalities
        of_rows = multipliers[: len(rows)]
        curvatures = self._functions(x, CURVATURE)
        diagonal = of_rows @ rows.weights @ curvatures
        if len(self._caps):
            _, variables = self._capped
            diagonal += np.bincount(variables, multipliers[len(rows) :] * curvatures[self._capped], len(x))
        return diagonal if rows.is_affine else linear.add(diagonal, rows.hessian(x, of_rows))
