"""What callers do to studies. Any coordinator does it in the records, and the leader acts on those."""

import hashlib
import uuid
from collections.abc import Callable, Iterator

import grpc

from headrace.contracts.study import StudyOptions
from headrace.coordinator.studies.announce import announce
from headrace.coordinator.studies.leader import Leader
from headrace.coordinator.studies.purpose_messages import kind_of
from headrace.coordinator.studies.store.records import UNFINISHED, Record, not_found
from headrace.coordinator.studies.store.store import Store
from headrace.coordinator.studies.submission import read_retry, read_submission
from headrace.rpc.codec import decode
from headrace.rpc.gate import draining
from headrace.rpc.status import QUEUE_FULL, CallError, invalid
from headrace.v1.coordinator_service_pb2 import RetryStudyRequest, SubmitStudyRequest
from headrace.v1.study_pb2 import Study

_WATCH_PERIOD_S = 0.2


class StudyQueue:
    def __init__(self, store: Store, leader: Leader, max_studies: int) -> None:
        self._store, self._records, self._leader, self._max_studies = (
            store,
            store.records,
            leader,
            max_studies,
        )

    def submit(self, request: SubmitStudyRequest, owner: str) -> Study:
        sha256 = hashlib.sha256(request.SerializeToString(deterministic=True)).hexdigest()
        key = "\n".join(filter(None, (owner, request.request_id))) if request.request_id else None

        def admit() -> Record | None:
            """The study that this request has already made, if any. Raises if it may not make one."""
            if earlier := key and request.request_id.isprintable() and self._records.with_request_id(key):
                if earlier.request_sha256 != sha256:
                    message = f"this request_id belongs to {earlier.name}, which was a different request"
                    raise CallError(grpc.StatusCode.ALREADY_EXISTS, message)
                return earlier
            self._require_room(request.ByteSize())
            return None

        if earlier := admit():  # spares the checks, which take longer
            return self._leader.describe(earlier)
        case = read_submission(request).case
        study = Study(
            name=f"studies/{uuid.uuid4().hex[:12]}",
            display_name=request.display_name or case.name,
            state=Study.STATE_QUEUED,
            options=request.options,
            kind=kind_of(request),
            owner=owner,
            priority=request.priority,
        )
        study.create_time.GetCurrentTime()
        record = Record(study=study, request_sha256=sha256, request_id=key)
        if (added := self._records.add(record, request, admit)) is record:
            self._changed(study)
        return added.study

    def record(self, name: str, field: str = "name") -> Record:
        if not name.startswith("studies/"):
            raise invalid(field, 'must be "studies/" and an id')
        if (record := self._records.get(name)) is None:
            raise not_found(name)
        return record

    def get(self, name: str) -> Study:
        return self._leader.describe(self.record(name))

    def watch(self, name: str, wanted: Callable[[], bool]) -> Iterator[Study]:
        sent = None
        while wanted():
            if (study := self.get(name)) != sent:
                yield (sent := study)
            if study.state not in UNFINISHED:
                return
            if self._leader.stopping:
                raise draining()
            with self._leader.changed:
                self._leader.changed.wait(_WATCH_PERIOD_S)

    def cancel(self, name: str) -> Study:
        def mark() -> tuple[Study, bool]:
            with self._records.editing(name) as record:
                if changing := not record.ended:
                    self._leader.describe(record)
                    record.move_to(Study.STATE_CANCELLED)
            return record.study, changing

        if (record := self.record(name)).ended:
            return record.study
        study, changed = self._store.despite_full_disk(mark)
        if changed:
            self._leader.stop_run(name)
            self._changed(study)
        return study

    def retry(self, request: RetryStudyRequest) -> Study:
        changes, seen = read_retry(request), self.record(request.name)
        gap = decode(StudyOptions, seen.study.options).gap
        tighter = changes.HasField("gap") and changes.gap < gap
        if seen.complete and not tighter and self._has_whole_results(seen):
            raise _not_now(f"{seen.name} has reached its gap of {gap:g}; ask for a tighter one")
        if seen.ended:
            self._require_room()
        with self._records.editing(seen.name) as record:
            study, before = record.study, Study()
            before.CopyFrom(study)
            study.options.MergeFrom(changes)
            study.priority = request.priority if request.HasField("priority") else study.priority
            if not record.ended:
                if study.retries and study == before:  # a repeat, after a lost answer
                    return study
                raise _not_now(f"{study.name} has not ended; cancel it first")
            record.move_to(Study.STATE_QUEUED)
            record.idle_crashes = 0
            study.retries += 1
            study.ClearField("failure")
            study.ClearField("progress")
        self._changed(study)
        return study

    def delete(self, name: str) -> None:
        if (record := self.record(name)).ended:
            self._leader.stop_run(name, wait=True)
        if not (record.ended and self._store.delete(record)):
            raise _not_now(f"{name} has not ended; cancel it first")
        self._leader.poke()

    def _require_room(self, for_bytes: int = 0) -> None:
        counts = self._records.counts()
        if sum(counts.get(state, 0) for state in UNFINISHED) >= self._max_studies:
            message = f"the queue is full: {self._max_studies} studies are waiting or running"
            raise CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, message, reason=QUEUE_FULL)
        self._store.disk.require_room(for_bytes)

    def _has_whole_results(self, record: Record) -> bool:
        return not any(self._store.files.faults(record, self._records.files(record)))

    def _changed(self, study: Study) -> None:
        announce(study)
        self._leader.poke()


def _not_now(message: str) -> CallError:
    return CallError(grpc.StatusCode.FAILED_PRECONDITION, message)
