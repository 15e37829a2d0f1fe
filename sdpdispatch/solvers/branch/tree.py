"""The search tree, and the proof that it makes."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from sdpdispatch.formulation.program import Program
from sdpdispatch.numeric.arrays import Indices
from sdpdispatch.proof.tree.cells import beyond, up_to
from sdpdispatch.proof.tree.symmetry import Swaps, signature
from sdpdispatch.solvers.branch.cells import Region, Step
from sdpdispatch.solvers.branch.coupling import Multipliers
from sdpdispatch.solvers.branch.incumbent import Incumbent
from sdpdispatch.solvers.branch.splits.counts import CountSplit, with_count
from sdpdispatch.solvers.branch.splits.diagnosis import Orders, Split

Side = tuple[Multipliers, Indices]  # of a split: the multipliers to start from, and the ids of its cells


class Branches(NamedTuple):
    steps: list[Step]  # the last is the split
    lower: "Node"
    upper: "Node"


@dataclass(slots=True, eq=False)
class Node:
    """A region. Its multipliers give its bound; until it is expanded they are its parent's."""

    bound: float
    multipliers: Multipliers
    ids: NDArray[Any] | None  # of its cells, until it is expanded
    cuts: list[Step] = field(default_factory=list)
    closing: Step | None = None  # the step that closes it, if a plain leaf does not
    branches: Branches | None = None
    idle_counts: int = 0  # how many counts in a row, just above it, have hardly raised the bound

    def walk(self, enough: float) -> Iterator["Node"]:
        """The nodes in the checker's order, without those below a node whose bound is `enough`."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            if node.branches and node.bound < enough:
                stack += [node.branches.upper, node.branches.lower]


def interchangeable(program: Program) -> Orders:
    swaps = Swaps(program)
    alike: dict[Hashable, list[list[int]]] = {}
    for number, variable in enumerate(program.variables):
        groups = alike.setdefault(signature(variable), [])
        group = next((group for group in groups if swaps.is_harmless(group[-1], number)), None)
        if group is None:
            groups.append([number])
        else:
            group.append(number)
    return {member: group for groups in alike.values() for group in groups if len(group) > 1 for member in group}


def divided(region: Region, multipliers: Multipliers, split: Split, orders: Orders) -> tuple[Step, list[Side]]:
    """The step of a split, and what lies below and above it."""
    group = orders.get(split.variable, [split.variable])
    place = group.index(split.variable)
    sides = []
    for side, members in ((up_to, group[: place + 1]), (beyond, group[place:])):
        cells = {member: side(region.cells(member), split.mode, split.value) for member in members}
        sides.append((multipliers, region.replaced(cells)))
    return ["split", *split], sides


def counted(region: Region, multipliers: Multipliers, split: CountSplit) -> tuple[Step, list[Side]]:
    """The same for a count, whose sides differ only in a row."""
    tally, limit = split
    region, _ = region.cut(tally.knots)
    lower = multipliers._replace(counts=with_count(multipliers.counts, tally, 1, limit))
    upper = multipliers._replace(counts=with_count(multipliers.counts, tally, -1, limit + 1))
    marks = [[*owner, values] for owner, values in tally.knots.items()]
    return ["count", marks, limit], [(lower, region.ids), (upper, region.ids)]


def written(
    cutoff: float | None, steps: list[Step], factors: dict[str, Any], groups: Iterable[list[int]] = ()
) -> dict[str, Any]:
    """A proof. Without a cutoff it claims that nothing is feasible."""
    return {"cutoff": cutoff, "orders": list(groups), "loss_factors": factors, "steps": steps}


def proof(root: Node, incumbent: Incumbent, orders: Orders) -> dict[str, Any]:
    """The smallest part of the tree that shows the least of its leaves' bounds."""
    coupling = incumbent.coupling
    target = incumbent.target
    weakest = min([target, *(node.bound for node in root.walk(target) if not node.branches)])
    steps: list[Step] = []
    for node in root.walk(weakest):
        steps += node.cuts
        if node.branches and node.bound < weakest:
            steps += node.branches.steps
        else:
            steps.append(node.closing or coupling.step("leaf", node.multipliers))
    split_variables = {step[1] for step in steps if step[0] == "split"}
    groups = {group[0]: group for variable, group in orders.items() if variable in split_variables}
    if incumbent.best is None and weakest >= target:
        cutoff = None
    elif any(step[0] in ("narrow", "knapsack") for step in steps):
        cutoff = target
    else:
        cutoff = coupling.ceiling
    return written(cutoff, steps, coupling.written_factors(), groups.values())
