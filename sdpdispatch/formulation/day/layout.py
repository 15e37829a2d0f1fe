"""Which variables and rows of a day's Program belong to which period, unit and store."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.polynomial import Monomial, Polynomial
from sdpdispatch.formulation.program import Expression, Program, Row, RowName, Variable
from sdpdispatch.model import Problem

_STEPS_PER_ROW = 4
_VARIABLE_BYTES = 600
_ROW_BYTES = 900


class StoreVariables(NamedTuple):
    discharge: int
    charge: int  # an output like the others, and so at most zero
    level: int  # at the end of the period
    is_discharging: int | None  # 0 or 1; None where charging and discharging at once would only cancel


class UnitVariables(NamedTuple):
    """Of one unit in one period of a day with commitment. One that always runs has neither `on` nor `start`."""

    output: int
    on: int | None = None
    start: int | None = None
    rebates: tuple[int, ...] = ()  # for hot starts, the greatest first
    reach: int | None = None


@dataclass
class PeriodLayout:
    """A period's variables are consecutive, and so are its rows. Those of its one-period Program come first."""

    number: int  # from 0
    name: str  # for messages
    hours: fmpq
    problem: Problem  # the period by itself, with two further units for each store
    program: Program  # of that problem
    variables: range
    rows: range  # with those that link it to the period before
    outputs: range  # the variables of the case's units
    stores: list[StoreVariables] = field(default_factory=list)
    reaches: dict[int, int] = field(default_factory=dict)  # by unit, where its reserve depends on the period before
    units: list[UnitVariables] = field(default_factory=list)  # with commitment; they follow those of all periods

    @property
    def own(self) -> slice:
        """Where the variables of the one-period Program stand in the day's."""
        return slice(self.variables.start, self.variables.start + len(self.program.variables))

    def position(self, name: RowName) -> int:
        """Where a row of the one-period Program stands in the day's."""
        return self.rows.start + self.program.positions[name]


class Day(NamedTuple):
    program: Program  # the caps on the horizon are its last rows, and belong to no period
    periods: tuple[PeriodLayout, ...]


class Builder:
    """The variables and the rows so far. The rows of a family are numbered through, so a balance has its period's."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.rows: list[Row] = []
        self.switches: dict[int, int] = {}
        self._counts = Counter[str]()

    def add_variable(self, variable: Variable) -> int:
        work.spend(1 + len(variable.pieces))
        work.require_room(_VARIABLE_BYTES * len(self.variables) + _ROW_BYTES * len(self.rows))
        self.variables.append(variable)
        return len(self.variables) - 1

    def _next_name(self, family: str) -> RowName:
        work.spend(_STEPS_PER_ROW)
        self._counts[family] += 1
        return RowName(family, self._counts[family] - 1)

    def add_row(self, row: Row) -> None:
        self.rows.append(replace(row, name=self._next_name(row.name.family)))

    def add_linear(
        self, family: str, label: str, slopes: dict[int, fmpq], bound: fmpq, is_equality: bool = False
    ) -> None:
        """The sum of slope times variable is at most `bound`, or equals it."""
        terms: dict[Monomial, fmpq] = {((variable, 1),): slope for variable, slope in slopes.items()}
        expression = Expression(Polynomial({(): -bound, **terms}))
        self.rows.append(Row(self._next_name(family), label, expression, is_equality))
