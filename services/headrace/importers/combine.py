"""Adds an imported case to one that is already there."""

from dataclasses import replace
from typing import Any

import numpy as np

from headrace.case.model import Case
from headrace.case.schema import POWER_COMPONENTS, TABLES
from headrace.case.settings import Horizon
from headrace.errors import Fault, InputError
from headrace.importers.common import NO_GRID, Imported, refuse, some_of


def combine(existing: Case, imported: Imported) -> Imported:
    """Nothing in `existing` changes its meaning: a name that would is refused."""
    added, notes = imported.case, list(imported.notes)
    existing = _over(added.horizon, existing)
    if not _has_grid(added):
        added = replace(added, buses=())
    elif not _has_grid(existing):
        existing = _with_settings_of(added, replace(existing, buses=()))
    elif (added.reliability, added.penalties) != (existing.reliability, existing.penalties):
        notes.append("The case keeps its own reserve settings and penalties")
    if existing.shedding and added.shedding and existing.shedding != added.shedding:
        notes.append("The case keeps its own shedding contracts")
        added = replace(added, shedding=())

    clashes = {
        "profiles.csv": [
            name
            for name, values in added.profiles.items()
            if not np.array_equal(existing.profiles.get(name, values), values)
        ]
    }
    tables: dict[str, Any] = {}
    for table, spec in TABLES.items():
        old = getattr(existing, table)
        known = set(old)
        new = [row for row in getattr(added, table) if row not in known]
        taken = {getattr(row, spec.key[0]) for row in old} if new else set()
        clashes[spec.file] = list(
            dict.fromkeys(n for row in new if (n := getattr(row, spec.key[0])) in taken)
        )
        tables[table] = (*old, *new)
    if faults := [
        Fault(file, f"already has {some_of(names)}, with other values; rename them, or use a new folder")
        for file, names in clashes.items()
        if names
    ]:
        raise InputError(faults)
    return Imported(
        replace(existing, profiles={**existing.profiles, **added.profiles}, **tables), tuple(notes)
    )


def _has_grid(case: Case) -> bool:
    return case.buses != NO_GRID or any(getattr(case, table) for table in ("loads", *POWER_COMPONENTS))


def _with_settings_of(added: Case, existing: Case) -> Case:
    """The settings that concern only a power system come with it."""
    penalties = replace(
        existing.penalties,
        surplus_per_mwh=added.penalties.surplus_per_mwh,
        reserve_shortfall_per_mwh=added.penalties.reserve_shortfall_per_mwh,
    )
    return replace(existing, reliability=added.reliability, penalties=penalties)


def _over(horizon: Horizon, case: Case) -> Case:
    """A case in which nothing depends on time can move to another horizon."""
    if (horizon.start, horizon.hours) == (case.horizon.start, case.horizon.hours):
        return case
    dated = case.scenarios or case.maintenance or case.volume_limits or case.gas_contracts
    if dated or _has_grid(case) or any(np.ptp(values) for values in case.profiles.values()):
        raise refuse(
            "case.toml",
            f"the case covers {_span(case.horizon)}, but the import covers {_span(horizon)}; "
            "match them with --start and --hours, or use a new folder",
        )
    profiles = {name: np.full(horizon.hours, values[0]) for name, values in case.profiles.items()}
    return replace(case, horizon=horizon, profiles=profiles)


def _span(horizon: Horizon) -> str:
    return f"{horizon.hours:,} hours from {horizon.start:%Y-%m-%d %H:%M}"
