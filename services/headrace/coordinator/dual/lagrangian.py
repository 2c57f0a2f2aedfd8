"""The Lagrangian dual function (8): every period solved on its own, at one set of prices."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.contracts.scuc import BoundResult, BoundTask
from headrace.coordinator.dual.merit_order import merit_order_bound
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Node
from headrace.coordinator.runtime.task_runner import started

_UNBOUNDED = 1e30  # not infinity, which a weight of zero would turn into NaN


@dataclass(kw_only=True)
class Evaluation:
    """Its figures belong to its own prices and weights: mixing two evaluations gives a false bound."""

    prices: Floats
    branch_weights: Floats
    results: dict[int, BoundResult]
    lp_values: Floats  # by node
    bounds: Floats  # by node: the LP's value, or better where pieces were solved as MILPs
    piece_hours: Floats  # by node, how long those pieces were
    provisional: Bools  # by node: its result is from load blocks, or lacks the prices on units


async def evaluate(
    problem: Problem,
    prices: Floats,
    branch_weights: Floats,
    gap: float,
    *,
    in_blocks: bool = False,
    like: Evaluation | None = None,
    needed: bool = False,
) -> Evaluation:
    """If a period is cut off, the whole has no bound. Once `needed`, only an interruption does that.

    A period that is priced as in `like` keeps what is known of it there.
    """
    lp_values, bounds, piece_hours = np.zeros((3, len(problem.tree.nodes)))
    at = Evaluation(
        prices=prices,
        branch_weights=branch_weights,
        results={},
        lp_values=lp_values,
        bounds=bounds,
        piece_hours=piece_hours,
        provisional=np.full(len(bounds), in_blocks),
    )
    for node in problem.nodes:
        if like and (n := node.index) in like.results and _priced_alike(problem, node, at, like):
            at.results[n], at.provisional[n] = like.results[n], like.provisional[n]
            lp_values[n], bounds[n], piece_hours[n] = like.lp_values[n], like.bounds[n], like.piece_hours[n]
    nodes = [node for node in problem.nodes if node.index not in at.results]
    with started(
        solve_period(problem, at, node, 0, gap, -1 if in_blocks else node.period, in_blocks=in_blocks)
        for node in nodes
    ) as jobs:
        for node, job in zip(nodes, jobs, strict=True):
            if (result := await problem.runner.in_time(job, np.inf if needed else 0.0)) is not None:
                at.results[node.index] = result
            lp_values[node.index] = bounds[node.index] = -_UNBOUNDED if result is None else result.bound
    return at


def _priced_alike(problem: Problem, node: Node, one: Evaluation, other: Evaluation) -> bool:
    def prices(at: Evaluation) -> Floats:
        shed = problem.shed_hour_price and problem.shed_hour_prices(at.branch_weights)[node.index]
        return np.hstack(
            [at.prices[node.index], problem.end_prices(node, at.prices, at.branch_weights), shed]
        )

    return np.array_equal(prices(one), prices(other))


def allow_for_units(problem: Problem, at: Evaluation) -> None:
    """Makes bounds that priced no unit hold at the units' prices, by the most that those could take off."""
    known = problem.boundary_prices
    for node in problem.nodes:
        bought, sold = known.after(node.parent), known.after(node.index)
        at.provisional[node.index] |= bought.any() or sold.any()
        most = sold.clip(min=0.0).sum() - bought.clip(max=0.0).sum()
        at.bounds[node.index] = at.lp_values[node.index] = at.bounds[node.index] - most


async def solve_period(
    problem: Problem,
    at: Evaluation,
    node: Node,
    piece_hours: int,
    gap: float,
    priority: int,
    *,
    in_blocks: bool = False,
) -> BoundResult:
    tree, known = problem.tree, problem.boundary_prices
    task = BoundTask(
        start_on_prices=known.after(None if in_blocks else node.parent),
        end_on_prices=known.after(None if in_blocks else node.index),
        start_anchor=known.anchor(node.parent),
        end_anchor=known.anchor(node.index),
        stretches=(tree.stretch(node),),
        coupling=problem.coupling,
        waivers=problem.waivers,
        shed_hour_price=float(problem.shed_hour_prices(at.branch_weights)[node.index]),
        time_limit_s=problem.runner.task_limit_s(problem.tuning.piece_time_share) if piece_hours else None,
        start_prices=at.prices[node.index],
        end_prices=problem.end_prices(node, at.prices, at.branch_weights),
        max_inflow_m3s=tree.max_inflow_m3s(node),
        in_blocks=in_blocks,
        piece_hours=piece_hours,
        gap=gap,
    )
    return (await problem.runner.solve(task, BoundResult, priority))[0]


def dual_value(problem: Problem, at: Evaluation, by_node: Floats) -> float:
    """The weighted sum of the periods' values; a held first stage hands its stores over for nothing."""
    value = problem.expectation(by_node, at.branch_weights)
    if problem.held is not None:
        value -= float(
            problem.end_prices(problem.tree.trunk[-1], at.prices, at.branch_weights) @ problem.held.stores
        )
    return value


def proven_bound(problem: Problem, at: Evaluation) -> float:
    """Where an interruption has left a period with no bound, that of the merit order."""
    if len(at.results) < len(problem.nodes) and problem.runner.interrupted:
        return merit_order_bound(problem.tree, problem.held, problem.tuning.dual)
    return dual_value(problem, at, at.bounds)


def gaps_by_node(problem: Problem, at: Evaluation, decisions: Decisions) -> Floats:
    """Weighted: each schedule's value at these prices, less its bound. They sum to the gap."""
    values = problem.tally(decisions, "cost")
    values += problem.shed_hour_prices(at.branch_weights) * problem.tally(decisions, "shed_hours")
    for node in problem.nodes:
        decision = decisions[node.index]
        values[node.index] += problem.boundary_prices.payment(node, decision.start, decision.end)
        values[node.index] -= problem.end_prices(node, at.prices, at.branch_weights) @ decision.end.stores
        if node.parent is not None:
            values[node.index] += at.prices[node.index] @ decision.start.stores
    return problem.tree.weights(at.branch_weights) * (values - at.bounds)


def violation_hm3(problem: Problem, starts: Floats, ends: Floats) -> float:
    """Equation (19), from each node's stores at its start and at its end."""
    return float(np.linalg.norm(mismatch(problem, starts, ends)[:, problem.tree.stores.reservoirs]))


def mismatch(problem: Problem, starts: Floats, ends: Floats) -> Floats:
    """By node, what it starts with less what it was left: the subgradient, over the node's weight."""
    if problem.held is not None:
        ends = ends.copy()
        ends[problem.tree.trunk[-1].index] = problem.held.stores
    difference = np.zeros_like(starts)
    for node in problem.nodes:
        if node.parent is not None:
            difference[node.index] = starts[node.index] - ends[node.parent]
    return difference


def stores_of(problem: Problem, at: Evaluation) -> tuple[Floats, Floats]:
    starts, ends = np.zeros((2, *at.prices.shape))
    for index, result in at.results.items():
        starts[index], ends[index] = result.start_stores, result.end_stores
    return starts, ends
