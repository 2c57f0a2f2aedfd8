"""Gas stores that lose gas or slow down, and second fuels, from the case's files to its results."""

from dataclasses import replace

import numpy as np
import pytest

import headrace
from headrace.case.advice import case_warnings
from headrace.case.checks import check_case
from headrace.case.constraints import Constraint, ConstraintTerm
from headrace.case.fingerprint import fingerprint
from headrace.case.gas import GasContract
from headrace.case.scenario import Scenario
from headrace.case.writer import write_case
from headrace.coordinator.dual.merit_order import merit_order_bound
from headrace.coordinator.primal.reachable_levels import min_reachable_levels
from headrace.coordinator.problem.first_stage import state_after
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Tree
from headrace.coordinator.tuning import Tuning
from headrace.results.audit import check_schedule
from headrace.results.checks.prices import check_prices
from headrace.results.replay import Replay
from headrace.scuc.tuning import PolicyTuning, SolverTuning
from tests.support.frozen import edited
from tests.support.in_process import solve_inline
from tests.support.one_unit import one_unit
from tests.support.policies import train_inline
from tests.support.reference import scenarios_of, solve_reference
from tests.support.reference.paper import on_gas, optimum, with_outage, with_profiles, with_settings
from tests.support.stores import CUT_OFF, FLAT, with_oil, with_store

TENTH_AN_HOUR = 1 - 0.9**24


def having(gas_mmbtu):
    """The cost, with this much gas for the two hours without the well."""
    return 1000 + gas_mmbtu + 10 * (1000 - gas_mmbtu)


def limited(case, quantity, most):
    limit = Constraint(constraint="Cap", window="horizon", max=most)
    term = ConstraintTerm(constraint="Cap", name="G", quantity=quantity, coefficient=1.0)
    return replace(case, constraints=(limit,), constraint_terms=(term,))


LOSSY = with_store(
    initial_mmbtu=0.0, max_injection_mmbtu_h=200.0, injection_efficiency=0.8, withdrawal_efficiency=0.9
)
LEAKY = with_store(loss_share_per_day=TENTH_AN_HOUR)
SLOWING = with_store(max_withdrawal_mmbtu_h=300.0, empty_withdrawal_mmbtu_h=0.0)
TANKED = with_oil(tank_mmbtu=750.0, heat_rate_ratio=1.25, co2_t_per_mmbtu=0.08)
COFIRED = with_oil(on_gas(FLAT, most_mmbtu_h=200.0), max_share=0.5)
CAP = GasContract(contract="Cap", units=("G",), window="horizon", max_mmbtu=1200.0)
COSTS = {
    "losses in and out": (LOSSY, having(400 * 0.8 * 0.9)),
    "a leak": (LEAKY, having(600 * 0.9**3)),
    "a rate of half the level": (SLOWING, having(600 / 3 + 400 / 3)),
    "a rate that falls below a level": (
        with_store(max_withdrawal_mmbtu_h=300.0, empty_withdrawal_mmbtu_h=60.0, full_rate_mmbtu=300.0),
        having(300 + 300 / 1.8),
    ),
    "a full store that cycles a well's surplus away": (
        with_store(on_gas(FLAT, least_mmbtu_h=600.0), max_injection_mmbtu_h=500.0, injection_efficiency=0.5),
        2000,
    ),
    "unlimited oil": (with_oil(), 1000 + 3 * 1000),
    "a tank": (TANKED, 1000 + 3 * 750 + 10 * 400),
    "half oil at most": (COFIRED, 4 * (200 + 3 * 200 + 10 * 100)),
    "oil while it is cheaper": (
        with_oil(with_profiles(on_gas(FLAT), oil=[1, 0.2, 1, 1]), fuel_price_profile="oil"),
        1500 + 0.6 * 500,
    ),
    "oil's emissions": (
        with_settings(with_oil(co2_t_per_mmbtu=0.1), "emissions", co2_price_per_t=20.0),
        1000 + (3 + 2) * 1000,
    ),
    "a contract on the gas alone": (with_oil(replace(on_gas(FLAT), gas_contracts=(CAP,))), 1200 + 3 * 800),
    "a cap on oil": (limited(with_oil(), "second_fuel_mmbtu_h", 600.0), 1000 + 3 * 600 + 10 * 400),
    "a cap on both fuels' emissions": (
        limited(edited(with_oil(co2_t_per_mmbtu=0.1), "thermal", "G", co2_t_per_mmbtu=0.05), "co2_t", 110.0),
        1000 + 3 * 600 + 10 * 400,
    ),
}


def audit_of(case, schedule):
    check_schedule(replay := Replay(case, scenarios_of(case)[0], schedule))
    check_prices(replay)
    return replay


@pytest.mark.parametrize("name", COSTS)
def test_the_solver_the_audit_and_the_reference_find_the_optimum(name):
    case, expected = COSTS[name]
    assert not check_case(case)
    cost, schedule = optimum(case)
    replay = audit_of(case, schedule)
    assert not replay.violations
    found = [cost, sum(replay.costs.values()).sum(), solve_reference(case, gap=1e-9).optimum]
    assert found == pytest.approx([expected] * 3, abs=0.01)
    assert merit_order_bound(Tree(case, scenarios_of(case))) <= expected + 0.01


