"""One-off MILPs."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import highspy
import numpy as np
from highspy import HighsModelStatus as Status

from headrace.arrays import Bools, Floats
from headrace.scuc.algebra.highs import INFEASIBLE, load
from headrace.scuc.algebra.program import Rows

_OWN = ("", "highs")
_solver = ContextVar("solver", default="")
# On a short piece, or from a good start, HiGHS's other means cost more than they save.
_PLAIN_SEARCH = {
    "heuristic_run_feasibility_jump": False,
    "heuristic_run_root_reduced_cost": False,
    "heuristic_run_rins": False,
    "allow_restart": False,
    "detect_symmetry": False,
    "find_analytic_centre": False,
    "allow_cut_separation_at_nodes": False,
    "pscost_minreliable": 1,
}


@contextmanager
def solving_with(name: str) -> Iterator[None]:
    """Within this, every MILP goes to the solver of that name. Raises InputError if it does not work."""
    if name not in _OWN:
        from headrace.scuc.algebra.other_solvers import check_solver  # Pyomo is slow to import

        check_solver(name)
    token = _solver.set(name)
    try:
        yield
    finally:
        _solver.reset(token)


@dataclass(frozen=True)
class Milp:
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    offset: float = 0.0

    def solve(
        self,
        *,
        gap: float = 0.0,
        absolute_gap: float = 1e-6,
        time_limit_s: float = np.inf,
        start: Floats | None = None,
        nodes: int | None = None,
        first_found: bool = False,
    ) -> tuple[Floats | None, float]:
        """The best solution found, and a proven bound. `start` may hold NaN for values left to HiGHS."""
        if (name := _solver.get()) not in _OWN:
            from headrace.scuc.algebra import other_solvers

            limits = 1.0 if first_found else gap, absolute_gap, time_limit_s
            return other_solvers.solve(
                name, self.cost, self.lower, self.upper, self.integer, self.rows, self.offset, limits
            )
        highs = load(self.cost, self.lower, self.upper, self.integer, self.rows, self.offset)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_abs_gap", absolute_gap)
        highs.setOptionValue("time_limit", max(time_limit_s, 0.01))
        if first_found:
            highs.setOptionValue("mip_max_improving_sols", 1)
        if nodes is not None:
            highs.setOptionValue("mip_max_nodes", nodes)
            highs.setOptionValue("mip_heuristic_run_rens", False)  # a piece starts near its optimum
        if nodes is not None or start is not None:
            for option, value in _PLAIN_SEARCH.items():
                highs.setOptionValue(f"mip_{option}", value)
        if start is not None:
            given = np.flatnonzero(~np.isnan(start))
            highs.setSolution(len(given), given.astype(np.int32), start[given])
        highs.run()
        if highs.getModelStatus() in INFEASIBLE:  # presolve has been known to say so wrongly
            highs.setOptionValue("presolve", "off")
            highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == Status.kInfeasible:
            return None, np.inf
        if status not in (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit):
            return None, -np.inf
        x = (
            np.array(highs.getSolution().col_value)
            if info.primal_solution_status == highspy.kSolutionStatusFeasible
            else None
        )
        if self.integer.any():
            return x, info.mip_dual_bound
        return x, info.objective_function_value if status == Status.kOptimal else -np.inf
