"""Reported values of gas, oil and water, against the reference solved again with a little more in store."""

from functools import cache

import pytest

from tests.support.in_process import solve_inline
from tests.support.reference import solve_reference
from tests.support.reference.paper import (
    HOUR_HM3,
)
from tests.support.soak import PATHS
from tests.support.stores.savings import optimum_with_gift
from tests.support.stores.valued import CASES, COARSE


@cache
def saving(name, store, scenario, period, amount):
    case = CASES[name]
    weight = {each.name: each.probability for each in case.scenarios}.get(scenario, 1.0)
    return (optimum(name) - optimum_with_gift(case, store, scenario, period, amount)) / amount / weight


@cache
def optimum(name):
    return solve_reference(CASES[name], gap=1e-9).optimum


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("name", "path"),
    [
        *((name, "large") for name in CASES),
        ("a lake that stays empty", "default"),
        ("a hidden need", "default"),
    ],
)
def test_a_value_is_what_a_little_more_saves(tmp_path, name, path):
    case = CASES[name]
    results = solve_inline(case, tmp_path, tuning=PATHS[path], solver_tuning=COARSE, gap=0.01)
    if case.hydro:
        rows, amount = (
            results.reservoirs[["scenario", "period", "reservoir", "water_value_per_hm3"]],
            HOUR_HM3,
        )
    else:
        sheet = results.gas_stores if case.gas_storage else results.fuel_stocks
        rows, amount = sheet.drop(columns=["time", "level_mmbtu"]), 1.0
    rows = rows[rows["period"] < case.horizon.periods].to_numpy().tolist()
    truth = [saving(name, store, scenario, period, amount) for scenario, period, store, _ in rows]
    assert max(truth) > 1
    assert [value for *_, value in rows] == pytest.approx(truth, rel=0.01, abs=1e-3)
