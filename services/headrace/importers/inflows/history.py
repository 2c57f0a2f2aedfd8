"""Reads a history of river flows, by day, week or month, into m3/s."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from headrace.arrays import Floats
from headrace.case.files.grid import HEADER_WITHIN_ROWS, Grid
from headrace.case.files.numbers import CellError, NumberReader
from headrace.case.files.tables import Table, find_table, read_grid
from headrace.case.findings import Findings
from headrace.case.names import loose, shown
from headrace.importers.common import Notes, refuse
from headrace.importers.inflows import flow_units, gaps
from headrace.importers.inflows.calendar import DATE_COLUMNS, DAYS, Calendar, months_as_rows, read_calendar
from headrace.importers.inflows.gauges import Gauge, find_gauges
from headrace.importers.sheet import Sheet

_KNOWN = ("year", "water year", "week", "month", *DATE_COLUMNS, "site", "station")
_FIELD_WIDTH = re.compile(r"\d+[sdn]")
_EXAMPLES = "such as m3/s, cfs, l/s, ML/day or hm3/month"


@dataclass(frozen=True)
class History:
    label: str
    sites: tuple[str, ...]
    headings: tuple[str, ...]  # of the column that each site's flows are in
    first_year: int
    flow_m3s: Floats  # years x 365 days x sites; NaN where there is no record


def read_history(
    path: Path,
    notes: Notes,
    years: Collection[int] | None = None,
    *,
    names: Collection[str] = (),
    unit: str | None = None,
    missing: Collection[float] | None = None,
) -> History:
    """`names` are sites to look for, `unit` serves where none is understood, and `missing` are gap flags."""
    if unit and not flow_units.is_flow(unit):
        raise refuse("--unit", f"{shown(unit)} is not a unit of flow, {_EXAMPLES}")
    findings = Findings()
    grid = read_grid(path, _KNOWN, findings=findings)
    table = find_table(_one_header(grid), _KNOWN, findings, series=True)
    findings.raise_faults()
    if not table.row_numbers:
        raise refuse(table.label, "has no rows of flows")
    for warning in findings.warnings:
        notes.add(str(warning))
    sheet = Sheet(months_as_rows(table))
    calendar = read_calendar(sheet)
    wanted = {at for at, parts in enumerate(calendar.spans) if years is None or parts[0][0] in years}
    if not wanted:
        raise refuse(table.label, "has no rows in the years asked for")
    gauges = find_gauges(sheet, calendar, set(map(loose, names)), notes)
    numbers = NumberReader(chain.from_iterable(sheet.table.columns), table.separator)
    mentioned = flow_units.units_in_text(_text_around(grid, table))
    covered = [year for at in wanted for year, _ in calendar.spans[at]]
    first_year = min(covered)
    total, count = np.zeros((2, len(gauges), max(covered) - first_year + 1, DAYS))
    for site, gauge in enumerate(gauges):
        _check_repeats(sheet, gauge, calendar)
        flows = _readings(sheet, gauge, numbers, missing, notes)
        flows *= _factors(sheet, gauge, calendar, unit, mentioned, notes)
        notes.add_each("Negative flows are kept, as net losses", [gauge.site] * bool((flows < 0).any()))
        for at, flow in zip(gauge.rows, flows.tolist(), strict=True):
            for year, days in calendar.spans[at] if at in wanted and not np.isnan(flow) else ():
                total[site, year - first_year, days.start : days.stop] += flow
                count[site, year - first_year, days.start : days.stop] += 1
    flow_m3s = np.moveaxis(total / np.where(count, count, np.nan), 0, 2)
    _drop_copied_years(flow_m3s, first_year, notes)
    sites, headings = zip(*((gauge.site, gauge.heading) for gauge in gauges), strict=True)
    return History(table.label, sites, headings, first_year, flow_m3s)


def _one_header(grid: Grid) -> Grid:
    """JADE names its sites in a CATCHMENT row above the row of YEAR and WEEK, and comments with %."""
    rows = [[] if row and row[0].startswith("%") else row for row in grid.rows]
    # The USGS puts a row of field widths under its header.
    rows = [[] if all(map(_FIELD_WIDTH.fullmatch, row)) else row for row in rows]
    starts = [[loose(cell) for cell in row[:2]] for row in rows[:HEADER_WITHIN_ROWS]]
    if ["catchment", ""] in starts and ["year", "week"] in starts:
        sites, header = starts.index(["catchment", ""]), starts.index(["year", "week"])
        merged = rows[header][:2] + rows[sites][2:]
        rows = [*([] for _ in range(header)), merged, *rows[header + 1 :]]
    return replace(grid, rows=rows)


def _text_around(grid: Grid, table: Table) -> list[str]:
    rows = grid.rows[: table.header_row - 1] + grid.rows[table.row_numbers[-1] :][:HEADER_WITHIN_ROWS]
    return [" ".join(row) for row in rows]


def _check_repeats(sheet: Sheet, gauge: Gauge, calendar: Calendar) -> None:
    seen: dict[object, int] = {}
    for at in gauge.rows:
        if (first := seen.setdefault(calendar.stamps[at], at)) != at:
            raise sheet.fault(
                at, calendar.columns[-1], f"repeats the time of row {sheet.table.row_numbers[first]}"
            )


def _readings(
    sheet: Sheet, gauge: Gauge, numbers: NumberReader, missing: Collection[float] | None, notes: Notes
) -> Floats:
    """In the record's own unit, with NaN for a gap."""
    column = sheet.cells(gauge.heading)
    values = np.empty(len(gauge.rows))
    has_numbers = any(map(gaps.is_reading, column))
    for place, at in enumerate(gauge.rows):
        try:
            values[place] = (
                gaps.read_flow(column[at], numbers) if has_numbers else sheet.number(at, gauge.heading)
            )
        except CellError as error:
            raise sheet.fault(at, gauge.heading, str(error)) from None
    words = sorted(word for word in {column[at] for at in gauge.rows} if word and gaps.is_word(word))
    for word in words:
        what = "Words taken as no flow" if gaps.is_dry(word) else "Words taken as gaps"
        notes.add(what, f"{shown(str(word))} at {gauge.site}")
    for flag in gaps.flags_among(values) if missing is None else missing:
        if (flagged := values == flag).any():
            notes.add("Flags taken as gaps (see --missing)", f"{flag:g} at {gauge.site}")
            values[flagged] = np.nan
    return values


