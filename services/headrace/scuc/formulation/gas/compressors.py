"""Compressors with electric drives, whose flow is decided here because it loads the grid.

To the gas network that flow is a withdrawal at the inlet and a negative one at the outlet. The compressor
stays in it, passing no gas of its own, to hold the two pressures within its ratios.
"""

from dataclasses import replace

from headrace.arrays import Floats
from headrace.case.gas import GasNetwork
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.inputs.gas_cuts import widened
from headrace.scuc.inputs.system import incidence, values

_HAIR_MMBTU_H = 1e-4  # at a largest flow of 0 a compressor would count as shut, and tie no pressures


class ElectricCompressors(Family):
    def __init__(self, context: ModelContext) -> None:
        rows, system = context.case.compressors, context.system
        self._mw_per_mmbtu_h = values(rows, "mw_per_mmbtu_h")
        self.electric = self._mw_per_mmbtu_h > 0
        self.used = bool(self.electric.any())
        if not self.used:
            return
        self._most_mmbtu_h = values(rows, "max_flow_mmbtu_h") * self.electric
        share = context.hours.available([row.compressor for row in rows])
        self.flow_mmbtu_h = context.hourly(
            "driven flow", len(rows), upper=share * self._most_mmbtu_h, where=self.electric
        )
        self.power_mw = self.flow_mmbtu_h * self._mw_per_mmbtu_h
        context.inject(-(self.power_mw @ system.at_bus(rows)))
        self._taken = incidence([row.from_node for row in rows], system.gas_nodes)
        self._taken *= 1 + values(rows, "fuel_share")[:, None]
        self._given = incidence([row.to_node for row in rows], system.gas_nodes)
        self.withdrawal_mmbtu_h = self.flow_mmbtu_h @ (self._taken - self._given)

    def taken_out_of(self, network: GasNetwork) -> GasNetwork:
        taken, given = (self._most_mmbtu_h @ ends for ends in (self._taken, self._given))
        return replace(
            widened(network, given, taken),
            compressors=tuple(
                replace(row, max_flow_mmbtu_h=min(row.max_flow_mmbtu_h, _HAIR_MMBTU_H)) if electric else row
                for row, electric in zip(network.compressors, self.electric, strict=True)
            ),
        )

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {"compressor_power_mw": self.power_mw.value(solution.x)} if self.used else {}
