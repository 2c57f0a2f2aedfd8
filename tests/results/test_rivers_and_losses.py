"""Costs that follow from arithmetic, in the reference model and in the audit; and schedules tampered with.

The load is 50 MW for four hours, in two periods. Alone, G meets it at 10 a MWh, for 2,000.
"""

import re
from dataclasses import replace

import numpy as np
import pytest

from headrace.case import power, water
from headrace.case.checks import check_case
from headrace.case.scenario import Availability, Outage
from headrace.case.settings import Emissions, Grid, Reliability, Security
from headrace.cli.summary import print_summary
from headrace.contracts.study import FIRST_STAGE, StoreValue
from headrace.coordinator.studies.outputs import summary_of, water_values
from headrace.errors import SolveError
from headrace.results.audit import audit
from tests.support.frozen import edited
from tests.support.one_unit import START, one_unit
from tests.support.reference import solve_reference
from tests.support.solved import audited

HM3 = 0.0036  # in an hour of 1 m3/s
G = power.ThermalUnit(unit="G", bus="B", max_mw=100.0, fuel_price_per_mmbtu=1.0, heat_rate_mmbtu_per_mwh=10.0)
BASE = one_unit([50.0] * 4)
BASE = replace(
    BASE,
    horizon=replace(BASE.horizon, first_stage_periods=2),
    profiles={**BASE.profiles, "half": np.array([1, 1, 0.5, 0.5])},
    thermal=(G,),
    fuel_curves=(),
)


def plant(unit, reservoir, mw_per_m3s, max_mw, **fields):
    return water.HydroPlant(
        unit=unit, bus="B", reservoir=reservoir, mw_per_m3s_full=mw_per_m3s, max_mw=max_mw, **fields
    )


# The lake holds 40 hours of 1 m3/s. Each is worth 20 at Upper, and 10 more at Lower.
LAKE = water.Reservoir(reservoir="Lake", max_volume_hm3=40 * HM3, initial_volume_hm3=40 * HM3)
ALONE = replace(BASE, reservoirs=(LAKE,), hydro=(plant("Upper", "Lake", 2.0, 40.0),))
RIVER = replace(
    BASE,
    reservoirs=(LAKE, water.Reservoir(reservoir="Fork")),
    hydro=(plant("Upper", "Lake", 2.0, 10.0, downstream="Fork"), plant("Lower", "Fork", 1.0, 7.0)),
    channels=(water.Channel(channel="Canal", from_node="Lake", to_node="Fork", max_flow_m3s=1.0),),
)
BYPASS = edited(RIVER, "hydro", "Upper", spill_to="Fork", spill_delay_h=3)
PUMP = water.Pump(pump="Lift", bus="B", from_node="Sump", to_node="Lake", mw_per_m3s=1.5, max_flow_m3s=2.0)
PUMPED = replace(
    ALONE,
    reservoirs=(LAKE, replace(LAKE, reservoir="Sump")),
    channels=(water.Channel(channel="Drain", from_node="Sump"),),
    pumps=(PUMP,),
)
FARMS = water.Withdrawal(withdrawal="Farms", node="Lake", flow_m3s=2.0, profile="half")
STOCK = power.FuelStock(
    stock="Pile",
    units=("G",),
    max_mmbtu=900.0,
    initial_mmbtu=600.0,
    delivery_mmbtu_h=100.0,
    delivery_profile="half",
)
STOCKED = replace(BASE, fuel_stocks=(STOCK,))
REMOTE = replace(BASE, buses=(*BASE.buses, power.Bus(bus="Far")), thermal=(replace(G, bus="Far"),))
LINK = power.DcLink(link="Cable", from_bus="B", to_bus="Far", limit_mw=100.0)
LINE = power.Line(line="Tie", from_bus="Far", to_bus="B", reactance_pu=0.1, limit_mw=80.0)
LOSSY_LINK = replace(
    REMOTE,
    dc_links=(LINK,),
    losses=tuple(
        power.LossTranche(branch="Cable", up_to_mw=mw, loss_share=share)
        for mw, share in ((10.0, 0.0), (20.0, 0.4))
    ),
)
LOSSY_LINE = replace(
    REMOTE, lines=(replace(LINE, resistance_pu=0.5),), grid=Grid(line_losses=True, loss_segments=1)
)
DERATED_LINE = replace(REMOTE, lines=(LINE,), availability=(Availability(component="Tie", profile="half"),))
EMITTING = replace(
    BASE,
    thermal=(replace(G, co2_t_per_mmbtu=0.1, variable_cost_per_mwh=3.0),),
    emissions=Emissions(co2_price_per_t=20.0, co2_price_profile="half"),
)
FLEXIBLE = power.SheddingContract(
    contract="flexible", share=0.4, price_per_mwh=16.0, share_profile="half", price_profile="half"
)


