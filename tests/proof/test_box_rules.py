"""Each rule that narrows a box keeps all that exact arithmetic keeps, and hardly more."""

import itertools
import random
from fractions import Fraction
from math import inf

import pytest
from flint import fmpq

from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.formulation.expressions.columns import Call, Product, Sum
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.formulation.expressions.functions import FUNCTIONS, SQUARE
from sdpdispatch.proof.spatial.box import Box, Inequality, rule_of
from sdpdispatch.proof.spatial.tree import Empty
from tests.proof.documents import polynomial
from tests.proof.programs import q

ANY = (-inf, inf)
ENDS = [-inf, -7000.3, -3.0, -0.7, 0.0, 0.1, 1.0, 2.9, 5000.1, inf]
SLOPES = [Fraction(text) * sign for text in ("1", "1", "2", "1/3", "7/10", "1000/7") for sign in (1, -1)]


def box_of(*ranges, whole=False):
    lows, highs = zip(*ranges, strict=True)
    return Box(list(lows), list(highs), [whole] * len(ranges))


def ranges_of(box):
    return list(zip(box.low, box.high, strict=True))


def inequality(slopes, constant):
    return Inequality.of(dict(enumerate(map(q, slopes))), q(constant))


def greatest(slope, ends):
    """Of slope times x. It is exact, or infinite."""
    return max(slope * (Fraction(end) if abs(end) < inf else end) for end in ends)


def implied(slopes, constant, ranges):
    """The exact range of each column where constant + the sum of slope times column >= 0."""
    tops = list(map(greatest, slopes, ranges))
    for column, (low, high) in enumerate(ranges):
        rest = constant + sum(tops[:column] + tops[column + 1 :])
        end = -rest / slopes[column]
        yield (max(low, end), high) if slopes[column] > 0 else (low, min(high, end))


def assert_just_around(box, exact_ranges):
    for (low, high), (least, most) in zip(ranges_of(box), exact_ranges, strict=True):
        assert least - 1e-7 <= low <= least
        assert most <= high <= most + 1e-7


@pytest.mark.parametrize("seed", range(16))
def test_an_inequality_narrows_each_column_to_just_around_its_exact_range(seed):
    rng = random.Random(seed)
    for _ in range(30):
        slopes = rng.choices(SLOPES, k=rng.randint(1, 3))
        ranges = [sorted(rng.sample(ENDS, 2)) for _ in slopes]
        # The constant nearly cancels the other terms, so that their rounding decides the first column's end.
        others = [top for top in map(greatest, slopes[1:], ranges[1:]) if top < inf]
        constant = rng.choice([0, Fraction(1, 7), Fraction(-1, 7)]) - sum(others)
        constant = rng.choice([constant, Fraction(float(constant))])
        exact_ranges = list(implied(slopes, constant, ranges))
        if any(least > most for least, most in exact_ranges):
            continue
        box = box_of(*ranges)
        box.impose(inequality(slopes, constant))
        assert_just_around(box, exact_ranges)


@pytest.mark.parametrize("sign", [1, -1])
def test_terms_without_rounding_give_an_exact_end(sign):
    """x >= 1 + sign y, where sign y is at least -1."""
    box = box_of(ANY, (-1.0, 1.0))
    box.impose(inequality([1, -sign], -1))
    assert box.low[0] == 0


@pytest.mark.parametrize("end", [sign * Fraction(10) ** power for sign in (1, -1) for power in (-150, 150)], ids=float)
def test_an_end_beyond_the_kept_sizes_is_moved_outwards(end):
    box = box_of(ANY)
    box.impose(inequality([1], -end))
    assert box.low[0] <= end


@pytest.mark.parametrize("power", [-700, 700])
def test_a_slope_whose_products_could_leave_the_doubles_is_refused(power):
    with pytest.raises(Rejected, match="beyond floating point"):
        inequality([Fraction(2) ** power], 0)


def test_a_long_fraction_of_ordinary_size_is_a_slope():
    assert inequality([Fraction(2**700 + 1, 2**701)], 0).slopes == (0.5,)


def test_an_inequality_without_columns_empties_the_box_only_if_it_is_false():
    box = box_of(ANY, ANY)
    box.impose(inequality([], 0))
    box.impose(inequality([], 0.5))
    box.impose(inequality([1, 1], -0.5))  # this one has columns, though it narrows none
    with pytest.raises(Empty):
        box.impose(inequality([], -0.5))


