"""Gives a case its inflow forecast and scenarios from a history of flows."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.findings import Findings
from headrace.case.limits import MAX_PROFILE_VALUES
from headrace.case.model import Case
from headrace.case.names import loose, shown
from headrace.case.scenario import Scenario
from headrace.case.settings import Horizon
from headrace.contracts.scenarios import ScenarioSource
from headrace.importers import common
from headrace.importers.common import Imported, Notes, refuse
from headrace.importers.inflows import model as inflow_model
from headrace.importers.inflows.calendar import WEEK_OF_DAY, day_of_year
from headrace.importers.inflows.history import History, read_history

_LONGEST_GAP_SHARE = 0.1  # of a historical year's days that may be filled from the forecast


@dataclass(frozen=True, kw_only=True)
class InflowOptions:
    mapping: Sequence[tuple[str, str]] = ()  # (site, node or plant or profile)
    historical: bool = False
    years: Collection[int] | None = None
    scenarios: int | None = None
    seed: int | None = None
    rescale: bool = False
    replace_scenarios: bool = False
    unit: str | None = None  # for flows whose unit the file does not state
    missing: Collection[float] | None = None  # the numbers that mark gaps; None to recognise them


def empty_case(source: Path, horizon: Horizon) -> Case:
    return Case(name=source.stem, horizon=horizon, profiles={}, buses=common.NO_GRID)


def import_inflows(source: Path, case: Case, sampler: ScenarioSource, options: InflowOptions) -> Imported:
    """`sampler` supplies the load errors and outages that `scenarios/` would otherwise displace."""
    if case.scenarios and not options.replace_scenarios:
        raise refuse("scenarios", "the case has scenarios of its own; --replace-scenarios puts them aside")
    notes = Notes()
    known = [site for site, _ in options.mapping] or list(_targets(case))
    history = read_history(
        source, notes, options.years, names=known, unit=options.unit, missing=options.missing
    )
    case, sites_of = _assign_sites(case, history, options.mapping, notes)
    names = list(sites_of)
    daily_m3s = np.stack([history.flow_m3s[..., sites].sum(axis=2) for sites in sites_of.values()], axis=2)
    years, days = _calendar(case.horizon)
    mean_m3s = inflow_model.mean_of(inflow_model.weekly(daily_m3s))[WEEK_OF_DAY[days]]
    if (gaps := np.argwhere(np.isnan(mean_m3s))).size:
        hour, profile = gaps[0]
        week = WEEK_OF_DAY[days[hour]] + 1
        raise refuse(history.label, f"has no flow for {shown(names[profile])} in week {week} of any year")
    if options.rescale:
        scales = [_scale(case, name, mean, notes) for name, mean in zip(names, mean_m3s.T, strict=True)]
        daily_m3s, mean_m3s = daily_m3s * scales, mean_m3s * scales
    weekly_m3s = inflow_model.weekly(daily_m3s)
    forecast = dict(zip(names, _rounded(mean_m3s).T, strict=True))
    notes.add_each("The forecast is now the history's weekly mean", names)
    case = replace(case, profiles={**case.profiles, **forecast}, scenarios=())
    if case.horizon.first_stage_hours == case.horizon.hours:
        notes.add("The whole horizon is first stage, so there are no scenarios")
        return Imported(case, notes.lines())

    seed = case.uncertainty.seed if options.seed is None else options.seed
    if options.historical:
        futures = _historical(history, daily_m3s, years, days, mean_m3s, notes)
        count = options.scenarios or len(futures)
    else:
        count = options.scenarios or case.uncertainty.scenarios
        futures = _drawn(history, weekly_m3s, days, max(count, case.uncertainty.samples), seed)
    scenarios = _scenarios(case, names, futures, sampler, seed, notes)
    kept = sampler.generate(case.with_futures(scenarios), samples=len(scenarios), count=count, seed=seed)
    if len(kept) < len(scenarios):
        notes.add(f"{len(scenarios)} futures are reduced to {len(kept)} weighted scenarios")
    case = _with_sampling_settings(case, names, weekly_m3s, notes)
    uncertainty = replace(
        case.uncertainty,
        scenarios=len(kept),
        samples=max(case.uncertainty.samples, len(kept)),
        combine_own_scenarios=False,  # they hold their draws already, even if no failure came up in them
    )
    return Imported(replace(case, uncertainty=uncertainty, scenarios=kept), notes.lines())


def _targets(case: Case) -> dict[str, str]:
    """The profile that the name of each node, of a plant that draws on it, or of its inflow, stands for."""
    nodes = {node.reservoir: node.inflow_profile or f"inflow_{node.reservoir}" for node in case.water_nodes}
    plants = {plant.unit: nodes[plant.reservoir] for plant in case.hydro if plant.reservoir}
    inflows = {node.inflow_profile: node.inflow_profile for node in case.water_nodes if node.inflow_profile}
    return plants | nodes | inflows


def _assign_sites(
    case: Case, history: History, mapping: Sequence[tuple[str, str]], notes: Notes
) -> tuple[Case, dict[str, list[int]]]:
    """The sites that add up to each profile. A node that is named, and has no profile, is given one."""
    sites = {loose(name): at for at, name in enumerate(history.headings) if history.headings.count(name) == 1}
    sites |= {loose(site): at for at, site in enumerate(history.sites)}
    targets = _targets(case)
    if not mapping:
        alike = {loose(name): name for name in targets}
        pairs = (
            (site, alike.get(loose(site)) or alike.get(loose(f"inflow {site}")) or alike.get(loose(heading)))
            for site, heading in zip(history.sites, history.headings, strict=True)
        )
        mapping = [(site, target) for site, target in pairs if target]
    if not mapping:
        notes.add("No site is named like a plant, so no plant uses these flows yet; see --map SITE=PLANT")
        mapping = [(site, f"inflow_{site}") for site in history.sites]
    elif targets and (unknown := [name for _, name in mapping if name not in {*targets, *case.profiles}]):
        hint = Findings().suggest(unknown[0], targets)
        raise refuse("--map", f"{shown(unknown[0])} is not a hydro plant, a reservoir or a profile{hint}")
    sites_of: dict[str, list[int]] = defaultdict(list)
    for site, target in dict.fromkeys(mapping):
        if loose(site) not in sites:
            hint = Findings().suggest(site, history.sites)
            raise refuse("--map", f"{history.label} has no site {shown(site)}{hint}")
        sites_of[targets.get(target, target)].append(sites[loose(site)])
    used = {at for members in sites_of.values() for at in members}
    notes.add_each(
        "Sites that are not used", (site for at, site in enumerate(history.sites) if at not in used)
    )
    fed = {name: profile for name, profile in targets.items() if profile in sites_of}
    hydro = (
        replace(plant, inflow_profile=fed[plant.unit]) if plant.unit in fed and not plant.reservoir else plant
        for plant in case.hydro
    )
    reservoirs = (
        replace(row, inflow_profile=fed.get(row.reservoir, row.inflow_profile)) for row in case.reservoirs
    )
    return replace(case, hydro=tuple(hydro), reservoirs=tuple(reservoirs)), sites_of


def _calendar(horizon: Horizon) -> tuple[Ints, Ints]:
    """Each hour's year, counted from the first, and its day of the year."""
    times = [horizon.time_of(hour) for hour in range(horizon.hours)]
    return np.array([time.year - horizon.start.year for time in times]), np.array(
        list(map(day_of_year, times))
    )


