"""The two rules on Programs made by hand: what they prove, and each false step that they refuse."""

import sys
from itertools import product

import numpy as np
import pytest
from flint import arb

from sdpdispatch.exact.arithmetic import Rejected, checking
from sdpdispatch.proof.tree import blocks, chain, steps
from sdpdispatch.proof.tree.boxes import MOST_TERMS, Polyline
from sdpdispatch.proof.tree.cells import whole_cells
from tests.proof.documents import tree
from tests.proof.programs import at_most_zero, either, expression, function, program, q, variable, x, y, z, zero

CUTOFF = 1e3


def bound(stated, *proof, cutoff=CUTOFF, **parts):
    with checking():
        found = steps.proved_bound(stated, tree(*proof, cutoff=cutoff, **parts))
    return None if found is None else float(found)


def stage(variables, tree=(-1,), rows=(), links=(), numbers=(), units=None):
    parts = {"variables": variables, "tree": tree, "rows": rows, "links": links, "numbers": numbers}
    return {key: list(part) for key, part in parts.items()} | {"units": [1] * len(rows) if units is None else units}


# x + y is 0, 1 or 2, and never the 1/2 that its hull would allow.
HALVES = program(
    [either(0, 1), either(0, 1), variable(0, 5)],
    x + y + z,
    at_most_zero("own", 1 - 2 * x - 2 * y),
    at_most_zero("link", 3 - x - y - z),
)
PLAIN = tree(["leaf", {}])
CASES = tree(["split", 0, 0, 0.5], ["split", 1, 0, 0.5], ["leaf", {"own": 9}], ["leaf", {}], ["leaf", {}])


def test_a_block_keeps_its_own_rows_and_has_its_own_splits():
    assert bound(HALVES, ["blocks", {}, [[0, 1], [2]], [CASES, PLAIN]]) == 1
    assert bound(HALVES, ["blocks", {"link": 0.5}, [[0, 1], [2]], [CASES, PLAIN]]) == 2


def test_blocks_take_the_region_of_their_split():
    step = ["blocks", {}, [[0, 1], [2]], [PLAIN, PLAIN]]
    assert bound(HALVES, ["cut", 2, 0, [2]], ["split", 2, 0, 2], ["leaf", {"link": 1}], step) == 2


def test_a_priced_row_gives_up_its_error():
    stated = program([variable(0, 5)], x, at_most_zero("rough", 3 - x, error=1))
    assert bound(stated, ["blocks", {"rough": 1}, [[0]], [PLAIN]]) == 2


def test_the_weights_of_a_sum_add_up_over_the_objective_and_the_priced_rows():
    """With f = x, the Lagrangian is 3 f + 2 (4 f - 20), which is least at 1."""
    stated = program([variable(1, 2, f=function(0, 1))], expression(f=3), at_most_zero("cap", -20, f=4))
    assert bound(stated, ["blocks", {"cap": 2}, [[0]], [PLAIN]]) == -29


def test_a_block_numbers_its_variables_in_the_order_of_its_group():
    stated = program([variable(0, 1)] * 2, x * x * y)
    _, (block,) = blocks.divide(stated, list(map(whole_cells, stated.variables)), [], [[1, 0]])
    assert block.objective.polynomial == y * y * x


def test_a_positive_objective_does_not_show_that_blocks_are_infeasible():
    with pytest.raises(Rejected, match="does not show"):
        bound(program([variable(1, 2)], x), ["blocks", {}, [[0]], [PLAIN]], cutoff=None)


def test_one_infeasible_block_empties_the_region():
    stated = program([variable(0, 1)] * 2, x + y, at_most_zero("high", 2 - y))
    empty = tree(["leaf", {"high": 1}], cutoff=None)
    assert bound(stated, ["blocks", {}, [[0], [1]], [PLAIN, empty]], cutoff=None) is None


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (["blocks", {}, [[0, 1]], [PLAIN]], "each variable once"),
        (["blocks", {}, [[0, 1], [1, 2]], [PLAIN] * 2], "each variable once"),
        (["blocks", {}, [[0, 1], [1]], [PLAIN] * 2], "each variable once"),
        (["blocks", {}, [[0, 1, 2], []], [PLAIN] * 2], "each variable once"),
        (["blocks", {}, [[0, 1], [2]], [CASES]], "malformed"),
        (["blocks", {"link": -1}, [[0, 1], [2]], [PLAIN] * 2], "is negative"),
        (["blocks", {}, [[0, 1], [2]], [tree(["leaf", {"link": 1}]), PLAIN]], "no row 'link'"),
        (["blocks", {}, [[0, 1], [2]], [tree(["leaf", {}], cutoff=None), PLAIN]], "does not show"),
    ],
)
def test_false_blocks(step, words):
    with pytest.raises(Rejected, match=words):
        bound(HALVES, step)


