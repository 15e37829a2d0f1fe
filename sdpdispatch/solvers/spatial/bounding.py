"""The work at one node: tightening its box, and bounding it by the linear relaxation. The proof gets each step."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdpdispatch.exact.doubles import HUGE
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.proof.spatial.box import Box
from sdpdispatch.proof.spatial.tree import Empty
from sdpdispatch.solvers.run import Run
from sdpdispatch.solvers.spatial.branching import Split, separating_lines
from sdpdispatch.solvers.spatial.deduction import Deduction, deduce
from sdpdispatch.solvers.spatial.propagation import Propagator
from sdpdispatch.solvers.spatial.relaxation import LinearRelaxation, Outcome, Structure, Warm

WORTH_A_STEP = 0.1  # the share of a range that a tightening must remove
WORTH_A_PROBE = 0.05
STALLED = 0.05  # a round of cuts that closes less of the node's gap is the last
MAX_PROBED = 100  # columns in one pass
_NARROW = 1e-9  # a range that is narrower, relative to its ends, is left alone


@dataclass(eq=False, slots=True)
class Node:
    box: Box  # its parent's until it is visited
    bound: float = -math.inf
    origin: tuple[Split, bool] | None = None  # the split that is yet to make its box, and whether it is the upper half
    warm: Warm | None = None
    steps: list[Any] = field(default_factory=list)
    proved: float = -math.inf  # its bound as a leaf, which may be below its parent's
    closing: Any = None  # the last step, which proves that
    leaf: Any = None  # an identity that proves it instead
    split: Split | None = None
    halves: list["Node"] = field(default_factory=list)

    def prove(self, bound: float, closing: Any = None, leaf: Any = None) -> None:
        if bound > self.proved:
            self.proved = bound
            self.closing = closing
            self.leaf = leaf
            self.bound = max(self.bound, bound)


class Bounder:
    """Each of its methods may raise Empty, once the node's steps show that."""

    def __init__(self, problem: Factorable, structure: Structure, propagate: Propagator) -> None:
        self.solves = 0  # of linear programs
        self._objective = problem.objective
        self._relations = problem.columns.relations
        self._propagate = propagate
        operands = {*structure.products[:, 1:].ravel().tolist(), *structure.call_columns[:, 1].tolist()}
        self.probed = _to_probe(problem, operands)
        self.matters = np.zeros(structure.size, dtype=bool)  # the columns whose ranges shape the relaxation
        self.matters[[*operands, *self.probed, *problem.integers]] = True

    def tighten(self, node: Node, cutoff: float) -> None:
        box = node.box
        if cutoff < box.high[self._objective]:
            node.steps.append({"cutoff": cutoff})
            box.narrow(self._objective, -math.inf, cutoff)
        self._propagate(box, node.steps)
        node.prove(box.low[self._objective])

    def _solve(self, relaxation: LinearRelaxation) -> Outcome:
        self.solves += 1
        return relaxation.solve()

    def bound(self, node: Node, relaxation: LinearRelaxation, target: float, rounds: int) -> bool:
        """With rounds of cuts, and tightening by reduced costs. Whether the relaxation has a solution to go by."""
        box = node.box
        before = -math.inf
        for left in reversed(range(rounds)):
            outcome = self._solve(relaxation)
            if outcome is Outcome.INFEASIBLE:
                self._deduce(node, relaxation)
            if outcome is not Outcome.SOLVED:
                return False
            value = relaxation.x[self._objective]
            gap = abs(target - value) if target < math.inf else STALLED * max(1.0, abs(value))
            if not left or value - before < STALLED * gap or not (lines := separating_lines(relaxation, box)):
                break
            before = value
            relaxation.add(lines)
        deduction = self._deduce(node, relaxation)
        closing = {"cuts": deduction.cuts or relaxation.cuts()}
        bound = min(float(deduction.low[self._objective]), HUGE)
        if bound > -HUGE:
            node.prove(math.ceil(bound) + 0.0 if box.whole[self._objective] else bound, closing)
        if node.proved > box.high[self._objective]:
            node.steps.append(node.closing)
            raise Empty
        self._apply(node, relaxation, deduction, WORTH_A_STEP)
        return True

    def _deduce(self, node: Node, relaxation: LinearRelaxation) -> Deduction:
        deduction = deduce(relaxation, node.box, self._relations)
        if deduction.is_empty:
            node.steps.append({"cuts": deduction.cuts or relaxation.cuts()})
            raise Empty
        return deduction

    def _apply(self, node: Node, relaxation: LinearRelaxation, deduction: Deduction, least: float) -> list[int]:
        """Move the ends that gain more than that share of their range. Returns their columns."""
        box = node.box
        low = np.array(box.low)
        high = np.array(box.high)
        widths = high - low
        nearest = np.minimum(abs(low), abs(high))
        worth = least * np.where(widths < np.inf, widths, 1 + nearest)
        worth[(nearest == np.inf) | box.whole] = 0
        can_move = self.matters & ~(widths < _NARROW * nearest) & (widths > 0)
        lower = np.flatnonzero(can_move & (deduction.low - low > worth)).tolist()
        upper = np.flatnonzero(can_move & (high - deduction.high > worth)).tolist()
        if lower or upper:
            step: dict[str, Any] = {"cuts": deduction.cuts or relaxation.cuts()}
            step["lower"] = [[column, min(float(deduction.low[column]), HUGE)] for column in lower]
            step["upper"] = [[column, max(float(deduction.high[column]), -HUGE)] for column in upper]
            node.steps.append(step)
            for column, end in step["lower"]:
                box.narrow(column, end, math.inf)
            for column, end in step["upper"]:
                box.narrow(column, -math.inf, end)
        return lower + upper

    def probe(self, node: Node, relaxation: LinearRelaxation) -> float:
        """Tightening by optimisation of each column. Returns the mean share of the ranges that went."""
        box = node.box
        columns = self.probed
        before = np.array(box.high)[columns] - np.array(box.low)[columns]
        pending = [(column, sign) for column in columns for sign in (1, -1) if box.low[column] < box.high[column]]
        while pending:
            Run.current().checkpoint()
            x = relaxation.x.tolist()
            rooms = sorted((_room(box, x, *pair), pair) for pair in pending)
            # An end that a solution comes near cannot move far. The nearest of the others is the quickest to solve.
            pending = [pair for room, pair in rooms if room > WORTH_A_PROBE or not relaxation.is_solved]
            if not pending:
                break
            column, sign = pending.pop(0)
            relaxation.aim(column, sign)
            outcome = self._solve(relaxation)
            if outcome is Outcome.FAILED:
                continue
            if outcome is Outcome.INFEASIBLE or _room(box, relaxation.x, column, sign) > WORTH_A_PROBE:
                for moved in self._apply(node, relaxation, self._deduce(node, relaxation), WORTH_A_PROBE):
                    relaxation.narrow(moved, box)
        after = np.array(box.high)[columns] - np.array(box.low)[columns]
        kept = np.where(before < np.inf, after / before, after == np.inf)[before > 0]
        return float(1 - kept.mean()) if len(kept) else 0.0


def _to_probe(problem: Factorable, operands: set[int]) -> list[int]:
    """The variables inside products and calls, and the sums there that have several terms."""
    columns = problem.columns
    found = []
    inside = set(operands)
    for column in range(problem.objective, -1, -1):
        if column in inside:
            definition = columns.definitions[column]
            parts = definition.operands if definition else ()
            inside.update(parts)
            is_long_sum = column in columns.contents and len(parts) > 1 and column not in problem.limits
            if column < columns.variables or is_long_sum:
                found.append(column)
    return sorted(found)[:MAX_PROBED]


def _room(box: Box, x: Any, column: int, sign: int) -> float:
    """The share of a column's range that lies beyond a point, below it for the sign 1."""
    room = x[column] - box.low[column] if sign > 0 else box.high[column] - x[column]
    width = box.high[column] - box.low[column]
    if width == math.inf:
        return min(room / (1 + abs(x[column])), 1.0)
    return room / width if width > _NARROW * abs(x[column]) else 0.0
