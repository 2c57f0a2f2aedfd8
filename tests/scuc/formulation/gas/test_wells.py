"""Wells, interruptible loads and electric compressors, on cases that can be worked out on paper."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from headrace import advance
from headrace.api import checked_case
from headrace.case.advice import case_warnings
from headrace.case.checks import check_case
from headrace.case.gas import GasLoad
from headrace.case.power import Bus
from headrace.case.reader import read_scenarios
from headrace.case.scenario import Scenario
from headrace.case.schedule import join_schedules
from headrace.case.settings import Uncertainty
from headrace.results.audit import check_schedule
from headrace.results.checks.prices import check_prices
from headrace.results.replay import Replay
from headrace.results.tables import ScheduleReader
from headrace.scenarios.source import LocalScenarioSource
from tests.support.constraints.gas_supply import how_to_case, how_to_sections
from tests.support.in_process import solve_inline
from tests.support.policies import simulate_inline, train_inline
from tests.support.reference import solve_reference

PRICE, DAILY = "A price at each well", "A daily limit"
TIERS, ELECTRIC = "Interruptible demand", "An electric compressor"
STATED = {
    heading: float(found[1].replace(",", ""))
    for heading, text in how_to_sections().items()
    if (found := re.search(r"The cost is now ([\d,]*\d)", text))
}


def schedule_in(case, results):
    parts = zip(sorted((results.folder / "schedule").iterdir()), (range(2), range(2, 4)), strict=True)
    return join_schedules([ScheduleReader(case, part, span).read() for part, span in parts])


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """By heading: the case, its results and its schedule."""
    found = {}
    for heading in STATED:
        folder = tmp_path_factory.mktemp("gas")
        case = how_to_case(folder / "case", heading)
        results = solve_inline(case, folder / "out", gap=1e-6)
        found[heading] = case, results, schedule_in(case, results)
    return found


def edited(case, table, index, **fields):
    rows = list(getattr(case, table))
    rows[index] = replace(rows[index], **fields)
    return replace(case, **{table: tuple(rows)})


def faults_found(case, schedule):
    check_schedule(replay := Replay(case, Scenario(name="s", probability=1.0), schedule))
    check_prices(replay)
    return {(each.check, each.asset) for each in replay.violations}


@pytest.mark.parametrize("heading", STATED)
def test_the_how_to_states_the_optimum(solved, heading):
    summary = solved[heading][1].summary
    assert summary["expected_cost"] == pytest.approx(STATED[heading], abs=1)
    assert summary["lower_bound"] == pytest.approx(STATED[heading], abs=0.5)
    assert summary["prices_checked"]


def test_the_cheapest_gas_goes_first_and_sets_the_price(solved):
    _, results, schedule = solved[PRICE]
    expected = np.array([[900, 0], [1300, 0], [1600, 500], [1600, 100]])
    assert schedule.gas_supply_supply_mmbtu_h == pytest.approx(expected, abs=0.1)
    assert schedule.gas_node_price_per_mmbtu == pytest.approx(np.array([[3, 3, 3]] * 2 + [[3, 3, 9]] * 2))
    assert results.summary["costs"]["gas_supply"] == pytest.approx(3 * 5400 + 9 * 600, abs=1)
    assert solved[DAILY][2].gas_node_price_per_mmbtu == pytest.approx(np.full((4, 3), 9))
    assert solved[DAILY][1].binding[["kind", "name"]].to_numpy().tolist() == [["daily_gas_supply", "Onshore"]]


def test_a_case_of_free_wells_lists_none(tmp_path):
    results = solve_inline(how_to_case(tmp_path / "case"), tmp_path / "out")
    assert results.expected_cost == pytest.approx(2000)
    assert "gas_supply" not in results.summary["costs"]
    assert not list((tmp_path / "out").rglob("gas_supplies.parquet"))


def test_prices_match_a_solve_with_more_load_even_where_nothing_is_taken(solved, tmp_path):
    case = edited(solved[ELECTRIC][0], "compressors", 0, fuel_share=0.05)
    results = solve_inline(case, tmp_path / "base", gap=1e-7)
    prices = schedule_in(case, results).gas_node_price_per_mmbtu.sum(axis=0)
    for at, node in (1, "Hub"), (2, "Gate"):
        more = GasLoad(load="More", node=node, peak_mmbtu_h=20.0, profile="flat")
        cost = solve_inline(replace(case, gas_loads=(*case.gas_loads, more)), tmp_path / node, gap=1e-7)
        assert prices[at] == pytest.approx((cost.expected_cost - results.expected_cost) / 20, rel=1e-3)


def test_the_audit_finds_each_fault(solved):
    case, _, schedule = solved[PRICE]
    assert faults_found(case, schedule) == set()
    for fields, fault in (
        ({"max_daily_mmbtu": 5390.0}, "daily gas supply"),
        ({"max_daily_mmbtu": 5410.0, "initial_mmbtu": 20.0}, "daily gas supply"),
        ({"min_mmbtu_h": 901.0}, "gas supply"),
        ({"max_mmbtu_h": 1599.0}, "gas supply"),
        ({"price_per_mmbtu": 2.0}, "prices"),
        ({"price_per_mmbtu": 4.0}, "prices"),
    ):
        assert (fault, "Onshore") in faults_found(edited(case, "gas_supplies", 0, **fields), schedule)
    unpaid = replace(schedule, gas_supply_supply_mmbtu_h=schedule.gas_supply_supply_mmbtu_h * [1, 0])
    assert ("gas supply", "Gate") in faults_found(case, unpaid)


def test_tiers_go_without_in_order_of_price(solved):
    case, results, schedule = solved[TIERS]
    expected = np.array([[0, 0, 0], [0, 300, 0], [0, 400, 0], [0, 400, 0]])
    assert schedule.gas_load_interrupted_mmbtu_h == pytest.approx(expected, abs=0.1)
    assert schedule.gas_node_price_per_mmbtu[:, 2] == pytest.approx([3, 5, 9, 9])
    assert results.summary["costs"]["gas_interruption"] == pytest.approx(5500, abs=1)
    assert results.daily["interrupted_gas_mmbtu"].sum() == pytest.approx(1100, abs=0.2)
    assert faults_found(case, schedule) == set()
    for fields, fault in (
        ({"interruption_price_per_mmbtu": 6.0}, ("prices", "Kiln")),
        ({"interruption_price_per_mmbtu": None}, ("gas interruption", "Kiln")),
        ({"peak_mmbtu_h": 401.0}, ("gas balance", "Gate")),
    ):
        assert fault in faults_found(edited(case, "gas_loads", 1, **fields), schedule)


def test_a_drive_takes_power_for_its_flow(solved):
    case, _, schedule = solved[ELECTRIC]
    assert schedule.compressor_power_mw[:, 0] == pytest.approx([4.5 / 0.95, 6.5 / 0.95, 8, 8], abs=1e-3)
    assert faults_found(case, schedule) == set()
    thirsty = edited(case, "compressors", 0, mw_per_mmbtu_h=0.006)
    assert faults_found(thirsty, schedule) == {("compressor power", "Booster")}
    unpowered = replace(schedule, compressor_power_mw=0 * schedule.compressor_power_mw)
    assert ("power balance", "City") in faults_found(case, unpowered)


def test_a_drive_keeps_its_ratios_and_stops_without_power(solved, tmp_path):
    case = solved[ELECTRIC][0]
    weak = edited(case, "compressors", 0, max_ratio=1.0)  # the pipe then falls from 40 bar to 30
    flow = schedule_in(weak, solve_inline(weak, tmp_path / "weak", gap=1e-6)).gas_link_flow_mmbtu_h
    assert flow[-1] == pytest.approx(40 * 700**0.5, abs=0.5)
    remote = edited(replace(case, buses=(*case.buses, Bus(bus="Remote"))), "compressors", 0, bus="Remote")
    # All gas is then LNG. The station gets at most 500 MMBtu/h of it, and oil makes the rest.
    assert solve_inline(remote, tmp_path / "remote", gap=1e-6).expected_cost == pytest.approx(
        9 * 3900 + 0.5 * 1900 + 200 * 210, abs=1
    )


def test_gas_failures_leave_the_other_draws_alone(solved):
    case = edited(solved[PRICE][0], "thermal", 1, mttf_h=2.0, mttr_h=2.0)
    case = replace(case, uncertainty=Uncertainty(load_sigma=0.1))
    failing = edited(case, "compressors", 0, max_flow_mmbtu_h=2500.0)  # or its loss merges with the well's
    for table in "gas_supplies", "pipes", "compressors":
        failing = edited(failing, table, 0, mttf_h=3.0, mttr_h=1.0)

    def share_out(case):
        shares = Counter()
        for each in LocalScenarioSource().generate(case, samples=400, count=400, seed=1):
            for outage in each.outages:
                shares[outage.component] += each.probability * outage.hours / 2
        return shares

    before, after = share_out(case), share_out(failing)
    assert after.pop("Oil") == pytest.approx(before["Oil"], abs=1e-9)
    assert after == pytest.approx(dict.fromkeys(["Onshore", "Trunk", "Booster"], 0.25), abs=0.04)


def test_a_study_meets_sampled_failures_and_prices(solved, tmp_path):
    case = edited(solved[PRICE][0], "pipes", 0, mttf_h=2.0, mttr_h=2.0)
    case = checked_case(replace(case, uncertainty=Uncertainty(fuel_price_sigma=0.2, scenarios=3, samples=20)))
    assert {well.price_profile for well in case.gas_supplies} == {"sampled_gas_price"}
    summary = solve_inline(case, tmp_path, gap=1e-6).summary
    futures = read_scenarios(case, tmp_path / "scenarios")
    assert any(each.outages for each in futures)
    assert len({each.profiles["sampled_gas_price"][-1] for each in futures}) == 3
    optimum = solve_reference(case, scenarios=futures, gap=1e-7).optimum
    assert [summary["lower_bound"], summary["expected_cost"]] == pytest.approx([optimum] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "fields", "column"),
    [
        ("compressors", {"bus": None}, "bus"),
        ("compressors", {"bus": "Nowhere"}, "bus"),
        ("compressors", {"mw_per_mmbtu_h": 0.0}, "mw_per_mmbtu_h"),
        ("pipes", {"mttf_h": 100.0}, "mttr_h"),
        ("gas_loads", {"interruption_price_per_mmbtu": -1.0}, "interruption_price_per_mmbtu"),
    ],
)
def test_a_bad_row_is_refused(solved, table, fields, column):
    [fault] = check_case(edited(solved[ELECTRIC][0], table, 0, **fields))
    assert (fault.file, fault.row, fault.column) == (f"{table}.csv", 2, column)


def test_likely_mistakes_are_warned_of(solved):
    case = edited(solved[ELECTRIC][0], "compressors", 0, mw_per_mmbtu_h=5.0)
    case = edited(case, "gas_supplies", 0, price_per_mmbtu=0.0, price_profile="flat")
    case = edited(case, "gas_supplies", 1, price_per_mmbtu=2000.0)
    warned = {warning.column for warning in case_warnings(case)}
    assert warned - {warning.column for warning in case_warnings(solved[ELECTRIC][0])} == {
        "mw_per_mmbtu_h",
        "price_profile",
        "price_per_mmbtu",
    }


def test_advance_carries_what_a_well_has_given_today(solved, tmp_path):
    case, results, schedule = solved[DAILY]
    rest = advance(case, results, case.horizon.time_of(3))
    given = schedule.gas_supply_supply_mmbtu_h[:3].sum(axis=0)
    assert [well.initial_mmbtu for well in rest.gas_supplies] == pytest.approx([given[0], 0])
    spent = given @ [3, 9] + 0.5 * 2800
    assert solve_inline(rest, tmp_path, gap=1e-6).expected_cost == pytest.approx(STATED[DAILY] - spent, abs=1)


def test_a_minimum_gives_way_before_a_daily_limit(solved, tmp_path):
    case = edited(solved[DAILY][0], "gas_supplies", 0, min_mmbtu_h=800.0, max_daily_mmbtu=3000.0)
    assert any("must give 3,200 MMBtu" in warning.cause for warning in case_warnings(case))
    waivers = solve_inline(case, tmp_path, gap=1e-6).summary["waivers"]
    assert waivers["well_minimum"]["expected_amount"] == pytest.approx(200, abs=0.1)


def test_a_policy_keeps_a_daily_limit(solved, tmp_path):
    case = solved[DAILY][0]
    policy = train_inline(case, tmp_path / "policy")
    assert STATED[PRICE] - 1 <= policy.summary["lower_bound"] <= STATED[DAILY] + 1e-3
    assert simulate_inline(case, policy, tmp_path / "out").expected_cost >= STATED[DAILY] - 1


@pytest.mark.parametrize(
    ("fields", "column", "cause"),
    [
        ({"price_per_mmbtu": -1.0}, "price_per_mmbtu", "negative"),
        ({"price_profile": "spot"}, "price_profile", "spot"),
        ({"initial_mmbtu": 1.0}, "initial_mmbtu", "a new day opens"),
        ({"initial_mmbtu": 5001.0}, "initial_mmbtu", "max_daily_mmbtu"),
        ({"initial_mmbtu": 1.0, "max_daily_mmbtu": None}, "initial_mmbtu", "which is blank"),
    ],
)
def test_a_bad_well_is_refused(solved, fields, column, cause):
    [fault] = check_case(edited(solved[DAILY][0], "gas_supplies", 0, **fields))
    assert (fault.file, fault.column) == ("gas_supplies.csv", column)
    assert cause in fault.cause
