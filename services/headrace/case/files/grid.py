"""The cells of a text file or a sheet, before any has a meaning."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from headrace.case.findings import refusal
from headrace.case.limits import MAX_FILE_CELLS, MAX_FILE_ROWS
from headrace.case.names import loose, tidy

HEADER_WITHIN_ROWS = 100
_SEPARATORS = ",;\t|"
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[,;]*(?=[\r\n])', re.IGNORECASE)


class StoredNumber(str):
    """A number that a workbook stores as one, so that its point is surely a decimal point."""


class StoredShare(StoredNumber):
    """One that it shows as a percentage: 0.61, for 61%."""


class FaultyCell(str):
    """A cell that has no value. The text says why."""


@dataclass(frozen=True)
class Grid:
    label: str  # names it in messages
    rows: list[list[str]]  # row n of the file is rows[n - 1]
    separator: str | None  # None for a sheet


def split_text(text: str, label: str, known: Collection[str] = ()) -> Grid:
    """The separator is the one that reveals most of the `known` column names, or else most columns."""
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    lines = max(text.count("\n"), text.count("\r"))
    if lines > MAX_FILE_ROWS:
        raise refusal(label, f"{lines:,} rows are more than the limit of {MAX_FILE_ROWS:,}")
    if hint := _SEPARATOR_HINT.match(text):
        separator, text = hint[1], text[hint.end() :]
    else:
        keys, start = set(map(loose, known)), text[:1_000_000]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(start, candidate, keys))
    if text.count(separator) > MAX_FILE_CELLS:
        raise refusal(label, f"has more cells than the limit of {MAX_FILE_CELLS:,}")
    return Grid(label, _split(text, label, separator), separator)


def header_fit(row: list[str], keys: Collection[str]) -> tuple[int, int]:
    """Sorts rows by how much they look like the header."""
    return len({loose(cell[:200]) for cell in row[:10_000]}.intersection(keys)), sum(map(bool, row))


def _fit(text: str, separator: str, keys: Collection[str]) -> tuple[int, int]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(_reader(text, separator, strict=False), HEADER_WITHIN_ROWS))
    if keys:
        return max(((header_fit(row, keys)[0], len(row)) for row in rows), default=(0, 0))
    # Decimal commas split some rows and not others; the true separator splits every row alike.
    widths = [len(row) for row in rows if len(row) > 1]
    return max(((widths.count(width), separator != ",") for width in widths), default=(0, 0))


def _split(text: str, label: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    clean = str.strip if text.isascii() else tidy
    try:
        for row in _reader(text, separator, strict=True):
            rows.append(list(map(clean, row)))
    except (csv.Error, ValueError) as error:
        # Spaces after a closing quote are harmless. A quote left open would swallow the rows below it.
        padding = re.compile(f'" +(?=[{re.escape(separator)}\r\n]|\\Z)')
        if "expected after" in str(error) and padding.search(text):
            return _split(padding.sub('"', text), label, separator)
        cause = f"a quotation mark is misplaced or never closed, or a cell is too long ({error})"
        raise refusal(label, cause, len(rows) + 1) from None
    return rows


def _reader(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict
    )
