"""The time that does not count against a study's limit."""

import threading
import time


class WaitClock:
    """Counts the time in which no working solver has any of a study's tasks, or has one that is then lost."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting, self._since, self._waited_s = False, time.monotonic(), 0.0
        self._borne_fruit_s = -float("inf")

    @property
    def waited_s(self) -> float:
        with self._lock:
            return self._waited_s + self._waiting * (time.monotonic() - self._since)

    def set_waiting(self, waiting: bool) -> None:
        with self._lock:
            now = time.monotonic()
            self._waited_s += self._waiting * (now - self._since)
            self._waiting, self._since = waiting, now

    def mark(self) -> float:
        """A point in the time that counts."""
        return time.monotonic() - self.waited_s

    def note_answer(self) -> None:
        self._borne_fruit_s = self.mark()

    def give_back(self, mark: float) -> None:
        """The time since then, or since the last answer, has been spent for nothing."""
        lost_s = max(0.0, self.mark() - max(mark, self._borne_fruit_s))
        with self._lock:
            self._waited_s += lost_s
