"""What a period should leave in its stores: the later periods' cost, as the coordinator describes it."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.rules import catchment_rules
from headrace.contracts.scuc import CommitTask
from headrace.scuc.acceleration.hourly_model import Model

# The price holds at the target. Further from it (as a share of the store's span), what is missing is worth
# this much more than the price, and what is left over this much less: so errors do not pile up.
_STRAY = np.array([0.03, 0.07, 0.15, np.inf])
_DEARER = np.array([0.01, 0.06, 0.3, 1.5])
# A price that rises later means that the store must first fill, which a shortfall now may prevent.
_OF_RISE = np.array([0.02, 0.1, 0.3, 0.6])
_CHEAPER = np.array([0.01, 0.06, 0.25, 0.7])
_OF_ROOM, _LEAST_ROOM = 1.5, 0.01
_IDLE_GAS = 0.01  # of the dearest fuel price


def onto_rules(case: Case, task: CommitTask) -> tuple[CommitTask, Floats]:
    """Moves the targets to the point of each rule that holds water of the same worth.

    Also returns the values of the rules' binaries there.
    """
    targets = task.end_targets.copy()
    binaries: list[Floats] = [np.zeros(0)]
    for rule in catchment_rules(case) if task.coupling == "rule" else ():
        worth = np.maximum(task.end_prices[rule.plants], 1e-6)
        gamma = np.interp([targets[rule.plants] @ worth], rule.volume_hm3 @ worth, rule.gamma)
        targets[rule.plants] = rule.volumes_at(gamma)[0]
        binaries += [np.where(gamma >= rule.gamma[1:-1], 1.0, 0.0)] * (len(rule.plants) > 1)
    return replace(task, end_targets=targets), np.concatenate(binaries)


def value_the_future(model: Model, task: CommitTask) -> None:
    hours, program, case, stores = model.hours, model.program, model.context.case, model.context.system.stores
    unfinished = hours.steps.end_hour[hours.ends] < case.horizon.hours
    if not unfinished[0]:
        return
    priced = np.ones(stores.size, bool)  # a day's contract starts afresh within the hours looked ahead at
    priced[stores.contracts] = [contract.window == "horizon" for contract in case.gas_contracts]
    prices = task.end_prices * priced
    # Load blocks hide the peak hours in which stored gas earns its keep, so at no price it is still kept.
    fuel_price = max((unit.fuel_price_per_mmbtu for unit in case.thermal), default=0.0)
    prices[stores.gas] = np.where(
        np.abs(prices[stores.gas]) < 1e-9, _IDLE_GAS * fuel_price, prices[stores.gas]
    )
    leaves = hours.leaves[unfinished[hours.leaves]]
    program.minimise(model.carried[leaves + 1] * -np.outer(hours.weight[hours.ends[leaves]], prices))

    hour, level, steers = (
        hours.ends[0],
        model.carried[1],
        (stores.span > 0) & priced & ((prices != 0) | (task.later_prices > 0)),
    )
    # Columns count in shares of the span, so that stores of any size scale alike.
    shape, span = (1, stores.size, len(_STRAY)), np.where(stores.span > 0, stores.span, 1.0)
    together = np.eye(stores.size)
    together[stores.reservoirs, stores.reservoirs] = stores.above
    under = program.columns(
        "under", shape, upper=np.outer(_room(model, task, together), _STRAY), where=steers[:, None], hour=hour
    )
    over = program.columns("over", shape, upper=_STRAY, where=steers[:, None], hour=hour)
    program.require(
        "target",
        (level - task.end_targets) * (1 / span) + (under - over).total(),
        0.0,
        0.0,
        where=steers,
        hour=hour,
    )
    dearer = np.outer(np.abs(prices), _DEARER) + np.outer(
        np.maximum(task.later_prices - prices, 0.0), _OF_RISE
    )
    program.minimise((under * dearer + over * np.outer(np.abs(prices), _CHEAPER)) * span[:, None])

    penalty = np.zeros(stores.size)
    penalty[stores.reservoirs] = case.penalties.terminal_shortfall_per_hm3
    penalty[stores.batteries] = case.penalties.storage_shortfall_per_mwh
    penalty[stores.gas] = case.penalties.gas_curtailment_per_mmbtu
    guarded = (task.end_floors > 0) & (penalty > prices)
    missing = program.columns("below floor", (1, stores.size), where=guarded, hour=hour) * HM3_PER_M3S_HOUR
    program.require("floor", missing + level @ together, task.end_floors, where=guarded, hour=hour)
    program.minimise(missing * (penalty - prices))


def _room(model: Model, task: CommitTask, together: Floats) -> Floats:
    """The share of each store's span that a shortfall is measured against.

    Just above a floor that later obligations set, a little water is all that those periods will have.
    """
    stores, lowest = model.context.system.stores, np.zeros(len(together))
    lowest[stores.reservoirs] = model.hydro.min_hm3
    room = (task.end_targets @ together - task.end_floors) / np.maximum(stores.span, 1e-9)
    obliged = task.end_floors > lowest @ together + _STRAY[0] * stores.span
    return np.where(obliged, np.clip(_OF_ROOM * room, _LEAST_ROOM, 1.0), 1.0)


def expected_volumes_hm3(model: Model, task: CommitTask) -> Floats:
    """A straight line from the start to the target, for first heads."""
    hydro, reservoirs = model.hydro, model.context.system.stores.reservoirs
    elapsed = np.minimum((model.hours.depth[:, None] + 1) / task.stretches[0].hours, 1.0)
    line = (1 - elapsed) * task.start.stores[reservoirs] + elapsed * task.end_targets[reservoirs]
    return np.clip(line, hydro.min_hm3, hydro.max_hm3)


def reward_head(model: Model, prices: Floats) -> None:
    """With fixed heads, nothing else says that a fuller reservoir gets more from its water."""
    hydro, stores = model.hydro, model.context.system.stores
    water_prices = prices[stores.reservoirs]
    own_value = np.maximum(water_prices - stores.feeds @ water_prices, 0.0)
    passing_hm3 = HM3_PER_M3S_HOUR * np.minimum(
        hydro.inflow_m3s.mean(axis=0) @ stores.above, hydro.max_discharge_m3s
    )
    gain = hydro.head_slope / np.maximum(hydro.productivity(hydro.max_hm3), 1e-9)
    model.program.minimise(hydro.volume_hm3 * -np.outer(model.hours.weight, own_value * passing_hm3 * gain))
