"""Operation rules at the boundaries between periods: the paper's formulation 2, equation (5)."""

import numpy as np

from headrace.arrays import Ints
from headrace.contracts.rules import catchment_rules
from headrace.scuc.algebra.linear import concatenate
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.hydro import Hydro


def add_rules(context: ModelContext, hydro: Hydro) -> Ints:
    """Returns the binary columns."""
    hours, program = context.hours, context.program
    steps = np.flatnonzero(np.isin(hours.steps.end_hour, context.case.horizon.boundaries[1:-1]))
    volume_hm3, hour = hydro.volume_hm3[steps], hours.steps.last[steps]
    if context.start is None:
        volume_hm3, hour = concatenate([volume_hm3, hydro.opening_hm3[None]]), np.append(hour, 0)
    binaries = [np.zeros(0, np.int64)]
    for number, rule in enumerate(catchment_rules(context.case) if len(hour) else ()):
        segments = len(rule.gamma) - 1
        filled = program.columns(f"rule segment {number}", (len(hour), segments), upper=1.0, hour=hour)
        on_curve = filled @ np.diff(rule.volume_hm3, axis=0) + rule.volume_hm3[0]
        program.require(f"rule {number}", volume_hm3[:, rule.plants] - on_curve, 0.0, 0.0, hour=hour)
        # A lone reservoir is on its curve at any volume in range, whatever the order of filling.
        integer = context.kept[hour][:, None] & (len(rule.plants) > 1)
        full = program.columns(
            f"rule point {number}", (len(hour), segments - 1), upper=1.0, integer=integer, hour=hour
        )
        program.require(f"rule fills {number}", filled[:, :-1] - full, 0.0, hour=hour)
        program.require(f"rule opens {number}", full - filled[:, 1:], 0.0, hour=hour)
        binaries.append(full.index.ravel())
    return np.concatenate(binaries)
