"""The functions that an optimiser calls. They come from the same Program that the checker reads."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdpdispatch.api import check_request, require_case
from sdpdispatch.errors import InputError
from sdpdispatch.evaluators.decisions import Decisions, names_of
from sdpdispatch.evaluators.population import Population, Quadratics
from sdpdispatch.evaluators.projection import Projector
from sdpdispatch.formulation.dispatch import LOSS, state
from sdpdispatch.formulation.units import COST, EMISSION
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.decimals import Number, exact
from sdpdispatch.model.goal import Amounts
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.settings import Settings

_OBJECTIVE = "the objective"  # no pollutant has such a name
_NUMBERS_AT_ONCE = 16_000  # in a block of points: the arrays of a larger one leave the processor's cache
_REPAIRED_AT_ONCE = 50_000  # likewise; here each block costs more calls
_LEAST_BLOCK = 250  # points, where each block costs a loop over variables
_ROUNDS = 2  # of sweeps, before a point is given to an integer program
_LINEARISATIONS = 6


class Evaluator:
    """A case's objective and constraints, as functions for an optimiser to call.

    Each method takes an array of the shape (..., variables), and gives a result for each vector in it.

    `names` says what the variables are. Make one with `sdpdispatch.evaluator`.
    """

    def __init__(self, problem: Problem) -> None:
        if problem.case.power_flow == "ac":
            raise InputError('the outputs do not settle an AC network; load the case with network="dc"')
        check_request(problem, Settings(), "branch")
        program = state(problem)
        if empty := [variable.label for variable in program.variables if not variable.pieces]:
            raise InputError(f"the case has no dispatch: the limits of {empty[0]} leave it no value")
        self.problem = problem
        self.names = names_of(problem.case)
        self._expressions = {**program.quantities, _OBJECTIVE: program.objective}
        self._totals: dict[str, Quadratics] = {}
        self._population = Population(twin_of(program))
        self._decisions = Decisions(problem, self._population)

    def __reduce__(self) -> tuple[Any, ...]:
        """For optimisers that evaluate in other processes."""
        return Evaluator, (self.problem,)

    def __repr__(self) -> str:
        return f"<Evaluator of {len(self.names)} variables: {self.problem.summary()}>"

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each variable."""
        return self._decisions.low.copy(), self._decisions.high.copy()

    def _vectors(self, x: ArrayLike) -> Floats:
        try:
            vectors = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"x must be an array of numbers of the shape (..., {len(self.names)})") from None
        if vectors.shape[-1:] != (len(self.names),):
            hint = "; transpose it" if vectors.ndim == 2 and len(vectors) == len(self.names) else ""
            if self.problem.case.periods and not hint:
                hint = "; a day is one vector, period after period"
            raise InputError(f"x has the shape {vectors.shape}, but must have (..., {len(self.names)}){hint}")
        return vectors

    def _blocks(self, vectors: Floats, numbers: int) -> list[Floats]:
        lines = vectors.reshape(-1, len(self.names))
        count = max(numbers // self._population.twin.size, _LEAST_BLOCK if self._decisions.has_followers else 1)
        return [lines[start : start + count] for start in range(0, max(len(lines), 1), count)]

    def _total(self, name: str, x: ArrayLike) -> Floats:
        vectors = self._vectors(x)
        if name not in self._totals:
            self._totals[name] = Quadratics(self._population.twin, [self._expressions[name]])
        points = map(self._decisions.lifted, self._blocks(vectors, _NUMBERS_AT_ONCE))
        values = [self._totals[name](block, self._population.modes(block)) for block in points]
        return np.concatenate(values).reshape(vectors.shape[:-1])[()]

    def cost(self, x: ArrayLike) -> Floats:
        """The total cost, over the whole horizon for a day."""
        return self._total(COST, x)

    def emission(self, x: ArrayLike, pollutant: str | None = None) -> Floats:
        """The total emission of the goal's pollutant, unless another is named."""
        if pollutant is None:
            self.problem.require_one_emission()
            return self._total(EMISSION, x)
        named = Problem.of(self.problem.case, minimize=pollutant, pollutant=pollutant)
        return self._total(named.goal.pollutant or EMISSION, x)

    def objective(self, x: ArrayLike) -> Floats:
        """What the goal minimises. It holds no penalty for a violation."""
        return self._total(_OBJECTIVE, x)

    def loss(self, x: ArrayLike) -> Floats:
        """The total transmission loss."""
        return self._total(LOSS, x)

    def _violation(self, lines: Floats) -> Floats:
        return self._population.violation(self._decisions.lifted(lines))

    def violation(self, x: ArrayLike) -> Floats:
        """The sum of the amounts by which the constraints are missed. It is zero if all hold to rounding."""
        vectors = self._vectors(x)
        values = [self._violation(block) for block in self._blocks(vectors, _NUMBERS_AT_ONCE)]
        return np.concatenate(values).reshape(vectors.shape[:-1])[()]

    @cached_property
    def _projector(self) -> Projector:
        return Projector(self._population)

    def _on_spans(self, lines: Floats) -> Floats:
        """As if there were no zones, and every region were convex."""
        return self._decisions.of(self._projector.sweep(self._decisions.lifted(lines), *self._projector.spans()))

    def _on_pieces(self, lines: Floats) -> Floats:
        points = self._decisions.lifted(lines)
        box = self._decisions.one_way(lines, *self._projector.nearest_pieces(points))
        return self._decisions.of(self._projector.sweep(points, *box))

    def _by_integer_programs(self, vector: Floats) -> Floats:
        line = vector[None]
        for _ in range(_LINEARISATIONS):
            if (found := self._projector.nearest(self._decisions.lifted(line)[0])) is None:
                break
            line = self._decisions.of(self._projector.refined(*found)[None])
            if not self._violation(line)[0]:
                break
        return line[0]

    def _repaired(self, block: Floats) -> Floats:
        lines = np.clip(block, self._decisions.low, self._decisions.high)
        broken = self._violation(lines).nonzero()[0]
        stages = [self._on_spans, self._on_pieces] * _ROUNDS if len(self._population.divided) else [self._on_spans]
        if len(self._population.switches):  # the spans would let a unit that is off give power
            stages = [self._on_pieces]
        for stage in stages:
            if not len(broken):
                break
            lines[broken] = stage(lines[broken])
            broken = broken[self._violation(lines[broken]) != 0]
        for line in broken:
            lines[line] = self._by_integer_programs(lines[line])
        return lines

    def repair(self, x: ArrayLike) -> Floats:
        """Feasible vectors near the given ones. One that is feasible stays as it is.

        Where none is found, a RuntimeWarning says so, and the vector that is returned has a `violation` above zero.
        """
        vectors = self._vectors(x)
        if np.isnan(vectors).any():
            raise InputError("x holds NaN, which cannot be repaired")
        lines = np.concatenate([self._repaired(block) for block in self._blocks(vectors, _REPAIRED_AT_ONCE)])
        if len(broken := lines[self.violation(lines) != 0]):
            constraint = self._population.worst_constraint(self._decisions.lifted(broken[:1])[0])
            message = f"repair could not meet {constraint} for every vector; violation() shows which are infeasible"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return lines.reshape(vectors.shape)


def evaluator(
    case: Case,
    *,
    minimize: str | None = None,
    weight: Number | None = None,
    emission_price: Amounts | None = None,
    max_emission: Amounts | None = None,
    max_cost: Number | None = None,
    penalty_factor: str | None = None,
    pollutant: str | None = None,
    demand: Number | None = None,
    commit: bool | None = None,
) -> Evaluator:
    """The problem that `solve` or `schedule` proves with the same keywords, as functions of whole populations."""
    require_case(case, "evaluator")
    if demand is not None and case.periods:
        raise InputError("a day has no single demand; give it other periods")
    if demand is not None:
        case = replace(case, demand=exact(demand, "the demand"))
    problem = Problem.of(
        case.with_commitment(commit),
        minimize=minimize,
        weight=weight,
        emission_price=emission_price,
        max_emission=max_emission,
        max_cost=max_cost,
        penalty_factor=penalty_factor,
        pollutant=pollutant,
    )
    return Evaluator(problem)
