"""The linear relaxation of a box, solved by HiGHS: the sums, McCormick's planes for products, and lines for calls."""

import math
from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np

from sdpdispatch.formulation.expressions.columns import Call, Product, Sum
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.numeric.arrays import Floats, Indices, to_float
from sdpdispatch.numeric.functions import Curve, curve_of
from sdpdispatch.proof.spatial.box import Box
from sdpdispatch.solvers.run import Run

TOLERANCE = 1e-9  # of HiGHS, with each column scaled to its range
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "threads": 1,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
}
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_ROWWISE = 2
_MINIMISE = 1
_ITERATIONS_PER_ROW = 20
_LEAST_NORM = 1e-4  # of a row, as a share of its terms' size: the tolerance then lies above their rounding
_STEEPEST = 1e60
_NEGLIGIBLE = 1e-13  # a scaled multiplier
_SLACK = 1e-7  # a scaled row with more room is dropped
_CORNER_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


class Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    FAILED = auto()  # or unbounded


class Line(NamedTuple):
    """side (result - slope argument) >= intercept, for the call of that number among the calls."""

    call: int
    side: int
    slope: float
    intercept: float


class Warm(NamedTuple):
    """What a relaxation hands on to those of its parts."""

    lines: list[Line]
    basis: Any


class Structure:
    """What the relaxations of all boxes share."""

    def __init__(self, problem: Factorable) -> None:
        numbered = list(enumerate(problem.columns.relations))
        sums = [(number, each) for number, each in numbered if isinstance(each, Sum) and each.result not in each.slopes]
        products = [(number, each) for number, each in numbered if isinstance(each, Product) and len(set(each)) == 3]
        self.calls = [each for _, each in numbered if isinstance(each, Call)]
        self.call_numbers = [number for number, each in numbered if isinstance(each, Call)]
        self.curves: list[Curve] = [curve_of(call.function) for call in self.calls]
        self.call_columns = np.array([(call.result, call.argument) for call in self.calls], np.intp).reshape(-1, 2)
        self.products = np.array([each for _, each in products], dtype=np.intp).reshape(-1, 3)
        self.size = len(problem.columns)
        self.objective = problem.objective
        self.equalities = len(sums)
        self.numbers = [number for number, _ in sums] + [number for number, _ in products for _ in range(4)]
        self.sum_values = np.array([a for _, each in sums for a in (-1.0, *map(to_float, each.slopes.values()))])
        self.sum_sides = np.array([-to_float(each.constant) for _, each in sums])
        in_sums = np.array([column for _, each in sums for column in (each.result, *each.slopes)], dtype=np.intp)
        self.columns = np.concatenate([in_sums, np.tile(self.products, 4).ravel()])
        self.counts = np.array([1 + len(each.slopes) for _, each in sums] + [3] * (4 * len(products)), dtype=np.intp)
        self.highs: Any = highspy._core._Highs()
        for name, value in _OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self._known: list[tuple[Any, list[Line]]] = [(None, [])] * len(self.calls)

    def line(self, call: int, side: int, slope: float, low: float, high: float) -> Line:
        """Its intercept is minus infinity if there is no such line."""
        if abs(slope) < _STEEPEST and low < high and self.curves[call].has_lines(low, high):
            slope = slope if abs(slope) > 1 / _STEEPEST else 0.0
            intercept = self.curves[call].intercept(side, slope, low, high)
            if abs(intercept) < _STEEPEST:
                return Line(call, side, slope, intercept)
        return Line(call, side, 0.0, -math.inf)

    def standing_lines(self, box: Box, centre: list[float] | None) -> list[Line]:
        """For each call: the chord's slope on both sides, and tangents at the ends and at the centre."""
        lines = []
        for number, (call, curve) in enumerate(zip(self.calls, self.curves, strict=True)):
            low = max(box.low[call.argument], curve.low)
            high = box.high[call.argument]
            inner = centre[call.argument] if centre else math.nan
            key = (low, high, inner if low < inner < high else None)
            if self._known[number][0] != key:
                self._known[number] = (key, self._lines_of(number, *key))
            lines += self._known[number][1]
        return lines

    def _lines_of(self, call: int, low: float, high: float, inner: float | None) -> list[Line]:
        curve = self.curves[call]
        first = low if low > -math.inf else min(high, 0.0) - max(1.0, abs(min(high, inner or 0.0)))
        last = high if high < math.inf else max(low, 0.0) + max(1.0, abs(max(low, inner or 0.0)))
        chord = (curve.value(last) - curve.value(first)) / (last - first) if first < last else 0.0
        lines = [self.line(call, side, chord, low, high) for side in (1, -1)]
        for x in (first, last, (3 * first + last) / 4 if inner is None else inner):
            lines.append(self.line(call, curve.bend(x), curve.derivative(x), low, high))
        return lines


