"""The analyst: whoever solves the single-objective problems that an interactive method sets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sdpdispatch.errors import InputError
from sdpdispatch.fronts.payoff import ends, least_cost, require_two_objectives
from sdpdispatch.fronts.schemes import short
from sdpdispatch.model import Case, Goal, Problem
from sdpdispatch.model.decimals import ONE, ZERO
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.result import Result
from sdpdispatch.settings import Settings
from sdpdispatch.solvers import nlp
from sdpdispatch.sweeps import Sweep, Task


class Alternative(NamedTuple):
    """One efficient solution: the `values` of the objectives, and the `solution` that the analyst's solver gave."""

    values: tuple[float, ...]  # of the objectives
    solution: Any  # what the analyst's solver returned


class Analyst(ABC):
    """A problem with the objectives `names`. Subclass it to explore a problem with a solver of your own."""

    names: tuple[str, ...]

    @abstractmethod
    def minimize(self, weights: Floats, caps: Floats) -> Alternative | None:
        """Minimise the weighted sum with each objective at most its cap, which may be infinite. None if that fails."""

    @cached_property
    def payoff(self) -> tuple[Alternative, ...]:
        """The payoff table: each objective's minimiser."""
        size = len(self.names)
        no_caps = np.full(size, np.inf)
        rows = []
        for name, weights in zip(self.names, np.eye(size), strict=True):
            row = self.minimize(weights, no_caps)
            if row is None:
                raise InputError(f"no minimum of {name} was found, so there is no payoff table")
            rows.append(row)
        return tuple(rows)


class DispatchAnalyst(Analyst):
    """The cost and the emission of a case. `settings` are those of `solve`; each solution is a `Result`."""

    names = ("cost", "emission")

    def __init__(self, case: Case, *, pollutant: str | None = None, **settings: Any) -> None:
        problem = least_cost(case, pollutant=pollutant)
        require_two_objectives(problem)
        self._goal = problem.goal
        self.case = case
        self._settings = Settings(**settings)
        self._sweep = Sweep(progress=self._settings.progress)

    def _task(self, goal: Goal) -> Task:
        return Task(Problem(self.case, goal), self._settings)

    @staticmethod
    def _alternative(result: Result) -> Alternative | None:
        if result.cost is None or result.emission is None:
            return None
        return Alternative((result.cost, result.emission), result)

    def minimize(self, weights: Floats, caps: Floats) -> Alternative | None:
        max_cost, max_emission = (short(cap) if np.isfinite(cap) else None for cap in caps)
        cost_weight, emission_weight = map(short, weights / (weights[0] or weights[1]))
        goal = replace(self._goal.varied(cost_weight, emission_weight, max_emission), max_cost=max_cost)
        (result,) = self._sweep.solve([self._task(goal)])
        return self._alternative(result)

    @cached_property
    def payoff(self) -> tuple[Alternative, ...]:
        cleanest, cheapest = ends(self._task(self._goal.varied(ZERO, ONE)), self._task(self._goal), self._sweep.solve)
        rows = []
        for result in (cheapest, cleanest):
            row = self._alternative(result)
            if row is None:
                raise InputError(f"there is nothing to explore: the case is {result.status} ({result.reason})")
            rows.append(row)
        return tuple(rows)


class Objective(NamedTuple):
    """A smooth function of x, with derivatives in the forms that `local.Program` takes."""

    value: Callable[[Floats], float]
    gradient: Callable[[Floats], ArrayLike]
    hessian: Callable[[Floats], Any]


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix, dtype=float)


def _square(hessian: Any) -> Floats:
    matrix = _dense(hessian)
    return np.diag(matrix) if matrix.ndim == 1 else matrix


class ProgramAnalyst(Analyst):
    """Any number of smooth objectives, under the `constraints` that `local.Program` takes.

    The default method is the paper's active-set trust region, which makes this its Algorithm 4. Solutions are local.
    """

    def __init__(
        self,
        objectives: Mapping[str, Objective],
        start: ArrayLike,
        method: str = "trust-region-penalty",
        **constraints: Any,
    ) -> None:
        self.names = tuple(objectives)
        self._objectives = list(objectives.values())
        self._start = start
        self._method = method
        self._own: nlp.Constraints | None = constraints.pop("inequalities", None)
        self._constraints = constraints

    def _inequalities(self, capped: Sequence[tuple[Objective, float]]) -> nlp.Constraints | None:
        """The caps, then the problem's own inequalities: g-tilde of (7)."""
        own = self._own
        if not capped:
            return own

        def values(x: Floats) -> Floats:
            return np.append([f.value(x) - cap for f, cap in capped], own.values(x) if own else [])

        def jacobian(x: Floats) -> Floats:
            rows = [_dense(f.gradient(x)) for f, _ in capped]
            if own:
                rows.append(_dense(own.jacobian(x)))
            return np.vstack(rows)

        def hessian(x: Floats, weights: Floats) -> Floats:
            total = np.zeros((len(x), len(x)))
            for (f, _), weight in zip(capped, weights, strict=False):
                total += weight * _square(f.hessian(x))
            if own and own.hessian:
                total += _square(own.hessian(x, weights[len(capped) :]))
            return total

        return nlp.Constraints(values, jacobian, hessian)

    def minimize(self, weights: Floats, caps: Floats) -> Alternative | None:
        terms = [(f, weight) for f, weight in zip(self._objectives, weights, strict=True) if weight]
        capped = [(f, cap) for f, cap in zip(self._objectives, caps, strict=True) if np.isfinite(cap)]
        program = nlp.NonlinearProgram(
            lambda x: sum(weight * f.value(x) for f, weight in terms),
            lambda x: sum(weight * _dense(f.gradient(x)) for f, weight in terms),
            lambda x: sum(weight * _square(f.hessian(x)) for f, weight in terms),
            inequalities=self._inequalities(capped),
            **self._constraints,
        )
        solution = nlp.minimize(program, self._start, self._method)
        if not solution.converged:
            return None
        return Alternative(tuple(float(f.value(solution.x)) for f in self._objectives), solution)
