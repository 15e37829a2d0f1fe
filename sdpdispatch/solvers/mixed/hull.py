"""Lemmas that cut a point off the convex hull of a row's discrete choices (Fenchel cuts; Boyd 1994).

The row is read as a knapsack: items that are packed or not, and a continuous filler. Items of equal weight are grouped,
and only counted. A small linear program seeks profits under which the point beats every packing known so far, and
dynamic programming finds the packings that it has overlooked.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from sdpdispatch.formulation.program import Program
from sdpdispatch.numeric.arrays import Floats, Indices, to_float
from sdpdispatch.proof.tree.lemmas import added_rows, choices, least_total, lemma
from sdpdispatch.solvers.mixed.lagrangian import Lemma
from sdpdispatch.solvers.mixed.relaxation import add_columns, add_rows, small_highs

_WHOLE = 1e-6
_LEAST_VIOLATION = 1e-4  # as a share of the most that a packing earns
_LIFTING = 1e-4  # an item that the point lacks should still get as high a profit as it can
_MOST_PROFIT = 4.0
_MOST_GROUPS = 12  # unless the items are few; beyond it a lemma costs more time than it saves
_FEW_ITEMS = 40
_MOST_ROUNDS = 60
_MOST_STATES = 5000
_PACKINGS_PER_ROUND = 8
_MOST_SCALE = 1000  # of profits, to make them whole


class Base(NamedTuple):
    """Linear rows to add up, by position and multiplier, and the continuous variables that should not be relaxed."""

    rows: Sequence[tuple[int, float]]
    kept: Sequence[int] = ()


def _whole_scale(profits: Floats) -> float:
    """Those of a facet are mostly small whole numbers, times a factor."""
    scales = np.arange(1, _MOST_SCALE + 1)
    multiples = np.outer(scales, profits)
    fits = abs(multiples - multiples.round()).max(axis=1) < _WHOLE * scales
    return float(scales[fits.argmax()]) if fits.any() else _MOST_SCALE / max(profits.max(), _WHOLE)


class Knapsack:
    def __init__(self, program: Program, switched: Mapping[int, int], base: Base) -> None:
        self._program = program
        self._switched = switched
        self._base = base
        constant, slopes = added_rows(program, base.rows)
        discrete = {program.switches.get(variable, variable) for variable in slopes.keys() - base.kept}
        self._listed = sorted(v for v in discrete if {(0, 0), (1, 1)} == {p[1:] for p in program.variables[v].pieces})
        counted = {*self._listed, *base.kept, *(switched[item] for item in self._listed if item in switched)}
        constant += least_total(program, slopes, slopes.keys() - counted)
        items = []
        rises = []
        for item in self._listed:
            weights = dict(choices(program, slopes, item, switched.get(item)))
            constant += min(weights.values())
            if len(weights) == 2 and (rise := weights[fmpq(1)] - weights[fmpq(0)]):
                items.append(item)
                rises.append(to_float(rise))
        self._items = np.array(items, dtype=np.intp)
        self._weights = abs(np.array(rises))
        self._signs = np.sign(rises).astype(int)  # an item with -1 is packed when it is 0
        lowest = least_total(program, slopes, base.kept)
        self._least_filler = to_float(lowest)
        self._filler_slopes = np.array([to_float(slopes.get(variable, fmpq(0))) for variable in base.kept])
        self._most_filler = to_float(-least_total(program, slopes, base.kept, -1) - lowest)
        self._capacity = to_float(-constant - lowest)

    def _best_packings(self, weights: Floats, counts: Indices, profits: Floats) -> Floats:
        """Each as how many it has of each group, and last its share of the most filler; `profits` is for those."""
        load = np.zeros(1)
        earned = np.zeros(1)
        packed = np.zeros((1, 0))
        for weight, count, profit in zip(weights, counts, profits, strict=False):
            taken = np.arange(count + 1)
            load = (load[:, None] + weight * taken).ravel()
            earned = (earned[:, None] + profit * taken).ravel()
            order = np.lexsort((-earned, load))
            order = order[load[order] <= self._capacity * (1 + _WHOLE**2)]
            order = order[np.append(True, earned[order][1:] > np.maximum.accumulate(earned[order])[:-1] + _WHOLE**2)]
            order = order[:: 1 + len(order) // _MOST_STATES]  # the checker's rule will find the true maximum
            load = load[order]
            earned = earned[order]
            packed = np.column_stack([packed[order // (count + 1)], order % (count + 1)])
        filler = np.minimum((self._capacity - load) / self._most_filler, 1) if self._most_filler else 0 * load
        packed = np.column_stack([packed, filler])
        return packed[np.argsort(-packed @ profits)[:_PACKINGS_PER_ROUND]]

    def _profits(self, weights: Floats, counts: Indices, point: Floats) -> Floats | None:
        """Under which the point earns more than 1, and no packing does."""
        size = len(point)
        highs = small_highs()
        gains = point + _LIFTING * np.append(counts, 1)
        most = np.append(np.full(size - 1, _MOST_PROFIT), _MOST_PROFIT * bool(self._most_filler))
        add_columns(highs, np.zeros((0, size)), -gains, np.zeros(size), most)
        profits = np.append(weights, self._most_filler) * (_MOST_PROFIT / (self._capacity or 1.0))
        for number in range(_MOST_ROUNDS):
            packings = self._best_packings(weights, counts, profits)
            packings = packings[packings @ profits > 1 + _WHOLE]
            if len(packings):
                add_rows(highs, packings, np.full(len(packings), -np.inf), np.ones(len(packings)))
            elif number:
                break
            highs.run()
            profits = np.array(highs.getSolution().col_value)
            if profits @ point < 1 + _LEAST_VIOLATION:
                return None
        return profits

    def _lemma(self, groups: Indices, packed: Floats, filler: float) -> dict[str, Any] | None:
        counts = np.bincount(groups)
        weights = np.bincount(groups, self._weights) / counts
        if len(counts) > _MOST_GROUPS and len(groups) > _FEW_ITEMS:
            return None
        if (profits := self._profits(weights, counts, np.append(np.bincount(groups, packed), filler))) is None:
            return None
        scale = _whole_scale(profits[:-1])
        whole = (scale * profits[groups]).round().astype(int) * self._signs
        items = dict.fromkeys(self._listed, 0) | dict(zip(self._items.tolist(), whole.tolist(), strict=True))
        rate = float(scale * profits[-1] / self._most_filler) if self._most_filler else 0.0
        rows = list(map(list, self._base.rows))
        return {
            "rows": rows,
            "items": list(map(list, items.items())),
            "kept": list(self._base.kept),
            "rate": max(rate, 0.0),
        }

    def separate(self, x: Floats) -> Lemma | None:
        """One that the point breaks."""
        packed = np.where(self._signs > 0, x[self._items], 1 - x[self._items])
        if self._capacity < 0 or (abs(packed - packed.round()) < _WHOLE).all():
            return None
        filler = self._filler_slopes @ x[list(self._base.kept)] - self._least_filler
        filler = filler / self._most_filler if self._most_filler else 0.0
        by_weight = np.unique(self._weights, return_inverse=True)[1]
        by_value = np.unique(by_weight + packed.round(6) / 2, return_inverse=True)[1]
        # The first kind of lemma cannot be dodged by swapping two items that are alike.
        for groups in (by_weight, by_value)[: 1 + int(by_value.max() > by_weight.max())]:
            if (data := self._lemma(groups, packed, filler)) is not None:
                row = lemma(self._program, self._switched, data)
                terms = {monomial[0][0]: to_float(slope) for monomial, slope in row.terms.items() if monomial}
                variables = np.fromiter(terms, np.intp)
                slopes = np.fromiter(terms.values(), float)
                constant = to_float(row.constant)
                largest = max((abs(profit) for _, profit in data["items"]), default=1)
                if slopes @ x[variables] + constant > _LEAST_VIOLATION * largest:
                    return Lemma(variables, slopes, constant, data.copy)
        return None
