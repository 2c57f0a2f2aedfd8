"""A JADE input folder: its tables, its comments and its names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from headrace.case.files.grid import Grid, split_text
from headrace.case.files.tables import find_table, is_note
from headrace.case.files.text import read_text
from headrace.case.findings import Findings
from headrace.case.names import loose, shown
from headrace.importers.common import Notes, refuse
from headrace.importers.sheet import Sheet, SheetRow

WHEN = ("YEAR", "WEEK")
_LINE_WITH_COMMENT = re.compile(r"(?<![^\r\n])([^%\r\n]*)%[^\r\n]*")


def read_cells(path: Path, known: Sequence[str]) -> Grid:
    """Without comments, and with `default` as a blank. A spreadsheet may have put a comment in quotes."""
    text = _LINE_WITH_COMMENT.sub(lambda line: line[1] + '"' * (line[1].count('"') % 2), read_text(path))
    grid = split_text(text, path.name, known)
    return replace(grid, rows=[["" if c.lower() == "default" else c for c in row] for row in grid.rows])


class Folder:
    def __init__(self, path: Path, notes: Notes) -> None:
        if not path.is_dir():
            raise refuse(str(path), "is not a folder; give the one that holds JADE's demand.csv")
        self.path, self.notes = path, notes
        self._files = {file.name.lower(): file for file in sorted(path.iterdir()) if file.is_file()}
        self._read: set[Path] = set()

    def find(self, name: str) -> Path | None:
        return self._files.get(name.lower()) or self._files.get(f"{name}.csv".lower())

    def sheet(self, name: str, columns: Sequence[str], optional: Sequence[str] | None = None) -> Sheet:
        """If `optional` lists all other columns that mean something, the rest are noted as not read."""
        sheet = _as_sheet(self._cells(name, columns), columns)
        if optional is not None:
            known = set(map(loose, (*columns, *optional)))
            self.note_unread(sheet, (each for each in sheet.table.header if loose(each) not in known))
        return sheet

    def headed_sheet(self, name: str, extra: str) -> tuple[Sheet, SheetRow | None]:
        """A weekly table whose columns are named above its YEAR, WEEK row. Also the row labelled `extra`."""
        grid = self._cells(name, WHEN)
        filled = [at for at, row in enumerate(grid.rows) if any(row)]
        last = next((at for at in filled if [loose(c) for c in grid.rows[at][:2]] == ["year", "week"]), None)
        if last is None:
            raise refuse(grid.label, "has no row that starts with YEAR, WEEK")
        heads = [at for at in filled if at <= last]
        names = next((at for at in heads if any(grid.rows[at][2:])), last)

        def with_rows(kept: Iterable[int]) -> Sheet:
            rows = {at: grid.rows[at] for at in kept} | {names: [*WHEN, *grid.rows[names][2:]]}
            return _as_sheet(replace(grid, rows=[rows.get(at, []) for at in range(len(grid.rows))]), WHEN)

        labelled = with_rows(at for at in heads if loose(grid.rows[at][0]) == loose(extra))
        return with_rows(at for at in filled if at > last), next(iter(labelled), None)

    def note_unread(self, sheet: Sheet, columns: Iterable[str]) -> None:
        unread = (column for column in columns if not is_note(column))
        self.notes.add_each(f"Columns of {sheet.table.label} that are not read", unread)

    def unread(self) -> list[str]:
        tables = (file for name, file in self._files.items() if re.fullmatch(r"(?!run).*\.csv", name))
        return [file.name for file in tables if file not in self._read]

    def _cells(self, name: str, known: Sequence[str]) -> Grid:
        if (path := self.find(f"{name}.csv")) is None:
            raise refuse(f"{name}.csv", f"is missing from {self.path}")
        self._read.add(path)
        return read_cells(path, known)


def _as_sheet(grid: Grid, columns: Sequence[str]) -> Sheet:
    if not any(map(any, grid.rows)):
        raise refuse(grid.label, "is empty")
    findings = Findings()
    table = find_table(grid, columns, findings)
    findings.raise_faults()
    sheet = Sheet(table)
    for column in columns:
        sheet.cells(column)
    return sheet


def weekly_columns(sheet: Sheet) -> list[str]:
    return [name for name in sheet.table.header if loose(name) not in ("year", "week") and not is_note(name)]


def by_name(sheet: Sheet, column: str) -> dict[str, SheetRow]:
    """Each row under its name, which must be its own."""
    rows: dict[str, SheetRow] = {}
    for row in sheet:
        if (first := rows.setdefault(loose(row.text(column)), row)) is not row:
            raise row.fault(column, f"{shown(row.text(column))} is already in row {first.row_number}")
    return {row.text(column): row for row in rows.values()}


class Names:
    """JADE's names ignore case. Each is spelt here as it was first met."""

    def __init__(self, what: str, names: Iterable[str]) -> None:
        self.what = what
        self._spelling: dict[str, str] = {}
        for name in names:
            self._spelling.setdefault(loose(name), name)
        self.all = list(self._spelling.values())

    def get(self, text: str) -> str | None:
        return self._spelling.get(loose(text))

    def of(self, row: SheetRow, column: str, text: str | None = None) -> str:
        text = row.text(column) if text is None else text
        if (name := self.get(text)) is None:
            raise row.fault(column, f"{shown(text)} is not {self.what}{Findings().suggest(text, self.all)}")
        return name


def amount(row: SheetRow, column: str) -> float:
    if (value := row.number(column)) < 0:
        raise row.fault(column, f"must not be negative, but is {value:g}")
    return value


def optional_amount(row: SheetRow, column: str) -> float | None:
    return None if row.optional(column) is None else amount(row, column)
