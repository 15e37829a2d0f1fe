"""Lower bounds on Programs with cubic terms, several equalities, several quadratic rows and several sums."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flint import arb

from sdpdispatch.exact.arithmetic import Range, Rejected, checking
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.program import Angle, Norm
from sdpdispatch.formulation.terms import AbsSine, Exponential
from sdpdispatch.proof.sos import identity
from sdpdispatch.proof.sos.lifting import lift
from sdpdispatch.proof.tree import steps
from tests.proof.documents import NOTHING, tree
from tests.proof.programs import (
    at_most_zero,
    either,
    expression,
    function,
    program,
    q,
    two_modes,
    variable,
    x,
    y,
    z,
    zero,
)

UNIT = variable(0, 1)


def bound(stated, *proof, cutoff=1e3, **parts):
    with checking():
        return float(steps.proved_bound(stated, tree(*proof, cutoff=cutoff, **parts)))


def leaf(**multipliers):
    return ["leaf", {key.replace("_", " "): value for key, value in multipliers.items()}]


@pytest.mark.parametrize(
    ("coefficients", "minimum", "proved"),
    [((0, -1, 0, 1), -0.3849, -0.5), ((0, -2, 3, -1), -0.3849, -0.5), ((0, -1, 0, 0, 1), -0.4724, -0.75)],
)
def test_the_sag_holds_every_power(coefficients, minimum, proved):
    """The sag of the square alone, or of the slope at one end, would prove -0.25."""
    found = bound(program([variable(0, 1, f=function(*coefficients))], expression(f=1)), leaf())
    assert found == pytest.approx(proved)
    assert found < minimum


def test_each_sum_has_the_prices_of_all_its_rows():
    """2 f + 3 (g + h - 4) + 5 (2 g - x - 1), with an error of 1 in the last row."""
    variables = [variable(1, 2, f=function(1), g=function(0, 1)), variable(3, 4, h=function(0, 1), g=function(2))]
    rows = at_most_zero("a", -4, g=1, h=1), at_most_zero("b", -x - 1, error=1, g=2)
    assert bound(program(variables, expression(f=2), *rows), leaf(a=3, b=5)) == pytest.approx(2 + 6 + 15)


def test_a_row_that_is_not_there_may_have_a_multiplier_of_zero():
    assert bound(program([UNIT], x + 1), leaf(balance=0)) == 1


def test_only_an_equality_takes_a_negative_multiplier():
    rows = zero("balance", x - 1, 5), zero("balance", y - 1, 7), at_most_zero("tie", z - 2)
    stated = program([UNIT] * 3, x + 2 * y, *rows)
    assert bound(stated, leaf(balance=[[7, -2], [5, -1]])) == pytest.approx(3)
    with pytest.raises(Rejected, match="negative"):
        bound(stated, leaf(tie=-1))


# Its minimum is -4, at (1, 1, 1), where both multipliers are 1/2.
DISCS = program(
    [variable(-2, 2)] * 3,
    -x - 2 * y - z,
    at_most_zero("a", (x + y) ** 2 / 2 - 2),
    at_most_zero("b", (y + z) ** 2 / 2 - 2),
)
ROOT = math.sqrt(0.5)
ON_DISCS = leaf(a=0.5, b=0.5, tangent=[2 * ROOT], tangent_1=[2 * ROOT])


@pytest.mark.parametrize("second", [[0, ROOT, ROOT], [ROOT, ROOT]], ids=["every variable", "its own variables"])
def test_each_quadratic_row_has_its_own_factor(second):
    factors = {"positive": [[ROOT, ROOT, 0]], "positive 1": [second]}
    assert bound(DISCS, ON_DISCS, loss_factors=factors) == pytest.approx(-4)


def test_a_factor_does_not_stand_for_another_rows():
    first = [[ROOT, ROOT, 0]]
    assert bound(DISCS, ON_DISCS, loss_factors={"positive": first, "positive 1": first}) < -5
    with pytest.raises(Rejected, match="positive 1"):
        bound(DISCS, ON_DISCS, loss_factors={"positive": first})


def test_a_quadratic_objective_and_an_equality_priced_from_below():
    """(x - y)^2 + 2 z^2 with z^2 = 1, and x - y at least 1."""
    stated = program([variable(2, 3), UNIT, variable(-2, 2)], (x - y) ** 2 + 2 * z * z, zero("ring", z * z - 1))
    factors = {"positive objective": [[1, -1, 0]], "negative": [[0]]}
    step = leaf(ring=-2, tangent=[0], tangent_objective=[1])
    assert bound(stated, step, loss_factors=factors) == pytest.approx(3)


def test_a_product_is_charged_to_the_squares_of_both_its_variables():
    stated = program([variable(10, 10), variable(-1, -1)], x * y)
    assert bound(stated, leaf(tangent_objective=[0]), loss_factors={"positive objective": [[0, 0]]}) == -50.5


def test_a_short_factor_has_its_columns_by_rising_variable():
    stated = program([UNIT, variable(1, 1), *[UNIT] * 6, variable(2, 2)], (y + 3 * Polynomial.variable(8)) ** 2)
    assert bound(stated, leaf(tangent_objective=[7]), loss_factors={"positive objective": [[1, 3]]}) == 49


def test_a_cubic_row_is_not_priced_as_if_it_were_quadratic():
    with pytest.raises(Rejected, match="degree is above two"):
        bound(program([UNIT], -x, at_most_zero("a", q(1) - x**3)), leaf(a=1))


BIT = either(0, 1)
ONE_OF_TWO = zero("balance", 1 - x - y)


def ordered(stated):
    return bound(stated, leaf(), orders=[[0, 1]])


@pytest.mark.parametrize(
    "stated",
    [
        program([BIT] * 2, y, ONE_OF_TWO),
        program([BIT] * 2, -x, ONE_OF_TWO),
        program([BIT] * 2, 0, ONE_OF_TWO, zero("other", y)),
        program([BIT] * 2, 0, at_most_zero("a", x - 1), at_most_zero("b", y - 1), ONE_OF_TWO),
        program([BIT] * 3, 0, ONE_OF_TWO, at_most_zero("a", x * z + 2 * y * z - 1), zero("b", z - 1)),
        program([BIT] * 2, 0, at_most_zero("a", x * x * y - x * y * y)),
        program([either(0, 1, f=function(0, 0, 0, k)) for k in (1, 2)], expression(f=1), ONE_OF_TWO),
        program([either(0, 1, f=function(0, 1)), either(0, 1, g=function(0, 1))], expression(g=1), ONE_OF_TWO),
        program([BIT] * 2, 0, ONE_OF_TWO, norms=(Norm("", q(0), (y,)),)),
        program([BIT] * 2, 0, ONE_OF_TWO, angles=(Angle("", x, y, q(1), q(0), q(1)),)),
    ],
    ids=[
        *("the second in the objective", "the first in the objective", "a second equality", "rows of their own"),
        *("a product", "their powers", "a cubic term", "the name of a function", "a norm", "an angle"),
    ],
)
def test_variables_are_not_ordered_if_anything_tells_them_apart(stated):
    with pytest.raises(Rejected, match="not identical"):
        ordered(stated)


def test_variables_are_ordered_across_products_and_constants():
    twins = [variable(0, 1, {"g": k + 1}, f=function(k, 1), g=function(k, 0, 0, 1)) for k in (0, 3)]
    row = at_most_zero("a", x * y + x * z + y * z + x * x * y + x * y * y - 9)
    assert ordered(program([*twins, UNIT], expression(f=1), row, ONE_OF_TWO)) == 3


def test_an_order_names_no_variable_from_the_end():
    with pytest.raises(Rejected, match="an ordered variable"):
        bound(program([BIT] * 2, -x - y), leaf(), orders=[[0, -1]])


def test_a_split_leaves_the_next_in_order_free_to_be_higher():
    stated = program([BIT] * 2, -x - y, ONE_OF_TWO)
    assert bound(stated, ["split", 0, 0, 0.5], leaf(), leaf(balance=-9), orders=[[0, 1]]) == -1


def test_one_variable_without_cells_empties_a_region():
    assert bound(program([UNIT] * 2, x), ["split", 0, 0, -1], leaf(), leaf()) == 0


def test_without_a_cutoff_any_positive_lagrangian_is_narrowed_away():
    with checking():
        proof = tree(["narrow", {"balance": 0.5}], leaf(), cutoff=None)
        assert steps.proved_bound(program([UNIT], 0, zero("balance", 2 - x)), proof) is None


KNAPSACK = ["knapsack", {}, 100, 1e-6]


def test_a_knapsack_keeps_the_first_equality_with_its_weights():
    """Only x = 1 and y = 0 make up 3. Without weights nothing does, and z is no part of the row."""
    rows = at_most_zero("tie", -x), zero("balance", 3 - 3 * x - 2 * y), zero("other", 1 - z)
    found = bound(program([BIT, BIT, variable(1, 2)], 5 * x + y + z, *rows), KNAPSACK)
    assert 6 - 1e-4 < found <= 6


def test_a_knapsack_looks_as_far_as_the_cutoff():
    stated = program([BIT] * 2, 5 * x + 7 * y - 50, ONE_OF_TWO)
    assert -45 - 1e-4 < bound(stated, KNAPSACK, cutoff=-44) <= -45


@pytest.mark.parametrize("row", [1 - x + y, x + y - 1, 1 - x - y * y, 1 - x * y, Polynomial.of(1)], ids=range(5))
def test_a_knapsack_refuses_any_other_equality(row):
    with pytest.raises(Rejected, match="a knapsack needs an equality"):
        bound(program([BIT] * 2, 0, zero("balance", row)), KNAPSACK)


def planted(rng):
    """A random Program, and the objective at a point that meets it with little to spare."""

    def number():
        return q(int(rng.integers(-8, 9))) / 4

    def random_function():
        terms = [Exponential(number(), number()), AbsSine(abs(number()) + 1, abs(number()) + 1, number())]
        return function(*(number() for _ in range(5)), terms=terms)

    def through_point(with_products):
        polynomial = -Polynomial.total(v * (abs(number()) + 1) for v in (x, y, z))
        if with_products:
            polynomial += x * y * number() + y * z * number() + x * x * number()
        return polynomial - polynomial(point)

    def total(name):
        return sum(v.modes[0].functions[name].range(at, at).high for v, at in zip(variables, point, strict=True))

    point = [number() for _ in range(3)]
    variables = [
        variable(at - abs(number()) / 9, at + abs(number()) / 9, **{name: random_function() for name in "fgh"})
        for at in point
    ]
    rows = [zero("balance", through_point(False)), zero("ring", through_point(True))]
    rows.append(at_most_zero("cap", through_point(True) - total("g") - 2 * total("h"), g=1, h=2))
    objective = expression(through_point(True), f=1, g=3)
    return program(variables, objective, *rows), point, total("f") + 3 * total("g")


@pytest.mark.parametrize("seed", range(20))
def test_random_steps_prove_no_more_than_a_planted_point(seed):
    rng = np.random.default_rng(seed)
    stated, point, value = planted(rng)
    keys = [f"{side} {row}" for side in ("positive", "negative") for row in ("objective", 1, 2)]
    factors = {key: rng.normal(0, 0.1, (2, 3)).tolist() for key in keys}

    def multipliers():
        tangents = {f"tangent {row}": rng.normal(0, 0.1, 2).tolist() for row in ("objective", 1, 2)}
        return tangents | {"balance": rng.normal(), "ring": rng.normal(), "cap": rng.exponential()}

    # The point has a region of its own, whose bound is nearly its objective, whatever the multipliers.
    proof = []
    for number, at in enumerate(point):
        proof += [["split", number, 0, float(at) + 1e-3], ["split", number, 0, float(at) - 1e-3]]
        proof += [["leaf", multipliers()], ["narrow", multipliers()]]
    proof += [["knapsack", multipliers(), 9.0, 1e-6]] * 4
    assert bound(stated, *proof, cutoff=float(value) + 1, loss_factors=factors) <= float(value)
    proof[-4:] = [["tangents", multipliers(), (np.array(point, dtype=float) + rng.normal(0, 1e-3, 3)).tolist()]] * 4
    assert bound(stated, *proof, cutoff=float(value) + 1, loss_factors=factors) <= float(value)


@pytest.mark.parametrize("seed", range(10))
def test_a_planted_point_meets_the_lifted_system(seed):
    stated, point, value = planted(np.random.default_rng(seed))
    approximant = {"numerator": ["1", "0.1"], "denominator": ["2"]}
    with checking():
        system = lift(stated, [[approximant, None, approximant]] * 3, scaled=False).system()
    assert system.objective(point) <= value
    assert [equality(point) for equality in system.equalities] == [0, 0]
    assert all(inequality(point) >= 0 for inequality in system.inequalities)


def least_lifted(stated, approximants=(None,)):
    with checking():
        return float(identity.proved_bound(lift(stated, approximants).system(), NOTHING))


def test_lines_lie_below_a_cubic_mode():
    """x^3 - 0.75 x is least at 0.5, where its slope is zero."""
    assert -0.251 < least_lifted(two_modes(function(0, "-0.75", 0, 1), function(1))) <= -0.25


def test_lines_lie_below_a_cubic_mode_at_a_single_value():
    assert least_lifted(two_modes(function(0, 0, 0, 1), function(1), "0.1", "0.1")) == pytest.approx(0.001)


def test_each_exponential_takes_the_next_approximant():
    """e^x - e^(2 x), of which a constant follows the first and a line the second."""
    terms = [Exponential(q(1), q(1)), AbsSine(q(1), q(1), q(0)), Exponential(q(-1), q(2))]
    stated = program([variable(0, 1, f=function(0, terms=terms))], expression(f=1))
    line = {"numerator": ["-4", "-3"], "denominator": ["1"]}
    with checking():
        objective = lift(stated, [[None, line]]).objective
    assert objective.terms[((0, 1),)] == -3
    assert -0.01 < float(objective([q(1)]) - (1 - arb(2).exp())) <= 0


def test_the_lifted_system_has_the_order_and_the_scaling_of_the_format():
    capped = variable(2, 6, {"g": 9}, f=function(1, 1), g=function(0, 2))
    rows = at_most_zero("cap", -7, f=2), zero("balance", 3 - x - y), at_most_zero("tie", x - 5, error="0.5")
    wedge = Angle("", x, y, q(0), q(0), q(90))
    stated = program([capped, variable(1, 1)], expression(y, f=3), *rows, norms=(Norm("", q(8), (x, y)),))
    stated = replace(stated, angles=(wedge,), tightened={0: Range(q(2), q(4))})
    with checking():
        lifting = lift(stated, [None], squared=[0])
    first = x + 3
    one = Polynomial.of(1)
    assert lifting.box == [(-1, 1), (0, 0)]
    assert lifting.objective == 1 + 3 * (1 + first)
    assert lifting.equalities == [first - 2]
    own = [q("5.5") - first, one, first, 63 - first**2, 9 - 2 * first, 7 - 2 * (1 + first)]
    assert lifting.inequalities == own
    assert lifting.norms == [(8 * one, first, one)]
    assert lifting.places == [5, 0, 0]


def test_blocks_and_a_chain_add_their_bounds_to_the_constant():
    stated = program([variable(1, 2), variable(3, 4)], x + y + 5)
    assert bound(stated, ["blocks", {}, [[1], [0]], [tree(leaf())] * 2]) == 9
    stages = [{"variables": [k], "rows": [], "links": [], "tree": [-1], "units": [], "numbers": []} for k in (0, 1)]
    assert 9 - 1e-9 < bound(stated, ["chain", {}, stages]) <= 9
    stages[1]["links"] = [0]
    assert bound(replace(stated, rows=(at_most_zero("ramp", y - x),)), ["chain", {}, stages]) == 1e3
