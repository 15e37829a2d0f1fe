"""Lasserre's moment relaxation of a system, its solution, and the proof that the dual gives."""

import copy
import math
import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from sdpdispatch.errors import InputError
from sdpdispatch.exact.polynomial import Polynomial, System
from sdpdispatch.numeric.arrays import to_float, to_rational
from sdpdispatch.solvers.run import INTERRUPTED, OUT_OF_TIME, Run
from sdpdispatch.solvers.sos.moments.assembly import assemble, cost_of, product_table, pruned_blocks, uncoupled_blocks
from sdpdispatch.solvers.sos.moments.basis import Element, Elements, Scaled, variables_of
from sdpdispatch.solvers.sos.moments.cliques import Clique
from sdpdispatch.solvers.sos.moments.layout import ONE, Block, Layout, RelaxationOptions, product_of
from sdpdispatch.solvers.sos.moments.rounding import NO_TERMS, Identity, multipliers_by_equality, rounded_identity
from sdpdispatch.solvers.sos.sdp import conic, interior
from sdpdispatch.solvers.sos.sdp.polish import polished
from sdpdispatch.solvers.sos.sdp.program import Answer, ConicProgram, Outcome, square_places, triangle

# Rounding and checking a proof go over the same terms as building its relaxation, and take at most about so many
# times as long. That holds on a slow or busy machine too, as an estimate in seconds would not.
PROOF_PER_BUILD = 2.0
PROOF_SECONDS_PER_ENTRY = 3e-5  # of a triangle; the least, since building can reuse its tables of products


