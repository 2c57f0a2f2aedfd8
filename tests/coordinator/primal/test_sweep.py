"""Scenarios scheduled in parts, and periods scheduled again in windows, must still join up exactly."""

from dataclasses import replace

import pytest

from headrace.contracts.scuc import CommitTask
from headrace.coordinator.tuning import Tuning
from headrace.errors import InfeasibleError
from tests.support.in_process import InlinePool, solve_inline
from tests.support.one_unit import one_unit
from tests.support.random_cases import random_case
from tests.support.scripted_pool import ScriptedPool

# Cut wherever possible, and try every window.
EAGER = Tuning(
    extensive_form=False,
    dear_stores=1e9,
    window_share=0.0,
    rounds=1,
    new_prices=False,
    new_schedules=False,
    integer_bounds=False,
)
MIXES = [
    (1, ("river_graph", "storage", "switching_limits")),
    (2, ("rules", "head_curves", "gas", "derates")),
    (4, ("combined_cycles", "fuel_stocks", "maintenance")),
]


def in_short_periods(seed, features):
    case = random_case(seed, features)
    return replace(case, horizon=replace(case.horizon, period=2))


def handovers(tasks):
    return [task for task in tasks if isinstance(task, CommitTask) and task.handover]


@pytest.mark.parametrize(("seed", "features"), MIXES, ids=str)
def test_parts_and_windows_pass_the_audit_and_keep_the_other_plans_bound(seed, features, tmp_path):
    case = in_short_periods(seed, features)
    pool = InlinePool(case)
    parted = solve_inline(case, tmp_path / "parts", pool, tuning=EAGER, solvers=64, gap=1e-4)
    whole = solve_inline(case, tmp_path / "whole", tuning=replace(EAGER, windows=False), gap=1e-4)
    assert {task.kept for task in handovers(pool.tasks)} == {1, 2}
    assert not [note for note in parted.summary["notes"] if "disagree" in note]
    assert whole.lower_bound <= parted.expected_cost and parted.lower_bound <= whole.expected_cost


def test_without_spare_solvers_no_scenario_is_cut(tmp_path):
    case = in_short_periods(*MIXES[0])
    pool = InlinePool(case)
    solve_inline(case, tmp_path, pool, tuning=replace(EAGER, windows=False), solvers=1)
    assert not handovers(pool.tasks)


def test_parts_that_cannot_be_joined_give_the_schedule_of_one_chain(tmp_path):
    def script(task, solve):
        if handovers([task]):
            raise InfeasibleError("no schedule found")
        return solve(task)

    case, tuning = in_short_periods(*MIXES[0]), replace(EAGER, windows=False, most_lead_share=0.0)
    pool = ScriptedPool(case, script)
    parted = solve_inline(case, tmp_path / "parts", pool, tuning=tuning, solvers=64)
    assert handovers(pool.of(CommitTask)) and "waivers" not in parted.summary["penalties"]
    whole = solve_inline(case, tmp_path / "whole", tuning=tuning)
    assert parted.expected_cost == pytest.approx(whole.expected_cost, rel=0.02)


def test_a_part_that_cannot_be_handed_over_to_keeps_the_rest_of_its_draft(tmp_path):
    case = one_unit([50, 60] * 12)
    case = replace(case, horizon=replace(case.horizon, period=2))
    tuning, refused = replace(EAGER, windows=False, parts_a_solver=1), []

    def script(task, solve):
        if handovers([task]) and not refused:
            refused.append(task.stretches[0].start_hour)
            raise InfeasibleError("no schedule found")
        return solve(task)

    pool = ScriptedPool(case, script)
    solve_inline(case, tmp_path, pool, tuning=tuning, solvers=2)
    last = case.horizon.hours - 2
    assert [task.stretches[0].start_hour for task in handovers(pool.of(CommitTask))][1] == refused[0] + 2
    assert sum(task.stretches[0].start_hour == last for task in pool.of(CommitTask)) == 1
