"""Tokens signed by an OpenID Connect provider, checked against the keys that it publishes."""

import json
import logging
import math
import ssl
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import grpc
import jwt
import urllib3

from headrace.rpc.access import metrics
from headrace.rpc.access.caller import ROLES, Caller, Role, is_name, unauthenticated
from headrace.rpc.security import is_loopback
from headrace.rpc.status import CallError, invalid

_log = logging.getLogger(__name__)

_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
_CLOCK_SKEW_S = 30
_ANSWER_S = 5
_DOCUMENT_BYTES = 2**20
_FRESH_S = 300  # a key that the provider withdraws is trusted for at most this long, while it answers
_PAUSE_S = 5  # between fetches, however many tokens name an unknown key
_ANYONE = "*"


@dataclass(frozen=True, kw_only=True)
class OidcSettings:
    issuer: str
    audience: str
    roles: Mapping[str, Role]  # by value of the roles claim
    name_claim: str = "sub"
    roles_claim: str = "groups"
    scope: str = "openid profile email"  # what the page asks for when someone signs in
    ca: Path | None = None  # None: the system's roots


def parse_roles(text: str) -> dict[str, Role]:
    """Reads `planners=submit,operations=admin,*=read`."""
    roles = {}
    for pair in text.split(","):
        value, _, role = (part.strip() for part in pair.rpartition("="))
        if not value or role not in ROLES:
            raise invalid("--oidc-roles", f"{pair!r} is not GROUP=ROLE, with a role from {', '.join(ROLES)}")
        roles[value] = ROLES[role]
    return roles


class Provider:
    """Fetches nothing until it is first asked, so a server starts while its provider is down."""

    def __init__(self, settings: OidcSettings) -> None:
        if not _is_private(settings.issuer):
            raise invalid("--oidc-issuer", "must be an https:// address")
        try:
            trust = ssl.create_default_context(cafile=settings.ca)
        except OSError as error:
            raise invalid("--oidc-ca", f"cannot be loaded as PEM: {error}") from None
        self.settings = settings
        self._http = urllib3.PoolManager(ssl_context=trust, retries=False, timeout=_ANSWER_S)
        self._fetching = threading.Lock()
        self._description: dict[str, Any] = {}
        self._keys: list[dict[str, Any]] = []
        self._tried = -math.inf
        self._failed = False

    def identify(self, token: str) -> Caller:
        settings = self.settings
        try:
            header = jwt.get_unverified_header(token)
            if header.get("alg") not in _ALGORITHMS:
                raise jwt.InvalidAlgorithmError("it is not signed with a public-key algorithm")
            key = self._key(header.get("kid"))
            claims = jwt.decode(
                token,
                jwt.PyJWK(key, key.get("alg", header["alg"])),
                algorithms=_ALGORITHMS,
                audience=settings.audience,
                issuer=settings.issuer,
                leeway=_CLOCK_SKEW_S,
                options={"require": ["exp", "iss", "aud"]},
            )
        except jwt.PyJWTError as error:
            raise unauthenticated(str(error)) from None
        return Caller(self._name(claims), self._role(claims))

    def endpoints(self) -> tuple[str, str] | None:
        """Where a browser signs in, and where it then gets its token. None if that is not known."""
        self._refresh(_FRESH_S if self._description else _PAUSE_S)
        sign_in, token = (self._description.get(f"{kind}_endpoint") for kind in ("authorization", "token"))
        return (str(sign_in), str(token)) if _is_private(sign_in) and _is_private(token) else None

    def _name(self, claims: dict[str, Any]) -> str:
        claim = self.settings.name_claim
        name = _claim(claims, claim)
        if not (isinstance(name, str) and name and is_name(f"oidc:{name}")):
            raise unauthenticated(f"it has no usable name in the claim {claim!r}")
        if claim == "email" and claims.get("email_verified", True) not in (True, "true"):
            raise unauthenticated("its email address is not verified")
        return f"oidc:{name}"  # so that nobody can take a named token's studies by choosing that name

    def _role(self, claims: dict[str, Any]) -> Role:
        held = _claim(claims, self.settings.roles_claim)
        values = held if isinstance(held, list) else [held]
        given = self.settings.roles
        return max(given.get(value, Role.NONE) for value in (*values, _ANYONE) if isinstance(value, str))

    def _key(self, key_id: object) -> dict[str, Any]:
        def known() -> dict[str, Any] | None:
            matches = [key for key in self._keys if key_id is None or key.get("kid") == key_id]
            return matches[0] if matches else None

        if known() is None:
            self._refresh(_PAUSE_S)
        elif not self._fetching.locked():  # one caller waits for the provider, and the rest go on
            self._refresh(_FRESH_S)
        if key := known():
            return key
        if self._failed:
            message = "the identity provider cannot be reached to check the token; see the server's log"
            raise CallError(grpc.StatusCode.UNAVAILABLE, message)
        raise jwt.InvalidKeyError("it is signed with a key that the provider does not publish")

    def _refresh(self, older_than_s: float) -> None:
        with self._fetching:
            if time.monotonic() - self._tried < older_than_s:
                return
            try:
                self._fetch()
                self._failed = False
            except (urllib3.exceptions.HTTPError, ValueError) as error:
                self._failed = True
                metrics.FETCH_FAILURES.inc()
                _log.error("cannot fetch the keys of %s, so the last stand: %s", self.settings.issuer, error)
            self._tried = time.monotonic()

    def _fetch(self) -> None:
        issuer = self.settings.issuer
        description = self._get(f"{issuer.rstrip('/')}/.well-known/openid-configuration")
        if description.get("issuer") != issuer:
            raise ValueError(f"it calls itself {description.get('issuer')!r}; --oidc-issuer must be the same")
        if not _is_private(description.get("jwks_uri")):
            raise ValueError("its jwks_uri is not an https:// address")
        keys = self._get(description["jwks_uri"]).get("keys")
        if not isinstance(keys, list):
            raise ValueError("its jwks_uri lists no keys")
        self._description = description
        self._keys = [key for key in keys if isinstance(key, dict) and key.get("use", "sig") == "sig"]

    def _get(self, url: str) -> dict[str, Any]:
        with self._http.request("GET", url, preload_content=False, redirect=False) as answer:
            if answer.status != 200:
                raise ValueError(f"{url} answered {answer.status}")
            document = json.loads(answer.read(_DOCUMENT_BYTES))
        if not isinstance(document, dict):
            raise ValueError(f"{url} is not a JSON object")
        return document


def _is_private(url: object) -> bool:
    """Whether nobody on the network can read or change what it serves."""
    try:
        parts = urlsplit(url if isinstance(url, str) else "")
        host = parts.hostname or ""
    except ValueError:
        return False
    return bool(host) and (parts.scheme == "https" or (parts.scheme == "http" and is_loopback(host)))


def _claim(claims: dict[str, Any], path: str) -> Any:
    """The claim of that very name, or else one nested like `realm_access.roles`."""
    if path in claims:
        return claims[path]
    value: Any = claims
    for part in path.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value
