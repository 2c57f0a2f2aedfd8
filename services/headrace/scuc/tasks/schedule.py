"""Schedules one period from a known state: the paper's strategy 2."""

from dataclasses import replace

from headrace.contracts.scuc import CommitResult, CommitTask, Committed
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.heuristics.rounding import round_commitments
from headrace.scuc.heuristics.search import Search
from headrace.scuc.tasks.cache import SolverCache, form_of
from headrace.scuc.tasks.extract import extract
from headrace.scuc.tasks.terminal_value import expected_volumes_hm3, onto_rules, reward_head, value_the_future


def schedule(cache: SolverCache, task: CommitTask) -> CommitResult:
    clock, tuning = Clock(task.time_limit_s), cache.tuning.heuristics
    task = replace(task, gap=max(task.gap, tuning.least_gap))
    model, lp, search = _solve_relaxation(cache, task, clock)
    relaxed_cost = lp.objective
    allowance = max(task.gap * model.cost_scale(lp.x), 1e-9)
    end_on_prices = model.self_schedule.boundary_prices(lp.duals())

    found: list[tuple[float, Committed]] = []
    for _ in range(tuning.attempts):
        if model.program.integer.any():  # otherwise the period is an LP
            round_commitments(model, lp, search, allowance, clock)
        rounded_cost = lp.objective
        search.make_exact(allowance)
        found.append((lp.objective, extract(model, lp.x, lp.duals(), search.dispatcher.free_duals)[0]))
        # True heads or gas limits can make the commitments a poor fit; the model now knows both.
        if (
            lp.objective - rounded_cost <= allowance
            or len(found) == tuning.attempts
            or clock.remaining_s <= 0
        ):
            break
        search.relax()
    cost, committed = min(found, key=lambda attempt: attempt[0])
    return CommitResult(
        committed=committed,
        end_on_prices=end_on_prices,
        rounding_cost=cost - relaxed_cost,
        effort=model.effort(clock.elapsed_s),
    )


def _solve_relaxation(cache: SolverCache, task: CommitTask, clock: Clock) -> tuple[Model, Lp, Search]:
    """Finds most of the lazy rows while water can still be traded, which is much quicker."""
    system, start_hour = cache.system, task.stretches[0].start_hour
    tuning = cache.tuning.acceleration
    form = form_of(task, heads="fixed", water_trades=tuning.daily_water_relaxation)
    model = cache.model(task.stretches, task.start, form, kept=1)
    task, rule_segments = onto_rules(system.case, task)
    value_the_future(model, task)
    if cache.tuning.terminal_value.reward_head:
        reward_head(model, task.end_prices)
    model.daily_water.open(task.start_prices if len(task.start_prices) else task.end_prices, task.end_prices)
    lp = model.open_lp(cache.basis("commit", start_hour))
    search = Search(model, lp, task.gap, clock)
    search.dispatcher.set_heads(expected_volumes_hm3(model, task))
    if model.approach(lp, tuning.water_trade_slack * task.gap):
        cache.remember("commit", start_hour, lp.warm_start())
        model.strengthen(lp)
    model.daily_water.close()
    if not len(task.later_costs):
        search.prefer_rule_segments(rule_segments, task.end_targets)
    search.relax()
    return model, lp, search
