"""A certificate that has been changed must not prove more than is true."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

import sdpdispatch as sd

VALLEY = Path(__file__).parents[2] / "examples" / "valley6.m"


def document_of(**options):
    certificate = sd.solve(sd.load(VALLEY, network=options.pop("network")), **options).certificate
    return json.dumps(certificate.document)


@pytest.fixture(scope="module")
def texts():
    return {
        "ac": document_of(network="ac", order=2),
        "dc tree": document_of(network="dc"),
        "dc sos": document_of(network="dc", method="moment"),
    }


def verdict(text, path=None, value=None, without_point=False):
    """Check with the part at `path` replaced by `value`, or by a function of what is there."""
    document = part = json.loads(text)
    if path is not None:
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        for key in parents:
            part = part[key]
        part[last] = value(part[last]) if callable(value) else value
    return sd.verify(sd.Certificate(document | ({"point": None} if without_point else {})))


def nudged(amount):
    return lambda text: str(Decimal(text) + Decimal(amount))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ac", "dc tree", "dc sos"])
def test_the_bound_holds_only_for_its_own_network(texts, kind):
    assert verdict(texts[kind]).upper_bound is not None
    assert verdict(texts[kind], without_point=True)
    easier = {
        "lower_bound": nudged("0.1"),
        "problem.network.branches.1.rating": "110",
        "problem.network.branches.1.reactance": "0.13",
        "problem.network.branches.4.shift": "-3",
        "problem.network.buses.4.shunt_g": "0",
        "problem.demand": "299",
    }
    if kind == "ac":
        easier["problem.network.buses.0.v_max"] = "1.08"
    for path, value in easier.items():
        assert not verdict(texts[kind], path, value, without_point=True), path
    assert not verdict(texts[kind], "lower_bound", "Infinity", without_point=True)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("point.voltages.3.0", nudged("1e-9"), "no proved root"),
        ("point.dispatch.0", nudged("-1e-9"), "no proved root"),
        ("point.free", lambda free: free[1:], "one variable for each"),
        ("point.free", lambda free: [free[1], *free[1:]], "one variable for each"),
        ("point.free.0", 16, "free variable"),
        ("point.radius", "1", "not tiny"),
        ("point.radius", "1e-9", "point"),
        ("point.voltages", lambda voltages: voltages[1:], "one value for each"),
        ("problem.network.branches.1.rating", "104.9999", "the rating of the branch from bus 10 to bus 40"),
        ("problem.network.branches.0.angle_max", "2", "angle limits"),
        ("problem.network.buses.5.v_max", "1.0599", "voltage limits of bus 60"),
        ("problem.network.generators.3.q_max", "1", "reactive power balance of bus 60"),
        ("problem.units.0.curves.0.p_max", "150", "outside its allowed ranges"),
        ("problem.network.generators.0.in_service", False, "out of service"),
        ("proof.raised", [], ""),
        ("proof.raised", [-1], "a bus"),
        ("proof.squared", [], ""),
        ("proof.identity.norms.2.1.0", "0", "outside its cone"),
        ("kind", "tree", "a tree proves nothing"),
    ],
)
def test_a_changed_ac_certificate_is_rejected(texts, path, value, words):
    found = verdict(texts["ac"], path, value)
    assert not found
    assert words in found.reason


def test_a_point_without_a_root_gives_no_upper_bound_and_must_still_be_close(texts):
    document = json.loads(texts["ac"])
    del document["point"]["free"]
    found = verdict(json.dumps(document))
    assert (found.valid, found.upper_bound) == (True, None)
    assert "real power balance" in verdict(json.dumps(document), "point.dispatch.0", nudged("-0.01")).reason


@pytest.mark.parametrize("kind", ["dc tree", "dc sos"])
def test_a_dc_point_must_respect_the_lines(texts, kind):
    assert "the limit of branch 2" in verdict(texts[kind], "problem.network.branches.1.rating", "104.999").reason


def test_a_dc_certificate_is_not_about_the_ac_case(texts):
    certificate = sd.Certificate(json.loads(texts["dc sos"]))
    assert sd.verify(certificate, sd.load(VALLEY, network="dc"))
    assert "network" in sd.verify(certificate, sd.load(VALLEY)).reason


def test_a_proof_of_infeasibility_fails_for_a_load_that_can_be_served():
    text = document_of(network="ac", demand=480)
    assert verdict(text).infeasible
    assert not verdict(text, "problem.demand", "300")
