"""Switches, lemmas and the rows of commitment: what they prove, and each false step that they refuse."""

import random
from itertools import product

import pytest

from sdpdispatch.exact.arithmetic import Range, Rejected, checking
from sdpdispatch.proof.point.enclosure import Enclosure
from sdpdispatch.proof.tree import steps
from sdpdispatch.proof.tree.lemmas import lemma, with_lemmas
from tests.proof.documents import certificate, changed, dispatch, tree, unit, verify
from tests.proof.programs import (
    at_most_zero,
    either,
    expression,
    program,
    q,
    switched,
    variable,
    x,
    y,
    z,
    zero,
)

STARTS = [{"cost": "5", "most_hours": "1"}, {"cost": "50"}]
WITH_A_GAP = [{"cost": "5", "least_hours": "3", "most_hours": "3"}, {"cost": "50"}]
SPARE = unit(0, 10, cost_lin=2) | {"commitment": {"must_run": True, "gives_reserve": False}}


def day(pattern, /, rebates=(), reserve=0, **commitment):
    """A unit that runs at 4 where the pattern says so, beside one that makes up the demand of 6."""
    periods = [{"demand": "6"} for _ in pattern]
    periods[-1]["reserve"] = str(reserve)
    problem = dispatch([unit(0, 10, cost_const=1) | {"commitment": commitment}, SPARE], 6, periods=periods)
    values = [output for on in pattern for output in (4 * on, 6 - 4 * on)]
    modes = [mode for on in pattern for mode in (1 - on, 0)]
    for t, (was_on, on) in enumerate(zip((1, *pattern), pattern, strict=False)):
        values += [on, int(on and not was_on), *rebates[t - 1 : t]]
    modes += [0] * (len(values) - len(modes))
    point = {"dispatch": list(map(str, values)), "curves": modes, "brackets": []}
    return certificate("tree", problem | {"commit": "standard"}, tree(["leaf", {}]), point=point)


@pytest.mark.parametrize(
    ("document", "cost"),
    [
        (day([0, 1, 1, 0], min_up="2"), 34),
        (day([0, 0, 1], min_down="2"), 29),
        (day([0, 1], [1], starts=STARTS), 22),
        (day([0, 0, 1], [0, 0], starts=STARTS), 79),
        (day([0, 1], reserve=6), 17),
        (day([0, 1, 0], start_ramp="4", stop_ramp="4"), 29),
    ],
)
def test_a_schedule_at_the_edge_is_accepted(document, cost):
    assert verify(document).upper_bound == cost


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (day([0, 1, 1, 0], min_up="2.5"), "the minimum up time of unit G in period 4"),
        (day([0, 0, 1], min_down="3"), "the minimum down time of unit G in period 3"),
        (day([1, 0], min_up="3", initial_hours="1"), "unit G in period 2 is outside"),
        (day([1, 0], must_run=False, stop_ramp="3"), "the start_ramp or the stop_ramp of unit G in period 1"),
        (day([0, 1], start_ramp="3"), "the start_ramp or the stop_ramp of unit G in period 2"),
        (day([0, 0, 1], [0, 1], starts=STARTS), "the time off before a hot start of unit G in period 3"),
        (day([0, 0], [1], starts=STARTS), "the start of unit G in period 2"),
        (changed(day([0, 1], [0], starts=STARTS), {"point.dispatch.7": "0"}), "the start of unit G in period 2"),
        # Its second start follows one hour off, but could claim the rebate of three hours by the first stop.
        (day([0, 1, 0, 1], starts=WITH_A_GAP), "no hot start between 0 and 3 hours"),
        (day([1, 0]) | {"problem": day([1, 1], pattern=[True, True])["problem"]}, "unit G in period 2 is outside"),
        (day([1, 1]) | {"problem": day([1, 0], pattern=[True, False])["problem"]}, "unit G in period 2 is outside"),
        (day([1, 0], reserve=1), "the reserve in period 2"),
        # It counts as running for the reserve, and as off for its no-load cost.
        (changed(day([1, 0], reserve=1), {"point.dispatch.6": "1"}), "the commitment of unit G in period 2 contra"),
        (changed(day([1, 1]), {"point.dispatch.6": "0"}), "the commitment of unit G in period 2 contradicts"),
        (changed(day([1, 1], min_up="2"), {"problem.commit": ""}), "does not commit its units"),
    ],
)
def test_a_false_schedule_is_rejected(document, words):
    verdict = verify(document)
    assert not verdict.valid
    assert words in verdict.reason


