"""Batteries and pumped storage. Charging and discharging share the hour."""

from headrace.arrays import Floats
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.stores import add_store
from headrace.scuc.inputs.system import values


class Batteries(Family):
    def __init__(self, context: ModelContext) -> None:
        units, system = context.case.storage, context.system
        self.share = context.hours.available([unit.unit for unit in units])
        charging = context.hourly("charging", len(units), upper=self.share)
        discharging = context.hourly("discharging", len(units), upper=self.share)
        context.program.require("one way at a time", charging + discharging, upper=self.share, lazy=True)
        self.charge_mw = charging * values(units, "max_charge_mw")
        self.discharge_mw = discharging * values(units, "max_discharge_mw")
        stored = self.charge_mw * values(units, "charge_efficiency")
        drawn = self.discharge_mw * (1 / values(units, "discharge_efficiency"))
        self.store = add_store(
            context,
            "battery",
            system.stores.batteries,
            stored - drawn,
            values(units, "terminal_mwh"),
            context.case.penalties.storage_shortfall_per_mwh,
        )
        if (cost := values(units, "variable_cost_per_mwh")).any():
            context.charge(self.discharge_mw, cost)
        context.inject((self.discharge_mw - self.charge_mw) @ system.at_bus(units))

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {
            "storage_charge_mw": self.charge_mw.value(solution.x),
            "storage_discharge_mw": self.discharge_mw.value(solution.x),
            "storage_energy_mwh": self.store.level.value(solution.x),
        }
