"""Commits every unit that the LP runs at all, in one step. In a large fleet that costs almost nothing."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.hours import distances_h
from headrace.scuc.model import Model


def round_all_up(model: Model, x: Floats) -> Floats:
    """A copy of x with whole statuses in the kept hours, which must be one run of hours."""
    kept, rounded = model.on.index[model.frame.kept], x.copy()
    rounded[model.on.index] = x[model.on.index] > 1e-6
    start = model.frame.start
    assert start is not None
    # Rounding up keeps minimum up times, but can leave a stop that is too short.
    on = np.vstack([start.run_h > 0, x[kept] > 1e-6])
    rounded[kept] = _bridge(on, model.frame.system.fleet.min_down_h)[1:] & (model.program.upper[kept] > 0)
    for columns, wanted in model.implied_binaries(x):
        rounded[columns[columns >= 0]] = wanted[columns >= 0]
    return rounded


def _bridge(on: Bools, min_down_h: Ints) -> Bools:
    since_h, until_h = distances_h(on)
    return since_h + until_h - 1 < min_down_h
