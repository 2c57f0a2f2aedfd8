"""A primal-dual interior-point method, with the predictor and corrector of Mehrotra 1992.

It minimises a linear cost within limits, subject to equations whose second derivatives are diagonal.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from headrace.arrays import Floats, Ints

_MOST_STEPS = 120
_FIRST_BARRIER, _LEAST_BARRIER = 0.03, 1e-12
_TO_BOUNDARY = 0.995
_PROXIMAL = 0.1  # of the barrier: or a column far from both limits would spoil the matrix's condition
_RIDGE = 1e-15  # of the diagonal: equations may repeat each other, as round a loop that carries nothing
_WIDEST_BAND = 250  # beyond this, a sparse factorisation is quicker


class Equations(Protocol):
    def residual(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats) -> sparse.csr_array: ...

    def curvature(self, x: Floats, multipliers: Floats) -> Floats:
        """The size of each diagonal entry of the Lagrangian's Hessian."""


def minimise(
    equations: Equations,
    cost: Floats,
    limits: tuple[Floats, Floats],
    start: Floats,
    cheap_enough: Callable[[Floats, float], bool],
    near_enough: Callable[[Floats, Floats, bool], bool],
) -> tuple[Floats, Floats]:
    """From strictly within the limits, lowers the cost until `cheap_enough(x, duality gap)`, and meets the
    equations until `near_enough(x, residual, whether it is cheap enough)`, or gives up.

    Returns x and the equations' multipliers.
    """
    lower, upper = limits
    free = upper > lower
    x, normal = np.where(free, start, lower), _NormalEquations()
    # A row for the lower limits and one for the upper.
    side, slack = np.array([[1.0], [-1.0]]), np.array([x - lower, upper - x])[:, free]
    dual = _FIRST_BARRIER / slack
    dual[0] = np.maximum(dual[0], cost[free])
    multipliers, spread = np.zeros(len(equations.residual(x))), np.zeros(len(x))
    for _ in range(_MOST_STEPS):
        residual, barrier = equations.residual(x), float((slack * dual).mean())
        cheap = cheap_enough(x, barrier * slack.size)
        if near_enough(x, residual, cheap):
            break
        jacobian = equations.jacobian(x)
        stiffness = (dual / slack).sum(axis=0) + equations.curvature(x, multipliers)[free]
        spread[free] = 1 / (stiffness + _PROXIMAL * barrier)
        if (solve := normal.factorise(jacobian, spread)) is None:
            break
        if cheap:  # Newton's method on the equations alone, unless a limit is in its way
            move = spread * (solve(-residual) @ jacobian)
            if np.isfinite(move).all() and _longest(slack, side * move[free]) == 1:
                x, slack = x + move, slack + side * move[free]
                continue
        pull, target = cost - multipliers @ jacobian, np.zeros_like(slack)
        for correcting in False, True:
            force = -pull
            force[free] += (side * target / slack).sum(axis=0)
            turn = solve(-residual - jacobian @ (spread * force))
            move = spread * (force + turn @ jacobian)
            by_slack = side * move[free]
            by_dual = (target - dual * by_slack) / slack - dual
            primal_step, dual_step = _longest(slack, by_slack), _longest(dual, by_dual)
            if not correcting:
                reached = ((slack + primal_step * by_slack) * (dual + dual_step * by_dual)).mean()
                aim = max(
                    barrier * np.clip((reached / barrier) ** 3, 0.7 if cheap else 0.01, 1.0), _LEAST_BARRIER
                )
                target = aim - by_slack * by_dual * min(primal_step, dual_step)
        if not np.isfinite(move).all():
            break
        x, slack = x + primal_step * move, slack + primal_step * by_slack
        multipliers, dual = multipliers + dual_step * turn, dual + dual_step * by_dual
    return x, multipliers


def _longest(positive: Floats, change: Floats) -> float:
    return min(1.0, _TO_BOUNDARY / max(float((-change / positive).max()), 1e-12))


class _NormalEquations:
    """An hour's equations meet only its neighbours', so a small network's matrix is a narrow band."""

    def __init__(self) -> None:
        self._order: Ints | None = None

    def factorise(self, jacobian: sparse.csr_array, spread: Floats) -> Callable[[Floats], Floats] | None:
        if self._order is None:
            pattern = sparse.csr_array(
                (np.ones(jacobian.nnz), jacobian.indices, jacobian.indptr), jacobian.shape
            )
            pattern = pattern @ pattern.T
            self._order = reverse_cuthill_mckee(pattern, symmetric_mode=True).astype(np.int64)
            self._place, entries = np.argsort(self._order), pattern.tocoo()
            self._band = int(np.abs(self._place[entries.row] - self._place[entries.col]).max())
        order, place = self._order, self._place
        scaled = sparse.csr_array(
            (jacobian.data * spread[jacobian.indices], jacobian.indices, jacobian.indptr), jacobian.shape
        )
        matrix = (scaled @ jacobian.T).tocoo()
        if self._band <= _WIDEST_BAND:
            row, column = place[matrix.row], place[matrix.col]
            band, below = np.zeros((self._band + 1, len(order)), order="F"), row >= column
            band[(row - column)[below], column[below]] = matrix.data[below]
            band[0] += _RIDGE * band[0] + 1e-16
            try:
                factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
                return lambda right: cho_solve_banded((factor, True), right[order], check_finite=False)[place]
            except LinAlgError:  # rounding made it indefinite, which the other method can bear
                pass
        try:
            return splu(
                (matrix + sparse.diags_array(_RIDGE * matrix.diagonal() + 1e-16)).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            ).solve
        except RuntimeError:
            return None
