"""How the public RPCs look over HTTP. All of it is read from the protos' descriptors."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import grpc
from google.protobuf import descriptor_pool, json_format, message_factory
from google.protobuf.descriptor import Descriptor, FieldDescriptor, MethodDescriptor
from google.protobuf.descriptor_pb2 import MethodOptions
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2

from headrace.errors import Fault
from headrace.rpc.status import CallError, invalid, to_status

_STATUS = "grpc-status-details-bin"
_Code = grpc.StatusCode
# As in google/rpc/code.proto. Any other is 500.
HTTP_STATUS = {
    _Code.INVALID_ARGUMENT: 400,
    _Code.FAILED_PRECONDITION: 400,
    _Code.OUT_OF_RANGE: 400,
    _Code.UNAUTHENTICATED: 401,
    _Code.PERMISSION_DENIED: 403,
    _Code.NOT_FOUND: 404,
    _Code.ALREADY_EXISTS: 409,
    _Code.ABORTED: 409,
    _Code.RESOURCE_EXHAUSTED: 429,
    _Code.CANCELLED: 499,
    _Code.UNIMPLEMENTED: 501,
    _Code.UNAVAILABLE: 503,
    _Code.DEADLINE_EXCEEDED: 504,
}


@dataclass(frozen=True)
class Rpc:
    method: MethodDescriptor

    @property
    def path(self) -> str:
        return f"/{self.method.containing_service.full_name}/{self.method.name}"

    @property
    def by_get(self) -> bool:
        """Whether it changes nothing, and its whole request fits in a query."""
        safe = self.method.GetOptions().idempotency_level == MethodOptions.NO_SIDE_EFFECTS
        return safe and not any(field.message_type for field in self.method.input_type.fields)

    def new_request(self) -> Any:
        return message_factory.GetMessageClass(self.method.input_type)()

    def read_answer(self, data: bytes) -> Any:
        return message_factory.GetMessageClass(self.method.output_type).FromString(data)


def public_rpcs(services: Iterable[str]) -> dict[str, Rpc]:
    found = map(descriptor_pool.Default().FindServiceByName, services)
    public = (service for service in found if not service.name.startswith("Internal"))
    return {method.name: Rpc(method) for service in public for method in service.methods}


def to_json(message: Message) -> dict[str, Any]:
    return json_format.MessageToDict(message, always_print_fields_with_no_presence=True)


def error_json(error: CallError) -> dict[str, Any]:
    """A `google.rpc.Status`, as a gRPC caller would get it."""
    return to_json(status_pb2.Status.FromString(bytes(to_status(error).trailing_metadata[0][1])))  # type: ignore[arg-type]


def received(error: grpc.aio.AioRpcError) -> CallError:
    status = status_pb2.Status.FromString(error.trailing_metadata().get(_STATUS) or b"")  # type: ignore[arg-type, union-attr]
    request, info = error_details_pb2.BadRequest(), error_details_pb2.ErrorInfo()
    for detail in status.details:
        detail.Unpack(request)
        detail.Unpack(info)
    faults = [Fault(violation.field, violation.description) for violation in request.field_violations]
    return CallError(error.code(), error.details() or error.code().name, faults, info.reason)


def read_body(body: bytes, request: Message) -> None:
    try:
        fields = json.loads(body or b"{}", object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise invalid("request", f"is not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise invalid("request", "must be a JSON object")
    _fill(request, fields)


def read_query(query: Iterable[tuple[str, str]], request: Message, without: Iterable[str] = ()) -> None:
    """Takes `page_size=5` or `options.timeLimitS=60`."""
    known = {_spelling(name): (name, field) for name, field in query_fields(request.DESCRIPTOR, without)}  # type: ignore[arg-type]
    fields: dict[str, Any] = {}
    for key, text in query:
        if _spelling(key) not in known:
            raise invalid(key, f"is not one of {', '.join(name for name, _ in known.values())}")
        name, field = known[_spelling(key)]
        *parents, last = name.split(".")
        holder = fields
        for parent in parents:
            holder = holder.setdefault(parent, {})
        if last in holder:
            raise invalid(key, "is given twice")
        holder[last] = (
            {"true": True, "false": False}.get(text, text) if field.type == field.TYPE_BOOL else text
        )
    _fill(request, fields)


def query_fields(message: Descriptor, without: Iterable[str] = ()) -> Iterator[tuple[str, FieldDescriptor]]:
    for field in message.fields:
        if field.is_repeated or field.type == field.TYPE_BYTES or field.name in without:
            continue
        if field.message_type:
            yield from (
                (f"{field.json_name}.{name}", each) for name, each in query_fields(field.message_type)
            )
        else:
            yield field.json_name, field


def _spelling(name: str) -> str:
    return name.replace("_", "").lower()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return fields


def _fill(request: Message, fields: dict[str, Any]) -> None:
    try:
        json_format.ParseDict(fields, request)
    except (json_format.ParseError, ValueError, TypeError, OverflowError, SystemError) as error:
        raise invalid("request", " ".join(str(error).split())) from None
