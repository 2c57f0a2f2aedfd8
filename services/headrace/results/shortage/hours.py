"""An hour is short if load was shed, and no other dispatch of that hour alone could have served all of it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from headrace.arrays import Bools, Ints
from headrace.results.findings import SHED_HOUR_MW
from headrace.results.replay import Replay
from headrace.results.shortage.fuel import SpareFuel
from headrace.results.shortage.redispatch import Redispatch
from headrace.results.shortage.spare import Spare

_BATCH_BUS_HOURS = 1000  # hours are solved together, since a small program is mostly overhead
_THREADS = 4  # the solver runs outside the interpreter's lock
_MOVED_MW = 1e-6


def short_hours(replay: Replay) -> Bools:
    """Call it after the checks of feasibility, which find binding N-1 limits, and before that of prices."""
    short = replay.shed_mw > SHED_HOUR_MW
    if replay.violations or not short.any():
        return short
    spare = Spare(replay)
    doubtful = np.flatnonzero(short & (spare.up_mw.sum(axis=1) >= replay.shed_mw - SHED_HOUR_MW))
    if len(doubtful):
        redispatch = Redispatch(replay, spare.bus)
        batch = max(1, _BATCH_BUS_HOURS // len(replay.buses))
        batches = np.split(doubtful, range(batch, len(doubtful), batch))

        def servable(some: list[Ints]) -> list[int]:
            fuel = SpareFuel(replay)  # it remembers the hour that it is in
            return [hour for hours in some for hour in _servable(hours, spare, redispatch, fuel)]

        count = min(len(batches), _THREADS)
        with ThreadPoolExecutor(count) as threads:
            for served in threads.map(servable, (batches[first::count] for first in range(count))):
                short[served] = False
    return short


def _servable(hours: Ints, spare: Spare, redispatch: Redispatch, fuel: SpareFuel) -> list[int]:
    """Solves again while a unit that starts is below its minimum, or a unit that rises has no fuel for it."""
    least_mw, most_mw, served = -spare.down_mw[hours], spare.up_mw[hours], []
    while len(hours):
        change_mw, unserved_mw = redispatch.solve(hours, least_mw, most_mw)
        too_low = (change_mw > _MOVED_MW) & (
            np.maximum(change_mw, least_mw) < spare.start_mw[hours] - _MOVED_MW
        )
        least_mw = np.where(too_low, np.minimum(spare.start_mw[hours], most_mw), least_mw)
        again = unserved_mw <= SHED_HOUR_MW
        for row in np.flatnonzero(again & ~too_low.any(axis=1)).tolist():
            moved_mw = np.where(np.abs(change_mw[row]) > _MOVED_MW, change_mw[row], 0)
            if (unit := fuel.first_without(hours[row], moved_mw)) is None:
                served.append(int(hours[row]))
                again[row] = False
            else:
                least_mw[row, unit], most_mw[row, unit] = min(least_mw[row, unit], 0), 0
        hours, least_mw, most_mw = hours[again], least_mw[again], most_mw[again]
    return served
