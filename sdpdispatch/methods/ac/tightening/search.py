"""Which ranges of the voltages to tighten, and where to split them when tightening stalls."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import fmpq

from sdpdispatch.exact.arithmetic import write_rational
from sdpdispatch.formulation.networks.cuts import ANGLE, MAGNITUDE, PRODUCT, RATIO, Quantity
from sdpdispatch.methods.ac.hierarchy import AcHierarchy
from sdpdispatch.methods.ac.recovery import recover
from sdpdispatch.methods.ac.tightening.relaxation import Bound, CutRelaxation, Limit, Moments, short
from sdpdispatch.numeric.arrays import Floats, to_float
from sdpdispatch.proof.certificate import MAX_BYTES
from sdpdispatch.solvers.run import Run

SPARE = 0.01  # of the gap that is asked for, which a bound may give away for a shorter proof
RIGHT_ANGLE = fmpq(90)
WORTH_A_STEP = 0.05  # of a range
RANK_ONE = 1e-6  # a mismatch in per unit that is only the solver's inaccuracy
# A branch that has been visited counts for this share of its score, which grows by a factor with each other visit.
JUST_VISITED = 0.02
RECOVERY = 1.5
FRUITFUL = 0.01  # a visit that closes less of the gap
FRUITLESS = 0.4  # multiplies the branch's score by this for good
STALLED_AFTER = 4  # visits in a row, none of which
NARROWED = 0.2  # takes this share off a range
LEAST_PART = 0.2  # of a range that is split
LEAST_ROOM = 1e-12  # the product of a value's distances from the ends of its range
# The search is given up once the gap has not fallen to this share in so many visits, or in this share of the effort.
PROGRESS = 0.75
PATIENCE = 25
PATIENT_SHARE = 0.2
BYTES_PER_ENTRY = 70  # in an identity, for each entry of the relaxation's triangles


@dataclass
class Cell:
    """Ranges of the voltages. What it holds is a sound proof between any two statements, since time may run out."""

    relaxation: CutRelaxation  # within the limits
    latest: Bound
    best: tuple[int, Bound]  # with the number of limits that it rests on
    limits: list[Limit] = field(default_factory=list)
    split: tuple[Quantity, fmpq, "Cell", "Cell"] | None = None
    freshness: dict[int, float] = field(default_factory=dict)  # of the branches that have been visited
    idle_visits: int = 0

    @classmethod
    def of(cls, relaxation: CutRelaxation) -> "Cell":
        bound = relaxation.bound()
        return cls(relaxation, bound, (0, bound))

    @property
    def children(self) -> tuple["Cell", ...]:
        return () if self.split is None else self.split[2:]

    @property
    def _children_bound(self) -> float:
        return min((child.bound for child in self.children), default=-math.inf)

    @property
    def bound(self) -> float:
        """Of what lies within its limits. Beyond them the objective is above the cutoff."""
        return max(self.best[1].expected, self._children_bound)

    def cells(self) -> Iterator["Cell"]:
        yield self
        for child in self.children:
            yield from child.cells()

    def steps(self, shared: dict[str, Any]) -> Iterator[list[Any]]:
        """For `proof.sos.regions`. Each identity's proof also gets what is `shared`."""
        count, best = self.best
        split = self.split if self._children_bound > best.expected else None
        for quantity, end, value, beyond in self.limits if split else self.limits[:count]:
            yield ["tighten", list(quantity), end, write_rational(value), shared | beyond.proof()]
        if split is None:
            yield ["leaf", shared | best.proof()]
            return
        yield ["split", list(split[0]), write_rational(split[1])]
        for child in self.children:
            yield from child.steps(shared)


