"""Rounds an LP's commitments in batches, re-solving from the last basis in between."""

import itertools

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.program import fractional


def fix(model: Model, columns: Ints, values: Floats | Bools | float) -> None:
    model.program.lower[columns] = model.program.upper[columns] = values


def dive(model: Model, lp: Lp, allowance: float) -> bool:
    """From a solved LP; leaves every integer column fixed and the LP solved. False at a dead end.

    Rounding is upwards, since a unit too many costs little and one too few sheds load.
    """
    on, tuning = model.on.index, model.tuning.heuristics
    whole = model.program.integer[on]
    of_hydro = on[:, model.context.system.hydro][whole[:, model.context.system.hydro]]
    if not _choose_rule_segments(model, lp):
        return False
    for round_ in itertools.count():
        status = lp.x[on] * whole
        # Or the last of the water would hop from hour to hour without end.
        if round_ >= tuning.dive_roaming_rounds:
            model.program.upper[of_hydro[lp.x[of_hydro] < 1e-6]] = 0.0
        if round_ >= tuning.dive_settling_rounds:
            model.program.lower[on[status > 1 - 1e-6]] = 1.0
        if (doubtful := fractional(status)).any():
            batch = _choose(
                status * doubtful, tuning.dive_threshold * tuning.dive_pace**round_, tuning.dive_spacing_h
            )
            if not _round(model, lp, on[batch], status[batch], allowance):
                return False
        elif not lp.solve():
            return False
        if not model.separate(lp.x) and not fractional(lp.x[on[whole]]).any():
            break
    fix(model, on[whole], np.rint(lp.x[on[whole]]))
    for columns, wanted in model.implied_binaries(model.operation(lp.x)):
        chosen = (columns >= 0) & model.program.integer[columns]
        fix(model, columns[chosen], wanted[chosen])
    return model.solve(lp)


def _choose(status: Floats, threshold: float, spacing_h: int) -> Bools:
    """Every status above the threshold, and in each few hours the unit that is most nearly on."""
    chosen = status > threshold
    for first in range(0, len(status), spacing_h):
        window = status[first : first + spacing_h]
        if window.any():
            unit = window.max(axis=0).argmax()
            chosen[first : first + spacing_h, unit] |= window[:, unit] >= window.max() - 1e-7
    return chosen


def _try(model: Model, lp: Lp, columns: Ints, value: float) -> bool:
    """Fixes the columns and solves, with the rows in force that would otherwise object only later."""
    rounded = lp.x.copy()
    rounded[columns] = value
    model.program.enforce_violated(rounded)
    fix(model, columns, value)
    return lp.solve()


def _round(model: Model, lp: Lp, columns: Ints, status: Floats, allowance: float) -> bool:
    """Rounds up; if that cannot be, only the likelier half, and in the end one column down."""
    before, order = lp.objective, np.argsort(-status, kind="stable")
    columns, status = columns[order], status[order]
    while not _try(model, lp, columns, 1.0):
        model.program.lower[columns] = 0.0
        if len(columns) == 1:
            return _try(model, lp, columns, 0.0)
        columns, status = columns[: len(columns) // 2], status[: len(columns) // 2]
    _reconsider(model, lp, columns, status, before, allowance)
    return True


def _reconsider(model: Model, lp: Lp, columns: Ints, status: Floats, before: float, allowance: float) -> None:
    """Where gas or water is short, a unit's minimum output can be very dear. Tries it off instead."""
    untried = np.ones(len(columns), bool)
    system = model.context.system
    status_of_thermal = model.on.index[:, system.thermal]
    thermal = np.isin(columns, status_of_thermal)
    # A unit that needs neither water nor piped gas is left to polishing, unless it is ruinous.
    plain = np.isin(columns, status_of_thermal[:, ~system.unit_at_gas_node.any(axis=1)])
    dear = (
        np.where(plain, 1.0, min(model.tuning.heuristics.dear_hours / model.context.kept.sum(), 1.0))
        * allowance
    )
    for _ in range(model.tuning.heuristics.second_thoughts):
        objective = lp.objective
        if objective - before <= dear.min():
            return
        regret = lp.reduced_costs(columns) * (1 - status)
        suspects = np.flatnonzero(untried & (regret > dear))[::-1]
        # Roundings that compete for water all look dear, so only enough are undone to cover the rise.
        suspects = suspects[regret[suspects].cumsum() - regret[suspects] < objective - before]
        if not len(suspects):
            return
        untried[suspects] = False
        if not (solved := _try(model, lp, columns[suspects], 0.0) and model.solve(lp)):
            # Minimum times can forbid switching a thermal unit off for an hour; hydro is the usual suspect.
            fix(model, columns[suspects[thermal[suspects]]], 1.0)
            suspects = suspects[~thermal[suspects]]
            solved = model.solve(lp)
        if solved:
            worse = suspects[-lp.reduced_costs(columns[suspects]) * status[suspects] > regret[suspects]]
            if 0 < len(worse) < len(suspects):
                fix(model, columns[worse], 1.0)
                solved = model.solve(lp)
        if not solved or lp.objective >= objective:
            fix(model, columns[suspects], 1.0)
            lp.solve()


def _choose_rule_segments(model: Model, lp: Lp) -> bool:
    """There are few of these, and each moves much water, so both sides are tried."""
    binaries = model.rule_binaries[model.program.integer[model.rule_binaries]]
    while (doubtful := binaries[fractional(lp.x[binaries])]).size:
        costs = []
        for side in (0.0, 1.0):
            fix(model, doubtful[:1], side)
            costs.append(lp.objective if lp.solve() else np.inf)
        fix(model, doubtful[:1], float(np.argmin(costs)))
        if not lp.solve():
            return False
    fix(model, binaries, np.rint(lp.x[binaries]))
    return True
