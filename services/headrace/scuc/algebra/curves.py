"""Piecewise-linear functions in an LP, as columns that fill their segments.

An LP fills them in order only while that pays. Where it does not, `pin` holds the argument to one segment,
and `order` leaves the choice of segment to a MILP.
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
        self._ordered: Bools = np.zeros(len(lower), bool)
        self._slides_left = 0
        self._by_value = False

    def pin(self, x: Floats, hours: Bools, reduced_costs: Callable[[Ints], Floats]) -> bool:
        """Holds each function that is off its curve, in these hours, to the segment of its argument. With
        none off, moves pins on to the next segment where that pays. Returns whether anything changed."""
        at = self.argument.value(x)[:, self._owner]
        moved = self._is_off(x) & hours[:, None] & ~self._pinned
        if self._by_value and moved.any():
            rises = (self._to - self._from) * self._slope
            earlier = (self._owner[:, None] == self._owner) & (self.rank[:, None] < self.rank)
            left = (self.filled.value(x) * self._slope @ self._of)[:, self._owner] - rises @ earlier
            at = (((left.clip(0.0, rises) / self._slope) @ self._of) + self._lower)[:, self._owner]
        chosen = self._holding(at)
        if moved.any():
            self._slides_left = 2 * int(self.rank.max()) + 2
        elif self._slides_left:
            self._slides_left -= 1
            downhill = reduced_costs(self.filled.index) * np.where(at <= self._from + _AT_END, -1.0, 1.0)
            chosen &= ~self._open & (downhill > _GAINS)
            moved = self._pinned & (chosen @ self._of > 0)
        if moved.any():
            self._hold(chosen, moved)
        return bool(moved.any())

    def order(self, x: Floats) -> bool:
        """Adds the incremental model's binaries (Markowitz and Manne 1957) in the hours in which a function
        is off its curve. Returns whether there were any."""
        if not (new := self._is_off(x).any(axis=1) & ~self._ordered).any():
            return False
        self._ordered |= new
        program, width, later = self._program, self._to - self._from, np.flatnonzero(self.rank > 0)
        where = new[:, None] & (width[:, later - 1] > 0) & (width[:, later] > 0)
        full = program.columns(f"{self.name} order", where.shape, upper=1.0, integer=True, where=where)
        for name, margin in (
            ("full", self.filled[:, later - 1] - full * width[:, later - 1]),
            ("empty", full * width[:, later] - self.filled[:, later]),
        ):
            program.require(f"{self.name} {name}", margin, 0.0, where=where)
        return True

    def pin_as(self, other: "Curve", x: Floats) -> None:
        """To the segments that a MILP chose for the same functions in another program."""
        chosen = self._holding(other.argument.value(x)[:, self._owner])
        if (moved := other._ordered[:, None] & (chosen @ self._of > 0)).any():
            self._hold(chosen, moved)

    def _is_off(self, x: Floats) -> Bools:
        in_order = np.clip(self.argument.value(x)[:, self._owner] - self._from, 0.0, self._to - self._from)
        return np.abs((self.filled.value(x) - in_order) * self._slope @ self._of) > _OFF_CURVE

    def _holding(self, at: Floats) -> Bools:
        return (self.filled.index >= 0) & (self._from - _AT_END <= at) & (at <= self._to + _AT_END)

    def _hold(self, chosen: Bools, moved: Bools) -> None:
        rank = np.full(moved.shape, -1)
        np.maximum.at(rank.T, self._owner, np.where(chosen, self.rank, -1).T)
        here, before, width = (
            moved[:, self._owner] & (self.filled.index >= 0),
            self.rank < rank[:, self._owner],
            self._to - self._from,
        )
        self._open = np.where(here, self.rank == rank[:, self._owner], self._open)
        self._program.lower[self.filled.index[here]] = (width * before)[here]
        self._program.upper[self.filled.index[here]] = (width * (before | self._open))[here]
        self._pinned |= moved

    def pin_the_other_way(self) -> None:
        """After pins that left no solution: a rising function is held by its value, and not its argument."""
        self._by_value = not self._by_value and bool(self._pinned.any() and (self._slope > 0).all())

    def release(self) -> None:
        self._open, self._pinned, self._slides_left = self.filled.index >= 0, np.zeros_like(self._pinned), 0
        self._program.lower[self.filled.index[self._open]] = 0.0
        self._program.upper[self.filled.index[self._open]] = (self._to - self._from)[self._open]
