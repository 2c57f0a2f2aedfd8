"""Commits every unit that the LP runs at all, in one step. In a large fleet that costs almost nothing."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.hours import distances_h
from headrace.scuc.model import Model

_NEEDED = 1e4  # an hour that the LP uses outweighs this many that it does not


def round_all_up(model: Model, x: Floats) -> Floats:
    """A copy of x with whole statuses in the kept hours, which must be one run of hours."""
    frame, rounded = model.frame, x.copy()
    assert frame.start is not None
    thermal, hydro = (model.on.index[:, units] for units in (frame.system.thermal, frame.system.hydro))
    rounded[thermal] = model.self_schedule.nearest(np.where(x[thermal] > 1e-6, _NEEDED, 0.0), 1.0)
    # Rounding up keeps minimum up times, but can leave a stop that is too short.
    kept, was_on = hydro[frame.kept], frame.start.run_h[frame.system.hydro] > 0
    on = _bridge(np.vstack([was_on, x[kept] > 1e-6]), frame.system.fleet.min_down_h[frame.system.hydro])
    rounded[kept] = on[1:] & (model.program.upper[kept] > 0)
    rounded[hydro[~frame.kept]] = x[hydro[~frame.kept]] > 1e-6
    for columns, wanted in model.implied_binaries(x):
        rounded[columns[columns >= 0]] = wanted[columns >= 0]
    return rounded


def _bridge(on: Bools, min_down_h: Ints) -> Bools:
    since_h, until_h = distances_h(on)
    return since_h + until_h - 1 < min_down_h
