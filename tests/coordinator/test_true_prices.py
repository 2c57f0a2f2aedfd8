"""A price is the slope of the cost with commitments fixed. At a kink it lies between the two slopes."""

import pytest

from headrace.contracts.study import FIRST_STAGE
from headrace.results.tables import ScheduleReader
from tests.support.in_process import solve_inline
from tests.support.probes import assert_true_price, telling_places
from tests.support.random_cases import random_case

POWER, GAS, RESERVE = "bus_price_per_mwh", "gas_node_price_per_mmbtu", "reserve_price_per_mwh"


def money_weights(case, scenarios):
    """What one unit of money in each part adds to the objective."""
    weights, tail = {FIRST_STAGE: 1.0}, 1 - case.risk.cvar_level
    left = tail
    for each in sorted(scenarios, key=lambda each: -each["cost"]):
        left -= (in_tail := min(left, each["probability"]))
        share = case.risk.cvar_weight
        weights[each["name"]] = (1 - share) * each["probability"] + share * in_tail / tail
    return weights


@pytest.mark.parametrize(
    ("series", "seed", "features"),
    [
        (POWER, 20, ["grid", "storage"]),
        (POWER, 22, ["hydro", "reserve", "risk"]),
        (POWER, 22, ["n_minus_1", "dc_links", "renewables"]),
        (GAS, 22, ["gas", "derates"]),
        (GAS, 20, ["gas_storage", "risk"]),
        (GAS, 21, ["well_prices", "daily_wells", "interruptible_gas", "electric_compressor"]),
        (RESERVE, 21, ["ramp_limited_reserve", "switching_limits"]),
        (RESERVE, 20, ["hydro_reserve", "battery_reserve", "risk"]),
    ],
)
def test_a_studys_prices_match_finite_differences(series, seed, features, tmp_path):
    case = random_case(seed, features)
    weights = money_weights(case, solve_inline(case, tmp_path, gap=1e-6).summary["scenarios"])
    split, hours = case.horizon.first_stage_hours, case.horizon.hours
    spans = {part: range(split) if part == FIRST_STAGE else range(split, hours) for part in weights}
    schedules = {
        part: ScheduleReader(case, tmp_path / "schedule" / part, span).read()
        for part, span in spans.items()
        if span
    }
    for part, hour, asset in telling_places(case, schedules, series):
        assert_true_price(case, schedules, series, part, hour, asset, weights[part])
