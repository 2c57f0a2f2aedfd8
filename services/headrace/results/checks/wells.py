"""Each well's own supply: its limits, by the hour and the day, and its price."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.results.findings import GAS_MMBTU_H
from headrace.results.replay import Replay, column, gather, labels


def check_wells(replay: Replay) -> None:
    """Only a case in which it matters lists the wells one by one."""
    wells, supply = replay.case.gas_supplies, replay.schedule.gas_supply_supply_mmbtu_h
    if not supply.size:
        return
    names, nodes, (least, most) = labels(wells, "supply"), labels(wells, "node"), hourly_limits(replay)
    short = gather(np.maximum(least - np.maximum(supply, 0), 0), nodes, replay.gas_nodes)
    replay.waive("well_minimum", replay.gas_nodes, short, GAS_MMBTU_H)
    limits = (least * (not replay.waivers_allowed), most)
    replay.within("gas supply", names, "supply_mmbtu_h", supply, limits, GAS_MMBTU_H)
    error = np.abs(gather(supply, nodes, replay.gas_nodes) - replay.schedule.gas_node_supply_mmbtu_h)
    cause = "supply_mmbtu_h is {} away from the sum of its wells"
    replay.flag("gas supply", replay.gas_nodes, error, GAS_MMBTU_H, cause)
    if "gas_supply" in replay.costs:
        replay.charge("gas_supply", supply, prices_per_mmbtu(replay))

    edges, given = given_by_day(replay)
    excess, tolerance = np.zeros((2, *supply.shape))
    excess[edges[1:] - 1] = given - column(wells, "max_daily_mmbtu")
    tolerance[edges[1:] - 1] = GAS_MMBTU_H * np.diff(edges)[:, None]
    cause = "gives {} MMBtu too much in the day that ends with this hour"
    replay.flag("daily gas supply", names, excess, tolerance, cause)


def hourly_limits(replay: Replay) -> tuple[Floats, Floats]:
    wells = replay.case.gas_supplies
    share = replay.available_share(labels(wells, "supply"))
    return share * column(wells, "min_mmbtu_h"), share * column(wells, "max_mmbtu_h")


def prices_per_mmbtu(replay: Replay) -> Floats:
    wells = replay.case.gas_supplies
    return column(wells, "price_per_mmbtu") * replay.profiles(labels(wells, "price_profile"), 1.0)


def left_in_day_mmbtu(replay: Replay) -> Floats:
    """By hour and well, what is unused of its limit when that day ends."""
    edges, given = given_by_day(replay)
    return np.repeat(column(replay.case.gas_supplies, "max_daily_mmbtu") - given, np.diff(edges), axis=0)


def given_by_day(replay: Replay) -> tuple[Ints, Floats]:
    """The first hour of each day, then the horizon's length; and days x wells, in MMBtu."""
    edges = np.unique([0, *range(-replay.case.horizon.start.hour % 24, replay.hours, 24), replay.hours])
    given = np.add.reduceat(replay.schedule.gas_supply_supply_mmbtu_h, edges[:-1])
    given[0] += column(replay.case.gas_supplies, "initial_mmbtu")
    return edges, given
