from decimal import Decimal
from fractions import Fraction

import pytest
from flint import arb, fmpq
from hypothesis import given
from hypothesis import strategies as st

from sdpdispatch.exact.arithmetic import float_down, float_up, lower_end, round_down, round_up, upper_end
from sdpdispatch.summary import shown_bound


@pytest.mark.slow
@given(st.fractions())
def test_rounding_goes_outwards(number):
    value = fmpq(number.numerator, number.denominator)
    low, high = round_down(value), round_up(value)
    assert Fraction(low) <= number <= Fraction(high)
    assert lower_end(arb(value)) <= value <= upper_end(arb(value))


@given(st.decimals(-(10**20), 10**20, places=25))
def test_a_reported_float_is_a_bound_as_stored_as_printed_and_as_shortened(number):
    low, high = float_down(number), float_up(number)
    assert max(Decimal(low), Decimal(repr(low)), shown_bound(low)) <= number <= min(Decimal(high), Decimal(repr(high)))
