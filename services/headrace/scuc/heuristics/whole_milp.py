"""Searches a whole model as a MILP, with the line and gas limits that its solutions break."""

from typing import NamedTuple

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.acceleration.pieces import full_milp, piece_of, piece_range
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
        found, proven = _solve_by_scenario(model, gap, absolute_gap, start, relaxed, clock)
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


def _solve_by_scenario(
    model: Model, gap: float, absolute_gap: float, start: Floats | None, relaxed: Floats, clock: Clock
) -> tuple[Floats | None, float]:
    """As `Milp.solve`, for the whole model. With no first stage its scenarios may have nothing in common, and
    then one search over them all would multiply their searches. `relaxed` is the LP's solution."""
    whole, program, roots = full_milp(model), model.program, list[int]()
    for index, stretch in enumerate(model.hours.stretches):
        roots.append(index if stretch.parent < 0 else roots[stretch.parent])
    free = program.lower < program.upper
    x, part = np.where(free, 0.0, program.lower), np.array(roots)[model.hours.stretch[program.hour]]
    first, last = piece_range(whole.rows.restricted(free, x), part[free])
    parts = np.unique(part[free])
    if len(parts) < 2 or (first != last).any():
        return whole.solve(gap=gap, absolute_gap=absolute_gap, time_limit_s=clock.remaining_s, start=start)
    bound = program.objective(x)
    unspent = allowed = max(absolute_gap, gap * abs(program.objective(relaxed)))
    for done, number in enumerate(parts):
        columns, left = free & (part == number), len(parts) - done
        milp = piece_of(model, whole.rows[first == number], columns, program.cost, x)
        found, proven = milp.solve(
            absolute_gap=max(unspent / left, allowed / len(parts)),
            time_limit_s=clock.remaining_s / left,
            start=None if start is None else start[columns],
        )
        if found is None:
            return None, np.inf if proven == np.inf else -np.inf
        x[columns], bound, unspent = found, bound + proven, unspent - float(milp.cost @ found - proven)
    return x, bound


def _redispatch(model: Model, lp: Lp, x: Floats) -> Floats | None:
    """With x's integer values, within every line and gas limit. That finds at once what many MILPs would."""
    program = model.program
    integers = np.flatnonzero(program.integer)
    limits = program.lower[integers], program.upper[integers]
    fix(model, integers, np.rint(x[integers]))
    solved = model.solve(lp, ask_gas=True)
    program.lower[integers], program.upper[integers] = limits
    return lp.x if solved else None
