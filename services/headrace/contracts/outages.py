"""The outages and the hours that a task is told of."""

import numpy as np

from headrace.case.model import Case
from headrace.case.scenario import Outage, Scenario
from headrace.contracts.scuc import Stretch


def outages_in(case: Case, scenario: Scenario) -> tuple[Outage, ...]:
    """A task sees profiles for its own hours only, but a must-run unit's status depends on every earlier hour
    in which it could not run. So where an availability profile stops one, that is listed as an outage too."""
    must_run, stops = {unit.unit: unit for unit in case.thermal if unit.must_run}, []
    for row in case.availability:
        if row.profile and (unit := must_run.get(row.component)):
            share = scenario.profiles.get(row.profile, case.profiles[row.profile])
            out = (share <= 0) | (share * unit.max_mw < unit.min_mw - 1e-9)
            edges = np.flatnonzero(np.diff(out, prepend=False, append=False)).reshape(-1, 2).tolist()
            stops += [
                Outage(component=unit.unit, start=case.horizon.time_of(first), hours=end - first)
                for first, end in edges
            ]
    return (*case.planned_outages, *scenario.outages, *stops)


def stretch_of(
    case: Case, scenario: Scenario, start_hour: int, end_hour: int, outages: tuple[Outage, ...]
) -> Stretch:
    """These hours of a future, with those of its outages that bear on them."""
    must_run = {unit.unit for unit in case.thermal if unit.must_run}  # their status depends on earlier ones

    def matters(outage: Outage) -> bool:
        start = case.horizon.hour_of(outage.start)
        return start < end_hour and (start + outage.hours > start_hour or outage.component in must_run)

    return Stretch(
        scenario=scenario.name,
        start_hour=start_hour,
        hours=end_hour - start_hour,
        profiles={
            name: scenario.profiles.get(name, own)[start_hour:end_hour] for name, own in case.profiles.items()
        },
        outages=tuple(filter(matters, outages)),
    )
