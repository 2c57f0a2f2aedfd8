"""Turns weighted snapshots into hours."""

from datetime import datetime

import numpy as np

from headrace.arrays import Floats
from headrace.case import limits
from headrace.importers.common import UNDATED_START, Notes, refuse
from headrace.importers.pypsa.network import Network


class Clock:
    """A snapshot lasts as long as its weighting says. Its stamp matters only for the start, as in PyPSA."""

    def __init__(self, network: Network, period: int | None, notes: Notes) -> None:
        table, count = network.snapshots, len(network.snapshots.names)
        self.period, self._kept = period, np.arange(count)
        if "period" in table.columns:
            periods = table.numbers("period")[0]
            known = [int(year) for year in dict.fromkeys(periods)]
            self.period = known[0] if period is None else period
            if self.period not in known:
                raise refuse("--period", f"{period} is not one of {', '.join(map(str, known))}")
            self._kept = np.flatnonzero(periods == self.period)
            others = (str(year) for year in known if year != self.period)
            notes.add_each(f"Investment period {self.period} is taken, and --period picks another", others)
        elif period is not None:
            raise refuse("--period", "the network has no investment periods")

        given = [
            name for name in ("stores", "objective", "generators", "weightings") if name in table.columns
        ]
        weights = [table.numbers(name)[0] for name in given] or [np.ones(count)]
        if (bad := np.flatnonzero(~((weights[0] > 0) & (weights[0] <= limits.MAX_HOURS)))).size:
            raise table.refuse(
                int(bad[0]), given[0], f"must be above 0 and at most {limits.MAX_HOURS:,} hours"
            )
        self._length_h = weights[0][self._kept]
        if any(not np.allclose(other[self._kept], self._length_h) for other in weights[1:]):
            notes.add(
                "The snapshots' weightings differ. Each lasts as long as its `stores` weighting, "
                "and costs and emissions are not scaled by the others"
            )
        total_h = float(self._length_h.sum())
        self.hours = max(round(total_h), 1)
        if self.hours > limits.MAX_HOURS:
            raise refuse("snapshots", f"last {self.hours:,} hours, above the limit of {limits.MAX_HOURS:,}")
        self.step_h = total_h / len(self._kept)
        self._whole = not (self._length_h % 1).any()
        if not self._whole:
            notes.add(f"Snapshots that are not whole hours are averaged over each of {self.hours:,} hours")
        elif self.step_h != 1:
            notes.add(f"Each snapshot is held for as many hours as its weighting, {self.hours:,} in all")
        self.start = self._start(network.times, notes)

    def _start(self, times: list[datetime] | None, notes: Notes) -> datetime:
        first = times[self._kept[0]] if times else None
        if not (times and first and limits.FIRST_YEAR <= first.year <= limits.LAST_YEAR):
            notes.add("The snapshots are not ISO dates, so the start is assumed unless --start gives it")
            return UNDATED_START
        elapsed_h = [(times[at] - first).total_seconds() / 3600 for at in self._kept[1:]]
        if not np.allclose(elapsed_h, np.cumsum(self._length_h)[:-1]):
            notes.add("The snapshots' stamps do not follow their weightings, so only the first is kept")
        return first.replace(minute=0, second=0, microsecond=0)

    def hourly(self, values: Floats) -> Floats:
        """From scenarios x snapshots to scenarios x hours."""
        values = values[:, self._kept]
        if self._whole:
            return np.repeat(values, self._length_h.astype(int), axis=1)
        edges = np.concatenate([[0], np.cumsum(self._length_h)])
        ends = np.minimum(np.arange(self.hours + 1), edges[-1])
        cuts = np.union1d(edges[edges < ends[-1]].round(9), ends.round(9))
        pieces = values[:, np.searchsorted(edges, (cuts[:-1] + cuts[1:]) / 2) - 1] * np.diff(cuts)
        return np.add.reduceat(pieces, np.searchsorted(cuts, ends[:-1].round(9)), axis=1) / np.diff(ends)

    def at_ends(self, values: Floats) -> Floats:
        """Likewise for a level, which holds only in the hour in which its snapshot ends."""
        hourly = np.full((len(values), self.hours), np.nan)
        last = np.clip(np.ceil(np.cumsum(self._length_h) - 1e-9).astype(int) - 1, 0, self.hours - 1)
        hourly[:, last] = values[:, self._kept]
        return hourly
