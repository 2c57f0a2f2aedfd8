"""Spinning reserve from thermal units, hydro plants and batteries, and the price of missing it."""

from collections.abc import Iterator

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.results.checks.fleet import Fleet, hydro_fleet, thermal_fleet
from headrace.results.checks.river import River
from headrace.results.replay import Replay, column, labels


def charge_reserve(replay: Replay) -> None:
    """What a stop takes away in the hour before is booked in the hour of the stop, whose choice it was."""
    rules, price = replay.case.reliability, replay.case.penalties.reserve_shortfall_per_mwh
    needed_mw = rules.spinning_reserve_share * np.maximum(replay.load_mw.sum(axis=1), 0)
    needed_mw += replay.profiles([rules.reserve_profile])[:, 0]
    if not (needed_mw > 0).any():
        return
    held_mw, lost_mw = _battery_reserve_mw(replay).sum(axis=1), np.zeros(replay.hours)
    for fleet, most_mw in offering_fleets(replay):
        capacity_mw = fleet.reach_mw if rules.ramp_limited_reserve else fleet.highest_mw
        reserve_mw = np.maximum(np.minimum(capacity_mw - fleet.output_mw, most_mw), 0) * fleet.on
        held_mw += reserve_mw.sum(axis=1)
        if rules.ramp_limited_reserve:
            beyond_mw = reserve_mw - np.maximum(fleet.before_stop_mw - fleet.output_mw, 0)
            lost_mw[:-1] += (np.maximum(beyond_mw[:-1], 0) * fleet.chosen_stops[1:]).sum(axis=1)
    replay.spare_reserve_mw = np.where(needed_mw > 0, held_mw - lost_mw - needed_mw, np.inf)
    shortfall_mw = np.maximum(needed_mw - held_mw, 0)
    replay.stop_reserve_cost[1:] = price * (np.maximum(-replay.spare_reserve_mw, 0) - shortfall_mw)[:-1]
    replay.costs["reserve_shortfall"] += price * shortfall_mw + replay.stop_reserve_cost


def offering_fleets(replay: Replay) -> Iterator[tuple[Fleet, Floats | float]]:
    """Each fleet that gives reserve, with any limit on it besides headroom."""
    yield thermal_fleet(replay), np.inf
    plants, schedule = replay.case.hydro, replay.schedule
    if (offered_mw := column(plants, "max_reserve_mw")).any():
        fleet, river, most_m3s = hydro_fleet(replay), River(replay.case), column(plants, "max_discharge_m3s")
        volume_hm3, bottom_hm3 = schedule.hydro_volume_hm3, river.bottom_hm3[river.node_of]
        head = river.productivity(volume_hm3, envelope=True)
        turbine_mw = river.output_mw(fleet.share * most_m3s, head) - fleet.output_mw
        water_m3s = (volume_hm3 - bottom_hm3) / HM3_PER_M3S_HOUR + schedule.hydro_spill_m3s
        lowest_mw = river.output_mw(most_m3s, river.productivity(bottom_hm3))
        water_mw = lowest_mw / np.where(most_m3s > 0, most_m3s, 1) * water_m3s
        yield fleet, np.minimum(offered_mw, np.minimum(turbine_mw, water_mw))


def _battery_reserve_mw(replay: Replay) -> Floats:
    units, schedule = replay.case.storage, replay.schedule
    share = replay.available_share(labels(units, "unit"))
    swing_mw = share * column(units, "max_discharge_mw") - schedule.storage_discharge_mw
    swing_mw += schedule.storage_charge_mw
    stored_mw = schedule.storage_energy_mwh * column(units, "discharge_efficiency")
    reserve_mw = np.minimum(column(units, "max_reserve_mw"), np.minimum(swing_mw, stored_mw))
    return np.maximum(reserve_mw, 0) * (share > 0)
