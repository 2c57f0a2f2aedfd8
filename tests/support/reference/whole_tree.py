"""Every path of draws that a policy may meet, and the optimum for an operator who cannot see ahead."""

import math
from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from headrace.case.scenario import Scenario
from headrace.contracts.study import FIRST_STAGE
from tests.support.reference import solve_reference
from tests.support.reference.tree import Node, Tree


def path_of(case, draws, name, probability):
    """The future that takes these scenarios in turn, one for each period after the first stage."""
    horizon = case.horizon
    spans = list(pairwise(horizon.boundaries))[horizon.first_stage_periods :]
    profiles, outages = {name: np.array(values) for name, values in case.profiles.items()}, []
    for drawn, (first, end) in zip(draws, spans, strict=True):
        for profile, values in drawn.profiles.items():
            profiles[profile][first:end] = values[first:end]
        for outage in drawn.outages:
            start = horizon.hour_of(outage.start)
            if (hours := min(start + outage.hours, end) - max(start, first)) > 0:
                outages.append(replace(outage, start=horizon.time_of(max(start, first)), hours=hours))
    return Scenario(name=name, probability=probability, profiles=profiles, outages=tuple(outages))


def with_every_path(case):
    """Each period after the first stage takes any of the case's scenarios. A path is named `s1-s2-...`."""
    drawn_periods = max(case.horizon.periods - case.horizon.first_stage_periods, 0)
    paths = (
        path_of(
            case,
            draws,
            "-".join(each.name for each in draws) or "known",
            math.prod(each.probability for each in draws),
        )
        for draws in product(case.scenarios, repeat=drawn_periods)
    )
    return replace(case, scenarios=tuple(paths))


class _Branching(Tree):
    def node(self, part, hour):
        """Paths that have had the same draws so far share the node."""
        horizon = self.case.horizon
        seen = bisect_right(horizon.boundaries[:-1], hour) - horizon.first_stage_periods
        if seen <= 0 or part == FIRST_STAGE:
            return Node(FIRST_STAGE, hour)
        draws = part.split("-")[:seen]
        return Node(next(s.name for s in self.scenarios if s.name.split("-")[:seen] == draws), hour)


def solve_whole_tree(case, **options):
    return solve_reference(with_every_path(case), tree=_Branching, **options)
