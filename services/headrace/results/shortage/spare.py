"""The power that each source left unused, and could have given in that hour."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.results.checks.fleet import Fleet, hydro_fleet, thermal_fleet
from headrace.results.checks.resources import renewable_limits_mw
from headrace.results.checks.water import productivity
from headrace.results.replay import Replay, column, labels, positions


class Spare:
    """Sources are the thermal units, then the hydro plants, renewables and batteries."""

    def __init__(self, replay: Replay) -> None:
        case, schedule = replay.case, replay.schedule
        curtailed_mw = renewable_limits_mw(replay)[1] - schedule.renewable_output_mw
        unused_mw = [_within_reach(thermal_fleet(replay)), _hydro(replay), curtailed_mw, _batteries(replay)]
        self.mw = np.maximum(np.hstack(unused_mw), 0)
        self.thermal_units = len(case.thermal)
        buses = labels(case.thermal + case.hydro + case.renewables + case.storage, "bus")
        self.bus = positions([bus or replay.buses[0] for bus in buses], replay.buses)  # no bus, no power


def _within_reach(fleet: Fleet) -> Floats:
    return (fleet.reach_mw - fleet.output_mw) * (fleet.on | fleet.free_to_run)


def _never_needed(level: Floats, floor: Floats | float, terminal: Floats, overflow: Floats) -> Floats:
    """What could be drawn in each hour without leaving a store below its floor later, or its final target."""
    above = level - floor
    above[-1] = level[-1] - np.maximum(floor, terminal)
    lost = overflow.cumsum(axis=0)
    return np.minimum.accumulate((above + lost)[::-1])[::-1] - lost + overflow


def _hydro(replay: Replay) -> Floats:
    plants, schedule, fleet = replay.case.hydro, replay.schedule, hydro_fleet(replay)
    floors = (column(plants, "min_volume_hm3"), column(plants, "terminal_volume_hm3"))
    water_hm3 = _never_needed(schedule.hydro_volume_hm3, *floors, schedule.hydro_spill_m3s * HM3_PER_M3S_HOUR)
    flow_m3s = schedule.hydro_discharge_m3s + water_hm3 / HM3_PER_M3S_HOUR
    flow_m3s = np.minimum(flow_m3s, fleet.share * column(plants, "max_discharge_m3s"))
    most_mw = productivity(plants, schedule.hydro_volume_hm3) * flow_m3s
    can_run = (flow_m3s >= column(plants, "min_discharge_m3s")) & (most_mw >= fleet.min_mw)
    return np.minimum(_within_reach(fleet), most_mw - fleet.output_mw) * can_run


def _batteries(replay: Replay) -> Floats:
    units, schedule = replay.case.storage, replay.schedule
    energy_mwh = schedule.storage_energy_mwh
    unneeded_mwh = _never_needed(energy_mwh, 0.0, column(units, "terminal_mwh"), np.zeros_like(energy_mwh))
    most_mw = replay.available_share(labels(units, "unit")) * column(units, "max_discharge_mw")
    swing_mw = most_mw - schedule.storage_discharge_mw + schedule.storage_charge_mw
    return np.minimum(swing_mw, unneeded_mwh * column(units, "discharge_efficiency"))
