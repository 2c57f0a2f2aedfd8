"""Keeping a policy's cuts few, and carrying them over from an earlier policy."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.contracts.scuc import Cuts
from headrace.contracts.stages import Stages
from headrace.results.policy.reader import Policy
from headrace.results.policy.system import calendar_of, period_digests, stores_of

_STATES_AT_ONCE = 500  # keeps the memory small


def select(cuts: Cuts, tolerance: float = 0.0, most: float = np.inf) -> Cuts:
    """Those that are the highest at some state visited: level one, de Matos, Philpott and Finardi 2015.

    A cut also goes if newer ones come within this share of it at those states. The share is raised for a
    stage that would keep too many.
    """
    kept = [np.zeros(0, np.int64)]
    for stage in np.unique(cuts.stage):
        own = np.flatnonzero(cuts.stage == stage)[::-1]
        prices, states = cuts.prices[own], cuts.state[own]
        felt = prices.any(axis=0)
        prices, states, costs = prices[:, felt], states[:, felt], cuts.cost[own]
        parts = np.array_split(states, 1 + len(own) // _STATES_AT_ONCE)
        best = np.concatenate([(costs - part @ prices.T).argmax(axis=1) for part in parts])
        highest, share = costs[best] - (prices[best] * states).sum(axis=1), max(tolerance, 1e-12)
        scale = np.maximum(np.abs(highest), np.abs(highest).mean())
        while len(chosen := _covering(costs, prices, states, best, highest - share * scale)) > most:
            share = max(min(len(chosen) / most, 2.0) ** 2, 1.3) * max(share, 1e-6)
        kept.append(own[chosen])
    return cuts[np.sort(np.concatenate(kept))]


def _covering(costs: Floats, prices: Floats, states: Floats, best: Ints, wanted: Floats) -> list[int]:
    """Takes the best cut of each state at which none that is taken already is high enough."""
    chosen, covered = [], np.zeros(len(best), bool)
    for state, cut in enumerate(best.tolist()):
        if not covered[state]:
            chosen.append(cut)
            covered |= (costs[cut] - states @ prices[cut] >= wanted) | (best == cut)
    return chosen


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
