"""Errors as gRPC statuses with Google's standard details, and back again."""

from collections.abc import Iterable

import grpc
from google.protobuf.any_pb2 import Any as Detail
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from headrace.errors import Fault, HeadraceError, InfeasibleError, InputError

# Reasons for a refusal that a caller may act on.
CASE_NOT_LOADED = "CASE_NOT_LOADED"
DEPENDENCY_DOWN = "DEPENDENCY_DOWN"  # a service or database that the server needs
DEPENDENCY_REFUSED = "DEPENDENCY_REFUSED"  # the server's own token or certificate
DISK_FULL = "DISK_FULL"
DRAINING = "DRAINING"
INFEASIBLE = "INFEASIBLE"
QUEUE_FULL = "QUEUE_FULL"
SLOTS_BUSY = "SLOTS_BUSY"

# A status travels in trailers, which clients cut off at about 8 kB, and its message goes in twice.
_VIOLATION_BYTES = 3000
_MESSAGE_BYTES = 700
_FIELD_BYTES = 300


class CallError(HeadraceError):
    """A call that ends, or ended, with a status other than OK. A fault's `file` is a field of the request."""

    def __init__(
        self, code: grpc.StatusCode, message: str, faults: Iterable[Fault] = (), reason: str = ""
    ) -> None:
        self.code, self.message, self.faults, self.reason = code, message, tuple(faults), reason
        super().__init__(code, message, self.faults, reason)

    def __str__(self) -> str:
        return self.message


def invalid(field: str, cause: str) -> InputError:
    return InputError([Fault(field, cause)])


def require_within(field: str, amount: float, limit: float, unit: str) -> None:
    if amount > limit:
        fault = Fault(field, f"{amount:,.0f} {unit} is over the limit of {limit:,.0f}")
        raise CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, str(fault), [fault])


def call_error(error: Exception) -> CallError:
    """Describes an error raised by a handler, or by a call to another server."""
    if isinstance(error, CallError):
        return error
    if isinstance(error, grpc.RpcError):
        return _received(error)
    if isinstance(error, InputError):
        more = f" (and {len(error.faults) - 1:,} more)" if len(error.faults) > 1 else ""
        return CallError(grpc.StatusCode.INVALID_ARGUMENT, f"{error.faults[0]}{more}", error.faults)
    if isinstance(error, HeadraceError):
        reason = INFEASIBLE if isinstance(error, InfeasibleError) else ""
        return CallError(grpc.StatusCode.INTERNAL, str(error), reason=reason)
    return CallError(grpc.StatusCode.INTERNAL, f"unexpected {type(error).__name__}; see the server's log")


def to_status(error: CallError) -> grpc.Status:
    details: list[Message] = []
    if error.faults:
        details.append(_bad_request(error.faults))
    if error.reason:
        details.append(error_details_pb2.ErrorInfo(reason=error.reason, domain="headrace"))
    status = status_pb2.Status(code=error.code.value[0], message=_shorten(error.message, _MESSAGE_BYTES))
    for detail in details:
        packed = Detail()
        packed.Pack(detail)
        status.details.append(packed)
    return rpc_status.to_status(status)


def _bad_request(faults: Iterable[Fault]) -> Message:
    request = error_details_pb2.BadRequest()
    for fault in faults:
        request.field_violations.add(
            field=_shorten(fault.file, _FIELD_BYTES), description=_shorten(fault.cause, _FIELD_BYTES)
        )
        if request.ByteSize() > _VIOLATION_BYTES:
            break
    return request


def _shorten(text: str, size: int) -> str:
    """Keeps both ends, since a traceback's cause comes last."""
    data = text.encode(errors="replace")
    if len(data) > size:
        data = data[: size // 2] + b" ... " + data[-size // 2 :]
    return data.decode(errors="ignore")


def _received(error: grpc.RpcError) -> CallError:
    request, info = error_details_pb2.BadRequest(), error_details_pb2.ErrorInfo()
    status = rpc_status.from_call(error) if isinstance(error, grpc.Call) else None
    for detail in status.details if status else list[Detail]():
        detail.Unpack(request)
        detail.Unpack(info)
    faults = [Fault(violation.field, violation.description) for violation in request.field_violations]
    return CallError(error.code(), error.details() or error.code().name, faults, info.reason)
