"""Some of a case's hours as a case of their own."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.scenario import Outage


def between(case: Case, first: int, end: int) -> Case:
    """Cuts all that is dated, and keeps the boundaries between periods. Initial and terminal levels stay."""
    old = case.horizon
    edges = (0, *(edge - first for edge in old.boundaries if first < edge < end), end - first)
    shared = sum(edge < old.first_stage_hours - first for edge in edges[:-1])
    horizon = replace(old, start=old.time_of(first), hours=end - first, first_stage_periods=shared)
    if horizon.boundaries != edges:
        horizon = replace(horizon, period=tuple(stop - start for start, stop in pairwise(edges)))

    def profiles(whole: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: values[first:end] for name, values in whole.items()}

    def outages(whole: Iterable[Outage]) -> tuple[Outage, ...]:
        """One that is under way keeps its start, since a derate widens a ramp in the hour that it starts."""
        return tuple(each for each in whole if -each.hours < horizon.hour_of(each.start) < horizon.hours)

    return replace(
        case,
        horizon=horizon,
        profiles=profiles(case.profiles),
        maintenance=outages(case.maintenance),
        volume_limits=tuple(limit for limit in case.volume_limits if first <= old.hour_of(limit.time) < end),
        scenarios=tuple(
            replace(each, profiles=profiles(each.profiles), outages=outages(each.outages))
            for each in case.scenarios
        ),
    )
