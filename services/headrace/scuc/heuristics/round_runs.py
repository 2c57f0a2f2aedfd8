"""Rounds whole runs of a thermal unit at a time, the largest first, so that smaller units can make up for it.

Where starts are dear, rounding hour by hour commits units that the LP wanted only a sliver of.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from headrace.arrays import Bools, Floats
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.program import fractional
from headrace.scuc.heuristics.dive import fix

_NEXT_HOURS = np.ones((3, 1), bool)
_ALL_BUT = 0.02  # a threshold this near 0 or 1 rounds everything one way


class _Run(NamedTuple):
    hours: slice
    unit: int


def any_at_stake(model: Model, x: Floats, allowance: float) -> bool:
    status = x[model.on.index[:, model.context.system.thermal]]
    return bool(_runs_at_stake(model, status, fractional(status), allowance))


def round_runs(model: Model, lp: Lp, allowance: float, threshold: float, cutoff: float, clock: Clock) -> bool:
    """From a solved LP; fixes the runs that matter and leaves the LP solved. False at a dead end.

    It stops early once the objective reaches the cutoff.
    """
    on, program = model.on.index[:, model.context.system.thermal], model.program
    while lp.objective < cutoff and clock.remaining_s > 0 and any_at_stake(model, lp.x, allowance):
        status, dear = lp.x[on], lp.objective + model.tuning.heuristics.dear_run_share * allowance
        wanted = model.self_schedule.nearest(status, threshold)
        limits = program.lower[on], program.upper[on]
        doubtful = (limits[0] < limits[1]) & (fractional(status) | (wanted != np.rint(status)))
        if not (runs := _apart(model, _runs_at_stake(model, status, doubtful, allowance), wanted - status)):
            break
        first = _try(model, lp, status, [(run, wanted) for run in runs], dear)
        if first > dear:
            regret = lp.reduced_costs(on) * (wanted - status)
            worst = max(runs, key=lambda run: regret[run].sum()) if np.isfinite(first) else runs[0]
            program.lower[on], program.upper[on] = limits
            went_up = (wanted - status)[worst].sum() > 0
            reverse = model.self_schedule.nearest(status, 1 - _ALL_BUT if went_up else _ALL_BUT)
            others = [(run, wanted) for run in runs if run.unit != worst.unit and np.isfinite(first)]
            if _try(model, lp, status, [*others, (worst, reverse)], first) > first:
                program.lower[on], program.upper[on] = limits
                _try(model, lp, status, [(run, wanted) for run in runs], np.inf)
        if not lp.solved:
            return False
    return True


def _try(
    model: Model, lp: Lp, status: Floats, roundings: list[tuple[_Run, Bools]], acceptable: float
) -> float:
    """Fixes each run as given, and returns the objective: infinite if the LP has no solution."""
    on, fleet = model.on.index[:, model.context.system.thermal], model.context.system.fleet
    sizes = np.column_stack([fleet.min_mw, fleet.max_mw, fleet.startup_cost])[: on.shape[1]]
    for run, wanted in roundings:
        # Or what is rounded down would move to an idle twin, and from there to the next.
        dropped = np.arange(len(on))[run.hours][~wanted[run] & (status[run] > 1e-6)]
        twins = (sizes == sizes[run.unit]).all(axis=1) & (status[dropped] < 1e-6).all(axis=0)
        model.program.upper[on[dropped][:, twins]] = model.program.lower[on[dropped][:, twins]]
    chosen, rounded = np.zeros(on.shape, bool), status > 0.5
    for run, wanted in roundings:
        chosen[run], rounded[run] = True, wanted[run]
    fix(model, on[chosen], rounded[chosen])
    # Or what the limits after a start and before a stop cost would be blamed on a later rounding.
    switches = np.diff(rounded, axis=0, prepend=rounded[:1]) & binary_dilation(chosen, _NEXT_HOURS)
    model.program.enforce_touching(on[binary_dilation(switches, _NEXT_HOURS, iterations=2) & rounded])
    model.separate(lp.x)
    if lp.solve() and lp.objective > acceptable and model.refine(lp):
        lp.solve()  # it may have been dear only for want of a unit that sifting had fixed
    return lp.objective if lp.solved else np.inf


def _runs_at_stake(model: Model, status: Floats, doubtful: Bools, allowance: float) -> list[_Run]:
    """Unbroken doubtful hours of one unit, whose rounding could cost much. Largest first."""
    context, fleet = model.context, model.context.system.fleet
    edges = np.diff(doubtful & context.kept[:, None], axis=0, prepend=False, append=False)
    unit, hour = np.nonzero(edges.T)
    unit, first, last = unit[::2], hour[::2], hour[1::2]
    so_far = np.vstack([np.zeros(status.shape[1]), status.cumsum(axis=0)])
    share = (so_far[last, unit] - so_far[first, unit]) / (last - first)
    hourly = model.program.cost[model.on.index[first, unit]]
    stake = (1 - share) * (
        fleet.startup_cost[unit]
        + model.tuning.heuristics.idle_loss_share * hourly * np.maximum(last - first, fleet.min_up_h[unit])
    )
    least = allowance * min(
        model.tuning.heuristics.worth_care_share, model.tuning.heuristics.worth_care_h / context.kept.sum()
    )
    order = np.argsort(-fleet.min_mw[unit] * (0.2 + share), kind="stable")
    return [_Run(slice(first[k], last[k]), unit[k]) for k in order if stake[k] >= least]


def _apart(model: Model, runs: list[_Run], change: Floats) -> list[_Run]:
    """Those that can be rounded at once: in hours of their own, or by little."""
    max_mw, chosen = model.context.system.fleet.max_mw, []
    room_mw = np.full(len(change), np.nan)
    for run in runs:
        moved_mw, left_mw = np.abs(change[run]) * max_mw[run.unit], room_mw[run.hours]
        if not (moved_mw > left_mw).any():
            chosen.append(run)
            room_mw[run.hours] = (
                np.where(
                    np.isnan(left_mw), model.tuning.heuristics.together_share * max_mw[run.unit], left_mw
                )
                - moved_mw
            )
        else:  # nothing smaller may go before it
            room_mw[run.hours] = 0.0
    return chosen
