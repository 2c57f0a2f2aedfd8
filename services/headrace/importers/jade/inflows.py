"""The record of inflows, and the forecast and scenarios that a run takes from it."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.case.limits import MAX_SCENARIOS
from headrace.case.scenario import Scenario
from headrace.importers.common import refuse
from headrace.importers.jade.files import Names, weekly_columns
from headrace.importers.jade.run import WEEKS_A_YEAR
from headrace.importers.jade.study import Study
from headrace.importers.jade.weeks import Week, rows_by_week


@dataclass(frozen=True)
class Inflows:
    profiles: dict[str, str]  # by place
    highest_m3s: dict[str, float]  # in the record or in any scenario
    scenarios: tuple[Scenario, ...]


def widened(flow_m3s: Floats, window: int) -> Floats:
    """JADE's drought adjustment, on years x weeks x sites.

    A week departs from its mean as the `window` weeks that start with it do, and the mean is kept.
    """
    in_order = flow_m3s.reshape(-1, flow_m3s.shape[2])
    totals = np.sum([np.roll(in_order, -ahead, axis=0) for ahead in range(window)], axis=0)
    totals, mean = totals.reshape(flow_m3s.shape), flow_m3s.mean(axis=0)
    spread = (mean + (totals - totals.mean(axis=0)) / np.sqrt(window)).clip(min=0)
    usual = spread.mean(axis=0)
    adjusted: Floats = mean * np.divide(spread, usual, out=np.ones_like(spread), where=usual > 0)
    return adjusted


def read_inflows(study: Study, places: Names, *, raw: bool, first_week_known: bool) -> Inflows:
    """Adds the forecast to the study's profiles."""
    run, notes, profiles = study.run, study.notes, study.profiles
    record = _Record(study, places)
    years, flow_m3s = run.sample_years, record.flow_m3s
    if not 0 < len(years) <= MAX_SCENARIOS:
        raise refuse("--years", f"must name from 1 to {MAX_SCENARIOS:,} years")
    if run.correlation_weeks > 1 and raw:
        notes.add("The run's drought adjustment is left out, as asked")
    elif run.correlation_weeks > 1:
        every_week = [(year, week + 1) for year in record.years for week in range(WEEKS_A_YEAR)]
        record.require(every_week, "the drought adjustment needs whole years; --raw-inflows leaves it out")
        flow_m3s = widened(flow_m3s, run.correlation_weeks)
        notes.add(
            f"Inflows have JADE's drought adjustment over {run.correlation_weeks} weeks. Whole years hold "
            "their own droughts already, so it overstates them here; --raw-inflows leaves it out"
        )
    numbers = [week for _, week in study.weeks.all]
    drawn = [(year, week) for year in years for week in numbers[first_week_known:]]
    record.require(drawn, "it is among the sample years, which --years can change")
    futures = np.zeros((len(years), len(numbers), len(record.places)))
    futures[:, first_week_known:] = record.at(flow_m3s, drawn).reshape(futures[:, first_week_known:].shape)
    if first_week_known:
        record.require(study.weeks.all[:1], "the run starts then; --no-known-first-week does without it")
        futures[:, 0] = record.at(record.flow_m3s, study.weeks.all[:1])
        notes.add(f"The first stage is week {run.start_week} of {run.start_year}, with its recorded inflows")
    if len(years) > 1:
        notes.add(
            f"Each of the {len(years)} sample years is one scenario, planned knowing all its weeks, "
            "whereas JADE draws a year afresh each week"
        )
    if WEEKS_A_YEAR in numbers[:-1]:
        notes.add("After week 52 the inflows go on from week 1 of the same sample year, as in JADE")

    names = [f"inflow_{place}" for place in record.places]

    def hourly(weekly_m3s: Floats) -> dict[str, Floats]:
        rounded = weekly_m3s.round(6)  # to a millilitre a second, which keeps the files short
        return {name: profiles.hourly(rounded[:, [site]]) for site, name in enumerate(names)}

    forecast = hourly(futures.mean(axis=0))
    profiles.all |= forecast
    scenarios = (
        Scenario(
            name=str(year),
            probability=1 / len(years),
            profiles={n: flow for n, flow in hourly(future).items() if not np.array_equal(flow, forecast[n])},
        )
        for year, future in zip(years, futures, strict=True)
    )
    highest = np.maximum(np.nanmax(record.flow_m3s, axis=(0, 1)), futures.max(axis=(0, 1))).clip(min=0)
    return Inflows(
        dict(zip(record.places, names, strict=True)),
        dict(zip(record.places, highest.tolist(), strict=True)),
        tuple(scenarios),
    )


class _Record:
    def __init__(self, study: Study, places: Names) -> None:
        sheet, _ = study.folder.headed_sheet("inflows", "INFLOW_REGION")
        self._label, self._rows = sheet.table.label, rows_by_week(sheet)
        if not self._rows:
            raise refuse(self._label, "has no rows of inflows")
        sites = {site: places.get(site) for site in weekly_columns(sheet)}
        unused = (site for site, place in sites.items() if place is None)
        study.notes.add_each("Inflow sites that no station or arc names are left out", unused)
        self.places = [place for place in sites.values() if place]
        self.years = range(min(self._rows)[0], max(self._rows)[0] + 1)
        self.flow_m3s = np.full((len(self.years), WEEKS_A_YEAR, len(self.places)), np.nan)
        years, weeks = np.array(list(self._rows)).T
        for site, place in enumerate(self.places):
            self.flow_m3s[years - self.years[0], weeks - 1, site] = sheet.numbers(place)

    def require(self, weeks: list[Week], why: str) -> None:
        for year, week in weeks:
            if (year, week) not in self._rows:
                span = f"{self.years[0]} to {self.years[-1]}"
                raise refuse(self._label, f"runs from {span} and has no row for week {week} of {year}: {why}")

    def at(self, flow_m3s: Floats, weeks: list[Week]) -> Floats:
        return flow_m3s[[year - self.years[0] for year, _ in weeks], [week - 1 for _, week in weeks]]
