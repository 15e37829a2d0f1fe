"""Two buses, a cheap and dirty unit at the first, and the load and a dear, clean unit at the second."""

import numpy as np
import pytest

from sdpdispatch import audit, front, load, verify
from sdpdispatch.fronts.geometry import objective_vectors

NETWORK = """function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.05 0.95;
2 2 100 10 0 0 1 1 0 230 1 1.05 0.95;
];
mpc.gen = [
1 0 0 100 -100 1 100 1 150 0;
2 0 0 100 -100 1 100 1 80 0;
];
mpc.branch = [
1 2 0.02 0.1 0 70 70 70 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 2 10 0;
2 0 0 2 30 0;
];
"""


@pytest.fixture
def on(tmp_path):
    (tmp_path / "two.m").write_text(NETWORK)
    (tmp_path / "units.csv").write_text("bus,emis_lin\n1,3\n2,1\n")
    return lambda model: load(tmp_path / "two.m", network=model, units=tmp_path / "units.csv")


def test_a_dc_front_ends_at_the_line_limit(on):
    traced = front(on("dc"), 3)
    assert objective_vectors(traced.points) == pytest.approx(
        np.array([[2600, 140], [2100, 190], [1600, 240]]), rel=1e-5
    )
    assert traced.front_gap == pytest.approx(0.25, abs=1e-3) and verify(traced.certificate, on("dc")).valid


def test_a_dc_audit_names_the_line(on):
    (detail,) = audit(on("dc"), dispatch=["75.000", "25.000"]).details
    assert (detail.subject, detail.amount) == ("branch 1", pytest.approx(5, abs=1e-3))
    assert audit(on("dc"), dispatch=["70.000", "30.000"], cost="1600.0").findings == []


@pytest.mark.slow
def test_an_ac_front_and_its_audit(on):
    case = on("ac")
    traced = front(case, 3)
    assert traced.status == "optimal" and traced.front_gap < 0.3 and verify(traced.certificate, case).valid
    cheapest = traced.points[-1]
    honest = audit(case, dispatch=[f"{output:.2f}" for output in cheapest.dispatch], cost=f"{cheapest.cost:.1f}")
    assert honest.conclusive and not honest.findings
    # The DC answer leaves nothing for the line's losses.
    assert audit(case, dispatch=["70.000", "30.000"], cost="1600.0").findings == ["infeasible", "impossible"]
