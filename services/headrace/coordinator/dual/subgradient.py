"""The subgradient method, which the paper compares its bundle method with."""

import numpy as np

from headrace.arrays import Floats
from headrace.coordinator.dual.ascent import Ascent
from headrace.coordinator.dual.lagrangian import Evaluation, mismatch, stores_of
from headrace.coordinator.problem.problem import Problem


class Subgradient(Ascent):
    """Steps shrink as 1 / sqrt(k). The mix of solutions is their running mean."""

    def __init__(self, problem: Problem, first: Evaluation, step: float) -> None:
        super().__init__(problem, first)
        self._latest, self._step, self._count = first, step, 1

    def propose(self) -> tuple[Floats, float]:
        direction = mismatch(self.problem, *stores_of(self.problem, self._latest))
        move = self._step / np.sqrt(self._count) * self.scale * direction / self.span
        weights = self.problem.tree.weights(self._latest.branch_weights)
        return self._latest.prices + move, float(weights @ (move * direction).sum(axis=1))

    def observe(self, evaluation: Evaluation) -> None:
        self._latest, self._count = evaluation, self._count + 1
        starts, ends = stores_of(self.problem, evaluation)
        self.starts += (starts - self.starts) / self._count
        self.ends += (ends - self.ends) / self._count
        if self.value(evaluation) > self.value(self.best):
            self.best = evaluation
