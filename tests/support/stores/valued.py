"""Cases in which the worth of one more unit in store is easy to get wrong."""

from dataclasses import replace

import numpy as np

from headrace.case.gas import GasLoad
from headrace.case.scenario import Scenario
from headrace.scuc.tuning import LoadBlockTuning, SolverTuning
from tests.support.one_unit import one_unit
from tests.support.reference.paper import (
    on_gas,
    with_outage,
    with_plant,
    with_profiles,
    with_settings,
    with_unit,
)
from tests.support.stores import with_oil, with_store

# As a year's are: one step a period, with far fewer blocks than hours.
COARSE = SolverTuning(load_blocks=LoadBlockTuning(steps=1, fewest_blocks=3, most_blocks=3))


def among_cheap_coal(case):
    """So much other cost that any price for the store leaves the gap within 1%."""
    size = dict.fromkeys(["max_mw", "ramp_up_mw_h", "ramp_down_mw_h"], 2e4)
    case = with_unit(case, "Coal", 8, gas_node=None, **size)
    return with_profiles(case, load=case.profiles["load"] + 2e4)


def cut_off(hours=8, period=2, first=2, lasting=2, **unit):
    case = with_settings(on_gas(one_unit([50.0] * hours, **{"min_mw": 0.0} | unit)), "horizon", period=period)
    return with_outage(case, "Well", first, lasting)


def evening_peaks():
    """Homes leave G short in one hour of the second day, by more than the store can make up."""
    hour = np.arange(48)
    homes, load_mw = 60 + 30 * np.sin(hour / 3), 50 + 45 * np.sin(hour * 1.3)
    homes[42], load_mw[42] = 190, 60
    case = with_profiles(
        with_settings(on_gas(one_unit(load_mw, min_mw=0.0)), "horizon", period=24), homes=homes
    )
    loads = (GasLoad(load="Homes", node="Hub", peak_mmbtu_h=10.0, profile="homes"),)
    return with_store(replace(case, gas_loads=loads), initial_mmbtu=350.0, max_injection_mmbtu_h=1.0)


def ramping():
    """The store is enough for the hour without the well, but not for G to climb to the next hour's peak."""
    case = with_profiles(cut_off(6, 3, first=3, lasting=1, ramp_up_mw_h=20.0), load=[50, 50, 50, 50, 100, 50])
    return with_store(case, initial_mmbtu=520.0, max_withdrawal_mmbtu_h=900.0)


def two_futures():
    case = cut_off(lasting=1)
    lost = with_outage(case, "Well", 5, 2).maintenance[-1:]
    futures = Scenario(name="mild", probability=0.75), Scenario(name="cold", probability=0.25, outages=lost)
    return replace(with_store(case), scenarios=futures)


CASES = {
    "evening peaks": among_cheap_coal(evening_peaks()),
    "a short outage": among_cheap_coal(with_store(cut_off(16, 8, 12, 1), initial_mmbtu=300.0)),
    "a leak and a falling rate": with_store(
        cut_off(first=4), loss_share_per_day=0.7, empty_withdrawal_mmbtu_h=50.0, withdrawal_efficiency=0.9
    ),
    "two futures": two_futures(),
    "a hidden need": among_cheap_coal(ramping()),
    "a tank that stays empty": with_oil(cut_off(), tank_mmbtu=600.0),
    "a lake that stays empty": with_plant(
        one_unit([50, 50, 150, 150, 50, 50, 50, 50], min_mw=0.0), holds_mwh=100, starts_mwh=40
    ),
}
