"""`ScucService`, and the worker that the coordinator hands subproblems to."""

import hashlib
import logging
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path

import grpc
from prometheus_client import Histogram

from headrace.case.model import Case
from headrace.contracts.gas import GasChecker
from headrace.rpc import tasks
from headrace.rpc.host import VERSION, Service
from headrace.rpc.logs import note_study
from headrace.rpc.requests import read_case_message
from headrace.rpc.schedules import encode_schedule
from headrace.rpc.status import CASE_NOT_LOADED, CallError
from headrace.scuc.serving.checks import check_task, read_commitment
from headrace.scuc.serving.process import SlotWork
from headrace.scuc.serving.slot_pool import SlotPool
from headrace.slots import Slot
from headrace.v1 import internal_service_pb2 as internal
from headrace.v1 import internal_service_pb2_grpc, scuc_service_pb2_grpc
from headrace.v1.scuc_service_pb2 import CommitUnitsRequest, CommitUnitsResponse

_log = logging.getLogger(__name__)

_SOLVES = Histogram(
    "headrace_solve_duration_seconds",
    "How long solves held a slot.",
    ["kind"],
    buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800),
)
_TIMERS = {kind: _SOLVES.labels(kind) for kind in (*tasks.KINDS, "standalone")}
_CASES_KEPT = 8
_OVERRUN_S = 120  # past a stand-alone call's time limit, before its solver is taken to have hung


class ScucServer(
    Service, scuc_service_pb2_grpc.ScucServiceServicer, internal_service_pb2_grpc.InternalScucServiceServicer
):
    """`make_gas` is called in each slot's process, so it must be picklable."""

    names = ("headrace.v1.ScucService", "headrace.v1.InternalScucService")

    def __init__(self, slots: int, make_gas: Callable[[], GasChecker], commit_slots: int = 1) -> None:
        self._pool = SlotPool(slots, commit_slots, lambda: Slot(SlotWork, make_gas))
        self._cases: OrderedDict[str, Case] = OrderedDict()
        self._cases_lock = threading.Lock()

    def register(self, server: grpc.Server) -> None:
        scuc_service_pb2_grpc.add_ScucServiceServicer_to_server(self, server)
        internal_service_pb2_grpc.add_InternalScucServiceServicer_to_server(self, server)

    def close(self) -> None:
        self._pool.close()

    def CommitUnits(self, request: CommitUnitsRequest, context: grpc.ServicerContext) -> CommitUnitsResponse:
        case, task = read_commitment(request)
        with (
            self._pool.take(context, standalone=True) as (_, slot),
            _TIMERS["standalone"].time(),
            tempfile.TemporaryDirectory(prefix="headrace-") as scratch,
        ):
            timeout_s = (task.time_limit_s or 0) + _OVERRUN_S
            found = slot.call("commit", case, task, Path(scratch), timeout_s=timeout_s)
        return CommitUnitsResponse(
            schedule=encode_schedule(case, found.schedule),
            cost=found.cost,
            lower_bound=found.lower_bound,
            gap=found.gap,
        )

    def DescribeWorker(
        self, request: internal.DescribeWorkerRequest, context: grpc.ServicerContext
    ) -> internal.DescribeWorkerResponse:
        return internal.DescribeWorkerResponse(slots=self._pool.count, version=VERSION)

    def LoadCase(
        self, request: internal.LoadCaseRequest, context: grpc.ServicerContext
    ) -> internal.LoadCaseResponse:
        case_id = hashlib.sha256(request.case.SerializeToString(deterministic=True)).hexdigest()
        case = self._cases.get(case_id) or read_case_message(request.case)
        with self._cases_lock:
            self._cases[case_id] = case
            while len(self._cases) > _CASES_KEPT:
                self._cases.popitem(last=False)
        return internal.LoadCaseResponse(case_id=case_id)

    def SolveTask(
        self, request: internal.SolveTaskRequest, context: grpc.ServicerContext
    ) -> internal.SolveTaskResponse:
        case, task = self._cached(request.case_id), tasks.decode_task(request)
        check_task(case, task)
        kind, study_id, affinity = tasks.kind_of(task), request.study_id[:64], request.affinity[:200]
        note_study(study_id)
        with (
            self._pool.take(context, standalone=False, affinity=affinity) as (pooled, slot),
            _TIMERS[kind].time(),
        ):
            _log.debug("solving", extra={"kind": kind, "affinity": affinity})
            warm, pooled.case_id = (
                pooled.case_id == request.case_id,
                "",
            )  # a failure spoils the solver's caches
            result = slot.call("solve", None if warm else case, task, study_id)
            pooled.case_id = request.case_id
            pooled.affinities.append(affinity)
            _log.info("solved", extra={"kind": kind, "affinity": affinity, "seconds": result.effort.seconds})
        return tasks.encode_result(result)

    def _cached(self, case_id: str) -> Case:
        with self._cases_lock:
            if case_id not in self._cases:
                raise CallError(grpc.StatusCode.FAILED_PRECONDITION, "load the case", reason=CASE_NOT_LOADED)
            self._cases.move_to_end(case_id)
            return self._cases[case_id]
