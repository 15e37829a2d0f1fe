"""The arrays of floats behind a chain, against exact fractions and the allowances of docs/proof-blocks.md."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from flint import arb

from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.proof.tree.boxes import Polyline, Separable, Square, below, floats

exact = np.vectorize(Fraction, otypes=[object])


def through(positions, heights):
    """Straight cells from each point to the next."""
    ends = zip(positions[:-1], positions[1:], heights[:-1], heights[1:], strict=True)
    return Polyline.of(((0, low, high), [arb(first), arb(last), arb(0)]) for low, high, first, last in ends)


@pytest.mark.parametrize("sign", [1, -1])
def test_no_input_reaches_two_to_the_hundred(sign):
    floats([0, sign * np.nextafter(2.0**100, 0)])
    with pytest.raises(Rejected, match="out of range"):
        floats([0, sign * 2.0**100])


def test_a_wide_ball_counts_with_its_lower_end():
    assert below(arb(5, 2)) == pytest.approx(3)


def test_cells_are_sorted_and_share_the_lower_height_where_they_touch():
    terms = [
        ((0, 4, 6), [arb(1), arb(3), arb(8)]),  # convex, so it has a third point
        ((0, 2, 4), [arb(9), arb(7), arb(-8)]),
        ((1, 0, 2), [arb(5), arb(6), arb(0)]),
    ]
    polyline = Polyline.of(terms)
    assert polyline.positions.tolist() == [0, 2, 4, 5, 6]
    assert polyline.heights.tolist() == [5, 6, 1, -2, 3]


@pytest.mark.parametrize("seed", range(30))
def test_a_range_of_overlapping_cells_is_bounded_on_each_of_them(seed):
    """The modes of a variable may overlap, touch, or be single points."""
    random = np.random.default_rng(seed)
    ends = np.sort(random.integers(-3, 4, (7, 2))).tolist()
    parabolas = random.integers(-9, 10, (7, 3)).tolist()
    slope = random.normal()
    square = -random.random()
    polyline = Polyline.of(((0, *cell), list(map(arb, own))) for cell, own in zip(ends, parabolas, strict=True))
    t = np.linspace(0, 1, 21)
    minima = []
    for (low, high), (first, last, sag) in sorted(zip(ends, parabolas, strict=True), key=lambda pair: pair[0]):
        x = low + t * (high - low)
        minima.append(min(first + t * (last - first) - sag * t * (1 - t) + slope * x + square * x**2))
    starts, stops = np.array(list(combinations(range(8), 2))).T
    found = polyline.least(starts, stops, np.full(len(starts), slope), np.full(len(starts), square))
    for start, stop, value in zip(starts, stops, found, strict=True):
        assert value <= min(minima[start:stop]) + 1e-12
        assert polyline.lows[start] == min(low for low, _ in sorted(ends)[start:])
        assert polyline.highs[stop - 1] == max(high for _, high in sorted(ends)[:stop])


def test_the_start_of_a_cell_that_steps_back_is_a_corner():
    """The points are (0, 100), (4, -10), (1, 0) and (2, 1). With a slope of 10 the third is the least."""
    polyline = Polyline.of([((0, 0, 4), [arb(100), arb(-10), arb(0)]), ((1, 1, 2), [arb(0), arb(1), arb(0)])])
    assert polyline.least(np.array([0]), np.array([2]), np.array([10.0]), np.zeros(1)).tolist() == [10]


def test_a_corner_is_found_by_slopes_and_not_by_rises():
    assert through([0, 4, 5], [0, 4, 6]).corners.tolist() == [1]
    assert through([0, 1, 5], [0, 2, 6]).corners.tolist() == []


@pytest.mark.parametrize("slope", [8, -8])
@pytest.mark.parametrize(("share", "is_corner"), [(0.9, True), (1.1, False)])
def test_a_slope_must_fall_by_more_than_its_rounding(slope, share, is_corner):
    fall = share * 2.0**-40 * 2 * abs(slope)
    polyline = through([0, 1, 2, 3], [0, 0, slope, 2 * slope - fall])
    assert (2 in polyline.corners) == is_corner


def test_a_fall_near_underflow_leaves_a_corner():
    assert through([0, 1, 2], [0, 2.0**-600, 0]).corners.tolist() == [1]


@pytest.mark.parametrize("seed", range(10))
def test_a_box_gives_up_a_fixed_share_of_its_formula_on_absolute_values(seed):
    """The true rounding errors are a thousand times smaller, so the distance to the exact value shows the allowance."""
    random = np.random.default_rng(seed)
    positions = np.sort(random.normal(size=(2, 3)))
    heights = random.normal(size=(2, 3))
    multiplier, constant = random.normal(size=2)
    slopes, tangent = random.normal(size=(2, 2))
    weight = random.random()
    factor = random.normal(size=(2, 2))
    diagonal = -random.random(2)

    separable = Separable(list(map(through, positions, heights)), 1)
    separable.add_affine(np.array([multiplier]), constant, slopes)
    separable.add_square(np.array([weight]), Square(factor, diagonal), tangent[None])
    (found,) = separable.least(np.array([[0, 0]]), np.array([[2, 2]]))

    def formula(number, x, height, sign):
        affine = number(constant) + number(slopes) @ x
        w = number(tangent)
        curved = 2 * w @ number(factor) @ x + sign * w @ w + number(diagonal) @ x**2
        return height.sum() + number(multiplier) * affine + number(weight) * curved

    points = [([0, 1], [i, j]) for i in range(3) for j in range(3)]
    least = min(formula(exact, exact(positions[point]), exact(heights[point]), -1) for point in points)
    size = formula(abs, abs(positions).max(axis=1), abs(heights).max(axis=1), 1)
    assert float(least - Fraction(found)) * 2**40 == pytest.approx(size, rel=0.005)


def test_a_box_of_zeros_still_allows_for_underflow():
    separable = Separable([through([0, 1], [0, 0])], 1)
    assert separable.least(np.array([[0]]), np.array([[1]])).tolist() == [-(2.0**-500)]
