"""What each HTTP request does. Calls go on to this process's gRPC server, with the caller's own token."""

import asyncio
import json
import tempfile
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import grpc
from aiohttp import web

from headrace.errors import Fault, InputError
from headrace.rpc import limits, memory
from headrace.rpc.access.caller import Caller
from headrace.rpc.access.rules import LOOK, Rule, rule_for
from headrace.rpc.gate import FORWARDED_FOR, Call, Gate
from headrace.rpc.status import CallError, invalid, require_within
from headrace.slots import Slot, SlotLostError
from headrace.web import calls, openapi, page, workbook
from headrace.web.calls import Rpc

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

CALLER = web.RequestKey("caller", Caller)
STARTED = web.RequestKey("started", bool)  # too late for another status

_BYTES_PER_JSON_BYTE = 10  # measured on a request that is nearly all profile values
_UPLOAD_S = 600
_WORKBOOK_S = 300
_FILES_A_PAGE = 10_000


@dataclass(frozen=True)
class Route:
    verb: str
    path: str
    handler: Handler
    name: tuple[str, str] = ("http", "")  # service and method, for metrics and the log
    rule: Rule | None = None  # None: open to all, and holds nothing of any study


class Routes:
    def __init__(self, rpcs: dict[str, Rpc], gate: Gate, channel: grpc.aio.Channel) -> None:
        self._rpcs, self._gate, self._channel = rpcs, gate, channel
        self._one_workbook = asyncio.Lock()

    def table(self) -> list[Route]:
        routes = [
            Route("GET", "/caller", self._caller, ("http", "GetCaller"), LOOK),
            Route("GET", "/openapi.json", self._openapi, ("http", "GetOpenApi"), LOOK),
        ]
        for rpc in self._rpcs.values():
            verbs = ("POST", "GET") if rpc.by_get else ("POST",)
            routes += [self._as(rpc, verb, rpc.path, partial(self._call, rpc)) for verb in verbs]
        if submit := self._rpcs.get("SubmitStudy"):
            read = self._rpcs["ReadResultFile"]
            routes.append(self._as(submit, "POST", "/workbooks/{file}", self._submit_workbook))
            routes.append(self._as(read, "GET", "/studies/{id}/results/{path:.+}", self._download))
            routes += [Route("GET", *each) for each in page.handlers(self._gate.guard.provider).items()]
        return routes

    def guarded(self, route: Route) -> Handler:
        """Refuses a caller before reading what it sends."""

        async def handle(request: web.Request) -> web.StreamResponse:
            if route.rule is not None:
                call = Call(*route.name, route.rule, _peer(request))
                header = request.headers.get("Authorization", "")
                try:
                    request[CALLER] = await asyncio.to_thread(call.authorise, self._gate.guard, header)
                except CallError as error:
                    call.end(error.code, 0)
                    raise
            return await route.handler(request)

        return handle

    @staticmethod
    def _as(rpc: Rpc, verb: str, path: str, handler: Handler) -> Route:
        name = (rpc.method.containing_service.full_name, rpc.method.name)
        return Route(verb, path, handler, name, rule_for(rpc.path))

    async def _caller(self, request: web.Request) -> web.Response:
        return web.json_response({"name": request[CALLER].name, "role": str(request[CALLER].role)})

    async def _openapi(self, request: web.Request) -> web.Response:
        return web.json_response(text=await asyncio.to_thread(lambda: self._description))

    @cached_property
    def _description(self) -> str:
        return json.dumps(openapi.describe(self._rpcs))

    async def _call(self, rpc: Rpc, request: web.Request) -> web.StreamResponse:
        message = rpc.new_request()
        if request.method == "GET":
            calls.read_query(request.query.items(), message)
        elif request.query:
            raise invalid(next(iter(request.query)), "belongs in the body of a POST, not in its query")
        else:
            with self._gate.budget.claim() as claim:
                body = await _body(request, "application/json", claim, _BYTES_PER_JSON_BYTE)
                await asyncio.to_thread(calls.read_body, body, message)
                del body
        if rpc.method.server_streaming:
            return await self._stream(rpc, message, request)
        answer = await self._ask(rpc, message, request)
        return web.json_response(text=await asyncio.to_thread(lambda: json.dumps(calls.to_json(answer))))

    async def _stream(self, rpc: Rpc, message: Any, request: web.Request) -> web.StreamResponse:
        """A failure before the first answer has its HTTP status. A later one is the last line."""
        response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson"})

        async def send(line: dict[str, Any]) -> None:
            await _start(response, request)
            await response.write(json.dumps(line).encode() + b"\n")

        try:
            async with aclosing(self._answers(rpc, message, request)) as answers:
                async for answer in answers:
                    await send({"result": await asyncio.to_thread(calls.to_json, answer)})
        except CallError as error:
            if not response.prepared:
                raise
            await send({"error": calls.error_json(error)})
        return response

    async def _submit_workbook(self, request: web.Request) -> web.Response:
        rpc, name = self._rpcs["SubmitStudy"], workbook.file_name(request.match_info["file"])
        message = rpc.new_request()
        calls.read_query(request.query.items(), message, workbook.NOT_IN_QUERY)
        with self._gate.budget.claim() as claim:
            data = await _body(request, workbook.CONTENT_TYPE, claim, 2)
            async with self._one_workbook:
                claim.resize(claim.size_bytes + await asyncio.to_thread(workbook.memory_to_read, data), name)
                case, warnings = await _read_workbook(name, data)
        message.case.ParseFromString(case)
        study = await self._ask(rpc, message, request)
        return web.json_response({"study": calls.to_json(study), "warnings": warnings})

    async def _download(self, request: web.Request) -> web.StreamResponse:
        """Never as a page of this site: a report holds scripts, and users' text."""
        file, rpc = await self._result_file(request), self._rpcs["ReadResultFile"]
        saved_as = quote(file.path.rpartition("/")[2], safe="")
        response = web.StreamResponse(
            headers={"Content-Disposition": f"attachment; filename*=UTF-8''{saved_as}"}
        )
        response.content_type, response.content_length = "application/octet-stream", file.size_bytes
        message, held = rpc.new_request(), b""
        message.name = file.name
        async with aclosing(self._answers(rpc, message, request)) as pieces:
            async for piece in pieces:  # the last is held back, so a file that fails at its end is short
                if held:
                    await _start(response, request)
                    await response.write(held)
                held = piece.data
        await _start(response, request)
        await response.write(held)
        return response

    async def _result_file(self, request: web.Request) -> Any:
        rpc, path = self._rpcs["ListResultFiles"], request.match_info["path"]
        message = rpc.new_request()
        message.parent, message.page_size = f"studies/{request.match_info['id']}", _FILES_A_PAGE
        while True:
            listed = await self._ask(rpc, message, request)
            for file in listed.result_files:
                if file.path == path:
                    return file
            if not listed.next_page_token:
                raise CallError(grpc.StatusCode.NOT_FOUND, f"{message.parent} has no file {path!r}")
            message.page_token = listed.next_page_token

    async def _ask(self, rpc: Rpc, message: Any, request: web.Request) -> Any:
        (answer,) = [answer async for answer in self._answers(rpc, message, request)]
        return answer

    async def _answers(self, rpc: Rpc, message: Any, request: web.Request) -> AsyncGenerator[Any, None]:
        metadata = [(FORWARDED_FOR, _peer(request))]
        if self._gate.guard.needs_token:
            metadata.append(("authorization", request.headers["Authorization"]))
        call: Any = self._channel.unary_stream(rpc.path)(message.SerializeToString(), metadata=metadata)
        try:
            async for data in call:
                yield rpc.read_answer(data)
        except grpc.aio.AioRpcError as error:
            raise calls.received(error) from None
        finally:
            call.cancel()  # when the caller has gone, so does its solver


