"""G gives up to 100 MW at 10 a MWh. For two hours 5 MW more is wanted, and an LP takes it from part of P."""

import time
from dataclasses import replace

import numpy as np
import pytest

from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.milp import Milp
from headrace.scuc.heuristics.dive import dive
from headrace.scuc.heuristics.polish import Relaxation, Round, polish
from headrace.scuc.heuristics.quick_round import round_all_up
from headrace.scuc.heuristics.round_runs import round_runs
from headrace.scuc.heuristics.search import Search
from headrace.scuc.tuning import HeuristicTuning, SolverTuning
from tests.support.one_unit import one_unit
from tests.support.reference.paper import HOUR_HM3, optimum, relaxed, with_plant, with_unit

LOAD_MW = [50, 105, 105, 50, 50, 50]
SHED = 400 * 10 + 10 * 100
RUN = 390 * 10 + 20 * 20  # P's minimum of 10 MW, at 20 a MWh, before its start


def peak(startup_cost, tuning=None, **fields):
    return relaxed(with_unit(one_unit(LOAD_MW), "P", 20, startup_cost=startup_cost, **fields), tuning)


def test_quick_rounding_runs_whatever_the_lp_uses_for_its_minimum_time():
    model, lp = peak(100.0, min_up_h=3)
    assert 0 < model.on.value(lp.x)[1, 1] < 1
    on = model.on.value(round_all_up(model, lp.x))[:, 1]
    assert (on[1], on[2], on.sum()) == (1, 1, 3)


@pytest.mark.parametrize(("startup_cost", "cost"), [(100.0, RUN + 100), (2000.0, SHED)])
def test_a_run_is_rounded_the_cheaper_way(startup_cost, cost):
    model, lp = peak(startup_cost)
    assert lp.objective < cost - 50
    assert round_runs(model, lp, 1.0, 0.45, np.inf, Clock(None)) and dive(model, lp, 1.0)
    assert lp.objective == pytest.approx(cost)


def test_a_dive_rounds_up():
    model, lp = peak(100.0)
    assert dive(model, lp, 1e4)
    assert lp.objective == pytest.approx(RUN + 100)


def test_polishing_undoes_a_dear_start():
    model, lp = peak(2000.0)
    search, relaxation = Search(model, lp, 0.0, Clock(None)), Relaxation.of(model, lp.x, lp.duals())
    assert search.hold(round_all_up(model, lp.x))
    assert lp.objective == pytest.approx(RUN + 2000)
    search.free()
    assert search.hold(polish(model, lp.x, relaxation, Round(24, 0, True), 1.0, Clock(None)))
    assert lp.objective == pytest.approx(SHED)


@pytest.mark.parametrize(("limit_s", "most_s"), [(5.0, 5.0), (None, HeuristicTuning().rescue_s)])
def test_the_rescue_search_heeds_the_tasks_time_limit(limit_s, most_s, monkeypatch):
    model, lp = peak(2000.0, SolverTuning(heuristics=HeuristicTuning(dives=0)))
    limits_s, solve = [], Milp.solve

    def timed(milp, **options):
        limits_s.append(options["time_limit_s"])
        return solve(milp, **options)

    monkeypatch.setattr(Milp, "solve", timed)
    # On a busy machine the limit would stretch, so the processor is made to seem more than idle.
    monkeypatch.setattr(time, "thread_time", lambda: 10 * time.monotonic())
    Search(model, lp, 0.0, Clock(limit_s)).round(1.0)
    assert lp.objective == pytest.approx(SHED)
    assert limits_s and max(limits_s) <= most_s


def test_out_of_time_the_rescue_still_gives_a_schedule():
    model, lp = peak(2000.0, SolverTuning(heuristics=HeuristicTuning(dives=0)))
    Search(model, lp, 0.0, Clock(0.0)).round(1.0)
    assert lp.solved and set(model.on.value(lp.x).flat) <= {0.0, 1.0}


def test_the_dispatch_makes_the_head_exact():
    """Half the lake must stay, so 50 m3/s run for the hour, at 0.9 MW each."""
    case = with_plant(one_unit([80]), holds_mwh=100, starts_mwh=100, mw_per_m3s_empty=0.8)
    cost, schedule = optimum(
        replace(case, hydro=(replace(case.hydro[0], terminal_volume_hm3=50 * HOUR_HM3),))
    )
    assert (cost, schedule.hydro_output_mw.item()) == pytest.approx((35 * 10, 45), rel=1e-4)
