"""A local minimum on an AC network."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from sdpdispatch.formulation.program import RowName
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.methods.ac.smooth_program import Choice, SmoothProgram
from sdpdispatch.methods.ac.stretches import Stretch, by_distance, stretches_of
from sdpdispatch.network.grid import Complexes
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.solvers.nlp.driver import minimize
from sdpdispatch.solvers.nlp.monitor import MAX_ITERATIONS
from sdpdispatch.solvers.nlp.program import Solution

IPM_ITERATIONS = 200  # it needs about 25


@dataclass(frozen=True)
class Descent:
    """Where a method stopped. Unless it converged, an output may still be without a stretch."""

    program: SmoothProgram
    solution: Solution

    @property
    def system(self) -> PowerSystem:
        return self.program.system

    @property
    def x(self) -> Floats:
        return self.solution.x[: self.system.twin.size]

    @property
    def is_mixed(self) -> bool:
        return None in self.program.choice

    @cached_property
    def multipliers(self) -> dict[RowName, float]:
        return self.program.by_name(self.solution.multipliers)

    @cached_property
    def bus_prices(self) -> Complexes:
        return self.system.bus_prices(self.multipliers)

    @property
    def price(self) -> float:
        """The objective's rate of change with the demand."""
        return self.system.grid.price_of_demand(self.bus_prices)


class Descender:
    """A local method on one problem. It stops with the current run."""

    def __init__(self, system: PowerSystem, method: str) -> None:
        self._system = system
        self._method = method
        self._stretches = [stretches_of(system.twin, output) for output in range(system.output_count)]

    def descend(self, start: Floats, near: bool = False) -> Descent:
        """An output with several stretches starts as a mixture of them or, if `near`, on the one nearest its start."""
        if near and any(len(own) > 1 for own in self._stretches):
            descent = self._run([self._ranked(output, start)[0] for output in range(len(self._stretches))], start)
            if descent.solution.converged:
                return descent
        descent = self._run([own[0] if len(own) == 1 else None for own in self._stretches], start)
        while descent.solution.converged and descent.is_mixed:
            start = descent.x
            for choice in self._less_mixed(descent.program.choice, start):
                descent = self._run(choice, start)
                if descent.solution.converged:
                    break
        return descent

    def _run(self, choice: Choice, start: Floats) -> Descent:
        program = SmoothProgram(self._system, choice)
        iterations = IPM_ITERATIONS if self._method == "ipm" else MAX_ITERATIONS
        solution = minimize(program.nonlinear, program.start_at(start), self._method, max_iterations=iterations)
        return Descent(program, solution)

    def _ranked(self, output: int, x: Floats) -> list[Stretch]:
        return by_distance(self._system.twin, self._stretches[output], float(x[output]))

    def _less_mixed(self, choice: Choice, x: Floats) -> Iterator[Choice]:
        """Put all mixed outputs on their nearest stretch, or else only the furthest one, on either side."""
        ranked = {output: self._ranked(output, x) for output, stretch in enumerate(choice) if stretch is None}
        yield [stretch or ranked[output][0] for output, stretch in enumerate(choice)]
        furthest = max(ranked, key=lambda output: ranked[output][0].distance(float(x[output])))
        nearest, second, *_ = ranked[furthest]
        for side in (nearest, second) if len(ranked) > 1 else (second,):
            yield [side if output == furthest else stretch for output, stretch in enumerate(choice)]
