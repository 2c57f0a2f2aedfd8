"""Reads a table of hourly profiles: the forecast, or a scenario's changes to it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.case.checks.size import too_many
from headrace.case.files.held import Held, hold
from headrace.case.files.hours import Hours
from headrace.case.files.numbers import CellError
from headrace.case.files.rows import Reading
from headrace.case.files.stamps import TIME, Stamps, read_stamps
from headrace.case.files.tables import Table, is_note
from headrace.case.files.units import read_unit, unit_endings
from headrace.case.findings import Origin, refusal
from headrace.case.limits import MAX_PROFILE_VALUES
from headrace.case.names import loose, shown, some, unescape
from headrace.case.settings import Horizon

_LARGEST_SHARE = 2  # a profile may be somewhat above 1, as in a year colder than the forecast

Units = Mapping[str, tuple[str, ...]]  # for each profile that is used, the units that it may be in


@dataclass(frozen=True)
class _Column:
    cells: list[str]
    unit: str  # as its heading spells it


@dataclass(frozen=True)
class Profiles:
    values: dict[str, Floats]
    origin: Origin
    hours: range  # those that the file spans, counted from the horizon's start


def read_forecast(table: Table, horizon: Horizon, used: Units, reading: Reading) -> Profiles:
    """Every hour of the horizon needs a value. Rows outside it are passed over."""
    stamps, columns = _split_columns(table, horizon, used, reading)
    hours = Hours(table, horizon, reading)
    indices = hours.place_forecast(stamps.times)
    values = {name: np.zeros(horizon.hours) for name in columns}
    held = {name: found for name in columns if (found := _held(columns[name], indices, horizon))}
    _note_held(held, table, reading)
    reading.held = set(held)
    spread = whole.rows if (whole := hold(indices, horizon)) else indices
    _fill(values, table, columns, hours.inside(spread), held, used, reading, blank_allowed=False)
    return Profiles(values, hours.origin(spread), _span([*indices, *spread]))


def read_changes(
    table: Table,
    horizon: Horizon,
    forecast: Mapping[str, Floats],
    forecast_span: range,
    used: Units,
    reading: Reading,
) -> Profiles:
    """Hours that are left out, and blank cells, keep the forecast."""
    stamps, columns = _split_columns(table, horizon, forecast, reading)
    for name in [name for name in columns if name not in forecast]:
        cause = f"{shown(name)} is not a profile of the forecast{reading.findings.suggest(name, forecast)}"
        reading.findings.fault(table.label, cause, table.header_row)
        del columns[name]
    hours = Hours(table, horizon, reading)
    indices = hours.place_changes(stamps.times, forecast_span)
    values = {name: np.array(forecast[name], dtype=float) for name in columns}
    coarse = {name: found for name in columns if (found := _held(columns[name], indices, horizon))}
    held = {name: found for name, found in coarse.items() if name in reading.held}
    _note_held(held, table, reading)
    if single := [name for name in coarse if name not in held]:
        cause = f"the forecast of {some(single)} is hourly, so each row here changes only its own hour"
        reading.findings.warn(table.label, cause)
    _fill(values, table, columns, hours.inside(indices), held, used, reading, blank_allowed=True)
    return Profiles(values, hours.origin(indices), _span(indices))


def _held(column: _Column, indices: Mapping[int, list[int]], horizon: Horizon) -> Held | None:
    if all(column.cells):
        return hold(indices, horizon)
    filled = {hour: [at for at in rows if column.cells[at]] for hour, rows in indices.items()}
    return hold({hour: rows for hour, rows in filled.items() if rows}, horizon)


def _note_held(held: Mapping[str, Held], table: Table, reading: Reading) -> None:
    for step in dict.fromkeys(found.step for found in held.values()):
        names = some([name for name, found in held.items() if found.step == step])
        reading.findings.warn(
            table.label, f"one value a {step} is given for {names}, and held over its hours"
        )


def profile_names(table: Table, known: Collection[str]) -> list[tuple[str | None, str]]:
    """The profile in each column, spelt as in `known`, and its heading's unit. None for `time` and notes."""
    headings = [str(unescape(heading)) for heading in table.header]
    exact = set(headings)
    spellings = {loose(name): name for name in known if name not in exact and loose(name)}
    names: list[tuple[str | None, str]] = []
    for typed, heading, cells in zip(table.header, headings, table.columns, strict=True):
        name, unit = heading, ""
        if heading not in known and not typed.startswith(("#", "_")):
            readings = [*((stem, spelt) for stem, spelt, _ in unit_endings(heading)), (heading, "")]
            # The whole heading comes first, unless all that it adds to a name is a sign such as %.
            readings.sort(key=lambda reading: loose(reading[0]) != loose(heading))
            found = ((spellings[loose(stem)], spelt) for stem, spelt in readings if loose(stem) in spellings)
            name, unit = next(found, (heading, ""))
        numeric = bool(cells) and cells[0][:1] in tuple("0123456789-") and not typed.startswith("#")
        is_profile = name in known or numeric or not is_note(typed)
        names.append((name if is_profile and loose(heading) != TIME else None, unit))
    return names


