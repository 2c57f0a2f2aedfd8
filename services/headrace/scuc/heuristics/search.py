"""Fixes and frees a model's integer columns, on the way to an exact schedule."""

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InfeasibleError, SolveError
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.acceleration.pieces import full_milp
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.program import fractional
from headrace.scuc.formulation.water.rules import OperationRules
from headrace.scuc.heuristics.diagnosis import no_solution
from headrace.scuc.heuristics.dispatch import Dispatcher
from headrace.scuc.heuristics.dive import dive, fix


class Search:
    def __init__(self, model: Model, lp: Lp, gap: float, clock: Clock, *, rescue: bool = True) -> None:
        """Without `rescue`, the study has a schedule already or another way to one, so this may give up."""
        self._tuning, self._clock, self._rescues = model.tuning.heuristics, clock, rescue
        self._model, self._lp, self._gap, program = model, lp, gap, model.program
        self._integers = np.flatnonzero(program.integer)
        self._limits = program.lower[self._integers], program.upper[self._integers]
        self._widest_limits = self._limits
        self.dispatcher = Dispatcher(model, lp)

    def free(self) -> None:
        self._model.suspend_cuts(False)
        self._model.program.lower[self._integers], self._model.program.upper[self._integers] = self._limits

    def hold(self, x: Floats, *, below: float | None = None) -> bool:
        """Fixes the integer columns as in x. A trial, which must cost `below` this, may give up early and
        leave rows violated that change little."""
        fix(self._model, self._integers, np.rint(x[self._integers]))
        self._model.separate(self._lp.x)
        self._model.suspend_cuts(True)
        self._lp.shrink()
        if below is None:
            return self._model.solve(self._lp)
        return not self._lp.exceeds(below) and self._model.approach(self._lp, self._gap)

    def prefer_rule_segments(self, binaries: Floats) -> None:
        """Keeps to the segments that hold the targets, unless the LP will pay a toll to leave them.

        Branching on a segment moves the price of water in every hour, which costs as much as a cold solve.
        """
        model, lp = self._model, self._lp
        columns = model.rule_binaries[model.program.integer[model.rule_binaries]]
        if len(columns) and self._tuning.prefer_rule_segments and lp.solve():
            toll = self._tuning.rule_toll_share * self._gap * model.cost_scale(lp.x)
            model.program.tie_break[columns] = toll * (1 - 2 * binaries)

    def fix_rule_segments(self) -> None:
        """Those with a toll, where the LP's volumes are."""
        model, program, lp = self._model, self._model.program, self._lp
        tolled = program.tie_break[model.rule_binaries] != 0
        if tolled.any() and lp.solve():
            columns, volume_hm3 = model.rule_binaries[tolled], model.reservoirs.volume_hm3.value(lp.x)
            reached = model.context[OperationRules].segments_at(volume_hm3)[tolled]
            fix(model, columns, np.where(fractional(lp.x[columns]), reached, np.rint(lp.x[columns])))
            self._limits = program.lower[self._integers], program.upper[self._integers]

    def relax(self) -> None:
        """Back to the LP, with its cuts."""
        self.dispatcher.release()
        self.free()
        if not (solved := self._model.approach(self._lp, self._gap)):
            self._limits = self._widest_limits
            self.free()
            solved = self._model.approach(self._lp, self._gap)
        if not (solved and self._model.strengthen(self._lp)):
            raise self._failure()

    def round(self, allowance: float) -> None:
        for _ in range(self._tuning.dives):  # a dead end leaves behind the rows that caused it
            if dive(self._model, self._lp, allowance):
                return
            self.relax()
        self._rescue()

    def make_exact(self, allowance: float) -> None:
        """True heads or a new gas cut can rule out the commitments; then others are found."""
        for _ in range(self._tuning.rescues):
            if self._lp.solve() and self.dispatcher.settle(allowance):
                return
            self.relax()
            self.round(allowance)
        raise self._failure()

    def _rescue(self) -> None:
        """Rounding failed, so HiGHS searches the whole model for any good schedule."""
        model = self._model
        self._limits = self._widest_limits
        for _ in range(self._tuning.rescues * self._rescues):
            self.free()
            milp, limit_s = full_milp(model), self._clock.allowing(self._tuning.rescue_s).remaining_s
            found, bound = milp.solve(gap=self._tuning.rescue_gap, time_limit_s=limit_s)
            if found is None and bound < np.inf:  # out of time, but a study must have one schedule
                found, _ = milp.solve(first_found=True)
            if found is None:
                model.solve(self._lp)
                break
            if self.hold(found):
                return
        raise self._failure()

    def _failure(self) -> SolveError:
        return no_solution(self._model, self._lp) if self._rescues else InfeasibleError("no schedule found")
