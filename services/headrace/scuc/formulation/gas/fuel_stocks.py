"""Stocks of fuel with deliveries. What will not fit is turned away."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.stores import add_store
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.inputs.system import incidence, values


class FuelStocks(Family):
    def __init__(self, context: ModelContext) -> None:
        case, stocks = context.case, context.case.fuel_stocks
        members = np.array([[unit.unit in stock.units for stock in stocks] for unit in case.thermal], float)
        burn = context[Thermal].fuel_mmbtu_h @ members.reshape(len(case.thermal), len(stocks))
        if case.dual_fuel:
            tanks = incidence([row.stock for row in case.dual_fuel], [stock.stock for stock in stocks])
            burn += context[Thermal].second_fuel_mmbtu_h @ tanks
        delivered = context.hours.profile([s.delivery_profile for s in stocks], 1.0) * values(
            stocks, "delivery_mmbtu_h"
        )
        self.refused_mmbtu_h = context.hourly("refused fuel", len(stocks), upper=delivered)
        context.program.prefer_less(self.refused_mmbtu_h * context.waste_tie_break)
        self.store = add_store(
            context,
            "fuel stock",
            context.system.stores.stocks,
            delivered - self.refused_mmbtu_h - burn,
            values(stocks, "terminal_mmbtu"),
            case.penalties.gas_curtailment_per_mmbtu,
        )

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {
            "fuel_stock_level_mmbtu": self.store.level.value(solution.x),
            "fuel_stock_refused_mmbtu_h": self.refused_mmbtu_h.value(solution.x),
        }
