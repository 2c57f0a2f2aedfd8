"""Turns prices and targets into schedules, for periods in sequence or for a few together."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import CommitResult, CommitTask, Handover, State, Stretch
from headrace.contracts.stores import initial_state
from headrace.coordinator.primal.misses import miss_prices
from headrace.coordinator.primal.reachable_levels import min_reachable_levels
from headrace.coordinator.problem.decision import Decision, Decisions
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.tree import Node, fuel_equivalent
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
    """Schedules at one set of terminal values. `gaps` says, by node, how far above its LP each may be."""

    def __init__(self, problem: Problem, terminal: TerminalValues, gaps: Floats, slack: float = 1.0) -> None:
        self._problem, self.terminal, self._gaps, self._slack = problem, terminal, gaps, slack
        self._look_ahead_h, self._least_levels = look_ahead_h(problem), min_reachable_levels(problem)
        # Water is free only as long as each lake keeps up with its targets.
        self._free_water_prices = problem.tuning.free_water_share * fuel_equivalent(problem.tree)
        self._free_water_prices[problem.tree.stores.reservoirs.stop :] = 0.0

    def start_after(self, index: int | None, decisions: Decisions) -> State:
        if index is not None and index in decisions:
            return decisions[index].end
        return self._problem.held or initial_state(self._problem.tree.case)

    async def chain(self, nodes: Sequence[Node], state: State, rank: int | None = None) -> Decisions:
        """Without a `rank` all chains advance abreast, so that they share bases and end together."""
        problem, decisions = self._problem, Decisions()
        abreast = len(problem.tree.branches) if rank is None else 1
        stores, lead = problem.tree.stores, np.zeros(len(state.stores))
        most_lead = np.zeros(stores.size)
        most_lead[stores.reservoirs] = problem.tuning.most_lead_share * stores.river.span_hm3
        for node in nodes:
            # Hourly operation finds more use for water than load blocks do, and so ends below its target. It
            # aims above the next one by as much.
            target = self.terminal.targets[node.index]
            target = target + np.minimum(lead, (stores.lowest + stores.span - target).clip(min=0.0))
            periods_left = problem.tree.case.horizon.periods - node.period
            task = replace(
                self._task(node, state),
                end_targets=target,
                time_limit_s=problem.runner.task_limit_s(1 / (periods_left * abreast)),
                slack=self._slack if self._rounding_is_cheap(decisions, len(nodes)) else 1.0,
            )
            decisions |= await self._heed_misses(node, task, len(decisions) if rank is None else rank)
            state = decisions[node.index].end
            lead = np.clip(target - state.stores, 0.0, most_lead)
        return decisions

    async def window(
        self, nodes: Sequence[Node], start: State, following: Decision | None, rank: int
    ) -> Decisions:
        """Consecutive periods as one model, which ends where the `following` schedule begins, if any does."""
        tree, task = self._problem.tree, self._task(nodes[-1], start)
        stretches, handover = tree.stretches(nodes), None
        if following is not None:
            stretches += (tree.stretch(tree.children[nodes[-1].index][0], len(nodes) - 1, hours=1),)
            handover = Handover(
                state=following.start, next_on=following.first_on, next_output_mw=following.first_output_mw
            )
        task = replace(
            task,
            stretches=stretches,
            kept=len(nodes),
            handover=handover,
            start_prices=self._task(nodes[0], start).start_prices,
            end_targets=task.end_targets if following is None else following.start.stores,
            gap=float(min(self._gaps[node.index] for node in nodes)),
            slack=self._slack,
            time_limit_s=self._problem.runner.task_limit_s(),
        )
        return await self._solve(nodes, task, rank)

    async def _heed_misses(self, node: Node, task: CommitTask, priority: int) -> Decisions:
        """Schedules the period, and again while it misses its targets in a way that proves dear."""
        problem, terminal = self._problem, self.terminal
        decisions, known = await self._solve([node], task, priority), list[Floats]()
        for _ in range(problem.tuning.miss_rounds if problem.tuning.price_misses else 0):
            end = decisions[node.index].end.stores
            if (prices := await miss_prices(problem, terminal, node, end, priority)) is None:
                break
            if any(np.allclose(prices, each) for each in known):
                break  # it knew, and could do no better
            known.append(prices)
            task = replace(task, end_targets=terminal.targets[node.index], miss_prices=np.array(known))
            problem.runner.expect(1)
            decisions = await self._solve([node], task, priority)
        return decisions

    def _rounding_is_cheap(self, decisions: Decisions, periods: int) -> bool:
        """Whether the periods so far are within their share of the gap, and what they may borrow."""
        tuning, done = self._problem.tuning, max(len(decisions), 1)
        allowed = sum(self._gaps[index] * abs(each.cost) for index, each in decisions.items())
        allowed *= tuning.rounding_budget * (1 + tuning.borrowed_share * (periods - done) / done)
        return sum(each.rounding_cost for each in decisions.values()) <= allowed

    def _task(self, node: Node, state: State) -> CommitTask:
        problem, terminal = self._problem, self.terminal
        later = self._highest_prices(node, terminal, problem.tuning.later_boundaries)
        return CommitTask(
            stretches=self._with_look_ahead(node, terminal.branch_weights),
            coupling=problem.coupling,
            waivers=problem.waivers,
            shed_hour_price=float(problem.shed_hour_prices(terminal.branch_weights)[node.index]),
            start=state,
            start_prices=terminal.prices[node.index] if node.parent is not None else np.zeros(0),
            end_targets=terminal.targets[node.index],
            end_prices=self._highest_prices(node, terminal, 1),
            later_prices=np.where(later >= 0, np.maximum(later, self._free_water_prices), later),
            end_floors=self._least_levels[node.index],
            gap=float(self._gaps[node.index]),
        )

    async def _solve(self, nodes: Sequence[Node], task: CommitTask, priority: int) -> Decisions:
        result, key = await self._problem.runner.solve(task, CommitResult, priority)
        paths = ["result.committed", *(f"result.following.{at}" for at in range(len(result.following)))]
        decisions, state = {}, task.start
        for node, committed, path in zip(nodes, (result.committed, *result.following), paths, strict=True):
            decisions[node.index] = replace(
                Decision.of(committed, state, (key, path)),
                rounding_cost=result.rounding_cost / len(nodes),
                end_on_prices=result.end_on_prices,
            )
            state = committed.end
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


def can_hand_over(problem: Problem) -> bool:
    """Whether a period's cost depends on the one before only through a state that can be prescribed."""
    case = problem.tree.case
    return not (problem.waivers or case.reliability.ramp_limited_reserve or case.packed_pipes)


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
