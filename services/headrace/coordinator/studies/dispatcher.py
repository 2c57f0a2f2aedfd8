"""Hands one study's subproblems to free slots on remote workers, and tries again elsewhere on a failure."""

import bisect
import itertools
import logging
import threading
from collections import Counter
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TypeVar

import grpc

from headrace.contracts.scuc import Result, Task
from headrace.coordinator.studies import metrics
from headrace.coordinator.studies.workers import Worker, Workers
from headrace.errors import CancelledError, InfeasibleError, SolveError
from headrace.rpc import status, tasks
from headrace.rpc.peer import CONNECTION_LOST
from headrace.v1 import case_pb2
from headrace.v1.internal_service_pb2 import LoadCaseRequest, SolveTaskResponse

T = TypeVar("T")

_log = logging.getLogger(__name__)

# How often a task may fail in each way. Losing a worker is seldom the task's fault, but can be.
_TRIES = {"error": 3, "deadline": 3, "unavailable": 8}
_LOOK_AHEAD = 64  # tasks of equal priority searched for one that is warm on a free worker
_PAUSE_S = 0.25
_LONGEST_S = 365 * 86_400  # gRPC takes an absurdly distant deadline for one that has passed
_LOAD_DEADLINE_S = 300


@dataclass(order=True)
class _Job:
    priority: int
    arrival: int
    task: Task = field(compare=False)
    affinity: str = field(compare=False)
    future: "Future[Result]" = field(compare=False, default_factory=Future)
    failures: Counter[str] = field(compare=False, default_factory=Counter)
    failed_on: set[str] = field(compare=False, default_factory=set)