def boiler(heat, runs):
    """One period, in which it gives that heat and a unit that must run gives the rest of 6."""
    own = unit(0, 0, cost_const=7) | {"heat": {"heat_min": "2", "heat_max": "9"}}
    problem = dispatch([own, SPARE | {"heat": {"heat_max": "9", "cost_heat_lin": "3"}}], 1, heat_demand="6")
    values = [0, 1, heat, 6 - heat, runs]
    point = {"dispatch": list(map(str, values)), "curves": [1 - runs, 0, 0, 0, 0], "brackets": []}
    return certificate("tree", problem | {"commit": "standard"}, tree(["leaf", {}]), point=point)


def test_a_boiler_gives_heat_only_while_it_runs():
    assert [verify(document).upper_bound for document in (boiler(6, 1), boiler(0, 0))] == [9, 20]
    for document in (boiler(6, 0), boiler(1, 1)):
        assert "the limit on the heat" in verify(document).reason
    assert "contradicts" in verify(changed(boiler(6, 1), {"point.curves.0": 1})).reason


def bound(stated, *proof, **parts):
    with checking():
        return float(steps.proved_bound(stated, tree(*proof, **parts)))


def test_a_leaf_takes_a_variable_together_with_its_switch():
    variables = [switched(1, 2, 7), either(0, 1)]
    assert bound(program(variables, expression(-4 * y, f=1)), ["leaf", {}]) == -4
    tied = program(variables, expression(-4 * y, f=1), switches={0: 1})
    assert bound(tied, ["leaf", {}]) == 0
    assert bound(tied, ["split", 1, 0, 0.5], ["leaf", {}], ["leaf", {}]) == 0


@pytest.mark.parametrize(("ends", "words"), [((0, 1), "contradicts its output"), ((1, 0), "outside its allowed")])
def test_a_switch_must_have_one_value(ends, words):
    stated = program([switched(1, 2, 7), variable(0, 1)], 0, switches={0: 1})
    box = [Range(q(1), q(1)), Range(*map(q, ends))]
    with pytest.raises(Rejected, match=words):
        Enclosure(stated, box, [0, 0], bounds=None).require_feasible()


def test_variables_with_switches_cannot_be_ordered():
    variables = [switched(1, 2, 7), switched(1, 2, 7), either(0, 1)]
    with pytest.raises(Rejected, match="not identical"):
        bound(program(variables, expression(-9 * z, f=1), switches={0: 2}), ["leaf", {}], orders=[[0, 1]])


COVER = program([either(0, 1), either(0, 1), variable(0, 1)], x + y, at_most_zero("need", 4 - 2 * x - 2 * y - z))
BOTH = {"rows": [[0, 1]], "items": [[0, -1], [1, -1]], "kept": [], "rate": 0}


def test_a_lemma_rounds_a_row_up():
    assert bound(COVER, ["leaf", {"need": 0.5}]) == 1.5
    assert bound(COVER, ["leaf", {"lemma": [[0, 1]]}], lemmas=[BOTH]) == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rows": [[0, -1]]}, "multiplier of an inequality is negative"),
        ({"rows": [[-1, 1]]}, "a lemma's row"),
        ({"items": [[2, 1]]}, "only single values"),
        ({"items": [[0, 0.5]]}, "whole number"),
        ({"items": [[0, 1], [1, 0.5]]}, "whole number"),
        ({"items": [[0, -(2**40)]]}, "whole number"),
        ({"kept": [0]}, "counts a variable twice"),
        ({"kept": [2], "rate": -1}, "rate is negative"),
        ({"bound": 3}, "unknown part"),
    ],
)
def test_a_false_lemma_is_rejected(changes, words):
    with pytest.raises(Rejected, match=words):
        bound(COVER, ["leaf", {}], lemmas=[BOTH | changes])


