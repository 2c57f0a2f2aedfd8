"""What the planner does with its solvers' answers, true and false."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from headrace import read_case
from headrace.case.settings import Risk
from headrace.contracts.scuc import (
    BoundTask,
    CommitTask,
    ExtensiveFormResult,
    ExtensiveFormTask,
    LoadBlockTask,
)
from headrace.coordinator.tuning import Tuning
from headrace.errors import InfeasibleError, SolveError
from tests.support.in_process import solve_inline
from tests.support.needs import ROOT
from tests.support.one_unit import one_unit
from tests.support.pond import pond
from tests.support.scripted_pool import ScriptedPool

LARGE = Tuning(extensive_form=False)
FLAT = one_unit([50] * 4)  # costs 2,000


def unchanged(task, solve):
    return solve(task)


def shifted_bounds(by):
    def script(task, solve):
        result = solve(task)
        return replace(result, bound=result.bound + by) if isinstance(task, BoundTask) else result

    return script


def test_a_false_bound_ends_the_study_and_is_never_shown(tmp_path):
    reports = []
    with pytest.raises(SolveError, match=r"lower bound of 2,010\.00 is above the 2,000\.00"):
        solve_inline(FLAT, tmp_path, ScriptedPool(FLAT, shifted_bounds(5)), on_progress=reports.append)
    assert {report.lower_bound for report in reports} == {None}
    assert not (tmp_path / "summary.json").exists()


def test_a_negative_cost_has_a_negative_bound(tmp_path):
    results = solve_inline(one_unit([50] * 4, fuel_price_per_mmbtu=-1.0), tmp_path, tuning=LARGE)
    assert results.status == "gap_reached"
    assert (results.expected_cost, results.lower_bound) == pytest.approx((-2000, -2000))


def test_risk_aversion_and_a_lole_cap_together_give_a_true_bound(tmp_path):
    case = read_case(ROOT / "tests/data/bounds/cvar-with-lole-cap")
    curves = tuple(point for point in case.fuel_curves if point.unit in ("G", "P"))
    case = replace(case, thermal=case.thermal[:2], fuel_curves=curves)  # the idle units only make it large
    summary = solve_inline(case, tmp_path, gap=1e-4, tuning=LARGE).summary
    assert summary["objective"] == pytest.approx(355_009, rel=1e-5)
    assert 0.95 * 355_009 < summary["objective_bound"] <= 355_009
    assert summary["lole_cap"]["uncapped_lower_bound"] <= summary["lole_cap"]["uncapped_cost"]


def test_the_uncapped_bound_is_on_expected_cost_under_risk_aversion(tmp_path):
    case = replace(pond(), risk=Risk(cvar_level=0.5, cvar_weight=0.9))
    case = replace(case, reliability=replace(case.reliability, max_lole_h=8.0))
    summary = solve_inline(case, tmp_path).summary
    assert summary["lole_cap"]["uncapped_lower_bound"] == summary["lower_bound"] < summary["objective_bound"]


@pytest.mark.parametrize("kind", [CommitTask, BoundTask, ExtensiveFormTask])
def test_infeasibility_starts_the_study_again_with_waivers_on_every_task(kind, tmp_path):
    def script(task, solve):
        if isinstance(task, kind) and not task.waivers:
            if kind is ExtensiveFormTask:
                return ExtensiveFormResult(committed=(), bound=np.inf)
            raise InfeasibleError("no gas")
        return shifted_bounds(-100)(task, solve)

    pool = ScriptedPool(FLAT, script)
    summary = solve_inline(FLAT, tmp_path, pool).summary
    waived = [task.waivers for task in pool.tasks]
    assert waived == sorted(waived)
    assert {type(task) for task in pool.tasks if task.waivers} == {CommitTask, BoundTask, ExtensiveFormTask}
    assert "waivers" in summary
    assert "give way" in summary["notes"][0]
    assert pd.read_csv(tmp_path / "iterations.csv").step.tolist().count("first prices") == 1


def test_what_stays_infeasible_keeps_the_solvers_message(tmp_path):
    def script(task, solve):
        raise InfeasibleError(f"bus B is 50 MW short, waivers {task.waivers}")

    with pytest.raises(InfeasibleError, match=r"^bus B is 50 MW short, waivers True$"):
        solve_inline(FLAT, tmp_path, ScriptedPool(FLAT, script))


def test_a_search_that_strands_itself_keeps_the_schedule_in_hand_and_waives_nothing(tmp_path):
    def script(task, solve):
        if not isinstance(task, CommitTask):
            return shifted_bounds(-100)(task, solve)
        if task.gap < 0.01:
            raise InfeasibleError("stranded")
        return replace(solve(task), rounding_cost=100.0)

    pool = ScriptedPool(FLAT, script)
    assert solve_inline(FLAT, tmp_path, pool, tuning=LARGE).expected_cost == pytest.approx(2000)
    assert any(task.gap < 0.01 for task in pool.of(CommitTask))
    assert not any(task.waivers for task in pool.tasks)


@pytest.mark.parametrize(("extra_cost", "adopted"), [(0.0, True), (1.0, False)])
def test_a_last_dispatch_is_adopted_if_no_dearer_and_its_bound_never(extra_cost, adopted, tmp_path):
    def marked(part):
        schedule = replace(part.schedule, bus_price_per_mwh=np.full((2, 1), 10.001))
        return replace(part, schedule=schedule, cost=part.cost + extra_cost)

    def script(task, solve):
        result = solve(task)
        if isinstance(task, ExtensiveFormTask):
            return replace(result, committed=tuple(map(marked, result.committed)), bound=1e9)
        return result

    pool = ScriptedPool(FLAT, script)
    results = solve_inline(FLAT, tmp_path, pool)
    assert [(task.dispatch_only, len(task.incumbent)) for task in pool.of(ExtensiveFormTask)] == [(True, 2)]
    assert results.lower_bound == pytest.approx(2000)
    prices = pd.read_parquet(tmp_path / "schedule/first-stage/buses.parquet").price_per_mwh
    assert prices.tolist() == pytest.approx([10.001 if adopted else 10] * 2, abs=1e-4)


@pytest.mark.parametrize(
    ("switch", "kind"), [("load_block_prices", LoadBlockTask), ("extensive_form", ExtensiveFormTask)]
)
@pytest.mark.parametrize("on", [True, False])
def test_a_step_that_is_switched_off_asks_for_no_task(switch, kind, on, tmp_path):
    pool = ScriptedPool(pond(), unchanged)
    solve_inline(pond(), tmp_path, pool, tuning=Tuning(**{switch: on}))
    assert bool(pool.of(kind)) == on


@pytest.mark.parametrize("step", ["new prices", "new schedules", "integer bounds"])
def test_each_improvement_step_can_run_alone(step, tmp_path):
    switches = {
        name: name == step.replace(" ", "_") for name in ("new_prices", "new_schedules", "integer_bounds")
    }
    tuning = replace(
        LARGE, load_block_prices=False, rough_first_bounds=False, windows=False, rounds=1, **switches
    )
    solve_inline(pond(), tmp_path, gap=0.0, tuning=tuning)
    assert set(pd.read_csv(tmp_path / "iterations.csv").step) == {"first prices", step}


def test_a_large_study_shows_a_real_bound_before_it_has_a_schedule(tmp_path):
    reports = []
    results = solve_inline(pond(), tmp_path, on_progress=reports.append, tuning=LARGE)
    early = [each.lower_bound for each in reports if each.lower_bound is not None and each.best_cost is None]
    assert early and early[0] == pytest.approx(results.expected_cost, rel=0.01)


def test_periods_are_bounded_hourly_only_while_the_gap_needs_it(tmp_path):
    pools = {gap: ScriptedPool(pond(), shifted_bounds(-1.0)) for gap in (0.5, 1e-6)}
    for gap, pool in pools.items():
        solve_inline(pond(), tmp_path / str(gap), pool, tuning=replace(LARGE, rounds=0), gap=gap)
    assert [all(task.in_blocks for task in pool.of(BoundTask)) for pool in pools.values()] == [True, False]


def test_a_window_mends_what_a_wrong_water_value_did(tmp_path):
    """With no value on water the first period draws on the pond, and the peak then sheds load."""
    plant, peak = replace(pond().hydro[0], min_up_h=1), replace(pond().scenarios[1], probability=1.0)
    case = replace(pond(), hydro=(plant,), scenarios=(peak,))
    only = replace(LARGE, load_block_prices=False, new_prices=False, new_schedules=False, window_share=0.0)
    only = replace(only, least_look_ahead_h=0, most_look_ahead_h=0)
    costs = [
        solve_inline(case, tmp_path / str(on), tuning=replace(only, windows=on)).expected_cost
        for on in (False, True)
    ]
    assert costs[0] > 10_000 and costs[1] == pytest.approx(8 * 50 * 10, abs=1)
