"""Gas stores, with their losses and a withdrawal rate that falls as they empty."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.stores import Store, add_store, store_of
from headrace.scuc.inputs.system import values

_TIE_BREAK = 5e-5  # money an MMBtu


class GasStores(Family):
    injection_mmbtu_h: Linear  # at the node, less any withdrawal
    loss_mmbtu_h: Linear

    def __init__(self, context: ModelContext) -> None:
        self._context, stores = context, context.case.gas_storage
        self._most_in = values(stores, "max_injection_mmbtu_h")
        self._most_out = values(stores, "max_withdrawal_mmbtu_h")
        self._kept = values(stores, "kept_share_per_h")
        self._when_empty = values(stores, "empty_withdrawal_mmbtu_h", self._most_out)
        self._stored_share = values(stores, "injection_efficiency")
        self._drawn_share = 1 / values(stores, "withdrawal_efficiency")
        self._ending = values(stores, "terminal_mmbtu"), context.case.penalties.gas_curtailment_per_mmbtu
        slows, leaks = self._when_empty < self._most_out, self._kept < 1
        if (slows | leaks | (self._stored_share < self._drawn_share)).any():
            self.store = self._add_real_stores()
        else:
            self.store = self._add_ideal_stores()

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {
            "gas_storage_injection_mmbtu_h": self.injection_mmbtu_h.value(solution.x),
            "gas_storage_level_mmbtu": self.store.level.value(solution.x),
            "gas_storage_loss_mmbtu_h": self.loss_mmbtu_h.value(solution.x),
        }

    def _add_ideal_stores(self) -> Store:
        context, count = self._context, len(self._kept)
        net = self.injection_mmbtu_h = context.hourly("injection", count, -self._most_out, self._most_in)
        self.loss_mmbtu_h = Linear.of(np.zeros(net.shape))
        if count and context.waste_tie_break.any():
            context.program.require("gas withdrawn", net + self._withdrawn(), 0.0)
        return add_store(context, "gas store", context.system.stores.gas, net, *self._ending)

    def _withdrawn(self) -> Linear:
        """Where gas is free either way it stays in store, so that a falling level shows a need."""
        context, hours = self._context, self._context.hours
        withdrawn = context.hourly("gas withdrawn", len(self._kept), upper=self._most_out)
        tie = _TIE_BREAK * (hours.weight * hours.duration_h)[:, None] * (context.waste_tie_break > 0)
        context.program.prefer_less(withdrawn * tie)
        return withdrawn

    def _add_real_stores(self) -> Store:
        context, hours, program = self._context, self._context.hours, self._context.program
        gas, steps = context.system.stores.gas, hours.steps
        capacity = context.system.stores.span[gas]
        injected, withdrawn = self._add_flows()
        stored, drawn = injected * self._stored_share, withdrawn * self._drawn_share

        level = context.stepwise("gas store", len(capacity), upper=capacity)
        opening = context.opening("gas store", gas, 0.0, capacity)
        # A step's opening level acts in several rows. As a column of its own, it has one dual for them all.
        before = context.stepwise("gas held", len(capacity), lower=-1.0, ceiling=capacity)
        rows = program.require("gas held", before - steps.before(level, opening), 0.0, 0.0, hour=steps.last)

        self._length_h = (steps.end_hour - steps.start_hour)[:, None]
        step_in, step_out = hours.over_steps(stored), hours.over_steps(drawn)
        leak = self._leak_mmbtu_h(before, step_in, step_out)
        change = step_in - step_out - hours.over_steps(leak)
        program.require("gas store", level - before - change, 0.0, 0.0, hour=steps.last)
        self._slow_withdrawal(withdrawn, before, level, step_in)

        self.injection_mmbtu_h = injected - withdrawn
        self.loss_mmbtu_h = self.injection_mmbtu_h - stored + drawn + leak
        return store_of(context, "gas store", level, opening, rows, *self._ending)

    def _add_flows(self) -> tuple[Linear, Linear]:
        """They share the hour, as a battery's do, which limits what can be thrown away by cycling gas."""
        context, count = self._context, len(self._kept)
        injected = context.hourly("injection", count, upper=self._most_in)
        withdrawn = self._withdrawn()
        both = (self._most_in > 0) & (self._most_out > 0)
        per_mmbtu_in = np.divide(self._most_out, self._most_in, out=np.zeros(count), where=both)
        context.program.require(
            "in or out", injected * per_mmbtu_in + withdrawn, upper=self._most_out, where=both
        )
        return injected, withdrawn

    def _leak_mmbtu_h(self, before: Linear, step_in: Linear, step_out: Linear) -> Linear:
        """Each hour takes its share of the level at that hour's start."""
        context, hours, kept, length_h = self._context, self._context.hours, self._kept, self._length_h
        if_idle, leaks = before * (1 - kept**length_h), kept < 1
        if not context.form.relaxing:  # as if the flows were steady, which is exact for a step of an hour
            mean_kept = np.where(leaks, (1 - kept**length_h) / (length_h * np.where(leaks, 1 - kept, 1)), 1)
            leaked = if_idle + (step_in - step_out) * (1 - mean_kept)
            return (leaked * (1 / length_h))[hours.step]
        # Least leaks if all withdrawals come first and all injections last; most, the other way round.
        most_mmbtu_h = context.system.stores.span[context.system.stores.gas] * (1 - kept)
        leak = context.hourly("gas leak", len(kept), upper=most_mmbtu_h, where=leaks)
        extra, early, last = hours.over_steps(leak) - if_idle, 1 - kept ** (length_h - 1), hours.steps.last
        context.program.require("least leak", extra + step_out * early, 0.0, where=leaks, hour=last)
        context.program.require("most leak", step_in * early - extra, 0.0, where=leaks, hour=last)
        return leak

    def _slow_withdrawal(self, withdrawn: Linear, before: Linear, level: Linear, step_in: Linear) -> None:
        context, stores, length_h = self._context, self._context.case.gas_storage, self._length_h
        full_rate = values(stores, "full_rate_mmbtu", values(stores, "max_mmbtu"))
        slows = self._when_empty < self._most_out
        slope = (self._most_out - self._when_empty) / np.where(full_rate > 0, full_rate, 1.0)
        if context.form.relaxing:
            held = before + step_in  # no hour of the step ends with more
        else:
            late = (length_h + 1) / (2 * length_h)
            held = level * late + before * (1 - late)  # the mean of its hours' levels, if flows are steady
        limit = (held * slope)[context.hours.step] + self._when_empty
        context.program.require("emptying rate", limit - withdrawn, 0.0, where=slows)
        if length_h.max() > 1:
            # Flat out, level[t] (1 + slope') = kept level[t - 1] - empty rate', where ' is before losses.
            eased = 1 / (1 + slope * self._drawn_share)
            decay = self._kept * eased
            hours_felt = (1 - decay**length_h) / np.where(decay < 1, 1 - decay, 1.0)
            context.program.require(
                "fastest fall",
                level - (before + step_in) * decay**length_h,
                -self._when_empty * self._drawn_share * eased * hours_felt,
                where=slows & (length_h > 1),
                hour=context.hours.steps.last,
            )
