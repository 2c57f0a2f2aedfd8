"""The page's files. They are open to all, and the page asks for everything else with its user's token."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from aiohttp import web

if TYPE_CHECKING:
    from headrace.rpc.access.oidc import Provider

_PAGE = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; frame-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; "
    "connect-src 'self'"
)
# A report runs its own scripts, so it is shown in an origin of its own, with no network and no token.
_VIEWER = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:; frame-ancestors 'self'"
)


def handlers(provider: "Provider | None") -> dict[str, Callable[[web.Request], Awaitable[web.Response]]]:
    return {
        "/": partial(_index, provider),
        "/sign-in.json": partial(_sign_in, provider),
        "/viewer.html": partial(_file, "viewer.html", "text/html", _VIEWER),
        "/page.css": partial(_file, "page.css", "text/css", _PAGE),
        "/page.js": partial(_file, "page.js", "text/javascript", _PAGE),
        "/sign-in.js": partial(_file, "sign-in.js", "text/javascript", _PAGE),
    }


async def _file(name: str, content_type: str, policy: str, request: web.Request) -> web.Response:
    body, headers = files(__name__).joinpath(name).read_bytes(), {"Content-Security-Policy": policy}
    return web.Response(body=body, content_type=content_type, charset="utf-8", headers=headers)


async def _index(provider: "Provider | None", request: web.Request) -> web.Response:
    policy = _PAGE
    if provider and (endpoints := await asyncio.to_thread(provider.endpoints)):
        tokens = urlsplit(endpoints[1])
        policy += f" {tokens.scheme}://{quote(tokens.netloc, safe=':[]')}"
    return await _file("index.html", "text/html", policy, request)


async def _sign_in(provider: "Provider | None", request: web.Request) -> web.Response:
    if not (provider and (endpoints := await asyncio.to_thread(provider.endpoints))):
        return web.json_response({})
    settings = provider.settings
    return web.json_response(
        {"signIn": endpoints[0], "tokens": endpoints[1], "client": settings.audience, "scope": settings.scope}
    )
