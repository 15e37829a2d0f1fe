"""Small parts of the rules against values that are worked out by hand, where a whole proof would hide a slip."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from flint import arb, fmpq_poly

from approximations.enclosure import exponential_error
from sdpdispatch.exact.arithmetic import Range, Rejected, checking
from sdpdispatch.exact.polynomial import Polynomial, System
from sdpdispatch.formulation.program import Norm, Piece
from sdpdispatch.formulation.terms import AbsSine, Exponential
from sdpdispatch.proof.point.newton import feasible_values
from sdpdispatch.proof.sos.identity import in_chebyshev
from sdpdispatch.proof.sos.lifting import lift, loosened
from sdpdispatch.proof.sos.regions import sides, within
from sdpdispatch.proof.tree.cells import beyond, cut
from sdpdispatch.proof.tree.knapsack import Knapsack, Outline
from sdpdispatch.proof.tree.steps import _whole, line_below
from tests.proof.programs import exact_knapsack, expression, function, program, q, two_modes, variable, x, y


@pytest.mark.parametrize("power", range(1, 7))
def test_a_power_in_chebyshev_polynomials(power):
    series = np.polynomial.chebyshev.poly2cheb([0] * power + [1])
    expected = {(*([(0, n)] if n else []), (1, 2)): q(value) for n, value in enumerate(series) if value}
    assert in_chebyshev(x**power * y**2, {0}) == expected


def lifted(stated, approximants=(None,), **options):
    with checking():
        return lift(stated, approximants, scaled=False, **options)


def test_each_piece_gives_the_line_with_its_middles_slope():
    """3 x^2 - 6 x has the slope 6 at 2, and the other mode has none."""
    lifting = lifted(two_modes(function(0, -6, 3), function(7), "0.5", "3.5"))
    assert lifting.inequalities == [y + 3, y - (6 * x - 14)]
    assert (lifting.box[1], lifting.lifted) == ((-3, 7), {0: [1]})
    assert lifted(two_modes(function(0, -6, 3), function(70), "0.5", "3.5")).inequalities[1] == y - (6 * x - 12)


def test_the_line_under_a_quadratic_is_exact():
    lines = lifted(two_modes(function("1/3", 0, 1), function(9), -1, 1)).inequalities
    assert lines == [y - q("1/3")]


@pytest.mark.parametrize(("sign", "least"), [(1, "0.001"), (-1, "-0.027")])
def test_the_line_under_a_cubic_is_rounded_down(sign, least):
    lines = lifted(two_modes(function(0, 0, 0, sign), function(1), "0.1", "0.3")).inequalities
    (level,) = (-line.constant for line in lines if line.variables == (1,))
    assert q(least) - q("1e-30") < level <= q(least)


GROWTH = program([variable(0, 1, f=function(0, terms=[Exponential(q(1), q(1))]))], expression(f=1))


@pytest.mark.parametrize("numerator", ["0", "2", "3", "9"])
def test_an_approximant_takes_its_error_rounded_outwards(numerator):
    approximants = [{"numerator": [numerator], "denominator": ["6", "1"]}]
    low, high = exponential_error(q(1), q(1), (q(0), q(1)), fmpq_poly([q(numerator)]), fmpq_poly([6, 1]))
    lifting = lifted(GROWTH, approximants)
    ((_, error),) = lifting.errors
    assert low - q("1e-30") < error.low <= low < high <= error.high < high + q("1e-30")
    assert lifting.equalities == [y * (5 + 2 * x) - q(numerator)]
    with loosened():
        ((_, wider),) = lifted(GROWTH, approximants).errors
    assert error.low - wider.low == wider.high - error.high == max(-error.low, error.high) / 125


def test_a_constant_denominator_divides():
    lifting = lifted(GROWTH, [{"numerator": ["4", "2"], "denominator": ["2"]}])
    assert lifting.objective == 1 + 2 * x + lifting.errors[0][1].low


def test_squared_norms_come_by_rising_number():
    stated = program([variable(0, 1)], norms=tuple(Norm("", q(radius), (x,)) for radius in range(9)))
    assert lifted(stated, [], squared=[8, 1]).inequalities == [1 - x * x, 64 - x * x]


@pytest.mark.parametrize(("radius", "part", "holds"), [(3, 3, True), (0, 0, True), (3, 4, False), (-3, 2, False)])
def test_a_systems_point_must_meet_its_norms(radius, part, holds):
    system = System(Polynomial(), [(None, None)] * 2, norms=[(x, y)])
    point = {"values": [str(radius), str(part)]}
    if holds:
        assert feasible_values(system, point) == [radius, part]
    else:
        with pytest.raises(Rejected, match="breaks a norm"):
            feasible_values(system, point)


def test_a_step_leaves_other_modes_and_closed_sides_alone():
    cells = [(0, 0.0, 2.0), (1, 0.0, 2.0)]
    assert cut(cells, 1, [1.0]) == [(0, 0.0, 2.0), (1, 0.0, 1.0), (1, 1.0, 2.0)]
    assert beyond(cells, 0, 2.0) == [(1, 0.0, 2.0)]


def test_segments_that_meet_in_one_mode_make_one_polyline_at_the_lower_heights():
    """It is concave at 12, convex at 14, and straight at 15."""
    segments = [(0, 10, 5, 12, 9), (0, 12, 8, 14, 9), (0, 14, 10, 15, 12), (0, 15, 12, 16, 15), (1, 16, 7, 17, 7)]
    outline = Outline.of(segments)
    assert (outline.origin, outline.reach) == ((10, 5), (0, 7))
    assert [mode for mode, _ in outline.polylines] == [0, 1]
    assert outline.corners == [(0, 0), (4, 4), (5, 7), (6, 2), (6, 10), (7, 2)]
    assert outline.polylines[0][1].heights.tolist() == [0, 3, 4, 7, 10]


@pytest.mark.parametrize("seed", range(5))
def test_a_corner_is_any_vertex_that_is_not_strictly_concave(seed):
    steps = np.random.default_rng(seed).integers([0, -3], [4, 4], (40, 2))
    vertices = [tuple(vertex) for vertex in (np.cumsum(steps, axis=0) + 99).tolist()]
    slopes = [Fraction(b[1] - a[1], b[0] - a[0]) if b[0] > a[0] else None for a, b in pairwise(vertices)]
    is_concave = [False, *(None not in pair and pair[0] > pair[1] for pair in pairwise(slopes)), False]
    outline = Outline.of([(0, *a, *b) for a, b in pairwise(vertices)])
    found = [(position + outline.origin[0], height + outline.origin[1]) for position, height in outline.corners]
    assert found == sorted({vertex for vertex, concave in zip(vertices, is_concave, strict=True) if not concave})


@pytest.mark.parametrize("seed", range(30))
def test_a_knapsack_finds_the_least_sum_rounded_down(seed, monkeypatch):
    if seed % 2:  # treat these few states as many
        monkeypatch.setattr("sdpdispatch.proof.tree.knapsack._FEW_STATES", 0)
    rng = np.random.default_rng(seed)
    scale = 2**41 if seed % 3 == 0 else 12
    variables = []
    for _ in range(1 + seed % 4):
        positions = np.sort(rng.integers(-scale, scale, 3)).tolist()
        vertices = zip(positions, rng.integers(0, scale // 2, 3).tolist(), strict=True)
        variables.append([(int(rng.random() < 0.3), *a, *b) for a, b in pairwise(vertices)])
    total = int(rng.integers(-scale, scale))
    least = math.floor(exact_knapsack(variables, total))
    for ceiling in (least + 1, least + 3, 2**60):
        assert (
            Knapsack([Outline.of(segments) for segments in variables], total, ceiling, lambda _: None).least() == least
        )


@pytest.mark.parametrize(("ends", "line"), [((1, 5), (1, 3)), ((5, 1), (3, 1)), ((1, 1), (-1, 1))])
def test_a_line_below_keeps_the_lower_end(ends, line):
    assert line_below(*map(arb, ends), arb(2)) == line


def test_a_whole_number_lies_below_its_ball_and_a_position_near_it():
    assert (_whole(arb(5, 0.125), near=True), _whole(arb(5, 2.5))) == (4, 2)
    for ball in (arb(5, 0.5), arb(2) ** 100, -(arb(2) ** 100)):
        with pytest.raises(Rejected, match="out of range"):
            _whole(ball, near=True)


@pytest.mark.parametrize(("before", "after", "ends"), [(4, -1, (-4, -3)), (-1, 4, (-3, -4)), (11, 0, (0, 0))])
def test_a_cell_that_overhangs_its_arch_is_lowered_by_that_angle(before, after, ends):
    """The angles are in units of 1e-7, on the third arch."""
    with checking():
        low = 2 * arb.pi() - arb(before) / 10**7
        high = 3 * arb.pi() + arb(after) / 10**7
        first, last, _ = AbsSine(q(10**7), q(1), q(0)).underestimate(low, high)
    assert (float(first), float(last)) == pytest.approx(ends)


def test_an_exponentials_range_is_rounded_outwards():
    with checking():
        low, high = Exponential(q(1), q(1)).range(q(1), q(1))
    assert low < q("2.71828182845904523536028747135266249775724709369995") < high


def test_a_constant_has_one_spelling():
    assert function(3, 0, 0) == function(3)


def pieces(*ends):
    return tuple(Piece(0, q(low), q(high)) for low, high in ends)


def test_a_split_gives_each_value_to_one_side_and_no_piece_to_a_side_that_it_only_touches():
    region = {0: pieces((0, 1), (1, 2), (2, 2), (2, 3), (1, 4), (5, 6))}
    lower, upper = sides(GROWTH, region, 0, q(2))
    assert lower == {0: pieces((0, 1), (1, 2), (2, 2), (1, 2))}
    assert upper == {0: pieces((2, 3), (2, 4), (5, 6))}


@pytest.mark.parametrize(
    ("ends", "tightened"),
    [
        ([(0, 4)], (3, 4)),
        ([(4, 9)], (4, 6)),
        ([(0, 3)], (3, 3)),
        ([(6, 9)], (6, 6)),
        ([(0, 2)], None),
        ([(7, 9)], None),
        ([], None),
    ],
)
def test_a_region_cuts_a_tightened_span_or_drops_it(ends, tightened):
    stated = within(program([variable(0, 9)], tightened={0: Range(q(3), q(6))}), {0: pieces(*ends)})
    assert stated.variables[0].pieces == pieces(*ends)
    assert stated.tightened.get(0) == tightened


def test_a_knapsack_keeps_the_states_that_fall_short_of_the_total(monkeypatch):
    monkeypatch.setattr("sdpdispatch.proof.tree.knapsack._FEW_STATES", 0)
    outlines = [Outline.of([(0, 0, 0, 10, 1)])] * 2
    assert Knapsack(outlines, 25, 100, lambda _: None).least() == 2 + 5


def test_a_knapsack_keeps_a_sum_that_doubles_round_up_to_its_ceiling():
    """The line's height at the total is 2^40 - 2^-44."""
    outline = Outline.of([(0, 0, 0, 2**44, 2**42 + 1)])
    assert Knapsack([outline], 2**42 - 1, 2**40, lambda _: None).least() == 2**40 - 1
