"""Improves a schedule's commitments one short piece at a time, starting where it is furthest from the LP."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from headrace.arrays import Floats
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.acceleration.pieces import all_rows, cut_hours, piece_of, piece_range
from headrace.scuc.algebra.clock import Clock


@dataclass(frozen=True)
class Round:
    length_h: int
    offset_h: int
    # Hold the statuses on which the LP and the schedule agree: RINS, Danna, Rothberg and Le Pape 2005.
    near_lp: bool


@dataclass(frozen=True)
class Relaxation:
    """The LP's solution before any rounding."""

    x: Floats
    duals: Floats
    reduced_costs: Floats

    @staticmethod
    def of(model: Model, x: Floats, duals: Floats) -> "Relaxation":
        return Relaxation(x, duals, model.program.cost - duals @ model.program.rows.matrix)

    def excess(self, model: Model, x: Floats) -> float:
        return model.program.objective(x) - model.program.objective(self.x)

    def excess_by_hour(self, model: Model, x: Floats) -> Floats:
        """How much more x costs than the LP, shared out by complementary slackness."""
        program, hours, rows = model.program, len(model.hours), len(self.duals)
        step = x - np.pad(self.x, (0, len(x) - len(self.x)))
        by_row = self.duals * (program.rows.matrix[:rows, : len(x)] @ step)
        by_column = self.reduced_costs * step[: len(self.x)]
        hour = np.append(program.rows.hour[:rows], program.hour[: len(self.x)])
        return np.bincount(hour, np.append(by_row, by_column), hours).astype(float)


def polish(
    model: Model, x: Floats, relaxation: Relaxation, round_: Round, allowance: float, clock: Clock
) -> Floats | None:
    """Re-solves pieces as MILPs, with all else held, until x is within `allowance` of the LP or no piece is
    worth the effort. The integer columns must be free. Returns None if nothing improved."""
    program, pieces = model.program, cut_hours(model, round_.length_h, round_.offset_h)
    excess = np.bincount(pieces, relaxation.excess_by_hour(model, x) * model.context.kept)
    remaining = excess.sum()
    model.anticipate(x)
    x, improved = np.pad(x, (0, len(program.cost) - len(x))), False
    rows, piece = all_rows(model), pieces[program.hour]
    first, last = piece_range(rows, piece)
    differs = np.abs(x[model.on.index] - relaxation.x[model.on.index]) > 1e-6
    agreed = np.zeros(len(x), bool)
    agreed[model.on.index] = ~maximum_filter1d(differs, 2 * model.tuning.heuristics.polish_near_h + 1, axis=0)
    share = allowance / len(np.unique(pieces[model.context.kept]))
    for number in np.argsort(-excess):
        if remaining <= allowance or excess[number] <= share or clock.remaining_s <= 0:
            break
        columns = piece == number
        large = (columns & program.integer).sum() > model.tuning.heuristics.polish_free_binaries
        if large and not round_.near_lp and remaining <= model.tuning.heuristics.polish_far_off * allowance:
            break
        if round_.near_lp or large:
            columns &= ~agreed
        milp = piece_of(model, rows[(first <= number) & (number <= last)], columns, program.cost, x)
        found, _ = milp.solve(
            absolute_gap=share / 2,
            time_limit_s=min(clock.remaining_s, max(clock.remaining_s / 2, 1.0)),
            start=x[columns],
            nodes=model.tuning.heuristics.piece_nodes,
        )
        if found is not None and (gain := milp.cost @ (x[columns] - found)) > 1e-3 * share + 1e-6:
            x[columns], remaining, improved = found, remaining - gain, True
    return x if improved else None
