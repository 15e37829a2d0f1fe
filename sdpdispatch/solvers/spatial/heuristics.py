"""When and from where to look for better points."""

import numpy as np

from sdpdispatch.formulation.expressions.columns import Call, Product, Sum
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.numeric.arrays import Floats, to_float
from sdpdispatch.numeric.functions import curve_of
from sdpdispatch.proof.spatial.box import Box
from sdpdispatch.proof.spatial.tree import Empty
from sdpdispatch.solvers.spatial.branching import Split
from sdpdispatch.solvers.spatial.descent import descend
from sdpdispatch.solvers.spatial.points import SpatialIncumbent
from sdpdispatch.solvers.spatial.propagation import Propagator

FIRST_STARTS = 3  # at the root, until one gives a point
LONGEST_PAUSE = 100  # nodes between two descents
CONFINED_SHARE = 0.3  # of the descents, which stay in the box of their node
_BACK_OFF = 1.5  # of the pause, after a descent that found nothing


class Heuristics:
    def __init__(self, problem: Factorable, incumbent: SpatialIncumbent, propagate: Propagator) -> None:
        self._problem = problem
        self._incumbent = incumbent
        self._constraints = incumbent.constraints
        self._propagate = propagate
        self._count = problem.columns.variables
        self._random = np.random.default_rng(0)
        self._pause = 1.0
        self._waited = 0
        self._tried: set[bytes] = set()  # values of the integers
        self._root_visits = 0
        self._centred: object = None
        self._centre: list[float] | None = None
        self.box = Box.of(problem)  # of all feasible points

    @property
    def centre(self) -> list[float] | None:
        """Every column at the best point."""
        best = self._incumbent.best
        if best is not None and best is not self._centred:
            values = self._constraints.evaluate(np.array(best.x)).tolist()
            for definition in self._problem.columns.definitions[len(values) :]:
                values.append(_value(definition, values))
            self._centred = best
            self._centre = values
        return self._centre

    def visit(self, box: Box, solution: Floats | None, is_root: bool, split: Split | None) -> bool:
        """At a node, with its relaxation's solution if it has one. Whether a better point was found."""
        x = self._inside(box) if solution is None else solution[: self._count]
        improved = self._incumbent.offer(x)
        if is_root:
            self._root_visits += 1
            if self._root_visits > 1 and self._incumbent.best is not None and self._root_visits != 3:
                return improved
            improved |= self.descend_from(x)
            for _ in range(FIRST_STARTS - 1 if self._root_visits == 1 else 0):
                if self._incumbent.best is None:
                    improved |= self.descend_from(self._inside(box, at_random=True))
            return improved
        self._waited += 1
        integers = self._constraints.integers
        is_whole = len(integers) and solution is not None and (split is None or split.distances is None)
        is_new = is_whole and (np.round(x[integers]) + 0.0).tobytes() not in self._tried
        may_tie = self._incumbent.keeps_ties and self._incumbent.may_tie(x)
        if improved or is_new or may_tie or self._waited >= self._pause:
            is_confined = not may_tie and self._random.random() < CONFINED_SHARE
            found = self.descend_from(x, box if is_confined else None)
            if not (found or is_new or may_tie):
                found = self.descend_from(self._inside(box, at_random=True))
            self._waited = 0
            self._pause = 2.0 if found else min(self._pause * _BACK_OFF + 1, LONGEST_PAUSE)
            improved |= found
        return improved

    def _inside(self, box: Box, at_random: bool = False) -> Floats:
        """A point of the box, not far from zero where that is very wide."""
        low = np.array(box.low[: self._count])
        high = np.array(box.high[: self._count])
        nearest = np.clip(0.0, low, high)
        reach = np.where(high - low < 1e6, np.inf, 2 * (1 + abs(nearest)))
        low = np.maximum(low, nearest - reach)
        high = np.minimum(high, nearest + reach)
        return low + (high - low) * (self._random.random(self._count) if at_random else 0.5)

    def descend_from(self, x: Floats, within: Box | None = None) -> bool:
        box = self._rounded(x, within or self.box)
        if box is None:
            return False
        low = np.array(box.low[: self._count])
        high = np.array(box.high[: self._count])
        if len(self._constraints.integers):
            self._tried.add((low[self._constraints.integers] + 0.0).tobytes())
        found = descend(self._constraints, x, low, high)
        improved = self._incumbent.offer(found, is_local_minimum=within is None)
        if improved and within is not None:
            self.descend_from(found)
        return improved

    def _rounded(self, x: Floats, box: Box) -> Box | None:
        """With the integers fixed one by one, the surest first, each as near to x as the earlier ones allow."""
        integers = self._constraints.integers
        for variable in integers[np.argsort(abs(x[integers] - np.round(x[integers])), kind="stable")].tolist():
            if box.low[variable] == box.high[variable]:
                continue
            wanted = min(max(float(x[variable]), box.low[variable]), box.high[variable])
            nearest = float(round(wanted))
            for value in (nearest, nearest + (1 if wanted > nearest or nearest == box.low[variable] else -1)):
                trial = box.copy()
                try:
                    trial.narrow(variable, value, value)
                    self._propagate(trial, [])
                except Empty:
                    continue
                box = trial
                break
            else:
                return None
        return box


def _value(definition: Sum | Product | Call | None, values: list[float]) -> float:
    if isinstance(definition, Sum):
        return to_float(definition.constant) + sum(to_float(a) * values[j] for j, a in definition.slopes.items())
    if isinstance(definition, Product):
        return values[definition.left] * values[definition.right]
    assert definition is not None
    return curve_of(definition.function).value(values[definition.argument])
