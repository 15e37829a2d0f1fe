"""The best feasible point so far."""

from collections.abc import Sequence

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.numeric.repair import as_arrays, repair
from sdpdispatch.proof.point.sign_change import Point
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE
from sdpdispatch.solvers.branch.cells import Region
from sdpdispatch.solvers.branch.coupling import Coupling
from sdpdispatch.solvers.branch.polish import Candidate, polish

_USED_GAP = 0.5  # the rest costs little, and leaves room for rounding and for comparing with printed digits
_SMALLEST_GAP = 1e-13
_SMALLEST_TOLERANCE = 3e-14  # of the objective's typical size
_NEARLY_TIGHT = 0.01  # of a cap's size
SLIGHT = 0.01  # of the tolerance: a difference that does not matter, but is more than rounding


class Incumbent:
    """Unless `careful`, a point counts once it is feasible in floating point, and only the last is checked."""

    def __init__(self, coupling: Coupling, gap: float, careful: bool) -> None:
        self.coupling = coupling
        self.careful = careful
        self.gap = _USED_GAP * max(gap, _SMALLEST_GAP)
        self.best: Candidate | None = None
        self.failures = 0  # tries that brought nothing

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self.best.objective

    def tolerance(self, objective: float) -> float:
        return max(self.gap * abs(objective), _SMALLEST_TOLERANCE * self.coupling.size)

    @property
    def target(self) -> float:
        """A region with this bound needs no more work. Without a point, it is a bound that proves there is none."""
        return self.coupling.ceiling if self.best is None else self.objective - self.tolerance(self.objective)

    @property
    def safe_target(self) -> float:
        """What is above this in floating point is above the target for the checker too."""
        return self.target + SLIGHT * self.tolerance(self.target)

    def point(self, is_checked: bool = True) -> Point | None:
        return None if self.best is None else repair(self.coupling.twin, self.best.x, self.best.modes, is_checked)

    def improve(self, region: Region, cells: Indices, x: Floats, prices: Floats, promise: float = np.inf) -> None:
        """Try the local minimum near `x`. If its own objective is known to be `promise`, get at least that."""
        found = polish(self.coupling, region, cells, x, prices)
        reached = self.objective if found is None else min(found.objective, self.objective)
        if promise + SLIGHT * self.tolerance(promise) < reached:  # Newton's method can stray among concave arches
            plain = polish(self.coupling, region, cells, x, prices, descend=False)
            # Only the descent corrects the prices, so a gain that is mere rounding must not displace it.
            rounding = 0.0 if found is None else _SMALLEST_GAP * self.coupling.size
            if plain is not None and plain.objective < reached - rounding:
                found = plain
        if found is None or not found.objective < self.objective:
            self.failures += 1
        elif self.careful:
            self.admit(found.x, found.modes, found.prices)
        else:
            self.best = found

    def admit(self, x: Floats, modes: Indices | None, prices: Floats) -> None:
        """Try the nearest point to `x` that the checker accepts."""
        twin = self.coupling.twin
        if (point := repair(twin, x, modes)) is None:
            return
        x, modes = as_arrays(twin, point)
        objective = twin.objective_at(x, modes)
        if objective < self.objective:
            self.best = Candidate(objective, x, modes, prices)

    def _with_tight_caps(self, values: Floats, prices: Floats) -> Floats:
        """A price on each cap that a start nearly meets, so that the descent does not first run far beyond it."""
        coupling = self.coupling
        prices = prices.copy()
        for cap in coupling.caps:
            if values[cap] > -_NEARLY_TIGHT * coupling.sizes[cap]:
                prices[cap] = coupling.size / coupling.sizes[cap]
        return prices

    def start_from(self, root: Region, start: Sequence[float], prices: Floats) -> None:
        x = np.array(start, dtype=float)
        if len(root.ids) == len(x) and not root.functions.ripples:  # a descent will do, unless it goes astray
            values = self.coupling.values(x, root.functions(x).sum(axis=1))
            self.improve(root, root.starts, x, self._with_tight_caps(values, prices))
            if self.objective <= values[OBJECTIVE] < np.inf:
                return
        self.admit(x, None, prices)
        if self.best is not None:
            x = self.best.x
        distances = np.maximum(root.low - x[root.variable], x[root.variable] - root.high)
        if self.best is not None:
            distances[root.mode != self.best.modes[root.variable]] = np.inf
        self.improve(root, root.argmin(distances), x, prices)
