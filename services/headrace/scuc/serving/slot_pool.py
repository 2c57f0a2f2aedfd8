"""A server's solver processes, each lent to one call at a time."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import grpc
from prometheus_client import Gauge

from headrace.errors import CancelledError
from headrace.rpc import limits
from headrace.rpc.status import SLOTS_BUSY, CallError
from headrace.slots import Slot

_SLOTS = Gauge("headrace_slots", "Solver processes that this worker may run.")
_BUSY = Gauge("headrace_busy_slots", "Slots that are solving.")
_AFFINITIES_KEPT = 1000


@dataclass(eq=False)
class PooledSlot:
    """A place for a solver process, with what that process has cached."""

    slot: Slot | None = None
    call: object | None = None  # the context of the call that has it
    case_id: str = ""
    affinities: deque[str] = field(default_factory=lambda: deque(maxlen=_AFFINITIES_KEPT))


class SlotPool:
    def __init__(self, count: int, spawn: Callable[[], Slot]) -> None:
        self.count = count
        self._spawn = spawn
        self._pool = [PooledSlot() for _ in range(count)]
        self._waiting: list[object] = []
        self._changed = threading.Condition()
        _SLOTS.set(count)

    @contextmanager
    def take(
        self, context: grpc.ServicerContext, *, wait: bool, affinity: str = ""
    ) -> Iterator[tuple[PooledSlot, Slot]]:
        """Lends a pooled and its process, which is killed if the call is cancelled or reaches its deadline.

        Calls that wait go before those that do not, so a study cannot starve stand-alone callers.
        """
        with self._changed:
            if not context.add_callback(lambda: self._abandon(context)):
                raise CancelledError("the caller has gone")
            pooled = self._choose(context, wait, affinity)
            if pooled.slot is None or not pooled.slot.alive:
                pooled.slot, pooled.case_id = self._spawn(), ""
                pooled.affinities.clear()
            pooled.call, slot = context, pooled.slot
        try:
            with _BUSY.track_inprogress():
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

    def _choose(self, context: grpc.ServicerContext, wait: bool, affinity: str) -> PooledSlot:
        if len(self._free()) <= len(self._waiting):
            if not wait or len(self._waiting) >= limits.WAITING_CALLS:
                message = f"all {self.count} slots are busy, and {len(self._waiting)} calls are waiting"
                raise CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, message, reason=SLOTS_BUSY)
            self._waiting.append(context)
            self._changed.wait_for(
                lambda: not context.is_active() or self._waiting.index(context) < len(self._free())
            )
            self._waiting.remove(context)
            self._changed.notify_all()
        if not context.is_active():
            raise CancelledError("the caller has gone")
        return max(self._free(), key=lambda pooled: (affinity in pooled.affinities, pooled.slot is not None))

    def _free(self) -> list[PooledSlot]:
        return [pooled for pooled in self._pool if pooled.call is None]

    def _abandon(self, context: grpc.ServicerContext) -> None:
        """Runs when any call ends. One that was answered has already given its pooled back."""
        with self._changed:
            for pooled in self._pool:
                if pooled.call is context and pooled.slot is not None:
                    pooled.slot.kill()
            self._changed.notify_all()
