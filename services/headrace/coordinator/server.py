"""`CoordinatorService`."""

import logging
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import grpc
from google.protobuf.empty_pb2 import Empty

from headrace.case.model import Case
from headrace.coordinator.studies import outputs
from headrace.coordinator.studies.leader import Capacity, Leader
from headrace.coordinator.studies.queue import StudyQueue
from headrace.coordinator.studies.run import RunSettings
from headrace.coordinator.studies.setbacks import damaged, refusing_on_setback
from headrace.coordinator.studies.store.records import Record
from headrace.coordinator.studies.store.store import Store
from headrace.coordinator.studies.workers import AddressSource
from headrace.errors import HeadraceError
from headrace.rpc.access.caller import caller_of
from headrace.rpc.codec import decode
from headrace.rpc.host import Service
from headrace.rpc.requests import check_range
from headrace.rpc.status import CallError, invalid
from headrace.v1 import coordinator_service_pb2 as api
from headrace.v1 import coordinator_service_pb2_grpc as stubs
from headrace.v1.study_pb2 import Study

_log = logging.getLogger(__name__)

_PIECE_BYTES = 2**20
_FILE_NAME = re.compile(r"(studies/[^/]+)/files/([0-9]{1,9})")

_Context = grpc.ServicerContext
_PageRequest = api.ListStudiesRequest | api.ListWaterValuesRequest | api.ListResultFilesRequest


