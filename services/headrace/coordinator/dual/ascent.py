"""What the two ways of maximising the dual function share."""

from abc import ABC, abstractmethod

import numpy as np

from headrace.arrays import Floats
from headrace.coordinator.dual.lagrangian import Evaluation, dual_value, stores_of, violation_hm3
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import fuel_equivalent


class Ascent(ABC):
    """`starts` and `ends` are each node's stores in the method's mix of the solutions seen so far."""

    def __init__(self, problem: Problem, first: Evaluation) -> None:
        self.problem, self.best = problem, first
        self.starts, self.ends = stores_of(problem, first)
        # A store's price moves in proportion to its usual size, over the room that the store has.
        stores = problem.tree.stores
        least = problem.tuning.dual.least_price_scale * fuel_equivalent(problem.tree)
        usual = np.maximum(np.abs(first.prices).mean(axis=0), least)
        self.scale: Floats = np.maximum(np.abs(first.prices), usual) * (stores.span > 0)
        self.span: Floats = np.where(stores.span > 0, stores.span, 1.0)

    @abstractmethod
    def propose(self) -> tuple[Floats, float]:
        """The next prices, and the gain that the method expects of them."""

    @abstractmethod
    def observe(self, evaluation: Evaluation) -> None:
        """Takes in the dual function at the proposed prices."""

    def learn(self, decisions: Decisions) -> None:  # noqa: B027
        """Takes in a feasible schedule, if the method has a use for one."""

    def value(self, evaluation: Evaluation) -> float:
        return dual_value(self.problem, evaluation, evaluation.lp_values)

    @property
    def violation_hm3(self) -> float:
        return violation_hm3(self.problem, self.starts, self.ends)

    def targets(self) -> Floats:
        """Equations (20) to (22): each boundary's two volumes, weighted by the loads on either side."""
        tree, targets = self.problem.tree, self.ends.copy()
        weights = tree.weights(tree.probabilities)
        for node in self.problem.nodes:
            if children := tree.children[node.index]:
                share = np.array([weights[child.index] for child in children])
                share = share / share.sum() if share.any() else np.full(len(share), 1 / len(share))
                own_mwh, next_mwh = tree.load_mwh(node), share @ [tree.load_mwh(child) for child in children]
                wanted = share @ self.starts[[child.index for child in children]]
                targets[node.index] += (
                    (wanted - self.ends[node.index]) * own_mwh / max(own_mwh + next_mwh, 1e-9)
                )
        return targets
