"""Only infeasibility makes the first prices fall back, and the results say so."""

from dataclasses import replace

import pytest

from headrace.contracts.scuc import LoadBlockTask
from headrace.errors import InfeasibleError, SolveError
from tests.support.in_process import solve_inline
from tests.support.pond import pond
from tests.support.scripted_pool import ScriptedPool


def failing(error, even_with_waivers):
    def script(task, solve):
        if isinstance(task, LoadBlockTask) and (even_with_waivers or not task.waivers):
            raise error
        return solve(replace(task, waivers=False))

    return ScriptedPool(pond(), script)


@pytest.mark.parametrize(("always", "note"), [(False, "let some give way"), (True, "priced at zero")])
def test_an_infeasible_load_block_model_is_noted_and_waives_nothing_in_the_plan(always, note, tmp_path):
    pool = failing(InfeasibleError("no solution"), always)
    summary = solve_inline(pond(), tmp_path, pool).summary
    assert [note in text for text in summary["notes"]] == [True]
    assert summary["status"] == "gap_reached"
    assert {type(task) for task in pool.tasks if task.waivers} == {LoadBlockTask}


def test_any_other_failure_ends_the_study(tmp_path):
    with pytest.raises(SolveError, match="a crash"):
        solve_inline(pond(), tmp_path, failing(SolveError("a crash"), False))
