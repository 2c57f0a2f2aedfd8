"""Closes the gap between the best schedule and the best bound, spending effort where the gap is."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.study import Iteration, StudyOptions
from headrace.coordinator.dual.first_prices import first_prices
from headrace.coordinator.dual.lagrangian import (
    gaps_by_node,
)
from headrace.coordinator.dual.prover import Prover
from headrace.coordinator.primal.extensive_form import (
    dispatch_as_one,
    is_small,
    solve_extensive_form,
    unit_hours,
)
from headrace.coordinator.primal.recovery import Recovery, can_hand_over, unless_stranded
from headrace.coordinator.primal.sweep import schedule_tree
from headrace.coordinator.primal.windows import choose_windows
from headrace.coordinator.problem.decision import Decision, Decisions
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.standing import MARGIN, Standing
from headrace.coordinator.problem.tree import Node
from headrace.coordinator.runtime.task_runner import started


class Planner:
    def __init__(self, problem: Problem, options: StudyOptions, log: list[Iteration] | None) -> None:
        self.problem, self._options, self._tuning = problem, options, problem.tuning
        self.standing, self.objective = Standing(problem, options.gap, log), problem.objective
        self.terminal: TerminalValues
        self._small, self._tried_windows = is_small(problem), set[tuple[int, int]]()
        self._allowed_gaps = np.full(len(problem.tree.nodes), options.gap)  # by node, above its own LP
        self._follows_prices = True  # false once the schedule comes from elsewhere than `ascent`'s prices
        self._dispatched_as_one = len(problem.nodes) == 1
        self.prover = Prover(problem, options, self.standing, small=self._small)

    # The method

    async def run(self) -> None:
        await self.first_pass()
        tiny = self._small and unit_hours(self.problem) <= self._tuning.tiny_unit_hours
        if tiny:  # one MILP is then quicker than any other step
            await self._close_as_one()
        if len(self.problem.nodes) > 1 and not (
            tiny and self.problem.hours_over_cap(self.standing.decisions)
        ):
            await self._improve()
        if self._small and not tiny:
            await self._close_as_one()

    async def first_pass(self, branch_weights: Floats | None = None) -> None:
        """Prices the stores, bounds the periods in load blocks, schedules them, and bounds them hourly."""
        problem, tuning = self.problem, self._tuning
        self.terminal = terminal = await first_prices(problem, self._options.gap, branch_weights)
        problem.fix_anchors(terminal)
        problem.runner.begin("schedule", 2 * len(problem.nodes))
        single = len(problem.nodes) == 1
        at_once = self.prover.in_blocks or single or problem.slots() > len(problem.tree.branches)
        with started([self.prover.early_bound(terminal)] if at_once else []) as jobs:
            self.standing.take(await self.sweep(1.0 if single else tuning.first_slack))
            problem.runner.report(phase="bound")
            early = await jobs[0] if at_once else None
        for node in problem.nodes if tuning.boundary_prices else ():
            problem.boundary_prices.offer(node, self.standing.decisions[node.index].end_on_prices)
        weights = problem.risk_weights(problem.tally(self.standing.decisions, "cost"))
        self.terminal = replace(terminal, branch_weights=weights)
        await self.prover.first_bound(self.terminal, early)
        self.prover.record("first prices")

    async def _improve(self) -> None:
        """Rounds of the steps below, for as long as they pay. The clock has no say in that."""
        standing, tuning = self.standing, self._tuning
        share = tuning.worthwhile if self._options.time_limit_s else tuning.worth_a_round
        for round_ in range(tuning.rounds):
            before = standing.gap
            for step in self._steps():
                if standing.needs_work:
                    await step(round_)
            if self._small or before - standing.gap <= share * (before - standing.working_gap):
                break
            if not standing.needs_work:
                break

    def _steps(self) -> list[Callable[[int], Awaitable[None]]]:
        """The cheapest come first. In a small study integer bounds are cheap, so they come early as well."""
        prover = self.prover
        bounds = [prover.full_bounds, prover.integer_bounds] if self._small else [prover.full_bounds]
        return [*bounds, self._windows, self._new_prices, self._new_schedules, prover.integer_bounds]

    # The steps of a round

    async def _windows(self, round_: int) -> None:
        """Schedules again, as one model, each few periods that hold more than their share of the gap."""
        problem, standing, tuning = self.problem, self.standing, self._tuning
        if not (tuning.windows and can_hand_over(problem)):
            return
        before, length = standing.decisions, tuning.window_periods[round_ % len(tuning.window_periods)]
        gaps = self.prover.gaps_beyond_rounding()
        windows = choose_windows(problem, gaps, length, self._tried_windows)
        recovery = Recovery(problem, self.terminal, np.full(len(gaps), self._options.gap))
        problem.runner.begin("improve", len(windows))

        def following(node: Node) -> Decision | None:
            return next((before[child.index] for child in problem.tree.children[node.index]), None)

        with started(
            recovery.window(nodes, recovery.start_after(nodes[0].parent, before), following(nodes[-1]), rank)
            for rank, nodes in enumerate(windows)
        ) as jobs:
            await self._take_better(jobs)
        self.prover.record("new schedules")

    async def _new_prices(self, round_: int) -> None:
        if self._tuning.new_prices and self.problem.tree.stores.span.any():
            await self.prover.new_prices(round_)
            ascent = self.prover.ascent
            self.terminal = replace(self.terminal, prices=ascent.best.prices, targets=ascent.targets())

    async def _new_schedules(self, round_: int) -> None:
        """Harder searches. Scenarios go one by one, widest gap first, unless the first stage needs it too."""
        problem, decisions, tuning = self.problem, self.standing.decisions, self._tuning
        if not tuning.new_schedules:
            return
        gap = self._options.gap / tuning.schedule_gap_factor ** (round_ + 1)
        # A period that already met the tighter gap keeps its task, and so its answer in the journal.
        loose = problem.tally(decisions, "rounding_cost") > gap * np.abs(problem.tally(decisions, "cost"))
        self._allowed_gaps[loose] = gap
        gaps = gaps_by_node(problem, self.prover.ascent.best, decisions)
        if (
            round_ % 2
            or gaps[[node.index for node in problem.trunk]].sum() > tuning.first_stage_share * gaps.sum()
        ):
            searches = [self.sweep()]
        else:
            recovery = Recovery(problem, self.terminal, self._allowed_gaps)
            searches = [
                recovery.chain(nodes, recovery.start_after(nodes[0].parent, decisions), rank)
                for rank, branch in enumerate(np.argsort(-problem.by_branch(gaps), kind="stable").tolist())
                if (nodes := problem.tree.branches[branch])
            ]
        with started(searches) as jobs:
            problem.runner.begin("improve", len(problem.nodes))
            await self._take_better(jobs)
        self.prover.record("new schedules")

    # A small study's last steps

    async def _close_as_one(self) -> None:
        case, (first, *later) = self.problem.tree.case, self._tuning.extensive_gap_shares
        for share in first if case.hydro or case.gas_nodes else self._tuning.exact_gap_share, *later:
            if not self.standing.needs_work or not await self._solve_extensive_form(share):
                break
            if self.problem.hours_over_cap(self.standing.decisions):
                break  # it will be replaced, so closing its gap further is not worth another MILP

    async def _solve_extensive_form(self, gap_share: float) -> bool:
        """Returns whether the same MILP with a smaller gap could do more."""
        standing = self.standing
        found = await solve_extensive_form(self.problem, standing.decisions, gap_share * self._options.gap)
        if found.decisions and standing.no_dearer(found.decisions):
            self.adopt(found.decisions, dispatched_as_one=True)
        standing.raise_bound(found.bound)
        self.prover.record("whole tree")
        return found.finished and standing.is_closed_by(found.most_provable)

    async def dispatch_as_one(self) -> None:
        """With its commitments kept, so that no hour's dispatch or price depends on where a period ends."""
        problem, standing = self.problem, self.standing
        wanted = self._small and self._tuning.final_dispatch and not self._dispatched_as_one
        if wanted and problem.runner.remaining_s > 0:
            decisions = await dispatch_as_one(problem, standing.decisions, self._options.gap)
            if decisions and standing.no_dearer(decisions):
                before = standing.cost
                self.adopt(decisions, dispatched_as_one=True)
                if not np.isclose(standing.cost, before, rtol=MARGIN):
                    self.prover.record("whole tree")

    # What a study reads and changes afterwards

    def end_prices(self) -> dict[int, Floats]:
        """By node: the prices that prove the bound, or the schedule's own duals if it did not follow any."""
        problem, at, decisions = self.problem, self.prover.ascent.best, self.standing.decisions
        return {
            node.index: decisions[node.index].end_prices
            if node.index in decisions and not (self._follows_prices and problem.tree.children[node.index])
            else problem.end_prices(node, at.prices, at.branch_weights)
            for node in problem.tree.nodes
        }

    def adopt(self, decisions: Decisions, *, dispatched_as_one: bool) -> None:
        """Takes a schedule that was found some other way."""
        self._follows_prices = False
        self._dispatched_as_one = dispatched_as_one or len(self.problem.nodes) == 1
        self.standing.take(decisions)

    # What the steps share

    async def sweep(self, slack: float = 1.0) -> Decisions:
        return await schedule_tree(
            self.problem, Recovery(self.problem, self.terminal, self._allowed_gaps, slack)
        )

    async def _take_better(self, searches: list["asyncio.Task[Decisions]"]) -> None:
        for search in searches:
            if self.standing.needs_work and (changes := await unless_stranded(self.problem, search)):
                self.prover.ascent.learn(changes)
                if self.objective(changed := self.standing.decisions | changes) < self.standing.cost:
                    self.standing.take(changed)
