"""A verdict is about the problem that its reader takes it for."""

import json
from pathlib import Path

import pytest

import sdpdispatch as sd
from sdpdispatch.model import Goal
from sdpdispatch.proof import checker
from tests.proof.documents import NOTHING, certificate, changed, dispatch, leaf, polynomial, tree, unit, verify

MISLEADING = Path(__file__).with_name("misleading")
SAMPLES = Path(__file__).with_name("format-1")
EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_cap_that_cannot_be_met_does_not_pass_for_an_infeasible_case(cli):
    arguments = ("verify", MISLEADING / "case-other-goal-infeasible.json", "--case", "ieee30", "--json")
    report = cli(*arguments).json
    assert report["reason"] == "the problem has no solution with cost at most 0"
    assert report["goal"] == {"cost_weight": "1", "emission_weight": "0", "max_cost": "0"}
    assert cli(*arguments, "--max-cost", "0").code == 0
    pinned = cli(*arguments, "--minimize", "cost")
    assert pinned.code == 1
    assert pinned.json["reason"] == "the certificate is about another goal: minimise cost, cost at most 0"


GOALS = [
    ({"minimize": "cost"}, {}),
    ({"minimize": "emission"}, {"cost_weight": "0", "emission_weight": "1"}),
    ({"weight": "0.25"}, {"cost_weight": "0.250", "emission_weight": "0.75"}),
    ({"emission_price": 2}, {"emission_weight": "2"}),
    ({"max_emission": 7}, {"max_emission": "7"}),
    ({"max_emission": 8}, {"max_emission": "8"}),
    ({"max_cost": 7}, {"max_cost": "7"}),
    ({"weight": 0, "max_cost": 7}, {"cost_weight": "0", "emission_weight": "1", "max_cost": "7"}),
]


@pytest.mark.parametrize(("keywords", "goal"), GOALS)
def test_goal_flags_accept_their_own_goal_and_no_other(keywords, goal, cli, tmp_path):
    flags = [word for key, value in keywords.items() for word in (f"--{key.replace('_', '-')}", value)]
    for _, stated in GOALS:
        document = certificate("tree", dispatch([unit(cost_lin=1)], 5, stated), tree(leaf()))
        sd.Certificate(document).save(tmp_path / "proof.json")
        assert verify(document).valid
        assert verify(document, **keywords).valid == (stated == goal)
        assert cli("verify", tmp_path / "proof.json", *flags).code == (stated != goal)


def test_a_rejected_claim_still_names_its_problem_and_goal():
    verdict = verify(certificate("tree", dispatch([unit(cost_lin=1)], 5), tree(leaf()), "6"))
    assert (verdict.valid, verdict.over_limit, verdict.problem) == (False, False, "minimise cost; 1 unit, demand 5")
    assert verdict.goal == {"cost_weight": "1", "emission_weight": "0"}


CASE = dispatch([unit(cost_lin=1), unit(cost_lin=2)], 5, losses={"b": [["0", "0"], ["0", "0.01"]]})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"name": "another", "units.0.name": "H", "units.0.curves.0.fuel": "coal", "demand": "5.0"}, "at least"),
        ({"units": [unit(cost_lin=1)], "losses.b": [["0"]]}, "it has 1 units, not 2"),
        ({"demand": "6"}, "its demand is 6, not 5"),
        ({"units.1.curves.0.emis_max": "1"}, "the data of unit B differ"),
        ({"losses.b00": "1"}, "the losses differ"),
    ],
)
def test_the_case_is_compared_by_its_numbers(changes, words):
    units = (sd.Unit("A", (sd.Curve(0, 10, cost_lin=1),)), sd.Unit("B", (sd.Curve(0, 10, cost_lin=2),)))
    case = sd.Case(units, 5, sd.Losses([[0, 0], [0, "0.01"]]))
    assert words in verify(certificate("tree", changed(CASE, changes), tree(leaf())), case).reason


def test_the_network_and_its_model_are_compared():
    document = json.loads((SAMPLES / "tree/dc.json").read_text())
    case = sd.load(EXAMPLES / "valley6.m", network="dc")
    assert verify(document, case).valid
    assert "--network dc" in verify(document, sd.load(EXAMPLES / "valley6.m")).reason
    assert "the network differs" in verify(changed(document, {"problem.network.branches.0.rating": "141"}), case).reason


