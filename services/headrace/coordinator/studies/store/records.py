"""Each study's row in the database, with its request and the list of its files."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import grpc
import sqlalchemy as sa
from google.protobuf.message import DecodeError

from headrace.coordinator.studies.setbacks import damaged
from headrace.coordinator.studies.store.database import Database
from headrace.coordinator.studies.store.schema import REQUESTS, RESULT_FILES, STUDIES
from headrace.rpc.status import CallError
from headrace.v1.coordinator_service_pb2 import SubmitStudyRequest
from headrace.v1.study_pb2 import Failure, ResultFile, Study, Summary

UNFINISHED = (Study.STATE_QUEUED, Study.STATE_RUNNING)

_ALL = 2**31 - 1


@dataclass(kw_only=True)
class Record:
    study: Study
    request_sha256: str = ""
    request_id: str | None = None
    position: int = 0
    run: int = 0  # counts its starts. A run that is not the latest may change nothing
    results_run: int | None = None  # the one that wrote its results
    idle_crashes: int = 0  # of the coordinator, since the study last finished a task
    size_bytes: int | None = None
    damaged: bool = False
    new_files: Sequence[ResultFile] | None = None  # set while editing, to replace the list

    @property
    def name(self) -> str:
        return self.study.name

    @property
    def ended(self) -> bool:
        return self.study.state not in UNFINISHED

    @property
    def ended_s(self) -> float | None:
        return self.study.end_time.ToMicroseconds() / 1e6 if self.ended else None

    @property
    def complete(self) -> bool:
        """It has done all that it was asked, so its checkpoints are of no more use."""
        status = self.study.summary.status or self.study.policy_summary.status
        done = status in (Summary.STATUS_GAP_REACHED, Summary.STATUS_SIMULATED)
        return done and self.study.state == Study.STATE_SUCCEEDED

    def is_running(self, run: int) -> bool:
        return (self.study.state, self.run) == (Study.STATE_RUNNING, run)

    def has_rested_since(self, earlier: "Record") -> bool:
        return self.ended and self.run == earlier.run

    def move_to(self, state: "Study.State.ValueType") -> None:
        self.study.state, self.study.waiting_for_workers, self.size_bytes = state, False, None
        self.study.ClearField("waiting")
        self.study.ClearField("end_time")
        if self.ended:
            self.study.end_time.GetCurrentTime()


def not_found(name: str) -> CallError:
    return CallError(grpc.StatusCode.NOT_FOUND, f"there is no study {name[:80]!r}")


class Records:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self, record: Record, request: SubmitStudyRequest, admit: Callable[[], Record | None] = lambda: None
    ) -> Record:
        """`admit` is asked while no one else can write. It may raise, or give a record to stand instead."""
        blob = request.SerializeToString()
        with self._database.writing() as connection:
            if earlier := admit():
                return earlier
            position = STUDIES.c.position
            if not record.position or connection.scalar(
                sa.select(position).where(position == record.position)
            ):
                record.position = (connection.scalar(sa.select(sa.func.max(position))) or 0) + 1
            connection.execute(STUDIES.insert(), _values(record))
            connection.execute(
                REQUESTS.insert(), {"name": record.name, "request": blob, "request_crc32": zlib.crc32(blob)}
            )
            _replace_files(connection, record)
        return record

    @contextmanager
    def editing(self, name: str, fence: Callable[[sa.Connection], None] = lambda _: None) -> Iterator[Record]:
        """Saves what the block changes. `fence` raises if this process has lost the right to."""
        with self._database.writing() as connection:
            fence(connection)
            if (row := connection.execute(_named(name)).first()) is None:
                raise not_found(name)
            if (record := _record(row)).damaged:
                raise damaged(record.study.failure.message)
            before = _values(record)
            yield record
            if (after := _values(record)) != before:
                connection.execute(STUDIES.update().where(STUDIES.c.name == name).values(after))
            _replace_files(connection, record)

    def remove(self, record: Record) -> bool:
        """False if it has been retried since it was read."""
        with self._database.writing() as connection:
            if (row := connection.execute(_named(record.name)).first()) and not _record(row).has_rested_since(
                record
            ):
                return False
            connection.execute(STUDIES.delete().where(STUDIES.c.name == record.name))
        return True

    def get(self, name: str) -> Record | None:
        return next(iter(self._find(_named(name))), None) if name.isprintable() else None

    def with_request_id(self, request_id: str) -> Record | None:
        return next(iter(self._find(STUDIES.select().where(STUDIES.c.request_id == request_id))), None)

    def newest(self, before: int | None = None, count: int = _ALL) -> list[Record]:
        query = STUDIES.select().where(STUDIES.c.position < min(_ALL if before is None else before, _ALL))
        return self._find(query.order_by(STUDIES.c.position.desc()).limit(count))

    def unfinished(self) -> list[Record]:
        query = STUDIES.select().where(STUDIES.c.state.in_(UNFINISHED)).order_by(STUDIES.c.position)
        return [record for record in self._find(query) if not record.damaged]

    def ended(self) -> list[tuple[str, float, int | None]]:
        """Each one's name, when it ended and its size, the earliest first."""
        columns = STUDIES.c.name, STUDIES.c.ended_s, STUDIES.c.size_bytes
        query = sa.select(*columns).where(STUDIES.c.ended_s.is_not(None)).order_by(STUDIES.c.ended_s)
        return [(name, ended_s, size) for name, ended_s, size in self._database.rows(query)]

    def names(self) -> set[str]:
        return {name for (name,) in self._database.rows(sa.select(STUDIES.c.name))}

    def counts(self) -> dict[int, int]:
        query = sa.select(STUDIES.c.state, sa.func.count()).group_by(STUDIES.c.state)
        return {row[0]: row[1] for row in self._database.rows(query)}

    def request_of(self, name: str) -> SubmitStudyRequest:
        rows = self._database.rows(REQUESTS.select().where(REQUESTS.c.name == name))
        if not rows and self.get(name) is None:
            raise not_found(name)
        if not rows or zlib.crc32(rows[0].request) != rows[0].request_crc32:
            raise damaged(f"the stored request of {name} is damaged")
        return SubmitStudyRequest.FromString(rows[0].request)

    def request_bytes(self, name: str) -> int:
        query = sa.select(sa.func.length(REQUESTS.c.request)).where(REQUESTS.c.name == name)
        return sum(size for (size,) in self._database.rows(query))

    def files(self, record: Record, first: int = 0, count: int = _ALL) -> list[ResultFile]:
        """Of the results that the record knows of. If they have just been replaced, ask again."""
        files = RESULT_FILES.c
        query = sa.select(files.file, STUDIES.c.results_run).join(STUDIES)
        query = query.where(files.name == record.name, files.number >= min(first, _ALL))
        rows = self._database.rows(query.order_by(files.number).limit(count))
        if rows and rows[0].results_run != record.results_run:
            raise CallError(grpc.StatusCode.UNAVAILABLE, f"{record.name} has just had new results")
        try:
            return [ResultFile.FromString(row.file) for row in rows]
        except DecodeError:
            raise damaged(f"the list of the files of {record.name} is damaged") from None

    def _find(self, query: sa.Executable) -> list[Record]:
        return [_record(row) for row in self._database.rows(query)]


