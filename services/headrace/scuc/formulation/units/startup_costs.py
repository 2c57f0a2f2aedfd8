"""Start-up costs that rise with the time off: Morales-Espana, Latorre and Ramos 2013."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.units.commitment import Commitment

COLD_START, WARM_STARTS = RowFamily("cold start"), RowFamily("warm starts")


class StartupTiers(Family):
    """Each tier adds its extra cost to a start, unless the unit stopped less than `off_h` hours before."""

    hourly_only = True

    def __init__(self, context: ModelContext) -> None:
        commitment, self._tuning = context[Commitment], context.tuning.acceleration
        self._context, fleet, hours = context, context.system.fleet, context.hours
        self.units, self.off_h, extra_cost = _tiers(context)
        units, off_h, down_h = self.units, self.off_h, fleet.min_down_h[self.units]
        self._may_be_warm = off_h > down_h
        self._avoidable = extra_cost * self._may_be_warm
        cold = self.cold = context.hourly("cold start", len(units), upper=1.0, where=self._may_be_warm)
        if not len(units):
            return
        starts, stops = commitment.starts[:, units], commitment.stops[:, units]
        context.charge(starts, extra_cost - self._avoidable)
        context.charge(cold, extra_cost)
        stopped = hours.trailing(stops, int(off_h.max()), lambda lag: (down_h <= lag) & (lag < off_h))
        depth = hours.depth[:, None]
        if context.start is None:
            stopped += (1.0 - commitment.was_on[0, units]) * (depth + 1 < off_h)
        else:
            run_h = context.start.run_h[units]
            stopped += (run_h < 0) & (depth - run_h < off_h)
        self._spare = cold + stopped - starts
        self._gained = cold + hours.trailing(stops, int(down_h.max()) + 1, lambda lag: lag == down_h) - starts
        for lazy in (False, True):  # with none in force, an LP would first commit all the wrong units
            where = self._may_be_warm & ((off_h > self._tuning.long_start_row_h) == lazy)
            context.program.require(COLD_START, self._spare, 0.0, where=where, lazy=lazy)

    def extra_cost(self, off_h: Ints) -> Floats:
        """What a start costs beyond a warm one. The last axis is the thermal units, or broadcasts to them."""
        cost = np.zeros((len(off_h), len(self._context.case.thermal)))
        off_h = np.broadcast_to(off_h, cost.shape)[:, self.units]
        np.add.at(cost.T, self.units, (self._avoidable * (off_h >= self.off_h)).T)
        return cost

    def separate(self, x: Floats) -> int:
        """An LP lets a fraction of one stop keep several starts warm. So any run of hours gets no more warm
        starts than it has stops in reach: Hall's condition for the matching of Knueven and others 2020."""
        if not (len(self.units) and self._tuning.warm_start_cuts):
            return 0
        hours, tiers = self._context.hours.stretches[0].hours, len(self.units)
        gained = self._gained.value(x)[:hours]
        total = gained.cumsum(axis=0)
        opening = self._spare.value(x)[:hours] - total
        least = np.minimum.accumulate(opening)
        first = np.maximum.accumulate(np.where(opening <= least + 1e-9, np.arange(hours)[:, None], 0))
        broken = (
            (least + total < -self._tuning.warm_start_violation)
            & (gained < -1e-6)
            & (first < np.arange(hours)[:, None])
        )
        last, tier = np.nonzero(broken & self._may_be_warm)
        if len(last):
            begin = first[last, tier]
            cut, hour = np.nonzero((begin[:, None] < np.arange(hours)) & (np.arange(hours) <= last[:, None]))
            spare = self._spare[begin, tier] + self._gained.gather(last.shape, cut, hour * tiers + tier[cut])
            self._context.program.require(WARM_STARTS, spare, 0.0, hour=last, asset=tier)
        return len(last)


def _tiers(context: ModelContext) -> tuple[Ints, Ints, Floats]:
    """Each tier's unit, hours off, and cost above the tier before."""
    fleet = context.system.fleet
    position, cost = {name: index for index, name in enumerate(fleet.names)}, fleet.startup_cost.copy()
    tiers = sorted(context.case.startup_costs, key=lambda tier: tier.off_h)
    units, extra_cost = np.array([position[tier.unit] for tier in tiers], np.int64), np.zeros(len(tiers))
    for index, (unit, tier) in enumerate(zip(units, tiers, strict=True)):
        extra_cost[index], cost[unit] = tier.startup_cost - cost[unit], tier.startup_cost
    return units, np.array([tier.off_h for tier in tiers], np.int64), extra_cost
