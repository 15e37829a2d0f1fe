"""Running tasks: each distinct one once, wherever the sweep says, with results written down as they arrive."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Self

from sdpdispatch.api import solve_problem
from sdpdispatch.errors import InputError
from sdpdispatch.files import StrPath
from sdpdispatch.model import Case, Problem
from sdpdispatch.model.decimals import Number, exact
from sdpdispatch.model.goal import GOAL_KEYWORDS
from sdpdispatch.result import Result
from sdpdispatch.schedules.result import as_schedule
from sdpdispatch.schedules.running import schedule_problem
from sdpdispatch.settings import Progress, Settings
from sdpdispatch.solvers.run import Run, Stopped
from sdpdispatch.sweeps import executors
from sdpdispatch.sweeps.journal import Journal, encode, key_of, restore

MAX_JOBS = 256
_BATCH = 32  # tasks in one call to a worker; a call costs about as much as a small solve
_BATCH_SECONDS = 0.25  # after which a worker reports, and hands back the rest
_RESTARTS = 3  # of a pool whose workers keep dying without finishing anything
_POLL_SECONDS = 0.1  # between looks at the run, while waiting for the workers
_REPORT_SECONDS = 1.0  # between reports, while none of them answers

# Arb's precision belongs to the process, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


class Task(NamedTuple):
    """One solve of a `Sweep`: a problem and its settings. Make one with `Task.of`."""

    problem: Problem
    settings: Settings

    @classmethod
    def of(cls, case: Case, *, demand: Number | None = None, **keywords: Any) -> "Task":
        """From the arguments of `solve`."""
        goal = {name: keywords.pop(name, None) for name in GOAL_KEYWORDS}
        if demand is not None:
            case = replace(case, demand=exact(demand, "the demand"))
        return cls(Problem.of(case, **goal), Settings(**keywords))


class _Order(NamedTuple):
    """What a worker is sent."""

    task: Task
    key: str | None  # in the journal, if there is one
    stored: bytes | None  # the journal's line


class _Reply(NamedTuple):
    result: Result
    resumed: bool
    line: bytes | None  # to add to the journal


_Call = Future[list[_Reply]]


@dataclass
class _Job:
    task: Task
    indices: list[int] = field(default_factory=list)  # of the tasks that it answers
    key: str | None = None


def _answer(order: _Order, progress: Callable[[Progress], None] | None = None) -> _Reply:
    """The journal's result if it holds up, and otherwise a new one."""
    problem, settings = order.task
    if order.stored is not None:
        result = restore(order.stored, problem, settings)
        if result is not None:
            return _Reply(as_schedule(result) if problem.case.periods else result, resumed=True, line=None)
    solve = schedule_problem if problem.case.periods else solve_problem
    result = solve(problem, replace(settings, progress=progress))
    if Run.current().stop_reason:  # it may have been cut short, by more than its own settings say
        result = replace(result, interrupted=True)
    return _Reply(result, resumed=False, line=None if order.key is None else encode(order.key, result))


def _answer_batch(orders: list[_Order]) -> list[_Reply]:
    """The replies to the first few orders, so that slow tasks are still shared out and written down one by one."""
    replies = []
    with _ONE_AT_A_TIME:
        batch = Run(_BATCH_SECONDS)  # only a clock: if it were entered, it would limit the solves too
        for order in orders:
            replies.append(_answer(order))
            if batch.stop_reason:
                break
    return replies


class _Backlog:
    """What is left of one stream of tasks. Equal tasks share a job."""

    def __init__(self, tasks: Iterable[Task], run: Run) -> None:
        jobs: dict[Task, _Job] = {}
        for index, (problem, settings) in enumerate(tasks):
            task = Task(problem, replace(settings, progress=None))
            jobs.setdefault(task, _Job(task)).indices.append(index)
        self.waiting = deque(jobs.values())
        self.unfinished = len(jobs)  # those, and the ones under way
        self.run = run

    @property
    def has_work(self) -> bool:
        return bool(self.waiting) and not self.run.stop_reason