def limited(asset, quantity, side, value, penalty, **fields):
    limit = water.WaterLimit(
        limit="Rule",
        asset=asset,
        quantity=quantity,
        side=side,
        value=value,
        penalty_per_hm3=penalty / HM3,
        **fields,
    )
    return replace(ALONE, water_limits=(limit,))


def valued(name, *segments):
    rows = (water.TerminalSegment(reservoir=name, up_to=end, value_per_unit=value) for end, value in segments)
    return replace(ALONE, terminal_values=tuple(rows))


TIERS = tuple(
    water.ContingentTier(reservoir="Lake", below_hm3=level * HM3, price_per_hm3=price / HM3)
    for level, price in ((20, 5), (10, 30))
)
CURVED = replace(
    ALONE,
    turbine_curves=tuple(
        water.TurbinePoint(unit="Upper", discharge_m3s=flow, output_mw=mw)
        for flow, mw in ((5.0, 10.0), (20.0, 25.0))
    ),
)
# name: the case, its cost, and the one new charge within that
COSTS = {
    "a simple unit": (BASE, 2000, {}),
    "a lake": (ALONE, 2000 - 800, {}),
    "a river that divides and joins": (RIVER, 2000 - 4 * (100 + 70), {}),
    "spill that takes three hours": (BYPASS, 2000 - 4 * (100 + 60) - 10, {}),
    "a pump": (PUMPED, 1200 - 8 * (20 - 15), {}),
    "a withdrawal": (replace(ALONE, withdrawals=(FARMS,)), 1200 + 6 * 20, {"withdrawal_shortfall": 0}),
    "a withdrawal not worth meeting": (
        replace(ALONE, withdrawals=(replace(FARMS, penalty_per_hm3=5 / HM3),)),
        1200 + 6 * 5,
        {"withdrawal_shortfall": 30},
    ),
    "a minimum spill": (limited("Upper", "spill", "min", 2.0, 5, profile="half"), 1230, {"water_limit": 30}),
    "a maximum release": (limited("Upper", "release", "max", 5.0, 8), 1200 + 20 * 8, {"water_limit": 160}),
    "a floor at each period's end": (
        limited("Lake", "volume", "min", 10 * HM3, 6, when="period_end", penalty_profile="half"),
        1200 + 10 * 3,
        {"water_limit": 30},
    ),
    "contingent storage": (
        replace(ALONE, contingent_storage=TIERS),
        1400 + 10 * 5,
        {"contingent_storage": 50},
    ),
    "a value on volume": (
        valued("Lake", (10 * HM3, 30 / HM3), (30 * HM3, 5 / HM3)),
        1400 + 20 * 5,
        {"terminal_water_value": 100},
    ),
    "a value on energy": (
        valued(None, (20.0, 15.0), (100.0, 2.0)),
        1400 + 80 * 2,
        {"terminal_water_value": 160},
    ),
    "a turbine curve": (CURVED, 2000 - 4 * 150, {}),
    "a fuel stock": (STOCKED, 90 * 10 + 110 * 100, {"fuel_stock_shortfall": 0}),
    "a link's reverse limit": (
        replace(REMOTE, dc_links=(replace(LINK, reverse_limit_mw=40.0, reverse_limit_profile="half"),)),
        120 * 10 + 80 * 100,
        {},
    ),
    "losses on a link": (LOSSY_LINK, 4 * 70 * 10, {}),  # a flow of 60 loses 20
    "losses on a line": (LOSSY_LINE, 4 * 75 * 10, {}),  # a flow of 62.5 loses 40%
    "a derated line": (DERATED_LINE, 180 * 10 + 20 * 100, {}),
    "service dates": (
        replace(BASE, availability=(Availability(component="G", from_time=BASE.horizon.time_of(1)),)),
        1500 + 5000,
        {},
    ),
    "emissions": (EMITTING, 2000 + 600 + 3000, {"variable": 600, "co2": 3000}),
    "shedding that gets cheap": (replace(BASE, shedding=(*BASE.shedding, FLEXIBLE)), 2000 - 20 * 2, {}),
    "a discount on unequal periods": (
        replace(BASE, horizon=replace(BASE.horizon, period=(3, 1), discount_rate=1.0)),
        1500 + 500 * 2 ** (-3 / 8760),
        {},
    ),
}


