"""The log of who did what: a JSON line for each change, download and refusal, whatever `--log-level` is."""

import logging
from logging.handlers import WatchedFileHandler
from pathlib import Path

import grpc

from headrace.rpc.access.caller import MAX_NAME_LENGTH, Caller
from headrace.rpc.logs import json_formatter
from headrace.rpc.status import invalid

_log = logging.getLogger("headrace.access")
_log.setLevel(logging.INFO)


def also_write_to(path: Path, service: str) -> None:
    """Appends to the file, and starts a new one when it has been moved away."""
    try:
        handler = WatchedFileHandler(path, encoding="utf-8")
    except OSError as error:
        raise invalid("--access-log", f"{path} cannot be written: {error.strerror}") from None
    handler.setFormatter(json_formatter(service))
    _log.addHandler(handler)


def record(caller: Caller | None, method: str, resource: str, code: grpc.StatusCode, peer: str) -> None:
    details = {
        "caller": None if caller is None else caller.name,
        "role": None if caller is None else str(caller.role),
        "method": method,
        "resource": resource[:MAX_NAME_LENGTH],
        "code": code.name,
        "peer": peer,
    }
    try:
        _log.info("access", extra=details)
    except OSError as error:  # opening it anew failed. The call has had its effect, and must say so
        logging.getLogger(__name__).error("--access-log cannot be written: %s", error, extra=details)
