"""Lets each reservoir buy and sell water once a day, at a fixed price.

This is a Lagrangian relaxation of the water balance, so the LP is still a bound. It also cuts the chain of
volumes through which every pivot would otherwise reach every hour, and the LP solves several times faster.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.water.balance import WaterBalance
from headrace.scuc.inputs.load_blocks import steps_in
from headrace.scuc.inputs.system import values


class DailyWaterRelaxation:
    def __init__(self, context: ModelContext) -> None:
        self._context, self._program, river = context, context.program, context.system.river
        self._bought_m3s_h = context[WaterBalance].bought_m3s_h
        trades = self._bought_m3s_h.index >= 0
        turbines_m3s = values(context.case.hydro, "max_discharge_m3s") @ river.leaves[river.turbines]
        most = (
            river.span_hm3 / HM3_PER_M3S_HOUR + context.tuning.acceleration.water_trade_every_h * turbines_m3s
        )
        self._columns, self._most = (
            self._bought_m3s_h.index[trades],
            np.broadcast_to(most, trades.shape)[trades],
        )

    def open(self, start_prices: Floats, end_prices: Floats) -> None:
        """A boundary's price is that of the next step of load blocks: the end's holds after the last."""
        system = self._context.system
        share = (1 - 1 / steps_in(system, self._context.hours.stretches[0])) / 2
        price_per_hm3 = (start_prices + share * (end_prices - start_prices))[system.stores.reservoirs]
        self._program.minimise(self._bought_m3s_h * (price_per_hm3 * HM3_PER_M3S_HOUR))
        self._program.lower[self._columns], self._program.upper[self._columns] = -self._most, self._most

    def close(self) -> None:
        self._program.lower[self._columns] = self._program.upper[self._columns] = 0.0

    def premium(self, lp: Lp) -> float | None:
        """Once closed: what the water proved to be worth, over its price. None if that was nothing."""
        offered = self._program.cost[self._columns]
        if (total := offered.sum()) <= 0:
            return None
        return float(1 - lp.reduced_costs(self._columns).sum() / total)

    def bought_so_far_hm3(self, x: Floats) -> Floats:
        return np.cumsum(self._bought_m3s_h.value(x), axis=0) * HM3_PER_M3S_HOUR
