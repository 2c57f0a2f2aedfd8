"""How far each source could have risen or fallen from its scheduled output, in each hour."""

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
        thermal, hydro, (floor_mw, available_mw) = (
            thermal_fleet(replay),
            hydro_fleet(replay),
            renewable_limits_mw(replay),
        )
        renewable_mw, battery_mw = schedule.renewable_output_mw, schedule.storage_discharge_mw
        up_mw = [_within_reach(thermal), _hydro(hydro), available_mw - renewable_mw, _batteries(replay)]
        down_mw = [_above_floor(thermal), _above_floor(hydro), renewable_mw - floor_mw, battery_mw]
        start_mw = [thermal.min_mw * ~thermal.on, hydro.min_mw * ~hydro.on, 0 * renewable_mw, 0 * battery_mw]
        self.start_mw = np.hstack(start_mw)  # the least that an idle unit can give
        self.down_mw, self.up_mw = np.maximum(np.hstack(down_mw), 0), np.maximum(np.hstack(up_mw), 0)
        self.up_mw[self.up_mw < self.start_mw] = 0
        buses = labels(case.thermal + case.hydro + case.renewables + case.storage, "bus")
        self.bus = positions([bus or replay.buses[0] for bus in buses], replay.buses)  # no bus, no power


def _within_reach(fleet: Fleet) -> Floats:
    return (fleet.reach_mw - fleet.output_mw) * (fleet.on | fleet.free_to_run)


def _above_floor(fleet: Fleet) -> Floats:
    return fleet.output_mw - np.maximum(fleet.min_mw, fleet.previous_mw - fleet.down_mw)


def _never_needed(level: Floats, floor: Floats | float, terminal: Floats, overflow: Floats) -> Floats:
    """What could be drawn in each hour without leaving a store below its floor later, or its final target."""
    above = level - floor
    above[-1] = level[-1] - np.maximum(floor, terminal)
    lost = overflow.cumsum(axis=0)
    return np.minimum.accumulate((above + lost)[::-1])[::-1] - lost + overflow


def _hydro(fleet: Fleet) -> Floats:
    plants, schedule = fleet.replay.case.hydro, fleet.replay.schedule
    floors = (column(plants, "min_volume_hm3"), column(plants, "terminal_volume_hm3"))
    water_hm3 = _never_needed(schedule.hydro_volume_hm3, *floors, schedule.hydro_spill_m3s * HM3_PER_M3S_HOUR)
    flow_m3s = schedule.hydro_discharge_m3s + water_hm3 / HM3_PER_M3S_HOUR
    flow_m3s = np.minimum(flow_m3s, fleet.share * column(plants, "max_discharge_m3s"))
    most_mw = productivity(plants, schedule.hydro_volume_hm3) * flow_m3s
    can_run = flow_m3s >= column(plants, "min_discharge_m3s")
    return np.minimum(_within_reach(fleet), most_mw - fleet.output_mw) * can_run


def _batteries(replay: Replay) -> Floats:
    units, schedule = replay.case.storage, replay.schedule
    energy_mwh = schedule.storage_energy_mwh
    unneeded_mwh = _never_needed(energy_mwh, 0.0, column(units, "terminal_mwh"), np.zeros_like(energy_mwh))
    most_mw = replay.available_share(labels(units, "unit")) * column(units, "max_discharge_mw")
    swing_mw = most_mw - schedule.storage_discharge_mw + schedule.storage_charge_mw
    return np.minimum(swing_mw, unneeded_mwh * column(units, "discharge_efficiency"))
