"""Corrupts a good result in each family of constraints. The audit must name the asset and the hour."""

from dataclasses import replace

import pytest

from headrace.case.scenario import Outage
from headrace.case.settings import Security
from tests.support.frozen import edited


def plus(amount):
    return lambda old: old + amount


OFF = {"on": 0, "output_mw": 0}

# check, table, asset, hour, new values
CORRUPTIONS = [
    ("commitment", "thermal", "G2", 8, {"on": 0.7}),
    ("commitment", "hydro", "Lake", 8, {"on": 1}),
    ("output", "thermal", "G2", 8, {"output_mw": 92.2}),
    ("output", "thermal", "G2", 8, {"on": 0, "output_mw": 5}),
    ("output", "hydro", "River", 8, {"on": 1, "output_mw": 2.9}),
    ("outage", "hydro", "H2", 11, {"on": 1}),
    ("outage", "lines", "L2", 9, {"flow_mw": 0.02}),
    ("ramp", "thermal", "G2", 0, {"output_mw": 26.22}),
    ("ramp", "thermal", "G2", 16, {"output_mw": 30}),
    ("ramp", "hydro", "River", 6, {"output_mw": 3}),
    ("start-up limit", "hydro", "H2", 16, {"output_mw": 9.41}),
    ("shutdown limit", "thermal", "G2", 16, OFF),
    ("shutdown limit", "thermal", "G3", 0, OFF),
    ("minimum up time", "thermal", "G3", 6, OFF),
    ("must run", "thermal", "G3", 14, OFF),
    ("discharge", "hydro", "H1", 8, {"discharge_m3s": 14.02}),
    ("discharge", "hydro", "H2", 11, {"discharge_m3s": 0.02}),
    ("spill", "hydro", "H1", 8, {"spill_m3s": -0.02}),
    ("head", "hydro", "H1", 8, {"output_mw": plus(0.02)}),
    ("water balance", "hydro", "H1", 6, {"volume_hm3": plus(4e-5)}),
    ("water balance", "hydro", "River", 8, {"spill_m3s": plus(0.02)}),
    ("volume", "hydro", "H2", 8, {"volume_hm3": 0.0199}),
    ("volume", "hydro", "H2", 8, {"volume_hm3": 0.1071}),
    ("volume", "hydro", "H1", 5, {"volume_hm3": 0.1435}),
    ("renewable", "renewables", "Wind", 8, {"output_mw": 500}),
    ("renewable", "renewables", "Roof", 8, {"output_mw": plus(-0.02)}),
    ("storage", "storage", "Battery", 8, {"charge_mw": 15.32, "discharge_mw": 0}),
    ("storage", "storage", "Battery", 8, {"charge_mw": 9, "discharge_mw": 7}),
    ("storage", "storage", "Battery", 8, {"energy_mwh": 50.02}),
    ("storage balance", "storage", "Battery", 6, {"energy_mwh": plus(0.02)}),
    ("shedding", "buses", "B4", 8, {"shed_mw": 500}),
    ("shedding", "buses", "B4", 8, {"shed_mw": -0.02}),
    ("surplus", "buses", "B1", 8, {"surplus_mw": -0.02}),
    ("power balance", "buses", "B1", 3, {"surplus_mw": plus(0.02)}),
    ("line limit", "lines", "L3", 8, {"flow_mw": -38.02}),
    ("link limit", "dc_links", "DC1", 8, {"flow_mw": 31}),
    ("phase shift", "lines", "L2", 14, {"shift_deg": 0.8}),
    ("phase shift", "lines", "L1", 14, {"shift_deg": -0.01}),
    ("power flow", "lines", "L4", 14, {"flow_mw": plus(0.05)}),
    ("pressure", "gas_nodes", "Town", 8, {"pressure_bar": 34.98}),
    ("pressure", "gas_nodes", "Well", 8, {"pressure_bar": 50.02}),
    ("gas supply", "gas_nodes", "Hub", 8, {"supply_mmbtu_h": 0.2}),
    ("gas curtailment", "gas_nodes", "Hub", 8, {"curtailed_mmbtu_h": 0.2}),
    ("gas balance", "gas_nodes", "Town", 8, {"curtailed_mmbtu_h": plus(0.2)}),
    ("Weymouth", "gas_links", "P1", 8, {"flow_mmbtu_h": lambda old: -old}),
    ("Weymouth", "gas_links", "P1", 8, {"flow_mmbtu_h": lambda old: 1.01 * old}),
    ("compressor flow", "gas_links", "K1", 8, {"flow_mmbtu_h": -0.2}),
    ("compressor flow", "gas_links", "K1", 8, {"flow_mmbtu_h": 1501}),
    ("gas storage", "gas_storage", "Cavern", 8, {"injection_mmbtu_h": 201}),
    ("gas storage", "gas_storage", "Cavern", 8, {"level_mmbtu": -1}),
    ("gas storage balance", "gas_storage", "Cavern", 6, {"level_mmbtu": plus(0.2)}),
]


