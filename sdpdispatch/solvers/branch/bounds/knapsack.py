"""Closing a region in one step, with the bound of proof/tree/knapsack.py.

Among many similar variables, branching meets every way of choosing some of them. The knapsack merges equal sums.
"""

import math
from typing import NamedTuple

import numpy as np

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import Rejected, require
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.proof.tree.knapsack import LARGEST, Knapsack, Outline
from sdpdispatch.proof.tree.steps import spend_on_states
from sdpdispatch.solvers.branch.bounds.tightening import priced_again, tightened
from sdpdispatch.solvers.branch.cells import Knots, Region, Step
from sdpdispatch.solvers.branch.incumbent import Incumbent
from sdpdispatch.solvers.branch.splits.diagnosis import Diagnosis
from sdpdispatch.solvers.run import Run

_PASSES = 10
_SHARE_OF_CHECK = 0.8  # of the work and the memory that the checker allows, which one pass may take
_PER_POLYLINE = 8  # how many of the sums that are too low get a closer look
_MOST_STATES = 100  # among which those are sought: twins give the same sum many times
_GRAIN = 1e-3  # of the tolerance, for all variables together
_ROUNDING_GRAINS = 6  # what the checker's rounding can cost, for each variable
_PENALTY_OVER_MEDIAN = 1.5
_LEAST_PENALTY = 0.01  # of the typical price
_PENALTY_GROWTH = 5  # where an imbalance was too cheap


class StateBudget:
    """Counts the states that a knapsack works through, and ends it when there are too many or the run is over."""

    def __init__(self, states: float, run: Run) -> None:
        self._states = states
        self._run = run

    def __call__(self, states: int) -> None:
        spend_on_states(states)
        self._states -= states
        require(self._states > 0 and not self._run.stop_reason, "the knapsack takes too long")


class _Choice(NamedTuple):
    """A variable that makes up the total, and the state of the others. Without a mode the state holds them all."""

    sum: int
    variable: int
    mode: int | None
    position: int
    height: int


