"""The policy for a problem that the hierarchy alone does not take: branch and bound, or the recipe that flags fix."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
from flint import ctx

from sdpdispatch.errors import InputError
from sdpdispatch.exact.arithmetic import PRECISION, Rejected
from sdpdispatch.exact.doubles import HUGE
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.proof.spatial.box import Box
from sdpdispatch.settings import DEFAULT_KIND, Settings
from sdpdispatch.solvers.isolation import enforced_deadline
from sdpdispatch.solvers.run import Run, Stopped
from sdpdispatch.solvers.sos.derivation.relaxer import MAX_WIDTH
from sdpdispatch.solvers.sos.hierarchy.minimizers import Extent
from sdpdispatch.solvers.spatial.bounding import Node
from sdpdispatch.solvers.spatial.recipe import Recipe, Relaxed, calls_to_approximate
from sdpdispatch.solvers.spatial.search import SpatialSearch

SOLVES_FOR_A_POINT = 500  # where the bound is to come from a fixed recipe
FIRST_SOLVES = 400  # of linear programs, before the first order is tried; the turns then double in length
SOLVES_FOR_A_BOUND = 150
PROMISING = 0.5  # a turn that leaves less of the gap is followed by another
LISTING_SOLVES = 60  # and half as many as the proof took, to find every minimiser
MAX_AUTOMATIC_ORDER = 4
MAX_AUTOMATIC_WIDTH = 70
AUTOMATIC_KIND = "chebyshev"
MAX_RISES = 3  # above a fixed approximant's least order
STALLED = 0.1  # an order that closes less of the gap is the last


class Branching:
    """What the search and the relaxations have found so far. It can be reported at any moment."""

    def __init__(self, problem: Factorable, settings: Settings, keeps_ties: bool = False) -> None:
        if settings.term_sparsity:
            raise InputError("--term-sparsity is for problems without functions and integers")
        self.problem = problem
        self.settings = settings
        self.kind = settings.kind or DEFAULT_KIND
        try:
            self.search = SpatialSearch(problem, settings.gap, keeps_ties)
        except Rejected as error:
            raise InputError(str(error)) from None
        self.incumbent = self.search.incumbent
        self.relaxed: list[Relaxed] = []
        self.approximation_error: float | None = None  # the largest
        self.extent = Extent.UNKNOWN
        self.reason = ""  # why it ended with the gap open

    @property
    def is_fixed(self) -> bool:
        return self.settings.order is not None or self.settings.approximant is not None

    @contextmanager
    def _searching(self, seconds: float | None = None) -> Iterator[None]:
        """At the checker's precision, so that each box is the one that the checker will find."""
        try:
            with Run(seconds, self.settings.progress), ctx.workprec(PRECISION), np.errstate(all="ignore"):
                self.reason = ""
                yield
        except Stopped as stop:
            self.reason = str(stop)
        Run.current().reserve(self.search.check_seconds)

    def solve(self) -> None:
        if self.is_fixed:
            with self._searching():
                self._follow_recipe()
            return
        self.branch_while_promising(Run.current().remaining / 2)
        with self._searching(Run.current().remaining / 2):
            self._relax_root(range(2, MAX_AUTOMATIC_ORDER + 1))
        self.branch()

    def branch(self, seconds: float | None = None) -> None:
        with self._searching(seconds):
            self.search.advance()

    def branch_while_promising(self, seconds: float, is_second: bool = False) -> None:
        """If it `is_second`, after the hierarchy, it gives up early on a problem that it cannot bound."""
        search = self.search
        with self._searching(seconds):
            search.advance(SOLVES_FOR_A_BOUND)
            if search.bound == -math.inf and is_second:
                return
            search.advance(FIRST_SOLVES - search.solves)
            if not calls_to_approximate(self.problem, search.root.box):
                self._relax_root(range(1, 2))
            search.advance(FIRST_SOLVES)
            gap = math.inf
            while not search.is_finished and (gap == math.inf or search.target - search.bound < PROMISING * gap):
                gap = min(search.target - search.bound, HUGE)
                search.advance(search.solves)

    def list_minimizers(self) -> bool:
        """Whether that has found them all, or infinitely many."""
        with self._searching():
            if self.incumbent.best and self.search.list_minimizers(LISTING_SOLVES + self.search.solves / 2):
                self.extent = Extent.ALL
        if self.incumbent.has_segment:
            self.extent = Extent.INFINITE
        return self.extent is not Extent.UNKNOWN

    def offer(self, x: Floats) -> None:
        with self._searching():
            self.incumbent.offer(x)

    def _recipe_on(self, box: Box, order: int) -> Recipe | None:
        """None if a function has no approximant on its range, or if the relaxation would be large."""
        try:
            recipe = Recipe(self.problem, box, (2 * order, 0), self.settings, AUTOMATIC_KIND)
            return recipe if order >= recipe.least_order and recipe.size(order).width <= MAX_AUTOMATIC_WIDTH else None
        except InputError:
            return None

    def _relax_root(self, orders: range) -> None:
        """Try moment relaxations of the root's box. One that beats the whole tree is then tried on its parts too."""
        search = self.search
        for order in orders:
            if search.is_finished or search.bound == -math.inf or search.root.split is None:
                return
            before = search.bound
            with suppress(InputError), enforced_deadline():
                if (recipe := self._recipe_on(search.root.box, order)) is None:
                    continue
                self._relax(recipe, order)
                if search.bound <= before:
                    return
                self.approximation_error = max(recipe.errors.values(), default=None)
                search.relax = search.relax or partial(self._relax_node, order)

    def _relax_node(self, order: int, node: Node) -> None:
        with suppress(InputError):
            if (recipe := self._recipe_on(node.box, order)) is not None:
                self._keep(recipe.solve(order, self.search.target), node)

    def _follow_recipe(self) -> None:
        """One box, so that the bound is the recipe's own. Branching only supplies the point."""
        with suppress(Stopped), Run(Run.current().remaining / 4):
            self.search.advance(SOLVES_FOR_A_POINT)
        box = self.search.restart()
        if box is None:
            return
        order = self.settings.order
        degrees = self.settings.approximant or (2 * (order or 1), 0)
        recipe = Recipe(self.problem, box, degrees, self.settings, self.kind)
        self.approximation_error = max(recipe.errors.values(), default=None)
        least = recipe.least_order
        if order is not None and order < least:
            raise InputError(f"--order must be at least {least} for this problem, not {order}")
        self.reason = "the recipe was fixed, so the box was not split"
        for each in [order] if order else range(least, least + MAX_RISES + 1):
            if self.relaxed and recipe.size(each).width > MAX_WIDTH:
                break
            before = self.search.bound
            self._relax(recipe, each)
            is_stalled = self.search.bound - before < STALLED * (self.search.target - before) < math.inf
            is_at_errors = self.search.target - self.search.bound < sum(recipe.errors.values())
            if self.search.is_finished or is_at_errors or (is_stalled and each > least):
                break

    def _relax(self, recipe: Recipe, order: int) -> None:
        run = Run.current()
        run.checkpoint()
        run.report(f"order {order}", self.incumbent.best and self.incumbent.value, self.search.bound)
        self.relaxed.append(recipe.solve(order, self.search.target))
        self._keep(self.relaxed[-1], self.search.root)

    def _keep(self, relaxed: Relaxed, node: Node) -> None:
        node.prove(relaxed.bound, leaf=relaxed.leaf)
        if relaxed.point is not None and np.isfinite(relaxed.point).all():
            self.search.heuristics.descend_from(relaxed.point)
