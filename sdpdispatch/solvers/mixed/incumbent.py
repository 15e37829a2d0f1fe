"""The best points so far: polished on the true curves with their discrete choices fixed, and made exact."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.numeric.repair import repair_vertex
from sdpdispatch.proof.point.sign_change import Point
from sdpdispatch.solvers.mixed.layout import Layout
from sdpdispatch.solvers.mixed.relaxation import Relaxation

# Gives the variables that the discrete choices determine their best values, in place, and says which those are.
Settle = Callable[[Floats], Mask]

_POLISH = 1e-11  # relative
_GAP_USED = 0.95  # the rest is for the repair and for the checker's rounding
_MOST_SPARED = 1e-6
_LEAST_GAP = 1e-9  # the linear programs are no more accurate
_MANY_VARIABLES = 8000  # from here on only the last point is made exact


class Candidate(NamedTuple):
    objective: float
    x: Floats
    modes: Indices
    prices: Floats  # with the discrete choices fixed
    point: Point | None = None


class Incumbent:
    def __init__(self, layout: Layout, gap: float, settle: Settle) -> None:
        self._layout = layout
        self._gap = max(_GAP_USED * gap, gap - _MOST_SPARED, _LEAST_GAP)
        self._settle = settle
        self._polisher: Relaxation | None = None
        self._tried: set[bytes] = set()
        self.candidates: list[Candidate] = []  # the best is last

    @property
    def objective(self) -> float:
        return self.candidates[-1].objective if self.candidates else np.inf

    @property
    def x(self) -> Floats | None:
        return self.candidates[-1].x if self.candidates else None

    @property
    def target(self) -> float:
        """A region with this bound needs no more work."""
        return self.objective - self._gap * abs(self.objective) if self.candidates else self._layout.ceiling / 2

    def _polished(self, allowed: Mask, start: Floats) -> Candidate | None:
        layout = self._layout
        cells = layout.cells
        if self._polisher is None:
            self._polisher = Relaxation(layout, start)
        self._polisher.move_tangents(start)
        solution = self._polisher.solve(allowed, _POLISH * layout.ceiling)
        if solution is None or solution.x is None:
            return None
        chosen = layout.nearest_cells(solution.x, allowed)
        x = np.clip(solution.x, cells.low[chosen], cells.high[chosen])
        self._settle(x)
        return Candidate(layout.twin.objective_at(x, cells.mode[chosen]), x, cells.mode[chosen], solution.prices)

    def _exact(self, candidate: Candidate, is_checked: bool) -> Point | None:
        fixed = self._settle(candidate.x)
        return candidate.point or repair_vertex(self._layout.twin, candidate.x, candidate.modes, fixed, is_checked)

    def offer(self, x: Floats) -> None:
        """A point whose binary variables are whole, or may be rounded."""
        layout = self._layout
        runs = layout.convex_runs
        allowed = runs == runs[layout.nearest_cells(x, layout.everything)][layout.cells.variable]
        if (key := np.packbits(allowed).tobytes()) in self._tried:
            return
        self._tried.add(key)
        candidate = self._polished(allowed, x)
        if candidate is None or not candidate.objective < self.objective:
            return
        if layout.twin.size < _MANY_VARIABLES:
            if (point := self._exact(candidate, is_checked=True)) is None:
                return
            values = np.array(list(map(float, point.values)))
            candidate = candidate._replace(point=point, objective=layout.twin.objective_at(values, candidate.modes))
        if candidate.objective < self.objective:
            self.candidates.append(candidate)

    def best(self) -> Candidate | None:
        """With its exact point. The checker may yet refuse that of a large Program; then call `repair_again`."""
        while self.candidates:
            if (point := self._exact(self.candidates[-1], is_checked=False)) is not None:
                return self.candidates[-1]._replace(point=point)
            self.repair_again()
        return None

    def repair_again(self) -> None:
        """Try every way to make the best point exact, and drop it if none will do."""
        candidate = self.candidates.pop()
        if (point := self._exact(candidate, is_checked=True)) is not None:
            self.candidates.append(candidate._replace(point=point))
