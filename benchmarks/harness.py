"""Measuring. A benchmark module defines `run(full: bool) -> list[Section]`; its quick mode is the short one."""

import multiprocessing
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PEERS = ("SCIP", "HiGHS", "ncpol2sdpa", "NSGA-II", "trust-constr", "PYPOWER", "numpy", "release")

ALLOWED_SLOWDOWN = 1.2  # against an earlier release
PEER_PATIENCE = 2  # times our own seconds
LEAST_PEER_SECONDS = 20
MOST_REPEATS = 5  # of a workload that seems slower than that

_earlier_release: ContextVar[Path | None] = ContextVar("earlier_release", default=None)


@dataclass(frozen=True)
class Answer:
    """What a measured function returns."""

    value: float | None = None
    status: str = ""
    seconds: float | None = None  # its own clock, where the call also does work that should not count
    timings: Mapping[str, float] | None = None  # build, solve, proof
    extra: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Any, **extra: float) -> "Answer":
        """From one of our results."""
        return cls(result.objective, str(result.status), result.seconds, getattr(result, "timings", None), extra)


@dataclass(frozen=True)
class Measurement:
    problem: str
    solver: str
    times: tuple[float, ...]
    peak_mb: float  # of the whole process, imports included
    answer: Answer
    reference: float | None  # the right value
    earlier: "Measurement | None" = None  # the same on an earlier release

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    @property
    def by_peer(self) -> bool:
        return self.solver.startswith(PEERS)

    @property
    def finished(self) -> bool:
        return not self.answer.status.startswith(("open", "no solution", "did not", "timelimit", "TimeoutError"))

    @property
    def error(self) -> float | None:
        if self.reference is None or self.answer.value is None:
            return None
        return (self.answer.value - self.reference) / (abs(self.reference) or 1)


@dataclass(frozen=True)
class Target:
    """A goal, such as Target("SCIP's time over ours", 12.3, at_least=3)."""

    text: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        above = self.at_least is None or self.value >= self.at_least
        return above and (self.at_most is None or self.value <= self.at_most)


@dataclass(frozen=True)
class Section:
    title: str
    method: str  # a few sentences on what is measured and how the peer is set up
    measurements: Sequence[Measurement]
    targets: Sequence[Target]


def peer_limit(ours: Measurement, limit: float) -> float:
    """A peer's time limit on a long run: enough to show which side is faster."""
    return min(limit, max(LEAST_PEER_SECONDS, PEER_PATIENCE * ours.seconds))


def _peak_mb() -> float:
    # ru_maxrss survives exec and so would include the parent's peak; Linux has a figure that does not.
    try:
        with open("/proc/self/status") as status:
            own = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024


class _Workload(NamedTuple):
    function: Callable[..., Answer]
    arguments: tuple[Any, ...]
    warm_up: Callable[[], Any] | None


class _Sample(NamedTuple):
    seconds: float
    peak_mb: float
    answer: Answer


def _use_checkout(folder: Path) -> None:
    """Make a fresh process, and any that it starts, take sdpdispatch from `folder`."""
    sys.path.insert(0, str(folder))
    os.chdir(folder)  # for `python -m`
    import sdpdispatch

    if not Path(sdpdispatch.__file__).resolve().is_relative_to(folder):
        raise RuntimeError(f"sdpdispatch was imported from {sdpdispatch.__file__}, not from {folder}")


def _run_here(workload: _Workload) -> _Sample:
    if workload.warm_up is not None:
        workload.warm_up()
    started = time.perf_counter()
    answer = workload.function(*workload.arguments)
    seconds = time.perf_counter() - started if answer.seconds is None else answer.seconds
    return _Sample(seconds, _peak_mb(), answer)


def _sample(workload: _Workload, checkout: Path) -> _Sample:
    """In a fresh process, so that no cache is carried over."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _use_checkout, (checkout,)) as pool:
        return pool.submit(_run_here, workload).result()


def _times(samples: Sequence[_Sample]) -> tuple[float, ...]:
    return tuple(sample.seconds for sample in samples)


def slowdown(times: Sequence[float], earlier_times: Sequence[float]) -> float:
    return min(times) / min(earlier_times)


@contextmanager
def beside(checkout: Path) -> Iterator[None]:
    """Within the block, `measure` runs each of our workloads on this earlier release too."""
    token = _earlier_release.set(checkout)
    try:
        yield
    finally:
        _earlier_release.reset(token)


def measure(
    problem: str,
    solver: str,
    function: Callable[..., Answer],
    *arguments: Any,
    repeats: int = 3,
    reference: float | None = None,
    warm_up: Callable[[], Any] | None = None,
    is_workload: bool = True,
    checkout: Path = ROOT,
) -> Measurement:
    """Run a module-level `function(*arguments)`, each repeat in a process of its own.

    `warm_up` runs first and untimed: use it for imports, on another problem than the measured one. What is no
    workload, such as a run to a time limit, is not compared with an earlier release. sdpdispatch is imported from
    `checkout`.
    """

    def summary(samples: Sequence[_Sample], earlier: Measurement | None = None) -> Measurement:
        peak = max(sample.peak_mb for sample in samples)
        return Measurement(problem, solver, _times(samples), peak, samples[-1].answer, reference, earlier)

    workload = _Workload(function, arguments, warm_up)
    release = _earlier_release.get()
    if release is None or not is_workload or solver.startswith(PEERS):
        return summary([_sample(workload, checkout) for _ in range(repeats)])

    now = []
    before = []
    for count in range(1, max(repeats, MOST_REPEATS) + 1):
        now.append(_sample(workload, ROOT))
        before.append(_sample(workload, release))
        if count >= repeats and slowdown(_times(now), _times(before)) <= ALLOWED_SLOWDOWN:
            break
    return summary(now, summary(before))
