"""On or off: start-ups and minimum times, for thermal and hydro units alike."""

from functools import partial

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.inputs.must_run import must_run_status
from headrace.scuc.inputs.system import values

MINIMUM_UP, MINIMUM_DOWN, STOP = RowFamily("minimum up"), RowFamily("minimum down"), RowFamily("stop")
_NEVER_H = 10**9
_NIMBLE_TIE_BREAK = 1e-2  # money an hour; it must stand above HiGHS's own perturbation of the costs
_TIE_BREAK = 1e-6  # of one unit of money, so as small as the solver's own tolerances


class Commitment(Family):
    hourly_only = True

    def __init__(self, context: ModelContext) -> None:
        self._context, self._fleet = context, context.system.fleet
        fleet, program, hours, start = self._fleet, context.program, context.hours, context.start
        self._at_most = partial(program.require, upper=0.0, lazy=True, names=fleet.names)
        share = hours.available(fleet.names)
        self.available: Bools = fleet.can_run(share)
        self.derated: Bools = self.available & (share < 1)
        self.derate_onset_mw: Floats = hours.newly_lost(fleet.names) * fleet.max_mw  # may be shed at once
        self.waivable: Bools = fleet.may_run_dry & context.form.waivers
        self._unbroken_h = self._hours_since_outage()
        shape, (must, may) = self.available.shape, self._status_limits()
        # A hydro plant that cannot stop at once must be left water for its whole minimum, not a fraction.
        slow = (fleet.shutdown_limit_mw < fleet.max_mw) | (fleet.min_up_h > 1)
        slow[context.system.thermal] = False
        decided, parent = context.system.needs_status, hours.steps.parent
        least = np.where(decided, must & ~self.waivable, may)
        self.on = program.columns("on", shape, least, may, integer=(context.kept[:, None] | slow) & decided)
        # Where a status decides nothing, its starts follow from the outages, and it needs no rows.
        self._in_doubt: Bools = decided | (parent < 0)[:, None]
        returns = may & ~may[parent] & ~self._in_doubt
        self.starts = program.columns(
            "start", shape, returns, np.where(self._in_doubt, self.available, returns)
        )
        known = None if start is None else start.run_h > 0
        limits = (0.0, fleet.has_plant) if known is None else (known, known)
        self.opening_on = program.columns("opening on", (1, shape[1]), *limits)
        self.was_on = hours.steps.before(self.on, self.opening_on[0])
        self.stops = self.starts - self.on + self.was_on
        # An outage's stop is free, and has no limit on the output before it.
        self.chosen_stops = self.stops * self.available
        program.require(STOP, self.stops, 0.0, where=self._in_doubt)
        context.charge(self.starts, fleet.startup_cost)
        context.charge(self.chosen_stops, fleet.shutdown_cost)
        # A free start would be set to 1 at random, and drag in every lazy row that mentions it.
        program.prefer_less(self.starts * np.outer(hours.weight, _TIE_BREAK * (fleet.startup_cost == 0)))
        # And a hydro plant would stay on with no water, to save that start.
        # But one that switches freely is best on, or its status would follow its flow, pivot by pivot.
        nimble = (fleet.startup_cost == 0) & ~slow & (fleet.min_down_h <= 1) & decided
        tie = np.where(nimble, -_NIMBLE_TIE_BREAK, 2 * _TIE_BREAK)[context.system.hydro]
        program.prefer_less(self.on[:, context.system.hydro] * np.outer(hours.weight, tie))
        self._forced_off: Linear | None = None
        self._require_minimum_up(must)
        self._require_minimum_down()

    def just_started(self) -> Linear:
        """Starts in the hour before, by units that therefore cannot stop now."""
        earlier = self._context.hours.steps.before(self.starts, Linear.of(0 * self._fleet.min_mw))
        return earlier * ((self._fleet.min_up_h > 1) & ~self.waivable)

    def held_by_start(self, lag: int) -> Bools:
        """Whether a start `lag` hours ago still holds the unit on."""
        return (lag < self._fleet.min_up_h) & (lag < self._unbroken_h)

    def count_forced_stops(self) -> None:
        """Gives a MILP each unit's whole hours forced off to branch on, on every path through the tree. Where
        water runs out, branching hour by hour would try every way to share out the same fraction."""
        hours, program = self._context.hours, self._context.program
        if self._forced_off is None:
            return
        last = hours.ends[hours.leaves]
        total = hours.trailing(self._forced_off, int(hours.depth.max()) + 1, lambda _: 1.0)[last]
        count = program.columns(
            "hours forced off", total.shape, upper=len(hours), integer=True, where=self.waivable, hour=last
        )
        program.require("hours forced off", count - total, 0.0, 0.0, where=self.waivable, hour=last)

    def held_on_after(self, x: Floats, hour: int) -> Floats:
        """For how many more hours each unit's starts hold it on. Empty if none can have been forced off."""
        if not self.waivable.any():
            return np.zeros(0)
        hours, up_h = self._context.hours, self._fleet.min_up_h
        depth, started = hours.depth[hour], self.starts.value(x) > 0.5
        left_h = (self._opening_hold_h() - depth - 1) * (self._unbroken_h[hour] > depth)
        for lag, earlier in enumerate(hours.back(min(int(up_h.max()) - 1, depth))[:, hour]):
            left_h = np.maximum(left_h, (up_h - lag - 1) * (started[earlier] & self.held_by_start(lag)[hour]))
        return np.maximum(left_h, 0.0)

    def series(self, solution: Solution) -> dict[str, Floats]:
        on, system = np.rint(self.on.value(solution.x)), self._context.system
        return {"thermal_on": on[:, system.thermal], "hydro_on": on[:, system.hydro]}

    def _require_minimum_up(self, must: Bools) -> None:
        # Turn-on inequalities: Rajan and Takriti 2005.
        context, hours, longest_h = (
            self._context,
            self._context.hours,
            int(self._fleet.min_up_h.max(initial=1)),
        )
        excess = hours.trailing(self.starts, longest_h, self.held_by_start) - self.on
        if (waivable := self.available & self.waivable & context.system.needs_status).any():
            off = self._forced_off = context.hourly("forced off", must.shape[1], upper=1.0, where=waivable)
            context.charge(off, context.system.waiver_prices.stop_per_h, waiver=True)
            # A unit that is forced off may start again, so each start needs its own row.
            excess -= hours.trailing(off, longest_h, self.held_by_start)
            context.program.require("held on", self.on + off, 1.0, where=waivable & must)
            context.program.require("started", self.on - self.starts, 0.0, where=waivable)
            for lag, earlier in enumerate(hours.back(min(longest_h - 1, hours.depth.max()))[1:], start=1):
                held = waivable & self.held_by_start(lag) & (earlier >= 0)[:, None]
                self._at_most(
                    f"held on {lag}", self.starts[np.maximum(earlier, 0)] - self.on - off, where=held
                )
        self._at_most(MINIMUM_UP, excess, where=self.available & self._in_doubt)

    def _require_minimum_down(self) -> None:
        # Turn-off inequalities: Rajan and Takriti 2005.
        hours = self._context.hours
        down_h = np.minimum(self._fleet.min_down_h, hours.depth.max() + 1)
        longest_h = int(down_h.max(initial=1))
        recent_starts = hours.trailing(self.starts, longest_h, lambda lag: lag < down_h)
        earlier = np.maximum(hours.back(longest_h)[down_h].T, -1) + 1
        on_earlier = concatenate([self.opening_on, self.on])[earlier, np.arange(len(down_h))]
        self._at_most(MINIMUM_DOWN, recent_starts + on_earlier - 1.0, where=self.available & self._in_doubt)

    def _hours_since_outage(self) -> Ints:
        hours = self._context.hours
        last_out = np.where(self.available, -_NEVER_H, hours.clock[:, None])
        for index, stretch in enumerate(hours.stretches):
            own = hours.stretch == index
            inherited = last_out[hours.ends[stretch.parent]] if stretch.parent >= 0 else -_NEVER_H
            last_out[own] = np.maximum(np.maximum.accumulate(last_out[own]), inherited)
        return hours.clock[:, None] - last_out

    def _opening_hold_h(self) -> Floats:
        start = self._context.start
        if start is None:
            return np.zeros(len(self._fleet.names))
        return (
            start.held_on_h
            if len(start.held_on_h)
            else (self._fleet.min_up_h - start.run_h) * (start.run_h > 0)
        )

    def _status_limits(self) -> tuple[Bools, Bools]:
        """What outages, must-run and the time already spent on or off leave open."""
        context, depth = self._context, self._context.hours.depth[:, None]
        must, may = (depth < self._opening_hold_h()) & (self._unbroken_h > depth), self.available.copy()
        if context.start is not None:
            may &= ~((context.start.run_h < 0) & (depth - context.start.run_h < self._fleet.min_down_h))
        for index in np.flatnonzero(values(context.case.thermal, "must_run")).tolist():
            status = must_run_status(context.system, context.hours, index)
            must[:, index] |= status
            if not self.waivable[index]:
                may[:, index] = status
        return must, may
