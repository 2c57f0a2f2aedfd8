"""The volumes of the river's nodes, and their hard limits."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.inputs.system import values


class Reservoirs(Family):
    """Volumes reach the solver in hours of 1 m3/s, which keeps the balance's coefficients at 1."""

    def __init__(self, context: ModelContext) -> None:
        self._context, river, hours = context, context.system.river, context.hours
        self.inflow_m3s = hours.profile([node.inflow_profile for node in river.nodes])
        highest_hm3 = self.ceilings_hm3(hours.steps.end_hour)
        self.level = context.stepwise(
            "volume",
            len(river.nodes),
            lower=river.min_hm3 / HM3_PER_M3S_HOUR,
            upper=highest_hm3 / HM3_PER_M3S_HOUR,
        )
        self.volume_hm3 = self.level * HM3_PER_M3S_HOUR
        # In each hour, or as a block's mean. Blocks that prove a bound cannot take the step's last for that.
        self.unknown_within = context.form.relaxing & (river.span_hm3 > 0) & self._felt_by_the_hour()
        limits = river.min_hm3 / HM3_PER_M3S_HOUR, river.max_hm3 / HM3_PER_M3S_HOUR
        within = context.hourly("mean volume", len(river.nodes), *limits, where=self.unknown_within)
        self.hourly_level = self.level[hours.step] * ~self.unknown_within + within
        self.usable_m3s_h = self.hourly_level - river.min_hm3 / HM3_PER_M3S_HOUR
        changes = [context.form.inflow_columns and bool(node.inflow_profile) for node in river.nodes]
        self.extra_inflow_m3s = context.hourly("extra inflow", len(river.nodes), upper=0.0, where=changes)
        # In one hour a node can at most pass on all that is above it, and what flows in meanwhile.
        inflow_m3s = self.inflow_m3s.max(axis=0, initial=0.0)
        if context.form.max_inflow_m3s is not None:
            inflow_m3s = np.maximum(inflow_m3s, context.form.max_inflow_m3s)
        self.most_held_m3s_h = river.most_held_m3s_h(inflow_m3s)
        self.most_outflow_m3s = self.most_held_m3s_h + (inflow_m3s + river.pumped_m3s) @ river.above

    def _felt_by_the_hour(self) -> Bools:
        """The nodes whose volume matters within a period."""
        case, system = self._context.case, self._context.system
        river, felt = system.river, np.zeros(len(system.river.nodes), bool)
        felt[river.plant_node[system.plants.varies | (values(case.hydro, "max_reserve_mw") > 0)]] = True
        felt[
            [river.position[row.node] for row in case.withdrawals if row.flow_when_empty_m3s is not None]
        ] = True
        hourly = [row.asset for row in case.water_limits if row.quantity == "volume" and row.when == "hour"]
        felt[[river.position[name] for name in hourly]] = True
        for term in (term for term in system.stores.sums.terms if term.quantity == "volume_hm3"):
            lakes = np.arange(len(river.nodes) - len(case.reservoirs), len(river.nodes))
            felt[(river.plant_node if term.table == "hydro" else lakes)[term.asset]] = True
        return felt

    def ceilings_hm3(self, end_hour: Ints) -> Floats:
        case, river = self._context.case, self._context.system.river
        ceilings = np.tile(river.max_hm3, (len(end_hour), 1))
        for limit in case.volume_limits:
            at = end_hour == case.horizon.hour_of(limit.time) + 1, river.position[limit.unit]
            ceilings[at] = np.minimum(ceilings[at], limit.max_volume_hm3)
        return ceilings

    def series(self, solution: Solution) -> dict[str, Floats]:
        volume_hm3, river = self.volume_hm3.value(solution.x), self._context.system.river
        return {
            "hydro_volume_hm3": volume_hm3[:, river.plant_node],
            "reservoir_volume_hm3": volume_hm3[:, len(river.nodes) - len(self._context.case.reservoirs) :],
        }
