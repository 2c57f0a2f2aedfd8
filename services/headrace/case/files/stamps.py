"""Finds the columns that tell the time in a table of profiles, and the start of each row's interval."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from headrace.case.files.numbers import CellError
from headrace.case.files.rows import Reading
from headrace.case.files.tables import Table, is_note
from headrace.case.files.times import HOUR, MINUTE, is_date, read_month, read_times
from headrace.case.findings import refusal
from headrace.case.names import loose, shown

TIME = "time"
TIME_HEADINGS = (TIME, "date", "datetime", "timestamp", "snapshot", "year", "month", "day", "hour")

_DAY = 24 * HOUR
_HOUR_HEADING = re.compile(r"(hours?|hr|h|he|hb|time)(ofday|end(ing)?|begin(ning)?|start(ing)?)?(utc|gmt)?")
_PERIOD_HEADING = re.compile(r"(settlement|trading)?(period|interval)(id|no|number)?|halfhour|tp|sp")
_ENDING = re.compile(r"\b(end|ending|he)\b")
_BEGINNING = re.compile(r"\b(begin|beginning|start|starting|hb)\b")
_UNIVERSAL = re.compile(r"\b(utc|gmt)\b(?! ?[+-])")
_OTHER_ZONE = re.compile(r"\b(utc|gmt) ?[+-]")
_COUNT = re.compile(r"(?:h[eb]? ?)?(\d{1,3})(?:[.,]0+)?", re.IGNORECASE | re.ASCII)
_MIDNIGHT_ENDING = re.compile(r"(?<=[ T])24:00(?=:00|$|[Z+ -])")
_WORKBOOK_24 = ("24:00", "24:00:00", "1 day, 0:00:00", "1900-01-01T00:00:00")
_PERIODS_A_DAY = (24, 48, 96, 144, 288)

Times = list[datetime | CellError]


@dataclass(frozen=True)
class Stamps:
    columns: list[int]  # their places in the table
    times: Times


def read_stamps(table: Table, profiles: Collection[str], reading: Reading) -> Stamps:
    """Raises InputError if no column tells the time. A column named in `profiles` never does."""
    free = {
        at: loose(heading)
        for at, heading in enumerate(table.header)
        if heading not in profiles and not is_note(heading)
    }
    if not table.row_numbers:
        return Stamps([at for at, key in free.items() if key in TIME_HEADINGS], [])
    columns, cells = _dates(table, free)
    words = _words(table.header[columns[0]])
    times, ending = _read_dates(cells, reading)
    clock = [at for at, key in free.items() if at not in columns and _tells_hour(key)]
    if clock and all(isinstance(time, CellError) or not (time.hour or time.minute) for time in times):
        minutes = [at for at, key in free.items() if key in ("minute", "minutes", "min")]
        if len(clock) > 1:
            names = " and ".join(shown(table.header[at]) for at in clock[:2])
            raise refusal(table.label, f"both {names} could tell the hour; keep one", table.header_row)
        offsets, ending = _times_of_day(table, clock[0], reading)
        times = _added(times, offsets)
        if minutes:
            times = _added(times, [_counted(cell, 0, MINUTE, 60) for cell in table.columns[minutes[0]]])
        columns, words = [*columns, *clock, *minutes[:1]], f"{words} {_words(table.header[clock[0]])}"
    else:
        ending = ending or bool(_ENDING.search(words))
    if ending:
        cause = "each stamp is taken as the end of its interval"
        reading.findings.warn(table.label, cause, table.header_row)
        times = _added(times, [-usual_step(times)] * len(times))
    if _OTHER_ZONE.search(words):
        cause = "a heading cannot state a UTC offset; give it in each stamp, or use the case's standard time"
        raise refusal(table.label, cause, table.header_row)
    if _UNIVERSAL.search(words):
        times = [t if isinstance(t, CellError) or t.tzinfo else t.replace(tzinfo=UTC) for t in times]
    return Stamps(columns, times)


def usual_step(times: Sequence[datetime | CellError]) -> timedelta:
    """An hour, unless most rows are a whole fraction of one apart."""
    valid = sorted({time.replace(tzinfo=None) for time in times if isinstance(time, datetime)})
    steps = Counter(round((b - a) / MINUTE) for a, b in pairwise(valid)).most_common(1)
    return steps[0][0] * MINUTE if steps and steps[0][0] and 60 % steps[0][0] == 0 else HOUR


def _dates(table: Table, free: dict[int, str]) -> tuple[list[int], list[str]]:
    """The columns that hold dates, the one that counts being first, and each row's date as text."""
    dated = [
        at
        for at, key in free.items()
        if any(
            is_date(cell, numeric=bool(re.search("time|date|snapshot", key)))
            for cell in table.columns[at][:3]
        )
    ]
    places = {key: at for at, key in free.items()}
    if not dated and places.keys() >= {"year", "month", "day"}:
        parts = [places[key] for key in ("year", "month", "day")]
        rows = zip(*(table.columns[at] for at in parts), strict=True)
        return parts, ["-".join(re.sub(r"[.,]0+$", "", cell) for cell in row) for row in rows]
    dated = dated or [places[key] for key in (*TIME_HEADINGS[:5], "month") if key in places][:1]
    if not dated:
        cause = f"a column named 'time' is needed; the header starts with {shown(table.header[0])}"
        raise refusal(table.label, cause, table.header_row)
    best = (
        [at for at in dated if free[at] == TIME]
        or [at for at in dated if not _ENDING.search(_words(table.header[at])) and free[at] != "date"]
        or dated
    )
    if len(best) > 1:
        names = " and ".join(shown(table.header[at]) for at in best[:2])
        cause = f"both {names} could tell the time; name only one of them 'time'"
        raise refusal(table.label, cause, table.header_row)
    return [*best, *(at for at in dated if at not in best)], table.columns[best[0]]


