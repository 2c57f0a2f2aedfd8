"""Reads dates and times in their usual spellings, and refuses those that could mean two things."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from itertools import pairwise

from headrace.case.files.grid import FaultyCell
from headrace.case.files.numbers import CellError
from headrace.case.limits import FIRST_YEAR, LAST_YEAR
from headrace.case.names import shown

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)
_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_OFFSET = r"(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<offset_h>\d\d?)(?::?(?P<offset_min>[0-5]\d))?)?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})[-/., ] ?(?P<c>\d{4}|\d\d?)\.?"
    r"(?:(?:t|,? )(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    rf" ?(?P<half>[ap]m)? ?(?P<zone>{_OFFSET}))?",
    re.ASCII,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):00(?::00)?|\d{8}(?:T\d{4}(?:00)?Z?)?", re.ASCII)
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?", re.ASCII)
_SERIAL_ZERO = datetime(1899, 12, 30)
_YEAR_MONTH = re.compile(r"(?P<year>\d{4})(?:[-/ m]|(?=\d\d$))(?P<month>\d\d?|[a-z]{3,9})", re.ASCII)
_MONTH_YEAR = re.compile(r"(?P<month>\d\d?(?=.\d{4})|[a-z]{3,9})[-/ ](?P<year>\d{4}|\d\d)", re.ASCII)
_DRIFT = 2 * MINUTE  # a year of hours that each lose 5 ms is 44 s out


def read_times(
    cells: Sequence[str], date_order: str | None = None, *, series: bool = False
) -> list[datetime | CellError]:
    """A column's stamps, which keep any UTC offset. Day and month are in one order throughout."""
    if date_order:
        return [_read(cell, date_order == "day-first") for cell in cells]
    day_first = [_read(cell, True) for cell in cells]
    month_first = [
        time if _ISO.match(cell) else _read(cell, False) for cell, time in zip(cells, day_first, strict=True)
    ]
    if day_first == month_first:
        return day_first
    one, other = _plausibility(day_first, series), _plausibility(month_first, series)
    if one != other:
        return day_first if one > other else month_first
    return [_agreed(*readings) for readings in zip(cells, day_first, month_first, strict=True)]


def is_date(cell: str, *, numeric: bool = False, months: bool = False) -> bool:
    """With `numeric`, a bare number may be one too, and with `months` a month of a year."""
    if len(cell) > 60 or (not numeric and re.fullmatch(r"[\d]*[.,]?\d*", cell)):
        return False
    if months and read_month(cell):
        return True
    return any(isinstance(_read(cell, day_first), datetime) for day_first in (True, False))


def is_prose(cell: str) -> bool:
    """Whether it is words or a rule, rather than a date, even a mistyped one."""
    if isinstance(cell, FaultyCell) or not cell or is_date(cell, months=True):
        return False
    words = re.findall(r"[^\W\d]{4,}", cell.lower())
    return not any(map(str.isdigit, cell)) or any(
        not month_number(word) and not word.endswith("day") for word in words
    )


def month_number(name: str) -> int | None:
    name = name.lower().rstrip(".")
    return next((at for at, month in enumerate(_MONTHS, 1) if len(name) > 2 and month.startswith(name)), None)


def read_month(cell: str) -> datetime | None:
    """The first day of `2021-03`, `03/2021` or `Mar 2021`."""
    if not (match := _YEAR_MONTH.fullmatch(cell.lower()) or _MONTH_YEAR.fullmatch(cell.lower())):
        return None
    month = int(match["month"]) if match["month"].isdigit() else month_number(match["month"])
    year = _full_year(match["year"])
    return datetime(year, month, 1) if month and month <= 12 and FIRST_YEAR <= year <= LAST_YEAR else None


def without_drift(time: datetime, step: timedelta = HOUR) -> datetime:
    """A spreadsheet that adds a rounded step to each row strays from the marks of the clock."""
    past = timedelta(minutes=time.minute, seconds=time.second)
    drift = past - round(past / step) * step
    return time - drift if abs(drift) <= min(_DRIFT, step / 4) else time


