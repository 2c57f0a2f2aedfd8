"""Reads the sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from headrace.case.files.grid import FaultyCell, Grid, StoredNumber, StoredShare
from headrace.case.files.text import read_bytes
from headrace.case.findings import refusal
from headrace.case.limits import MAX_FILE_BYTES, MAX_FILE_CELLS, MAX_FILE_ROWS
from headrace.case.names import tidy
from headrace.errors import InputError

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class Workbook:
    def __init__(self, path: Path, label: str) -> None:
        self.label = label
        self._data = read_bytes(path, label)
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(self._data))
            if (size := sum(part.file_size for part in self._archive.infolist())) > MAX_FILE_BYTES:
                raise refusal(label, f"unpacks to {size:,} bytes, more than the limit of {MAX_FILE_BYTES:,}")
            self._values = self._load(data_only=True)
            self.sheet_names: list[str] = [sheet.title for sheet in self._values.worksheets]

    def label_of(self, sheet: str) -> str:
        return f"{self.label}[{sheet}]"

    def grid(self, name: str) -> Grid:
        with self._reading():
            sheet = self._values[name]
            rows = [[_text(cell) for cell in row] for row in self._rows(sheet)]
            # In its streaming mode, openpyxl tells of neither formulas nor merged cells.
            source = self._archive.read(sheet._worksheet_path)
            if _FORMULA.search(source):
                self._mark_uncalculated(name, rows)
            _fill_merged(rows, _MERGED.findall(source))
        return Grid(self.label_of(name), rows, None)

    def _mark_uncalculated(self, name: str, rows: list[list[str]]) -> None:
        """A formula that a script wrote has no value yet, and must not pass for a blank."""
        for row, values, formulas in zip(
            rows, self._rows(self._values[name]), self._rows(self._formulas[name]), strict=True
        ):
            for index, (value, formula) in enumerate(zip(values, formulas, strict=True)):
                if formula.data_type == "f" and value.value is None and value.data_type != "str":
                    row[index] = FaultyCell("the formula has no value; open the workbook and save it again")

    def _rows(self, sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # some programs state them wrongly
        cells = 0
        for count, row in enumerate(sheet.iter_rows(), 1):
            cells += len(row)
            if count > MAX_FILE_ROWS or cells > MAX_FILE_CELLS:
                cause = f"is beyond the limit of {MAX_FILE_ROWS:,} rows or {MAX_FILE_CELLS:,} cells"
                raise refusal(self.label_of(sheet.title), cause)
            yield row

    @cached_property
    def _formulas(self) -> Any:
        return self._load(data_only=False)

    def _load(self, *, data_only: bool) -> Any:
        import openpyxl  # slow to import, and most cases are CSV

        return openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False
        )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and other parts that are not read
                yield
        except InputError:
            raise
        except Exception as error:  # a damaged workbook raises nearly anything
            cause = (
                f"cannot be read as an .xlsx workbook; is it damaged or password-protected? ({error!r:.100})"
            )
            raise refusal(self.label, cause) from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return FaultyCell(f"holds the spreadsheet error {value!r}")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    digits = repr(value).removesuffix(".0")
    if digits.isdigit() and not (pattern := cell.number_format).strip("0"):
        digits = digits.zfill(len(pattern))  # a name shown as 007
    shown_as_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    return StoredShare(digits) if shown_as_percent else StoredNumber(digits)


def _fill_merged(rows: list[list[str]], areas: list[bytes]) -> None:
    """A value merged over several rows belongs to each of them that holds anything else."""
    from openpyxl.worksheet.cell_range import CellRange

    for area in (CellRange(reference.decode()) for reference in areas):
        top, column = area.min_row - 1, area.min_col - 1
        if top < len(rows) and column < len(rows[top]):
            for row in filter(any, rows[top + 1 : area.max_row]):
                row.extend([""] * (column + 1 - len(row)))
                row[column] = rows[top][column]
