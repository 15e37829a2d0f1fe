"""Which limits of a DC network get a row, and which points keep the others, against flows that numpy computes."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sdpdispatch.exact.arithmetic import Range, Rejected
from sdpdispatch.formulation.networks import dc
from sdpdispatch.model import Case, Curve, Network, Unit
from sdpdispatch.model.network import Branch, Bus, Generator, HvdcLine
from tests.proof.programs import q

ENDS = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
LOADS = [3, 4, 0, 5]
BASE = 10
MARGIN = 1e-6


def random_case(seed, loss_lin):
    """Four buses, the first being the reference, with units at the others, shifted branches and one HVDC line."""
    random = np.random.default_rng(seed)
    lines = tuple(
        Branch(*ends, reactance=int(random.integers(1, 9)), shift=int(random.integers(-20, 21))) for ends in ENDS
    )
    link = HvdcLine(*random.permutation(4)[:2].tolist(), 2, 6, loss_const=1, loss_lin=loss_lin)
    buses = tuple(Bus(number, load) for number, load in enumerate(LOADS))
    network = Network(BASE, buses, lines, tuple(map(Generator, (1, 2, 3))), 0, hvdc_lines=(link,))
    units = tuple(Unit("G", (Curve(int(random.integers(0, 3)), int(random.integers(6, 15))),)) for _ in range(3))
    return Case(units, sum(LOADS), network=network, power_flow="dc")


def injections(case, point):
    """A point has the three outputs, and then the HVDC flow."""
    (link,) = case.network.hvdc_lines
    given = np.array([0.0, *point[:3]]) - LOADS
    given[link.from_bus] -= point[3]
    given[link.to_bus] += point[3] * (1 - float(link.loss_lin)) - float(link.loss_const)
    return given


def flows(case, point):
    incidence = np.array([np.eye(4)[start] - np.eye(4)[end] for start, end in ENDS])[:, 1:]
    weights = np.array([BASE / float(line.reactance) for line in case.network.branches])
    shifts = np.radians([float(line.shift) for line in case.network.branches])
    matrix = incidence.T @ np.diag(weights) @ incidence
    angles = np.linalg.solve(matrix, injections(case, point)[1:] + incidence.T @ (weights * shifts))
    return weights * (incidence @ angles - shifts)


def vertices(case):
    """Of the balanced dispatches: all variables but one are at a limit."""
    limits = [tuple(map(float, case.output_range(unit))) for unit in case.units] + [(2.0, 6.0)]
    for corner, step in product(np.array(list(product(*limits))), np.eye(4)):
        excess = injections(case, corner).sum()
        rate = injections(case, corner + step).sum() - excess
        point = corner - step * excess / rate if rate else corner
        is_inside = all(low <= value <= high for value, (low, high) in zip(point, limits, strict=True))
        if rate and is_inside:
            yield point


def rated(case, ratings):
    pairs = zip(case.network.branches, ratings, strict=True)
    lines = tuple(replace(line, rating=f"{rating:.9f}") for line, rating in pairs)
    return replace(case, network=replace(case.network, branches=lines))


@pytest.mark.parametrize("loss_lin", ["0", "0.25"])
@pytest.mark.parametrize("seed", range(12))
def test_each_limit_that_some_dispatch_breaks_has_a_row(seed, loss_lin):
    case = random_case(seed, loss_lin)
    reached = np.array([flows(case, point) for point in vertices(case)])
    for direction in (1, -1):
        most = (direction * reached).max(axis=0)
        limits = dc.line_limits(rated(case, abs(most - MARGIN)))
        kept = {limit.branch for limit in limits if limit.direction == direction}
        assert kept >= set(np.flatnonzero(most > MARGIN))


@pytest.mark.parametrize("seed", range(6))
def test_with_constant_losses_no_other_limit_has_a_row(seed):
    case = random_case(seed, "0")
    most = np.max([abs(flows(case, point)) for point in vertices(case)], axis=0)
    assert dc.line_limits(rated(case, most + MARGIN)) == ()


@pytest.mark.parametrize("seed", range(6))
def test_a_point_must_keep_just_the_limits_that_are_not_monitored(seed):
    case = random_case(seed, "0.25")
    point = next(vertices(case))
    box = [Range(q(value), q(value)) for value in point]
    sizes = abs(flows(case, point))
    dc.require_other_limits(rated(case, sizes + MARGIN), set(), box)
    for branch in range(len(ENDS)):
        ratings = sizes + MARGIN
        ratings[branch] -= 2 * MARGIN
        dc.require_other_limits(rated(case, ratings), {branch}, box)
        with pytest.raises(Rejected, match=f"the limit of branch {branch + 1}"):
            dc.require_other_limits(rated(case, ratings), set(), box)
