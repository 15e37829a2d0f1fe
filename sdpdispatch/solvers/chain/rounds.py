"""Running a chain of boxes: when to look for points, when to change the prices, and when to stop."""

import time

import numpy as np
from scipy.optimize import linprog

from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.numeric.repair import nearest_pieces
from sdpdispatch.solvers.chain.crossing import crossed
from sdpdispatch.solvers.chain.search import ChainSearch
from sdpdispatch.solvers.chain.stages import Stages
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import OUT_OF_TIME, Run, Stopped
from sdpdispatch.solvers.sparse.pricing import Pricing
from sdpdispatch.solvers.sparse.standing import Bound, Standing

# Sizes are counted in entries: boxes times the variables of a stage.
DEFAULT_ENTRIES = 3 * 10**6  # about a minute
MAX_ENTRIES = 12 * 10**6  # with a time limit: what memory holds
_MOST_ROUNDS = 2000
_CHECK_SECONDS_PER_ENTRY = 2.5e-6  # twice that with quadratic rows
_CHECK_SECONDS_PER_KNOT = 1.2e-4
_KNOTS_PER_ROOT_OF_BOXES = 70  # splits share their values

_FREE_DESCENTS = 8
_WORK_PER_DESCENT = 60  # of boxes passed over, for each variable of the Program
_DESCENTS_PER_CROSSING = 4
_PENALTIES = (1e3, 3.0, 1.0)  # for crossing: no broken links, and then slight ones
_DEEPEST_PATH = 0.3  # a share of the live boxes

_EXPLAINED = 0.1  # of the gap: with less looseness, the rest is due to the prices
_WIDEST_GAP = 0.01  # of the objective's size: what the gap is taken to be without a point
_PATIENCE = 6  # rounds
_REPRICINGS = 10
_FIRST_STEP = 0.5  # of a price
_WORTH_REPRICING = 0.1  # of the gap


class _Scout:
    """Looks for points along short paths. It takes a fixed share of the work."""

    def __init__(self, standing: Standing, stages: Stages, prices: Floats, seed: int) -> None:
        self._standing = standing
        self._stages = stages
        self._prices = prices
        self._random = np.random.default_rng(seed)
        self._descents = 0

    def look(self, search: ChainSearch, pricing: Pricing, work: int) -> None:
        standing = self._standing
        allowed = _FREE_DESCENTS + work // (_WORK_PER_DESCENT * standing.system.twin.size)
        depth = 0.0
        while self._descents < allowed and not Run.current().stop_reason:
            self._descents += 1
            crossings, turn = divmod(self._descents, _DESCENTS_PER_CROSSING)
            if not turn and len(standing.points) > 1:
                start = crossed(pricing, self._stages, standing.points, _PENALTIES[crossings % len(_PENALTIES)])
            else:
                start = search.path(depth)
                depth = _DEEPEST_PATH * self._random.random() ** 2
            standing.try_from(start, self._prices)
            if self._descents < _FREE_DESCENTS:
                break


