"""The Program: one exact statement of an optimisation problem, in words that know nothing of power.

Each variable lies in one of its *pieces*, which are closed intervals, and so forbidden ranges, on and off, and whole
numbers are all one thing. A piece belongs to one of the variable's *modes*, and a mode gives the variable named
functions. The *sum* of a name adds up the functions of that name over all variables. An *expression* is a sparse
polynomial plus multiples of sums, and a *row* says that an expression is zero, or at most zero.

A variable may have a *switch*: another variable, which is 0 if the first is in its last mode, and 1 if it is not.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from flint import fmpq

from sdpdispatch.exact.arithmetic import Range
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.terms import Function

_NOTHING: Mapping = MappingProxyType({})


class Piece(NamedTuple):
    mode: int
    low: fmpq
    high: fmpq


_ZERO_OR_ONE = (Piece(0, fmpq(0), fmpq(0)), Piece(0, fmpq(1), fmpq(1)))


class Mode(NamedTuple):
    """All modes of a variable have the same names of functions, in the same order."""

    functions: Mapping[str, Function] = _NOTHING
    caps: Mapping[str, fmpq] = _NOTHING  # the most that some of those functions may be


class Role(Enum):
    CHOSEN = auto()  # a feasible point must lie in one of its pieces
    IMPLIED = auto()  # the rows keep it within its one piece, so a point need not show that
    UNKNOWN = auto()  # it has some value within its one piece, and a feasible point must hold for each


class Variable(NamedTuple):
    label: str  # for messages
    pieces: tuple[Piece, ...]  # without any, the program is infeasible
    modes: tuple[Mode, ...] = (Mode(),)
    role: Role = Role.CHOSEN

    @classmethod
    def between(cls, label: str, low: fmpq, high: fmpq, role: Role = Role.CHOSEN) -> "Variable":
        return cls(label, (Piece(0, low, high),), role=role)

    @classmethod
    def binary(cls, label: str, mode: Mode | None = None) -> "Variable":
        return cls(label, _ZERO_OR_ONE, (mode or Mode(),))

    @property
    def span(self) -> Range:
        """From the least to the greatest allowed value. It must have a piece."""
        return Range(min(piece.low for piece in self.pieces), max(piece.high for piece in self.pieces))

    def check(self) -> None:
        """The proof rules take the names from the first mode, and add up the functions of chosen variables only."""
        names = list(self.modes[0].functions)
        for functions, caps in self.modes:
            if list(functions) != names:
                raise ValueError(f"the modes of {self.label} must have the same names of functions")
            if caps and not caps.keys() <= functions.keys():
                raise ValueError(f"{self.label} has a cap without a function")
        if self.role is not Role.CHOSEN and (names or len(self.pieces) != 1):
            raise ValueError(f"{self.label} is not chosen, so it must have one piece and no functions")


@dataclass(frozen=True, slots=True)
class Expression:
    """A polynomial plus positive multiples of sums. Underestimating each function thus underestimates the whole."""

    polynomial: Polynomial = field(default_factory=Polynomial)
    sums: Mapping[str, fmpq] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not all(weight > 0 for weight in self.sums.values()):
            raise ValueError("the weight of a sum must be positive")

    @classmethod
    def sum_of(cls, name: str) -> "Expression":
        return cls(sums={name: fmpq(1)})

    @classmethod
    def combination(cls, parts: Iterable[tuple[fmpq, "Expression"]]) -> "Expression":
        """Of expressions, each with a weight that is at least zero."""
        polynomials = []
        sums: dict[str, fmpq] = {}
        for weight, part in parts:
            if weight:
                polynomials.append(part.polynomial * weight)
                for name, share in part.sums.items():
                    sums[name] = weight * share + sums.get(name, 0)
        return cls(Polynomial.total(polynomials), sums)

    def __sub__(self, other: Polynomial | fmpq) -> "Expression":
        return Expression(self.polynomial - other, self.sums)


class RowName(NamedTuple):
    """Proofs and multipliers refer to a row by this."""

    family: str
    number: int | None = None  # None for the only row of its kind


@dataclass(frozen=True, slots=True)
class Row:
    """expression <= 0, or expression = 0 for an equality, which is a polynomial and has no error.

    A row whose true coefficients are irrational or long is stated with short ones and an `error`: the true constraint
    implies expression <= error, and follows from expression <= -error.
    """

    name: RowName
    label: str  # for messages: "the point breaks ..."
    expression: Expression
    is_equality: bool = False
    error: fmpq = field(default_factory=fmpq)

    def __post_init__(self) -> None:
        if self.is_equality and (self.expression.sums or self.error):
            raise ValueError("an equality must be an exact polynomial")


class Norm(NamedTuple):
    """The Euclidean length of `parts` is at most `radius`."""

    label: str
    radius: fmpq
    parts: tuple[Polynomial, ...]


class Angle(NamedTuple):
    """The argument of real + j imaginary, from -180 to 180 degrees, lies between the limits that are given."""

    label: str
    real: Polynomial
    imaginary: Polynomial
    modulus: fmpq  # which no feasible point exceeds
    low: fmpq | None
    high: fmpq | None


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `objective` over the points that lie in their pieces, keep their caps and meet every constraint."""

    variables: tuple[Variable, ...]
    objective: Expression
    rows: tuple[Row, ...]
    norms: tuple[Norm, ...] = ()
    angles: tuple[Angle, ...] = ()
    quantities: Mapping[str, Expression] = field(default_factory=dict)  # what a result reports, by name
    tightened: Mapping[int, Range] = field(default_factory=dict)  # narrower spans, which the constraints imply
    switches: Mapping[int, int] = field(default_factory=dict)  # by variable; a bound that ignores them is still true

    def __post_init__(self) -> None:
        for variable in self.variables:
            variable.check()
        if len({*self.switches, *self.switches.values()}) < 2 * len(self.switches):
            raise ValueError("a switch belongs to one variable, and has no switch itself")

    @cached_property
    def coupled_sums(self) -> tuple[str, ...]:
        """Those in the objective or in a row."""
        expressions = (self.objective, *(row.expression for row in self.rows))
        return tuple(dict.fromkeys(name for expression in expressions for name in expression.sums))

    def sums_of(self, variable: Variable) -> list[str]:
        """The names of the variable's functions that matter to the problem, in its own order."""
        wanted = self.coupled_sums
        for mode in variable.modes:
            if mode.caps:
                wanted = tuple({*wanted, *mode.caps})
        return [name for name in variable.modes[0].functions if name in wanted]

    @cached_property
    def positions(self) -> Mapping[RowName, int]:
        return {row.name: position for position, row in enumerate(self.rows)}

    @cached_property
    def equalities(self) -> Sequence[Row]:
        return [row for row in self.rows if row.is_equality]

    @property
    def has_empty_variable(self) -> bool:
        return not all(variable.pieces for variable in self.variables)
