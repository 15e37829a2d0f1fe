"""Tracing a front: its ends, the points between them, then the cuts that tighten the proof."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np

from sdpdispatch.api import require_case
from sdpdispatch.files import StrPath
from sdpdispatch.fronts.bundle import bounds_of, certify
from sdpdispatch.fronts.geometry import AXES, EMISSION, efficient, hull_edges, objective_vectors, ranges
from sdpdispatch.fronts.interpolation import bound_between
from sdpdispatch.fronts.payoff import ends, least_cost, require_two_objectives, warm_started
from sdpdispatch.fronts.result import Front
from sdpdispatch.fronts.schemes import Sampling, Scheme, next_caps, prices, short
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.model.decimals import ONE, ZERO, Number, exact
from sdpdispatch.model.goal import Amounts
from sdpdispatch.result import Result, Status
from sdpdispatch.settings import Progress, Settings
from sdpdispatch.solvers.run import Run, Stopped
from sdpdispatch.sweeps import Sweep, Task

_TRIES = 4  # caps for each point asked for, on a front that has fewer points than that
_CUT_SLACK = 0.02  # of the front's gap: what a cut may leave unproved
_WIDEST_CUT_GAP = 1e-3


@dataclass
class _Tracer:
    """Keeps each result as it arrives, so that an interruption loses none."""

    problem: Problem
    settings: Settings
    sweep: Sweep
    candidates: list[Result] = field(default_factory=list)  # for the front's points
    results: list[Result] = field(default_factory=list)  # those, and the solves that only give a cut

    def task(self, goal: Goal, start: Any = None) -> Task:
        return warm_started(Task(Problem(self.problem.case, goal), self.settings), start)

    def priced(self, price: Decimal) -> Goal:
        return self.problem.goal.varied(ONE, price)

    def capped(self, cap: Decimal) -> Goal:
        return self.problem.goal.varied(max_emission=cap)

    def solve(self, tasks: Sequence[Task], *, for_points: bool = True) -> list[Result]:
        finished: dict[int, Result] = {}
        try:
            for index, result in self.sweep.stream(tasks):
                finished[index] = result
        finally:
            batch = [finished[index] for index in sorted(finished)]
            self.results += batch
            if for_points:
                self.candidates += batch
        return batch

    def trace(self, sampling: Sampling) -> None:
        self._find_ends()
        if len(efficient(self.candidates)) < 2:
            return
        self._find_between(sampling)
        has_bounds = any(math.isfinite(bound) for _, bound in bounds_of(self.results))
        if sampling.scheme == Scheme.EPSILON and has_bounds:
            self._add_tangents()

    def _find_ends(self) -> None:
        least_emission = self.task(self.problem.goal.varied(ZERO, ONE))
        cheapest = self.task(self.problem.goal)
        self.candidates = list(ends(least_emission, cheapest, self.solve))

    def _find_between(self, sampling: Sampling) -> None:
        payoff = objective_vectors(self.candidates)
        least, most = payoff[:, EMISSION]
        if sampling.scheme != Scheme.EPSILON:
            scale = np.ones(len(AXES)) if sampling.raw else ranges(payoff)
            ratios = prices(Scheme(sampling.scheme), sampling.points - 2, scale, sampling.k1 or 1.0)
            self.solve([self.task(self.priced(price)) for price in ratios])
        elif sampling.caps is not None:
            self.solve([self.task(self.capped(cap)) for cap in sampling.caps if cap < most])
        elif sampling.even:
            caps = np.linspace(least, most, sampling.points)[1:-1]
            self.solve([self.task(self.capped(short(cap))) for cap in caps])
        else:
            self._refine(sampling.points)

    def _refine(self, wanted: int) -> None:
        """Solve rounds of caps where the gap is largest, until the points are found or the gaps are closed."""
        while len(self.candidates) < _TRIES * wanted:
            points = efficient(self.candidates)
            if not 1 < len(points) < wanted:
                return
            caps = next_caps(points, self.candidates, wanted - len(points), self.problem.goal)
            if not caps:
                return
            self.solve([self.task(self.capped(cap.emission), cap.start) for cap in caps])

    def _add_tangents(self) -> None:
        """A cap proves one step of a staircase. A weighted sum parallel to an edge of the hull proves a tangent."""
        points = efficient(self.candidates)
        vectors = objective_vectors(points)
        tasks = []
        for price, level in hull_edges(vectors):
            # The front's gap is about one over the number of points, of each range.
            slack = _CUT_SLACK / len(vectors) * (ranges(vectors) @ (1, price))
            gap = min(slack / abs(level), _WIDEST_CUT_GAP) if level else 0.0
            gap = float(f"{gap:.1g}")  # one digit, so that the journal's key is the same on every machine
            first, second = (points[index] for index in np.argsort(vectors @ (1, price))[:2])
            problem = Problem(self.problem.case, self.priced(short(price)))
            gap = max(self.settings.gap, gap)
            Run.current().checkpoint()
            if (bound := bound_between(problem, gap / 2, first, second)) is not None:  # a search aims for half too
                self.results.append(bound)
            else:
                midway = np.mean([first.dispatch or (), second.dispatch or ()], axis=0)
                tasks.append(warm_started(Task(problem, replace(self.settings, gap=gap)), midway))
        self.solve(tasks, for_points=False)


def _why_no_points(tracer: _Tracer) -> str:
    reason = next((result.reason for result in tracer.results if result.reason), "")
    if not any(result.status is Status.INFEASIBLE for result in tracer.results):
        return reason or "no dispatch was found"
    cap = tracer.problem.goal.max_emission
    if cap is not None:
        uncapped = replace(tracer.problem.goal.varied(ZERO, ONE), max_emission=None)
        (cleanest,) = tracer.solve([tracer.task(uncapped)], for_points=False)
        if cleanest.emission:
            return f"the emission cap {cap} cannot be reached: the least emission is {cleanest.emission:.10g}"
    return reason or "no dispatch meets the demand"


def _remarks(tracer: _Tracer, sampling: Sampling) -> list[str]:
    """Why the front has fewer points than were asked for."""
    points = efficient(tracer.candidates)
    if not points:
        return [_why_no_points(tracer)]
    remarks = []
    least_emission = objective_vectors(points)[0, EMISSION]
    unreachable = [str(cap) for cap in sampling.caps or () if cap < least_emission]
    if unreachable:
        noun = "caps" if len(unreachable) > 1 else "cap"
        remarks.append(f"the least emission is {least_emission:.10g}, above the {noun} {', '.join(unreachable)}")
    failed = [result for result in tracer.results if result.status is Status.UNKNOWN]
    if failed:
        remarks.append(f"{len(failed)} of the solves gave no dispatch ({failed[0].reason or 'no reason given'})")
    elif len(points) == 1:
        remarks.append("one dispatch is both the cheapest and the cleanest, so there is no trade-off")
    elif len(points) < sampling.points and sampling.caps is None:
        remarks.append(
            f"{len(points)} points are left of {sampling.points}: the other solves repeated them or were dominated"
        )
    return remarks


def trace(problem: Problem, sampling: Sampling, settings: Settings, sweep: Sweep) -> Front:
    """The front of the problem's case, under its goal's emission caps.

    The time limit of `settings` holds for each solve. An interruption leaves the finished points, and their proof.
    """
    require_two_objectives(problem)
    tracer = _Tracer(problem, settings, sweep)
    interrupted = False
    with Run(progress=sweep.progress) as run:
        try:
            tracer.trace(sampling)
            notes = _remarks(tracer, sampling)
        except Stopped:
            interrupted = True
            notes = [f"interrupted; {len(efficient(tracer.candidates))} finished points are kept"]
        points = efficient(tracer.candidates)
        run.report(f"checking the proof of {len(points)} points")
        certificate, front_gap = certify(problem, points, tracer.results) or (None, None)
        return Front(
            problem=problem,
            scheme=sampling.scheme,
            points=tuple(points),
            certificate=certificate,
            front_gap=front_gap,
            notes=tuple(notes),
            interrupted=interrupted,
            seconds=run.elapsed,
            solves=tuple(tracer.results),
        )


def front(
    case: Case,
    points: int = 21,
    scheme: str = "epsilon",
    *,
    raw: bool = False,
    k1: float | None = None,
    even: bool = False,
    caps: Sequence[Number] | None = None,
    max_emission: Amounts | None = None,
    pollutant: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    journal: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
) -> Front:
    """Trace the trade-off between cost and emission, and prove the whole curve.

    The keywords are the flags of `sdpdispatch front`.

    Args:
        case: One period or a day, with both cost and emission data.
        points: How many points to look for, with the two ends.
        scheme: "epsilon" caps the emission. "weighted" and "ellipsoidal" weigh it against the cost.
        raw: Weigh the objectives unscaled, as the papers do.
        k1: The emission axis of the ellipse; 1 by default.
        even: Space the caps evenly, and not where the gap is largest.
        caps: Solve for these emission caps.
        max_emission: Trace only the part up to this emission. A mapping also caps other pollutants.
        pollutant: Which of several pollutants is traded against the cost.
        jobs: Solve in so many processes.
        scheduler: Solve on the Dask scheduler at this address.
        journal: Append each result to this file, and resume from what is in it.
        progress: As in `solve`.
        **settings: Those of `solve`, such as `method` and `gap`. They hold for every point.
    """
    require_case(case, "front")
    exact_caps = None if caps is None else tuple(exact(cap, "a cap") for cap in caps)
    sampling = Sampling(points=points, scheme=scheme, raw=raw, k1=k1, even=even, caps=exact_caps)
    problem = least_cost(case, max_emission, pollutant)
    with Sweep(jobs=jobs, scheduler=scheduler, journal=journal, progress=progress) as sweep:
        return trace(problem, sampling, Settings(**settings), sweep)
