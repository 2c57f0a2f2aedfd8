"""A lower bound from any duals, whatever the solver's tolerances: Neumaier and Shcherbina 2004."""

import math

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.algebra.program import Rows

_EPSILON = float(np.finfo(float).eps)


def safe_bound(cost: Floats, lower: Floats, upper: Floats, rows: Rows, duals: Floats) -> float:
    """On `cost @ x`, for x within the rows and these finite limits.

    It is the Lagrangian at the duals, with every reduced cost widened by its worst rounding error.
    """
    sides = np.where(duals > 0, rows.lower, rows.upper)
    used = (duals != 0) & np.isfinite(sides)
    duals, matrix = duals[used], rows.matrix[used]
    reduced = cost - duals @ matrix
    terms_a_column = np.bincount(matrix.indices, minlength=len(cost)) + 2
    error = _EPSILON * terms_a_column * (np.abs(cost) + np.abs(duals) @ abs(matrix))
    corners = [(reduced + side * error) * limit for side in (-1, 1) for limit in (lower, upper)]
    terms = np.append(duals * sides[used], np.min(corners, axis=0))
    return math.fsum(terms[terms != 0].tolist()) - 2 * _EPSILON * float(np.abs(terms).sum())
