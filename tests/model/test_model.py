import json
from decimal import Decimal, localcontext

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdpdispatch as sd
from sdpdispatch.cases import NAMES
from sdpdispatch.model import Goal, Problem
from sdpdispatch.model.codec import decode_problem, encode_problem

OUTPUTS = st.integers(0, 20)
INTERVALS = st.tuples(OUTPUTS, OUTPUTS).map(sorted)


@pytest.mark.slow
@given(INTERVALS, st.lists(INTERVALS, max_size=4), OUTPUTS, OUTPUTS, OUTPUTS)
def test_the_pieces_are_exactly_the_allowed_outputs(limits, zones, previous, up, down):
    pieces = sd.Unit("G", (sd.Curve(*limits),), zones, up, down, previous).pieces()
    for output in (Decimal(half) / 2 for half in range(-2, 44)):
        allowed = limits[0] <= output <= limits[1] and previous - down <= output <= previous + up
        allowed &= not any(low < output < high for low, high in zones)
        assert any(piece.low <= output <= piece.high for piece in pieces) == allowed


@pytest.mark.parametrize("name", NAMES)
def test_a_problem_survives_json(name):
    problem = Problem(sd.load(name), Goal.of(weight="0.3", max_emission="1e5"))
    assert decode_problem(json.loads(json.dumps(encode_problem(problem)))) == problem


def test_numbers_stay_as_typed_whatever_the_callers_decimal_context():
    with localcontext(prec=3):
        assert sd.Curve(0.1, "1.00000000000000000000000000000001").p_max == Decimal("1." + "0" * 31 + "1")
        assert sd.Curve(0.1, 1).p_min == Decimal("0.1")
        assert Goal.of(weight="0.123456").emission_weight == Decimal("0.876544")
        assert sd.solve(sd.load("zones-6")).cost == pytest.approx(15449.8995, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sd.Curve(2, 1), "above p_max"),
        (lambda: sd.Curve(0, float("nan")), "finite"),
        (lambda: sd.Curve(0, "1e999999999"), "limits"),
        (lambda: sd.Curve(0, True), "number"),
        (lambda: sd.Curve(0, 500, emis_exp_amp=1, emis_exp_rate=8), "overflows"),
        (lambda: sd.Unit("G", (sd.Curve(0, 9),), zones=[(5, 3)]), "zone"),
        (lambda: sd.Losses([[1, 2]]), "row 1"),
        (lambda: sd.Case([sd.Unit("G", (sd.Curve(0, 9),))], 1, sd.Losses([[1, 0], [0, 1]])), "2 by 2"),
        (lambda: Goal.of(weight=2), "between 0 and 1"),
        (lambda: Goal.of("cost", weight=1), "only one"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(make, cause):
    with pytest.raises(sd.InputError, match=cause):
        make()
