"""Flows and volumes along the river, head and the operation rules."""

from collections import defaultdict

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.results.checks.fleet import hydro_fleet
from headrace.results.checks.river import River
from headrace.results.findings import HYDRO_OUTPUT_SHARE, POWER_MW, WATER_M3S
from headrace.results.replay import Replay, column, labels


def check_water(replay: Replay) -> None:
    river = River(replay.case)
    volume_hm3 = river.volumes_hm3(replay.schedule)
    _check_plants(replay, river, volume_hm3[:, river.node_of])
    _check_conduits(replay)
    _check_volumes(replay, river, volume_hm3)


def _check_plants(replay: Replay, river: River, volume_hm3: Floats) -> None:
    plants, schedule = replay.case.hydro, replay.schedule
    names, on, discharge = labels(plants, "unit"), schedule.hydro_on > 0.5, schedule.hydro_discharge_m3s
    most_m3s = hydro_fleet(replay).share * column(plants, "max_discharge_m3s")
    limits = (column(plants, "min_discharge_m3s") * on, most_m3s * on)
    replay.within("discharge", names, "discharge_m3s", discharge, limits, WATER_M3S)
    replay.within("spill", names, "spill_m3s", schedule.hydro_spill_m3s, (0, np.inf), WATER_M3S)
    error_mw = np.abs(schedule.hydro_output_mw - river.output_mw(discharge, river.productivity(volume_hm3)))
    cause = "output is {} MW away from productivity x discharge"
    replay.flag(
        "head", names, error_mw, np.maximum(HYDRO_OUTPUT_SHARE * column(plants, "max_mw"), 1e-6), cause
    )
    error_hm3, cause = (
        np.abs(schedule.hydro_volume_hm3 - volume_hm3),
        "volume_hm3 is {} away from its reservoir's",
    )
    replay.flag("volume", names, error_hm3, river.tolerance_hm3[river.node_of], cause)


def conduits(replay: Replay) -> list[tuple[str, list[str], Floats, Floats]]:
    """For channels and for pumps: the kind, the names, the flows and the highest flows."""
    case, schedule, found = replay.case, replay.schedule, []
    for kind, rows, flow_m3s in (
        ("channel", case.channels, schedule.channel_flow_m3s),
        ("pump", case.pumps, schedule.pump_flow_m3s),
    ):
        share = replay.available_share(names := labels(rows, kind))
        found.append((kind, names, flow_m3s, share * np.where(share > 0, column(rows, "max_flow_m3s"), 0)))
    return found


def _check_conduits(replay: Replay) -> None:
    for kind, names, flow_m3s, most_m3s in conduits(replay):
        replay.within(kind, names, "flow_m3s", flow_m3s, (0, most_m3s), WATER_M3S)
    pumps, schedule = replay.case.pumps, replay.schedule
    error_mw = np.abs(schedule.pump_power_mw - column(pumps, "mw_per_m3s") * schedule.pump_flow_m3s)
    replay.flag(
        "pump", labels(pumps, "pump"), error_mw, POWER_MW, "power_mw is {} away from what its flow takes"
    )


def _check_volumes(replay: Replay, river: River, volume_hm3: Floats) -> None:
    names, position = river.names, {name: index for index, name in enumerate(river.names)}
    gain_m3s = replay.profiles(labels(river.nodes, "inflow_profile"))
    for route in river.routes(replay.schedule):
        gain_m3s[:, position[route.start]] -= route.flow_m3s
        if route.end:
            gain_m3s[:, position[route.end]] += route.arriving_m3s[: replay.hours]
    # A junction carries nothing from hour to hour, so each of its hours stands alone.
    cause = "holds no water, but is out of balance by {} m3/s"
    replay.flag("water balance", names, np.abs(gain_m3s) * ~river.stores, WATER_M3S, cause)
    replay.running_balance(
        "water balance",
        names,
        "volume_hm3",
        volume_hm3,
        initial=column(river.nodes, "initial_volume_hm3", river.bottom_hm3),
        gains=gain_m3s * HM3_PER_M3S_HOUR,
        tolerance=np.where(river.stores, river.tolerance_hm3, np.inf),
    )
    ceiling_hm3 = np.tile(river.top_hm3, (replay.hours, 1))
    for limit in replay.case.volume_limits:
        cell = (replay.case.horizon.hour_of(limit.time), position[limit.unit])
        if 0 <= cell[0] < replay.hours:
            ceiling_hm3[cell] = min(ceiling_hm3[cell], limit.max_volume_hm3)
    replay.within(
        "volume", names, "volume_hm3", volume_hm3, (river.bottom_hm3, ceiling_hm3), river.tolerance_hm3
    )


def check_rules(replay: Replay) -> None:
    """At each boundary between periods, one gamma must put a catchment's reservoirs on their curves."""
    river = River(replay.case)
    catchments: dict[str, dict[int, Floats]] = defaultdict(dict)
    for index, node in enumerate(river.nodes):
        if points := [
            (p.gamma, p.volume_hm3) for p in replay.case.operation_rules if p.unit == node.reservoir
        ]:
            catchments[node.catchment][index] = np.array(sorted(points)).T
    tolerance, volumes_hm3 = river.tolerance_hm3, river.volumes_hm3(replay.schedule)
    for catchment, curves in catchments.items():
        members = list(curves)
        gammas = np.unique(np.concatenate([curve[0] for curve in curves.values()]))
        knots_hm3 = np.array([np.interp(gammas, *curve) for curve in curves.values()])
        missed_hm3 = np.zeros((replay.hours, 1))
        for boundary in replay.case.horizon.boundaries[1:-1]:
            volume_hm3 = volumes_hm3[boundary - 1, members]
            misses_hm3 = knots_hm3 - volume_hm3[:, None]
            if not _share_a_gamma(misses_hm3 / tolerance[members, None]):
                missed_hm3[boundary - 1] = _least_total(misses_hm3)
        missed_hm3 = replay.waive("rule_curve", [catchment], missed_hm3, 0)
        asset = ", ".join(river.names[member] for member in members)
        name = catchment.replace("{", "{{").replace("}", "}}")
        cause = f"no one gamma puts the volumes of catchment {name} on their rule curves: {{}} hm3 off"
        replay.flag("operation rule", [asset], missed_hm3, 0, cause)


def _least_total(misses: Floats) -> float:
    """The least sum of absolute misses over gamma. It lies at a knot, or where one node is on its curve."""
    start, rise = misses[:, :-1], np.diff(misses)
    crossings = np.clip(np.divide(-start, rise, out=np.zeros_like(rise), where=rise != 0), 0, 1)
    between = np.abs(start + crossings[:, None] * rise).sum(axis=1)
    return float(between.min(initial=np.abs(misses).sum(axis=0).min()))


def _share_a_gamma(misses: Floats) -> bool:
    """Whether some point between two knots brings every row of nodes x knots within 1 of zero."""
    if (np.abs(misses) <= 1).all(axis=0).any():
        return True
    start, rise = misses[:, :-1], np.diff(misses)
    rise = np.where(np.abs(rise) < 1e-12, 1e-12, rise)
    ends = np.sort([(-1 - start) / rise, (1 - start) / rise], axis=0)
    return bool((ends[0].max(axis=0, initial=0) <= ends[1].min(axis=0, initial=1)).any())
