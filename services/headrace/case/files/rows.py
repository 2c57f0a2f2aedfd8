"""Turns a table's cells into rows of the data model."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain
from math import isclose
from typing import Any

from headrace.case.checks.size import too_many
from headrace.case.files.grid import FaultyCell
from headrace.case.files.numbers import CellError
from headrace.case.files.quantities import Currency, Quantities
from headrace.case.files.tables import Table, is_note
from headrace.case.files.times import Clock, read_times, without_drift
from headrace.case.files.units import PURE, read_unit, unit_endings
from headrace.case.findings import UNREAD, Findings, nearest, refusal
from headrace.case.limits import MAX_SCENARIO_OUTAGES, MAX_TABLE_ROWS
from headrace.case.names import loose, shown, unescape
from headrace.case.schema.column import Column, Spec
from headrace.case.schema.futures import OUTAGES
from headrace.case.schema.settings import Conventions

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "faux", "falso"), False),
}
_UNIT_IN_NAME = re.compile(r"(_(per|mwh?|h|m3s|hm3|mmbtu|bar|deg|pu|t))+$")


@dataclass
class Reading:
    """What all the files of one case share while they are read."""

    findings: Findings = field(default_factory=Findings)
    conventions: Conventions = field(default_factory=Conventions)
    clock: Clock = field(default_factory=Clock)
    currency: Currency = field(default_factory=Currency)
    numberings: dict[str, tuple[int, int]] = field(default_factory=dict)  # of hours or periods, by heading
    held: set[str] = field(default_factory=set)  # the profiles whose forecast is daily, weekly or monthly

    def quantities(self, table: Table, columns: Iterable[list[str]]) -> Quantities:
        cells = chain.from_iterable(columns)
        return Quantities.of_table(cells, table.separator, self.conventions.decimal_mark, self.currency)

    def under_heading(
        self,
        numbers: Quantities,
        table: Table,
        name: str,
        spelt: str,
        cells: list[str],
        largest_share: float = 1,
    ) -> Quantities | None:
        """For a column whose heading states a unit. None, with a fault, if that unit will not do."""
        try:
            numbers = numbers.under(spelt) if spelt else numbers
        except CellError as error:
            self.findings.fault(table.label, str(error), table.header_row, name)
            return None
        if numbers.are_shares_already(cells, largest_share):
            cause = (
                "is headed as percent, but its values are so small that they are read as shares (0.5 as 50%)"
            )
            self.findings.warn(
                table.label, f"{cause}; to be sure, write % in each cell", table.header_row, name
            )
            return replace(numbers, heading_factor=1.0)
        return numbers


def read_rows(spec: Spec, table: Table, reading: Reading) -> list[tuple[int, Any]]:
    """Each row with its number in the file. A value that could not be read is reported, and is UNREAD."""
    limit = MAX_SCENARIO_OUTAGES if spec is OUTAGES else MAX_TABLE_ROWS
    if len(table.row_numbers) > limit:
        raise refusal(table.label, too_many(len(table.row_numbers), limit, "rows"))
    given, units, misspelt = _match_columns(spec, table, reading.findings)
    numeric = (cells for name, cells in given.items() if spec.columns[name].kind in ("number", "whole"))
    numbers = reading.quantities(table, numeric)
    row_numbers = table.row_numbers
    if _ends_in_totals(list(given.values()), numbers.in_units()):
        reading.findings.warn(table.label, "the row of totals is left out", row_numbers[-1])
        given, row_numbers = {name: cells[:-1] for name, cells in given.items()}, row_numbers[:-1]
    rows: list[dict[str, Any]] = [{} for _ in row_numbers]
    for name, column in spec.columns.items():
        if name in given:
            own = reading.under_heading(
                numbers.in_units(column.about.unit), table, name, units[name], given[name]
            )
            values = read_cells(column, given[name], own, reading.clock) if own else [UNREAD] * len(rows)
        else:
            values = [UNREAD if column.required or name in misspelt else column.default] * len(rows)
        for number, row, value in zip(row_numbers, rows, values, strict=True):
            if isinstance(value, CellError):
                reading.findings.fault(table.label, str(value), number, name)
            row[name] = UNREAD if isinstance(value, CellError) else value
    numbered = [(number, spec.row_type(**row)) for number, row in zip(row_numbers, rows, strict=True)]
    return _sort_points(numbered, spec.sorted_by, spec.key) if spec.sorted_by else numbered


def read_cells(column: Column, cells: Sequence[str], numbers: Quantities, clock: Clock) -> list[Any]:
    """A value or a CellError for each cell."""
    blank = CellError("is blank, but a value is needed") if column.required else column.default
    if column.kind == "time":
        times = [
            without_drift(t) if isinstance(t, datetime) else t for t in read_times(cells, clock.date_order)
        ]
        return [clock.local(time) if cell else blank for cell, time in zip(cells, times, strict=True)]
    values, numbers = [], numbers.in_units(column.about.unit)
    for cell in cells:
        try:
            values.append(_read_cell(column, cell, numbers) if cell else blank)
        except CellError as error:
            values.append(error)
    return values


def _read_cell(column: Column, cell: str, numbers: Quantities) -> Any:
    if isinstance(cell, FaultyCell):
        raise CellError(cell)
    if cell.casefold() in column.choices:
        return cell.casefold()
    if column.listed and cell.startswith(('"', "[")):
        return tuple(_read_whole(column, each, numbers) for each in re.findall(r'[^\s,;"\[\]]+', cell))
    match column.kind:
        case "number":
            return numbers.read(cell)
        case "whole":
            return _read_whole(column, cell, numbers)
        case "flag" if cell.casefold() in _FLAGS:
            return _FLAGS[cell.casefold()]
        case "flag":
            raise CellError(f"{shown(cell)} is not true or false")
        case "names":
            return _read_names(unescape(cell))
    return str(unescape(cell))


def _read_whole(column: Column, cell: str, numbers: Quantities) -> int:
    if cell.isascii() and cell.isdigit() and len(cell) < 30 and numbers.heading_factor == 1:
        return int(cell)  # exactly, as a seed may have more digits than a float holds
    try:
        if (value := numbers.read(cell)).is_integer():
            return int(value)
    except CellError:
        if not column.choices:
            raise
    raise CellError(" or ".join([f"{shown(str(cell))} is not a whole number", *map(repr, column.choices)]))


def _read_names(cell: str) -> tuple[str, ...]:
    try:
        return tuple(filter(None, next(csv.reader([cell], delimiter=" ", strict=True))))
    except csv.Error:
        raise CellError(f"{shown(cell)} is not a list of names separated by spaces") from None


def _column_of(heading: str, spec: Spec) -> tuple[str | None, str]:
    """The column that a heading names, and the unit in which it says that the numbers are."""
    if heading in spec.columns:
        return heading, ""
    numeric = {name: column for name, column in spec.columns.items() if column.kind in ("number", "whole")}
    exact = next((name for name in spec.columns if loose(name) == loose(heading)), None)
    unfit = []
    for stem, spelt, unit in unit_endings(heading):
        for name, column in numeric.items():
            if loose(stem) not in (loose(name), loose(_UNIT_IN_NAME.sub("", name))):
                continue
            factor = unit.factor_to(read_unit(column.about.unit) or PURE)
            if (
                loose(stem) == loose(name)
                and _UNIT_IN_NAME.search(name)
                and unit.kinds
                and factor not in (None, 1)
            ):
                return None, ""  # max_mw (kW) contradicts itself
            if factor is not None or loose(stem) == loose(name):
                return name, spelt
            unfit.append((name, spelt))
    return (exact, "") if exact or len({name for name, _ in unfit}) != 1 else unfit[0]


def _match_columns(
    spec: Spec, table: Table, findings: Findings
) -> tuple[dict[str, list[str]], dict[str, str], set[str]]:
    """The cells and stated unit of each column given, and the columns that are there under a wrong name."""
    given: dict[str, list[str]] = {}
    units: dict[str, str] = {}
    unknown: list[str] = []
    for heading, cells in zip(table.header, table.columns, strict=True):
        if is_note(heading):
            continue
        name, unit = _column_of(heading, spec) if len(unknown) < 100 else (None, "")
        if name in given:
            findings.fault(table.label, "the column is there twice", table.header_row, name)
        elif name:
            given[name], units[name] = cells, unit
        else:
            unknown.append(heading)
    absent = [name for name in spec.columns if name not in given]
    misspelt = set()
    for heading in unknown[:100]:
        if match := nearest(heading, absent):
            misspelt.add(match)
        hint = f"did you mean {match!r}?" if match else "start its name with # to keep it as a note"
        place = heading if heading.isprintable() and len(heading) < 80 else None
        findings.fault(table.label, f"unknown column {shown(heading)}; {hint}", table.header_row, place)
    for name in absent:
        if spec.columns[name].required and name not in misspelt and table.header:
            findings.fault(table.label, "this column is needed, but is missing", table.header_row, name)
    return given, units, misspelt


def _ends_in_totals(columns: list[list[str]], numbers: Quantities) -> bool:
    """Whether the last row is labelled as totals, and holds nothing but the sums of the rows above."""
    filled = [cells for cells in columns if len(cells) > 2 and cells[-1]]
    sums = [cells for cells in filled if loose(cells[-1]) not in ("total", "totals", "sum")]
    if not sums or len(sums) != len(filled) - 1:
        return False
    try:
        values = [[numbers.read(cell) for cell in cells if cell] for cells in sums]
    except CellError:
        return False
    return all(isclose(sum(column[:-1]), column[-1], rel_tol=1e-4) for column in values)


def _sort_points(rows: list[tuple[int, Any]], along: str, key: tuple[str, ...]) -> list[tuple[int, Any]]:
    """Sorts each curve's points among the places that they hold, and drops exact repeats."""
    first_seen: dict[Any, int] = {}
    rows = [(number, row) for number, row in rows if first_seen.setdefault(row, number) == number]
    places = defaultdict(list)
    for index, (_, row) in enumerate(rows):
        if getattr(row, along) is not UNREAD:
            places[tuple(getattr(row, name) for name in key if name != along)].append(index)
    for indices in places.values():
        points = sorted((rows[index] for index in indices), key=lambda point: getattr(point[1], along))
        for index, point in zip(indices, points, strict=True):
            rows[index] = point
    return rows
