"""The cases in tests/data/bounds and tests/data/field, each planned to the result that arithmetic gives."""

from pathlib import Path

import pytest

from headrace import read_case
from headrace.coordinator.tuning import Tuning
from headrace.errors import InfeasibleError
from headrace.scuc.tuning import DispatchTuning, SolverTuning
from tests.support.frozen import edited
from tests.support.in_process import solve_inline
from tests.support.reference.paper import with_settings

DATA = Path(__file__).parents[1] / "data"


def field(name):
    return read_case(DATA / "field" / name)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("reserve-at-fork", 12_420),
        ("reserve-at-fork-fails", 15_594),
        ("cvar-with-lole-cap", 355_009),
        ("free-water", 0),
        ("shutdown-capacity", 9_600),
        ("head-rounding", 1_625.92),
        ("spilled-lake", 1_625.92),
        ("wet-lake", 0),
    ],
)
def test_the_bound_is_true_and_the_cost_is_near(name, optimum, tmp_path):
    summary = solve_inline(read_case(DATA / "bounds" / name), tmp_path, gap=1e-4).summary
    rounding = 1e-5 * optimum + 1e-6  # the optima are given to six figures
    assert summary["objective_bound"] <= optimum + rounding
    assert optimum * (1 - 1e-4) <= summary["objective"] <= optimum * 1.01 + rounding
    assert summary["notes"] == []


@pytest.mark.parametrize(
    ("name", "hour", "price"),
    [("price-when-shedding", 18, 2000), ("price-of-dear-unit", 18, 300), ("price-under-ramp", 0, -80)],
)
def test_an_idle_unit_does_not_bend_the_price(name, hour, price, tmp_path):
    buses = solve_inline(field(name), tmp_path, gap=1e-4).schedule("buses")
    assert buses["price_per_mwh"].iloc[hour] == pytest.approx(price)


@pytest.mark.parametrize(
    ("name", "before_penalties", "waived"),
    [
        ("gas-outage-must-run", 76_800, {"stop": 4}),
        ("gas-outage-min-up", 76_800, {"stop": 3}),
        ("gas-shortage-one-scenario", 117_120, {"stop": 0.1 * 4}),
        ("well-minimum-above-demand", 72_000, {"well_minimum": 240}),
        ("river-dries-min-up", 164_700, {"stop": 3}),
        ("lake-below-rule-curve", 71_800, {"rule_curve": 3 - 0.9}),
        ("message-names-no-contract", 136_800, {"stop": 4}),
    ],
)
def test_a_limit_that_cannot_be_met_gives_way(name, before_penalties, waived, tmp_path):
    summary = solve_inline(field(name), tmp_path, gap=1e-4).summary
    assert sum(summary["costs"].values()) == pytest.approx(before_penalties, rel=1e-4)
    amounts = {kind: each["expected_amount"] for kind, each in summary["waivers"].items()}
    assert {kind: amount for kind, amount in amounts.items() if amount} == pytest.approx(waived)


def test_load_that_cannot_be_shed_is_named(tmp_path):
    with pytest.raises(InfeasibleError, match=r"T18:00.* Town is 20 MW short"):
        solve_inline(field("message-names-no-bus"), tmp_path)


RELEASED = ("hydro", "Upper", {"initial_release_m3s": 50.0})


@pytest.mark.parametrize(
    ("name", "change", "cost"),
    [
        ("river-starts-empty", None, 13_500),
        ("river-starts-empty", RELEASED, 0),
        ("river-starts-empty-min-flow", None, 2_173_500),
        ("river-starts-empty-min-flow", RELEASED, 0),
        ("river-starts-empty-ramp", RELEASED, 0),
        ("reserve-from-hydro", None, 120_000),
        ("reserve-from-hydro", ("hydro", "Dam", {"max_reserve_mw": 200.0}), 0),
        ("reserve-from-battery", None, 168_000),
        ("reserve-from-battery", ("storage", "Battery", {"max_reserve_mw": 30.0}), 48_000),
        ("negative-net-inflow", None, 109_800),
        ("negative-net-load", None, 42_000),
        ("negative-fuel-price", None, 28_800),
        ("thermal-derate", None, 46_800),
        ("zero-reactance-tie", None, 72_000),
    ],
)
def test_the_cost(name, change, cost, tmp_path):
    case = edited(field(name), *change[:2], **change[2]) if change else field(name)
    results = solve_inline(case, tmp_path, gap=1e-4)
    assert results.expected_cost == pytest.approx(cost, abs=0.01)
    assert results.status == "gap_reached"
    assert results.summary["notes"] == []


def test_a_cases_own_scenarios_are_reduced_only_on_request(tmp_path):
    case = field("own-scenarios-not-reduced")
    assert len(solve_inline(case, tmp_path / "all").scenarios) == 4
    assert len(solve_inline(case, tmp_path / "two", scenarios=2).scenarios) == 2


def test_own_scenarios_lose_load_to_outages_only_when_combined_with_samples(tmp_path):
    case = field("own-scenarios-drop-outages")
    assert solve_inline(case, tmp_path / "alone").summary["eens_mwh"] == 0
    combined = with_settings(case, "uncertainty", combine_own_scenarios=True, samples=20, scenarios=6)
    assert solve_inline(combined, tmp_path / "combined").summary["eens_mwh"] > 0


def test_a_cascade_with_wide_heads_is_planned_though_highs_fails_on_one_of_its_lps(tmp_path):
    first_pass = {
        "tuning": Tuning(rounds=0),
        "solver_tuning": SolverTuning(dispatch=DispatchTuning(extensive_work_s=0.0)),
    }
    results = solve_inline(field("cascade-variable-head"), tmp_path, gap=0.01, solvers=2, **first_pass)
    # The optimum is known to lie between these.
    assert 1_174_925 < results.lower_bound < results.expected_cost < 1_260_215
