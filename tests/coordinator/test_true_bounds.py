"""Random tiny cases against the undecomposed model: bound <= optimum <= cost."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from headrace.contracts.scuc import CommitTask
from headrace.coordinator.tuning import Tuning
from tests.support.brackets import assert_brackets
from tests.support.one_unit import one_unit
from tests.support.random_cases import EXACT_FEATURES, random_case
from tests.support.reference import Reference
from tests.support.scripted_pool import ScriptedPool
from tests.support.soak import Truth, faults_of, run_trial
from tests.support.soak.design import CASES, NAMES, each_feature_once, features_of

ALL_BUT_THE_CAP = tuple(name for name in EXACT_FEATURES if name != "lole_cap")
# As for a study too large for one MILP, whose own bound would hide a false one from the prices.
PRICES_ALONE = Tuning(extensive_form=False, rounds=1)


@pytest.mark.parametrize(("seed", "features"), each_feature_once(), ids=str)
def test_a_share_of_the_soak(seed, features):
    assert run_trial(seed, features, longest_cpu_s=math.inf).faults == []


def test_a_small_overrun_of_a_fuel_cap_is_charged_by_the_audit_too():
    assert run_trial(106, ["combined_cycles", "line_losses", "tight_fuel_cap"]).faults == []


def test_a_wells_waiver_is_not_charged_for_the_margin_of_a_local_cut():
    assert (
        run_trial(740, ["gas_bypass", "ramp_limited_reserve", "well_minimum", "zero_reactance"]).faults == []
    )


def test_the_whole_soak_holds_every_pair_of_features():
    met = {pair for seed in range(CASES) for pair in combinations(sorted(features_of(seed)), 2)}
    assert met == set(combinations(sorted(NAMES), 2))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"objective_bound": 100.1}, "false bound"),
        ({"objective": 98.9}, "below the reference's bound"),
        ({"objective": 101.1}, "far from the optimum"),
        ({"penalties": {"waivers": 1.0}}, "feasible without"),
        ({"notes": ["the two models disagree"]}, "disagree"),
        ({"lole_cap": {"met": False}}, "missed a cap"),
    ],
)
def test_the_soak_notices(change, fault):
    truth = Truth(Reference(bound=99.0, optimum=100.0), waivers=False, cap_met=True)
    sound = {"objective_bound": 100.0, "objective": 101.0, "penalties": {}, "notes": []}
    assert list(faults_of(sound, truth, must_be_near=True)) == []
    [found] = faults_of(sound | change, truth, must_be_near=True)
    assert fault in found


def test_prices_bound_many_features_together(tmp_path):
    assert_brackets(random_case(1, ALL_BUT_THE_CAP), tmp_path, 0.01, tuning=PRICES_ALONE)


@pytest.mark.parametrize("coupling", ["rule", "reservoir"])
@pytest.mark.parametrize("dual", ["bundle", "subgradient"])
def test_either_coupling_and_either_method(coupling, dual, tmp_path):
    assert_brackets(
        random_case(5, ["rules"]), tmp_path, 0.0, coupling=coupling, dual=dual, tuning=PRICES_ALONE
    )


@pytest.mark.parametrize(
    "horizon",
    [{"period": 1000}, {"first_stage_periods": 0}, {"first_stage_periods": 99}, {"period": 1}],
    ids=["one period", "no first stage", "no second stage", "hourly periods"],
)
def test_any_shape_of_tree_on_one_bus(horizon, tmp_path):
    case = replace(random_case(3, ["hydro"]), scenarios=())
    case = replace(case, horizon=replace(case.horizon, **horizon))
    assert len(case.buses) == 1
    assert not case.gas_nodes
    assert assert_brackets(case, tmp_path, 0.01)["status"] == "gap_reached"


def test_a_price_on_shed_hours_meets_the_cap_in_a_large_study(tmp_path):
    case = one_unit([50, 50, 104, 104, 50, 50])
    dear = replace(case.thermal[0], unit="P", fuel_price_per_mmbtu=9.0, initial_h=-1, initial_mw=0.0)
    case = replace(
        case,
        thermal=(*case.thermal, dear),
        fuel_curves=(*case.fuel_curves, *(replace(point, unit="P") for point in case.fuel_curves)),
        reliability=replace(case.reliability, max_lole_h=0.0),
    )
    summary = assert_brackets(case, tmp_path, 0.01, tuning=PRICES_ALONE)
    # Shedding 4 MW costs 400 an hour. P's 10 MW cost 900, and save 60 of G's fuel.
    assert summary["lole_cap"]["uncapped_lole_h"] == 2
    assert summary["lole_h"] == 0
    assert summary["lole_cap"]["cost"] == pytest.approx(2 * (900 - 60 - 400))


def test_a_reweighted_first_bound_holds_at_any_prices_on_units(tmp_path):
    """With a spare solver, periods are bounded before those prices are known, and only some again after."""

    def script(task, solve):
        result = solve(task)
        if isinstance(task, CommitTask):
            return replace(result, end_on_prices=np.full(len(result.end_on_prices), -1e5))
        return result

    case = random_case(5, ["risk", "hydro"])
    assert_brackets(case, tmp_path, 0.05, pool=ScriptedPool(case, script), solvers=8)
