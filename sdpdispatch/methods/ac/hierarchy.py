"""The moment method on an AC network: a local minimum, and ever stronger relaxations until one proves it global."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sdpdispatch.methods.ac import monitoring, rounds
from sdpdispatch.methods.ac.bus_orders import FEW_BUSES, BusOrders
from sdpdispatch.methods.ac.descent import Descender
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.methods.ac.recovery import Recovered, recover
from sdpdispatch.methods.ac.relaxation import (
    NetworkRelaxation,
    check_size,
    cone_relaxation,
    is_stated_exactly,
    relax,
    with_monitored,
)
from sdpdispatch.methods.ac.repair import Feasible, repair
from sdpdispatch.methods.ac.rounds import SolvedRound
from sdpdispatch.methods.ac.splits import Split, best_split
from sdpdispatch.methods.moment.approximants import has_exponentials, least_degree, stored
from sdpdispatch.numeric.arrays import Floats, Mask
from sdpdispatch.settings import Settings
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import OVERTIME_SECONDS, OVERTIME_SHARE, Run, Stopped
from sdpdispatch.solvers.sos import Outcome, Solution

DEFAULT_EFFORT = 25.0  # for all rounds together, as `BusOrders.effort` counts it: no result depends on the clock
USUAL_ITERATIONS = 25  # a solve that takes more uses up more effort
RANK_ONE = 1e-4  # a mismatch in per unit that is only the solver's inaccuracy
CLOSED = 0.9  # of the gap that is asked for; the rest is spare, for the solver's accuracy and for rounding
MOST_SPARE = 2e-6  # of the objective
WITHIN_REACH = 1.2  # times the gap that is asked for: with more limits, the cones may yet close such a one
SAME_MINIMUM = 1e-8  # relative; a descent that gains less has found nothing new
FUTILE = 0.01  # a round that closes less of the gap
FUTILE_EFFORT = 0.1  # the share of the effort that is left after such a round
MUCH_LESS = 0.2  # a regularisation that falls to this share is worth solving again for
# For a second try, a regularisation above the middle of its range is lowered by this factor, and one below it raised.
RETRY_FACTOR = 10
MIDDLE_REGULARIZATION = 5e-7
APPROXIMANTS_SHARE = 1e-3  # of the gap, which is taken to be at least the next figure
FINEST_GAP = 1e-8
CHECK_PER_SETUP = 4.0  # the checker reads the problem again, lifts it, and evaluates it on the box and at the point

ACCURACY = "the SDP solver's accuracy accounts for the gap"


class _Finished(Exception):
    """No further round would help, for the reason given."""


class AcHierarchy:
    """After `search`, `incumbent` and `best` hold what was found, however the search ended."""

    def __init__(self, system: PowerSystem, settings: Settings, run: Run) -> None:
        self.system = system
        self.problem = system.problem
        self.settings = settings
        self.run = run
        self.plain_check_seconds = CHECK_PER_SETUP * run.elapsed  # for the final check, without a relaxation's proof
        self.degrees = self._degrees()
        self.approximants: list[Any] = stored(system.program, self.degrees, settings.epigraph, settings.kind)
        self.incumbent: Feasible | None = None
        self.best: SolvedRound | None = None
        self.first_order: SolvedRound | None = None  # the best of that order, whose proof is the quickest to check
        self.split: Split | None = None  # what would help more than a higher order
        self._first_orders = BusOrders.uniform(system.circuit, settings.order or 1, settings.dense)
        check_size(self._first_orders, settings.solver)
        self.effort_left = settings.time_limit or DEFAULT_EFFORT
        self._regularization = rounds.REGULARIZATION
        self._has_retried = False
        self._is_large = self._first_orders.is_large and settings.solver is None
        self._by_interior = len(system.circuit.buses) > FEW_BUSES and settings.solver is None
        self._spare = min((1 - CLOSED) * settings.gap, MOST_SPARE)
        self._network: NetworkRelaxation | None = None  # the latest
        self._monitored: Mask | None = None  # the limits that it holds, if not all
        self._has_widened = False  # those, since it was built
        self._recovered: Recovered | None = None  # from the latest solve

    def _degrees(self) -> tuple[int, int] | None:
        """A unit's own matrices cost little beside the network's, so by default the approximants hardly err."""
        if self.settings.approximant or not has_exponentials(self.system.program):
            return self.settings.approximant
        return least_degree(self.system.twin, APPROXIMANTS_SHARE * max(self.settings.gap, FINEST_GAP)), 0

    @property
    def is_closed(self) -> bool:
        return self.best is not None and self.closes(self.best.expected_bound)

    @property
    def closing_gap(self) -> float:
        return self.settings.gap - self._spare

    def closes(self, bound: float) -> bool:
        if self.incumbent is None:
            return bound == math.inf
        objective = self.incumbent.objective
        return objective - bound <= self.closing_gap * abs(objective)

    def search(self, closes_otherwise: Callable[[BusOrders], bool]) -> str:
        """Go on until the gap is closed. Returns what to say if the checker finds that it is not.

        `closes_otherwise` hears of each round after the first, and may try another way before it.
        """
        try:
            with Run() as searching, enforced_deadline():
                searching.reserve(self.plain_check_seconds)
                if self.incumbent is None:  # a region starts with that of the whole
                    self.descend(self.system.flat_start(self.settings.start))
                orders = self._first_orders
                while True:
                    latest = self._round(orders)
                    if self.is_closed:
                        return ACCURACY
                    orders = self._next_orders(latest)
                    if closes_otherwise(orders):
                        return ACCURACY
        except (_Finished, Stopped) as stop:
            return str(stop)

    @contextmanager
    def stage(self, name: str, description: str, bound: float = -math.inf) -> Iterator[None]:
        """`bound` is one that was found otherwise."""
        objective = None if self.incumbent is None else self.incumbent.objective
        self.run.report(description, objective, None if self.best is None else max(self.best.expected_bound, bound))
        with self.run.stage(name):
            yield

    def descend(self, start: Floats) -> None:
        with self.stage("solve", "looking for a dispatch"):
            Run.current().checkpoint()
            descent = Descender(self.system, "ipm").descend(start)
        known = self.incumbent
        if known and known.is_proved:
            gain = known.objective - descent.solution.objective
            if gain <= SAME_MINIMUM * abs(known.objective):
                return
        with self.stage("proof", "proving the dispatch feasible"):
            found = repair(descent)
        if found and found.improves_on(known):
            self.incumbent = found

    def _round(self, orders: BusOrders) -> SolvedRound:
        """Without a dispatch, all but the first round only ask whether there is one."""
        is_first = self._network is None
        if is_first and self._is_large and not orders.groups:
            latest = self._solve_cones(orders)
            if self.is_closed:
                return latest
        network = self._built(orders)
        if self.incumbent or is_first:
            latest = self._solve(network, refuting=False)
            if self.incumbent or self.is_closed:
                return latest
        return self._solve(network, refuting=True)

    def _built(self, orders: BusOrders) -> NetworkRelaxation:
        network = self._network
        if network is not None and network.orders is orders and not self._has_widened:
            return network
        with self.stage("build", f"building the relaxation of order {orders.order}"):
            Run.current().checkpoint()
            if network is not None and network.orders is orders and self._monitored is not None:
                self._network = with_monitored(self.system, network, self._monitored)
            else:
                self._network = relax(self.system, orders, self.approximants, self._monitored)
        self._has_widened = False
        return self._network

    def _solve_cones(self, orders: BusOrders) -> SolvedRound:
        """A first bound, in case time runs out before the cliques give theirs. It also shows which limits matter."""
        if self.incumbent:
            self._monitored = monitoring.loaded_at(self.system, self.incumbent.descent.x)
        while True:
            network = self._built(orders)
            with self.stage("solve", "solving the second-order-cone relaxation"):
                cones = cone_relaxation(network)
                latest = SolvedRound(cones, self._solution(cones, refuting=False))
            self._keep(latest)
            if self.is_closed or not (self._has_widened and self._is_within_reach(latest)):
                return latest

    def _is_within_reach(self, latest: SolvedRound) -> bool:
        if self.incumbent is None:
            return False
        objective = self.incumbent.objective
        return objective - latest.expected_bound <= WITHIN_REACH * self.settings.gap * abs(objective)

    def _solution(self, network: NetworkRelaxation, refuting: bool) -> Solution:
        relaxation = network.relaxation
        if refuting or not self._by_interior or network.orders.groups:
            task = rounds.refute if refuting else rounds.bound
            return task(relaxation, self.settings.solver, self._regularization)
        size = abs(self.incumbent.objective if self.incumbent else relaxation.unscaled(0))
        return rounds.bound_by_interior(relaxation, self._spare * size)

    def _keep(self, latest: SolvedRound) -> None:
        """The better bound, and the time to check it. Raises Stopped if the solver was cut short of closing the gap."""
        if (self.best is None or latest.expected_bound > self.best.expected_bound) and self._is_worth_checking(latest):
            self.best = latest
            if not latest.network.orders.groups:
                self.first_order = latest
            Run.current().reserve(self.plain_check_seconds + latest.network.relaxation.proof_seconds)
        if latest.solution.stop_reason and not self.is_closed:
            raise Stopped(latest.solution.stop_reason)
        if self._monitored is not None and latest.solution.answer.moments is not None:
            wider = monitoring.widened(self.system, self._monitored, latest.solution)
            self._has_widened = wider is not None
            self._monitored = self._monitored if wider is None else wider

    def _solve(self, network: NetworkRelaxation, refuting: bool) -> SolvedRound:
        """Solve, keep the better bound, and descend from the nearest voltages, which may lead to a better minimum."""
        relaxation = network.relaxation
        with self.stage("solve", f"solving an SDP in {relaxation.moments} moments"):
            latest = SolvedRound(network, self._solution(network, refuting))
        answer = latest.solution.answer
        self.effort_left -= network.orders.effort * max(answer.iterations / USUAL_ITERATIONS, 1)
        if self._is_futile(latest):
            self.effort_left *= FUTILE_EFFORT
        self._keep(latest)
        if self.is_closed:
            return latest
        self._recovered = None
        if answer.moments is not None:
            self._recovered = recover(self.system, latest)
            if self._is_worth_descending(network.orders):
                self.descend(self._recovered.start)
        return latest

    def _is_worth_descending(self, orders: BusOrders) -> bool:
        """On a large network a descent takes about as long as a relaxation, and seldom finds another minimum."""
        if not self._is_large or self.incumbent is None or not self.incumbent.is_proved:
            return True
        return not orders.groups and self.effort_left > orders.effort

    def _is_futile(self, latest: SolvedRound) -> bool:
        """At a negative price, as at least emission, a relaxation wastes power at whichever bus is not yet raised."""
        if self.best is None or self.incumbent is None or self.incumbent.descent.price > 0:
            return False
        gain = latest.expected_bound - self.best.expected_bound
        return gain < FUTILE * (self.incumbent.objective - self.best.expected_bound)

    def _is_worth_checking(self, latest: SolvedRound) -> bool:
        """Whoever interrupts a solver does not want to wait long for the proof of its unfinished iterate."""
        if latest.solution.outcome is not Outcome.INTERRUPTED:
            return True
        return latest.network.relaxation.proof_seconds <= OVERTIME_SHARE * self.run.elapsed + OVERTIME_SECONDS

    def _next_orders(self, latest: SolvedRound) -> BusOrders:
        """Strengthen whatever accounts for the gap: the relaxation, or the solver's accuracy."""
        Run.current().checkpoint()
        self._stop_if_a_split_helps(latest)
        orders = latest.network.orders
        if self._has_widened and not orders.groups and self.effort_left > 0:
            return orders
        can_retry = (
            latest.solution.answer.solver == "clarabel" and orders.effort <= self.effort_left and not self._has_retried
        )
        used = self._regularization
        self._regularization = latest.regularization
        if can_retry and self._regularization < MUCH_LESS * used:
            return orders
        if self._recovered is not None and not self._is_inaccurate(latest):
            if self._recovered.mismatches.max() > RANK_ONE:
                return self._stronger(orders, self._recovered.mismatches)
            self._stop_if_the_model_is_loose()
        if self._by_interior and not self._is_large and not orders.groups:  # Clarabel is slower, but often gets further
            self._by_interior = False
            return orders
        if can_retry:  # how far Clarabel gets is partly luck
            self._regularization = used / RETRY_FACTOR if used > MIDDLE_REGULARIZATION else used * RETRY_FACTOR
            self._has_retried = True
            return orders
        raise _Finished(ACCURACY if self.incumbent and self._recovered is not None else "the SDP solver stalled")

    def _stop_if_a_split_helps(self, latest: SolvedRound) -> None:
        if self.settings.order is None and self.incumbent and self._recovered is not None:
            gap = self.incumbent.objective - latest.expected_bound
            self.split = best_split(self.system.twin, self._recovered.start, gap)
            if self.split:
                raise _Finished("the relaxation mixes the pieces of a unit's range")

    def _is_inaccurate(self, latest: SolvedRound) -> bool:
        """Whether the proof loses more of the gap than the relaxation does."""
        if self.incumbent is None or latest.solution.value is None:
            return False
        lost = latest.solution.value - latest.expected_bound
        return lost > (self.incumbent.objective - latest.expected_bound) / 2

    def _stronger(self, orders: BusOrders, mismatches: Floats) -> BusOrders:
        if self.settings.order is not None:
            raise _Finished(f"--order {self.settings.order} allows no stronger relaxation")
        stronger = orders.stronger(mismatches, self.effort_left)
        if stronger is None:
            raise _Finished("a stronger relaxation would take too long; a longer --time-limit allows more")
        return stronger

    def _stop_if_the_model_is_loose(self) -> None:
        """The moments are those of one point, so no order can win back what the system itself gives away."""
        if self.incumbent and not is_stated_exactly(self.system.program):
            raise _Finished(
                "the relaxation underestimates valve points, and takes a convex estimate of a unit's curves"
            )
        if self.settings.approximant and any(self.approximants):
            raise _Finished("the approximants' error accounts for the gap; higher degrees narrow it")
