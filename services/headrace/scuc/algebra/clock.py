"""The time that a task has used, and has left."""

import time

import numpy as np


class Clock:
    def __init__(self, limit_s: float | None) -> None:
        self._started, self._limit_s = time.monotonic(), np.inf if limit_s is None else limit_s

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining_s(self) -> float:
        return self._limit_s - self.elapsed_s
