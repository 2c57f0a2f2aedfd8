"""One go at a stored study, on the remote services. It continues from the study's checkpoints."""

import asyncio
import logging
import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.contracts.scenarios import ScenarioSource
from headrace.contracts.study import Progress
from headrace.coordinator.job import carry_out
from headrace.coordinator.runtime.purpose import Training
from headrace.coordinator.studies import metrics, outputs
from headrace.coordinator.studies.announce import announce
from headrace.coordinator.studies.dispatcher import Dispatcher
from headrace.coordinator.studies.setbacks import Setback, dependency_setback, pause_s
from headrace.coordinator.studies.store.disk import disk_setback
from headrace.coordinator.studies.store.files import run_prefix
from headrace.coordinator.studies.store.lease import FencedError
from headrace.coordinator.studies.store.records import Record
from headrace.coordinator.studies.store.store import Store
from headrace.coordinator.studies.submission import read_submission
from headrace.coordinator.studies.workers import Workers
from headrace.coordinator.studies.workspace import Workspace
from headrace.errors import CancelledError, HeadraceError, InputError
from headrace.results.reader import FAILED_AUDIT
from headrace.rpc.codec import encode
from headrace.rpc.logs import logging_study
from headrace.rpc.peer import Endpoint
from headrace.rpc.remote import RemoteScenarioSource
from headrace.rpc.status import CallError
from headrace.v1 import case_pb2, study_pb2
from headrace.v1.study_pb2 import Failure, ResultFile, Study

T = TypeVar("T")

_log = logging.getLogger(__name__)

_LONGEST_FAILURE = 4000


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    scenarios: Endpoint
    workers: Workers
    task_timeout_s: float


