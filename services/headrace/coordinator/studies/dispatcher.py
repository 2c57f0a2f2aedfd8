"""Hands one study's subproblems to free slots on remote workers, and tries again elsewhere on a failure."""

import bisect
import itertools
import logging
import threading
import time
from collections import Counter
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TypeVar

import grpc

from headrace.contracts.scuc import Result, Task
from headrace.coordinator.studies import metrics
from headrace.coordinator.studies.clock import WaitClock
from headrace.coordinator.studies.setbacks import Setback, dependency_setback, pause_s
from headrace.coordinator.studies.shares import Usage
from headrace.coordinator.studies.workers import Worker, Workers
from headrace.errors import CancelledError, InfeasibleError, SolveError
from headrace.rpc import status, tasks
from headrace.rpc.peer import CONNECTION_LOST, is_infrastructure, refuses_credentials
from headrace.v1 import case_pb2
from headrace.v1.internal_service_pb2 import LoadCaseRequest, SolveTaskResponse

T = TypeVar("T")

_log = logging.getLogger(__name__)

_TRIES = 3  # how often a task may end in an error, and how often it may miss its deadline
# Losing a worker is seldom the task's doing, but can be. After this many, it is tried ever less often.
_SUSPECT_LOSSES, _LONGEST_BAN_S = 8, 1800.0
_PROBATION_S = (
    10.0  # a try on a worker that has just failed us counts as work only once it has lasted this long
)
_NEXT_TASK_S = 0.3  # how long a slot is kept for a study that is working out its next task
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
    not_before: float = field(compare=False, default=0.0)


@dataclass(eq=False)
class _Try:
    job: _Job
    worker: Worker
    clock_mark: float
    doubted: bool
    started: float = field(default_factory=time.monotonic)

    @property
    def under_way(self) -> bool:
        return not self.worker.silent and not (
            self.doubted and time.monotonic() < self.started + _PROBATION_S
        )


@dataclass(frozen=True)
class _Trouble:
    """A worker's failures in a row. They are kept by study, since one that needs no gas may not meet them."""

    failures: int
    until: float


