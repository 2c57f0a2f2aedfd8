"""How far each source could have risen or fallen from its scheduled output, in each hour."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.results.checks.fleet import Fleet, hydro_fleet, thermal_fleet
from headrace.results.checks.resources import renewable_limits_mw
from headrace.results.checks.river import River, spill_end
from headrace.results.replay import Replay, column, gather, labels, positions


class Spare:
    """Sources are thermal units, hydro plants, renewables, batteries, and then pumps, which can ease off."""

    def __init__(self, replay: Replay) -> None:
        case, schedule = replay.case, replay.schedule
        thermal, hydro, (floor_mw, available_mw) = (
            thermal_fleet(replay),
            hydro_fleet(replay),
            renewable_limits_mw(replay),
        )
        renewable_mw, battery_mw = schedule.renewable_output_mw, schedule.storage_discharge_mw
        hydro_mw, pump_mw = _from_water(hydro)
        up_mw = [
            _within_reach(thermal) * _in_mode(thermal),
            hydro_mw,
            available_mw - renewable_mw,
            _batteries(replay),
            pump_mw,
        ]
        down_mw = [
            _above_floor(thermal),
            _above_floor(hydro),
            renewable_mw - floor_mw,
            battery_mw,
            0 * pump_mw,
        ]
        start_mw = [thermal.min_mw * ~thermal.on, hydro.min_mw * ~hydro.on, *(0 * mw for mw in up_mw[2:])]
        self.start_mw = np.hstack(start_mw)  # the least that an idle unit can give
        self.down_mw, self.up_mw = np.maximum(np.hstack(down_mw), 0), np.maximum(np.hstack(up_mw), 0)
        self.up_mw[self.up_mw < self.start_mw] = 0
        buses = labels(case.thermal + case.hydro + case.renewables + case.storage + case.pumps, "bus")
        self.bus = positions([bus or replay.buses[0] for bus in buses], replay.buses)  # no bus, no power


def _within_reach(fleet: Fleet) -> Floats:
    return (fleet.reach_mw - fleet.output_mw) * (fleet.on | fleet.free_to_run)


def _in_mode(fleet: Fleet) -> Floats:
    """0 for all but one mode of each combined-cycle plant: that which is on, or else could give the most."""
    counted, rank = np.ones(fleet.on.shape), np.where(fleet.on, np.inf, _within_reach(fleet))
    for plant in fleet.replay.case.combined_cycles:
        modes = positions(plant.modes, fleet.names)
        counted[:, modes] = rank[:, modes].argmax(axis=1)[:, None] == np.arange(len(modes))
    return counted


def _above_floor(fleet: Fleet) -> Floats:
    return fleet.output_mw - np.maximum(fleet.min_mw, fleet.previous_mw - fleet.down_mw)


def never_needed(level: Floats, floor: Floats | float, terminal: Floats, overflow: Floats) -> Floats:
    """What could be drawn in each hour without leaving a store below its floor later, or its final target."""
    above = level - floor
    above[-1] = level[-1] - np.maximum(floor, terminal)
    lost = overflow.cumsum(axis=0)
    return np.minimum.accumulate((above + lost)[::-1])[::-1] - lost + overflow


def _unneeded_m3s(replay: Replay, river: River) -> Floats:
    """By node. Spill and channel flow count where they leave the system, or end where a turbine's would."""
    case, schedule = replay.case, replay.schedule
    starts = [river.names[node] for node in river.node_of]
    turbines = {(start, plant.downstream) for start, plant in zip(starts, case.hydro, strict=True)}
    ways = [*zip(starts, map(spill_end, case.hydro), strict=True)]
    ways += [(channel.from_node, channel.to_node) for channel in case.channels]
    wasted_from = [start if not end or (start, end) in turbines else None for start, end in ways]
    flow_m3s = np.hstack([schedule.hydro_spill_m3s, schedule.channel_flow_m3s])
    wasted_hm3 = gather(flow_m3s, wasted_from, river.names) * HM3_PER_M3S_HOUR
    floors = (river.bottom_hm3, column(river.nodes, "terminal_volume_hm3"))
    return never_needed(river.volumes_hm3(schedule), *floors, wasted_hm3) / HM3_PER_M3S_HOUR


def _from_water(fleet: Fleet) -> tuple[Floats, Floats]:
    """For plants and for pumps. A node's water goes to its best plants first, then to sparing its pumps."""
    replay, river = fleet.replay, River(fleet.replay.case)
    plants, schedule = replay.case.hydro, replay.schedule
    left_m3s, reach_mw = np.maximum(_unneeded_m3s(replay, river), 0), _within_reach(fleet)
    flow_m3s, least_m3s = schedule.hydro_discharge_m3s.copy(), column(plants, "min_discharge_m3s")
    room_m3s = np.maximum(fleet.share * column(plants, "max_discharge_m3s") - flow_m3s, 0) * (reach_mw > 0)
    for plant in np.argsort(-river.full_mw_per_m3s, kind="stable"):
        more_m3s = np.minimum(room_m3s[:, plant], left_m3s[:, river.node_of[plant]])
        more_m3s *= flow_m3s[:, plant] + more_m3s >= least_m3s[plant]
        flow_m3s[:, plant] += more_m3s
        left_m3s[:, river.node_of[plant]] -= more_m3s
    most_mw = river.output_mw(flow_m3s, river.productivity(schedule.hydro_volume_hm3))
    pump_mw = np.zeros_like(schedule.pump_flow_m3s)
    for index, pump in enumerate(replay.case.pumps):
        node = river.names.index(pump.to_node)
        less_m3s = np.minimum(schedule.pump_flow_m3s[:, index], left_m3s[:, node])
        pump_mw[:, index] = pump.mw_per_m3s * less_m3s
        left_m3s[:, node] -= less_m3s
    return np.minimum(reach_mw, most_mw - fleet.output_mw), pump_mw


def _batteries(replay: Replay) -> Floats:
    units, schedule = replay.case.storage, replay.schedule
    energy_mwh = schedule.storage_energy_mwh
    unneeded_mwh = never_needed(energy_mwh, 0.0, column(units, "terminal_mwh"), np.zeros_like(energy_mwh))
    most_mw = replay.available_share(labels(units, "unit")) * column(units, "max_discharge_mw")
    swing_mw = most_mw - schedule.storage_discharge_mw + schedule.storage_charge_mw
    return np.minimum(swing_mw, unneeded_mwh * column(units, "discharge_efficiency"))
