"""Says where a model has no solution."""

import tempfile
from collections import Counter

from headrace.errors import SolveError
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.model import BaseModel


def no_solution(model: BaseModel, lp: Lp) -> SolveError:
    """Names the scenario, hour and constraints in conflict, and saves the model."""
    hours, horizon = model.hours, model.context.case.horizon
    rows = model.program.rows
    conflict = lp.conflict()
    at = int(rows.hour[conflict].max()) if len(conflict) else 0
    stretch = hours.stretches[hours.stretch[at]]
    message = (
        f"no feasible schedule in {stretch.scenario}, {'at' if len(conflict) else 'in the period from'} "
    )
    message += f"{horizon.time_of(hours.clock[at]):%Y-%m-%dT%H:%M}"
    if len(conflict):
        named = Counter(map(model.program.describe, rows.key[conflict].tolist()))
        message += "; these conflict: " + ", ".join(name for name, _ in named.most_common(8))
    with tempfile.NamedTemporaryFile(prefix="headrace-infeasible-", suffix=".mps", delete=False) as saved:
        lp.write(saved.name)
    return SolveError(f"{message}. The model is saved as {saved.name}")
