"""An AC problem's Program, with what tells which of its variables and rows belong to which bus."""

from collections.abc import Mapping, Sequence

import numpy as np

from sdpdispatch.formulation.dispatch import state
from sdpdispatch.formulation.networks.ac import REACTIVE, REAL, circuit_of_case, sources_by_bus
from sdpdispatch.formulation.program import RowName
from sdpdispatch.methods.ac.bus_orders import FEW_BUSES
from sdpdispatch.model import Problem
from sdpdispatch.network.grid import Complexes, Grid
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.numeric.twin import twin_of
from sdpdispatch.proof.sos.regions import Region, within


class PowerSystem:
    """The variables are the outputs, each bus's voltage e + jf, and the phase shifters' rounding errors.

    The outputs are all that is chosen: the units' MW, and then any HVDC flows and generators' MVAr.
    """

    def __init__(self, problem: Problem, region: Region | None = None) -> None:
        self.problem = problem
        self.region = region or {}
        self.program = within(state(problem), self.region)
        self.twin = twin_of(self.program)
        self.grid = Grid.of_case(problem.case)
        self.unit_count = len(problem.case.units)
        self.circuit = circuit_of_case(problem.case)
        self.output_count = self.circuit.first
        self.sources_by_bus = sources_by_bus(problem.case, self.circuit)
        self.voltage_parts = slice(self.output_count, self.output_count + 2 * self.grid.size)
        self.rounding_errors = range(self.voltage_parts.stop, self.twin.size)

    @property
    def output_spans(self) -> tuple[Floats, Floats]:
        low, high = self.twin.spans
        return low[: self.output_count], high[: self.output_count]

    @property
    def lengths(self) -> Floats:
        """One per unit, in each variable's own measure."""
        return np.where(np.arange(self.twin.size) < self.output_count, self.grid.base, 1.0)

    def voltages(self, x: Floats) -> Complexes:
        parts = x[self.voltage_parts]
        return parts[::2] + 1j * parts[1::2]

    def point(self, outputs: Floats, voltages: Complexes) -> Floats:
        x = np.zeros(self.twin.size)
        x[: self.output_count] = outputs
        x[self.voltage_parts] = np.column_stack([voltages.real, voltages.imag]).ravel()
        return x

    def shared_outputs(self) -> Floats:
        """The demand, met by the same share of each unit's range."""
        low, high = (ends[: self.unit_count] for ends in self.output_spans)
        room = (high - low).sum()
        share = (float(self.problem.case.demand) - low.sum()) / room if room else 0.0
        return low + np.clip(share, 0, 1) * (high - low)

    def flat_start(self, outputs: Sequence[float] | None = None) -> Floats:
        """With the voltages in the middle of their limits. A large network's follow its taps and its real flows."""
        grid = self.grid
        limits = np.array([(float(bus.v_min), float(bus.v_max)) for bus in self.circuit.buses]).T
        start = self.twin.completed(self.shared_outputs().tolist() if outputs is None else outputs)
        magnitudes = np.full(grid.size, np.mean(limits.mean(axis=0)))
        angles = grid.idle_angles()
        if grid.size > FEW_BUSES:
            magnitudes = np.clip(grid.idle_magnitudes(magnitudes), *limits)
            given = np.bincount(grid.unit_buses, start[: self.unit_count], grid.size) / grid.base - grid.load.real
            surplus = np.bincount(grid.islands, given) / np.bincount(grid.islands)  # spread over each island's buses
            angles += grid.potentials(1 / abs(grid.impedance), given - surplus[grid.islands])
        return self.point(start[: self.output_count], magnitudes * np.exp(1j * angles))

    def bus_prices(self, multipliers: Mapping[RowName, float]) -> Complexes:
        """The objective's rate of change with each bus's load, for a MW and a MVAr."""

        def rate(family: str, bus: int) -> float:
            """A load raises the row of an upper limit, and lowers an equality or the row of a lower limit."""
            signs = {family: -1, f"least {family}": -1, f"most {family}": 1}
            return sum(sign * multipliers.get(RowName(name, bus), 0.0) for name, sign in signs.items())

        prices = [complex(rate(REAL, bus), rate(REACTIVE, bus)) for bus in range(self.grid.size)]
        return np.array(prices) / self.grid.base
