"""What is claimed for a proof that is made by hand, and what the verdict then says. All rounding is outwards."""

from decimal import Decimal
from fractions import Fraction

import pytest
from flint import fmpq

from sdpdispatch.errors import SoundnessError
from sdpdispatch.exact.arithmetic import Range, Rejected
from sdpdispatch.model import Goal
from sdpdispatch.proof import checker
from sdpdispatch.proof.front import Cut, Totals, proved_gap
from sdpdispatch.proof.verdict import Evidence
from tests.proof.documents import (
    NOTHING,
    ONE,
    certificate,
    changed,
    dispatch,
    leaf,
    point,
    polynomial,
    tree,
    unit,
    verify,
)
from tests.proof.false import fronts, identities, networks


def claimed(objective, **options):
    return Decimal(checker.issue("sos", polynomial(objective), NOTHING, None, **options)[0].document["lower_bound"])


@pytest.mark.parametrize(
    ("bound", "gap", "claim"),
    [
        ("3", 1, "2.9999999999970000"),
        ("-3", 1, "-3.0000000000030000"),
        ("3", 1e-12, "2.9999999999999700"),
        ("2/3", 0, "0.66666666666666666"),
        ("0", 1, "0"),
        ("1e-100", 0, "1e-100"),
        ("1e-100 / 2", 0, "0"),
        ("-1e-100 / 2", 0, "-1e-100"),
    ],
)
def test_a_claim_leaves_its_slack_and_can_be_read_back(bound, gap, claim):
    assert claimed(bound, gap=gap) == Decimal(claim)


def test_infeasibility_is_claimed_as_infinity():
    issued, verdict = checker.issue("sos", polynomial("x", "1 <= x <= 0"), NOTHING, None)
    assert (issued.document["lower_bound"], verdict.valid, verdict.infeasible) == ("Infinity", True, True)


@pytest.mark.parametrize("is_by_cases", [False, True])
def test_a_claim_leaves_room_for_a_wider_enclosure_of_an_error(is_by_cases):
    """The error of 2 as e^x runs from -1, so the claim gives away 0.008."""
    problem = dispatch([identities.exponential(1), unit()], 0, identities.LEAST_EMISSION)
    proof = {"approximants": [identities.ratio(["2"]), None], "identity": NOTHING}
    if is_by_cases:
        proof = {"steps": [["split", 1, "5"], ["leaf", proof], ["leaf", proof | {"approximants": [None, None]}]]}
    assert checker.issue("sos", problem, proof, None)[1].lower_bound == pytest.approx(0.992, abs=2e-4)
    assert verify(certificate("sos", problem, proof, "0.999")).valid


@pytest.mark.parametrize(
    ("own", "goal", "proved"),
    [({}, {"emission_weight": "3"}, 3 * 0.992), ({}, {"max_emission": "9"}, 0.992), ({"emis_max": "9"}, {}, 0.992)],
)
def test_the_room_for_an_error_follows_its_weight_and_stays_under_caps(own, goal, proved):
    problem = dispatch([identities.exponential(1, **own)], 0, identities.LEAST_EMISSION | goal)
    proof = {"approximants": [identities.ratio(["2"])], "identity": NOTHING}
    assert checker.issue("sos", problem, proof, None)[1].lower_bound == pytest.approx(proved, abs=6e-4)


def test_infeasibility_is_claimed_with_approximants_too():
    """The demand of 2 is beyond the unit's limit of 1."""
    problem = dispatch([identities.exponential(1)], 2, identities.LEAST_EMISSION)
    identity = {"squares": [], "infeasible": True, "equalities": [[0, [[ONE, "1"]]]]}
    proof = {"approximants": [identities.ratio(["2"])], "identity": identity}
    assert checker.issue("sos", problem, proof, None)[1].infeasible


@pytest.mark.parametrize(
    ("kind", "problem", "proof"),
    [
        ("tree", dispatch([unit()], 5), tree(leaf())),
        ("sos", polynomial("0"), NOTHING | {"steps": [{"step": "cutoff", "value": "1"}]}),
    ],
)
def test_other_proofs_with_steps_have_no_approximants(kind, problem, proof):
    assert checker.issue(kind, problem, proof, None)[1].lower_bound == 0