class Tightening:
    """A second way to a bound in a hierarchy's region. It shares the hierarchy's incumbent, and may improve it."""

    def __init__(self, hierarchy: AcHierarchy) -> None:
        assert hierarchy.first_order is not None
        self.hierarchy = hierarchy
        with hierarchy.stage("solve", "solving the relaxation with cuts"):
            self._moments = Moments(hierarchy.first_order.network, SPARE * (self._objective - self._cutoff))
            self.root = Cell.of(CutRelaxation.of(self._moments))
        self._visits = Counter[int]()
        self._fruitless = Counter[int]()

    @property
    def effort(self) -> float:
        return self._moments.effort

    @property
    def bound(self) -> float:
        """What the checker is expected to find."""
        beyond = (limit.beyond.expected for cell in self.root.cells() for limit in cell.limits)
        return min(self.root.bound, min(beyond, default=math.inf))

    @property
    def size(self) -> int:
        """The nodes of its tree, in which a tightening is a split with a leaf on one side."""
        return sum(2 * len(cell.limits) + 1 for cell in self.root.cells())

    @property
    def _identities(self) -> int:
        return (self.size + 1) // 2

    @property
    def proof_seconds(self) -> float:
        return self._identities * self._moments.relaxation.proof_seconds

    @property
    def _has_room(self) -> bool:
        """Whether the certificate is still well within the size that can be read again."""
        entries = self._moments.relaxation.program.triangles.shape[0]
        return self._identities * entries * BYTES_PER_ENTRY < MAX_BYTES / 2

    def steps(self) -> Iterator[list[Any]]:
        return self.root.steps({"approximants": self.hierarchy.approximants})

    @property
    def _objective(self) -> float:
        assert self.hierarchy.incumbent is not None
        return self.hierarchy.incumbent.objective

    @property
    def _cutoff(self) -> float:
        return self._objective - self.hierarchy.closing_gap * (1 - SPARE) * abs(self._objective)

    def search(self, effort: float, is_patient: bool = False) -> None:
        """Until the gap is closed, or the effort so far reaches that given. Unless patient, only while it pays."""
        gap = math.inf
        while not self.hierarchy.closes(self.bound) and self.effort < effort and self._has_room:
            if is_patient or self._objective - self.bound <= PROGRESS * gap:
                gap = self._objective - self.bound
                last_visit = self._visits.total() + PATIENCE
                last_effort = self.effort + PATIENT_SHARE * effort
            if self.effort >= last_effort or self._visits.total() >= last_visit:
                return
            Run.current().reserve(self.hierarchy.plain_check_seconds + self.proof_seconds)
            cell = min((cell for cell in self.root.cells() if not cell.children), key=lambda cell: cell.bound)
            with self.hierarchy.stage("solve", "tightening the voltages' ranges", self.bound):
                has_gone_on = self._advance(cell)
            if not has_gone_on and not self._descend(cell):
                return

    def _descend(self, cell: Cell) -> bool:
        """Whether the cell's voltages lead to a better dispatch."""
        before = self._objective
        if cell.latest.solved.solution.answer.moments is not None:
            self.hierarchy.descend(recover(self.hierarchy.system, cell.latest.solved).start)
        return self._objective < before

    def _advance(self, cell: Cell) -> bool:
        """Work on the branch that seems to cost the bound most. False if there is nothing to gain."""
        means = cell.latest.solved.solution.answer.moments
        if means is None:
            return False
        scores = self._scores(cell.latest, means)
        if not scores:
            return False
        if cell.idle_visits >= STALLED_AFTER:
            worst = max(scores, key=scores.__getitem__)
            self._visits[worst] += 1
            return self._split(cell, worst, means)
        for branch in scores:
            scores[branch] *= cell.freshness.get(branch, 1.0) * FRUITLESS ** self._fruitless[branch]
        self._visit(cell, max(scores, key=scores.__getitem__), means)
        return True

    def _scores(self, bound: Bound, means: Floats) -> dict[int, float]:
        """For the branches on which the mean of V_a conj(V_b) is too small, or at a forbidden angle.

        That defect counts twice: by the power that it stands for, and by what the branch's cuts say that it is worth.
        """
        moments = self._moments
        grid = self.hierarchy.system.grid
        squares = moments.squares @ means
        products = moments.products @ means
        angles = np.angle(products)
        excesses = abs(angles - angles.clip(grid.angle_min, grid.angle_max))  # over limits that have no cuts yet
        defects = np.sqrt(abs(squares[grid.starts] * squares[grid.ends])) - abs(products) + excesses
        powers = defects / abs(grid.impedance)
        worths = np.zeros(len(defects))
        for cut, multiplier in bound.multipliers.items():
            if cut and cut.kind == PRODUCT:
                worths[cut.number] += to_float(multiplier) * defects[cut.number]
        branches = [branch for branch in moments.branches if powers[branch] > RANK_ONE]
        most_worth = worths.max() or 1.0
        return {branch: powers[branch] / powers.max() + worths[branch] / most_worth for branch in branches}

    def _visit(self, cell: Cell, branch: int, means: Floats) -> None:
        """Tighten its angle and its ratio, and from its second visit on its buses' magnitudes too."""
        known = len(cell.limits)
        before = cell.bound
        quantities = [Quantity(RATIO, branch)]
        if self._confine(cell, branch):
            quantities.insert(0, Quantity(ANGLE, branch))
        if self._visits[branch]:
            quantities += [Quantity(MAGNITUDE, bus) for bus in self._moments.circuit.links[branch].buses]
        shares = [self._tighten(cell, quantity, end, means) for quantity in quantities for end in (0, 1)]
        self._visits[branch] += 1
        cell.idle_visits = 0 if max(shares) >= NARROWED else cell.idle_visits + 1
        cell.freshness = {other: min(RECOVERY * share, 1.0) for other, share in cell.freshness.items()}
        cell.freshness[branch] = JUST_VISITED
        if len(cell.limits) > known:
            cell.latest = cell.relaxation.bound()
            if cell.latest.expected > cell.best[1].expected:
                cell.best = (len(cell.limits), cell.latest)
        if cell.bound - before < FRUITFUL * (self._objective - before):
            self._fruitless[branch] += 1

    def _confine(self, cell: Cell, branch: int) -> bool:
        """Whether the branch's angles lie within a half turn, once those beyond a right angle are ruled out."""
        quantity = Quantity(ANGLE, branch)
        for end, sign in enumerate((-1, 1)):
            if not cell.relaxation.has_half_turn(branch) and sign * cell.relaxation.ranges[quantity][end] > RIGHT_ANGLE:
                self._keep(cell, cell.relaxation.probe(quantity, end, sign * RIGHT_ANGLE))
        return cell.relaxation.has_half_turn(branch)

    def _tighten(self, cell: Cell, quantity: Quantity, end: int, means: Floats) -> float:
        """The share of the range that it takes off. It cannot pass the relaxation's own value."""
        ends = list(map(to_float, cell.relaxation.ranges[quantity]))
        worthwhile = WORTH_A_STEP * (ends[1] - ends[0])
        if not abs(cell.relaxation.value_at(quantity, means) - ends[end]) > worthwhile:
            return 0.0
        limit = cell.relaxation.tightest(quantity, end, self._cutoff)
        gain = 0.0 if limit is None else abs(to_float(limit.value) - ends[end])
        return gain / (ends[1] - ends[0]) if limit and gain > worthwhile and self._keep(cell, limit) else 0.0

    def _keep(self, cell: Cell, limit: Limit) -> bool:
        """Only if nothing beyond it stands in the way of closing the gap."""
        if not self.hierarchy.closes(limit.beyond.expected):
            return False
        narrowed = cell.relaxation.side(limit.quantity, limit.value, is_upper=not limit.end)
        cell.limits.append(limit)
        cell.relaxation = narrowed
        return True

    def _split(self, cell: Cell, branch: int, means: Floats) -> bool:
        """The angle or the ratio, whichever leaves the relaxation more room to mix voltages. False if neither does."""
        self._descend(cell)
        relaxation = cell.relaxation
        options = []
        for kind, scale in ((ANGLE, math.radians(1)), (RATIO, 1.0)):
            quantity = Quantity(kind, branch)
            low, high = map(to_float, relaxation.ranges[quantity])
            value = relaxation.value_at(quantity, means)
            place = min(max(value, low + LEAST_PART * (high - low)), high - LEAST_PART * (high - low))
            options.append(((value - low) * (high - value) * scale**2, quantity, short(place)))
        room, quantity, place = max(options)
        if room <= LEAST_ROOM:
            return False
        lower, upper = (Cell.of(relaxation.side(quantity, place, is_upper)) for is_upper in (False, True))
        cell.split = (quantity, place, lower, upper)
        return True