class Dispatcher:
    """A `ScucPool`. A task's deadline is `timeout_s` past its own time limit, and twice that after a miss."""

    def __init__(
        self,
        workers: Workers,
        case: case_pb2.Case,
        study_id: str,
        timeout_s: float,
        owner: str = "",
        priority: int = 0,
    ) -> None:
        self.solved = 0
        self.owner, self.priority, self.usage = owner, priority, Usage()
        self._workers, self._lock, self._shares = workers, workers.lock, workers.shares
        self._load, self._case_id = LoadCaseRequest(case=case), ""
        self._study_id, self._timeout_s = study_id, timeout_s
        self._queue: list[_Job] = []
        self._arrivals = itertools.count()
        self._tries: set[_Try] = set()
        self._calls: set[grpc.Future] = set()
        self._warm: dict[str, Worker] = {}
        self._troubles: dict[Worker, _Trouble] = {}
        self._last_setback: Setback | None = None
        self._clock = WaitClock()
        self._closed, self._submitted = threading.Event(), threading.Event()
        with self._lock:
            self._shares.join(self)

    @property
    def running(self) -> int:
        return len(self._tries)

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def starved(self) -> bool:
        with self._lock:
            return self._held_up and not self._workers.reachable()

    def waited_s(self) -> float:
        return self._clock.waited_s

    def setback(self) -> Setback | None:
        """Why none of its tasks is being solved, if it has any."""
        with self._lock:
            if not self._held_up:
                return None
            if not (reachable := self._workers.reachable()):
                return self._workers.why_none()
            if silent := [each.worker.address for each in self._tries if each.worker.silent]:
                return Setback("workers", f"the worker {silent[0]} does not answer")
            banned = any(job.not_before > time.monotonic() for job in self._queue)
            if self._tries or banned or all(worker in self._troubles for worker in reachable):
                return self._last_setback
            return Setback("turn", "other work has every solver")

    def submit(self, task: Task, *, priority: int, affinity: str) -> "Future[Result]":
        job = _Job(priority, next(self._arrivals), task, affinity)
        job.future.add_done_callback(lambda _: self._withdraw(job))
        self._enqueue(job)
        self._submitted.set()
        return job.future

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._submitted.set()
            dropped, calls, self._queue = self._queue, list(self._calls), []
            self._shares.leave(self)
            self._shares.assign()
        for call in calls:
            call.cancel()
        for job in dropped:
            _stop(job)

    def start_one(self) -> bool:
        if not (match := self._match()):
            return False
        job, worker = match
        self._queue.remove(job)
        if job.future.running() or job.future.set_running_or_notify_cancel():
            worker.busy += 1
            self._tries.add(attempt := _Try(job, worker, self._clock.mark(), worker in self._troubles))
            threading.Thread(target=self._run, args=(attempt,), daemon=True).start()
        return True

    def note_change(self) -> None:
        self._clock.set_waiting(self._held_up)

    @property
    def _held_up(self) -> bool:
        outstanding = bool(self._queue or self._tries) and not self._closed.is_set()
        return outstanding and not any(each.under_way for each in self._tries)

    def _enqueue(self, job: _Job) -> None:
        with self._lock:
            if not self._closed.is_set():
                bisect.insort(self._queue, job)
                self._shares.assign()
                return
        _stop(job)

    def _withdraw(self, job: _Job) -> None:
        with self._lock:
            if job.future.cancelled() and job in self._queue:
                self._queue.remove(job)
                job.future.set_running_or_notify_cancel()  # wakes whoever waits for it
                self._shares.assign()

    def _match(self) -> tuple[_Job, Worker] | None:
        """The most urgent task and its warm worker; if that is busy, an equally urgent task that is warm."""
        now = time.monotonic()
        resting = [worker for worker, trouble in self._troubles.items() if trouble.until > now]
        reachable = [worker for worker in self._workers.reachable() if worker not in resting]
        free = sorted((w for w in reachable if w.busy < w.slots), key=lambda w: w.busy - w.slots)
        fallback = None
        for job in itertools.islice(
            (j for j in self._queue if j.not_before <= now), _LOOK_AHEAD if free else 0
        ):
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

    def _run(self, attempt: _Try) -> None:
        job, worker = attempt.job, attempt.worker
        outcome = self._attempt(attempt)
        with self._lock:
            self._tries.remove(attempt)
            self._shares.charge(self, time.monotonic() - attempt.started)
            if isinstance(outcome, Result):
                self.solved += 1
                self._warm[job.affinity] = worker
                self._troubles.pop(worker, None)
                self._clock.note_answer()
            # Else a small study would lose its slot between two steps, each time to a long task.
            lingering = not self._closed.is_set() and self._shares.would_lose_its_turn(self)
            if lingering:
                self._submitted.clear()
            if holding := outcome is None or lingering:
                self.note_change()
            else:
                self._release(worker)
        if outcome is None:
            self._enqueue(job)
            self._closed.wait(_PAUSE_S)  # holding the slot, so that another worker gets the first chance
        elif isinstance(outcome, Exception):
            job.future.set_exception(outcome)
        else:
            metrics.CUTS["line"].inc(outcome.effort.line_cuts)
            metrics.CUTS["gas"].inc(outcome.effort.gas_cuts)
            job.future.set_result(outcome)
        if holding:
            self._submitted.wait(0 if outcome is None else _NEXT_TASK_S)
            self._release(worker)

    def _release(self, worker: Worker) -> None:
        with self._lock:
            worker.busy -= 1
            self._shares.assign()

    def _attempt(self, attempt: _Try) -> Result | Exception | None:
        """The task's result, the error that ends it, or None to try it again."""
        try:
            return tasks.decode_result(self._solve(attempt.job, attempt.worker))
        except grpc.RpcError as failure:
            return self._judge(attempt, status.call_error(failure))
        except OSError as error:  # a certificate is being replaced
            return self._judge(attempt, status.CallError(grpc.StatusCode.UNAUTHENTICATED, str(error)))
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

    def _judge(self, attempt: _Try, error: status.CallError) -> SolveError | None:
        job, worker = attempt.job, attempt.worker
        if error.reason == status.INFEASIBLE:  # an answer, which every worker would give
            return InfeasibleError(error.message)
        if error.reason in (status.SLOTS_BUSY, status.CASE_NOT_LOADED):  # with someone else's work
            metrics.RETRIES["busy"].inc()
            self._write_off(attempt)
            return None
        where = "".join(f" for {s.scenario} from hour {s.start_hour}" for s in job.task.stretches[:1])
        what = f"the {tasks.kind_of(job.task)} task{where}"
        if is_infrastructure(error):
            reason = self._back_off(attempt, error, what)
        else:
            reason = "deadline" if error.code == grpc.StatusCode.DEADLINE_EXCEEDED else "error"
            job.failures[reason] += 1
            job.failed_on.add(worker.address)
            if job.failures[reason] >= _TRIES or error.code == grpc.StatusCode.INVALID_ARGUMENT:
                count = job.failures["deadline"] + job.failures["error"]
                return SolveError(f"{what} failed {count} times, last on {worker.address}: {error}")
        metrics.RETRIES[reason].inc()
        details = {"study": self._study_id, "worker": worker.address, "reason": reason}
        _log.warning("retrying %s: %s", what, error, extra=details)
        return None

    def _back_off(self, attempt: _Try, error: status.CallError, what: str) -> str:
        """Rests the worker after a failure of the infrastructure, and returns the reason for the retry."""
        job, worker, now = attempt.job, attempt.worker, time.monotonic()
        beyond = dependency_setback(error, "gas")
        reason = beyond.reason if beyond else "credentials" if refuses_credentials(error) else "workers"
        message = f"the worker {worker.address} failed: {error}"
        if error.code in CONNECTION_LOST and reason == "workers" and not error.reason:  # it gave no answer
            job.failures["unavailable"] += 1
            if (losses := job.failures["unavailable"]) >= _SUSPECT_LOSSES:
                job.not_before = now + min(2.0 ** min(losses - _SUSPECT_LOSSES + 1, 20), _LONGEST_BAN_S)
                message = f"{losses} workers were lost while they solved {what}, which may need more memory"
        self._write_off(attempt)
        with self._lock:
            earlier = self._troubles.get(worker)
            failures = earlier.failures + (earlier.until <= now) if earlier else 1  # its slots fail together
            self._troubles[worker] = _Trouble(failures, now + pause_s(failures))
            self._last_setback = Setback(reason, message)
            if not beyond:
                self._workers.lose(worker)
        (timer := threading.Timer(pause_s(failures), self._workers.reassign)).daemon = True
        timer.start()
        return "unavailable" if reason == "workers" else reason

    def _write_off(self, attempt: _Try) -> None:
        with self._lock:
            if not any(each.under_way for each in self._tries - {attempt}):
                self._clock.give_back(attempt.clock_mark)


def _stop(job: _Job) -> None:
    if job.future.cancel():
        job.future.set_running_or_notify_cancel()
    else:
        job.future.set_exception(CancelledError("the study was stopped"))
