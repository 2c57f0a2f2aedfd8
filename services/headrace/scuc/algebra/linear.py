"""Arrays of linear expressions, so that a family of constraints is stated once for all hours and assets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from headrace.arrays import Floats, Ints


def widen(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    if matrix.shape[1] == columns:
        return matrix
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


class Linear:
    """`matrix @ x + constant`, shaped like `constant`. It indexes and broadcasts as a NumPy array does."""

    __array_ufunc__ = None  # so that `array * linear` comes here

    def __init__(self, matrix: sparse.csr_array, constant: Floats) -> None:
        self.matrix = matrix
        self.constant = constant

    @staticmethod
    def of(value: Linear | ArrayLike) -> Linear:
        if isinstance(value, Linear):
            return value
        constant = np.asarray(value, float)
        return Linear(sparse.csr_array((constant.size, 1)), constant)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    def value(self, x: Floats) -> Floats:
        """Columns added since x was found count as zero."""
        x = np.pad(x, (0, self.matrix.shape[1] - len(x))) if len(x) < self.matrix.shape[1] else x
        return (widen(self.matrix, len(x)) @ x).reshape(self.shape) + self.constant

    def range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each element can be, for columns within these limits."""
        rising = Linear(self.matrix.multiply(self.matrix > 0).tocsr(), self.constant)
        falling = Linear(self.matrix.multiply(self.matrix < 0).tocsr(), 0 * self.constant)
        return rising.value(lower) + falling.value(upper), rising.value(upper) + falling.value(lower)

    def __getitem__(self, index: Any) -> Linear:
        return self._take(self._positions()[index])

    def __add__(self, other: Linear | ArrayLike) -> Linear:
        if not isinstance(other, Linear):
            constant = self.constant + np.asarray(other, float)
            return Linear(self._broadcast(constant.shape).matrix, constant)
        shape = np.broadcast_shapes(self.shape, other.shape)
        left, right = self._broadcast(shape), other._broadcast(shape)
        columns = max(left.matrix.shape[1], right.matrix.shape[1])
        return Linear(
            widen(left.matrix, columns) + widen(right.matrix, columns), left.constant + right.constant
        )

    __radd__ = __add__

    def __mul__(self, factor: ArrayLike) -> Linear:
        factor = np.asarray(factor, float)
        constant = self.constant * factor
        matrix = self._broadcast(constant.shape).matrix
        data = matrix.data * np.repeat(
            np.broadcast_to(factor, constant.shape).ravel(), np.diff(matrix.indptr)
        )
        return Linear(sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape), constant)

    __rmul__ = __mul__

    def __neg__(self) -> Linear:
        return self * -1.0

    def __sub__(self, other: Linear | ArrayLike) -> Linear:
        return self + (-other if isinstance(other, Linear) else -np.asarray(other, float))

    def __rsub__(self, other: ArrayLike) -> Linear:
        return -self + other

    def __matmul__(self, weights: Floats) -> Linear:
        """Combines the last axis, as `array @ weights` would."""
        rows, (inner, outer) = int(np.prod(self.shape[:-1])), weights.shape
        source, target = np.nonzero(weights)
        row = np.arange(rows)[:, None]
        return self.gather(
            (*self.shape[:-1], outer), row * outer + target, row * inner + source, weights[source, target]
        )

    def total(self) -> Linear:
        """Sums the last axis."""
        return (self @ np.ones((self.shape[-1], 1))).reshape(self.shape[:-1])

    def reshape(self, shape: tuple[int, ...]) -> Linear:
        return Linear(self.matrix, self.constant.reshape(shape))

    def gather(self, shape: tuple[int, ...], target: Ints, source: Ints, weight: ArrayLike = 1.0) -> Linear:
        """Adds `weight` times each flat `source` element into the flat `target` element of a new array."""
        target, source, weights = map(
            np.ravel, np.broadcast_arrays(target, source, np.asarray(weight, float))
        )
        mix = sparse.csr_array((weights, (target, source)), shape=(int(np.prod(shape)), self.constant.size))
        return Linear(mix @ self.matrix, (mix @ self.constant.ravel()).reshape(shape))

    def _positions(self) -> Ints:
        return np.arange(self.constant.size).reshape(self.shape)

    def _take(self, positions: Ints) -> Linear:
        flat = np.ravel(positions)
        return Linear(self.matrix[flat], self.constant.ravel()[flat].reshape(np.shape(positions)))

    def _broadcast(self, shape: tuple[int, ...]) -> Linear:
        return self if shape == self.shape else self._take(np.broadcast_to(self._positions(), shape))


class Columns(Linear):
    """Variables. `index` holds each one's column in the program, or -1 where there is none."""

    def __init__(self, index: Ints) -> None:
        present = index.ravel() >= 0
        starts = np.concatenate([[0], np.cumsum(present)])
        matrix = sparse.csr_array(
            (np.ones(starts[-1]), index.ravel()[present], starts),
            shape=(index.size, index.max(initial=0) + 1),
        )
        super().__init__(matrix, np.zeros(index.shape))
        self.index = index


def concatenate(parts: Sequence[Linear], axis: int = 0) -> Linear:
    columns = max(part.matrix.shape[1] for part in parts)
    stacked = Linear(
        sparse.vstack([widen(part.matrix, columns) for part in parts], format="csr"),
        np.concatenate([part.constant.ravel() for part in parts]),
    )
    offsets = np.cumsum([0] + [part.constant.size for part in parts])
    return stacked._take(
        np.concatenate(
            [part._positions() + offset for part, offset in zip(parts, offsets, strict=False)], axis
        )
    )