class Rounds:
    """`prices` are those of a relaxation, on all rows, and `x` is its solution."""

    def __init__(self, standing: Standing, stages: Stages, prices: Floats, x: Floats, seed: int) -> None:
        self._standing = standing
        self._stages = stages
        self._prices = prices
        self._x = x
        self._run = Run.current()
        self._scout = _Scout(standing, stages, prices, seed)
        self._work = 0
        self._entries = 0
        self._started = (time.monotonic(), time.process_time())

    def _check_seconds(self, search: ChainSearch) -> float:
        """On a busy machine they stretch, as the search's own have."""
        entries = search.count * self._stages.variables.shape[1] * (2 if self._standing.system.forms else 1)
        knots = search.knot_count + min(search.count, _KNOTS_PER_ROOT_OF_BOXES * search.count**0.5)
        stretch = (time.monotonic() - self._started[0]) / max(time.process_time() - self._started[1], 1e-3)
        return max(stretch, 1) * (_CHECK_SECONDS_PER_ENTRY * entries + _CHECK_SECONDS_PER_KNOT * knots)

    def _stop_reason(self, search: ChainSearch, round_seconds: float) -> str:
        run = self._run
        entries = search.count * self._stages.variables.shape[1]
        best = self._standing.bounds[0]
        if run.remaining <= max(self._check_seconds(search), best.check_seconds) + round_seconds:
            return run.stop_reason or OUT_OF_TIME
        if run.deadline == np.inf and self._entries + entries > DEFAULT_ENTRIES:
            return "the search reached its default size; with --time-limit it goes on for longer"
        return "the chain reached the largest size that can be checked" if entries > MAX_ENTRIES else ""

    def _started_search(self, pricing: Pricing) -> ChainSearch:
        try:
            with enforced_deadline():  # its first use compiles its loops
                search = ChainSearch(pricing, self._stages)
                search.find_paths(self._standing.target)
        except Exception:
            self._run.checkpoint()  # the compiler may turn Stopped into an error of its own
            raise
        return search

    def _refine(self, pricing: Pricing) -> Floats | None:
        """One chain, until it closes or must stop. If only other prices could help, returns its shortest path."""
        standing = self._standing
        search = self._started_search(pricing)
        is_priced = bool(pricing.prices.any() or len(self._stages.others))
        patience = _PATIENCE
        seconds = 0.0
        path = None
        for _ in range(_MOST_ROUNDS):
            started = time.monotonic()
            if search.is_closed:
                break
            self._work += search.live_count
            self._scout.look(search, pricing, self._work)
            known = standing.objective if standing.points else None
            self._run.report(f"chain of {search.count:,} boxes", known, max(search.bound, standing.bound))
            standing.stopped = self._stop_reason(search, seconds)
            if standing.stopped or max(search.bound, standing.bound) >= standing.target:
                break
            gap = min(standing.objective - search.bound, _WIDEST_GAP * standing.system.size)
            path = search.path()
            has_split = search.refine(gap)
            is_explained = is_priced and bool(standing.points) and search.looseness < _EXPLAINED * gap
            patience = patience - 1 if is_explained else _PATIENCE
            if not (has_split and patience):
                standing.try_from(path, self._prices)
                break
            path = None
            search.find_paths(standing.target)
            seconds = time.monotonic() - started
        self._entries += search.count * self._stages.variables.shape[1]
        standing.nodes += search.count
        self._offer(search)
        return path

    def _offer(self, search: ChainSearch) -> None:
        standing = self._standing
        is_refuted = search.is_closed and not standing.points
        cutoff = None if is_refuted else standing.system.ceiling
        tolerance = max(standing.tolerance, min(standing.objective - search.bound, _WIDEST_GAP * standing.system.size))
        value = np.inf if is_refuted else search.bound
        standing.add_bound(Bound(value, lambda: search.proof(cutoff, tolerance), self._check_seconds(search)))

    def run(self, link_share: float) -> None:
        """The links keep that share of their prices.

        Rows that are neither links nor a stage's own get new prices, by Kelley's cutting planes within a box.
        """
        standing = self._standing
        system = standing.system
        twin = system.twin
        others = self._stages.others
        prices = self._prices.copy()
        prices[self._stages.own_rows] = 0
        prices[self._stages.all_links] *= link_share
        planes: list[Floats] = []  # the rows' values at a path, and last the rest of its Lagrangian
        centre = prices[others]
        best = -np.inf
        step = _FIRST_STEP
        for _ in range(_REPRICINGS):
            try:
                path = self._refine(Pricing(system, prices, self._x))
            except Stopped:
                return
            if path is None or standing.is_closed or not len(others) or not standing.points:
                return
            values = twin.functions.take(twin.pieces.mode[nearest_pieces(twin, path)])(path)
            rows = twin.rows.at(path, values)
            height = twin.objective.at(path, values)[0] + prices @ rows
            planes.append(np.append(rows[others], height - prices[others] @ rows[others]))
            if height > best:
                best = height
                centre = prices[others]
            else:
                step /= 2
            radii = step * np.maximum(abs(centre), abs(standing.points[0].prices[others]))
            least = np.where(twin.is_equality[others], centre - radii, np.maximum(centre - radii, 0))
            table = np.array(planes)
            found = linprog(
                np.append(np.zeros(len(others)), -1),
                A_ub=np.column_stack([-table[:, :-1], np.ones(len(table))]),
                b_ub=table[:, -1],
                bounds=[*zip(least, centre + radii, strict=True), (None, standing.objective)],
            )
            if found.x is None or found.x[-1] - best < _WORTH_REPRICING * (standing.objective - standing.bound):
                return
            prices[others] = found.x[:-1]
