"""Prices by finite differences: the reference model's cost with a little more and a little less demand."""

import math
from dataclasses import replace

import numpy as np

from headrace.case.power import Bus, DcLink, Load
from headrace.contracts.study import FIRST_STAGE
from tests.support.reference import scenarios_of, solve_reference
from tests.support.reference.paper import with_profiles, with_settings


def telling_places(case, schedules, series):
    """The part, hour and asset of the highest price, and of the middle one of those that differ."""
    loaded = {load.node for load in case.gas_loads if load.is_firm}
    places = {
        round(float(price), 4): (part, schedule.start_hour + hour, asset)
        for part, schedule in schedules.items()
        for (hour, asset), price in np.ndenumerate(getattr(schedule, series))
        if not series.startswith("gas") or case.gas_nodes[asset].node in loaded
    }
    prices = sorted(places)
    assert any(prices), "a case with no price tests nothing"
    return [places[price] for price in sorted({prices[(len(prices) - 1) // 2], prices[-1]})]


def assert_true_price(case, schedules, series, part, hour, asset, weight=1.0):
    """`weight` is what one unit of money in that part adds to the objective."""
    price = getattr(schedules[part], series)[hour - schedules[part].start_hour, asset]
    below, above = (slope / weight for slope in _slopes(case, schedules, series, part, hour, asset))
    # Both models follow a pipe's curve by tangents.
    slack = (5e-3 if case.pipes else 1e-4) * max(abs(price), 1.0)
    assert below - slack <= price <= above + slack, (part, hour, asset)


def _slopes(case, schedules, series, part, hour, asset):
    """The change in the objective for each unit less and more, with the statuses of `schedules` held."""
    probe, step = _PROBES[series]
    case, profile = probe(_with_reserve_in_mw(case), asset)
    less, same, more = (
        solve_reference(_bumped(case, profile, part, hour, change), fixed=schedules, gap=1e-9).optimum
        for change in (-step, 0.0, step)
    )
    assert math.isfinite(same)
    return (same - less) / step, (more - same) / step


def _bumped(case, name, part, hour, change):
    def bump(values):
        return values + change * (np.arange(len(values)) == hour)

    scenarios = [
        replace(each, profiles={**each.profiles, name: bump(each.profiles.get(name, case.profiles[name]))})
        if part in (FIRST_STAGE, each.name)
        else each
        for each in scenarios_of(case)
    ]
    forecast = bump(case.profiles[name]) if part == FIRST_STAGE else case.profiles[name]
    return replace(case, scenarios=tuple(scenarios), profiles={**case.profiles, name: forecast})


def _derived(case, name, derive):
    """With a new profile, worked out from the others in every future."""
    scenarios = [
        replace(each, profiles={**each.profiles, name: derive({**case.profiles, **each.profiles})})
        for each in scenarios_of(case)
    ]
    return replace(with_profiles(case, **{name: derive(case.profiles)}), scenarios=tuple(scenarios))


def _with_reserve_in_mw(case):
    """So that the requirement is held while the load moves."""
    settings = case.reliability

    def needed_mw(profiles):
        load_mw = sum(load.peak_mw * profiles[load.profile] for load in case.loads)
        stated_mw = profiles[settings.reserve_profile] if settings.reserve_profile else 0.0
        return settings.spinning_reserve_share * np.maximum(load_mw, 0.0) + stated_mw

    case = _derived(case, "needed", needed_mw)
    return with_settings(case, "reliability", spinning_reserve_share=0.0, reserve_profile="needed")


def _power(case, bus):
    """A load beyond a link, where no shedding contract grows with it."""
    shedding = [
        replace(contract, contract=f"{contract.contract} {each.bus}", bus=each.bus)
        for contract in case.shedding
        for each in case.buses
        if contract.bus in (None, each.bus)
    ]
    case = replace(
        with_profiles(case, probe=0.0),
        shedding=tuple(shedding),
        buses=(*case.buses, Bus(bus="Probe")),
        dc_links=(
            *case.dc_links,
            DcLink(link="Probe", from_bus=case.buses[bus].bus, to_bus="Probe", limit_mw=1.0),
        ),
        loads=(*case.loads, Load(load="Probe", bus="Probe", peak_mw=1.0, profile="probe")),
    )
    return case, "probe"


def _gas(case, node):
    """The node must have a firm load."""
    load = next(load for load in case.gas_loads if load.node == case.gas_nodes[node].node and load.is_firm)
    case = _derived(case, "probe", lambda profiles: load.peak_mmbtu_h * profiles[load.profile])
    loads = [
        replace(each, peak_mmbtu_h=1.0, profile="probe") if each is load else each for each in case.gas_loads
    ]
    return replace(case, gas_loads=tuple(loads)), "probe"


_PROBES = {
    "bus_price_per_mwh": (_power, 0.1),
    "gas_node_price_per_mmbtu": (_gas, 2.0),
    "reserve_price_per_mwh": (lambda case, _: (case, "needed"), 0.1),
}
