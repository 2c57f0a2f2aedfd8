"""Reads the settings, from `case.toml` or from a sheet of keys and values."""

import csv
import io
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timezone
from typing import Any

from headrace.case.checks.values import value_problem
from headrace.case.files.grid import StoredNumber
from headrace.case.files.numbers import CellError
from headrace.case.files.quantities import Quantities
from headrace.case.files.rows import Reading, read_cells
from headrace.case.files.sources import Source
from headrace.case.files.text import decode, is_encoding, read_bytes
from headrace.case.files.times import Clock, read_offset, read_times
from headrace.case.findings import UNREAD, Findings, Origin, nearest, refusal
from headrace.case.limits import MAX_SETTINGS_BYTES
from headrace.case.names import escape, loose, shown, tidy, unescape
from headrace.case.schema import SECTIONS
from headrace.case.schema.column import Spec
from headrace.case.schema.settings import FILES, FORMAT

_SPECS = {**SECTIONS, FILES.name: FILES}
_KEYS = ["format", "name", *(f"{name}.{key}" for name, spec in _SPECS.items() for key in spec.columns)]
CHANGES = "--set"  # stands for the file in a fault
_SHEET_COLUMNS = ("section", "key", "value")


@dataclass(frozen=True)
class Entry:
    key: str  # with its section, as in "horizon.start"
    text: str
    row: int | None


@dataclass(frozen=True)
class Settings:
    name: str | None
    sections: dict[str, Any]
    origin: Origin


def read_settings(source: Source, reading: Reading, changes: Sequence[Entry] = ()) -> Settings:
    """Also sets the conventions and the clock of `reading`. Raises InputError if nothing can be read."""
    entries = _sheet_entries(source, reading) if source.sheet else _toml_entries(source, reading.findings)
    changed = {loose(entry.key) for entry in changes}
    entries = [*(entry for entry in entries if loose(entry.key) not in changed), *changes]
    given, misspelt = _match_keys(source.label, entries, reading.findings)
    origin = Origin(source.label, key_rows={key: entry.row for key, entry in given.items() if entry.row})
    _set_conventions(_section(FILES, given, misspelt, origin, reading), origin, reading)
    if "horizon.start" in given and reading.clock.standard is None:
        start = read_times([given["horizon.start"].text], reading.clock.date_order)[0]
        if isinstance(start, datetime) and isinstance(start.tzinfo, timezone):
            reading.clock.standard = start.tzinfo
    _mark_list_of_periods(given)
    sections = {name: _section(spec, given, misspelt, origin, reading) for name, spec in SECTIONS.items()}
    return Settings(str(unescape(given["name"].text)) if "name" in given else None, sections, origin)


def changed_entries(settings: Mapping[str, object]) -> list[Entry]:
    """A key may leave out its section if only one has it. Text is read as in TOML, but needs no quotes."""
    entries, findings = {}, Findings()
    for typed, value in settings.items():
        keys = [key for key in _KEYS if loose(key) == loose(typed)]
        keys = keys or [key for key in _KEYS if loose(_leaf(key)) == loose(typed)]
        if isinstance(value, str):
            with suppress(ValueError, RecursionError):
                value = tomllib.loads(f"value = {value}")["value"]
        if len(keys) == 1:
            value = list(value) if isinstance(value, tuple) else value
            entries[keys[0]] = Entry(keys[0], "" if value is None else _as_cell(value), None)
        elif keys:
            findings.fault(CHANGES, f"{shown(typed)} could be {' or '.join(keys)}")
        else:
            leaves = {_leaf(key): key for key in _KEYS}
            match = nearest(typed, _KEYS) if "." in typed else leaves.get(nearest(typed, leaves) or "")
            hint = f"did you mean {match!r}?" if match else "only the keys of case.toml can be set"
            findings.fault(CHANGES, f"unknown key {shown(typed)}; {hint}")
    findings.raise_faults()
    return list(entries.values())


def _mark_list_of_periods(given: dict[str, Entry]) -> None:
    """A sheet's `24 168` is a list if that sums to the hours, or cannot be one number."""
    period, hours = given.get("horizon.period"), given.get("horizon.hours")
    if period and hours and re.fullmatch(r"[0-9]{1,9}([ ,;]+[0-9]{1,9})+", period.text):
        total = sum(map(int, re.findall(r"\d+", period.text)))
        one_number = re.fullmatch(r"\d{1,2}[ ,]\d{3}|\d+,0+", period.text)
        if not one_number or re.sub(r"[.,]0$|\D", "", hours.text) == str(total):
            given["horizon.period"] = replace(period, text=f"[{period.text}]")


def unread_settings(label: str) -> Settings:
    """Lets the tables be checked although the settings could not be read."""
    sections = {name: spec.row_type(**dict.fromkeys(spec.columns, UNREAD)) for name, spec in SECTIONS.items()}
    return Settings(None, sections, Origin(label))


class NewerFormatError(Exception):
    """The case is in a format that this release does not know, so nothing more can be said of it."""


