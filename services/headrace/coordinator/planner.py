"""Closes the gap between the best schedule and the best bound, spending effort where the gap is."""

from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import BoundResult
from headrace.contracts.study import Iteration, Status, StudyOptions
from headrace.coordinator.dual.ascent import Ascent
from headrace.coordinator.dual.bundle import Bundle
from headrace.coordinator.dual.first_prices import first_prices
from headrace.coordinator.dual.lagrangian import Evaluation, dual_value, evaluate, solve_period
from headrace.coordinator.dual.merit_order import merit_order_bound
from headrace.coordinator.dual.subgradient import Subgradient
from headrace.coordinator.primal.extensive_form import EXTENSIVE_GAP_SHARES, is_small, solve_extensive_form
from headrace.coordinator.primal.recovery import Decisions, Recovery, tally
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.tree import Node
from headrace.coordinator.runtime.task_runner import started, together

_ROUNDS = 4
_PIECE_HOURS = (24, 24, 48, 48)  # by round
_WORTHWHILE = 0.03  # the share of the gap that a step must close, or promise to, for more like it to follow
_FIRST_STEP = 0.03
_MARGIN = 1e-6  # the audit recomputes the cost, and may differ from the solvers by this much


class Planner:
    def __init__(self, problem: Problem, options: StudyOptions, log: list[Iteration]) -> None:
        self.problem, self._options, self._log = problem, options, log
        self._recovery = Recovery(problem)
        self.decisions: Decisions = {}
        self._allowed_gaps = np.full(len(problem.tree.nodes), options.gap)  # by node, above its own LP
        self.bound = 0.0  # no cost is negative
        self.terminal: TerminalValues
        self.ascent: Ascent
        self.follows_prices = True  # false once the schedule comes from elsewhere than `ascent`'s prices
        # What each period's first bound may give up for speed.
        self.first_gap = 0.0 if is_small(problem) and len(problem.nodes) > 1 else options.gap / 4

    def objective(self, decisions: Decisions) -> float:
        costs = self._costs(decisions)
        return self.problem.expectation(costs, self.problem.risk_weights(costs))

    @property
    def gap(self) -> float:
        cost = self.objective(self.decisions)
        return max(0.0, 1 - self.bound / cost) if cost > 1e-9 else 0.0

    @property
    def status(self) -> Status:
        if self.gap <= max(self._options.gap - _MARGIN, _MARGIN / 2):
            return "gap_reached"
        return "time_limit" if self.problem.runner.timed_out else "stalled"

    @property
    def _going_on(self) -> bool:
        return self.status == "stalled" and self.problem.runner.remaining_s > 0

    async def run(self) -> None:
        await self.first_pass()
        if len(self.problem.nodes) > 1:
            with nullcontext() if is_small(self.problem) else self.problem.runner.impatient():
                self._report_standing()
                await self._improve()
        for share in EXTENSIVE_GAP_SHARES if is_small(self.problem) else ():
            if not self._going_on or not await self._solve_extensive_form(share * self._options.gap):
                break

    async def _improve(self) -> None:
        for round_ in range(_ROUNDS):
            before = self.gap
            for step in self._steps():
                if self._going_on:
                    await step(round_)
            if is_small(self.problem) or self.gap > before * (1 - _WORTHWHILE):
                break

    async def schedule(self) -> None:
        """A first schedule, with no bound."""
        self.terminal = await first_prices(self.problem, self._options.gap)
        self.problem.runner.begin("schedule", len(self.problem.nodes))
        self.decisions = await self.sweep()

    async def first_pass(self) -> None:
        self.terminal = await first_prices(self.problem, self._options.gap)
        self.problem.boundary_prices.expect(
            node for node in self.problem.nodes if self.problem.tree.children[node.index]
        )
        self.problem.runner.begin("schedule", 2 * len(self.problem.nodes))
        with started(
            [self._evaluate(self.terminal.prices, self.terminal.branch_weights, self.first_gap)]
        ) as (bounding,):
            self.decisions = await self.sweep()
            self.problem.runner.report(phase="bound", best_cost=self.objective(self.decisions))
            evaluation = await bounding
        weights = self.problem.risk_weights(self._costs(self.decisions))
        if not np.allclose(weights, evaluation.branch_weights):  # only the fork's period is solved anew
            self.terminal = replace(self.terminal, branch_weights=weights)
            evaluation = await self._evaluate(self.terminal.prices, weights, self.first_gap)
        if len(evaluation.results) < len(self.problem.nodes) and self.problem.held is None:
            self._raise_bound(merit_order_bound(self.problem.tree))
        self._start_ascent(evaluation)
        self.record("first prices")

    async def tighten(self, round_: int) -> None:
        """Integer bounds on short pieces."""
        at, hours = self.ascent.best, _PIECE_HOURS[round_]
        if nodes := [node for node in self.problem.nodes if at.piece_hours[node.index] < hours]:
            for index in await self._bound_again(nodes, hours, self._options.gap / 10):
                at.piece_hours[index] = hours
            self.record("integer bounds")

    def adopt(self, decisions: Decisions, bound: float = 0.0) -> None:
        """Takes a schedule that was found some other way, with a bound if there is one."""
        self.decisions, self.follows_prices, self.bound = decisions, False, max(self.bound, bound)

    def record(self, step: str) -> None:
        runner, cost, violation_hm3 = (
            self.problem.runner,
            self.objective(self.decisions),
            self.ascent.violation_hm3,
        )
        self._log.append(
            Iteration(
                iteration=len(self._log) + 1,
                step=step,
                lower_bound=min(self.bound, cost),
                best_cost=cost,
                gap=self.gap,
                coupling_violation_hm3=violation_hm3,
                seconds=runner.elapsed_s,
            )
        )
        self._report_standing(iteration=len(self._log), coupling_violation_hm3=violation_hm3)

    def _steps(self) -> list[Callable[[int], Awaitable[None]]]:
        """Prices first if rounding explains less than half of the gap."""
        rounding = self.problem.expectation(
            tally(self.problem, self.decisions, "rounding_cost"), self.terminal.branch_weights
        )
        if rounding > 0.5 * (self.objective(self.decisions) - self.bound):
            return [self._reschedule, self._refine, self.tighten, self._reprice]
        return [self._refine, self._reprice, self._reschedule, self.tighten]

    async def _refine(self, _: int) -> None:
        """Replaces rough bounds with those of the full LP, which the search for prices needs."""
        at = self.ascent.best
        if nodes := [self.problem.tree.nodes[index] for index, result in at.results.items() if result.rough]:
            for index, result in (await self._bound_again(nodes, 0, 0.0)).items():
                at.results[index], at.lp_values[index] = result, result.bound
            self._start_ascent(at)
            self.record("full bounds")

    async def _bound_again(self, nodes: list[Node], piece_hours: int, gap: float) -> dict[int, BoundResult]:
        """At the best prices, starting with the periods that hold the most gap, until there is no need."""
        problem, at, gaps, results = self.problem, self.ascent.best, self._gaps(), {}
        nodes = sorted(nodes, key=lambda node: -gaps[node.index])
        problem.runner.begin("bound", len(nodes))
        with started(
            solve_period(problem, at, node, piece_hours, gap, rank) for rank, node in enumerate(nodes)
        ) as jobs:
            for node, job in zip(nodes, jobs, strict=True):
                if not self._going_on or (result := await problem.runner.in_time(job)) is None:
                    break
                results[node.index], at.bounds[node.index] = result, max(at.bounds[node.index], result.bound)
                self._raise_bound(dual_value(problem, at, at.bounds))
        return results

    def _start_ascent(self, evaluation: Evaluation) -> None:
        method = Bundle if self._options.dual == "bundle" else Subgradient
        self.ascent = method(self.problem, evaluation, _FIRST_STEP)
        self.ascent.learn(self.decisions)

    async def _reprice(self, round_: int) -> None:
        problem, ascent = self.problem, self.ascent
        if not problem.tree.stores.span.any():
            return
        for _ in range(8 if is_small(problem) else 3 * (round_ + 1)):
            prices, promised = ascent.propose()
            if not self._going_on or promised < _WORTHWHILE * (self.objective(self.decisions) - self.bound):
                break  # the stopping test (18), in money
            problem.runner.begin("bound", len(problem.nodes))
            evaluation = await self._evaluate(prices, ascent.best.branch_weights, 0.0)
            if len(evaluation.results) == len(problem.nodes):
                ascent.observe(evaluation)
                self.record("new prices")
        self.terminal = replace(self.terminal, prices=ascent.best.prices, targets=ascent.targets())

    async def _reschedule(self, round_: int) -> None:
        """Harder searches. Scenarios go one by one, widest gap first, unless the first stage needs it too."""
        problem, gap, gaps = self.problem, self._options.gap / 4 ** (round_ + 1), self._gaps()
        # A period that already met the tighter gap keeps its task, and so its answer in the journal.
        rough = tally(problem, self.decisions, "rounding_cost") > gap * tally(problem, self.decisions, "cost")
        self._allowed_gaps[rough] = gap
        problem.runner.begin("improve", len(problem.nodes))
        if round_ % 2 or gaps[[node.index for node in problem.trunk]].sum() > 0.25 * gaps.sum():
            with started([self.sweep()]) as (sweep,):
                self._consider(await problem.runner.in_time(sweep))
        else:
            order = np.argsort(-problem.by_branch(gaps), kind="stable").tolist()
            with started(
                self._recovery.branch(b, self.decisions, self.terminal, self._allowed_gaps, rank)
                for rank, b in enumerate(order)
            ) as jobs:
                for job in jobs:
                    if self._going_on:
                        self._consider(await problem.runner.in_time(job))
        self.record("new schedules")

    async def _solve_extensive_form(self, gap: float) -> bool:
        """Returns whether the MILP reached its gap."""
        self.problem.runner.begin("improve", 1)
        decisions, bound, finished = await solve_extensive_form(self.problem, self.decisions, gap)
        if decisions and self.objective(decisions) <= self.objective(self.decisions) * (1 + _MARGIN):
            self.adopt(decisions)
        if np.isfinite(bound):
            self.bound = max(self.bound, bound)
        self.record("whole tree")
        return finished

    async def sweep(self) -> Decisions:
        decisions = await self._recovery.trunk(self.terminal, self._allowed_gaps)
        branches = range(len(self.problem.tree.branches))
        for branch in await together(
            self._recovery.branch(b, decisions, self.terminal, self._allowed_gaps) for b in branches
        ):
            decisions |= branch
        return decisions

    async def _evaluate(self, prices: Floats, branch_weights: Floats, gap: float) -> Evaluation:
        evaluation = await evaluate(self.problem, prices, branch_weights, gap)
        self._raise_bound(dual_value(self.problem, evaluation, evaluation.bounds))
        return evaluation

    def _consider(self, changes: Decisions | None) -> None:
        if changes:
            self.ascent.learn(changes)
            if self.objective(self.decisions | changes) < self.objective(self.decisions):
                self.decisions = self.decisions | changes
                self._report_standing()

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        if self.decisions:
            self._report_standing()

    def _report_standing(self, **also: float | None) -> None:
        runner, cost = self.problem.runner, self.objective(self.decisions)
        runner.note_gap_left(self.gap - self._options.gap)
        runner.report(lower_bound=min(self.bound, cost), best_cost=cost, gap=self.gap, **also)

    def _costs(self, decisions: Decisions) -> Floats:
        shed_hours = tally(self.problem, decisions, "shed_hours")
        return tally(self.problem, decisions, "cost") + self.problem.shed_hour_price * shed_hours

    def _gaps(self) -> Floats:
        """By node, weighted: its schedule's value at the best prices, less its bound. They sum to the gap."""
        problem, at = self.problem, self.ascent.best
        values = self._costs(self.decisions) + tally(problem, self.decisions, "boundary_payment")
        for node in problem.nodes:
            decision = self.decisions[node.index]
            values[node.index] -= problem.end_prices(node, at.prices, at.branch_weights) @ decision.end.stores
            if node.parent is not None:
                values[node.index] += at.prices[node.index] @ decision.start_stores
        return problem.tree.weights(at.branch_weights) * (values - at.bounds)
