"""Each family of constraints, on a case whose optimum follows from arithmetic.

Unless a row says otherwise G gives 10 to 100 MW at 10 a MWh, shedding costs 100 and surplus 1,000.
"""

from dataclasses import replace

import pytest

from headrace.case.gas import GasContract, GasStorage
from headrace.case.power import Bus, DcLink, FuelPoint, Line, Renewable, StartupTier, Storage
from headrace.case.scenario import Scenario
from headrace.case.water import RulePoint
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.solver import ScucSolver
from tests.support.one_unit import one_unit
from tests.support.reference.paper import (
    HOUR_HM3,
    on_gas,
    optimum,
    whole_task,
    with_outage,
    with_plant,
    with_profiles,
    with_settings,
    with_unit,
)

FLAT, OFF = one_unit([50.0] * 4), {"initial_h": -9, "initial_mw": 0.0}
TIE = {"from_bus": "B", "to_bus": "Far"}


def far_load(**tables):
    return replace(
        FLAT, buses=(Bus(bus="B"), Bus(bus="Far")), loads=(replace(FLAT.loads[0], bus="Far"),), **tables
    )


def two_lines():
    return far_load(lines=tuple(Line(line=f"L{x}", reactance_pu=x, limit_mw=30.0, **TIE) for x in (0.1, 0.3)))


def curved(*points):
    return replace(
        FLAT, fuel_curves=tuple(FuelPoint(unit="G", output_mw=mw, fuel_mmbtu_h=fuel) for mw, fuel in points)
    )


def windy(**fields):
    wind = Renewable(unit="W", bus="B", capacity_mw=60.0, profile="wind", **fields)
    return replace(with_profiles(FLAT, wind=[1, 0.5, 0, 0]), renewables=(wind,))


def contracted(**fields):
    return replace(FLAT, gas_contracts=(GasContract(contract="C", units=("G",), **fields),))


def reserved(case, mw, **settings):
    case = with_settings(
        with_profiles(case, reserve=mw), "reliability", reserve_profile="reserve", **settings
    )
    return with_settings(case, "penalties", reserve_shortfall_per_mwh=5.0)


BATTERY = Storage(
    unit="S", bus="B", max_charge_mw=20.0, max_discharge_mw=20.0, max_mwh=40.0, initial_mwh=0.0,
    terminal_mwh=0.0, charge_efficiency=0.9, discharge_efficiency=0.5,
)  # fmt: skip
CAVERN = GasStorage(
    storage="Cavern", node="Hub", max_mmbtu=300.0, initial_mmbtu=0.0, terminal_mmbtu=0.0,
    max_injection_mmbtu_h=500.0, max_withdrawal_mmbtu_h=500.0,
)  # fmt: skip
RULE = tuple(
    RulePoint(unit="H", gamma=gamma, volume_hm3=mwh * HOUR_HM3) for gamma, mwh in ((0.0, 60), (1.0, 100))
)
LAKE = {"holds_mwh": 100, "starts_mwh": 100}

