"""Every public call, waiting through restarts of the server."""

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import grpc

from headrace.case.gas import GasNetwork
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.schedule import Schedule
from headrace.client.download import check_folder, download
from headrace.contracts.study import FIRST_STAGE, StudyOptions
from headrace.coordinator.runtime.purpose import Purpose
from headrace.coordinator.studies.purpose_messages import write_purpose
from headrace.errors import InputError
from headrace.rpc import limits
from headrace.rpc.codec import decode, encode
from headrace.rpc.peer import Endpoint, Patience, Peer
from headrace.rpc.schedules import encode_schedule
from headrace.rpc.security import Credentials
from headrace.rpc.status import CallError, invalid
from headrace.v1 import case_pb2, gas_pb2, schedule_pb2, study_pb2
from headrace.v1 import coordinator_service_pb2 as api
from headrace.v1.coordinator_service_pb2_grpc import CoordinatorServiceStub
from headrace.v1.gas_service_pb2 import CheckNominationsRequest, CheckNominationsResponse
from headrace.v1.gas_service_pb2_grpc import GasServiceStub
from headrace.v1.scenario_service_pb2 import GenerateScenariosRequest
from headrace.v1.scenario_service_pb2_grpc import ScenarioServiceStub
from headrace.v1.scuc_service_pb2 import CommitUnitsRequest, CommitUnitsResponse
from headrace.v1.scuc_service_pb2_grpc import ScucServiceStub
from headrace.v1.study_pb2 import ResultFile, Study, WaterValue

_FIRST_WAIT_S, _LATER_WAIT_S = 20.0, 300.0
_DEADLINE_S = 300.0


def case_message(case: Case) -> case_pb2.Case:
    return encode(case, case_pb2.Case())


def _methods(channel: grpc.Channel) -> dict[str, Any]:
    stubs = (CoordinatorServiceStub, GasServiceStub, ScenarioServiceStub, ScucServiceStub)
    return {name: method for stub in stubs for name, method in vars(stub(channel)).items()}


