"""Ramps, and the limits on output after a start and before a stop, for thermal and hydro units alike."""

from functools import partial

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.flexibility.reserve import Reserve
from headrace.scuc.formulation.power.grid import Grid
from headrace.scuc.formulation.units.commitment import Commitment

STARTUP_LIMIT, SHUTDOWN_LIMIT = RowFamily("start-up limit"), RowFamily("shutdown limit")


class Ramps(Family):
    hourly_only = True

    def __init__(self, context: ModelContext) -> None:
        self._commitment, self._fleet = commitment, fleet = context[Commitment], context.system.fleet
        hours, low, high = context.hours, fleet.min_mw, fleet.max_mw
        on, starts, stops, available = (
            commitment.on,
            commitment.starts,
            commitment.stops,
            commitment.available,
        )
        at_most = partial(context.program.require, upper=0.0, lazy=True, names=fleet.names)
        if context.start is None:
            opening: Linear = context.program.columns("opening output", (1, len(low)), 0.0, high)[0]
            at_most("opening max", opening - high * commitment.opening_on)
            at_most("opening min", low * commitment.opening_on - opening)
        else:
            opening = Linear.of(np.clip(context.start.output_mw, low, high) * (context.start.run_h > 0))
        self.output_mw = offered = context[Grid].unit_mw
        self.previous_mw = hours.steps.before(self.output_mw, opening)
        if context.case.reliability.ramp_limited_reserve:
            offered = offered + context[Reserve].unit_mw

        forced = context.hourly("forced fall", len(low), upper=high, where=available & commitment.waivable)
        if commitment.waivable.any():
            context.charge(forced, context.system.waiver_prices.ramp_per_mw, waiver=True)
        stop_mw = np.minimum(fleet.shutdown_limit_mw + commitment.derate_onset_mw, high)
        self.highest_before_stop_mw: Floats = np.where(commitment.waivable, high, stop_mw)

        # Two-period ramping polytope: Damci-Kurt, Kucukyavuz, Rajan and Atamturk 2016.
        rise = fleet.ramp_up_mw_h * (on - starts) + fleet.startup_limit_mw * starts - low * stops
        fall = (
            (fleet.ramp_down_mw_h + commitment.derate_onset_mw) * (on - starts)
            + stop_mw * stops
            - low * starts
        )
        for name, excess, ramp in (
            ("ramp up", offered - self.previous_mw - rise, fleet.ramp_up_mw_h),
            ("ramp down", self.previous_mw - self.output_mw - fall - forced, fleet.ramp_down_mw_h),
        ):
            at_most(name, excess, where=available & (ramp < high - low))

        # A unit started k hours ago cannot yet be at full output: Pan and Guan 2016.
        def out_of_reach_mw(lag: int) -> Floats:
            surely_on = commitment.held_by_start(lag) & ~(commitment.waivable & (lag > 0))
            return np.maximum(high - fleet.startup_limit_mw - lag * fleet.ramp_up_mw_h, 0) * surely_on

        unreached = hours.trailing(starts, int(fleet.min_up_h.max(initial=1)), out_of_reach_mw)
        at_most(
            STARTUP_LIMIT, offered + unreached - high * on, where=available & (fleet.startup_limit_mw < high)
        )
        excess = self.above_before_stop(self.previous_mw, stop_mw) - forced
        at_most(SHUTDOWN_LIMIT, excess, where=available & (stop_mw < high))

    def above_before_stop(self, previous_mw: Linear, limit_mw: Floats) -> Linear:
        """At most zero if the hour before a stop keeps to the limit: Gentile and others 2017."""
        commitment, high = self._commitment, self._fleet.max_mw
        lost = (high - limit_mw) * commitment.stops + (
            high - self._fleet.startup_limit_mw
        ) * commitment.just_started()
        return previous_mw + lost - high * commitment.was_on
