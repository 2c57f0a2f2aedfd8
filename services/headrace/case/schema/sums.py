"""A case's own constraints as arrays: their windows, their limits, and how far their sums can go."""

from functools import cached_property

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.constraints import Window
from headrace.case.model import Case
from headrace.case.schema.quantities import Sizes, Term, terms_of
from headrace.case.schema.wells import daily_limits
from headrace.case.settings import Horizon

_MARGIN = 100.0  # no sampled profile is this many times the highest given


def window_edges(horizon: Horizon, window: Window) -> Ints:
    """The first hour of each window, and then the horizon's length."""
    if window in ("period", "horizon"):
        return np.array(horizon.boundaries if window == "period" else (0, horizon.hours))
    length = 24 if window == "day" else 1
    return np.union1d(np.arange(-horizon.start.hour % length, horizon.hours, length), [0, horizon.hours])


class Sums:
    """Every array is by row: the own constraints, then the wells' daily limits. A blank limit is infinite."""

    def __init__(self, case: Case) -> None:
        self._case, daily = case, daily_limits(case)
        rows = self.rows = (*case.constraints, *daily.values())
        self.names, self.terms = [row.constraint for row in rows], list(terms_of(case))
        self.terms += [
            Term(at, "gas_supplies", well, "supply_mmbtu_h", 1.0)
            for at, well in enumerate(daily, start=len(case.constraints))
        ]
        self.window = np.array([row.window for row in rows], str)
        self.min: Floats = np.array([-np.inf if row.min is None else row.min for row in rows], float)
        self.max: Floats = np.array([np.inf if row.max is None else row.max for row in rows], float)
        self.hard: Bools = np.array([row.penalty is None for row in rows], bool)
        self.penalty: Floats = np.array([row.penalty or 0.0 for row in rows], float)
        self.initial: Floats = np.array([row.initial for row in rows], float)
        # The limits as far as they are known before the window ends.
        self.sure_min: Floats = np.where([bool(row.min_profile) for row in rows], -np.inf, self.min)
        self.sure_max: Floats = np.where([bool(row.max_profile) for row in rows], np.inf, self.max)
        self.least_an_hour, self.most_an_hour = self._hourly_range(_MARGIN)

    def so_far(self, first: Ints | int, hour: Ints | int) -> tuple[Floats, Floats]:
        """The least and the most that a window from `first` can have summed before `hour`."""
        initial = self.initial * (np.asarray(first) == 0)
        return initial + (hour - first) * self.least_an_hour, initial + (hour - first) * self.most_an_hour

    def within_reach(self, hours_left: Ints | int) -> tuple[Floats, Floats]:
        """Outside these, a sum is certain to miss its limits with so many hours of its window left."""
        return self.sure_min - hours_left * self.most_an_hour, self.sure_max - hours_left * self.least_an_hour

    @cached_property
    def per_mwh(self) -> Floats:
        """Roughly the least that a sum changes when one MWh is moved."""
        sizes, least = Sizes(self._case, 1.0), np.full(len(self.names), np.inf)
        for term in self.terms:
            least[term.constraint] = min(least[term.constraint], sizes.per_mwh(term) or np.inf)
        return np.where(np.isfinite(least), least, 1.0)

    @cached_property
    def carried_h(self) -> Ints:
        """The length of each window that a boundary between periods can cut; 0 for the others."""
        horizon = self._case.horizon
        cuts_days = any(horizon.time_of(hour).hour for hour in horizon.boundaries[1:-1])
        return horizon.hours * (self.window == "horizon") + 24 * cuts_days * (self.window == "day")

    @cached_property
    def usual_range(self) -> tuple[Floats, Floats]:
        """Where a sum that is carried between periods is likely to stand. It proves nothing."""
        least, most = (each * self.carried_h for each in self._hourly_range(1.0))
        least, most, initial = least.clip(max=0.0), most.clip(min=0.0), self.initial * (self.carried_h > 0)
        limits = np.abs([self.min, self.max])
        far = 2 * np.where(np.isfinite(limits), limits, 0.0).max(axis=0, initial=0.0)
        far = np.where(far > 0, far + np.abs(initial), np.inf)
        lowest = np.maximum(
            initial + least, np.where(self.hard, np.maximum(self.sure_min - most, -far), -far)
        )
        highest = np.minimum(initial + most, np.where(self.hard, np.minimum(self.sure_max - least, far), far))
        return np.minimum(lowest, initial), np.maximum(highest, initial)

    def _hourly_range(self, margin: float) -> tuple[Floats, Floats]:
        sizes, total = Sizes(self._case, margin), np.zeros((len(self.names), 2))
        for term in self.terms:
            total[term.constraint] += sizes.hourly_range(term)
        return total[:, 0], total[:, 1]
