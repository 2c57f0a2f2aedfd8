"""The hourly model: commitments, and the ways in which its LP is kept small and made tight."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.acceleration.cover_cuts import Covers
from headrace.scuc.acceleration.self_schedule import SelfSchedule
from headrace.scuc.acceleration.sifting import Sifting
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.algebra.lp import Lp, WarmStart
from headrace.scuc.formulation.commitment import Commitment
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.gas_limits import GasKnowledge
from headrace.scuc.formulation.model import ROUNDS, BaseModel, Form
from headrace.scuc.formulation.startup_costs import StartupTiers

_NEGLIGIBLE = 0.02  # of the gap aimed at
_COVER_ROUNDS = 3
_ALIKE = 0.75  # with less of its basis in the core, a warm start is slower than a cold one
_NEAR = 0.15


class Model(BaseModel):
    def __init__(self, context: ModelContext, form: Form, gas: GasKnowledge) -> None:
        commitment = Commitment(context)
        super().__init__(context, form, gas, commitment)
        self.on, self.opening_on = commitment.on, commitment.opening_on
        reserve_mw = Linear.of(np.zeros(self.output_mw.shape))
        if context.case.reliability.ramp_limited_reserve:
            reserve_mw = concatenate([self.thermal.reserve_mw, reserve_mw[:, context.system.hydro]], axis=1)
        commitment.limit_output(self.output_mw, reserve_mw)
        self._tiers = StartupTiers(context, commitment)
        self._covers = Covers(context, commitment.on, self.output_mw, self._other_mw, self.grid, self.gas)
        self.self_schedule = SelfSchedule(context, commitment, self.thermal, self._tiers)
        self._sifting = Sifting(context, commitment, self.thermal, self._tiers, self.self_schedule)

    def open_lp(self, warm: WarmStart | None, *, parked: bool = True) -> Lp:
        if parked:
            self._sifting.park(self._other_mw.total() + self.hydro.output_mw.total())
        if warm is not None:
            free = self.program.key[np.isnan(self._sifting.values())]
            warm = (
                warm if np.isin(warm.basic_columns, free).sum() >= _ALIKE * len(warm.basic_columns) else None
            )
        self.recall(warm)
        return Lp(self.program, warm, self._sifting, dense=bool(self.context.case.hydro))

    def separate(self, x: Floats) -> int:
        return super().separate(x) + self._tiers.separate(x)

    def refine(self, lp: Lp) -> bool:
        admitted = self._sifting.price(lp, 0.0)
        return super().refine(lp) or admitted

    def strengthen(self, lp: Lp) -> bool:
        """From a solved LP, adds cover cuts for a few rounds. False if that makes it infeasible."""
        for _ in range(_COVER_ROUNDS):
            if not self._covers.separate(lp.x) + self.gas.cover(
                lp.x, self.on[:, self.context.system.thermal]
            ):
                break
            self.separate(lp.x)
            if not lp.solve():
                return False
        return True

    def anticipate(self, x: Floats) -> None:
        """Adds the line and gas limits that x is near, before a MILP that will stray from it."""
        self.gas.separate(x, _NEAR * float(self.context.system.fuel.min_fuel_mmbtu_h.max(initial=0.0)))
        self.grid.separate(x, _NEAR)

    def approach(self, lp: Lp, gap: float) -> bool:
        """As `solve`, but stops at a round that changes little, given the gap aimed at."""
        before = -np.inf
        for _ in range(ROUNDS):
            if not lp.solve():
                return False
            negligible = _NEGLIGIBLE * gap * self.cost(lp.x)
            change, before = abs(lp.objective - before), lp.objective
            admitted = self._sifting.price(lp, negligible)
            going_on = admitted or change >= negligible
            if not ((going_on and self.separate(lp.x)) or admitted or self.gas.ask_relaxation(lp.x)):
                break
        return lp.solve()

    def proven(self, lp: Lp) -> float:
        """A solved LP's objective, less the most that parking can have added to it."""
        return lp.objective - self._sifting.hidden_saving(lp)

    def cost(self, x: Floats) -> float:
        """The first stretch's true cost."""
        return float(self.context.stretch_costs.value(x)[0])

    def implied_binaries(self, x: Floats) -> list[tuple[Ints, Bools]]:
        """The binaries that follow from a dispatch, and their values."""
        thermal, curves = self.thermal, self.context.system.fuel
        output_mw = thermal.output_mw.value(x)[:, curves.unit[thermal.ordered]]
        return [
            (thermal.past_point.index, output_mw > curves.output_mw[thermal.ordered] + 1e-7),
            (self.shed_hour.index, self.grid.shed_mw.value(x) > 1e-7),
        ]
