"""Risk aversion over a whole tree: CVaR of the second stage's cost, as in Rockafellar and Uryasev 2000."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.formulation.context import Family, ModelContext


class Risk(Family):
    def __init__(self, context: ModelContext) -> None:
        case, program, stretches = context.case, context.program, context.hours.stretches
        self._hours, self._weight = context.hours, context.form.cvar_weight
        later = {s.scenario: s.weight for s in stretches if s.start_hour >= case.horizon.first_stage_hours}
        if not (later and self._weight):
            self._weight = 0.0
            return
        self._members = np.array([[s.scenario == name for name in later] for s in stretches], float)
        cost, probability = context.stretch_costs @ self._members, np.array(list(later.values()))
        least, most = program.range_of(cost)
        threshold = program.columns("value at risk", (1, 1), least.min(), ceiling=most.max())
        excess = program.columns("cost above it", (1, len(later)), ceiling=most - least.min())
        self._tail_rows = program.require("tail", excess + threshold - cost, 0.0)[0]
        program.minimise(threshold * self._weight)
        program.minimise((excess * (1 / (1 - case.risk.cvar_level)) - cost) * (self._weight * probability))

    def money_weight(self, duals: Floats) -> Floats:
        """What one unit of money in each hour adds to the objective: more in the tail, and less outside."""
        hours = self._hours
        if not self._weight:
            return hours.weight
        later, in_tail = self._members.sum(axis=1), self._members @ np.maximum(duals[self._tail_rows], 0.0)
        return hours.weight * (1 - self._weight * later[hours.stretch]) + in_tail[hours.stretch]
