"""Searches a whole model as a MILP, with the line and gas limits that its solutions break."""

from typing import NamedTuple

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.acceleration.pieces import solve_by_scenario
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.heuristics.dive import fix

_NOISE = 1e-7  # of the objective


class Searched(NamedTuple):
    x: Floats | None
    bound: float
    cut_short: bool = False  # it ended before it reached its gap


def search_whole(model: Model, lp: Lp, share: float, start: Floats | None, clock: Clock) -> Searched:
    """From the solved LP, to within this share of the cost."""
    tuning, program, relaxed = model.tuning.dispatch, model.program, lp.x
    bound, x = model.proven(lp), None
    # Waivers cost so much that a share of the objective would leave the real cost far off.
    gap, absolute_gap = (
        (0.0, share * model.cost_scale(relaxed)) if model.context.form.waivers else (share, 1e-6)
    )
    model.grid.split_by_bus(
        np.full(len(model.hours), model.context.bus_load_mw.size <= tuning.split_bus_hours)
    )
    model.anticipate(relaxed)
    for _ in range(tuning.extensive_rounds):
        if start is not None:
            start = np.pad(start, (0, len(program.cost) - len(start)), constant_values=np.nan)
        found, proven = solve_by_scenario(model, gap, absolute_gap, start, relaxed, clock)
        bound = max(bound, proven)
        if found is None:
            return Searched(x, bound, cut_short=bound < np.inf)
        x, cost = found, program.objective(found)
        allowed = max(absolute_gap, gap * max(abs(cost), abs(program.objective(relaxed))))
        if cost - proven > allowed * (1 + tuning.immaterial_share) + _NOISE * abs(cost):
            return Searched(x, bound, cut_short=True)
        if not model.gas.ask_relaxation(x) + model.grid.separate(x):
            break
        model.anticipate(x)
        if (held := _redispatch(model, lp, x)) is not None:
            x = start = held
            if program.objective(held) - cost <= tuning.immaterial_share * allowed:
                break
    return Searched(x, bound)


def _redispatch(model: Model, lp: Lp, x: Floats) -> Floats | None:
    """With x's integer values, within every line and gas limit. That finds at once what many MILPs would."""
    program = model.program
    integers = np.flatnonzero(program.integer)
    limits = program.lower[integers], program.upper[integers]
    fix(model, integers, np.rint(x[integers]))
    solved = model.solve(lp, ask_gas=True)
    program.lower[integers], program.upper[integers] = limits
    return lp.x if solved else None
