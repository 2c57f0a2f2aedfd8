"""Puts a case together from its sources, going on after each fault so that all are found."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.checks.inspection import PROFILES, SETTINGS, SPECS, Provenance, all_rows
from headrace.case.checks.size import too_many
from headrace.case.checks.values import value_problem
from headrace.case.files.price_profiles import with_price_profiles
from headrace.case.files.profiles import Units, profile_names, read_changes, read_forecast
from headrace.case.files.rows import Reading, read_rows
from headrace.case.files.settings import Entry, read_settings, unread_settings
from headrace.case.files.sources import SETTINGS_FILE, Sources
from headrace.case.files.stamps import TIME_HEADINGS
from headrace.case.findings import Origin, refusal
from headrace.case.limits import MAX_PROFILE_VALUES, MAX_SCENARIOS
from headrace.case.model import Case
from headrace.case.names import shown
from headrace.case.scenario import Outage, Scenario
from headrace.case.schema import SECTIONS, TABLES
from headrace.case.schema.futures import MAINTENANCE, OUTAGES, WEIGHTS
from headrace.case.schema.settings import HORIZON
from headrace.case.settings import Horizon
from headrace.errors import InputError

_DATED = tuple(
    name for name, spec in TABLES.items() if any(each.kind == "time" for each in spec.columns.values())
)
_PROFILE_UNITS = {"inflow_profile": "m³/s", "reserve_profile": "MW"}
# What a profile multiplies: the first of these columns that its table has.
_MULTIPLIED = {
    "profile": ("peak_mw", "peak_mmbtu_h", "capacity_mw", "flow_m3s", "below_hm3", "value"),
    "min_profile": ("capacity_mw",),
    "fuel_price_profile": ("fuel_price_per_mmbtu",),
    "limit_profile": ("limit_mw",),
    "reverse_limit_profile": ("reverse_limit_mw",),
    "price_profile": ("price_per_mwh", "price_per_mmbtu"),
    "penalty_profile": ("penalty_per_hm3",),
    "delivery_profile": ("delivery_mmbtu_h",),
    "co2_price_profile": ("co2_price_per_t",),
}


class Assembly:
    def __init__(self, sources: Sources) -> None:
        self.provenance = Provenance(unread=sources.unread - sources.tables.keys())
        self._sources = sources
        self._findings = sources.findings
        self._reading = Reading(sources.findings)
        self._horizon: Horizon | None = None  # None while it has a fault
        self._forecast_span = range(0)
        self._used: Units = {}

    def case(self, default_name: str, changes: Sequence[Entry] = ()) -> Case:
        settings = unread_settings(SETTINGS_FILE)
        if source := self._sources.tables.get(SETTINGS):
            with self._attempt(SETTINGS):
                settings = read_settings(source, self._reading, changes)
        self.provenance.origins[SETTINGS] = settings.origin
        self._set_horizon(settings.sections["horizon"])
        # Dated tables wait for the forecast, which can tell the UTC offset and the hours that there are.
        tables = {name: self._rows(name) for name in TABLES if name not in _DATED}
        sections = {name: (settings.sections[name],) for name in SECTIONS}
        self._used = _profiles_used({**tables, **sections, "availability": self._preview("availability")})
        profiles = self._forecast()
        tables |= {name: self._rows(name) for name in _DATED}
        if self._horizon:
            fuels, profiles = with_price_profiles(
                settings.sections["uncertainty"], tables, profiles, self._horizon.hours
            )
            tables |= fuels
        parts = {**settings.sections, **tables}
        return Case(
            name=settings.name or default_name,
            profiles=profiles,
            scenarios=self._scenarios(profiles),
            **parts,
        )

    def scenarios_for(self, case: Case) -> tuple[Scenario, ...]:
        self._set_horizon(case.horizon)
        self._used = _profiles_used(all_rows(case))
        return self._scenarios(case.profiles)

    def _set_horizon(self, horizon: Horizon) -> None:
        if not any(value_problem(HORIZON.columns[key], getattr(horizon, key)) for key in ("start", "hours")):
            self._horizon, self._forecast_span = horizon, range(horizon.hours)

    def _rows(self, name: str) -> tuple[Any, ...]:
        if source := self._sources.tables.get(name):
            with self._attempt(name):
                table = source.table(SPECS[name].columns, self._reading)
                rows = self._without_unplanned(table.label, read_rows(SPECS[name], table, self._reading))
                self.provenance.origins[name] = Origin(table.label, [number for number, _ in rows])
                return tuple(row for _, row in rows)
        return ()

    def _preview(self, name: str) -> list[Any]:
        """A dated table's rows, for the profiles that they name. Faults wait until it is read in earnest."""
        reading = Reading(conventions=self._reading.conventions)
        with suppress(InputError):
            if source := self._sources.tables.get(name):
                return [
                    row
                    for _, row in read_rows(SPECS[name], source.table(SPECS[name].columns, reading), reading)
                ]
        return []

    def _without_unplanned(self, label: str, rows: list[tuple[int, Any]]) -> list[tuple[int, Any]]:
        """Lets a horizon be shortened: rows for hours that only the forecast still covers are left out."""
        left_out = {number for number, row in rows if self._is_unplanned(row)}
        if left_out:
            cause = f"rows outside the horizon are left out: {len(left_out):,} in all"
            self._findings.warn(label, cause, min(left_out))
        return [(number, row) for number, row in rows if number not in left_out]

    def _is_unplanned(self, row: object) -> bool:
        start, hours = getattr(row, "start", getattr(row, "time", None)), getattr(row, "hours", 1)
        if (
            self._horizon is None
            or not isinstance(start, datetime)
            or not isinstance(hours, int)
            or hours < 1
        ):
            return False
        first = self._horizon.hour_of(start)
        return first in self._forecast_span and not -hours < first < self._horizon.hours

    def _forecast(self) -> dict[str, Floats]:
        if source := self._sources.tables.get(PROFILES):
            with self._attempt(PROFILES):
                table = source.table(TIME_HEADINGS, self._reading, series=True)
                self.provenance.origins[PROFILES] = Origin(table.label)
                if self._horizon is None:
                    return {name: np.zeros(0) for name, _ in profile_names(table, self._used) if name}
                forecast = read_forecast(table, self._horizon, self._used, self._reading)
                self.provenance.origins[PROFILES] = forecast.origin
                self._forecast_span = forecast.hours or self._forecast_span
                return forecast.values
        return {}

    def _scenarios(self, forecast: Mapping[str, Floats]) -> tuple[Scenario, ...]:
        weights, outages = self._rows(WEIGHTS.name), self._rows(OUTAGES.name)
        self.provenance.rows = {WEIGHTS.name: list(weights), OUTAGES.name: list(outages)}
        label = self.provenance.origins.get(WEIGHTS.name, Origin(WEIGHTS.file)).file
        if len(weights) > MAX_SCENARIOS:
            raise refusal(label, too_many(len(weights), MAX_SCENARIOS, "scenarios"))
        outages_in = defaultdict(list)
        for row in outages:
            columns = {name: getattr(row, name) for name in MAINTENANCE.columns}
            outages_in[row.scenario].append(Outage(**columns))
        changes = self._changes(
            [row.scenario for row in weights if isinstance(row.scenario, str)], label, forecast
        )
        return tuple(
            Scenario(
                name=row.scenario,
                probability=row.probability,
                profiles=changes.get(row.scenario, {}),
                outages=tuple(outages_in[row.scenario]),
            )
            for row in weights
        )

    def _changes(
        self, names: list[str], weights: str, forecast: Mapping[str, Floats]
    ) -> dict[str, dict[str, Floats]]:
        changes: dict[str, dict[str, Floats]] = {}
        folded = {name.casefold(): name for name in names}
        for stem, source in self._sources.scenario_profiles.items():
            name = folded.get(stem.casefold())
            if name is None:
                if WEIGHTS.name not in self.provenance.unread and not stem.startswith("_"):
                    cause = f"{shown(stem)} is not in {weights}{self._findings.suggest(stem, names)}"
                    self._findings.fault(source.label, cause)
            elif name in changes:
                self._findings.fault(source.label, f"the scenario {shown(name)} has another file of profiles")
            elif self._horizon and PROFILES not in self.provenance.unread:
                with self._attempt(key := f"scenarios/profiles/{name}"):
                    table = source.table(TIME_HEADINGS, self._reading, series=True)
                    own = read_changes(
                        table, self._horizon, forecast, self._forecast_span, self._used, self._reading
                    )
                    changes[name], self.provenance.origins[key] = own.values, own.origin
                if (count := sum(map(len, changes.values())) * self._horizon.hours) > MAX_PROFILE_VALUES:
                    raise refusal(source.label, too_many(count, MAX_PROFILE_VALUES, "profile values"))
        return changes

    @contextmanager
    def _attempt(self, table: str) -> Iterator[None]:
        """A table that cannot be read at all is reported, and reading goes on with the next."""
        try:
            yield
        except InputError as error:
            self._findings.extend(error)
            self.provenance.unread.add(table)


def _profiles_used(tables: Mapping[str, Sequence[Any]]) -> Units:
    """A factor has no unit, but where all that it multiplies is 1 it may be in the unit of that."""
    used: dict[str, tuple[str, ...]] = {}
    for table, rows in tables.items():
        columns = SPECS[table].columns
        for key in (key for key, column in columns.items() if column.about.refers == PROFILES):
            base = next((columns[name] for name in _MULTIPLIED.get(key, ()) if name in columns), None)
            for row in rows:
                if isinstance(name := getattr(row, key), str):
                    units: tuple[str, ...] = (_PROFILE_UNITS.get(key, ""),)
                    if base and units == ("",) and getattr(row, base.name) == 1:
                        units = ("", base.about.unit or ("hm³" if row.quantity == "volume" else "m³/s"))
                    used[name] = tuple(unit for unit in used.get(name, units) if unit in units) or ("",)
    return used
