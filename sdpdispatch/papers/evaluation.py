"""A case's own functions at the outputs that a paper prints, which need not be feasible."""

import numpy as np
from numpy.typing import ArrayLike

from sdpdispatch.formulation.dispatch import LOSS, state
from sdpdispatch.formulation.units import COST, EMISSION
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.numeric.twin import twin_of


class UnitCurves:
    """Each unit is on its first curve. But for `loss`, a method gives a figure for each unit."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._twin = twin_of(state(Problem(case, Goal())))
        self._functions = self._twin.reported_functions.take(self._twin.first_mode)
        self._cost = self._twin.reported_sums.index(COST)
        self._emission = self._twin.reported_sums.index(EMISSION)
        self.low, self.high = self._twin.spans

    def cost(self, outputs: ArrayLike, order: int = 0) -> Floats:
        """Or its derivative of that order."""
        return self._functions(np.asarray(outputs, dtype=float), order)[self._cost]

    def smooth_cost(self, outputs: ArrayLike) -> Floats:
        return self._functions.without_ripples()(np.asarray(outputs, dtype=float))[self._cost]

    def valve(self, outputs: Floats) -> Floats:
        """The valve term before its absolute value is taken."""
        ((_, ripple),) = self._functions.ripples
        return ripple.signed(outputs)

    def emission(self, outputs: ArrayLike) -> Floats:
        return self._functions(np.asarray(outputs, dtype=float))[self._emission]

    def exponential(self, outputs: Floats) -> Floats:
        """The part of the emission that is no polynomial."""
        terms = (term.derivative(outputs, 0) for function, term in self._functions.terms if function == self._emission)
        return sum(terms, np.zeros(len(outputs)))

    def loss(self, outputs: Floats) -> float:
        return self._twin.quantities_at(outputs, self._twin.first_mode)[LOSS]
