"""What water costs: missed soft limits, storage that is drawn too deep, and what is left at the end."""

from collections import defaultdict

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.results.checks.river import River
from headrace.results.findings import WATER_M3S
from headrace.results.replay import Replay, column, labels, positions

_FLOW_TOLERANCE_HM3 = WATER_M3S * HM3_PER_M3S_HOUR


def charge_water(replay: Replay) -> None:
    case, river = replay.case, River(replay.case)
    volume_hm3 = river.volumes_hm3(replay.schedule)
    missing_hm3 = column(river.nodes, "terminal_volume_hm3") - volume_hm3[-1:]
    price = case.penalties.terminal_shortfall_per_hm3
    replay.miss("terminal_water_shortfall", river.names, missing_hm3, price, river.tolerance_hm3)
    _charge_releases(replay)
    _check_withdrawals(replay, river, volume_hm3)
    _charge_limits(replay, river, volume_hm3)
    _charge_contingent_storage(replay, river, volume_hm3)
    _charge_terminal_values(replay, river, volume_hm3[-1])


def _charge_releases(replay: Replay) -> None:
    plants, spill = replay.case.hydro, replay.schedule.hydro_spill_m3s
    release = np.maximum(replay.schedule.hydro_discharge_m3s + spill, 0)
    missed_m3s = np.maximum(column(plants, "min_release_m3s") - release, 0)
    missed_m3s += np.maximum(spill - column(plants, "max_spill_m3s"), 0)
    price, missed_hm3 = replay.case.penalties.release_violation_per_hm3, missed_m3s * HM3_PER_M3S_HOUR
    replay.miss("release_violation", labels(plants, "unit"), missed_hm3, price, _FLOW_TOLERANCE_HM3)


def _check_withdrawals(replay: Replay, river: River, volume_hm3: Floats) -> None:
    if not (rows := replay.case.withdrawals):
        return
    names, node = labels(rows, "withdrawal"), positions(labels(rows, "node"), river.names)
    span_hm3 = np.where(river.stores, river.top_hm3 - river.bottom_hm3, np.inf)[node]
    fill = 1 - (river.top_hm3[node] - volume_hm3[:, node]) / span_hm3
    full_m3s, taken_m3s = column(rows, "flow_m3s"), replay.schedule.withdrawal_flow_m3s
    empty_m3s = column(rows, "flow_when_empty_m3s", full_m3s)
    wanted_m3s = replay.profiles(labels(rows, "profile"), 1.0) * (empty_m3s + (full_m3s - empty_m3s) * fill)
    replay.within("withdrawal", names, "flow_m3s", taken_m3s, (0, wanted_m3s), WATER_M3S)
    price = column(rows, "penalty_per_hm3", replay.case.penalties.release_violation_per_hm3)
    missed_hm3 = (wanted_m3s - taken_m3s) * HM3_PER_M3S_HOUR
    replay.miss("withdrawal_shortfall", names, missed_hm3, price, _FLOW_TOLERANCE_HM3)


def _charge_limits(replay: Replay, river: River, volume_hm3: Floats) -> None:
    case, schedule = replay.case, replay.schedule
    if not case.water_limits:
        return
    plants, conduits = (
        labels(case.hydro, "unit"),
        labels(case.channels, "channel") + labels(case.pumps, "pump"),
    )
    quantities = {
        "volume": (river.names, volume_hm3),
        "flow": (conduits, np.hstack([schedule.channel_flow_m3s, schedule.pump_flow_m3s])),
        "discharge": (plants, schedule.hydro_discharge_m3s),
        "spill": (plants, schedule.hydro_spill_m3s),
        "release": (plants, schedule.hydro_discharge_m3s + schedule.hydro_spill_m3s),
    }
    for limit in case.water_limits:
        assets, values = quantities[limit.quantity]
        asset = assets.index(limit.asset)
        above = values[:, [asset]] - limit.value * replay.profiles([limit.profile], 1.0)
        missed_hm3, tolerance = above if limit.side == "max" else -above, _FLOW_TOLERANCE_HM3
        if limit.quantity == "volume":
            tolerance = river.tolerance_hm3[asset]
        else:
            missed_hm3 *= HM3_PER_M3S_HOUR
        if limit.when == "period_end":
            missed_hm3 *= replay.ends_a_period[:, None]
        price = column([limit], "penalty_per_hm3", case.penalties.release_violation_per_hm3)
        price = price * replay.profiles([limit.penalty_profile], 1.0)
        replay.miss("water_limit", [limit.limit], missed_hm3, price, tolerance)


def _charge_contingent_storage(replay: Replay, river: River, volume_hm3: Floats) -> None:
    """Each tier adds its rise in price to all the depth below its level."""
    paid: dict[str, float] = defaultdict(float)
    for tier in sorted(replay.case.contingent_storage, key=lambda tier: tier.price_per_hm3):
        node = river.names.index(tier.reservoir)
        depth_hm3 = tier.below_hm3 * replay.profiles([tier.profile], 1.0) - volume_hm3[:, [node]]
        depth_hm3 *= replay.ends_a_period[:, None]
        rise, paid[tier.reservoir] = tier.price_per_hm3 - paid[tier.reservoir], tier.price_per_hm3
        replay.miss("contingent_storage", [tier.reservoir], depth_hm3, rise, river.tolerance_hm3[node])


def _charge_terminal_values(replay: Replay, river: River, volume_hm3: Floats) -> None:
    """The value of all that lies between the final level and the end of its curve."""
    rows = replay.case.terminal_values
    for name in dict.fromkeys(labels(rows, "reservoir")):
        if name:
            level = volume_hm3[river.names.index(name)]
        else:
            level = river.mwh_per_hm3(river.full_mw_per_m3s) @ (volume_hm3 - np.maximum(river.bottom_hm3, 0))
        up_to, value = np.array(sorted((r.up_to, r.value_per_unit) for r in rows if r.reservoir == name)).T
        replay.charge("terminal_water_value", up_to - np.maximum(level, [-np.inf, *up_to[:-1]]), value)
