"""Keeps the calls that a server has open, taken together, within its memory."""

import ctypes
import gc
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import grpc
from prometheus_client import Gauge

from headrace.errors import Fault
from headrace.rpc import limits
from headrace.rpc.status import CallError

MIB = 2**20
# Peak resident memory, measured on requests that are nearly all profile values, or nearly all rows.
BYTES_PER_MESSAGE_BYTE = 5
BYTES_PER_ROW = 1000

MEMORY_BUSY = "MEMORY_BUSY"

_ALLOWED = Gauge("headrace_request_memory_limit_bytes", "The memory that open calls may take together.")
_CLAIMED = Gauge("headrace_request_memory_bytes", "The memory that open calls are estimated to take.")
_SMALL_BYTES = MIB  # never refused, so that a full server can still be asked, and told to cancel
_LARGE_BYTES = 32 * MIB
_WAIT_S = 10.0

_current: ContextVar["Claim | None"] = ContextVar("claim", default=None)


def usable_memory_bytes(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The machine's memory, cut to its container's limit."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for name in ("memory.max", "memory/memory.limit_in_bytes"):  # cgroup v2, then v1
        with suppress(OSError, ValueError):  # "max", or no such file, means no limit
            return min(physical, int((cgroup / name).read_text()))
    return physical


class Budget:
    def __init__(self, total_bytes: float) -> None:
        self.total_bytes = total_bytes
        self.claimed_bytes = 0.0
        self.littered = False  # a large call has ended since the last sweep
        self.changed = threading.Condition()
        # They wait while they hold some, so they must leave room for one to go on.
        self.receivers = threading.Semaphore(max(1, int(total_bytes / 2 / limits.MESSAGE_BYTES)))
        _ALLOWED.set(total_bytes)

    @contextmanager
    def claim(self) -> Iterator["Claim"]:
        """A share that starts at nothing, and that `claim_more` adds to within this thread or task."""
        claim = Claim(self)
        _current.set(claim)
        try:
            yield claim
        finally:
            self.littered |= claim.size_bytes > _LARGE_BYTES
            claim.resize(0)
            claim.ended = True  # a stream may end in another thread, which could not reset `_current`


class Claim:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.size_bytes = 0.0
        self.ended = False

    def receive(self, read: Callable[[], bytes]) -> bytes:
        """Makes room for a message whose size is not known until it has come, and then for working on it."""
        if not self._budget.receivers.acquire(timeout=_WAIT_S):
            raise _busy()
        try:
            self.wait_for(min(limits.MESSAGE_BYTES, self._budget.total_bytes))
            data = read()
            self.wait_for(len(data) * BYTES_PER_MESSAGE_BYTE)
            return data
        finally:
            self._budget.receivers.release()

    def wait_for(self, size_bytes: float) -> None:
        budget, more = self._budget, size_bytes - self.size_bytes
        with budget.changed:
            if more > 0 and size_bytes <= budget.total_bytes:
                budget.changed.wait_for(lambda: budget.claimed_bytes + more <= budget.total_bytes, _WAIT_S)
            self.resize(size_bytes)

    def resize(self, size_bytes: float, field: str = "request") -> None:
        budget, size_bytes = self._budget, round(size_bytes)
        if size_bytes > budget.total_bytes:
            cause = (
                f"needs about {size_bytes / MIB:,.0f} MiB of memory, and this server has "
                f"{budget.total_bytes / MIB:,.0f} for requests"
            )
            raise CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{field}: {cause}", [Fault(field, cause)])
        with budget.changed:
            claimed = budget.claimed_bytes + size_bytes - self.size_bytes
            if claimed > budget.total_bytes and size_bytes > max(self.size_bytes, _SMALL_BYTES):
                raise _busy()
            if sweep := budget.littered and size_bytes > max(self.size_bytes, _SMALL_BYTES):
                budget.littered = False
            budget.claimed_bytes, self.size_bytes = claimed, size_bytes
            _CLAIMED.set(claimed)
            budget.changed.notify_all()
        if sweep:
            _sweep()


def _sweep() -> None:
    """An ended call's memory is not yet free: cycles hold some, and glibc keeps the rest for that thread."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _busy() -> CallError:
    message = "other calls have the memory that this one needs; try again shortly"
    return CallError(grpc.StatusCode.UNAVAILABLE, message, reason=MEMORY_BUSY)


def claim_more(field: str, size_bytes: float) -> None:
    """Refuses the call that is being served unless it can have this much more. Outside one, does nothing."""
    if (claim := _current.get()) and not claim.ended:
        claim.resize(claim.size_bytes + size_bytes, field)
