"""Turns an `authorization` header into a caller."""

import secrets
from typing import TYPE_CHECKING

from headrace.rpc.access.caller import UNNAMED, Caller, unauthenticated
from headrace.rpc.access.users import Users
from headrace.rpc.security import MIN_TOKEN_LENGTH, Credentials
from headrace.rpc.status import invalid

if TYPE_CHECKING:
    from headrace.rpc.access.oidc import Provider


class Guard:
    """With no tokens, users or provider, it takes everyone for an admin."""

    def __init__(
        self, credentials: Credentials, users: Users | None = None, provider: "Provider | None" = None
    ) -> None:
        self._users, self.provider = users, provider
        self.needs_token = bool(credentials.needs_token or users or provider)
        self.own_token = secrets.token_hex(24)  # for the services of this process to call each other
        self._unnamed = (credentials, Credentials(token=self.own_token))
        if users and any(users.find(token) for token in credentials.tokens()):
            raise invalid("--users-file", "holds one of the unnamed tokens, each of which is an admin's")

    def identify(self, authorization: str) -> Caller:
        """May wait for the identity provider."""
        if not self.needs_token:
            return UNNAMED
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() != "bearer" or len(token) < MIN_TOKEN_LENGTH or not token.isascii():
            raise unauthenticated()
        if any(each.needs_token and each.accepts(authorization) for each in self._unnamed):
            return UNNAMED
        if self._users and (caller := self._users.find(token)):
            return caller
        if self.provider and token.count(".") == 2:
            return self.provider.identify(token)
        raise unauthenticated()
