"""The two small reference cases, against optima from a monolithic MILP that we did not write."""

import json
from pathlib import Path

import pytest

from headrace import read_case
from tests.support.in_process import solve_inline
from tests.support.soak.switches import SWITCHES, without

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("coupling", ["rule", "reservoir"])
@pytest.mark.parametrize("name", ["small-winter", "small-cascade"])
def test_the_bound_and_cost_bracket_the_known_optimum(name, coupling, tmp_path):
    known = json.loads((DATA / f"{name}.optimum.json").read_text())[coupling]
    results = solve_inline(read_case(DATA / name), tmp_path, coupling=coupling)
    assert results.status == "gap_reached"
    assert results.lower_bound <= known["best_cost"]
    assert known["proven_lower_bound"] * (1 - 1e-5) <= results.expected_cost <= known["best_cost"] * 1.01


def test_the_known_optimum_is_reached_with_every_acceleration_off(tmp_path):
    known = json.loads((DATA / "small-winter.optimum.json").read_text())["rule"]
    off = without(*(switch for switch in SWITCHES if switch != "tuning.extensive_form"))
    results = solve_inline(read_case(DATA / "small-winter"), tmp_path, coupling="rule", **off)
    assert results.status == "gap_reached"
    assert results.lower_bound <= known["best_cost"]
    assert known["proven_lower_bound"] * (1 - 1e-5) <= results.expected_cost <= known["best_cost"] * 1.01
