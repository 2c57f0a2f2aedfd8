"""Turns prices and targets into schedules: the first stage once, then each scenario's periods in sequence."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import CommitResult, CommitTask, State, Stretch
from headrace.contracts.stores import initial_state
from headrace.coordinator.primal.reachable_levels import min_reachable_levels
from headrace.coordinator.problem.decision import Decision, Decisions
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.tree import Node
from headrace.coordinator.runtime.task_runner import together
from headrace.errors import InfeasibleError


async def unless_stranded(problem: Problem, search: "asyncio.Future[Decisions]") -> Decisions | None:
    """A search for a better schedule; None if time runs out, or one period leaves the next no schedule.

    The study has a schedule already, so that is no reason to let a limit give way.
    """
    try:
        return await problem.runner.in_time(search)
    except InfeasibleError:
        return None


class Recovery:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._look_ahead_h = problem, look_ahead_h(problem)
        self._least_levels = min_reachable_levels(problem)

    async def sweep(self, terminal: TerminalValues, gaps: Floats) -> Decisions:
        """`gaps` says, by node, how far above its own LP a schedule may be."""
        problem = self._problem
        decisions = await self._chain(problem.trunk, initial_state(problem.tree.case), terminal, gaps, None)
        branches = range(len(problem.tree.branches))
        for branch in await together(self.branch(b, decisions, terminal, gaps) for b in branches):
            decisions |= branch
        return decisions

    async def branch(
        self, branch: int, trunk: Decisions, terminal: TerminalValues, gaps: Floats, rank: int | None = None
    ) -> Decisions:
        """Without a `rank` all branches advance abreast, so that like periods share their bases."""
        problem = self._problem
        start = (
            trunk[problem.trunk[-1].index].end
            if problem.trunk
            else problem.held or initial_state(problem.tree.case)
        )
        return await self._chain(problem.tree.branches[branch], start, terminal, gaps, rank)

    async def _chain(
        self, nodes: Sequence[Node], state: State, terminal: TerminalValues, gaps: Floats, rank: int | None
    ) -> Decisions:
        problem, decisions = self._problem, {}
        abreast = len(problem.tree.branches) if rank is None else 1
        shed_hour_prices = problem.shed_hour_prices(terminal.branch_weights)
        for node in nodes:
            periods_left = problem.tree.case.horizon.periods - node.period
            task = CommitTask(
                stretches=self._with_look_ahead(node, terminal.branch_weights),
                coupling=problem.coupling,
                waivers=problem.waivers,
                shed_hour_price=float(shed_hour_prices[node.index]),
                time_limit_s=problem.runner.task_limit_s(1 / (periods_left * abreast)),
                start=state,
                start_prices=terminal.prices[node.index] if node.parent is not None else np.zeros(0),
                end_targets=terminal.targets[node.index],
                end_prices=self._highest_prices(node, terminal, 1),
                later_prices=self._highest_prices(node, terminal, problem.tuning.later_boundaries),
                end_floors=self._least_levels[node.index],
                gap=float(gaps[node.index]),
            )
            result, key = await problem.runner.solve(
                task, CommitResult, node.period if rank is None else rank
            )
            problem.boundary_prices.offer(node, result.end_on_prices)
            decisions[node.index] = replace(
                Decision.of(result.committed, state.stores, (key, "result.committed")),
                rounding_cost=result.rounding_cost,
                boundary_payment=problem.boundary_prices.payment(node, state, result.committed.end),
            )
            state = result.committed.end
        return decisions

    def _highest_prices(self, node: Node, terminal: TerminalValues, boundaries: int) -> Floats:
        """Expected, over the next boundaries. With none left, the opening prices stand in."""
        if not (children := self._problem.tree.children[node.index]):
            return terminal.prices[node.index]
        highest = terminal.prices.copy()
        for child in children:  # a branch's nodes are numbered in a run
            last = (
                self._problem.tree.trunk[-1]
                if child.branch is None
                else self._problem.tree.branches[child.branch][-1]
            )
            highest[child.index] = terminal.prices[
                child.index : min(child.index + boundaries, last.index + 1)
            ].max(axis=0)
        return self._problem.end_prices(node, highest, terminal.branch_weights)

    def _with_look_ahead(self, node: Node, branch_weights: Floats) -> tuple[Stretch, ...]:
        """The node, then the first hours of every future that can follow it."""
        tree, least = self._problem.tree, self._problem.tuning.least_look_ahead_weight
        stretches, frontier = [tree.stretch(node)], [(node, 0, self._look_ahead_h)]
        for parent, position, hours_left in frontier:
            for child in tree.children[parent.index] if hours_left > 0 else ():
                weight = (
                    1.0 if child.branch == node.branch else max(float(branch_weights[child.branch]), least)
                )
                stretches.append(tree.stretch(child, position, weight, hours_left))
                frontier.append((child, len(stretches) - 1, hours_left - stretches[-1].hours))
        return tuple(stretches)


def look_ahead_h(problem: Problem) -> int:
    """Long enough that no decision strands the next period: a hydro unit held on must find water."""
    tree, tuning = problem.tree, problem.tuning
    thermal_h = max((max(unit.min_up_h, unit.min_down_h) for unit in tree.case.thermal), default=0)
    hydro_h = max(
        (
            p.min_up_h + p.delay_h + p.max_mw / max(p.ramp_mw_h, p.max_mw / tuning.longest_hydro_ramp_h, 1e-9)
            for p in tree.case.hydro
        ),
        default=0,
    )
    thermal_h = max([thermal_h, *(plant.min_down_h for plant in tree.case.combined_cycles)])
    thermal_h = min(thermal_h + tuning.look_ahead_margin_h, tuning.most_look_ahead_h)
    # A day that a boundary cuts is seen to its end, so that its own constraints can still be kept.
    horizon = tree.case.horizon
    cuts = horizon.boundaries[1:-1] if "day" in tree.stores.sums.window else ()
    day_h = max((-horizon.time_of(hour).hour % 24 for hour in cuts), default=0)
    return int(np.ceil(max(tuning.least_look_ahead_h, thermal_h, hydro_h, day_h)))
