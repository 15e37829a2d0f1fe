"""The cuts of voltages' ranges against complex arithmetic, on random networks with taps, charging and a shifter."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from flint import fmpq

from sdpdispatch.exact.arithmetic import Range
from sdpdispatch.formulation.networks.circuit import Circuit
from sdpdispatch.formulation.networks.cuts import CHOICES, Cut, Quantity, VoltageRanges
from sdpdispatch.numeric.arrays import to_rational
from sdpdispatch.proof.sos.regions import tightened
from testbed.grids import meshed
from tests.proof.test_sparse_newton import exact, flows

SIZE = 6
ROUNDING = 1e-12


def scene(seed):
    """Voltages, and a network whose ratings they just reach at one end of each branch."""
    rng = np.random.default_rng(seed)
    network = meshed(seed, SIZE).network
    voltages = rng.uniform(0.95, 1.05, SIZE) * np.exp(1j * rng.uniform(-0.7, 0.7, SIZE))
    powers = abs(np.array(list(flows(network, voltages))))
    lines = [
        replace(line, rating=Decimal(f"{power.max():.15g}"), angle_min=None, angle_max=None)
        for line, power in zip(network.branches, powers, strict=True)
    ]
    return rng, Circuit(replace(network, branches=lines), 0), voltages, powers


def narrowed(circuit, voltages, room):
    """Ranges around the voltages. `room` gives the shares of the widest by which they reach down and up."""
    values = {Quantity("magnitude", bus): (abs(voltage), 0.03) for bus, voltage in enumerate(voltages)}
    for branch, link in enumerate(circuit.links):
        quotient = np.divide(*voltages[list(link.buses)])
        values[Quantity("ratio", branch)] = (abs(quotient), 0.05)
        values[Quantity("angle", branch)] = (np.angle(quotient, deg=True), 89)
    ranges = VoltageRanges(circuit)
    for quantity, (value, widest) in values.items():
        down, up = room()
        ranges = ranges.sides(quantity, to_rational(value - down * widest))[1]
        ranges = ranges.sides(quantity, to_rational(value + up * widest))[0]
    return ranges


def value_of(ranges, cut, voltages):
    return float(ranges.inequality(cut)(exact([*voltages.view(float), 0, 0])))


@pytest.mark.parametrize("seed", range(8))
def test_no_cut_loses_a_point_of_its_ranges(seed):
    rng, circuit, voltages, _ = scene(seed)
    ranges = narrowed(circuit, voltages, lambda: rng.permutation([rng.choice([0, rng.random()]), rng.random() ** 3]))
    for kind, choices in CHOICES.items():
        for number in range(SIZE if kind == "magnitude" else len(circuit.links)):
            assert all(value_of(ranges, Cut(kind, number, choice), voltages) > -ROUNDING for choice in range(choices))


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_the_cuts_touch_the_corners_of_their_ranges(seed, end):
    rng, circuit, voltages, powers = scene(seed)
    ranges = narrowed(circuit, voltages, lambda: np.roll([0, rng.uniform(0.2, 1)], end))
    for branch, power in enumerate(powers):
        touching = [Cut(kind, branch, end) for kind in ("ratio", "angle", "product")]
        touching += [Cut("product", branch, 2), Cut("current", branch, int(power.argmax()))]
        touching += [Cut("magnitude", branch % SIZE, end)]
        assert [value_of(ranges, cut, voltages) for cut in touching] == pytest.approx([0] * 6, abs=ROUNDING)
        assert value_of(ranges, Cut("angle", branch, 1 - end), voltages) > 0.1


def test_the_limits_of_magnitudes_and_ratios_are_in_squares():
    _, circuit, voltages, _ = scene(0)
    ranges = narrowed(circuit, voltages, lambda: (1, 1))
    start, end = abs(voltages[list(circuit.links[0].buses)])
    magnitude = abs(voltages[0])
    assert value_of(ranges, Cut("magnitude", 0, 1), voltages) == pytest.approx((magnitude + 0.03) ** 2 - magnitude**2)
    assert value_of(ranges, Cut("ratio", 0, 1), voltages) == pytest.approx((start + 0.05 * end) ** 2 - start**2)


def test_only_the_third_plane_needs_the_ratio():
    _, circuit, voltages, _ = scene(0)
    ranges = narrowed(circuit, voltages, lambda: (1, 1))
    ratio = Quantity("ratio", 0)
    half = ranges.sides(ratio, sum(ranges[ratio]) / 2)[0]
    cuts = [Cut("product", 0, plane) for plane in range(3)]
    assert [half.inequality(cut).terms == ranges.inequality(cut).terms for cut in cuts] == [True, True, False]


@pytest.mark.parametrize("plane", range(3))
def test_a_cut_on_a_product_allows_for_the_rounding_of_its_turn(plane):
    """At a single point the cut would be exactly 0. The turn by 1e-30 degrees rounds its cosine down, below 1."""
    _, circuit, _, _ = scene(0)
    one = fmpq(1)
    tiny = fmpq(1, 10**30)
    single = {Quantity("magnitude", bus): Range(one, one) for bus in range(SIZE)}
    single |= {Quantity("ratio", 0): Range(one, one), Quantity("angle", 0): Range(tiny, tiny)}
    flat = exact([1, 0] * SIZE + [0, 0])  # to within 1e-63 in the cosine
    assert VoltageRanges(circuit, single).inequality(Cut("product", 0, plane))(flat) >= 0


@pytest.mark.parametrize("end", [0, 1])
def test_a_tightening_keeps_one_side_and_states_the_other(end):
    _, circuit, voltages, _ = scene(0)
    ranges = narrowed(circuit, voltages, lambda: (1, 1))
    magnitude = Quantity("magnitude", 0)
    value = to_rational(abs(voltages[0]) + (0.01 if end else -0.01))
    rest, beyond = tightened(ranges, magnitude, end, value)
    assert (rest[magnitude][end], rest[magnitude][1 - end]) == (value, ranges[magnitude][1 - end])
    assert beyond(exact([*voltages.view(float), 0, 0])) < 0
