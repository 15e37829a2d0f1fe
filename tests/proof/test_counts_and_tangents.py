"""The values that counts and tangents prove, on Programs small enough to work out by hand."""

import pytest
from flint import arb

from sdpdispatch.proof.tree.counts import Marks
from tests.proof.programs import (
    at_most_zero,
    either,
    expression,
    function,
    program,
    switched,
    two_modes,
    variable,
    x,
    y,
)
from tests.proof.test_general_bounds import bound

CLOSED = 100  # a price at which a side that has no point is out of the way


@pytest.mark.parametrize(
    ("cell", "passed"),
    [((0, 9.0, 10.0), 0), ((1, 0.0, 2.0), 0), ((1, 2.0, 4.0), 1), ((1, 4.0, 9.0), 2), ((2, 0.0, 1.0), 2)],
)
def test_a_cell_has_passed_the_marks_before_it_in_the_order_of_modes_and_values(cell, passed):
    assert Marks(0, 1, [2.0, 4.0]).passed_in(cell) == passed


@pytest.mark.parametrize(("price", "proved"), [(0, -3), (0.25, -2.75), (1, -2)])
def test_each_mark_that_is_passed_pays_the_price(price, proved):
    """With at most one mark passed, the cells of x have -1 - price, -2 and -3 + price."""
    stated = program([variable(0, 3)], -x, at_most_zero("limit", 2 * x - 3))
    count = ["count", [[0, 0, [1, 2]]], 1]
    upper = ["leaf", {"limit": 1}, [[0, CLOSED]]]
    assert bound(stated, count, ["leaf", {}, [[0, price]]], upper) == proved


def test_a_variable_takes_the_cheapest_cell_of_its_switch():
    """A cut at 1 leaves two cells that hold that state."""
    stated = program([switched(1, 2, -9), variable(0, 2)], expression(y, f=1), switches={0: 1})
    assert bound(stated, ["cut", 1, 0, [1]], ["leaf", {}]) == -9


def test_tangents_take_the_lowest_cell():
    assert bound(program([either(1, 2)], x), ["tangents", {}, [2]]) == 1
    assert bound(two_modes(function(5), function(3)), ["tangents", {}, [0]]) == 3


@pytest.mark.parametrize("touch", [-1, 1, 3])
def test_the_tangent_of_a_square_is_exact_wherever_it_touches(touch):
    stated = program([variable(-2, 4)], x * x - 4 * x)
    step = ["tangents", {"tangent objective": [0]}, [touch]]
    assert bound(stated, step, loss_factors={"positive objective": [[0]]}) == -4


@pytest.mark.parametrize(
    ("coefficients", "expected"), [((5,), (5, 0, 0)), ((5, 3), (11, 3, 0)), ((5, 3, 1), (15, 7, 1))]
)
def test_the_tangent_of_a_polynomial_has_its_value_slope_and_bend(coefficients, expected):
    polynomial = function(*coefficients)
    assert polynomial.tangent(arb(2), arb(0), arb(4)) == expected
