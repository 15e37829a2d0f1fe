"""Branch and bound on the relaxation. Each region's bound is that of the Lagrangian on the true curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Indices, Mask
from sdpdispatch.solvers.branch.coupling import written_factors
from sdpdispatch.solvers.branch.tree import written
from sdpdispatch.solvers.mixed.branching import Branching
from sdpdispatch.solvers.mixed.incumbent import Incumbent
from sdpdispatch.solvers.mixed.lagrangian import Lagrangian, Lemma, Multipliers
from sdpdispatch.solvers.mixed.relaxation import Relaxation, Solution
from sdpdispatch.solvers.mixed.splits import Splits

_ACCURACY = 0.03  # of a region's bound, as a share of what it lacks or of the gap
_LEAST_RAY = 1e-9  # the least infeasibility that outlasts the rounding of multipliers
_SLACK = 1e-6
_BROKEN = 1e-3
_MOST_RECALLED = 40  # lemmas that come back into the relaxation at once
_PATIENCE = 1  # solves for which a slack lemma stays in it
_NODES_PER_DIVE = 4
_MOST_LEMMAS = 30_000
_ROUNDS = 3  # of new lemmas in one region
_WORTH_A_ROUND = 0.15  # of what the region lacks: a round that gains less is the last


class _Origin(NamedTuple):
    """The split that made a region, and its parent's value."""

    split: int
    side: int
    weight: float
    value: float


@dataclass(slots=True, eq=False)
class Node:
    """A region. Its multipliers give its bound; until it is solved they are its parent's."""

    bound: float
    multipliers: Multipliers
    allowed: Any  # its cells, as packed bits
    origin: _Origin | None = None
    split: int = -1
    children: Sequence["Node"] = ()  # the lower side and the upper

    def walk(self, enough: float) -> Iterator[tuple["Node", bool]]:
        """In the checker's order, each with whether it is a leaf. A node whose bound is `enough` is one."""
        stack = [self]
        while stack:
            node = stack.pop()
            is_leaf = not node.children or node.bound >= enough
            yield node, is_leaf
            stack += () if is_leaf else reversed(node.children)


