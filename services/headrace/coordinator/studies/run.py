"""One go at a stored study, on the remote services. It continues from the study's checkpoints."""

import asyncio
import logging
import threading
from dataclasses import dataclass, replace

from headrace.case.model import Case
from headrace.contracts.study import Progress
from headrace.coordinator.job import carry_out
from headrace.coordinator.studies import metrics, outputs
from headrace.coordinator.studies.dispatcher import Dispatcher
from headrace.coordinator.studies.store import Store
from headrace.coordinator.studies.submission import read_submission
from headrace.coordinator.studies.workers import Workers
from headrace.errors import CancelledError, HeadraceError, InputError
from headrace.rpc.codec import encode
from headrace.rpc.peer import Endpoint
from headrace.rpc.remote import RemoteScenarioSource
from headrace.v1 import case_pb2, study_pb2
from headrace.v1.study_pb2 import Failure, ResultFile, Study

_log = logging.getLogger(__name__)

_LONGEST_FAILURE = 4000


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    scenarios: Endpoint
    workers: Workers
    task_timeout_s: float


class Run:
    def __init__(self, study: Study, store: Store, settings: RunSettings) -> None:
        self.name = study.name
        self.study_id = study.name.removeprefix("studies/")
        self._store, self._settings, self._folder = store, settings, store.folder_of(study)
        self._cancel = threading.Event()
        self._pool: Dispatcher | None = None
        self._progress: Progress | None = None
        self._advanced = False

    def describe(self, study: Study) -> None:
        """Adds what is known only in memory."""
        if progress := self._progress:
            study.progress.CopyFrom(encode(progress, study_pb2.Progress()))
        study.waiting_for_workers = bool(self._pool and self._pool.starved)

    def stop(self) -> None:
        self._cancel.set()
        if self._pool:
            self._pool.close()

    def execute(self) -> tuple[Study | None, list[ResultFile]]:
        """The fields that say how the study ended, or None if it was stopped; and its files."""
        try:
            self._plan()
            outcome = outputs.outcome_of(self._folder)
            files = outputs.seal_files(self.name, self._folder)
        except (Exception, asyncio.CancelledError) as error:  # the planner awaits the futures that we drop
            if self._cancel.is_set():
                return None, []
            return Study(state=Study.STATE_FAILED, failure=self._failure(error)), []
        return outcome, files

    def _plan(self) -> None:
        request, settings = self._store.request_of(self.name), self._settings
        submission = read_submission(request)
        metrics.reset_study(submission.options.gap)

        def open_pool(case: Case) -> Dispatcher:
            message = request.case if case is submission.case else encode(case, case_pb2.Case())
            self._pool = Dispatcher(settings.workers, message, self.study_id, settings.task_timeout_s)
            if self._cancel.is_set():
                self._pool.close()
                raise CancelledError("the study was stopped")
            return self._pool

        carry_out(
            submission.case,
            submission.options,
            self._folder,
            first_stage=submission.first_stage,
            purpose=submission.purpose,
            scenarios=RemoteScenarioSource(settings.scenarios, self._cancel),
            open_pool=open_pool,
            slots=lambda: max(1, sum(worker.slots for worker in settings.workers.reachable())),
            on_progress=self._report,
            cancel=self._cancel,
        )

    def _report(self, progress: Progress) -> None:
        last, self._progress = self._progress, progress
        if last is None or replace(last, seconds=progress.seconds) != progress:  # a heartbeat hides no stall
            metrics.show_progress(progress)
        if last is None or (last.phase, last.iteration) != (progress.phase, progress.iteration):
            _log.info("progress", extra={"study": self.study_id, **vars(progress)})
        if not self._advanced and self._pool and self._pool.solved:
            self._advanced = True
            self._store.forget_crashes(self.name)

    def _failure(self, error: BaseException) -> Failure:
        message = str(error)
        if not isinstance(error, HeadraceError):
            _log.exception("the study raised an unexpected error")
            message = f"{type(error).__name__}: {error}"
        return Failure(message=message[:_LONGEST_FAILURE], invalid_input=isinstance(error, InputError))
