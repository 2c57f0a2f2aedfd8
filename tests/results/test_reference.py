"""The audit and the reference model were stated apart, so each checks the other's reading of the rules."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from headrace.case.checks import check_case
from headrace.case.power import Load
from headrace.case.settings import Security
from headrace.contracts.study import FIRST_STAGE
from headrace.errors import SolveError
from headrace.results.writer import write_results
from tests.support.one_unit import one_unit
from tests.support.random_cases import (
    BRACKET_FEATURES,
    FEATURES,
    RIVER_FEATURES,
    WAIVER_FEATURES,
    random_case,
)
from tests.support.reference import solve_reference
from tests.support.solved import audited, plan_of

MIXES = [
    (),
    ("must_run", "switching_limits", "startup_tiers", "fuel_prices", "maintenance"),
    ("ramp_limited_reserve", "switching_limits", "risk"),
    ("rules", "run_of_river", "no_plant", "release_limits", "volume_limits"),
    ("head", "lole_cap"),
    ("gas_storage", "derates", "contracts"),
    ("storage_losses", "slow_withdrawal", "dual_fuel", "emissions", "contracts"),
    ("n_minus_1", "dc_links", "renewables", "storage"),
    ("initial_release", "negative_inflow", "hydro_reserve", "battery_reserve"),
    ("wet", "hydro_reserve", "head", "ramp_limited_reserve"),
    ("unit_derates", "hydro_reserve", "battery_reserve", "dc_links", "renewables", "must_run"),
    ("negative_load", "negative_fuel_price", "reserve", "lole_cap"),
    ("zero_reactance", "n_minus_1"),
    ("low_shutdown_capacity", "unit_derates"),
    ("gas_heights", "gas_bypass", "derates"),
    *((feature,) for feature in RIVER_FEATURES),
    ("river_graph", "rules", "pumps", "water_limits", "terminal_values", "availability"),
    (
        "river_graph",
        "earlier_flows",
        "storage",
        "gas_storage",
        "open_windows",
        "fuel_stocks",
        "terminal_cuts",
    ),
    ("river_graph", "hydro_reserve", "turbine_curves", "head_curves"),
    ("link_limits", "link_losses", "line_losses", "n_minus_1", "negative_load", "availability"),
    ("discount", "unequal_periods", "low_shutdown_capacity", "risk", "contracts"),
    ("simple_units", "river_graph", "gas", "emissions", "fuel_stocks", "shedding_profiles"),
]
ALL_FEATURES = FEATURES + WAIVER_FEATURES


@pytest.mark.parametrize("features", MIXES, ids="+".join)
def test_the_audit_accepts_the_reference_schedule_at_the_same_cost(tmp_path, features):
    case = random_case(6, features)
    reference = solve_reference(case, gap=0.01)
    results = audited(case, tmp_path, reference)
    assert results.summary["objective"] == pytest.approx(reference.optimum, rel=1e-6)
    assert results.expected_cost == pytest.approx(reference.expected_cost, rel=1e-6)
    if not set(features) & set(BRACKET_FEATURES):
        assert reference.optimum - reference.bound <= 0.01 * abs(reference.optimum)


@pytest.mark.parametrize(
    ("seed", "feature", "kind"),
    [
        (2, "gas_outage", "stop"),
        (6, "dry_river", "stop"),
        (6, "well_minimum", "well_minimum"),
        (6, "low_lake", "rule_curve"),
        (6, "tight_fuel_cap", "stop"),
    ],
)
def test_the_audit_charges_waivers_as_the_reference_does(tmp_path, seed, feature, kind):
    case = random_case(seed, [feature])
    assert solve_reference(case, gap=0.01).bound == math.inf
    reference = solve_reference(case, gap=0.01, waivers=True)
    summary = audited(case, tmp_path, reference, waivers=True).summary
    assert summary["expected_cost"] == pytest.approx(reference.expected_cost, rel=1e-6)
    assert summary["waivers"][kind]["expected_amount"] > 0
    with pytest.raises(SolveError, match="Audit failed"):
        write_results(plan_of(case, reference), tmp_path)


def test_with_statuses_held_a_price_is_the_cost_of_one_more_mwh():
    case = random_case(6, ["risk"])
    base = solve_reference(case, gap=1e-9)
    nudge = Load(load="Nudge", bus="B1", peak_mw=0.01, profile="nudge")
    profiles = {**case.profiles, "nudge": np.eye(case.horizon.hours)[1]}
    more = solve_reference(
        replace(case, loads=(*case.loads, nudge), profiles=profiles), gap=1e-9, fixed=base.schedules
    )
    shared = base.schedules[FIRST_STAGE]
    assert (more.optimum - base.optimum) / 0.01 == pytest.approx(shared.bus_price_per_mwh[1, 0], rel=1e-3)


def test_held_statuses_are_kept_whatever_they_cost():
    case = one_unit([50.0] * 2)
    idle = replace(solve_reference(case).schedules[FIRST_STAGE], thermal_on=np.zeros((2, 1)))
    assert solve_reference(case, fixed={FIRST_STAGE: idle}).optimum == pytest.approx(2 * 50 * 100)


def test_a_schedule_made_without_n_minus_1_fails_with_it(tmp_path):
    case = random_case(3, ["n_minus_1"])
    careless = solve_reference(replace(case, security=Security()), gap=0.01)
    with pytest.raises(SolveError, match="after the loss of"):
        write_results(plan_of(case, careless), tmp_path)


@pytest.mark.parametrize("seed", range(10))
def test_random_cases_are_valid(seed):
    for features in None, FEATURES, RIVER_FEATURES, ALL_FEATURES:
        assert check_case(random_case(seed, features)) == []


def test_every_pair_of_features_gives_a_valid_case():
    for seed, pair in enumerate(combinations(ALL_FEATURES, 2)):
        assert check_case(random_case(seed, pair)) == [], pair
