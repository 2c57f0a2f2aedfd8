"""Reads a case from a folder, a workbook or the bundled examples."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from weakref import WeakSet

from headrace.case.advice import advise
from headrace.case.checks import inspect
from headrace.case.checks.inspection import SETTINGS
from headrace.case.examples import EXAMPLES, example_files
from headrace.case.files.assembly import Assembly
from headrace.case.files.settings import CHANGES, Entry, NewerFormatError, changed_entries
from headrace.case.files.sources import SETTINGS_FILE, Source, Sources
from headrace.case.files.tables import WORKBOOK_SUFFIXES
from headrace.case.findings import Findings, nearest, refusal
from headrace.case.limits import MAX_NAME_LENGTH
from headrace.case.model import Case
from headrace.case.names import tidy
from headrace.case.scenario import Scenario
from headrace.case.schema.futures import WEIGHTS
from headrace.errors import InputError

_log = logging.getLogger("headrace.case")
_MAX_WARNINGS = 30
_Cut = Callable[[Case], Case]
_read_cases: WeakSet[Case] = WeakSet()


def read_case(source: str | os.PathLike[str], *, settings: Mapping[str, object] | None = None) -> Case:
    """Raises InputError with every fault. Warnings go to the logger `headrace.case`.

    `settings`, such as {"risk.cvar_weight": 0.5}, take the place of those in the case. None is the default.
    """
    return read_part(source, settings or {}, lambda case: case)


def read_part(source: str | os.PathLike[str], settings: Mapping[str, object], cut: _Cut) -> Case:
    """The whole case is checked, but only what `cut` keeps of it gets advice."""
    changes = changed_entries(settings)
    try:
        return _read(source, changes, cut)
    except InputError as error:
        changed = {entry.key for entry in changes}
        raise InputError(
            replace(fault, file=CHANGES) if fault.column in changed and fault.row is None else fault
            for fault in error.faults
        ) from None


def _read(source: str | os.PathLike[str], changes: list[Entry], cut: _Cut) -> Case:
    findings = Findings()
    path = Path(os.path.expanduser(source))
    assembly = Assembly(_find_sources(path, findings))
    try:
        case = assembly.case(_default_name(path), changes)
    except NewerFormatError:
        # Files and keys unknown here may be right in that format, so they go unmentioned.
        raise InputError(fault for fault in findings.faults if fault.column == "format") from None
    inspect(case, findings, assembly.provenance)
    findings.raise_faults()
    case = cut(case)
    advise(case, findings, assembly.provenance)
    for warning in findings.warnings[:_MAX_WARNINGS]:
        _log.warning("warning: %s", warning)
    if len(findings.warnings) > _MAX_WARNINGS:
        _log.warning("warning: and %d more", len(findings.warnings) - _MAX_WARNINGS)
    _read_cases.add(case)
    return case


def was_read(case: Case) -> bool:
    """Whether this very case came from `read_case`, which has logged its warnings. A changed copy did not."""
    return case in _read_cases


def read_scenarios(case: Case, folder: str | os.PathLike[str]) -> tuple[Scenario, ...]:
    """The scenarios in the folder that holds `weights.csv`, checked against the case."""
    findings = Findings()
    sources = Sources(findings)
    sources.add_scenarios(Path(folder))
    if WEIGHTS.name not in sources.tables:
        raise refusal(str(Path(folder) / "weights.csv"), "there is no such file")
    assembly = Assembly(sources)
    scenarios = assembly.scenarios_for(case)
    inspect(replace(case, scenarios=scenarios), findings, assembly.provenance)
    findings.raise_faults()
    return scenarios


def _find_sources(path: Path, findings: Findings) -> Sources:
    sources = Sources(findings)
    if os.path.isdir(path):
        sources.add_folder(path)
    elif os.path.isfile(path) and path.name.lower() == SETTINGS_FILE:
        sources.add_folder(path.parent)
    elif os.path.isfile(path) and path.suffix.lower() in WORKBOOK_SUFFIXES:
        sources.add_workbook(path)
        if SETTINGS not in sources.tables and (path.parent / SETTINGS_FILE).is_file():
            sources.add_folder(path.parent, skip_workbooks=True)
    if SETTINGS in sources.tables:
        return sources
    # A results folder that happens to be named after a bundled case does not hide it.
    if str(path) in EXAMPLES and not sources.tables:
        return _bundled_sources(str(path), findings)
    if not os.path.exists(path):
        match = nearest(path.name, EXAMPLES)
        hint = f"did you mean {match!r}?" if match else f"the bundled cases are {', '.join(EXAMPLES)}"
        raise refusal(str(path), f"there is no such folder, workbook or bundled case; {hint}")
    if not sources.tables and SETTINGS not in sources.unread:
        raise refusal(str(path), f"is not a case: a folder with a {SETTINGS_FILE}, or an .xlsx workbook")
    if SETTINGS not in sources.unread:
        findings.fault(SETTINGS_FILE, "is missing, and no workbook has a sheet named 'settings'")
    return sources


def _bundled_sources(name: str, findings: Findings) -> Sources:
    files = example_files(name).values()
    tables = {path.stem: Source(path.name, path) for path in files if path.suffix in (".csv", ".toml")}
    return Sources(findings, tables)


def _default_name(path: Path) -> str:
    path = Path(os.path.abspath(path))
    name = (
        path.parent.name if path.name.lower() == SETTINGS_FILE else path.stem if path.is_file() else path.name
    )
    return tidy("".join(filter(str.isprintable, name))[:MAX_NAME_LENGTH]) or "case"