@pytest.mark.parametrize("name", COSTS)
def test_the_cost_follows_from_arithmetic(tmp_path, name):
    case, cost, charges = COSTS[name]
    assert check_case(case) == []
    reference = solve_reference(case, gap=1e-9)
    summary = audited(case, tmp_path, reference).summary
    assert (reference.bound, summary["expected_cost"]) == pytest.approx((cost, cost), rel=1e-7)
    plain = audited(BASE, tmp_path / "plain").summary
    added = (summary["costs"] | summary["penalties"]).items()
    new = {key: value for key, value in added if key not in plain["costs"] | plain["penalties"]}
    assert new == pytest.approx(charges, abs=1e-4)
    assert audit(case, tmp_path).passed


def tampered(case, hour=2, **changes):
    """The optimum, with an amount added to the last column of each series in one hour."""
    solution = solve_reference(case, gap=1e-9)
    series = {name: getattr(solution.schedules[FIRST_STAGE], name).copy() for name in changes}
    for name, amount in changes.items():
        series[name][hour, -1] += amount
    return replace(solution, schedules={FIRST_STAGE: replace(solution.schedules[FIRST_STAGE], **series)})


@pytest.mark.parametrize(
    ("case", "series", "amount", "message"),
    [
        (RIVER, "hydro_spill_m3s", 0.02, "Fork, hour 2.*holds no water, but is out of balance by 0.02"),
        (RIVER, "reservoir_volume_hm3", 1e-4, "Fork, hour 2.*volume_hm3 is 0.0001 above"),
        (ALONE, "reservoir_volume_hm3", 1e-4, "Lake, hour 2.*away from what has come in"),
        (ALONE, "hydro_volume_hm3", 1e-4, "Upper, hour 2.*away from its reservoir's"),
        (BYPASS, "channel_flow_m3s", 0.02, "Canal, hour 2.*0.02 above its upper limit"),
        (PUMPED, "pump_flow_m3s", 0.02, "Lift, hour 2.*0.02 above its upper limit"),
        (PUMPED, "pump_power_mw", -0.02, "Lift, hour 2.*away from what its flow takes"),
        (PUMPED, "pump_power_mw", -0.02, "B, hour 2.*out of balance by 0.02 MW"),
        (replace(ALONE, withdrawals=(FARMS,)), "withdrawal_flow_m3s", 0.02, "Farms, hour 2.*above its upper"),
        (CURVED, "hydro_output_mw", 0.05, r"Upper, hour 2.*\[head\]"),
        (STOCKED, "fuel_stock_level_mmbtu", 0.2, "Pile, hour 2.*away from what has come in"),
        (STOCKED, "fuel_stock_level_mmbtu", -900, "Pile, hour 2.*below its lower limit"),
        (STOCKED, "fuel_stock_refused_mmbtu_h", -0.2, "Pile, hour 2.*refused_mmbtu_h is 0.2 below"),
        (LOSSY_LINK, "dc_link_loss_mw", 0.02, "Cable, hour 2.*0.02 MW away from the loss at its flow"),
        (LOSSY_LINE, "line_loss_mw", -0.02, "Tie, hour 2.*0.02 MW away from the loss at its flow"),
        (DERATED_LINE, "line_loss_mw", 0.02, "Tie, hour 2.*0.02 MW away from the loss at its flow"),
    ],
)
def test_a_tampered_schedule_is_caught(tmp_path, case, series, amount, message):
    with pytest.raises(SolveError, match=message):
        audited(case, tmp_path, tampered(case, **{series: amount}))


