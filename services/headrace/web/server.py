"""The HTTP server, in a thread of its own beside the gRPC server."""

import asyncio
import ipaddress
import logging
import ssl
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress

import grpc
from aiohttp import web

from headrace.errors import HeadraceError
from headrace.rpc.gate import Gate
from headrace.rpc.host import Service
from headrace.rpc.security import Credentials, is_loopback, join_address, split_address
from headrace.rpc.status import CallError, call_error
from headrace.web import calls
from headrace.web.routes import STARTED, Handler, Routes

_log = logging.getLogger(__name__)

_HEADER_BYTES = 32_768  # as for gRPC: an identity provider's token may list many groups
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; sandbox; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Accel-Buffering": "no",  # or nginx would hold back a stream's lines
}


class WebServer(Service):
    """Serves the public RPCs of `services`, which it reaches at `target`."""

    def __init__(
        self, address: str, services: Sequence[Service], target: str, gate: Gate, credentials: Credentials
    ) -> None:
        self._host, self._port = split_address(address)
        self._rpcs = calls.public_rpcs(name for service in services for name in service.names)
        self._target, self._gate = target, gate
        self._tls = _renewing_tls(credentials) if credentials.tls_cert else None
        self._only_local_names = not (gate.guard.needs_token or self._tls) and is_loopback(self._host)
        self._listening: Future[str] = Future()
        self._closing: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def register(self, server: grpc.Server) -> None:
        pass

    def start(self) -> None:
        self._thread.start()
        try:
            address = self._listening.result()
        except OSError as error:
            raise HeadraceError(
                f"cannot serve HTTP on {join_address(self._host, self._port)}: {error}"
            ) from None
        _log.info("serving HTTP", extra={"url": f"{'https' if self._tls else 'http'}://{address}/"})

    def close(self) -> None:
        self._closing.set_result(None)
        if self._thread.is_alive():
            self._thread.join(3)

    async def _serve(self) -> None:
        options = [
            ("grpc.max_receive_message_length", -1),
            ("grpc.max_metadata_size", _HEADER_BYTES),
            ("grpc.enable_http_proxy", 0),
        ]
        async with grpc.aio.insecure_channel(self._target, options) as channel:
            try:
                runner = await self._listen(Routes(self._rpcs, self._gate, channel))
            except Exception as error:
                self._listening.set_exception(error)
                return
            self._listening.set_result(join_address(self._host, runner.addresses[0][1]))
            await asyncio.wrap_future(self._closing)
            await runner.cleanup()

    async def _listen(self, routes: Routes) -> web.AppRunner:
        application = web.Application(middlewares=[self._with_errors])
        application.on_response_prepare.append(_add_headers)
        for route in routes.table():
            application.router.add_route(route.verb, route.path, routes.guarded(route))
        runner = web.AppRunner(
            application,
            access_log=None,
            handler_cancellation=True,
            shutdown_timeout=1,
            auto_decompress=False,
            max_field_size=_HEADER_BYTES,
        )
        await runner.setup()
        await web.TCPSite(runner, self._host, self._port, ssl_context=self._tls).start()
        return runner

    @web.middleware
    async def _with_errors(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            # Any site can point a name of its own at 127.0.0.1, and so have a browser call us as that site.
            if self._only_local_names and not self._is_local(request):
                message = "a server that asks for no token answers only to localhost and its own address"
                raise CallError(grpc.StatusCode.PERMISSION_DENIED, message)
            return await handler(request)
        except web.HTTPException as unrouted:
            message = f"there is no {request.method} {request.path}; /openapi.json lists what there is"
            body = calls.error_json(CallError(grpc.StatusCode.UNIMPLEMENTED, message))
            allowed = {"Allow": unrouted.headers["Allow"]} if "Allow" in unrouted.headers else {}
            return web.json_response(body, status=unrouted.status, headers=allowed)
        except Exception as cause:
            if not isinstance(cause, HeadraceError | ConnectionError):
                _log.exception("%s failed", request.match_info.route.resource)
            if request.get(STARTED) and request.transport:
                request.transport.abort()  # so that the caller cannot take a part for the whole
            error = call_error(cause)
            status = calls.HTTP_STATUS.get(error.code, 500)
            headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
            return web.json_response(calls.error_json(error), status=status, headers=headers)

    def _is_local(self, request: web.Request) -> bool:
        with suppress(ValueError):
            name = request.url.host or ""
            return name in ("localhost", self._host) or ipaddress.ip_address(name).is_loopback
        return False


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _renewing_tls(credentials: Credentials) -> ssl.SSLContext:
    """Each connection gets the certificate that is in the files at that time."""

    def load() -> ssl.SSLContext:
        assert credentials.tls_cert is not None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(credentials.tls_cert, credentials.tls_key, password=lambda: b"")
        if credentials.tls_client_auth:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(credentials.tls_ca)
        return context

    loaded, current = credentials.pem(), load()

    def renew(connection: ssl.SSLObject, *_: object) -> None:
        nonlocal loaded, current
        try:
            if (latest := credentials.pem()) != loaded:
                current, loaded = load(), latest
        except OSError as error:
            _log.warning("keeping the certificate in use: %s", error)
        connection.context = current

    current.sni_callback = renew  # type: ignore[assignment]
    return current
