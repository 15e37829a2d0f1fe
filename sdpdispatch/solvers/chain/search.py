"""Refining a chain of boxes. The boxes are a valid proof at every moment, so the search may stop anywhere.

A forward and a backward pass give each box the length of the shortest path through it. Boxes whose path is above the
target are dropped, and those with the shortest paths are split: at a variable that mixes, or inside a broken link.
"""

from typing import Any, NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices
from sdpdispatch.solvers.chain.arrays import links_between, stage_rows
from sdpdispatch.solvers.chain.grid import Grid
from sdpdispatch.solvers.chain.hulls import bound_boxes
from sdpdispatch.solvers.chain.neighbours import Neighbours
from sdpdispatch.solvers.chain.stages import Stages
from sdpdispatch.solvers.chain.tables import Boxes, Links
from sdpdispatch.solvers.chain.writing import Ancestry, Writer
from sdpdispatch.solvers.sparse.pricing import Pricing

_FIRST_CAPACITY = 1024
_SHARE = 0.15  # of the live boxes, that one round looks at
_FEWEST = 8  # for each stage
_WORTH = 0.35  # of the mean error on the shortest path: a smaller one calls for no split
_PER_EXCESS = 0.2  # nor does one below this share of what the box's path exceeds the shortest by
_NEGLIGIBLE = 1e-3  # of one stage's share of the gap
_DIP = 0.05  # of that share: how far control points may lie below a curve
_LEEWAY = 0.05  # of the error that a split removes: what rounding its value may leave
_AROUND = 1 / 8  # of a broken link's excess: how far from its middle a round value may lie
_BEYOND_REACH = 1 / 16  # likewise, of the distance from a neighbour's reach
_LINK_WEIGHT = 0.5  # each of the two boxes may take a part of a broken link


class _Records(NamedTuple):
    """A line for each box. The lower side of a split keeps its parent's line, and the upper side has a new one."""

    parent: Indices
    place: Indices
    value: Floats
    depth: Indices
    before: Floats  # the length of the shortest path up to the box, and the last box on that path
    previous: Indices
    after: Floats
    following: Indices


class _Splits(NamedTuple):
    score: Floats  # what the error is worth that each removes
    place: Indices
    value: Floats


def _roundest(low: Floats, high: Floats) -> Floats:
    """A number with few binary digits in each interval, so that many boxes share their ends."""
    step = 2.0 ** np.ceil(np.log2(high - low))
    coarse = np.floor(high / step) * step
    return np.where(coarse > low, coarse, np.floor(2 * high / step) * step / 2)


def _padded_links(links: list[Links]) -> Links:
    """With a line for each stage."""
    most = max(1, *(len(own.signs) for own in links))
    fills = Links(0, 1, 0, 1, np.inf)  # type: ignore[arg-type]
    columns = zip(zip(*links, strict=True), fills, strict=True)
    return Links(
        *(
            np.array([np.pad(own, (0, most - len(own)), constant_values=fill) for own in column])
            for column, fill in columns
        )
    )


