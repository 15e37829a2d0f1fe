import pytest

from tests.network.peer import VALLEY, VALLEY_UNITS

pytestmark = pytest.mark.parametrize("network", ["ac", "dc"])


@pytest.fixture
def run(cli, network):
    return lambda command, *flags: cli(command, VALLEY, "--units", VALLEY_UNITS, "--network", network, *flags)


def test_solve_shows_the_binding_line_and_saves_a_certificate(cli, run, network, tmp_path):
    lines = run("solve", "--certificate", tmp_path / "c.json").out.splitlines()
    assert [line.split()[:3] for line in lines if "at its limit" in line] == [["2", "10", "40"]]
    flags = "--case", VALLEY, "--units", VALLEY_UNITS, "--network", network
    assert cli("verify", tmp_path / "c.json", *flags, "--json").json["valid"]


@pytest.mark.slow
def test_front(cli, run, tmp_path):
    front = run("front", "--points", 3, "--certificate", tmp_path / "c.json", "--json").json
    assert [point["status"] for point in front["points"]] == ["optimal"] * 3
    assert front["points"][-1]["cost"] == pytest.approx(run("solve", "--json").json["cost"], rel=1e-6)
    assert 0 < front["front_gap"] < 0.5
    assert cli("verify", tmp_path / "c.json").code == 0


@pytest.mark.slow
def test_audit(run):
    best = run("solve", "--json").json

    def findings(*flags):
        return run("audit", *flags, "--json").json["findings"]

    assert findings("--dispatch", ",".join(f"{output:.4f}" for output in best["dispatch"])) == []
    assert findings("--cost", 7000) == ["impossible"]
    assert "infeasible" in findings("--dispatch", "250,25,15,11")  # enough power, but line 2 cannot carry it


def test_compare(run):
    report = run("compare", "--minimize", "emission", "--approximant", "4,0", "--json").json
    assert {"moment", "ipm", "trust-region"} <= {row["method"] for row in report["rows"]}
    assert all(0 <= row["objective"] - report["lower_bound"] < 1e-3 for row in report["rows"])
