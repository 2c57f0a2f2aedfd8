"""Operates each scenario period by period under a policy, seeing nothing of it beyond the period's end."""

import asyncio
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.outages import outages_in, stretch_of
from headrace.contracts.scuc import CommitResult, CommitTask, State, Stretch
from headrace.contracts.stages import FORECAST
from headrace.contracts.stores import initial_state
from headrace.coordinator.primal.recovery import look_ahead_h
from headrace.coordinator.problem.decision import Decision, Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Node
from headrace.coordinator.runtime.journal import task_key
from headrace.coordinator.runtime.task_runner import together
from headrace.errors import InfeasibleError
from headrace.results.policy.reader import Policy

_UNNAMED = "the scenario"  # a task does not say whose it is, so that those which agree are solved once


class Operation:
    def __init__(self, problem: Problem, policy: Policy, gap: float) -> None:
        self._problem, self._policy, self._gap, case = problem, policy, gap, problem.tree.case
        self._planned = outages_in(case, FORECAST)
        self._look_ahead_h = look_ahead_h(problem) * _hours_are_linked(problem)
        self._answers: dict[str, asyncio.Future[tuple[CommitResult, str]]] = {}
        self.decisions: Decisions = {}
        self.waived = False

    async def run(self) -> None:
        tree = self._problem.tree
        start = await self._chain(tree.trunk, initial_state(tree.case), False)
        await together(self._chain(branch, *start) for branch in tree.branches)

    async def _chain(self, nodes: list[Node], state: State, waivers: bool) -> tuple[State, bool]:
        """Limits give way only from the period in which they must, so that no earlier one knows of it."""
        for node in nodes:
            task = self._task(node, state, waivers)
            try:
                result, key = await self._solve(task, node)
            except InfeasibleError:
                waivers = self.waived = True
                result, key = await self._solve(replace(task, waivers=True), node)
            self._problem.boundary_prices.offer(node, result.end_on_prices)
            decision, end = (
                Decision.of(result.committed, state, (key, "result.committed")),
                result.committed.end,
            )
            if len(task.later_costs):
                decision = replace(
                    decision, end_prices=_slope(task.later_costs, task.later_slopes, end.stores)
                )
            self.decisions[node.index], state = decision, end
        return state, waivers

    async def _solve(self, task: CommitTask, node: Node) -> tuple[CommitResult, str]:
        if (key := task_key(task)) not in self._answers:
            self._answers[key] = asyncio.ensure_future(
                self._problem.runner.solve(task, CommitResult, node.period)
            )
        try:
            return await self._answers[key]
        except InfeasibleError as error:
            raise InfeasibleError(
                str(error).replace(_UNNAMED, self._problem.tree.scenario(node).name)
            ) from None

    def _task(self, node: Node, state: State, waivers: bool) -> CommitTask:
        tree, span, none = self._problem.tree, self._problem.tree.hours(node), np.zeros(len(state.stores))
        costs, slopes = self._policy.cuts_from(
            tree.case, span.stop, tree.inflows_m3s(node)[span].mean(axis=0)
        )
        if not len(costs) and tree.children[node.index]:  # nothing is stored
            costs, slopes = np.zeros(1), none[None]
        prices = _slope(costs, slopes, state.stores) if len(costs) else none
        return CommitTask(
            stretches=self._visible(node),
            coupling=self._problem.coupling,
            waivers=waivers,
            start=state,
            later_costs=costs,
            later_slopes=slopes,
            end_prices=prices,
            end_targets=state.stores,
            later_prices=none,
            end_floors=none,
            gap=self._gap,
        )

    def _visible(self, node: Node) -> tuple[Stretch, ...]:
        """The period, with no word of when its outages will end; then the forecast of the next hours."""
        tree, end = self._problem.tree, self._problem.tree.hours(node).stop
        case, own = tree.case, tree.stretch(node)
        seen = {replace(o, hours=min(o.hours, end - case.horizon.hour_of(o.start))) for o in own.outages}
        own = replace(own, scenario=_UNNAMED, outages=tuple(sorted(seen, key=repr)))
        # It stops short of the next boundary, where the cuts have counted what falls due.
        children = tree.children[node.index]
        until = min(end + self._look_ahead_h, tree.hours(children[0]).stop - 1) if children else end
        if until == end:
            return (own,)
        ahead = stretch_of(case, FORECAST, end, until, (*own.outages, *self._planned))
        return own, replace(ahead, scenario=_UNNAMED, parent=0)


def _slope(costs: Floats, slopes: Floats, stores: Floats) -> Floats:
    return slopes[(costs - slopes @ stores).argmax()]


def _hours_are_linked(problem: Problem) -> bool:
    """Whether a unit's state at a period's end can matter to the next. Otherwise the cuts say all."""
    case = problem.tree.case
    ramps = [min(u.ramp_up_mw_h, u.ramp_down_mw_h) < u.max_mw - u.min_mw for u in case.thermal]
    ramps += [plant.ramp_mw_h < plant.max_mw for plant in case.hydro]
    slow = [
        u.startup_cost > 0 or max(u.min_up_h, u.min_down_h) > 1
        for table in (case.thermal, case.hydro)
        for u in table
    ]
    daily = "day" in problem.tree.stores.sums.window
    starts = any(term.quantity == "starts" for term in case.constraint_terms)
    return any(ramps + slow) or bool(case.startup_costs or case.combined_cycles) or daily or starts
