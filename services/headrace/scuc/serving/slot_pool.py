"""A server's solver processes, each lent to one call at a time."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import grpc
from prometheus_client import Gauge

from headrace.errors import CancelledError
from headrace.rpc import limits
from headrace.rpc.status import SLOTS_BUSY, CallError
from headrace.slots import Slot

_SLOTS = Gauge("headrace_slots", "Solver processes that studies may use.")
_BUSY = Gauge("headrace_busy_slots", "Those that are solving.")
_COMMIT_SLOTS = Gauge("headrace_commit_slots", "Further solver processes, kept for CommitUnits.")
_BUSY_COMMIT = Gauge("headrace_busy_commit_slots", "Those that are solving.")
_WAITING = Gauge("headrace_waiting_commits", "CommitUnits calls that wait for a slot.")
_NICENESS = 8  # on a core that they share, a kept slot gets 85% of the time
_AFFINITIES_KEPT = 1000


@dataclass(eq=False)
class PooledSlot:
    """A place for a solver process, with what that process has cached."""

    kept: bool  # for stand-alone calls
    slot: Slot | None = None
    call: object | None = None  # the context of the call that has it
    case_id: str = ""
    affinities: deque[str] = field(default_factory=lambda: deque(maxlen=_AFFINITIES_KEPT))


class SlotPool:
    def __init__(self, count: int, kept: int, spawn: Callable[[], Slot]) -> None:
        self.count = count
        self._spawn = spawn
        self._pool = [PooledSlot(kept=index >= count) for index in range(count + kept)]
        self._any_kept = kept > 0
        self._waiting: list[object] = []
        self._changed = threading.Condition()
        _SLOTS.set(count)
        _COMMIT_SLOTS.set(kept)

    @contextmanager
    def take(
        self, context: grpc.ServicerContext, *, standalone: bool, affinity: str = ""
    ) -> Iterator[tuple[PooledSlot, Slot]]:
        """Lends a slot and its process, which is killed if the call is cancelled or reaches its deadline.

        A stand-alone call takes a kept slot, or else any other, and waits for one ahead of a study's tasks.
        """
        with self._changed:
            if not context.add_callback(lambda: self._abandon(context)):
                raise CancelledError("the caller has gone")
            pooled = self._choose(context, standalone, affinity)
            if pooled.slot is None or not pooled.slot.alive:
                pooled.slot, pooled.case_id = self._spawn(), ""
                pooled.affinities.clear()
                if self._any_kept and not pooled.kept:
                    _give_way(pooled.slot.pid)
            pooled.call, slot = context, pooled.slot
        try:
            with (_BUSY_COMMIT if pooled.kept else _BUSY).track_inprogress():
                yield pooled, slot
        finally:
            with self._changed:
                pooled.call = None
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            for pooled in self._pool:
                if pooled.slot is not None:
                    pooled.slot.kill()

    def _choose(self, context: grpc.ServicerContext, standalone: bool, affinity: str) -> PooledSlot:
        def allowed() -> list[PooledSlot]:
            return [pooled for pooled in self._free() if standalone or not pooled.kept]

        if len(self._free()) <= len(self._waiting) or not allowed():
            if not standalone or len(self._waiting) >= limits.WAITING_CALLS:
                message = f"all {self.count} slots are busy, and {len(self._waiting)} calls are waiting"
                raise CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, message, reason=SLOTS_BUSY)
            self._waiting.append(context)
            with _WAITING.track_inprogress():
                self._changed.wait_for(
                    lambda: not context.is_active() or self._waiting.index(context) < len(self._free())
                )
            self._waiting.remove(context)
            self._changed.notify_all()
        if not context.is_active():
            raise CancelledError("the caller has gone")
        return max(
            allowed(), key=lambda each: (each.kept, affinity in each.affinities, each.slot is not None)
        )

    def _free(self) -> list[PooledSlot]:
        return [pooled for pooled in self._pool if pooled.call is None]

    def _abandon(self, context: grpc.ServicerContext) -> None:
        """Runs when any call ends. One that was answered has already given its slot back."""
        with self._changed:
            for pooled in self._pool:
                if pooled.call is context and pooled.slot is not None:
                    pooled.slot.kill()
            self._changed.notify_all()


def _give_way(pid: int) -> None:
    """Lowers a process's share of a busy core. It still has all of an idle one."""
    with suppress(OSError):  # it has already ended
        os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
    with suppress(OSError):  # outside a container, Linux may share a core between sessions instead
        Path(f"/proc/{pid}/autogroup").write_text(str(_NICENESS))
