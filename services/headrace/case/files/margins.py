"""Recognises what surrounds a table's data: a row of units, a data frame's index, and a footer."""

import re
from collections.abc import Sequence

from headrace.case.files.times import is_date, is_prose
from headrace.case.files.units import read_unit

Row = tuple[int, list[str]]  # its number in the file, and its cells

_NUMBER = re.compile(r"[-+(\u2212$€£ ]*[.,]?\d")
_NO_UNIT = re.compile(
    r"[(\[]?(-*|units?|date|time|text|[ymdh]{2,4}([-/.: t][ymdhs]{2,4})*)[)\]]?", re.IGNORECASE
)
_YEAR_OR_DAY_NUMBER = re.compile(r"(1[89]|2\d)\d\d(\d\d){0,2}|[2-7]\d{4}([.,]\d+)?")
_NOTE = re.compile(r"(notes?|sources?) ?:|\*+ ", re.IGNORECASE)


def units_of(row: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """The unit of each column, if the row holds nothing else and numbers stand under them."""
    units = ["" if _NO_UNIT.fullmatch(cell) else re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in row]
    if not any(units) or units[0] or not all(map(read_unit, units)):
        return None
    numbered = [_NUMBER.match(cell) for unit, cell in zip(units, below, strict=False) if unit]
    return units if any(numbered) else None


def with_dates_named(rows: list[Row], within: int) -> list[Row]:
    """A data frame is often saved with no heading over its dates."""
    for at, (_, row) in enumerate(rows[1:within], 1):
        column = next((index for index, cell in enumerate(row) if cell), 0)
        if not is_date(row[column], months=True):
            continue
        top = at - 2 if at > 1 and units_of(rows[at - 1][1], row) else at - 1
        number, above = rows[top]
        if len(above) > column + 1 and not above[column] and not any(map(_is_value, above)):
            return [*rows[:top], (number, [*above[:column], "time", *above[column + 1 :]]), *rows[top + 1 :]]
        break
    return rows


def without_index(header: Sequence[str], body: list[Row]) -> list[Row]:
    """Blanks a first column that has no name and only counts the rows."""
    if header[0] or not body or body[0][1][0] not in ("0", "1"):
        return body
    if any(row[0] != str(count) for count, (_, row) in enumerate(body, int(body[0][1][0]))):
        return body
    return [(number, ["", *row[1:]]) for number, row in body]


def footer_of_series(body: Sequence[Row]) -> int:
    """Where the totals and notes start: the last rows that begin with words and hold no date."""
    if not body:
        return 0
    first = body[0][1]
    column = next((at for at, cell in enumerate(first) if is_date(cell, months=True)), None)
    if column is None:
        column = next((at for at, cell in enumerate(first) if _YEAR_OR_DAY_NUMBER.fullmatch(cell)), None)
    end = len(body)
    while column is not None and end > 1:
        row = body[end - 1][1]
        stamp = row[column] if column < len(row) else ""
        labelled = is_prose(row[0]) and not is_prose(first[0]) and not is_date(stamp)
        if not (labelled or is_prose(stamp or next(filter(None, row), ""))):
            break
        end -= 1
    return end


def footer_of_list(body: Sequence[Row], width: int) -> int:
    """A lone name may be an unfinished row, so a note must be marked as one, or be a sentence set apart."""
    start = len(body)
    while width > 2 and start > 1 and not any(body[start - 1][1][1:]):
        start -= 1
    for at in range(start, len(body)):
        number, row = body[at]
        if _NOTE.match(row[0]) or (number > body[at - 1][0] + 1 and len(row[0].split()) > 2):
            return at
    return len(body)


def _is_value(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d*[.,]\d+", cell))
