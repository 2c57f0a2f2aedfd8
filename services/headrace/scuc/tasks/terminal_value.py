"""What a period should leave in its stores: its terminal value, or cost-to-go."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.rules import catchment_rules
from headrace.contracts.scuc import CommitTask
from headrace.scuc.acceleration.hourly_model import Model

_TIE_BREAK = 1e-4  # money a MWh: a battery keeps what costs nothing


def onto_rules(case: Case, task: CommitTask) -> tuple[CommitTask, Floats]:
    """Moves the targets to the point of each rule that holds water of the same worth.

    Also returns the values of the rules' binaries there.
    """
    targets = task.end_targets.copy()
    binaries: list[Floats] = [np.zeros(0)]
    for rule in catchment_rules(case) if task.coupling == "rule" else ():
        worth = np.maximum(task.end_prices[rule.nodes], 1e-6)
        gamma = np.interp([targets[rule.nodes] @ worth], rule.volume_hm3 @ worth, rule.gamma)
        targets[rule.nodes] = rule.volumes_at(gamma)[0]
        binaries += [np.where(gamma >= rule.gamma[1:-1], 1.0, 0.0)] * (len(rule.nodes) > 1)
    return replace(task, end_targets=targets), np.concatenate(binaries)


def value_the_future(model: Model, task: CommitTask) -> None:
    hours, program, case, stores = model.hours, model.program, model.context.case, model.context.system.stores
    if len(task.later_costs):
        _follow_cuts(model, task)
        return
    tuning = model.tuning.terminal_value
    unfinished = hours.steps.end_hour[hours.ends] < case.horizon.hours
    if not unfinished[0]:
        return
    priced = stores.lasting  # a day's contract starts afresh within the hours looked ahead at
    prices = task.end_prices * priced
    # Whole units may need stored gas that load blocks can do without, so at no price it is still kept.
    fuel_price = max((unit.fuel_price_per_mmbtu for unit in case.thermal), default=0.0)
    fuel_price += max((well.price_per_mmbtu for well in case.gas_supplies), default=0.0)
    prices[stores.gas] = np.where(
        np.abs(prices[stores.gas]) < 1e-9, tuning.idle_gas_share * fuel_price, prices[stores.gas]
    )
    leaves = hours.leaves[unfinished[hours.leaves]]
    program.minimise(model.carried[leaves + 1] * -np.outer(hours.weight[hours.ends[leaves]], prices))

    program.prefer_less(model.carried[1, stores.batteries] * -_TIE_BREAK)
    hour, level, steers = (
        hours.ends[0],
        model.carried[1],
        (stores.span > 0) & priced & ((prices != 0) | (task.later_prices > 0)),
    )
    # Columns count in shares of the span, so that stores of any size scale alike.
    shape, span = (1, stores.size, len(tuning.stray_shares)), np.where(stores.span > 0, stores.span, 1.0)
    # What a sum strays by must be made up in the hours that are left.
    span[stores.constraints] *= 1 - hours.steps.end_hour[hour] / case.horizon.hours
    together = np.eye(stores.size)
    together[stores.reservoirs, stores.reservoirs] = stores.river.above
    most = np.abs(np.array(program.range_of(level)) - task.end_targets).max(axis=0) / span
    under = program.columns(
        "under",
        shape,
        upper=np.outer(_room(model, task, together), tuning.stray_shares),
        ceiling=most[:, None],
        where=steers[:, None],
        hour=hour,
    )
    over = program.columns(
        "over", shape, upper=tuning.stray_shares, ceiling=most[:, None], where=steers[:, None], hour=hour
    )
    program.require(
        "target",
        (level - task.end_targets) * (1 / span) + (under - over).total(),
        0.0,
        0.0,
        where=steers,
        hour=hour,
    )
    dearer = np.outer(np.abs(prices), tuning.dearer) + np.outer(
        np.maximum(task.later_prices - prices, 0.0), tuning.of_later_rise
    )
    program.minimise((under * dearer + over * np.outer(np.abs(prices), tuning.cheaper)) * span[:, None])

    if len(task.miss_prices):
        _price_misses(model, task)

    penalty = np.zeros(stores.size)
    penalty[stores.reservoirs] = case.penalties.terminal_shortfall_per_hm3
    penalty[stores.batteries] = case.penalties.storage_shortfall_per_mwh
    penalty[stores.gas] = penalty[stores.stocks] = case.penalties.gas_curtailment_per_mmbtu
    guarded = (task.end_floors > _lowest(model) @ together + 1e-9) & (penalty > prices)
    missing = (
        program.columns(
            "below floor",
            (1, stores.size),
            ceiling=(task.end_floors - _lowest(model) @ together) / HM3_PER_M3S_HOUR,
            where=guarded,
            hour=hour,
        )
        * HM3_PER_M3S_HOUR
    )
    program.require("floor", missing + level @ together, task.end_floors, where=guarded, hour=hour)
    program.minimise(missing * (penalty - prices))


def _price_misses(model: Model, task: CommitTask) -> None:
    program, hour = model.program, model.hours.ends[0]
    money = float((np.abs(task.miss_prices) * model.row_units).max())  # keeps the rows near 1
    by_row = (model.carried[1] - task.end_targets) @ (task.miss_prices.T / money)
    lost = program.columns("miss", (1, 1), ceiling=max(program.range_of(by_row)[1].max(), 0.0), hour=hour)
    program.require("miss", lost - by_row, 0.0, hour=hour)
    program.minimise(lost * money)


def _follow_cuts(model: Model, task: CommitTask) -> None:
    """The cuts hold at the period's end. The hours looked ahead at pay for what they take after it."""
    program, hour, closing = model.program, model.hours.ends[0], model.carried[1]
    base = float((task.later_costs - task.later_slopes @ task.start.stores).max())
    money = float(np.clip(1e-4 * abs(base), 1.0, 1e4))  # keeps the rows near 1
    # Columns of their own keep each cut short.
    least, most = program.range_of(closing)
    unit = model.row_units
    level = program.columns(
        "closing store", (1, len(unit)), least / unit - 1, ceiling=most / unit + 1, hour=hour
    )
    program.require("closing store", closing * (1 / unit) - level, 0.0, 0.0, hour=hour)
    by_cut = (task.later_costs - base - (level * unit) @ task.later_slopes.T) * (1 / money)
    least, most = program.range_of(by_cut)
    later = program.columns("cost-to-go", (1, 1), least.max(), ceiling=most.max(), hour=hour)
    program.minimise(later * money)
    near = np.argsort(task.later_slopes @ task.start.stores - task.later_costs)[
        : model.tuning.terminal_value.first_cuts
    ]
    first = np.isin(np.arange(len(task.later_costs)), near)
    program.require("near cost-to-go", later - by_cut, 0.0, where=first, hour=hour)
    program.require("cost-to-go", later - by_cut, 0.0, where=~first, hour=hour, lazy=True)
    if len(model.hours.stretches) > 1 and model.hours.steps.end_hour[-1] < model.context.case.horizon.hours:
        program.minimise((closing - model.carried[-1]) * task.end_prices)


def _lowest(model: Model) -> Floats:
    stores = model.context.system.stores
    return np.append(stores.river.min_hm3, np.zeros(stores.size - stores.reservoirs.stop))


def _room(model: Model, task: CommitTask, together: Floats) -> Floats:
    """The share of each store's span that a shortfall is measured against.

    Just above a floor that later obligations set, a little water is all that those periods will have.
    """
    stores, lowest = model.context.system.stores, _lowest(model)
    tuning = model.tuning.terminal_value
    room = (task.end_targets @ together - task.end_floors) / np.maximum(stores.span, 1e-9)
    obliged = task.end_floors > lowest @ together + tuning.stray_shares[0] * stores.span
    return np.where(obliged, np.clip(tuning.of_room * room, tuning.least_room, 1.0), 1.0)