def test_a_product_may_not_join_blocks_and_a_sum_is_no_row_of_one():
    with pytest.raises(Rejected, match="joins two blocks"):
        bound(program([variable(-1, 1)] * 2, x * y), ["blocks", {}, [[0], [1]], [PLAIN] * 2])
    capped = program([variable(0, 1), variable(0, 1, f=function(-5))], x, at_most_zero("cap", 1 - x, f=1))
    with pytest.raises(Rejected, match="no row 'cap'"):
        bound(capped, ["blocks", {}, [[0], [1]], [tree(["leaf", {"cap": 1}]), PLAIN]])


# y wants to be high and x low, but y is at most 1 above x: the minimum is -1.
STEP = program([variable(0, 4), variable(0, 4)], x - y, at_most_zero("step", y - x - 1), zero("own", x - 2))
CUTS = [["cut", 0, 0, [1]], ["cut", 1, 0, [2.5]]]
FIRST = stage([0], [0, 1, -1, -1])
SECOND = stage([1], [0, 2.5, -1, -1], links=[0])


def test_a_link_parts_boxes_only_where_it_fails_on_all_of_them():
    assert bound(STEP, *CUTS, ["chain", {}, [FIRST, SECOND]]) == pytest.approx(-3)
    assert bound(STEP, *CUTS, ["chain", {}, [FIRST, SECOND | {"links": []}]]) == pytest.approx(-4)
    touching = [CUTS[0], ["cut", 1, 0, [2]], ["chain", {}, [FIRST, SECOND | {"tree": [0, 2, -1, -1]}]]]
    assert bound(STEP, *touching) == pytest.approx(-4)


def test_a_link_gives_up_its_error():
    rough = program(STEP.variables, x - y, at_most_zero("step", y - x - 1, error="1/2"))
    assert bound(rough, *CUTS, ["chain", {}, [FIRST, SECOND]]) == pytest.approx(-4)


def is_parted(variables, link):
    """Whether a chain of two boxes finds no path."""
    stated = program(variables, 0, at_most_zero("link", link))
    return bound(stated, ["chain", {}, [stage([0]), stage([1], links=[0])]]) == CUTOFF


def test_a_link_must_fail_by_more_than_its_rounding():
    """It is least at (-2, 1), where it is 0. On absolute values it reaches 3 * 8 + 2 * 4 + 8 = 40."""
    variables = [variable(-8, -2), variable(1, 4)]
    link = 2 * y - 3 * x - 8
    assert not is_parted(variables, link + q(39.5 * 2**-40))
    assert is_parted(variables, link + q(40.5 * 2**-40))


def test_each_part_of_a_link_allows_for_underflow():
    variables = [variable(0, 0)] * 2
    assert not is_parted(variables, x + y + q(1.5 * 2**-500))
    assert is_parted(variables, x + y + q(2.5 * 2**-500))


def test_a_link_of_the_first_stage_drops_the_boxes_that_break_it():
    stated = program([variable(0, 4)], x, at_most_zero("high", 2 - x))
    assert bound(stated, CUTS[0], ["chain", {}, [FIRST | {"links": [0]}]]) == pytest.approx(1)


def test_a_chain_without_a_path_meets_any_cutoff():
    stated = program([variable(0, 1)] * 2, x, at_most_zero("high", 2 - x))
    largest = sys.float_info.max
    assert bound(stated, ["chain", {}, [stage([0], links=[0]), stage([1])]], cutoff=largest) == largest


def test_a_variable_without_cells_empties_the_region():
    capped = variable(1, 2, caps={"f": 0}, f=function(0, 1))
    stated = program([variable(0, 1), capped], expression(f=1))
    assert bound(stated, ["chain", {}, [stage([0, 1])]]) == CUTOFF


def test_a_sum_along_a_path_is_rounded_down():
    """The only box has the bound -2^-500."""
    assert bound(program([variable(0, 0)]), ["chain", {}, [stage([0])]]) < -(2.0**-500)