@pytest.mark.parametrize(
    ("case", "amount", "message"),
    [
        (LOSSY_LINK, 0.5, "hour 2"),
        (EMITTING, -3, "G, hour 2.*3 below its marginal cost"),
    ],
)
def test_a_false_price_is_disowned(tmp_path, case, amount, message):
    results = audited(case, tmp_path, tampered(case, bus_price_per_mwh=amount))
    assert "prices_checked" not in results.summary and re.search(message, results.notes[0])


SHUT = Outage(component="Canal", start=START, hours=1)
SLOPING = tuple(
    water.HeadPoint(unit="Upper", volume_hm3=level * HM3, mw_per_m3s=mw)
    for level, mw in ((0, 1.0), (39.9, 1.1), (40, 2.0))
)
TWIN = replace(REMOTE, lines=(LINE, replace(LINE, line="Twin")), security=Security(n_minus_1=True))


@pytest.mark.parametrize(
    ("case", "stricter", "message"),
    [
        (BYPASS, {"maintenance": (SHUT,)}, "Canal, hour 0.*above its upper limit"),
        (
            RIVER,
            {"hydro": (replace(RIVER.hydro[0], delay_h=1), RIVER.hydro[1])},
            "Fork, hour 0.*out of balance",
        ),
        (ALONE, {"head_curves": SLOPING}, r"Upper.*\[head\]"),
        (LOSSY_LINK, {"dc_links": (replace(LINK, reverse_limit_mw=0.0),)}, "Cable, hour 0.*60 MW too much"),
        (LOSSY_LINK, {"dc_links": (replace(LINK, limit_profile="half"),)}, "Cable, hour 2.*10 MW too much"),
        (
            replace(REMOTE, lines=(LINE,)),
            {"availability": DERATED_LINE.availability},
            "Tie, hour 2.*10 MW too",
        ),
        (
            TWIN,
            {"availability": DERATED_LINE.availability},
            "Tie, hour 2.*10 MW too much after the loss of Twin",
        ),
        (
            replace(BASE, thermal=(), shedding=(replace(FLEXIBLE, share=1.0, share_profile=None),)),
            {"shedding": (replace(FLEXIBLE, share=1.0),)},
            "B, hour 2.*shed_mw is 25 above",
        ),
    ],
)
def test_a_schedule_made_for_an_easier_case_is_caught(tmp_path, case, stricter, message):
    with pytest.raises(SolveError, match=message):
        audited(replace(case, **stricter), tmp_path, solve_reference(case, gap=1e-9))


def test_rounding_at_a_junction_does_not_add_up(tmp_path):
    assert (
        audited(RIVER, tmp_path, tampered(RIVER, slice(None), hydro_spill_m3s=0.009)).status == "gap_reached"
    )


def test_reserve_counts_the_concave_envelope_of_a_head_curve(tmp_path):
    """The lake must stay half full. There productivity is 1, but the chord from empty to full gives 1.5."""
    points = ((0, 1.0), (20, 1.0), (40, 2.0))
    case = replace(
        ALONE,
        thermal=(replace(G, max_mw=50.0),),
        reservoirs=(replace(LAKE, initial_volume_hm3=20 * HM3, terminal_volume_hm3=20 * HM3),),
        hydro=(plant("Upper", "Lake", 2.0, 20.0, max_reserve_mw=20.0),),
        head_curves=tuple(
            water.HeadPoint(unit="Upper", volume_hm3=v * HM3, mw_per_m3s=mw) for v, mw in points
        ),
        reliability=Reliability(spinning_reserve_share=0.4),
        penalties=replace(BASE.penalties, reserve_shortfall_per_mwh=1.0),
    )
    assert audited(case, tmp_path).summary["penalties"]["reserve_shortfall"] == pytest.approx(4 * (20 - 15))


