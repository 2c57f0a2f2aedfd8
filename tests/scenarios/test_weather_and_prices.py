"""Sampled wind, sun and fuel prices."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import headrace
from headrace.api import checked_case
from headrace.case.advice import case_warnings
from headrace.case.power import Renewable
from headrace.case.scenario import Scenario
from headrace.case.writer import write_case
from headrace.scenarios.factors import sample_factors
from headrace.scenarios.source import LocalScenarioSource
from tests.support.in_process import solve_inline
from tests.support.one_unit import one_unit
from tests.support.reference import solve_reference

WIND = np.array([0.2, 0.9, 0.5, 1.0, 0.1, 0.8])


def windy(**settings):
    case = one_unit([80.0] * 6)
    units = (
        Renewable(unit="Wind", bus="B", capacity_mw=30, profile="wind"),
        Renewable(unit="Sun", bus="B", capacity_mw=10, profile="sun", sigma=0.1),
        Renewable(unit="Fixed", bus="B", capacity_mw=5, profile="fixed", sigma=0),
    )
    return replace(
        case,
        horizon=replace(case.horizon, period=2, first_stage_periods=1),
        renewables=units,
        profiles={**case.profiles, "wind": WIND, "sun": WIND / 2, "fixed": WIND / 3},
        uncertainty=replace(case.uncertainty, **{"renewable_sigma": 0.4, "fuel_price_sigma": 0.3} | settings),
    )


def test_the_factors_have_their_means_spreads_and_correlations():
    case = checked_case(windy(renewable_correlation=0.6, fuel_price_autocorrelation=0.8))
    factors = sample_factors(case, 10_000, 2, np.random.default_rng(1))
    logs = {name: np.log(values) for name, values in factors.items()}
    spreads = {name: values.std() for name, values in logs.items()}
    assert spreads == pytest.approx({"wind": 0.4, "sun": 0.1, "sampled_fuel_price": 0.3}, rel=0.02)
    assert [values.mean() for values in factors.values()] == pytest.approx([1, 1, 1], abs=0.005)
    assert np.corrcoef(logs["wind"][:, 0], logs["sun"][:, 0])[0, 1] == pytest.approx(0.6, abs=0.02)
    assert np.corrcoef(logs["sampled_fuel_price"].T)[0, 1] == pytest.approx(0.8, abs=0.02)


def test_wind_keeps_to_its_capacity_and_the_other_draws_stay():
    plain = replace(windy(load_sigma=0.1, fuel_price_sigma=0), renewables=())
    source, load = LocalScenarioSource(), plain.loads[0].profile
    before, after = (
        source.generate(case, samples=40, count=40, seed=2)
        for case in (plain, checked_case(windy(load_sigma=0.1)))
    )
    assert {tuple(each.profiles[load]) for each in before} == {tuple(each.profiles[load]) for each in after}
    wind = np.array([each.profiles["wind"] for each in after])
    assert (wind.max(), (wind[:, :2] == WIND[:2]).all(), np.ptp(wind[:, 4]) > 0.05) == (1, True, True)


def test_a_study_on_them_has_the_reference_cost_and_its_scenarios_can_be_reused(tmp_path):
    write_case(windy(scenarios=3), tmp_path / "case")
    case = headrace.read_case(tmp_path / "case")
    results = solve_inline(case, tmp_path / "out", gap=1e-6)
    shutil.copytree(tmp_path / "out/scenarios", tmp_path / "case/scenarios")
    fixed = headrace.read_case(tmp_path / "case")
    assert all(np.ptp(each.profiles["sampled_fuel_price"]) > 0 for each in fixed.scenarios)
    assert results.expected_cost == pytest.approx(solve_reference(fixed).optimum, rel=1e-5)


def test_the_audit_allows_capped_draws_on_own_scenarios_but_no_other_shape(tmp_path):
    case = windy(combine_own_scenarios=True, scenarios=4, samples=4)
    case = checked_case(replace(case, scenarios=(Scenario(name="own", probability=1.0),)))
    results = solve_inline(case, tmp_path)
    other = replace(case, profiles={**case.profiles, "wind": WIND * [1, 1, 1, 1, 1, 0.5]})
    assert "differs from the case's" in str(headrace.audit(other, results))


def test_a_profile_that_a_load_follows_is_left_alone():
    case = windy()
    case = replace(case, renewables=(replace(case.renewables[0], profile=case.loads[0].profile),))
    assert case.profile_errors == {}
    assert {"does not apply to 'Wind'", "does not apply to 'G'"} <= {
        w.cause.split(",")[0] for w in case_warnings(case)
    }
