"""Checks of all that unfolds in time: profiles, outages and scenarios."""

from collections.abc import Mapping
from itertools import pairwise
from math import fsum

import numpy as np

from headrace.arrays import Floats
from headrace.case.checks.inspection import PROFILES, Inspection, Record, exceeds
from headrace.case.checks.references import references
from headrace.case.checks.values import text_problem
from headrace.case.findings import MAX_FAULTS_PER_COLUMN, Origin
from headrace.case.limits import MAX_NUMBER
from headrace.case.names import folder_name_problem, loose, shown
from headrace.case.schema.futures import MAINTENANCE, OUTAGES, WEIGHTS
from headrace.case.settings import Horizon

PROBABILITY_TOLERANCE = 1e-5  # lets thirds be typed with five decimals


def check_futures(inspection: Inspection) -> None:
    _check_weights(inspection)
    _check_periods(inspection)
    for record, row in inspection.rows("availability", "from_time", "until_time"):
        if row.from_time and row.until_time and row.until_time <= row.from_time:
            record.fault("until_time", f"must be after from_time, which is {row.from_time:%Y-%m-%d %H:%M}")
    if (horizon := inspection.horizon) is None:
        return
    _check_times(inspection, horizon)
    uses = {
        name: record
        for record, column, target, name in references(inspection)
        if target == PROFILES and not record.spec.columns[column].about.signed
    }
    case, findings, source = inspection.case, inspection.findings, inspection.origin(PROFILES)
    forecast = _sound_profiles(inspection, source, case.profiles, uses)
    # A scenario inherits the forecast's values, and with them its faults.
    faulty = {name for name in case.profiles if name not in forecast or findings.has_fault(source.file, name)}
    for scenario in case.scenarios:
        origin = inspection.origin(f"scenarios/profiles/{scenario.name}")
        own = {name: values for name, values in scenario.profiles.items() if name not in faulty}
        for name, values in _sound_profiles(inspection, origin, own, uses).items():
            if name not in forecast:
                cause = f"{shown(name)} is not a profile of the forecast"
                findings.fault(origin.file, cause + findings.suggest(name, forecast))
            elif not findings.has_fault(source.file, "time"):
                _check_first_stage(inspection, origin, name, values, forecast[name])


def _check_periods(inspection: Inspection) -> None:
    for record, horizon in inspection.rows("horizon", "period", "hours"):
        if isinstance(horizon.period, tuple | list) and (total := sum(horizon.period)) != horizon.hours:
            record.fault(
                "period", f"the lengths sum to {total:,} hours, but the horizon has {horizon.hours:,}"
            )


def check_tiers(inspection: Inspection) -> None:
    """A dearer tier of contingent storage lies deeper. It needs a case with no other fault."""
    case = inspection.case
    ends = np.array(case.horizon.boundaries[1:]) - 1
    for tiers in inspection.grouped("contingent_storage", "reservoir").values():
        for pair in pairwise(sorted(tiers, key=lambda tier: tier.values.price_per_hm3)):
            for scenario in (None, *case.scenarios):
                profiles = {**case.profiles, **scenario.profiles} if scenario else case.profiles
                upper, lower = (
                    row.below_hm3 * (profiles[row.profile][ends] if row.profile else np.ones(len(ends)))
                    for row in (tier.values for tier in pair)
                )
                if exceeds(lower[at := int((lower - upper).argmax())], upper[at]):
                    when = f"{case.horizon.time_of(ends[at]):%Y-%m-%d %H:%M}"
                    when += f" in scenario {shown(scenario.name)}" if scenario else ""
                    cause = f"at {when} it begins at {lower[at]:.9g} hm3"
                    cause += f", above the {upper[at]:.9g} of row {pair[0].row}"
                    pair[1].fault("below_hm3", f"a tier that is no cheaper must lie deeper, but {cause}")
                    break


