"""Meets a cap on the expected hours with shedding: as a row of the extensive form, or by a price on them."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.study import LoleCap, StudyOptions
from headrace.coordinator.dual.first_prices import first_prices
from headrace.coordinator.planner import Planner
from headrace.coordinator.primal.extensive_form import is_small, solve_extensive_form
from headrace.coordinator.primal.recovery import Recovery, unless_stranded
from headrace.coordinator.primal.sweep import schedule_tree
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.standing import check_bound
from headrace.coordinator.runtime.task_runner import started


async def meet_cap(planner: Planner, options: StudyOptions, cap_h: float, cost_bound: float) -> LoleCap:
    """Moves a finished, uncapped planner to the cheapest schedule found within the cap, or the closest.

    `cost_bound` is on the expected cost without the cap.
    """
    problem, standing = planner.problem, planner.standing
    uncapped = LoleCap(
        met=True,
        uncapped_cost=problem.expected(standing.decisions, "cost"),
        uncapped_lower_bound=cost_bound,
        uncapped_lole_h=problem.expected(standing.decisions, "shed_hours"),
    )
    check_bound(cost_bound, uncapped.uncapped_cost)
    if not problem.hours_over_cap(standing.decisions):
        return uncapped

    def offer(decisions: Decisions, dispatched_as_one: bool = False) -> None:
        check_bound(uncapped_bound, problem.objective(decisions))
        if _rank(problem, decisions) < _rank(problem, standing.decisions):
            planner.adopt(decisions, dispatched_as_one=dispatched_as_one)

    def is_met() -> bool:
        """A bound on the capped problem counts only beside a schedule that keeps the cap."""
        if met := not problem.hours_over_cap(standing.decisions):
            standing.raise_bound(capped_bound)
        return met

    uncapped_bound = capped_bound = standing.bound
    weights = problem.risk_weights(problem.tally(standing.decisions, "cost"))
    for share in problem.tuning.extensive_gap_shares if is_small(problem) else ():
        incumbent = standing.decisions if is_met() else {}
        if problem.runner.remaining_s <= 0 or (incumbent and not standing.needs_work):
            break
        found = await solve_extensive_form(problem, incumbent, share * options.gap, cap_lole=True)
        capped_bound = max(capped_bound, found.bound)
        if found.decisions:
            offer(found.decisions, dispatched_as_one=True)
        if not (found.decisions and found.finished):
            break
    if not is_met():
        schedules, price = await _search_price(problem, options, weights)
        for decisions in schedules:
            offer(decisions)
        if price is not None:
            capped_bound = max(
                capped_bound, await _priced_bound(problem, options, weights, price) - price * cap_h
            )
    met = is_met()
    planner.prover.record("LOLE cap")
    return replace(uncapped, met=met)


def _rank(problem: Problem, decisions: Decisions) -> tuple[float, float]:
    return problem.hours_over_cap(decisions), problem.objective(decisions)


async def _search_price(
    problem: Problem, options: StudyOptions, weights: Floats
) -> tuple[list[Decisions], float | None]:
    """Raises the price until the cap is met, then halves its way back.

    Returns every schedule found, and the lowest price that met the cap.
    """
    case, tuning = problem.tree.case, problem.tuning
    dearest = max((contract.price_per_mwh for contract in case.shedding), default=1.0)
    price = tuning.first_shed_price * max(dearest * sum(abs(load.peak_mw) for load in case.loads), 1.0)
    found, enough, too_low, raises, halvings = [], None, price / tuning.shed_price_growth, 0, 0
    while raises < tuning.shed_price_raises and halvings <= tuning.shed_price_halvings:
        with started([_schedule(replace(problem, shed_hour_price=price), options.gap, weights)]) as (job,):
            decisions = await unless_stranded(problem, job)
        if decisions is None:
            break
        found.append(decisions)
        if problem.hours_over_cap(decisions):
            too_low = price
        else:
            enough = price
        if enough is None:
            price, raises = price * tuning.shed_price_growth, raises + 1
        else:
            price, halvings = float(np.sqrt(too_low * enough)), halvings + 1
    return found, enough


async def _schedule(priced: Problem, gap: float, weights: Floats) -> Decisions:
    terminal = await first_prices(priced, gap, weights)
    priced.runner.begin("schedule", len(priced.nodes))
    return await schedule_tree(priced, Recovery(priced, terminal, np.full(len(priced.tree.nodes), gap)))


async def _priced_bound(problem: Problem, options: StudyOptions, weights: Floats, price: float) -> float:
    """On the objective plus the price of the expected hours with shedding, for any schedule."""
    planner = Planner(replace(problem, shed_hour_price=price), options, None)
    with started([planner.first_pass(weights)]) as (job,):
        await problem.runner.in_time(job)
    if planner.standing.needs_work:
        await planner.prover.integer_bounds(0)
    return planner.standing.bound