class Client:
    """Calls the server at `address`. Bad input raises InputError, and any other refusal CallError.

    An unavailable server is waited for: `wait_s` if given, or else 20 s if it has never answered and 300 s
    if it has. `on_notice` is told of each wait.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:50051",
        credentials: Credentials | None = None,
        *,
        wait_s: float | None = None,
        on_notice: Callable[[str], None] = lambda _: None,
    ) -> None:
        credentials = credentials or Credentials()
        credentials.check()
        self.address, self.on_notice = address, on_notice
        self._peer = Peer(Endpoint(address, credentials), _methods)
        self._wait_s = wait_s
        self._reached = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._peer.close()

    def submit(
        self,
        case: Case,
        options: StudyOptions | None = None,
        *,
        request_id: str | None = None,
        display_name: str = "",
        first_stage: Schedule | None = None,
        purpose: Purpose | None = None,
        priority: int = 0,
    ) -> Study:
        request = api.SubmitStudyRequest(
            case=case_message(case),
            options=encode(options or StudyOptions(), study_pb2.StudyOptions()),
            request_id=request_id or str(uuid.uuid4()),  # so that a repeat after a lost answer is harmless
            display_name=display_name,
            priority=priority,
            first_stage=None if first_stage is None else encode_schedule(case, first_stage),
        )
        if purpose is not None:
            write_purpose(purpose, request)
        return self._call("SubmitStudy", request)

    def get(self, name: str) -> Study:
        return self._call("GetStudy", api.GetStudyRequest(name=name))

    def studies(self) -> Iterator[Study]:
        """Newest first."""
        return self._pages("ListStudies", api.ListStudiesRequest(), "studies")

    def watch(self, name: str) -> Iterator[Study]:
        """The study as it stands and at each change, until it has ended."""
        return self._stream("WatchStudy", lambda: api.WatchStudyRequest(name=name))

    def cancel(self, name: str) -> Study:
        return self._call("CancelStudy", api.CancelStudyRequest(name=name))

    def retry(
        self,
        name: str,
        *,
        gap: float | None = None,
        time_limit_s: float | None = None,
        priority: int | None = None,
    ) -> Study:
        """Queues a study that has ended, to go on from its checkpoints. None keeps a setting as it was."""
        request = api.RetryStudyRequest(name=name, gap=gap, time_limit_s=time_limit_s, priority=priority)
        return self._call("RetryStudy", request)

    def delete(self, name: str) -> None:
        self._call("DeleteStudy", api.DeleteStudyRequest(name=name))

    def water_values(self, name: str) -> Iterator[WaterValue]:
        return self._pages("ListWaterValues", api.ListWaterValuesRequest(parent=name), "water_values")

    def schedule(self, name: str, scenario: str = FIRST_STAGE) -> Iterator[schedule_pb2.Schedule]:
        """The first stage's hours, or a scenario's later ones, in consecutive pieces."""
        request = api.GetScheduleRequest(name=name, scenario=scenario)
        while True:
            response = self._call("GetSchedule", request)
            yield response.schedule
            if not response.HasField("next_start_hour"):
                return
            request.start_hour = response.next_start_hour

    def fetch(self, name: str, out: str | Path, *, replace: bool = False) -> None:
        """Downloads the results folder. Unless told to `replace` them, it refuses to overwrite others."""
        files = list(self._pages("ListResultFiles", api.ListResultFilesRequest(parent=name), "result_files"))
        if not replace:
            check_folder(Path(out), files)
        download(files, self._read_file, Path(out))

    def commit_units(
        self, case: Case, *, gap: float | None = None, time_limit_s: float | None = None
    ) -> CommitUnitsResponse:
        """One audited schedule for a case of up to a week, from a SCUC server."""
        request = CommitUnitsRequest(case=case_message(case), gap=gap, time_limit_s=time_limit_s)
        return self._call("CommitUnits", request, deadline_s=None)

    def check_nominations(
        self, network: GasNetwork, withdrawal_mmbtu_h: Mapping[str, Sequence[float]]
    ) -> CheckNominationsResponse:
        """Whether these hourly withdrawals, by node, can be delivered, from a gas server."""
        request = CheckNominationsRequest(network=encode(network, gas_pb2.GasNetwork()))
        for node, values in withdrawal_mmbtu_h.items():
            request.nominations.add(node=node, withdrawal_mmbtu_h=values)
        return self._call("CheckNominations", request, deadline_s=None)

    def generate_scenarios(
        self, case: Case, *, samples: int | None = None, count: int | None = None, seed: int | None = None
    ) -> tuple[Scenario, ...]:
        """From a scenario server. None means the case's own setting."""
        request = GenerateScenariosRequest(case=case_message(case), samples=samples, count=count, seed=seed)
        answers = self._call("GenerateScenarios", request, deadline_s=None, collect=list)
        return tuple(decode(Scenario, answer.scenario) for answer in answers)

    def _read_file(self, file: ResultFile) -> Iterator[bytes]:
        offset = 0

        def rest() -> api.ReadResultFileRequest:
            return api.ReadResultFileRequest(name=file.name, offset_bytes=offset)

        for piece in self._stream("ReadResultFile", rest):
            offset += len(piece.data)
            yield piece.data

    def _call(
        self,
        method: str,
        request: Any,
        deadline_s: float | None = _DEADLINE_S,
        collect: Callable[[Any], Any] = lambda answer: answer,
    ) -> Any:
        if (size := request.ByteSize()) > limits.MESSAGE_BYTES:
            cause = f"is {size / 2**20:,.0f} MiB, and a server takes {limits.MESSAGE_BYTES // 2**20} at most"
            raise invalid("request", cause)
        peer = self._peer
        try:
            answer = self._patience().call(
                lambda: collect(peer.stub[method](request, **peer.options(deadline_s)))
            )
        except CallError as error:
            if error.faults:
                raise InputError(error.faults) from None
            raise
        self._reached = True
        return answer

    def _pages(self, method: str, request: Any, field: str) -> Iterator[Any]:
        while True:
            response = self._call(method, request)
            yield from getattr(response, field)
            if not response.next_page_token:
                return
            request.page_token = response.next_page_token

    def _stream(self, method: str, make_request: Callable[[], Any]) -> Iterator[Any]:
        patience = self._patience()
        while True:
            call = self._peer.stub[method](make_request(), **self._peer.options(None))
            try:
                for answer in call:
                    self._reached = True
                    patience = self._patience()
                    yield answer
                return
            except grpc.RpcError as error:
                patience.pause(error)
            finally:
                call.cancel()

    def _patience(self) -> Patience:
        usual_s = _LATER_WAIT_S if self._reached else _FIRST_WAIT_S
        return Patience(self._peer, usual_s if self._wait_s is None else self._wait_s, self.on_notice)
