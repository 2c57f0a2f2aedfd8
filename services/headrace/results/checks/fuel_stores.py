"""Gas stores and stocks of fuel."""

import numpy as np

from headrace.arrays import Floats
from headrace.results.findings import GAS_MMBTU_H, RELATIVE
from headrace.results.replay import Replay, column, gather, labels


def check_gas_storage(replay: Replay) -> None:
    stores = replay.case.gas_storage
    names, size = labels(stores, "storage"), column(stores, "max_mmbtu")
    injection, level = replay.schedule.gas_storage_injection_mmbtu_h, replay.schedule.gas_storage_level_mmbtu
    limits = (-fastest_withdrawal_mmbtu_h(replay, level), column(stores, "max_injection_mmbtu_h"))
    replay.within("gas storage", names, "injection_mmbtu_h", injection, limits, GAS_MMBTU_H)
    tolerance = np.maximum(RELATIVE * size, GAS_MMBTU_H)
    replay.within("gas storage", names, "level_mmbtu", level, (0, size), tolerance)
    replay.running_balance(
        "gas storage balance",
        names,
        "level_mmbtu",
        level,
        initial=column(stores, "initial_mmbtu"),
        gains=injection - replay.schedule.gas_storage_loss_mmbtu_h,
        tolerance=tolerance,
    )
    _check_losses(replay, tolerance)
    missing = column(stores, "terminal_mmbtu") - level[-1]
    replay.charge("gas_storage_shortfall", missing, replay.case.penalties.gas_curtailment_per_mmbtu)


def fastest_withdrawal_mmbtu_h(replay: Replay, level_mmbtu: Floats) -> Floats:
    """In an hour that ends at these levels."""
    stores = replay.case.gas_storage
    most = column(stores, "max_withdrawal_mmbtu_h")
    least = column(stores, "empty_withdrawal_mmbtu_h", most)
    knee = np.maximum(column(stores, "full_rate_mmbtu", column(stores, "max_mmbtu")), 1e-9)
    return least + (most - least) * np.clip(level_mmbtu / knee, 0, 1)


def _check_losses(replay: Replay, level_tolerance: Floats) -> None:
    """The least is lost if gas goes one way all hour, and the most if it goes both ways as fast as it can."""
    stores, schedule = replay.case.gas_storage, replay.schedule
    net, level = schedule.gas_storage_injection_mmbtu_h, schedule.gas_storage_level_mmbtu
    most_in, most_out = column(stores, "max_injection_mmbtu_h"), column(stores, "max_withdrawal_mmbtu_h")
    least = np.maximum(-net, 0)
    sharing_the_hour = most_out * (most_in - net) / np.maximum(most_in + most_out, 1e-9)
    most = np.maximum(np.minimum(sharing_the_hour, fastest_withdrawal_mmbtu_h(replay, level)), least)
    leaked = np.vstack([column(stores, "initial_mmbtu"), level[:-1]]) * (
        1 - (1 - column(stores, "loss_share_per_day")) ** (1 / 24)
    )
    low, high = (
        leaked
        + (net + withdrawn) * (1 - column(stores, "injection_efficiency"))
        + withdrawn * (1 / column(stores, "withdrawal_efficiency") - 1)
        for withdrawn in (least, most)
    )
    names, loss = labels(stores, "storage"), schedule.gas_storage_loss_mmbtu_h
    replay.within("gas storage loss", names, "loss_mmbtu_h", loss, (low, high), GAS_MMBTU_H)
    # A slow leak is within the tolerance of any one hour.
    unpaid = np.maximum(low - loss, 0).cumsum(axis=0)
    replay.flag("gas storage loss", names, unpaid, level_tolerance, "has lost {} MMBtu too little so far")


def check_fuel_stocks(replay: Replay) -> None:
    if not (stocks := replay.case.fuel_stocks):
        return
    names, size = labels(stocks, "stock"), column(stocks, "max_mmbtu")
    level, refused = replay.schedule.fuel_stock_level_mmbtu, replay.schedule.fuel_stock_refused_mmbtu_h
    delivered = column(stocks, "delivery_mmbtu_h") * replay.profiles(labels(stocks, "delivery_profile"), 1.0)
    replay.within("fuel stock", names, "refused_mmbtu_h", refused, (0, delivered), GAS_MMBTU_H)
    tolerance = np.maximum(RELATIVE * size, GAS_MMBTU_H)
    replay.within("fuel stock", names, "level_mmbtu", level, (0, size), tolerance)
    stock_of = {unit: stock.stock for stock in stocks for unit in stock.units}
    sources = [stock_of.get(unit.unit) for unit in replay.case.thermal] + [
        row.stock for row in replay.case.dual_fuel
    ]
    burnt = gather(replay.fuels_mmbtu_h, sources, names)
    replay.running_balance(
        "fuel stock balance",
        names,
        "level_mmbtu",
        level,
        initial=column(stocks, "initial_mmbtu"),
        gains=delivered - refused - burnt,
        tolerance=tolerance,
    )
    missing = column(stocks, "terminal_mmbtu") - level[-1]
    replay.charge("fuel_stock_shortfall", missing, replay.case.penalties.gas_curtailment_per_mmbtu)
