"""Gas loads that may go without, each at its own price."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.inputs.system import incidence, values


class InterruptibleLoads(Family):
    def __init__(self, context: ModelContext) -> None:
        loads = context.case.gas_loads
        price = values(loads, "interruption_price_per_mmbtu")
        offered = np.isfinite(price)
        self.used = bool(offered.any())
        if not self.used:
            return
        wanted = context.hours.profile([load.profile for load in loads]) * values(loads, "peak_mmbtu_h")
        self.interrupted_mmbtu_h = context.hourly("interrupted", len(loads), upper=wanted, where=offered)
        context.charge(self.interrupted_mmbtu_h, np.where(offered, price, 0.0))
        at_node = incidence([load.node for load in loads], context.system.gas_nodes)
        self.withdrawal_mmbtu_h = (wanted * offered - self.interrupted_mmbtu_h) @ at_node

    def series(self, solution: Solution) -> dict[str, Floats]:
        if not self.used:
            return {}
        return {"gas_load_interrupted_mmbtu_h": self.interrupted_mmbtu_h.value(solution.x)}