def _scale(case: Case, profile: str, mean_m3s: Floats, notes: Notes) -> float:
    if profile not in case.profiles or mean_m3s.mean() <= 0:
        raise refuse("--rescale", f"{shown(profile)} has no flow in the case, or none in the history")
    scale = float(case.profiles[profile].mean() / mean_m3s.mean())
    notes.add("Flows are scaled to keep the case's mean", f"{profile} (x {scale:.4g})")
    return scale


def _historical(
    history: History, daily_m3s: Floats, years: Ints, days: Ints, mean_m3s: Floats, notes: Notes
) -> dict[str, Floats]:
    """Hours x profiles for each year in which the horizon could have started."""
    futures = {}
    for first in range(len(daily_m3s) - years[-1]):
        flows, name = daily_m3s[first + years, days], str(history.first_year + first)
        if (missing := np.isnan(flows)).mean(axis=0).max() <= _LONGEST_GAP_SHARE:
            futures[name] = np.where(missing, mean_m3s, flows)
            notes.add_each("Short gaps are filled from the forecast", [name] * bool(missing.any()))
        elif not np.isnan(daily_m3s[first]).all():
            notes.add("Years whose record does not cover the horizon are left out", name)
    if not futures:
        raise refuse(history.label, "has no year whose record covers the case's horizon")
    return futures


