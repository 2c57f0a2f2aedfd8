"""`CoordinatorService`."""

import logging
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import grpc
from google.protobuf.empty_pb2 import Empty

from headrace.case.model import Case
from headrace.coordinator.studies import outputs
from headrace.coordinator.studies.queue import StudyQueue
from headrace.coordinator.studies.run import RunSettings
from headrace.coordinator.studies.store import Store
from headrace.coordinator.studies.workers import AddressSource
from headrace.errors import HeadraceError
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
        state: Path,
        settings: RunSettings,
        *,
        max_studies: int,
        sources: Sequence[AddressSource],
        on_fatal: Callable[[str], None],
    ) -> None:
        self._store = Store(state)
        self._queue = StudyQueue(self._store, settings, max_studies)
        self._workers, self._sources, self._on_fatal = settings.workers, sources, on_fatal
        self._stop = threading.Event()
        self._reading = threading.Lock()  # a whole schedule is in memory while a part of it is read

    def register(self, server: grpc.Server) -> None:
        stubs.add_CoordinatorServiceServicer_to_server(self, server)

    def start(self) -> None:
        for source in self._sources:
            self._keep(partial(source, partial(self._workers.update, source), self._stop))
        self._keep(self._queue.work)

    def drain(self) -> None:
        self._stop.set()
        self._queue.stop()
        self._workers.close()

    def close(self) -> None:
        self._store.close()

    def SubmitStudy(self, request: api.SubmitStudyRequest, context: _Context) -> Study:
        return self._queue.submit(request)

    def GetStudy(self, request: api.GetStudyRequest, context: _Context) -> Study:
        return self._queue.get(request.name)

    def ListStudies(self, request: api.ListStudiesRequest, context: _Context) -> api.ListStudiesResponse:
        before, size = _page(request, usual=50, most=1000)
        rows = self._store.newest(before, size + 1)
        studies = [self._queue.with_progress(study) for _, study in rows[:size]]
        for study in studies:
            if study.HasField("summary"):
                study.summary.ClearField("scenarios")
        token = str(rows[size - 1][0]) if len(rows) > size else ""
        return api.ListStudiesResponse(studies=studies, next_page_token=token)

    def WatchStudy(self, request: api.WatchStudyRequest, context: _Context) -> Iterator[Study]:
        return self._queue.watch(request.name, context.is_active)

    def CancelStudy(self, request: api.CancelStudyRequest, context: _Context) -> Study:
        return self._queue.cancel(request.name)

    def DeleteStudy(self, request: api.DeleteStudyRequest, context: _Context) -> Empty:
        self._queue.delete(request.name)
        return Empty()

    def GetSchedule(self, request: api.GetScheduleRequest, context: _Context) -> api.GetScheduleResponse:
        study = self._scheduled(request.name, "name")
        with self._reading:
            case = decode(Case, self._store.request_of(study.name).case)
            return outputs.schedule_part(request, study, case, self._store.folder_of(study))

    def ListWaterValues(
        self, request: api.ListWaterValuesRequest, context: _Context
    ) -> api.ListWaterValuesResponse:
        first, size = _page(request, usual=1000, most=10_000)
        folder = self._store.folder_of(self._scheduled(request.parent, "parent"))
        rows = outputs.water_values(folder, first or 0, size + 1)
        return api.ListWaterValuesResponse(
            water_values=rows[:size], next_page_token=_after(first, size, rows)
        )

    def ListResultFiles(
        self, request: api.ListResultFilesRequest, context: _Context
    ) -> api.ListResultFilesResponse:
        first, size = _page(request, usual=1000, most=10_000)
        rows = self._store.files(self._succeeded(request.parent, "parent").name, first or 0, size + 1)
        return api.ListResultFilesResponse(
            result_files=rows[:size], next_page_token=_after(first, size, rows)
        )

    def ReadResultFile(
        self, request: api.ReadResultFileRequest, context: _Context
    ) -> Iterator[api.ReadResultFileResponse]:
        if not (parts := _FILE_NAME.fullmatch(request.name)):
            raise invalid("name", "must be a name from ListResultFiles")
        study = self._succeeded(parts[1], "name")
        if not (listed := self._store.files(study.name, int(parts[2]), 1)):
            raise CallError(grpc.StatusCode.NOT_FOUND, f"{study.name} has no file {parts[2]}")
        if not 0 <= request.offset_bytes <= listed[0].size_bytes:
            raise CallError(grpc.StatusCode.OUT_OF_RANGE, f"the file has {listed[0].size_bytes} bytes")
        try:
            with (self._store.folder_of(study) / listed[0].path).open("rb") as file:
                file.seek(request.offset_bytes)
                while data := file.read(_PIECE_BYTES):
                    yield api.ReadResultFileResponse(data=data)
        except FileNotFoundError:
            raise CallError(grpc.StatusCode.DATA_LOSS, f"{listed[0].path} is no longer stored") from None

    def _succeeded(self, name: str, field: str) -> Study:
        study = self._queue.get(name, field)
        if study.state != Study.STATE_SUCCEEDED:
            message = f"{name} has no results: it is in {Study.State.Name(study.state)}"
            raise CallError(grpc.StatusCode.FAILED_PRECONDITION, message)
        return study

    def _scheduled(self, name: str, field: str) -> Study:
        if (study := self._succeeded(name, field)).kind == Study.KIND_POLICY:
            message = (
                f"{name} trained a policy, so it has no schedule. Its file water_values.csv has its values"
            )
            raise CallError(grpc.StatusCode.FAILED_PRECONDITION, message)
        return study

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
