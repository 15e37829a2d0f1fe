"""An active-set Newton method on the true functions, from a point near a local minimum to that minimum."""

from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE
from sdpdispatch.solvers.branch.cells import Region
from sdpdispatch.solvers.branch.coupling import Coupling

_STEPS = 30
_DESCENT_STEPS = 22  # the rest only restore the constraints
_FEASIBLE = 2e-15  # relative to a row's size
_NEAR = 1e-10  # a share of a width, or of the typical price, that counts as nothing
_FLATTEST = 1e-6  # the least curvature, in typical prices per width
_CONVERGED = 1e-7  # a step as a share of the width
_DEPENDENT = 1e-13  # the singular value below which active rows count as dependent


class Candidate(NamedTuple):
    objective: float
    x: Floats
    modes: Indices
    prices: Floats


def polish(
    coupling: Coupling, region: Region, cells: Indices, start: Floats, prices: Floats, descend: bool = True
) -> Candidate | None:
    """A feasible point with each variable on the same smooth stretch as in its entry of `cells`, or None.

    Without `descend`, it only restores the constraints.
    """
    return _Polisher(coupling, region, cells, start, prices).run(0 if descend else _DESCENT_STEPS)


def _newton(hessian: Floats, gradient: Floats, rows: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """The steps in the variables and in the multipliers. `hessian` is a matrix or a diagonal."""
    sides = np.vstack([rows, gradient])
    solved = sides / hessian if hessian.ndim == 1 else np.linalg.solve(hessian, sides.T).T
    products = rows @ solved.T
    right = excess - products[:, -1]
    schur = products[:, :-1]
    if len(rows) == 1:
        change = right / (schur[0] or np.inf)
    else:
        scale = np.sqrt(abs(schur.diagonal()))
        scale[scale == 0] = np.inf
        change = np.linalg.lstsq(schur / np.outer(scale, scale), right / scale, rcond=_DEPENDENT)[0] / scale
    return -solved[-1] - change @ solved[:-1], change


class _Polisher:
    def __init__(self, coupling: Coupling, region: Region, cells: Indices, start: Floats, prices: Floats) -> None:
        self.coupling = coupling
        self.modes = region.mode[cells]
        self.functions = coupling.twin.functions.take(self.modes)
        self.prices = prices.copy()
        self.low, self.high = region.span[:, cells]
        self.x = np.clip(start, self.low, self.high)
        self.anchor = self._keep_between_kinks() if self.functions.ripples else None
        self.widths = np.maximum(coupling.widths, _NEAR * coupling.extent)
        near = _NEAR * self.widths
        self.x = np.where(self.x - self.low <= near, self.low, np.where(self.high - self.x <= near, self.high, self.x))
        self.flattest = _FLATTEST * coupling.price / self.widths
        self.may_leave = self.low < self.high
        self.is_inequality = ~coupling.is_equality
        self.is_inequality[OBJECTIVE] = False
        # The checker only encloses a term, so it cannot see that a cap on one is met exactly.
        self.inset = np.zeros(len(prices))
        if self.functions.terms:
            self.inset[coupling.caps] = _FEASIBLE * coupling.sizes[coupling.caps]

    def _keep_between_kinks(self) -> Floats:
        """Narrow the bounds to an arch, and return a point inside it. A variable at a kink takes the downhill side."""
        smooth_slopes = self.functions.without_ripples()(self.x, 1)
        uphill = np.sign(self.prices @ self.coupling.gradients(self.x, smooth_slopes))
        for _, ripple in self.functions.ripples:
            arch = np.floor(ripple.arch(self.x) - _NEAR * uphill)
            has_kinks = ripple.amplitude != 0
            first = np.where(has_kinks, ripple.kink(arch), -np.inf)
            last = np.where(has_kinks, ripple.kink(arch + 1), np.inf)
            self.low, self.high = np.clip([first, last], self.low, self.high)
        return (self.low + self.high) / 2

    def _leaving(self, free: Mask, gradient: Floats, curvature: Floats) -> Mask:
        """The variables that are pulled off their bounds.

        Of those without curvature only one leaves at a time, since a minimum has hardly any of them off their bounds.
        """
        pull = np.where(self.may_leave & ~free, np.where(self.x <= self.low, -gradient, gradient), 0)
        leaving = pull > _NEAR * self.coupling.price
        if leaving.any():
            leaving &= curvature > self.flattest
            leaving[pull.argmax()] = True
        return leaving

    def _convex_hessian(self, free: Mask, curvature: Floats) -> tuple[Floats, Mask]:
        """In the free variables, and which of those have no curvature of their own."""
        flattest = self.flattest[free]
        if not self.coupling.forms:
            return np.maximum(curvature[free], flattest), curvature[free] <= flattest
        hessian = np.diag(curvature[free])
        places = np.cumsum(free) - 1
        for line, form in self.coupling.forms.items():
            own = free[form.support]
            at = places[form.support[own]]
            hessian[at[:, None], at] += 2 * self.prices[line] * form.matrix[own][:, own]
        if (2 * hessian.diagonal() - abs(hessian).sum(axis=1) > flattest).all():  # convex by Gershgorin's theorem
            return hessian, np.zeros(len(flattest), dtype=bool)
        values, vectors = np.linalg.eigh(hessian)
        return (vectors * np.maximum(values, flattest.min())) @ vectors.T, hessian.diagonal() <= flattest

    def _advance(self, free: Mask, step: Floats, is_flat: Mask) -> float:
        """A variable without curvature would overshoot wildly, so the step ends where the first meets a bound."""
        x = self.x[free]
        low = self.low[free]
        high = self.high[free]
        stops = np.where(step > 0, high, low)
        room = np.divide(stops - x, step, out=np.ones_like(step), where=is_flat & (step != 0))
        length = min(room.min(), 1.0)
        stopped = (room <= length) & (room < 1)
        self.may_leave[free.nonzero()[0][stopped]] = False
        self.x[free] = np.where(stopped, stops, np.clip(x + length * step, low, high))
        return length

    def run(self, first_step: int) -> Candidate | None:
        coupling = self.coupling
        x = self.x
        prices = self.prices
        converged = False
        for number in range(first_step, _STEPS):
            descending = number < _DESCENT_STEPS
            excess = coupling.values(x, self.functions(x).sum(axis=1))
            broken = np.where(coupling.is_equality, abs(excess), excess) > _FEASIBLE * coupling.sizes
            broken[OBJECTIVE] = False
            rows = coupling.gradients(x, self.functions(x, 1, self.anchor))
            gradient = prices @ rows
            curvature = prices @ coupling.mixes @ self.functions(x, 2)

            free = (self.low < x) & (x < self.high)
            if descending and (leaving := self._leaving(free, gradient, curvature)).any():
                free |= leaving
                converged = False
            if (converged or not descending or not free.any()) and not broken.any():
                return Candidate(float(excess[OBJECTIVE]), x, self.modes, prices)
            if not free.any():
                return None

            hessian, is_flat = self._convex_hessian(free, curvature)
            active = coupling.is_equality | (self.is_inequality & (broken | (prices > 0)))
            step, change = _newton(
                hessian, gradient[free] * descending, rows[active][:, free], (excess + self.inset)[active]
            )
            if not np.isfinite(step).all():
                return None
            length = self._advance(free, step, is_flat)
            if descending:
                prices[active] += length * change
            wrong_sign = self.is_inequality & (prices < 0)
            converged = bool((abs(step) <= _CONVERGED * self.widths[free]).all() and not wrong_sign.any())
            prices[wrong_sign] = 0
        return None