async def _start(response: web.StreamResponse, request: web.Request) -> None:
    request[STARTED] = True
    await response.prepare(request)


async def _body(request: web.Request, content_type: str, claim: memory.Claim, growth: int) -> bytes:
    """Another site's page cannot send these content types without a permission that is never given."""
    if request.content_type != content_type or "Content-Encoding" in request.headers:
        raise invalid("Content-Type", f"must be {content_type}, with no Content-Encoding")
    require_within("request", request.content_length or 0, limits.MESSAGE_BYTES, "bytes")
    body = bytearray()
    try:
        async with asyncio.timeout(_UPLOAD_S):
            async for piece in request.content.iter_any():
                body += piece
                require_within("request", len(body), limits.MESSAGE_BYTES, "bytes")
                claim.resize(max(len(body), request.content_length or 0) * growth)
    except TimeoutError:
        raise CallError(grpc.StatusCode.DEADLINE_EXCEEDED, f"the upload took over {_UPLOAD_S} s") from None
    return bytes(body)


async def _read_workbook(name: str, data: bytes) -> tuple[bytes, list[str]]:
    with tempfile.TemporaryDirectory(prefix="headrace-") as scratch:
        path = Path(scratch) / name
        await asyncio.to_thread(path.write_bytes, data)
        slot = Slot(workbook.Reader)
        try:
            return await asyncio.to_thread(slot.call, "read", path, timeout_s=_WORKBOOK_S)
        except SlotLostError:
            raise invalid(name, f"could not be read in {_WORKBOOK_S} s and this server's memory") from None
        except InputError as error:
            places = (str(replace(each, cause="")).removesuffix(": ") for each in error.faults)
            raise InputError(
                Fault(place.replace(f"{scratch}/", ""), fault.cause)
                for place, fault in zip(places, error.faults, strict=True)
            ) from None
        finally:
            slot.kill()


def _peer(request: web.Request) -> str:
    return f"http:{request.remote}"