class CoordinatorServer(Service, stubs.CoordinatorServiceServicer):
    """`on_fatal` is told if the queue or a source of worker addresses breaks down."""

    names = ("headrace.v1.CoordinatorService",)

    def __init__(
        self,
        store: Store,
        settings: RunSettings,
        *,
        capacity: Capacity,
        sources: Sequence[AddressSource],
        on_fatal: Callable[[str], None],
    ) -> None:
        self._store, self._leader = store, Leader(store, settings, capacity)
        self._queue = StudyQueue(store, self._leader, capacity.max_studies)
        self._workers, self._sources, self._on_fatal = settings.workers, sources, on_fatal
        self._stop = threading.Event()
        self._reading = threading.Lock()  # a whole schedule is in memory while a part of it is read

    def register(self, server: grpc.Server) -> None:
        stubs.add_CoordinatorServiceServicer_to_server(self, server)

    def start(self) -> None:
        for source in self._sources:
            self._keep(partial(source, partial(self._workers.update, source), self._stop))
        self._keep(self._leader.work)
        self._keep(self._leader.keep_house)

    def drain(self) -> None:
        self._stop.set()
        self._leader.stop()
        self._workers.close()

    def close(self) -> None:
        self._store.close()

    @refusing_on_setback()
    def SubmitStudy(self, request: api.SubmitStudyRequest, context: _Context) -> Study:
        return self._queue.submit(request, caller_of(context).name)

    @refusing_on_setback()
    def GetStudy(self, request: api.GetStudyRequest, context: _Context) -> Study:
        return self._queue.get(request.name)

    @refusing_on_setback()
    def ListStudies(self, request: api.ListStudiesRequest, context: _Context) -> api.ListStudiesResponse:
        before, size = _page(request, usual=50, most=1000)
        rows = self._store.records.newest(before, size + 1)
        studies = [self._leader.describe(record) for record in rows[:size]]
        for study in studies:
            if study.HasField("summary"):
                study.summary.ClearField("scenarios")
        token = str(rows[size - 1].position) if len(rows) > size else ""
        return api.ListStudiesResponse(studies=studies, next_page_token=token)

    def WatchStudy(self, request: api.WatchStudyRequest, context: _Context) -> Iterator[Study]:
        with refusing_on_setback():
            yield from self._queue.watch(request.name, context.is_active)

    @refusing_on_setback()
    def CancelStudy(self, request: api.CancelStudyRequest, context: _Context) -> Study:
        self._require_owner(request.name, context)
        return self._queue.cancel(request.name)

    @refusing_on_setback()
    def RetryStudy(self, request: api.RetryStudyRequest, context: _Context) -> Study:
        self._require_owner(request.name, context)
        return self._queue.retry(request)

    @refusing_on_setback()
    def DeleteStudy(self, request: api.DeleteStudyRequest, context: _Context) -> Empty:
        self._require_owner(request.name, context)
        self._queue.delete(request.name)
        return Empty()

    @refusing_on_setback()
    def GetSchedule(self, request: api.GetScheduleRequest, context: _Context) -> api.GetScheduleResponse:
        record = self._scheduled(request.name, "name")
        part = outputs.part_asked_for(request, record.study)
        with self._reading, self._opened(record, lambda path: path.startswith(f"schedule/{part}/")) as folder:
            case = decode(Case, self._store.records.request_of(record.name).case)
            return outputs.schedule_part(request, part, case, folder)

    @refusing_on_setback()
    def ListWaterValues(
        self, request: api.ListWaterValuesRequest, context: _Context
    ) -> api.ListWaterValuesResponse:
        first, size = _page(request, usual=1000, most=10_000)
        record = self._scheduled(request.parent, "parent")
        with self._opened(record, lambda path: path in outputs.WATER_VALUE_FILES) as folder:
            rows = outputs.water_values(folder, first or 0, size + 1)
        return api.ListWaterValuesResponse(
            water_values=rows[:size], next_page_token=_after(first, size, rows)
        )

    @refusing_on_setback()
    def ListResultFiles(
        self, request: api.ListResultFilesRequest, context: _Context
    ) -> api.ListResultFilesResponse:
        first, size = _page(request, usual=1000, most=10_000)
        rows = self._store.records.files(self._succeeded(request.parent, "parent"), first or 0, size + 1)
        return api.ListResultFilesResponse(
            result_files=rows[:size], next_page_token=_after(first, size, rows)
        )

    def ReadResultFile(
        self, request: api.ReadResultFileRequest, context: _Context
    ) -> Iterator[api.ReadResultFileResponse]:
        if not (parts := _FILE_NAME.fullmatch(request.name)):
            raise invalid("name", "must be a name from ListResultFiles")
        with refusing_on_setback():
            record = self._succeeded(parts[1], "name")
            if not (listed := self._store.records.files(record, int(parts[2]), 1)):
                raise CallError(grpc.StatusCode.NOT_FOUND, f"{record.name} has no file {parts[2]}")
            if not 0 <= request.offset_bytes <= listed[0].size_bytes:
                raise CallError(grpc.StatusCode.OUT_OF_RANGE, f"the file has {listed[0].size_bytes} bytes")
            with (
                self._store.files.opened(record, listed) as folder,
                (folder / listed[0].path).open("rb") as file,
            ):
                file.seek(request.offset_bytes)
                while data := file.read(_PIECE_BYTES):
                    yield api.ReadResultFileResponse(data=data)

    def _require_owner(self, name: str, context: _Context) -> None:
        caller_of(context).require_owner(name, self._queue.record(name).study.owner)

    def _opened(self, record: Record, wanted: Callable[[str], bool]) -> AbstractContextManager[Path]:
        files = [file for file in self._store.records.files(record) if wanted(file.path)]
        return self._store.files.opened(record, files)

    def _succeeded(self, name: str, field: str) -> Record:
        """One that is being retried still has the results of its last success."""
        record = self._queue.record(name, field)
        if record.damaged:
            raise damaged(record.study.failure.message)
        if record.results_run is None:
            message = f"{name} has no results: it is in {Study.State.Name(record.study.state)}"
            raise CallError(grpc.StatusCode.FAILED_PRECONDITION, message)
        return record

    def _scheduled(self, name: str, field: str) -> Record:
        if (record := self._succeeded(name, field)).study.kind == Study.KIND_POLICY:
            message = (
                f"{name} trained a policy, so it has no schedule. Its file water_values.csv has its values"
            )
            raise CallError(grpc.StatusCode.FAILED_PRECONDITION, message)
        return record

    def _keep(self, work: Callable[[], None]) -> None:
        """Runs essential work in the background. If it breaks, the server exits rather than look healthy."""

        def guarded() -> None:
            try:
                work()
            except Exception as error:
                if not self._stop.is_set():
                    _log.critical("%s", error, exc_info=not isinstance(error, HeadraceError))
                    self._on_fatal(str(error))

        threading.Thread(target=guarded, daemon=True).start()


def _page(request: _PageRequest, *, usual: int, most: int) -> tuple[int | None, int]:
    """Where the page starts, unless it is the first, and its size."""
    check_range("page_size", request.page_size, 0, 2**31 - 1)
    if request.page_token and not re.fullmatch(r"[0-9]{1,15}", request.page_token):
        raise invalid("page_token", "must be the next_page_token of an earlier answer")
    return int(request.page_token) if request.page_token else None, min(request.page_size or usual, most)


def _after(first: int | None, size: int, rows: Sequence[object]) -> str:
    return str((first or 0) + size) if len(rows) > size else ""
