"""Renewables, batteries and load shedding."""

import numpy as np

from headrace.arrays import Floats
from headrace.results.findings import POWER_MW, RELATIVE
from headrace.results.replay import Replay, column, labels


def renewable_limits_mw(replay: Replay) -> tuple[Floats, Floats]:
    units = replay.case.renewables
    capacity_mw = column(units, "capacity_mw") * replay.available_share(labels(units, "unit"))
    available_mw = capacity_mw * replay.profiles(labels(units, "profile"))
    floor_mw = np.minimum(capacity_mw * replay.profiles(labels(units, "min_profile")), available_mw)
    return np.where(column(units, "curtailable"), floor_mw, available_mw), available_mw


def check_renewables(replay: Replay) -> None:
    names, limits = labels(replay.case.renewables, "unit"), renewable_limits_mw(replay)
    replay.within("renewable", names, "output_mw", replay.schedule.renewable_output_mw, limits, POWER_MW)


def check_batteries(replay: Replay) -> None:
    units, schedule = replay.case.storage, replay.schedule
    names = labels(units, "unit")
    charge, discharge, energy = (
        schedule.storage_charge_mw,
        schedule.storage_discharge_mw,
        schedule.storage_energy_mwh,
    )
    working, most_in, most_out = (
        replay.available_share(names),
        column(units, "max_charge_mw"),
        column(units, "max_discharge_mw"),
    )
    replay.within("storage", names, "charge_mw", charge, (0, most_in * working), POWER_MW)
    replay.within("storage", names, "discharge_mw", discharge, (0, most_out * working), POWER_MW)
    share_of_hour = sum(
        np.maximum(power - POWER_MW, 0) / np.maximum(most, POWER_MW)
        for power, most in ((charge, most_in), (discharge, most_out))
    )
    cause = "charging and discharging together need {} of its full power"
    replay.flag("storage", names, np.asarray(share_of_hour), working, cause)
    size_mwh = column(units, "max_mwh")
    tolerance = np.maximum(RELATIVE * size_mwh, POWER_MW)
    replay.within("storage", names, "energy_mwh", energy, (0, size_mwh), tolerance)
    replay.running_balance(
        "storage balance",
        names,
        "energy_mwh",
        energy,
        initial=column(units, "initial_mwh"),
        gains=charge * column(units, "charge_efficiency") - discharge / column(units, "discharge_efficiency"),
        tolerance=tolerance,
    )
    if "variable" in replay.costs:
        replay.charge("variable", discharge, column(units, "variable_cost_per_mwh"))
    missing_mwh = column(units, "terminal_mwh") - energy[-1]
    replay.charge("storage_shortfall", missing_mwh, replay.case.penalties.storage_shortfall_per_mwh)


def shedding_offers(replay: Replay) -> Floats:
    """Each bus's contracts, cheapest first: a price and a share of its load, both hours x buses.

    Where no contract follows a profile, one row stands for every hour.
    """
    contracts = replay.case.shedding
    hours = replay.hours if any(each.share_profile or each.price_profile for each in contracts) else 1
    prices, shares = (
        column(contracts, field) * replay.profiles(labels(contracts, profile), 1.0)[:hours]
        for field, profile in (("price_per_mwh", "price_profile"), ("share", "share_profile"))
    )
    at_bus = [[i for i, each in enumerate(contracts) if each.bus in (None, bus)] for bus in replay.buses]
    offers = np.zeros((max(map(len, at_bus)), 2, hours, len(at_bus)))
    for bus, own in enumerate(at_bus):
        order = prices[:, own].argsort(axis=1, kind="stable")
        for part, values in enumerate((prices, shares)):
            offers[: len(own), part, :, bus] = np.take_along_axis(values[:, own], order, axis=1).T
    return offers


def check_shedding(replay: Replay) -> None:
    shed_mw, load_mw = replay.schedule.bus_shed_mw, np.maximum(replay.load_mw, 0)
    shedding, offers = np.flatnonzero((shed_mw > 0).any(axis=1)), shedding_offers(replay)
    unpriced_mw = np.maximum(shed_mw[shedding], 0)
    for price, share in offers[:, :, shedding] if offers.shape[2] > 1 else offers:
        taken_mw = np.minimum(unpriced_mw, share * load_mw[shedding])
        replay.costs["shedding"][shedding] += (price * taken_mw).sum(axis=1)
        unpriced_mw -= taken_mw
    most_mw = np.minimum(offers[:, 1].sum(axis=0), 1) * load_mw
    replay.within("shedding", replay.buses, "shed_mw", shed_mw, (0, most_mw), POWER_MW)
