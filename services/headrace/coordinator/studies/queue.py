"""Keeps studies in order, and runs the oldest unfinished one."""

import hashlib
import logging
import threading
import uuid
from collections.abc import Callable, Iterator

import grpc

from headrace.coordinator.studies import metrics
from headrace.coordinator.studies.purpose_messages import kind_of
from headrace.coordinator.studies.run import Run, RunSettings
from headrace.coordinator.studies.store import Store
from headrace.coordinator.studies.submission import read_submission
from headrace.rpc.gate import draining
from headrace.rpc.logs import logging_study
from headrace.rpc.status import QUEUE_FULL, CallError, invalid
from headrace.v1.coordinator_service_pb2 import SubmitStudyRequest
from headrace.v1.study_pb2 import ResultFile, Study

_log = logging.getLogger(__name__)

_UNFINISHED = (Study.STATE_QUEUED, Study.STATE_RUNNING)
_IDLE_CRASHES = 8  # then a study is taken to be what kills the coordinator, and makes way for the rest
_WATCH_PERIOD_S = 0.2
_STOP_WAIT_S = 3.0


class StudyQueue:
    def __init__(self, store: Store, settings: RunSettings, max_studies: int) -> None:
        self._store, self._settings, self._max_studies = store, settings, max_studies
        self._changed = threading.Condition()  # held for every change of state
        self._run: Run | None = None
        self._stopping = False
        metrics.reset_study()
        self._announce()

    def submit(self, request: SubmitStudyRequest) -> Study:
        sha256 = hashlib.sha256(request.SerializeToString(deterministic=True)).hexdigest()
        if earlier := self._admit(request.request_id, sha256):  # spares the checks, which take longer
            return earlier
        case = read_submission(request).case
        study = Study(
            name=f"studies/{uuid.uuid4().hex[:12]}",
            display_name=request.display_name or case.name,
            state=Study.STATE_QUEUED,
            options=request.options,
            kind=kind_of(request),
        )
        study.create_time.GetCurrentTime()
        with self._changed:
            if earlier := self._admit(request.request_id, sha256):
                return earlier
            self._store.add(study, request, sha256)
            self._announce(study)
        return study

    def get(self, name: str, field: str = "name") -> Study:
        if not name.startswith("studies/"):
            raise invalid(field, 'must be "studies/" and an id')
        if (study := self._store.get(name)) is None:
            raise CallError(grpc.StatusCode.NOT_FOUND, f"there is no study {name[:80]!r}")
        return self.with_progress(study)

    def with_progress(self, study: Study) -> Study:
        if (run := self._run) and run.name == study.name and study.state == Study.STATE_RUNNING:
            run.describe(study)
        return study

    def watch(self, name: str, wanted: Callable[[], bool]) -> Iterator[Study]:
        sent = None
        while wanted():
            with self._changed:
                if (study := self.get(name)) == sent and not self._stopping:
                    self._changed.wait(_WATCH_PERIOD_S)
                    continue
            if study != sent:
                yield (sent := study)
            if study.state not in _UNFINISHED:
                return
            if self._stopping:
                raise draining()

    def cancel(self, name: str) -> Study:
        with self._changed:
            study, run = self.get(name), self._run
            if study.state in _UNFINISHED:
                study.state = Study.STATE_CANCELLED
                self._end(study)
        if run and run.name == name:
            run.stop()
        return study

    def delete(self, name: str) -> None:
        with self._changed:
            study = self.get(name)
            if study.state in _UNFINISHED:
                raise CallError(grpc.StatusCode.FAILED_PRECONDITION, f"{name} has not ended; cancel it first")
            if not self._changed.wait_for(lambda: not self._run or self._run.name != name, _STOP_WAIT_S):
                raise CallError(grpc.StatusCode.UNAVAILABLE, f"{name} is still stopping")
        self._store.delete(study)
        self._announce()

    def work(self) -> None:
        """Runs studies until `stop`."""
        while run := self._start_next():
            with logging_study(run.study_id):
                outcome, files = run.execute()
            with self._changed:
                study = self.get(run.name)
                if outcome is not None and study.state == Study.STATE_RUNNING:
                    study.MergeFrom(outcome)
                    self._end(study, files)
                self._run = None
                self._changed.notify_all()

    def stop(self) -> None:
        """Puts the running study back at the head of the queue, to resume at the next start."""
        with self._changed:
            self._stopping, run = True, self._run
            if run and (study := self.get(run.name)).state == Study.STATE_RUNNING:
                study.state, study.waiting_for_workers = Study.STATE_QUEUED, False
                self._store.save(study)
            self._announce()
        if run:
            run.stop()
            with self._changed:
                self._changed.wait_for(lambda: self._run is None, _STOP_WAIT_S)

    def _admit(self, request_id: str, sha256: str) -> Study | None:
        """The study that this request has already made, if any. Raises if it may not make one."""
        if earlier := request_id and self._store.find_request_id(request_id):
            if earlier[1] != sha256:
                message = f"this request_id belongs to {earlier[0]}, which was a different request"
                raise CallError(grpc.StatusCode.ALREADY_EXISTS, message)
            return self.get(earlier[0])
        counts = self._store.counts()
        if sum(counts.get(state, 0) for state in _UNFINISHED) >= self._max_studies:
            message = f"the queue is full: {self._max_studies} studies are waiting or running"
            raise CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, message, reason=QUEUE_FULL)
        return None

    def _start_next(self) -> Run | None:
        with self._changed:
            while not self._stopping:
                study = self._store.oldest_unfinished()
                if study is None:
                    self._changed.wait()
                elif (
                    study.state == Study.STATE_RUNNING
                    and self._store.count_crash(study.name) >= _IDLE_CRASHES
                ):
                    study.state = Study.STATE_FAILED
                    study.failure.message = (
                        f"the coordinator died {_IDLE_CRASHES} times on this study without finishing a task; "
                        "it may need more memory"
                    )
                    self._end(study)
                else:
                    study.state = Study.STATE_RUNNING
                    if not study.HasField("start_time"):
                        study.start_time.GetCurrentTime()
                    self._store.save(study)
                    self._run = Run(study, self._store, self._settings)
                    self._announce(study)
                    return self._run
        return None

    def _end(self, study: Study, files: list[ResultFile] | None = None) -> None:
        study.waiting_for_workers = False
        study.end_time.GetCurrentTime()
        self._store.save(study, files or ())
        metrics.FINISHED[_state_word(study.state)].inc()
        self._announce(study)

    def _announce(self, study: Study | None = None) -> None:
        with self._changed:
            counts = self._store.counts()
            for state in Study.State.values()[1:]:
                metrics.STUDIES.labels(_state_word(state)).set(counts.get(state, 0))
            self._changed.notify_all()
        if study is not None:
            level = logging.ERROR if study.state == Study.STATE_FAILED else logging.INFO
            cause = f": {study.failure.message}" if study.failure.message else ""
            with logging_study(study.name.removeprefix("studies/")):
                _log.log(level, "study %s%s", _state_word(study.state), cause)


def _state_word(state: "Study.State.ValueType") -> str:
    return Study.State.Name(state).removeprefix("STATE_").lower()