COSTS = {
    "a start and a stop": (one_unit([50, 0], startup_cost=70.0, shutdown_cost=8.0, **OFF), 500 + 70 + 8),
    "minimum up time": (one_unit([50, 0, 0], min_up_h=2, **OFF), 50 * 100),
    "minimum down time": (one_unit([0, 50, 50], min_down_h=2), 50 * 100 + 500),
    "must run": (one_unit([0, 0], must_run=True), 2 * 10 * (10 + 1000)),
    "a cold start": (
        replace(
            one_unit([50, 0, 50], **OFF), startup_costs=(StartupTier(unit="G", off_h=3, startup_cost=90.0),)
        ),
        2 * 500 + 90,
    ),
    "a convex fuel curve": (curved((10, 100), (40, 400), (100, 1600)), 4 * (400 + 10 * 20)),
    "a concave fuel curve": (curved((10, 100), (40, 700), (100, 1300)), 4 * (700 + 10 * 10)),
    "a derate": (with_outage(FLAT, "G", 1, share=0.3), 180 * 10 + 20 * 100),
    "ramp up": (one_unit([90, 90], ramp_up_mw_h=15.0), (65 + 80) * 10 + (25 + 10) * 100),
    "ramp down": (one_unit([50, 20], ramp_down_mw_h=20.0, shutdown_limit_mw=10.0), 60 * 10 + 10 * 100),
    "start-up limit": (one_unit([50, 50], startup_limit_mw=30.0, **OFF), 80 * 10 + 20 * 100),
    "shutdown limit": (one_unit([50, 0], shutdown_limit_mw=30.0), 30 * 10 + 20 * 100),
    "reserve": (reserved(FLAT, 60), 4 * (500 + 10 * 5)),
    "ramp-limited reserve": (
        reserved(one_unit([50, 50], ramp_up_mw_h=15.0), 20, ramp_limited_reserve=True),
        2 * (500 + 5 * 5),
    ),
    "reserve before a stop in the next period": (
        reserved(one_unit([50, 50, 0], shutdown_capacity_mw=60.0), [0, 30, 0], ramp_limited_reserve=True),
        2 * 500 + 20 * 5,
    ),
    "flows split by reactance": (two_lines(), 4 * (40 * 10 + 10 * 100)),
    "the loss of either line": (with_settings(two_lines(), "security", n_minus_1=True), 4 * (300 + 20 * 100)),
    "an island": (with_outage(with_outage(two_lines(), "L0.1", 0, 4), "L0.3", 0, 4), 200 * 100),
    "a DC link": (far_load(dc_links=(DcLink(link="D", limit_mw=35.0, **TIE),)), 4 * (350 + 15 * 100)),
    "wind": (windy(), 120 * 10),
    "wind that must be taken": (windy(curtailable=False), 120 * 10 + 10 * 1000),
    "a battery": (replace(one_unit([50, 120]), storage=(BATTERY,)), 170 * 10 + (20 - 20 * 0.9 * 0.5) * 100),
    "a well's limit": (on_gas(FLAT, most_mmbtu_h=400.0), 4 * (400 + 10 * 100)),
    "a gas store": (replace(with_outage(on_gas(FLAT), "Well", 3), gas_storage=(CAVERN,)), 1800 + 20 * 100),
    "a fuel cap": (contracted(window="period", max_mmbtu=900.0), 2 * (900 + 10 * 100)),
    "take or pay": (
        contracted(window="horizon", take_or_pay_mmbtu=2500.0, shortfall_price_per_mmbtu=2.0),
        2000 + 500 * 2,
    ),
    "a lake": (with_plant(FLAT, inflow_m3s=5, terminal_volume_hm3=30 * HOUR_HM3, **LAKE), (200 - 90) * 10),
    "a delay": (with_plant(with_plant(FLAT, "Low"), "Up", 10, downstream="Low", delay_h=3), (200 - 50) * 10),
    "a rule curve": (
        replace(with_plant(one_unit([50, 50, 0, 0]), **LAKE), operation_rules=RULE),
        (100 - 40) * 10,
    ),
}


@pytest.mark.parametrize("name", COSTS)
def test_the_optimum(name):
    case, cost = COSTS[name]
    assert optimum(case)[0] == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(
    ("cap_h", "cost"), [(2.0, 2000 + 2 * 400), (1.0, 2000 + 400 + 840), (0.0, 2000 + 2 * 840)]
)
def test_a_cap_on_shed_hours(cap_h, cost):
    """Shedding 4 MW costs 400 an hour. P's 10 MW cost 900, and save 60 of G's fuel."""
    case = with_settings(with_unit(one_unit([104, 104]), "P", 90), "reliability", max_lole_h=cap_h)
    assert optimum(case, cap_lole=True)[0] == pytest.approx(cost, abs=0.01)


def test_risk_blends_the_mean_with_the_tail():
    futures = (
        Scenario(
            name=name, probability=probability, profiles=with_profiles(FLAT, load=[50, 50, mw, mw]).profiles
        )
        for name, probability, mw in (("low", 0.9, 20), ("high", 0.1, 80))
    )
    case = with_settings(replace(FLAT, scenarios=tuple(futures)), "risk", cvar_level=0.8, cvar_weight=0.25)
    mean, tail = 0.9 * 400 + 0.1 * 1600, (400 + 1600) / 2
    bound = ScucSolver(case, LocalGasChecker()).solve(whole_task(case)).bound
    assert bound == pytest.approx(1000 + 0.75 * mean + 0.25 * tail)
