"""The load-block model: a coarse LP over many periods, whose duals are the stores' first prices."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.contracts.scuc import LoadBlockResult, LoadBlockTask
from headrace.contracts.stores import initial_state
from headrace.scuc.algebra.centre import centre
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.gas.storage import GasStores
from headrace.scuc.formulation.model import Formulation
from headrace.scuc.heuristics.diagnosis import no_solution
from headrace.scuc.heuristics.heads import Heads
from headrace.scuc.inputs.load_blocks import load_blocks, refined_step_h, stores_fuel_for_peaks
from headrace.scuc.tasks.cache import SolverCache, form_of
from headrace.scuc.tasks.extract import store_prices
from headrace.scuc.tasks.marginal_duals import marginal_duals

_DRAWN_MMBTU = 1e-3


def solve_load_blocks(cache: SolverCache, task: LoadBlockTask) -> LoadBlockResult:
    clock = Clock(None)
    model, lp, cut_rows = _solve(cache, task, ())
    if refined := _steps_that_draw_fuel(model, lp.x):
        model, lp, cut_rows = _solve(cache, task, refined)
    x, objective, own_duals = lp.x, lp.objective, lp.duals()
    duals = marginal_duals(model, lp, own_duals)
    prices = store_prices(model, duals, np.append(0, model.hours.ends[:-1] + 1))
    tuning, worth = cache.tuning.load_blocks, np.abs(prices).max(axis=0) @ cache.system.stores.span
    if task.central and worth > tuning.central_worth_share * abs(objective):
        # At a corner, stores and plants run at their limits for no gain, and a miss could not be made up.
        x = centre(model.program, x, own_duals, cache.tuning.simplex)
    last = sum(
        (duals[row] * cut.prices for row, cut in zip(cut_rows, task.future_cuts, strict=True)), 0 * prices[0]
    )
    branch = np.array([cut.branch for cut in task.future_cuts], int)
    return LoadBlockResult(
        objective=objective,
        costs=model.context.stretch_costs.value(x),
        stores=model.carried.value(x),
        prices=np.vstack([prices, last]),
        cut_weights=duals[cut_rows] / np.maximum(np.bincount(branch, duals[cut_rows])[branch], 1e-12),
        effort=model.effort(clock.elapsed_s),
    )


def _steps_that_draw_fuel(model: Formulation, x: Floats) -> list[int]:
    """On a gas store or a tank of second fuel, if they are not as fine already as they would be made."""
    case, hours, system = model.context.case, model.hours, model.context.system
    if not stores_fuel_for_peaks(case):
        return []
    drawn = np.maximum(-model.context[GasStores].injection_mmbtu_h.value(x), 0).sum(axis=1)
    drawn += model.thermal.second_fuel_mmbtu_h.value(x) @ [bool(row.stock) for row in case.dual_fuel]
    by_step, length_h = (
        np.bincount(hours.step, drawn * hours.duration_h),
        np.bincount(hours.step, hours.duration_h),
    )
    coarse = (length_h > refined_step_h(system)) | (np.bincount(hours.step) < length_h)
    order = np.argsort(-by_step, kind="stable")
    return order[(coarse & (by_step > _DRAWN_MMBTU))[order]][
        : model.tuning.load_blocks.refined_steps
    ].tolist()


def _solve(cache: SolverCache, task: LoadBlockTask, refined: Collection[int]) -> tuple[Formulation, Lp, Ints]:
    """Also returns the rows of the future's cuts."""
    system, first_hour = cache.system, task.stretches[0].start_hour
    hours = load_blocks(system, task.stretches, refined)
    start = replace(initial_state(system.case), stores=task.start_stores)
    form = form_of(task, heads="fixed", hourly=False)
    context = ModelContext(system, hours, form, cache.gas, start, np.zeros(len(hours), bool))
    model = Formulation(context)
    cut_rows = _value_future(model, task)
    # A basis serves any chain of about the same length, even one that starts a period later.
    kind = f"load blocks {len(task.stretches).bit_length()}" + ", refined" * bool(refined)
    model.recall(warm := cache.basis(kind, first_hour))
    lp = Lp(model.program, cache.tuning.simplex, warm)
    _solve_with_heads(model, lp)
    cache.remember(kind, first_hour, lp.warm_start())
    return model, lp, cut_rows


def _solve_with_heads(model: Formulation, lp: Lp) -> None:
    """Heads stay full until a reward has drawn the volumes up, as they are arbitrary before that."""
    heads, system = Heads(model, lp), model.context.system
    full_hm3 = np.tile(system.river.max_hm3[system.river.plant_node], (len(model.hours), 1))
    for round_ in range(1 + system.plants.varies.any() * (1 + model.tuning.load_blocks.head_rounds)):
        if round_:
            heads.follow()
        if round_ == 1:
            heads.move(full_hm3)
        if not model.solve(lp, ask_gas=True):
            raise no_solution(model, lp)


def _value_future(model: Formulation, task: LoadBlockTask) -> Ints:
    """Benders cuts on each scenario's cost after the last stretch."""
    if task.branch_weights is None or not task.future_cuts:
        return np.zeros(0, np.int64)
    program, last = model.program, len(model.hours) - 1
    worth = model.carried[-1] @ np.array([cut.prices for cut in task.future_cuts]).T
    least, most = program.range_of(np.array([cut.cost for cut in task.future_cuts]) - worth)
    later = program.columns(
        "later cost", (1, len(task.branch_weights)), least.min() - 1, ceiling=most.max(), hour=last
    )[0]
    program.minimise(later * task.branch_weights)
    cuts = later[[cut.branch for cut in task.future_cuts]] + worth
    return program.require("later cost", cuts[None], [cut.cost for cut in task.future_cuts], hour=last)[0]
