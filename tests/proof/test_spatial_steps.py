"""Cuts, cutoffs and added columns do what docs/proof-spatial.md says."""

from math import inf

import pytest

from sdpdispatch.exact.arithmetic import Rejected
from sdpdispatch.exact.doubles import HUGE, exactly
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.proof.certificate import Certificate
from sdpdispatch.proof.checker import verify
from sdpdispatch.proof.spatial.linear import weighted_sum
from sdpdispatch.proof.spatial.region import BoxRegion, extend
from sdpdispatch.proof.spatial.tree import Empty
from tests.proof.documents import NOTHING, certificate, polynomial

x, y, w = map(Polynomial.variable, range(3))  # w is the first column after the variables


def root(objective, *relations):
    return BoxRegion.root(Factorable.parse(polynomial(objective, *relations, variables="xy")))


def cut(region, *parts):
    """What it states to be at least zero, as a polynomial in the columns."""
    slopes, constant = weighted_sum(region.problem.columns.relations, [parts], region.box)
    return Polynomial.linear(slopes) + constant


@pytest.mark.parametrize(
    ("corner", "sign", "expected"),
    [(0, 1, (x - 2) * (y - 5)), (1, -1, (x - 2) * (7 - y)), (2, -1, (3 - x) * (y - 5)), (3, 1, (3 - x) * (7 - y))],
)
def test_a_corner_gives_the_product_of_the_distances_to_its_ends(corner, sign, expected):
    region = root("x*y", "2 <= x <= 3", "5 <= y <= 7")
    assert cut(region, 0, sign / 2, corner).substitute({2: x * y}) == expected / 2
    assert not cut(region, 0, 0.0, corner)
    with pytest.raises(Rejected, match="wrong sign"):
        cut(region, 0, -sign / 2, corner)


def test_a_product_has_only_four_corners():
    with pytest.raises(Rejected, match="a corner"):
        cut(root("x*y", "2 <= x <= 3", "5 <= y <= 7"), 0, -1.0, 4)


def test_the_cut_of_a_sum_is_the_difference_of_its_sides():
    assert cut(root("2*x - 3*y + 5"), 0, "1/7") == (2 * x - 3 * y + 5 - w) / 7


def test_an_added_sum_has_the_stated_slopes():
    columns = root("x").problem.columns
    column = extend(columns, {"sum": [[0, "2"], [1, "-1/3"]]})
    assert columns.opened(column) == 2 * x - y / 3


def test_cuts_move_only_the_ends_that_they_name_and_no_further_than_stated():
    region = root("x + y", "0 <= x <= 1", "0 <= y <= 1")
    region.apply({"cuts": [[0, 1.0]], "upper": [[2, 3.0]]})  # they imply w <= 2
    region.apply({"cuts": [[0, -1.0]], "lower": []})  # they imply w >= 0
    assert (region.box.low[2], region.box.high[2]) == (-inf, 3)


def test_a_cutoff_keeps_every_objective_up_to_its_value():
    region = root("x", "0 <= x <= 5")
    region.apply(0)
    assert region.cut_off(2.0) == 2
    assert (region.box.low[2], region.box.high[2]) == (0, 2)


def test_a_cutoff_below_the_objective_leaves_nothing_to_narrow_or_bound():
    region = root("x", "0 <= x <= 5")
    region.apply(0)
    region.cut_off(-1.0)
    with pytest.raises(Empty):
        region.apply({"cuts": []})
    with pytest.raises(Empty):
        region.bound(None)


def test_the_lowest_finite_end_is_a_bound():
    region = root("x")
    region.box.narrow(2, -HUGE, inf)
    assert region.bound(None) == exactly(-HUGE)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"variables": ["x"], "maximize": "-exp(x)"}, "one minimises and the other maximises"),
        ({"variables": ["x", "y"], "minimize": "exp(x)"}, "the variables differ"),
    ],
)
def test_a_proof_about_functions_answers_no_other_question(asked, words):
    proof = {"tree": [{"steps": [0], "leaf": {"identity": NOTHING}}]}
    document = certificate("spatial", polynomial("exp(x)", "0 <= x <= 1"), proof, "0.9")
    assert verify(Certificate(document), polynomial=document["problem"]).valid
    verdict = verify(Certificate(document), polynomial=asked | {"subject_to": ["0 <= x <= 1"]})
    assert not verdict.valid
    assert words in verdict.reason