def _factors(
    sheet: Sheet, gauge: Gauge, calendar: Calendar, option: str | None, mentioned: list[str], notes: Notes
) -> Floats:
    """Takes each reading to m3/s."""
    factors = np.empty(len(gauge.rows))
    for stated in dict.fromkeys(gauge.units):
        unit = _unit(sheet.table, gauge, stated, option, mentioned)
        own = np.array(gauge.units) == stated
        factors[own] = flow_units.factors_to_m3s(unit or "m3/s", calendar)[gauge.rows][own]
        if not unit:
            notes.add("Flows with no stated unit are taken to be in m3/s (see --unit)", gauge.site)
        elif (factors[own] != 1).any():
            each = " in each row's time" if flow_units.is_volume(unit) else ""
            notes.add(f"Flows are converted to m3/s from {unit}{each}", gauge.site)
    return factors


def _unit(table: Table, gauge: Gauge, stated: str, option: str | None, mentioned: list[str]) -> str | None:
    if flow_units.is_flow(stated):
        if option and not flow_units.are_same(stated, option):
            cause = f"is in {stated}, but --unit says {option}"
            raise refuse(table.label, cause, table.header_row, gauge.heading)
        return stated
    if option:
        return option
    if stated:
        cause = f"{shown(stated)} is not a known unit of flow; name one, {_EXAMPLES}, there or with --unit"
        raise refuse(table.label, cause, table.header_row, gauge.heading)
    if len(mentioned) > 1:
        cause = f"its notes mention both {mentioned[0]} and {mentioned[1]}; say which is meant with --unit"
        raise refuse(table.label, cause)
    return mentioned[0] if mentioned else None


def _drop_copied_years(flow_m3s: Floats, first_year: int, notes: Notes) -> None:
    """Some histories are padded with copies of their last year, which would count it more than once."""
    seen: dict[bytes, int] = {}
    for year, flows in enumerate(flow_m3s, first_year):
        if np.isnan(flows).all():
            continue
        if (original := seen.setdefault(np.nan_to_num(flows, nan=np.inf).tobytes(), year)) != year:
            notes.add(
                "Years that repeat an earlier one exactly are left out", f"{year} (a copy of {original})"
            )
            flows[:] = np.nan
