"""An hour is short if load was shed, and the capacity left unused in it could not have served all of it.

Each hour is judged alone, and what is already running stays as it was scheduled.
"""

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.results.findings import SHED_HOUR_MW
from headrace.results.replay import Replay
from headrace.results.shortage.fuel import SpareFuel
from headrace.results.shortage.spare import Spare
from headrace.results.shortage.transfers import SpareGrid


def short_hours(replay: Replay) -> Bools:
    """Call it once the checks have run, which find the lines at their emergency limits."""
    short = replay.shed_mw > SHED_HOUR_MW
    if not short.any():
        return short
    spare, fuel, grid = Spare(replay), SpareFuel(replay), SpareGrid(replay)
    for hour in np.flatnonzero(short & (spare.mw.sum(axis=1) >= replay.shed_mw - SHED_HOUR_MW)).tolist():
        fuel.open(hour)
        grid.open(hour)
        unserved_mw = np.maximum(replay.schedule.bus_shed_mw[hour], 0)
        short[hour] = not _serve(unserved_mw, spare.mw[hour].copy(), spare, fuel, grid)
    return short


def _serve(unserved_mw: Floats, spare_mw: Floats, spare: Spare, fuel: SpareFuel, grid: SpareGrid) -> bool:
    """Serves each bus in turn, from its own sources first."""
    missed_mw = 0.0
    for bus in np.flatnonzero(unserved_mw).tolist():
        sources = np.flatnonzero(spare_mw > 0)
        for source in sources[np.argsort(spare.bus[sources] != bus, kind="stable")].tolist():
            wanted_mw = min(unserved_mw[bus], spare_mw[source])
            sent_mw, flows_mw = grid.route(int(spare.bus[source]), bus, wanted_mw)
            if sent_mw > 0 and (source >= spare.thermal_units or fuel.take(source, sent_mw)):
                grid.carry(flows_mw)
                unserved_mw[bus] -= sent_mw
                spare_mw[source] -= sent_mw
            if unserved_mw[bus] <= 0:
                break
        if (missed_mw := missed_mw + unserved_mw[bus]) > SHED_HOUR_MW:
            return False
    return True
