"""Every command and snippet in the README and the docs runs, page by page, in a folder that holds `examples/`.

A `text` block that follows a command or a snippet under the same heading is its output, and is compared with what was
printed by the rules of `printed.py`. A comment on the line above a fenced block changes how it is treated:

    <!-- file: units.csv -->    the block is saved under that name
    <!-- exit: 1 -->            its commands exit with that code
    <!-- networks -->           the rest of the page needs the reference networks, and is skipped without them
    <!-- not run -->            it takes minutes, needs a cluster or is a fragment
    <!-- installs -->           it installs the project first, so only its last command runs
    <!-- tolerance: 1e-2 -->    the numbers of this output may differ by that share, as the command asked for a wide gap
    <!-- not output -->         this `text` block is something else
    <!-- from: path.py -->      the block quotes that file of the project, with `...` where it leaves lines out
"""

import re
import runpy
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from tests.printed import TOLERANCE, missing_lines

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:^<!-- ([^\n]*) -->\n)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
BLOCK_OR_HEADING = re.compile(rf"{BLOCK.pattern}|^#+ ", BLOCK.flags)
NOTES = ("", "file", "exit", "networks", "not run", "installs", "tolerance", "not output", "from")
QUICK = ("api", "api-cases", "certificates", "commands", "goals", "pop", "tables")  # other pages are slow


def commands(text, installs):
    for line in text.replace("\\\n", " ").splitlines():
        if installs:
            line = line.rpartition("&& .venv/bin/")[2]
        if words := shlex.split(line, comments=True):
            assert words[0] == "sdpdispatch", line
            yield words[1:]


@pytest.fixture
def faults(cli, capsys, tmp_path, monkeypatch, request):
    """Runs the text of a page, and returns what it shows that is not so."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def run_page(page):
        names = {}
        found = []
        printed = None  # by the block before this one
        for note, language, text in BLOCK_OR_HEADING.findall(page):
            key, _, value = note.partition(": ")
            assert key in NOTES
            before = printed
            printed = None
            if key == "networks":
                shutil.copytree(request.getfixturevalue("shared") / "networks", tmp_path, dirs_exist_ok=True)
            if key in ("not run", "not output"):
                continue
            if key == "file":
                Path(value).write_text(text, encoding="utf-8")
            elif key == "from":
                if missing := missing_lines(text, (ROOT / value).read_text(encoding="utf-8"), tolerance=0):
                    found.append("\n".join([f"{value} does not have:", *missing]))
            elif language == "python":
                Path("snippet.py").write_text(text, encoding="utf-8")
                capsys.readouterr()
                names = runpy.run_path("snippet.py", names)
                printed = capsys.readouterr().out
            elif language == "sh":
                printed = ""
                for arguments in commands(text, installs=key == "installs"):
                    run = cli(*arguments)
                    assert run.code == int(value or 0), f"{arguments}\n{run.out}{run.err}"
                    printed += run.err + run.out
            elif language == "text" and before is not None:
                printed = before
                if missing := missing_lines(text, printed, Decimal(value or TOLERANCE)):
                    found.append("\n".join(["The page shows:", *missing, "But this was printed:", printed]))
        return found

    return run_page


def with_speed(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    runs = any(
        language in ("sh", "python") and not note.startswith(("not run", "from")) for note, language, _ in blocks
    )
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] if runs and page.stem not in QUICK else [])


@pytest.mark.parametrize("page", [with_speed(page) for page in PAGES])
def test_page_runs_and_prints_what_it_shows(page, faults):
    if found := faults(page.read_text(encoding="utf-8")):
        pytest.fail("\n\n".join(found), pytrace=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("page", "count"),
    [
        ("```sh\nsdpdispatch show valve-3\n```\nIt prints:\n```text\nvalve-3: 3 units, ...\n```", 0),
        ("```sh\nsdpdispatch show valve-3\n```\nIt prints:\n```text\nvalve-3: 4 units, ...\n```", 1),
        ("```python\nprint(6 * 7)\n```\n```text\n42\n```", 0),
        ("```python\nprint(6 * 7)\n```\n```text\n42\n```\n```text\n43\n```", 1),
        ("```python\nprint(6 * 7)\n```\n<!-- tolerance: 0.1 -->\n```text\n43\n```", 0),
        ("```python\nprint(6 * 7)\n```\n## A formula\n```text\n43\n```", 0),
        ('<!-- from: pyproject.toml -->\n```toml\nname = "sdpdispatch"\n```', 0),
        ('<!-- from: pyproject.toml -->\n```toml\nname = "another"\n```', 1),
    ],
)
def test_a_page_that_shows_something_else_fails(page, count, faults):
    assert len(faults(page)) == count


PRINTED = """
cost         3875.80122962 $/h
lower bound  3875.80113770 $/h (verified)
gap          2.4e-08
error        2.02e-04
status       optimal
method       branch, 17 nodes, 0.03 s
"""


@pytest.mark.parametrize(
    "shown",
    [
        PRINTED,
        "cost 3875.80 $/h\n...\nstatus optimal",
        "lower bound 3875.7999 $/h (verified)",
        "gap 9.9e-07",
        "error 2.1e-04",
        "method branch, ... nodes, 12.5 s",
    ],
)
def test_what_may_differ(shown):
    assert missing_lines(shown, PRINTED) == []


@pytest.mark.parametrize(
    "shown",
    [
        "cost 3875.81 $/h",
        "cost -3875.80122962 $/h",
        "cost ... 875.80122962 $/h",
        "cost 3875.80122962 $",
        "lower bound 3875.80113770 $/h",
        "gap 2.4e-05",
        "error 2.02e-07",
        "status bounded",
        "status optimal\ncost 3875.80122962 $/h",
        "method branch, 18 nodes, 0.03 s",
        "method moment, ... nodes, 0.03 s",
    ],
)
def test_what_may_not_differ(shown):
    assert len(missing_lines(shown, PRINTED)) == 1
