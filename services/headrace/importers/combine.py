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
    existing = _with_scenarios_of(added, _over(added.horizon, existing))
    if not _has_grid(added):
        added = replace(added, buses=())
    elif not _has_grid(existing):
        existing = _with_settings_of(added, replace(existing, buses=()))
    elif (added.reliability, added.penalties) != (existing.reliability, existing.penalties):
        notes.append("The case keeps its own reserve settings and penalties")
    if any(unit.co2_t_per_mmbtu for unit in added.thermal) and added.emissions != existing.emissions:
        if any(unit.co2_t_per_mmbtu for unit in existing.thermal):
            notes.append("The case keeps its own price of CO2")
        else:
            existing = replace(existing, emissions=added.emissions)
    if _has_slopes(added) and added.gas_properties != existing.gas_properties:
        if _has_slopes(existing):
            notes.append("The case keeps its own speed of sound in gas")
        else:
            existing = replace(existing, gas_properties=added.gas_properties)
    old_buses = {None, *(row.bus for row in existing.buses)}
    if existing.shedding and any(c.bus in old_buses and c not in existing.shedding for c in added.shedding):
        notes.append("The case keeps its own shedding contracts")
        added = replace(added, shedding=tuple(c for c in added.shedding if c.bus not in old_buses))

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
        owner = spec.key[0] if spec.key else next(iter(spec.columns))
        taken = {getattr(row, owner) for row in old} if new else set()
        clashes[spec.file] = list(
            dict.fromkeys(n or f"a blank {owner}" for row in new if (n := getattr(row, owner)) in taken)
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


def _has_slopes(case: Case) -> bool:
    return len({node.height_m for node in case.gas_nodes}) > 1


def _has_grid(case: Case) -> bool:
    return case.buses != NO_GRID or any(
        getattr(case, table) for table in ("loads", "pumps", *POWER_COMPONENTS)
    )


def _with_settings_of(added: Case, existing: Case) -> Case:
    """The settings that concern only a power system come with it."""
    penalties = replace(
        existing.penalties,
        surplus_per_mwh=added.penalties.surplus_per_mwh,
        reserve_shortfall_per_mwh=added.penalties.reserve_shortfall_per_mwh,
    )
    return replace(existing, reliability=added.reliability, penalties=penalties)


def _with_scenarios_of(added: Case, case: Case) -> Case:
    """Scenarios hold only with the first stage, and the periods, that they were made for."""
    if not added.scenarios:
        return case
    if case.scenarios and not _same_scenarios(added, case):
        raise refuse("scenarios", "both the case and the import have their own; use a new folder")
    ours, theirs = case.horizon, added.horizon
    if (ours.boundaries, ours.first_stage_hours) != (theirs.boundaries, theirs.first_stage_hours):
        if _has_grid(case) or case.gas_contracts:
            raise refuse(
                "case.toml", "the import needs other periods or another first stage; use a new folder"
            )
        case = replace(case, horizon=replace(theirs, discount_rate=ours.discount_rate))
    if case.is_uncertain and not case.scenarios:  # its sampled futures would otherwise be displaced
        case = replace(case, uncertainty=replace(case.uncertainty, combine_own_scenarios=True))
    return replace(case, scenarios=added.scenarios)


def _same_scenarios(one: Case, other: Case) -> bool:
    return len(one.scenarios) == len(other.scenarios) and all(
        (a.name, a.probability, a.outages, a.profiles.keys())
        == (b.name, b.probability, b.outages, b.profiles.keys())
        and all(np.array_equal(values, b.profiles[name]) for name, values in a.profiles.items())
        for a, b in zip(one.scenarios, other.scenarios, strict=True)
    )


def _over(horizon: Horizon, case: Case) -> Case:
    """A case in which nothing depends on time can move to another horizon."""
    if (horizon.start, horizon.hours) == (case.horizon.start, case.horizon.hours):
        return case
    dated = case.scenarios or case.maintenance or case.volume_limits or case.gas_contracts
    in_service = any(row.from_time or row.until_time for row in case.availability)
    if dated or in_service or _has_grid(case) or any(np.ptp(values) for values in case.profiles.values()):
        raise refuse(
            "case.toml",
            f"the case covers {_span(case.horizon)}, but the import covers {_span(horizon)}; "
            "match them with --start and --hours, or use a new folder",
        )
    profiles = {name: np.full(horizon.hours, values[0]) for name, values in case.profiles.items()}
    horizon = replace(horizon, discount_rate=case.horizon.discount_rate)
    return replace(case, horizon=horizon, profiles=profiles)


def _span(horizon: Horizon) -> str:
    return f"{horizon.hours:,} hours from {horizon.start:%Y-%m-%d %H:%M}"
