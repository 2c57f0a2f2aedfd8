"""Runs services in a gRPC server, with health, reflection and metrics, until a signal drains it."""

import logging
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.metadata import version

import grpc
import prometheus_client
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from headrace.errors import HeadraceError
from headrace.rpc import limits
from headrace.rpc.gate import Gate
from headrace.rpc.security import Credentials, join_address, split_address

VERSION = version("headrace")

_log = logging.getLogger(__name__)

_BUILD = prometheus_client.Gauge("headrace_build_info", "Always 1.", ["version", "component"])
_EXIT_S = 4
_OPTIONS = [
    ("grpc.max_receive_message_length", limits.MESSAGE_BYTES),
    ("grpc.so_reuseport", 0),  # a second server on the port is a mistake, not a replica
    # Callers may ping as often as they like. We ping too, so that a caller's death frees its solver.
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 30_000),
    # Or the window grows until gRPC takes in whole messages before the gate has made room for them.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.max_metadata_size", 32_768),  # an identity provider's token may list many groups
]


class Service:
    """One of the four, as its host sees it."""

    names: tuple[str, ...] = ()  # of the gRPC services that it registers, in full

    def register(self, server: grpc.Server) -> None:
        raise NotImplementedError

    def start(self) -> None:
        """Begins background work, once the server is listening."""

    def drain(self) -> None:
        """Ends background work, and any call that would not end by itself."""

    def close(self) -> None:
        """Releases everything, once the last call has ended."""


@dataclass(frozen=True, kw_only=True)
class HostSettings:
    component: str
    listen: str
    metrics: str | None
    health: str | None
    credentials: Credentials
    drain_s: float
    connection_age_s: float
    private_socket: str | None = None  # for services of this process to call each other


class Host:
    def __init__(self, settings: HostSettings, gate: Gate) -> None:
        self._settings = settings
        self._gate = gate
        self._health = health.HealthServicer()
        self._stop = threading.Event()
        self._failure: str | None = None

    def fail(self, cause: str) -> None:
        """Shuts down, from any thread, and has `run` raise."""
        self._failure = cause
        self._stop.set()

    def run(self, services: Sequence[Service]) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        names = [name for service in services for name in service.names]
        with ExitStack() as stack:
            for service in services:
                stack.callback(service.close)
            addresses = {
                "address": self._serve(stack, services, names),
                "metrics": self._serve_metrics(),
                "health": self._serve_health(stack),
            }
            for service in services:
                service.start()
            self._set_health(["liveness", "readiness", "", *names], serving=True)
            _log.info("listening", extra=addresses)
            while not self._stop.wait(1):  # the signal may have gone to another thread
                pass
            self._drain(services, names)
        _log.info("stopped")
        if self._failure:
            raise HeadraceError(self._failure)

    def _on_signal(self, *_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait for the drain
        threading.Thread(target=self._stop.set).start()  # this thread may hold the event's lock

    def _drain(self, services: Sequence[Service], names: list[str]) -> None:
        self._gate.refuse_new_calls()
        self._set_health(["readiness", "", *names], serving=False)
        _log.info("draining")
        for service in services:
            service.drain()
        if not self._gate.wait_until_idle(self._settings.drain_s):
            _log.warning("calls still running after %g s are cut off", self._settings.drain_s)
            # Python would wait at exit for a handler that is deep in a computation.
            last_resort = threading.Timer(_EXIT_S, os._exit, [1 if self._failure else 0])
            last_resort.daemon = True
            last_resort.start()

    def _set_health(self, names: list[str], *, serving: bool) -> None:
        states = health_pb2.HealthCheckResponse
        for name in names:
            self._health.set(name, states.SERVING if serving else states.NOT_SERVING)

    def _serve(self, stack: ExitStack, services: Sequence[Service], names: list[str]) -> str:
        settings = self._settings
        threads = ThreadPoolExecutor(2 * limits.CALLS_AT_ONCE + 32)
        # A load balancer picks a pod for each connection, so new pods get no calls unless connections end.
        # The calls that one still has run on, for as long as they take.
        age = ("grpc.max_connection_age_ms", int(min(settings.connection_age_s * 1000, 2**30)))
        server = grpc.server(threads, interceptors=[self._gate], options=[*_OPTIONS, age])
        for service in services:
            service.register(server)
        reflection.enable_server_reflection([*names, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
        if settings.private_socket:
            server.add_insecure_port(settings.private_socket)
        tls = settings.credentials.for_server() if settings.credentials.tls_cert else None
        return self._start(stack, server, settings.listen, tls)

    def _serve_health(self, stack: ExitStack) -> str | None:
        if not self._settings.health:
            return None
        server = grpc.server(ThreadPoolExecutor(4), options=[("grpc.so_reuseport", 0)])
        return self._start(stack, server, self._settings.health, None)

    def _start(
        self, stack: ExitStack, server: grpc.Server, address: str, tls: grpc.ServerCredentials | None
    ) -> str:
        health_pb2_grpc.add_HealthServicer_to_server(self._health, server)
        try:
            port = server.add_secure_port(address, tls) if tls else server.add_insecure_port(address)
        except RuntimeError:
            raise HeadraceError(f"cannot listen on {address}: it is in use, or not this machine's") from None
        server.start()
        stack.callback(lambda: server.stop(grace=1).wait())  # the grace lets last answers leave
        return join_address(split_address(address)[0], port)

    def _serve_metrics(self) -> str | None:
        if not self._settings.metrics:
            return None
        prometheus_client.disable_created_metrics()
        _BUILD.labels(VERSION, self._settings.component).set(1)
        host, port = split_address(self._settings.metrics)
        try:
            server, _ = prometheus_client.start_http_server(port, host)
        except OSError as error:
            raise HeadraceError(f"cannot serve metrics on {self._settings.metrics}: {error}") from None
        return join_address(host, server.server_port)
