"""Schedules a period, or a few, from a known state: the paper's strategy 2."""

from dataclasses import replace

from headrace.contracts.scuc import CommitResult, CommitTask, Committed
from headrace.errors import InfeasibleError
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.heuristics.rounding import round_commitments
from headrace.scuc.heuristics.search import Search
from headrace.scuc.tasks.cache import TRADED, SolverCache, form_of
from headrace.scuc.tasks.extract import extract
from headrace.scuc.tasks.handover import hand_over, meets
from headrace.scuc.tasks.terminal_value import onto_rules, value_the_future


def schedule(cache: SolverCache, task: CommitTask) -> CommitResult:
    clock, tuning = Clock(task.time_limit_s), cache.tuning.heuristics
    task = replace(task, gap=max(task.gap, tuning.least_gap))
    model, lp, search = _solve_relaxation(cache, task, clock)
    relaxed_cost = lp.objective
    allowance = max(task.slack * task.gap * model.cost_scale(lp.x), 1e-9)
    end_on_prices = model.self_schedule.boundary_prices(lp.duals())

    found: list[tuple[float, list[Committed]]] = []
    for _ in range(tuning.attempts):
        if model.program.integer.any():  # otherwise the period is an LP
            round_commitments(model, lp, search, allowance, clock)
        rounded_cost = lp.objective
        search.make_exact(allowance)
        found.append((lp.objective, extract(model, lp.x, lp.duals(), search.dispatcher.free_duals)))
        # True heads or gas limits can make the commitments a poor fit; the model now knows both.
        if (
            lp.objective - rounded_cost <= allowance
            or len(found) == tuning.attempts
            or clock.remaining_s <= 0
        ):
            break
        search.relax()
    cost, committed = min(found, key=lambda attempt: attempt[0])
    if task.handover is not None and not meets(cache.system, committed[-1].end, task.handover.state):
        raise InfeasibleError("the units cannot end as they must for the schedule that follows")
    return CommitResult(
        committed=committed[0],
        following=tuple(committed[1:]),
        end_on_prices=end_on_prices,
        rounding_cost=cost - relaxed_cost,
        effort=model.effort(clock.elapsed_s),
    )


def _solve_relaxation(cache: SolverCache, task: CommitTask, clock: Clock) -> tuple[Model, Lp, Search]:
    """Finds most of the lazy rows while water can still be traded, which is much quicker."""
    system, start_hour = cache.system, task.stretches[0].start_hour
    tuning = cache.tuning.acceleration
    priced = system.case.horizon.periods > 1  # free water is no guide to anything
    trades = tuning.daily_water_relaxation and priced and bool(system.river.span_hm3.any())
    form = form_of(task, heads="fixed", water_trades=trades)
    model = cache.model(task.stretches, task.start, form, task.kept)
    steered = task.handover is None and task.kept == 1
    task, rule_segments = onto_rules(system.case, task)
    if steered:
        value_the_future(model, task)
    elif task.handover is not None:
        hand_over(model, task.handover)
    premium = cache.water_premium
    opening_prices = task.start_prices if len(task.start_prices) else task.end_prices
    model.daily_water.open(premium * opening_prices, premium * task.end_prices)
    kind = TRADED if trades and task.kept == 1 else f"commit {task.kept}"
    lp = model.open_lp(cache.basis(kind, start_hour))
    search = Search(model, lp, task.gap, clock, rescue=steered)
    heads, water = search.dispatcher.heads, system.stores.reservoirs
    heads.expect(task.start.stores[water], task.end_targets[water], task.end_prices[water])
    if steered and not len(task.later_costs):
        search.prefer_rule_segments(rule_segments)
    if model.approach(lp, tuning.water_trade_slack * task.gap):
        cache.remember(kind, start_hour, lp.warm_start())
        model.strengthen(lp, roughly=trades)
    model.daily_water.close()
    search.fix_rule_segments()
    search.relax()
    if steered and (further := model.daily_water.premium(lp)):
        cache.water_premiums.append(premium * further)
    for _ in range(cache.tuning.heuristics.head_rounds):
        if heads.at_stake() <= cache.tuning.heuristics.head_error_share * task.gap * model.cost_scale(lp.x):
            break
        heads.follow()
        search.relax()
    return model, lp, search
