"""What a solver has learnt of one stage's value, draw by draw."""

import numpy as np

from headrace.arrays import Floats


class Planes:
    """Each solve's duals give a plane below the stage's value. Draws that differ only in their inflows have
    the same dual LP, so the plane bounds them all (Higle and Sen 1991). At any state, each draw's highest
    plane then gives a cut, with no LP. The planes that have been idle longest make way for new ones."""

    def __init__(self, offsets: Floats, slopes: Floats, count: int | None = None) -> None:
        """Draws x planes, and planes x states. The first `count` are filled; by default, all."""
        self.offsets, self.slopes = np.ascontiguousarray(offsets), slopes
        self._count, self._clock = len(slopes) if count is None else count, 0
        self._used, self._draws = np.zeros(len(slopes), np.int64), np.arange(len(offsets))

    @staticmethod
    def empty(draws: int, states: int, most: int) -> "Planes":
        return Planes(np.empty((draws, most)), np.empty((most, states)), 0)

    def add(self, offsets: Floats, slopes: Floats) -> None:
        """Draw j is worth at least `offsets[j] + slopes @ state`."""
        at = self._count if self._count < len(self._used) else int(self._used.argmin())
        self._count, self._clock = max(self._count, at + 1), self._clock + 1
        self.offsets[:, at], self.slopes[at], self._used[at] = offsets, slopes, self._clock

    def highest(self, state: Floats) -> tuple[Floats, Floats] | None:
        """Each draw's value and slopes at the state. None until every draw has a plane."""
        if not self._count:
            return None
        values = self.offsets[:, : self._count] + self.slopes[: self._count] @ state
        best = values.argmax(axis=1)
        self._used[best], highest = self._clock, values[self._draws, best]
        return (highest, self.slopes[best]) if highest.min() > -np.inf else None
