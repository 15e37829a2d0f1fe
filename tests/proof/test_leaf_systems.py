"""The polynomial system of a spatial leaf is that of docs/proof-spatial.md, and holds every feasible point."""

import mpmath
import pytest
from flint import fmpq, fmpq_poly

from approximations.piecewise import expression_error
from sdpdispatch.exact.arithmetic import checking
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.formulation.expressions.functions import FUNCTIONS
from sdpdispatch.proof.spatial.approximated import approximated, as_expression
from sdpdispatch.proof.spatial.region import BoxRegion, extend
from tests.proof.documents import polynomial

mp = mpmath.MPContext()
mp.dps = 60
x, y, u, v = map(Polynomial.variable, range(4))  # u and v are the system's own variables
ONE = {"numerator": ["1"], "denominator": ["1"]}


def parsed(objective, *relations, **whole):
    return Factorable.parse(polynomial(objective, *relations, variables="xy") | whole)


def leaf_of(problem, *approximants):
    with checking():
        region = BoxRegion.root(problem)
        for step in range(len(region.rules)):
            region.apply(step)
        return approximated(problem, region.box, approximants)


@pytest.mark.parametrize(
    ("text", "objective", "inequalities", "equalities"),
    [
        ("2*x*y + x^3 - y^2 + 1", 2 * x * y + x * x * x - y * y + 1, [], []),
        ("abs(x - 1)", u, [u - (x - 1), u + (x - 1)], [u * u - (x - 1) * (x - 1)]),
        ("abs(x*y)", u, [u - x * y, u + x * y], [u * u - x * x * y * y]),
        ("1/x", u, [], [u * x - 1]),
        ("x^(-3)", u, [], [u * x * x * x - 1]),
        ("x^1.5", u, [], []),
        ("x^(-0.5)", u, [], []),
        ("exp(x + y)", u, [], []),
        ("exp(x*y)", v, [], [u - x * y]),
    ],
)
def test_a_call_brings_only_the_equations_that_it_meets_exactly(text, objective, inequalities, equalities):
    system = leaf_of(parsed(text)).system
    assert system.objective == objective
    assert system.inequalities == inequalities
    assert system.equalities == equalities


@pytest.mark.parametrize(
    ("limits", "integers", "equalities"),
    [
        ("2 <= x <= 3", ["x"], [(x - 2) * (x - 3)]),
        ("2 <= x <= 3", [], []),
        ("2 <= x <= 4", ["x"], []),
        ("x <= 3", ["x"], []),
    ],
)
def test_only_an_integer_with_two_values_must_take_one_of_its_ends(limits, integers, equalities):
    assert leaf_of(parsed("x", limits, integers=integers)).system.equalities == equalities


def test_limits_on_other_columns_than_variables_become_constraints():
    system = leaf_of(parsed("x", "x >= -9", "x*y >= 1", "x^2 <= 7", "y^2 == 3", "2 <= x + y <= 5")).system
    assert system.inequalities == [x * y - 1, 7 - x * x, x + y - 2, 5 - x - y]
    assert system.equalities == [y * y - 3]


def test_a_column_that_the_proof_adds_is_not_taken_for_the_objective():
    problem = parsed("x + y")
    extend(problem.columns, {"product": [0, 1]})
    assert leaf_of(problem).system.objective == x + y


@pytest.mark.parametrize(
    ("text", "function", "numerator", "denominator"),
    [
        ("exp(x)", mp.exp, ["8", "6"], ["1"]),
        ("log(x)", mp.log, ["0.7", "0.7"], ["1", "0.25"]),
        ("x^1.5", lambda at: at**1.5, ["3", "2"], ["1"]),
        ("sin(x)", mp.sin, ["0"], ["1"]),
    ],
)
def test_an_approximant_holds_its_function_within_a_band(text, function, numerator, denominator):
    leaf = leaf_of(parsed(text, "1 <= x <= 3"), (2, {"numerator": numerator, "denominator": denominator}))
    above, below = leaf.system.inequalities
    width = leaf.errors[2].high - leaf.errors[2].low
    for eighths in range(8, 25):
        at = fmpq(eighths, 8)
        value = fmpq(int(function(mp.mpf(eighths) / 8) * 10**50), 10**50)
        assert above([at, 0, value]) >= 0 > above([at, 0, value - 2 * width])
        assert below([at, 0, value]) >= 0 > below([at, 0, value + 2 * width])


def test_the_error_of_an_approximant_is_shortened_outwards():
    leaf = leaf_of(parsed("exp(x)", "1 <= x <= 3"), (2, {"numerator": ["1"], "denominator": ["3"]}))
    span = (fmpq(1), fmpq(3))
    low, high = expression_error(as_expression(FUNCTIONS["exp"]), span, fmpq_poly([1]), fmpq_poly([3]))
    assert leaf.errors[2].low <= low
    assert leaf.errors[2].high >= high


def test_an_argument_in_several_variables_is_held_to_the_range_of_its_approximant():
    problem = parsed("exp(x + y)", "0 <= x + y <= 2")
    _, _, in_range, *limits = leaf_of(problem, (3, ONE)).system.inequalities
    assert in_range == (x + y) * (2 - x - y)
    assert limits == [x + y, 2 - x - y]