def _split_columns(
    table: Table, horizon: Horizon, known: Collection[str], reading: Reading
) -> tuple[Stamps, dict[str, _Column]]:
    if (count := len(table.header) * horizon.hours) > MAX_PROFILE_VALUES:
        raise refusal(table.label, too_many(count, MAX_PROFILE_VALUES, "profile values"))
    names = profile_names(table, known)
    taken = {heading for heading, (name, _) in zip(table.header, names, strict=True) if name in known}
    stamps = read_stamps(table, taken, reading)
    columns: dict[str, _Column] = {}
    for at, (name, unit) in enumerate(names):
        if name in columns:
            reading.findings.fault(table.label, f"the profile {shown(name)} is there twice", table.header_row)
        elif name is not None and at not in stamps.columns:
            columns[name] = _Column(table.columns[at], unit)
    return stamps, columns


def _fill(
    values: dict[str, Floats],
    table: Table,
    columns: Mapping[str, _Column],
    hourly: Mapping[int, list[int]],
    held: Mapping[str, Held],
    used: Units,
    reading: Reading,
    *,
    blank_allowed: bool,
) -> None:
    shared = reading.quantities(table, (column.cells for column in columns.values()))
    hours = np.fromiter(hourly, dtype=int)
    rows = [index for own in hourly.values() for index in own]
    for name, column in columns.items():
        indices = {**({} if blank_allowed else hourly), **held[name].rows} if name in held else hourly
        cells, wanted = column.cells, used.get(name, ())
        numbers = reading.under_heading(
            shared.in_units(*wanted), table, name, column.unit, cells, _LARGEST_SHARE
        )
        if numbers is None:
            continue
        if not column.unit and wanted:
            _warn_of_unit_in_name(name, wanted[0], table, reading)
        if (
            name not in held
            and len(rows) == len(hours)
            and (plain := numbers.read_plain([cells[at] for at in rows])) is not None
        ):
            values[name][hours] = plain
            continue
        faulty = set()
        for hour, own in indices.items():
            parts = []
            for index in (index for index in own if index not in faulty):
                try:
                    if not cells[index] and not blank_allowed:
                        raise CellError("is blank, but a value is needed")
                    parts.append(numbers.read(cells[index]) if cells[index] else values[name][hour])
                except CellError as error:
                    faulty.add(index)
                    reading.findings.fault(table.label, str(error), table.row_numbers[index], name)
            if parts:
                values[name][hour] = parts[0] if len(set(parts)) == 1 else sum(parts) / len(parts)


def _warn_of_unit_in_name(name: str, wanted: str, table: Table, reading: Reading) -> None:
    """Where other tables call a profile `river_cfs`, that is its name, and nothing is converted."""
    target = read_unit(wanted)
    for stem, spelt, unit in unit_endings(name):
        if target and target.kinds and unit.factor_to(target) not in (None, 1):
            cause = f"is read in {wanted}; to convert from {spelt}, call it {shown(stem)} in other tables"
            reading.findings.warn(table.label, cause, table.header_row, name)
            return


def _span(hours: Collection[int]) -> range:
    return range(min(hours, default=0), max(hours, default=-1) + 1)
