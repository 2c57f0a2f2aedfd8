"""Operation rules between periods: the paper's formulation 2, equations (3), (5) and (7)."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.contracts.rules import CatchmentRule, catchment_rules
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.water.balance import WaterBalance
from headrace.scuc.formulation.water.reservoirs import Reservoirs


class OperationRules(Family):
    def __init__(self, context: ModelContext) -> None:
        hours = context.hours
        self._steps = np.flatnonzero(np.isin(hours.steps.end_hour, context.case.horizon.boundaries[1:-1]))
        volume_hm3, hour = context[Reservoirs].volume_hm3[self._steps], hours.steps.last[self._steps]
        # With waivers the period before pays for any miss. Blocks that relax open with water in transit too.
        if context.start is None and not (context.form.waivers or context.form.relaxing):
            volume_hm3, hour = (
                concatenate([volume_hm3, context[WaterBalance].opening_hm3[None]]),
                np.append(hour, 0),
            )
        self._rules = catchment_rules(context.case) if context.form.coupling == "rule" and len(hour) else []
        binaries = [
            _add_rule(context, f"rule {number}", rule, volume_hm3[:, rule.nodes], hour)
            for number, rule in enumerate(self._rules)
        ]
        self.binaries: Ints = np.concatenate([np.zeros(0, np.int64), *map(np.ravel, binaries)])

    def segments_at(self, volume_hm3: Floats) -> Floats:
        """The binaries' values for a schedule's volumes, by hour and node. The start must be known."""
        wanted = [
            volume_hm3[self._steps][:, rule.nodes].sum(axis=1)[:, None] > rule.volume_hm3[1:-1].sum(axis=1)
            for rule in self._rules
        ]
        return np.concatenate([np.zeros(0), *map(np.ravel, wanted)])


def _add_rule(context: ModelContext, name: str, rule: CatchmentRule, volume_hm3: Linear, hour: Ints) -> Ints:
    program, segments = context.program, len(rule.gamma) - 1
    filled = program.columns(f"{name} segment", (len(hour), segments), upper=1.0, hour=hour)
    miss_hm3 = volume_hm3 - (filled @ np.diff(rule.volume_hm3, axis=0) + rule.volume_hm3[0])
    if context.form.waivers:
        span_hm3, price = (
            context.system.river.span_hm3[rule.nodes],
            context.system.waiver_prices.rule_curve_per_hm3,
        )
        over, under = (
            program.columns(f"{name} {side}", miss_hm3.shape, upper=span_hm3, hour=hour)
            for side in ("over", "under")
        )
        context.charge_at(hour, over + under, price, waiver=True)
        miss_hm3 += under - over
    names = [context.system.river.names[node] for node in rule.nodes]
    program.require(name, miss_hm3, 0.0, 0.0, hour=hour, names=names)
    # A lone reservoir is on its curve at any volume in range, whatever the order of filling.
    integer = context.kept[hour][:, None] & (len(rule.nodes) > 1)
    full = program.columns(f"{name} point", (len(hour), segments - 1), upper=1.0, integer=integer, hour=hour)
    program.require(f"{name} fills", filled[:, :-1] - full, 0.0, hour=hour)
    program.require(f"{name} opens", full - filled[:, 1:], 0.0, hour=hour)
    return full.index
