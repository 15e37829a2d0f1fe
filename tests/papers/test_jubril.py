import csv

import pytest

from sdpdispatch.papers.report import Comparison, Figure


@pytest.mark.slow
def test_the_tables_reproduce(cli, tmp_path):
    run = cli("reproduce", "jubril", "--json", "--out", tmp_path)
    assert (run.code, run.json["reproduced"]) == (0, True)
    tables = {table["name"]: table for table in run.json["comparisons"]}
    assert list(tables) == [f"table-7.{number}" for number in range(1, 7)]
    assert [figure["ours"] for figure in tables["table-7.2"]["figures"]] == [1819, 1819, 209, 923] * 2

    with_losses = next(figure for figure in tables["table-7.5"]["figures"] if figure["label"] == "[2,2] cost")
    assert with_losses["ours"] == pytest.approx(605.99837, abs=1e-5)
    assert "loss matrix" in with_losses["cause"]
    assert any("2.8701" in note for note in tables["table-7.6"]["notes"])
    assert any("NSGA-II" in note and "NPGA" in note for note in tables["table-7.5"]["notes"])

    assert (tmp_path / "figure-7.1.png").read_bytes().startswith(b"\x89PNG")
    assert len(list(csv.DictReader((tmp_path / "table-7.1.csv").read_text().splitlines()))) == 32


def test_a_figure_that_differs_without_a_cause_fails_the_paper(cli, monkeypatch):
    table = Comparison("table", "Table", (Figure("cost", 600.0, 601.0, 0.1),))
    monkeypatch.setattr("sdpdispatch.papers.jubril.parts", lambda: [table])
    run = cli("reproduce", "jubril")
    assert run.code == 1
    assert "UNEXPLAINED" in run.out
