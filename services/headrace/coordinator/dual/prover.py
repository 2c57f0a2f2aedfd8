"""Raises a study's bound: first roughly, then by better models and prices where the gap is."""

from headrace.arrays import Floats
from headrace.contracts.scuc import BoundResult
from headrace.contracts.study import StudyOptions
from headrace.coordinator.dual.ascent import Ascent
from headrace.coordinator.dual.bundle import Bundle
from headrace.coordinator.dual.lagrangian import (
    Evaluation,
    allow_for_units,
    evaluate,
    gaps_by_node,
    proven_bound,
    solve_period,
)
from headrace.coordinator.dual.subgradient import Subgradient
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.standing import Standing
from headrace.coordinator.problem.tree import Node
from headrace.coordinator.runtime.task_runner import started


class Prover:
    def __init__(self, problem: Problem, options: StudyOptions, standing: Standing, *, small: bool) -> None:
        self._problem, self._options, self._tuning = problem, options, problem.tuning
        self._standing, self._small = standing, small
        self.ascent: Ascent
        self.in_blocks = self._tuning.block_bounds and not small
        rough = self._tuning.rough_first_bounds and not (small and len(problem.nodes) > 1)
        self._first_gap = options.gap * self._tuning.first_bound_gap_share * rough

    async def early_bound(self, terminal: TerminalValues) -> Evaluation:
        """Before there is a schedule, and so before there are prices on units."""
        self._prove(at := await self._evaluate(terminal, None))
        return at

    async def first_bound(self, terminal: TerminalValues, early: Evaluation | None) -> None:
        """Once there is a schedule. An early bound is replaced, period by period, only as far as needed."""
        problem, standing = self._problem, self._standing
        at = await self._evaluate(terminal, early)
        if early:  # until then only some periods may have priced the units, and the sum is no bound
            allow_for_units(problem, at)
        self._prove(at)
        self._start_ascent(at)
        rounding = max(problem.expected(standing.decisions, "rounding_cost"), 0.0)
        spare = 1 - rounding / max(self._options.gap * abs(standing.cost), 1e-9)
        provisional = [node.index for node in problem.nodes if at.provisional[node.index]]
        await self._replace_bounds(provisional, self._first_gap * max(spare, 0.0))

    async def full_bounds(self, round_: int) -> None:
        """Replaces rough bounds with those of the full LP, which the search for prices needs."""
        rough = [index for index, result in self.ascent.best.results.items() if result.rough]
        if rough and self._tuning.full_bounds:
            await self._replace_bounds(rough, 0.0)
            self.record("full bounds")

    async def new_prices(self, round_: int) -> None:
        """Steps of the dual method, until the stopping test (18) holds in money."""
        problem, standing, ascent, tuning = self._problem, self._standing, self.ascent, self._tuning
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

    async def integer_bounds(self, round_: int) -> None:
        """Solves short pieces of each period as MILPs."""
        at, tuning = self.ascent.best, self._tuning
        hours = tuning.piece_hours[min(round_, len(tuning.piece_hours) - 1)]
        nodes = [node for node in self._problem.nodes if at.piece_hours[node.index] < hours]
        if nodes and tuning.integer_bounds:
            for index in await self._bound_again(nodes, hours, self._options.gap * tuning.piece_gap_share):
                at.piece_hours[index] = hours
            self.record("integer bounds")

    async def bound_expected_cost(self) -> float:
        """A risk-averse objective's bound is not one, so the periods are weighted again, by probability."""
        problem = self._problem
        if not problem.tree.case.risk.cvar_weight:
            return self._standing.bound
        best, gap = self.ascent.best, self._first_gap
        at = await evaluate(problem, best.prices, problem.tree.probabilities, gap, like=best, needed=True)
        return proven_bound(problem, at)

    def gaps_beyond_rounding(self) -> Floats:
        problem, at, decisions = self._problem, self.ascent.best, self._standing.decisions
        rounding = problem.tree.weights(at.branch_weights) * problem.tally(decisions, "rounding_cost")
        return gaps_by_node(problem, at, decisions) - rounding

    async def _replace_bounds(self, indices: list[int], gap: float) -> None:
        at = self.ascent.best
        for index, result in (
            await self._bound_again([self._problem.tree.nodes[n] for n in indices], 0, gap)
        ).items():
            at.results[index], at.lp_values[index], at.provisional[index] = result, result.bound, False
        self._start_ascent(at)

    async def _bound_again(self, nodes: list[Node], piece_hours: int, gap: float) -> dict[int, BoundResult]:
        """At the best prices, starting with the periods that hold the most gap, until there is no need."""
        problem, at, results = self._problem, self.ascent.best, {}
        if not (nodes and self._standing.needs_work):
            return {}
        gaps = (
            gaps_by_node(problem, at, self._standing.decisions)
            if piece_hours
            else self.gaps_beyond_rounding()
        )
        nodes = sorted(nodes, key=lambda node: -gaps[node.index])
        problem.runner.begin("bound", len(nodes))
        with started(
            solve_period(problem, at, node, piece_hours, gap, rank) for rank, node in enumerate(nodes)
        ) as jobs:
            for node, job in zip(nodes, jobs, strict=True):
                if not self._standing.needs_work or (result := await problem.runner.in_time(job)) is None:
                    break
                results[node.index], at.bounds[node.index] = result, max(at.bounds[node.index], result.bound)
                self._prove(at)
        return results

    def _prove(self, at: Evaluation) -> None:
        self._standing.raise_bound(proven_bound(self._problem, at))

    def _start_ascent(self, evaluation: Evaluation) -> None:
        method = Bundle if self._options.dual == "bundle" else Subgradient
        step = self._tuning.dual.first_step if evaluation.prices.any() else self._tuning.dual.cold_step
        self.ascent = method(self._problem, evaluation, step)
        self.ascent.learn(self._standing.decisions)

    def record(self, step: str) -> None:
        self._standing.record(step, self.ascent.violation_hm3)

    async def _evaluate(self, terminal: TerminalValues, like: Evaluation | None) -> Evaluation:
        prices, weights = terminal.prices, terminal.branch_weights
        return await evaluate(
            self._problem, prices, weights, self._first_gap, in_blocks=self.in_blocks, like=like, needed=True
        )
