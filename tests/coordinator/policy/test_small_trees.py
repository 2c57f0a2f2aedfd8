"""A policy's bound and its operation enclose the optimum of the whole tree, which the reference solves."""

import random
from dataclasses import replace

import pytest

from headrace.case.settings import Risk
from headrace.scuc.tuning import PolicyTuning, SolverTuning
from tests.support.policies import simulate_inline, train_inline
from tests.support.random_cases import FEATURES, STATED_FEATURES, random_case
from tests.support.reference.whole_tree import solve_whole_tree, with_every_path

IN_BLOCKS = SolverTuning(policy=PolicyTuning(hourly_asset_hours=0))
# The reference is slow on whole trees with linepack, whose policies are tested on a smaller case.
HEEDED = [name for name in FEATURES if name not in ("risk", "lole_cap", "linepack", *STATED_FEATURES)]


def small_tree(seed, features):
    case = random_case(seed, features)
    known = max(case.horizon.periods - 2, min(case.horizon.first_stage_periods, 1))
    if known > case.horizon.first_stage_periods or len(case.scenarios) != 2:
        return small_tree(
            seed + 1000, features
        )  # at most two draws of two, which the reference solves quickly
    if case.horizon.first_stage_periods >= case.horizon.periods:
        return small_tree(seed + 1000, features)
    return replace(case, risk=Risk())


def features_of(seed):
    """Twelve seeds in a row hold every feature but those that a user states."""
    order = random.Random(seed // 12).sample(HEEDED, len(HEEDED))
    return ["hydro", *order[seed % 12 :: 12]]


def check_enclosed(case, out, gap):
    """Returns the bound on hours, the optimum and the cost of operating."""
    reference = solve_whole_tree(case, gap=1e-4, time_limit_s=10)
    hourly, in_blocks = (
        train_inline(case, out / name, tuning, gap=1e-3)
        for name, tuning in (("hours", None), ("blocks", IN_BLOCKS))
    )
    slack = 1e-6 * abs(reference.optimum) + 1e-3
    assert hourly.status == in_blocks.status == "gap_reached"
    assert max(hourly.lower_bound, in_blocks.lower_bound) <= reference.optimum + slack
    operated = simulate_inline(with_every_path(case), hourly, out / "operated", gap=gap)
    assert operated.lower_bound <= reference.optimum + slack
    if "waivers" not in operated.summary:
        assert operated.expected_cost >= reference.bound - 100 * slack
    return hourly.lower_bound, reference.optimum, operated.expected_cost


@pytest.mark.parametrize("seed", range(12))
def test_with_commitment(tmp_path, seed):
    check_enclosed(small_tree(seed, features_of(seed)), tmp_path, gap=0.02)


@pytest.mark.usefixtures("no_report")
def test_with_own_constraints_and_modes(tmp_path):
    check_enclosed(small_tree(2, ["simple_units", *STATED_FEATURES]), tmp_path, gap=0.02)


def without_commitment(case):
    free = {"min_mw": 0.0, "startup_cost": 0.0, "min_up_h": 1, "min_down_h": 1}
    thermal = tuple(
        replace(unit, **free, ramp_up_mw_h=unit.max_mw, ramp_down_mw_h=unit.max_mw) for unit in case.thermal
    )
    curves = []
    for unit in thermal:
        full = max((p for p in case.fuel_curves if p.unit == unit.unit), key=lambda point: point.output_mw)
        curves += [replace(full, output_mw=0.0, fuel_mmbtu_h=0.0), full]
    hydro = tuple(
        replace(plant, **free, min_discharge_m3s=0.0, ramp_mw_h=plant.max_mw, delay_h=0)
        for plant in case.hydro
    )
    return replace(case, thermal=thermal, fuel_curves=tuple(curves), hydro=hydro)


@pytest.mark.parametrize(
    ("seed", "features"),
    list(enumerate([[], ["grid"], ["gas"], ["gas_storage", "grid"], ["storage"], ["fuel_stocks"]])),
)
def test_without_commitment_both_are_within_half_a_percent(tmp_path, seed, features):
    bound, optimum, cost = check_enclosed(
        without_commitment(small_tree(seed, ["hydro", *features])), tmp_path, gap=1e-4
    )
    assert [bound, cost] == pytest.approx([optimum, optimum], rel=0.005)
