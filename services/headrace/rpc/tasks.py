"""Which field of the internal messages carries each kind of task and result."""

from typing import Any, cast

from headrace.contracts import scuc
from headrace.contracts.scuc import Result, Task
from headrace.rpc.codec import decode, decode_request, encode
from headrace.rpc.status import invalid
from headrace.v1.internal_service_pb2 import SolveTaskRequest, SolveTaskResponse

KINDS: dict[str, tuple[Any, Any]] = {
    "sketch": (scuc.LoadBlockTask, scuc.LoadBlockResult),
    "bound": (scuc.BoundTask, scuc.BoundResult),
    "commit": (scuc.CommitTask, scuc.CommitResult),
    "whole": (scuc.ExtensiveFormTask, scuc.ExtensiveFormResult),
    "policy": (scuc.PolicyTask, scuc.PolicyResult),
}
_KIND_OF = {each: kind for kind, pair in KINDS.items() for each in pair}


def kind_of(value: Task | Result) -> str:
    return _KIND_OF[type(value)]


def encode_task(task: Task) -> SolveTaskRequest:
    request = SolveTaskRequest()
    encode(task, getattr(request, kind_of(task)))
    return request


def decode_task(request: SolveTaskRequest) -> Task:
    if (kind := request.WhichOneof("task")) is None:
        raise invalid("task", "is required")
    return decode_request(KINDS[kind][0], getattr(request, kind), kind, finite=False)


def encode_result(result: Result) -> SolveTaskResponse:
    response = SolveTaskResponse()
    encode(result, getattr(response, kind_of(result)))
    return response


def decode_result(response: SolveTaskResponse) -> Result:
    kind = cast(str, response.WhichOneof("result"))
    return decode(KINDS[kind][1], getattr(response, kind))
