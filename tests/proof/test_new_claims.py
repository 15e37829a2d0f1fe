"""A new claim leaves room for a checker that rounds differently, and a check loads only the trusted part."""

import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import sdpdispatch as sd
from approximations import enclosure
from sdpdispatch.proof.checker import issue
from tests.proof.documents import NOTHING, curve, dispatch, verify

SAMPLES = Path(__file__).with_name("format-1")
SOLVES = {
    "tree": lambda: sd.solve(sd.load("valve-3")),
    "sos": lambda: sd.solve(sd.load("ieee30"), method="moment"),
    "pop": lambda: sd.pop.minimize("x^2 - 2*x", ["-3 <= x <= 3"]),
    "front": lambda: sd.front(sd.load("tifroute-2"), 3),
}


@pytest.mark.parametrize("kind", SOLVES)
def test_a_claim_lies_just_below_what_its_proof_shows(kind):
    document = SOLVES[kind]().certificate.document
    claim = Decimal(document["lower_bound"])
    assert verify(document | {"lower_bound": str(claim + abs(claim) * Decimal("9e-13"))}).valid
    assert not verify(document | {"lower_bound": str(claim + abs(claim) * Decimal("2e-12"))}).valid


def test_a_gap_of_zero_can_still_be_closed():
    case = sd.Case((sd.Unit("G", (sd.Curve(5, 5, cost_lin=2),)),), 5)
    result = sd.solve(case, gap=0)
    assert (result.status, result.lower_bound) == ("optimal", 10)


def test_an_approximant_that_nothing_uses_takes_no_slack():
    """The emission is stated for the cap of a curve that the ramp cannot reach."""
    curves = [curve(0, 5, cost_const=7, emis_exp_amp=1, emis_exp_rate=1), curve(8, 10, emis_max=100)]
    problem = dispatch([{"name": "G", "curves": curves, "p_prev": "2", "ramp_up": "3"}], 3)
    proof = {"approximants": [{"numerator": ["1"], "denominator": ["1"]}], "identity": NOTHING}
    assert issue("sos", problem, proof, None)[1].lower_bound == pytest.approx(7, rel=1e-11)


LOOSER = """
import sys
import sdpdispatch as sd
from approximations import enclosure

tight = enclosure.exponential_error

def loose(*arguments):
    low, high = tight(*arguments)
    return low - max(-low, high) / 250, high + max(-low, high) / 250

enclosure.exponential_error = loose
print(*(sd.verify(path).valid for path in sys.argv[1:]))
"""


def run_python(script, *arguments):
    root = Path(enclosure.__file__).parents[1]
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout


def test_a_looser_enclosure_of_the_approximants_errors_accepts_new_claims(tmp_path):
    goals = [{"minimize": "emission", "approximant": (2, 2)}, {"max_emission": "0.2", "approximant": (4, 0)}]
    goals.append({"weight": "0.001", "approximant": (4, 0)})
    paths = [tmp_path / f"{number}.json" for number in range(len(goals))]
    for goal, path in zip(goals, paths, strict=True):
        sd.solve(sd.load("ieee30"), **goal).certificate.save(path)
    # The last has no slack, which shows that the enclosure was looser.
    assert run_python(LOOSER, *paths, SAMPLES / "sos/polynomial.json").split() == ["True", "True", "True", "False"]


LOADED = """
import json, sys
before = set(sys.modules)
import sdpdispatch as sd
assert all(sd.verify(path).valid for path in sys.argv[1:])
print(json.dumps([name for name in sys.modules.keys() - before if getattr(sys.modules[name], "__file__", None)]))
"""
TRUSTED = {
    *(
        f"sdpdispatch{part}"
        for part in ("", ".errors", ".exact", ".files", ".formulation", ".model", ".proof", ".verification")
    ),
    *(f"approximations{part}" for part in ("", ".enclosure", ".errors", ".expression", ".piecewise")),
    "flint",
}


def untrusted(paths):
    parts = (name.split(".") for name in json.loads(run_python(LOADED, *paths)))
    loaded = {".".join(part[: 2 if part[0] in ("sdpdispatch", "approximations") else 1]) for part in parts}
    return {name for name in loaded - TRUSTED - sys.stdlib_module_names if not name.startswith("_sysconfigdata")}


@pytest.mark.slow
def test_a_check_loads_only_what_is_trusted():
    paths = sorted(SAMPLES.glob("*/*.json"))
    assert untrusted([path for path in paths if '"knapsack"' not in path.read_text()]) == set()
    assert untrusted([SAMPLES / "tree/knapsack.json"]) == {"numpy"}
