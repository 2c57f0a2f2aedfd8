"""Random transport problems with few different costs, and so with many optima."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from headrace.scuc.algebra.centre import centre
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.program import Program
from headrace.scuc.tuning import SimplexTuning


def solved(seed):
    rng, program = np.random.default_rng(seed), Program()
    flow = program.columns("flow", (4, 5), upper=rng.integers(3, 9, (4, 5)))
    need = rng.integers(4, 12, 4).astype(float)
    program.require("need", flow.total(), need, need)
    program.require("supply", flow[0] + flow[1] + flow[2] + flow[3], upper=12.0, hour=0)
    program.minimise(flow * rng.integers(1, 3, (4, 5)))
    lp = Lp(program, SimplexTuning())
    assert lp.solve()
    return program, lp


@pytest.mark.parametrize("seed", range(8))
def test_the_centre_is_optimal_and_clear_of_every_limit_that_some_optimum_leaves(seed):
    program, lp = solved(seed)
    x, rows = centre(program, lp.x, lp.duals(), SimplexTuning()), program.rows
    assert program.objective(x) == pytest.approx(lp.objective, rel=1e-4)
    assert (rows.lower - 1e-4 <= rows.matrix @ x).all() and (rows.matrix @ x <= rows.upper + 1e-4).all()

    matrix, limits = rows.matrix.toarray(), list(zip(program.lower, program.upper, strict=True))
    optimal = np.vstack([matrix, -matrix[:4], program.cost]), [*rows.upper, *-rows.lower[:4], lp.objective]
    least, most = (
        np.array([sign * linprog(sign * column, *optimal, bounds=limits).fun for column in np.eye(len(x))])
        for sign in (1, -1)
    )
    varies = most - least > 0.5
    assert varies.any()
    assert (np.minimum(x - least, most - x)[varies] > 0.05).all()
    assert x[~varies] == pytest.approx(lp.x[~varies], abs=0.01)


def test_a_search_that_does_not_finish_leaves_the_corner():
    program, lp = solved(0)
    assert centre(program, lp.x, lp.duals(), replace(SimplexTuning(), centring_steps=1)) is lp.x
