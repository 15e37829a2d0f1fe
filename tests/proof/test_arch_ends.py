"""The parabola under an arch, in exact numbers: its rounding, its height, and the terms that it leaves alone."""

from dataclasses import dataclass

import pytest
from flint import arb, fmpq

from sdpdispatch.formulation.program import Expression, Mode, Piece, Program, Variable
from sdpdispatch.formulation.terms import AbsSine, Exponential, Function, horner
from sdpdispatch.proof.sos.arches import under_arches

SINE = (fmpq(1), fmpq(1), fmpq(0))  # |sin(x)|


@dataclass(frozen=True)
class Blurred(AbsSine):
    """One of the underestimator's three balls is wide, so that it shows which of its ends is taken."""

    place: int

    def underestimate(self, low, high):
        balls = list(super().underestimate(low, high))
        balls[self.place] += arb(0, 0.1)
        return balls


def below(term, low, high):
    mode = Mode({"f": Function.of([fmpq(0)], [term])})
    variable = Variable("x", (Piece(0, fmpq(low), fmpq(high)),), (mode,))
    return under_arches(Program((variable,), Expression(), ())).variables[0].modes[0].functions["f"]


@pytest.mark.parametrize("place", range(3))
def test_a_parabola_stays_below_the_sine_however_wide_its_balls_are(place):
    parabola = below(Blurred(*SINE, place), 1, 2).coefficients
    for x in (fmpq(tenths, 10) for tenths in range(10, 21)):
        assert horner(parabola, x) < arb(x).sin() + 1e-12


def test_a_parabola_follows_the_arch_rather_than_its_chord():
    parabola = below(AbsSine(*SINE), 1, 2).coefficients
    assert horner(parabola, fmpq(3, 2)) > arb(1.5).sin() - 0.01


def test_a_single_point_keeps_its_value():
    (value,) = below(AbsSine(*SINE), 1, 1).coefficients
    assert abs(value - arb(1).sin()) < 1e-12


def test_the_parabola_across_two_arches_is_zero():
    assert below(AbsSine(*SINE), 1, 5) == Function.of([fmpq(0)])


def test_an_exponential_is_left_as_it_is():
    term = Exponential(fmpq(1), fmpq(1))
    assert below(term, 1, 2) == Function.of([fmpq(0)], [term])
