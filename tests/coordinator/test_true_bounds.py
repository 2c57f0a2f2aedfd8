"""Random tiny cases against the undecomposed model: bound <= optimum <= cost."""

from dataclasses import replace

import pytest

from headrace.coordinator.tuning import Tuning
from tests.support.brackets import assert_brackets
from tests.support.one_unit import one_unit
from tests.support.random_cases import EXACT_FEATURES, random_case

ALL_BUT_THE_CAP = tuple(name for name in EXACT_FEATURES if name != "lole_cap")
# As for a study too large for one MILP, whose own bound would hide a false one from the prices.
PRICES_ALONE = Tuning(extensive_form=False, rounds=1)


@pytest.mark.parametrize("seed", [100, 102, 104, 105, 109, 111, 113, 116, 208])
def test_a_study_reaches_its_gap_around_the_optimum(seed, tmp_path):
    assert assert_brackets(random_case(seed), tmp_path, 0.01)["status"] == "gap_reached"


@pytest.mark.parametrize(("seed", "feature"), list(enumerate([*ALL_BUT_THE_CAP, "head"])))
def test_prices_bound_each_feature(seed, feature, tmp_path):
    assert_brackets(random_case(seed, [feature]), tmp_path, 0.0, tuning=PRICES_ALONE)


@pytest.mark.parametrize("seed", [1, 2])
def test_prices_bound_all_features_together(seed, tmp_path):
    assert_brackets(random_case(seed, ALL_BUT_THE_CAP), tmp_path, 0.01, tuning=PRICES_ALONE)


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
