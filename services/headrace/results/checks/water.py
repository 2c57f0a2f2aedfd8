"""Reservoirs, cascades, head and the operation rules."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR, HydroPlant
from headrace.results.checks.fleet import hydro_fleet
from headrace.results.findings import HYDRO_OUTPUT_SHARE, RELATIVE, WATER_M3S
from headrace.results.replay import Replay, column, labels


def productivity(plants: Sequence[HydroPlant], volume_hm3: Floats) -> Floats:
    """MW for each m3/s, at these volumes."""
    empty, full = column(plants, "mw_per_m3s_empty"), column(plants, "mw_per_m3s_full")
    top_hm3 = column(plants, "max_volume_hm3")
    span_hm3 = top_hm3 - column(plants, "min_volume_hm3")
    slope = np.divide(full - empty, span_hm3, out=np.zeros(len(plants)), where=span_hm3 > 0)
    return full - slope * (top_hm3 - volume_hm3)


def volume_tolerance_hm3(plants: Sequence[HydroPlant]) -> Floats:
    """A plant with no reservoir at all is allowed what the tolerance on flows carries in one hour."""
    top_hm3 = column(plants, "max_volume_hm3")
    return np.where(top_hm3 > 0, RELATIVE * top_hm3, WATER_M3S * HM3_PER_M3S_HOUR)


def check_water(replay: Replay) -> None:
    plants, schedule = replay.case.hydro, replay.schedule
    names, on = labels(plants, "unit"), schedule.hydro_on > 0.5
    discharge, spill, volume = (
        schedule.hydro_discharge_m3s,
        schedule.hydro_spill_m3s,
        schedule.hydro_volume_hm3,
    )
    most_m3s = hydro_fleet(replay).share * column(plants, "max_discharge_m3s")
    limits = (column(plants, "min_discharge_m3s") * on, most_m3s * on)
    replay.within("discharge", names, "discharge_m3s", discharge, limits, WATER_M3S)
    replay.within("spill", names, "spill_m3s", spill, (0, np.inf), WATER_M3S)
    error_mw = np.abs(schedule.hydro_output_mw - productivity(plants, volume) * discharge)
    cause = "output is {} MW away from productivity x discharge"
    replay.flag(
        "head", names, error_mw, np.maximum(HYDRO_OUTPUT_SHARE * column(plants, "max_mw"), 1e-6), cause
    )
    _check_volumes(replay, discharge + spill)

    penalties = replay.case.penalties
    missing_hm3 = column(plants, "terminal_volume_hm3") - volume[-1]
    replay.charge("terminal_water_shortfall", missing_hm3, penalties.terminal_shortfall_per_hm3)
    price = penalties.release_violation_per_hm3 * HM3_PER_M3S_HOUR
    least_m3s = column(plants, "min_release_m3s")
    replay.charge("release_violation", least_m3s - np.maximum(discharge + spill, 0), price)
    replay.charge("release_violation", spill - column(plants, "max_spill_m3s"), price)


def _check_volumes(replay: Replay, release_m3s: Floats) -> None:
    plants, volume = replay.case.hydro, replay.schedule.hydro_volume_hm3
    names, tolerance = labels(plants, "unit"), volume_tolerance_hm3(plants)
    gain_m3s = replay.profiles(labels(plants, "inflow_profile")) - release_m3s
    for index, plant in enumerate(plants):
        if plant.downstream:
            on_its_way = np.full(min(plant.delay_h, replay.hours), plant.initial_release_m3s)
            arriving = np.append(on_its_way, release_m3s[:, index])[: replay.hours]
            gain_m3s[:, names.index(plant.downstream)] += arriving
    replay.running_balance(
        "water balance",
        names,
        "volume_hm3",
        volume,
        initial=column(plants, "initial_volume_hm3"),
        gains=gain_m3s * HM3_PER_M3S_HOUR,
        tolerance=tolerance,
    )
    ceiling_hm3 = np.tile(column(plants, "max_volume_hm3"), (replay.hours, 1))
    for limit in replay.case.volume_limits:
        cell = (replay.case.horizon.hour_of(limit.time), names.index(limit.unit))
        if 0 <= cell[0] < replay.hours:
            ceiling_hm3[cell] = min(ceiling_hm3[cell], limit.max_volume_hm3)
    replay.within(
        "volume", names, "volume_hm3", volume, (column(plants, "min_volume_hm3"), ceiling_hm3), tolerance
    )


def check_rules(replay: Replay) -> None:
    """At each boundary between periods, one gamma must put a catchment's reservoirs on their curves."""
    plants = replay.case.hydro
    catchments: dict[str, dict[int, Floats]] = defaultdict(dict)
    for index, plant in enumerate(plants):
        if points := [(p.gamma, p.volume_hm3) for p in replay.case.operation_rules if p.unit == plant.unit]:
            catchments[plant.catchment][index] = np.array(sorted(points)).T
    tolerance = volume_tolerance_hm3(plants)
    for catchment, curves in catchments.items():
        members = list(curves)
        gammas = np.unique(np.concatenate([curve[0] for curve in curves.values()]))
        knots_hm3 = np.array([np.interp(gammas, *curve) for curve in curves.values()])
        missed_hm3 = np.zeros((replay.hours, 1))
        for boundary in replay.case.horizon.boundaries[1:-1]:
            volume_hm3 = replay.schedule.hydro_volume_hm3[boundary - 1, members]
            misses_hm3 = knots_hm3 - volume_hm3[:, None]
            if not _share_a_gamma(misses_hm3 / tolerance[members, None]):
                missed_hm3[boundary - 1] = _least_total(misses_hm3)
        missed_hm3 = replay.waive("rule_curve", [catchment], missed_hm3, 0)
        asset = ", ".join(plants[member].unit for member in members)
        name = catchment.replace("{", "{{").replace("}", "}}")
        cause = f"no one gamma puts the volumes of catchment {name} on their rule curves: {{}} hm3 off"
        replay.flag("operation rule", [asset], missed_hm3, 0, cause)


def _least_total(misses: Floats) -> float:
    """The least sum of absolute misses over gamma. It lies at a knot, or where one plant is on its curve."""
    start, rise = misses[:, :-1], np.diff(misses)
    crossings = np.clip(np.divide(-start, rise, out=np.zeros_like(rise), where=rise != 0), 0, 1)
    between = np.abs(start + crossings[:, None] * rise).sum(axis=1)
    return float(between.min(initial=np.abs(misses).sum(axis=0).min()))


def _share_a_gamma(misses: Floats) -> bool:
    """Whether some point between two knots brings every row of plants x knots within 1 of zero."""
    if (np.abs(misses) <= 1).all(axis=0).any():
        return True
    start, rise = misses[:, :-1], np.diff(misses)
    rise = np.where(np.abs(rise) < 1e-12, 1e-12, rise)
    ends = np.sort([(-1 - start) / rise, (1 - start) / rise], axis=0)
    return bool((ends[0].max(axis=0, initial=0) <= ends[1].min(axis=0, initial=1)).any())
