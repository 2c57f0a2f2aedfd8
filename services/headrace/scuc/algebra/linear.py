"""Arrays of linear expressions, so that a family of constraints is stated once for all hours and assets."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from headrace.arrays import Floats, Ints
from headrace.scuc.algebra.terms import Terms


def widen(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    if matrix.shape[1] == columns:
        return matrix
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


class Linear:
    """`matrix @ x + constant`, shaped like `constant`. It indexes and broadcasts as a NumPy array does."""

    __array_ufunc__ = None  # so that `array * linear` comes here

    def __init__(self, terms: Terms, constant: Floats) -> None:
        self.terms = terms
        self.constant = constant

    @staticmethod
    def of(value: Linear | ArrayLike) -> Linear:
        if isinstance(value, Linear):
            return value
        constant = np.asarray(value, float)
        return Linear(Terms.none(constant.size), constant)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A row for each element, and as many columns as it needs."""
        return self.terms.matrix()

    def value(self, x: Floats) -> Floats:
        """Columns added since x was found count as zero."""
        columns = self.matrix.shape[1]
        x = np.pad(x, (0, columns - len(x))) if len(x) < columns else x[:columns]
        return (self.matrix @ x).reshape(self.shape) + self.constant

    def range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each element can be, for columns within these limits."""
        factor, column, starts = self.matrix.data, self.matrix.indices, self.matrix.indptr
        element = np.repeat(np.arange(self.constant.size), np.diff(starts))
        ends = factor * lower[column], factor * upper[column]
        least, most = (
            np.bincount(element, end, self.constant.size).reshape(self.shape) + self.constant
            for end in (np.minimum(*ends), np.maximum(*ends))
        )
        return least, most

    def __getitem__(self, index: Any) -> Linear:
        return self._take(self._positions()[index])

    def __add__(self, other: Linear | ArrayLike) -> Linear:
        if not isinstance(other, Linear):
            constant = self.constant + np.asarray(other, float)
            return Linear(self._broadcast(constant.shape).terms, constant)
        constant = self.constant + other.constant
        left, right = self._broadcast(constant.shape), other._broadcast(constant.shape)
        return Linear(left.terms.plus(right.terms), constant)

    __radd__ = __add__

    def __mul__(self, factor: ArrayLike) -> Linear:
        factor = np.asarray(factor, float)
        constant = self.constant * factor
        by_element = (factor + np.zeros(constant.shape)).ravel()
        return Linear(self._broadcast(constant.shape).terms.times(by_element), constant)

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
        terms = self.terms.in_groups(int(np.prod(self.shape[:-1])))
        return Linear(terms, np.asarray(self.constant.sum(axis=-1)))

    def reshape(self, shape: tuple[int, ...]) -> Linear:
        return Linear(self.terms, self.constant.reshape(shape))

    def gather(self, shape: tuple[int, ...], target: Ints, source: Ints, weight: ArrayLike = 1.0) -> Linear:
        """Adds `weight` times each flat `source` element into the flat `target` element of a new array."""
        target, source, weights = map(
            np.ravel, np.broadcast_arrays(target, source, np.asarray(weight, float))
        )
        size = int(np.prod(shape))
        constant = np.bincount(target, weights * self.constant.ravel()[source], size).astype(float)
        return Linear(self.terms.mixed(size, target, source, weights), constant.reshape(shape))

    def _positions(self) -> Ints:
        return np.arange(self.constant.size).reshape(self.shape)

    def _take(self, positions: Ints) -> Linear:
        flat = np.ravel(positions)
        return Linear(self.terms.take(flat), self.constant.ravel()[flat].reshape(np.shape(positions)))

    def _broadcast(self, shape: tuple[int, ...]) -> Linear:
        return self if shape == self.shape else self._take(np.broadcast_to(self._positions(), shape))


class Columns(Linear):
    """Variables. `index` holds each one's column in the program, or -1 where there is none."""

    def __init__(self, index: Ints) -> None:
        present = index.ravel() >= 0
        starts = np.concatenate([[0], np.cumsum(present)])
        super().__init__(Terms(np.ones(starts[-1]), index.ravel()[present], starts), np.zeros(index.shape))
        self.index = index


def concatenate(parts: Sequence[Linear], axis: int = 0) -> Linear:
    stacked = Linear(
        Terms.stack([part.terms for part in parts]),
        np.concatenate([part.constant.ravel() for part in parts]),
    )
    offsets = np.cumsum([0] + [part.constant.size for part in parts])
    return stacked._take(
        np.concatenate(
            [part._positions() + offset for part, offset in zip(parts, offsets, strict=False)], axis
        )
    )
