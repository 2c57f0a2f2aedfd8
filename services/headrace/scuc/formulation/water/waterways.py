"""Channels, pumps, and withdrawals for irrigation or by evaporation."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.algebra.linear import Columns
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.inputs.system import values


class Waterways(Family):
    def __init__(self, context: ModelContext) -> None:
        self._context = context
        self.channel_m3s, self.pump_m3s = self._add_channels(), self._add_pumps()
        self.withdrawn_m3s = self._add_withdrawals()

    def series(self, solution: Solution) -> dict[str, Floats]:
        pump_m3s = self.pump_m3s.value(solution.x)
        return {
            "channel_flow_m3s": self.channel_m3s.value(solution.x),
            "pump_flow_m3s": pump_m3s,
            "pump_power_mw": pump_m3s * values(self._context.case.pumps, "mw_per_m3s"),
            "withdrawal_flow_m3s": self.withdrawn_m3s.value(solution.x),
        }

    def _add_channels(self) -> Columns:
        context, channels, river = self._context, self._context.case.channels, self._context.system.river
        share, source = (
            context.hours.available([channel.channel for channel in channels]),
            river.source[river.channels],
        )
        most_m3s = np.where(share > 0, np.maximum(share, 1e-12) * values(channels, "max_flow_m3s"), 0.0)
        ceiling = context[Reservoirs].most_outflow_m3s[source]
        flow = context.hourly("channel flow", len(channels), upper=most_m3s, ceiling=ceiling)
        context.program.prefer_less(flow * (context.waste_tie_break * (river.span_hm3[source] > 0)))
        return flow

    def _add_pumps(self) -> Columns:
        context, pumps = self._context, self._context.case.pumps
        most_m3s = context.hours.available([pump.pump for pump in pumps]) * values(pumps, "max_flow_m3s")
        flow = context.hourly("pump flow", len(pumps), upper=most_m3s)
        if pumps:
            context.inject((flow * -values(pumps, "mw_per_m3s")) @ context.system.at_bus(pumps))
            context.program.prefer_less(flow * context.waste_tie_break)
        return flow

    def _add_withdrawals(self) -> Columns:
        context, rows, river = self._context, self._context.case.withdrawals, self._context.system.river
        node, full_m3s = river.source[river.withdrawals], values(rows, "flow_m3s")
        profile = context.hours.profile([row.profile for row in rows], 1.0)
        empty_m3s = np.where(
            river.span_hm3[node] > 0, values(rows, "flow_when_empty_m3s", full_m3s), full_m3s
        )
        taken = context.hourly("withdrawal", len(rows), upper=profile * np.maximum(full_m3s, empty_m3s))
        if rows:
            per_m3s_h = (full_m3s - empty_m3s) * HM3_PER_M3S_HOUR / np.maximum(river.span_hm3[node], 1e-12)
            usable = context[Reservoirs].usable_m3s_h[:, node]
            missed_m3s = (usable * per_m3s_h + empty_m3s) * profile - taken
            context.program.require("wanted withdrawal", missed_m3s, 0.0, where=per_m3s_h != 0)
            penalty = values(rows, "penalty_per_hm3", context.case.penalties.release_violation_per_hm3)
            context.charge(missed_m3s, penalty * HM3_PER_M3S_HOUR)
        return taken
