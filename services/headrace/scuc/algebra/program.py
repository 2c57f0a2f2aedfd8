"""A mixed-integer program that grows as violated rows are found."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.algebra.linear import Columns, Linear, widen

_ROW_TOLERANCE = 1e-6
_HOUR_BITS, _ASSET_BITS = 18, 26
_HOUR_MASK = ((1 << _HOUR_BITS) - 1) << _ASSET_BITS


@dataclass(frozen=True)
class RowFamily:
    """A handle on a family of rows, for an algorithm that must find them again."""

    name: str

    def split(self, keys: Ints) -> tuple[Ints, Ints]:
        """The hours and assets of those keys that belong to this family."""
        keys = keys[keys >> (_HOUR_BITS + _ASSET_BITS) == _code(self.name)]
        return (keys >> _ASSET_BITS) % (1 << _HOUR_BITS), keys % (1 << _ASSET_BITS)


def _code(name: str) -> int:
    return zlib.crc32(name.encode()) >> 13


def _make_keys(name: str, hour: Ints, asset: Ints) -> Ints:
    """Names a row or column alike in every model, so that a basis can be carried between models."""
    return (_code(name) << _HOUR_BITS | hour % (1 << _HOUR_BITS)) << _ASSET_BITS | asset % (1 << _ASSET_BITS)


def fractional(x: Floats) -> Bools:
    return np.abs(x - np.rint(x)) > 1e-6


@dataclass(frozen=True)
class Rows:
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    hour: Ints
    key: Ints

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, chosen: Bools | Ints) -> "Rows":
        return Rows(
            self.matrix[chosen], self.lower[chosen], self.upper[chosen], self.hour[chosen], self.key[chosen]
        )

    def restricted(self, columns: Ints | Bools, outside: Floats) -> "Rows":
        """In these columns alone, with the others at `outside`, which must be zero in these."""
        taken = self.matrix @ outside
        return replace(
            self, matrix=self.matrix[:, columns], lower=self.lower - taken, upper=self.upper - taken
        )

    def of_families(self, families: Sequence[RowFamily]) -> Bools:
        return np.isin(self.key >> (_HOUR_BITS + _ASSET_BITS), [_code(family.name) for family in families])

    @staticmethod
    def join(blocks: list["Rows"], columns: int) -> "Rows":
        if not blocks:
            return Rows(
                sparse.csr_array((0, columns)), np.zeros(0), np.zeros(0), np.zeros(0, int), np.zeros(0, int)
            )
        if len(blocks) == 1 and blocks[0].matrix.shape[1] == columns:
            return blocks[0]
        return Rows(
            sparse.vstack([widen(block.matrix, columns) for block in blocks], format="csr"),
            np.concatenate([block.lower for block in blocks]),
            np.concatenate([block.upper for block in blocks]),
            np.concatenate([block.hour for block in blocks]),
            np.concatenate([block.key for block in blocks]),
        )


class Program:
    """Families of columns and rows are arrays whose first axis is the hour, unless `hour` says otherwise."""

    def __init__(self, neighbours_h: int = 0) -> None:
        self._neighbours_h = neighbours_h
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        # Some optimal solution is below these, which are finite. They serve proofs, and are not imposed.
        self.ceiling: Floats = np.zeros(0)
        self.cost: Floats = np.zeros(0)
        self.tie_break: Floats = np.zeros(0)  # steers an LP among its optima, and is no part of any bound
        self.offset = 0.0
        self.integer: Bools = np.zeros(0, bool)
        self.hour: Ints = np.zeros(0, np.int64)
        self.key: Ints = np.zeros(0, np.int64)
        self.row_count = 0
        self.suspended: Ints = np.zeros(0, np.int64)  # rows that an LP is to leave out for now
        self._offenders: Ints = np.zeros(0, np.int64)
        self._families: dict[int, tuple[str, Sequence[str]]] = {}
        self._rows: list[Rows] = []
        self._lazy_blocks: list[Rows] = []
        self._waits: Bools = np.zeros(0, bool)  # by lazy row
        self._by_key: Ints = np.zeros(0, np.int64)

    def columns(
        self,
        name: str,
        shape: tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        ceiling: ArrayLike = np.inf,
        integer: ArrayLike = False,
        where: ArrayLike = True,
        hour: ArrayLike | None = None,
    ) -> Columns:
        present, hours, keys = _place(name, shape, where, hour, None)
        self._families.setdefault(_code(name), (name, ()))
        index = np.full(shape, -1, np.int64)
        if not len(keys):
            return Columns(index)
        ceilings = np.broadcast_to(np.where(np.isfinite(upper), upper, ceiling), shape)[present]
        if not np.isfinite(ceilings).all():
            raise ValueError(f"the columns {name!r} need a finite upper limit or ceiling")
        self.ceiling = np.append(self.ceiling, ceilings)
        self.tie_break = np.append(self.tie_break, np.zeros(len(keys)))
        index[present] = len(self.lower) + np.arange(len(keys))
        self.lower = np.append(self.lower, np.broadcast_to(lower, shape)[present])
        self.upper = np.append(self.upper, np.broadcast_to(upper, shape)[present])
        self.integer = np.append(self.integer, np.broadcast_to(integer, shape)[present])
        self.cost = np.append(self.cost, np.zeros(len(keys)))
        self.hour, self.key = np.append(self.hour, hours), np.append(self.key, keys)
        return Columns(index)

    def require(
        self,
        family: str | RowFamily,
        expression: Linear,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        where: ArrayLike = True,
        lazy: bool = False,
        hour: ArrayLike | None = None,
        asset: Ints | None = None,
        names: Sequence[str] = (),
    ) -> Ints:
        """Adds `lower <= expression <= upper`; returns the rows' numbers. A lazy row waits until violated."""
        name = family if isinstance(family, str) else family.name
        self._families[_code(name)] = name, names
        present, hours, keys = _place(name, expression.shape, where, hour, asset)
        index = np.full(expression.shape, -1, np.int64)
        if len(keys):
            matrix = expression.terms.take(np.flatnonzero(present)).matrix()
            limits = (np.asarray(limit, float) - expression.constant for limit in (lower, upper))
            low, high = (np.asarray(limit)[present] for limit in limits)
            rows = Rows(matrix, low, high, hours, keys)
            if lazy:
                self._lazy_blocks.append(rows)
                self._waits = np.append(self._waits, np.ones(len(rows), bool))
            else:
                index[present] = self.row_count + np.arange(len(rows))
                self._enforce(rows)
        return index

    def minimise(self, expression: Linear) -> None:
        """Adds the sum of the elements to the objective."""
        self.cost += np.bincount(expression.terms.column, expression.terms.factor, len(self.cost))
        self.offset += float(expression.constant.sum())

    def prefer_less(self, expression: Linear) -> None:
        """As `minimise`, but only to break ties."""
        self.tie_break += np.bincount(expression.terms.column, expression.terms.factor, len(self.cost))

    def range_of(self, expression: Linear) -> tuple[Floats, Floats]:
        """The least and the most that each element need ever be."""
        return expression.range(self.lower, np.where(np.isfinite(self.upper), self.upper, self.ceiling))

    def describe(self, key: int) -> str:
        """A row's family, and its asset if the family named them."""
        name, assets = self._families[key >> (_HOUR_BITS + _ASSET_BITS)]
        return f"{name} of {assets[key % (1 << _ASSET_BITS)]}" if assets else name

    def families_of(self, keys: Ints) -> Iterator[tuple[str, Ints, Ints]]:
        """Each family's name, the positions of its keys among these, and their assets."""
        codes = keys >> (_HOUR_BITS + _ASSET_BITS)
        for code, (name, _) in self._families.items():
            if len(members := np.flatnonzero(codes == code)):
                yield name, members, keys[members] % (1 << _ASSET_BITS)

    def objective(self, x: Floats) -> float:
        return float(self.cost[: len(x)] @ x) + self.offset

    @property
    def rows(self) -> Rows:
        """The rows in force."""
        self._rows = [Rows.join(self._rows, len(self.cost))]
        return self._rows[0]

    @property
    def waiting(self) -> Rows:
        return self._lazy[self._waits]

    def rows_since(self, count: int) -> Rows:
        blocks, first = [], self.row_count
        for block in reversed(self._rows):
            if first <= count:
                break
            first -= len(block)
            blocks.append(block if first >= count else block[np.arange(count - first, len(block))])
        return Rows.join(blocks[::-1], len(self.cost))

    def enforce_keys(self, keys: Ints) -> int:
        """Brings into force the waiting rows that have these keys."""
        lazy = self._lazy
        if len(self._by_key) < len(lazy):
            self._by_key = np.argsort(lazy.key, kind="stable")
        at = np.searchsorted(lazy.key, keys, sorter=self._by_key)
        found = self._by_key[at[at < len(lazy)]]
        chosen = np.zeros(len(lazy), bool)
        chosen[found[lazy.key[found] == keys[at < len(lazy)]]] = True
        return self._enforce_lazy(chosen)

    def enforce_all(self) -> None:
        self._enforce_lazy(np.ones(len(self._waits), bool))

    def enforce_touching(self, columns: Ints) -> None:
        """Brings into force the waiting rows that have any of these columns."""
        marked = np.zeros(len(self.cost))
        marked[columns] = 1.0
        self._enforce_lazy(abs(self._lazy.matrix) @ marked > 0)

    def enforce_violated(self, x: Floats) -> int:
        """Where an asset's row is violated again, its rows for the hours around come too: or the LP would
        dodge each by an hour, round after round."""
        lazy = self._lazy
        activity = lazy.matrix @ np.pad(x, (0, len(self.cost) - len(x)))
        violated = (activity > lazy.upper + _ROW_TOLERANCE) | (activity < lazy.lower - _ROW_TOLERANCE)
        keys = lazy.key[violated & self._waits]
        again = keys[np.isin(keys & ~_HOUR_MASK, self._offenders)]
        self._offenders = np.union1d(self._offenders, keys & ~_HOUR_MASK)
        around = again[:, None] + (np.arange(-self._neighbours_h, self._neighbours_h + 1) << _ASSET_BITS)
        return self.enforce_keys(np.append(keys, around))

    @property
    def _lazy(self) -> Rows:
        self._lazy_blocks = [Rows.join(self._lazy_blocks, len(self.cost))]
        return self._lazy_blocks[0]

    def _enforce_lazy(self, chosen: Bools) -> int:
        if (chosen := chosen & self._waits).any():
            self._enforce(self._lazy[chosen])
            self._waits &= ~chosen
        return int(chosen.sum())

    def _enforce(self, rows: Rows) -> None:
        self._rows.append(rows)
        self.row_count += len(rows)


def _place(
    name: str, shape: tuple[int, ...], where: ArrayLike, hour: ArrayLike | None, asset: Ints | None
) -> tuple[Bools, Ints, Ints]:
    """Which members of a family exist, with their hours and keys."""
    present = np.broadcast_to(np.asarray(where, bool), shape)
    row, column = np.divmod(np.flatnonzero(present), max(1, int(np.prod(shape[1:]))))
    hours = row if hour is None else np.broadcast_to(np.asarray(hour, np.int64), shape[:1])[row]
    return present, hours, _make_keys(name, hours, column if asset is None else asset[row])