class _Pass:
    """The checker's knapsack, with underestimators from floating point."""

    def __init__(self, diagnosis: Diagnosis, region: Region, penalty: float | None, tolerance: float) -> None:
        self.coupling = diagnosis.coupling
        self.prices = diagnosis.relaxed.multipliers.prices
        self.region = region
        self.point = priced_again(diagnosis, region)
        first, rise, sag = self.point.underestimators
        first = first - self.point.least[region.variable]
        drop = np.maximum(sag, 0)
        self.ends = np.array([first - drop * (rise <= 0), first + rise - drop * (rise > 0)])  # of `line_below`
        self.penalty = penalty or self._typical_slope()

        size = len(region.starts)
        extent = float(region.greatest(np.maximum(-region.low, region.high)).sum())
        largest = max(float(self.ends.max()), 2 * self.penalty * extent)
        self.grain = max(_GRAIN * tolerance / size, 4 * largest / LARGEST)
        self.scale = self.penalty / self.grain
        self.margin = _ROUNDING_GRAINS * (size + 1)
        self.rounding = 2 * self.margin * self.grain
        # Lines follow a smooth minimum too poorly, and where there are such minima a few splits close the gap.
        self.is_fit = -region.least(self.ends.min(axis=0)).sum() + self.rounding < tolerance / 2

    def _typical_slope(self) -> float:
        """Somewhat more than most variables charge for moving: a higher penalty only means more states."""
        _, rise, sag = self.point.underestimators
        slopes = np.sort(((abs(rise) + abs(sag)) / self.region.width)[self.region.width > 0])
        median = float(slopes[len(slopes) // 2]) if len(slopes) else 0.0
        return max(_PENALTY_OVER_MEDIAN * median, _LEAST_PENALTY * self.coupling.price)

    def ceiling(self, target: float) -> int:
        return math.ceil((target - self.point.bound) / self.grain) + self.margin

    def knapsack(self, target: float, spend: StateBudget) -> Knapsack:
        region = self.region
        own_modes = region.mode - self.coupling.twin.first_mode[region.variable]
        first, last = self.ends / self.grain
        table = np.floor([own_modes, self.scale * region.low, first, self.scale * region.high, last]).astype(np.int64)
        segments = table.T.tolist()
        outlines = [Outline.of(segments[start:end]) for start, end in zip(region.starts, region.ends, strict=True)]
        total = math.floor(self.scale * self.coupling.constants[0])
        return Knapsack(outlines, total, self.ceiling(target), spend)

    def value(self, knapsack: Knapsack, choice: _Choice) -> float:
        """That of the variable that makes up the total."""
        return (knapsack.total - choice.position + knapsack.outlines[choice.variable].origin[0]) / self.scale

    def true_sums(self, knapsack: Knapsack, choices: list[_Choice]) -> Floats:
        """The sums with the true functions of the variable that makes up the total, in place of its polyline."""
        twin = self.coupling.twin
        variables = np.array([choice.variable for choice in choices], dtype=np.intp)
        modes = twin.first_mode[variables] + np.array([choice.mode for choice in choices], dtype=np.intp)
        x = np.array([self.value(knapsack, choice) for choice in choices])
        terms = self.prices @ self.coupling.mixes @ twin.functions.take(modes)(x)
        terms += (self.prices @ self.coupling.slopes)[variables] * x - self.point.least[variables]
        return terms / self.grain + [choice.height for choice in choices]

    def point_behind(self, knapsack: Knapsack, choice: _Choice) -> Floats:
        """Found by adding the variables again, and going back through their states."""
        free = None if choice.mode is None else choice.variable
        variables = [number for number, corners in enumerate(knapsack.corners) if len(corners) > 1 and number != free]
        stages = [knapsack.nothing]
        for variable in variables:
            stages.append(knapsack.added(stages[-1], variable))
        last = stages.pop()
        position, height = last[:, (last[1] + abs(last[0] - choice.position)).argmin()].tolist()
        positions = np.array([outline.origin[0] for outline in knapsack.outlines], dtype=float)
        if free is not None:
            positions[free] += knapsack.total - position
        for variable, stage in zip(reversed(variables), reversed(stages), strict=True):
            for shift, rise in knapsack.corners[variable]:
                if height - rise in stage[1, stage[0] == position - shift].tolist():
                    position -= shift
                    height -= rise
                    positions[variable] += shift
                    break
        return positions / self.scale

    def offer(self, incumbent: Incumbent, x: Floats, promise: float) -> None:
        """Polish a point whose values are within two positions of their cells."""
        region = self.region
        slack = 2 / self.scale
        wanted = x[region.variable]
        first, rise, sag = self.point.underestimators
        places = np.clip((wanted - region.low) / np.maximum(region.width, np.finfo(float).tiny), 0, 1)
        is_near = (region.low - slack <= wanted) & (wanted <= region.high + slack)
        cells = region.argmin(np.where(is_near, first + places * (rise + (places - 1) * sag), np.inf))
        high = region.high[cells]
        x = np.where(x > high - slack, high, np.maximum(x, region.low[cells]))
        incumbent.improve(region, cells, x, self.prices, promise)

    def look_for_point(self, incumbent: Incumbent, knapsack: Knapsack, choices: list[_Choice]) -> float:
        """Try the most promising choices. Returns the least true sum of those where a variable makes up the total."""
        balanced = [choice for choice in choices if choice.mode is not None]
        sums = self.true_sums(knapsack, balanced)
        promising = [(balanced[sums.argmin()], float(sums.min()))] if balanced else []
        for choice in choices:
            if choice.mode is None and choice.sum - choice.height < self.margin:  # corners alone meet the total
                promising.append((choice, choice.sum))
                break
        for choice, total in promising:
            promise = self.point.bound + self.grain * (knapsack.base + total)
            if promise < incumbent.objective - self.rounding:
                self.offer(incumbent, self.point_behind(knapsack, choice), promise)
        return float(sums.min(initial=np.inf))


def _too_low(knapsack: Knapsack) -> tuple[list[_Choice], bool]:
    """The lowest few choices for each polyline, and whether they are all that are too low."""
    choices = []
    is_complete = True
    for variable, mode, (positions, heights), sums in knapsack.candidates():
        low = np.flatnonzero(sums < knapsack.room)
        low = low[sums[low].argsort()]
        distinct: dict[int, int] = {}  # the lowest state at each position
        for state in low[:_MOST_STATES].tolist():
            distinct.setdefault(int(positions[state]), state)
        is_complete &= len(low) <= _MOST_STATES and len(distinct) <= _PER_POLYLINE
        for position, state in list(distinct.items())[:_PER_POLYLINE]:
            choices.append(_Choice(int(sums[state]), variable, mode, position, int(heights[state])))
    return choices, is_complete


def _only_raised(diagnosis: Diagnosis, attempt: _Pass, finer: Region) -> bool:
    """Whether all cuts fell in concave cells. The polylines have then risen to the curves there, with no new corner."""
    coarse = attempt.region
    old_sags = attempt.point.underestimators[2][~np.isin(coarse.ids, finer.ids, kind="table")]
    new_sags = priced_again(diagnosis, finer).underestimators[2][~np.isin(finer.ids, coarse.ids, kind="table")]
    return bool(len(old_sags) and old_sags.max() < 0 and new_sags.max() < 0)


def closing_steps(diagnosis: Diagnosis, incumbent: Incumbent, spend: StateBudget, problem_bytes: int) -> list[Step]:
    """Steps that bound the region by the target, or none. Either way the incumbent may improve."""
    coupling = diagnosis.coupling
    region, steps = tightened(diagnosis, incumbent.safe_target)
    penalty = None
    for number in range(_PASSES):
        attempt = _Pass(diagnosis, region, penalty, incumbent.tolerance(diagnosis.relaxed.point.bound))
        if not attempt.is_fit:
            break
        # The first pass also looks for points that are better by less than the gap.
        target = incumbent.safe_target if number else min(incumbent.objective, coupling.ceiling)
        try:
            knapsack = attempt.knapsack(target, spend)
            with work.limited(work.Budget.for_size(problem_bytes, _SHARE_OF_CHECK)):
                choices, is_complete = _too_low(knapsack)
            least = attempt.look_for_point(incumbent, knapsack, choices)
        except Rejected:
            break
        room = attempt.ceiling(incumbent.safe_target) - knapsack.base
        choices = [choice for choice in choices if choice.sum < room]
        leaf = ["knapsack", coupling.written(diagnosis.relaxed.multipliers), attempt.penalty, attempt.grain]
        if not choices and incumbent.best is not None:
            return [*steps, leaf]
        if least < room or not choices:  # the fault lies with an inequality, or with another variable's underestimator
            break
        knots = Knots()
        penalty = attempt.penalty
        for choice in choices:
            if choice.mode is None:
                penalty = _PENALTY_GROWTH * attempt.penalty
            else:
                knots.setdefault((choice.variable, choice.mode), []).append(attempt.value(knapsack, choice))
        region, cuts = region.cut(knots)
        steps += cuts
        is_mended = is_complete and penalty == attempt.penalty and _only_raised(diagnosis, attempt, region)
        if is_mended and incumbent.best is not None:
            return [*steps, leaf]
    return []
