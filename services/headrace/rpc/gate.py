"""What every call passes through: the token check, limits on load, error statuses and metrics."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from prometheus_client import Counter, Histogram

from headrace.errors import HeadraceError
from headrace.rpc import limits
from headrace.rpc.access.caller import UNNAMED, note_caller
from headrace.rpc.logs import logging_study
from headrace.rpc.security import Credentials
from headrace.rpc.status import DRAINING, CallError, call_error, invalid, to_status

_log = logging.getLogger(__name__)

_REQUESTS = Counter("headrace_rpc_requests", "Calls ended.", ["grpc_service", "grpc_method", "grpc_code"])
_DURATION = Histogram(
    "headrace_rpc_duration_seconds",
    "How long calls took.",
    ["grpc_service", "grpc_method"],
    buckets=(0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600),
)
_HEALTH = "/grpc.health.v1.Health/"


class Gate(grpc.ServerInterceptor):
    """Health checks go straight through. Other calls are capped, so that threads are always left for them."""

    def __init__(self, credentials: Credentials) -> None:
        self._credentials = credentials
        self._changed = threading.Condition()
        self._calls = {"calls": 0, "streams": 0}
        self._draining = False

    def refuse_new_calls(self) -> None:
        self._draining = True

    def wait_until_idle(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not any(self._calls.values()), timeout_s)

    def intercept_service(self, continuation: Callable[..., Any], details: Any) -> Any:
        handler = continuation(details)
        if handler is None or details.method.startswith(_HEALTH):
            return handler  # an unknown method gets no label of its own
        labels = details.method.split("/")[1:]
        if not self._credentials.accepts(dict(details.invocation_metadata).get("authorization", "")):
            return grpc.stream_stream_rpc_method_handler(_refusal(labels))  # without reading the request

        def unary(data: bytes, context: grpc.ServicerContext) -> Any:
            note_caller(context, UNNAMED)
            with logging_study(""), _reported(labels, context), self._admitted("calls"):
                return handler.unary_unary(_parse(handler, data), context)

        def stream(data: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            note_caller(context, UNNAMED)
            with _reported(labels, context), self._admitted("streams"):
                if handler.request_streaming:
                    yield from handler.stream_stream((_parse(handler, each) for each in data), context)
                else:
                    yield from handler.unary_stream(_parse(handler, data), context)

        if handler.request_streaming:
            return grpc.stream_stream_rpc_method_handler(stream, None, handler.response_serializer)
        if handler.response_streaming:
            return grpc.unary_stream_rpc_method_handler(stream, None, handler.response_serializer)
        return grpc.unary_unary_rpc_method_handler(unary, None, handler.response_serializer)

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


def _parse(handler: Any, data: bytes) -> Any:
    try:
        return handler.request_deserializer(data)
    except DecodeError as error:
        raise invalid("request", str(error)) from None


def _refusal(labels: list[str]) -> Callable[[Any, grpc.ServicerContext], Any]:
    def refuse(_: Any, context: grpc.ServicerContext) -> Any:
        with _reported(labels, context):
            raise CallError(grpc.StatusCode.UNAUTHENTICATED, "the call needs a valid bearer token")

    return refuse


@contextmanager
def _reported(labels: list[str], context: grpc.ServicerContext) -> Iterator[None]:
    started, code = time.monotonic(), grpc.StatusCode.CANCELLED
    try:
        yield
        code = grpc.StatusCode.OK
    except Exception as cause:
        if not context.is_active():
            context.abort(code, "the caller has gone")
        error = call_error(cause)
        code = error.code
        if code == grpc.StatusCode.INTERNAL:
            _log.error("%s failed: %s", labels[1], cause, exc_info=not isinstance(cause, HeadraceError))
        context.abort_with_status(to_status(error))
    finally:
        _REQUESTS.labels(*labels, code.name).inc()
        _DURATION.labels(*labels).observe(time.monotonic() - started)
