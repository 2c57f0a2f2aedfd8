"""Cuts that hold a bound to the energy in each reservoir's water, which an envelope hour by hour cannot see.

With a drawdown D below the full level, a balance says D(t) - D(t-1) = outflow - inflow. Multiplied by D(t),
as in Sherali and Adams 1990, it gives  D x outflow >= D x inflow + (D(t)^2 - D(t-1)^2) / 2.  The left side is
in proportion to the output lost to head. Natural inflows are known, and over many hours the squares cancel
but for the first and the last.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.water.balance import WaterBalance
from headrace.scuc.formulation.water.hydro import Hydro
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.inputs.system import values


class HeadCuts:
    """Drawdowns count in shares of the span."""

    def __init__(self, context: ModelContext) -> None:
        self._context, tuning, hours = context, context.tuning.acceleration, context.hours
        river, plants = context.system.river, context.system.plants
        # Load blocks lump water on its way with the node that it is for, so they do not know its volume.
        self._known = river.delays_h @ river.enters == 0
        self._losing = (plants.least_loss > 0) & (self._known[river.plant_node] | context.form.hourly)
        swing_mw = (plants.full - plants.empty) @ values(context.case.hydro, "max_discharge_m3s")
        peak_mw = np.abs(values(context.case.loads, "peak_mw")).sum()
        self._losing &= tuning.head_cuts and swing_mw >= tuning.head_cut_least_share * peak_mw
        self._nodes = nodes = np.unique(river.plant_node[self._losing])
        if not len(nodes):
            return
        reservoirs, balance, hydro = context[Reservoirs], context[WaterBalance], context[Hydro]
        self._span_hm3 = span_hm3 = river.span_hm3[nodes]
        closes = hours.steps.end_hour % tuning.head_cut_every_h == 0
        closes[hours.ends] = True
        last, day = np.flatnonzero(closes), closes.cumsum() - closes
        volume_hm3 = concatenate([balance.opening_hm3[None], reservoirs.volume_hm3])[:, nodes]
        drawdown = (river.max_hm3[nodes] - volume_hm3) * (1 / span_hm3)

        hour, self._drawdown = np.append(0, hours.steps.last[last]), drawdown[np.append(0, last + 1)]
        self._square = square = context.program.columns(
            "drawdown squared", self._drawdown.shape, upper=1.0, hour=hour
        )
        least, most = (end.clip(0.0, 1.0) for end in context.program.range_of(self._drawdown))
        chord = self._drawdown * (least + most) - least * most
        context.program.require("drawdown chord", chord - square, 0.0, hour=hour)
        for rank, at in enumerate(np.linspace(0.0, 1.0, tuning.head_cut_tangents)[1:]):
            margin = square - self._drawdown * (2 * at) + at**2
            context.program.require(
                f"drawdown tangent {rank}", margin, 0.0, hour=hour, lazy=context.form.hourly
            )

        # What arrives from above only adds to the loss, and what leaves another way takes at most its all.
        through = (
            river.leaves[:, nodes]
            * np.isin(np.arange(len(river.source)), np.flatnonzero(self._losing))[:, None]
        )
        per_mw = through[river.turbines] / np.outer(np.where(self._losing, plants.least_loss, 1.0), span_hm3)
        lost = hydro.loss_mw @ per_mw + balance.flow_m3s @ (river.leaves[:, nodes] - through)
        if context.form.max_loss_m3s is None:
            hourly = lost - drawdown[1:] * reservoirs.inflow_m3s[:, nodes]
        else:  # a block's means say nothing of a product
            hourly = hours.over_steps(lost + context.form.max_loss_m3s[nodes])
        place = np.arange(hourly.constant.size).reshape(hourly.shape)
        daily = hourly.gather((len(last), len(nodes)), day[:, None] * len(nodes) + place[0], place)
        before = np.append(day, -1)[hours.steps.parent[np.append(0, last[:-1] + 1)]] + 1
        drawn = (square[1:] - square[before]) * (span_hm3 / HM3_PER_M3S_HOUR / 2)
        context.program.require("head energy", daily - drawn, 0.0, hour=hour[1:])

    def price_boundaries(self, start_anchor: Floats, end_anchor: Floats) -> None:
        """A store's worth is convex in its volume, and a period with a linear price would trade on that. So
        it also pays for the square of its opening's distance from an anchor, and earns the same as it closes.
        """
        for position, sign, anchor in (0, 1.0, start_anchor), (-1, -1.0, end_anchor):
            if len(self._nodes) and len(anchor):
                self._context.program.minimise(self._curvature(position, anchor) * sign)

    def _curvature(self, position: int, anchor: Floats) -> Linear:
        system, nodes = self._context.system, self._nodes
        river, plants = system.river, system.plants
        prices, volume_hm3 = anchor[:, system.stores.reservoirs]
        own_value = np.maximum((river.leaves - river.enters)[river.turbines] @ prices, 0.0)
        productivity = np.maximum(plants.productivity(volume_hm3[river.plant_node]), 1e-9)
        by_plant = (own_value * plants.least_loss / productivity)[:, None]
        at_node = (river.plant_node[:, None] == nodes) & self._losing[:, None]
        bend = np.where(at_node, by_plant, np.inf).min(axis=0) * self._known[nodes] * self._span_hm3**2 / 2
        at = ((river.max_hm3 - volume_hm3)[nodes] / self._span_hm3).clip(0.0, 1.0)
        return (self._square[position] - self._drawdown[position] * (2 * at) + at**2) * bend
