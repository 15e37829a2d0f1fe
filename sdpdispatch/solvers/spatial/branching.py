"""Where to split a box, and which lines would cut off its relaxation's solution."""

import math
from typing import NamedTuple

import numpy as np

from sdpdispatch.exact.doubles import TINY
from sdpdispatch.formulation.expressions.columns import Call, Product, Sum
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.formulation.expressions.functions import Abs
from sdpdispatch.numeric.arrays import Floats, to_float
from sdpdispatch.proof.spatial.box import Box
from sdpdispatch.solvers.spatial.relaxation import Line, LinearRelaxation, Structure

WHOLE = 1e-6  # a value so near a whole number is one
NARROWEST = 1e-11  # a range that is narrower, relative to its ends, is not split
FARTHEST = 1e30  # nor is one that starts beyond this
TOWARDS_MIDDLE = 0.5  # from the relaxation's solution
_GROWTH = 4.0  # of the finite part of a range without an end, from one split to the next
_TOWARDS_POLE = 16.0  # by which a range that ends at a pole shrinks
_CUTS_OFF = 1e-7  # the least violation of a new line, as a share of its result's range
_UNPRICED = 0.1  # the weight of a violation that the multipliers do not price


class Split(NamedTuple):
    column: int
    value: float
    distances: tuple[float, float] | None = None  # that an integer moves, down and up


def separating_lines(relaxation: LinearRelaxation, box: Box) -> list[Line]:
    """For each call, the line that the solution breaks most: its tangent, or a chord to an end."""
    structure = relaxation.structure
    x = relaxation.x.tolist()
    scales = relaxation.scales.tolist()
    lines = []
    for number, (call, curve) in enumerate(zip(structure.calls, structure.curves, strict=True)):
        low = max(box.low[call.argument], curve.low)
        high = box.high[call.argument]
        u = min(max(x[call.argument], low), high)
        value = curve.value(u)
        least = _CUTS_OFF * scales[call.result]
        if abs(value - x[call.result]) <= least:
            continue
        side = 1 if value > x[call.result] else -1
        if (curve.is_singular or curve.low == 0) and u == 0:  # it has no tangent there
            u = low + 1e-3 * min(high - low, 1.0) if u == low else high - 1e-3 * min(high - low, 1.0)
        slopes = [curve.derivative(u)] if curve.bend(u) == side else []
        if curve.has_inflections:
            slopes += [(curve.value(end) - value) / (end - u) for end in (low, high) if 0 < abs(end - u) < math.inf]
        best = None
        for slope in slopes:
            line = structure.line(number, side, slope, low, high)
            violation = line.intercept - side * (x[call.result] - line.slope * x[call.argument])
            if violation > max(least, 0.1 * abs(value - x[call.result])):
                least = violation
                best = line
        lines += [best] if best else []
    return lines