@pytest.mark.parametrize("result", [(0.0, 2.0), (0.0, 1.999), (0.001, 2.0), (0.0, 0.5), (1.5, 2.0), (-5.0, 5.0)])
@pytest.mark.parametrize("size", [1 / 8, 8])
@pytest.mark.parametrize("shift", [-20, 0, 20])
def test_a_sum_narrows_as_its_two_inequalities_do(result, size, shift):
    """z = shift + x + y, where x and y run from 0 to `size`."""
    ranges = [(0.0, float(size)), (0.0, float(size)), tuple(shift + size * end for end in result)]
    rule = rule_of(Sum(2, {0: fmpq(1), 1: fmpq(1)}, fmpq(shift)))
    box = box_of(*ranges)
    box.tighten(rule)
    forward = list(implied([1, 1, -1], Fraction(shift), ranges))
    assert_just_around(box, implied([-1, -1, 1], Fraction(-shift), forward))


@pytest.mark.parametrize(
    ("function", "argument", "result", "expected"),
    [
        (SQUARE, (0.0, 3.0), (4.0, inf), (2, 3)),
        (SQUARE, (0.0, 3.0), (-inf, 4.0), (0, 2)),
        (FUNCTIONS["sqrt"], (-1.0, 4.0), ANY, (0, 4)),
    ],
)
def test_a_call_narrows_its_argument_by_its_result_and_its_domain(function, argument, result, expected):
    box = box_of(argument, result)
    box.tighten(Call(1, function, 0))
    assert ranges_of(box)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("other", "result", "expected"),
    [
        ((1.0, 2.0), (-inf, 4.0), (-10, 4)),
        ((1.0, 2.0), (-4.0, inf), (-4, 10)),
        ((-2.0, -1.0), (-4.0, 6.0), (-6, 4)),
        ((0.0, 2.0), (0.5, 6.0), (0.25, 10)),
        ((0.0, 2.0), (-6.0, -0.5), (-10, -0.25)),
        ((-2.0, 0.0), (0.5, 6.0), (-10, -0.25)),
    ],
)
def test_a_product_narrows_a_factor_to_the_quotient(other, result, expected):
    box = box_of((-10.0, 10.0), other, result)
    box.tighten(Product(2, 0, 1))
    assert ranges_of(box)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("x", "y"), list(itertools.product([-2.0, -0.5, 0.0, 0.5, 2.0], repeat=2)))
def test_a_product_keeps_a_point_at_any_corner_of_the_box(x, y):
    """Above all where one factor is zero, which leaves the other free."""
    point = (x, y, x * y)
    reaches = [(0, 0), (0, 0.5), (0.5, 0), (1, 3)]
    for chosen in itertools.product(reaches, repeat=3):
        box = box_of(*((value - down, value + up) for value, (down, up) in zip(point, chosen, strict=True)))
        box.tighten(Product(2, 0, 1))
        assert all(low <= value <= high for value, (low, high) in zip(point, ranges_of(box), strict=True))


@pytest.mark.parametrize(("value", "last", "first"), [(2.0, 2, 3), (2.5, 2, 3), (-2.5, -3, -2)])
def test_the_halves_of_an_integer_end_and_start_at_neighbours(value, last, first):
    box = box_of(ANY, whole=True)
    assert ranges_of(box.half(0, value, upper=False)) == [(-inf, last)]
    assert ranges_of(box.half(0, value, upper=True)) == [(first, inf)]


@pytest.mark.parametrize("value", [2**53 + 2, -(2**53) - 2])
def test_a_split_keeps_the_next_integer_even_if_that_is_no_double(value):
    upper = box_of(ANY, whole=True).half(0, float(value), upper=True)
    assert upper.low[0] <= value + 1


def test_only_a_column_that_moves_is_listed_as_changed():
    box = box_of((0.0, 5.0), (0.0, 5.0), (-inf, 5.0))
    box.narrow(0, 0.0, 6.0)
    box.narrow(1, 1.0, 6.0)
    box.narrow(2, -1e200, 5.0)  # too far out to be kept
    assert box.changes == [1]


def test_the_first_box_rounds_the_limits_of_integers_inwards():
    document = polynomial("x", "0.5 <= x <= 2.5", "0.5 <= y <= 2.5", "z <= 1", variables="xyz") | {"integers": ["x"]}
    box = Box.of(Factorable.parse(document))
    assert ranges_of(box)[:3] == [(1, 2), (0.5, 2.5), (-inf, 1)]
