"""Commits every unit that the LP runs at all, in one step. In a large fleet that costs almost nothing."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.inputs.hours import distances_h

_NEEDED = 1e4  # an hour that the LP uses outweighs this many that it does not


def round_all_up(model: Model, x: Floats) -> Floats:
    """A copy of x with whole statuses in the kept hours, which must be one run of hours."""
    context, rounded = model.context, x.copy()
    assert context.start is not None
    thermal, hydro = (model.on.index[:, units] for units in (context.system.thermal, context.system.hydro))
    rounded[thermal] = model.self_schedule.nearest(np.where(x[thermal] > 1e-6, _NEEDED, 0.0), 1.0)
    # Rounding up keeps minimum up times, but can leave a stop that is too short.
    kept, was_on = hydro[context.kept], context.start.run_h[context.system.hydro] > 0
    on = _bridge(np.vstack([was_on, x[kept] > 1e-6]), context.system.fleet.min_down_h[context.system.hydro])
    rounded[kept] = on[1:] & (model.program.upper[kept] > 0)
    rounded[hydro[~context.kept]] = x[hydro[~context.kept]] > 1e-6
    for columns, wanted in model.implied_binaries(model.operation(rounded)):
        rounded[columns[columns >= 0]] = wanted[columns >= 0]
    return rounded


def _bridge(on: Bools, min_down_h: Ints) -> Bools:
    since_h, until_h = distances_h(on)
    return since_h + until_h - 1 < min_down_h
