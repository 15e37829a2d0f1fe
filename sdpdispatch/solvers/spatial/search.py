"""The search: best first over a tree of boxes, each tightened, bounded by its linear relaxation, and split."""

import heapq
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from sdpdispatch.exact.doubles import HUGE, kept_low
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.proof.spatial.box import Box
from sdpdispatch.proof.spatial.region import BoxRegion
from sdpdispatch.proof.spatial.tree import Empty
from sdpdispatch.solvers.run import Run
from sdpdispatch.solvers.spatial.bounding import MAX_PROBED, Bounder, Node
from sdpdispatch.solvers.spatial.branching import Brancher, Split
from sdpdispatch.solvers.spatial.heuristics import Heuristics
from sdpdispatch.solvers.spatial.points import SpatialIncumbent
from sdpdispatch.solvers.spatial.propagation import Propagator
from sdpdispatch.solvers.spatial.relaxation import LinearRelaxation, Structure
from sdpdispatch.solvers.spatial.strengthening import strengthen

USED_GAP = 0.9  # the share of the allowed gap that the proof may leave
CUT_ROUNDS = 8
ROOT_CUT_ROUNDS = 30
MAX_PASSES = 12  # of tightening by optimisation at one node
# The mean share of the ranges that a pass must remove, for another to follow.
SHRUNK_AT_ROOT = 0.15
SHRUNK = 0.3
FIRST_PAUSE = 4.0  # nodes, before a dear step is first tried
SOLVES_PER_RELAXATION = 50  # what one by `relax` counts as
MAX_UNBOUNDED_SOLVES = 5000  # before a problem without any bound is given up
SOLVES_WHEN_STUCK = 300  # for a better point, once the bound can rise no further
CHECK_SHARE = 0.5  # checking a tree takes at most about this share of the time of its search
MAX_OPEN_BYTES = 2**29
MAX_SOLVES = 300_000  # beyond them, a certificate would be too large to read
_NODE_BYTES = 2000
_DIVE_EVERY = 200  # nodes
_DIVE_LENGTH = 20
_REPORT_EVERY = 50
_NO_BOX = Box([], [], [])


class _BackOff:
    """When to try a dear step: ever more often while it closes nodes, and ever more rarely while it does not."""

    LONGEST_PAUSE = 200.0
    BACK_OFF = 1.5

    def __init__(self, pause: float) -> None:
        self._pause = pause
        self._waited = 0

    def is_due(self) -> bool:
        self._waited += 1
        return self._waited > self._pause

    def record(self, has_paid: bool) -> None:
        self._waited = 0
        self._pause = self._pause / 2 if has_paid else min(self._pause * self.BACK_OFF + 1, self.LONGEST_PAUSE)


