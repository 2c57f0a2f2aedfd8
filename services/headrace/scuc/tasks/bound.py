"""A proven bound on one period, with its couplings priced: subproblems (9) to (14)."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.scuc import BoundResult, BoundTask
from headrace.contracts.stores import initial_state
from headrace.scuc.acceleration.head_cuts import HeadCuts
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.acceleration.pieces import all_rows, cut_hours, piece_of, piece_range
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.program import fractional
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.model import Formulation
from headrace.scuc.heuristics.diagnosis import no_solution
from headrace.scuc.inputs.load_blocks import relaxing_blocks
from headrace.scuc.tasks.cache import TRADED, SolverCache, form_of


def bound(cache: SolverCache, task: BoundTask) -> BoundResult:
    """Starts with daily water trades and no envelope of heads. Given a gap, keeps that if it loses little."""
    clock, start_hour = Clock(task.time_limit_s), task.stretches[0].start_hour
    passing = ~cache.system.stores.lasting  # blocks carry none of these, and know no start
    if (
        task.in_blocks
        and start_hour
        and not (task.start_prices[passing].any() or task.end_prices[passing].any())
    ):
        return _bound_in_blocks(cache, task, clock)
    first, last = _ends_reached(cache, task)
    rough = not (task.piece_hours or (first and last)) and bool(cache.system.river.span_hm3.any())
    trades = rough and cache.tuning.acceleration.daily_water_relaxation
    model, prices = priced_model(cache, task, water_trades=trades)
    if rough:  # an end of the horizon has no price
        ends = task.end_prices if first else task.start_prices, task.start_prices if last else task.end_prices
        model.daily_water.open(*ends)
    else:
        model.hydro.add_envelope()
    kind = TRADED if trades else "rough bound" if rough else "bound"
    lp = model.open_lp(cache.basis(kind, start_hour), sifted=not task.piece_hours)
    _solve(model, lp, task.gap)
    cache.remember(kind, start_hour, lp.warm_start())
    _strengthen(model, lp, task.gap, roughly=rough)
    x, objective, spare = lp.x, lp.objective, task.gap * model.cost_scale(lp.x)
    if rough and (first or last or not spare or _roughness(model, lp, task) > spare):
        rough = not _tighten(model, lp, task.gap)
    if not rough:
        x, objective = lp.x, lp.objective
    stores = model.carried.value(x)
    return BoundResult(
        bound=model.proven(lp) + (_integer_gain(model, lp, task, clock) if task.piece_hours else 0.0),
        cost=objective - float((stores * prices).sum()),
        start_stores=stores[0],
        end_stores=stores[1],
        rough=rough or model.gas.unheeded,
        effort=model.effort(clock.elapsed_s),
    )


def _tighten(model: Model, lp: Lp, gap: float) -> bool:
    """From the rough model to the full one. False if it stopped short, where the LP has duals but no x."""
    least_gain = model.tuning.acceleration.batch_gain * gap * model.cost_scale(lp.x)
    proven = model.proven(lp)
    model.daily_water.close()
    model.hydro.add_envelope()
    if least_gain > 0 and model.levels_off(lp, proven, least_gain):
        return False
    model.separate(lp.x)
    _solve(model, lp, gap)
    _strengthen(model, lp, gap)
    return True


def priced_model(cache: SolverCache, task: BoundTask, *, water_trades: bool) -> tuple[Model, Floats]:
    """The period with a free start, and the objective's prices on its opening and closing stores."""
    first = task.stretches[0].start_hour == 0
    form = form_of(task, heads="envelope", max_inflow_m3s=task.max_inflow_m3s, water_trades=water_trades)
    model = cache.model(task.stretches, initial_state(cache.system.case) if first else None, form)
    prices = _price_stores(cache, model, task)
    thermal = cache.system.thermal
    if len(task.start_on_prices):
        model.program.minimise(model.opening_on[:, thermal] * task.start_on_prices)
    if len(task.end_on_prices):
        model.program.minimise(model.on[-1, thermal] * -task.end_on_prices)
    return model, prices


def _ends_reached(cache: SolverCache, task: BoundTask) -> tuple[bool, bool]:
    (stretch,) = task.stretches
    return stretch.start_hour == 0, stretch.start_hour + stretch.hours == cache.system.case.horizon.hours


def _solve(model: Model, lp: Lp, gap: float) -> None:
    """Every round's LP is a relaxation, so the rounds may stop when they no longer pay."""
    if not model.approach(lp, gap):
        raise no_solution(model, lp)


def _strengthen(model: Model, lp: Lp, gap: float, *, roughly: bool = False) -> None:
    if not model.strengthen(lp, roughly=roughly):
        _solve(model, lp, gap)


