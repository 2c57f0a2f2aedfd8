"""Hands tasks to the pool through the journal, and keeps the clock and the progress report."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from headrace.contracts.scuc import (
    BoundResult,
    CommitResult,
    ExtensiveFormResult,
    LoadBlockResult,
    LoadBlockTask,
    PolicyResult,
    PolicyTask,
    ScucPool,
    Task,
)
from headrace.contracts.study import Progress
from headrace.coordinator.runtime.journal import Journal, task_key
from headrace.coordinator.tuning import DEFAULT_TUNING, Tuning
from headrace.errors import CancelledError

Answer = TypeVar("Answer", LoadBlockResult, BoundResult, CommitResult, ExtensiveFormResult)
Value = TypeVar("Value")

POLL_S = 0.1  # how soon a request to stop is noticed


@runtime_checkable
class WaitingPool(Protocol):
    """A pool that can be without solvers."""

    def waited_s(self) -> float:
        """How long its tasks have got nowhere for that reason. It leaps when a solver is lost."""


class TaskRunner:
    def __init__(
        self,
        pool: ScucPool,
        journal: Journal,
        time_limit_s: float | None,
        on_progress: Callable[[Progress], None],
        tuning: Tuning = DEFAULT_TUNING,
        solver: str = "",
    ) -> None:
        self._solver = solver  # no part of a task's key, so a study may resume with another
        self.journal, self._pool, self._on_progress = journal, pool, on_progress
        self.has_schedule = self.interrupted = False
        self._tuning, self._started, self._reporting = tuning, time.monotonic(), threading.Lock()
        self._waited_s = pool.waited_s if isinstance(pool, WaitingPool) else lambda: 0.0
        self._started, self._elapsed_s = self._started - self._waited_s(), 0.0
        self._limit_s = np.inf if time_limit_s is None else time_limit_s * (1 - tuning.writing_share)
        self._progress = Progress(phase="scenarios")
        self._violations = {"line_violation_mw": 0.0, "gas_violation_mmbtu_h": 0.0}

    @property
    def elapsed_s(self) -> float:
        """Less time spent waiting for solvers. The clock gives time back by standing still."""
        self._elapsed_s = max(self._elapsed_s, time.monotonic() - self._started - self._waited_s())
        return self._elapsed_s

    @property
    def remaining_s(self) -> float:
        return max(0.0, self._limit_s - self.elapsed_s)

    @property
    def timed_out(self) -> bool:
        return self.elapsed_s >= self._limit_s

    def call_time(self) -> None:
        """A task used all the time that it could be given, so the limit counts as reached."""
        self._limit_s = min(self._limit_s, self.elapsed_s)

    def interrupt(self) -> None:
        """The user wants the best schedule so far, now."""
        self.interrupted = True
        self.call_time()

    def start_again(self) -> None:
        """Forgets the schedule and its figures, but not the clock."""
        self.has_schedule = False
        if self.interrupted:
            raise CancelledError("the study was interrupted before it had a complete schedule")
        self.report(iteration=0, lower_bound=None, best_cost=None, gap=None, coupling_violation_hm3=None)

    def task_limit_s(self, share: float = 1.0) -> float | None:
        return self.remaining_s * share if np.isfinite(self._limit_s) else None

    def begin(self, phase: str, tasks: int = 0) -> None:
        self._violations = dict.fromkeys(self._violations, 0.0)
        self.report(phase=phase, done=0, total=tasks)

    def expect(self, tasks: int) -> None:
        """Adds to those that the phase began with."""
        self.report(total=self._progress.total + tasks)

    def report(self, **changes: Any) -> None:
        with self._reporting:
            self._progress = replace(self._progress, seconds=self.elapsed_s, **changes)
            self._on_progress(self._progress)

    async def solve(self, task: Task, kind: type[Answer], priority: int) -> tuple[Answer, str]:
        """The task's result, and the journal key that it can be read back with."""
        key = task_key(task)
        result = self.journal.read(key, kind)
        if result is None:
            model = "blocks" if isinstance(task, LoadBlockTask) else "hours"
            affinity = f"{model} {task.stretches[0].start_hour}"
            task = replace(task, solver=self._solver)
            result = await asyncio.wrap_future(self._pool.submit(task, priority=priority, affinity=affinity))
            hurried = task.time_limit_s is not None and (
                result.effort.seconds >= task.time_limit_s
                or (isinstance(result, ExtensiveFormResult) and result.cut_short)
            )
            if hurried and kind is not CommitResult:  # a later run with more time should not settle for it
                key += "-hurried"
            self.journal.write(key, result)
        else:
            await asyncio.sleep(0)  # a long replay can still be cancelled
        for name, worst in self._violations.items():
            self._violations[name] = max(worst, getattr(result.effort, name))
        done = self._progress.done + 1
        self.report(done=done, total=max(done, self._progress.total), **self._violations)
        return result, key

    async def ask(self, task: PolicyTask) -> PolicyResult:
        """Passes of SDDP are never asked twice, so they skip the journal."""
        result = await asyncio.wrap_future(self._pool.submit(task, priority=0, affinity="policy"))
        assert isinstance(result, PolicyResult)
        done = self._progress.done + len(result.samples)
        self.report(done=done, total=max(done, self._progress.total))
        return result

    async def in_time(self, work: "asyncio.Future[Value]", grace_s: float = 0.0) -> Value | None:
        """The work's value, or None if the time limit comes first."""
        while not (work.done() or self.interrupted):
            if (left_s := self._limit_s + grace_s - self.elapsed_s) <= 0:
                break
            await asyncio.wait([work], timeout=min(left_s, POLL_S))
        return work.result() if work.done() else None


@contextmanager
def started(jobs: Iterable[Coroutine[Any, Any, Value]]) -> Iterator[list["asyncio.Task[Value]"]]:
    """Starts the jobs, and on leaving drops those that have not finished."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        yield tasks
    finally:
        for task in tasks:
            if not task.cancel() and not task.cancelled():
                task.exception()  # only the first failure is reported


async def together(jobs: Iterable[Coroutine[Any, Any, Value]]) -> list[Value]:
    with started(jobs) as tasks:
        return await asyncio.gather(*tasks)
