"""Carries what a user has added to a Pyomo model over to one of the solver's own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn

from headrace.arrays import Bools
from headrace.modelling.source import Source
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.linear import Columns, Linear, concatenate

_FAR = 1e30


def carry_over(pyomo_model: Any, variables: list[Any], source: Source, model: Model) -> bool:
    """Constraints, variables, changed bounds and the objective. Whole numbers keep their values.

    False if something is not linear, or uses a variable that only the exported model has.
    """
    objectives = list(pyomo_model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or any(pyomo_model.component_data_objects(pyo.SOSConstraint, active=True)):
        return False
    limits = list(_limits(pyomo_model, variables, source))
    bodies = [objectives[0].expr * int(objectives[0].sense), *(body for body, _, _ in limits)]
    position, own = ComponentMap((variable, at) for at, variable in enumerate(variables)), []
    entries, constants = [], np.zeros(len(bodies))
    for row, body in enumerate(bodies):
        terms = generate_standard_repn(body, quadratic=False)
        if not terms.is_linear():
            return False
        constants[row] = terms.constant
        for variable, factor in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            if variable not in position:
                position[variable] = len(position)
                own.append(variable)
            entries.append((row, position[variable], factor))
    # A fixed variable is no term of an expression, so it is held by its column.
    for at, variable in enumerate(variables):
        if variable.fixed:
            entries.append((len(limits) + 1, at, 1.0))
            limits.append((variable, variable.value, variable.value))
    row, column, factor = np.array(entries, float).reshape(-1, 3).T
    row, column = row.astype(np.int64), column.astype(np.int64)
    flows = source.flow_mw.index
    if not np.isin(column[(column >= source.shared) & (column < source.columns)], flows).all():
        return False

    program = model.program
    columns = _columns(source, model, np.isin(flows, column).sum(axis=0) > 0, own)
    totals = columns.gather((len(limits) + 1,), row, column, factor)
    totals += np.pad(constants, (0, len(limits) + 1 - len(constants)))
    program.minimise(totals[:1])
    program.cost[: source.shared] -= source.model.program.cost[: source.shared]  # its objective held ours too
    low, high = (np.array([limit[side] for limit in limits], float) for side in (1, 2))
    program.require(
        "added",
        totals[1:],
        np.where(np.isnan(low), -np.inf, low),
        np.where(np.isnan(high), np.inf, high),
        hour=0,
    )
    return True


def _limits(pyomo_model: Any, variables: list[Any], source: Source) -> Iterator[tuple[Any, Any, Any]]:
    for constraint in pyomo_model.component_data_objects(pyo.Constraint, active=True):
        if constraint.parent_block() is not pyomo_model.rows:
            yield constraint.body, constraint.lb, constraint.ub
    program = source.model.program
    for variable, low, high in zip(variables, program.lower.tolist(), program.upper.tolist(), strict=False):
        lb, ub = variable.bounds
        if (lb is not None and lb > low) or (ub is not None and ub < high):
            yield variable, lb, ub


def _columns(source: Source, model: Model, lines: Bools, own: list[Any]) -> Linear:
    """What stands for each variable in this model: the exported ones, and then the user's own."""
    exported: Linear = Columns(
        np.where(np.arange(source.columns) < source.shared, np.arange(source.columns), -1)
    )
    if lines.any():
        flow_mw = model.grid.weighted_flows(np.eye(len(lines))[:, lines])
        where = source.flow_mw.index[:, lines]
        exported += flow_mw.gather(exported.shape, where, np.arange(where.size).reshape(where.shape))
    bounds = [(round(v.value or 0),) * 2 if v.is_integer() else v.bounds for v in own]
    low, high = np.array(bounds, float).reshape(-1, 2).T
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return concatenate([exported, model.program.columns("added", low.shape, low, high, ceiling=_FAR, hour=0)])
