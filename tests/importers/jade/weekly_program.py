"""JADE's weekly linear program, stated from an imported case. It has no fuel stocks or contingent tiers."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

HM3 = 0.0036


class _Program:
    def __init__(self):
        self.costs, self.bounds, self.rows = [], [], {"eq": [], "ub": []}

    def variable(self, cost=0.0, highest=None, lowest=0.0):
        self.costs.append(cost)
        self.bounds.append((lowest, highest))
        return len(self.costs) - 1

    def soft(self, terms, limit, price):
        """Pays for what the terms exceed the limit by."""
        self.rows["ub"].append(([*terms, (self.variable(price), -1)], limit))

    def least_cost(self):
        parts = {}
        for kind, rows in self.rows.items():
            at, columns, values = zip(
                *((n, *t) for n, (terms, _) in enumerate(rows) for t in terms), strict=True
            )
            parts[f"A_{kind}"] = coo_array((values, (at, columns)), shape=(len(rows), len(self.costs)))
            parts[f"b_{kind}"] = [limit for _, limit in rows]
        solved = linprog(self.costs, bounds=self.bounds, **parts)
        assert solved.success, solved.message
        return solved.fun


def weekly_cost(case):
    """The forecast's least cost, with like hours as one block, and volumes held at week ends only."""
    lp, table = _Program(), np.column_stack(list(case.profiles.values()))
    volumes = {
        n.reservoir: lp.variable(0, n.initial_volume_hm3, n.initial_volume_hm3) for n in case.reservoirs
    }
    ceilings = {
        (row.unit, case.horizon.hour_of(row.time) + 1): row.max_volume_hm3 for row in case.volume_limits
    }
    lakes = [node for node in case.reservoirs if node.max_volume_hm3 > node.min_volume_hm3]
    for first, end in pairwise(case.horizon.boundaries):
        change = {lake.reservoir: [(volumes[lake.reservoir], 1)] for lake in lakes}
        _, examples, counts = np.unique(table[first:end], axis=0, return_index=True, return_counts=True)
        for hour, hours in zip(first + examples, counts, strict=True):
            for node, terms in _block(lp, case, hour, hours).items():
                if node in change:
                    change[node] += [(flow, sign * HM3 * hours) for flow, sign in terms]
                elif node:
                    lp.rows["eq"].append((terms, 0))
        for lake in lakes:
            top = ceilings.get((lake.reservoir, end), lake.max_volume_hm3)
            volumes[lake.reservoir] = lp.variable(0, top, lake.min_volume_hm3)
            lp.rows["eq"].append(([*change[lake.reservoir], (volumes[lake.reservoir], -1)], 0))
    lacking = [(volumes[lake.reservoir], -lake.mwh_per_hm3) for lake in lakes]
    values = [*(row.value_per_unit for row in case.terminal_values), 0]
    for row, (value, following) in zip(case.terminal_values, pairwise(values), strict=True):
        lp.soft(lacking, -row.up_to, value - following)
    return lp.least_cost()


def _block(lp, case, hour, hours):
    """Adds its power balances and flow limits, and returns the flows into each node."""

    def at(profile):
        return case.profiles[profile][hour] if profile else 1.0

    time, power, water, flows = case.horizon.time_of(hour), defaultdict(list), defaultdict(list), {}
    shares = {}
    for row in case.availability:
        out = (row.from_time and time < row.from_time) or (row.until_time and time >= row.until_time)
        shares[row.component] = 0.0 if out else at(row.profile)
    co2_per_t = case.emissions.co2_price_per_t * at(case.emissions.co2_price_profile)
    for unit in case.thermal:
        fuel = unit.fuel_price_per_mmbtu * at(unit.fuel_price_profile) + unit.co2_t_per_mmbtu * co2_per_t
        price = unit.variable_cost_per_mwh + unit.heat_rate_mmbtu_per_mwh * fuel
        power[unit.bus].append((lp.variable(hours * price, unit.max_mw * shares.get(unit.unit, 1)), 1))
    for plant in case.hydro:
        price = plant.variable_cost_per_mwh * plant.mw_per_m3s_full
        turbine = lp.variable(hours * price, plant.max_discharge_m3s * shares.get(plant.unit, 1))
        flows[plant.unit] = spill = lp.variable()
        power[plant.bus].append((turbine, plant.mw_per_m3s_full))
        water[plant.reservoir] += [(turbine, -1), (spill, -1)]
        water[plant.downstream] += [(turbine, 1), (spill, 1)]
    for channel in case.channels:
        flows[channel.channel] = flow = lp.variable()
        water[channel.from_node].append((flow, -1))
        water[channel.to_node].append((flow, 1))
    for node in (node for node in case.reservoirs if node.inflow_profile):
        water[node.reservoir].append((lp.variable(0, at(node.inflow_profile), at(node.inflow_profile)), 1))
    for limit in case.water_limits:
        sign = 1 if limit.side == "max" else -1
        lp.soft([(flows[limit.asset], sign)], sign * limit.value, limit.penalty_per_hm3 * HM3 * hours)
    for link in case.dc_links:
        for forward, sender, receiver, limit_mw in (
            (True, link.from_bus, link.to_bus, link.limit_mw * at(link.limit_profile)),
            (False, link.to_bus, link.from_bus, link.reverse_limit_mw * at(link.reverse_limit_profile)),
        ):
            below_mw = 0
            for up_to_mw, share in case.loss_tranches(link.link, forward) or [(limit_mw, 0)]:
                flow = lp.variable(0, max(0, min(up_to_mw, limit_mw) - below_mw))
                power[sender].append((flow, -1 - share / 2))
                power[receiver].append((flow, 1 - share / 2))
                below_mw = up_to_mw
    for load in case.loads:
        load_mw = load.peak_mw * at(load.profile)
        for row in (row for row in case.shedding if row.bus == load.bus):
            most_mw = row.share * at(row.share_profile) * load_mw
            power[load.bus].append((lp.variable(hours * row.price_per_mwh, most_mw), 1))
        fixed_mw = sum(row.capacity_mw * at(row.profile) for row in case.renewables if row.bus == load.bus)
        lp.rows["ub"].append(([(mw, -sign) for mw, sign in power[load.bus]], fixed_mw - load_mw))
    return water