def judged(claim, lower, upper):
    return checker._judge(claim, Evidence("", {}, lower, upper))


@pytest.mark.parametrize("lower", [None, fmpq(2)])
def test_a_bound_above_a_feasible_point_is_a_fault_of_the_checker(lower):
    with pytest.raises(SoundnessError):
        judged("0", lower, fmpq(1))


@pytest.mark.parametrize("upper", [None, fmpq(1) + fmpq(1, 10**30), fmpq(3, 10)])
def test_a_verdicts_bounds_are_rounded_outwards(upper):
    verdict = judged("0.1", fmpq(1, 10), upper)
    assert 0.0999 < Fraction(verdict.lower_bound) <= Fraction(1, 10)
    if upper is not None:
        exact = Fraction(str(upper))
        assert exact <= Fraction(verdict.upper_bound) < exact + Fraction("1e-15")
        assert exact <= Fraction(verdict.reason.split()[-1])


def judged_as_maximum(claim, lower, upper=None):
    """The evidence is about the negated objective."""
    return checker._judge_maximum(claim, Evidence("", {}, lower, upper))


@pytest.mark.parametrize("reached", [fmpq(1, 10), fmpq(1, 4) - fmpq(1, 10**30)])
def test_the_bounds_of_a_maximum_are_rounded_outwards(reached):
    verdict = judged_as_maximum("0.3", fmpq(-3, 10), -reached)
    exact = Fraction(str(reached))
    assert Fraction(3, 10) <= Fraction(verdict.upper_bound) < 0.3001
    assert exact - Fraction("1e-15") < Fraction(verdict.lower_bound) <= exact
    assert Fraction(verdict.reason.split()[-3]) <= exact


def test_a_maximum_without_a_point_has_no_lower_bound():
    assert judged_as_maximum("1", fmpq(-1)).lower_bound is None


def test_without_a_solution_any_maximum_may_be_claimed():
    assert judged_as_maximum("-5", None).valid
    assert judged_as_maximum("-Infinity", None).infeasible


@pytest.mark.parametrize(("claim", "words"), [("-Infinity", "does not show"), (1, "decimal string")])
def test_a_false_claim_of_a_maximum_is_rejected(claim, words):
    with pytest.raises(Rejected, match=words):
        judged_as_maximum(claim, fmpq(-1))


@pytest.mark.parametrize(("objective", "claim"), [("3", "3.0000000000030000"), ("0", "0")])
def test_a_maximum_is_claimed_from_above(objective, claim):
    problem = {"variables": ["x"], "maximize": objective, "subject_to": []}
    assert checker.issue("sos", problem, NOTHING, None)[0].document["upper_bound"] == claim


def test_the_upper_bound_holds_at_the_far_end_of_the_bracket():
    problem = dispatch([unit(cost_lin=1)], "5.000000001")
    assert (
        verify(certificate("tree", problem, tree(leaf()), point=point(5, interval=[5, "5.000000001"]))).upper_bound > 5
    )


@pytest.mark.parametrize(
    ("demand", "goal", "claim", "reason"),
    [
        (11, {}, "Infinity", "the problem has no solution"),
        (11, {"max_cost": "7"}, "Infinity", "the problem has no solution with cost at most 7"),
        (5, {"max_cost": "7"}, "0", "the minimum is at least 0; no feasible point is proved"),
    ],
)
def test_caps_are_named_only_where_they_may_be_why_nothing_is_feasible(demand, goal, claim, reason):
    proof = tree(leaf(1), cutoff=None) if claim == "Infinity" else tree(leaf())
    assert verify(certificate("tree", dispatch([unit()], demand, goal), proof, claim)).reason == reason


