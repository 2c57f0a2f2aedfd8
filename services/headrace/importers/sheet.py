"""Another tool's table, read by column name with the tolerance of the case reader."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from headrace.arrays import Floats
from headrace.case.files.numbers import CellError, NumberReader
from headrace.case.files.tables import Table, read_table
from headrace.case.findings import Findings
from headrace.case.names import loose, shown
from headrace.errors import InputError
from headrace.importers.common import refuse

_NO_VALUE = frozenset(("", "na", "n/a", "nan", "#n/a", "null", "-"))


class Sheet:
    def __init__(self, table: Table) -> None:
        self.table = table
        self._numbers = NumberReader(chain.from_iterable(table.columns), table.separator)
        self._columns: dict[str, list[str]] = {}
        for name, cells in zip(table.header, table.columns, strict=True):
            if self._columns.setdefault(_key(name), cells) is not cells:
                raise refuse(table.label, "appears twice", table.header_row, name)
        if len(self) > 1 and loose(table.columns[0][-1]) in ("total", "totals", "sum"):
            raise self.fault(len(self) - 1, None, "is a row of totals; delete it")

    @classmethod
    def read(cls, path: Path, known: Sequence[str]) -> "Sheet":
        return cls(read_table(path, known))

    def __len__(self) -> int:
        return len(self.table.row_numbers)

    def __iter__(self) -> Iterator["SheetRow"]:
        return (SheetRow(self, index) for index in range(len(self)))

    def has(self, column: str) -> bool:
        return _key(column) in self._columns

    def cells(self, column: str) -> list[str]:
        if not self.has(column):
            hint = Findings().suggest(column, self.table.header)
            raise refuse(self.table.label, f"has no column {shown(column)}{hint}", self.table.header_row)
        return self._columns[_key(column)]

    def numbers(self, column: str, *, gaps: bool = False) -> Floats:
        """With `gaps`, a blank or NA is NaN."""
        cells = self.cells(column)
        values = np.array(
            self._numbers.read_plain(cells) or [self.number(at, column) for at in range(len(self))]
        )
        if (bad := np.flatnonzero(np.isinf(values) if gaps else ~np.isfinite(values))).size:
            raise self.fault(int(bad[0]), column, "a finite number is needed")
        return values

    def number(self, index: int, column: str) -> float:
        if (cell := self.cells(column)[index]).lower() in _NO_VALUE:
            return np.nan
        try:
            return self._numbers.read(cell)
        except CellError as error:
            raise self.fault(index, column, str(error)) from None

    def whole_numbers(self, column: str, lowest: int, highest: int) -> list[int]:
        values = enumerate(self.numbers(column).tolist())
        return [self.as_whole(value, index, column, lowest, highest) for index, value in values]

    def as_whole(self, value: float, index: int, column: str, lowest: int, highest: int) -> int:
        if value % 1 or not lowest <= value <= highest:
            raise self.fault(index, column, f"{value:g} is not a whole number from {lowest} to {highest}")
        return int(value)

    def fault(self, index: int, column: str | None, cause: str) -> InputError:
        return refuse(self.table.label, cause, self.table.row_numbers[index], column)


@dataclass(frozen=True)
class SheetRow:
    sheet: Sheet
    index: int

    @property
    def row_number(self) -> int:
        return self.sheet.table.row_numbers[self.index]

    def text(self, column: str, default: str | None = None) -> str:
        cell = self.sheet.cells(column)[self.index] if default is None or self.sheet.has(column) else ""
        if not cell and default is None:
            raise self.fault(column, "a value is needed")
        return _as_typed(cell) or default or ""

    def optional(self, column: str) -> float | None:
        """None for a blank, an NA, or a column that is not there."""
        value = self.sheet.number(self.index, column) if self.sheet.has(column) else np.nan
        return None if np.isnan(value) else value

    def number(self, column: str) -> float:
        if not np.isfinite(value := self.sheet.number(self.index, column)):
            raise self.fault(column, "a finite number is needed")
        return value

    def whole_number(self, column: str, lowest: int, highest: int) -> int:
        return self.sheet.as_whole(self.number(column), self.index, column, lowest, highest)

    def fault(self, column: str | None, cause: str) -> InputError:
        return self.sheet.fault(self.index, column, cause)


def _key(column: str) -> str:
    return loose(_as_typed(column)) or column


def _as_typed(name: str) -> str:
    """A spreadsheet or data frame may have saved the name 101 as 101.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", name)
