"""Limits on sums of scheduled quantities, by hour, day, period or horizon.

A window's sum so far is a store, so a window may span periods.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import get_args

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.constraints import Window
from headrace.case.schema.sums import window_edges
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.own.quantities import Quantities
from headrace.scuc.formulation.stores import Store

_ROUNDING = 1e-6  # by which the period before may have passed a limit
_OVER_WAIVERS = 25.0  # a hard limit's last-resort price, against that of the MWh that it takes to keep it


@dataclass(frozen=True)
class _Runs:
    """The parts of windows that lie within one stretch, in order. Arrays are by run."""

    of_hour: Ints  # by hour or block, its run
    last: Ints  # its last hour or block
    stretch: Ints
    start_hour: Ints
    end_hour: Ints
    opened: Ints  # the hour in which its window starts
    closes: Ints  # and that before which it ends


class OwnConstraints(Family):
    def __init__(self, context: ModelContext) -> None:
        self._context, self._sums = context, context.system.stores.sums
        hours, count = context.hours, len(self._sums.names)
        carried = Linear.of(np.zeros((len(hours.stretches) + 1, count)))
        self.final = carried[1:]  # by stretch, the horizon-long sums at its end
        # Rows whose duals add up to what one more unit of a sum costs, by hour and constraint.
        self._priced: list[Ints] = []
        rows = np.full((len(hours.steps), count), -1)
        rate = self._hourly_sums() if count else carried
        for window in get_args(Window):
            if not (chosen := self._sums.window == window).any():
                continue
            if window == "hour":
                self._limit_hours(rate, chosen)
            elif window == "day" and not context.form.hourly:
                self._limit_days_together(rate, chosen)
            else:
                left, into = self._limit_windows(window, rate * chosen, chosen)
                carried, rows = carried + left, np.maximum(rows, into)
        self.store = Store(carried, carried, rows)

    def series(self, solution: Solution) -> dict[str, Floats]:
        price = np.zeros((len(solution.weight), len(self._sums.names)))
        for rows in self._priced:
            price += np.where(rows >= 0, solution.duals[rows], 0.0)
        hourly = self._sums.window == "hour"  # their rows are the limits, and not the sums
        price = np.where(hourly, -price, price) / solution.weight[:, None]
        return {"constraint_shadow_price": price[:, : len(self._context.case.constraints)]}

    def _hourly_sums(self) -> Linear:
        context, count = self._context, len(self._sums.names)
        by_quantity = defaultdict(list)
        for term in self._sums.terms:
            by_quantity[term.table, term.quantity].append(term)
        quantities, total = Quantities(context), Linear.of(np.zeros((len(context.hours), count)))
        for (table, quantity), terms in by_quantity.items():
            weights = np.zeros((len(getattr(context.case, table)), count))
            for term in terms:
                weights[term.asset, term.constraint] += term.coefficient
            total += quantities.weighted(table, quantity, weights)
        return total

    def _limit_hours(self, rate: Linear, chosen: Bools) -> None:
        """A block's mean keeps to the mean of its limits, and by convexity pays no more than its hours."""
        hours, rows, sums = self._context.hours, self._sums.rows, self._sums
        low = sums.min * hours.profile([row.min_profile for row in rows], 1.0)
        high = sums.max * hours.profile([row.max_profile for row in rows], 1.0)
        self._priced += self._limit("hour", rate, low, high, chosen, np.arange(len(hours)), hours.duration_h)

    def _limit_windows(self, window: Window, rate: Linear, chosen: Bools) -> tuple[Linear, Ints]:
        """Returns the sums that are carried, and by step the rows whose duals price them.

        A sum is no column of its own, so a price on it shows in the costs of the hours that add to it.
        """
        context, sums, runs = self._context, self._sums, self._runs(window)
        hours, program, each = context.hours, context.program, np.arange(len(chosen))
        shape, source = (len(runs.last), len(chosen)), np.arange(rate.constant.size).reshape(rate.shape)
        added = rate.gather(
            shape, runs.of_hour[:, None] * len(each) + each, source, hours.duration_h[:, None]
        )
        # Held at zero, so that its row's dual is the price of the sum.
        extra = program.columns(f"extra in {window}", shape, -1.0, 1.0, where=chosen, hour=runs.last)
        rows = program.require(
            f"no extra in {window}", extra, 0.0, 0.0, where=chosen, hour=runs.last, names=sums.names
        )
        self._priced.append(rows[runs.of_hour])
        added += extra + np.outer(runs.start_hour == 0, sums.initial * chosen)

        opens, closes = runs.start_hour == runs.opened, runs.end_hour == runs.closes
        ends = np.searchsorted(runs.stretch, np.arange(len(hours.stretches)), side="right") - 1
        opening = self._opening(window, runs, chosen & ~opens[0])
        parent = np.array([stretch.parent for stretch in hours.stretches])
        before = np.where(opens, -1, np.where(parent < 0, -1, ends[parent])[runs.stretch])
        total = self._accumulate(
            window, added + opening * (np.arange(len(opens)) == 0)[:, None], before, runs
        )
        low, high = self._limits_at(runs.stretch, runs.end_hour)
        self._limit(window, total, low, high, chosen & closes[:, None], runs.last)

        # Where the model ends within a window, the rest of it must still be able to keep the limits.
        cut_short = (np.isin(np.arange(len(closes)), ends[hours.leaves]) & ~closes)[:, None]
        ahead = (context.kept.any() & ~context.kept[runs.last])[:, None]  # what is paid there only steers
        firm = (sums.hard & (ahead | (not context.form.waivers))) | (ahead & (window != "horizon"))
        reach = sums.within_reach((runs.closes - runs.end_hour)[:, None])
        self._limit(f"rest of {window}", total, *reach, chosen & cut_short & firm, runs.last)

        if window == "horizon":
            self.final = total[ends]
        last = hours.steps.last
        carries = hours.steps.start_hour > runs.opened[runs.of_hour[last]]
        left = concatenate([opening[None], (total * ~closes[:, None])[ends]])
        return left, np.where(carries[:, None], rows[runs.of_hour[last]], -1)

    def _accumulate(self, window: Window, added: Linear, before: Ints, runs: _Runs) -> Linear:
        """Each run's sum with those of the runs `before` it. A long chain of blocks gets columns."""
        program, each = self._context.program, np.arange(added.shape[1])
        if not self._context.form.hourly and (before >= 0).any():
            far = np.abs(program.range_of(added)).max(axis=0).sum(axis=0) + 1
            chosen = self._sums.window == window
            total = program.columns(f"sum in {window}", added.shape, -far, far, where=chosen, hour=runs.last)
            change = total - total[np.maximum(before, 0)] * (before >= 0)[:, None] - added
            program.require(f"sum in {window}", change, 0.0, 0.0, where=chosen, hour=runs.last)
            return total
        pairs, run = [], np.arange(len(before))
        earlier = run
        while len(run):
            pairs.append((run, earlier))
            run, earlier = run[before[earlier] >= 0], before[earlier][before[earlier] >= 0]
        target, source = (
            np.concatenate(side)[:, None] * len(each) + each for side in zip(*pairs, strict=True)
        )
        return added.gather(added.shape, target, source)

    def _opening(self, window: Window, runs: _Runs, chosen: Bools) -> Linear:
        """The sums before the first hour: known, or any that earlier hours could leave and later mend."""
        context, sums = self._context, self._sums
        least, most = sums.so_far(runs.opened[0], runs.start_hour[0])
        firm = sums.hard & (not context.form.waivers)
        low, high = sums.within_reach(runs.closes[0] - runs.start_hour[0])
        if context.start is not None:
            known = context.start.stores[context.system.stores.constraints]
            rounded = np.isclose(kept := known.clip(low, high), known, rtol=1e-10, atol=_ROUNDING)
            return Linear.of(np.where(firm & rounded, kept, known) * chosen)
        low, high = (
            np.where(firm, limit.clip(least, most), end) for limit, end in ((low, least), (high, most))
        )
        return context.program.columns(f"opening {window} sum", (1, len(low)), low, high, where=chosen)[0]

    def _limit_days_together(self, rate: Linear, chosen: Bools) -> None:
        """Blocks mix the days, so only each period's sum is limited. That relaxes the days' own limits."""
        context, sums, runs = self._context, self._sums, self._runs("period")
        edges, (low, high) = (
            window_edges(context.case.horizon, "day"),
            np.zeros((2, len(runs.last), len(chosen))),
        )
        for at, (start, end) in enumerate(zip(runs.start_hour, runs.end_hour, strict=True)):
            touched = (edges[:-1] < end) & (edges[1:] > start)
            opened, closes = edges[:-1][touched, None], edges[1:][touched, None]
            first, last = np.maximum(opened, start), np.minimum(closes, end)
            limits = self._limits_at(np.full(len(last), at), last[:, 0])
            # A day that ends later is paid for then, so only its hard limits say anything here.
            firm = sums.hard & (not context.form.waivers)
            reach = np.where(
                firm, sums.within_reach(closes - last), np.array([-np.inf, np.inf])[:, None, None]
            )
            lowest, highest = np.where(closes == last, limits, reach) - sums.so_far(opened, first)[::-1]
            low[at] = np.maximum(lowest, (last - first) * sums.least_an_hour).sum(axis=0)
            high[at] = np.minimum(highest, (last - first) * sums.most_an_hour).sum(axis=0)
        each, source = np.arange(len(chosen)), np.arange(rate.constant.size).reshape(rate.shape)
        total = rate.gather(
            low.shape, runs.of_hour[:, None] * len(each) + each, source, context.hours.duration_h[:, None]
        )
        self._limit("days", total, low, high, chosen, runs.last)

    def _limit(
        self,
        name: str,
        total: Linear,
        low: Floats,
        high: Floats,
        where: Bools,
        hour: Ints,
        times: Floats | None = None,
    ) -> list[Ints]:
        """Hard or priced. As a last resort a hard one has a price too, to show what a study lacks."""
        context, sums, program = self._context, self._sums, self._context.program
        last_resort = _OVER_WAIVERS * context.system.waiver_prices.ramp_per_mw / sums.per_mwh
        soft, (least, most), rows = ~sums.hard | context.form.waivers, program.range_of(total), []
        for side, sign, limit, worst in ("min", 1.0, low, low - least), ("max", -1.0, high, most - high):
            if not (present := where & np.isfinite(limit)).any():
                continue
            label = f"{name} {side}"
            miss = program.columns(
                f"{label} missed", total.shape, ceiling=worst.clip(min=0.0), where=present & soft, hour=hour
            )
            limits = (limit, np.inf) if sign > 0 else (-np.inf, limit)
            rows.append(
                program.require(
                    label, total + miss * sign, *limits, where=present, hour=hour, names=sums.names
                )
            )
            missed = miss if times is None else miss * times[:, None]
            context.charge_at(hour, missed, sums.penalty)
            if context.form.waivers:
                context.charge_at(hour, missed, last_resort * sums.hard, waiver=True)
        return rows

    def _limits_at(self, stretch: Ints, end_hour: Ints) -> tuple[Floats, Floats]:
        """Those of windows that end just before these hours, each within its stretch."""
        stretches, sums = self._context.hours.stretches, self._sums
        low, high = (np.tile(limit, (len(stretch), 1)) for limit in (sums.min, sums.max))
        for at, row in enumerate(sums.rows):
            for limits, name in (low, row.min_profile), (high, row.max_profile):
                if name:
                    limits[:, at] *= [
                        stretches[own].profiles[name][end - 1 - stretches[own].start_hour]
                        for own, end in zip(stretch, end_hour, strict=True)
                    ]
        return low, high

    def _runs(self, window: Window) -> _Runs:
        hours, edges = self._context.hours, window_edges(self._context.case.horizon, window)
        number = np.searchsorted(edges, hours.clock, side="right") - 1
        new = np.append(True, (np.diff(number) != 0) | (np.diff(hours.stretch) != 0))
        first = np.flatnonzero(new)
        last = np.append(first[1:], len(hours)) - 1
        return _Runs(
            of_hour=np.cumsum(new) - 1,
            last=last,
            stretch=hours.stretch[first],
            start_hour=hours.clock[first],
            end_hour=hours.steps.end_hour[hours.step[last]],
            opened=edges[number[first]],
            closes=edges[number[first] + 1],
        )