class Relaxation:
    """The semidefinite program whose unknowns are the moments of the cliques (Jubril's equation 5.23).

    Building it raises InputError if it would not fit in memory, and Stopped if it is long and the current run ends.
    """

    def __init__(self, system: System, cliques: Sequence[Clique], options: RelaxationOptions | None = None) -> None:
        started = time.perf_counter()
        self.layout = Layout(system, cliques, options or RelaxationOptions())
        self.program, self.unknowns = assemble(self.layout)
        self.seconds = time.perf_counter() - started

    @classmethod
    def textbook(cls, system: System, order: int, sides: Collection[int] = ()) -> "Relaxation":
        """One clique and nothing added. Only the variables in `sides` have their limits as constraints."""
        options = RelaxationOptions(separate_limits=sides, chebyshev=False, reduce=False)
        return cls(system, [Clique(range(len(system.box)), order)], options)

    def with_objective(self, objective: Polynomial) -> "Relaxation":
        """The same constraints under another objective, without assembling them again. Not for use with sparsity."""
        other = copy.copy(self)
        other.layout = self.layout.with_objective(objective)
        other.program = replace(self.program, cost=cost_of(other.layout, self.unknowns))
        return other

    def with_idle(self, inequalities: Collection[int], norms: Collection[int]) -> "Relaxation":
        """Of the constraints that were left out, only these still are. Not for use with sparsity."""
        other = copy.copy(self)
        other.layout = self.layout.with_idle(inequalities, norms)
        other.program, other.unknowns = assemble(other.layout)
        return other

    def with_cost(self, cost: np.ndarray) -> "Relaxation":
        """With a perturbed cost. A proof is still about the system's objective."""
        other = copy.copy(self)
        other.program = replace(self.program, cost=cost)
        return other

    def pruned(self) -> "Relaxation":
        """Without the rows that every identity must leave zero; itself if there are none."""
        return self._with_blocks(pruned_blocks(self.layout.blocks, self.program))

    def uncoupled(self) -> "Relaxation":
        """With the same value, and without the small blocks that say no more than their diagonals."""
        return self._with_blocks(uncoupled_blocks(self.layout.blocks, self.program))

    def restricted(self, groups: Sequence[Collection[int]]) -> "Relaxation":
        """A weaker one, in which only those rows of a moment matrix stay together whose variables share a group."""
        holding = defaultdict(list)
        for group in map(frozenset, groups):
            holding[min(group)].append(group)
        parts: dict[Elements, Block] = {}
        kept = []
        for block in self.layout.blocks:
            variables = {variable for element in block.elements for variable, _ in element}
            inside = [group for variable in sorted(variables) for group in holding[variable] if group <= variables]
            if block.source or not inside:
                kept.append(block)
                continue
            for group in inside:
                elements = tuple(element for element in block.elements if group.issuperset(variables_of(element)))
                parts[elements] = block._replace(elements=elements)
        return self._with_blocks([*parts.values(), *kept])

    def _with_blocks(self, blocks: list[Block]) -> "Relaxation":
        if blocks == self.layout.blocks:
            return self
        other = copy.copy(self)
        other.layout = copy.copy(self.layout)
        other.layout.blocks = blocks
        other.program, other.unknowns = assemble(other.layout)
        return other

    @property
    def system(self) -> System:
        return self.layout.system

    @property
    def moments(self) -> int:
        """How many unknowns it has."""
        return len(self.unknowns) - 1

    @property
    def unit(self) -> float:
        """The size of the objective's largest coefficient in the relaxation's coordinates."""
        return self.layout.objective.unit

    @property
    def is_boxed(self) -> bool:
        """Whether every variable is scaled by its box, so that any dual point proves something."""
        return not self.layout.coordinates.placed

    @property
    def plain_bound(self) -> float:
        """About what a proof without terms gives, if it `is_boxed`."""
        return self.unscaled(self.program.cost[0] - np.abs(self.program.cost[1:]).sum())

    @property
    def proof_seconds(self) -> float:
        """The time to allow for rounding a dual and checking it."""
        return max(PROOF_PER_BUILD * self.seconds, PROOF_SECONDS_PER_ENTRY * self.program.triangles.shape[0])

    def unscaled(self, value: float) -> float:
        """A value of the program's cost as a value of the objective."""
        if not math.isfinite(value):
            return value
        return to_float(self.layout.constant + to_rational(value) * fmpq(2) ** self.layout.objective.exponent)

    def solve(
        self,
        solver: str | None = None,
        tolerance: float = 1e-9,
        time_limit: float | None = None,
        iterations: int | None = None,
        start: "Solution | None" = None,
        clarabel_options: Mapping[str, Any] | None = None,
    ) -> "Solution":
        """The tolerance is relative to `unit`. SCS sets out from `start`, if its relaxation has the same shape.

        The solver ends with the current run or at `time_limit`, and sooner where checking its proof needs the time.
        """
        is_alike = start is not None and start.relaxation.program.shape == self.program.shape
        program = replace(self.program, clarabel_options=clarabel_options or {})
        warm_start = start.answer if start and is_alike else None
        return Solution(self, self._answer(program, solver, tolerance, time_limit, iterations, warm_start))

    def refute(
        self,
        solver: str | None = None,
        tolerance: float = 1e-9,
        iterations: int | None = None,
        clarabel_options: Mapping[str, Any] | None = None,
    ) -> "Solution":
        """A proof that the system has no solution, or else only moments. Just past feasibility `solve` finds neither.

        This minimises a further unknown that is added to every inequality. If it must be positive, there is no point.
        """
        program = self.program
        diagonals = [np.equal(*triangle(len(block.elements))) * bool(block.source) for block in self.layout.blocks]
        radii = np.isin(np.arange(program.cones.shape[0]), np.cumsum([0, *program.cone_sizes]))
        violation = np.append(np.zeros_like(program.cost), 1.0)
        program = program.with_unknown(violation, np.concatenate(diagonals), radii)
        answer = self._answer(
            replace(program, clarabel_options=clarabel_options or {}), solver, tolerance, None, iterations
        )
        if answer.is_clearly_positive:
            return Solution(self, replace(answer, outcome=Outcome.INFEASIBLE, moments=None))
        outcome = Outcome.INTERRUPTED if answer.outcome is Outcome.INTERRUPTED else Outcome.INACCURATE
        only_moments = Answer(outcome, answer.solver, answer.moments, iterations=answer.iterations)
        return Solution(self, replace(only_moments, cut_short=answer.cut_short))

    def _answer(
        self,
        program: ConicProgram,
        solver: str | None,
        tolerance: float,
        time_limit: float | None,
        iterations: int | None,
        start: Answer | None = None,
    ) -> Answer:
        if solver == "clarabel" and not conic.clarabel_fits(program.widths):
            raise InputError(
                f"the relaxation is too large for memory with Clarabel: it has a matrix {max(program.widths)} "
                f"wide, and the limit is about {conic.CLARABEL_WIDEST}; use --solver scs"
            )
        with Run(time_limit) as run:
            run.reserve(self.proof_seconds)
            answer = conic.solve(program, solver, tolerance, iterations, start)
            return answer if solver == interior.NAME else polished(program, answer)  # it refines its own dual


