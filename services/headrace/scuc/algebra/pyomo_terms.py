"""Hands arrays to Pyomo."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from headrace.arrays import Bools, Floats
from headrace.scuc.algebra.program import Rows


def set_limits(variables: Sequence[Any], lower: Floats, upper: Floats, integer: Bools) -> None:
    for variable, low, high, whole in zip(variables, lower.tolist(), upper.tolist(), integer, strict=True):
        if whole:
            variable.domain = pyo.Binary if low >= 0 and high <= 1 else pyo.Integers
        variable.bounds = _finite(low), _finite(high)


def expressions(matrix: sparse.csr_array, variables: Sequence[Any], constants: Floats) -> Iterator[Any]:
    """One for each row of the matrix."""
    factors, columns, starts = matrix.data.tolist(), matrix.indices.tolist(), matrix.indptr.tolist()
    for first, end, constant in zip(starts, starts[1:], constants.ravel().tolist(), strict=False):
        terms = [MonomialTermExpression((factors[at], variables[columns[at]])) for at in range(first, end)]
        yield LinearExpression(terms + [constant] * bool(constant)) if terms else constant


def relations(rows: Rows, variables: Sequence[Any]) -> Iterator[Any]:
    """What `Constraint` takes for each row. Pyomo refuses one with no variables, so that is decided here."""
    bodies = expressions(rows.matrix, variables, np.zeros(len(rows)))
    for body, low, high in zip(bodies, rows.lower.tolist(), rows.upper.tolist(), strict=True):
        if isinstance(body, float) or (math.isinf(low) and math.isinf(high)):
            yield pyo.Constraint.Skip if low <= 1e-7 and high >= -1e-7 else pyo.Constraint.Infeasible
        else:
            yield (body, low) if low == high else (_finite(low), body, _finite(high))


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
