"""Keeping a policy's cuts few, and carrying them over from an earlier policy."""

import numpy as np

from headrace.contracts.scuc import Cuts
from headrace.contracts.stages import Stages
from headrace.results.policy.reader import Policy
from headrace.results.policy.system import calendar_of, period_digests, stores_of


def select(cuts: Cuts) -> Cuts:
    """Those that are the highest at some state visited: level one, de Matos, Philpott and Finardi 2015."""
    kept = [np.zeros(0, np.int64)]
    for stage in np.unique(cuts.stage):
        own = np.flatnonzero(cuts.stage == stage)
        values = cuts.cost[own] - cuts.state[own] @ cuts.prices[own].T
        highest = values.max(axis=1, keepdims=True)
        kept.append(own[np.unique((values >= highest - 1e-12 * np.abs(highest)).argmax(axis=1))])
    return cuts[np.concatenate(kept)]


def still_valid(earlier: Policy, stages: Stages, coupling: str) -> Cuts:
    """A cut holds if every period from its own to the end is as it was, wherever the system starts."""
    case, system, names = stages.case, earlier.system, stages.stores.river.names
    same_states = stores_of(case) == system["stores"] and [
        names[node] for node in stages.remembering
    ] == list(system["remembering"])
    if not same_states or (case.policy.repeat and calendar_of(case) != system["calendar"]):
        return Cuts.none(stages.size)
    ours = list(zip(calendar_of(case), period_digests(stages, coupling), strict=False))
    theirs = list(zip(system["calendar"], system["periods"], strict=False))
    if case.policy.repeat:  # every period follows every other
        return earlier.cuts if ours == theirs else Cuts.none(stages.size)
    alike = 0
    while alike < min(len(ours), len(theirs)) and ours[-1 - alike] == theirs[-1 - alike]:
        alike += 1
    cuts, scale = (
        earlier.cuts[earlier.cuts.stage >= len(theirs) - alike],
        1 / earlier.discount_at(case.horizon.start),
    )
    return Cuts(
        stage=cuts.stage - len(theirs) + len(ours),
        cost=scale * cuts.cost,
        prices=scale * cuts.prices,
        state=cuts.state,
    )
