"""A hard limit gives way only where it must, and by the least amount. What cannot give way is named."""

from dataclasses import replace

import pytest

from headrace.case.gas import GasContract, GasLoad, GasNode, Pipe
from headrace.case.power import Bus, Line
from headrace.case.scenario import Scenario
from headrace.case.water import RulePoint
from headrace.errors import InfeasibleError
from tests.support.in_process import solve_inline
from tests.support.one_unit import one_unit
from tests.support.reference.paper import (
    HOUR_HM3,
    on_gas,
    with_outage,
    with_plant,
    with_profiles,
    with_settings,
)
from tests.support.soak import PATHS


def flat(**unit):
    return one_unit([50.0] * 6, **unit)


def capped(case, window, max_mmbtu):
    contract = GasContract(contract="Ration", units=("G",), window=window, max_mmbtu=max_mmbtu)
    return replace(case, gas_contracts=(contract,))


def weir(inflow_m3s, **fields):
    held = {"min_discharge_m3s": 20.0, "min_mw": 20.0, "initial_h": 1, "initial_mw": 30.0, "min_up_h": 6}
    return with_plant(flat(), inflow_m3s=inflow_m3s, **held | fields)


def ruled(starts_mwh, inflow_m3s):
    """A lake whose rule curve runs from 60 to 100 MWh."""
    case = with_plant(flat(), inflow_m3s=inflow_m3s, holds_mwh=100, starts_mwh=starts_mwh)
    points = (
        RulePoint(unit="H", gamma=gamma, volume_hm3=mwh * HOUR_HM3) for gamma, mwh in ((0.0, 60), (1.0, 100))
    )
    return replace(case, operation_rules=tuple(points))


def dear(case):
    """Every way of keeping a limit costs a fortune."""
    case = replace(case, shedding=(replace(case.shedding[0], price_per_mwh=1e5),))
    return with_settings(case, "penalties", surplus_per_mwh=1e5)