class Tree:
    """It goes down from the open region with the lowest bound: a child is solved fastest from its parent's basis."""

    def __init__(self, relaxation: Relaxation, incumbent: Incumbent, gap: float, stages: Indices) -> None:
        self.layout = relaxation.layout
        self.relaxation = relaxation
        self.incumbent = incumbent
        self.lagrangian = Lagrangian(self.layout)
        self._branching = Branching(relaxation)
        self._gap = gap
        self._stages = stages
        unpriced = Multipliers(np.zeros(len(self.layout.constants)), {})
        self._least = self.lagrangian.bound(self.layout.everything, unpriced)
        self.root = Node(self._least, unpriced, np.packbits(self.layout.everything))
        self._order = count()
        self._open = [(self._least, 0, self.root)]
        self._next: Node | None = None  # on the way down
        self.priced_lemmas: set[int] = set()
        self.nodes = 0
        self.leaves = 1

    @property
    def bound(self) -> float:
        """Of the open regions."""
        waiting = self._open[0][2].bound if self._open else np.inf
        return waiting if self._next is None else min(waiting, self._next.bound)

    @cached_property
    def splits(self) -> Splits:
        return Splits(self.layout, self._stages)

    def _recall(self, numbers: Indices) -> bool:
        """Put these lemmas into the relaxation. Returns whether any was missing."""
        if len(numbers := np.setdiff1d(numbers, self.relaxation.lemmas)):
            lagrangian = self.lagrangian
            self.relaxation.add_lemmas(numbers, lagrangian.lemma_slopes[numbers], lagrangian.lemma_constants[numbers])
        return bool(len(numbers))

    def tighten(self, solution: Solution, lemmas: Sequence[Lemma]) -> bool:
        """Swap slack lemmas for new ones, and for old ones that the solution breaks. Returns whether any came."""
        excess = self.lagrangian.lemma_slopes @ solution.x + self.lagrangian.lemma_constants
        self.relaxation.drop_lemmas(excess[self.relaxation.lemmas] < -_SLACK, _PATIENCE)
        broken = np.flatnonzero(excess > _BROKEN)
        wanted = broken[np.argsort(-excess[broken])[:_MOST_RECALLED]]
        return self._recall(np.append(wanted, self.lagrangian.add_lemmas(lemmas)) if lemmas else wanted)

    def _raise_bound(self, node: Node, allowed: Mask, solution: Solution) -> None:
        multipliers = self.lagrangian.multipliers(solution.prices, solution.lemmas, solution.centre)
        if solution.x is None:
            # Far enough along the ray, the bound is above any value of the objective.
            miss = self.lagrangian.bound(allowed, multipliers, with_objective=False)
            if not miss > _LEAST_RAY:
                return
            far = (self.layout.ceiling - self._least) / miss
            multipliers = multipliers._replace(
                prices=far * multipliers.prices, lemma_prices=far * multipliers.lemma_prices
            )
        if (bound := self.lagrangian.bound(allowed, multipliers)) > node.bound:
            node.bound = bound
            node.multipliers = multipliers

    def bounded(self, node: Node, allowed: Mask) -> Solution | None:
        """Solve the region, and once more if finer curves may close it."""
        size = abs(self.incumbent.objective if self.incumbent.candidates else node.bound or self.layout.ceiling)
        finest = _ACCURACY * max(self._gap, _LEAST_RAY) * size
        lack = self.incumbent.target - node.bound if self.incumbent.candidates else 0.0
        solution = None
        for tolerance in dict.fromkeys((max(finest, _ACCURACY * lack), finest)):
            if (solution := self.relaxation.solve(allowed, tolerance)) is None:
                break
            self._raise_bound(node, allowed, solution)
            if not node.bound < self.incumbent.target <= solution.value:
                break
        return solution

    def _cut(self, node: Node, allowed: Mask, solution: Solution) -> Solution | None:
        """Solve the region again with the old lemmas that it breaks, and with new ones for as long as they pay."""
        for number in range(1 + _ROUNDS):
            assert solution.x is not None
            is_new = number > 0 and len(self.lagrangian.lemmas) < _MOST_LEMMAS
            if not self.tighten(solution, list(self.splits.separate(solution.x)) if is_new else ()):
                if number:
                    break
                continue
            before = solution.value
            if (found := self.bounded(node, allowed)) is None:
                break
            solution = found
            if solution.x is None or node.bound >= self.incumbent.target:
                return None
            if number and solution.value - before < _WORTH_A_ROUND * (self.incumbent.target - before):
                break
        return solution

    def dive(self, solution: Solution, allowed: Mask) -> None:
        """Look for a better point in a region that has just been solved."""
        if (point := self._branching.dive(solution, allowed, self.incumbent.objective)) is not None:
            self.incumbent.offer(point)

    def _wait(self, node: Node) -> None:
        heappush(self._open, (node.bound, -next(self._order), node))

    def step(self) -> None:
        """Work on one region. If the run stops it stays a leaf, with the bound that it has."""
        node = self._next or heappop(self._open)[2]
        self._next = None
        if node.bound < self.incumbent.target:
            self.nodes += 1
            self._expand(node, np.unpackbits(node.allowed, count=len(self.layout.everything)).astype(bool))
        if not node.children:
            self.priced_lemmas.update(node.multipliers.lemmas.tolist())

    def _expand(self, node: Node, allowed: Mask) -> None:
        self._recall(node.multipliers.lemmas)
        solution = self.bounded(node, allowed)
        if solution is None or solution.x is None:
            return
        if (origin := node.origin) is not None:
            gain = min(solution.value, self.incumbent.target) - origin.value
            self._branching.observe(origin.split, origin.side, origin.weight, gain)
        if node.bound >= self.incumbent.target or (solution := self._cut(node, allowed, solution)) is None:
            return
        splits, weights, point = self._branching.candidates(solution, allowed)
        if point is not None:
            self.incumbent.offer(point)
            if not len(splits) and (solution := self._refined(node, allowed)):
                splits, weights, _ = self._branching.candidates(solution, allowed)
        elif self.nodes % _NODES_PER_DIVE == 0:
            self.dive(solution, allowed)
        if solution is None or node.bound >= self.incumbent.target or not len(splits):
            return
        place = self._branching.choose(splits, weights, allowed, solution.value, self.incumbent.target)
        node.split = int(splits[place])
        children = []
        for side, region in enumerate(self.layout.sides(allowed, node.split)):
            bound = max(node.bound, self.lagrangian.bound(region, node.multipliers))
            origin = _Origin(node.split, side, weights[place], solution.value)
            children.append(Node(bound, node.multipliers, np.packbits(region), origin))
        node.children = children
        nearer = int(weights[place] > 0.5)
        self._next = children[nearer]
        self._wait(children[1 - nearer])
        self.leaves += 1

    def _refined(self, node: Node, allowed: Mask) -> Solution | None:
        """Solve a region that seems to have no split again, on curves as fine as they get."""
        if node.bound >= self.incumbent.target or (solution := self.relaxation.solve(allowed, 0)) is None:
            return None
        self._raise_bound(node, allowed, solution)
        return None if solution.x is None else solution

    @property
    def weakest(self) -> float:
        """The least bound of a leaf, or the target."""
        target = self.incumbent.target
        return min([target, *(node.bound for node, is_leaf in self.root.walk(target) if is_leaf)])

    def proof(self, enough: float) -> dict[str, Any]:
        """The smallest part of the tree that shows this bound, which is at most `weakest`."""
        nodes = list(self.root.walk(enough))
        used = sorted({number for node, is_leaf in nodes if is_leaf for number in node.multipliers.lemmas.tolist()})
        numbers = {number: place for place, number in enumerate(used)}
        steps = list(self.layout.steps)
        for node, is_leaf in nodes:
            if is_leaf:
                steps.append(["leaf", self.lagrangian.written(node.multipliers, numbers)])
            else:
                steps.append(self.layout.split_step(node.split))
        is_empty = not self.incumbent.candidates and enough >= self.incumbent.target
        proof = written(None if is_empty else self.layout.ceiling, steps, written_factors(self.layout.forms))
        return proof | {"lemmas": [self.lagrangian.lemmas[number].written() for number in used]} if used else proof
