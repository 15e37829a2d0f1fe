"""Bounds from tightened and split ranges of the voltages, against brute force and PYPOWER."""

import pytest

import sdpdispatch as sd
from sdpdispatch.methods.ac import branching
from sdpdispatch.methods.ac.bus_orders import BusOrders
from sdpdispatch.methods.ac.tightening import search
from tests.methods.ac.test_ac import two_buses
from tests.methods.ac.test_branching import least_over, triangle
from tests.network import peer

ANGLE_MAX = 12


@pytest.fixture
def no_raising(monkeypatch):
    monkeypatch.setattr(BusOrders, "stronger", lambda *_: None)


def kinds_of_steps(result):
    """Each with what it divides."""
    steps = result.certificate.document["proof"]["steps"]
    return {
        (kind, subject[0] if isinstance(subject, list) else "output") for kind, subject, *_ in steps if kind != "leaf"
    }


def assert_proved(result, least, gap):
    assert result.status == "optimal", result.reason
    assert least * (1 - 1.01 * gap) <= result.lower_bound <= least * (1 + 1e-7)


def test_tightening_alone_closes_two_buses(no_raising, tmp_path):
    case, least = two_buses(tmp_path, 1.022)
    result = sd.solve(case, gap=1e-4)
    assert_proved(result, least, 1e-4)
    assert {("tighten", "angle"), ("tighten", "ratio")} <= kinds_of_steps(result)
    document = result.certificate.document
    assert sd.verify(sd.Certificate(document)).valid
    document["problem"]["network"]["buses"][1]["v_max"] = "1.05"  # which lets the cheaper solutions in
    assert not sd.verify(sd.Certificate(document)).valid


@pytest.mark.slow
def test_splits_close_what_tightening_does_not(no_raising, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "WORTH_A_STEP", 1)
    monkeypatch.setattr(search, "STALLED_AFTER", 1)
    case, least = two_buses(tmp_path, 1.022)
    result = sd.solve(case, gap=1e-2)
    assert_proved(result, least, 1e-2)
    assert ("split", "angle") in kinds_of_steps(result)


def one_sided():
    data = triangle()
    data["gencost"][1, 5] = 40
    data["branch"][0, ANGLE_MAX] = 2
    return data


@pytest.mark.slow
def test_a_one_sided_angle_limit_is_proved(tmp_path):
    data = one_sided()
    case = sd.load(peer.write(data, tmp_path / "v.m"))
    least = peer.run("runopf", data)["f"]
    assert sd.solve(case, order=1).lower_bound < 0.99 * least
    assert_proved(sd.solve(case, gap=1e-4), least, 1e-4)


@pytest.mark.slow
def test_a_side_of_a_zone_is_tightened(tmp_path):
    data = one_sided()
    (tmp_path / "units.csv").write_text("bus,zones\n1,130-170\n")
    result = sd.solve(sd.load(peer.write(data, tmp_path / "v.m"), units=tmp_path / "units.csv"), gap=1e-4)
    assert_proved(result, least_over(data, [[(0, 130)]]), 1e-4)
    assert {("split", "output"), ("tighten", "angle")} <= kinds_of_steps(result)


def test_an_interruption_keeps_what_is_tightened(monkeypatch, tmp_path):
    monkeypatch.setattr(branching, "QUICK_ROUND", 0)
    case, least = two_buses(tmp_path, 1.022)
    bounds = []

    def interrupt(progress):
        if progress.stage.startswith("tightening"):
            bounds.append(progress.bound)
            if bounds[-1] > bounds[0] + 1:
                raise KeyboardInterrupt

    result = sd.solve(case, progress=interrupt)
    assert (result.status, result.interrupted) == ("bounded", True)
    assert bounds[-1] - 1e-6 <= result.lower_bound <= least


def test_the_certificate_stays_within_what_can_be_read(no_raising, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "MAX_BYTES", 0)
    result = sd.solve(two_buses(tmp_path, 1.022)[0], gap=1e-4)
    assert result.status == "bounded"
    assert all(kind == "leaf" for kind, *_ in result.certificate.document["proof"].get("steps", ()))
