"""The hours that are left: a new first stage, the forecast that it follows, and the scenarios after it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.scenario import Outage, Scenario
from headrace.case.settings import Horizon
from headrace.planning.rolling.window import between


def remaining(case: Case, hour: int, lived: Scenario | None, first_stage_periods: int | None) -> Case:
    """By default the first stage is what is left of the old one, or else the period under way.

    It follows the scenario that was lived, as far as that is known, and otherwise the forecast.
    """
    rest = between(case, hour, case.horizon.hours)
    if first_stage_periods is None:
        first_stage_periods = rest.horizon.first_stage_periods or min(case.horizon.first_stage_periods, 1)
    horizon = replace(rest.horizon, first_stage_periods=first_stage_periods)
    split, forecast, known = horizon.first_stage_hours, dict(rest.profiles), []
    for followed in filter(None, [case.scenarios[0] if len(case.scenarios) == 1 else None, lived]):
        for name, values in followed.profiles.items():
            forecast[name] = _spliced(values[hour : hour + split], forecast[name])
        known += [each for each in followed.outages if -each.hours < horizon.hour_of(each.start) < split]
    scenarios = (
        replace(
            each,
            profiles={name: _spliced(forecast[name][:split], own) for name, own in each.profiles.items()},
            outages=tuple(_still_possible(horizon, [out for out in each.outages if out not in known])),
        )
        for each in rest.scenarios
    )
    return replace(
        rest,
        horizon=horizon,
        profiles=forecast,
        maintenance=(*rest.maintenance, *dict.fromkeys(known)),
        scenarios=tuple(scenarios),
    )


def _spliced(opening: Floats, whole: Floats) -> Floats:
    return np.append(opening, whole[len(opening) :])


def _still_possible(horizon: Horizon, outages: list[Outage]) -> Iterator[Outage]:
    """Those due to begin by now never did. Of the others, the part after the first stage is kept."""
    split = horizon.first_stage_hours
    for outage in outages:
        first = horizon.hour_of(outage.start)
        start, end = max(first, split), first + outage.hours
        if first >= 0 and start < min(end, horizon.hours):
            yield replace(outage, start=horizon.time_of(start), hours=end - start)
