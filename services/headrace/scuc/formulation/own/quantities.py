"""The quantities of a schedule, as expressions. A row is an hour or a block, and a column an asset."""

from functools import cached_property

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.gas.compressors import ElectricCompressors
from headrace.scuc.formulation.gas.fuel_stocks import FuelStocks
from headrace.scuc.formulation.gas.interruptible import InterruptibleLoads
from headrace.scuc.formulation.gas.limits import GasLimits
from headrace.scuc.formulation.gas.storage import GasStores
from headrace.scuc.formulation.gas.wells import Wells
from headrace.scuc.formulation.power.batteries import Batteries
from headrace.scuc.formulation.power.dc_links import DcLinks
from headrace.scuc.formulation.power.grid import Grid
from headrace.scuc.formulation.power.losses import LineLosses
from headrace.scuc.formulation.power.renewables import Renewables
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.formulation.water.hydro import Hydro
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.formulation.water.waterways import Waterways
from headrace.scuc.inputs.system import values


class Quantities:
    def __init__(self, context: ModelContext) -> None:
        self._context = context

    def weighted(self, table: str, quantity: str, weights: Floats) -> Linear:
        """Sums over a table's assets. `weights` is assets x sums."""
        if (table, quantity) == ("lines", "flow_mw"):
            used = weights.any(axis=0)
            return self._context[Grid].weighted_flows(weights[:, used]) @ np.eye(weights.shape[1])[used]
        return self.of(table, quantity) @ weights

    def of(self, table: str, quantity: str) -> Linear:
        """Any of `case.schema.quantities.QUANTITIES` but the lines' flows."""
        context, case, system = self._context, self._context.case, self._context.system
        units = system.thermal if table == "thermal" else system.hydro
        match table, quantity:
            case _, "on":
                return (context[Commitment].on if context.form.hourly else self._share_on)[:, units]
            case _, "starts":
                return (context[Commitment].starts if context.form.hourly else self._starts_an_hour)[:, units]
            case "thermal", "output_mw":
                return context[Thermal].output_mw
            case "thermal", _:
                return context[Thermal].co2_t_h if quantity == "co2_t" else context[Thermal].fuel_mmbtu_h
            case "dual_fuel", _:
                return context[Thermal].second_fuel_mmbtu_h
            case "hydro", _:
                return Linear.of(getattr(context[Hydro], quantity))
            case "renewables", _:
                return context[Renewables].output_mw
            case "storage", "energy_mwh":
                return self._level("battery", context[Batteries].store.level, system.stores.batteries)
            case "storage", _:
                return Linear.of(getattr(context[Batteries], quantity))
            case "buses", _:
                context[Grid].split_by_bus(np.ones(len(context.hours), bool))
                return Linear.of(getattr(context[Grid], f"bus_{quantity}"))
            case "lines", "shift_deg":
                return context[Grid].shift_deg @ np.eye(len(case.lines))[system.network.shifters]
            case "lines", "loss_mw":
                return context[LineLosses].loss_mw
            case "dc_links", _:
                return Linear.of(getattr(context[DcLinks], quantity))
            case "gas_nodes", _:
                return context[GasLimits].curtailed_mmbtu_h
            case "gas_loads", _:
                return context[InterruptibleLoads].interrupted_mmbtu_h
            case "compressors", _:
                return context[ElectricCompressors].power_mw
            case "gas_supplies", _:
                return context[Wells].supply_mmbtu_h
            case "gas_storage", "level_mmbtu":
                return self._level("gas store", context[GasStores].store.level, system.stores.gas)
            case "gas_storage", _:
                return Linear.of(getattr(context[GasStores], quantity))
            case "reservoirs", _:
                first = len(system.river.nodes) - len(case.reservoirs)
                return context[Reservoirs].hourly_level[:, first:] * HM3_PER_M3S_HOUR
            case "channels", _:
                return context[Waterways].channel_m3s
            case "pumps", _:
                per_m3s = values(case.pumps, "mw_per_m3s") if quantity == "power_mw" else 1.0
                return context[Waterways].pump_m3s * per_m3s
            case "withdrawals", _:
                return context[Waterways].withdrawn_m3s
            case "fuel_stocks", "level_mmbtu":
                return self._level("fuel stock", context[FuelStocks].store.level, system.stores.stocks)
            case "fuel_stocks", _:
                return context[FuelStocks].refused_mmbtu_h
        raise KeyError((table, quantity))

    def _level(self, name: str, closing: Linear, stores: slice) -> Linear:
        """Blocks that prove a bound cannot take the step's last level for their mean."""
        context = self._context
        if not context.form.relaxing:
            return closing[context.hours.step]
        return context.hourly(f"mean {name}", closing.shape[1], upper=context.system.stores.span[stores])

    @cached_property
    def _share_on(self) -> Linear:
        """Of a block's hours, the share in which each unit could be on, given its mean output."""
        context, fleet = self._context, self._context.system.fleet
        able = context.hours.available(fleet.names) > 0
        on, output_mw = context.hourly("share on", able.shape[1], upper=1.0 * able), context[Grid].unit_mw
        context.program.require("on for output", on * fleet.max_mw - output_mw, 0.0, lazy=True)
        context.program.require("output if on", output_mw - on * fleet.min_mw, 0.0, lazy=True)
        return on

    @cached_property
    def _starts_an_hour(self) -> Linear:
        return self._context.hourly("mean starts", len(self._context.system.fleet.names), upper=1.0)
