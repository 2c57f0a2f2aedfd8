"""Flow-cover cuts on single hours: Padberg, Van Roy and Wolsey 1985.

An LP meets the last 7 MW of a load with a 20 MW unit that is 35% on, and so pays 35% of its no-load cost.
Where units are large beside the load, that leaves the bound over 1% low. Each cut starts from a need: a row
`sum of the units' contributions + slack >= need`, which is the hour's balance, or the balance combined with a
line or gas limit so that the largest running unit drops out. With some units assumed flat out, what is left
must be met in full by another unit being on, by output, or by slack.
"""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.algebra.program import RowFamily, fractional
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.gas.limits import GasLimits
from headrace.scuc.formulation.power.grid import Grid
from headrace.scuc.formulation.units.commitment import Commitment

COVER, SINGLE_COVER = RowFamily("cover"), RowFamily("single cover")
_LEAST_NEED_MW = 0.01


@dataclass(frozen=True)
class _Needs:
    """Rows of `on_bus @ injections - on_node @ gas withdrawals >= floor`."""

    hour: Ints
    on_bus: Floats
    on_node: Floats
    floor: Floats


class Covers:
    def __init__(self, context: ModelContext) -> None:
        self._context, self._tuning = context, context.tuning.acceleration
        self._grid = grid = context[Grid]
        self._gas = context[GasLimits]
        self._on, self._output_mw = on, output_mw = context[Commitment].on, grid.unit_mw
        system, fleet, other_mw = context.system, context.system.fleet, context.other_mw
        load_mw = context.bus_load_mw.sum(axis=1)
        lumpy = fleet.max_mw[system.needs_status].max(initial=0.0) > max(
            self._tuning.cover_large_unit * load_mw.mean(), 0.0
        )
        self._useful = self._tuning.cover_cuts and lumpy
        if not self._useful:
            return
        self._at_bus = system.at_bus((*context.case.thermal, *context.case.hydro))
        self._at_node = np.pad(system.unit_at_gas_node, ((0, len(context.case.hydro)), (0, 0)))
        self._first_fuel_share = np.pad(system.first_fuel_share, (0, len(context.case.hydro)))
        curves = [
            *system.fuel.curves,
            *(np.array([[p.min_mw, p.max_mw], [0, 0]]) for p in context.case.hydro),
        ]
        longest = max(curve.shape[1] for curve in curves)
        padded = np.array(
            [np.pad(curve, ((0, 0), (0, longest - curve.shape[1])), "edge") for curve in curves]
        )
        self._points_mw, self._points_mmbtu_h = padded[:, 0], padded[:, 1]
        self._other_range_mw = other_mw.range(context.program.lower, context.program.upper)
        self._available = context.hours.available(fleet.names) > 0
        # The commonest cut is stated at once: no unit gives more than the load, unless something absorbs it.
        taken_mw = load_mw - self._other_range_mw[0].sum(axis=1)
        excess = output_mw - on * taken_mw[:, None] - grid.surplus_mw[:, None]
        context.program.require(
            SINGLE_COVER, excess, upper=0.0, where=system.needs_status & (fleet.max_mw > taken_mw[:, None])
        )

    def separate(self, x: Floats) -> int:
        if not self._useful:
            return 0
        on, output_mw = self._on.value(x), self._output_mw.value(x)
        needs = self._needs(np.flatnonzero(fractional(on).any(axis=1)), output_mw)
        hour, on, output_mw = needs.hour, on[needs.hour], output_mw[needs.hour]
        need, most, slope = self._contributions(needs)
        on_shed, on_surplus = (
            np.maximum(needs.on_bus.max(axis=1), 0),
            np.maximum(-needs.on_bus.min(axis=1), 0),
        )
        slack = self._grid.shed_mw[hour] * on_shed + self._grid.surplus_mw[hour] * on_surplus
        slack += (self._gas.curtailed_mmbtu_h[hour] * np.maximum(needs.on_node, 0)).total()
        slack += (self._gas.untaken_mmbtu_h[hour] * np.maximum(-needs.on_node, 0)).total()

        # Axes from here: needs x subsets x units.
        flat_out = self._subsets(on, output_mw, most)
        left = need[:, None] - (flat_out * most[:, None]).sum(axis=2)
        capped = np.minimum(np.abs(most)[:, None], left[:, :, None])
        by_status, by_output = capped * (~flat_out & (most > 0)[:, None]), slope[:, None] * ~flat_out
        use_status = (by_status * on[:, None] <= by_output * output_mw[:, None]) | (by_output > 1e6)
        by_status, by_output = by_status * use_status, by_output * ~use_status
        by_being_off = capped * (flat_out & (most < 0)[:, None])
        met = (
            by_status * on[:, None] + by_output * output_mw[:, None] + by_being_off * (1 - on[:, None])
        ).sum(axis=2)
        unmet = np.where(
            left > _LEAST_NEED_MW, 1 - (met + slack.value(x)[:, None]) / np.maximum(left, _LEAST_NEED_MW), 0
        )
        row = np.flatnonzero(unmet.max(axis=1) > self._tuning.cover_violation)
        best = row, unmet[row].argmax(axis=1)
        status, output = self._on[hour[row]], self._output_mw[hour[row]]
        cut = (
            status * by_status[best] + output * by_output[best] + (1.0 - status) * by_being_off[best]
        ).total()
        self._context.program.require(COVER, cut + slack[row], left[best], hour=hour[row])
        return len(row)

    def _needs(self, hours: Ints, output_mw: Floats) -> _Needs:
        buses, nodes = self._at_bus.shape[1], self._at_node.shape[1]
        largest, lines, gas = output_mw.argmax(axis=1), self._grid.limits, self._gas.limits
        line, cut = np.isin(lines.hour, hours), np.isin(gas.hour, hours)
        line_weight = (lines.weights[line] * self._at_bus[largest[lines.hour[line]]]).sum(axis=1)
        unit = largest[gas.hour[cut]]
        heat_rate = np.ptp(self._points_mmbtu_h, axis=1) / np.maximum(np.ptp(self._points_mw, axis=1), 1e-9)
        per_mw = np.maximum((gas.weights[cut] * self._at_node[unit]).sum(axis=1) * heat_rate[unit], 0.0)
        return _Needs(
            hour=np.concatenate([hours, lines.hour[line], gas.hour[cut]]),
            on_bus=np.vstack(
                [
                    np.ones((len(hours), buses)),
                    line_weight[:, None] - lines.weights[line],
                    np.outer(per_mw, np.ones(buses)),
                ]
            ),
            on_node=np.vstack([np.zeros((len(hours) + line.sum(), nodes)), gas.weights[cut]]),
            floor=np.concatenate([np.zeros(len(hours)), -lines.limit[line], -gas.limit[cut]]),
        )

    def _contributions(self, needs: _Needs) -> tuple[Floats, Floats, Floats]:
        """What the units must give together; and for each, the most it gives when on, and per MW."""
        context, hour = self._context, needs.hour
        low_mw, high_mw = (side[hour] * needs.on_bus for side in self._other_range_mw)
        other = np.minimum(*(side[hour] * needs.on_node for side in self._gas.other_range_mmbtu_h))
        need = needs.floor + (needs.on_bus * context.bus_load_mw[hour] - np.maximum(low_mw, high_mw)).sum(
            axis=1
        )
        need += (needs.on_node * context.firm_gas_mmbtu_h[hour] + other).sum(axis=1)
        gives = (needs.on_bus @ self._at_bus.T)[:, :, None] * self._points_mw
        on_fuel = needs.on_node @ self._at_node.T
        on_fuel = np.minimum(on_fuel, on_fuel * self._first_fuel_share)  # on whichever fuel gives the most
        gives -= on_fuel[:, :, None] * self._points_mmbtu_h
        gives *= self._available[hour][:, :, None]
        # A unit that contributes at 0 MW has no finite rate per MW, and is counted by its status.
        slope = np.maximum(gives / np.maximum(self._points_mw, 1e-12), 0.0).max(axis=2)
        return need, gives.max(axis=2), slope

    def _subsets(self, on: Floats, output_mw: Floats, most: Floats) -> Bools:
        """Which units are assumed flat out: as the LP has them, but every way for the most doubtful."""
        loading = output_mw / np.maximum(self._context.system.fleet.max_mw, 1e-9)
        doubt = np.minimum(on, 1 - on) + 0.1 * np.minimum(loading, 1 - loading) + 1e-3 * on
        tried = np.argsort(-doubt, axis=1)[:, : self._tuning.cover_tried_units]
        choices = (np.arange(1 << tried.shape[1])[:, None] >> np.arange(tried.shape[1]) & 1).astype(bool)
        flat_out = np.repeat((np.where(most > 0, loading, on) > 0.5)[:, None], len(choices), axis=1)
        np.put_along_axis(flat_out, np.repeat(tried[:, None], len(choices), axis=1), choices, axis=2)
        return flat_out