class ChainSearch:
    """`pricing` must leave the stages' own rows unpriced. `bound` is that of the latest `find_paths`."""

    def __init__(self, pricing: Pricing, stages: Stages) -> None:
        system = pricing.system
        self._pricing = pricing
        self._stages = stages
        self._length, self._width = stages.variables.shape
        self._grid = Grid(pricing, stages)
        self._rows = stage_rows(system, stages)
        numbers = range(self._length)
        self._back = [links_between(system, stages, stage, stage - 1) for stage in numbers]
        self._ahead = [links_between(system, stages, stage, stage + 1) for stage in numbers]
        self._all_back = _padded_links(self._back)
        self._all_ahead = _padded_links(self._ahead)
        knots = self._grid.knots
        self._beyond = 4 * (system.ceiling + abs(pricing.constant) + self._largest_heights())
        self.count = self._length  # of all boxes, dropped or not
        self.bound = -np.inf
        self.looseness = np.inf  # what the errors on the shortest path are worth together
        self._boxes, self._records = self._tables(max(_FIRST_CAPACITY, self.count))
        self._live = np.arange(self.count)  # by stage, in the order of each stage's tree
        self._gaps = np.zeros(self.count, dtype=np.intp)  # the depth at which each parts from the one before
        first = knots.starts[:-1].reshape(self._length, self._width)
        last = knots.starts[1:].reshape(first.shape) - 1
        boxes = self._boxes
        boxes.stage[self._live] = self._live
        boxes.low[self._live] = knots.positions[first]
        boxes.high[self._live] = knots.positions[last]
        boxes.low_height[self._live] = knots.heights[first]
        boxes.high_height[self._live] = knots.heights[last]
        boxes.x[self._live] = (knots.positions[first] + knots.positions[last]) / 2
        self._records.after[self._live] = -np.inf
        self._evaluate(self._live, 0.0)

    def _largest_heights(self) -> float:
        knots = self._grid.knots
        return float(np.maximum.reduceat(abs(knots.heights), knots.starts[:-1]).sum())

    def _tables(self, size: int) -> tuple[Boxes, _Records]:
        def whole() -> Indices:
            return np.zeros(size, dtype=np.intp)

        low, high, low_height, high_height, x, hull, tangent = (np.zeros((size, self._width)) for _ in range(7))
        prices = np.zeros((size, self._rows.constants.shape[1]))
        boxes = Boxes(whole(), low, high, low_height, high_height, x, hull, prices, tangent, np.zeros(size))
        return boxes, _Records(
            whole(), whole(), np.zeros(size), whole(), np.zeros(size), whole(), np.zeros(size), whole()
        )

    def _make_room(self, size: int) -> None:
        if size > len(self._boxes.bound):
            old = (*self._boxes, *self._records)
            self._boxes, self._records = self._tables(2 * size)
            for new, column in zip((*self._boxes, *self._records), old, strict=True):
                new[: self.count] = column[: self.count]

    def _evaluate(self, chosen: Indices, settled: float) -> None:
        bound_boxes(self._grid.knots, self._rows, self._boxes, chosen, self._beyond, settled)

    def _pass(
        self, order: range, links: list[Links], reached: Floats, nearest: Indices, rest: Floats, room: float
    ) -> None:
        """A box from which no path stays within `room`, given the `rest` on its other side, is not reached."""
        bounds = self._boxes.bound
        edges = self._boxes.stage[self._live].searchsorted(np.arange(self._length + 1))
        reached[self._live] = room - bounds[self._live] - rest[self._live]
        last = slice(0)
        for stage in order:
            own = slice(edges[stage], edges[stage + 1])
            ours = self._live[own]
            if stage == order[0]:
                reached[ours] = np.where(reached[ours] > 0, 0, np.inf)
                nearest[ours] = ours
            elif last.start == last.stop:
                reached[ours] = np.inf
            else:
                others = self._live[last]
                tree = Neighbours.of(
                    self._boxes, others, self._gaps[last], reached[others] + bounds[others], links[stage]
                )
                tree.find(self._boxes, ours, links[stage], reached, nearest)
            last = own

    def _drop_unreached(self, reached: Floats) -> None:
        kept = np.flatnonzero(reached[self._live] < np.inf)
        if len(kept):
            self._gaps = np.minimum.reduceat(self._gaps[: kept[-1] + 1], np.append(0, kept[:-1] + 1))
        self._live = self._live[kept]

    def _through(self, chosen: Indices) -> Floats:
        records = self._records
        return self._pricing.constant + records.before[chosen] + self._boxes.bound[chosen] + records.after[chosen]

    def find_paths(self, target: float) -> None:
        """Find the shortest paths, and drop the boxes whose paths reach the target."""
        records = self._records
        room = target - self._pricing.constant
        forward = range(self._length)
        self._pass(forward, self._back, records.before, records.previous, records.after, room)
        self._drop_unreached(records.before)
        self._pass(forward[::-1], self._ahead, records.after, records.following, records.before, room)
        self._drop_unreached(records.after)
        is_whole = len(np.unique(self._boxes.stage[self._live])) == self._length
        self._live = self._live[: len(self._live) * is_whole]
        self.bound = float(self._through(self._live).min(initial=target))

    @property
    def live_count(self) -> int:
        return len(self._live)

    @property
    def knot_count(self) -> int:
        return len(self._grid.slots)

    @property
    def is_closed(self) -> bool:
        return not len(self._live)

    def path(self, share: float = 0.0) -> Floats:
        """The relaxation's solution on the shortest path through one box, at that share of the way down their ranks."""
        rank = int(share * len(self._live))
        box = self._live[self._through(self._live).argpartition(rank)[rank]]
        path = [box]
        while self._boxes.stage[path[0]] > 0:
            path.insert(0, self._records.previous[path[0]])
        while len(path) < self._length:
            path.append(self._records.following[path[-1]])
        return self._boxes.x[path][self._stages.stage_of, self._stages.place_of]

    def refine(self, gap: float) -> bool:
        """After `find_paths`. False if no box on a short path has an error that a split would remove."""
        count = min(len(self._live), max(int(_SHARE * len(self._live)), _FEWEST * self._length))
        ranks = np.sort(self._through(self._live).argpartition(count - 1)[:count])
        chosen = self._live[ranks]
        slots = self._boxes.stage[chosen, None] * self._width + np.arange(self._width)
        share = gap / self._length
        mixing, dipping = self._mixing_splits(chosen, slots, _DIP * share)
        options = [
            mixing,
            self._link_splits(chosen, slots, self._all_back, self._records.previous),
            self._link_splits(chosen, slots, self._all_ahead, self._records.following),
        ]
        best = np.argmax([option.score for option in options], axis=0)
        splits = _Splits(*(np.choose(best, column) for column in zip(*options, strict=True)))
        excess = self._through(chosen) - self.bound
        is_shortest = excess <= _NEGLIGIBLE * share
        errors = np.zeros(self._length)
        np.maximum.at(errors, self._boxes.stage[chosen[is_shortest]], splits.score[is_shortest])
        self.looseness = float(errors.sum())
        enough = np.maximum(_WORTH * errors.mean() + _PER_EXCESS * excess, _NEGLIGIBLE * share)
        wanted = (splits.score >= enough) & ~dipping
        upper = self._split(ranks[wanted], splits.place[wanted], splits.value[wanted])
        self._evaluate(np.concatenate([chosen[wanted | dipping], upper]), _DIP * share / 10)
        return bool((wanted | dipping).any())

    def _mixing_splits(self, chosen: Indices, slots: Indices, dip: float) -> tuple[_Splits, Any]:
        """At the variable that is furthest above its hull. Where a control point is to blame, the grid is refined."""
        boxes = self._boxes
        grid = self._grid
        low = boxes.low[chosen]
        high = boxes.high[chosen]
        x = np.clip(boxes.x[chosen], low, high)
        errors = np.zeros(x.shape)
        inner = np.nonzero((low < x) & (x < high))
        errors[inner] = grid.heights(slots[inner], x[inner]) - boxes.hull[chosen][inner]
        place = errors.argmax(axis=1)
        lines = np.arange(len(chosen))
        loose = np.nonzero(errors > dip / 4)
        intervals = grid.interval_at(slots[loose], x[loose])
        _, positions, _, curvatures = grid.knots
        start = np.maximum(positions[intervals], low[loose])
        end = np.minimum(positions[np.minimum(intervals + 1, len(positions) - 1)], high[loose])
        is_coarse = curvatures[intervals] * (end - start) ** 2 > dip
        dipping = np.zeros(len(chosen), dtype=bool)
        dipping[loose[0][is_coarse]] = True
        if is_coarse.any():
            coarse = np.unique(intervals[is_coarse])
            quarters = positions[coarse, None] + np.diff(positions)[coarse, None] * [0.25, 0.5, 0.75]
            grid.add(grid.slots[coarse].repeat(3), quarters.ravel())
        error, at, first, last, slot = (column[lines, place] for column in (errors, x, low, high, slots))
        in_gap = error == np.inf
        error = np.where(in_gap, grid.steepness[slot] * (last - first), error)
        radius = np.minimum(_LEEWAY * error / grid.steepness[slot], np.minimum(at - first, last - at) / 2)
        value = np.where(in_gap, at, _roundest(at - radius, at + radius))
        return _Splits(np.where((first < value) & (value < last), error, 0), place, value), dipping

    def _link_splits(self, chosen: Indices, slots: Indices, all_links: Links, neighbours: Indices) -> _Splits:
        """Where the solutions of a box and its neighbour break a link: at the neighbour's reach, or else half way."""
        boxes = self._boxes
        links = Links._make(column[boxes.stage[chosen]] for column in all_links)
        ours = chosen[:, None]
        theirs = neighbours[ours]
        # Each link as  side * our variable <= a limit that depends on theirs.
        side = np.sign(links.factors)
        far = np.where(links.signs > 0, boxes.low[theirs, links.theirs], boxes.high[theirs, links.theirs])
        at = side * boxes.x[ours, links.ours]
        reach = (links.limits - links.signs * far) / abs(links.factors)
        excess = at - (links.limits - links.signs * boxes.x[theirs, links.theirs]) / abs(links.factors)
        is_near = at - reach > _AROUND * excess
        first = np.where(is_near, reach, at - (0.5 + _AROUND) * excess)
        last = np.where(is_near, reach + _BEYOND_REACH * (at - reach), at - (0.5 - _AROUND) * excess)
        value = side * _roundest(first, last)
        divides = (excess > 0) & (boxes.low[ours, links.ours] < value) & (value < boxes.high[ours, links.ours])
        steepness = self._grid.steepness[np.take_along_axis(slots, links.ours, axis=1)]
        scores = np.where(divides, _LINK_WEIGHT * excess * steepness, 0)
        best = (np.arange(len(chosen)), scores.argmax(axis=1))
        return _Splits(scores[best], links.ours[best], value[best])

    def _split(self, ranks: Indices, place: Indices, value: Floats) -> Indices:
        """Of the live boxes at these rising ranks. Returns the upper sides."""
        lower = self._live[ranks]
        upper = self.count + np.arange(len(lower))
        self._make_room(self.count + len(lower))
        self.count += len(lower)
        boxes = self._boxes
        records = self._records
        records.depth[lower] += 1
        for column in (*boxes, *records):
            column[upper] = column[lower]
        records.parent[upper] = lower
        records.place[upper] = place
        records.value[upper] = value
        slots = boxes.stage[lower] * self._width + place
        below = value.copy()
        above = value.copy()
        in_gap = np.flatnonzero(self._grid.heights(slots, value) == np.inf)
        intervals = self._grid.interval_at(slots[in_gap], value[in_gap])
        below[in_gap] = self._grid.knots.positions[intervals]
        above[in_gap] = self._grid.knots.positions[intervals + 1]
        boxes.high[lower, place] = below
        boxes.high_height[lower, place] = self._grid.heights(slots, below)
        boxes.low[upper, place] = above
        boxes.low_height[upper, place] = self._grid.heights(slots, above)
        self._live = np.insert(self._live, ranks + 1, upper)
        self._gaps = np.insert(self._gaps, ranks + 1, records.depth[lower])
        return upper

    def proof(self, cutoff: float | None, tolerance: float) -> dict[str, Any]:
        """Its bound is that of the latest `find_paths`, to well within the tolerance."""
        splits = Ancestry._make(column[self._length : self.count] for column in self._records[:3])
        writer = Writer(self._pricing.system, self._stages, self._boxes, splits)
        return self._pricing.proof(
            writer.cuts(self._grid), "chain", writer.stages(tolerance, self._beyond), cutoff=cutoff
        )
