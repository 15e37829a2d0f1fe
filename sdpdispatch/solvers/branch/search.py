"""Best-first branch and bound. The tree is a valid proof at every moment, so the search may stop anywhere."""

import heapq
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.solvers.branch import tree
from sdpdispatch.solvers.branch.bounds import knapsack
from sdpdispatch.solvers.branch.bounds.relaxation import relax
from sdpdispatch.solvers.branch.bounds.tangents import tangent_bound
from sdpdispatch.solvers.branch.bounds.tightening import tightened
from sdpdispatch.solvers.branch.cells import Knots, Region
from sdpdispatch.solvers.branch.effort import Effort
from sdpdispatch.solvers.branch.incumbent import SLIGHT, Incumbent
from sdpdispatch.solvers.branch.root import Root
from sdpdispatch.solvers.branch.rounding import Start, packed, rounded
from sdpdispatch.solvers.branch.splits.counts import CountSplit
from sdpdispatch.solvers.branch.splits.diagnosis import Diagnosis, Orders, Split
from sdpdispatch.solvers.branch.splits.families import Families
from sdpdispatch.solvers.branch.tree import Branches, Node

_REPORT_SECONDS = 0.1
_COUNTS_PER_PASS = 4  # pricing so many takes the checker as long as the rest of a region's bound

# Raising one node's bound.
_ROUNDS = 40
_TEMPERATURE = 2e-3  # as a share of what the bound lacks
_MOST_LACKING = 1e-3  # of the objective: what a bound is taken to lack before any point is known
_MOST_LACKING_IN_ALL = 1e-2  # the same, shared among many variables
_LEAST_LACKING = 0.1  # of the tolerance
_COLDEST = 1e-16  # of the objective
_COOLING = (1e-3, 0.1)  # the least and the greatest factor on the temperature
_MINOR = 0.3  # an error is left if it is only this share of one that a split must remove anyway, or of rounding
_IMMATERIAL = 0.02  # or this share of the tolerance
_NEAR_INCUMBENT = 3  # within this many shortfalls of the incumbent, cuts are centred on it

# Looking for points.
_FREE_FAILURES = 20
_NODES_PER_FAILURE = 4
_STATES_PER_WORK = 200
_ROOT_WORK_PER_CELL = 40
_MAX_STATES = 4 * 10**8  # for one try at a knapsack: some seconds, and less than a gigabyte

# Choosing a split.
_UNEXPLAINED = 0.1  # mixing below this share of the gap does not explain it
_SWITCHING = (1e-9, 1e-3)  # the weight on other modes that calls for a split: without mixing, and with it
_RIVAL = 0.01  # with this share of the highest score, a variable's family may be counted
_MOST_RIVALS = 30
_FORMS_IN_LEADER = 0.05  # no count, if indefinite forms cause more than this share of the best variable's mixing
_FORMS_IN_RIVAL = 0.5  # a rival is left out of the count above this share
_PROGRESS = 0.05  # a count is idle if it gains less than this share of what the bound lacked
_MOST_IDLE_COUNTS = 3  # after so many in a row comes a plain split
_LIKENESSES = (0.1, 0.02)  # wide families are counted first, and then the close ones within them
_FREE_GUESSES = 60
_NODES_PER_GUESS = 3
_NOISY_GUESS = 15  # what a guess counts for where rounding errors hide the gap
_ROUNDING = 1e-10  # of the objective
_TINY_RANGE = 1e-9  # of a variable's width
_SPREAD = 1e-4  # of a squared range: a variance that is worth a split