def _check_weights(inspection: Inspection) -> None:
    seen: dict[str, Record] = {}
    for name, record in inspection.named(WEIGHTS.name).items():
        drawn = f"{name}-0000" if inspection.case.uncertainty.combine_own_scenarios is True else name
        if problem := folder_name_problem(name) or text_problem(drawn) or folder_name_problem(drawn):
            record.fault("scenario", f"{shown(name)} cannot name a results folder: {problem}")
        elif (first := seen.setdefault(name.casefold(), record)) is not record:
            record.fault("scenario", f"{shown(name)} differs only in letter case from row {first.row}")
    records = inspection.records[WEIGHTS.name]
    if records and inspection.complete(WEIGHTS.name, "probability"):
        total = fsum(record.values.probability for record in records)
        if abs(total - 1) > PROBABILITY_TOLERANCE * (1 + 1e-6):
            cause = f"the probabilities must sum to 1, but sum to {shown(total)}"
            inspection.findings.fault(records[0].origin.file, cause, column="probability")


def _check_times(inspection: Inspection, horizon: Horizon) -> None:
    last = horizon.time_of(horizon.hours - 1)
    outside = f"is outside the horizon, {horizon.start:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
    for record, limit in inspection.rows("volume_limits", "time"):
        if not 0 <= horizon.hour_of(limit.time) < horizon.hours:
            record.fault("time", f"{limit.time:%Y-%m-%d %H:%M} {outside}")
    for table in (MAINTENANCE.name, OUTAGES.name):
        for record, outage in inspection.rows(table, "start", "hours"):
            first = horizon.hour_of(outage.start)
            if not -outage.hours < first < horizon.hours:
                record.fault("start", f"the outage from {outage.start:%Y-%m-%d %H:%M} {outside}")
            elif table == OUTAGES.name and max(first, 0) < horizon.first_stage_hours:
                record.fault("start", f"{_in_first_stage(horizon)}; a planned outage goes in maintenance.csv")


def _sound_profiles(
    inspection: Inspection, origin: Origin, profiles: Mapping[str, Floats], uses: Mapping[str, Record]
) -> dict[str, Floats]:
    """Reports the faults in these profiles, and returns those that have none."""
    sound, shares = {}, {row.profile for _, row in inspection.rows("availability", "profile")}
    for name, values in profiles.items():
        if problem := _profile_problem(name, values, inspection.case.horizon.hours):
            inspection.findings.fault(origin.file, problem)
            continue
        lowest = 0.0 if name in uses else -MAX_NUMBER
        highest = 1 + 1e-9 if name in shares else MAX_NUMBER
        wrong = np.flatnonzero(~((values >= lowest) & (values <= highest)))
        for hour in wrong[: MAX_FAULTS_PER_COLUMN + 1]:
            cause = f"{shown(float(values[hour]))} is not a finite number within {MAX_NUMBER:g}"
            if -MAX_NUMBER <= values[hour] < 0:
                cause = f"must not be negative, as {uses[name].origin.file} uses it, but is {values[hour]:g}"
            elif 1 < values[hour] <= MAX_NUMBER:
                file = inspection.origin("availability").file
                cause = f"must be at most 1, as {file} uses it, but is {values[hour]:.12g}"
            inspection.findings.fault(origin.file, cause, origin.row(int(hour)), name)
        if not len(wrong):
            sound[name] = values
    return sound


def _profile_problem(name: str, values: object, hours: int) -> str | None:
    if problem := text_problem(name):
        return f"a profile's name is wrong: {problem}"
    if loose(name) == "time":
        return f"a profile cannot be named {shown(name)}"
    if not isinstance(values, np.ndarray) or values.ndim != 1 or values.dtype.kind not in "fiu":
        return f"the profile {shown(name)} is not a one-dimensional array of numbers"
    if len(values) != hours:
        return f"the profile {shown(name)} has {len(values):,} values, but the horizon has {hours:,} hours"
    return None


def _check_first_stage(
    inspection: Inspection, origin: Origin, name: str, own: Floats, forecast: Floats
) -> None:
    horizon = inspection.case.horizon
    shared = slice(horizon.first_stage_hours)
    differing = np.flatnonzero(~np.isclose(own[shared], forecast[shared], rtol=1e-7, atol=1e-9))
    if len(differing):
        inspection.findings.fault(origin.file, _in_first_stage(horizon), origin.row(int(differing[0])), name)


def _in_first_stage(horizon: Horizon) -> str:
    end = horizon.time_of(horizon.first_stage_hours)
    return f"a scenario cannot differ from the forecast in the first stage, which ends {end:%Y-%m-%d %H:%M}"
