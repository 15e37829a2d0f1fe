"""From a nearly feasible point to one that the checker accepts, and the best such point so far."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from sdpdispatch.exact.arithmetic import Rejected, rational, read_fraction
from sdpdispatch.exact.doubles import HUGE
from sdpdispatch.exact.work import trying
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.numeric.arrays import Floats, Indices, to_float
from sdpdispatch.numeric.fractions import simplest
from sdpdispatch.numeric.newton import Linearised, move_inside
from sdpdispatch.proof.point.columns import objective_above
from sdpdispatch.proof.spatial.box import Box
from sdpdispatch.solvers.spatial.descent import MAX_GRADIENT_ENTRIES, ColumnLimits, leading_columns, lengths_of

NEARLY_FEASIBLE = 1e-5
MARGINS = (1e-12, 1e-9)  # by which inequalities are met, relative to the size of their terms
SLIM_MARGIN = 2e-15  # for an objective that is steep at the boundary, as a root is
NEAR = 1e-8  # how far a value may move to a limit or a simple fraction, relative to its variable's length
SIMPLE = 1000  # the largest denominator of a simple fraction
_ROUNDING = 1e-15  # of a row's size
_RADIUS_PER_STEP = 4
_NEWTON_STEPS = 3
_TINY = 1e-300
_WORTH_A_PROOF = 0.02  # a gain of this share of the gap
MAX_TIES = 64
_LONG = 20  # neighbourhoods
_LEVEL = 1e-11
_TIE = 1e-7  # relative, in the objective
_NEIGHBOURHOOD = 1e-2  # of a minimiser, in the variables' lengths

Document = dict[str, Any]
Exact = dict[int, fmpq]


class FeasiblePoint(NamedTuple):
    x: list[float]
    value: float
    upper_bound: fmpq  # proved to be at least the objective there
    document: Document  # as in a certificate


class _Repair:
    def __init__(self, problem: Factorable, constraints: ColumnLimits, x: Floats) -> None:
        self.problem = problem
        self.constraints = constraints
        self.x = x
        self.low = constraints.low[: len(x)]
        self.high = constraints.high[: len(x)]
        self.lengths = lengths_of(x, self.low, self.high)

    def candidates(self) -> Iterator[Document | None]:
        """Simple fractions first, then the interior of the inequalities, and last their boundary."""
        whole = {variable: fmpq(int(self.x[variable])) for variable in self.problem.integers}
        fixed = self._at_limits(np.zeros(len(self.x))) | whole
        at_limits = self._at_limits(NEAR * self.lengths) | whole
        simple = {
            variable: fraction
            for variable, (value, length) in enumerate(zip(self.x, self.lengths, strict=True))
            if variable not in at_limits and (fraction := simplest(value, NEAR * length)).q <= SIMPLE
        } | at_limits
        if len(simple) == len(self.x):
            yield {"values": [str(simple[variable]) for variable in range(len(self.x))]}
        if not len(self.constraints.columns):
            yield {"values": _written(self.x, at_limits)}
            yield {"values": _written(self.x, whole)}
        elif len(self.x) * self.constraints.evaluate.size <= MAX_GRADIENT_ENTRIES:
            yield self._inside(at_limits, MARGINS[0])
            yield self._on_boundary(at_limits)
            yield self._inside(at_limits, SLIM_MARGIN)
            yield self._inside(at_limits, MARGINS[1])
            if len(at_limits) < len(simple) < len(self.x):
                yield self._inside(simple, MARGINS[0])
            pinned = {v: value for v, value in fixed.items() if v in whole or self.low[v] == self.high[v]}
            for margin in MARGINS if len(pinned) < len(at_limits) else ():
                yield self._inside(pinned, margin)

    def _at_limits(self, reach: Floats) -> Exact:
        """A root's argument has the limit zero, whether or not that is stated."""
        found = {}
        for side, ends in enumerate((self.low, self.high)):
            for variable in np.flatnonzero(abs(self.x - ends) <= reach).tolist():
                limit = self.problem.limits.get(variable, (None, None))[side]
                if limit is not None and to_float(limit) == ends[variable]:
                    found[variable] = limit
                elif ends[variable] == 0:
                    found[variable] = fmpq(0)
        return found

    def _with(self, exact: Exact) -> tuple[Floats, Indices]:
        x = self.x.copy()
        x[list(exact)] = list(map(to_float, exact.values()))
        return x, np.array([variable for variable in range(len(x)) if variable not in exact], dtype=np.intp)

    def _linearised(self, x: Floats, movable: Indices) -> tuple[Floats, Floats, Floats]:
        """The rows' slacks, their slopes and their sizes."""
        constraints = self.constraints
        values = constraints.evaluate(x)
        slopes = constraints.evaluate.gradients(values, movable)[constraints.columns] * constraints.signs[:, None]
        sizes = constraints.evaluate.magnitudes(values)[constraints.columns] + abs(slopes) @ self.lengths[movable]
        return constraints.slacks(values), slopes, sizes + _TINY

    def _inside(self, exact: Exact, margin: float) -> Document | None:
        x, movable = self._with(exact)

        def linearise(moved: Floats) -> Linearised:
            x[movable] = moved
            slacks, slopes, sizes = self._linearised(x, movable)
            live = slopes.any(axis=1)
            return Linearised(-slacks[live], sizes[live], self.constraints.is_equality[live], lambda: -slopes[live])

        lengths = self.lengths[movable]
        low = self.low[movable] + margin * lengths
        high = self.high[movable] - margin * lengths
        if (moved := move_inside(linearise, x[movable], low, high, margin, lengths)) is None:
            return None
        x[movable] = moved
        return self._with_root(x, exact, movable, np.flatnonzero(self.constraints.is_equality))

    def _on_boundary(self, exact: Exact) -> Document | None:
        x, movable = self._with(exact)
        slacks, _, sizes = self._linearised(x, movable)
        is_tight = ~self.constraints.is_equality & (slacks <= NEAR * sizes)
        rows = np.flatnonzero(is_tight | self.constraints.is_equality)
        if not is_tight.any() or (document := self._with_root(x, exact, movable, rows)) is None:
            return None
        sides = zip(self.constraints.columns[is_tight].tolist(), self.constraints.signs[is_tight] < 0, strict=True)
        return document | {"tight": [[column, int(is_high)] for column, is_high in sides]}

    def _with_root(self, x: Floats, exact: Exact, movable: Indices, rows: Indices) -> Document | None:
        """Solve the rows for those of the movable variables that best determine them."""
        if not len(rows) or not len(movable):
            return {"values": _written(x, exact)}
        slacks, slopes, sizes = (part[rows] for part in self._linearised(x, movable))
        scaled = slopes * self.lengths[movable] / sizes[:, None]
        if not np.isfinite(scaled).all():
            return None
        places = leading_columns(scaled)
        free = movable[places]
        inverse = np.linalg.pinv(scaled[:, places]) * self.lengths[free, None] / sizes
        for _ in range(_NEWTON_STEPS):
            if (abs(slacks) <= _ROUNDING * sizes).all():
                break
            x[free] -= inverse @ slacks
            slacks = self.constraints.slacks(self.constraints.evaluate(x))[rows]
        radii = _RADIUS_PER_STEP * abs(inverse) @ (abs(slacks) + _ROUNDING * sizes)
        if not (np.isfinite(x).all() and (radii < NEARLY_FEASIBLE * self.lengths[free]).all()):
            return None
        pairs = zip(free.tolist(), radii.tolist(), strict=True)
        return {"values": _written(x, exact), "free": [[v, str(fmpq(2) ** math.frexp(r)[1])] for v, r in pairs]}


