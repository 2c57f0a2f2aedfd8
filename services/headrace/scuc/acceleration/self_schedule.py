"""What each thermal unit would do on its own at given prices, by dynamic programming.

Minimum times, start-up costs and the limits after a start and before a stop all hold. Ramps in steady
running are left out, so every feasible schedule is among those compared.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.scuc.acceleration.unit_states import UnitStates
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.flexibility.ramps import SHUTDOWN_LIMIT, STARTUP_LIMIT
from headrace.scuc.formulation.flexibility.reserve_before_stop import SHUTDOWN_CAPACITY
from headrace.scuc.formulation.units.commitment import MINIMUM_DOWN, MINIMUM_UP, STOP, Commitment
from headrace.scuc.formulation.units.startup_costs import COLD_START, WARM_STARTS, StartupTiers
from headrace.scuc.formulation.units.thermal import CURVE, HEADROOM, Thermal

_OWN_ROWS = (CURVE, STOP, HEADROOM, COLD_START, WARM_STARTS)  # obeyed here, so given no price
_ROWS_ACROSS_HOURS = (MINIMUM_UP, MINIMUM_DOWN, STARTUP_LIMIT, SHUTDOWN_LIMIT, SHUTDOWN_CAPACITY)


@dataclass(frozen=True)
class Choice:
    """Hours x units. Output and reserve are rough, since they overlook the limits before a stop."""

    on: Bools
    output_mw: Floats
    reserve_mw: Floats
    value: Floats  # by unit: its cost, less what it earns


class SelfSchedule:
    def __init__(self, context: ModelContext) -> None:
        commitment, thermal, tiers = context[Commitment], context[Thermal], context[StartupTiers]
        tuning = context.tuning.acceleration
        self._context, self._program, self._tiers = context, context.program, tiers
        fleet, curves, units, hours = (
            context.system.fleet,
            context.system.fuel,
            context.system.thermal,
            context.hours,
        )
        self._on, self._starts = commitment.on.index[:, units], commitment.starts.index[:, units]
        self._opening, self._offered = commitment.opening_on.index[0, units], thermal.offered_mw.index
        self._weights = thermal.weights.index
        # An outage's stop is free, and so is one after an hour that is not in the model.
        self._chooses_stop = commitment.available[:, units] & (hours.steps.parent >= 0)[:, None]
        low, high, up_h, down_h = (
            figure[units] for figure in (fleet.min_mw, fleet.max_mw, fleet.min_up_h, fleet.min_down_h)
        )
        # Points x units. A short curve repeats its last point; -1 is the minimum, which has no weight.
        count = np.bincount(curves.unit, minlength=len(low))
        rank = np.minimum(np.arange(count.max(initial=0) + 2)[:, None], count)
        self._point = np.where(rank > 0, count.cumsum() - count + rank - 1, -1)
        self._point_mw = low + np.append(curves.extra_mw, 0.0)[self._point]

        age_h = np.arange(np.clip(up_h.max(initial=1), 2, tuning.oldest_run_h))[:, None]
        self._reach_mw = np.clip(fleet.startup_limit_mw[units] + age_h * fleet.ramp_up_mw_h[units], low, high)
        self._reach_mw[-1] = high
        self._last_output_mw = np.clip(fleet.shutdown_limit_mw[units], low, self._reach_mw)
        self._last_offer_mw = np.clip(fleet.shutdown_capacity_mw[units], self._last_output_mw, self._reach_mw)
        self._too_young = np.where((age_h + 1 < up_h) & (age_h < age_h[-1]), np.inf, 0.0)

        waits_h = np.append(down_h, tiers.off_h)
        longest_h = min(hours.depth.max(), tuning.most_rests // max(self._on.size, 1))
        rest_h = 1 + np.arange(waits_h[waits_h <= longest_h].max(initial=1))[:, None]
        too_soon = (rest_h < down_h) & ((rest_h < rest_h[-1]) | (down_h > hours.depth.max()))
        self._restart = np.where(too_soon, np.inf, tiers.extra_cost(rest_h))
        rested_h = 1 if context.start is None else -context.start.run_h[units]
        self._first_start = tiers.extra_cost(hours.depth[:, None] + rested_h)
        self._states = UnitStates(len(age_h), len(rest_h), hours.steps.parent)

    def choose(self, duals: Floats) -> Choice:
        program, states, reduced = self._program, self._states, self._reduced_costs(duals)
        running, switching, wanted_mw = self._costs(reduced)
        opening, switches = states.backward(running, switching, range(len(running)))
        as_off = np.where(program.lower[self._opening] > 0, np.inf, opening[states.long_off])
        as_on = np.where(
            program.upper[self._opening] < 1, np.inf, opening[states.long_on] + reduced[self._opening]
        )
        state = states.forward(np.where(as_on < as_off, states.long_on, states.long_off), switches)
        on = state <= states.long_on
        reach_mw = np.take_along_axis(self._reach_mw, state * on, axis=0)
        output_mw = np.minimum(wanted_mw, reach_mw)
        ramp_mw = self._context.system.fleet.ramp_up_mw_h[: on.shape[1]]
        reserve_mw = np.where(
            self._offered < 0, self._reach_mw[-1] - output_mw, np.minimum(reach_mw - output_mw, ramp_mw)
        )
        return Choice(on, output_mw * on, reserve_mw * on, np.minimum(as_on, as_off))

    def value(self, x: Floats, duals: Floats) -> Floats:
        """As `Choice.value`, of an LP's solution. On a chain of hours, the LP's objective less what the units
        would save by their own choices is a Lagrangian bound."""
        reduced, units = self._reduced_costs(duals), len(self._opening)
        spent = reduced * np.pad(x, (0, len(reduced) - len(x)))
        return (
            (spent[self._on] + spent[self._starts] + spent[self._offered]).sum(axis=0)
            + np.bincount(self._context.system.fuel.unit, spent[self._weights].sum(axis=0), units)
            + np.bincount(self._tiers.units, spent[self._tiers.cold.index].sum(axis=0), units)
            + spent[self._opening]
        )

    def boundary_prices(self, duals: Floats) -> Floats:
        """A price on each unit being on as the first stretch ends, if the model looks past that.

        It is midway between what being on costs the hours before, and what it saves the hours after.
        """
        states, hours, fleet = self._states, self._context.hours, self._context.system.fleet
        system = self._context.system
        if (end := hours.stretches[0].hours) == len(hours) or not system.needs_status[system.thermal].any():
            return np.zeros(0)
        running, switching, _ = self._costs(self._reduced_costs(duals, _OWN_ROWS + _ROWS_ACROSS_HOURS))
        memory_h = self._context.tuning.acceleration.boundary_memory_h
        after = states.backward(running, switching, range(end, len(hours)))[0]
        values = [after[states.off].min(axis=0), after[states.long_on]]
        for barred in (states.off, states.on):
            ending = running[:end].copy()
            ending[-1, barred] = np.inf
            values.append(
                states.backward(ending, switching, range(max(end - memory_h, 0), end))[0].min(axis=0)
            )
        after_off, after_on, before_on, before_off = np.minimum(values, 1e300)
        units = self._context.system.thermal
        worth = [after_off - after_on, before_on - before_off]
        return np.clip(worth, -fleet.shutdown_cost[units], fleet.startup_cost[units]).mean(axis=0)

    def nearest(self, status: Floats, threshold: float) -> Bools:
        """Whole statuses that keep the minimum times, and are on as far as can be where `status` is above
        the threshold."""
        program, states = self._program, self._states
        running = self._forbidden()
        running[:, states.on] += (threshold - status)[:, None]
        _, switches = states.backward(running, self._legal_switches, range(len(status)))
        opening = np.where(program.lower[self._opening] > 0, states.long_on, states.long_off)
        return states.forward(opening, switches) <= states.long_on

    @cached_property
    def _legal_switches(self) -> Floats:
        return np.where(np.isinf(self._costs(np.zeros(len(self._program.cost) + 1))[1]), np.inf, 1e-3)

    def _forbidden(self) -> Floats:
        """An infinite cost on the states that the statuses' limits rule out."""
        program, states = self._program, self._states
        running = np.empty((len(self._on), states.long_off + 1, len(self._opening)))
        running[:, states.on] = np.where(program.upper[self._on][:, None] > 0, 0.0, np.inf)
        running[:, states.off] = np.where(program.lower[self._on][:, None] > 0, np.inf, 0.0)
        return running

    def merit_order_prices(self, demand_mw: Floats) -> Floats:
        """Each hour on its own, with starts free."""
        program, point_mw = self._program, self._point_mw
        cost = self._at_points(program.cost) / self._context.hours.weight[:, None, None]
        # A unit comes on at its least average cost, and takes each further segment at its slope.
        least = (cost / np.maximum(point_mw, 1e-9)).min(axis=1, keepdims=True)
        least[program.lower[self._on][:, None] > 0] = 0.0
        width_mw = np.diff(point_mw, axis=0, prepend=0.0)
        slope = np.diff(cost, axis=1, prepend=cost[:, :1]) / np.maximum(width_mw, 1e-9)
        offers = np.maximum(slope, least).reshape(len(cost), -1)
        offered_mw = (width_mw * program.upper[self._on][:, None]).reshape(offers.shape)
        hours, order = np.arange(len(offers)), np.argsort(offers, axis=1)
        stacked_mw = offered_mw[hours[:, None], order].cumsum(axis=1)
        marginal = (stacked_mw < np.minimum(demand_mw, stacked_mw[:, -1])[:, None]).sum(axis=1)
        return offers[hours, order[hours, marginal]] * (demand_mw > 0)

    def _reduced_costs(self, duals: Floats, unpriced: tuple[RowFamily, ...] = _OWN_ROWS) -> Floats:
        """With a last zero, for columns that do not exist."""
        rows = self._program.rows
        return np.append(self._program.cost - (duals * ~rows.of_families(unpriced)) @ rows.matrix, 0.0)

    def _at_points(self, cost: Floats) -> Floats:
        """Hours x points x units."""
        weights = np.column_stack([cost[self._weights], np.zeros(len(self._on))])
        return cost[self._on][:, None] + weights[:, self._point]

    def _costs(self, reduced: Floats) -> tuple[Floats, Floats, Floats]:
        """Of running and of switching, as `UnitStates` takes them; and each unit's best output."""
        states, hours = self._states, self._context.hours
        per_reserve_mw = np.minimum(reduced[self._offered], 0.0)[:, None]
        at_point = self._at_points(reduced) - per_reserve_mw * self._point_mw
        best_up_to, unit = np.minimum.accumulate(at_point, axis=1), np.arange(len(self._opening))

        def best(output_mw: Floats, offer_mw: Floats) -> Floats:
            below = np.clip((self._point_mw[:, None] <= output_mw).sum(axis=0) - 1, 0, len(self._point) - 2)
            low_mw, high_mw = self._point_mw[below, unit], self._point_mw[below + 1, unit]
            share = np.clip((output_mw - low_mw) / np.maximum(high_mw - low_mw, 1e-12), 0.0, 1.0)
            at_limit = at_point[:, below, unit] * (1 - share) + at_point[:, below + 1, unit] * share
            return np.minimum(best_up_to[:, below, unit], at_limit) + per_reserve_mw * offer_mw

        running, on = self._forbidden(), best(self._reach_mw, self._reach_mw)
        running[:, states.on] += on
        switching = np.empty(running.shape)
        stopping = best(self._last_output_mw, self._last_offer_mw) - on + self._too_young
        switching[:, states.on] = np.where(self._chooses_stop[:, None], stopping[hours.steps.parent], 0.0)
        switching[:, states.off.start : -1] = self._restart * (hours.weight * hours.discount)[:, None, None]
        switching[:, -1] = self._first_start * (hours.weight * hours.discount)[:, None]
        switching[:, states.off] += reduced[self._starts][:, None]
        wanted_mw = np.where(at_point <= best_up_to[:, -1:] + 1e-6, self._point_mw, 0.0).max(axis=1)
        return running, switching, wanted_mw
