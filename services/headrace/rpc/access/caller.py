"""A caller's name and role, as a handler learns them."""

from dataclasses import dataclass
from enum import IntEnum

import grpc

from headrace.rpc.status import CallError

MAX_NAME_LENGTH = 200

_ATTRIBUTE = "headrace_caller"


class Role(IntEnum):
    """Each may do all that those before it may."""

    NONE = 0  # known to the identity provider, and given nothing here
    READ = 1
    SUBMIT = 2
    ADMIN = 3

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Caller:
    name: str  # owns the studies that it submits. Empty: an unnamed token, or a server that asks for none
    role: Role

    def require(self, role: Role, action: str) -> None:
        if self.role < role:
            held = f"the {self.role} role" if self.role else "no role"
            message = f"{action} needs the {role} role, and {self.name} has {held}"
            raise CallError(grpc.StatusCode.PERMISSION_DENIED, message)

    def require_owner(self, study: str, owner: str) -> None:
        """A study is changed only by its owner, or by an admin."""
        if self.role < Role.ADMIN and self.name != owner:
            who = f"its owner, {owner}, or an admin" if owner else "an admin, since it has no named owner"
            raise CallError(grpc.StatusCode.PERMISSION_DENIED, f"{study} can be changed only by {who}")


ROLES = {str(role): role for role in Role if role}
UNNAMED = Caller("", Role.ADMIN)


def is_name(text: str) -> bool:
    return 0 < len(text) <= MAX_NAME_LENGTH and text.isprintable()


def unauthenticated(cause: str = "") -> CallError:
    message = "the call needs a valid bearer token" + (f", and this one is refused: {cause}" if cause else "")
    return CallError(grpc.StatusCode.UNAUTHENTICATED, message)


def caller_of(context: object) -> Caller:
    """Who made the call that a handler is serving. Fails for a call that did not pass the gate."""
    return getattr(context, _ATTRIBUTE)


def note_caller(context: object, caller: Caller) -> None:
    setattr(context, _ATTRIBUTE, caller)
