"""The benchmarks' own workloads, run on an earlier revision too.

A workload is loaded from this checkout and sdpdispatch from that one. So a benchmark module imports only public names
at its top, and passes plain values to `measure`.
"""

import compileall
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks.harness import ALLOWED_SLOWDOWN, MOST_REPEATS, ROOT, Section, Target, slowdown

FIRST = "3242a2c"  # release 1.0.0
PACKAGES = ("sdpdispatch", "approximations")


class UnknownRevision(Exception):
    pass


@contextmanager
def checked_out(revision: str) -> Iterator[Path]:
    """A temporary folder with the packages as they were at a git revision."""
    command = ["git", "archive", "--end-of-options", revision, *PACKAGES]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise UnknownRevision(archive.stderr.decode(errors="replace").strip())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        # Neither side is to pay for compiling while it is timed.
        for package in PACKAGES:
            compileall.compile_dir(folder / package, quiet=1)
            compileall.compile_dir(ROOT / package, quiet=1)
        yield folder


def against(revision: str, sections: Sequence[Section]) -> Section:
    targets = []
    weaker = 0
    for section in sections:
        for now in section.measurements:
            if now.earlier is None:
                continue
            text = f"{now.problem}, {now.solver}: {min(now.times):.3g} s over {min(now.earlier.times):.3g} s"
            if now.answer.status != now.earlier.answer.status:
                text += f" ({now.answer.status}, was {now.earlier.answer.status})"
                weaker += now.earlier.answer.status == "optimal"
            targets.append(Target(text, slowdown(now.times, now.earlier.times), at_most=ALLOWED_SLOWDOWN))
    if targets:
        mean = statistics.geometric_mean(target.value for target in targets)
        targets.append(Target("geometric mean", mean, at_most=ALLOWED_SLOWDOWN))
        targets.append(Target("workloads that were proved optimal, and no longer are", weaker, at_most=0))
    method = (
        f"Each of our workloads above also runs on {revision}, through the public interface and in turn with today's "
        "code. The figure is today's least time over that revision's, since other load only ever adds time. Where it "
        f"is above {ALLOWED_SLOWDOWN}, both sides run again, up to {MOST_REPEATS} times in all."
    )
    return Section(f"Against {revision}", method, [], targets)
