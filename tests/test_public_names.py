"""A public name is kept for good: add to these lists on purpose, and never take from them."""

import re
from importlib import import_module
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[1] / "docs"
LISTED_ELSEWHERE = {("sdpdispatch", "pop"), ("sdpdispatch.cases", "load"), ("sdpdispatch.cases", "make_case")}

PUBLIC = {
    "approximations": """
        Approximant ApproximationError Exponential KINDS PoleError approximate chebyshev_pade chebyshev_series minimax
        taylor_pade
    """,
    "sdpdispatch": """
        Area Audit Case Certificate Curve Evaluator Front Heat InputError Losses Period Pollutant Result Schedule
        SoundnessError Status Store Tie Unit Verdict audit evaluator front load make_case pop save_report schedule solve
        verify
    """,
    "sdpdispatch.cases": """
        NAMES demands export load make_case stanzani_caps units_table variants
    """,
    "sdpdispatch.fronts.interactive": """
        Accept Alternative Analyst DispatchAnalyst Narrow Objective Outcome Preferences ProgramAnalyst Relax
        Round Stop ishot relaxed_ishot stem
    """,
    "sdpdispatch.local": """
        Constraints Program Solution minimize smooth_abs smooth_max smooth_min smooth_plus
    """,
    "sdpdispatch.moment": """
        EpigraphProblem epigraph_problem
    """,
    "sdpdispatch.pop": """
        Result maximize minimize minimize_file minimize_model
    """,
    "sdpdispatch.sweeps": """
        Sweep Task
    """,
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_these(package):
    module = import_module(package)
    assert sorted(module.__all__) == PUBLIC[package].split()
    assert all(hasattr(module, name) for name in module.__all__)


def test_the_reference_lists_each_public_name():
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("api*.md"))
    listed = set()
    for package, table in re.findall(r"<!-- docstrings: (\S+).*\n\n((?:\|.*\n)+)", pages):
        listed |= {(package, name) for name in re.findall(r"^\| `(\w+)`", table, re.MULTILINE)}
    public = {(package, name) for package, names in PUBLIC.items() for name in names.split()}
    assert listed == public - LISTED_ELSEWHERE
