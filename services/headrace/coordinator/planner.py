"""Closes the gap between the best schedule and the best bound, spending effort where the gap is."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import BoundResult
from headrace.contracts.study import Iteration, StudyOptions
from headrace.coordinator.dual.ascent import Ascent
from headrace.coordinator.dual.bundle import Bundle
from headrace.coordinator.dual.first_prices import first_prices
from headrace.coordinator.dual.lagrangian import (
    Evaluation,
    allow_for_units,
    evaluate,
    gaps_by_node,
    proven_bound,
    solve_period,
)
from headrace.coordinator.dual.subgradient import Subgradient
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
        self.ascent: Ascent
        self._small, self._tried_windows = is_small(problem), set[tuple[int, int]]()
        self._allowed_gaps = np.full(len(problem.tree.nodes), options.gap)  # by node, above its own LP
        self._follows_prices = True  # false once the schedule comes from elsewhere than `ascent`'s prices
        self._dispatched_as_one = len(problem.nodes) == 1
        rough = self._tuning.rough_first_bounds and not (self._small and len(problem.nodes) > 1)
        self._first_bound_gap = options.gap * self._tuning.first_bound_gap_share * rough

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
        quick = tuning.block_bounds and not self._small

        async def first_bound(weights: Floats, like: Evaluation | None = None) -> Evaluation:
            at = await evaluate(
                problem,
                terminal.prices,
                weights,
                self._first_bound_gap,
                in_blocks=quick,
                like=like,
                needed=True,
            )
            if like is None:  # otherwise only some periods may have priced the units, and the sum is no bound
                self._prove(at)
            return at

        problem.runner.begin("schedule", 2 * len(problem.nodes))
        # These come before the prices on units, which the schedules name, so they may have to be made again.
        at_once = quick or len(problem.nodes) == 1 or problem.slots() > len(problem.tree.branches)
        with started([first_bound(terminal.branch_weights)] if at_once else []) as early:
            self.standing.take(
                await self.sweep(1.0 if len(problem.nodes) == 1 else tuning.first_slack)
            )
            problem.runner.report(phase="bound")
            at = await early[0] if at_once else None
        for node in problem.nodes if tuning.boundary_prices else ():
            problem.boundary_prices.offer(node, self.standing.decisions[node.index].end_on_prices)
        weights = problem.risk_weights(problem.tally(self.standing.decisions, "cost"))
        self.terminal = replace(terminal, branch_weights=weights)
        at = await first_bound(weights, at)
        if at_once:
            allow_for_units(problem, at)
            self._prove(at)
        self._start_ascent(at)
        spare = 1 - max(problem.expected(self.standing.decisions, "rounding_cost"), 0.0) / max(
            self._options.gap * abs(self.standing.cost), 1e-9
        )
        await self._replace_bounds(
            [node.index for node in problem.nodes if at.provisional[node.index]],
            self._first_bound_gap * max(spare, 0.0),
        )
        self.record("first prices")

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
        """The cheapest come first. Integer bounds are among them only in a small study."""
        steps = [self._windows, self._new_prices, self._new_schedules, self.integer_bounds]
        return [self._full_bounds, *[self.integer_bounds] * self._small, *steps]

    # The steps of a round

    async def _full_bounds(self, round_: int) -> None:
        """Replaces rough bounds with those of the full LP, which the search for prices needs."""
        rough = [index for index, result in self.ascent.best.results.items() if result.rough]
        if rough and self._tuning.full_bounds:
            await self._replace_bounds(rough, 0.0)
            self.record("full bounds")

    async def _windows(self, round_: int) -> None:
        """Schedules again, as one model, each few periods that hold more than their share of the gap."""
        problem, standing, tuning = self.problem, self.standing, self._tuning
        if not (tuning.windows and can_hand_over(problem)):
            return
        before, length = standing.decisions, tuning.window_periods[round_ % len(tuning.window_periods)]
        gaps = self._gaps_beyond_rounding()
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
        self.record("new schedules")

    async def _new_prices(self, round_: int) -> None:
        """Steps of the dual method, until the stopping test (18) holds in money."""
        problem, standing, ascent, tuning = self.problem, self.standing, self.ascent, self._tuning
        if not (tuning.new_prices and problem.tree.stores.span.any()):
            return
        for _ in range(
            tuning.dual.steps_if_small if self._small else tuning.dual.steps_per_round * (round_ + 1)
        ):
            prices, promised = ascent.propose()
            if not standing.needs_work or promised < tuning.worthwhile * (standing.cost - standing.bound):
                break
            problem.runner.begin("bound", len(problem.nodes))
            self._prove(evaluation := await evaluate(problem, prices, ascent.best.branch_weights, 0.0))
            if len(evaluation.results) == len(problem.nodes):
                ascent.observe(evaluation)
                self.record("new prices")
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
        gaps = gaps_by_node(problem, self.ascent.best, decisions)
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
        self.record("new schedules")

    async def integer_bounds(self, round_: int) -> None:
        """Solves short pieces of each period as MILPs."""
        at, tuning = self.ascent.best, self._tuning
        hours = tuning.piece_hours[min(round_, len(tuning.piece_hours) - 1)]
        nodes = [node for node in self.problem.nodes if at.piece_hours[node.index] < hours]
        if nodes and tuning.integer_bounds:
            for index in await self._bound_again(nodes, hours, self._options.gap * tuning.piece_gap_share):
                at.piece_hours[index] = hours
            self.record("integer bounds")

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
        self.record("whole tree")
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
                    self.record("whole tree")

    # What a study reads and changes afterwards

    async def bound_expected_cost(self) -> float:
        """A risk-averse objective's bound is not one, so the periods are weighted again, by probability."""
        problem = self.problem
        if not problem.tree.case.risk.cvar_weight:
            return self.standing.bound
        best, gap = self.ascent.best, self._first_bound_gap
        at = await evaluate(problem, best.prices, problem.tree.probabilities, gap, like=best, needed=True)
        return proven_bound(problem, at)

    def end_prices(self) -> dict[int, Floats]:
        """By node: the prices that prove the bound, or the schedule's own duals if it did not follow any."""
        problem, at, decisions = self.problem, self.ascent.best, self.standing.decisions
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

    def record(self, step: str) -> None:
        self.standing.record(step, self.ascent.violation_hm3)

    # What the steps share

    async def sweep(self, slack: float = 1.0) -> Decisions:
        return await schedule_tree(
            self.problem, Recovery(self.problem, self.terminal, self._allowed_gaps, slack)
        )

    async def _take_better(self, searches: list["asyncio.Task[Decisions]"]) -> None:
        for search in searches:
            if self.standing.needs_work and (changes := await unless_stranded(self.problem, search)):
                self.ascent.learn(changes)
                if self.objective(changed := self.standing.decisions | changes) < self.standing.cost:
                    self.standing.take(changed)

    async def _replace_bounds(self, indices: list[int], gap: float) -> None:
        at = self.ascent.best
        for index, result in (
            await self._bound_again([self.problem.tree.nodes[n] for n in indices], 0, gap)
        ).items():
            at.results[index], at.lp_values[index], at.provisional[index] = result, result.bound, False
        self._start_ascent(at)

    async def _bound_again(self, nodes: list[Node], piece_hours: int, gap: float) -> dict[int, BoundResult]:
        """At the best prices, starting with the periods that hold the most gap, until there is no need."""
        problem, at, results = self.problem, self.ascent.best, {}
        if not (nodes and self.standing.needs_work):
            return {}
        gaps = (
            gaps_by_node(problem, at, self.standing.decisions)
            if piece_hours
            else self._gaps_beyond_rounding()
        )
        nodes = sorted(nodes, key=lambda node: -gaps[node.index])
        problem.runner.begin("bound", len(nodes))
        with started(
            solve_period(problem, at, node, piece_hours, gap, rank) for rank, node in enumerate(nodes)
        ) as jobs:
            for node, job in zip(nodes, jobs, strict=True):
                if not self.standing.needs_work or (result := await problem.runner.in_time(job)) is None:
                    break
                results[node.index], at.bounds[node.index] = result, max(at.bounds[node.index], result.bound)
                self._prove(at)
        return results

    def _gaps_beyond_rounding(self) -> Floats:
        problem, at, decisions = self.problem, self.ascent.best, self.standing.decisions
        rounding = problem.tree.weights(at.branch_weights) * problem.tally(decisions, "rounding_cost")
        return gaps_by_node(problem, at, decisions) - rounding

    def _prove(self, at: Evaluation) -> None:
        self.standing.raise_bound(proven_bound(self.problem, at))

    def _start_ascent(self, evaluation: Evaluation) -> None:
        method = Bundle if self._options.dual == "bundle" else Subgradient
        step = self._tuning.dual.first_step if evaluation.prices.any() else self._tuning.dual.cold_step
        self.ascent = method(self.problem, evaluation, step)
        self.ascent.learn(self.standing.decisions)
