"""The modes of combined-cycle plants."""

import numpy as np

from headrace.case.waivers import may_run_dry
from headrace.results.checks.fleet import thermal_fleet
from headrace.results.replay import Replay, positions

_CHECK = "combined cycle"


def check_modes(replay: Replay) -> None:
    case = replay.case
    if not case.combined_cycles:
        return
    fleet, dry, hour = thermal_fleet(replay), np.array(may_run_dry(case)), np.arange(replay.hours)
    for plant in case.combined_cycles:
        units, name, off = positions(plant.modes, fleet.names), [plant.plant], len(plant.modes)
        on = np.vstack([fleet.was_on[0, units], fleet.on[:, units]])
        replay.flag(
            _CHECK, name, on[1:].sum(axis=1, keepdims=True, dtype=float), 1, "has {} modes on at once"
        )
        state = np.where(on.any(axis=1), on.argmax(axis=1), off)
        before, after = state[:-1], state[1:]

        listed = [row for row in case.mode_transitions if row.plant == plant.plant]
        costs = np.full((off + 1, off + 1), np.nan if listed else 0.0)
        np.fill_diagonal(costs, 0.0)
        for row in listed:
            costs[tuple(map((*plant.modes, None).index, (row.from_mode, row.to_mode)))] = row.cost
        stopped, left = (after == off) & (before != off), units[np.minimum(before, off - 1)]
        cost = np.where(stopped & fleet.out[hour, left], 0.0, costs[before, after])[:, None]
        replay.charge("startup", np.nan_to_num(cost), 1.0)
        barred = replay.waive("stop", name, 1.0 * np.isnan(cost), 0, (stopped & dry[left])[:, None])
        replay.flag(
            _CHECK, name, barred, 0, "makes a change of mode that mode_transitions.csv does not allow"
        )

        rested_from = np.maximum.accumulate(np.where(stopped, hour, fleet.initial_h[units].max().clip(max=0)))
        early_h = (plant.min_down_h - (hour - rested_from)) * ((before == off) & (after != off))
        replay.flag("minimum down time", name, early_h[:, None], 0, "starts {} h too soon")
