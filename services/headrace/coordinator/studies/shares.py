"""Who goes next: equal shares for owners, and priority among one owner's studies."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from headrace.coordinator.studies import metrics
from headrace.v1.study_pb2 import Study

_HALF_LIFE_S = 60.0


def next_to_start(
    queued: Sequence[Study], running: Sequence[Study], turns: Mapping[str, float]
) -> list[Study]:
    """Sorts the queue, given oldest first. `turns` is when each owner last had a study started."""
    held = Counter(study.owner for study in running)
    return sorted(queued, key=lambda s: (held[s.owner], turns.get(s.owner, -float("inf")), -s.priority))


def making_way_for(study: Study, running: Sequence[Study]) -> Study | None:
    """One of an owner who has two more running, or else one of its own owner's with a lower priority."""
    held = Counter(each.owner for each in running)
    yielding = [
        each
        for each in reversed(running)  # the latest to start loses least
        if held[each.owner] >= held[study.owner] + 2
        or (each.owner == study.owner and each.priority < study.priority)
    ]
    return min(yielding, key=lambda each: (-held[each.owner], each.priority), default=None)


class Usage:
    """Seconds of slots, of which the older count for less."""

    def __init__(self) -> None:
        self._seconds, self._at = 0.0, time.monotonic()

    @property
    def seconds(self) -> float:
        return self._seconds * 0.5 ** ((time.monotonic() - self._at) / _HALF_LIFE_S)

    def add(self, seconds: float) -> None:
        self._seconds, self._at = self.seconds + seconds, time.monotonic()


class Claimant(Protocol):
    """One study's tasks."""

    owner: str
    priority: int
    usage: Usage

    @property
    def running(self) -> int: ...

    @property
    def queued(self) -> int: ...

    def start_one(self) -> bool: ...

    def note_change(self) -> None: ...


class Shares:
    """Gives out free slots. Every method is called under the workers' lock."""

    def __init__(self) -> None:
        self._claimants: list[Claimant] = []
        self._usage: dict[str, Usage] = {}

    def join(self, claimant: Claimant) -> None:
        self._claimants.append(claimant)
        owners = {each.owner for each in self._claimants}
        self._usage = {
            name: used for name, used in self._usage.items() if name in owners or used.seconds > 1e-3
        }
        self._usage.setdefault(claimant.owner, Usage())

    def leave(self, claimant: Claimant) -> None:
        if claimant in self._claimants:
            self._claimants.remove(claimant)

    def charge(self, claimant: Claimant, seconds: float) -> None:
        claimant.usage.add(seconds)
        self._usage.setdefault(claimant.owner, Usage()).add(seconds)

    def assign(self) -> None:
        while any(each.start_one() for each in self._ranked(c for c in self._claimants if c.queued)):
            pass
        for each in self._claimants:
            each.note_change()
        metrics.RUNNING.set(sum(each.running for each in self._claimants))
        metrics.PENDING.set(sum(each.running + each.queued for each in self._claimants))

    def would_lose_its_turn(self, claimant: Claimant) -> bool:
        """It has the best claim to a slot, but no task ready, and another study has."""
        rivals = [each for each in self._claimants if each.queued]
        return bool(rivals) and not claimant.queued and self._ranked([*rivals, claimant])[0] is claimant

    def _ranked(self, claimants: Iterable[Claimant]) -> list[Claimant]:
        held: Counter[str] = Counter()
        for each in self._claimants:
            held[each.owner] += each.running
        used = {owner: usage.seconds for owner, usage in self._usage.items()}
        return sorted(
            claimants, key=lambda c: (held[c.owner], used[c.owner], -c.priority, c.running, c.usage.seconds)
        )