@pytest.mark.parametrize("row", [at_most_zero("need", 1 - x * y), at_most_zero("need", 1 - x, f=1)], ids=range(2))
def test_a_lemma_needs_linear_rows(row):
    with pytest.raises(Rejected, match="linear rows"):
        bound(program(COVER.variables, x, row), ["leaf", {}], lemmas=[BOTH])


def test_a_lemma_allows_for_the_error_of_a_row():
    loose = program(COVER.variables, x + y, at_most_zero("need", 4 - 2 * x - 2 * y - z, error=1))
    assert bound(loose, ["leaf", {"lemma": [[0, 1]]}], lemmas=[BOTH]) == 1


def test_a_lemma_may_subtract_an_equality():
    met = program(COVER.variables, x + y, zero("need", 2 * x + 2 * y + z - 4))
    assert bound(met, ["leaf", {"lemma": [[0, 1]]}], lemmas=[BOTH | {"rows": [[0, -1]]}]) == 2


def test_variables_that_are_not_in_the_row_weigh_nothing():
    variables = [either(1, 2), either(0, 1), variable(5, 6), switched(1, 2, 0)]
    stated = program(variables, 0, at_most_zero("row", y - 1), switches={3: 1})
    found = lemma(stated, {1: 3}, {"rows": [[0, 1]], "items": [[0, 1], [1, 1]], "kept": [2], "rate": 1})
    assert found.terms == (x + y - 3).terms


def test_lemmas_need_a_name_of_their_own_and_a_value_for_each_variable():
    named = program(COVER.variables, x, *COVER.rows, at_most_zero("lemma", x - 1))
    with pytest.raises(Rejected, match="already has rows called lemma"):
        with_lemmas(named, [BOTH])
    empty = program([*COVER.variables, variable(0, 1)._replace(pieces=())], x, *COVER.rows)
    with pytest.raises(Rejected, match="a value for each variable"):
        with_lemmas(empty, [BOTH])
    assert with_lemmas(empty, []) is empty


# Where x + y <= 1 the row gives x + y + z >= 2, and where x + y >= 2 that holds anyway.
SIDES = [{"rows": [[0, 1]], "rate": 1}, {"rows": [], "rate": 1}]
SPLIT = {"slopes": [[0, -1], [1, -1], [2, -1]], "split": [[0, 1], [1, 1]], "at": 1, "sides": SIDES}
THREE = program(COVER.variables, x + y + z, at_most_zero("need", 3 - 2 * x - 2 * y - z))


def test_a_split_lemma_holds_on_both_sides():
    assert bound(THREE, ["leaf", {"need": 0.5}]) == 1.5
    assert bound(THREE, ["leaf", {"lemma": [[0, 1]]}], lemmas=[SPLIT]) == 2
    for sides in ([SIDES[0], {"rows": [], "rate": 0}], [{"rows": [], "rate": 0}, SIDES[1]]):
        assert bound(THREE, ["leaf", {"lemma": [[0, 1]]}], lemmas=[SPLIT | {"sides": sides}]) == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"split": [[0, 1], [2, 1]]}, "variables must be whole"),
        ({"split": [[0, 0.5]]}, "whole numbers"),
        ({"at": 0.5}, "whole numbers"),
        ({"sides": SIDES[:1]}, "two sides"),
        ({"sides": [SIDES[0], {"rows": [], "rate": -1}]}, "rate is negative"),
        ({"sides": [{"rows": [[0, -1]], "rate": 1}, SIDES[1]]}, "multiplier of an inequality is negative"),
        ({"sides": [SIDES[0], SIDES[1] | {"bound": 0}]}, "unknown part"),
        ({"slopes": [[3, 1]]}, "a lemma's variable"),
        ({"items": []}, "unknown part"),
    ],
)
def test_a_false_split_lemma_is_rejected(changes, words):
    with pytest.raises(Rejected, match=words):
        bound(THREE, ["leaf", {}], lemmas=[SPLIT | changes])


