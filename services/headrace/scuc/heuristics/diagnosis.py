"""Says where a model has no solution."""

import tempfile
from collections import Counter
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InfeasibleError, SolveError
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.milp import Milp
from headrace.scuc.algebra.program import Rows
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.model import Formulation

_NOTICED = 1e-4  # an imbalance below this is rounding


def no_solution(model: Formulation, lp: Lp) -> SolveError:
    """With nothing left to waive, it names the scenario, hour, asset and amount, and saves the model."""
    if lp.undecided:  # a search just tries other commitments, but this is no proof that none will do
        return SolveError("HiGHS could neither solve an LP nor show that it has no solution")
    if not model.context.form.waivers:
        return InfeasibleError(_at(model, 0, "in the period from"))
    message = _least_imbalance(model.context) or _impossible_gas(model) or _conflict(model, lp)
    if model.context.case.packed_pipes and (reason := model.gas.steady_conflict()):
        message += f". In a steady state, {reason}"
    with tempfile.NamedTemporaryFile(prefix="headrace-infeasible-", suffix=".mps", delete=False) as saved:
        lp.write(saved.name)
    return InfeasibleError(f"{message}. The model is saved as {saved.name}")


def _at(model: Formulation, hour: int, when: str = "at") -> str:
    hours = model.hours
    time = model.context.case.horizon.time_of(hours.clock[hour])
    scenario = hours.stretches[hours.stretch[hour]].scenario
    return f"no feasible schedule in {scenario}, {when} {time:%Y-%m-%dT%H:%M}"


def _least_imbalance(failed: ModelContext) -> str | None:
    """States the model again with balances that may be broken, and breaks them as little as it can."""
    form = replace(failed.form, diagnosing=True, heads="envelope", water_trades=False, cap_shed_hours=False)
    context = ModelContext(failed.system, failed.hours, form, failed.gas, failed.start, failed.kept)
    model, program = Formulation(context), context.program
    model.hydro.add_envelope()
    program.cost[:], program.tie_break[:], program.offset = 0.0, 0.0, 0.0
    earliness = 1 + 1e-3 * (1 - context.hours.depth / len(context.hours))
    for imbalance in context.imbalances:
        program.minimise(imbalance.amount * earliness[:, None])
    lp = Lp(program, context.tuning.simplex)
    if not model.solve(lp, ask_gas=True):
        return None
    x = lp.x if lp.objective > _NOTICED else _with_whole_statuses(model)
    if x is None:
        return None
    found = []
    for imbalance in context.imbalances:
        amounts = imbalance.amount.value(x)
        for hour, asset in np.argwhere(amounts > _NOTICED).tolist():
            found.append(
                (
                    hour,
                    imbalance.cause.format(
                        asset=imbalance.assets[asset], amount=f"{amounts[hour, asset]:,.6g}"
                    ),
                )
            )
    if not found:
        return None
    hour, cause = min(found)
    if (vented := model.gas.vented_mmbtu_h.value(x)[hour]).max(initial=0.0) > _NOTICED:
        wanted = model.gas.withdrawal_mmbtu_h.value(x)[hour] - vented
        # The cuts alone understate what is missing, and name no limits.
        cause = model.gas.describe(hour, wanted[None]) or cause
    others = len({hour for hour, _ in found}) - 1
    return f"{_at(model, hour)}: {cause}" + f"; {others} more of the period's hours cannot be met" * bool(
        others
    )


def _impossible_gas(model: Formulation) -> str | None:
    found = model.gas.impossible_hour()
    return f"{_at(model, found[0])}: {found[1]}" if found else None


def _with_whole_statuses(model: Formulation) -> Floats | None:
    program = model.program
    for _ in range(model.tuning.dispatch.extensive_rounds):
        rows = Rows.join([program.rows, program.waiting], len(program.cost))
        milp = Milp(program.cost, program.lower, program.upper, program.integer, rows)
        x, _ = milp.solve(gap=1e-4, time_limit_s=model.tuning.simplex.conflict_s)
        if x is None or x @ program.cost > _NOTICED or not model.separate(x) + model.gas.ask_relaxation(x):
            break
    return x


def _conflict(model: Formulation, lp: Lp) -> str:
    if not len(conflict := lp.conflict()):
        return _at(model, 0, "in the period from")
    rows = model.program.rows
    named = Counter(map(model.program.describe, rows.key[conflict].tolist())).most_common(8)
    return f"{_at(model, int(rows.hour[conflict].max()))}; these conflict: " + ", ".join(
        name for name, _ in named
    )