class Search:
    def __init__(self, root: Root, incumbent: Incumbent, effort: Effort) -> None:
        self.incumbent = incumbent
        self.coupling = incumbent.coupling
        self.effort = effort
        self.stopped = ""  # why the search ended early
        self._root = root
        self._top = Node(-math.inf, self.coupling.first_multipliers(root.region), root.region.ids, list(root.steps))
        self._root_diagnosis: Diagnosis | None = None
        self._next_packing = 0
        self._guesses = 0  # splits that nothing called for, weighted by how hopeless they are
        self._reported = -math.inf
        effort.count_bound(len(root.region.ids))

    @cached_property
    def _orders(self) -> Orders:
        return tree.interchangeable(self.coupling.twin.program)

    @cached_property
    def _families(self) -> list[Families]:
        return [Families(self.coupling, self._root, self._orders, likeness) for likeness in _LIKENESSES]

    def run(self, start: Sequence[float] | None = None) -> None:
        if start is not None:
            self.incumbent.start_from(self._root.region, start, self._top.multipliers.prices)
        tickets = count()
        queue = [(self._top.bound, 0, self._top)]
        while queue and not self._is_closed(queue[0][0]):
            bound, _, node = heapq.heappop(queue)
            self._report(bound)
            if self.effort.nodes and (reason := self.effort.stop_reason()):
                self.stopped = reason
                return
            self.effort.nodes += 1
            self._expand(node)
            if node.branches:
                for child in (node.branches.lower, node.branches.upper):
                    heapq.heappush(queue, (child.bound, -next(tickets), child))

    def proof(self) -> dict[str, Any]:
        return tree.proof(self._top, self.incumbent, self._orders if self._top.branches else {})

    @property
    def bound(self) -> float:
        """What `proof` shows, in floating point."""
        target = self.incumbent.target
        return min([target, *(node.bound for node in self._top.walk(target) if not node.branches)])

    def root_proof(self) -> dict[str, Any]:
        """A weaker one, which is quick to check."""
        steps = [*self._top.cuts, ["leaf", self.coupling.written(self._top.multipliers)]]
        return tree.written(self.incumbent.target, steps, self.coupling.written_factors())

    def _is_closed(self, bound: float) -> bool:
        return max(bound, self._top.bound) >= self.incumbent.target

    def _report(self, bound: float) -> None:
        run = self.effort.run
        if run.elapsed > self._reported + _REPORT_SECONDS:
            self._reported = run.elapsed
            known = (value if math.isfinite(value) else None for value in (self.incumbent.objective, bound))
            run.report(f"branching, {self.effort.nodes:,} nodes", *known)

    def _expand(self, node: Node) -> None:
        inherited = node.bound
        diagnosis = self._raise_bound(node)
        if diagnosis is None:
            return
        if self.effort.nodes >= self._next_packing and self.coupling.equalities:
            self._next_packing = 4 * self.effort.nodes + 12  # ever more rarely, so that it takes a fixed share
            self._pack(diagnosis)
        if self._is_closed(node.bound):
            return
        if node.bound - inherited >= _PROGRESS * (self.incumbent.target - inherited):
            node.idle_counts = 0
        split = self._choose_split(diagnosis, may_count=node.idle_counts < _MOST_IDLE_COUNTS)
        if self._is_closed(node.bound):  # by a point that was found on the way
            return
        if split is None:
            self.stopped = "rounding errors keep the search from closing the gap"
            return
        region, steps = tightened(diagnosis, self.incumbent.safe_target)
        bound = max(node.bound, inherited)
        if isinstance(split, CountSplit):
            step, sides = tree.counted(region, node.multipliers, split)
            idle_counts = node.idle_counts + 1
        else:
            step, sides = tree.divided(region, node.multipliers, split, self._orders)
            idle_counts = 0
        node.branches = Branches([*steps, step], *(Node(bound, *side, idle_counts=idle_counts) for side in sides))
        passes = (2 if steps else 1) * (1 + len(node.multipliers.counts) // _COUNTS_PER_PASS)
        self.effort.count_steps(len(steps))
        self.effort.count_bound(passes * len(region.ids))

    def _raise_bound(self, node: Node) -> Diagnosis | None:
        """Cool and cut, until the node is closed (None) or only a split would help."""
        assert node.ids is not None
        region = Region(self._root.region.pool, node.ids)
        node.ids = None
        if region.is_empty:
            node.bound = math.inf
            return None
        if self._closes_by_tangents(node):
            return None
        temperature = self._first_temperature(node.bound)
        for rounds_left in reversed(range(_ROUNDS)):
            self.effort.relaxations += 1
            relaxed = relax(self.coupling, region, node.multipliers, self.incumbent.target, temperature)
            node.multipliers = relaxed.multipliers
            node.bound = relaxed.point.bound
            if node.bound >= self.incumbent.target:
                return None
            diagnosis = Diagnosis(self.coupling, region, relaxed, temperature)
            self._look_for_point(diagnosis)
            if node.bound >= self.incumbent.target or self._closes_by_tangents(node):
                return None
            if not rounds_left or self.effort.is_out_of_time():
                break
            accuracy = self._accuracy(diagnosis)
            knots = self._knots_if_too_loose(diagnosis, accuracy)
            cooler = self._cooled_if_too_blurred(diagnosis, accuracy)
            if knots:
                region, steps = region.cut(knots)
                node.cuts += steps
                self.effort.count_steps(len(steps))
            elif cooler == temperature:
                break
            temperature = cooler
        return diagnosis

    def _closes_by_tangents(self, node: Node) -> bool:
        """A convex root needs no cuts: the best point and its prices prove themselves."""
        best = self.incumbent.best
        if node is not self._top or best is None or self.coupling.twin.functions.ripples:
            return False
        multipliers = self.coupling.multipliers_at(best.prices, best.x)
        bound = tangent_bound(self.coupling, self._root.region, multipliers, best.x)
        if not bound >= self.incumbent.target:
            return False
        step = ["tangents", self.coupling.written(multipliers), best.x.tolist()]
        self._top = Node(bound, multipliers, None, list(self._root.steps), step)
        return True

    def _first_temperature(self, bound: float) -> float:
        size = self.coupling.size
        most = size * min(_MOST_LACKING, _MOST_LACKING_IN_ALL / self.coupling.twin.size)
        lacking = min(self.incumbent.target - bound, most)
        return _TEMPERATURE * max(lacking, _LEAST_LACKING * self.incumbent.tolerance(size))

    def _accuracy(self, diagnosis: Diagnosis) -> float:
        """The size of an error in the bound that is not worth removing."""
        bound = diagnosis.relaxed.point.bound
        left_to_splits = min(float(diagnosis.mixing.sum()), self.incumbent.target - bound)
        return max(_MINOR * left_to_splits, _MINOR * diagnosis.noise, _IMMATERIAL * self.incumbent.tolerance(bound))

    def _knots_if_too_loose(self, diagnosis: Diagnosis, accuracy: float) -> Knots:
        if not diagnosis.shortfall > max(accuracy, diagnosis.blur):
            return {}
        best = self.incumbent.best
        gap = self.incumbent.objective - diagnosis.relaxed.point.bound
        centres = best.x if best is not None and gap < _NEAR_INCUMBENT * diagnosis.shortfall else None
        return diagnosis.knots(self._root.kinks, accuracy / 2, centres)

    def _cooled_if_too_blurred(self, diagnosis: Diagnosis, accuracy: float) -> float:
        temperature = diagnosis.temperature
        if not (diagnosis.blur > accuracy and temperature > _COLDEST * self.coupling.size):
            return temperature
        wanted = max(accuracy, diagnosis.shortfall) / diagnosis.blur
        return temperature * min(max(wanted, _COOLING[0]), _COOLING[1])

    def _look_for_point(self, diagnosis: Diagnosis) -> None:
        incumbent = self.incumbent
        if incumbent.failures > _FREE_FAILURES + self.effort.nodes / _NODES_PER_FAILURE:
            return
        mixing = float(diagnosis.mixing.sum())
        # The objective that the relaxation's own solution is likely to have.
        estimate = diagnosis.relaxed.point.bound + mixing + diagnosis.shortfall + diagnosis.blur
        starts = [Start(estimate, *diagnosis.sharpened())] if estimate < incumbent.objective else []
        if mixing > incumbent.tolerance(estimate) and self.coupling.equalities:
            starts.append(rounded(diagnosis))
        for start in sorted(starts, key=lambda start: start.objective):
            if start.objective < incumbent.objective - SLIGHT * incumbent.tolerance(start.objective):
                self._polish(diagnosis, start)

    def _polish(self, diagnosis: Diagnosis, start: Start) -> None:
        prices = diagnosis.relaxed.multipliers.prices
        self.incumbent.improve(diagnosis.region, start.cells, start.x, prices, start.objective)

    def _pack(self, diagnosis: Diagnosis) -> None:
        """Dynamic programming, for a point and then to close the root. Each time it may do more work."""
        incumbent = self.incumbent
        bound = diagnosis.relaxed.point.bound
        size = self.coupling.twin.size
        level = min(self.effort.nodes * (1 + size // 50) + min(size, 200), 1000)
        for start in packed(diagnosis, incumbent.objective - bound, core=24 + level // 4, max_states=300 + 10 * level):
            self._polish(diagnosis, start)
        root = self._root_diagnosis = self._root_diagnosis or diagnosis
        if bound >= incumbent.target or not self.coupling.has_plain_sum:
            return
        work = self.effort.work + _ROOT_WORK_PER_CELL * len(root.region.ids)
        budget = knapsack.StateBudget(min(_STATES_PER_WORK * work, _MAX_STATES), self.effort.run)
        if steps := knapsack.closing_steps(root, incumbent, budget, self.effort.problem_bytes):
            self._top = Node(math.inf, root.relaxed.multipliers, None, self._top.cuts + steps[:-1], steps[-1])

    def _choose_split(self, diagnosis: Diagnosis, may_count: bool) -> Split | CountSplit | None:
        bound = diagnosis.relaxed.point.bound
        mixing = diagnosis.mixing.sum()
        is_mixing = bool(mixing > max(_IMMATERIAL * self.incumbent.tolerance(bound), diagnosis.noise))
        if diagnosis.conflicts.max() > max(_UNEXPLAINED * mixing, self.incumbent.tolerance(bound)):
            return diagnosis.split(diagnosis.conflicts * diagnosis.variances, self._orders)
        # Two modes that tie in the Lagrangian can be mixed at no visible gain, and yet differ in what a cap counts.
        if self.coupling.caps and mixing < _UNEXPLAINED * (self.incumbent.target - bound):
            switching = diagnosis.switching()
            if switching.max() > _SWITCHING[is_mixing]:
                return self._split_or_count(diagnosis, switching, may_count, by_mode=True)
        if is_mixing:
            return self._split_or_count(diagnosis, diagnosis.mixing * np.sqrt(diagnosis.variances), may_count)
        return self._guess_split(diagnosis)

    def _split_or_count(
        self, diagnosis: Diagnosis, scores: Floats, may_count: bool, by_mode: bool = False
    ) -> Split | CountSplit | None:
        rivals = np.argsort(-scores)[:_MOST_RIVALS]
        # What an indefinite form loses on a variable shrinks only with that variable's own range.
        from_forms = -diagnosis.relaxed.squares * diagnosis.variances
        leader = rivals[0]
        if not (may_count and from_forms[leader] <= _FORMS_IN_LEADER * diagnosis.mixing[leader]):
            return diagnosis.split(scores, self._orders, by_mode)
        is_countable = from_forms <= _FORMS_IN_RIVAL * diagnosis.mixing
        rivals = rivals[is_countable[rivals] & (scores[rivals] >= _RIVAL * scores.max())]
        splits = [split for variable in rivals.tolist() if (split := diagnosis.split_of(variable, by_mode))]
        for families in self._families:
            if count := families.in_place_of(splits, diagnosis):
                return count
        return diagnosis.split(scores, self._orders, by_mode)

    def _guess_split(self, diagnosis: Diagnosis) -> Split | None:
        """By the multipliers the relaxation is exact, and yet no point has matched it."""
        region = diagnosis.region
        ranges = region.greatest(region.high) - region.least(region.low)
        tolerance = self.incumbent.tolerance(diagnosis.relaxed.point.bound)
        is_noisy = diagnosis.noise > min(_UNEXPLAINED * tolerance, _ROUNDING * self.coupling.size)
        is_spread = (ranges > _TINY_RANGE * self.coupling.widths) & (diagnosis.variances > _SPREAD * ranges**2)
        if is_noisy or not is_spread.any():
            self._guesses += _NOISY_GUESS if is_noisy else 1
            self.incumbent.admit(diagnosis.nearest, region.mode[diagnosis.cells], diagnosis.relaxed.multipliers.prices)
            if self._guesses > _FREE_GUESSES + self.effort.nodes / _NODES_PER_GUESS:
                return None
        # By variance, then by range, and then by the number of cells.
        scores = diagnosis.variances + _TINY_RANGE * ranges**2 + np.finfo(float).tiny * (region.ends - region.starts)
        return diagnosis.split(scores, self._orders)