class Run:
    def __init__(
        self, record: Record, store: Store, settings: RunSettings, on_over: Callable[[], None]
    ) -> None:
        self.study_id, self.number = record.name.removeprefix("studies/"), record.run
        self.progress: Progress | None = None
        self.target_gap = math.nan
        self.over = threading.Event()
        self._record, self._store, self._settings, self._on_over = record, store, settings, on_over
        self._workspace = Workspace(store, record)
        self._cancel = threading.Event()
        self._pool: Dispatcher | None = None
        self._setback: Setback | None = None
        self._waited_s = 0.0  # at the last report that was no heartbeat

    @property
    def stopped(self) -> bool:
        return self._cancel.is_set()

    @property
    def advanced(self) -> bool:
        return bool(self._pool and self._pool.solved)

    def waiting(self) -> Setback | None:
        return None if self.stopped else self._setback or (self._pool.setback() if self._pool else None)

    def describe(self, study: Study) -> None:
        """Adds what is known only in memory."""
        if progress := self.progress:
            study.progress.CopyFrom(encode(progress, study_pb2.Progress()))
        study.ClearField("waiting")
        if setback := self.waiting():
            study.waiting.CopyFrom(setback.waiting())
        study.waiting_for_workers = bool(self._pool and self._pool.starved)

    def stop(self) -> None:
        self._cancel.set()
        if self._pool:
            self._pool.close()

    def execute(self) -> None:
        """Ends the study, unless the run is stopped first."""
        try:
            with logging_study(self.study_id):
                try:
                    outcome, files = self._outcome()
                    announce(self._patiently(lambda: self._end(outcome, files)))
                    self._workspace.remove()
                except HeadraceError as error:
                    if isinstance(error, FencedError) and not self.stopped:
                        _log.warning("this run's outcome is dropped: %s", error)
                    self._withdraw()
        finally:
            self.over.set()
            self._on_over()

    def _outcome(self) -> tuple[Study, list[ResultFile]]:
        workspace = self._workspace
        try:
            self._patiently(workspace.prepare)
            self._patiently(self._plan)
            self._patiently(workspace.save)
            return outputs.outcome_of(workspace.out), self._patiently(self._publish)
        except (Exception, asyncio.CancelledError) as error:  # the planner awaits the futures that we drop
            if self.stopped:
                raise CancelledError("the study was stopped") from None
            failure = self._failure(error)
        with suppress(OSError):
            self._patiently(workspace.save)
            if (workspace.out / FAILED_AUDIT).exists():
                self._patiently(self._publish)
                kept = f"{self._store.storage}/{run_prefix(self._record.name, self.number)}"
                failure.message = failure.message.replace(str(workspace.out), kept)
        failure.message = failure.message[:_LONGEST_FAILURE]
        return Study(state=Study.STATE_FAILED, failure=failure), []

    def _patiently(self, step: Callable[[], T]) -> T:
        """Takes the step again, after ever longer pauses, for as long as the infrastructure fails it."""
        failures = 0
        while True:
            try:
                value, self._setback = step(), None
                return value
            except Exception as error:
                if (setback := _setback_behind(error)) is None:
                    raise
            if not self._setback or self._setback.reason != setback.reason:
                _log.warning("study waiting: %s", setback, extra={"reason": setback.reason})
            self._setback, failures = setback, failures + 1
            if self._cancel.wait(pause_s(failures)):
                raise CancelledError("the study was stopped")

    def _plan(self) -> None:
        record, settings, workspace = self._record, self._settings, self._workspace
        workspace.clear_results()
        self._store.disk.require_room()
        request = self._store.records.request_of(record.name)
        request.options.CopyFrom(record.study.options)  # which a retry may have changed
        submission = read_submission(request)
        self.target_gap, purpose = submission.options.gap, submission.purpose
        if isinstance(purpose, Training) and (earlier := workspace.earlier_policy()):
            purpose = replace(purpose, start_from=earlier)

        def open_pool(case: Case) -> Dispatcher:
            message = request.case if case is submission.case else encode(case, case_pb2.Case())
            self._pool = Dispatcher(
                settings.workers,
                message,
                self.study_id,
                settings.task_timeout_s,
                record.study.owner,
                record.study.priority,
            )
            if self.stopped:
                self._pool.close()
                raise CancelledError("the study was stopped")
            return self._pool

        planned = threading.Event()
        threading.Thread(target=workspace.keep_saving, args=(planned,), daemon=True).start()
        try:
            carry_out(
                submission.case,
                submission.options,
                workspace.out,
                first_stage=submission.first_stage,
                purpose=purpose,
                scenarios=_Drawing(RemoteScenarioSource(settings.scenarios, self._cancel), self._go_on),
                open_pool=open_pool,
                slots=lambda: max(1, sum(worker.slots for worker in settings.workers.reachable())),
                on_progress=self._report,
                cancel=self._cancel,
            )
        finally:
            planned.set()

    def _go_on(self) -> None:
        self._setback = None

    def _publish(self) -> list[ResultFile]:
        return self._store.files.publish(self._record.name, self.number, self._workspace.out)

    def _end(self, outcome: Study, files: list[ResultFile]) -> Study:
        with self._store.records.editing(self._record.name, self._store.lease.fence) as record:
            if (record.run, record.study.state) == (self.number, outcome.state):
                return record.study  # an earlier try got through, though its answer did not
            if not record.is_running(self.number):
                raise FencedError("the study has gone on without it")
            self.describe(record.study)
            if files:
                record.results_run, record.new_files = self.number, files
                record.study.ClearField("summary")
                record.study.ClearField("policy_summary")
            record.study.MergeFrom(outcome)
            record.move_to(outcome.state)
        return record.study

    def _withdraw(self) -> None:
        """Leaves its checkpoints for the next run. Housekeeping removes whatever else it has stored."""
        name, store = self._record.name, self._store
        with suppress(HeadraceError):  # then the next run here finds them in the workspace
            if store.records.get(name):
                self._workspace.save()
            self._workspace.remove()
        with suppress(HeadraceError):
            if (record := store.records.get(name)) is None:
                store.files.delete(name)
            elif record.size_bytes is not None:
                with store.records.editing(name) as record:
                    record.size_bytes = None

    def _report(self, progress: Progress) -> None:
        last, waited_s = self.progress, self._pool.waited_s() if self._pool else 0.0
        if last is None or replace(last, seconds=progress.seconds) != progress:
            self._waited_s = waited_s
            metrics.note_progress()
        else:  # a heartbeat, which must hide no stall, and knows nothing of the time spent waiting
            progress = replace(
                progress, seconds=max(last.seconds, progress.seconds - waited_s + self._waited_s)
            )
        self.progress = progress
        if last is None or (last.phase, last.iteration) != (progress.phase, progress.iteration):
            _log.info("progress", extra={"study": self.study_id, **vars(progress)})

    def _failure(self, error: BaseException) -> Failure:
        message = str(error)
        if not isinstance(error, HeadraceError):
            _log.exception("the study raised an unexpected error")
            message = f"{type(error).__name__}: {error}"
        return Failure(message=message, invalid_input=isinstance(error, InputError))


@dataclass(frozen=True)
class _Drawing:
    """A `ScenarioSource` that says when it has answered. That is the last that a study needs to get going."""

    source: ScenarioSource
    on_drawn: Callable[[], None]

    def generate(self, case: Case, *, samples: int, count: int, seed: int) -> tuple[Scenario, ...]:
        drawn = self.source.generate(case, samples=samples, count=count, seed=seed)
        self.on_drawn()
        return drawn


def _setback_behind(error: Exception) -> Setback | None:
    if isinstance(error, Setback):
        return error
    return dependency_setback(error, "scenarios") if isinstance(error, CallError) else disk_setback(error)