def test_a_row_of_a_stage_gives_up_its_error():
    stated = program([variable(0, 5)], x, at_most_zero("rough", 3 - x, error=1))
    assert bound(stated, ["chain", {}, [stage([0], rows=[0], numbers=[1])]]) == pytest.approx(2)


def test_each_box_prices_the_rows_of_its_stage():
    first = FIRST | {"rows": [1], "units": [0.5], "numbers": [-100, -2]}
    assert bound(STEP, *CUTS, ["chain", {}, [first, SECOND]]) == pytest.approx(-2)


def test_a_split_between_no_cells_loses_nothing():
    assert bound(STEP, ["chain", {}, [stage([0], [0, -7, -1, 0, 1, -1, -1]), SECOND]]) == pytest.approx(-4)


def test_a_box_without_cells_of_one_variable_is_left_out():
    """The first box is empty, so its poor multiplier does no harm."""
    both = stage([0, 1], [0, -7, -1, -1], rows=[1], numbers=[100, 0])
    assert bound(STEP, ["chain", {}, [both]]) == pytest.approx(-4)


def test_a_stage_has_at_most_so_many_variables_and_numbers():
    """The allowance for rounding counts on it."""
    many = MOST_TERMS + 1
    assert MOST_TERMS == 500
    assert bound(STEP, ["chain", {}, [stage([0, 1], rows=[1] * MOST_TERMS, numbers=[0] * MOST_TERMS)]]) < 0
    with pytest.raises(Rejected, match="too large"):
        bound(STEP, ["chain", {}, [stage([0, 1], rows=[1] * many, numbers=[0] * many)]])
    with pytest.raises(Rejected, match="too large"):
        bound(program([variable(0, 1)] * many), ["chain", {}, [stage(range(many))]])


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        ([FIRST], "each variable once"),
        ([FIRST, SECOND, SECOND], "each variable once"),
        ([FIRST | {"tree": [0, 1, -1]}, SECOND], "do not cover their stage"),
        ([FIRST | {"tree": [-1, -1]}, SECOND], "follow a stage's last box"),
        ([FIRST | {"tree": [-2, 1, -1, -1]}, SECOND], "a split's variable"),
        ([FIRST | {"links": [0]}, SECOND], "cannot be a link"),
        ([stage([0], rows=[0], numbers=[1]), SECOND], "cannot be a stage's row"),
        ([stage([0, 1], rows=[0], numbers=[-1])], "is negative"),
        ([stage([0, 1], [0, 1, -1, -1], rows=[0], numbers=[1, -1])], "is negative"),
        ([stage([0, 1], rows=[0], numbers=[0.5])], "must be whole"),
        ([stage([0, 1], rows=[0], numbers=[10**40])], "out of range"),
        ([stage([0, 1], rows=[0], numbers=[1, 1])], "one number for each unit"),
        ([stage([0, 1], rows=[0], numbers=[1, 1], units=[1, 1])], "too many numbers"),
        ([stage([0, 1], rows=[0, 1], numbers=[1], units=[1])], "too few numbers"),
        ([FIRST | {"bound": 5}, SECOND], "bound"),
    ],
)
def test_false_chains(stages, words):
    with pytest.raises(Rejected, match=words):
        bound(STEP, *CUTS, ["chain", {}, stages])


@pytest.mark.parametrize("row", [at_most_zero("product", x * y), at_most_zero("cap", y - x, f=1)])
def test_a_link_is_linear_and_has_no_sum(row):
    stated = program([variable(0, 4, f=function(-9))] * 2, x - y, row)
    with pytest.raises(Rejected, match="cannot be a link"):
        bound(stated, ["chain", {}, [FIRST, SECOND]])


def test_a_row_of_a_stage_is_at_most_quadratic():
    """Without its cube the row would fail everywhere, though it holds from 1 on."""
    stated = program([variable(0, 2)], x, at_most_zero("cubic", 1 - x**3))
    with pytest.raises(Rejected, match="cannot be a stage's row"):
        bound(stated, ["chain", {}, [stage([0], rows=[0], numbers=[9])]])


# The minimum is -1, at x = 1 and y = 0. The first row has the multiplier 1/2 there.
DISC = program([variable(-2, 2), variable(0, 1)], y - x, at_most_zero("disc", x * x - 1), at_most_zero("slack", x - 5))


