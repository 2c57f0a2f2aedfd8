"""The stages of one path joined into one LP, which is to know the whole path from the start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from highspy import HighsModelStatus as Status
from scipy import sparse

from headrace.arrays import Floats, Ints
from headrace.errors import SolveError
from headrace.scuc.algebra.highs import load
from headrace.scuc.algebra.program import Rows


@dataclass(frozen=True, kw_only=True)
class Block:
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    opening: Ints  # the columns of the stores at the start
    closing: Ints  # and at the end


def cost_with_foresight(blocks: Sequence[Block]) -> float:
    """Each block's closing stores become the next one's opening stores."""

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(block, name) for block in blocks])

    first = np.cumsum([0, *(len(block.cost) for block in blocks)])
    opening = np.array([at + block.opening for at, block in zip(first, blocks, strict=False)])[1:].ravel()
    closing = np.array([at + block.closing for at, block in zip(first, blocks, strict=False)])[:-1].ravel()
    lower, upper, columns = joined("lower"), joined("upper"), sparse.eye_array(first[-1], format="csr")
    lower[opening], upper[opening] = -np.inf, np.inf
    stages = sparse.block_diag([block.matrix for block in blocks])
    matrix = sparse.vstack([stages, columns[opening] - columns[closing]], format="csr")
    limits = (np.pad(joined(name), (0, len(opening))) for name in ("row_lower", "row_upper"))
    unnamed = np.zeros(matrix.shape[0], np.int64)
    rows = Rows(matrix, next(limits), next(limits), unnamed, unnamed)
    highs = load(joined("cost"), lower, upper, np.zeros(first[-1], bool), rows, sum(b.offset for b in blocks))
    for solver in ("simplex", "ipm"):
        highs.setOptionValue("solver", solver)
        highs.run()
        if highs.getModelStatus() == Status.kOptimal:
            return highs.getObjectiveValue()
    raise SolveError(f"HiGHS could not solve an LP: {highs.modelStatusToString(highs.getModelStatus())}")