@pytest.mark.parametrize(
    ("case", "planned_as", "check"),
    [
        (LOSSY, edited(LOSSY, "gas_storage", "Cavern", injection_efficiency=0.81), "gas storage loss"),
        (LOSSY, edited(LOSSY, "gas_storage", "Cavern", withdrawal_efficiency=0.8), "gas storage loss"),
        (LEAKY, with_store(), "gas storage loss"),
        (with_store(loss_share_per_day=0.002), with_store(), "gas storage loss"),  # 0.05 MMBtu/h
        (SLOWING, edited(SLOWING, "gas_storage", "Cavern", empty_withdrawal_mmbtu_h=1.0), "gas storage"),
        (COFIRED, edited(COFIRED, "dual_fuel", "G", max_share=0.51), "second fuel"),
        (TANKED, edited(TANKED, "dual_fuel", "G", heat_rate_ratio=1.2), "gas balance"),
        (TANKED, edited(TANKED, "dual_fuel", "G", stock=None), "fuel stock balance"),
        (with_oil(), with_oil(fuel_price_per_mmbtu=2.9), "prices"),
    ],
)
def test_the_audit_refuses_a_schedule_for_a_slightly_different_case(case, planned_as, check):
    assert check in {violation.check for violation in audit_of(case, optimum(planned_as)[1]).violations}


def test_the_results_tell_the_two_fuels_apart(tmp_path):
    write_case(TANKED, tmp_path / "case")
    case = headrace.read_case(tmp_path / "case")
    assert fingerprint(case) == fingerprint(TANKED)
    results = solve_inline(case, tmp_path / "out", tuning=Tuning(extensive_form=False), gap=1e-4)
    assert [results.lower_bound, results.expected_cost] == pytest.approx([7250, 7250], rel=1e-4)
    assert results.schedule("dual_fuel", "forecast")["second_fuel_mmbtu_h"].sum() == pytest.approx(750)
    day = results.daily.iloc[0]
    figures = ["gas_fired_mwh", "other_thermal_mwh", "power_gas_mmbtu", "second_fuel_mmbtu", "co2_t"]
    assert day[figures].tolist() == pytest.approx([100, 60, 1000, 750, 60])
    assert results.fuel_stocks["value_per_mmbtu"].iloc[0] == pytest.approx(10 / 1.25 - 3, abs=1e-3)
    assert headrace.audit(tmp_path / "case", tmp_path / "out").passed


def test_a_held_first_stage_counts_only_gas_against_a_contract():
    case = with_oil(
        replace(with_outage(on_gas(FLAT), "Well", 0), gas_contracts=(replace(CAP, max_mmbtu=9e3),))
    )
    assert state_after(case, optimum(case)[1]).stores.tolist() == pytest.approx([1500])


def test_the_least_reachable_level_allows_for_losses():
    case = edited(LOSSY, "gas_storage", "Cavern", terminal_mmbtu=500.0, loss_share_per_day=TENTH_AN_HOUR)
    problem = Problem(tree=Tree(case, scenarios_of(case)), runner=None, coupling="reservoir")
    assert min_reachable_levels(problem)[:, 0] == pytest.approx([((500 - 160) / 0.9 - 160) / 0.9, 500])


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("cut_off_h", "store"),  # gas is wanted at the second period's start, or at its end
    [
        (6, {"loss_share_per_day": 0.5, "max_injection_mmbtu_h": 30.0, "injection_efficiency": 0.9}),
        (
            9,
            {"empty_withdrawal_mmbtu_h": 10.0, "max_withdrawal_mmbtu_h": 200.0, "withdrawal_efficiency": 0.9},
        ),
    ],
)
def test_a_policys_load_blocks_stay_a_close_relaxation(tmp_path, cut_off_h, store):
    case = with_settings(on_gas(one_unit([50.0] * 12, min_mw=0.0)), "horizon", period=6)
    case = with_store(with_outage(case, "Well", cut_off_h, hours=3), **store)
    case = replace(case, scenarios=(Scenario(name="only", probability=1.0),))
    best = solve_reference(case, gap=1e-9).optimum
    blocks = SolverTuning(policy=PolicyTuning(hourly_asset_hours=0))
    assert 0.85 * best <= train_inline(case, tmp_path, blocks, gap=1e-6).lower_bound <= best + 1e-3


def test_a_second_fuels_price_is_sampled_with_those_of_other_fuels_off_the_network(tmp_path):
    write_case(with_settings(with_oil(), "uncertainty", fuel_price_sigma=0.2), tmp_path)
    case = headrace.read_case(tmp_path)
    assert [fuel.fuel_price_profile for fuel in case.fuels] == ["sampled_gas_price", "sampled_fuel_price"]
    assert case.profile_errors["sampled_fuel_price"] == "fuel_price_sigma"
    assert np.all(case.profiles["sampled_fuel_price"] == 1)


@pytest.mark.parametrize(
    ("case", "finding", "column", "cause"),
    [
        (with_oil(stock="Tank"), check_case, "stock", "Tank"),
        (edited(TANKED, "fuel_stocks", "Tank", units=("G",)), check_case, "stock", "already the first fuel"),
        (replace(TANKED, dual_fuel=TANKED.dual_fuel * 2), check_case, "unit", "already in row"),
        (
            with_store(empty_withdrawal_mmbtu_h=501.0),
            check_case,
            "empty_withdrawal_mmbtu_h",
            "max_withdrawal",
        ),
        (with_store(injection_efficiency=95.0), check_case, "injection_efficiency", "95"),
        (with_store(full_rate_mmbtu=300.0), case_warnings, "full_rate_mmbtu", "no effect"),
        (replace(CUT_OFF, fuel_stocks=TANKED.fuel_stocks), case_warnings, "units", "nothing burns"),
    ],
)
def test_slips_are_named(case, finding, column, cause):
    assert any(fault.column == column and cause in str(fault) for fault in finding(case))
