"""Short runs of hours, cut out of a larger program as MILPs of their own."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.milp import Milp
from headrace.scuc.algebra.program import Rows


def cut_hours(model: Model, length_h: int, offset_h: int = 0) -> Ints:
    """Each hour's piece."""
    hours, start_h = model.hours, model.context.case.horizon.start.hour
    if length_h >= hours.stretches[0].hours:
        return np.zeros(len(hours), np.int64)
    piece = (hours.clock + start_h - model.tuning.heuristics.piece_starts_h + offset_h) // length_h
    return piece - piece.min()


def all_rows(model: Model) -> Rows:
    """The rows in force, then the waiting ones."""
    program = model.program
    return Rows.join([program.rows, program.waiting], len(program.cost))


def full_milp(model: Model) -> Milp:
    program = model.program
    return Milp(program.cost, program.lower, program.upper, program.integer, all_rows(model), program.offset)


def piece_of(model: Model, rows: Rows, columns: Bools, cost: Floats, outside: Floats | None = None) -> Milp:
    """The program in these columns alone, with the others at `outside` if the rows hold any."""
    program = model.program
    rows = rows.restricted(columns, np.where(columns, 0.0, 0.0 if outside is None else outside))
    return Milp(cost[columns], program.lower[columns], program.upper[columns], program.integer[columns], rows)


def piece_range(rows: Rows, piece_of_column: Ints) -> tuple[Ints, Ints]:
    """The first and last piece that each row touches; -1 for an empty row."""
    matrix, first, last = rows.matrix, np.full(len(rows), -1), np.full(len(rows), -1)
    filled = np.diff(matrix.indptr) > 0
    pieces, starts = piece_of_column[matrix.indices], matrix.indptr[:-1][filled]
    first[filled], last[filled] = np.minimum.reduceat(pieces, starts), np.maximum.reduceat(pieces, starts)
    return first, last
