"""The lower bound of a branch-and-bound tree.

A region gives each variable a list of cells. The first region holds every allowed value, and the steps work through a
stack of regions, always on the top one:

    ["cut", variable, mode, values]    divides cells, which makes their underestimators tighter
    ["split", variable, mode, value]   replaces the region by the two on either side of that choice, the lower on top
    ["count", marks, limit]            does the same with the two sides of a count of counts.py
    ["narrow", multipliers]            drops the cells in which the Lagrangian is above the cutoff
    ["leaf", multipliers]              bounds the Lagrangian on the region, and removes the region
    ["tangents", multipliers, values]           is a leaf that bounds each variable's term by its tangent at a value
    ["knapsack", multipliers, penalty, grain]   is a leaf with the stronger bound of knapsack.py
    ["blocks", multipliers, groups, proofs]     is a leaf in which each group of variables has a proof of its own
    ["chain", multipliers, stages]              is a leaf with the bound of chain.py

A narrow or a leaf may have a third entry, with multipliers for the region's counts.

No step loses a point whose objective is below the cutoff, so once the stack is empty the leaves have covered all.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise
from operator import mul
from typing import Any

from flint import arb, arb_mat, fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import lower_end, read_float, read_index, require, require_known_keys
from sdpdispatch.formulation.program import Program
from sdpdispatch.formulation.terms import least, least_change
from sdpdispatch.proof.tree.blocks import added_bounds, divide
from sdpdispatch.proof.tree.cells import Cell, beyond, cut, up_to, whole_cells
from sdpdispatch.proof.tree.counts import Count, Marks, add_priced_counts, sides_of
from sdpdispatch.proof.tree.lagrangian import Lagrangian, Separated
from sdpdispatch.proof.tree.lemmas import with_lemmas
from sdpdispatch.proof.tree.symmetry import Swaps, signature

Region = list[list[Cell]]
Counts = tuple[Count, ...]

_STEPS_PER_BOUND = 2  # of one cell
_STEPS_PER_UNDERESTIMATOR = 8  # of one function on a cell that is new
_STEPS_PER_TANGENT = 8  # of one function on a cell
_STEPS_PER_SEGMENT = 6  # of a knapsack's polylines
_STEPS_PER_STAGE = 15  # of a knapsack, however few its states are
_STATES_PER_STEP = 30
_CELLS_PER_STEP = 4  # where they are only copied
_UNDERESTIMATOR_BYTES = 225
_CELL_BYTES = 100
_POINTER_BYTES = 8
_STATE_BYTES = 80  # with the copies that sorting makes
_LARGEST_WHOLE = arb(2**100)


def _orders(program: Program, groups: list[list[Any]]) -> dict[int, list[int]]:
    """For each ordered variable, its group. Some best point has each group's (mode, value) pairs in rising order."""
    orders: dict[int, list[int]] = {}
    swaps = Swaps(program)
    for group in groups:
        for variable in group:
            read_index(variable, len(program.variables), "an ordered variable")
            require(variable not in orders, "a variable is ordered twice")
            orders[variable] = group
        for one, other in pairwise(group):
            first = program.variables[one]
            second = program.variables[other]
            alike = signature(first) == signature(second) and swaps.is_harmless(one, other)
            require(alike, f"{first.label} and {second.label} are ordered, but are not identical")
    return orders


def _with_switch(minima: dict[Cell, arb], last_mode: int, of_switch: dict[Cell, arb]) -> dict[Cell, arb]:
    """Each cell takes on the term of the switch in the state that goes with it, or drops out if there is none."""
    joint = {}
    for cell, value in minima.items():
        state = int(cell[0] < last_mode)
        if terms := [term for (_, low, high), term in of_switch.items() if low <= state <= high]:
            joint[cell] = value + reduce(arb.min, terms)
    return joint