@pytest.mark.parametrize(
    ("check", "table", "asset", "hour", "values"), CORRUPTIONS, ids=[f"{c[0]}-{c[2]}" for c in CORRUPTIONS]
)
def test_one_wrong_value_is_named(good, check, table, asset, hour, values):
    good.set(table, asset, hour, **values)
    assert (check, asset, hour) in good.found()


def test_a_message_names_scenario_asset_hour_and_amount(good):
    good.set("buses", "B1", 9, surplus_mw=plus(2.5))
    assert "scenario s1, B1, hour 9 (2028-02-29T05:00): is out of balance by 2.5 MW" in str(good.audit())


def test_the_first_stage_is_named_once_for_all_scenarios(good):
    good.set("buses", "B1", 3, surplus_mw=plus(1))
    assert [v.scenario for v in good.audit().violations if v.check == "power balance"] == ["first-stage"]


def test_errors_inside_the_tolerances_pass(good):
    good.set("dc_links", "DC1", 8, flow_mw=plus(0.009))
    good.set("hydro", "H1", 8, volume_hm3=plus(2e-5))
    good.set("gas_links", "K1", 8, flow_mmbtu_h=plus(0.09))
    assert good.audit().passed


def test_small_water_errors_cannot_add_up(good):
    for hour in range(6, 12):
        good.set("hydro", "Lake", hour, spill_m3s=plus(0.002))  # 0.36 of the tolerance in each hour
    assert ("water balance", "Lake", 8) in good.found()


def test_released_water_is_missed_downstream_after_the_delay_and_across_the_stages(good):
    good.set("hydro", "H1", 5, spill_m3s=plus(1))
    assert {("water balance", "H1", 5), ("water balance", "H2", 7)} <= good.found()


def test_minimum_down_time_holds_across_a_boundary(good):
    for hour, on in (3, 1), (4, 0), (5, 0), (6, 1):
        good.set("thermal", "G2", hour, on=on, output_mw=0)
    assert ("minimum down time", "G2", 6) in good.found()


def with_outage(good, component, hour, hours=1, share=0.0):
    outage = Outage(
        component=component, start=good.case.horizon.time_of(hour), hours=hours, available_share=share
    )
    good.case = replace(good.case, maintenance=(*good.case.maintenance, outage))


def test_an_outage_overrides_minimum_up_time_and_the_shutdown_limit(good):
    good.set("thermal", "G3", 1, **OFF)
    assert {"minimum up time", "shutdown limit", "must run"} <= {
        c for c, asset, _ in good.found() if asset == "G3"
    }
    with_outage(good, "G3", 1)
    assert not [check for check, asset, _ in good.found() if asset == "G3"]


@pytest.mark.parametrize(
    ("check", "component", "asset", "share"),
    [
        ("outage", "G2", "G2", 0),
        ("renewable", "Roof", "Roof", 0),
        ("link limit", "DC1", "DC1", 0),
        ("outage", "P1", "P1", 0),
        ("Weymouth", "P1", "P1", 0.9),
        ("compressor flow", "K1", "K1", 0.01),
        ("gas supply", "S1", "Well", 0.01),
    ],
)
def test_a_schedule_that_ignores_an_outage_fails(good, check, component, asset, share):
    with_outage(good, component, 2, share=share)
    assert (check, asset, 2) in good.found()


