"""A connection to a server, and patience with one that is restarting."""

import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import grpc

from headrace.errors import CancelledError
from headrace.rpc import limits
from headrace.rpc.security import Credentials
from headrace.rpc.status import CallError, call_error

Stub = TypeVar("Stub")
T = TypeVar("T")

SILENCE_S = 20.0
# A server that stops cancels the calls that it still has.
CONNECTION_LOST = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 2.0
# gRPC reports these as UNAVAILABLE too, but waiting does not mend them.
_TLS_FAILURE = re.compile(r"certificate|wrong_version_number|peer name|hostname verification", re.IGNORECASE)
_HUNG_UP = re.compile(r"socket closed|connection reset|broken pipe", re.IGNORECASE)


def refuses_credentials(error: CallError) -> bool:
    if error.code in CONNECTION_LOST:
        return not error.reason and bool(_TLS_FAILURE.search(error.message))
    return error.code in (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)


def is_infrastructure(error: CallError) -> bool:
    """The call failed for a cause that has nothing to do with what it asked."""
    if error.code == grpc.StatusCode.RESOURCE_EXHAUSTED:  # too many calls, unless this one is too large
        return not error.faults and "larger than max" not in error.message
    return error.code in (*CONNECTION_LOST, grpc.StatusCode.UNIMPLEMENTED) or refuses_credentials(error)


@dataclass(frozen=True)
class Endpoint:
    address: str
    credentials: Credentials = field(default_factory=Credentials)
    silence_s: float = SILENCE_S  # a server that answers no ping for about this long is taken for dead

    def open(self) -> grpc.Channel:
        half_ms = int(self.silence_s * 500)
        options: dict[str, Any] = {
            "grpc.max_receive_message_length": -1,
            "grpc.max_send_message_length": limits.MESSAGE_BYTES,
            "grpc.keepalive_time_ms": half_ms,
            "grpc.keepalive_timeout_ms": half_ms,
            "grpc.http2.ping_timeout_ms": half_ms,
            "grpc.http2.max_pings_without_data": 0,
            "grpc.initial_reconnect_backoff_ms": 200,
            "grpc.max_reconnect_backoff_ms": 2000,
            "grpc.use_local_subchannel_pool": 1,  # so that a new channel really connects anew
            "grpc.enable_http_proxy": 0,
            "grpc.service_config_disable_resolution": 1,
        }
        if not self.credentials.encrypted:
            return grpc.insecure_channel(self.address, list(options.items()))
        if self.credentials.tls_server_name:
            options["grpc.ssl_target_name_override"] = self.credentials.tls_server_name
        return grpc.secure_channel(self.address, self.credentials.for_channel(), list(options.items()))


class Peer(Generic[Stub]):
    """A stub whose channel opens at first use, and anew after `close`, with the certificates of that time."""

    def __init__(self, endpoint: Endpoint, make_stub: Callable[[grpc.Channel], Stub]) -> None:
        self.endpoint = endpoint
        self._make_stub = make_stub
        self._open: tuple[grpc.Channel, Stub] | None = None
        self._lock = threading.Lock()
        self.closings = 0

    @property
    def stub(self) -> Stub:
        with self._lock:
            if self._open is None:
                channel = self.endpoint.open()
                self._open = (channel, self._make_stub(channel))
            return self._open[1]

    def options(self, timeout_s: float | None) -> dict[str, Any]:
        """The keyword arguments of a call."""
        return {"timeout": timeout_s, "metadata": self.endpoint.credentials.metadata()}

    def reconnect(self) -> None:
        """Later calls use a new channel. The old one closes when its last call has ended."""
        with self._lock:
            self._open = None

    def close(self) -> None:
        with self._lock:
            self.closings += 1
            if self._open is not None:
                self._open[0].close()
            self._open = None


class Patience:
    """Counts how long a server has been unavailable, and pauses between tries."""

    def __init__(
        self,
        peer: Peer,
        wait_s: float,
        on_wait: Callable[[str], None] = lambda _: None,
        cancel: threading.Event | None = None,
    ) -> None:
        self._peer, self._wait_s, self._on_wait = peer, wait_s, on_wait
        self._cancel = cancel or threading.Event()
        self._since: float | None = None
        self._closings = peer.closings

    def call(self, attempt: Callable[[], T]) -> T:
        while True:
            try:
                return attempt()
            except grpc.RpcError as error:
                self.pause(error)

    def pause(self, failure: grpc.RpcError) -> None:
        """Returns when it is time to try again, or raises CallError if there is no point."""
        error, address = call_error(failure), self._peer.endpoint.address
        if self._peer.closings != self._closings:
            raise CancelledError("the connection was closed")
        if error.code not in CONNECTION_LOST:
            raise error from None
        if refuses_credentials(error):
            raise CallError(error.code, f"TLS with {address} failed: {error}") from None
        first, now = self._since is None, time.monotonic()
        self._since = now if self._since is None else self._since
        if (waited_s := now - self._since) >= self._wait_s:
            hint = ". It may want TLS, or another certificate" if _HUNG_UP.search(error.message) else ""
            message = f"{address} was unavailable for {waited_s:.0f} s: {error}{hint}"
            raise CallError(error.code, message) from None
        if first:
            self._on_wait(f"waiting up to {self._wait_s:.0f} s for {address}: {error}")
        if self._cancel.wait(min(max(waited_s / 4, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)):
            raise CancelledError("the study was stopped")
        self._peer.reconnect()