def _written(x: Floats, exact: Exact) -> list[str]:
    return [str(exact[v] if v in exact else rational(Decimal(repr(value)))) for v, value in enumerate(x.tolist())]


class SpatialIncumbent:
    """The best point that the checker has accepted, and if it `keeps_ties`, the others that are as good."""

    def __init__(self, problem: Factorable, gap: float, keeps_ties: bool = False) -> None:
        self.problem = problem
        self.constraints = ColumnLimits(problem)
        self.gap = gap
        self.keeps_ties = keeps_ties
        self.best: FeasiblePoint | None = None
        self.has_valley = False  # two ties are joined by points that are as good, or there are too many
        self.has_segment = False  # of minimisers
        self.unproved = math.inf  # the least value at a nearly feasible point that no proof was found for
        self._ties: list[FeasiblePoint] = []

    @property
    def value(self) -> float:
        return math.inf if self.best is None else self.best.value

    @property
    def allowed_gap(self) -> float:
        return 0.0 if self.best is None else self.gap * max(1.0, abs(self.best.value))

    @property
    def tie(self) -> float:
        """A point that is worse by no more is as good."""
        return min(_TIE * max(1.0, abs(self.value)), self.allowed_gap)

    @property
    def is_tied(self) -> bool:
        return self.has_valley or len(self.minimizers()) > 1

    def minimizers(self) -> list[FeasiblePoint]:
        if self.best is None:
            return []
        return [self.best, *(point for point in self._ties if point.value <= self.value + self.tie)]

    def _are_near(self, point: FeasiblePoint, *others: Any) -> bool:
        x = np.array(point.x)
        reach = _NEIGHBOURHOOD * lengths_of(x, self.constraints.low[: len(x)], self.constraints.high[: len(x)])
        return all((abs(other - x) <= reach + _TINY).all() for other in others)

    def covers(self, box: Box) -> bool:
        """Whether all of a box lies next to one minimiser."""
        count = self.constraints.variables
        return any(self._are_near(point, box.low[:count], box.high[:count]) for point in self.minimizers())

    def _value_at(self, x: Floats) -> float:
        """Infinite unless the point is nearly feasible."""
        values = self.constraints.evaluate(x)
        value = float(values[self.problem.objective])
        is_of_interest = -HUGE < value < min(self.value + 2 * self.tie, HUGE)
        return value if is_of_interest and self.constraints.violation(values) <= NEARLY_FEASIBLE else math.inf

    def may_tie(self, x: Floats) -> bool:
        """Whether a point seems as good as the best, and is not next to a known minimiser."""
        if self.has_valley or self._value_at(x) == math.inf:
            return False
        return not any(self._are_near(point, x) for point in self.minimizers())

    def offer(self, x: Floats, is_local_minimum: bool = False) -> bool:
        """Whether a better point was proved next to this one."""
        x = self.constraints.inside(x)
        value = self._value_at(x)
        if value == math.inf:
            return False
        may_tie = self.keeps_ties and is_local_minimum and not self.has_valley
        is_new = may_tie and not any(self._are_near(point, x) for point in self.minimizers())
        if not is_new and value >= self.value - _WORTH_A_PROOF * self.allowed_gap:
            return False
        point = self._proved(x, value)
        if point is None:
            self.unproved = min(self.unproved, value)
            return False
        others = [each for each in self.minimizers() if not self._are_near(each, point.x)]
        improved = point.value < self.value
        if improved:
            self.best = point
            self._ties = others if may_tie else []
        elif is_new and len(others) == len(self.minimizers()):
            self._ties.append(point)
        self._note_valley(point)
        return improved

    def _note_valley(self, point: FeasiblePoint) -> None:
        points = self.minimizers()
        others = [other for other in points if other is not point] if point in points else []
        joined = [other for other in others if self._value_at(np.add(point.x, other.x) / 2) <= self.value + self.tie]
        self.has_segment = any(self._is_level(point, other) for other in joined)
        if joined or len(points) > MAX_TIES:
            self.has_valley = True
            self._ties = []
        elif len(points) == 1 and point is self.best:
            self.has_valley = False

    def _is_level(self, first: FeasiblePoint, second: FeasiblePoint) -> bool:
        """Whether the objective is constant to rounding on a long segment, as it is not in a flat minimum."""
        step = np.subtract(second.x, first.x)
        if self._are_near(first, first.x + step / _LONG):
            return False
        values = [self._value_at(first.x + share * step) for share in (0, 0.3, 0.7, 1)]
        return max(values) - min(values) <= _LEVEL * max(1.0, abs(self.value))

    def _proved(self, x: Floats, value: float) -> FeasiblePoint | None:
        """The first point next to x that loses little of its value, or else the best."""
        found = None
        for document in filter(None, _Repair(self.problem, self.constraints, x).candidates()):
            try:
                with trying():
                    upper_bound = objective_above(self.problem, document)
            except Rejected:
                continue
            reached = to_float(upper_bound)
            if -HUGE < reached < (found.value if found else HUGE):
                values = [to_float(read_fraction(each)) for each in document["values"]]
                found = FeasiblePoint(values, reached, upper_bound, document)
            if found and found.value <= value + _WORTH_A_PROOF * self.gap * max(1.0, abs(value)):
                break
        return found
