"""From a relaxation's first moments, which are good to a few digits, to a minimiser that is feasible to rounding."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdpdispatch.exact.polynomial import Polynomial, System
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.numeric.polynomials import Polynomials
from sdpdispatch.numeric.repair import as_arrays, repair
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.point.sign_change import Point
from sdpdispatch.proof.sos.lifting import Lifting
from sdpdispatch.solvers import nlp
from sdpdispatch.solvers.local.search import LocalSearch
from sdpdispatch.solvers.local.smooth import Duals

if TYPE_CHECKING:
    from sdpdispatch.solvers.sos import Solution

_SCATTERED_STARTS = 6
_ONE_POINT_SPREAD = 0.02  # moments with smaller standard deviations, on [-1, 1], are those of one point
_SAME_VALUE = 1e-9  # relative


class Candidate(NamedTuple):
    value: float  # of the problem that it was polished on
    point: Point
    duals: Duals | None


def best_of(*candidates: Candidate | None) -> Candidate | None:
    return min(filter(None, candidates), key=lambda candidate: candidate.value, default=None)


def _starts(solution: "Solution", originals: int) -> Iterator[Floats]:
    """The first moments and, where they are the mean of several points, draws with their spread."""
    means = solution.point
    assert means is not None
    yield means
    spread = np.zeros_like(means)
    for variable in range(originals):
        variance = solution.mean(Polynomial.variable(variable) ** 2) - means[variable] ** 2
        spread[variable] = np.sqrt(max(variance, 0))
    if spread.max() > _ONE_POINT_SPREAD:
        for signs in np.random.default_rng(0).choice([-1, 1], (_SCATTERED_STARTS, len(spread))):
            yield means + signs * spread


def _nonlinear_program(system: System) -> nlp.NonlinearProgram:
    """A system's constraints are h = 0 and g >= 0. Their negatives are stated, as in a Program's rows."""
    size = len(system.box)
    objective = Polynomials.of([system.objective], size)

    def negated(polynomials: list[Polynomial]) -> nlp.Constraints | None:
        functions = Polynomials.of([-polynomial for polynomial in polynomials], size)
        return nlp.Constraints(functions, functions.jacobian, functions.hessian) if polynomials else None

    low, high = np.array([[float(end or 0) for end in ends] for ends in system.box]).T
    return nlp.NonlinearProgram(
        lambda x: float(objective(x)[0]),
        lambda x: objective.dense_jacobian(x)[0],
        lambda x: objective.hessian(x, np.ones(1)),
        negated(list(system.equalities)),
        negated(list(system.inequalities)),
        low,
        high,
    )


class Polisher:
    def __init__(self, twin: Twin) -> None:
        self._twin = twin

    @cached_property
    def _search(self) -> LocalSearch:
        return LocalSearch(self._twin)

    def evaluated(self, point: Point, duals: Duals | None = None) -> Candidate:
        return Candidate(self._twin.objective_at(*as_arrays(self._twin, point)), point, duals)

    def local_minimum(self, start: Floats) -> Candidate | None:
        """Of the true problem."""
        descent = self._search.descend_from(start)
        point = self._search.repaired(descent) if descent.solution.converged else None
        return None if point is None else self.evaluated(point, descent.duals)

    def _duals(self, lifting: Lifting, of_equalities: Floats | None, of_inequalities: Floats | None) -> Duals | None:
        """Of every row, given those of the system's constraints."""
        if of_equalities is None or of_inequalities is None:
            return None
        rows = zip(self._twin.is_equality, lifting.places, strict=True)
        return Duals(np.array([(of_equalities if equal else of_inequalities)[place] for equal, place in rows]))

    def _on_system(self, lifting: Lifting, system: System, originals: Polynomials, start: Floats) -> Candidate | None:
        found = nlp.minimize(_nonlinear_program(system), start)
        if not found.converged or (point := repair(self._twin, originals(found.x))) is None:
            return None
        duals = self._duals(lifting, found.multipliers.equalities, found.multipliers.inequalities)
        return Candidate(found.objective, point, duals)

    def polish(self, lifting: Lifting, solution: "Solution", approximated: bool) -> Candidate | None:
        """The best point near the first moments: a minimiser of the system if `approximated`, else of the Program."""
        if solution.point is None or solution.equality_multipliers is None:
            return None
        originals = Polynomials.of(lifting.originals, len(lifting.box))
        starts = _starts(solution, len(originals))
        if approximated:
            system = solution.relaxation.system  # with the regulariser, if there is one
            best = best_of(*(self._on_system(lifting, system, originals, start) for start in starts))
            if best is not None:
                return best
        else:
            best = best_of(*(self.local_minimum(originals(start)) for start in starts))

        # A local method can wander off to a worse minimum, or find no interior at all.
        if (point := repair(self._twin, originals(solution.point))) is None:
            return best
        unpolished = self.evaluated(point)
        if best is not None and best.value <= unpolished.value + _SAME_VALUE * abs(unpolished.value):
            return best
        duals = self._duals(lifting, solution.equality_multipliers, solution.inequality_multipliers)
        return unpolished._replace(duals=duals)
