"""What is being minimised, and the prices and targets that give each period its terminal value."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from headrace.arrays import Floats
from headrace.case.settings import Coupling
from headrace.contracts.risk import risk_weights
from headrace.contracts.scuc import State
from headrace.coordinator.problem.boundary_prices import BoundaryPrices
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.tree import Node, Tree
from headrace.coordinator.runtime.task_runner import TaskRunner
from headrace.coordinator.tuning import DEFAULT_TUNING, Tuning

_SLACK_H = 1e-9


@dataclass(frozen=True, kw_only=True)
class Problem:
    tree: Tree
    runner: TaskRunner
    coupling: Coupling
    tuning: Tuning = DEFAULT_TUNING
    slots: Callable[[], int] = lambda: 1  # how many tasks the solvers can run at once just now
    waivers: bool = False  # whether the limits of `case.waivers` may give way
    shed_hour_price: float = 0.0  # the multiplier on the LOLE cap
    # Where a given first stage leaves the system; it is then neither planned nor costed.
    held: State | None = None
    boundary_prices: BoundaryPrices = field(default_factory=BoundaryPrices)
    notes: list[str] = field(default_factory=list)  # for the user

    @property
    def trunk(self) -> list[Node]:
        """The first-stage periods that are to be planned."""
        return self.tree.trunk if self.held is None else []

    @property
    def nodes(self) -> list[Node]:
        return self.tree.nodes[len(self.tree.trunk) - len(self.trunk) :]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def tally(self, decisions: Decisions, figure: str) -> Floats:
        """One of a Decision's figures, by node."""
        by_node = np.zeros(len(self.tree.nodes))
        by_node[list(decisions)] = [getattr(decision, figure) for decision in decisions.values()]
        return by_node

    def expected(self, decisions: Decisions, figure: str) -> float:
        return self.expectation(self.tally(decisions, figure), self.tree.probabilities)

    def objective(self, decisions: Decisions) -> float:
        """The risk-blended cost, plus the price of the hours with shedding on plain probability."""
        costs = self.tally(decisions, "cost")
        blended = self.expectation(costs, self.risk_weights(costs))
        return blended + self.shed_hour_price * self.expected(decisions, "shed_hours")

    def hours_over_cap(self, decisions: Decisions) -> float:
        cap_h = self.tree.case.reliability.max_lole_h
        return 0.0 if cap_h is None else max(self.expected(decisions, "shed_hours") - cap_h - _SLACK_H, 0.0)

    def shed_hour_prices(self, branch_weights: Floats) -> Floats:
        """By node: the price on its hours with shedding, in a sum over nodes under these weights.

        With multiplier m, probabilities p and risk weights w, a schedule with costs c and shed hours h that
        keeps the cap has objective(c) >= w @ c + m (p @ h - cap). A node's price q is counted w times, and
        h >= 0, so any q with w q <= m p gives objective(c) >= w @ (c + q h) - m cap. That is q = m p / w,
        held finite as w nears 0: there the node adds nothing to a bound, but its schedule must heed the cap.
        """
        weights, probability = self.tree.weights(branch_weights), self.tree.weights(self.tree.probabilities)
        ratio = np.divide(weights, probability, out=np.ones(len(weights)), where=probability > 0)
        return self.shed_hour_price / np.maximum(ratio, self.tuning.least_weight_share)

    def by_branch(self, by_node: Floats) -> Floats:
        return np.array([sum(by_node[node.index] for node in branch) for branch in self.tree.branches], float)

    def risk_weights(self, by_node: Floats) -> Floats:
        risk = self.tree.case.risk
        return risk_weights(
            self.by_branch(by_node), self.tree.probabilities, risk.cvar_level, risk.cvar_weight
        )

    def expectation(self, by_node: Floats, branch_weights: Floats) -> float:
        return float(self.tree.weights(branch_weights) @ by_node)

    def fix_anchors(self, terminal: "TerminalValues") -> None:
        for node in self.nodes:
            if self.tree.children[node.index] and self.tuning.boundary_prices:
                prices = self.end_prices(node, terminal.prices, terminal.branch_weights)
                self.boundary_prices.fix_anchor(node, prices, terminal.targets[node.index])

    def end_prices(self, node: Node, prices: Floats, branch_weights: Floats) -> Floats:
        """What the periods that follow pay for the node's stores: the sums in (11) at the fork."""
        weights = [
            branch_weights[c.branch] if c.branch != node.branch else 1.0
            for c in self.tree.children[node.index]
        ]
        return np.array(weights) @ prices[[child.index for child in self.tree.children[node.index]]]


@dataclass(frozen=True, kw_only=True)
class TerminalValues:
    """By node and store."""

    prices: Floats  # at the node's start, given its scenario: the multipliers of (8) over the probability
    targets: Floats  # at the node's end
    branch_weights: Floats
    allowance: float = np.inf  # the gap in money, as far as the load-block model can tell
