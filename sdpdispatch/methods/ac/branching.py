"""Branching on non-convex offers, zones, fuels and valve points, and the order of the ways to bound each region."""

import math
from collections.abc import Iterator
from typing import Any

from sdpdispatch.exact.arithmetic import write_rational
from sdpdispatch.methods.ac.bus_orders import BusOrders
from sdpdispatch.methods.ac.hierarchy import ACCURACY, AcHierarchy
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.methods.ac.tightening.search import Tightening
from sdpdispatch.proof.sos.regions import sides
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import Run, Stopped

LEAST_EFFORT = 0.25  # that a region counts for, however small its relaxation is
# Relative gaps. Tightening comes before a round that takes more than so many rough seconds if the gap is wide, and
# after the last round unless it is narrow.
WIDE_GAP = 1e-3
NARROW_GAP = 1e-4
QUICK_ROUND = 0.5
TIGHTENING_EFFORT = 90.0  # in rough seconds, without a time limit


class Node:
    """A region of the units' ranges. Its bound comes from its hierarchy, from tightening, or from its two sides."""

    def __init__(self, hierarchy: AcHierarchy) -> None:
        self.hierarchy = hierarchy
        self.tightening: Tightening | None = None
        self.children: tuple[Node, ...] = ()
        self.reason = ""  # why its search ended

    def search(self) -> None:
        """Raise buses, and tighten the voltages' ranges where that is slow or leaves a gap."""
        hierarchy = self.hierarchy
        self.reason = hierarchy.search(self._tighten_first)
        time_limit = hierarchy.settings.time_limit
        if hierarchy.split or hierarchy.closes(self.bound) or not self._can_tighten(NARROW_GAP):
            return
        try:
            with Run() as tightening, enforced_deadline():
                tightening.reserve(hierarchy.plain_check_seconds + self.proof_seconds)
                if time_limit or not self.tightening:
                    self._tighten(is_patient=bool(time_limit))
        except Stopped as stop:
            self.reason = str(stop)

    def _can_tighten(self, least_gap: float) -> bool:
        hierarchy = self.hierarchy
        if hierarchy.incumbent is None or hierarchy.first_order is None:
            return False
        if hierarchy.settings.order is not None or hierarchy.settings.solver == "scs":  # too coarse for limits
            return False
        objective = hierarchy.incumbent.objective
        orders = hierarchy.first_order.network.orders
        has_angles = all(bus.v_min > 0 for bus in orders.circuit.buses) and bool(orders.circuit.links)
        return has_angles and not orders.is_large and objective - self.bound > least_gap * abs(objective)

    def _tighten_first(self, orders: BusOrders) -> bool:
        if self.tightening is None and orders.groups and orders.effort > QUICK_ROUND and self._can_tighten(WIDE_GAP):
            self._tighten(is_patient=False)
        return self.hierarchy.closes(self.bound)

    def _tighten(self, is_patient: bool) -> None:
        self.tightening = self.tightening or Tightening(self.hierarchy)
        self.tightening.search(self.hierarchy.settings.time_limit or TIGHTENING_EFFORT, is_patient)

    @property
    def bound(self) -> float:
        """What the checker is expected to find."""
        return max(self._own_bound, self._tightened_bound, self._children_bound)

    @property
    def _own_bound(self) -> float:
        best = self.hierarchy.best
        return -math.inf if best is None else best.expected_bound

    @property
    def _tightened_bound(self) -> float:
        return -math.inf if self.tightening is None else self.tightening.bound

    @property
    def _children_bound(self) -> float:
        return min((child.bound for child in self.children), default=-math.inf)

    @property
    def is_by_cases(self) -> bool:
        """Whether its proof is that of its children, or of its tightening."""
        return self.bound > self._own_bound

    @property
    def size(self) -> int:
        """The nodes that were searched."""
        own = 1 if self.tightening is None else self.tightening.size
        return own + sum(child.size for child in self.children)

    @property
    def proof_seconds(self) -> float:
        if self.children:
            return sum(child.proof_seconds for child in self.children)
        best = self.hierarchy.best
        own = 0.0 if best is None else best.network.relaxation.proof_seconds
        return own if self.tightening is None else max(own, self.tightening.proof_seconds)

    def leaves(self) -> Iterator["Node"]:
        if not self.children:
            yield self
        for child in self.children:
            yield from child.leaves()

    def steps(self) -> Iterator[list[Any]]:
        """For `proof.sos.regions`."""
        hierarchy = self.hierarchy
        if self.tightening and self._tightened_bound > max(self._own_bound, self._children_bound):
            yield from self.tightening.steps()
        elif self.is_by_cases and hierarchy.split:
            yield ["split", hierarchy.split.variable, write_rational(hierarchy.split.value)]
            for child in self.children:
                yield from child.steps()
        else:
            assert hierarchy.best is not None
            yield ["leaf", {"approximants": hierarchy.approximants, **hierarchy.best.proof()}]


def _divide(root: AcHierarchy, node: Node) -> None:
    """The regions share the root's incumbent and its effort."""
    system = node.hierarchy.system
    assert node.hierarchy.split is not None
    children = []
    for region in sides(root.system.program, system.region, *node.hierarchy.split):
        with enforced_deadline():
            hierarchy = AcHierarchy(PowerSystem(system.problem, region), root.settings, root.run)
        hierarchy.plain_check_seconds = root.plain_check_seconds
        hierarchy.incumbent = root.incumbent
        hierarchy.effort_left = root.effort_left
        child = Node(hierarchy)
        child.search()
        children.append(child)
        if child.tightening:
            hierarchy.effort_left -= child.tightening.effort
        root.incumbent = hierarchy.incumbent
        root.effort_left = min(hierarchy.effort_left, root.effort_left - LEAST_EFFORT)
    node.children = tuple(children)


def search(root: AcHierarchy) -> tuple[Node, str]:
    """Divide the region of the lowest bound until the gap is closed. Also returns what to say if it is not."""
    tree = Node(root)
    tree.search()
    try:
        with Run() as branching:
            while True:
                node = min(tree.leaves(), key=lambda leaf: leaf.bound)
                if root.closes(node.bound):
                    return tree, ACCURACY
                if node.hierarchy.split is None:
                    return tree, node.reason
                if root.effort_left <= 0:
                    return (
                        tree,
                        "dividing the units' ranges further would take too long; a longer --time-limit allows more",
                    )
                branching.reserve(root.plain_check_seconds + tree.proof_seconds)
                branching.checkpoint()
                _divide(root, node)
    except Stopped as stop:
        return tree, str(stop)
