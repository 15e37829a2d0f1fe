"""`compare` holds each local method against the proved bound."""

from dataclasses import replace

import pytest

from sdpdispatch import load, solve
from sdpdispatch.comparison import methods as compare
from sdpdispatch.comparison.validation import validate
from sdpdispatch.errors import SoundnessError
from sdpdispatch.result import Status


def test_each_method_has_a_row_with_its_distance(cli):
    report = cli("compare", "ieee30", "--json").json
    rows = {row["method"]: row for row in report["rows"] if row["status"] == "local"}
    assert list(rows) == ["ipm", "trust-region", "trust-region-penalty"]
    for row in rows.values():
        assert row["lower_bound"] is None
        assert row["distance"] == pytest.approx(1 - report["lower_bound"] / row["objective"], abs=1e-14)
        assert 0 <= row["distance"] < 1e-6


@pytest.mark.slow
def test_valve_points_go_to_smoothing(cli):
    report = cli("compare", "tifroute-2", "--json").json
    assert [row["method"] for row in report["rows"] if row["status"] == "local"] == ["smoothing"]
    assert any("No row for ipm" in note for note in report["notes"])


def test_a_bound_above_a_feasible_value_is_an_error():
    case = load("ieee30-losses")
    local, proved = solve(case, method="ipm"), solve(case)
    validate(local, [proved])
    with pytest.raises(SoundnessError, match="below the bound"):
        validate(local, [replace(proved, lower_bound=local.objective * (1 + 1e-11))])
    with pytest.raises(SoundnessError, match="proved that there is none"):
        validate(local, [replace(proved, status=Status.INFEASIBLE, lower_bound=None)])


def test_a_false_bound_never_reaches_the_table(cli, monkeypatch):
    honest = compare.solve_problem

    def inflated(problem, settings):
        result = honest(problem, settings)
        return result if result.lower_bound is None else replace(result, lower_bound=result.lower_bound + 0.01)

    monkeypatch.setattr(compare, "solve_problem", inflated)
    run = cli("compare", "ieee30")
    assert run.code not in (0, 2)
    assert run.out == ""
    assert "below the bound" in " ".join(run.err.split())
