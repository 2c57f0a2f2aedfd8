"""The cost of all that follows the horizon: the highest of the case's terminal cuts."""

import numpy as np

from headrace.contracts.stores import terminal_cuts
from headrace.scuc.algebra.linear import concatenate
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.gas.fuel_contracts import FuelContracts
from headrace.scuc.formulation.gas.fuel_stocks import FuelStocks
from headrace.scuc.formulation.gas.limits import GasLimits
from headrace.scuc.formulation.gas.storage import GasStores
from headrace.scuc.formulation.own.constraints import OwnConstraints
from headrace.scuc.formulation.power.batteries import Batteries
from headrace.scuc.formulation.water.balance import WaterBalance


class TerminalCost(Family):
    """Levels are measured from the case's initial ones, and money from their cost, so rows stay small."""

    def __init__(self, context: ModelContext) -> None:
        hours, program, stores = context.hours, context.program, context.system.stores
        self.least = 0.0  # that it can be
        final = np.flatnonzero(context.final[hours.ends, 0])
        if not (context.case.terminal_cuts and len(final)):
            return
        costs, prices = terminal_cuts(context.case, stores)
        steps, water = hours.ends[final], context[WaterBalance].store
        others = (context[Batteries], context[GasStores], context[FuelContracts], context[FuelStocks])
        levels = [each.store.level[steps] for each in others]
        piped = [store.carried[final + 1] for store in context[GasLimits].stores]
        closing = concatenate(
            [water.carried[final + 1], *levels, context[OwnConstraints].final[final], *piped], axis=1
        )
        unit, hour, valued = np.ones(stores.size), hours.steps.last[steps], prices.any(axis=0)
        unit[stores.reservoirs] = water.row_unit

        # Columns of their own keep each cut to one term a store, however much water is in transit.
        change = (closing - stores.initial) * (1 / unit)
        least, most = program.range_of(change)
        moved = program.columns(
            "final level", change.shape, least - 1, ceiling=most + 1, where=valued, hour=hour
        )
        program.require("final level", change - moved, 0.0, 0.0, where=valued, hour=hour)

        unmoved, slopes = costs - prices @ stores.initial, prices * unit
        base, money = unmoved.max(), np.clip(np.abs(slopes).max(initial=0.0), 1.0, 1e4)
        by_cut = (unmoved - base - moved @ slopes.T) * (1 / money)
        least, most = program.range_of(by_cut)
        floor, ceiling = least.max(axis=1, keepdims=True), most.max(axis=1, keepdims=True)
        self.least = float(floor.min() * money + base)
        paid = program.columns("terminal cost", floor.shape, floor, ceiling=ceiling, hour=hour)
        first = np.arange(len(costs)) == unmoved.argmax()
        program.require("first terminal cut", paid - by_cut, 0.0, where=first, hour=hour)
        program.require(
            "terminal cut", paid - by_cut, 0.0, where=~first & (most > floor), hour=hour, lazy=True
        )
        context.charge_at(hour, paid * money + base, 1.0)
