"""A bound by cases: the feasible points are divided, and each part has a proof of its own.

The steps work through a stack of parts, always on the top one, as those of a tree do:

    ["split", variable or quantity, value]       replaces the part by its two sides, the lower on top
    ["tighten", quantity, end, value, proof]     bounds the objective beyond the value, and moves that end there
    ["leaf", proof]                              bounds the objective on the part, and removes the part
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import Range, read_index, read_rational, require
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.networks.cuts import Cut, Quantity, VoltageRanges
from sdpdispatch.formulation.program import Piece, Program, Role

Region = Mapping[int, tuple[Piece, ...]]  # what is left of the pieces of the variables that have been split

_ENTRY_BYTES = 50  # of a part, for each variable or quantity that has been split or tightened


def sides(program: Program, region: Region, variable: int, value: fmpq) -> tuple[Region, Region]:
    """The lower and the upper. A point at the value is in the upper if its piece goes on, or else in the lower."""
    pieces = region.get(variable, program.variables[variable].pieces)
    work.spend(len(region) + len(pieces), value.height_bits())
    lower = (Piece(mode, low, min(high, value)) for mode, low, high in pieces if low < value or high <= value)
    upper = (Piece(mode, max(low, value), high) for mode, low, high in pieces if high > value)
    return {**region, variable: tuple(lower)}, {**region, variable: tuple(upper)}


def within(program: Program, region: Region) -> Program:
    if not region:
        return program
    work.spend(len(program.variables))
    variables = list(program.variables)
    implied = dict(program.tightened)
    for number, pieces in region.items():
        variables[number] = variables[number]._replace(pieces=pieces)
        if (known := implied.pop(number, None)) and pieces:
            low, high = variables[number].span
            if known.low <= high and low <= known.high:
                implied[number] = Range(max(low, known.low), min(high, known.high))
    return replace(program, variables=tuple(variables), tightened=implied)


class Part(NamedTuple):
    """What one identity is about."""

    region: Region
    ranges: VoltageRanges | None = None  # only an AC network has them
    beyond: tuple[Polynomial, ...] = ()  # is at least zero on the part that a tightening cuts off

    @property
    def bytes(self) -> int:
        return _ENTRY_BYTES * (len(self.region) + (len(self.ranges.narrowed) if self.ranges else 0))

    @property
    def voltage_ranges(self) -> VoltageRanges:
        require(self.ranges is not None, "only an AC network has voltages")
        assert self.ranges is not None
        return self.ranges

    def inequalities(self, cuts: Any) -> list[Polynomial]:
        """Those that follow the system's own."""
        inequalities = []
        for cut in cuts:
            inequalities.append(self.voltage_ranges.inequality(self.voltage_ranges.read_cut(cut)))
            work.hold(inequalities[-1].bytes)
        return [*inequalities, *self.beyond]


def tightened(ranges: VoltageRanges, quantity: Quantity, end: int, value: fmpq) -> tuple[VoltageRanges, Polynomial]:
    """The ranges with that end moved to the value, and what is at least zero at the points that they lose."""
    halves = ranges.sides(quantity, value)
    return halves[1 - end], halves[end].inequality(Cut(*quantity, 1 - end))


def _split(program: Program, part: Part, subject: Any, value: fmpq) -> list[Part]:
    if isinstance(subject, list):
        ranges = part.voltage_ranges
        return [part._replace(ranges=half) for half in ranges.sides(ranges.read_quantity(subject), value)]
    read_index(subject, len(program.variables), "a step's variable")
    require(program.variables[subject].role is Role.CHOSEN, "only a chosen variable can be split")
    return [part._replace(region=half) for half in sides(program, part.region, subject, value)]


def proved_bound(
    program: Program, whole: Part, steps: Any, bound_on: Callable[[Part, Any], fmpq | None]
) -> fmpq | None:
    """The least of the parts' bounds, where None says that a part has no feasible point."""
    stack = [whole]
    bounds = []
    for kind, *details in steps:
        require(bool(stack), "steps follow the last leaf")
        part = stack.pop()
        if kind == "split":
            subject, value = details
            stack += reversed(_split(program, part, subject, read_rational(value, "a split's value")))
            work.require_room(len(stack) * stack[-1].bytes)  # no part is larger than the top one
            continue
        if kind == "tighten":
            subject, end, value, proof = details
            ranges = part.voltage_ranges
            limit = read_rational(value, "a tightened limit")
            rest, beyond = tightened(ranges, ranges.read_quantity(subject), read_index(end, 2, "an end"), limit)
            stack.append(part._replace(ranges=rest))
            part = part._replace(beyond=(beyond,))
        else:
            require(kind == "leaf", "a step must be a split, a tightening or a leaf")
            (proof,) = details
        with work.releasing():
            bounds.append(bound_on(part, proof))
    require(not stack, "the leaves do not cover every allowed value")
    return min((bound for bound in bounds if bound is not None), default=None)
