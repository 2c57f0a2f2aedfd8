"""What every call passes through: who may make it, limits on load, error statuses, metrics and the log."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import unquote

import grpc
from google.protobuf import descriptor_pool
from google.protobuf.message import DecodeError
from prometheus_client import Counter, Histogram

from headrace.errors import HeadraceError
from headrace.rpc import limits, memory
from headrace.rpc.access import log as access_log
from headrace.rpc.access.caller import Caller, note_caller
from headrace.rpc.access.guard import Guard
from headrace.rpc.access.rules import Rule, rule_for
from headrace.rpc.logs import logging_study
from headrace.rpc.security import Credentials
from headrace.rpc.status import DRAINING, CallError, call_error, invalid, to_status

_log = logging.getLogger(__name__)

FORWARDED_FOR = "headrace-peer"  # who called over HTTP; believed only on the private socket

_REQUESTS = Counter("headrace_rpc_requests", "Calls ended.", ["grpc_service", "grpc_method", "grpc_code"])
_DURATION = Histogram(
    "headrace_rpc_duration_seconds",
    "How long calls took.",
    ["grpc_service", "grpc_method"],
    buckets=(0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600),
)
_HEALTH = "/grpc.health.v1.Health/"
_REFUSED = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)


@dataclass
class Call:
    """What is known of a call, for its metrics and its line in the log."""

    service: str
    method: str
    rule: Rule
    peer: str
    caller: Caller | None = None
    resource: str = ""

    def authorise(self, guard: Guard, authorization: str) -> Caller:
        self.caller = guard.identify(authorization)
        self.caller.require(self.rule.role, self.method)
        return self.caller

    def note(self, message: Any) -> None:
        """A request names its study. One that makes a study has its name in the answer."""
        self.resource = self.resource or getattr(message, "name", "") or getattr(message, "parent", "")

    def end(self, code: grpc.StatusCode, seconds: float) -> None:
        _REQUESTS.labels(self.service, self.method, code.name).inc()
        _DURATION.labels(self.service, self.method).observe(seconds)
        if self.rule.logged or code in _REFUSED:
            access_log.record(self.caller, self.method, self.resource, code, self.peer)


class Gate(grpc.ServerInterceptor):
    """Health checks go straight through. Other calls are capped, so that threads are always left for them."""

    def __init__(self, guard: Guard | Credentials, budget: memory.Budget | None = None) -> None:
        self.guard = guard if isinstance(guard, Guard) else Guard(guard)
        self.budget = budget or memory.Budget(memory.usable_memory_bytes())
        self._changed = threading.Condition()
        self._calls = {"calls": 0, "streams": 0}
        self._draining = False

    def refuse_new_calls(self) -> None:
        self._draining = True

    def wait_until_idle(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not any(self._calls.values()), timeout_s)

    def intercept_service(self, continuation: Callable[..., Any], details: Any) -> Any:
        """Runs in the server's one polling thread, so all that may wait is left to the call's own."""
        handler, path = continuation(details), details.method
        if handler is None or path.startswith(_HEALTH):
            return handler  # an unknown method gets no label of its own

        # Each takes its request as a stream, which is the same on the wire, and is not read until asked for.
        def unary(data: Iterator[bytes], context: grpc.ServicerContext) -> Any:
            with logging_study(""), self._serving(path, "calls", context) as (call, claim):
                answer = handler.unary_unary(_read(handler, path, data, call, claim), context)
                call.note(answer)
                return answer

        def stream(data: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[Any]:
            with self._serving(path, "streams", context) as (call, claim):
                if handler.request_streaming:
                    yield from handler.stream_stream((_parse(handler, each) for each in data), context)
                else:
                    yield from handler.unary_stream(_read(handler, path, data, call, claim), context)

        if handler.response_streaming:
            return grpc.stream_stream_rpc_method_handler(stream, None, handler.response_serializer)
        return grpc.stream_unary_rpc_method_handler(unary, None, handler.response_serializer)

    @contextmanager
    def _serving(
        self, path: str, kind: str, context: grpc.ServicerContext
    ) -> Iterator[tuple[Call, memory.Claim]]:
        headers = {key: str(value) for key, value in context.invocation_metadata()}
        peer = unquote(context.peer())
        peer = headers.get(FORWARDED_FOR, peer) if peer.startswith("unix:") else peer.partition(":")[2]
        _, service, method = path.split("/")
        call = Call(service, method, rule_for(path), peer)
        with _reported(call, context):
            note_caller(context, call.authorise(self.guard, headers.get("authorization", "")))
            with self._admitted(kind), self.budget.claim() as claim:
                yield call, claim

    @contextmanager
    def _admitted(self, kind: str) -> Iterator[None]:
        with self._changed:
            if self._draining:
                raise draining()
            if self._calls[kind] >= limits.CALLS_AT_ONCE:
                message = f"the server already has {limits.CALLS_AT_ONCE} {kind} open; try again shortly"
                raise CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
            self._calls[kind] += 1
        try:
            yield
        finally:
            with self._changed:
                self._calls[kind] -= 1
                self._changed.notify_all()


def draining() -> CallError:
    return CallError(grpc.StatusCode.UNAVAILABLE, "the server is shutting down", reason=DRAINING)


def _read(handler: Any, path: str, stream: Iterator[bytes], call: Call, claim: memory.Claim) -> Any:
    def read() -> bytes:
        if (data := next(stream, None)) is None:
            raise invalid("request", "is missing")
        return data

    data = claim.receive(read) if _holds_tables(path) else read()  # a small call waits for nothing
    claim.resize(len(data) * memory.BYTES_PER_MESSAGE_BYTE)
    request = _parse(handler, data)
    call.note(request)
    return request


@cache
def _holds_tables(path: str) -> bool:
    method = descriptor_pool.Default().FindMethodByName(path[1:].replace("/", "."))
    return any(field.message_type for field in method.input_type.fields)


def _parse(handler: Any, data: bytes) -> Any:
    try:
        return handler.request_deserializer(data)
    except DecodeError as error:
        raise invalid("request", str(error)) from None


@contextmanager
def _reported(call: Call, context: grpc.ServicerContext) -> Iterator[None]:
    started, code = time.monotonic(), grpc.StatusCode.CANCELLED
    try:
        yield
        code = grpc.StatusCode.OK
    except Exception as cause:
        refused = isinstance(cause, CallError) and cause.code in _REFUSED
        if not (context.is_active() or refused):
            context.abort(code, "the caller has gone")
        error = call_error(cause)
        code = error.code
        if code == grpc.StatusCode.INTERNAL:
            _log.error("%s failed: %s", call.method, cause, exc_info=not isinstance(cause, HeadraceError))
        context.abort_with_status(to_status(error))
    finally:
        call.end(code, time.monotonic() - started)
