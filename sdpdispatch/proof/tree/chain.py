"""A bound by a chain of boxes.

The variables fall into *stages*, and a tree of splits divides each stage's cells into boxes. Each box has a bound on
the stage's part of the Lagrangian, under the stage's own rows. A *link* is a linear row in the variables of a stage and
the one before. Two boxes are *joined* unless some link fails on all of the pair. A feasible point lies in one box of
each stage, and those are joined, so the shortest path through the boxes' bounds is a lower bound.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_float, read_index, require, require_known_keys
from sdpdispatch.formulation.program import Program, Row
from sdpdispatch.proof.tree.blocks import Places, groups_of, places_in
from sdpdispatch.proof.tree.boxes import (
    MOST_TERMS,
    ROUNDING,
    TINY,
    Floats,
    Integers,
    Polyline,
    Separable,
    Square,
    below,
    floats,
    spend_on_entries,
)
from sdpdispatch.proof.tree.cells import Cell
from sdpdispatch.proof.tree.lagrangian import Lagrangian

LEAF = -1  # in a stage's tree, where a split has its variable's place

_STAGE_KEYS = ("variables", "rows", "links", "tree", "units", "numbers")
_BYTES_PER_ENTRY = 80  # for each box and each of its variables, links and numbers
_BOXES_AT_ONCE = 1024
_PAIRS_PER_ENTRY = 32  # they are bits
_STEPS_PER_CELL = 6
_STEPS_PER_ARRAY = 20  # however short it is


class _Stage(NamedTuple):
    """Box k has the cells from starts[k] up to stops[k] of each variable."""

    number: int
    polylines: list[Polyline]
    starts: Integers
    stops: Integers


def _leaves(tree: list[Any], polylines: list[Polyline]) -> tuple[Integers, Integers]:
    """The tree is in preorder. A split is a variable's place and a value: the cells that start below it come first."""
    size = len(polylines)
    work.spend(len(tree) * (1 + size // 20))
    lows = [polyline.lows.tolist() for polyline in polylines]
    stack = [[0] * size + list(map(len, lows))]
    leaves = []
    entries = iter(tree)
    for entry in entries:
        require(bool(stack), "splits follow a stage's last box")
        lower = stack.pop()
        if entry == LEAF:
            leaves.append(lower)
            continue
        place = read_index(entry, size, "a split's variable")
        cell = bisect_left(lows[place], read_float(next(entries, None)), lower[place], lower[size + place])
        upper = lower.copy()
        upper[place] = lower[size + place] = cell
        stack += [upper, lower]
    require(not stack, "the boxes do not cover their stage")
    ranges = np.array(leaves)
    return ranges[:, :size], ranges[:, size:]


def _numbers(data: dict[str, Any], count: int) -> Floats:
    """A line for each box: its whole numbers times the units."""
    units = floats(list(map(read_float, data["units"])))
    numbers = data["numbers"]
    require(set(map(type, numbers)) <= {int}, "a box's numbers must be whole")
    require(len(numbers) == count * len(units), "each box needs one number for each unit")
    return floats(floats(numbers).reshape(count, len(units)) * units)


def _cheapest_joined(lengths: Floats, needs: list[Floats], rooms: list[Floats], count: int) -> Floats:
    """For each of `count` boxes, the least length of an earlier box whose need is within its room in every link."""
    order = lengths.argsort()
    distinct = [np.unique(room, return_inverse=True) for room in rooms]
    found = np.full(count, np.inf)
    waiting = np.arange(count)
    for done in range(0, len(order), _BOXES_AT_ONCE):
        earlier = order[done : done + _BOXES_AT_ONCE]
        joined = np.tile(np.packbits(np.ones(len(earlier), dtype=bool)), (len(waiting), 1))
        work.require_room(2 * count * len(earlier))
        for need, (values, ranks) in zip(needs, distinct, strict=True):
            spend_on_entries((len(waiting) + 8 * len(values)) * len(earlier) // _PAIRS_PER_ENTRY)
            joined &= np.packbits(need[earlier] <= values[:, None], axis=1)[ranks[waiting]]
        is_found = joined.any(axis=1)
        first = np.unpackbits(joined[is_found], axis=1).argmax(axis=1)
        found[waiting[is_found]] = lengths[earlier[first]]
        waiting = waiting[~is_found]
    return found


class _Chain:
    def __init__(self, program: Program, lagrangian: Lagrangian, places: Places) -> None:
        self._program = program
        self._lagrangian = lagrangian
        self._places = places

    def _row(self, position: object, stages: set[int], degree: int, what: str) -> Row:
        row = self._program.rows[read_index(position, len(self._program.rows), "a chain's row")]
        polynomial = row.expression.polynomial
        work.spend(_STEPS_PER_ARRAY + 3 * len(polynomial.terms))
        fits = groups_of(polynomial.terms, self._places) <= stages and polynomial.degree <= degree
        require(fits and not row.expression.sums, f"{row.label} cannot be {what}")
        return row

    def _slopes(self, row: Row, stage: _Stage) -> Floats:
        slopes = [0.0] * len(stage.polylines)
        for monomial, value in row.expression.polynomial.terms.items():
            if len(monomial) == 1 and monomial[0][1] == 1:
                number, place = self._places[monomial[0][0]]
                if number == stage.number:
                    slopes[place] = below(arb(value))
        return floats(slopes)

    def _square(self, position: int, is_positive: bool, stage: _Stage, width: int) -> Square:
        """With `width` rows in its factor."""
        variables, factor, diagonal = self._lagrangian.form(position, is_positive)
        require(all(self._places[variable][0] == stage.number for variable in variables), "a factor leaves its stage")
        require(factor.nrows() <= width, "a factor has too many rows")
        own = [self._places[variable][1] for variable in variables]
        square = Square(np.zeros((width, len(stage.polylines))), np.zeros(len(stage.polylines)))
        square.factor[: factor.nrows(), own] = floats([list(map(below, line)) for line in factor.tolist()])
        square.diagonal[own] = np.minimum(floats(list(map(below, diagonal))), 0)
        return square

    def bounds(self, stage: _Stage, rows: list[Any], numbers: Floats) -> Floats:
        """A box's numbers are each row's multiplier and, if the row is quadratic, its tangent."""
        count, columns = numbers.shape
        separable = Separable(stage.polylines, count)
        column = 0
        for position in rows:
            row = self._row(position, {stage.number}, 2, "a stage's row")
            polynomial = row.expression.polynomial
            width = len(stage.polylines) if polynomial.degree == 2 else 0
            require(column + width < columns, "a box has too few numbers")
            multipliers = numbers[:, column]
            require(row.is_equality or bool((multipliers >= 0).all()), "the multiplier of an inequality is negative")
            (constant,) = floats([below(arb(polynomial.constant - row.error))])
            separable.add_affine(multipliers, constant, self._slopes(row, stage))
            for sign in (1, -1) if width else ():
                if (weights := np.maximum(sign * multipliers, 0)).any():
                    square = self._square(position, sign > 0, stage, width)
                    separable.add_square(weights, square, numbers[:, column + 1 : column + 1 + width])
            column += 1 + width
        require(column == columns, "a box has too many numbers")
        return separable.least(stage.starts, stage.stops)

    def _least_part(self, row: Row, stage: _Stage, constant: float) -> Floats:
        """On each box, a number below the constant plus the row's terms in this stage."""
        slopes = self._slopes(row, stage)
        least = np.full(len(stage.starts), constant)
        size = abs(constant)
        for place in slopes.nonzero()[0]:
            spend_on_entries(10 * len(least))
            polyline = stage.polylines[place]
            if slopes[place] > 0:
                least += slopes[place] * polyline.lows[stage.starts[:, place]]
            else:
                least += slopes[place] * polyline.highs[stage.stops[:, place] - 1]
            size += abs(slopes[place]) * abs(polyline.positions).max()
        return least - (ROUNDING * size + TINY)

    def lengths_before(self, stage: _Stage, before: _Stage, lengths: Floats, links: list[Any]) -> Floats:
        """Of the shortest path that leads to each box. An equality counts as the inequality that it implies."""
        needs = []
        rooms = []
        for position in links:
            row = self._row(position, {before.number, stage.number}, 1, "a link")
            (constant,) = floats([below(arb(row.expression.polynomial.constant - row.error))])
            needs.append(self._least_part(row, before, 0.0))
            rooms.append(-self._least_part(row, stage, constant))
        return _cheapest_joined(lengths, needs, rooms, len(stage.starts))


def shortest_path(
    program: Program,
    lagrangian: Lagrangian,
    terms: Callable[[int], Iterator[tuple[Cell, list[arb]]]],
    stages: Iterable[dict[str, Any]],
) -> arb | None:
    """A bound on the sum of the variables' terms, which `terms` underestimates cell by cell. None without a path."""
    stages = list(stages)
    chain = _Chain(program, lagrangian, places_in([data["variables"] for data in stages], len(program.variables)))
    before = _Stage(-1, [], np.zeros((1, 0), dtype=np.int64), np.zeros((1, 0), dtype=np.int64))
    lengths = np.zeros(1)
    for number, data in enumerate(stages):
        require_known_keys(data, _STAGE_KEYS, "a stage")
        require(max(len(data["variables"]), len(data["units"])) <= MOST_TERMS, "a stage is too large")
        cells = [list(terms(variable)) for variable in data["variables"]]
        if not all(cells):
            return None
        work.spend(_STEPS_PER_CELL * sum(map(len, cells)) + 4 * _STEPS_PER_ARRAY * len(cells))
        tree = data["tree"]
        entries = (len(cells) + len(data["links"]) + len(data["units"])) * max(len(tree) // 3, len(lengths))
        work.require_room(_BYTES_PER_ENTRY * entries)
        polylines = list(map(Polyline.of, cells))
        starts, stops = _leaves(tree, polylines)
        has_cells = (starts < stops).all(axis=1)
        stage = _Stage(number, polylines, starts[has_cells], stops[has_cells])
        bounds = chain.bounds(stage, data["rows"], _numbers(data, len(starts))[has_cells])
        lengths = chain.lengths_before(stage, before, lengths, data["links"]) + bounds
        lengths = np.where(lengths < np.inf, np.nextafter(lengths, -np.inf), lengths)
        before = stage
    shortest = float(lengths.min())
    return None if shortest == np.inf else arb(shortest)