@pytest.mark.parametrize("rate", [0.5, 2])
def test_each_side_of_a_split_has_its_own_end(rate):
    """Together with x >= 1 the row gives x <= 0, which the other side says outright."""
    sides = [{"rows": [], "rate": rate}, {"rows": [[0, rate]], "rate": rate}]
    stated = program([either(0, 1)], 0, at_most_zero("row", 2 * x - 1))
    found = lemma(stated, {}, {"slopes": [[0, rate]], "split": [[0, 1]], "at": 0, "sides": sides})
    assert found.terms == (x * q(rate)).terms


def test_a_split_lemma_takes_a_variable_together_with_its_switch():
    """An output of at most 3 needs its switch, which costs 2."""
    stated = program([switched(1, 3, 0), either(0, 1)], 0, switches={0: 1})
    sides = [{"rows": [], "rate": 0}] * 2
    found = lemma(stated, {1: 0}, {"slopes": [[0, 1], [1, -2]], "split": [], "at": 0, "sides": sides})
    assert found.terms == (x - 2 * y - 1).terms
    found = lemma(stated, {1: 0}, {"slopes": [[0, -2], [1, 3]], "split": [], "at": 0, "sides": sides})
    assert found.terms == (3 * y - 2 * x - 1).terms


def test_a_variable_with_two_values_need_not_be_whole():
    halves = program([either(0, "1/2"), *COVER.variables[1:]], x, *THREE.rows)
    with pytest.raises(Rejected, match="variables must be whole"):
        bound(halves, ["leaf", {}], lemmas=[SPLIT])


@pytest.mark.parametrize("seed", range(40))
def test_a_lemma_holds_at_every_feasible_point_and_is_tight_at_one(seed):
    rng = random.Random(seed)
    variables = [switched(1, 3, 0), either(0, 1), either(-1, 2), variable(-1, 2), variable(0, 1)]
    terms = [type(x).variable(number) for number in range(5)]
    slopes = [rng.randint(-4, 4), rng.randint(-4, 4), rng.randint(-4, 4), rng.choice([-1, 1]), rng.randint(-2, 2)]
    row = sum((slope * term for slope, term in zip(slopes, terms, strict=True)), type(x).of(rng.randint(-5, 5)))
    stated = program(variables, 0, at_most_zero("row", row), switches={0: 1})
    items = [[1, rng.randint(-3, 3)], [2, rng.randint(-3, 3)]]
    found = lemma(stated, {1: 0}, {"rows": [[0, 2]], "items": items, "kept": [3], "rate": rng.choice([0, 0.5, 2])})
    grid = product([(0, 0), (1, 1), (3, 1)], [-1, 2], range(-1, 3), [0, 1])
    points = [list(map(q, (*pair, *rest))) for pair, *rest in grid]
    values = [found(point) for point in points if row(point) <= 0]
    assert max(values) == 0 if values else found.terms == {(): 1}
    sides = [{"rows": [[0, rng.choice([0, 0.5, 1])]], "rate": rng.choice([0, 1, 3])} for _ in range(2)]
    anything = [[number, rng.randint(-2, 2)] for number in rng.sample(range(5), 3)]
    found = lemma(stated, {1: 0}, {"slopes": anything, "split": items, "at": rng.randint(-2, 2), "sides": sides})
    assert all(found(point) <= 0 for point in points if row(point) <= 0)
