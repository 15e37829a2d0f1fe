"""Each term against its closed form, and its exact side against its floating-point side."""

from dataclasses import fields

import numpy as np
import pytest
from flint import arb

from sdpdispatch.exact.arithmetic import checking
from sdpdispatch.formulation.program import Mode
from sdpdispatch.formulation.terms import AbsSine, Exponential, Function, Term, least, least_change
from sdpdispatch.numeric.terms import ARRAY_OF, FunctionTable
from sdpdispatch.proof.tree.steps import line_below
from tests.proof.programs import function, q

# For each kind of term, the range of each of its fields, and its formula. A new kind needs a line here.
KINDS = {
    Exponential: ([(-3, 3), (-1, 1)], lambda x, amplitude, rate: amplitude * np.exp(rate * x)),
    AbsSine: ([(0.1, 3), (0.1, 2), (-3, 3)], lambda x, size, rate, origin: size * abs(np.sin(rate * (x - origin)))),
}
T = np.linspace(0, 1, 101)
ROUNDING = 1e-9


@pytest.fixture(autouse=True)
def precise():
    with checking():
        yield


def test_every_term_has_a_formula_and_an_array_with_its_fields():
    kinds = {kind.__name__ for kind in Term.__subclasses__()}
    assert kinds == {kind.__name__ for kind in KINDS} == {kind.__name__ for kind in ARRAY_OF}
    for kind, array in ARRAY_OF.items():
        assert tuple(field.name for field in fields(kind)) == array._fields


def samples(kind, count=25):
    """Functions with a polynomial of any degree and up to two terms, each with its formula and an interval."""
    rng = np.random.default_rng(0)
    for number in range(count):
        coefficients = rng.normal(0, 1, 1 + number % 6)
        ranges, formula = KINDS[kind] if kind else ([], None)
        parameters = [[rng.uniform(*ends) for ends in ranges] for _ in range(1 + number % 2 if kind else 0)]
        stated = function(*coefficients, terms=[kind(*map(q, values)) for values in parameters])

        def true(x, coefficients=coefficients, parameters=parameters, formula=formula):
            return np.polyval(coefficients[::-1], x) + sum(formula(x, *values) for values in parameters)

        low = rng.uniform(-3, 3)
        yield stated, true, low, low + 10 ** rng.uniform(-2, 0.7)


EACH_KIND = pytest.mark.parametrize("kind", [None, *KINDS])


@EACH_KIND
def test_both_sides_have_the_formulas_value(kind):
    for stated, true, low, high in samples(kind):
        table = FunctionTable.of([Mode({"f": stated})], ["f"])
        value = pytest.approx(true(low), abs=ROUNDING)
        assert float(stated.enclose(arb(low))) == value
        assert list(map(float, stated.range(q(low), q(low)))) == [value, value]
        assert table(np.array([low])).item() == value
        assert table.largest(np.array([low]), np.array([high])).item() >= abs(true(low + T * (high - low))).max()


@EACH_KIND
def test_the_floating_point_derivatives_are_those_of_the_exact_values(kind):
    step = arb(2) ** -30
    for stated, _, low, _ in samples(kind):
        table = FunctionTable.of([Mode({"f": stated})], ["f"])
        before, here, after = (stated.enclose(low + k * step) for k in (-1, 0, 1))
        assert table(np.array([low]), 1).item() == pytest.approx(float((after - before) / (2 * step)), abs=ROUNDING)
        assert table(np.array([low]), 2).item() == pytest.approx(float((after - 2 * here + before) / step**2), abs=1e-8)


@EACH_KIND
def test_both_sides_have_one_underestimator_which_lies_below(kind):
    for stated, true, low, high in samples(kind):
        exact = stated.underestimate(arb(low), arb(high))
        first, last, sag = map(float, exact)
        floating = FunctionTable.of([Mode({"f": stated})], ["f"]).underestimate(np.array([low]), np.array([high]))
        assert floating.ravel() == pytest.approx([first, last - first, sag], abs=ROUNDING)

        below = first + (last - first) * T - sag * T * (1 - T)
        start, end = map(float, line_below(*exact))
        assert (below <= true(low + T * (high - low)) + ROUNDING).all()
        assert (start + (end - start) * T <= below + ROUNDING).all()
        assert below.min() - abs(sag) / 1e4 - ROUNDING <= float(least(*exact)) <= below.min() + ROUNDING


@EACH_KIND
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_both_sides_have_one_tangent_which_lies_below(kind, share):
    for stated, true, low, high in samples(kind):
        touch = low + share * (high - low)
        exact = stated.tangent(arb(touch), arb(low), arb(high))
        value, slope, bend = map(float, exact)
        floating = FunctionTable.of([Mode({"f": stated})], ["f"]).tangent(*np.array([[touch], [low], [high]]))
        assert floating.ravel() == pytest.approx([value, slope, bend], abs=ROUNDING)

        moves = low + T * (high - low) - touch
        changes = moves * (slope + bend * moves)
        assert (value + changes <= true(touch + moves) + ROUNDING).all()
        assert kind is AbsSine or value == pytest.approx(true(touch), abs=ROUNDING)
        lowest = float(least_change(*exact[1:], arb(low) - touch, arb(high) - touch))
        assert changes.min() - abs(bend) / 1e3 - ROUNDING <= lowest <= changes.min() + ROUNDING


@EACH_KIND
def test_ranges_and_balls_hold_every_value(kind):
    for stated, true, low, high in samples(kind):
        x = low + T * (high - low)
        ball = stated.enclose(arb(low).union(arb(high)))
        for ends in (stated.range(q(low), q(high)), (ball.lower(), ball.upper())):
            assert float(ends[0]) - ROUNDING <= true(x).min() <= true(x).max() <= float(ends[1]) + ROUNDING
        for term in stated.terms:
            values = [float(term.enclose(arb(at))) for at in x[::10]]
            ends = term.range(q(low), q(high))
            assert float(ends.low) - ROUNDING <= min(values) <= max(values) <= float(ends.high) + ROUNDING


@EACH_KIND
def test_sums_and_multiples(kind):
    previous = (Function(), lambda _: 0)
    for stated, true, low, _ in samples(kind):
        combined = stated.scaled(q("0.5")).plus(previous[0])
        assert float(combined.enclose(arb(low))) == pytest.approx(true(low) / 2 + previous[1](low), abs=ROUNDING)
        assert stated.scaled(q(0)) == Function()
        previous = (stated, true)


def test_the_size_of_a_sine_is_exactly_zero_only_at_its_origin():
    ripple = function(0, terms=[AbsSine(q(1), q(1), q("0.1"))])
    assert ripple.range(q("0.1"), q("0.1")) == (0, 0)
    assert ripple.range(q(0), q("0.1")).high > 0
    assert ripple.range(q("0.1"), q("0.2")).high > 0


@pytest.mark.parametrize(("amplitude", "frequency"), [(-1, 1), (0, 1), (1, -1), (1, 0)])
def test_the_size_of_a_sine_is_never_turned_over(amplitude, frequency):
    with pytest.raises(ValueError, match="positive"):
        AbsSine(q(amplitude), q(frequency), q(0))


def test_only_a_polynomial_takes_a_negative_factor():
    assert function(1, 2).scaled(q(-1)) == function(-1, -2)
    with pytest.raises(ValueError, match="negative factor"):
        function(0, terms=[Exponential(q(1), q(1))]).scaled(q(-1))