class Dispatcher:
    """A `ScucPool`. A task's deadline is `timeout_s` past its own time limit, and twice that after a miss."""

    def __init__(self, workers: Workers, case: case_pb2.Case, study_id: str, timeout_s: float) -> None:
        self.solved = 0
        self._workers, self._lock = workers, workers.lock
        self._load, self._case_id = LoadCaseRequest(case=case), ""
        self._study_id, self._timeout_s = study_id, timeout_s
        self._queue: list[_Job] = []
        self._arrivals = itertools.count()
        self._running = 0
        self._calls: set[grpc.Future] = set()
        self._warm: dict[str, Worker] = {}
        self._closed = threading.Event()
        workers.on_change = self._assign

    @property
    def starved(self) -> bool:
        return bool(self._queue) and not self._running and not self._workers.reachable()

    def submit(self, task: Task, *, priority: int, affinity: str) -> "Future[Result]":
        job = _Job(priority, next(self._arrivals), task, affinity)
        job.future.add_done_callback(lambda _: self._withdraw(job))
        self._enqueue(job)
        return job.future

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            dropped, calls, self._queue = self._queue, list(self._calls), []
            self._assign()
        for call in calls:
            call.cancel()
        for job in dropped:
            _stop(job)

    def _enqueue(self, job: _Job) -> None:
        with self._lock:
            if not self._closed.is_set():
                bisect.insort(self._queue, job)
                self._assign()
                return
        _stop(job)

    def _withdraw(self, job: _Job) -> None:
        with self._lock:
            if job.future.cancelled() and job in self._queue:
                self._queue.remove(job)
                job.future.set_running_or_notify_cancel()  # wakes whoever waits for it
                self._assign()

    def _assign(self) -> None:
        while match := self._match():
            job, worker = match
            self._queue.remove(job)
            if job.future.running() or job.future.set_running_or_notify_cancel():
                worker.busy += 1
                self._running += 1
                threading.Thread(target=self._run, args=match, daemon=True).start()
        running = 0 if self._closed.is_set() else self._running
        metrics.RUNNING.set(running)
        metrics.PENDING.set(running + len(self._queue))

    def _match(self) -> tuple[_Job, Worker] | None:
        """The most urgent task and its warm worker; if that is busy, an equally urgent task that is warm."""
        reachable = self._workers.reachable()
        free = sorted((w for w in reachable if w.busy < w.slots), key=lambda w: w.busy - w.slots)
        fallback = None
        for job in self._queue[:_LOOK_AHEAD] if free else ():
            if fallback and job.priority > fallback[0].priority:
                break
            untried = any(worker.address not in job.failed_on for worker in reachable)
            allowed = [worker for worker in free if not untried or worker.address not in job.failed_on]
            warm = self._warm.get(job.affinity)
            if warm in allowed:
                return job, warm
            if allowed and warm not in reachable:
                return job, allowed[0]
            fallback = fallback or ((job, allowed[0]) if allowed else None)
        return fallback

    def _run(self, job: _Job, worker: Worker) -> None:
        outcome = self._attempt(job, worker)
        if outcome is None:
            self._enqueue(job)
            self._closed.wait(_PAUSE_S)  # holding the slot, so that another worker gets the first chance
        with self._lock:
            worker.busy -= 1
            self._running -= 1
            if isinstance(outcome, Result):
                self.solved += 1
                self._warm[job.affinity] = worker
            self._workers.on_change()  # by now the slot may be the next study's
        if isinstance(outcome, Exception):
            job.future.set_exception(outcome)
        elif outcome is not None:
            metrics.CUTS["line"].inc(outcome.effort.line_cuts)
            metrics.CUTS["gas"].inc(outcome.effort.gas_cuts)
            job.future.set_result(outcome)

    def _attempt(self, job: _Job, worker: Worker) -> Result | Exception | None:
        """The task's result, the error that ends it, or None to try it again."""
        try:
            return tasks.decode_result(self._solve(job, worker))
        except grpc.RpcError as failure:
            return self._judge(job, worker, status.call_error(failure))
        except grpc.FutureCancelledError:
            return CancelledError("the study was stopped")
        except Exception as error:
            return error

    def _solve(self, job: _Job, worker: Worker) -> SolveTaskResponse:
        request, limit_s = tasks.encode_task(job.task), job.task.time_limit_s
        request.study_id, request.affinity, request.case_id = self._study_id, job.affinity, self._case_id
        timeout_s = min((limit_s or 0) + self._timeout_s * 2 ** job.failures["deadline"], _LONGEST_S)
        stub = worker.peer.stub
        try:
            if request.case_id:
                return self._await(stub.SolveTask.future(request, **worker.peer.options(timeout_s)))
        except grpc.RpcError as failure:
            if status.call_error(failure).reason != status.CASE_NOT_LOADED:
                raise
        loaded = self._await(stub.LoadCase.future(self._load, **worker.peer.options(_LOAD_DEADLINE_S)))
        request.case_id = self._case_id = loaded.case_id
        return self._await(stub.SolveTask.future(request, **worker.peer.options(timeout_s)))

    def _await(self, call: "grpc.Future[T]") -> T:
        with self._lock:
            self._calls.add(call)
        try:
            if self._closed.is_set():
                call.cancel()
            return call.result()
        finally:
            with self._lock:
                self._calls.discard(call)

    def _judge(self, job: _Job, worker: Worker, error: status.CallError) -> SolveError | None:
        if error.reason == status.INFEASIBLE:  # an answer, which every worker would give
            return InfeasibleError(error.message)
        if error.reason == status.SLOTS_BUSY:  # with someone else's work
            metrics.RETRIES["busy"].inc()
            return None
        lost = error.code in CONNECTION_LOST
        late = error.code == grpc.StatusCode.DEADLINE_EXCEEDED
        reason = "unavailable" if lost else "deadline" if late else "error"
        if lost:
            self._workers.lose(worker)
        if error.reason != status.DRAINING:
            job.failures[reason] += 1
            job.failed_on.add(worker.address)
        where = "".join(f" for {s.scenario} from hour {s.start_hour}" for s in job.task.stretches[:1])
        what = f"the {tasks.kind_of(job.task)} task{where}"
        if job.failures[reason] >= _TRIES[reason] or error.code == grpc.StatusCode.INVALID_ARGUMENT:
            return SolveError(
                f"{what} failed {job.failures.total()} times, last on {worker.address}: {error}"
            )
        metrics.RETRIES[reason].inc()
        details = {"study": self._study_id, "worker": worker.address, "reason": reason}
        _log.warning("retrying %s: %s", what, error, extra=details)
        return None


def _stop(job: _Job) -> None:
    if job.future.cancel():
        job.future.set_running_or_notify_cancel()
    else:
        job.future.set_exception(CancelledError("the study was stopped"))