def _drawn(history: History, weekly_m3s: Floats, days: Ints, count: int, seed: int) -> dict[str, Floats]:
    if ((~np.isnan(weekly_m3s[:, np.unique(WEEK_OF_DAY[days])])).sum(axis=0) < 2).any():
        raise refuse(history.label, "needs two different years of every week to show how flows vary")
    if (values := count * len(days) * weekly_m3s.shape[2]) > MAX_PROFILE_VALUES:
        cause = f"the draws would hold {values:,} values, above the limit of {MAX_PROFILE_VALUES:,}"
        raise refuse(history.label, f"{cause}; map fewer sites, or lower samples in case.toml")
    weeks = WEEK_OF_DAY[days]
    new_week = np.diff(weeks, prepend=-1) != 0
    draws = inflow_model.fit(weekly_m3s).draw(weeks[new_week].tolist(), count, np.random.default_rng(seed))
    step = np.cumsum(new_week) - 1
    return {f"draw{number:0{len(str(count))}}": draw[step] for number, draw in enumerate(draws, 1)}


def _scenarios(
    case: Case, names: list[str], futures: dict[str, Floats], sampler: ScenarioSource, seed: int, notes: Notes
) -> tuple[Scenario, ...]:
    """Equally likely futures, each paired with one sample of everything else that is uncertain."""
    others = sampler.generate(case, samples=len(futures), count=len(futures), seed=seed)
    if any(other.outages or other.profiles.keys() - names for other in others):
        notes.add("Scenarios replace sampling, so each also holds a sample of load errors and outages")
    # Equal samples may come back merged, and in order of weight rather than by chance.
    ends = np.cumsum([other.probability for other in others])
    picks = np.searchsorted(
        ends, (np.random.default_rng(seed).permutation(len(futures)) + 0.5) / len(futures)
    )
    split, scenarios = case.horizon.first_stage_hours, []
    for (name, flows), pick in zip(futures.items(), picks, strict=True):
        inflows = {
            profile: np.concatenate([case.profiles[profile][:split], values[split:]])
            for profile, values in zip(names, _rounded(flows).T, strict=True)
        }
        other = others[pick]
        scenarios.append(
            replace(other, name=name, probability=1 / len(futures), profiles={**other.profiles, **inflows})
        )
    return tuple(scenarios)


def _with_sampling_settings(case: Case, names: list[str], weekly_m3s: Floats, notes: Notes) -> Case:
    """For sampling fresh futures, as `headrace evaluate` does; only if the history feeds every node."""
    used = {node.inflow_profile for node in case.water_nodes if node.inflow_profile}
    if not used <= set(names):
        return case
    period_weeks = int(np.clip(round(case.horizon.hours / case.horizon.periods / common.WEEK_H), 1, 26))
    sigma, lag_one = inflow_model.period_statistics(weekly_m3s, period_weeks)
    notes.add(
        f"Fitted for {period_weeks}-week periods: "
        f"inflow_sigma {sigma:.3f}, inflow_autocorrelation {lag_one:.3f}"
    )
    fitted = replace(case.uncertainty, inflow_sigma=round(sigma, 3), inflow_autocorrelation=round(lag_one, 3))
    return replace(case, uncertainty=fitted)


def _rounded(flow_m3s: Floats) -> Floats:
    """To a millilitre a second, which keeps the files short."""
    return flow_m3s.round(6)
