"""The terms of linear expressions, as bare compressed rows in which a column may repeat.

Stating a model takes hundreds of operations. SciPy checks the result of each, which on a small model takes
far longer than solving it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from headrace.arrays import Floats, Ints

_MANY = 5_000  # terms, from which SciPy's loops make up for its checks


@dataclass(frozen=True, slots=True)
class Terms:
    factor: Floats
    column: Ints
    starts: Ints  # of each row's terms, and then their end

    @staticmethod
    def none(rows: int) -> Terms:
        return Terms(np.zeros(0), np.zeros(0, np.int64), np.zeros(rows + 1, np.int64))

    @staticmethod
    def of(matrix: sparse.csr_array) -> Terms:
        return Terms(matrix.data, matrix.indices, matrix.indptr)

    @staticmethod
    def stack(parts: Sequence[Terms]) -> Terms:
        return Terms(
            np.concatenate([part.factor for part in parts]),
            np.concatenate([part.column for part in parts]),
            _starts(np.concatenate([part.counts for part in parts])),
        )

    @property
    def counts(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    def matrix(self) -> sparse.csr_array:
        """With each column once in a row, and no zeros."""
        matrix = self._unmerged(copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def take(self, rows: Ints) -> Terms:
        if len(rows) > _MANY:
            return Terms.of(self._unmerged()[rows])
        counts = self.starts[rows + 1] - self.starts[rows]
        starts = _starts(counts)
        source = (self.starts[rows] - starts[:-1]).repeat(counts) + np.arange(starts[-1])
        return Terms(self.factor[source], self.column[source], starts)

    def times(self, by_row: Floats) -> Terms:
        return Terms(self.factor * by_row.repeat(self.counts), self.column, self.starts)

    def plus(self, other: Terms) -> Terms:
        if not (len(self.factor) and len(other.factor)):
            return self if len(self.factor) else other
        count = len(self.factor) + len(other.factor)
        factor, column = np.empty(count), np.empty(count, np.int64)
        for part, before in (self, other.starts[:-1]), (other, self.starts[1:]):
            at = before.repeat(part.counts) + np.arange(len(part.factor))
            factor[at], column[at] = part.factor, part.column
        return Terms(factor, column, self.starts + other.starts)

    def in_groups(self, count: int) -> Terms:
        """The sums of `count` equal runs of rows."""
        length = (len(self.starts) - 1) // max(count, 1)
        return Terms(self.factor, self.column, self.starts[np.arange(count + 1) * length])

    def mixed(self, rows: int, target: Ints, source: Ints, weight: Floats) -> Terms:
        """Adds `weight` times each `source` row into the `target` row of that many new ones."""
        if len(source) + len(self.factor) > _MANY:
            mix = sparse.csr_array((weight, (target, source)), shape=(rows, len(self.starts) - 1))
            return Terms.of(mix @ self._unmerged())
        order = target.argsort(kind="stable")
        taken = self.take(source[order]).times(weight[order])
        return Terms(
            taken.factor, taken.column, taken.starts[target[order].searchsorted(np.arange(rows + 1))]
        )

    def _unmerged(self, *, copy: bool = False) -> sparse.csr_array:
        shape = len(self.starts) - 1, int(self.column.max(initial=0)) + 1
        return sparse.csr_array((self.factor, self.column, self.starts), shape=shape, copy=copy)


def _starts(counts: Ints) -> Ints:
    starts = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=starts[1:])
    return starts
