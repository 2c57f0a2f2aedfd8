"""What is being minimised, and the prices and targets that terminal each period."""

from dataclasses import dataclass, field

import numpy as np

from headrace.arrays import Floats
from headrace.case.settings import Coupling
from headrace.contracts.scuc import State
from headrace.coordinator.problem.boundary_prices import BoundaryPrices
from headrace.coordinator.problem.tree import Node, Tree
from headrace.coordinator.runtime.task_runner import TaskRunner


@dataclass(frozen=True, kw_only=True)
class Problem:
    tree: Tree
    runner: TaskRunner
    coupling: Coupling
    shed_hour_price: float = 0.0  # the multiplier on the LOLE cap
    # Where a given first stage leaves the system; it is then neither planned nor costed.
    held: State | None = None
    boundary_prices: BoundaryPrices = field(default_factory=BoundaryPrices)

    @property
    def trunk(self) -> list[Node]:
        """The first-stage periods that are to be planned."""
        return self.tree.trunk if self.held is None else []

    @property
    def nodes(self) -> list[Node]:
        return self.tree.nodes[len(self.tree.trunk) - len(self.trunk) :]

    def by_branch(self, by_node: Floats) -> Floats:
        return np.array([sum(by_node[node.index] for node in branch) for branch in self.tree.branches], float)

    def risk_weights(self, by_node: Floats) -> Floats:
        """The scenario weights under which the expectation is the risk-blended objective of these costs.

        Any such weights give an expectation no higher than the objective of any costs, so all give a bound.
        """
        risk, probability = self.tree.case.risk, self.tree.probabilities
        worst_first = np.argsort(-self.by_branch(by_node), kind="stable")
        tail = np.empty(len(probability))
        filled = np.minimum(probability[worst_first].cumsum() / (1 - risk.cvar_level), 1.0)
        tail[worst_first] = np.diff(filled, prepend=0.0)
        return (1 - risk.cvar_weight) * probability + risk.cvar_weight * tail

    def expectation(self, by_node: Floats, branch_weights: Floats) -> float:
        return float(self.tree.weights(branch_weights) @ by_node)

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
