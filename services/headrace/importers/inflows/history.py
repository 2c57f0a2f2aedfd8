"""Reads a history of river flows, by week or by day, in m3/s."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from headrace.arrays import Floats
from headrace.case.files.grid import HEADER_WITHIN_ROWS, Grid
from headrace.case.files.numbers import CellError
from headrace.case.files.tables import find_table, is_note, read_grid
from headrace.case.files.times import read_times
from headrace.case.findings import Findings
from headrace.case.limits import FIRST_YEAR, LAST_YEAR
from headrace.case.names import loose
from headrace.importers.common import Notes, refuse
from headrace.importers.sheet import Sheet

DAYS, WEEKS = 365, 52
WEEK_OF_DAY = np.minimum(np.arange(DAYS) // 7, WEEKS - 1)  # the last week has eight days
MAX_SITES = 500

_MISSING_FLAGS = (-99, -999, -9999, -99999)
_DATE_COLUMNS = ("date", "time", "datetime", "timestamp", "day")
_SITE_COLUMNS = ("site", "station", "catchment", "gauge")
_KNOWN = ("year", "week", "month", *_DATE_COLUMNS, *_SITE_COLUMNS[:2])

_Days = tuple[int, range]  # a year, and days of it from 0


@dataclass(frozen=True)
class History:
    label: str
    sites: tuple[str, ...]
    first_year: int
    flow_m3s: Floats  # years x 365 days x sites; NaN where there is no record


def day_of_year(day: date) -> int:
    """From 0, in a year of 365 days: 29 February counts as the 28th."""
    return date(2001, day.month, min(day.day, 28) if day.month == 2 else day.day).timetuple().tm_yday - 1


def read_history(path: Path, notes: Notes, years: Collection[int] | None = None) -> History:
    findings = Findings()
    table = find_table(_one_header(read_grid(path, _KNOWN, findings=findings)), _KNOWN, findings)
    findings.raise_faults()
    sheet = Sheet(table)
    if not len(sheet):
        raise refuse(table.label, "has no rows of flows")
    time_columns, stamps, spans = _calendar(sheet)
    sites, flows = _flows(sheet, time_columns, stamps)
    wanted = [at for at, parts in enumerate(spans) if years is None or parts[0][0] in years]
    if not wanted:
        raise refuse(table.label, "has no rows in the years asked for")
    flags = np.isin(flows, _MISSING_FLAGS)
    notes.add_each("Flags such as -999 are taken as gaps", np.array(sites)[flags[wanted].any(axis=0)])
    flows[flags] = np.nan
    notes.add_each("Negative flows are taken as 0", np.array(sites)[(flows[wanted] < 0).any(axis=0)])
    covered = [year for at in wanted for year, _ in spans[at]]
    first_year = min(covered)
    total, count = np.zeros((2, max(covered) - first_year + 1, DAYS, len(sites)))
    for at in wanted:
        for year, days in spans[at]:
            total[year - first_year, days.start : days.stop] += np.nan_to_num(flows[at]).clip(0)
            count[year - first_year, days.start : days.stop] += ~np.isnan(flows[at])
    flow_m3s = total / np.where(count, count, np.nan)
    _drop_copied_years(flow_m3s, first_year, notes)
    return History(table.label, tuple(sites), first_year, flow_m3s)


def _one_header(grid: Grid) -> Grid:
    """JADE names its sites in a CATCHMENT row above the row of YEAR and WEEK, and comments with %."""
    rows = [[] if row and row[0].startswith("%") else row for row in grid.rows]
    starts = [[loose(cell) for cell in row[:2]] for row in rows[:HEADER_WITHIN_ROWS]]
    if ["catchment", ""] in starts and ["year", "week"] in starts:
        sites, header = starts.index(["catchment", ""]), starts.index(["year", "week"])
        merged = rows[header][:2] + rows[sites][2:]
        rows = [*([] for _ in range(header)), merged, *rows[header + 1 :]]
    return replace(grid, rows=rows)


def _calendar(sheet: Sheet) -> tuple[list[str], list[object], list[list[_Days]]]:
    """The columns that tell the time, and each row's stamp and the days that it covers."""
    if sheet.has("year") and sheet.has("week"):
        years = sheet.whole_numbers("year", FIRST_YEAR, LAST_YEAR)
        weeks = list(zip(years, sheet.whole_numbers("week", 1, WEEKS + 1), strict=True))
        spans = [[(year, range(7 * week - 7, DAYS if week >= WEEKS else 7 * week))] for year, week in weeks]
        return ["year", "week"], list(weeks), spans
    columns, times = _times(sheet)
    steps = np.diff(sorted({time.toordinal() for time in times}))
    step = int(np.bincount(steps).argmax()) if len(steps) else 1
    if step not in (1, 7):
        raise refuse(
            sheet.table.label, f"its dates are mostly {step} days apart; daily or weekly flows are needed"
        )
    days = [[time + timedelta(days=offset) for offset in range(step)] for time in times]
    spans = [[(day.year, range(at := day_of_year(day), at + 1)) for day in run] for run in days]
    return columns, list(times), spans


