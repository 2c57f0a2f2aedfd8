"""Hydro cascades: water balance with delays, and output by head."""

from functools import partial

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.stores import Store
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.inputs.system import values

# Tie-breaks, in money for an hour of 1 m3/s. They keep free water, and spill it as late as can be.
_DISCHARGE_TIE, _SPILL_TIE, _SPILL_TIE_A_STEP = 1e-5, 5e-5, 1e-6
NEGLIGIBLE_PER_HM3 = 1e-3 / HM3_PER_M3S_HOUR  # a water value below this comes from those


class Hydro(Family):
    """Volumes reach the solver in hours of 1 m3/s, which keeps the balance's coefficients at 1."""

    def __init__(self, context: ModelContext) -> None:
        self._context, self._plants, form = context, context.case.hydro, context.form
        on = context[Commitment].on[:, context.system.hydro] if form.hourly else None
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
        self.highest_m3s, self.highest_mw = (
            available * self.max_discharge_m3s,
            available * values(plants, "max_mw"),
        )
        self.discharge_m3s = context.hourly("discharge", count, upper=self.highest_m3s)
        self.spill_m3s = context.hourly("spill", count, ceiling=self._most_release_m3s())
        self.output_mw = context.hourly("hydro output", count, upper=self.highest_mw)
        self.level = context.stepwise(
            "volume",
            count,
            lower=self.min_hm3 / HM3_PER_M3S_HOUR,
            upper=self._ceilings_hm3(hours.steps.end_hour) / HM3_PER_M3S_HOUR,
        )
        self.volume_hm3 = self.level * HM3_PER_M3S_HOUR
        self.usable_m3s_h = self.level - self.min_hm3 / HM3_PER_M3S_HOUR
        self._balance(form.hourly, form.max_release_m3s)
        self._limit_releases()
        if form.heads == "fixed" or not form.hourly:
            self._keep_free_water()
        if on is not None:
            self._limit_by_status(on)
        self.on = Linear.of(available) if on is None else on
        self._least_m3s = values(plants, "min_discharge_m3s") * (on is not None)
        # Against a full reservoir's output. Until the envelope is added, a varying head may lose nothing.
        self._loss_mw = self.discharge_m3s * self._full - self.output_mw
        slope = self.head_slope * (form.heads == "envelope")
        self.head_rows = self._require(
            "head", self._loss_mw, np.where(slope < 0, -np.inf, 0.0), np.where(slope > 0, np.inf, 0.0)
        )

    def productivity(self, volume_hm3: Floats) -> Floats:
        return self._full - self.head_slope * (self.max_hm3 - volume_hm3)

    def productivity_of(self, volume_hm3: Linear) -> Linear:
        return (volume_hm3 - self.max_hm3) * self.head_slope + self._full

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {
            "hydro_output_mw": self.output_mw.value(solution.x),
            "hydro_discharge_m3s": self.discharge_m3s.value(solution.x),
            "hydro_spill_m3s": self.spill_m3s.value(solution.x),
            "hydro_volume_hm3": self.volume_hm3.value(solution.x),
        }

    def _most_release_m3s(self) -> Floats:
        """In one hour a plant can at most pass on every reservoir above it, and all that flows into them."""
        start, given = self._context.start, self._context.form.max_release_m3s
        earlier = given if start is None else start.release_m3s.max(axis=0, initial=0.0)
        own = self.max_hm3 / HM3_PER_M3S_HOUR + self.inflow_m3s.max(axis=0, initial=0.0) + earlier
        return own @ self._context.system.stores.above

    def _keep_free_water(self) -> None:
        hours, program = self._context.hours, self._context.program
        later = np.searchsorted(np.unique(-hours.clock), -hours.clock)  # how many steps follow
        spill = _SPILL_TIE * hours.weight + _SPILL_TIE_A_STEP * later * np.maximum(hours.weight, 0.25)
        program.prefer_less(self.spill_m3s * (spill * hours.duration_h)[:, None])
        program.prefer_less(self.discharge_m3s * (_DISCHARGE_TIE * hours.weight * hours.duration_h)[:, None])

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
            past, initial_m3s = (
                age_h > hours.stretches[0].start_hour,
                values(self._plants, "initial_release_m3s"),
            )
            least, most = past * initial_m3s, np.where(past, initial_m3s, max_release_m3s)
            earlier: Linear = program.columns(
                "opening release", (1, longest_h, count), least, most, where=(age_h <= delays_h) & (most > 0)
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
        every_h = context.tuning.acceleration.water_trade_every_h
        trading = context.form.water_trades & (hours.depth[hours.steps.last] % every_h == every_h - 1)
        self.bought_m3s_h = context.stepwise("water bought", count, upper=0.0, where=trading[:, None])
        cause = "the water balance of {asset} is {amount} m³/s short"
        lacking = context.imbalance(
            "lacking water", [p.unit for p in self._plants], np.maximum(-self.inflow_m3s, 0), cause
        )
        net = hours.over_steps(arriving - self.release_m3s + self.inflow_m3s + lacking) + self.bought_m3s_h
        balance_rows = self._require("water balance", change - net, 0.0, 0.0, hour=hours.steps.last)

        # The last hours' releases, oldest first, at the start and then at each stretch's end.
        recent = back[:longest_h][::-1][:, hours.steps.last[hours.ends]].T
        self.recent_m3s = history[np.vstack([np.arange(longest_h), recent])]
        to_reservoir = ((age_h <= delays_h)[:, :, None] * stores.feeds).reshape(longest_h * count, count)
        in_transit = self.recent_m3s.reshape((len(recent) + 1, longest_h * count)) @ to_reservoir
        carried_hm3 = (concatenate([opening[None], self.level[hours.ends]]) + in_transit) * HM3_PER_M3S_HOUR
        self.store = Store(self.volume_hm3, carried_hm3, balance_rows, HM3_PER_M3S_HOUR)
        terminal = values(self._plants, "terminal_volume_hm3")
        price = context.case.penalties.terminal_shortfall_per_hm3 * HM3_PER_M3S_HOUR
        margin = self.level - terminal / HM3_PER_M3S_HOUR
        context.require_or_pay("terminal volume", margin, price, context.final, stepwise=True)

    def _limit_transit(self, opening: Linear, earlier_m3s: Linear, max_release_m3s: Floats) -> None:
        """At a free start, water on its way down must have fitted into the reservoirs that it came from."""
        stores = self._context.system.stores
        most_inflow_m3s = np.maximum(max_release_m3s - self.span_hm3 @ stores.above / HM3_PER_M3S_HOUR, 0.0)
        room = self.max_hm3 / HM3_PER_M3S_HOUR + stores.delays_h * (
            most_inflow_m3s + values(self._plants, "initial_release_m3s")
        )
        held = sum((earlier_m3s[age] for age in range(earlier_m3s.shape[0])), opening)
        self._require("opening transit", (held - room)[None] @ stores.above, upper=0.0)

    def _limit_releases(self) -> None:
        context = self._context
        price = context.case.penalties.release_violation_per_hm3 * HM3_PER_M3S_HOUR
        least, most = values(self._plants, "min_release_m3s"), values(self._plants, "max_spill_m3s")
        for name, margin, where in (
            ("minimum release", self.release_m3s - least, least > 0),
            ("spill limit", np.nan_to_num(most, posinf=0.0) - self.spill_m3s, np.isfinite(most)),
        ):
            context.require_or_pay(name, margin, price, where)

    def _limit_by_status(self, on: Linear) -> None:
        require, plants = self._require, self._plants
        require("max discharge", self.discharge_m3s - on * self.highest_m3s, upper=0.0)
        require(
            "min discharge", self.discharge_m3s - on * values(plants, "min_discharge_m3s"), 0.0, lazy=True
        )
        require("max hydro output", self.output_mw - on * self.highest_mw, upper=0.0, lazy=True)
        require("min hydro output", self.output_mw - on * values(plants, "min_mw"), 0.0, lazy=True)

    def add_envelope(self) -> None:
        """McCormick 1976, on drawdown x discharge, where a unit that is off discharges nothing."""
        if not (varies := self.head_slope != 0).any():
            return
        discharge, on = self.discharge_m3s, self.on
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
