"""Hands arrays to HiGHS."""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np
from highspy import HighsModelStatus as Status

from headrace.arrays import Bools, Floats
from headrace.errors import SolveError
from headrace.scuc.algebra.program import Rows

INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)


@contextmanager
def own_threads() -> Iterator[None]:
    """HiGHS fixes its number of threads for a process at its first run, and refuses any other. Around work
    in a user's own process, this lets each side have its number."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def load(
    cost: Floats, lower: Floats, upper: Floats, integer: Bools, rows: Rows, offset: float
) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    matrix = rows.matrix
    status = highs.passModel(
        len(cost),
        len(rows),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        offset,
        cost,
        lower,
        upper,
        rows.lower,
        rows.upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model: a figure in the case is too large or too small")
    return highs
