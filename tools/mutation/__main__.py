"""python -m tools.mutation [--only TEXT] [--rules] [--recheck] [--seconds S] [PYTEST ARGUMENTS]"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # threads do not survive a fork

import argparse
import gc
import math
import sys
import tomllib
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

from tools.mutation.mutants import mutants_of, note_functions
from tools.mutation.running import Runner

ROOT = Path(__file__).resolve().parents[2]
# The rules, and what in formulation/ bounds a function or allows for rounding.
_OF_NETWORKS = (f"formulation/networks/{name}.py" for name in ("rotation", "circuit", "cuts", "dc"))
SOURCES = ("proof/**/*.py", "formulation/terms.py", *_OF_NETWORKS)
_PARTLY = ("circuit.", "dc.")
_THEIR_PARTS = (
    "circuit.Circuit._shifted",
    "dc.GRID",
    "dc._rounded",
    "dc._line_limits",
    "dc._largest",
    "dc.require_other_limits",
    "dc.line_rows",
)
# The tests that need no solver.
_SEARCHING = ("dispatch_certificates", "network_certificates", "new_claims")
TESTS = ("tests/proof", "tests/formulation", *(f"--ignore=tests/proof/test_{name}.py" for name in _SEARCHING))
HARMLESS = Path(__file__).with_name("harmless.toml")


class Mutation:
    """A pytest plugin that takes over once the tests are collected."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.counts: Counter[str] = Counter()

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        paths = [path for pattern in SOURCES for path in sorted(ROOT.glob(f"sdpdispatch/{pattern}"))]
        paths = [path for path in paths if path.stem != "__init__"]
        for path in paths:
            import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        mutants = [mutant for path in paths for mutant in mutants_of(path)]
        mutants = [m for m in mutants if m.name.startswith(_THEIR_PARTS) or not m.name.startswith(_PARTLY)]
        groups = tomllib.loads(HARMLESS.read_text(encoding="utf-8"))["harmless"]
        harmless = {name: group["kind"] for group in groups for name in group["mutants"]}
        for name in sorted(harmless.keys() - {mutant.name for mutant in mutants}):
            print(f"LISTED BUT GONE  {name}")
        note_functions()
        gc.freeze()  # or each child's first collection would copy all memory
        runner = Runner(session.items, paths, self.options.seconds)
        print(f"{len(runner.traces)} of {len(session.items)} tests are quick enough to be used", flush=True)
        for mutant in mutants:
            if not any(text in mutant.name for text in self.options.only) or (
                self.options.rules and not mutant.is_rule
            ):
                continue
            listed = mutant.name in harmless
            if (not listed or self.options.recheck) and runner.is_killed(mutant):
                self.counts["killed"] += 1
                if listed:
                    print(f"LISTED BUT KILLED  {mutant.name}", flush=True)
            elif listed:
                self.counts[f"harmless ({harmless[mutant.name]})"] += 1
            else:
                self.counts["survived"] += 1
                print(f"SURVIVED  line {mutant.statement.lineno}  {mutant.name}", flush=True)
        return True


def main() -> int:
    parser = argparse.ArgumentParser(description="Exits with 1 if a mutant survives that is not listed as harmless.")
    parser.add_argument("--only", metavar="TEXT", nargs="+", default=[""], help="mutants whose names hold one of these")
    parser.add_argument("--rules", action="store_true", help="only those that remove a check")
    parser.add_argument("--recheck", action="store_true", help="run those that are listed as harmless too")
    parser.add_argument("--seconds", type=float, default=math.inf, help="the most processor time for one mutant")
    options, arguments = parser.parse_known_args()
    plugin = Mutation(options)
    os.chdir(ROOT)
    code = pytest.main(
        [*(arguments or TESTS), "-qq", "--capture=no", "--assert=plain", "-p", "no:cacheprovider"], [plugin]
    )
    print(
        f"{plugin.counts.total()} mutants:",
        ", ".join(f"{count} {fate}" for fate, count in sorted(plugin.counts.items())),
    )
    return int(code or plugin.counts["survived"] > 0)


sys.exit(main())
