"""Named tokens: a file with a name, a role and a token on each line."""

import codecs
import hashlib
import logging
import re
import threading
from pathlib import Path

from headrace.errors import Fault, InputError
from headrace.rpc.access import metrics
from headrace.rpc.access.caller import MAX_NAME_LENGTH, ROLES, Caller, is_name
from headrace.rpc.security import MIN_TOKEN_LENGTH

_log = logging.getLogger(__name__)

_HEADING = ["name", "role", "token"]
_SEPARATOR = re.compile(r"[\s,;]+")
_HASHED = re.compile(r"sha256:([0-9a-f]{64})", re.IGNORECASE)


def digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Users:
    """Raises InputError for a faulty file. Once it is running, a faulty line costs only its own user."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._version = self._stat()
        self._by_digest, self._faults = _read(path)
        if self._faults:
            raise InputError(self._faults)
        metrics.USERS_FILE_FAULTS.set_function(lambda: len(self._current()[1]))

    def find(self, token: str) -> Caller | None:
        return self._current()[0].get(digest(token))  # the time that this takes says nothing of a token

    def _current(self) -> tuple[dict[str, Caller], list[Fault]]:
        with self._lock:
            if (version := self._stat()) != self._version:
                self._version = version
                self._by_digest, self._faults = _read(self._path)
                for fault in self._faults:
                    _log.error("a named token is refused until this is mended: %s", fault)
            return self._by_digest, self._faults

    def _stat(self) -> tuple[int, ...]:
        try:
            stat = self._path.stat()
        except OSError:
            return ()
        return stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size


def _read(path: Path) -> tuple[dict[str, Caller], list[Fault]]:
    """No fault quotes a line, since a token may stand in any column of a faulty one."""
    try:
        data = path.read_bytes()
    except OSError as error:
        return {}, [Fault(str(path), f"cannot be read: {error.strerror}")]
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    users: dict[str, Caller] = {}
    rows: dict[str, int] = {}
    faults = []
    for row, line in enumerate(text.splitlines(), start=1):
        fields = [field.strip('"') for field in _SEPARATOR.split(re.sub(r"(^|\s)#.*", "", line))]
        fields = list(filter(None, fields))
        if not fields or [field.lower() for field in fields] == _HEADING:
            continue
        if fault := _fault(fields):
            faults.append(Fault(str(path), fault[1], row, fault[0]))
            continue
        name, role, token = fields
        key = hashed[1].lower() if (hashed := _HASHED.fullmatch(token)) else digest(token)
        caller = Caller(name, ROLES[role.lower()])
        if rows.setdefault(key, row) == row:
            users[key] = caller
        elif users.get(key) != caller:
            users.pop(key, None)
            faults.append(Fault(str(path), f"is also the token of row {rows[key]}", row, "token"))
    return users, faults


def _fault(fields: list[str]) -> tuple[str | None, str] | None:
    """The column and the cause."""
    if len(fields) != len(_HEADING):
        return None, f"needs a name, a role and a token, none with a space in it, and has {len(fields)} words"
    name, role, token = fields
    if not is_name(name) or "\ufffd" in name:
        return "name", f"must be at most {MAX_NAME_LENGTH} printable characters, in UTF-8"
    if role.lower() not in ROLES:
        return "role", f"must be one of {', '.join(ROLES)}"
    if token.lower().startswith("sha256:") and not _HASHED.fullmatch(token):
        return "token", "must have 64 hexadecimal digits after sha256:"
    if not (token.isascii() and token.isprintable() and len(token) >= MIN_TOKEN_LENGTH):
        return "token", f"must be at least {MIN_TOKEN_LENGTH} ASCII characters"
    return None