def _read_dates(cells: list[str], reading: Reading) -> tuple[Times, bool]:
    """Also tells whether the days end at 24:00 and never start at 00:00, so that stamps are ends."""
    order = reading.clock.date_order
    times = read_times(cells, order, series=True)
    if all(isinstance(time, CellError) for time in times) and all(months := list(map(read_month, cells))):
        return [month for month in months if month], False
    late = [
        isinstance(t, CellError) and bool(_MIDNIGHT_ENDING.search(c))
        for c, t in zip(cells, times, strict=True)
    ]
    if not any(late) or any(isinstance(t, datetime) and not (t.hour or t.minute) for t in times):
        return times, False
    times = read_times([_MIDNIGHT_ENDING.sub("00:00", cell) for cell in cells], order, series=True)
    return _added(times, [_DAY * is_late for is_late in late]), True


def _tells_hour(key: str) -> bool:
    return bool(_HOUR_HEADING.fullmatch(key) or _PERIOD_HEADING.fullmatch(key))


def _times_of_day(table: Table, at: int, reading: Reading) -> tuple[list[timedelta | CellError], bool]:
    """Each row's time since midnight, and whether those are the ends of intervals."""
    cells, words = table.columns[at], _words(table.header[at])
    if counts := {int(match[1]) for cell in set(cells) if (match := _COUNT.fullmatch(cell))}:
        first, a_day = _numbering(table, at, counts, reading)
        return [_counted(cell, first, _DAY / a_day, a_day) for cell in cells], False
    offsets = list(map({cell: _on_the_clock(cell) for cell in set(cells)}.__getitem__, cells))
    spans = bool(re.search("[-\u2013]", cells[0]))
    return offsets, not spans and (
        bool(_ENDING.search(words)) or (_DAY in offsets and _DAY * 0 not in offsets)
    )


def _numbering(table: Table, at: int, counts: set[int], reading: Reading) -> tuple[int, int]:
    """The number of a day's first interval, and how many it has. A part of a day follows the forecast."""
    heading = table.header[at]
    key, words = loose(heading), _words(heading)
    periods = bool(_PERIOD_HEADING.fullmatch(key))
    span = max(counts) + (0 in counts)
    if key in reading.numberings and span < reading.numberings[key][1] and 0 not in counts:
        return reading.numberings[key]
    a_day = span if periods and span in _PERIODS_A_DAY else reading.numberings.get(key, (0, 24))[1]
    if 0 in counts or _BEGINNING.search(words):
        first = 0
    elif periods or a_day in counts or _ENDING.search(words):
        first = 1
    else:
        cause = f"{shown(heading)} could count from 0 or from 1; name it hour_beginning or hour_ending"
        raise refusal(table.label, cause, table.header_row)
    if periods and span != a_day:
        cause = f"no day is whole, so {shown(heading)} is taken to count {a_day} periods a day"
        reading.findings.warn(table.label, cause, table.header_row)
    reading.numberings.setdefault(key, (first, a_day))
    return first, a_day


def _counted(cell: str, first: int, length: timedelta, count: int) -> timedelta | CellError:
    if (match := _COUNT.fullmatch(cell)) and first <= int(match[1]) < first + count:
        return (int(match[1]) - first) * length
    return CellError(f"{shown(str(cell))} is not a whole number from {first} to {first + count - 1}")


def _on_the_clock(cell: str) -> timedelta | CellError:
    if cell in _WORKBOOK_24:
        return _DAY
    start = re.sub(r" ?[-\u2013] ?\d\d?:\d\d$", "", cell) if cell.count(":") == 2 else cell
    time = read_times([f"2001-01-01 {start}"])[0]
    if isinstance(time, CellError) or time.tzinfo or not cell:
        return CellError(f"{shown(str(cell))} is not a time of day")
    return time - datetime(2001, 1, 1)


def _added(times: Times, offsets: Sequence[timedelta | CellError]) -> Times:
    return [
        time if isinstance(time, CellError) else offset if isinstance(offset, CellError) else time + offset
        for time, offset in zip(times, offsets, strict=True)
    ]


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading[:200]).lower()
    return re.sub(r"(?<=[a-z]{4})(ending|beginning)\b", r" \1", spaced)
