"""The time that a task has used, and has left.

A user's limit is on the wall clock. The solver's own are on processor time, so that a busy machine makes a
search slower and not shorter.
"""

import time

import numpy as np


class Clock:
    def __init__(self, limit_s: float | None, work_s: float = np.inf) -> None:
        self._started = self._origin = np.array([time.monotonic(), time.thread_time()])
        self._limit_s, self._work_s = np.inf if limit_s is None else limit_s, work_s

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - float(self._started[0])

    @property
    def worked_s(self) -> float:
        return time.thread_time() - float(self._started[1])

    @property
    def remaining_s(self) -> float:
        """On the wall clock, which is all that HiGHS knows, if the machine stays as busy as it has been."""
        wall_s, work_s = np.array([time.monotonic(), time.thread_time()]) - self._origin
        slowdown = float(np.clip(wall_s / max(work_s, 1e-3), 1.0, 20.0))
        return min(self._limit_s - self.elapsed_s, (self._work_s - self.worked_s) * slowdown)

    def allowing(self, work_s: float) -> "Clock":
        """For a part of the task."""
        part = Clock(self._limit_s - self.elapsed_s, min(work_s, self._work_s - self.worked_s))
        part._origin = self._origin
        return part
