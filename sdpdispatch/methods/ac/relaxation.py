"""The moment relaxation of an AC network: its system, its cliques, and the voltages as phasors."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from sdpdispatch.errors import InputError
from sdpdispatch.formulation.dispatch import state
from sdpdispatch.formulation.program import Program, Variable
from sdpdispatch.formulation.terms import Exponential
from sdpdispatch.methods.ac.bus_orders import BusOrders
from sdpdispatch.methods.ac.power_system import PowerSystem
from sdpdispatch.numeric.arrays import Mask
from sdpdispatch.proof.sos.arches import under_arches
from sdpdispatch.proof.sos.lifting import Lifting, lift
from sdpdispatch.proof.sos.regions import within
from sdpdispatch.solvers.sos import Clique, Relaxation, RelaxationOptions, clarabel_fits

MAX_ENTRIES = 300_000  # of all the moment matrices' triangles; about 2 GB


class NetworkRelaxation(NamedTuple):
    orders: BusOrders
    lifting: Lifting
    relaxation: Relaxation
    has_arches: bool = False  # whether valve points count, as parabolas below them


def check_size(orders: BusOrders, solver: str | None) -> None:
    if orders.is_large and not orders.groups and solver is None:  # its cliques are kept small
        return
    widths = orders.widths
    is_large = sum(width * (width + 1) // 2 for width in widths) > MAX_ENTRIES
    if is_large or (solver == "clarabel" and not clarabel_fits(widths)):
        message = f"the relaxation of order {orders.order} is too large for memory: a matrix is {max(widths):,} wide"
        if orders.groups:
            message += "; without --order and --dense, only the buses that need it get a higher order"
        raise InputError(message)


def relax(
    system: PowerSystem, orders: BusOrders, approximants: list[Any], monitored: Mask | None = None
) -> NetworkRelaxation:
    """`monitored` says of each branch whether to hold its rating, and in a second line its angle limits."""
    program = within(state(system.problem, orders.raised_buses()), system.region)
    has_arches = bool(system.region and system.twin.functions.ripples)
    if has_arches:
        program = under_arches(program)
    lifting = lift(program, approximants, scaled=False, squared=orders.raised_ratings())
    voltages = [system.circuit.variables(bus) for bus in range(system.grid.size)]
    cliques = [Clique([part for bus in buses for part in voltages[bus]], order) for buses, order in orders.cliques]
    cliques += _unit_cliques(system, lifting, orders, approximants)
    options = RelaxationOptions(phasors=voltages, negligible=system.rounding_errors)
    if monitored is not None:
        inequalities, norms = _idle(system, lifting, monitored)
        options = replace(options, idle_inequalities=inequalities, idle_norms=norms)
    return NetworkRelaxation(orders, lifting, Relaxation(lifting.system(), cliques, options), has_arches)


def _idle(system: PowerSystem, lifting: Lifting, monitored: Mask) -> tuple[set[int], set[int]]:
    """The numbers of the inequalities and of the norms that are not monitored."""
    grid = system.grid
    by_norm = np.repeat(monitored[0, np.isfinite(grid.rating)], 2)
    by_angle = monitored[1, np.isfinite(grid.angle_min) | np.isfinite(grid.angle_max)]
    sides = {side for sides in compress(lifting.sides, ~by_angle) for side in sides}
    return sides, set(np.flatnonzero(~by_norm).tolist())


def with_monitored(system: PowerSystem, network: NetworkRelaxation, monitored: Mask) -> NetworkRelaxation:
    """With more limits than it was built with."""
    return network._replace(relaxation=network.relaxation.with_idle(*_idle(system, network.lifting, monitored)))


def cone_relaxation(network: NetworkRelaxation) -> NetworkRelaxation:
    """Jabr's second-order-cone relaxation: of the first-order moment matrices, only each branch's two buses."""
    circuit = network.orders.circuit
    branches = [[part for bus in link.buses for part in circuit.variables(bus)] for link in circuit.links]
    return network._replace(relaxation=network.relaxation.restricted(branches))


def _unit_cliques(system: PowerSystem, lifting: Lifting, orders: BusOrders, entries: list[Any]) -> Iterator[Clique]:
    """One for each unit, and one for the units that share a raised bus. `entries` hold the units' approximants."""
    program = system.program
    for unit, entry in enumerate(entries):
        variable = program.variables[unit]
        degrees = (mode.functions[name].degree for mode in variable.modes for name in program.sums_of(variable))
        degree = max(degrees, default=0)
        approximants = filter(None, entry if isinstance(entry, list) else [entry])
        order = max(1, (degree + 1) // 2, *map(_order_for, approximants))
        yield Clique((unit, *lifting.lifted.get(unit, ())), order)
    for bus in orders.raised_buses():
        if len(variables := system.sources_by_bus[bus].variables) > 1:
            yield Clique(variables, 1)


def _order_for(approximant: dict[str, Any]) -> int:
    """The least for a polynomial p. For p / q it is one above the least for r q - p, which is seldom exact."""
    numerator_degree = len(approximant["numerator"]) - 1
    denominator_degree = len(approximant["denominator"]) - 1
    least = max((numerator_degree + 1) // 2, denominator_degree // 2 + 1)
    return least + 1 if denominator_degree else least


def is_stated_exactly(program: Program) -> bool:
    """Whether the lifting has every variable's true values and functions, but for the approximants' errors."""
    return all(_is_exact(variable, name) for variable in program.variables for name in program.sums_of(variable))


def _is_exact(variable: Variable, name: str) -> bool:
    """For one smooth function on one interval, or for straight pieces that grow steeper."""
    pieces = sorted(variable.pieces, key=lambda piece: piece.low)
    functions = [variable.modes[piece.mode].functions[name] for piece in pieces]
    if any(left.high != right.low for left, right in pairwise(pieces)):
        return False
    if all(function == functions[0] for function in functions):
        return all(isinstance(term, Exponential) for term in functions[0].terms)
    if any(function.terms or function.degree > 1 for function in functions):
        return False
    slopes = [function.coefficients[1] if function.degree else 0 for function in functions]
    return slopes == sorted(slopes)