def test_the_tables_list_lakes_limits_and_totals(tmp_path, capsys):
    floor = water.WaterLimit(
        limit="Fish", asset="Canal", quantity="flow", side="min", value=3.0, penalty_per_hm3=1e4
    )
    case = replace(BYPASS, water_limits=(floor,), thermal=EMITTING.thermal)
    value = StoreValue(scenario=FIRST_STAGE, period=1, kind="reservoir", name="Lake", value_per_unit=30 / HM3)
    results = audited(case, tmp_path, store_values=(value,))
    assert results.reservoirs["reservoir"].tolist() == ["Lake"] * 2
    assert water_values(tmp_path, 0, 9)[1].water_value_per_mwh == pytest.approx(10)
    decision = results.decision.set_index("unit")
    assert decision["kind"].to_dict() == {
        "G": "other_thermal",
        "Upper": "hydro",
        "Lower": "hydro",
        "Lake": "reservoir",
    }
    assert decision.loc[["Upper", "Lake"], "water_value_per_mwh"].tolist() == pytest.approx([10, 10])
    assert results.binding.to_numpy().tolist() == [["channel", "Canal", 4, 4]]
    ((kind, name, *figures),) = results.soft_limits.to_numpy()
    assert (kind, name, figures) == ("water_limit", "Fish", pytest.approx([1, 4, 8 * HM3 * 1e4, 2 * HM3]))
    assert (results.co2_t, summary_of(tmp_path).co2_t) == pytest.approx((135, 135))
    print_summary(tmp_path)
    printed = " ".join(capsys.readouterr().out.split())
    assert "CO2 emitted 135.0 t" in printed
    assert "Limit on a flow or volume 288" in printed


def test_losses_and_fuel_stocks_are_reported(tmp_path):
    assert audited(LOSSY_LINK, tmp_path).loss_mwh == pytest.approx(80)
    value = StoreValue(scenario=FIRST_STAGE, period=1, kind="fuel_stock", name="Pile", value_per_unit=9.0)
    last = audited(STOCKED, tmp_path, store_values=(value,)).fuel_stocks.iloc[-1]
    assert (last["stock"], last["level_mmbtu"], last["value_per_mmbtu"]) == (
        "Pile",
        pytest.approx(0, abs=1e-6),
        9,
    )


def _dear(row):
    return replace(row, variable_cost_per_mwh=500.0)


def _sharing(hours_m3s):
    """G is gone, and two plants that cost more than shedding share the lake."""
    plants = (_dear(plant("Upper", "Lake", 2.0, 30.0)), _dear(plant("Other", "Lake", 2.0, 30.0)))
    lake = replace(LAKE, initial_volume_hm3=hours_m3s * HM3, terminal_volume_hm3=0.0)
    return replace(valued("Lake", (40 * HM3, 1 / HM3)), thermal=(), hydro=plants, reservoirs=(lake,))


@pytest.mark.parametrize(
    ("case", "short_h"),
    [
        (replace(LOSSY_LINK, thermal=(replace(_dear(G), bus="Far", max_mw=71.0),)), 0),
        (replace(LOSSY_LINK, thermal=(replace(_dear(G), bus="Far", max_mw=69.0),)), 4),
        (replace(DERATED_LINE, thermal=(replace(_dear(G), bus="Far"),)), 2),
        (replace(STOCKED, thermal=(_dear(G),), fuel_stocks=(replace(STOCK, initial_mmbtu=900.0),)), 0),
        (replace(STOCKED, thermal=(_dear(G),), fuel_stocks=(replace(STOCK, initial_mmbtu=100.0),)), 4),
        (_sharing(26), 0),
        (_sharing(24), 4),
    ],
)
def test_true_shortage_allows_for_losses_derates_stocks_and_shared_water(tmp_path, case, short_h):
    results = audited(case, tmp_path)
    assert (results.lole_h, results.short_h) == (4, short_h)
