"""A loose bound that needs no solver, for when time runs out before every period is bounded.

Each scenario is known from the start, with no grid, gas network or commitment, and all stored energy in one
pool. Any prices on the hourly balance and on that pool then give a Lagrangian bound, if they lie between zero
and the cheapest shedding. What is left out (starts, penalties and waivers) never costs less than nothing.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.scuc import State
from headrace.coordinator.problem.tree import Node, Tree
from headrace.coordinator.tuning import DEFAULT_TUNING, DualTuning


def merit_order_bound(
    tree: Tree, held: State | None = None, tuning: DualTuning = DEFAULT_TUNING.dual
) -> float:
    """On the expected cost; after a `held` first stage, on that of what follows it."""
    hours = slice(0 if held is None else tree.case.horizon.first_stage_hours, None)
    stores = tree.stores.initial if held is None else held.stores
    leaves = [(branch or tree.trunk)[-1] for branch in tree.branches]
    return float(tree.probabilities @ [_scenario_bound(tree, leaf, hours, stores, tuning) for leaf in leaves])


def _scenario_bound(tree: Tree, leaf: Node, hours: slice, stores: Floats, tuning: DualTuning) -> float:
    case, none = tree.case, np.zeros(tree.case.horizon.hours)
    load_mw = sum((load.peak_mw * tree.profile(leaf, load.profile) for load in case.loads), none)
    free_mw = sum((u.capacity_mw * tree.profile(leaf, u.profile) for u in case.renewables), none)
    unit, output_mw, cost = _operating_points(tree, leaf)
    shed_price = min((contract.price_per_mwh for contract in case.shedding), default=np.inf)
    average = cost[output_mw > 0] / output_mw[output_mw > 0]
    prices = np.quantile(np.append(average, 0.0), np.linspace(0, 1, tuning.hourly_prices)).clip(0, shed_price)

    profit = np.zeros((len(case.thermal), len(prices)))
    np.maximum.at(profit, unit, np.outer(output_mw, prices) - cost[:, None])
    hourly = np.outer((load_mw - free_mw)[hours], prices) - _available(tree, leaf)[hours] @ profit
    out_mw = sum(p.max_mw for p in case.hydro) + sum(battery.max_discharge_mw for battery in case.storage)
    in_mw = sum(battery.max_charge_mw for battery in case.storage)
    pool_mwh = _pool_mwh(tree, leaf, hours, stores)
    return max(
        (hourly - np.maximum(out_mw * (prices - pool), in_mw * (pool - prices))).max(axis=1).sum()
        - pool * pool_mwh
        for pool in np.quantile(prices, np.linspace(0, 1, tuning.pool_prices), method="nearest")
    )


def _operating_points(tree: Tree, leaf: Node) -> tuple[list[int], Floats, Floats]:
    """Each fuel-curve point's unit, output and lowest hourly cost."""
    units, points = tree.case.thermal, tree.case.fuel_curves
    position = {unit.unit: index for index, unit in enumerate(units)}
    factors = [tree.profile(leaf, u.fuel_price_profile) if u.fuel_price_profile else 1.0 for u in units]
    price = np.array([np.min(u.fuel_price_per_mmbtu * f) for u, f in zip(units, factors, strict=True)])
    unit = [position[point.unit] for point in points]
    return unit, np.array([p.output_mw for p in points]), price[unit] * [p.fuel_mmbtu_h for p in points]


def _available(tree: Tree, leaf: Node) -> Floats:
    """hours x thermal units. A derated unit counts as whole, which can only lower the bound."""
    case = tree.case
    position = {unit.unit: index for index, unit in enumerate(case.thermal)}
    available = np.ones((case.horizon.hours, len(position)))
    for outage in (*case.maintenance, *tree.scenario(leaf).outages):
        if outage.component in position and not outage.available_share:
            start = case.horizon.hour_of(outage.start)
            available[max(start, 0) : max(start + outage.hours, 0), position[outage.component]] = 0.0
    return available


def _pool_mwh(tree: Tree, leaf: Node, hours: slice, stores: Floats) -> float:
    """All the water there will be, through every plant below it at its best head, and all the batteries."""
    plants = tree.case.hydro
    usable_hm3 = stores[tree.stores.reservoirs] - [plant.min_volume_hm3 for plant in plants]
    water_m3s_h = usable_hm3 / HM3_PER_M3S_HOUR + tree.inflows_m3s(leaf)[hours].sum(axis=0)
    best = [max(plant.mw_per_m3s_full, plant.mw_per_m3s_empty) for plant in plants]
    return float(water_m3s_h @ tree.stores.above @ best + stores[tree.stores.batteries].sum())