class _Walk:
    def __init__(self, program: Program, proof: dict[str, Any]) -> None:
        self.program = program
        self.orders = _orders(program, proof["orders"])
        self.with_objective = proof["cutoff"] is not None
        self.lagrangian = Lagrangian(program, proof["loss_factors"], self.with_objective)
        self.sums = [program.sums_of(variable) for variable in program.variables]
        self.known: list[dict[Cell, arb_mat | None]] = [{} for _ in program.variables]
        self.split_bytes = 0  # the most that one split has added to the stack

    def choice(self, variable: object, mode: object) -> tuple[int, int]:
        number = read_index(variable, len(self.program.variables), "a step's variable")
        return number, read_index(mode, len(self.program.variables[number].modes), "a step's mode")

    def cut(self, region: Region, variable: int, mode: int, values: list[Any]) -> None:
        work.spend(len(region[variable]) + len(values))
        region[variable] = cut(region[variable], mode, [read_float(value) for value in values])

    def split(self, region: Region, variable: int, mode: int, value: float) -> list[Region]:
        """The upper side, then the lower. A variable takes those that are ordered before it down, or after it up."""
        group = self.orders.get(variable, [variable])
        cells = sum(len(region[member]) for member in group)
        work.spend(len(region) // _CELLS_PER_STEP + cells)
        self.split_bytes = max(self.split_bytes, _POINTER_BYTES * len(region) + _CELL_BYTES * cells)
        place = group.index(variable)
        lower = list(region)
        upper = list(region)
        for member in group[: place + 1]:
            lower[member] = up_to(region[member], mode, value)
        for member in group[place:]:
            upper[member] = beyond(region[member], mode, value)
        return [upper, lower]

    def count(self, region: Region, counts: Counts, entries: list[Any], limit: object) -> list[tuple[Region, Counts]]:
        """The side with the higher count, then the other."""
        marks = []
        for variable, mode, values in entries:
            marks.append(Marks(*self.choice(variable, mode), sorted(map(read_float, values))))
            self.cut(region, *marks[-1])
        pointers = len(region) + len(counts)
        work.spend(1 + pointers // _CELLS_PER_STEP)
        cells = sum(len(region[own.variable]) + len(own.values) for own in marks)
        self.split_bytes = max(self.split_bytes, _POINTER_BYTES * pointers + _CELL_BYTES * cells)
        lower, upper = sides_of(marks, limit)
        return [(list(region), (*counts, upper)), (region, (*counts, lower))]

    def _underestimators(self, variable: int, cell: Cell) -> arb_mat | None:
        """Those of its functions, of x and of x^2, as rows. None if the whole cell breaks a cap."""
        names = self.sums[variable]
        work.spend(_STEPS_PER_UNDERESTIMATOR * (1 + len(names)))
        work.hold(_UNDERESTIMATOR_BYTES * (3 + len(names)))
        functions, caps = self.program.variables[variable].modes[cell[0]]
        low = arb(cell[1])
        high = arb(cell[2])
        entries: list[arb] = []
        for name in names:
            underestimator = functions[name].underestimate(low, high)
            if name in caps and least(*underestimator) > caps[name]:
                return None
            entries += underestimator
        width = high - low
        return arb_mat(len(names) + 2, 3, [*entries, low, high, 0, low * low, high * high, width * width])

    def terms(self, variable: int, cells: list[Cell], separated: Separated) -> Iterator[tuple[Cell, list[arb]]]:
        """An underestimator of the variable's term in each cell that no cap rules out."""
        prices = [separated.prices.get(name, 0) for name in self.sums[variable]]
        weights = arb_mat(1, len(prices) + 2, [*prices, separated.slopes[variable], separated.squares[variable]])
        known = self.known[variable]
        for cell in cells:
            if cell not in known:
                known[cell] = self._underestimators(variable, cell)
            if (underestimators := known[cell]) is not None:
                yield cell, (weights * underestimators).entries()

    def separate(self, region: Region, multipliers: dict[str, Any]) -> Separated:
        work.spend(len(region) + _STEPS_PER_BOUND * sum(map(len, region)))
        return self.lagrangian.separate(multipliers)

    def bound(self, region: Region, counts: Counts, details: Sequence[Any], cutoff: arb | None = None) -> arb | None:
        """The Lagrangian's bound, or None for an empty region. With a cutoff, also narrow the region."""
        multipliers, of_counts = details if len(details) == 2 else (*details, [])
        separated = self.separate(region, multipliers)
        minima = [
            {cell: least(*term) for cell, term in self.terms(variable, cells, separated)}
            for variable, cells in enumerate(region)
        ]
        separated.constant += add_priced_counts(minima, counts, of_counts)
        for variable, switch in self.program.switches.items():
            last_mode = len(self.program.variables[variable].modes) - 1
            minima[variable] = _with_switch(minima[variable], last_mode, minima[switch])
            minima[switch] = dict.fromkeys(minima[switch], arb(0))
        if not all(minima):
            return None
        best = [reduce(arb.min, values.values()) for values in minima]
        total = sum(best, separated.constant)
        if cutoff is not None:
            for variable, values in enumerate(minima):
                allowed = cutoff - (total - best[variable])
                region[variable] = [cell for cell, value in values.items() if not value > allowed]
        return total

    def tangents(self, region: Region, multipliers: Any, values: list[Any]) -> arb | None:
        """The Lagrangian's bound without caps and switches. Where it is convex, the best values need no cuts."""
        require(len(values) == len(region), "tangents need one value for each variable")
        separated = self.separate(region, multipliers)
        work.spend(_STEPS_PER_TANGENT * sum(map(mul, map(len, region), map(len, self.sums))))
        if not all(region):
            return None
        total = separated.constant
        for variable, value in enumerate(map(read_float, values)):
            total += reduce(
                arb.min, [self._least_of_tangent(variable, cell, value, separated) for cell in region[variable]]
            )
        return total

    def _least_of_tangent(self, variable: int, cell: Cell, near: float, separated: Separated) -> arb:
        """Of the variable's term in one cell, touched at the cell's point that is nearest to `near`."""
        functions = self.program.variables[variable].modes[cell[0]].functions
        low = arb(cell[1])
        high = arb(cell[2])
        touch = arb(min(max(near, cell[1]), cell[2]))
        bend = separated.squares[variable]
        secant = separated.slopes[variable] + bend * touch
        value = secant * touch
        slope = secant + bend * touch
        for name in self.sums[variable]:
            if (price := separated.prices.get(name)) is not None:
                own_value, own_slope, own_bend = functions[name].tangent(touch, low, high)
                value += price * own_value
                slope += price * own_slope
                bend += price * own_bend
        return value + least_change(slope, bend, low - touch, high - touch)

    def knapsack(self, region: Region, multipliers: Any, penalty: arb, grain: arb, cutoff: arb) -> arb | None:
        """A bound on the Lagrangian + penalty |the first equality|, whose terms are rounded down to whole grains."""
        from sdpdispatch.proof.tree.knapsack import Knapsack, Outline  # loads numpy

        require(grain > 0 and penalty > 0, "a knapsack needs positive scales")
        capacity, weights = knapsack_row(self.program)
        separated = self.separate(region, multipliers)
        scale = penalty / grain
        outlines = []
        for variable, cells in enumerate(region):
            work.spend(_STEPS_PER_SEGMENT * len(cells))
            stretch = scale * weights.get(variable, 0)
            segments = []
            for (mode, low, high), term in self.terms(variable, cells, separated):
                first, last = (_whole(end / grain) for end in line_below(*term))
                segments.append(
                    (mode, _whole(stretch * low, near=True), first, _whole(stretch * high, near=True), last)
                )
            if not segments:
                return None
            outlines.append(Outline.of(segments))
        total = _whole(scale * capacity, near=True)
        drift = 2 * (len(region) + 1)  # what rounding the positions can change the imbalance by
        ceiling = _whole((cutoff - separated.constant) / grain) + drift + 2
        knapsack = Knapsack(outlines, total, ceiling, spend_on_states)
        return separated.constant + grain * (knapsack.least() - drift)

    def blocks(self, region: Region, multipliers: Any, groups: list[Any], proofs: list[Any]) -> arb | None:
        priced = self.lagrangian.priced_rows(multipliers)
        constant, blocks = divide(self.program, region, priced, groups, self.with_objective)
        return added_bounds(constant, blocks, proofs, proved_bound)

    def chain(self, region: Region, multipliers: Any, stages: list[Any]) -> arb | None:
        from sdpdispatch.proof.tree.chain import shortest_path  # loads numpy

        separated = self.separate(region, multipliers)
        length = shortest_path(
            self.program, self.lagrangian, lambda variable: self.terms(variable, region[variable], separated), stages
        )
        return None if length is None else separated.constant + length


def knapsack_row(program: Program) -> tuple[fmpq, dict[int, fmpq]]:
    """The first equality as  capacity = the sum of weight times variable."""
    polynomial = program.equalities[0].expression.polynomial
    work.spend(len(polynomial.terms))
    weights = {monomial[0][0]: -value for monomial, value in polynomial.terms.items() if monomial}
    is_sum = polynomial.degree == 1 and all(weight > 0 for weight in weights.values())
    require(is_sum, "a knapsack needs an equality that is linear, with weights of one sign")
    return polynomial.constant, weights


def line_below(first: arb, last: arb, sag: arb) -> tuple[arb, arb]:
    """The ends of a line below an underestimator: its chord, or where it is convex its tangent at the lower end."""
    drop = sag.max(arb(0))
    return (first, last - drop) if first < last else (first - drop, last)


def spend_on_states(states: int) -> None:
    work.spend(_STEPS_PER_STAGE + states // _STATES_PER_STEP)
    work.require_room(_STATE_BYTES * states)


def _whole(value: arb, near: bool = False) -> int:
    """A whole number that is at most `value` and, if `near`, less than 2 below it."""
    require(abs(value) < _LARGEST_WHOLE and (not near or value.rad() < 0.25), "a knapsack's numbers are out of range")
    return int(value.lower().floor().unique_fmpz())


def proved_bound(program: Program, proof: dict[str, Any]) -> fmpq | None:
    """A lower bound on the objective. None, which a proof without a cutoff claims, if no point is feasible."""
    require_known_keys(proof, ("cutoff", "orders", "loss_factors", "lemmas", "steps"), "the proof")
    program = with_lemmas(program, proof.get("lemmas", ()))
    walk = _Walk(program, proof)
    infeasible = proof["cutoff"] is None
    cutoff = arb(0 if infeasible else read_float(proof["cutoff"]))
    bound = lower_end(cutoff)
    stack: list[tuple[Region, Counts]] = [([whole_cells(variable) for variable in program.variables], ())]
    for kind, *details in proof["steps"]:
        require(bool(stack), "steps follow the last leaf")
        region, counts = stack.pop()
        leaf = None
        if kind == "cut":
            variable, mode, values = details
            walk.cut(region, *walk.choice(variable, mode), values)
            stack.append((region, counts))
        elif kind == "split":
            variable, mode, value = details
            stack += [(side, counts) for side in walk.split(region, *walk.choice(variable, mode), read_float(value))]
            work.require_room(len(stack) * walk.split_bytes)
        elif kind == "count":
            stack += walk.count(region, counts, *details)
            work.require_room(len(stack) * walk.split_bytes)
        elif kind == "narrow":
            walk.bound(region, counts, details, cutoff)
            stack.append((region, counts))
        elif kind == "knapsack":
            multipliers, penalty, grain = details
            leaf = walk.knapsack(region, multipliers, arb(read_float(penalty)), arb(read_float(grain)), cutoff)
        elif kind == "tangents":
            leaf = walk.tangents(region, *details)
        elif kind == "blocks":
            leaf = walk.blocks(region, *details)
        elif kind == "chain":
            leaf = walk.chain(region, *details)
        else:
            require(
                kind == "leaf", "a step must be cut, split, count, narrow, leaf, tangents, knapsack, blocks or chain"
            )
            leaf = walk.bound(region, counts, details)
        if leaf is not None:
            require(not infeasible or leaf > 0, "a leaf does not show that its region is infeasible")
            bound = min(bound, lower_end(leaf))
    require(not stack, "the leaves do not cover every allowed value")
    return None if infeasible else bound
