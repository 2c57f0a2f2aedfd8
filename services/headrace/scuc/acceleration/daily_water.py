"""Lets each reservoir buy and sell water once a day, at a fixed price.

This is a Lagrangian relaxation of the water balance, so the LP is still a bound. It also cuts the chain of
volumes through which every pivot would otherwise reach every hour, and the LP solves several times faster.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.inputs.load_blocks import steps_in

_EVERY_H = 24


class WaterMarket:
    def __init__(self, context: ModelContext, wanted: bool) -> None:
        self._program, hours, plants = context.program, context.hours, context.case.hydro
        self._context = context
        trading = wanted & (hours.depth[hours.steps.last] % _EVERY_H == _EVERY_H - 1)
        self.bought_m3s_h = context.stepwise("water bought", len(plants), upper=0.0, where=trading[:, None])
        self._columns = self.bought_m3s_h.index[trading]
        span_hm3 = context.system.stores.span[context.system.stores.reservoirs]
        self._most = (
            span_hm3 / HM3_PER_M3S_HOUR + [_EVERY_H * plant.max_discharge_m3s for plant in plants]
        ) * (span_hm3 > 0)

    def open(self, start_prices: Floats, end_prices: Floats) -> None:
        """Call before the LP is loaded: it changes the objective.

        A boundary's price is that of the sketch's next step, so the end's holds only after the last one.
        """
        context = self._context
        share = (1 - 1 / steps_in(context.system, context.hours.stretches[0])) / 2
        price_per_hm3 = (start_prices + share * (end_prices - start_prices))[context.system.stores.reservoirs]
        self._program.minimise(self.bought_m3s_h * (price_per_hm3 * HM3_PER_M3S_HOUR))
        self._program.lower[self._columns], self._program.upper[self._columns] = -self._most, self._most

    def close(self) -> None:
        self._program.lower[self._columns] = self._program.upper[self._columns] = 0.0

    def bought_so_far_hm3(self, x: Floats) -> Floats:
        return np.cumsum(self.bought_m3s_h.value(x), axis=0) * HM3_PER_M3S_HOUR
