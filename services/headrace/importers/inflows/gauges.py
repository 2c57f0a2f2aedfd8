"""Finds the sites of a flow record, and each one's readings among the columns of codes and levels."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from headrace.case.files.tables import is_note
from headrace.case.files.units import read_unit
from headrace.case.names import loose, shown
from headrace.importers.common import Notes, refuse
from headrace.importers.inflows.calendar import DATE_COLUMNS, Calendar
from headrace.importers.inflows.flow_units import is_flow, split_heading
from headrace.importers.inflows.gaps import is_reading
from headrace.importers.sheet import Sheet

MAX_SITES = 500

_SITE = re.compile(r"(site|station|catchment|gauge|gage|reservoir|plant)(no|number|id|name|nm|code)?")
_CODES = re.compile(
    r"(.*[\s_.(-])?(quality|qual|qc|qualifiers?|flags?|codes?|cd|status|symbol|sym|grade|approval|agency|param"
    r"|parameter|lat|latitude|lon|longitude|stage|level)\)?",
    re.IGNORECASE,
)
_FLOW_WORD = (
    r"(?:(?:in|stream)?flows?|discharge|runoff|q|value|volume|mean|average|daily|weekly|monthly|net|rate)"
)
_FLOW = re.compile(rf"{_FLOW_WORD}(?:[\s_]+{_FLOW_WORD})*(?:[\s_]+(?P<rest>.+))?", re.IGNORECASE)
_UNIT_HEADINGS = ("unit", "units", "uom", "unitofmeasure")


@dataclass(frozen=True)
class Gauge:
    site: str
    heading: str
    rows: list[int]
    units: list[str]  # for each of its rows; blank where the table states none


def find_gauges(sheet: Sheet, calendar: Calendar, wanted: Collection[str], notes: Notes) -> list[Gauge]:
    """The table has a column a site, or one of site names and one of flows. `wanted` are loose names."""
    times = {"year", "month", "week", *DATE_COLUMNS, *map(loose, calendar.columns)}
    columns = [name for name in sheet.table.header if loose(name) not in times and not is_note(name)]
    unit_column = next((name for name in columns if loose(name) in _UNIT_HEADINGS), None)
    stated = sheet.cells(unit_column) if unit_column else [""] * len(sheet)
    columns = [name for name in columns if name != unit_column]
    by = _site_column(sheet, columns, wanted)
    others = [name for name in columns if name != by]
    flows = [name for name in others if _holds_flows(sheet, name, wanted, has_sites=bool(by))]
    if by and len(flows) > 1 and len(plain := [name for name in flows if _is_plain_flow(name)]) == 1:
        flows = plain
    if not flows and others:
        flows = [name for name in others if not _CODES.fullmatch(name)][:1]  # its faults will be named
    notes.add_each("Columns that hold no flows are not read", (name for name in others if name not in flows))
    names = sheet.cells(by) if by else []
    if by and "" in names:
        raise sheet.fault(names.index(""), by, "a name is needed")
    if len(set(names)) > 1 and len(flows) > 1:
        cause = (
            f"both {shown(flows[0])} and {shown(flows[1])} could be the flow; start the other's name with #"
        )
        raise refuse(sheet.table.label, cause, sheet.table.header_row)
    gauges = []
    for heading in flows:
        site, unit = _name_and_unit(heading, wanted, is_site=not by)
        rows_of: dict[str, list[int]] = {}
        own_name = not by or len(flows) > 1 or (loose(site) in wanted and len(set(names)) == 1)
        for at in range(len(sheet)):
            rows_of.setdefault(site if own_name else names[at], []).append(at)
        gauges += [
            Gauge(name, heading, rows, [stated[at] or unit for at in rows]) for name, rows in rows_of.items()
        ]
    if not 0 < len(gauges) <= MAX_SITES:
        raise refuse(sheet.table.label, f"has {len(gauges):,} sites; from 1 to {MAX_SITES} can be read")
    seen: dict[str, Gauge] = {}
    for gauge in gauges:
        if (first := seen.setdefault(loose(gauge.site) or gauge.site, gauge)) is not gauge:
            names = [each.heading if first.heading != gauge.heading else each.site for each in (first, gauge)]
            raise refuse(sheet.table.label, f"{shown(names[0])} and {shown(names[1])} name the same site")
    return gauges


def _site_column(sheet: Sheet, columns: list[str], wanted: Collection[str]) -> str | None:
    """A column that names known sites, or else one that is headed as holding names and repeats them."""
    if len(columns) < 2:
        return None
    headed = [name for name in columns if _SITE.fullmatch(loose(name)) and loose(name) not in wanted]
    naming = (
        name
        for name in columns
        if (name in headed or not (_CODES.fullmatch(name) or any(map(is_reading, sheet.cells(name)))))
        and any(loose(cell) in wanted for cell in set(sheet.cells(name)) if cell)
        and loose(split_heading(name)[0]) not in wanted
    )
    in_runs = (name for name in headed if len(columns) == 2 or _are_names(sheet.cells(name)))
    return next(naming, None) or next(in_runs, None)


def _are_names(cells: list[str]) -> bool:
    return not any(map(is_reading, cells)) or (
        all(map(str.isalnum, cells)) and 12 * len(set(cells)) <= len(cells)
    )


def _holds_flows(sheet: Sheet, heading: str, wanted: Collection[str], *, has_sites: bool) -> bool:
    name, unit = split_heading(heading)
    if {loose(name), loose(heading)}.intersection(wanted) and not _CODES.fullmatch(f"_{unit}"):
        return True
    if _CODES.fullmatch(heading) or _CODES.fullmatch(name) or (has_sites and _SITE.fullmatch(loose(heading))):
        return False
    if unit and read_unit(unit) and not is_flow(unit) and not _FLOW.fullmatch(name):
        return False
    cells = sheet.cells(heading)
    return any(map(is_reading, cells)) or not any(cells)


def _is_plain_flow(heading: str) -> bool:
    return bool(_FLOW.fullmatch(split_heading(heading)[0]))


def _name_and_unit(heading: str, wanted: Collection[str], *, is_site: bool) -> tuple[str, str]:
    """What follows a known name is a unit, even an unknown one. `Rhine (upper)` is only a name."""
    name, unit = split_heading(heading)
    plain = _FLOW.fullmatch(name)
    if not unit and plain and plain["rest"] and not is_site:
        return name, plain["rest"]
    if not unit or read_unit(unit) or re.search(r"/|\bper\b", unit):
        return name, unit
    is_unit = not is_site or plain or (loose(name) in wanted and loose(heading) not in wanted)
    return (name, unit) if is_unit else (heading, "")
