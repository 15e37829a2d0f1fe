"""The rows of a MATPOWER file's matrices, read by the names of their columns."""

from decimal import Decimal
from typing import NamedTuple

from sdpdispatch.errors import InputError
from sdpdispatch.model.decimals import exact

# The columns in order, and how many of them a row must have.
COLUMNS = {
    "bus": ("bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", 13),
    "gen": ("bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max", 10),
    "branch": ("fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax", 11),
    "gencost": ("model startup shutdown n", 5),
    "dcline": ("fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1", 3),
    "dclinecost": ("model startup shutdown n", 5),
}
_INDICES = {matrix: {name: index for index, name in enumerate(names.split())} for matrix, (names, _) in COLUMNS.items()}


class Row(NamedTuple):
    line: int | None  # a MAT-file has no lines
    cells: list[str]  # numbers as typed; text keeps its quotes

    @property
    def prefix(self) -> str:
        """For a message."""
        return "" if self.line is None else f"line {self.line}: "


Fields = dict[str, list[Row]]  # a single number or text is one row of one cell


class Struct(NamedTuple):
    name: str  # of the function that makes it
    fields: Fields


class Record(NamedTuple):
    """One row of a matrix, whose cells are read by their column's name."""

    matrix: str
    position: int
    row: Row

    @property
    def place(self) -> str:
        place = f"row {self.position} of mpc.{self.matrix}"
        return place if self.row.line is None else f"line {self.row.line} ({place})"

    def cell(self, column: str) -> str:
        index = _INDICES[self.matrix][column]
        return self.row.cells[index] if index < len(self.row.cells) else "0"

    def require(self, column: str, what: str) -> None:
        if len(self.row.cells) <= (index := _INDICES[self.matrix][column]):
            raise InputError(f"the row has {len(self.row.cells)} numbers, and {what} needs {index + 1}")

    def number(self, column: str) -> Decimal:
        return read_cell(self.cell(column), column)

    def limit(self, column: str, sign: str = "") -> Decimal | None:
        return None if self.cell(column).lower().lstrip("+") == sign + "inf" else self.number(column)

    def whole(self, column: str) -> int:
        if (value := self.number(column)) != int(value):
            raise InputError(f"{column} must be a whole number, not {value}")
        return int(value)


def respelled(cell: str) -> str:
    """MATLAB also takes Fortran's letter for an exponent."""
    return cell.replace("d", "e").replace("D", "e") if cell[-1].isdigit() else cell


def read_cell(cell: str, what: str) -> Decimal:
    return exact(respelled(cell), what)


def records_of(fields: Fields, matrix: str) -> list[Record]:
    records = [Record(matrix, position, row) for position, row in enumerate(fields.get(matrix, ()), 1)]
    for record in records:
        width = len(record.row.cells)
        first = len(records[0].row.cells)
        least = COLUMNS[matrix][1]
        if width < least:
            raise InputError(f"{record.place}: the row has {width} numbers, and needs at least {least}")
        if width != first and not matrix.endswith("cost"):
            raise InputError(f"{record.place}: the row has {width} numbers, but the first row has {first}")
    return records
