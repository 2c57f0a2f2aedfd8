"""The hourly model, with the ways in which its LP is kept small and made tight."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.acceleration.cover_cuts import COVER, SINGLE_COVER, Covers
from headrace.scuc.acceleration.daily_water import DailyWaterRelaxation
from headrace.scuc.acceleration.self_schedule import SelfSchedule
from headrace.scuc.acceleration.sifting import Sifting
from headrace.scuc.algebra.lp import Lp, WarmStart
from headrace.scuc.formulation.context import ModelContext, Operation
from headrace.scuc.formulation.gas.limits import GAS_COVER
from headrace.scuc.formulation.model import Formulation
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.formulation.water.rules import OperationRules


class Model(Formulation):
    def __init__(self, context: ModelContext) -> None:
        super().__init__(context)
        self.on, self.opening_on = context[Commitment].on, context[Commitment].opening_on
        self.rule_binaries = context[OperationRules].binaries
        self.daily_water, self.self_schedule = DailyWaterRelaxation(context), SelfSchedule(context)
        self._covers, self._sifting = Covers(context), Sifting(context, self.self_schedule)

    def open_lp(self, warm: WarmStart | None, *, sifted: bool = True) -> Lp:
        if sifted:
            self._sifting.fix_likely(self.context.other_mw.total() + self.hydro.output_mw.total())
        if warm is not None:
            free = self.program.key[np.isnan(self._sifting.values())]
            alike = self.tuning.acceleration.alike_share * len(warm.basic_columns)
            warm = warm if np.isin(warm.basic_columns, free).sum() >= alike else None
        self.recall(warm)
        return Lp(
            self.program,
            self.tuning.simplex,
            warm,
            self._sifting,
            dense=bool(self.context.system.river.span_hm3.any()),
        )

    def refine(self, lp: Lp) -> bool:
        admitted = self._sifting.price(lp, 0.0)
        return super().refine(lp) or admitted

    def strengthen(self, lp: Lp, *, roughly: bool = False) -> bool:
        """From a solved LP, adds cover cuts for a few rounds. False if that makes it infeasible."""
        tuning, thermal_on = self.tuning.acceleration, self.on[:, self.context.system.thermal]
        for _ in range(tuning.cover_rounds - roughly):
            if not self._covers.separate(lp.x) + (tuning.gas_cover_cuts and self.gas.cover(lp.x, thermal_on)):
                break
            self.separate(lp.x)
            if not lp.solve():
                return False
        return True

    def suspend_cuts(self, suspended: bool) -> None:
        """Cover cuts add nothing once statuses are fixed. They hide the load in their limits, and would take
        its price into their duals."""
        rows = self.program.rows
        cuts = rows.of_families([COVER, SINGLE_COVER, GAS_COVER]) & self.context.kept[rows.hour]
        self.program.suspended = np.flatnonzero(cuts & suspended)

    def anticipate(self, x: Floats) -> None:
        """Adds the line and gas limits that x is near, before a MILP that will stray from it."""
        near = self.tuning.acceleration.near_share
        self.gas.separate(x, near * float(self.context.system.fuel.min_fuel_mmbtu_h.max(initial=0.0)))
        self.grid.separate(x, near)

    def approach(self, lp: Lp, gap: float) -> bool:
        """As `solve`, but stops at a round that changes little, given the gap aimed at."""
        before = -np.inf
        for _ in range(self.tuning.simplex.most_rounds):
            if not lp.solve():
                return False
            negligible = self.tuning.acceleration.negligible_share * gap * self.cost_scale(lp.x)
            change, before = abs(lp.objective - before), lp.objective
            admitted = self._sifting.price(lp, negligible)
            going_on = admitted or change >= negligible
            if not ((going_on and self.separate(lp.x)) or admitted or self.gas.ask_relaxation(lp.x)):
                break
        return lp.solve()

    def levels_off(self, lp: Lp, best: float, least_gain: float) -> bool:
        """The dual method gains most in its first pivots. True if, short of the optimum, a batch of them adds
        little to the `best` bound."""
        while True:
            self.separate(lp.x)
            if not lp.advance() or lp.solved:
                return False
            if (gain := self.proven(lp) - best) < least_gain:
                return gain >= 0
            best += gain

    def proven(self, lp: Lp) -> float:
        """What the LP's duals prove, less the most that sifting can have added."""
        return lp.safe_bound() - self._sifting.hidden_saving(lp)

    def cost_scale(self, x: Floats) -> float:
        """What a gap is a share of: the size of the decided hours' cost, without waivers."""
        context, weight = self.context, self.hours.weight * self.context.kept
        costs = context.stretch_costs.value(x) - context.waiver_costs(x)
        return abs(float(costs @ weight[self.hours.ends]))

    def operation(self, x: Floats) -> Operation:
        return Operation(self.on.value(x), self.output_mw.value(x), self.grid.shed_mw.value(x))
