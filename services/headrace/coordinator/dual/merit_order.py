"""A loose bound that needs no solver, for when the user interrupts before every period is bounded.

Each scenario is known from the start, with no grid, gas network or commitment, and all stored energy in one
pool. Any prices on the hourly balance and on that pool then give a Lagrangian bound, if they lie between zero
and the cheapest shedding. What is left out (starts, penalties and waivers) never costs less than nothing.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.scuc import State
from headrace.contracts.stores import terminal_cuts
from headrace.coordinator.problem.tree import Node, Tree
from headrace.coordinator.tuning import DEFAULT_TUNING, DualTuning


def merit_order_bound(
    tree: Tree, held: State | None = None, tuning: DualTuning = DEFAULT_TUNING.dual
) -> float:
    """On the expected cost; after a `held` first stage, on that of what follows it."""
    hours = slice(0 if held is None else tree.case.horizon.first_stage_hours, None)
    stores = tree.stores.initial if held is None else held.stores
    leaves = [(branch or tree.trunk)[-1] for branch in tree.branches]
    bounds = np.array([_scenario_bound(tree, leaf, hours, stores, tuning) for leaf in leaves])
    if tree.case.terminal_cuts and hours.start < tree.case.horizon.hours:
        cuts = terminal_cuts(tree.case, tree.stores)
        bounds += [_least_cost_to_go(tree, leaf, *cuts) for leaf in leaves]
    return float(tree.probabilities @ bounds)


def _least_cost_to_go(tree: Tree, leaf: Node, costs: Floats, prices: Floats) -> float:
    """No final levels cost less than any one cut does with each store at its better limit."""
    stores, river = tree.stores, tree.stores.river
    lowest, highest = np.zeros(stores.size), stores.span.copy()
    held_hm3 = HM3_PER_M3S_HOUR * river.most_held_m3s_h(tree.inflows_m3s(leaf).max(axis=0, initial=0.0))
    lowest[stores.reservoirs] = river.min_hm3
    highest[stores.reservoirs] = river.max_hm3 + held_hm3 * (river.delays_h @ river.enters > 0)
    highest[stores.contracts] = stores.most_burnt_mmbtu
    lowest[stores.constraints], highest[stores.constraints] = stores.sums.so_far(0, tree.case.horizon.hours)
    highest[stores.linepack] += stores.lowest[stores.linepack]
    least = costs - np.maximum(prices * lowest, prices * highest).sum(axis=1)
    return float(least.max()) * tree.case.horizon.discounts[-1]


def _scenario_bound(tree: Tree, leaf: Node, hours: slice, stores: Floats, tuning: DualTuning) -> float:
    case, none = tree.case, np.zeros(tree.case.horizon.hours)
    load_mw = sum((load.peak_mw * tree.profile(leaf, load.profile) for load in case.loads), none)
    free_mw = sum((u.capacity_mw * tree.profile(leaf, u.profile) for u in case.renewables), none)
    unit, output_mw, cost = _operating_points(tree, leaf)
    shed_price = min(
        (_least(tree, leaf, c.price_per_mwh, c.price_profile) for c in case.shedding), default=np.inf
    )
    average = cost[output_mw > 0] / output_mw[output_mw > 0]
    prices = np.quantile(np.append(average, 0.0), np.linspace(0, 1, tuning.hourly_prices)).clip(0, shed_price)

    profit = np.zeros((len(case.thermal), len(prices)))
    np.maximum.at(profit, unit, np.outer(output_mw, prices) - cost[:, None])
    hourly = np.outer((load_mw - free_mw)[hours], prices) - _available(tree, leaf)[hours] @ profit
    out_mw = sum(p.max_mw for p in case.hydro) + sum(battery.max_discharge_mw for battery in case.storage)
    in_mw = sum(battery.max_charge_mw for battery in case.storage)
    in_mw += sum(pump.mw_per_m3s * pump.max_flow_m3s for pump in case.pumps)
    discount = np.repeat(case.horizon.discounts, np.diff(case.horizon.boundaries))[hours, None]
    hourly, present = hourly * discount, prices * discount
    pool_mwh = _pool_mwh(tree, leaf, hours, stores)
    return max(
        (hourly - np.maximum(out_mw * (present - pool), in_mw * (pool - present))).max(axis=1).sum()
        - pool * pool_mwh
        for pool in np.quantile(prices, np.linspace(0, 1, tuning.pool_prices), method="nearest")
    )


def _operating_points(tree: Tree, leaf: Node) -> tuple[list[int], Floats, Floats]:
    """Each fuel-curve point's unit, output and lowest hourly cost."""
    units, points = tree.case.thermal, tree.case.fuel_points
    position = {unit.unit: index for index, unit in enumerate(units)}
    per_t = _least(tree, leaf, tree.case.emissions.co2_price_per_t, tree.case.emissions.co2_price_profile)
    price = np.array(
        [
            _least(tree, leaf, f.fuel_price_per_mmbtu, f.fuel_price_profile) + per_t * f.co2_t_per_mmbtu
            for f in tree.case.fuels
        ]
    )
    for second, row in enumerate(tree.case.dual_fuel, len(units)):
        price[position[row.unit]] = min(price[position[row.unit]], price[second] * row.heat_rate_ratio)
    unit, output_mw = [position[point.unit] for point in points], np.array([p.output_mw for p in points])
    variable = np.array([u.variable_cost_per_mwh or 0.0 for u in units])[unit] * output_mw
    return unit, output_mw, price[unit] * [p.fuel_mmbtu_h for p in points] + variable


def _least(tree: Tree, leaf: Node, price: float, profile: str | None) -> float:
    return float(np.min(price * tree.profile(leaf, profile))) if profile else price


def _available(tree: Tree, leaf: Node) -> Floats:
    """hours x thermal units. A derated unit counts as whole, which can only lower the bound."""
    case = tree.case
    position = {unit.unit: index for index, unit in enumerate(case.thermal)}
    available = np.ones((case.horizon.hours, len(position)))
    for outage in (*case.planned_outages, *tree.scenario(leaf).outages):
        if outage.component in position and not outage.available_share:
            start = case.horizon.hour_of(outage.start)
            available[max(start, 0) : max(start + outage.hours, 0), position[outage.component]] = 0.0
    return available


def _pool_mwh(tree: Tree, leaf: Node, hours: slice, stores: Floats) -> float:
    """All the water there will be, by its best way down at the best efficiency, and all the batteries."""
    case, river, inflow_m3s = tree.case, tree.stores.river, tree.inflows_m3s(leaf)[hours]
    water_m3s_h = (stores[tree.stores.reservoirs] - river.min_hm3) / HM3_PER_M3S_HOUR + inflow_m3s.sum(axis=0)
    rates = [
        max(
            (
                p.output_mw / p.discharge_m3s
                for p in case.turbine_curves
                if p.unit == plant.unit and p.discharge_m3s
            ),
            default=full,
        )
        for plant, full in zip(case.hydro, river.full_mw_per_m3s, strict=True)
    ]
    best = river.best_route(np.array(rates))
    # A pump charges the pool as a battery does, and may add more than it takes.
    gain = (river.enters - river.leaves)[river.pumps] @ best - [pump.mw_per_m3s for pump in case.pumps]
    pumped_mwh = (
        len(inflow_m3s) * np.maximum(gain, 0.0) @ np.array([pump.max_flow_m3s for pump in case.pumps])
    )
    return float(water_m3s_h @ best + pumped_mwh + stores[tree.stores.batteries].sum())
