"""The middle of an LP's optimal solutions, where the simplex method returns a corner."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.algebra.highs import load
from headrace.scuc.algebra.program import Program
from headrace.scuc.tuning import SimplexTuning

_FEASIBLE = 1e-4


def centre(program: Program, x: Floats, duals: Floats, tuning: SimplexTuning) -> Floats:
    """From an optimal `x`, which is returned if no other is found.

    An interior-point method with no crossover ends near the analytic centre of the optimal face (Güler and
    Ye 1993). It is quicker without the columns whose price keeps them at a limit.
    """
    cost, upper = program.cost + program.tie_break, np.minimum(program.upper, np.maximum(program.ceiling, x))
    at_stake = np.abs(cost - duals @ program.rows.matrix) * (upper - program.lower)
    size = abs(cost @ x + program.offset)
    free = (at_stake <= tuning.tie_share * size) & (program.lower < upper)
    middle = np.where(free, 0.0, x)
    rows = program.rows.restricted(free, middle)
    rows = rows[np.diff(rows.matrix.indptr) > 0]
    offset = program.offset + float(cost @ middle)
    highs = load(cost[free], program.lower[free], upper[free], np.zeros(free.sum(), bool), rows, offset)
    highs.setOptionValue("solver", "ipx")
    highs.setOptionValue("presolve", "off")  # it would push columns to their limits
    highs.setOptionValue("run_crossover", "off")
    highs.setOptionValue("ipm_optimality_tolerance", tuning.centring_loss)
    highs.setOptionValue("ipm_iteration_limit", tuning.centring_steps)
    highs.run()
    # Its status would say unknown, since it holds the answer to its usual tolerance.
    if not highs.getSolution().value_valid or highs.getInfo().max_primal_infeasibility > _FEASIBLE:
        return x
    middle[free] = highs.getSolution().col_value
    return middle if cost @ (middle - x) <= tuning.centring_loss * size else x