class Brancher:
    """Each relation's violation is passed down to the variables, and to the sums that a function is called on."""

    def __init__(self, problem: Factorable, structure: Structure) -> None:
        self._structure = structure
        self._definitions = problem.columns.definitions
        self._variables = problem.columns.variables
        self._integers = np.array(sorted(problem.integers), dtype=np.intp)
        self._slopes = {
            each.result: [abs(to_float(slope)) for slope in each.slopes.values()]
            for each in self._definitions
            if isinstance(each, Sum)
        }
        arguments = {call.argument for call in structure.calls}
        self._own = {column for column in arguments if len(self._slopes.get(column, ())) > 1}
        self._poles = {
            call.argument for call, curve in zip(structure.calls, structure.curves, strict=True) if curve.is_singular
        }
        self._kinks = {call.argument for call in structure.calls if isinstance(call.function, Abs)}
        self.reference = np.ones(structure.size)  # the widths of the root
        # Pseudocosts: how much the bound rose for each unit that an integer was moved down or up, and how often.
        self._gains = np.zeros((2, self._variables))
        self._counts = np.zeros((2, self._variables))

    def measure(self, box: Box) -> None:
        widths = np.array(box.high) - box.low
        self.reference = np.where((widths > 0) & (widths < np.inf), widths, 1.0)

    def learn(self, split: Split, upper: bool, gain: float) -> None:
        if split.distances is not None and math.isfinite(gain):
            self._gains[int(upper), split.column] += max(gain, 0.0) / split.distances[upper]
            self._counts[int(upper), split.column] += 1

    def fractional(self, x: Floats) -> Split | None:
        values = x[self._integers]
        down = values - np.floor(values)
        is_open = np.minimum(down, 1 - down) > WHOLE
        if not is_open.any():
            return None
        typical = self._gains.sum() / max(self._counts.sum(), 1) or 1.0
        counts = self._counts[:, self._integers]
        rates = np.where(counts > 0, self._gains[:, self._integers] / np.maximum(counts, 1), typical)
        gains = np.maximum(rates * [down, 1 - down], 1e-6 * typical)
        best = int((gains[0] * gains[1] * is_open).argmax())
        return Split(int(self._integers[best]), math.floor(values[best]) + 0.0, (down[best], 1 - down[best]))

    def _violations(self, relaxation: LinearRelaxation) -> tuple[Floats, Floats]:
        """Of the products and of the calls, weighted by about how much they lower the bound."""
        structure = self._structure
        x = relaxation.x
        result, left, right = structure.products.T
        called, arguments = structure.call_columns.T
        values = [curve.value(u) for curve, u in zip(structure.curves, x[arguments].tolist(), strict=True)]
        misses = abs(np.concatenate([x[result] - x[left] * x[right], x[called] - values]))
        first_line = len(structure.numbers)
        on_products = relaxation.multipliers[structure.equalities : first_line].reshape(-1, 4).sum(axis=1)
        owners = np.array([line.call for line in relaxation.lines], dtype=np.intp)
        on_calls = np.bincount(owners, relaxation.multipliers[first_line:], len(called))
        results = np.concatenate([result, called])
        misses = np.where(misses > 1e-9 * relaxation.scales[results], np.minimum(misses, FARTHEST), 0.0)
        priced = misses * np.concatenate([on_products, on_calls])
        plain = misses / np.maximum(self.reference[results], relaxation.scales[results])
        scores = priced / (priced.sum() or 1) + _UNPRICED * plain / (plain.sum() or 1)
        return scores[: len(result)], scores[len(result) :]

    def _scores(self, relaxation: LinearRelaxation, box: Box) -> list[float]:
        structure = self._structure
        low = np.array(box.low)
        high = np.array(box.high)
        widths = np.where(_can_split(low, high), np.minimum(high - low, FARTHEST), 0.0)
        shares = np.minimum(widths / self.reference, 10.0)
        of_products, of_calls = self._violations(relaxation)
        _, left, right = structure.products.T
        of_products = of_products / (shares[left] + shares[right] + TINY)
        found = np.bincount(structure.call_columns[:, 1], of_calls, structure.size).astype(float)
        found += np.bincount(left, of_products * shares[left], structure.size)
        found += np.bincount(right, of_products * shares[right], structure.size)
        scores = found.tolist()
        width_list = widths.tolist()
        share_list = shares.tolist()
        for column in range(structure.size - 1, self._variables - 1, -1):
            definition = self._definitions[column]
            if not scores[column] or (column in self._own and width_list[column]):
                continue
            if isinstance(definition, Sum):
                parts = [a * width_list[j] for j, a in zip(definition.slopes, self._slopes[column], strict=True)]
            elif isinstance(definition, Product | Call):
                parts = [share_list[j] for j in definition.operands]
            else:
                parts = []
            if total := sum(parts):
                for operand, part in zip(definition.operands, parts, strict=True):  # type: ignore[union-attr]
                    scores[operand] += scores[column] * part / total
            scores[column] = 0.0
        return [score * bool(width) for score, width in zip(scores, width_list, strict=True)]

    def choose(self, relaxation: LinearRelaxation | None, box: Box, any_variable: bool = False) -> Split | None:
        """Without a solved relaxation, or if that shows nothing, the widest range is split. None if there is none."""
        for column in self._poles:
            if box.low[column] < 0 < box.high[column]:
                return Split(column, 0.0)
        if relaxation is None:
            return self._widest(box, any_variable)
        if (split := self.fractional(relaxation.x)) and box.low[split.column] <= split.value < box.high[split.column]:
            return split
        if split := self._complementary(relaxation.x, box):
            return split
        scores = self._scores(relaxation, box)
        best = max(scores, default=0.0)
        if not best > 0:
            return self._widest(box, any_variable)
        column = scores.index(best)
        return Split(column, self._point(column, box, float(relaxation.x[column])))

    def _complementary(self, x: Floats, box: Box) -> Split | None:
        """Where a product must be zero, one half makes a factor all but zero, and the other makes its partner so."""
        for result, left, right in self._structure.products.tolist():
            if box.low[result] == 0 == box.high[result] and abs(x[left] * x[right]) > WHOLE**2:
                for column in (left, right):
                    if box.low[column] <= 0 and min(x[column], box.high[column]) > WHOLE:
                        return Split(column, TINY)
                    if box.high[column] >= 0 and max(x[column], box.low[column]) < -WHOLE:
                        return Split(column, -TINY)
        return None

    def _widest(self, box: Box, any_variable: bool) -> Split | None:
        structure = self._structure
        low = np.array(box.low)
        high = np.array(box.high)
        matters = np.full(structure.size, any_variable)
        matters[structure.products[:, 1:]] = matters[structure.call_columns[:, 1]] = True
        for column in range(structure.size - 1, self._variables - 1, -1):
            if matters[column] and (definition := self._definitions[column]) is not None:
                matters[list(definition.operands)] = True
        matters[self._integers] = True
        matters[self._variables :] = False
        unbounded = FARTHEST / (1 + np.minimum(abs(low), abs(high)).clip(0, FARTHEST) * (low * high > -np.inf))
        shares = np.where(high - low < np.inf, (high - low) / self.reference, FARTHEST + unbounded)
        shares = np.where(matters & _can_split(low, high), shares, 0.0)
        column = int(shares.argmax())
        return Split(column, self._point(column, box, math.nan)) if shares[column] > 0 else None

    def _point(self, column: int, box: Box, guide: float) -> float:
        low = box.low[column]
        high = box.high[column]
        if low < 0 < high and (column in self._kinks or high - low == math.inf):
            return 0.0
        if high == math.inf:
            return low + _GROWTH * max(low, 1.0)
        if low == -math.inf:
            return high - _GROWTH * max(-high, 1.0)
        if math.isnan(guide) and column in self._poles and low * high == 0 and not box.whole[column]:
            return (low + high) / _TOWARDS_POLE
        middle = (low + high) / 2
        point = (
            middle if math.isnan(guide) else TOWARDS_MIDDLE * middle + (1 - TOWARDS_MIDDLE) * min(max(guide, low), high)
        )
        return min(math.floor(point) + 0.0, high - 1) if box.whole[column] else point


def _can_split(low: Floats, high: Floats) -> np.ndarray:
    nearest = np.maximum(np.maximum(low, -high), 0.0)
    return (high - low > NARROWEST * nearest + 1 / FARTHEST) & (nearest < FARTHEST)