@dataclass(frozen=True)
class Solution:
    """The solver's figures, in the system's own units. None of them is proved until the checker has seen `proof`."""

    relaxation: Relaxation
    answer: Answer

    @property
    def layout(self) -> Layout:
        return self.relaxation.layout

    @property
    def outcome(self) -> Outcome:
        return self.answer.outcome

    @property
    def stop_reason(self) -> str:
        """Why the solver was cut short, if it was. That can be before the deadline, to leave time for the proof."""
        if self.outcome is Outcome.INTERRUPTED:
            return INTERRUPTED
        return OUT_OF_TIME if self.answer.cut_short else ""

    @cached_property
    def value(self) -> float | None:
        return None if self.answer.moments is None else self.relaxation.unscaled(self.answer.bound)

    @cached_property
    def expected_bound(self) -> float:
        """About what the checker will make of `proof`: infinite if the system has no solution."""
        if self.outcome is Outcome.INFEASIBLE:
            return math.inf if self.answer.is_clearly_positive else -math.inf
        return self.relaxation.unscaled(self.answer.bound - self.answer.residual)

    def proof(self) -> Identity:
        """JSON for `proof.sos.identity`, which accepts it if every variable has two ends.

        It is sound however the solve ended. Without a usable dual it has no terms, and bounds the objective on the box.
        """
        if not self.answer.grams or (self.outcome is Outcome.INFEASIBLE and not self.answer.is_clearly_positive):
            return dict(NO_TERMS)
        return rounded_identity(self.layout, self.answer)

    def sharpened(self, minimizers: Sequence[np.ndarray]) -> "Solution":
        """With a dual made to vanish at accurately known minimisers, if that proves more."""
        coordinates = self.layout.coordinates
        points = (np.array(minimizers) - coordinates.centres) / np.where(coordinates.scales, coordinates.scales, 1.0)
        optimum = [self.layout.basis.values_at(element, points).mean() for element in self.relaxation.unknowns.places]
        return replace(self, answer=polished(self.relaxation.program, self.answer, np.array(optimum)))

    # The primal side.

    def moment(self, element: Element) -> float:
        """The mean of an element of the basis. NaN if the relaxation does not have it."""
        assert self.answer.moments is not None
        if self.layout.partition.vanishes(element):
            return 0.0
        place = self.relaxation.unknowns.places.get(element)
        return math.nan if place is None else float(self.answer.moments[place])

    def moment_matrix(self, elements: Elements, weight: Scaled = ONE) -> np.ndarray:
        """The means of their products, times the weight's series."""
        table = product_table(self.layout.basis, elements)
        mean = self.moment if weight is ONE else lambda element: self._mean_times(weight, element)
        means = np.array([mean(element) for element in table.elements])
        rows = np.repeat(np.arange(len(table.row_lengths)), table.row_lengths)
        entries = np.bincount(rows, means[table.columns] * table.shares, len(table.row_lengths))
        return entries[square_places(len(elements))]

    def phasor_product(self, first: tuple[int, int], second: tuple[int, int]) -> complex:
        """The mean of one phasor times the conjugate of another, for a basis of phasors."""
        if second < first:
            return self.phasor_product(second, first).conjugate()
        real = self.moment(((first[0], 1), (second[1], 1)))
        imaginary = 0.0 if first == second else self.moment(((first[1], 1), (second[0], 1)))
        scales = self.layout.coordinates.scales
        return complex(real, imaginary) * scales[first[0]] * scales[second[0]]

    def mean(self, polynomial: Polynomial) -> float:
        """The mean of a polynomial in the system's variables."""
        scaled = self.layout.scaled(polynomial)
        return self._mean_times(scaled, ()) * scaled.unit

    def _mean_times(self, polynomial: Scaled, multiplier: Element) -> float:
        return sum(
            value * share * self.moment(element)
            for term, value in polynomial.series.items()
            for element, share in self.layout.basis.product(term, multiplier)
        )

    @cached_property
    def point(self) -> np.ndarray | None:
        """The first moments, which are the minimiser if there is only one and the relaxation is exact."""
        if self.answer.moments is None:
            return None
        coordinates = self.layout.coordinates
        means = [self.moment(((variable, 1),)) for variable in range(len(coordinates.centres))]
        return coordinates.centres + coordinates.scales * np.nan_to_num(means)

    # The dual side: the mean of each constraint's multiplier, by the constraint's number in the system.

    @cached_property
    def equality_multipliers(self) -> np.ndarray | None:
        """For each equality h = 0, the value's rate of change with d in h = d."""
        if self.answer.moments is None or self.answer.multipliers is None:
            return None
        rates = np.zeros(len(self.layout.equalities))
        for index, series in multipliers_by_equality(self.layout, self.answer).items():
            mean = sum(value * self.moment(element) for element, value in series.items())
            rates[index] = mean * self._in_units_of_objective(self.layout.equalities[index].exponent)
        return rates

    @cached_property
    def inequality_multipliers(self) -> np.ndarray | None:
        """For each inequality g >= 0, the value's rate of change with d in g >= d."""
        if self.answer.moments is None or not self.answer.grams:
            return None
        rates = np.zeros(len(self.layout.system.inequalities))
        for block, gram in zip(self.layout.blocks, self.answer.grams, strict=True):
            indices = block.source.get("inequalities", [])
            for place, index in enumerate(indices):
                others = {**block.source, "inequalities": indices[:place] + indices[place + 1 :]}
                cofactor = self.layout.scaled(product_of(self.layout.system, others))
                mean = (gram * self.moment_matrix(block.elements, cofactor)).sum()
                rates[index] += mean * self._in_units_of_objective(block.weight.exponent - cofactor.exponent)
        return rates

    def _in_units_of_objective(self, constraint_exponent: int) -> float:
        return to_float(fmpq(2) ** (self.layout.objective.exponent - constraint_exponent))