def _match_keys(label: str, entries: list[Entry], findings: Findings) -> tuple[dict[str, Entry], set[str]]:
    keys = {loose(key): key for key in _KEYS}
    for entry in entries:
        if loose(entry.key) == "format" and entry.text not in (str(FORMAT), f"{FORMAT}.0"):
            cause = (
                f"this release reads format {FORMAT}, not {shown(str(entry.text))}; a later one may be needed"
            )
            findings.fault(label, cause, entry.row, "format")
            raise NewerFormatError
    given: dict[str, Entry] = {}
    misspelt = set()
    for entry in entries[:1000]:
        if (key := keys.get(loose(entry.key))) is None:
            misplaced = [known for known in _KEYS if loose(_leaf(known)) == loose(_leaf(entry.key))]
            match = misplaced[0] if misplaced else nearest(entry.key, _KEYS)
            hint = f"; did you mean {match!r}?" if match else ""
            findings.fault(label, f"unknown key {shown(entry.key)}{hint}", entry.row)
            misspelt.add(match or "")
        elif given.setdefault(key, entry) is not entry:
            findings.fault(label, "the key is there twice", entry.row, key)
    return {key: entry for key, entry in given.items() if entry.text}, misspelt


def _section(
    spec: Spec, given: dict[str, Entry], misspelt: set[str], origin: Origin, reading: Reading
) -> Any:
    numbers = Quantities.of_table((), None, reading.conventions.decimal_mark, reading.currency)
    values = {}
    for name, column in spec.columns.items():
        key = f"{spec.name}.{name}"
        if key in given:
            value = read_cells(column, [given[key].text], numbers, reading.clock)[0]
        elif column.required:
            value = UNREAD if key in misspelt else CellError("this key is needed, but is missing or blank")
        else:
            value = column.default
        if isinstance(value, CellError):
            reading.findings.fault(origin.file, str(value), origin.key_rows.get(key), key)
        values[name] = UNREAD if isinstance(value, CellError) else value
    return spec.row_type(**values)


def _set_conventions(conventions: Any, origin: Origin, reading: Reading) -> None:
    for name, column in FILES.columns.items():
        value, key = getattr(conventions, name), f"{FILES.name}.{name}"
        problem = None if value is UNREAD else value_problem(column, value)
        if isinstance(value, str) and name == "encoding" and not is_encoding(value):
            problem = f"{shown(value)} is not a known code page, such as 'cp1252'; Unicode needs no setting"
        if isinstance(value, str) and name == "utc_offset" and read_offset(value) is None:
            problem = f"{shown(value)} is not an offset such as '+01:00'"
        if problem:
            reading.findings.fault(origin.file, problem, origin.key_rows.get(key), key)
        if problem or value is UNREAD:
            conventions = replace(conventions, **{name: None})
    reading.conventions = conventions
    reading.clock = Clock(
        conventions.date_order, conventions.utc_offset and read_offset(conventions.utc_offset)
    )


def _toml_entries(source: Source, findings: Findings) -> list[Entry]:
    data = read_bytes(source.path, source.label, MAX_SETTINGS_BYTES)
    declared = re.search(rb"""^\s*encoding\s*=\s*["']([\w-]+)""", data, re.MULTILINE)
    code_page = declared[1].decode() if declared and is_encoding(declared[1].decode()) else None
    lines = [tidy(line) for line in re.split(r"\r\n|\r|\n", decode(data, source.label, code_page, findings))]
    # TOML 1.0 wants seconds, which the tables' stamps do without.
    text = re.sub(r"(?m)^(start\s*=\s*[\d-]{10}[T ]\d\d:\d\d)(?!:)", r"\1:00", "\n".join(lines))
    rows = _key_rows(lines)
    try:
        return [Entry(key, _as_cell(value), rows.get(key)) for key, value in _flatten(tomllib.loads(text))]
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        row = int(found[1]) if found else None
        line = f": {shown(lines[row - 1])}" if row else ""
        raise refusal(source.label, f"is not valid TOML. {error!s:.200}{line}", row) from None


def _flatten(document: dict[str, Any]) -> list[tuple[str, object]]:
    return [
        (f"{name}.{key}" if key else name, value)
        for name, content in document.items()
        for key, value in (content.items() if isinstance(content, dict) else [("", content)])
    ]


def _key_rows(lines: list[str]) -> dict[str, int]:
    rows, section = {}, ""
    for number, line in enumerate(lines, 1):
        if heading := re.match(r"\[\s*([\w-]+)\s*\]", line):
            section = f"{heading[1]}."
        elif assignment := re.match(r"([\w.-]+)\s*=", line):
            rows[section + assignment[1]] = number
    return rows


def _as_cell(value: object) -> str:
    """A TOML value as a table would spell it, so that one set of rules reads both."""
    if isinstance(value, list):
        cell = io.StringIO()
        csv.writer(cell, delimiter=" ", quoting=csv.QUOTE_ALL).writerow(tidy(str(name)) for name in value)
        return cell.getvalue().strip()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str) and value.startswith("'"):
        return escape(tidy(value))
    return StoredNumber(value) if type(value) is float else tidy(str(value))


def _sheet_entries(source: Source, reading: Reading) -> list[Entry]:
    table = source.table(_SHEET_COLUMNS, reading)
    columns = dict(zip(map(loose, table.header), table.columns, strict=True))
    if "key" not in columns or "value" not in columns:
        raise refusal(source.label, "the settings need the columns 'key' and 'value'", table.header_row)
    sections = columns.get("section", [""] * len(table.row_numbers))
    return [
        Entry(f"{section}.{key}" if section else key, value, row)
        for section, key, value, row in zip(
            sections, columns["key"], columns["value"], table.row_numbers, strict=True
        )
    ]


def _leaf(key: str) -> str:
    return key.rpartition(".")[2]
