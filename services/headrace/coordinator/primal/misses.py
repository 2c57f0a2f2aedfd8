"""Finds what missing its targets really costs a period, by planning the next ones in load blocks.

A target's penalties suppose that a miss can be made up later, at about the same price. That is wrong for a
lake that will spill with its plant flat out, or for a surplus with no fuel left to save.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import FutureCut, LoadBlockResult, LoadBlockTask
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.tree import Node
from headrace.errors import InfeasibleError


async def miss_prices(
    problem: Problem, terminal: TerminalValues, node: Node, stores: Floats, priority: int
) -> Floats | None:
    """By store, what ending one unit higher loses against its price. None if the miss costs little."""
    tree, tuning = problem.tree, problem.tuning
    later = [node]
    while len(later) <= tuning.miss_periods and len(children := tree.children[later[-1].index]) == 1:
        later += children
    if not (later := later[1:]):
        return None
    prices, miss = terminal.prices[[each.index for each in later]], stores - terminal.targets[node.index]
    miss *= tree.stores.lasting
    if np.abs(prices).max(axis=0) @ np.abs(miss) <= tuning.large_miss_share * terminal.allowance:
        return None
    cuts = []
    if tree.children[later[-1].index]:
        closing = problem.end_prices(later[-1], terminal.prices, terminal.branch_weights)
        cuts.append(FutureCut(branch=0, cost=0.0, prices=closing))
    task = LoadBlockTask(
        stretches=tree.stretches(later),
        coupling=problem.coupling,
        waivers=problem.waivers,
        shed_hour_price=problem.shed_hour_price,
        start_stores=stores,
        future_cuts=tuple(cuts),
        branch_weights=np.ones(1),
    )
    problem.runner.expect(1)
    try:
        result, _ = await problem.runner.solve(task, LoadBlockResult, priority)
    except InfeasibleError:  # the hourly model may still have a solution
        return None
    lost = (prices[0] - result.prices[0]) * tree.stores.lasting
    # The cost-to-go is convex, so its slope here overstates the loss if anything.
    return lost if lost @ miss > tuning.dear_miss_share * terminal.allowance else None
