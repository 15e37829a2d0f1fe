"""The whole search: the root and its lemmas, and then turns of looking for points and of branching."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import cycle, takewhile
from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.solvers.mixed.hull import Base, Knapsack
from sdpdispatch.solvers.mixed.incumbent import Incumbent, Settle
from sdpdispatch.solvers.mixed.integers import Neighbourhood, find_point
from sdpdispatch.solvers.mixed.lagrangian import Lemma
from sdpdispatch.solvers.mixed.layout import Layout
from sdpdispatch.solvers.mixed.relaxation import Relaxation, Solution
from sdpdispatch.solvers.mixed.tree import Tree
from sdpdispatch.solvers.run import OUT_OF_TIME, Run, Stopped

TOO_LARGE = "the proof has reached the size that can be checked"

_WHOLE = 1e-6
_LEMMA_SHARE = 0.4  # of the time that is left

# A kind of lemma is given up after some rounds that gain less than a share of what the root lacks.
_STALL = 0.03  # or of what it has gained, if that is less: the incumbent may be poor
_HOPELESS = 0.01
_STALLED_ROUNDS = 2

_FIRST_TURN = 2.0  # seconds
_TURN_GROWTH = 1.3
_TURNS_PER_ROOT = 1.5  # a turn is at least as long as so many solves of the root
_FEW_SWITCHES = 500  # with more, dives are slow, and branching seldom closes a gap
_ROUNDS_PER_LOOK = 6
_KNAPSACK_TURN = 0.25  # the share of a turn that one round of them may take
_LEAST_WINDOW = 70  # switches; the first has a quarter of all
_WINDOW_GROWTH = 1.08
_GOLDEN_STEP = 0.382  # from one window's centre to the next, as a share of the stages
_SLACK_STAGES = 2  # beside a window, in which only the switches are fixed
_REACHES = (1, 0, 2, 3)
_WHOLE_SHARE = 0.2  # of the gap, that HiGHS may leave in a search of all stages
_PART_SHARE = 0.02  # and in a neighbourhood
_ENOUGH_SHARE = 0.94  # a point so near the bound ends any search
_LEAST_PROGRESS = 0.25  # of the open gap; after a turn in neighbourhoods that closes less, HiGHS gets everything
_WITHIN_REACH = 3e-4  # unless the gap is below this, and so mostly the bound's
_LONG_LOOK = 0.75  # of the time that is left, for that
_BEFORE_POLISH = 0.9  # the share of the time left that HiGHS may take
_MOST_CHECKED = 3e7  # cells, in all leaves together


class Hints(NamedTuple):
    """What the method knows about its Program."""

    bases: Sequence[Base]  # for lemmas
    stages: Indices  # of each variable; a switch that follows another in the next stage is tied to it
    settle: Settle
    leaf_seconds: float  # to check one
    lemma_seconds: float


class Search:
    def __init__(self, layout: Layout, hints: Hints, gap: float, run: Run) -> None:
        self.layout = layout
        self.incumbent = Incumbent(layout, gap, hints.settle)
        self.relaxation = Relaxation(layout)
        self.tree = Tree(self.relaxation, self.incumbent, gap, hints.stages)
        self.stopped = ""
        self._is_small = len(layout.switches) <= _FEW_SWITCHES
        self._turn = _FIRST_TURN
        self._hints = hints
        self._stages = hints.stages[layout.switches]
        self._gap = gap
        self._run = run
        self._random = np.random.default_rng(0)
        self._window = max(_LEAST_WINDOW, len(layout.switches) / 4)
        self._centre = 0.0
        self._reaches = cycle(_REACHES)
        self._is_exhausted = False  # HiGHS has nothing better to offer

    @property
    def _is_closed(self) -> bool:
        return self.tree.bound >= self.incumbent.target

    @property
    def _check_seconds(self) -> float:
        return self.tree.leaves * self._hints.leaf_seconds + len(self.tree.priced_lemmas) * self._hints.lemma_seconds

    def _report(self, stage: str) -> None:
        incumbent = self.incumbent.objective if self.incumbent.candidates else None
        self._run.report(stage, incumbent, min(self.tree.bound, self.incumbent.target))

    def _solve_root(self) -> Solution | None:
        solution = self.tree.bounded(self.tree.root, self.layout.everything)
        self._report("the root")
        return None if solution is None or solution.x is None else solution

    @cached_property
    def _knapsacks(self) -> deque[Knapsack]:
        program = self.layout.twin.program
        switched = {switch: variable for variable, switch in program.switches.items()}
        return deque(Knapsack(program, switched, base) for base in self._run.interruptible(self._hints.bases))

    def _knapsack_lemmas(self, x: Floats) -> Iterator[Lemma | None]:
        """A round that runs out of time leaves the other knapsacks to the next."""
        knapsacks = self._knapsacks
        ends = time.monotonic() + _KNAPSACK_TURN * self._turn
        for _ in range(len(knapsacks)):
            if time.monotonic() < ends:
                knapsacks.rotate(-1)
                yield knapsacks[-1].separate(x)

    def _add_lemmas(self, solution: Solution) -> Solution | None:
        """Each round goes to the kind of lemma that last raised the bound fastest."""
        kinds = [self.tree.splits.separate, self._knapsack_lemmas]
        speeds = dict.fromkeys(kinds, np.inf)
        stalls = dict.fromkeys(kinds, 0)
        ends = time.monotonic() + _LEMMA_SHARE * self._run.remaining
        first = solution.value
        rounds = 0

        def is_in_time(_: object = None) -> bool:
            return time.monotonic() < ends and not self._run.interrupted

        while speeds and is_in_time() and not self._is_closed:
            assert solution.x is not None
            kind = max(speeds, key=speeds.__getitem__)
            started = time.monotonic()
            if not self.tree.tighten(solution, list(filter(None, takewhile(is_in_time, kind(solution.x))))):
                del speeds[kind]
                continue
            if (tightened := self._solve_root()) is None:
                return None
            gain = tightened.value - solution.value
            solution = tightened
            speeds[kind] = gain / (time.monotonic() - started)
            lack = self.incumbent.target - solution.value if self.incumbent.candidates else solution.value - first
            is_stalled = gain <= max(_STALL * min(lack, solution.value - first), _HOPELESS * lack)
            stalls[kind] = (stalls[kind] + 1) * is_stalled
            if stalls[kind] == _STALLED_ROUNDS:
                del speeds[kind]
            rounds += 1
            if rounds % _ROUNDS_PER_LOOK == 0:
                self._look_near(solution)
        if rounds % _ROUNDS_PER_LOOK:
            self._look_near(solution)
        return solution

    def _look_near(self, solution: Solution) -> None:
        """For a point near the relaxation's. A dive takes many solves, so on a large Program it comes second."""
        if not (self._is_small or self._is_closed):
            self._round(solution, self._turn)
        if not self._is_closed:
            self.tree.dive(solution, self.layout.everything)
            self._report("looking for points")
        if self._is_small and not (self._is_closed or self.incumbent.candidates):
            self._round(solution, self._turn)

    def _fixing(self, fixed: Mask, x: Floats) -> Mask:
        """The region in which these switches are as in x."""
        layout = self.layout
        is_fixed = np.zeros(layout.twin.size, dtype=bool)
        is_fixed[layout.switched[fixed]] = True
        is_on = x[layout.switch_of[layout.cells.variable]] > 0.5
        return ~(is_fixed[layout.cells.variable] & np.where(is_on, layout.is_idle, layout.is_switched_on))

    def _look(self, around: Neighbourhood, seconds: float, share_of_gap: float) -> bool:
        """Returns whether HiGHS finished."""
        self._run.checkpoint()
        seed = int(self._random.integers(2**30))
        seconds = min(seconds, _BEFORE_POLISH * self._run.remaining)
        enough = self.tree.bound + _ENOUGH_SHARE * self._gap * abs(self.tree.bound)
        found = find_point(self.relaxation, around, share_of_gap * self._gap, enough, seconds, seed)
        if found.x is not None:
            self.incumbent.offer(found.x)
        self._report("looking for points")
        return found.is_finished

    def _round(self, solution: Solution, seconds: float) -> None:
        """Keep the relaxation's whole switches (RENS; Berthold 2014), or failing that only those that are on."""
        x = solution.x
        assert x is not None
        on = x[self.layout.switches]
        for fixed in (abs(on - on.round()) < _WHOLE, on > 1 - _WHOLE):
            self._look(Neighbourhood(self._fixing(fixed, x), cutoff=self.incumbent.objective), seconds, _WHOLE_SHARE)
            if self.incumbent.candidates:
                break

    def _disputed(self, x: Floats, relaxed: Floats, reach: int) -> Mask:
        """The switches that differ from the relaxation's (RINS; Danna et al. 2005), and so many on either side."""
        is_free = abs(x - relaxed)[self.layout.switches] > _WHOLE
        is_chained = np.diff(self._stages) == 1
        for _ in range(reach):
            is_free = is_free | np.append(is_free[1:] & is_chained, False) | np.append(False, is_free[:-1] & is_chained)
        return is_free

    def _in_window(self, x: Floats) -> Neighbourhood:
        """All switches of some stages in a row. The windows go round the stages."""
        stages = self._stages
        self._centre = (self._centre + _GOLDEN_STEP) % 1
        distances = abs(stages - self._centre * stages.max())
        radius = np.quantile(distances, self._window / len(stages))
        frozen = self.layout.switched[distances > radius + _SLACK_STAGES]
        return Neighbourhood(self._fixing(distances > radius, x), x, frozen)

    def _improve(self, relaxed: Floats, seconds: float) -> None:
        """Search around the best point."""
        x = self.incumbent.x
        if x is None or len(self.layout.switches) <= self._window:
            self._is_exhausted = self._look(Neighbourhood(self.layout.everything, x), seconds, _WHOLE_SHARE)
            return
        is_free = self._disputed(x, relaxed, next(self._reaches))
        self._look(Neighbourhood(self._fixing(~is_free, x), x), seconds / 2, _PART_SHARE)
        ends = time.monotonic() + seconds
        while not self._is_closed and time.monotonic() < ends and self._window < len(self.layout.switches):
            assert self.incumbent.x is not None
            is_finished = self._look(self._in_window(self.incumbent.x), seconds / 4, _PART_SHARE)
            self._window *= _WINDOW_GROWTH if is_finished else _WINDOW_GROWTH**-2

    def _branch(self, seconds: float) -> None:
        ends = time.monotonic() + seconds
        while not self._is_closed and time.monotonic() < ends:
            if self.tree.leaves * len(self.layout.everything) > _MOST_CHECKED:
                raise Stopped(TOO_LARGE)
            if self._run.remaining < self._check_seconds:
                raise Stopped(self._run.stop_reason or OUT_OF_TIME)
            self.tree.step()
            self._report(f"{self.tree.nodes} nodes")

    def _search(self) -> None:
        started = time.monotonic()
        solution = self._solve_root()
        if solution is None:
            return
        self._turn = max(_FIRST_TURN, _TURNS_PER_ROOT * (time.monotonic() - started))
        self._look_near(solution)
        if self._is_closed or (solution := self._add_lemmas(solution)) is None:
            return
        assert solution.x is not None
        if not self._is_small:
            self._seek_points(solution.x)
        self._take_turns(solution.x)

    def _seek_points(self, relaxed: Floats) -> None:
        """With many switches, branching moves the bound far less than better points move the target."""
        has_looked_long = False
        while not (self._is_closed or self._is_exhausted):
            lack = self.incumbent.target - self.tree.bound
            self._improve(relaxed, self._turn)
            if not self._is_closed:
                self._solve_root()  # its curves are only as fine as what it lacks calls for
            is_stuck = self.incumbent.target - self.tree.bound > (1 - _LEAST_PROGRESS) * lack
            if is_stuck and self.incumbent.objective - self.tree.bound < _WITHIN_REACH * abs(self.tree.bound):
                return
            if is_stuck and not (has_looked_long or self._is_exhausted):
                has_looked_long = True
                everything = Neighbourhood(self.layout.everything, self.incumbent.x)
                self._is_exhausted = self._look(everything, _LONG_LOOK * self._run.remaining, _WHOLE_SHARE)
            self._turn *= _TURN_GROWTH

    def _take_turns(self, relaxed: Floats) -> None:
        """Branch, and in between look for points. After a look in vain the next waits longer."""
        wait = self._turn
        while not self._is_closed:
            self._branch(wait)
            before = self.incumbent.objective
            if not (self._is_closed or self._is_exhausted):
                self._improve(relaxed, self._turn / 2)
            self._turn *= _TURN_GROWTH
            wait = 2 * wait if self.incumbent.candidates and self.incumbent.objective == before else self._turn

    def run(self) -> None:
        try:
            self._search()
        except Stopped as stop:
            self.stopped = str(stop)