def on_the_disc(factor, numbers, rows=(0,)):
    """The numbers are in halves."""
    first = stage([0], rows=rows, numbers=numbers, units=[0.5] * len(numbers))
    return bound(DISC, ["chain", {}, [first, stage([1])]], loss_factors={"positive": factor})


def test_the_right_tangent_proves_the_minimum():
    assert on_the_disc([[1]], [1, 2]) == pytest.approx(-1)
    assert on_the_disc([[1]], [1, 2, 0], rows=[0, 1]) == pytest.approx(-1)


def test_a_square_that_the_factor_leaves_over_is_dropped():
    """With it, x^2 / 2 - x - 1/2 would be convex, and the ends of the cell would give -1/2, above the minimum."""
    assert on_the_disc([[0]], [1, 0]) == pytest.approx(-2.5)


def test_a_quadratic_row_needs_its_tangent():
    with pytest.raises(Rejected, match="too few numbers"):
        on_the_disc([[1]], [1])


def test_a_factor_stays_in_its_stage():
    with pytest.raises(Rejected, match="leaves its stage"):
        on_the_disc([[1, 1]], [1, 2])


def test_a_convex_cell_is_bounded_at_its_control_point():
    stated = program([variable(-1, 1, f=function(0, 0, 1))], expression(f=1))
    assert bound(stated, ["chain", {}, [stage([0])]]) == pytest.approx(-1)


@pytest.mark.parametrize("seed", range(20))
def test_no_numbers_prove_more_than_the_minimum(seed):
    """With a quadratic row, any factors, any tangents and any splits."""
    random = np.random.default_rng(seed)
    a, b, c, d, e = random.choice([-3, -1, 1, 2], 5).tolist()
    row = at_most_zero("curved", a * x * x + b * x * y + c * y * y + x - 1)
    stated = program([variable(-2, 2, f=function(0, d, e, 1))] * 3, expression(f=1), row, at_most_zero("step", y - z))
    u, v, w = np.array(list(product(np.linspace(-2, 2, 21), repeat=3))).T
    values = sum(d * t + e * t**2 + t**3 for t in (u, v, w))
    least = values[(a * u * u + b * u * v + c * v * v + u <= 1) & (v <= w)].min()
    cuts = [["cut", number, 0, np.linspace(-2, 2, 17).tolist()] for number in range(3)]
    numbers = [n for _ in range(3) for n in (int(random.integers(0, 5)), *random.integers(-4, 5, 2).tolist())]
    first = stage([0, 1], [1, 0, 0, -1, -1, -1, -1], rows=[0], numbers=numbers, units=[0.5] * 3)
    last = stage([2], [0, -0.5, -1, -1], links=[1])
    factors = {"positive": random.normal(size=(2, 2)).tolist()}
    assert bound(stated, *cuts, ["chain", {}, [first, last]], loss_factors=factors) <= least


@pytest.mark.parametrize("seed", range(5))
def test_the_corners_and_the_ends_hold_the_least_of_all_points(seed):
    random = np.random.default_rng(seed)
    heights = np.abs(np.sin(np.arange(41) / 3)) + random.random(41) * (seed % 2)
    cells = [((0, k, k + 1.0), [arb(heights[k]), arb(heights[k + 1]), arb(0)]) for k in range(40)]
    starts = random.integers(0, 20, 200)
    stops = starts + random.integers(1, 20, 200)
    slopes = random.normal(size=200) / 5
    squares = -random.random(200) / 100
    k = np.arange(41)
    values = heights + slopes[:, None] * k + squares[:, None] * k**2
    expected = np.where((starts[:, None] <= k) & (k <= stops[:, None]), values, np.inf).min(axis=1)
    assert Polyline.of(cells).least(starts, stops, slopes, squares) == pytest.approx(expected)


def test_the_cheapest_joined_box_is_that_of_all_pairs():
    random = np.random.default_rng(0)
    lengths = random.random(2500)
    needs = random.integers(0, 30, (4, 2500)).astype(float)
    rooms = random.integers(0, 12, (4, 300)).astype(float)
    expected = np.where((needs[:, None] <= rooms[..., None]).all(axis=0), lengths, np.inf).min(axis=1)
    assert np.isinf(expected).any()
    assert (chain._cheapest_joined(lengths, list(needs), list(rooms), 300) == expected).all()
