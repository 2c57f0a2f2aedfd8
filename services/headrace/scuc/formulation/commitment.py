"""On or off: start-ups, minimum times and ramps, for thermal and hydro units alike."""

from functools import partial

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.power import ThermalUnit
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import ModelContext

_NEVER_H = 10**9
_TIE_BREAK = 1e-6  # of one unit of money, so as small as the solver's own tolerances


class Commitment:
    def __init__(self, context: ModelContext) -> None:
        self._context, self._fleet = context, context.system.fleet
        fleet, program, hours, start = self._fleet, context.program, context.hours, context.start
        self._at_most = partial(program.require, upper=0.0, lazy=True, names=fleet.names)
        self.available: Bools = (hours.available(fleet.names) > 0) & fleet.has_plant
        self._unbroken_h = self._hours_since_outage()
        shape = self.available.shape
        # A hydro plant that cannot stop at once must be left water for its whole minimum, not a fraction.
        slow = (fleet.shutdown_limit_mw < fleet.max_mw) | (fleet.min_up_h > 1)
        slow[context.system.thermal] = False
        self.on = program.columns("on", shape, *self._status_limits(), integer=context.kept[:, None] | slow)
        self.starts = program.columns("start", shape, 0.0, self.available)
        known = None if start is None else start.run_h > 0
        limits = (0.0, fleet.has_plant) if known is None else (known, known)
        self.opening_on = program.columns("opening on", (1, shape[1]), *limits)
        self.was_on = hours.steps.before(self.on, self.opening_on[0])
        self.stops = self.starts - self.on + self.was_on
        # An outage's stop is free, and has no limit on the output before it.
        self.chosen_stops = self.stops * self.available
        program.require("stop", self.stops, 0.0)
        context.charge(self.starts, fleet.startup_cost)
        # A free start would be set to 1 at random, and drag in every lazy row that mentions it.
        program.minimise(self.starts * np.outer(hours.weight, _TIE_BREAK * (fleet.startup_cost == 0)))
        # And a hydro plant would stay on with no water, to save that start.
        program.minimise(self.on[:, context.system.hydro] * (2 * _TIE_BREAK * hours.weight[:, None]))
        context.charge(self.chosen_stops, fleet.shutdown_cost)
        self._require_minimum_times()

    def limit_output(self, output_mw: Linear, reserve_mw: Linear) -> None:
        """Ramps and start-up and shutdown limits. `reserve_mw` is whatever must also fit within them."""
        fleet, context, program = self._fleet, self._context, self._context.program
        hours, low, high = context.hours, fleet.min_mw, fleet.max_mw
        if context.start is None:
            opening: Linear = program.columns("opening output", (1, len(low)), 0.0, high)[0]
            self._at_most("opening max", opening - high * self.opening_on)
            program.require("opening min", opening - low * self.opening_on, 0.0, lazy=True)
        else:
            opening = Linear.of(np.clip(context.start.output_mw, low, high) * (context.start.run_h > 0))
        previous, steady = hours.steps.before(output_mw, opening), self.on - self.starts
        offered = output_mw + reserve_mw

        # Two-period ramping polytope: Damci-Kurt, Kucukyavuz, Rajan and Atamturk 2016.
        rise = fleet.ramp_up_mw_h * steady + fleet.startup_limit_mw * self.starts - low * self.stops
        fall = fleet.ramp_down_mw_h * steady + fleet.shutdown_limit_mw * self.stops - low * self.starts
        for name, excess, ramp in (
            ("ramp up", offered - previous - rise, fleet.ramp_up_mw_h),
            ("ramp down", previous - output_mw - fall, fleet.ramp_down_mw_h),
        ):
            self._at_most(name, excess, where=self.available & (ramp < high - low))

        # A unit started k hours ago cannot yet be at full output: Pan and Guan 2016.
        def out_of_reach_mw(lag: int) -> Floats:
            return np.maximum(high - fleet.startup_limit_mw - lag * fleet.ramp_up_mw_h, 0) * self._still_on(
                lag
            )

        unreached = hours.trailing(self.starts, int(fleet.min_up_h.max(initial=1)), out_of_reach_mw)
        limited = self.available & (fleet.startup_limit_mw < high)
        self._at_most("start-up limit", offered + unreached - high * self.on, where=limited)
        self._limit_before_stop("shutdown limit", previous, fleet.shutdown_limit_mw)
        if reserve_mw.matrix.nnz:
            self._limit_before_stop(
                "shutdown capacity", hours.steps.before(offered, opening), fleet.shutdown_capacity_mw
            )

    def just_started(self) -> Linear:
        """Starts in the hour before, by units that therefore cannot choose to stop now."""
        return self._context.hours.steps.before(self.starts, Linear.of(0 * self._fleet.min_mw)) * (
            self._fleet.min_up_h > 1
        )

    def _limit_before_stop(self, name: str, previous_mw: Linear, limit_mw: Floats) -> None:
        # Gentile, Morales-Espana and Ramos 2017.
        high = self._fleet.max_mw
        lost = (high - limit_mw) * self.stops + (high - self._fleet.startup_limit_mw) * self.just_started()
        where = self.available & (limit_mw < high)
        self._at_most(name, previous_mw + lost - high * self.was_on, where=where)

    def _still_on(self, lag: int) -> Bools:
        """Whether a start `lag` hours ago still holds the unit on."""
        return (lag < self._fleet.min_up_h) & (lag < self._unbroken_h)

    def _require_minimum_times(self) -> None:
        # Turn-on and turn-off inequalities: Rajan and Takriti 2005.
        fleet, hours = self._fleet, self._context.hours
        held_on = hours.trailing(self.starts, int(fleet.min_up_h.max(initial=1)), self._still_on)
        self._at_most("minimum up", held_on - self.on, where=self.available)
        down_h = np.minimum(fleet.min_down_h, hours.depth.max() + 1)
        longest_h = int(down_h.max(initial=1))
        recent_starts = hours.trailing(self.starts, longest_h, lambda lag: lag < down_h)
        earlier = np.maximum(hours.back(longest_h)[down_h].T, -1) + 1
        on_earlier = concatenate([self.opening_on, self.on])[earlier, np.arange(len(down_h))]
        self._at_most("minimum down", recent_starts + on_earlier - 1.0, where=self.available)

    def _hours_since_outage(self) -> Ints:
        hours = self._context.hours
        last_out = np.where(self.available, -_NEVER_H, hours.clock[:, None])
        for index, stretch in enumerate(hours.stretches):
            own = hours.stretch == index
            inherited = last_out[hours.ends[stretch.parent]] if stretch.parent >= 0 else -_NEVER_H
            last_out[own] = np.maximum(np.maximum.accumulate(last_out[own]), inherited)
        return hours.clock[:, None] - last_out

    def _status_limits(self) -> tuple[Bools, Bools]:
        """What outages, must-run and the time already spent on or off leave open."""
        context, fleet, depth = self._context, self._fleet, self._context.hours.depth[:, None]
        must, may = np.zeros_like(self.available), self.available.copy()
        if context.start is not None:
            run_h = context.start.run_h
            must |= (run_h > 0) & (depth + run_h < fleet.min_up_h) & (self._unbroken_h > depth)
            may &= ~((run_h < 0) & (depth - run_h < fleet.min_down_h))
        for index, unit in enumerate(context.case.thermal):
            if unit.must_run:
                must[:, index] = may[:, index] = must_run_status(context, unit)
        return must, may


def must_run_status(context: ModelContext, unit: ThermalUnit) -> Bools:
    """A must-run unit's status follows from its outages alone, which stretches list from hour 0."""
    hours, horizon = context.hours, context.case.horizon
    status = np.ones(len(hours), bool)
    for index, stretch in enumerate(hours.stretches):
        back_at = -1 if unit.initial_h > 0 else max(0, unit.min_down_h + unit.initial_h)
        off = hours.clock < back_at
        for start, length in sorted(
            (horizon.hour_of(o.start), o.hours) for o in stretch.outages if o.component == unit.unit
        ):
            start, end = max(start, 0), start + length
            if end > 0:
                back_at = max(back_at, end) if start <= back_at else max(end, start + unit.min_down_h)
                off |= (hours.clock >= start) & (hours.clock < back_at)
        status[off & (hours.stretch == index)] = False
    return status
