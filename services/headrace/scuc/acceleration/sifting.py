"""Keeps the LP to the unit-hours that are in doubt.

In a large fleet most units are plainly off or plainly flat out. Such hours are fixed, and let back in when a
unit would do otherwise at the LP's prices: sifting, as in Bixby and others 1992.
"""

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.scuc.acceleration.likely_commitments import likely_choices
from headrace.scuc.acceleration.self_schedule import Choice, SelfSchedule
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.formulation.units.startup_costs import StartupTiers
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.inputs.hours import distances_h


class Sifting:
    """The LP's `FixedColumns`. It also fixes those that follow from statuses which are fixed."""

    def __init__(self, context: ModelContext, self_schedule: SelfSchedule) -> None:
        commitment, thermal, tiers = context[Commitment], context[Thermal], context[StartupTiers]
        self._tuning = context.tuning.acceleration
        self._context, self._program, self._self_schedule = context, context.program, self_schedule
        self._commitment, self._thermal, self._tiers = commitment, thermal, tiers
        fleet, self._units, self._curves = context.system.fleet, context.system.thermal, context.system.fuel
        self._on, self._max_mw = commitment.on.index[:, self._units], fleet.max_mw[self._units]
        slowest_mw_h = np.maximum(np.minimum(fleet.ramp_up_mw_h, fleet.ramp_down_mw_h), 1e-9)
        self._ramp_h = np.ceil((fleet.max_mw - fleet.min_mw) / slowest_mw_h)[self._units]
        # Fixed off; fixed on; and of those, fixed at full output.
        self._off, self._running, self._full = np.zeros((3, *self._on.shape), bool)
        self._priced: tuple[Floats, Choice, Floats] | None = None

    def fix_likely(self, others_mw: Linear) -> None:
        """Fixes what all likely choices agree on. `others_mw` is what all but the thermal units supply."""
        context = self._context
        if not self._tuning.sifting or len(self._max_mw) < self._tuning.sifting_least_units:
            return
        choices = likely_choices(context, self._self_schedule, others_mw)
        wanted = np.any([choice.on for choice in choices], axis=0)
        resting = np.any([~choice.on for choice in choices], axis=0)
        eased = np.any([choice.output_mw < self._max_mw for choice in choices], axis=0)
        resting |= context.system.unit_at_gas_node.any(axis=1)  # a copper plate does not show their gas
        if context.start is not None:  # it takes a while to get from there to anywhere
            was_on, opening_mw = context.start.run_h[self._units] > 0, context.start.output_mw[self._units]
            wanted |= was_on & (context.hours.depth[:, None] < self._ramp_h)
            resting[0] |= ~was_on
            eased[0] |= opening_mw < self._max_mw
        self._off, self._running = ~self._around(wanted), ~self._around(resting)
        self._full = ~self._around(eased | ~self._running, self._ramp_h)
        # A unit's own schedule knows nothing of these, so they are left to the LP.
        unusual = (self._commitment.derated.any(axis=0) | self._commitment.waivable)[self._units]
        unusual[self._curves.unit[self._thermal.ordered]] = True
        self._admit(unusual)

    def price(self, lp: Lp, negligible: float) -> bool:
        """Lets in the hours in which units would rather do otherwise, unless the saving is negligible."""
        if not self._guessed.any():
            return False
        choice, saving = self._choose(lp)
        switches = ((self._off & choice.on) | (self._running & ~choice.on)) & (saving > 1e-6)
        eases = self._full & (choice.output_mw < self._max_mw) & (saving > 1e-6)
        saving = np.where((switches | eases).any(axis=0), saving, 0.0)
        if saving.sum() <= max(negligible, 1e-9 * abs(lp.objective)):
            return False
        self._full &= ~self._around(eases, self._ramp_h)
        moved_mw = switches * self._max_mw
        order = np.argsort(-saving / np.maximum(moved_mw.sum(axis=0), 1e-9), kind="stable")
        ahead_mw = (moved_mw[:, order].cumsum(axis=1) - moved_mw[:, order])[:, np.argsort(order)]
        room_mw = np.maximum(
            self._tuning.sifting_admitted_share * self._context.bus_load_mw.sum(axis=1),
            self._max_mw.max() / 2,
        )
        self._admit(
            self._around(
                switches
                & self._around(switches & (ahead_mw <= room_mw[:, None]), self._tuning.sifting_same_run_h)
            )
        )
        return True

    def hidden_saving(self, lp: Lp) -> float:
        """A unit with nothing fixed is at its best. The others can save no more than on their own."""
        if not (fixed := (self._off | self._running).any(axis=0)).any():
            return 0.0
        return max(float(self._choose(lp)[1][fixed].sum()), 0.0)

    def values(self) -> Floats:
        program, commitment, thermal, curves = self._program, self._commitment, self._thermal, self._curves
        overruled = (self._off & (program.lower[self._on] > 0)) | (
            self._running & (program.upper[self._on] < 1)
        )
        self._admit(self._around(overruled))
        values = np.append(np.where(program.lower == program.upper, program.lower, np.nan), np.nan)
        values[self._on[self._off]], values[self._on[self._running]] = 0.0, 1.0
        on = values[commitment.on.index]
        was_on = np.vstack([on, values[commitment.opening_on.index]])[self._context.hours.steps.parent]
        values[commitment.starts.index] = np.where(
            (on == 0) | (was_on == 1), 0.0, np.maximum(on - was_on, 0.0)
        )
        values[self._tiers.cold.index[values[commitment.starts.index[:, self._tiers.units]] == 0]] = 0.0
        off = on[:, self._units] == 0
        idle = off | self._full
        values[thermal.offered_mw.index[idle]] = values[thermal.weights.index[idle[:, curves.unit]]] = 0.0
        values[thermal.weights.index[self._full[:, curves.unit] & ~curves.inner]] = 1.0
        return values[:-1]

    def release(self, columns: Bools) -> bool:
        touched = columns[self._on] | columns[self._commitment.starts.index[:, self._units]]
        hour, point = np.nonzero(columns[self._thermal.weights.index])
        touched[hour, self._curves.unit[point]] = True
        touched |= np.append(columns, False)[self._thermal.offered_mw.index]
        return self._admit(self._around(touched) & self._guessed)

    @property
    def _guessed(self) -> Bools:
        """A status that is fixed is no guess."""
        free = self._program.lower[self._on] < self._program.upper[self._on]
        return self._full | (free & (self._off | self._running))

    def _choose(self, lp: Lp) -> tuple[Choice, Floats]:
        """What the units would do at the LP's prices, and what each would save by it."""
        if self._priced is None or self._priced[0] is not lp.x:
            choice = self._self_schedule.choose(lp.duals())
            self._priced = lp.x, choice, self._self_schedule.value(lp.x, lp.duals()) - choice.value
        return self._priced[1:]

    def _admit(self, chosen: Bools) -> bool:
        fixed = (self._off | self._running) & chosen
        if fixed.any():
            self._off, self._running = self._off & ~fixed, self._running & ~fixed
            self._full &= ~self._around(fixed, self._ramp_h)
        return bool(fixed.any())

    def _around(self, chosen: Bools, hours: Floats | int | None = None) -> Bools:
        if not chosen.any():
            return chosen
        return np.minimum(*distances_h(chosen)) <= (self._tuning.sifting_around_h if hours is None else hours)
