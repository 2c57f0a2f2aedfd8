"""Batteries, pumped storage and gas stores."""

from dataclasses import dataclass

from headrace.arrays import Floats, Ints
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.inputs.system import values


@dataclass(frozen=True)
class Store:
    level: Linear
    carried: Linear  # at the start, then at each stretch's end
    balance_rows: Ints


class Batteries:
    def __init__(self, context: ModelContext) -> None:
        units = context.case.storage
        available = context.hours.available([unit.unit for unit in units])
        charge_mw, discharge_mw = values(units, "max_charge_mw"), values(units, "max_discharge_mw")
        charging = context.hourly("charging", len(units), upper=available)
        discharging = context.hourly("discharging", len(units), upper=available)
        context.program.require("one way at a time", charging + discharging, upper=1.0, lazy=True)
        self.charge_mw, self.discharge_mw = charging * charge_mw, discharging * discharge_mw
        stored = self.charge_mw * values(units, "charge_efficiency")
        drawn = self.discharge_mw * (1 / values(units, "discharge_efficiency"))
        self.energy = _add_store(
            context,
            "battery",
            context.system.stores.batteries,
            stored - drawn,
            values(units, "terminal_mwh"),
            context.case.penalties.storage_shortfall_per_mwh,
        )


class GasStores:
    def __init__(self, context: ModelContext) -> None:
        stores = context.case.gas_storage
        self.injection_mmbtu_h = context.hourly(
            "injection",
            len(stores),
            -values(stores, "max_withdrawal_mmbtu_h"),
            values(stores, "max_injection_mmbtu_h"),
        )
        self.gas = _add_store(
            context,
            "gas store",
            context.system.stores.gas,
            self.injection_mmbtu_h,
            values(stores, "terminal_mmbtu"),
            context.case.penalties.gas_curtailment_per_mmbtu,
        )


def _add_store(
    context: ModelContext, name: str, stores: slice, net_rate: Linear, terminal: Floats, penalty: float
) -> Store:
    hours, capacity = context.hours, context.system.stores.span[stores]
    level = context.stepwise(name, len(capacity), upper=capacity)
    opening = context.opening(name, stores, 0.0, capacity)
    change = level - hours.steps.before(level, opening)
    rows = context.program.require(name, change - hours.over_steps(net_rate), 0.0, 0.0, hour=hours.steps.last)
    context.penalise_shortfall(f"terminal {name}", level, terminal, penalty, context.final & (terminal > 0))
    return Store(level, concatenate([opening[None], level[hours.ends]]), rows)
