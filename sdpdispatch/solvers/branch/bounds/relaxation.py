"""The Lagrangian relaxation of a region: its dual, with the quadratic forms linearised and the rows that matter."""

from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.proof.tree.lagrangian import OBJECTIVE
from sdpdispatch.solvers.branch.bounds.dual import Dual, DualPoint
from sdpdispatch.solvers.branch.cells import Region
from sdpdispatch.solvers.branch.coupling import Coupling, Multipliers

NOISE = 2e-15  # the rounding error of a line, as a share of its size
_ROUNDS = 40
_ROWS_AT_ONCE = 4
_LEAST_PRICE = 1e-14  # of the typical one
_AFTER_TURNING = 0.1  # the share of its estimated price that a row keeps when its multiplier changes sign


class Relaxed(NamedTuple):
    multipliers: Multipliers
    point: DualPoint
    means: Floats  # each variable's value in the relaxation's solution
    squares: Floats  # each variable's coefficient of x^2 in the bound on the priced forms
    tolls: Floats | float  # each cell's share of the priced counts


class _Linearisation(NamedTuple):
    """A form on one side, with |Rx|^2 replaced by its tangent."""

    side: int
    tangent: Floats
    price: float  # an estimate of the multiplier's size
    has_turned: bool = False


class _Relaxation:
    """The dual's multipliers are those of `lines`, each times its form's side, then those of the counts, and then
    a vector v for each form.

    The tangent moves by v / price. That makes the dual concave in both together, but exact only at the estimated price.
    """

    def __init__(self, coupling: Coupling, region: Region, start: Multipliers, temperature: float) -> None:
        self.coupling = coupling
        self.region = region
        self.temperature = temperature
        self.prices = start.prices.copy()
        priced = np.flatnonzero(self.prices[:OBJECTIVE]).tolist()
        self.lines = list(dict.fromkeys([OBJECTIVE, *coupling.always_priced, *priced]))
        self.counts = start.counts
        self.count_prices = [count.price for count in self.counts]
        self.passed = [count.side * count.tally.in_cells(region) for count in self.counts]
        self.least_price = _LEAST_PRICE * coupling.price
        self.forms = {
            line: _Linearisation(start.side(line), tangent, max(abs(self.prices[line]), self.least_price))
            for line, tangent in start.tangents.items()
        }

    def _places(self) -> dict[int, tuple[int, slice]]:
        """For each form, where its line and its v stand among the dual's multipliers."""
        places = {}
        start = len(self.lines) + len(self.counts)
        for line, form in self.forms.items():
            places[line] = (self.lines.index(line), slice(start, start + len(form.tangent)))
            start += len(form.tangent)
        return places

    def dual(self) -> tuple[Dual, Floats]:
        """And the multipliers to start from."""
        coupling = self.coupling
        region = self.region
        lines = self.lines
        size = len(lines)
        count = size + len(self.counts) + sum(len(form.tangent) for form in self.forms.values())
        slopes = np.zeros((count, coupling.twin.size))
        y, constants, penalties, scales = np.zeros((4, count))
        signed = np.ones(count, dtype=bool)
        y[:size] = self.prices[lines]
        slopes[:size] = coupling.slopes[lines]
        constants[:size] = coupling.constants[lines]
        scales[:size] = coupling.sizes[lines]
        signed[1:size] = coupling.is_equality[lines[1:]]
        squares = np.zeros((size, coupling.twin.size))
        for line, (place, moves) in self._places().items():
            side, tangent, price, _ = self.forms[line]
            support = coupling.forms[line].support
            factor, squares[place, support] = coupling.forms[line].splitting(side)
            y[place] = abs(y[place])
            signed[place] = line == OBJECTIVE
            slopes[place] *= side
            slopes[place, support] += 2 * tangent @ factor
            constants[place] = side * constants[place] - tangent @ tangent
            slopes[moves, support] = 2 * factor
            constants[moves] = -2 * tangent
            penalties[moves] = 2 / price
        rows = slopes[:, None, region.variable] * region.of_x
        rows[:size] += region.of_functions(coupling.mixes[lines])
        if self.forms:
            rows[:size] += squares[:, None, region.variable] * region.of_square
        if self.counts:
            own = slice(size, size + len(self.counts))
            rows[own, 0] = self.passed
            y[own] = self.count_prices
            constants[own] = [-row.side * row.limit for row in self.counts]
            scales[own] = [row.tally.most for row in self.counts]
            signed[own] = [row.opposite is not None for row in self.counts]
        return Dual(region, rows, constants, penalties, signed, scales, NOISE * scales, self.temperature), y

    def take_prices(self, point: DualPoint) -> None:
        self.prices[self.lines] = point.y[: len(self.lines)]
        self.count_prices = point.y[len(self.lines) :][: len(self.counts)].tolist()
        for line, form in self.forms.items():
            self.prices[line] *= form.side

    def move_tangents(self, point: DualPoint, means: Floats) -> bool:
        """True if they have hardly moved, so that another climb would gain nothing."""
        settled = True
        for line, (place, moves) in self._places().items():
            old = self.forms[line]
            form = self.coupling.forms[line]
            price = point.y[place]
            is_equality = self.coupling.is_equality[line]
            if is_equality and price == 0 and point.gradient[place] < 0 and not old.has_turned:
                self.prices[line] = -self.prices[line]
                estimate = max(_AFTER_TURNING * old.price, self.least_price)
                self.forms[line] = _Linearisation(-old.side, form.tangent_at(-old.side, means), estimate, True)
                settled = False
                continue
            if price == 0 and not is_equality:  # v cannot follow the solution, and the true row may be broken there
                shift = form.tangent_at(old.side, means) - old.tangent
                settled &= bool(point.gradient[place] + shift @ shift <= 0)
            else:
                shift = point.y[moves] / max(price, old.price / 2)
                settled &= bool(price > old.price / 2 and price * shift @ shift < self.temperature)
            self.forms[line] = old._replace(tangent=old.tangent + shift, price=max(price, self.least_price))
        return settled

    def wants_to_turn(self, point: DualPoint) -> bool:
        """Whether some quadratic equality would rather have a multiplier of the other sign."""
        return any(
            self.coupling.is_equality[line] and not self.forms[line].has_turned
            for line, (place, _) in self._places().items()
            if point.y[place] == 0 and point.gradient[place] < 0
        )

    def broken_rows(self, means: Floats) -> list[int]:
        """The worst few of the linear inequalities that are broken and have no multiplier yet."""
        coupling = self.coupling
        if len(self.lines) == len(coupling.constants):
            return []
        excess = (coupling.constants + coupling.slopes @ means) / coupling.sizes
        excess[self.lines] = 0
        return [row for row in np.argsort(-excess)[:_ROWS_AT_ONCE].tolist() if excess[row] > 10 * NOISE]

    def result(self, point: DualPoint, means: Floats) -> Relaxed:
        squares = np.zeros(len(means))
        for line, (side, *_) in self.forms.items():
            form = self.coupling.forms[line]
            squares[form.support] += abs(self.prices[line]) * form.splitting(side).diagonal
        tangents = {line: form.tangent for line, form in self.forms.items()}
        tolls = np.array(self.count_prices) @ self.passed if self.counts else 0.0
        counts = tuple(row._replace(price=price) for row, price in zip(self.counts, self.count_prices, strict=True))
        return Relaxed(Multipliers(self.prices, tangents, counts), point, means, squares, tolls)


def relax(coupling: Coupling, region: Region, start: Multipliers, target: float, temperature: float) -> Relaxed:
    """The best multipliers, or any whose bound meets `target`."""
    relaxation = _Relaxation(coupling, region, start, temperature)
    settled = False
    for rounds_left in reversed(range(_ROUNDS)):
        is_last = settled or not rounds_left
        dual, y = relaxation.dual()
        point = dual.at(y) if is_last else dual.maximise(y, target, coupling.size)
        means = region.total(point.weights * (region.low + point.places * region.width))
        relaxation.take_prices(point)
        is_estimate = bool(relaxation.forms) and point.y is not y
        if is_last or (point.bound >= target and not is_estimate):
            break
        broken = relaxation.broken_rows(means)
        if is_estimate or relaxation.wants_to_turn(point):
            settled = relaxation.move_tangents(point, means) and not broken
        elif not broken:
            break
        relaxation.lines += broken
    return relaxation.result(point, means)