def test_a_battery_does_nothing_in_an_outage(good):
    good.set("storage", "Battery", 2, charge_mw=1, discharge_mw=0)
    with_outage(good, "Battery", 2)
    assert ("storage", "Battery", 2) in good.found()


def test_a_bypass_needs_room_and_equal_pressures(good):
    good.set("gas_nodes", "Well", 0, pressure_bar=45)
    good.set("gas_nodes", "Hub", 0, pressure_bar=45)
    good.rewrite("gas_links", 0, lambda rows: rows.assign(bypass_mmbtu_h=0.0))
    good.set("gas_links", "K1", 0, flow_mmbtu_h=-50, bypass_mmbtu_h=-50)
    assert ("bypass", "K1", 0) in good.found()
    good.case = edited(good.case, "compressors", "K1", bypass_mmbtu_h=50.0, min_ratio=1.1)
    assert not {(check, "K1", 0) for check in ("bypass", "compressor ratio", "compressor flow")} & set(
        good.found()
    )
    good.set("gas_links", "K1", 0, flow_mmbtu_h=-49)
    assert ("compressor ratio", "K1", 0) in good.found()
    good.set("gas_nodes", "Hub", 0, pressure_bar=45.02)
    assert ("bypass", "K1", 0) in good.found()


def test_a_compressor_keeps_its_ratio_unless_shut(good):
    good.set("gas_nodes", "Well", 8, pressure_bar=20)
    good.set("gas_links", "K1", 8, flow_mmbtu_h=0)
    assert ("compressor ratio", "K1", 8) in good.found()
    with_outage(good, "K1", 8)
    assert ("compressor ratio", "K1", 8) not in good.found()


def test_volumes_need_one_gamma_for_the_whole_catchment(good):
    good.set("hydro", "H1", 11, volume_hm3=0.293)  # each is on its own curve, at opposite ends
    good.set("hydro", "H2", 11, volume_hm3=0.02)
    assert ("operation rule", "H1, H2", 11) in good.found()
    good.edit_summary(lambda summary: summary.update(coupling="reservoir"))
    assert "operation rule" not in {check for check, *_ in good.found()}


@pytest.mark.parametrize(("window", "last_hour"), [("hour", 0), ("day", 3), ("period", 5), ("horizon", 17)])
def test_a_contract_is_checked_in_each_of_its_windows(good, window, last_hour):
    good.case = edited(good.case, "gas_contracts", "K-2", window=window, max_mmbtu=100.0)
    assert ("gas contract", "K-2", last_hour) in good.found()


def test_burning_past_a_contract_is_named(good):
    for unit in "G1", "G2":
        good.set("thermal", unit, 8, on=1, output_mw=80)
    assert ("gas contract", "K-2", 8) in good.found()


def test_n_minus_1_names_the_overloaded_line_and_the_lost_one(good):
    for line, flow_mw in ("L1", 100), ("L2", 0), ("L3", 0), ("L4", 0):
        good.set("lines", line, 14, flow_mw=flow_mw, shift_deg=0)
    # Without L1, 100 MW from B1 to B2 splits between L4 and the way round by L3, which is rated 38 MW.
    excess_mw = 100 * 0.168 / (0.168 + 0.0546 + 0.0533) - 38
    found = [(v.asset, v.hour, v.cause) for v in good.audit().violations if v.check == "N-1"]
    assert found == [("L3", 14, f"would carry {excess_mw:.6g} MW too much after the loss of L1")]
    good.case = replace(good.case, security=Security())
    assert "N-1" not in {check for check, *_ in good.found()}


def test_shedding_past_the_cap_on_lole_fails_unless_that_is_declared(good):
    good.case = replace(good.case, reliability=replace(good.case.reliability, max_lole_h=0.5))
    good.set("buses", "B4", 8, shed_mw=0.002)  # one hour, with probability 0.7
    assert ("LOLE cap", "max_lole_h", None) in good.found()
    good.edit_summary(lambda summary: summary.update(lole_cap={"met": False}))
    assert ("LOLE cap", "max_lole_h", None) not in good.found()
    assert "declared unmet" in " ".join(good.audit().notes)
