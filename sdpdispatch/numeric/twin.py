"""A Program's floating-point twin.

The modes of all variables are numbered through, in the order of the variables, and "modes" here are those numbers.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdpdispatch.formulation.program import Expression, Mode, Program, RowName, Variable
from sdpdispatch.numeric.arrays import Floats, Indices, Mask, to_float
from sdpdispatch.numeric.polynomials import Polynomials
from sdpdispatch.numeric.terms import FunctionTable


class Pieces(NamedTuple):
    """Those of all variables, in the order of the variables."""

    owner: Indices
    mode: Indices
    low: Floats
    high: Floats
    starts: Indices  # of each variable's

    def first_by(self, *keys: Floats | Indices | Mask) -> Indices:
        """Each variable's first piece when they are sorted by the keys, the first key deciding first."""
        return np.lexsort((*reversed(keys), self.owner))[self.starts]


class Expressions(NamedTuple):
    """A vector of expressions. `values` and `slopes` are those of each variable's functions, a line for each name."""

    polynomials: Polynomials
    weights: Floats  # of each sum in each expression

    @classmethod
    def of(cls, expressions: Sequence[Expression], sums: Sequence[str], size: int) -> "Expressions":
        weights = np.zeros((len(expressions), len(sums)))
        for line, expression in zip(weights, expressions, strict=True):
            for name, weight in expression.sums.items():
                line[sums.index(name)] = to_float(weight)
        return cls(Polynomials.of([expression.polynomial for expression in expressions], size), weights)

    def at(self, x: Floats, values: Floats) -> Floats:
        return self.polynomials(x) + self.weights @ values.sum(axis=1)

    def magnitudes(self, x: Floats, values: Floats) -> Floats:
        return self.polynomials.magnitudes(x) + self.weights @ abs(values).sum(axis=1)

    def dense_jacobian(self, x: Floats, slopes: Floats) -> Floats:
        return self.polynomials.dense_jacobian(x) + self.weights @ slopes


class _Variables:
    """The arrays that depend on the variables alone. Programs that differ in a demand or a cap share them."""

    def __init__(self, variables: tuple[Variable, ...]) -> None:
        self._variables = variables
        self._tables: dict[tuple[str, ...], FunctionTable] = {}

    def __hash__(self) -> int:
        return id(self._variables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Variables) and self._variables is other._variables

    @cached_property
    def modes(self) -> list[Mode]:
        return [mode for variable in self._variables for mode in variable.modes]

    @cached_property
    def first_mode(self) -> Indices:
        return np.cumsum([0, *(len(variable.modes) for variable in self._variables[:-1])])

    @cached_property
    def capped(self) -> tuple[str, ...]:
        """The names of the functions that have a cap in some mode."""
        return tuple(dict.fromkeys(name for mode in self.modes for name in mode.caps))

    @cached_property
    def pieces(self) -> Pieces:
        variables = self._variables
        counts = [len(variable.pieces) for variable in variables]
        pieces = [piece for variable in variables for piece in variable.pieces]
        owner = np.repeat(np.arange(len(variables)), counts)
        return Pieces(
            owner=owner,
            mode=self.first_mode[owner] + np.array([piece.mode for piece in pieces], dtype=np.intp),
            low=np.array([to_float(piece.low) for piece in pieces]),
            high=np.array([to_float(piece.high) for piece in pieces]),
            starts=np.cumsum([0, *counts[:-1]]),
        )

    def table(self, names: tuple[str, ...]) -> FunctionTable:
        if names not in self._tables:
            self._tables[names] = FunctionTable.of(self.modes, names)
        return self._tables[names]


@lru_cache(maxsize=4)
def _shared(variables: _Variables) -> _Variables:
    return variables


class Twin:
    """Its functions are those that matter to the problem, in the order of `sums`. Make one with `twin_of`."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.size = len(program.variables)
        self._variables = _shared(_Variables(program.variables))
        self._modes = self._variables.modes
        self.first_mode = self._variables.first_mode
        self.sums = tuple(dict.fromkeys((*program.coupled_sums, *self._variables.capped)))
        self.is_equality = np.array([row.is_equality for row in program.rows], dtype=bool)

    @cached_property
    def functions(self) -> FunctionTable:
        return self._variables.table(self.sums)

    @cached_property
    def caps(self) -> Floats:
        """On each function in each mode; infinite where there is none."""
        caps = np.full((len(self.sums), len(self._modes)), np.inf)
        for number, mode in enumerate(self._modes):
            for name, cap in mode.caps.items():
                caps[self.sums.index(name), number] = to_float(cap)
        return caps

    @property
    def pieces(self) -> Pieces:
        return self._variables.pieces

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each variable. Each must have a piece."""
        pieces = self.pieces
        return np.minimum.reduceat(pieces.low, pieces.starts), np.maximum.reduceat(pieces.high, pieces.starts)

    @cached_property
    def objective(self) -> Expressions:
        return Expressions.of([self.program.objective], self.sums, self.size)

    @cached_property
    def rows(self) -> Expressions:
        return Expressions.of([row.expression for row in self.program.rows], self.sums, self.size)

    @cached_property
    def errors(self) -> Floats:
        return np.array([to_float(row.error) for row in self.program.rows])

    def padded(self, values: ArrayLike, own_modes: ArrayLike) -> tuple[Floats, Indices]:
        """A point of which only the first variables are given, each with the number of one of its own modes."""
        given = np.asarray(values, dtype=float)
        x = np.zeros(self.size)
        x[: len(given)] = given
        modes = self.first_mode.copy()
        modes[: len(given)] += np.asarray(own_modes, dtype=np.intp)
        return x, modes

    def completed(self, start: Sequence[float]) -> Floats:
        """A start of which only the first variables are given. The others are as near to zero as they may be."""
        if len(start) == self.size:
            return np.array(start, dtype=float)
        return np.append(start, np.clip(0.0, *self.spans)[len(start) :])

    def objective_at(self, x: Floats, modes: Indices) -> float:
        return float(self.objective.at(x, self.functions.take(modes)(x))[0])

    @cached_property
    def reported_sums(self) -> tuple[str, ...]:
        """Those in the Program's quantities, whether or not they matter to the problem."""
        return tuple(dict.fromkeys(name for quantity in self.program.quantities.values() for name in quantity.sums))

    @cached_property
    def reported_functions(self) -> FunctionTable:
        return self._variables.table(self.reported_sums)

    @cached_property
    def _quantities(self) -> Expressions:
        return Expressions.of(list(self.program.quantities.values()), self.reported_sums, self.size)

    def quantities_at(self, x: Floats, modes: Indices) -> dict[str, float]:
        totals = self._quantities.at(x, self.reported_functions.take(modes)(x))
        return dict(zip(self.program.quantities, totals.tolist(), strict=True))

    def shares_at(self, x: Floats, modes: Indices) -> dict[str, Floats]:
        """What each variable's own functions add to each quantity."""
        shares = self._quantities.weights @ self.reported_functions.take(modes)(x)
        return dict(zip(self.program.quantities, shares, strict=True))

    def by_name(self, multipliers: Floats) -> dict[RowName, float]:
        """One for each row. With the objective plus their products with the rows, they make the Lagrangian."""
        return {row.name: value for row, value in zip(self.program.rows, multipliers.tolist(), strict=True)}


@lru_cache(maxsize=4)
def twin_of(program: Program) -> Twin:
    return Twin(program)
