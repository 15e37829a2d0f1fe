"""An exactly feasible point lies next to a stated one, because each equality changes sign there.

Rounded values miss an equality by a little. So an equality may have a *bracket*: a tiny interval of one variable. If it
has opposite signs at the two ends, whatever values the other bracketed variables take, then all equalities hold
together somewhere in the box (the Poincaré-Miranda theorem). Everything else is shown on the whole box.
"""

from collections.abc import Mapping
from typing import NamedTuple

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import Range, read_index, require
from sdpdispatch.exact.intervals import polynomial_range
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.program import Program, Role
from sdpdispatch.proof.point.enclosure import Enclosure

MAX_WIDTH = fmpq(1, 10**9)  # of a bracket, as a share of the sum of the values' sizes


class Bracket(NamedTuple):
    variable: int
    low: fmpq
    high: fmpq


class Point(NamedTuple):
    values: tuple[fmpq, ...]
    modes: tuple[int, ...]
    brackets: Mapping[int, Bracket]  # by the number of the equality; one without a bracket must hold as it stands


def _box(point: Point) -> list[Range]:
    box = [Range(value, value) for value in point.values]
    variables = {read_index(bracket.variable, len(box), "a free variable") for bracket in point.brackets.values()}
    require(len(variables) == len(point.brackets), "a variable is free in two equalities")
    for variable, low, high in point.brackets.values():
        require(low <= point.values[variable] <= high, "a free variable lies outside its interval")
        box[variable] = Range(low, high)
    size = fmpq(0)
    for low, _ in box:
        size += abs(low)
        work.spend(1, size.height_bits())
    widest = max((high - low for _, low, high in point.brackets.values()), default=0)
    require(widest <= MAX_WIDTH * size, "a free variable's interval is not tiny")
    return box


def _changes_sign(equation: Polynomial, bracket: Bracket, box: list[Range]) -> bool:
    faces = (equation.with_values({bracket.variable: end}) for end in (bracket.low, bracket.high))
    first, last = (polynomial_range(face, box) for face in faces)
    return (first.high <= 0 <= last.low) or (last.high <= 0 <= first.low)


def prove_feasible(program: Program, point: Point) -> Enclosure:
    require(all(variable.role is Role.CHOSEN for variable in program.variables), "this point needs interval Newton")
    require(len(point.values) == len(program.variables), "the point needs one value for each variable")
    box = _box(point)
    fixed = {variable: low for variable, (low, high) in enumerate(box) if low == high}
    for number in point.brackets:
        read_index(number, len(program.equalities), "an equality")
    for number, row in enumerate(program.equalities):
        equation = row.expression.polynomial.with_values(fixed)
        holds = not equation or (number in point.brackets and _changes_sign(equation, point.brackets[number], box))
        require(holds, f"the point does not meet {row.label}")

    def bounds(polynomial: Polynomial) -> Range:
        rest = polynomial.with_values(fixed)
        return polynomial_range(rest, box) if any(rest.terms) else Range(rest.constant, rest.constant)

    enclosure = Enclosure(program, box, point.modes, bounds)
    enclosure.require_feasible()
    return enclosure