def _times(sheet: Sheet) -> tuple[list[str], list[date]]:
    times: list[date] = []
    if all(map(sheet.has, columns := ["year", "month", "day"])):
        limits = ((FIRST_YEAR, LAST_YEAR), (1, 12), (1, 31))
        parts = (sheet.whole_numbers(column, *ends) for column, ends in zip(columns, limits, strict=True))
        for at, (year, month, day) in enumerate(zip(*parts, strict=True)):
            try:
                times.append(date(year, month, day))
            except ValueError:
                raise sheet.fault(at, "day", f"{year}-{month:02}-{day:02} is not a date") from None
        return columns, times
    if (column := next(filter(sheet.has, _DATE_COLUMNS), None)) is None:
        cause = "needs a column named date, or columns year and week, or year, month and day"
        raise refuse(sheet.table.label, cause, sheet.table.header_row)
    for at, time in enumerate(read_times(sheet.cells(column))):
        if isinstance(time, CellError):
            raise sheet.fault(at, column, str(time))
        times.append(time.replace(tzinfo=None))
    return [column], times


def _flows(sheet: Sheet, time_columns: list[str], stamps: list[object]) -> tuple[list[str], Floats]:
    """Rows x sites. The table has a column a site, or else a column of site names and one of flows."""
    calendar = {"year", "month", "week", *time_columns}
    columns = [name for name in sheet.table.header if loose(name) not in calendar and not is_note(name)]
    by = next((name for name in columns if loose(name) in _SITE_COLUMNS), None) if len(columns) == 2 else None
    names = sheet.cells(by) if by else [""] * len(sheet)
    sites = list(dict.fromkeys(names)) if by else columns
    if not 0 < len(sites) <= MAX_SITES:
        raise refuse(sheet.table.label, f"has {len(sites):,} sites; from 1 to {MAX_SITES} can be read")
    seen: dict[object, int] = {}
    for at, key in enumerate(zip(stamps, names, strict=True)):
        if by and not names[at]:
            raise sheet.fault(at, by, "a name is needed")
        if (first := seen.setdefault(key, at)) != at:
            raise sheet.fault(
                at, time_columns[-1], f"repeats the time of row {sheet.table.row_numbers[first]}"
            )
    if not by:
        return sites, np.column_stack([sheet.numbers(site, gaps=True) for site in sites])
    values = sheet.numbers(next(name for name in columns if name != by), gaps=True)
    return sites, np.where(np.array(names)[:, None] == np.array(sites), values[:, None], np.nan)


def _drop_copied_years(flow_m3s: Floats, first_year: int, notes: Notes) -> None:
    """Some histories are padded with copies of their last year, which would count it more than once."""
    seen: dict[bytes, int] = {}
    for year, flows in enumerate(flow_m3s, first_year):
        if np.isnan(flows).all():
            continue
        if (original := seen.setdefault(np.nan_to_num(flows, nan=-1).tobytes(), year)) != year:
            notes.add(
                "Years that repeat an earlier one exactly are left out", f"{year} (a copy of {original})"
            )
            flows[:] = np.nan
