"""The best schedule and the best bound so far, and the gap between them."""

import numpy as np

from headrace.contracts.study import Iteration, Status
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.errors import SolveError

MARGIN = 1e-6  # the audit recomputes the cost, and may differ from the solvers by this share
_SOLVER_SHARE, _SOLVER_MONEY = 1e-4, 0.01  # how far the solvers' tolerances may put a bound above a cost
_NO_MONEY = 1e-6
_NOISE = 1e-9  # the share of a cost that is lost in floating point


def check_bound(bound: float, cost: float) -> None:
    """A bound is never lowered to fit a cost: one that is above it shows a fault in a model."""
    if not bound <= cost + _SOLVER_SHARE * abs(cost) + _SOLVER_MONEY:
        raise SolveError(
            f"the lower bound of {bound:,.2f} is above the {cost:,.2f} that a schedule costs, so one of them "
            "is false. This is a fault in Headrace and not in the case: please report it"
        )


class Standing:
    """Without a `log` it reports nothing, as suits a problem that is not the user's own."""

    def __init__(self, problem: Problem, target_gap: float, log: list[Iteration] | None) -> None:
        self._problem, self._target_gap, self._log = problem, target_gap, log
        self.decisions: Decisions = {}
        self.cost, self.bound = np.inf, -np.inf  # of the objective, which may be negative
        self._waiver_cost = 0.0

    @property
    def gap(self) -> float:
        return self._gap_to(self.bound)

    @property
    def working_gap(self) -> float:
        """The target as a share of the cost without waivers, whose prices would hide all else in the gap."""
        return self._target_gap * self._share_without_waivers

    @property
    def status(self) -> Status:
        if self.gap <= self._enough:
            return "gap_reached"
        return "time_limit" if self._problem.runner.timed_out else "stalled"

    @property
    def needs_work(self) -> bool:
        return not self.is_closed_by(self.bound) and self._problem.runner.remaining_s > 0

    def is_closed_by(self, bound: float) -> bool:
        return self._gap_to(bound) <= max(self._enough * self._share_without_waivers, _NOISE)

    def no_dearer(self, decisions: Decisions) -> bool:
        cost = self._problem.objective(decisions)
        return cost <= self.cost + MARGIN * abs(self.cost - self._waiver_cost) + _NOISE * abs(self.cost)

    def take(self, decisions: Decisions) -> None:
        problem = self._problem
        self.decisions, self.cost = decisions, problem.objective(decisions)
        self._waiver_cost = problem.expectation(
            problem.tally(decisions, "waiver_cost"), problem.risk_weights(problem.tally(decisions, "cost"))
        )
        problem.runner.has_schedule = True
        self.report()

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report()

    def record(self, step: str, violation_hm3: float) -> None:
        """Adds a row to iterations.csv."""
        if self._log is not None:
            self._log.append(
                Iteration(
                    iteration=len(self._log) + 1,
                    step=step,
                    lower_bound=self.bound,
                    best_cost=self.cost,
                    gap=self.gap,
                    coupling_violation_hm3=violation_hm3,
                    seconds=self._problem.runner.elapsed_s,
                )
            )
            self._problem.runner.report(iteration=len(self._log), coupling_violation_hm3=violation_hm3)

    def report(self) -> None:
        """Every change passes through here, so no false bound is ever shown or kept."""
        runner = self._problem.runner
        check_bound(self.bound, self.cost)
        known = {"lower_bound": self.bound, "best_cost": self.cost}
        if self._log is not None and (
            known := {name: each for name, each in known.items() if np.isfinite(each)}
        ):
            runner.report(**known, gap=self.gap if len(known) == 2 else None)

    def _gap_to(self, bound: float) -> float:
        excess = max(self.cost - bound, 0.0)
        return excess / abs(self.cost) if abs(self.cost) > _NO_MONEY else float(excess > _SOLVER_MONEY)

    @property
    def _enough(self) -> float:
        return max(self._target_gap - MARGIN, MARGIN / 2)

    @property
    def _share_without_waivers(self) -> float:
        if not self._waiver_cost:
            return 1.0
        return min(abs(self.cost - self._waiver_cost) / max(abs(self.cost), _NO_MONEY), 1.0)
