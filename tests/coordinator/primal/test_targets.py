"""Lakes that last a season, where a price alone does not say what a period should leave. Worked by hand.

Water is counted in MWh. A flexible unit costs 15 a MWh, and each period has four hours.
"""

from dataclasses import replace

import numpy as np
import pytest

from headrace.case.power import FuelPoint
from headrace.case.scenario import Scenario
from headrace.contracts.scuc import CommitTask, LoadBlockTask
from headrace.coordinator.tuning import Tuning
from headrace.errors import InfeasibleError
from tests.support.in_process import InlinePool, solve_inline
from tests.support.pond import pond
from tests.support.scripted_pool import ScriptedPool

HM3_PER_MWH = 0.0036
FIRST_PASS = Tuning(extensive_form=False, rounds=0)


def lakes(load_mw, *levels_mwh, inflows_mw=()):
    """Each lake is given as its initial, terminal and highest level."""
    case = pond()
    profiles = {"power": np.array(load_mw) / 50} | {f"q{at}": each for at, each in enumerate(inflows_mw)}
    plants = [
        replace(
            case.hydro[0], unit=f"H{at}", catchment=f"C{at}", max_mw=100.0, ramp_mw_h=100.0,
            max_discharge_m3s=100.0, min_up_h=0, min_down_h=0, max_volume_hm3=highest,
            initial_volume_hm3=initial, terminal_volume_hm3=terminal,
            inflow_profile=f"q{at}" if inflows_mw else None,
        )
        for at, (initial, terminal, highest) in enumerate((np.array(levels_mwh) * HM3_PER_MWH).tolist())
    ]  # fmt: skip
    return replace(
        case,
        horizon=replace(case.horizon, hours=4 * len(load_mw)),
        profiles={name: np.repeat(np.array(each, float), 4) for name, each in profiles.items()},
        thermal=(
            replace(case.thermal[0], fuel_price_per_mmbtu=1.5, startup_cost=0.0, min_up_h=1, min_down_h=1),
        ),
        hydro=tuple(plants),
        scenarios=(Scenario(name="only", probability=1.0),),
    )


def with_a_block_unit():
    """240 MWh are needed at once and none later. The lake can spare 200, so the least cost is 40 x 15.

    A unit that gives exactly 50 MW for four hours, at 10 a MWh, sets the price of water in load blocks.
    """
    case = lakes([60, 0, 0], (5000, 4800, 10000))
    unit = replace(
        case.thermal[0], unit="Block", min_mw=49.0, fuel_price_per_mmbtu=1.0, min_up_h=4, initial_h=-9,
        initial_mw=0.0,
    )  # fmt: skip
    curve = tuple(FuelPoint(unit="Block", output_mw=mw, fuel_mmbtu_h=10 * mw) for mw in (49.0, 50.0))
    return replace(case, thermal=(*case.thermal, unit), fuel_curves=(*case.fuel_curves, *curve))


def test_no_fuel_is_burnt_to_keep_water_that_later_periods_cannot_use(tmp_path):
    case = with_a_block_unit()
    blind = solve_inline(case, tmp_path / "blind", tuning=replace(FIRST_PASS, price_misses=False))
    assert blind.expected_cost > 1900
    assert solve_inline(case, tmp_path / "seen", tuning=FIRST_PASS).expected_cost == pytest.approx(600)


def test_a_miss_that_load_blocks_cannot_plan_from_keeps_its_schedule(tmp_path):
    def script(task, solve):
        if isinstance(task, LoadBlockTask) and task.stretches[0].start_hour:
            raise InfeasibleError("no solution")
        return solve(task)

    case = with_a_block_unit()
    results = solve_inline(case, tmp_path, ScriptedPool(case, script), tuning=FIRST_PASS)
    assert results.expected_cost > 1900 and not results.summary["notes"]


def test_targets_spread_the_water_over_periods_that_value_it_alike_and_no_miss_is_looked_into(tmp_path):
    case = lakes([40] * 4, (500, 180, 1000))
    pool = InlinePool(case)
    results = solve_inline(case, tmp_path, pool, tuning=FIRST_PASS)
    assert results.expected_cost == pytest.approx((640 - 320) * 15)
    targets_mwh = [task.end_targets[0] / HM3_PER_MWH for task in pool.tasks if isinstance(task, CommitTask)]
    assert -np.diff([500, *targets_mwh]) == pytest.approx([80] * 4, abs=30)  # a corner has 0 or 160
    assert sum(isinstance(task, LoadBlockTask) for task in pool.tasks) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_while_water_is_free_the_lake_that_refills_slowly_is_spared(order, tmp_path):
    """Both can be full for the last period, which then needs 100 MWh of fuel. Only one has a flood first."""
    flood, trickle = [0] * 7 + [90, 0], [1.6] * 8 + [0]
    case = lakes([1.5] * 8 + [75], (50, 0, 100), (50, 0, 100), inflows_mw=[flood, trickle][::order])
    results = solve_inline(case, tmp_path, tuning=replace(FIRST_PASS, price_misses=False))
    assert results.expected_cost == pytest.approx(100 * 15, rel=1e-4)
