"""Turns prices and targets into schedules: the first stage once, then each scenario's periods in sequence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.case.schedule import Schedule
from headrace.contracts.scuc import CommitResult, CommitTask, Committed, State, Stretch
from headrace.contracts.stores import initial_state
from headrace.coordinator.primal.reachable_levels import min_reachable_levels
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.tree import Node, Tree
from headrace.coordinator.runtime.journal import Journal
from headrace.errors import SolveError

_LOOK_AHEAD_H = (6, 24)  # the least, and the most that thermal units are given
_LATER_BOUNDARIES = 3


@dataclass(frozen=True, kw_only=True)
class Decision:
    """One node's schedule, with the bulk of it left in the journal."""

    cost: float
    shed_hours: int
    start_stores: Floats
    end: State
    end_prices: Floats
    location: tuple[str, str]
    rounding_cost: float = 0.0
    boundary_payment: float = 0.0

    @staticmethod
    def of(committed: Committed, start_stores: Floats, location: tuple[str, str]) -> "Decision":
        return Decision(
            cost=committed.cost,
            shed_hours=committed.shed_hours,
            start_stores=start_stores,
            end=committed.end,
            end_prices=committed.end_prices,
            location=location,
        )

    def load(self, journal: Journal) -> Schedule:
        key, path = self.location
        if (schedule := journal.read(key, Schedule, f"{path}.schedule")) is None:
            raise SolveError("a checkpoint was removed or damaged while the study ran; run it again")
        return schedule


Decisions = dict[int, Decision]


def tally(problem: Problem, decisions: Decisions, figure: str) -> Floats:
    """One of a Decision's figures, by node."""
    by_node = np.zeros(len(problem.tree.nodes))
    by_node[list(decisions)] = [getattr(decision, figure) for decision in decisions.values()]
    return by_node


class Recovery:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._floors = problem, min_reachable_levels(problem)
        self._look_ahead_h = _look_ahead_h(problem.tree)

    async def trunk(self, terminal: TerminalValues, gaps: Floats) -> Decisions:
        return await self._chain(
            self._problem.trunk, initial_state(self._problem.tree.case), terminal, gaps, None
        )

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
        for node in nodes:
            periods_left = problem.tree.case.horizon.periods - node.period
            task = CommitTask(
                stretches=self._with_look_ahead(node, terminal.branch_weights),
                coupling=problem.coupling,
                shed_hour_price=problem.shed_hour_price,
                time_limit_s=problem.runner.task_limit_s(1 / (periods_left * abreast)),
                start=state,
                start_prices=terminal.prices[node.index] if node.parent is not None else np.zeros(0),
                end_targets=terminal.targets[node.index],
                end_prices=self._highest_prices(node, terminal, 1),
                later_prices=self._highest_prices(node, terminal, _LATER_BOUNDARIES),
                end_floors=self._floors[node.index],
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
        tree = self._problem.tree
        stretches, frontier = [tree.stretch(node)], [(node, 0, self._look_ahead_h)]
        for parent, position, hours_left in frontier:
            for child in tree.children[parent.index] if hours_left > 0 else ():
                weight = (
                    1.0 if child.branch == node.branch else max(float(branch_weights[child.branch]), 1e-4)
                )
                stretches.append(tree.stretch(child, position, weight, hours_left))
                frontier.append((child, len(stretches) - 1, hours_left - stretches[-1].hours))
        return tuple(stretches)


def _look_ahead_h(tree: Tree) -> int:
    """Long enough that no decision strands the next period: a hydro unit held on must find water."""
    thermal_h = max((max(unit.min_up_h, unit.min_down_h) for unit in tree.case.thermal), default=0)
    hydro_h = max(
        (p.min_up_h + p.delay_h + p.max_mw / max(p.ramp_mw_h, p.max_mw / 48, 1e-9) for p in tree.case.hydro),
        default=0,
    )
    return int(np.ceil(max(np.clip(thermal_h + 2, *_LOOK_AHEAD_H), hydro_h)))
