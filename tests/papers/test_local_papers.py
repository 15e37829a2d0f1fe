"""`reproduce stanzani`, `tifroute` and `trust-region`."""

import pytest

from sdpdispatch.papers import running, stanzani, tifroute, trust_region


def figures(report, name):
    (comparison,) = (each for each in report["comparisons"] if each["name"] == name)
    return {figure["label"]: figure for figure in comparison["figures"]}


def reproduce(cli, paper, folder):
    run = cli("reproduce", paper, "--json", "--out", folder)
    assert (run.code, run.json["reproduced"]) == (0, True)
    assert any(path.read_bytes().startswith(b"\x89PNG") for path in folder.glob("*.png"))
    return run.json


@pytest.mark.slow
def test_stanzani(cli, tmp_path):
    report = reproduce(cli, "stanzani", tmp_path)
    weighted = figures(report, "table-2")
    assert weighted["β = 0.16 cost"]["ours"] == pytest.approx(122434.59, abs=0.01)
    misplaced = {label.split()[2] for label, figure in weighted.items() if "of the front" in figure["cause"]}
    assert misplaced == {"0.16", "0.24", "0.33"}
    assert {figure["verdict"] for figure in figures(report, "table-3").values()} == {"agrees"}


@pytest.mark.slow
def test_a_pair_off_the_front_is_not_explained(monkeypatch):
    table = list(stanzani._TABLE_2)
    table[3] = table[3]._replace(cost=125000)
    monkeypatch.setattr(stanzani, "_TABLE_2", table)
    assert not running.reproduce("stanzani").reproduced


@pytest.mark.slow
def test_trust_region(cli, tmp_path):
    report = reproduce(cli, "trust-region", tmp_path)
    misprints = {label: f["ours"] for label, f in figures(report, "table-1").items() if f["verdict"] == "explained"}
    assert misprints == pytest.approx({"unit 2 emis_quad": 5.638, "unit 4 emis_const": 5.326})
    cost, emission = figures(report, "table-2"), figures(report, "table-3")
    assert cost["cost"]["ours"] == pytest.approx(605.99837)
    assert "2.8239" in cost["cost"]["cause"] and "2.7941" in emission["emission"]["cause"]
    assert "below the proved minimum" in emission["HMEA emission"]["cause"]


def test_a_feasible_column_is_not_explained(monkeypatch):
    columns = trust_region.COLUMNS["cost"]
    monkeypatch.setitem(columns, "proposed", columns["NSGA"])
    assert not running.reproduce("trust-region").reproduced


@pytest.mark.slow
def test_tifroute(cli, tmp_path):
    report = reproduce(cli, "tifroute", tmp_path)
    least = figures(report, "table-1")["least cost"]
    assert least["ours"] == pytest.approx(6382.476858, abs=1e-5)
    assert "19.48 $/h below the proved bound" in least["cause"]
    assert "649.86" in report["comparisons"][0]["notes"][0]
    assert figures(report, "equations-5.1-5.2")["their sum"]["verdict"] == "agrees"
    for row in report["tables"]["figures-2-to-7"]:
        assert row["caps"] == 70
        assert 0 <= row["largest cost above the proved bound"] <= row["Proposition 3.4 allows"] + 2e-5


def test_a_cost_that_the_valve_terms_do_not_account_for_is_not_explained():
    case = tifroute.load("tifroute-2")
    curves, row = tifroute.UnitCurves(case), tifroute._TABLE_1[35]
    assert tifroute._without_valves(curves, row)
    assert not tifroute._without_valves(curves, row._replace(cost=6360))
