"""Hydro cascades: water balance with delays, and output by head."""

from functools import partial
from typing import Literal

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.acceleration.daily_water import WaterMarket
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.inputs.system import values

# "envelope" relaxes head x discharge, as a bound needs. "fixed" uses heads that the caller keeps up to date.
Heads = Literal["envelope", "fixed"]


class Hydro:
    """Volumes reach the solver in hours of 1 m3/s, which keeps the balance's coefficients at 1."""

    def __init__(
        self,
        context: ModelContext,
        on: Linear | None,
        heads: Heads,
        max_release_m3s: Floats | None,
        market: WaterMarket,
    ) -> None:
        """`on` is None in a sketch, which has neither commitment nor delays."""
        self._context, self._plants, self.market = context, context.case.hydro, market
        plants, hours, count = self._plants, context.hours, len(self._plants)
        self._require = partial(context.program.require, names=[plant.unit for plant in plants])
        self.min_hm3, self.max_hm3 = values(plants, "min_volume_hm3"), values(plants, "max_volume_hm3")
        self.span_hm3 = self.max_hm3 - self.min_hm3
        self._full = values(plants, "mw_per_m3s_full")
        self.head_slope = np.divide(
            self._full - values(plants, "mw_per_m3s_empty"),
            self.span_hm3,
            np.zeros(count),
            where=self.span_hm3 > 0,
        )
        self.max_discharge_m3s = values(plants, "max_discharge_m3s")
        self.inflow_m3s = hours.profile([plant.inflow_profile for plant in plants])
        available = hours.available([plant.unit for plant in plants])
        self.discharge_m3s = context.hourly("discharge", count, upper=available * self.max_discharge_m3s)
        self.spill_m3s = context.hourly("spill", count)
        self.output_mw = context.hourly("hydro output", count, upper=available * values(plants, "max_mw"))
        self.level = context.stepwise(
            "volume",
            count,
            lower=self.min_hm3 / HM3_PER_M3S_HOUR,
            upper=self._ceilings_hm3(hours.steps.end_hour) / HM3_PER_M3S_HOUR,
        )
        self.volume_hm3 = self.level * HM3_PER_M3S_HOUR
        self._balance(on is not None, max_release_m3s)
        self._limit_releases()
        if on is not None:
            self._limit_by_status(on)
        self._on = Linear.of(available) if on is None else on
        self._least_m3s = values(plants, "min_discharge_m3s") * (on is not None)
        # Against a full reservoir's output. Until the envelope is added, a varying head may lose nothing.
        self._loss_mw = self.discharge_m3s * self._full - self.output_mw
        slope = self.head_slope * (heads == "envelope")
        self.head_rows = self._require(
            "head", self._loss_mw, np.where(slope < 0, -np.inf, 0.0), np.where(slope > 0, np.inf, 0.0)
        )

    def productivity(self, volume_hm3: Floats) -> Floats:
        return self._full - self.head_slope * (self.max_hm3 - volume_hm3)

    def _ceilings_hm3(self, end_hour: Ints) -> Floats:
        case, ceilings = self._context.case, np.tile(self.max_hm3, (len(end_hour), 1))
        names = [plant.unit for plant in self._plants]
        for limit in case.volume_limits:
            at = end_hour == case.horizon.hour_of(limit.time) + 1, names.index(limit.unit)
            ceilings[at] = np.minimum(ceilings[at], limit.max_volume_hm3)
        return ceilings

    def _balance(self, delayed: bool, max_release_m3s: Floats | None) -> None:
        context, count = self._context, len(self._plants)
        hours, program, stores = context.hours, context.program, context.system.stores
        delays_h = stores.delays_h * delayed
        longest_h = int(delays_h.max(initial=0))
        age_h = np.arange(longest_h, 0, -1)[:, None]
        if context.start is None:
            assert max_release_m3s is not None
            within_horizon = age_h <= np.minimum(delays_h, hours.stretches[0].start_hour)
            earlier: Linear = program.columns(
                "opening release", (1, longest_h, count), 0.0, max_release_m3s, where=within_horizon
            )[0]
            low, high = self.min_hm3, self._ceilings_hm3(hours.clock[:1])[0]
        else:
            released = context.start.release_m3s[:longest_h]
            earlier = Linear.of(released)
            low = high = context.start.stores[stores.reservoirs] - stores.in_transit_hm3(released)
        opening = program.columns(
            "opening volume", (1, count), low / HM3_PER_M3S_HOUR, high / HM3_PER_M3S_HOUR
        )[0]
        self.opening_hm3 = opening * HM3_PER_M3S_HOUR
        if max_release_m3s is not None and context.start is None and longest_h:
            self._limit_transit(opening, earlier, max_release_m3s)

        self.release_m3s = self.discharge_m3s + self.spill_m3s
        history = concatenate([earlier, self.release_m3s])
        back = hours.back(longest_h) + longest_h
        arriving = history[back[delays_h].T, np.arange(count)] @ stores.feeds
        change = self.level - hours.steps.before(self.level, opening)
        net = hours.over_steps(arriving - self.release_m3s + self.inflow_m3s) + self.market.bought_m3s_h
        self.balance_rows: Ints = self._require(
            "water balance", change - net, 0.0, 0.0, hour=hours.steps.last
        )

        # The last hours' releases, oldest first, at the start and then at each stretch's end.
        recent = back[:longest_h][::-1][:, hours.steps.last[hours.ends]].T
        self.recent_m3s = history[np.vstack([np.arange(longest_h), recent])]
        to_reservoir = ((age_h <= delays_h)[:, :, None] * stores.feeds).reshape(longest_h * count, count)
        in_transit = self.recent_m3s.reshape((len(recent) + 1, longest_h * count)) @ to_reservoir
        self.carried_hm3 = (
            concatenate([opening[None], self.level[hours.ends]]) + in_transit
        ) * HM3_PER_M3S_HOUR
        terminal = values(self._plants, "terminal_volume_hm3")
        price = context.case.penalties.terminal_shortfall_per_hm3 * HM3_PER_M3S_HOUR
        context.penalise_shortfall(
            "terminal volume", self.level, terminal / HM3_PER_M3S_HOUR, price, context.final
        )

    def _limit_transit(self, opening: Linear, earlier_m3s: Linear, max_release_m3s: Floats) -> None:
        """At a free start, water on its way down must have fitted into the reservoirs that it came from."""
        stores = self._context.system.stores
        most_inflow_m3s = np.maximum(max_release_m3s - self.span_hm3 @ stores.above / HM3_PER_M3S_HOUR, 0.0)
        room = self.max_hm3 / HM3_PER_M3S_HOUR + stores.delays_h * most_inflow_m3s
        held = sum((earlier_m3s[age] for age in range(earlier_m3s.shape[0])), opening)
        self._require("opening transit", (held - room)[None] @ stores.above, upper=0.0)

    def _limit_releases(self) -> None:
        context, count = self._context, len(self._plants)
        least, most = values(self._plants, "min_release_m3s"), values(self._plants, "max_spill_m3s")
        for name, margin, where in (
            ("minimum release", self.release_m3s - least, least > 0),
            ("spill limit", np.nan_to_num(most, posinf=0.0) - self.spill_m3s, np.isfinite(most)),
        ):
            if where.any():
                violation = context.hourly(f"{name} violation", count, where=where)
                context.program.require(name, margin + violation, 0.0, where=where)
                context.charge(violation, context.case.penalties.release_violation_per_hm3 * HM3_PER_M3S_HOUR)

    def _limit_by_status(self, on: Linear) -> None:
        require, plants = self._require, self._plants
        require("max discharge", self.discharge_m3s - on * self.max_discharge_m3s, upper=0.0)
        require(
            "min discharge", self.discharge_m3s - on * values(plants, "min_discharge_m3s"), 0.0, lazy=True
        )
        require("max hydro output", self.output_mw - on * values(plants, "max_mw"), upper=0.0, lazy=True)
        require("min hydro output", self.output_mw - on * values(plants, "min_mw"), 0.0, lazy=True)

    def add_envelope(self) -> None:
        """McCormick 1976, on drawdown x discharge, where a unit that is off discharges nothing."""
        if not (varies := self.head_slope != 0).any():
            return
        discharge, on = self.discharge_m3s, self._on
        least, most, span = self._least_m3s, self.max_discharge_m3s, self.span_hm3
        product = self._loss_mw * np.divide(1.0, self.head_slope, np.zeros(len(varies)), where=varies)
        drawdown = self.max_hm3 - self.volume_hm3[self._context.hours.step]
        for name, margin in (
            ("head at most discharge", product - drawdown * most + (most - discharge) * span),
            ("head at least discharge", product - (drawdown - (1.0 - on) * span) * least),
            ("head when empty", (discharge - on * least) * span + drawdown * least - product),
            ("head loss", drawdown * most - product),
        ):
            self._require(name, margin * np.abs(self.head_slope), 0.0, where=varies, lazy=True)
