"""Local cuts that trim a schedule's withdrawals to deliverable ones, without stating the network."""

import numpy as np

from headrace.arrays import Floats
from headrace.linepack.transient import NEGLIGIBLE_MMBTU, Delivery
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.algebra.nodal_rows import NodalRows
from headrace.scuc.formulation.context import ModelContext

_FELT = 0.05  # a lower price than this at every node, and an hour is not cut
# So that the next try lands inside: shares of the hour's shortfall and of its limit.
_BACK_OFF_OF_SHORTFALL, _BACK_OFF_OF_LIMIT = 0.05, 2e-4


class Steering:
    """Each hour is cut on its own, which rules out trading gas between hours. `loss` says what that costs."""

    def __init__(self, context: ModelContext, withdrawal_mmbtu_h: Linear) -> None:
        self._context, self._withdrawal = context, withdrawal_mmbtu_h
        self.cuts, self.rounds = NodalRows(withdrawal_mmbtu_h.shape[1]), 0
        self._loss, self._before = 0.0, np.inf
        self._overruns = np.zeros(0, np.int64)

    def cut(self, x: Floats, found: Delivery) -> int:
        """None, unless withholding gas is all that is needed."""
        context, shortfall = self._context, found.shortfall_mmbtu_h
        if not found.lawful or shortfall.min() < -1.0 or found.missed_mmbtu.max(initial=0.0) > 1.0:
            return 0
        highest = found.price.max(axis=1)
        hour = np.flatnonzero(highest > _FELT)
        weights = (found.price[hour] / highest[hour, None]).clip(min=0.0).round(3)
        short = (weights * shortfall[hour]).sum(axis=1)
        limit = (weights * self._withdrawal.value(x)[hour]).sum(axis=1) - short
        limit -= _BACK_OFF_OF_SHORTFALL * short + _BACK_OFF_OF_LIMIT * np.abs(limit) + NEGLIGIBLE_MMBTU
        # A cut that cannot be met must not make the LP infeasible, as it proves nothing.
        program, total = context.program, (self._withdrawal[hour] * weights).total()
        overrun = program.columns(
            "local gas overrun", hour.shape, ceiling=program.range_of(total)[1], hour=hour
        )
        self._before, self._overruns = program.objective(x), np.append(self._overruns, overrun.index)
        program.minimise(overrun * context.system.waiver_prices.linepack_per_mmbtu)
        self.cuts.add(
            program.require("local gas", total - overrun, upper=limit, hour=hour), hour, weights, limit
        )
        self.rounds += 1
        return len(hour)

    def loss(self, x: Floats) -> float:
        """Ask after each solve that follows a cut."""
        self._loss += max(self._context.program.objective(x) - self._before, 0.0)
        self._before = np.inf
        return self._loss

    def withdraw(self) -> None:
        program = self._context.program
        program.cost[self._overruns] = 0.0