class SpatialSearch:
    """It can be stopped and taken up again, and has a proof at any time.

    If it `keeps_ties`, no point as good as the best is cut off, so that `list_minimizers` can find them all.
    """

    def __init__(self, problem: Factorable, gap: float, keeps_ties: bool = False) -> None:
        self.problem = problem
        self.incumbent = SpatialIncumbent(problem, gap, keeps_ties)
        self.additions = strengthen(problem)
        region = BoxRegion.root(problem)
        self._propagate = Propagator(region)
        self._structure = Structure(problem)
        self._bounder = Bounder(problem, self._structure, self._propagate)
        self._brancher = Brancher(problem, self._structure)
        self.heuristics = Heuristics(problem, self.incumbent, self._propagate)
        self.relax: Callable[[Node], None] | None = None  # a dear way to raise a node's bound
        self._probing = _BackOff(FIRST_PAUSE)
        self._relaxing = _BackOff(FIRST_PAUSE)
        self._max_open = MAX_OPEN_BYTES // (region.bytes + _NODE_BYTES)
        self._is_listing = False
        self._plant(region.box)

    def _plant(self, box: Box) -> None:
        self.root = Node(box)
        self.nodes = 0
        self.seconds = 0.0
        self.stuck: Node | None = None  # the lowest of the nodes that stay open and cannot be split
        self._open = [(-math.inf, 0, self.root)]
        self._made = 0
        self._stuck_since = 0

    @property
    def solves(self) -> int:
        """The measure of its work: how many linear programs it has solved."""
        return self._bounder.solves

    @property
    def check_seconds(self) -> float:
        """The time to allow for checking the proof."""
        return CHECK_SHARE * self.seconds

    @property
    def target(self) -> float:
        """A bound that closes the gap."""
        return (
            kept_low(self.incumbent.value - USED_GAP * self.incumbent.allowed_gap) if self.incumbent.best else math.inf
        )

    @property
    def cutoff(self) -> float:
        """Points above it are of no interest."""
        if self.incumbent.keeps_ties and self.incumbent.best:
            return -kept_low(-self.incumbent.value - self.incumbent.tie) + 0.0
        return self.target

    @property
    def weakest(self) -> Node | None:
        """The node that holds the bound down."""
        nodes = [*([self.stuck] if self.stuck else []), *(entry[2] for entry in self._open[:1])]
        return min(nodes, key=lambda node: node.bound, default=None)

    @property
    def bound(self) -> float:
        """About what the proof shows."""
        weakest = self.weakest
        return min(max(weakest.bound if weakest else math.inf, self.root.proved), self.target)

    @property
    def is_closed(self) -> bool:
        return self.bound >= self.target

    @property
    def is_overflowing(self) -> bool:
        return HUGE / 2 < self.bound < math.inf

    @property
    def is_full(self) -> bool:
        return len(self._open) > self._max_open or self.solves >= MAX_SOLVES

    @property
    def is_finished(self) -> bool:
        """More nodes could not raise the bound."""
        if self.is_closed or self.is_full or not self._open or self._is_hopeless:
            return True
        is_held_down = self.stuck is not None and self.stuck.bound <= self._open[0][0]
        return is_held_down and self.solves > self._stuck_since + SOLVES_WHEN_STUCK

    @property
    def _is_hopeless(self) -> bool:
        """The objective is beyond floating point, or no bound is in sight."""
        if self.bound > -math.inf:
            return self.is_overflowing
        is_stuck = self.stuck is not None and self.stuck.bound == -math.inf
        return is_stuck or self.solves + self.nodes > MAX_UNBOUNDED_SOLVES

    @np.errstate(all="ignore")  # extreme data overflows here, and the checker has the last word
    def advance(self, solves: float = math.inf) -> None:
        """By about so many linear programs. It raises Stopped when the current run ends."""
        run = Run.current()
        last = self.solves + solves
        node: Node | None = None
        try:
            while (node or not self._is_done()) and self.solves < last:
                if self.nodes:  # a small problem gets its first bound however short the time is
                    run.checkpoint()
                started = time.perf_counter()
                node = node or heapq.heappop(self._open)[2]
                self._visit(node)
                node = self._queue_halves(node)
                self.seconds += time.perf_counter() - started
                run.reserve(self.check_seconds)
                if self.nodes % _REPORT_EVERY == 0:
                    run.report(f"{self.nodes:,} nodes", self.incumbent.best and self.incumbent.value, self.bound)
        finally:
            if node is not None:
                self._push(node)

    def _is_done(self) -> bool:
        if self._is_listing:
            return not self._open or self._open[0][0] > self.cutoff or self.incumbent.has_valley
        return self.is_finished

    def list_minimizers(self, solves: float) -> bool:
        """Go on after the gap is closed. Whether every box that is left lies next to a known minimiser."""
        variables = range(self.problem.columns.variables)
        self._bounder.probed = list(variables[:MAX_PROBED])
        self._bounder.matters[variables] = True
        self._is_listing = True
        try:
            self.advance(solves)
            return self._is_done() and self.stuck is None and not self.incumbent.has_valley
        finally:
            self._is_listing = False

    def restart(self) -> Box | None:
        """Forget the tree, and tighten the root by propagation alone. Returns its box, or None if that is empty.

        The best point is used only if some column would have no end without it.
        """
        box = Box.of(self.problem)
        self._plant(box)
        try:
            box.require_points()
            self._propagate(box, self.root.steps, everything=True)
            is_bounded = all(high - low < math.inf for low, high in zip(box.low, box.high, strict=True))
            self._bounder.tighten(self.root, math.inf if is_bounded else self.cutoff)
        except Empty:
            self.root.prove(math.inf)
            return None
        return box

    def _push(self, node: Node) -> None:
        self._made += 1
        heapq.heappush(self._open, (node.bound, -self._made, node))

    def _queue_halves(self, node: Node) -> Node | None:
        """Now and then, and always until there is a point, the nearer half of an integer is to be visited at once."""
        distances = node.split and node.split.distances
        nearer = None
        if distances and (self.incumbent.best is None or self.nodes % _DIVE_EVERY < _DIVE_LENGTH):
            nearer = node.halves[int(distances[1] <= distances[0])]
        for half in node.halves:
            if half is not nearer:
                self._push(half)
        return nearer

    def _visit(self, node: Node) -> None:
        self.nodes += 1
        origin = node.origin
        before = node.bound
        try:
            if origin is not None:
                node.origin = None  # should the run end during the visit, the box is not halved again
                node.box = node.box.half(origin[0].column, origin[0].value, origin[1])
            elif node is self.root:
                node.box.require_points()
                self._propagate(node.box, node.steps, everything=True)
                self.heuristics.box = node.box.copy()
            node.split = self._work_on(node)
        except Empty:
            node.prove(math.inf)
        if origin is not None:
            self._brancher.learn(*origin, min(node.proved, self.cutoff) - before)
        if node.split is not None:
            node.halves = [Node(node.box, node.bound, (node.split, upper), node.warm) for upper in (False, True)]
        elif node.bound <= self.cutoff and not self._is_settled(node):
            self._stuck_since = self._stuck_since if self.stuck else self.solves
            self.stuck = min(node, self.stuck or node, key=lambda each: each.bound)
            return
        node.warm = None
        node.box = node.box if node is self.root else _NO_BOX

    def _is_settled(self, node: Node) -> bool:
        if not self.incumbent.keeps_ties:
            return node.bound >= self.target
        return node.bound >= self.target and self.incumbent.covers(node.box)

    def _work_on(self, node: Node) -> Split | None:
        """Tighten and bound the node's box, until it is closed or must be split."""
        is_root = node is self.root
        is_probed = is_root or self._is_listing or self._probing.is_due()
        passes = MAX_PASSES * is_probed
        while True:
            self._bounder.tighten(node, self.cutoff)
            if self._is_settled(node):
                return None
            if is_root:
                self._brancher.measure(node.box)
            relaxation = LinearRelaxation(self._structure, node.box, node.warm, self.heuristics.centre)
            is_solved = self._bounder.bound(node, relaxation, self.target, ROOT_CUT_ROUNDS if is_root else CUT_ROUNDS)
            split = self._brancher.choose(relaxation if is_solved else None, node.box, node.bound >= self.target)
            improved = self.heuristics.visit(node.box, relaxation.x if is_solved else None, is_root, split)
            if node.bound > self.cutoff or self._is_settled(node):
                return None
            again = improved and (is_root or split is None)
            is_needed = self._is_listing or node.bound < self.target or self.incumbent.keeps_ties
            if passes and is_needed and not again and (is_solved or self.incumbent.best):
                again = self._probe(node, relaxation)
                passes -= 1
            node.warm = relaxation.warm()
            if not again:
                if split is None:  # a relation may yet find that a single point is none
                    self._propagate(node.box, node.steps, everything=True)
                self._bounder.tighten(node, self.cutoff)
                return None if self._is_closed_by_relaxing(node) else split

    def _is_closed_by_relaxing(self, node: Node) -> bool:
        if self.relax is None or node.bound >= self.target or not self._relaxing.is_due():
            return False
        gap = self.target - node.bound
        self._bounder.solves += SOLVES_PER_RELAXATION
        self.relax(node)
        self._relaxing.record(self.target - node.bound < gap / 2)
        return node.bound > self.cutoff or self._is_settled(node)

    def _probe(self, node: Node, relaxation: LinearRelaxation) -> bool:
        if node is self.root:
            return self._bounder.probe(node, relaxation) > SHRUNK_AT_ROOT
        has_paid = True  # if it finds the box empty
        try:
            has_paid = self._bounder.probe(node, relaxation) > SHRUNK
        finally:
            self._probing.record(has_paid)
        return has_paid

    def proof(self) -> dict[str, Any] | None:
        """None if some region has no bound. A node whose own bound is good enough stands for all below it."""
        goal = self.bound
        if goal == -math.inf:
            return None
        tree = []
        waiting = [self.root]
        while waiting:
            node = waiting.pop()
            entry: dict[str, Any] = {"steps": list(node.steps)} if node.steps else {}
            if node.split is not None and node.proved < goal:
                entry["split"] = [node.split.column, node.split.value]
                waiting += reversed(node.halves)
            elif node.leaf is not None:
                entry["leaf"] = node.leaf
            elif node.closing is not None:
                entry["steps"] = [*node.steps, node.closing]
            tree.append(entry)
        return {"columns": self.additions, "tree": tree}
