"""First prices and targets from the load-block model: a scenario at a time, with Benders cuts at the fork."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import FutureCut, LoadBlockResult, LoadBlockTask
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.tree import Node
from headrace.coordinator.runtime.task_runner import together
from headrace.errors import InfeasibleError

_WAIVED = "The load-block model had no solution within every limit, so the first prices let some give way."
_ZERO = "The load-block model had no solution, so stores were first priced at zero. The gap may close slowly."


async def first_prices(problem: Problem, gap: float, branch_weights: Floats | None = None) -> TerminalValues:
    """Given `branch_weights` replace those that the model's own costs suggest."""
    terminal = await _with_fallbacks(problem, gap)
    return terminal if branch_weights is None else replace(terminal, branch_weights=branch_weights)


async def _with_fallbacks(problem: Problem, gap: float) -> TerminalValues:
    """The load-block model is no relaxation: where it has no solution, the hourly one still may."""
    tree = problem.tree
    if problem.tuning.load_block_prices and tree.stores.span.any() and any(tree.children):
        with suppress(InfeasibleError):
            return await _solve_load_blocks(problem, gap)
        if not problem.waivers:
            with suppress(InfeasibleError):
                terminal = await _solve_load_blocks(replace(problem, waivers=True), gap)
                problem.note(_WAIVED)
                return terminal
        problem.note(_ZERO)
    zero = np.zeros((len(tree.nodes), tree.stores.size))
    return TerminalValues(prices=zero, targets=zero + tree.stores.initial, branch_weights=tree.probabilities)


async def _solve_load_blocks(problem: Problem, gap: float) -> TerminalValues:
    tree, trunk = problem.tree, problem.trunk
    prices, targets = np.zeros((2, len(tree.nodes), tree.stores.size))
    problem.runner.begin("water values", len(tree.branches) + 1)
    start = tree.stores.initial if problem.held is None else problem.held.stores
    chains = [trunk + branch for branch in tree.branches] if tree.branches[0] else [trunk]
    alone = await together(_solve_chain(problem, chain, start) for chain in chains)
    costs = np.zeros(len(tree.nodes))
    for chain, result in zip(chains, alone, strict=True):
        index = [node.index for node in chain]
        prices[index], targets[index], costs[index] = result.prices[:-1], result.stores[1:], result.costs
    weights = problem.risk_weights(costs)
    allowance = max(gap * abs(problem.expectation(costs, weights)), 1.0)
    terminal = TerminalValues(prices=prices, targets=targets, branch_weights=weights, allowance=allowance)
    if trunk and len(chains) > 1:
        await _agree_at_fork(problem, terminal, alone, gap * problem.tuning.dual.benders_gap_share)
    return terminal


async def _agree_at_fork(
    problem: Problem, terminal: TerminalValues, alone: list[LoadBlockResult], tolerance: float
) -> None:
    """Each scenario has planned the first stage to suit itself; this finds one plan for all."""
    tree, trunk, weights = problem.tree, problem.trunk, terminal.branch_weights
    shared = len(trunk)
    # A scenario's later prices and stores, with the cut that they make at the fork.
    later = [(result.prices[shared:-1], result.stores[shared + 1 :]) for result in alone]
    cuts = [
        _cut(
            branch,
            result.objective - result.costs[:shared].sum(),
            result.prices[shared],
            result.stores[shared],
        )
        for branch, result in enumerate(alone)
    ]
    tried = [result.stores[shared] for result in alone]
    for _ in range(problem.tuning.dual.benders_rounds):
        master = await _solve_chain(problem, trunk, tree.stores.initial, tuple(cuts), weights)
        fork, used = master.stores[-1], list(zip(cuts, master.cut_weights, later, strict=True))
        # Only a scenario whose cuts were made elsewhere can have more to say.
        moved = np.abs(fork - tried) @ np.abs(master.prices[-1]) > tolerance * abs(master.objective)
        again = np.flatnonzero(moved).tolist()
        surprise = 0.0
        results = await together(_solve_chain(problem, tree.branches[branch], fork) for branch in again)
        for branch, result in zip(again, results, strict=True):
            expected = max(cut.cost - cut.prices @ fork for cut in cuts if cut.branch == branch)
            surprise += weights[branch] * (result.objective - expected)
            cuts.append(_cut(branch, result.objective, result.prices[0], fork))
            later.append((result.prices[:-1], result.stores[1:]))
            tried[branch] = fork
        if surprise <= tolerance * abs(master.objective):
            break
    terminal.prices[:shared], terminal.targets[:shared] = master.prices[:-1], master.stores[1:]
    for branch, nodes in enumerate(tree.branches):
        index = [node.index for node in nodes]
        mix = [share * plan[0] for cut, share, plan in used if cut.branch == branch and share > 0]
        if mix:  # a mix of dual solutions is a dual solution
            terminal.prices[index] = sum(mix)
        terminal.targets[index] = [
            plan for cut, plan in zip(cuts, later, strict=True) if cut.branch == branch
        ][-1][1]


def _cut(branch: int, cost: float, prices: Floats, stores: Floats) -> FutureCut:
    return FutureCut(branch=branch, cost=float(cost + prices @ stores), prices=prices)


async def _solve_chain(
    problem: Problem,
    chain: list[Node],
    start: Floats,
    cuts: tuple[FutureCut, ...] = (),
    weights: Floats | None = None,
) -> LoadBlockResult:
    task = LoadBlockTask(
        stretches=problem.tree.stretches(chain),
        coupling=problem.coupling,
        waivers=problem.waivers,
        shed_hour_price=problem.shed_hour_price,
        start_stores=start,
        future_cuts=cuts,
        branch_weights=weights,
        central=problem.tuning.central_targets,
    )
    return (await problem.runner.solve(task, LoadBlockResult, priority=0))[0]