class Sweep:
    """Solves problems in this process, in `jobs` processes, or on the Dask `scheduler`. Use it in a `with` block.

    With a `journal`, each result is appended to that file, and one that is there already is checked, not solved again.
    `solved` and `resumed` count the two kinds.
    """

    def __init__(
        self,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        journal: StrPath | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        if jobs is not None and scheduler is not None:
            raise InputError("give either --jobs or --scheduler, not both")
        if jobs is not None and not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"--jobs must be from 1 to {MAX_JOBS}, not {jobs}")
        if scheduler is not None and not scheduler.strip():
            raise InputError("--scheduler needs an address such as tcp://host:8786")
        self.solved = 0
        self.resumed = 0
        self.interrupted = False  # some tasks were left unfinished
        self.progress = progress
        self._jobs = jobs or 1
        self._scheduler = scheduler
        self._workers: executors.Workers | None = None
        self._cleanup = ExitStack()
        self._journal = None if journal is None else Journal(journal)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_workers()
        if self._journal is not None:
            self._journal.__exit__()

    def solve(self, tasks: Iterable[Task]) -> list[Result]:
        """The results in the order of the tasks."""
        results = dict(self.stream(tasks))
        return [results[index] for index in range(len(results))]

    def stream(self, tasks: Iterable[Task], *, cut_short: bool = False) -> Iterator[tuple[int, Result]]:
        """Each task's index and result, in the order in which they finish.

        Ctrl-C raises KeyboardInterrupt or, inside an open Run, Stopped. With `cut_short`, a solve that was under way
        in this process first gives what it has.
        """
        run = Run(progress=self.progress)  # not entered, since the caller's code runs between the results
        backlog = _Backlog(tasks, run)
        is_local = self._jobs == 1 and self._scheduler is None
        for job, reply in self._answer_here(backlog) if is_local else self._distribute(backlog):
            result = reply.result
            if result.interrupted:
                if not run.stop_reason:
                    run.interrupt()
                if not cut_short:
                    continue
            else:
                self._record(job, reply)
                backlog.unfinished -= 1
                run.report(self._tally(backlog))
            if result.problem is not job.task.problem:  # a worker's copy would only take memory
                result = replace(result, problem=job.task.problem)
            for index in job.indices:
                yield index, result

        if backlog.unfinished or run.interrupted:
            self.interrupted = True
            self._stop_workers()
            Run.current().checkpoint()
            raise KeyboardInterrupt

    def _tally(self, backlog: _Backlog) -> str:
        return f"{self.solved + self.resumed} finished, {backlog.unfinished} waiting"

    def _record(self, job: _Job, reply: _Reply) -> None:
        if self._journal is not None and job.key is not None and reply.line is not None:
            self._journal.add(job.key, reply.line)
        if reply.resumed:
            self.resumed += 1
        else:
            self.solved += 1

    def _order(self, job: _Job) -> _Order:
        if self._journal is None:
            return _Order(job.task, None, None)
        job.key = job.key or key_of(*job.task)
        return _Order(job.task, job.key, self._journal.find(job.key))

    def _answer_here(self, backlog: _Backlog) -> Iterator[tuple[_Job, _Reply]]:
        while backlog.has_work:
            job = backlog.waiting.popleft()
            try:
                reply = _answer(self._order(job), backlog.run.part(self._tally(backlog)))
            except Stopped:
                return
            yield job, reply

    def _start_workers(self, run: Run) -> executors.Workers:
        if self._workers is None:
            if self._scheduler is None:
                workers = executors.processes(self._jobs)
            else:
                workers = executors.cluster(self._scheduler, run.report)
            self._workers = self._cleanup.enter_context(workers)
        return self._workers

    def _stop_workers(self) -> None:
        self._workers = None
        self._cleanup.close()

    def _distribute(self, backlog: _Backlog) -> Iterator[tuple[_Job, _Reply]]:
        """Run the jobs on workers, and start the workers again if they are lost."""
        restarts = 0
        while backlog.has_work:
            workers = self._start_workers(backlog.run)
            try:
                for finished in self._keep_busy(workers, backlog):
                    restarts = 0
                    yield finished
            except workers.losses:
                restarts += 1
                if restarts > _RESTARTS:
                    raise InputError(
                        "the workers keep stopping. Is memory short, or the scheduler gone? "
                        'A script that uses jobs must do so under `if __name__ == "__main__":`'
                    ) from None
                self._stop_workers()

    def _keep_busy(self, workers: executors.Workers, backlog: _Backlog) -> Iterator[tuple[_Job, _Reply]]:
        """However this ends, each job has either been yielded or is in `waiting`."""
        waiting = backlog.waiting
        running: dict[_Call, list[_Job]] = {}
        returned: SimpleQueue[_Call] = SimpleQueue()
        try:
            while waiting or running:
                while backlog.has_work and len(running) < workers.slots:
                    # Batches shrink towards the end, so that the workers finish together.
                    size = min(_BATCH, len(waiting) // workers.slots) or 1
                    call = workers.executor.submit(_answer_batch, [self._order(job) for job in islice(waiting, size)])
                    running[call] = [waiting.popleft() for _ in range(size)]
                    call.add_done_callback(returned.put)
                finished = self._next_returned(returned, backlog)
                if finished is None:
                    return
                replies = finished.result()
                batch = running.pop(finished)
                handed_back = batch[len(replies) :]
                waiting.extendleft(reversed(handed_back))
                yield from zip(batch, replies, strict=False)
        finally:
            waiting.extend(job for batch in running.values() for job in batch)

    def _next_returned(self, returned: SimpleQueue[_Call], backlog: _Backlog) -> _Call | None:
        """Wait for a call. None once the run should stop, and every call that had returned by then has been taken."""
        run = backlog.run
        next_report = run.elapsed + _REPORT_SECONDS
        while True:
            try:
                return returned.get(timeout=_POLL_SECONDS)
            except Empty:
                if run.stop_reason:
                    return None
            if run.elapsed >= next_report:
                next_report = run.elapsed + _REPORT_SECONDS
                run.report(self._tally(backlog))