def _named(name: str) -> sa.Executable:
    return STUDIES.select().where(STUDIES.c.name == name)


def _record(row: sa.Row[Any]) -> Record:
    """A damaged row shows as a failed study, so that the rest can be listed and this one deleted."""
    whole = zlib.crc32(row.study) == row.study_crc32
    failure = Failure(message=f"the stored record of {row.name} is damaged")
    study = (
        Study.FromString(row.study)
        if whole
        else Study(name=row.name, state=Study.STATE_FAILED, failure=failure)
    )
    return Record(
        study=study,
        request_sha256=row.request_sha256,
        request_id=row.request_id,
        position=row.position,
        run=row.run,
        results_run=row.results_run,
        idle_crashes=row.idle_crashes,
        size_bytes=row.size_bytes,
        damaged=not whole,
    )


def _values(record: Record) -> dict[str, object]:
    blob = record.study.SerializeToString(deterministic=True)
    return {
        "position": record.position,
        "name": record.name,
        "request_id": record.request_id,
        "request_sha256": record.request_sha256,
        "state": record.study.state,
        "idle_crashes": record.idle_crashes,
        "study": blob,
        "study_crc32": zlib.crc32(blob),
        "run": record.run,
        "results_run": record.results_run,
        "ended_s": record.ended_s,
        "size_bytes": record.size_bytes,
    }


def _replace_files(connection: sa.Connection, record: Record) -> None:
    if record.new_files:
        connection.execute(RESULT_FILES.delete().where(RESULT_FILES.c.name == record.name))
        rows = [
            {"name": record.name, "number": number, "file": file.SerializeToString()}
            for number, file in enumerate(record.new_files)
        ]
        connection.execute(RESULT_FILES.insert(), rows)
