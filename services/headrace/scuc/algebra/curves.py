"""Piecewise-linear functions in an LP, as columns that fill their segments.

An LP fills them in order only while that pays. Where it does not, `pin` holds the argument to one segment.
"""

from collections.abc import Callable, Sequence

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.algebra.program import Program

_OFF_CURVE, _AT_END, _GAINS = 1e-5, 1e-7, 1e-4


class Curve:
    """`points` has two rows for each function: arguments and values. Limits are hours x functions."""

    def __init__(
        self, program: Program, name: str, points: Sequence[Floats], lower: Floats, upper: Floats
    ) -> None:
        self.name, self._program, self._lower = name, program, lower
        self._owner: Ints = np.repeat(np.arange(len(points)), [own.shape[1] - 1 for own in points])
        self.rank: Ints = np.arange(len(self._owner)) - np.searchsorted(self._owner, self._owner)
        left, right = (
            np.hstack([np.zeros((2, 0)), *(own[:, part] for own in points)]) for part in np.s_[:-1, 1:]
        )
        self._slope: Floats = (right[1] - left[1]) / (right[0] - left[0])
        self._from, self._to = (
            np.clip(end[0], lower[:, self._owner], upper[:, self._owner]) for end in (left, right)
        )
        self._of: Floats = np.eye(len(points))[self._owner]
        self.filled = program.columns(
            name, self._from.shape, upper=self._to - self._from, where=self._to > self._from
        )
        at_lower = np.array([np.interp(lower[:, index], *own) for index, own in enumerate(points)])
        self.argument: Linear = self.filled @ self._of + lower
        self.value: Linear = self.filled @ (self._of * self._slope[:, None]) + at_lower.T.reshape(lower.shape)
        self._open: Bools = self._to > self._from  # the segments whose columns may move
        self._pinned: Bools = np.zeros(lower.shape, bool)
        self._slides_left = 0
        self._by_value = False

    def pin(self, x: Floats, hours: Bools, reduced_costs: Callable[[Ints], Floats]) -> bool:
        """Holds each function that is off its curve, in these hours, to the segment of its argument. With
        none off, moves pins on to the next segment where that pays. Returns whether anything changed."""
        at, exists = self.argument.value(x)[:, self._owner], self.filled.index >= 0
        error = (self.filled.value(x) - np.clip(at - self._from, 0.0, self._to - self._from)) * self._slope
        moved = (np.abs(error @ self._of) > _OFF_CURVE) & hours[:, None] & ~self._pinned
        if self._by_value and moved.any():
            rises = (self._to - self._from) * self._slope
            earlier = (self._owner[:, None] == self._owner) & (self.rank[:, None] < self.rank)
            left = (self.filled.value(x) * self._slope @ self._of)[:, self._owner] - rises @ earlier
            at = (((left.clip(0.0, rises) / self._slope) @ self._of) + self._lower)[:, self._owner]
        chosen = exists & (self._from - _AT_END <= at) & (at <= self._to + _AT_END)
        if moved.any():
            self._slides_left = 2 * int(self.rank.max()) + 2
        elif self._slides_left:
            self._slides_left -= 1
            downhill = reduced_costs(self.filled.index) * np.where(at <= self._from + _AT_END, -1.0, 1.0)
            chosen &= ~self._open & (downhill > _GAINS)
            moved = self._pinned & (chosen @ self._of > 0)
        if not moved.any():
            return False
        rank = np.full(moved.shape, -1)
        np.maximum.at(rank.T, self._owner, np.where(chosen, self.rank, -1).T)
        here, before, width = (
            moved[:, self._owner] & exists,
            self.rank < rank[:, self._owner],
            self._to - self._from,
        )
        self._open = np.where(here, self.rank == rank[:, self._owner], self._open)
        self._program.lower[self.filled.index[here]] = (width * before)[here]
        self._program.upper[self.filled.index[here]] = (width * (before | self._open))[here]
        self._pinned |= moved
        return True

    def pin_the_other_way(self) -> None:
        """After pins that left no solution: a rising function is held by its value, and not its argument."""
        self._by_value = not self._by_value and bool(self._pinned.any() and (self._slope > 0).all())

    def release(self) -> None:
        self._open, self._pinned, self._slides_left = self.filled.index >= 0, np.zeros_like(self._pinned), 0
        self._program.lower[self.filled.index[self._open]] = 0.0
        self._program.upper[self.filled.index[self._open]] = (self._to - self._from)[self._open]
