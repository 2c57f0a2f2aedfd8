"""A coarse LP over many periods, whose duals are the first prices of water and the other stores."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.scuc import LoadBlockResult, LoadBlockTask
from headrace.contracts.stores import initial_state
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.model import BaseModel, Form
from headrace.scuc.heuristics.diagnosis import no_solution
from headrace.scuc.inputs.load_blocks import load_blocks
from headrace.scuc.tasks.cache import Clock, SolverCache


def sketch(cache: SolverCache, task: LoadBlockTask) -> LoadBlockResult:
    clock, system, first_hour = Clock(None), cache.system, task.stretches[0].start_hour
    hours = load_blocks(system, task.stretches)
    start = replace(initial_state(system.case), stores=task.start_stores)
    context = ModelContext(system=system, hours=hours, start=start, kept=np.zeros(len(hours), bool))
    form = Form(coupling=task.coupling, heads="envelope", shed_hour_price=task.shed_hour_price)
    model = BaseModel(context, form, cache.gas)
    model.hydro.add_envelope()
    cut_rows = _value_future(model, task)
    kind = f"sketch of {len(task.stretches)} from {first_hour}"
    model.recall(warm := cache.basis(kind, first_hour))
    lp = Lp(model.program, warm)
    if not model.solve(lp, ask_gas=True):
        raise no_solution(model, lp)
    cache.remember(kind, first_hour, lp.warm_start())

    duals = lp.duals()
    prices = store_prices(model, duals, np.append(0, hours.ends[:-1] + 1))
    last = sum(
        (duals[row] * cut.prices for row, cut in zip(cut_rows, task.future_cuts, strict=True)), 0 * prices[0]
    )
    branch = np.array([cut.branch for cut in task.future_cuts], int)
    return LoadBlockResult(
        objective=lp.objective,
        costs=context.stretch_costs.value(lp.x),
        stores=model.carried.value(lp.x),
        prices=np.vstack([prices, last]),
        cut_weights=duals[cut_rows] / np.maximum(np.bincount(branch, duals[cut_rows])[branch], 1e-12),
        effort=model.effort(clock.elapsed_s),
    )


def store_prices(model: BaseModel, duals: Floats, steps: Ints) -> Floats:
    """What one more unit in each store, just before each of these steps, takes off the objective."""
    others = (model.batteries.energy, model.gas_stores.gas, model.contracts)
    rows = np.hstack([model.hydro.balance_rows, *(store.balance_rows for store in others)])[steps]
    prices = np.where(rows >= 0, -duals[rows], 0.0)
    prices[:, model.context.system.stores.reservoirs] /= HM3_PER_M3S_HOUR
    return prices


def _value_future(model: BaseModel, task: LoadBlockTask) -> Ints:
    """Benders cuts on each scenario's cost after the last stretch."""
    if task.branch_weights is None or not task.future_cuts:
        return np.zeros(0, np.int64)
    program, last = model.program, len(model.hours) - 1
    later = program.columns("later cost", (1, len(task.branch_weights)), hour=last)[0]
    program.minimise(later * task.branch_weights)
    worth = model.carried[-1] @ np.array([cut.prices for cut in task.future_cuts]).T
    cuts = later[[cut.branch for cut in task.future_cuts]] + worth
    return program.require("later cost", cuts[None], [cut.cost for cut in task.future_cuts], hour=last)[0]