@pytest.mark.parametrize(
    ("document", "path"),
    [
        (fronts.TRUE["the true gap"], "note"),
        (fronts.TRUE["the true gap"], "proof.note"),
        (fronts.TRUE["the true gap"], "proof.solves.0.note"),
        (fronts.TRUE["the true gap"], "proof.solves.0.proof.note"),
        (fronts.TRUE["the true gap"], "proof.points.0.note"),
        (identities.TRUE["an approximant with its error"], "proof.raised"),
        (identities.TRUE["an approximant with its error"], "proof.approximants.0.note"),
        (identities.TRUE["an approximant with its error"], "proof.identity.note"),
        (networks.TRUE["an exact solution"], "point.note"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nothing_stands_unread(document, path):
    assert "unknown part" in verify(changed(document, {path: []})).reason


def test_a_fronts_verdict_gives_its_gap_in_plain_units():
    verdict = verify(changed(fronts.TRUE["the true gap"], {"proof.front_gap": "0.60000001"}))
    assert verdict.reason == (
        "the minimum lies between 10 and 10; the front has 2 feasible points and a front_gap of at most 0.600001: "
        "it matches any dispatch to within 6.001 in cost and 6.001 in emission"
    )


def test_a_fronts_upper_bound_holds_at_the_far_end_of_its_last_bracket():
    last = point(10, 0, free=1, interval=[0, "1e-9"])
    assert verify(fronts.front("0.6", points=[point(0, 10), last])).upper_bound > 10


def test_another_goal_is_not_answered():
    assert "another goal" in verify(certificate("tree", dispatch([unit()], 5), tree(leaf())), max_cost=7).reason


def test_a_proof_by_cases_has_only_its_steps():
    proof = {"steps": [["leaf", {"approximants": [None], "identity": NOTHING}]], "identity": NOTHING}
    assert "unknown part" in verify(certificate("sos", dispatch([unit()], 5), proof)).reason


def test_a_front_takes_the_best_of_its_bounds_on_the_least_cost():
    assert verify(fronts.front("0.5", [fronts.DIAGONAL, fronts.CHEAPEST | {"lower_bound": "9"}])).valid


def test_a_front_takes_no_point_that_is_only_close():
    close = networks.flow(networks.CLOSE, {})
    proof = {"front_gap": "9", "points": [close["point"]], "corners": [], "solves": []}
    assert "not proved feasible" in verify(certificate("front", close["problem"], proof)).reason


def totals(cost, emission):
    """Each is a number, or its two bounds."""
    return Totals(*(Range(*map(fmpq, x if isinstance(x, tuple) else (x, x))) for x in (cost, emission)))


def gap(points, least_emission=0, least_cost=0):
    cheapest = Cut(Goal(), fmpq(least_cost))
    return proved_gap(Goal(), points, [Cut(Goal(0, 1), fmpq(least_emission)), *[cheapest] * len(points)])


def test_a_fronts_ranges_are_the_least_that_its_ends_allow():
    ends = [totals((8, 10), (0, 1)), totals((1, 3), (5, 9))]
    assert gap(ends) == fmpq(10, 8 - 3)
    assert gap(ends, least_emission=-99) == fmpq(100, 5 - 1)


@pytest.mark.parametrize(("cost", "size"), [(0, 1), ((2, 3), 2), ((-3, -2), 2), ((-1, 0), None), ((0, 1), None)])
def test_one_point_is_measured_against_its_least_size(cost, size):
    alone = [totals(cost, 0)]
    highest = alone[0].cost.high
    assert gap(alone, least_cost=highest) == 0
    if size is None:
        with pytest.raises(Rejected, match="not shown to differ"):
            gap(alone, least_cost=-9)
    else:
        assert gap(alone, least_cost=-9) == (highest + 9) / size


@pytest.mark.parametrize("second", [(5, 6), (6, 6), (4, 5), (4, 4)])
def test_a_fronts_points_fall_and_rise_strictly(second):
    with pytest.raises(Rejected, match="must fall in cost"):
        gap([totals(5, 5), totals(*second), totals(0, 9)])


def test_a_cut_without_any_solution_bounds_an_end():
    nothing = Cut(Goal(max_emission=4), None)
    assert proved_gap(Goal(), [totals(5, 5)], [nothing, Cut(Goal(), fmpq(5))]) == fmpq(1, 5)
