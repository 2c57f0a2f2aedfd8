"""The water balance of every node, and the water that is carried between periods: equation (6)."""

import numpy as np

from headrace.arrays import Bools
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.algebra.linear import Columns, Linear, concatenate
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.stores import Store
from headrace.scuc.formulation.water.hydro import Hydro
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.formulation.water.waterways import Waterways
from headrace.scuc.inputs.system import values


class WaterBalance(Family):
    def __init__(self, context: ModelContext) -> None:
        self._context, self._river, hours = context, context.system.river, context.hours
        river, reservoirs, hydro, ways = self._river, context[Reservoirs], context[Hydro], context[Waterways]
        parts = hydro.discharge_m3s, hydro.spill_m3s, ways.channel_m3s, ways.pump_m3s, ways.withdrawn_m3s
        self.flow_m3s = flow_m3s = Columns(np.hstack([part.index for part in parts]))
        delays_h = river.delays_h * context.form.hourly
        longest_h = int(delays_h.max(initial=0))
        under_way = np.arange(longest_h, 0, -1)[:, None] <= delays_h  # by hour before, oldest first, and arc
        # Blocks have no delays. To prove a bound, they lump water on its way with the node that it is for.
        self._lumped: Bools = context.form.relaxing & (river.delays_h @ river.enters > 0)
        opening, earlier_m3s = self._opening(under_way)
        self.opening_hm3 = opening * HM3_PER_M3S_HOUR

        history, back = concatenate([earlier_m3s, flow_m3s]), hours.back(longest_h) + longest_h
        arriving_m3s = history[back[delays_h].T, np.arange(len(delays_h))] @ river.enters
        cause = "the water balance of {asset} is {amount} m³/s short"
        lacking: Linear = context.imbalance(
            "lacking water", river.names, np.maximum(-reservoirs.inflow_m3s, 0), cause
        )
        cause = "{asset} gets {amount} m³/s more than it can hold or let out"
        lacking -= context.imbalance("overflow", river.names, reservoirs.most_outflow_m3s, cause)
        departing_m3s = flow_m3s @ river.leaves
        net_m3s = arriving_m3s - departing_m3s + reservoirs.inflow_m3s + reservoirs.extra_inflow_m3s + lacking
        every_h = context.tuning.acceleration.water_trade_every_h
        trading = context.form.water_trades & (hours.depth[hours.steps.last] % every_h == every_h - 1)
        self.bought_m3s_h = context.stepwise(
            "water bought", len(river.nodes), upper=0.0, where=trading[:, None] & (river.span_hm3 > 0)
        )
        held = reservoirs.level + self._still_arriving(flow_m3s)
        change = held - hours.steps.before(reservoirs.level, opening)
        rows = context.program.require(
            "water balance",
            change - hours.over_steps(net_m3s) - self.bought_m3s_h,
            0.0,
            0.0,
            hour=hours.steps.last,
            names=river.names,
        )
        if not context.form.hourly:
            self._balance_junctions_by_block(net_m3s)
        if reservoirs.unknown_within.any():
            self._limit_mean_volumes(opening, held, arriving_m3s + reservoirs.extra_inflow_m3s, departing_m3s)

        # The last hours' flows, oldest first, at the start and then at each stretch's end.
        recent = back[:longest_h][::-1][:, hours.steps.last[hours.ends]].T
        self.recent_m3s = history[np.vstack([np.arange(longest_h), recent])]
        to_node = (under_way[:, :, None] * river.enters).reshape(under_way.size, len(river.nodes))
        in_transit = self.recent_m3s.reshape((len(recent) + 1, under_way.size)) @ to_node
        carried_hm3 = (concatenate([opening[None], held[hours.ends]]) + in_transit) * HM3_PER_M3S_HOUR
        self.store = Store(reservoirs.volume_hm3, carried_hm3, rows, HM3_PER_M3S_HOUR)

    def _opening(self, under_way: Bools) -> tuple[Linear, Linear]:
        """The levels before the first hour, and the flows in the hours before that."""
        context, river, reservoirs = self._context, self._river, self._context[Reservoirs]
        program, start, shape = context.program, context.start, (1, len(river.nodes))
        if start is not None:
            known_m3s = start.release_m3s[: len(under_way)]
            volume_hm3 = start.stores[context.system.stores.reservoirs] - river.in_transit_hm3(known_m3s)
            return Linear.of(volume_hm3 / HM3_PER_M3S_HOUR), Linear.of(known_m3s)
        lowest, highest = (
            river.min_hm3 / HM3_PER_M3S_HOUR,
            reservoirs.ceilings_hm3(context.hours.clock[:1]) / HM3_PER_M3S_HOUR,
        )
        highest = highest + self._lumped * reservoirs.most_held_m3s_h
        opening = program.columns("opening volume", shape, lowest, highest)[0]
        before_horizon = np.arange(len(under_way), 0, -1)[:, None] > context.hours.stretches[0].start_hour
        known_m3s = np.roll(river.initial_m3s, -context.hours.stretches[0].start_hour, axis=0)[
            : len(under_way)
        ]
        most_m3s = np.where(before_horizon, known_m3s, reservoirs.most_outflow_m3s[river.source])
        earlier_m3s = program.columns(
            "opening flow",
            (1, *under_way.shape),
            before_horizon * known_m3s,
            most_m3s,
            where=under_way & (most_m3s > 0),
        )[0]
        if len(under_way):  # water on its way down must have fitted into the reservoirs that it came from
            held = sum((earlier_m3s[age] @ river.leaves for age in range(len(under_way))), opening - lowest)
            program.require("opening transit", held[None] @ river.above, upper=reservoirs.most_held_m3s_h)
        return opening, earlier_m3s

    def _still_arriving(self, flow_m3s: Linear) -> Linear | float:
        """By node, at the period's end: no more than its arcs have carried, or can hold."""
        context, river = self._context, self._river
        if not self._lumped.any():
            return 0.0
        most_m3s = np.append(
            values(context.case.hydro, "max_discharge_m3s"), np.full(len(river.source), np.inf)
        )
        most = np.minimum(
            most_m3s[: len(river.source)] * np.maximum(river.delays_h, 1),
            context[Reservoirs].most_held_m3s_h[river.source],
        )
        transit = context.stepwise("in transit", len(most), upper=most, where=river.delays_h > 0)
        passes = (river.delays_h > 0) & (river.delays_h <= context.hours.duration_h.sum())
        context.program.require("set out", context.hours.over_steps(flow_m3s) - transit, 0.0, where=passes)
        return transit @ river.enters

    def _limit_mean_volumes(
        self, opening: Linear, closing: Linear, gaining_m3s: Linear, losing_m3s: Linear
    ) -> None:
        """An hour's volume differs from the period's first and last by at most all that comes or goes."""
        context, reservoirs = self._context, self._context[Reservoirs]
        spare_m3s = context.form.max_loss_m3s
        assert spare_m3s is not None
        gained = context.hours.over_steps(gaining_m3s + reservoirs.inflow_m3s + spare_m3s)
        lost, level = context.hours.over_steps(losing_m3s + spare_m3s), reservoirs.hourly_level
        for name, margin, where in (
            ("below opening and gains", opening + gained - level, True),
            ("below closing and losses", closing + lost - level, True),
            ("above opening less losses", level - opening + lost, ~self._lumped),
            ("above closing less gains", level - closing + gained, ~self._lumped),
        ):
            context.program.require(name, margin, 0.0, where=reservoirs.unknown_within & where)

    def _balance_junctions_by_block(self, net_m3s: Linear) -> None:
        """A junction gains alike in each block of a step. Its balance over the step, whose dual is its mean
        price, then makes that gain zero, but for any water that was in transit to it at the start."""
        context, junction = self._context, (self._river.span_hm3 == 0) & ~self._lumped
        most_m3s = context[Reservoirs].most_outflow_m3s + 1
        gain = context.stepwise(
            "junction gain", len(junction), lower=-most_m3s, upper=most_m3s, where=junction
        )
        context.program.require("junction", net_m3s - gain[context.hours.step], 0.0, 0.0, where=junction)