def read_offset(text: str) -> timezone | None:
    match = re.fullmatch(_OFFSET, text.lower().replace(" ", ""), re.ASCII)
    with suppress(ValueError):
        return _offset(match) if match else None
    return None


@dataclass
class Clock:
    """Turns a case's stamps into its local standard time."""

    date_order: str | None = None
    standard: timezone | None = None

    def local(self, time: datetime | CellError) -> datetime | CellError:
        if isinstance(time, CellError) or time.tzinfo is None:
            return time
        if self.standard is None:
            return CellError(
                f"{time.isoformat(timespec='minutes')} has a UTC offset, but that of the case's standard time"
                ' is unknown; set utc_offset, such as "+01:00", under [files] in case.toml'
            )
        return time.astimezone(self.standard).replace(tzinfo=None)


def _plausibility(times: list[datetime | CellError], series: bool) -> tuple[int, bool]:
    """More dates that exist wins. Then an unbroken run of hours, or in a series of days or months."""
    valid = sorted(time.replace(tzinfo=None) for time in times if isinstance(time, datetime))
    longest = max((b - a for a, b in pairwise(valid)), default=HOUR)
    if series and len(valid) > 12:
        return len(valid), longest <= timedelta(days=31 if (valid[-1] - valid[0]).days > 360 else 1)
    return len(valid), len(valid) > 24 and longest <= 2 * HOUR


def _agreed(cell: str, one: datetime | CellError, other: datetime | CellError) -> datetime | CellError:
    if one == other or (isinstance(one, CellError) and isinstance(other, CellError)):
        return one
    if isinstance(one, datetime) and isinstance(other, datetime):
        return CellError(
            f"{shown(cell)} could be {one.day} {one:%B} or {other.day} {other:%B}; write the year first,"
            ' or set date_order = "day-first" or "month-first" under [files] in case.toml'
        )
    return CellError(f"{shown(cell)} has day and month in another order than other rows")


def _read(cell: str, day_first: bool) -> datetime | CellError:
    if isinstance(cell, FaultyCell):
        return CellError(cell)
    try:
        time = _parse(cell, day_first)
    except CellError as error:
        return error
    except (ValueError, OverflowError):
        return CellError(
            f"{shown(str(cell))} is not a date and time that exists; write it as 2027-01-31 18:00"
        )
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        return CellError(f"the year {time.year} is not from {FIRST_YEAR} to {LAST_YEAR}")
    return time


def _parse(cell: str, day_first: bool) -> datetime:
    if _ISO.fullmatch(cell):
        return datetime.fromisoformat(cell)
    if _SERIAL.fullmatch(cell):  # days as a spreadsheet counts them, rounded as it shows them
        return _SERIAL_ZERO + timedelta(minutes=round(float(cell.replace(",", ".")) * 1440))
    match = _STAMP.fullmatch(" ".join(cell.lower().split()))
    if not match:
        raise ValueError(cell)
    hour = int(match["hour"] or 0)
    if hour == 24:
        raise CellError(f"{shown(cell)} names an hour by its end; stamps name its start, 00:00 to 23:00")
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    zone = _offset(match) if match["zone"] else None
    time = datetime(*_date(match, day_first), hour, int(match["minute"] or 0), tzinfo=zone)
    # A spreadsheet that adds up twenty-fourths of a day drifts to 00:59:59.997.
    return time + timedelta(seconds=round(float((match["second"] or "0").replace(",", "."))))


def _date(match: re.Match[str], day_first: bool) -> tuple[int, int, int]:
    a, b, c = match["a"], match["b"], match["c"]
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    elif b.isalpha() or (a.isdigit() and (day_first or match["mark"] == ".")):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    if month.isalpha():
        month = str([name.startswith(month) for name in _MONTHS].index(True) + 1)
    return _full_year(year), int(month), int(day)


def _full_year(year: str) -> int:
    return int(year) + (0 if len(year) > 2 else 2000 if int(year) < 69 else 1900)


def _offset(match: re.Match[str]) -> timezone:
    size = timedelta(hours=int(match["offset_h"] or 0), minutes=int(match["offset_min"] or 0))
    return timezone(-size if match["sign"] == "-" else size)
