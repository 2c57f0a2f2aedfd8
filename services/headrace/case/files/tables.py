"""Finds the header and the data among a grid's rows."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path

from headrace.case.files.grid import HEADER_WITHIN_ROWS, Grid, header_fit, split_text
from headrace.case.files.margins import (
    footer_of_list,
    footer_of_series,
    units_of,
    with_dates_named,
    without_index,
)
from headrace.case.files.text import decode, read_bytes
from headrace.case.files.times import is_date
from headrace.case.files.workbook import Workbook
from headrace.case.findings import Findings, refusal
from headrace.case.limits import MAX_FILE_CELLS
from headrace.case.names import loose, shown

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_NOTES = re.compile(r"(notes?|comments?|remarks?|descriptions?|sources?|readme)\d*")


@dataclass(frozen=True)
class Table:
    """Cells are trimmed text. Blank rows, comment rows and columns with no name are gone."""

    label: str
    separator: str | None
    header: list[str]
    header_row: int
    columns: list[list[str]]
    row_numbers: list[int]


def read_table(path: Path, known: Collection[str] = (), encoding: str | None = None) -> Table:
    """One text file, or a workbook's first sheet. `known` column names help to find the header."""
    findings = Findings()
    table = find_table(read_grid(path, known, encoding, findings=findings), known, findings)
    findings.raise_faults()
    return table


def read_grid(
    path: Path,
    known: Collection[str] = (),
    encoding: str | None = None,
    *,
    label: str | None = None,
    findings: Findings | None = None,
) -> Grid:
    """Every row of the same, for a layout that is not one header over its data."""
    label, findings = label or path.name, findings or Findings()
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return split_text(decode(read_bytes(path, label), label, encoding, findings), label, known)
    book = Workbook(path, label)
    grids = [book.grid(name) for name in book.sheet_names if not is_note(name)]
    filled = [grid for grid in grids if any(map(any, grid.rows))]
    for other in filled[1:]:
        findings.warn(other.label, f"is not read: the table is taken from {filled[0].label}")
    return filled[0] if filled else Grid(label, [], None)


def is_note(name: str) -> bool:
    """Whether a column or sheet with this name is meant for people only."""
    return name.startswith(("#", "_")) or bool(_NOTES.fullmatch(loose(name)))


def find_table(grid: Grid, known: Collection[str], findings: Findings, *, series: bool = False) -> Table:
    """A `series` has a row for each time."""
    rows = [(number, row) for number, row in enumerate(grid.rows, 1) if any(row)]
    if not rows:
        findings.warn(grid.label, "is empty")
        return Table(grid.label, grid.separator, [], 1, [], [])
    if series:
        rows = with_dates_named(rows, HEADER_WITHIN_ROWS)
    at = _header_index([row for _, row in rows[:HEADER_WITHIN_ROWS]], known, series)
    header_row, header = rows[at]
    named = [index for index, name in enumerate(header) if name]
    for number, row in rows[:at]:
        if _looks_like_data(row, len(named)):
            findings.fault(
                grid.label, f"looks like data, but is above the header in row {header_row}", number
            )
    body = [(number, row) for number, row in rows[at + 1 :] if not _is_comment(row, len(named))]
    if len(body) > 1 and (units := units_of(body[0][1], body[1][1])):
        header = [_with_unit(*pair) for pair in zip(header, chain(units, repeat("")), strict=False)]
        del body[0]
    if (end := footer_of_series(body) if series else footer_of_list(body, len(named))) < len(body):
        number, row = body[end]
        cause = (
            f"the rows from {shown(next(filter(None, row)))} on are taken as totals or notes, and left out"
        )
        findings.warn(grid.label, cause, number)
    body = without_index(header, body[:end])
    if len(body) * len(named) > MAX_FILE_CELLS:
        raise refusal(grid.label, f"has more cells than the limit of {MAX_FILE_CELLS:,}")
    _check_widths(grid, header, body, findings)
    columns = [[row[index] if index < len(row) else "" for _, row in body] for index in named]
    names = [header[index] for index in named]
    return Table(grid.label, grid.separator, names, header_row, columns, [number for number, _ in body])


def _with_unit(heading: str, unit: str) -> str:
    return f"{heading} ({unit})" if heading and unit and not is_note(heading) else heading


def _header_index(rows: list[list[str]], known: Collection[str], series: bool) -> int:
    keys = set(map(loose, known))
    fits = [header_fit(row, keys) for row in rows]
    if series:  # a title such as "Date, 2027-01-04" is no header
        fits = [
            (0 if fit and any(map(is_date, row[:9])) else fit, n)
            for (fit, n), row in zip(fits, rows, strict=True)
        ]
    if max(fits)[0]:
        return fits.index(max(fits))
    # With no name to go by, the header is the first row that is as wide as most.
    usual = Counter(filled for _, filled in fits).most_common(1)[0][0]
    return next(index for index, (_, filled) in enumerate(fits) if filled >= usual)


def _looks_like_data(row: list[str], width: int) -> bool:
    filled = list(filter(None, row))
    numeric = any(re.fullmatch(r"-?[\d.,]+", cell) for cell in filled)
    return numeric and len(filled) >= max(3, width / 2) and not filled[0].startswith(("#", "%"))


def _is_comment(row: list[str], width: int) -> bool:
    """`#1` may be a name, so a comment needs a space after its mark, or a row to itself."""
    first = row[0]
    if not first.startswith(("#", "```")):
        return False
    return first.startswith(("# ", "```")) or (width > 1 and not any(row[1:]))


def _check_widths(
    grid: Grid, header: list[str], body: list[tuple[int, list[str]]], findings: Findings
) -> None:
    width = max(index for index, name in enumerate(header) if name) + 1
    all_named = all(header[:width])
    hint = "; a number or name that holds a comma needs quotes" if grid.separator == "," else ""
    short = []
    for number, row in body:
        if len(row) == width and all_named:
            continue
        for index, cell in enumerate(row):
            if cell and (index >= width or not header[index]):
                cause = f"{shown(cell)} is in column {index + 1}, which has no name in the header{hint}"
                findings.fault(grid.label, cause, number)
                break
        if len(row) < width and grid.separator:
            short.append(number)
    if short:
        findings.warn(grid.label, "has fewer cells than the header; the last were taken as blank", short[0])
