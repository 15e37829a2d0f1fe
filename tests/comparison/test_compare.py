import math

import pytest


@pytest.mark.slow
def test_each_degree_has_a_row_with_a_bound_below_the_minimum(cli, tmp_path):
    run = cli("compare", "ieee30", "--minimize", "emission", "--json", "--plot", tmp_path / "degrees.svg")
    rows = [row for row in run.json["rows"] if row["method"] == "moment"]
    assert [row["approximant"] for row in rows] == [[1, 1], [2, 2], [4, 0], [6, 0]]
    assert [row["approximation_error"] for row in rows] == pytest.approx([1.87e-3, 7.08e-5, 1.47e-4, 9.52e-6], rel=5e-3)
    assert all(row["lower_bound"] < 0.19420293886 < row["objective"] and row["moments"] for row in rows)
    assert "<svg" in (tmp_path / "degrees.svg").read_text()


def test_only_the_degrees_asked_for_are_compared(cli):
    text = cli("compare", "ieee30", "--minimize", "emission", "--approximant", "3,0", "--approximant", "2,1").out
    assert "[3,0]" in text
    assert "[2,1]" in text
    assert "[2,2]" not in text


@pytest.mark.slow
def test_a_case_with_valve_points_is_compared_without_moment_rows(cli):
    report = cli("compare", "valve-3", "--json").json
    assert [row["method"] for row in report["rows"]] == ["branch", "smoothing"]
    assert any("valve points" in note for note in report["notes"])


def test_minimax_has_the_least_error_of_the_kinds(cli):
    kinds = ["chebyshev-pade", "chebyshev", "taylor-pade", "minimax"]
    flags = [word for kind in kinds for word in ("--kind", kind)]
    report = cli("compare", "ieee30", "--minimize", "emission", "--approximant", "4,0", *flags, "--json").json
    rows = [row for row in report["rows"] if row["method"] == "moment"]
    assert [row["kind"] for row in rows] == kinds
    pade, series, taylor, minimax = (row["approximation_error"] for row in rows)
    assert minimax < series == pytest.approx(pade)
    assert series < taylor
    assert all(row["lower_bound"] < 0.19420293886 < row["objective"] for row in rows)


@pytest.fixture
def exponential(tmp_path):
    """Its maximum is 2 log 2 - 2."""
    path = tmp_path / "problem.toml"
    path.write_text('variables = ["x"]\nmaximize = "2*x - exp(x)"\nsubject_to = ["-1 <= x <= 1"]\n')
    return path


@pytest.mark.slow
def test_a_file_of_pop_has_a_row_for_each_kind_and_degree(cli, exponential, tmp_path):
    flags = ["--kind", "minimax", "--kind", "chebyshev", "--approximant", "1,0", "--approximant", "2,1"]
    run = cli("compare", exponential, *flags, "--json", "--plot", tmp_path / "kinds.svg")
    *rows, automatic = run.json["rows"]
    assert [(row["kind"], *row["approximant"]) for row in rows] == [
        ("minimax", 1, 0),
        ("minimax", 2, 1),
        ("chebyshev", 1, 0),
    ]
    slope = math.sinh(1)  # of the best line, whose error has a closed form
    assert rows[0]["approximation_error"] == pytest.approx((math.cosh(1) - slope + slope * math.log(slope)) / 2, 1e-2)
    assert all(row["upper_bound"] > 2 * math.log(2) - 2 and row["moments"] for row in rows)
    assert rows[1]["gap"] < rows[0]["gap"]
    assert (run.code, automatic["status"]) == (0, "optimal")
    assert "<svg" in (tmp_path / "kinds.svg").read_text()
    assert "upper bound" in cli("compare", exponential, "--approximant", "2,0").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--kind", "best"], "--kind must be one of"),
        (["--kind", "chebyshev", "--approximant", "2,2"], "must be M,0"),
        (["--demand", "3"], "--demand is for a case"),
        (["--epigraph"], "for a case"),
    ],
)
def test_flags_that_do_not_fit_are_refused(cli, exponential, flags, message):
    run = cli("compare", exponential, *flags)
    assert run.code == 2
    assert message in run.err


def test_solve_and_pop_take_a_kind(cli, exponential):
    for command in (["solve", "ieee30", "--minimize", "emission"], ["pop", exponential]):
        usual = cli(*command, "--approximant", "2,0", "--json").json
        best = cli(*command, "--approximant", "2,0", "--kind", "minimax", "--json").json
        assert best["approximation_error"] < usual["approximation_error"]
