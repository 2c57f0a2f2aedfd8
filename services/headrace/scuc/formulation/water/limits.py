"""Soft limits on flows and volumes, and contingent storage."""

from collections.abc import Callable

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR, WaterLimit
from headrace.scuc.algebra.linear import concatenate
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.water.hydro import Hydro
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.formulation.water.waterways import Waterways
from headrace.scuc.inputs.system import incidence, values


class WaterLimits(Family):
    def __init__(self, context: ModelContext) -> None:
        self._context, limits = context, context.case.water_limits
        self._period_end = np.isin(context.hours.steps.end_hour, context.case.horizon.boundaries)[:, None]
        self._limit_releases()
        if flows := [limit for limit in limits if limit.quantity != "volume"]:
            self._limit_flows(flows)
        if volumes := [limit for limit in limits if limit.quantity == "volume"]:
            self._limit_volumes(volumes)
        if context.case.contingent_storage:
            self._price_contingent_storage()

    def _limit_releases(self) -> None:
        context, hydro = self._context, self._context[Hydro]
        price = context.case.penalties.release_violation_per_hm3 * HM3_PER_M3S_HOUR
        least, most = (values(context.case.hydro, column) for column in ("min_release_m3s", "max_spill_m3s"))
        context.require_or_pay(
            "minimum release", hydro.discharge_m3s + hydro.spill_m3s - least, price, least > 0
        )
        context.require_or_pay(
            "spill limit", np.nan_to_num(most, posinf=0.0) - hydro.spill_m3s, price, np.isfinite(most)
        )

    def _terms(
        self, limits: list[WaterLimit], profile: Callable[[list[str | None], float], Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """+1 for a minimum, -1 for a maximum; by hour, the limit and the penalty on an hour of 1 m3/s."""
        usual = self._context.case.penalties.release_violation_per_hm3
        value = profile([limit.profile for limit in limits], 1.0) * values(limits, "value")
        penalty = profile([limit.penalty_profile for limit in limits], 1.0) * values(
            limits, "penalty_per_hm3", usual
        )
        return (
            np.array([1.0 if limit.side == "min" else -1.0 for limit in limits]),
            value,
            penalty * HM3_PER_M3S_HOUR,
        )

    def _limit_flows(self, limits: list[WaterLimit]) -> None:
        context, case, hydro, ways = (
            self._context,
            self._context.case,
            self._context[Hydro],
            self._context[Waterways],
        )
        plants, conduits = (
            context.system.plants.names,
            [c.channel for c in case.channels] + [p.pump for p in case.pumps],
        )

        def of(names: list[str], *quantities: str) -> Floats:
            return incidence(
                [limit.asset if limit.quantity in quantities else None for limit in limits], names
            ).T

        flow_m3s = (
            hydro.discharge_m3s @ of(plants, "discharge", "release")
            + hydro.spill_m3s @ of(plants, "spill", "release")
            + concatenate([ways.channel_m3s, ways.pump_m3s], axis=1) @ of(conduits, "flow")
        )
        side, limit_m3s, price = self._terms(limits, context.hours.profile)
        context.require_or_pay("flow limit", (flow_m3s - limit_m3s) * side, price, price > 0)

    def _limit_volumes(self, limits: list[WaterLimit]) -> None:
        context, reservoirs = self._context, self._context[Reservoirs]
        node = [context.system.river.position[limit.asset] for limit in limits]
        hourly = np.array([limit.when == "hour" for limit in limits])
        for name, level, profile, when in (
            ("volume limit", reservoirs.hourly_level, context.hours.profile, hourly),
            (
                "closing volume limit",
                reservoirs.level,
                context.hours.closing_profile,
                self._period_end & ~hourly,
            ),
        ):
            side, limit_hm3, price = self._terms(limits, profile)
            margin = (level[:, node] - limit_hm3 / HM3_PER_M3S_HOUR) * side
            context.require_or_pay(
                name, margin, price, when & (price > 0), stepwise=level is reservoirs.level
            )

    def _price_contingent_storage(self) -> None:
        """Each tier adds its rise in price to all the water drawn below it."""
        context, hours = self._context, self._context.hours
        tiers = sorted(context.case.contingent_storage, key=lambda tier: (tier.reservoir, tier.price_per_hm3))
        node, price = (
            np.array([context.system.river.position[t.reservoir] for t in tiers]),
            values(tiers, "price_per_hm3"),
        )
        rise = price - np.where(np.append(False, node[1:] == node[:-1]), np.roll(price, 1), 0.0)
        below_hm3 = hours.closing_profile([tier.profile for tier in tiers], 1.0) * values(tiers, "below_hm3")
        margin = context[Reservoirs].level[:, node] - below_hm3 / HM3_PER_M3S_HOUR
        context.require_or_pay(
            "contingent storage", margin, rise * HM3_PER_M3S_HOUR, self._period_end, stepwise=True
        )
