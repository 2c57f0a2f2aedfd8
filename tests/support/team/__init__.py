"""A server that several people share, over gRPC and HTTP."""

import json
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import urllib3

from headrace.client import Client, Credentials
from tests.support.servers import PATIENCE_S, Server, free_address
from tests.support.team.provider import AUDIENCE, IdentityProvider

MARKUP = "<img/src=x/onerror=document.title='run'>"
ROLES = {"rita": "read", "sam": "submit", "sue": "submit", "ada": "admin", MARKUP: "submit"}
TOKENS = {name: f"token-number-{number}-for-tests" for number, name in enumerate([*ROLES, "unnamed"])}
COORDINATOR = "/headrace.v1.CoordinatorService"


def http(url, token=None, body=None, content_type="application/json", verb=None, **headers):
    """A GET, or with a body a POST. Any body but bytes is sent as JSON."""
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    if body is not None:
        headers["Content-Type"] = content_type
        body = body if isinstance(body, bytes) else json.dumps(body)
    verb = verb or ("GET" if body is None else "POST")
    return urllib3.request(verb, url, body=body, headers=headers, timeout=PATIENCE_S, retries=False)


@dataclass
class Team:
    server: Server
    url: str
    provider: IdentityProvider
    users: Path
    access_log: Path

    def client(self, name):
        return Client(self.server.address, Credentials(token=TOKENS.get(name, name)))

    def http(self, name, path, *details, **more):
        return http(self.url + path, TOKENS.get(name, name), *details, **more)

    def logged(self, **wanted):
        lines = map(json.loads, self.access_log.read_text().split("\n")[:-1])
        return [line for line in lines if wanted.items() <= line.items()]


@contextmanager
def shared_server(folder):
    users, log, address = folder / "users", folder / "access.log", free_address()
    users.write_text("".join(f"{name} {role} {TOKENS[name]}\n" for name, role in ROLES.items()))
    with IdentityProvider() as provider:
        flags = ["--users-file", users, "--access-log", log, "--http", address, "--slots", 1]
        flags += ["--oidc-issuer", provider.issuer, "--oidc-audience", AUDIENCE]
        flags += ["--oidc-roles", "staff=read,planners=submit,operations=admin"]
        with Server("all", folder, *flags, env={"HEADRACE_TOKEN": TOKENS["unnamed"]}) as server:
            yield Team(server.ready(), f"http://{address}", provider, users, log)
