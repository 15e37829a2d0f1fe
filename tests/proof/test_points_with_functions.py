"""The point of a spatial proof: its values, and the roots that it claims, against mpmath."""

import mpmath
import pytest
from flint import arb, fmpq

from sdpdispatch.exact.arithmetic import Rejected, checking
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.proof.point.columns import column_values, objective_above
from sdpdispatch.proof.spatial.region import extend
from tests.proof.documents import polynomial

mp = mpmath.MPContext()
mp.dps = 60
RADIUS = "1/1000000"


def parsed(objective, *relations):
    return Factorable.parse(polynomial(objective, *relations, variables="xy"))


def upper_bound(problem, values, free=()):
    with checking():
        return objective_above(problem, {"values": values, "free": [[v, RADIUS] for v in free]})


CURVES = {
    "x + exp(x)": lambda x, y: x + mp.exp(x),
    "3*x - 5*log(x) + 2*y": lambda x, y: 3 * x - 5 * mp.log(x) + 2 * y,
    "x*sin(x)": lambda x, y: x * mp.sin(x),
    "y*sqrt(x)": lambda x, y: y * mp.sqrt(x),
    "exp(3*x + x^2)": lambda x, y: mp.exp(3 * x + x**2),
    "pi*x/(x + y)": lambda x, y: mp.pi * x / (x + y),
}


@pytest.mark.parametrize("text", CURVES)
@pytest.mark.parametrize("side", [1, -1])
def test_a_root_is_proved_just_inside_the_radius_and_not_just_outside(text, side):
    """On so small a box Newton's test is sharp, so any wrong derivative fails on one side."""

    def with_root_at(radii):
        level = CURVES[text](2 + side * radii * mp.mpf(RADIUS), 3)
        return parsed("x", f"{text} == {mp.nstr(level, 30)}")

    assert upper_bound(with_root_at(0.99), ["2", "3"], free=[0]) >= 2 + fmpq(RADIUS)
    with pytest.raises(Rejected, match="no proved root"):
        upper_bound(with_root_at(1.01), ["2", "3"], free=[0])


@pytest.mark.parametrize(
    "relations",
    [
        ("exp(x) == 1", "2*exp(x) + y == 5"),
        ("exp(x) == 1", "y*exp(x) == 3"),
        ("exp(x) == 1", "(y - 3)*cos(x) == 0"),
    ],
)
def test_an_equation_that_follows_linearly_needs_no_free_variable(relations):
    assert upper_bound(parsed("y", *relations), ["0", "3"], free=[0]) == 3


def test_zero_times_a_ball_is_exactly_zero():
    """A ball around zero would have no square root."""
    assert upper_bound(parsed("sqrt(y*exp(x))"), ["1", "0"]) == 0


def test_a_column_that_is_constant_on_the_box_needs_no_derivative():
    assert upper_bound(parsed("y", "exp(x + sqrt(x*y)) == 1"), ["0", "0"], free=[0]) == 0


def test_zero_within_a_ball_does_not_make_a_product_zero():
    assert upper_bound(parsed("x*y", "exp(x) == 1"), ["0", "3"], free=[0]) >= 3 * fmpq(RADIUS)


def test_a_function_of_a_ball_is_a_ball():
    with checking():
        values = column_values(parsed("sqrt(x)"), [arb(4, 0.5), fmpq(0)])
    assert values[-1].contains(arb(4.5).sqrt())


def test_a_column_that_the_proof_adds_is_not_evaluated():
    problem = parsed("y", "x == 2")
    extend(problem.columns, {"product": [0, 1]})
    assert column_values(problem, [fmpq(2), fmpq(3)]) == [2, 3, 3]
    assert upper_bound(problem, ["2", "3"], free=[0]) == 3


@pytest.mark.parametrize("text", ["x^100", "x^(-100)", "x^2*y"])
def test_a_value_too_long_to_keep_becomes_a_ball(text):
    long = fmpq(2**3000 + 1, 2**3000)
    with checking():
        values = column_values(parsed(text), [long, long])
    assert isinstance(values[-1], arb)
    assert abs(values[-1] - 1) < 1e-30
