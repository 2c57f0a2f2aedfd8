"""Runs a study on this machine: the coordinator here, and solvers in child processes."""

import heapq
import itertools
import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.contracts.scuc import Result, ScucPool, Task
from headrace.contracts.study import Progress, StudyOptions
from headrace.errors import CancelledError, Fault, InputError
from headrace.slots import Slot, SlotLostError

if TYPE_CHECKING:
    from headrace.coordinator.runtime.purpose import Purpose
    from headrace.scuc.solver import ScucSolver

ATTEMPTS = 3  # a solver may be killed from outside, by the kernel for one


class Runner(Protocol):
    """Runs a study to its results folder, here or on a server."""

    def __call__(
        self,
        case: Case,
        options: StudyOptions,
        out: Path,
        first_stage: Schedule | None = None,
        *,
        purpose: "Purpose | None" = None,
    ) -> None: ...


def usable_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The cores that this process may run on, cut to its container's CPU limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):  # cgroup v2, then v1
        with suppress(OSError, ValueError):  # "max", or no such file, means no limit
            quota, period = map(int, " ".join((cgroup / name).read_text() for name in files).split())
            if quota > 0:
                return min(cores, max(1, math.floor(quota / period)))
    return cores


def local_runner(workers: int | None = None, on_progress: Callable[[Progress], None] | None = None) -> Runner:
    if workers is not None and workers < 1:
        raise InputError([Fault("workers", "must be at least 1")])
    slots = workers or usable_cores()
    return runner_on(lambda case: LocalPool(case, slots), lambda: slots, on_progress)


def runner_on(
    open_pool: Callable[[Case], ScucPool],
    slots: Callable[[], int],
    on_progress: Callable[[Progress], None] | None,
) -> Runner:
    """Coordinates a study here, with its tasks in that pool."""

    def run(
        case: Case,
        options: StudyOptions,
        out: Path,
        first_stage: Schedule | None = None,
        *,
        purpose: "Purpose | None" = None,
    ) -> None:
        from headrace.coordinator.job import carry_out
        from headrace.scenarios.source import LocalScenarioSource

        if case.gas_nodes:
            from headrace.gas.conflicts import require_possible

            require_possible(case)
        carry_out(
            case,
            options,
            out,
            first_stage=first_stage,
            purpose=purpose,
            scenarios=LocalScenarioSource(),
            open_pool=open_pool,
            slots=slots,
            on_progress=on_progress or (lambda _: None),
            cancel=threading.Event(),
        )

    return run


def make_solver(case: Case, solver_tuning: Any) -> "ScucSolver":
    from headrace.gas.checker import LocalGasChecker
    from headrace.scuc.solver import ScucSolver

    return ScucSolver(case, LocalGasChecker(), *([] if solver_tuning is None else [solver_tuning]))


@dataclass(order=True)
class _Queued:
    priority: int
    arrival: int
    task: Task = field(compare=False)
    future: "Future[Result]" = field(compare=False)


class LocalPool:
    """A `ScucPool` over child processes, each started when there is first work for it."""

    def __init__(self, case: Case, workers: int, solver_tuning: object = None) -> None:
        self._case, self._solver_tuning = case, solver_tuning
        self._queue: list[_Queued] = []
        self._arrivals = itertools.count()
        self._changed = threading.Condition()
        self._closed = False
        self._slots: dict[int, Slot] = {}
        for worker in range(workers):
            threading.Thread(target=self._work, args=(worker,), daemon=True).start()

    def submit(self, task: Task, *, priority: int, affinity: str) -> "Future[Result]":
        future: Future[Result] = Future()
        with self._changed:
            heapq.heappush(self._queue, _Queued(priority, next(self._arrivals), task, future))
            self._changed.notify()
        return future

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for queued in self._queue:
                queued.future.cancel()
            for slot in self._slots.values():
                slot.kill()
            self._changed.notify_all()

    def _work(self, worker: int) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._closed)
                if self._closed:
                    return
                queued = heapq.heappop(self._queue)
            if queued.future.set_running_or_notify_cancel():
                try:
                    queued.future.set_result(self._solve(worker, queued.task))
                except Exception as error:
                    queued.future.set_exception(error)

    def _solve(self, worker: int, task: Task) -> Result:
        for _ in range(ATTEMPTS - 1):
            with suppress(SlotLostError):
                return self._slot(worker).call("solve", task)
        return self._slot(worker).call("solve", task)

    def _slot(self, worker: int) -> Slot:
        with self._changed:
            if self._closed:
                raise CancelledError("the study was stopped")
            if worker not in self._slots or not self._slots[worker].alive:
                self._slots[worker] = Slot(make_solver, self._case, self._solver_tuning)
            return self._slots[worker]
