"""The performance page: a table of measurements and one of targets for each section."""

import os
import platform
import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from benchmarks import overview
from benchmarks.harness import Measurement, Section, Target
from sdpdispatch.files import make_folder, write_atomically
from sdpdispatch.report.tables import Table

PACKAGES = ("sdpdispatch", "numpy", "scipy", "python-flint", "cvxpy", "scs", "clarabel", "highspy", "numba")
PEERS = ("pyscipopt", "ncpol2sdpa", "pymoo", "pypower")
PLOT = "performance.png"
_STAGES = ("build", "solve", "proof")


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _record(run: Measurement) -> dict[str, Any]:
    answer = run.answer
    stages = answer.timings or {}
    record = {
        "problem": run.problem,
        "solver": run.solver,
        "seconds": _figure(run.seconds),
        "runs": len(run.times),
        "spread": f"{(max(run.times) - min(run.times)) / run.seconds:.0%}" if len(run.times) > 1 else None,
        **{stage: f"{stages[stage] / sum(stages.values()):.0%}" if stage in stages else None for stage in _STAGES},
        "MB": round(run.peak_mb),
        "value": None if answer.value is None else f"{answer.value:.10g}",
        "error": None if run.error is None else f"{run.error:.0e}",
        "status": answer.status or None,
    }
    return record | {name.replace("_", " "): _figure(value) for name, value in answer.extra.items()}


def _target(target: Target) -> list[str]:
    limits = {"at least": target.at_least, "at most": target.at_most}
    wanted = ", ".join(f"{words} {_figure(limit)}" for words, limit in limits.items() if limit is not None)
    return [target.text, _figure(target.value), wanted, "met" if target.met else "MISSED"]


def tables(section: Section) -> tuple[Table | None, Table | None]:
    records = [_record(run) for run in section.measurements]
    filled = {name for record in records for name, cell in record.items() if cell is not None}
    measured = Table.from_records("", [{name: record[name] for name in record if name in filled} for record in records])
    targets = Table("", ["target", "measured", "wanted", "verdict"], [_target(target) for target in section.targets])
    return measured if records else None, targets if section.targets else None


def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError):
        named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        processor = named[1] if named else processor
    versions = []
    for package in (*PACKAGES, *PEERS):
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    system = f"{os.cpu_count()} cores ({processor}) under {platform.system()}"
    return f"Measured on {system}, with Python {platform.python_version()}, {', '.join(versions)}."


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, 120, break_on_hyphens=False)


def _miss(section: Section, target: Target) -> str:
    return f"{section.title}: {target.text}"


def _method(sections: Sequence[Section], full: bool) -> list[str]:
    missed = [_miss(section, target) for section in sections for target in section.targets if not target.met]
    paragraphs = [
        f"`python -m benchmarks{' --full' * full} --out docs` writes this page; it needs the `bench` extra. Without "
        "`--full` it runs fewer and smaller problems, and names after it select sections.",
        _machine(),
        "Each run is a fresh process with one thread for linear algebra, after a warm-up on another problem for the "
        "imports. Seconds are the median of the runs, and the spread is their range over that median. Our times "
        "include the checker's, and build, solve and proof are shares of them. MB is the peak memory of the whole "
        "process. The error is relative to the known value.",
        "These targets of the sections below are missed:" if missed else "Every target of the sections below is met.",
    ]
    listed = ["\n".join(f"- {text}" for text in missed)] if missed else []
    return ["## How it is measured", *map(_wrapped, paragraphs), *listed]


def write(sections: Sequence[Section], folder: Path, full: bool) -> None:
    folder = make_folder(folder)
    parts = ["# Performance"]
    if headlines := overview.table(sections):
        parts.append("Each of our times includes the proof and its check. The peers' answers are not proved.")
        parts.append(headlines.to_markdown().rstrip())
    if overview.plot(sections, folder / PLOT):
        parts.append(f"![Each peer's time over ours, for every problem on this page]({PLOT})")
    parts += _method(sections, full)
    for section in sections:
        parts += [f"## {section.title}", _wrapped(section.method)]
        parts += [table.to_markdown().rstrip() for table in tables(section) if table]
    write_atomically(folder / "performance.md", "\n\n".join(parts) + "\n")
