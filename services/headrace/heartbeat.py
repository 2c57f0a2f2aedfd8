"""Keeps progress flowing while a long step has nothing new to say."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from headrace.contracts.study import Progress

OnProgress = Callable[[Progress], None]


class _Relay:
    def __init__(self, on_progress: OnProgress, first: Progress) -> None:
        self._on_progress, self._lock = on_progress, threading.RLock()
        self._latest, self._failure = first, list[BaseException]()
        self._received = self._sent = time.monotonic()

    def report(self, progress: Progress) -> None:
        with self._lock:
            if self._failure:
                raise self._failure.pop()
            self._latest = progress
            self._received = self._sent = time.monotonic()
            self._on_progress(progress)

    def beat(self, every_s: float, done: threading.Event) -> None:
        while not done.wait(max(self._sent + every_s - time.monotonic(), 0.0)):
            with self._lock:
                if (now := time.monotonic()) < self._sent + every_s:
                    continue
                self._sent = now
                try:
                    self._on_progress(
                        replace(self._latest, seconds=self._latest.seconds + now - self._received)
                    )
                except BaseException as error:  # the next report raises it, where it can stop the work
                    self._failure[:] = [error]


@contextmanager
def heartbeat(on_progress: OnProgress, first: Progress, every_s: float = 2.0) -> Iterator[OnProgress]:
    """Passes reports on, one at a time, and after `every_s` without one repeats the latest, timed anew."""
    relay, done = _Relay(on_progress, first), threading.Event()
    thread = threading.Thread(target=relay.beat, args=(every_s, done), name="heartbeat", daemon=True)
    thread.start()
    try:
        yield relay.report
    finally:
        done.set()
        thread.join()
