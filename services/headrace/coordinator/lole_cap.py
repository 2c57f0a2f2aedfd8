"""Meets a cap on the expected hours with shedding, by searching for a price on such hours."""

from dataclasses import replace

import numpy as np

from headrace.contracts.study import LoleCap, StudyOptions
from headrace.coordinator.planner import Planner
from headrace.coordinator.primal.extensive_form import EXTENSIVE_GAP_SHARES, is_small, solve_extensive_form
from headrace.coordinator.primal.recovery import Decisions, tally
from headrace.coordinator.problem.problem import Problem

_FIRST_PRICE = 0.003  # of what it costs to shed the whole peak load for an hour
_GROWTH, _RAISES, _HALVINGS = 6.0, 6, 3
_SLACK_H = 1e-9


def lole_h(problem: Problem, decisions: Decisions) -> float:
    return problem.expectation(tally(problem, decisions, "shed_hours"), problem.tree.probabilities)


async def meet_cap(planner: Planner, options: StudyOptions, cap_h: float) -> LoleCap:
    """Moves a finished, uncapped planner to the cheapest schedule found within the cap, or the closest."""
    problem = planner.problem
    expected_cost = problem.expectation(tally(problem, planner.decisions, "cost"), problem.tree.probabilities)
    uncapped = LoleCap(
        met=True,
        uncapped_cost=expected_cost,
        uncapped_lower_bound=planner.bound,
        uncapped_lole_h=lole_h(problem, planner.decisions),
    )
    if uncapped.uncapped_lole_h <= cap_h + _SLACK_H:
        return uncapped

    def rank(decisions: Decisions) -> tuple[float, float]:
        return max(lole_h(problem, decisions) - cap_h - _SLACK_H, 0.0), planner.objective(decisions)

    found, bound = [planner.decisions], planner.bound
    if is_small(problem):
        problem.runner.begin("improve", 1)
        decisions, proven, _ = await solve_extensive_form(
            problem, {}, EXTENSIVE_GAP_SHARES[0] * options.gap, cap_lole=True
        )
        found += [decisions] if decisions else []
        bound = max(bound, proven)
    if rank(min(found, key=rank))[0] > 0:
        priced = await _search_price(problem, options, cap_h, found)
        if priced and np.isfinite(bound):
            # The cap, relaxed: the priced problem's bound, less the price of the hours allowed.
            await priced.first_pass()
            await priced.tighten(0)
            bound = max(bound, priced.bound - priced.problem.shed_hour_price * cap_h)
    best = min(found, key=rank)
    met = rank(best)[0] == 0
    planner.adopt(best, bound if met and np.isfinite(bound) else 0.0)
    planner.record("LOLE cap")
    return replace(uncapped, met=met)


async def _search_price(
    problem: Problem, options: StudyOptions, cap_h: float, found: list[Decisions]
) -> Planner | None:
    """Raises the price until the cap is met, then halves its way back. Returns the cheapest that met it."""
    case, best = problem.tree.case, None
    dearest = max((contract.price_per_mwh for contract in case.shedding), default=1.0)
    price = _FIRST_PRICE * max(dearest * sum(load.peak_mw for load in case.loads), 1.0)
    too_low, raises, halvings = price / _GROWTH, 0, 0
    while raises < _RAISES and halvings <= _HALVINGS and problem.runner.remaining_s > 0:
        planner = Planner(replace(problem, shed_hour_price=price), options, [])
        await planner.schedule()
        found.append(planner.decisions)
        if lole_h(problem, planner.decisions) <= cap_h + _SLACK_H:
            best = planner
        else:
            too_low = price
        if best is None:
            price, raises = price * _GROWTH, raises + 1
        else:
            price, halvings = float(np.sqrt(too_low * best.problem.shed_hour_price)), halvings + 1
    return best
