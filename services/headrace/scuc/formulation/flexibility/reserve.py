"""Spinning reserve, from thermal units, hydro plants and batteries."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.power.batteries import Batteries
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.formulation.water.hydro import Hydro
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.inputs.system import values


class Reserve(Family):
    def __init__(self, context: ModelContext) -> None:
        settings, hours = context.case.reliability, context.hours
        of_load_mw = settings.spinning_reserve_share * np.maximum(context.bus_load_mw.sum(axis=1), 0.0)
        self.needed_mw: Floats = of_load_mw + hours.profile([settings.reserve_profile])[:, 0]
        self.wanted = bool(self.needed_mw.any())
        self.rows: Ints = np.zeros(0, np.int64)  # by hour, if any reserve is wanted
        self._priced: list[tuple[Ints, Ints]] = []  # rows that ask for reserve, and for which hours
        self.unit_mw = concatenate([context[Thermal].reserve_mw, self._of_hydro(context)], axis=1)
        if not self.wanted:
            return
        self.held_mw = self.unit_mw.total() + self._of_batteries(context).total()
        shortfall = context.hourly("reserve shortfall", 1, ceiling=self.needed_mw[:, None])
        context.charge(shortfall, context.case.penalties.reserve_shortfall_per_mwh)
        self.margin_mw = self.held_mw + shortfall[:, 0] - self.needed_mw
        self.rows = context.program.require("reserve", self.margin_mw, 0.0)
        self.add_to_price(self.rows, np.arange(len(hours)))

    def add_to_price(self, rows: Ints, hour: Ints) -> None:
        self._priced.append((rows, hour))

    def series(self, solution: Solution) -> dict[str, Floats]:
        price = np.zeros(len(self.needed_mw))
        for rows, hour in self._priced:
            np.add.at(price, hour, solution.duals[rows])
        return {"reserve_price_per_mwh": (price / solution.weight)[:, None]}

    def _of_hydro(self, context: ModelContext) -> Linear:
        """As far as the generator, the turbine at its present head, and an hour's water allow."""
        plants, hydro = context.case.hydro, context[Hydro]
        most_mw = values(plants, "max_reserve_mw")
        gives = (most_mw > 0) & self.wanted
        reserve = context.hourly("hydro reserve", len(plants), upper=most_mw, where=gives)
        if gives.any():
            curves, node, require = (
                context.system.plants,
                context.system.river.plant_node,
                context.program.require,
            )
            offered, flat_out_m3s = hydro.output_mw + reserve, curves.effective_m3s(hydro.highest_m3s)
            require("hydro headroom", hydro.on * hydro.highest_mw - offered, 0.0, where=gives)
            for rank, (at_zero, slope, exists) in enumerate(curves.hull(+1)):
                head_mw = (hydro.volume_hm3 * slope + at_zero) * flat_out_m3s
                require(f"turbine headroom {rank}", head_mw - offered, 0.0, where=gives & exists)
            efficiency = np.array([curve[1, -1] / max(curve[0, -1], 1e-12) for curve in curves.turbines])
            water_m3s = context[Reservoirs].usable_m3s_h[:, node] + hydro.spill_m3s
            require("water for reserve", water_m3s * (curves.empty * efficiency) - reserve, 0.0, where=gives)
        return reserve

    def _of_batteries(self, context: ModelContext) -> Linear:
        """By discharging more or charging less, for an hour."""
        units, batteries = context.case.storage, context[Batteries]
        most_mw = values(units, "max_reserve_mw") * (batteries.share > 0)
        reserve = context.hourly("battery reserve", len(units), upper=most_mw, where=most_mw > 0)
        if most_mw.any():
            net_mw = batteries.discharge_mw - batteries.charge_mw
            energy_mwh = batteries.store.level[context.hours.step] * values(units, "discharge_efficiency")
            for name, margin in (
                ("battery headroom", batteries.share * values(units, "max_discharge_mw") - net_mw - reserve),
                ("energy for reserve", energy_mwh - reserve),
            ):
                context.program.require(name, margin, 0.0, where=most_mw > 0)
                if context.form.relaxing:  # the level at the end says nothing of a block's hours
                    break
        return reserve
