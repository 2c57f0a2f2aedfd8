"""Finds the days that each row of a flow record covers."""

from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from headrace.case.files.numbers import CellError
from headrace.case.files.tables import Table, is_note
from headrace.case.files.times import is_date, month_number, read_month, read_times, without_drift
from headrace.case.limits import FIRST_YEAR, LAST_YEAR
from headrace.case.names import loose, shown
from headrace.importers.common import refuse
from headrace.importers.sheet import Sheet

DAYS, WEEKS = 365, 52
WEEK_OF_DAY = np.minimum(np.arange(DAYS) // 7, WEEKS - 1)  # the last week has eight days
DATE_COLUMNS = ("date", "time", "datetime", "timestamp", "day")

_SUMMARIES = ("annual", "total", "mean", "average", "avg", "sum", "min", "max", "yearly")

Days = tuple[int, range]  # a year, and days of it from 0


@dataclass(frozen=True)
class Calendar:
    columns: list[str]  # the headings that tell the time
    stamps: list[object]
    spans: list[list[Days]]
    length_days: list[float]  # of the time that each row stands for
    month_days: list[float]  # of the month that it starts in


def day_of_year(day: date) -> int:
    """From 0, in a year of 365 days: 29 February counts as the 28th."""
    return date(2001, day.month, min(day.day, 28) if day.month == 2 else day.day).timetuple().tm_yday - 1


def read_calendar(sheet: Sheet) -> Calendar:
    if sheet.has("year") and sheet.has("week"):
        years = sheet.whole_numbers("year", FIRST_YEAR, LAST_YEAR)
        weeks = list(zip(years, sheet.whole_numbers("week", 1, WEEKS + 1), strict=True))
        spans = [[(year, range(7 * week - 7, DAYS if week >= WEEKS else 7 * week))] for year, week in weeks]
        starts = [date(year, 1, 1) + timedelta(weeks=week - 1) for year, week in weeks]
        return Calendar(["year", "week"], list(weeks), spans, [7.0] * len(weeks), _month_days(starts))
    columns, times, by_month = _times(sheet)
    days = sorted({time.toordinal() for time in times})
    step = int(np.bincount(np.diff(days)).argmax()) if len(days) > 1 else 1
    month_days = _month_days([time.date() for time in times])
    if by_month or 28 <= step <= 31:
        firsts = [time.date().replace(day=1) for time in times]
        spans = [
            [(day.year, range(day_of_year(day), day_of_year(day.replace(day=int(length))) + 1))]
            for day, length in zip(firsts, month_days, strict=True)
        ]
        return Calendar(columns, list(firsts), spans, month_days, month_days)
    if step not in (1, 7):
        cause = f"its dates are mostly {step} days apart; daily, weekly or monthly flows are needed"
        raise refuse(sheet.table.label, cause)
    runs = [[time + timedelta(days=offset) for offset in range(step)] for time in times]
    spans = [[(day.year, range(at := day_of_year(day), at + 1)) for day in run] for run in runs]
    gaps = np.diff(sorted({(time - times[0]) / timedelta(days=1) for time in times}))
    length = min(float(step), float(np.median(gaps))) if len(gaps) else 1.0
    return Calendar(columns, list(times), spans, [length] * len(times), month_days)


def months_as_rows(table: Table) -> Table:
    """A yearbook has a row for each year and a column for each month."""
    keys = [loose(heading) for heading in table.header]
    months = {at: month for at, key in enumerate(keys) if (month := month_number(key))}
    year_at = next((at for at, key in enumerate(keys) if key in ("year", "wateryear")), None)
    if year_at is None or sorted(months.values()) != list(range(1, 13)):
        return table
    first = next(iter(months.values()))
    if (first == 1) != (keys[year_at] == "year"):
        cause = "months need to start with January under 'year', or with another month under 'water year'"
        raise refuse(table.label, f"{cause}, which is the year of the last month", table.header_row)
    years = Sheet(table).whole_numbers(table.header[year_at], FIRST_YEAR + 1, LAST_YEAR)
    others = [
        at for at, key in enumerate(keys) if at not in {*months, year_at} and not key.startswith(_SUMMARIES)
    ]
    cells = [(row, at, month) for row in range(len(years)) for at, month in months.items()]
    return replace(
        table,
        header=["date", "flow", *(table.header[at] for at in others)],
        columns=[
            [f"{years[row] - (1 < first <= month)}-{month:02}" for row, _, month in cells],
            [table.columns[at][row] for row, at, _ in cells],
            *([table.columns[at][row] for row, _, _ in cells] for at in others),
        ],
        row_numbers=[table.row_numbers[row] for row, _, _ in cells],
    )


def _month_days(days: list[date]) -> list[float]:
    return [float(monthrange(day.year, day.month)[1]) for day in days]


def _times(sheet: Sheet) -> tuple[list[str], list[datetime], bool]:
    """Also tells whether the rows name whole months."""
    dated = (
        heading
        for heading, cells in zip(sheet.table.header, sheet.table.columns, strict=True)
        if not is_note(heading) and is_date(cells[0], months=True, numeric=loose(heading) == "month")
    )
    in_parts = sheet.has("year") and sheet.has("month")
    named = DATE_COLUMNS[:-1] if in_parts else DATE_COLUMNS
    column = next(filter(sheet.has, named), None) or next(dated, None)
    if in_parts and (sheet.has("day") or column is None):
        return _from_parts(sheet)
    if column is None:
        cause = "needs a column named date, or columns year and week, or year and month"
        raise refuse(sheet.table.label, cause, sheet.table.header_row)
    if all(months := list(map(read_month, sheet.cells(column)))):
        return [column], list(filter(None, months)), True
    times = []
    for at, time in enumerate(read_times(sheet.cells(column), series=True)):
        if isinstance(time, CellError):
            raise sheet.fault(at, column, str(time))
        times.append(without_drift(time.replace(tzinfo=None)))
    return [column], times, False


def _from_parts(sheet: Sheet) -> tuple[list[str], list[datetime], bool]:
    years = sheet.whole_numbers("year", FIRST_YEAR, LAST_YEAR)
    names = [month_number(cell) for cell in sheet.cells("month")]
    months = list(filter(None, names)) if any(names) else sheet.whole_numbers("month", 1, 12)
    if len(months) < len(names):
        at = names.index(None)
        raise sheet.fault(at, "month", f"{shown(sheet.cells('month')[at])} is not the name of a month")
    days = sheet.whole_numbers("day", 1, 31) if sheet.has("day") else [1] * len(sheet)
    times = []
    for at, (year, month, day) in enumerate(zip(years, months, days, strict=True)):
        try:
            times.append(datetime(year, month, day))
        except ValueError:
            raise sheet.fault(at, "day", f"{year}-{month:02}-{day:02} is not a date") from None
    return list(filter(sheet.has, ("year", "month", "day"))), times, not sheet.has("day")
