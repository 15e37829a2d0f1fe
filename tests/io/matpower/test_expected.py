"""Small files of the kinds that people have, each with its command and its result, and MATPOWER's own."""

import json
from pathlib import Path

import pytest

import sdpdispatch as sd

INPUTS = Path(__file__).parent / "inputs"
ROWS = json.loads((INPUTS / "expected.json").read_text())


@pytest.mark.parametrize("row", ROWS, ids=[row["command"] for row in ROWS])
def test_each_kind_of_file_gives_its_result(cli, row):
    command, name, *flags = row["command"].split()
    run = cli(command, INPUTS / name, *flags, "--json")
    if row["expect"] == "refused":
        assert run.code == 2
        assert "not a MATPOWER case" in run.err
        return
    result = json.loads(run.out)
    assert result["status"] == "optimal"
    for key, value in row["expect"].items():
        assert result[key] == (value if isinstance(value, str) else pytest.approx(value, rel=1e-6))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case9Q", "case_RTS_GMLC"])
def test_the_stock_cases_with_reactive_costs_and_an_hvdc_line_solve(shared, name):
    assert sd.solve(sd.load(shared / "networks" / f"{name}.m"), gap=1e-4).status == "optimal"


# PYPOWER's costs, after the files' closing conversions.
@pytest.mark.parametrize(("name", "cost"), [("case33bw", 78.35354), ("case69", 80.54183)])
def test_the_stock_feeders_solve(shared, name, cost):
    result = sd.solve(sd.load(shared / "networks" / f"{name}.m"), gap=1e-4)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(cost, rel=1e-6)
