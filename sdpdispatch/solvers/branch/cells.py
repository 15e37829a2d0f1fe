"""The search's copy of the checker's cells, as columns of one growing table.

A cell names its mode as the checker does, among those of its own variable. Arrays number the modes as the twin does.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.numeric.terms import FunctionTable
from sdpdispatch.numeric.twin import Twin
from sdpdispatch.proof.tree.cells import Cell, cut

Step = list[Any]
Knots = dict[tuple[int, int], list[float]]  # for a variable and one of its own modes
Span = tuple[float, float]

# The lines of the table. The underestimators of x, of x^2 and of each function follow them.
_VARIABLE, _MODE, _HIGH, _SPAN_LOW, _SPAN_HIGH, _UNDERESTIMATORS = range(6)
_FIRST_CAPACITY = 256


class Region:
    """Cells in the order of their variables, with one entry for each cell in every array."""

    def __init__(self, pool: "Pool", ids: Indices) -> None:
        table = pool.table.take(ids, axis=1)
        underestimators = table[_UNDERESTIMATORS:].reshape(2 + len(pool.twin.sums), 3, len(ids))
        self.pool = pool
        self.ids = ids
        self.variable = table[_VARIABLE].astype(np.intp)
        self.mode = table[_MODE].astype(np.intp)
        # Each by first, rise and sag.
        self.of_x = underestimators[0]
        self.of_square = underestimators[1]
        self._of_functions = underestimators[2:].reshape(-1, 3 * len(ids)) if len(ids) else table[:0]
        self.low = self.of_x[0]
        self.width = self.of_x[1]
        self.high = table[_HIGH]
        self.span = table[_SPAN_LOW : _SPAN_HIGH + 1]  # the ends of the stretch of allowed values around the cell
        edges = self.variable.searchsorted(pool.variable_numbers)
        self.starts = edges[:-1]
        self.ends = edges[1:]

    @property
    def is_empty(self) -> bool:
        return bool((self.starts == self.ends).any())

    @cached_property
    def functions(self) -> FunctionTable:
        return self.pool.twin.functions.take(self.mode)

    def of_functions(self, weights: Floats) -> Floats:
        """The underestimators of a weighted sum of the functions, or of one for each line of `weights`."""
        return (weights @ self._of_functions).reshape(*weights.shape[:-1], 3, -1)

    def total(self, values: Floats) -> Floats:
        """The sum for each variable."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def least(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.minimum.reduceat(values, self.starts, axis=-1)

    def greatest(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.maximum.reduceat(values, self.starts, axis=-1)

    def argmin(self, values: Floats) -> Indices:
        """For each variable, its cell with the least value."""
        return np.lexsort((values, self.variable))[self.starts]

    def clip(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.low), self.high)

    def cells(self, variable: int) -> list[Cell]:
        ids = self.ids[self.starts[variable] : self.ends[variable]]
        return [self.pool.cells[index] for index in ids.tolist()]

    def owner(self, cell: int) -> tuple[int, int]:
        """A cell's variable and its own mode."""
        return int(self.variable[cell]), self.pool.cells[self.ids[cell]][0]

    def replaced(self, changes: Mapping[int, list[Cell]]) -> Indices:
        """The ids of a region in which some variables have other cells."""
        parts = []
        done = 0
        for variable in sorted(changes):
            parts.append(self.ids[done : self.starts[variable]])
            parts.append(np.array(self.pool.ids(variable, changes[variable]), dtype=np.intp))
            done = self.ends[variable]
        return np.concatenate([*parts, self.ids[done:]])

    def cut(self, knots: Knots) -> tuple["Region", list[Step]]:
        changes: dict[int, list[Cell]] = {}
        for (variable, mode), values in knots.items():
            changes[variable] = cut(changes.get(variable) or self.cells(variable), mode, values)
        steps = [["cut", *owner, values] for owner, values in knots.items()]
        return Region(self.pool, self.replaced(changes)), steps


class Pool:
    """Every cell that the search has met. Each lies within one of its mode's `spans`."""

    def __init__(self, twin: Twin, spans: Mapping[int, list[Span]]) -> None:
        self.twin = twin
        self.variable_numbers = np.arange(twin.size + 1)
        self.cells: list[Cell] = []
        self._first_mode: list[int] = twin.first_mode.tolist()
        self._spans = spans
        self._ids: dict[tuple[int, Cell], int] = {}
        self._table = np.empty((_UNDERESTIMATORS + 3 * (2 + len(twin.sums)), _FIRST_CAPACITY))
        self._unwritten: list[tuple[float, ...]] = []

    @property
    def table(self) -> Floats:
        if self._unwritten:
            self._write()
        return self._table

    def _write(self) -> None:
        """The new cells are underestimated together, which is far faster than one by one."""
        size = len(self.cells)
        if size > self._table.shape[1]:
            self._table = np.hstack([self._table, np.empty((len(self._table), size))])
        columns = self._table[:, size - len(self._unwritten) : size]
        known = np.array(self._unwritten).T
        self._unwritten.clear()
        columns[: len(known)] = known
        functions = self.twin.functions.take(known[_MODE].astype(np.intp))
        columns[len(known) :] = functions.underestimate(known[_UNDERESTIMATORS], known[_HIGH]).reshape(-1, len(known.T))

    def ids(self, variable: int, cells: Iterable[Cell]) -> list[int]:
        known = self._ids
        return [known[variable, cell] if (variable, cell) in known else self._add(variable, cell) for cell in cells]

    def _add(self, variable: int, cell: Cell) -> int:
        own_mode, low, high = cell
        mode = self._first_mode[variable] + own_mode
        width = high - low
        spans = self._spans[mode]
        span = spans[0] if len(spans) == 1 else next(span for span in spans if span[0] <= low and high <= span[1])
        of_x = (low, width, 0.0)
        of_square = (low * low, (low + high) * width, width * width)
        self._unwritten.append((variable, mode, high, *span, *of_x, *of_square))
        self._ids[variable, cell] = len(self.cells)
        self.cells.append(cell)
        return len(self.cells) - 1
