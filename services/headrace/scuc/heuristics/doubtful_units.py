"""Searches the schedules of the few thermal units that the LP leaves in doubt: RENS, Berthold 2014.

Where water or gas can be moved freely between hours, rounding one run only passes its fraction on to another
unit, and so on down the merit order. Holding the other units stops that.
"""

from dataclasses import replace

import numpy as np

from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.acceleration.pieces import full_milp
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.program import fractional
from headrace.scuc.heuristics.dive import fix


def settle_doubtful_units(model: Model, lp: Lp, allowance: float, clock: Clock) -> bool:
    """From a solved LP. If it finds statuses within the allowance, fixes them and solves the LP again."""
    tuning, on = model.tuning.heuristics, model.on.index[:, model.context.system.thermal]
    status, relaxed = lp.x[on], model.program.objective(lp.x)
    if not 0 < (doubtful := fractional(status).any(axis=0)).sum() <= tuning.few_doubtful_units:
        return False
    model.anticipate(lp.x)
    milp, held = full_milp(model), on[:, ~doubtful]
    lower, upper, integer = milp.lower.copy(), milp.upper.copy(), milp.integer.copy()
    lower[held] = upper[held] = np.rint(status[:, ~doubtful])
    integer[model.on.index[:, model.context.system.hydro]] = False  # they are rounded afterwards, and cheaply
    found, _ = replace(milp, lower=lower, upper=upper, integer=integer).solve(
        absolute_gap=tuning.doubtful_share * allowance,
        time_limit_s=clock.allowing(tuning.doubtful_s).remaining_s,
    )
    if found is None or model.program.objective(found) - relaxed > allowance:
        return False
    fix(model, on, np.rint(found[on]))
    return model.solve(lp)
