"""What a dispatch means on a DC network: the model of formulation/networks/dc.py in floating point, and its prices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdpdispatch.formulation.networks.dc import ISLANDS, line_limits
from sdpdispatch.formulation.networks.hvdc import terminals_of
from sdpdispatch.model import Case
from sdpdispatch.network.grid import Grid
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.result import Result

NEAR = 0.01  # a branch with less room is monitored too, which saves rounds
MOST_ADDED = 50  # branches at a time


def angles_and_flows(grid: Grid, values: Sequence[float]) -> tuple[Floats, Floats]:
    """In radians and per unit, at these outputs and HVDC flows."""
    susceptance = grid.susceptance
    net = np.bincount(grid.unit_buses, values[: len(grid.unit_buses)], grid.size) / grid.base
    net -= grid.load.real + grid.shunt.real
    at = grid.network.positions()
    for terminal in terminals_of(grid.network):
        flow = values[terminal.variable]
        net[at[terminal.bus]] += (float(terminal.slope) * flow + float(terminal.constant)) / grid.base
    angles = grid.potentials(susceptance, net + grid.incidence.T @ (susceptance * grid.shift))
    return angles, susceptance * (grid.incidence @ angles - grid.shift)


def room_at(grid: Grid, values: Sequence[float]) -> Floats:
    angles, flows = angles_and_flows(grid, values)
    return grid.room(abs(flows), grid.incidence @ angles)


def tightest(grid: Grid, room: Floats) -> set[int]:
    """The branches that are next to be monitored: the most overloaded, and those with little room."""
    lines = np.argsort(room, kind="stable")[:MOST_ADDED]
    return set(grid.lines[lines[room[lines] < NEAR]].tolist())


def with_flows(result: Result, priced: Case | None = None) -> Result:
    """`result` with the flows of its dispatch, and the bus prices that its multipliers imply.

    The multipliers are those of the lines of `priced`, if that is another case than the result's.
    """
    case = result.problem.case
    grid = Grid.of_case(case)
    susceptance = grid.susceptance
    angles, flows = angles_and_flows(grid, result.values)
    result = replace(
        result,
        angle=grid.listed_angles(angles),
        flows=grid.by_branch(flows * grid.base),
        binding_lines=grid.binding_lines(abs(flows), grid.incidence @ angles),
        line_loading=grid.loading_index(flows),
    )
    multipliers = result.multipliers or {}
    balances = multipliers.get(ISLANDS, multipliers.get("balance"))
    if balances is None:
        return result
    line_prices = np.zeros(len(grid.network.branches))
    for limit, price in zip(line_limits(priced or case), multipliers.get("lines", ()), strict=True):
        line_prices[limit.branch] += limit.direction * price
    # For each bus, the lines' prices weighted by their distribution factors.
    congestion = grid.potentials(susceptance, grid.incidence.T @ (susceptance * line_prices[grid.lines]))
    prices = np.atleast_1d(balances)[grid.islands] - congestion
    return replace(result, bus_prices=grid.by_bus(prices), marginal_price=grid.price_of_demand(prices))
