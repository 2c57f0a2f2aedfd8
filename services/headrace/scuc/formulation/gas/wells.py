"""Wells whose supply is decided here. To the gas network, each is a negative withdrawal at its node."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.case.gas import GasNetwork
from headrace.case.schema.wells import dispatched
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.inputs.gas_cuts import widened
from headrace.scuc.inputs.system import incidence, values


class Wells(Family):
    """Their daily limits are among the sums of `OwnConstraints`."""

    def __init__(self, context: ModelContext) -> None:
        wells, hours = context.case.gas_supplies, context.hours
        self._wells, self.dispatched = wells, np.array(dispatched(context.case), bool)
        self.at_node = incidence([well.node for well in wells], context.system.gas_nodes)
        share, soft = hours.available([well.supply for well in wells]), context.form.waivers
        self.least_mmbtu_h = share * values(wells, "min_mmbtu_h")
        self._most_mmbtu_h = share * values(wells, "max_mmbtu_h")
        self.supply_mmbtu_h = supply = context.hourly(
            "well supply",
            len(wells),
            self.least_mmbtu_h * (not soft),
            self._most_mmbtu_h,
            where=self.dispatched,
        )
        if not self.dispatched.any():
            return
        factor = hours.profile([well.price_profile for well in wells], 1.0)
        context.charge(supply, factor * values(wells, "price_per_mmbtu"))
        if soft:
            price = context.system.waiver_prices.well_minimum_per_mmbtu
            forced = self.dispatched & (self.least_mmbtu_h > 0)
            context.require_or_pay("well minimum", supply - self.least_mmbtu_h, price, forced, waiver=True)

    def taken_out_of(self, network: GasNetwork) -> GasNetwork:
        most = (values(self._wells, "max_mmbtu_h") * self.dispatched) @ self.at_node
        return replace(
            widened(network, most, 0 * most),
            supplies=tuple(
                well for well, own in zip(network.supplies, self.dispatched, strict=True) if not own
            ),
        )

    def by_well(self, x: Floats, other_mmbtu_h: Floats) -> Floats:
        """What the gas check found at a node goes first to its wells' minimums, and then by their room."""
        supply, left = self.supply_mmbtu_h.value(x), other_mmbtu_h
        for part in self.least_mmbtu_h, self._most_mmbtu_h - self.least_mmbtu_h:
            whole = (part * ~self.dispatched) @ self.at_node
            used = np.divide(left, whole, out=np.zeros_like(left), where=whole > 0).clip(0.0, 1.0)
            supply, left = supply + part * (used @ self.at_node.T), left - used * whole
        return supply
