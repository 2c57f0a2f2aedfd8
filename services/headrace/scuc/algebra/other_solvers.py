"""Solves MILPs with any solver that Pyomo reaches."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ended
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver
from scipy import sparse

from headrace.arrays import Bools, Floats
from headrace.errors import Fault, InputError, SolveError
from headrace.scuc.algebra.program import Rows
from headrace.scuc.algebra.pyomo_terms import expressions, relations, set_limits

# What each family of interfaces calls the relative gap, the absolute gap and the time limit.
_OPTIONS = {
    "cbc": ("ratioGap", "allowableGap", "sec"),
    "cplex": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap", "timelimit"),
    "glpk": ("mipgap", None, "tmlim"),
    "gurobi": ("MIPGap", "MIPGapAbs", "TimeLimit"),
    "highs": ("mip_rel_gap", "mip_abs_gap", "time_limit"),
    "scip": ("limits/gap", "limits/absgap", "limits/time"),
}
# CBC would count processor time, and HiGHS allows a process only one number of threads.
_ALWAYS: dict[str, dict[str, Any]] = {"cbc": {"timeMode": "elapsed"}, "highs": {"threads": 1}}
_OFFERED = ("cbc", "cplex", "cplex_direct", "glpk", "gurobi", "scip", "scip_direct", "xpress")
_USUAL_GAP = 1e-4  # at which a solver whose options are not known here is taken to stop
_PRINTED = 1e-5  # the share by which a bound may be rounded, where it is read from a log
_FEASIBLE = 1e-5  # of a row's size


@cache
def check_solver(name: str) -> None:
    """Raises InputError unless it solves a tiny MILP, which tries its licence too."""
    if not _available(name):
        found = ", ".join(["highs", *filter(_available, _OFFERED)])
        cause = f"Pyomo cannot find {name!r}. Install it and put it on the PATH, or choose from: {found}"
        raise InputError([Fault("solver", cause)])
    ones = np.ones(2)
    rows = Rows(sparse.csr_array([[2.0, 2.0]]), ones[:1], 9 * ones[:1], np.zeros(1, int), np.zeros(1, int))
    try:
        x, _ = solve(name, np.array([1.0, 2.0]), 0 * ones, ones, ones > 0, rows, 0.0, (0.0, 0.0, 60.0))
    except SolveError as error:
        raise InputError([Fault("solver", str(error))]) from None
    if x is None or x.round(3).tolist() != [1, 0]:
        raise InputError([Fault("solver", f"{name!r} does not solve mixed-integer linear programs")])


def is_registered(name: str) -> bool:
    """Pyomo takes any other name for that of a program to run."""
    return name in pyo.SolverFactory


def solve(
    name: str,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    integer: Bools,
    rows: Rows,
    offset: float,
    limits: tuple[float, float, float],
) -> tuple[Floats | None, float]:
    """The best solution found, and a bound. `limits` are the relative gap, the absolute gap and seconds."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(cost) + 1))  # the last carries the offset, which some solvers would leave out
    variables = list(model.x.values())
    set_limits(variables, np.append(lower, 1.0), np.append(upper, 1.0), np.append(integer, False))
    stated = dict(enumerate(relations(rows, variables)))
    if any(relation is pyo.Constraint.Infeasible for relation in stated.values()):
        return None, np.inf
    model.rows = pyo.Constraint(list(stated), rule=stated)
    objective = sparse.csr_array(np.append(cost, offset)[None])
    model.objective = pyo.Objective(expr=next(expressions(objective, variables, np.zeros(1))))

    keys = next((keys for family, keys in _OPTIONS.items() if family in name), None)
    results = _run(name, model, keys, limits)
    if (ended := results.solver.termination_condition) in (Ended.infeasible, Ended.infeasibleOrUnbounded):
        return None, np.inf
    x = np.array([variable.value for variable in variables[:-1]], float)
    answered = not np.isnan(x).all()
    x = np.where(np.isnan(x), np.clip(0.0, lower, upper), x).clip(lower, upper)
    activity, slack = rows.matrix @ x, _FEASIBLE * (abs(rows.matrix) @ np.abs(x) + 1)
    feasible = ((activity >= rows.lower - slack) & (activity <= rows.upper + slack)).all()
    found = bool(answered and feasible and (np.abs(x - np.rint(x))[integer] < 1e-4).all())
    best, bound = float(cost @ x + offset) if found else np.inf, -np.inf
    # Some interfaces report the best cost as the bound, even where the search stopped at its gap.
    with suppress(TypeError, ValueError):
        if (reported := float(results.problem.lower_bound)) < best - _PRINTED * abs(reported):
            bound = reported - _PRINTED * abs(reported)
    if found and ended == Ended.optimal:
        gap, absolute_gap = (limits[0], limits[1]) if keys else (_USUAL_GAP, 0.0)
        bound = max(bound, best - max(gap * abs(best), absolute_gap, 1e-7 * abs(best)))
    return np.where(integer, np.rint(x), x) if found else None, bound


def _run(name: str, model: Any, keys: tuple[str | None, ...] | None, limits: tuple[float, ...]) -> Any:
    """Leaves any solution in the model."""
    gap, absolute_gap, seconds = limits
    values = gap, absolute_gap, math.ceil(max(seconds, 1.0)) if seconds < np.inf else None
    options = {
        key: value for key, value in zip(keys or (), values, strict=False) if key and value is not None
    }
    options |= next((more for family, more in _ALWAYS.items() if family in name), {})
    try:
        with _quiet():
            solver = pyo.SolverFactory(name)
            solver.options.update(options)
            if isinstance(solver, PersistentSolver):
                solver.set_instance(model)
            results = solver.solve(model, load_solutions=False)
            if len(results.solution):
                with suppress(ValueError):  # it stopped with nothing that can be loaded
                    model.solutions.load_from(results)
    except Exception as error:  # each interface has errors of its own
        raise SolveError(f"the solver {name!r} failed: {error}") from None
    return results


def _available(name: str) -> bool:
    with _quiet(), suppress(Exception):
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    return False


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo warns on standard output, even of a time limit that was asked for."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
