"""Writes a case as a folder that reads back exactly."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from headrace.arrays import Floats
from headrace.case.findings import refusal
from headrace.case.folders import write_files
from headrace.case.model import Case
from headrace.case.names import escape, folder_name_problem, name_problem, shown
from headrace.case.scenario import Scenario
from headrace.case.schema import SECTIONS, TABLES
from headrace.case.schema.futures import OUTAGES, WEIGHTS
from headrace.case.schema.settings import FORMAT

_ALWAYS_WRITTEN = ("buses", "loads", "shedding", "lines", "thermal", "fuel_curves")


def write_case(case: Case, folder: str | os.PathLike[str]) -> None:
    """Raises InputError, and changes nothing, if the folder holds anything else."""
    write_files(Path(folder), case_files(case))


def write_scenarios(case: Case, scenarios: Sequence[Scenario], folder: str | os.PathLike[str]) -> None:
    """`folder` is the one that will hold `weights.csv`. It may hold nothing else."""
    write_files(Path(folder), _scenario_files(case, scenarios))


def case_files(case: Case) -> dict[str, bytes]:
    """The content of each file, by its path within the folder."""
    files = {"profiles.csv": _profiles(case.profiles, _stamps(case))}
    for name, spec in TABLES.items():
        if (rows := getattr(case, name)) or name in _ALWAYS_WRITTEN:
            files[spec.file] = _table(
                spec.columns, ([column.stated(row) for column in spec.columns.values()] for row in rows)
            )
    if case.scenarios:
        files |= {f"scenarios/{name}": data for name, data in _scenario_files(case, case.scenarios).items()}
    return files | {"case.toml": _settings(case)}  # last, so that half a case is not taken for a whole one


def _settings(case: Case) -> bytes:
    document: dict[str, Any] = {"format": FORMAT, "name": case.name}
    for name, spec in SECTIONS.items():
        values = {key: getattr(getattr(case, name), key) for key in spec.columns}
        document[name] = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in values.items()
            if value is not None
        }
    return tomli_w.dumps(document).encode()


def _scenario_files(case: Case, scenarios: Sequence[Scenario]) -> dict[str, bytes]:
    files, stamps = {}, _stamps(case)
    for scenario in scenarios:
        if problem := name_problem(scenario.name) or folder_name_problem(scenario.name):
            raise refusal(WEIGHTS.file, f"{shown(scenario.name)} cannot name a file: {problem}")
        if scenario.profiles:
            files[f"profiles/{scenario.name}.csv"] = _profiles(scenario.profiles, stamps)
    outages = [{"scenario": each.name, **vars(outage)} for each in scenarios for outage in each.outages]
    columns = sorted(OUTAGES.columns, key=lambda key: key != "scenario")
    if not any(outage["available_share"] for outage in outages):
        columns.remove("available_share")
    files["outages.csv"] = _table(columns, ([outage[key] for key in columns] for outage in outages))
    files["weights.csv"] = _table(WEIGHTS.columns, ((each.name, each.probability) for each in scenarios))
    return files


def _stamps(case: Case) -> list[str]:
    return [_cell(case.horizon.time_of(hour)) for hour in range(case.horizon.hours)]


def _profiles(profiles: Mapping[str, Floats], stamps: list[str]) -> bytes:
    columns = (map(repr, values.tolist()) for values in profiles.values())
    lines = (",".join(row) + "\n" for row in zip(stamps, *columns, strict=True))
    return _table(["time", *profiles], ()) + "".join(lines).encode()


def _table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    plain = csv.writer(text, lineterminator="\n")
    quoted = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in (header, *rows):
        cells = [_cell(value) for value in row]
        # Where the list separator is a semicolon, a spreadsheet would split an unquoted cell at one.
        (quoted if any(";" in cell for cell in cells) else plain).writerow(cells)
    return text.getvalue().encode()


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case str():
            return escape(value)
        case bool() | np.bool_():
            return "true" if value else "false"
        case float() | np.floating():
            return repr(float(value)).removesuffix(".0")
        case datetime():
            return value.isoformat(timespec="minutes")
        case tuple() | list():
            names = io.StringIO()
            csv.writer(names, delimiter=" ", lineterminator="").writerow(value)
            return escape(names.getvalue())
    return str(value)
