import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("tests", {"benchmarks"}),
        ("benchmarks", {"tests"}),
        ("testbed", {"tests", "benchmarks"}),
        ("sdpdispatch", {"tests", "benchmarks", "testbed"}),
    ],
)
def test_tests_and_benchmarks_do_not_import_each_other(folder, forbidden):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    assert [file for file in files if forbidden.intersection(imported_packages(file))] == []


STATING = ("model", "formulation", "io", "cases")
COEFFICIENT = re.compile(r"\b((cost|emis|heat)_(const|lin|quad|cubic)|valve_(amp|freq)|(emis_)?exp_(amp|rate))\b")
CURVE_READERS = re.compile(r"\b(COST|EMISSION|CURVE)_(COLUMNS|TERMS)\b|\.has_(valve|exponential)\b|\bclass Curves\b")


def test_only_those_who_state_the_problem_name_a_coefficient():
    package = ROOT / "sdpdispatch"
    texts = {file.relative_to(package).as_posix(): file.read_text(encoding="utf-8") for file in package.rglob("*.py")}
    naming = [name for name, text in texts.items() if COEFFICIENT.search(text) or CURVE_READERS.search(text)]
    assert "formulation/units.py" in naming
    assert [name for name in naming if name.partition("/")[0] not in STATING] == []