ASKED = polynomial("x*y + 1/(x + 3)", "-1 <= x <= 1", "y >= -1", "y <= 1", "x^2 == y", variables="xy")
SIGN = {"step": "sign", "ratio": 0, "sign": 1, "proof": NOTHING}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"variables": ["y", "x"], "minimize": "2/(6 + 2*x) + y * x"}, None),
        ({"subject_to": ["y == x*x", "1 >= y >= -1", "x <= 1", "x + 1 >= 0"]}, None),
        ({"variables": ["x", "y", "z"]}, "variables differ"),
        ({"minimize": "x*y + 1/(x + 3) + 1"}, "objective differs"),
        ({"minimize": "x*y + 2/(x + 3)"}, "objective differs"),
        ({"minimize": "x*y + 1/(x + 3) + 0/x"}, "constraints differ"),
        ({"subject_to.2": "y <= 0.5"}, "constraints differ"),
        ({"subject_to.3": "x^2 == 2*y"}, "constraints differ"),
        ({"subject_to.3": "x^2 >= y"}, "constraints differ"),
    ],
)
def test_a_problem_file_is_compared_by_its_meaning(changes, words, cli, tmp_path):
    (tmp_path / "problem.json").write_text(json.dumps(changed(ASKED, changes)))
    floor = {"step": "ratio", "ratio": 0, "side": 1, "polynomial": [], "proof": NOTHING}
    proof = {
        "steps": [SIGN, floor],
        "squares": [{"weight": "1", "monomials": [[]], "factor": [[1]], "inequalities": [4]}],
    }
    sd.Certificate(certificate("sos", ASKED, proof, "-1")).save(tmp_path / "proof.json")
    run = cli("verify", tmp_path / "proof.json", "--problem", tmp_path / "problem.json", "--json")
    assert run.code == (words is not None)
    assert words in run.json["reason"] if words else run.json["goal"] == {"minimize": ASKED["minimize"]}


def test_a_question_of_the_other_kind_is_not_answered(cli):
    camel = EXAMPLES / "pop" / "camel.toml"
    assert cli("verify", SAMPLES / "pop/camel.json", "--problem", camel).code == 0
    assert cli("verify", SAMPLES / "pop/camel.json", "--case", "ieee30").code == 1
    assert cli("verify", SAMPLES / "pop/camel.json", "--minimize", "cost").code == 1
    assert cli("verify", SAMPLES / "tree/fuels.json", "--problem", camel).code == 1
    assert cli("verify", SAMPLES / "pop/camel.json", "--problem", camel, "--case", "ieee30").code == 2
    assert cli("verify", SAMPLES / "pop/camel.json", "--problem", "missing.toml").code == 2


def test_the_checker_itself_refuses_a_question_of_the_other_kind():
    problem = polynomial("0")
    of_polynomial = sd.Certificate(certificate("sos", problem, NOTHING))
    of_dispatch = sd.Certificate(certificate("tree", dispatch([unit()], 5), tree(leaf())))
    assert "not about this case" in checker.verify(of_polynomial, case=sd.load("valve-3")).reason
    assert "not about this goal" in checker.verify(of_polynomial, goal=Goal()).reason
    assert "not about this polynomial" in checker.verify(of_dispatch, polynomial=problem).reason


def test_a_label_is_no_part_of_the_summary():
    assert sd.verify(MISLEADING / "summary-label.json").problem == "minimise cost; 1 unit, demand 50"


def test_buses_out_of_service_are_not_counted_in_the_summary():
    document = json.loads((SAMPLES / "tree/dc.json").read_text())
    document["problem"]["network"]["buses"] += [{"number": 100 + k, "in_service": False} for k in range(112)]
    assert verify(document).problem.endswith("DC network of 6 buses")


def test_a_name_cannot_fill_the_screen():
    problem = dispatch([unit() | {"name": "n" * 5000}, unit(cost_lin=1)], 5)
    assert len(verify(certificate("tree", problem, tree(leaf(), orders=[[0, 1]]))).reason) <= 300


def test_white_space_hides_no_constraint():
    assert sd.verify(MISLEADING / "pop-hidden-constraint.json").problem.endswith("subject to x >= 0, x <= -1")


def test_the_summary_says_what_it_leaves_out():
    padding = "+0" * 200
    summary = verify(certificate("sos", polynomial(f"x{padding}", f"x >= 0{padding}", "x <= -1"), NOTHING)).problem
    assert "... [201 more characters are not shown] over x" in summary
    assert summary.endswith("... [215 more characters are not shown; 2 relations in all]")


def test_a_false_claim_beside_the_real_ones_is_rejected():
    assert "unknown part, 'upper_bound'" in sd.verify(MISLEADING / "unknown-top-level-key.json").reason


def objects(part):
    """Each JSON object in a document."""
    if isinstance(part, dict):
        yield part
    for item in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from objects(item)


@pytest.mark.parametrize(
    "name", ["pop/ratios", "pop/camel", "ac/shifter-angles", "sos/polynomial", "tree/losses", "front/five-points"]
)
def test_no_object_anywhere_takes_an_unknown_key(name):
    document = json.loads((SAMPLES / f"{name}.json").read_text())
    for part in {frozenset(part): part for part in objects(document)}.values():
        part["upper_bound"] = "0"
        assert not verify(document).valid, list(part)
        del part["upper_bound"]


def test_ends_with_loose_totals_do_not_stretch_a_fronts_ranges():
    assert not sd.verify(MISLEADING / "front-inflated-ranges.json").valid