class Rows(NamedTuple):
    """Each says that its terms add up to its side, or to at least that."""

    counts: Indices  # of the terms in each
    columns: Indices
    values: Floats
    sides: Floats

    def joined(self, other: "Rows") -> "Rows":
        return Rows._make(map(np.concatenate, zip(self, other, strict=True)))


class LinearRelaxation:
    """Only the newest one of a structure can be solved. It stays valid while its box shrinks."""

    def __init__(self, structure: Structure, box: Box, warm: Warm | None, centre: list[float] | None) -> None:
        self.structure = structure
        self._highs = structure.highs
        low = np.array(box.low)
        high = np.array(box.high)
        self._place(low, high)
        self.lines = structure.standing_lines(box, centre)
        self._standing = len(self.lines)
        self.lines += warm.lines if warm else ()
        self.rows = self._sums_and_products(low, high).joined(self._rows_of(self.lines))
        self.norms, starts, values, sides = self._scaled(self.rows)
        self._sides = sides
        ceilings = np.full(len(sides), np.inf)
        ceilings[: structure.equalities] = sides[: structure.equalities]
        self.target = structure.objective
        cost = np.zeros(structure.size)
        cost[self.target] = 1
        floors = (low - self.origins) / self.scales
        floors[self.target] = -np.inf  # or the solution would say nothing wherever the box's own bound is better
        self._highs.passModel(
            *(structure.size, len(sides), len(values), _ROWWISE, _MINIMISE, 0.0, cost),
            *(floors, (high - self.origins) / self.scales, sides, ceilings),
            *(starts, self.rows.columns, values, np.zeros(structure.size, dtype=np.int32)),
        )
        if warm and warm.basis is not None:
            self._highs.setBasis(warm.basis)
        self._highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
        self._highs.setOptionValue("simplex_iteration_limit", _ITERATIONS_PER_ROW * (len(sides) + structure.size))
        self._solution: Any = None
        self.is_solved = False
        self.x = self.origins
        self.multipliers = np.zeros(len(sides))  # of the rows; for an infeasible program, a ray

    def _place(self, low: Floats, high: Floats) -> None:
        """A column is its origin plus its scale times the program's unknown."""
        widths = high - low
        self.origins = np.minimum(np.maximum(low, 0.0), high)
        sizes = np.maximum(abs(self.origins), 1.0)
        self.scales = np.where(widths < np.inf, widths, sizes)
        self._reaches = self.scales.copy()
        self.scales[widths == 0] = 1.0

    def _sums_and_products(self, low: Floats, high: Floats) -> Rows:
        structure = self.structure
        _, left, right = structure.products.T
        left_ends = np.array([low[left], low[left], high[left], high[left]]).T
        right_ends = np.array([low[right], high[right], low[right], high[right]]).T
        exists = abs(left_ends) + abs(right_ends) < _STEEPEST
        signs = _CORNER_SIGNS * exists
        left_ends[~exists] = right_ends[~exists] = 0
        values = np.stack([signs, -signs * right_ends, -signs * left_ends], axis=2)
        sides = np.where(exists, -signs * left_ends * right_ends, -np.inf)
        return Rows(
            structure.counts,
            structure.columns,
            np.concatenate([structure.sum_values, values.ravel()]),
            np.concatenate([structure.sum_sides, sides.ravel()]),
        )

    def _rows_of(self, lines: list[Line]) -> Rows:
        calls, sides, slopes, intercepts = np.array([each for line in lines for each in line]).reshape(-1, 4).T
        sides = sides * (intercepts > -np.inf)
        columns = self.structure.call_columns[calls.astype(np.intp)].ravel()
        return Rows(np.full(len(lines), 2), columns, np.array([sides, -sides * slopes]).T.ravel(), intercepts)

    def _scaled(self, rows: Rows) -> tuple[Floats, Indices, Floats, Floats]:
        """The rows' norms, and their starts, values and sides in the program."""
        starts = np.cumsum(rows.counts) - rows.counts
        values = rows.values * self._reaches[rows.columns]
        at_origin = rows.values * self.origins[rows.columns]
        norms = np.maximum.reduceat(np.maximum(abs(values), _LEAST_NORM * abs(at_origin)), starts)
        norms[norms == 0] = 1
        sides = (rows.sides - np.add.reduceat(at_origin, starts)) / norms
        return norms, starts, values / np.repeat(norms, rows.counts), sides

    def add(self, lines: list[Line]) -> None:
        rows = self._rows_of(lines)
        norms, starts, values, sides = self._scaled(rows)
        self._highs.addRows(len(lines), sides, np.full(len(lines), np.inf), len(values), starts, rows.columns, values)
        self.lines += lines
        self.rows = self.rows.joined(rows)
        self.norms = np.concatenate([self.norms, norms])
        self._sides = np.concatenate([self._sides, sides])

    def aim(self, column: int, sign: int) -> None:
        """From now on, minimise the column times the sign."""
        self._highs.changeColCost(self.target, 0.0)
        self._highs.changeColCost(column, sign)
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self.target = column

    def narrow(self, column: int, box: Box) -> None:
        origin = self.origins[column]
        scale = self.scales[column]
        self._highs.changeColBounds(column, (box.low[column] - origin) / scale, (box.high[column] - origin) / scale)

    def solve(self) -> Outcome:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + Run.current().remaining + 0.1)
        highs.run()
        status = highs.getModelStatus()
        self.is_solved = status == highspy.HighsModelStatus.kOptimal
        if status == highspy.HighsModelStatus.kInfeasible:
            _, exists, ray = highs.getDualRay()
            if not exists or not abs(ray).max() > 0:
                return Outcome.FAILED
            self._keep(ray / abs(ray).max())
            return Outcome.INFEASIBLE
        if not self.is_solved:
            return Outcome.FAILED
        self._solution = highs.getSolution()
        self.x = self.origins + self.scales * self._solution.col_value
        self._keep(np.array(self._solution.row_dual))
        return Outcome.SOLVED

    def _keep(self, duals: Floats) -> None:
        equalities = self.structure.equalities
        is_used = (duals > _NEGLIGIBLE) & (self._sides > -np.inf)
        is_used[:equalities] = abs(duals[:equalities]) > _NEGLIGIBLE
        self.multipliers = duals * is_used / self.norms * self.scales[self.target]

    def cuts(self) -> list[list[Any]]:
        """The multipliers, as a proof lists them."""
        structure = self.structure
        first_line = len(structure.numbers)
        rows = np.flatnonzero(self.multipliers)
        cuts: list[list[Any]] = []
        for row, weight in zip(rows.tolist(), self.multipliers[rows].tolist(), strict=True):
            if row < structure.equalities:
                cuts.append([structure.numbers[row], weight])
            elif row < first_line:
                corner = (row - structure.equalities) % 4
                cuts.append([structure.numbers[row], weight if corner in (0, 3) else -weight, corner])
            else:
                line = self.lines[row - first_line]
                cuts.append([structure.call_numbers[line.call], weight * line.side, line.slope])
        return cuts

    def warm(self) -> Warm:
        """With those of the added lines that bind at the last solution. This ends the relaxation's use."""
        first = len(self.structure.numbers) + self._standing
        added = self.lines[self._standing :]
        if added and self._solution is not None:
            slacks = np.zeros(len(added))
            known = np.array(self._solution.row_value[first:])
            slacks[: len(known)] = known - self._sides[first : first + len(known)]
            loose = np.flatnonzero(slacks > _SLACK)
            self._highs.deleteRows(len(loose), loose + first)
            added = [line for line, slack in zip(added, slacks.tolist(), strict=True) if slack <= _SLACK]
        basis = self._highs.getBasis()
        return Warm(added, basis if basis.valid else None)