def _bound_in_blocks(cache: SolverCache, task: BoundTask, clock: Clock) -> BoundResult:
    """In the load blocks that relax the hourly model. They have no statuses to price."""
    system, (stretch,) = cache.system, task.stretches
    hours = relaxing_blocks(system, stretch)[0]
    inflows = [stretch.profiles.get(node.inflow_profile or "", np.zeros(1)) for node in system.river.nodes]
    form = form_of(
        task,
        heads="envelope",
        hourly=False,
        relaxing=True,
        max_inflow_m3s=task.max_inflow_m3s,
        max_loss_m3s=np.array([max(-inflow.min(), 0.0) for inflow in inflows]),
    )
    model = Formulation(ModelContext(system, hours, form, cache.gas, None, np.zeros(len(hours), bool)))
    prices = _price_stores(cache, model, task)
    model.hydro.add_envelope()
    model.recall(warm := cache.basis("blocks", stretch.start_hour))
    lp = Lp(model.program, cache.tuning.simplex, warm)
    if not model.solve(lp, ask_gas=True):
        raise no_solution(model, lp)
    cache.remember("blocks", stretch.start_hour, lp.warm_start())
    stores = model.carried.value(lp.x)
    return BoundResult(
        bound=lp.safe_bound(),
        cost=lp.objective - float((stores * prices).sum()),
        start_stores=stores[0],
        end_stores=stores[1],
        rough=True,
        effort=model.effort(clock.elapsed_s),
    )


def _price_stores(cache: SolverCache, model: Formulation, task: BoundTask) -> Floats:
    first, last = _ends_reached(cache, task)
    prices = np.array([task.start_prices * (not first), -task.end_prices * (not last)])
    model.program.minimise(model.carried * prices)
    HeadCuts(model.context).price_boundaries(task.start_anchor, task.end_anchor)
    return prices


def _roughness(model: Model, lp: Lp, task: BoundTask) -> float:
    """An estimate of what the full model would add to the rough one's bound. It decides effort only."""
    x, tuning, system = lp.x, model.tuning.acceleration, model.context.system
    river, plants = system.river, system.plants
    water_prices = np.array([task.start_prices, task.end_prices])[:, system.stores.reservoirs]
    price, rise = np.abs(water_prices).mean(axis=0), water_prices[1] - water_prices[0]
    untraded_hm3 = model.reservoirs.volume_hm3.value(x) - model.daily_water.bought_so_far_hm3(x)
    overrun_hm3 = np.maximum(np.ptp(untraded_hm3, axis=0) - river.span_hm3, 0.0)
    head_range = 1 - plants.empty / np.maximum(plants.full, 1e-9)
    used_hm3 = model.hydro.discharge_m3s.value(x).sum(axis=0) * HM3_PER_M3S_HOUR
    return float(
        np.maximum(tuning.price_rise_felt * rise, -tuning.price_fall_felt * rise) @ river.span_hm3
        + tuning.overrun_felt * price @ overrun_hm3
        + tuning.head_loss_felt
        * np.abs((river.leaves - river.enters)[river.turbines] @ price)
        @ (used_hm3 * head_range)
    )


def _integer_gain(model: Model, lp: Lp, task: BoundTask, clock: Clock) -> float:
    """Prices the rows between pieces at the LP's duals, which leaves the LP's value as it is, and then
    restores integrality in each piece. Only the pieces' dual bounds are added up."""
    program, duals, tuning = model.program, lp.duals(), model.tuning.heuristics
    model.anticipate(lp.x)
    x = np.pad(lp.x, (0, len(program.cost) - len(lp.x)))
    rows, piece = all_rows(model), cut_hours(model, task.piece_hours)[program.hour]
    first, last = piece_range(rows, piece)
    cost = program.cost - (np.pad(duals, (0, len(rows) - len(duals))) * (first != last)) @ rows.matrix
    costs = model.cost_scale(x) / (piece.max() + 1)
    gain, numbers = 0.0, np.unique(piece[program.integer & fractional(x)])
    for done, number in enumerate(numbers):
        if clock.remaining_s <= 0:
            break
        columns = piece == number
        milp = piece_of(model, rows[(first == number) & (last == number)], columns, cost)
        _, proven = milp.solve(
            absolute_gap=task.gap * costs,
            time_limit_s=min(
                clock.allowing(tuning.piece_s).remaining_s, clock.remaining_s / (len(numbers) - done)
            ),
            nodes=tuning.piece_nodes,
        )
        if np.isfinite(proven):
            gain += max(0.0, proven - milp.cost @ x[columns])
    return gain