SHORT = {
    "no gas for a must-run unit": (with_outage(on_gas(flat(must_run=True)), "Well", 3, 2), {"stop": 2}),
    "too little gas": (with_outage(on_gas(flat(must_run=True)), "Well", 1, 1, share=0.04), {"stop": 1}),
    "no gas in the minimum up time": (
        with_outage(on_gas(flat(initial_h=1, min_up_h=5)), "Well", 3, 3),
        {"stop": 1},
    ),
    "the minimum down time stays": (
        with_outage(on_gas(flat(must_run=True, min_down_h=3)), "Well", 2),
        {"stop": 3},
    ),
    "gas falls faster than the ramp": (
        with_outage(on_gas(flat(ramp_down_mw_h=10.0, shutdown_limit_mw=10.0)), "Well", 0, 6, share=0.125),
        {"ramp": 50 - 10 - 25},
    ),
    "a well that gives more than can be burnt": (on_gas(flat(), 1030.0), {"well_minimum": 6 * 30}),
    "a well whose only unit is out": (
        with_outage(on_gas(flat(), 200.0), "G", 2, 3),
        {"well_minimum": 3 * 200},
    ),
    "a river that dries": (weir([30, 30, 30, 5, 30, 30]), {"stop": 1}),
    "a pond that bridges one dry hour of two": (weir([30, 30, 0, 0, 30, 30], holds_mwh=20), {"stop": 1}),
    "a lake that fills too slowly": (ruled(10, 10.0), {"rule_curve": (30 + 10) * HOUR_HM3}),
    "fuel for four hours of six": (capped(flat(must_run=True), "horizon", 410.0), {"stop": 2}),
    "fuel for all but a few minutes": (capped(flat(must_run=True), "horizon", 590.0), {"fuel_cap": 10}),
    "fuel for one hour a period": (capped(flat(must_run=True), "period", 110.0), {"stop": 3}),
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("name", SHORT)
def test_a_limit_gives_way_by_the_least_amount(name, path, tmp_path):
    case, least = SHORT[name]
    waivers = solve_inline(case, tmp_path, tuning=PATHS[path], gap=1e-4).summary["waivers"]
    amounts = {kind: each["expected_amount"] for kind, each in waivers.items() if each["expected_amount"]}
    assert amounts == pytest.approx(least, rel=1e-4)


JUST_ENOUGH = {
    "a must-run unit with no load": (on_gas(one_unit([0.0] * 6, must_run=True)), 6 * 10 * (10 + 1e5)),
    "a slow ramp down": (
        on_gas(one_unit([0.0] * 6, ramp_down_mw_h=20.0, shutdown_limit_mw=10.0)),
        (30 + 10) * (10 + 1e5),
    ),
    "a well that takes all the unit can burn": (on_gas(flat(), 1000.0), 6 * (100 * 10 + 50 * 1e5)),
    "a rule curve that takes all the water": (
        with_outage(ruled(40, [10, 10, 0, 0, 0, 0]), "G", 0, 4),
        4 * 50 * 1e5 + (100 - 60) * 10,
    ),
    "fuel for the minimum alone": (capped(flat(must_run=True), "horizon", 600.0), 6 * (10 * 10 + 40 * 1e5)),
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("name", JUST_ENOUGH)
def test_a_limit_that_can_be_kept_is_kept_at_any_cost(name, path, tmp_path):
    case, cost = JUST_ENOUGH[name]
    summary = solve_inline(dear(case), tmp_path, tuning=PATHS[path], gap=1e-6).summary
    assert "waivers" not in summary
    assert summary["expected_cost"] == pytest.approx(cost, rel=1e-5)


def behind_a_line():
    case = flat()
    return replace(
        case,
        buses=(*case.buses, Bus(bus="Far")),
        lines=(Line(line="Tie", from_bus="B", to_bus="Far", reactance_pu=0.1, limit_mw=45.0),),
        loads=(replace(case.loads[0], bus="Far"),),
        shedding=(),
    )


def in_one_future(case, **profiles):
    unlucky = Scenario(name="unlucky", probability=0.1, profiles=with_profiles(case, **profiles).profiles)
    return replace(case, scenarios=(Scenario(name="usual", probability=0.9), unlucky))


def pressures_apart():
    """The pipe must carry at least 10 x sqrt(50^2 - 40^2) = 300, and only 100 is taken at its end."""
    case = with_profiles(on_gas(flat()), heat=1.0)
    return replace(
        case,
        gas_nodes=(
            GasNode(node="Hub", min_pressure_bar=50.0, max_pressure_bar=70.0),
            GasNode(node="City", min_pressure_bar=20.0, max_pressure_bar=40.0),
        ),
        pipes=(Pipe(pipe="Main", from_node="Hub", to_node="City", weymouth_mmbtu_h_per_bar=10.0),),
        gas_loads=(GasLoad(load="Homes", node="City", peak_mmbtu_h=100.0, profile="heat"),),
    )


HOPELESS = {
    "power behind a line": (behind_a_line(), r"T00:00: the power balance at Far is 5 MW short"),
    "power in one future": (
        in_one_future(replace(flat(), shedding=()), load=[50, 50, 50, 50, 50, 107]),
        r"in unlucky, at 2027-01-01T05:00: the power balance at B is 7 MW short",
    ),
    "water": (
        with_plant(flat(), "Lake", [0, 0, 0, -14, 0, 0], holds_mwh=10, starts_mwh=10),
        r"T03:00: the water balance of Lake is 4 m³/s short",
    ),
    "gas": (
        pressures_apart(),
        r"T00:00: the gas network cannot run unless [\d.]+ MMBtu/h more is taken at City",
    ),
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("name", HOPELESS)
def test_what_remains_infeasible_is_named(name, path, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))  # the model is saved there
    case, message = HOPELESS[name]
    with pytest.raises(InfeasibleError, match=message):
        solve_inline(case, tmp_path / "out", tuning=PATHS[path])
