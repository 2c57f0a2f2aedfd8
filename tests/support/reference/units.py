"""Commitment and fuel."""

from itertools import pairwise

import numpy as np

from headrace.case.waivers import may_run_dry
from tests.support.reference.tree import along


def given(value, default):
    return default if value is None else value


class Commitment:
    """Status, starts, stops and output of one thermal or hydro unit."""

    def __init__(self, tree, unit, kind, *, up, down, start_limit, stop_limit, dry):
        self.tree, self.unit, self.up, self.start_limit = tree, unit, up, start_limit
        self.before_stop = given(getattr(unit, "shutdown_capacity_mw", None), stop_limit)
        self.stop_limit, self.waivable = stop_limit, bool(dry and tree.waivers)
        self.on, self.output = {None: int(unit.initial_h > 0)}, {None: unit.initial_mw}
        self.start, self.stop, self._off_h = {}, {}, {None: max(-unit.initial_h, 0)}
        for node in tree.nodes:
            on = self.on[node] = tree.series[f"{kind}_on"][unit.unit, node] = tree.binary()
            output = self.output[node] = tree.series[f"{kind}_output_mw"][unit.unit, node] = tree.var()
            start, stop = self.start[node], self.stop[node] = tree.var(0, 1), tree.var(0, 1)
            before = tree.back(node)
            tree.require(on - self.on[before] == start - stop)
            tree.require(start <= on)
            tree.require(output >= unit.min_mw * on)
            tree.require(output <= self.highest(node) * on)
            tree.require(output <= self.reach(node))
            if self.out(node):
                tree.require(on == 0)
            else:
                allowed = down * on + stop_limit * stop + unit.max_mw * tree.newly_derated(unit.unit, node)
                tree.limit(node, self.output[before] - output - allowed, dry and "ramp_per_mw")
            self._minimum_times(node)
            tree.injection[unit.bus, node].append(output)
            tree.cost[node].append(unit.startup_cost * start + unit.variable_cost_per_mwh * output)

    def highest(self, node):
        return self.tree.share(self.unit.unit, node) * self.unit.max_mw

    def out(self, node):
        """A derate below the lowest output, or the lowest discharge, is an outage."""
        unit, share = self.unit, self.tree.share(self.unit.unit, node)
        least, most = getattr(unit, "min_discharge_m3s", 0), getattr(unit, "max_discharge_m3s", 0)
        return share == 0 or self.highest(node) < unit.min_mw - 1e-9 or share * most < least - 1e-9

    def reach(self, node):
        """The highest output that the ramp or the start-up limit allows."""
        before = self.tree.back(node)
        return self.output[before] + self.up * self.on[before] + self.start_limit * self.start[node]

    def held_off(self, node, *, since=0):
        """1 if a stop `since` or more hours ago still keeps the unit off."""
        unit = self.unit
        stops = sum(self.stop[past] for past in self.tree.recent(node, max(unit.min_down_h, 1))[since:])
        return stops + int(unit.initial_h < 0 and node.hour - unit.initial_h < unit.min_down_h)

    def _minimum_times(self, node):
        tree, unit = self.tree, self.unit
        holds = []  # each is 1 if it holds the unit on
        for past in tree.recent(node, max(unit.min_up_h, 1)):
            holds.append(self.start[past])
            if self.out(past):
                break  # an outage releases every earlier start
        else:
            holds.append(int(unit.initial_h > 0 and node.hour + unit.initial_h < unit.min_up_h))
        tree.require(self.held_off(node) <= 1 - self.on[node])
        must_run = getattr(unit, "must_run", False) and not self.out(node)
        if self.waivable:
            off_h = self._off_h[tree.back(node)]  # had it never been forced off
            due = must_run and (off_h == 0 or off_h >= unit.min_down_h)
            self._off_h[node] = 0 if due else off_h + 1
            waived = tree.var()
            tree.cost[node].append(tree.waivers.stop_per_h * waived)
            for hold in *holds, int(due):
                tree.require(hold <= self.on[node] + waived)
        else:
            tree.require(sum(holds) <= self.on[node])
            if must_run:
                tree.require(self.on[node] + self.held_off(node, since=1) >= 1)


def add_thermal(tree):
    """Returns each unit's commitment, and its fuel by (unit, node)."""
    fleet, fuel = [], {}
    for unit, dry in zip(tree.case.thermal, may_run_dry(tree.case), strict=False):
        state = Commitment(
            tree,
            unit,
            "thermal",
            up=unit.ramp_up_mw_h,
            down=unit.ramp_down_mw_h,
            start_limit=given(unit.startup_limit_mw, max(unit.min_mw, unit.ramp_up_mw_h)),
            stop_limit=given(unit.shutdown_limit_mw, max(unit.min_mw, unit.ramp_down_mw_h)),
            dry=dry,
        )
        fleet.append(state)
        fuel |= _add_fuel(tree, state)
        _add_startup_tiers(tree, state)
        for node in tree.nodes:
            if not state.out(node):
                tree.cost[node].append(unit.shutdown_cost * state.stop[node])
    return fleet, fuel


def _add_fuel(tree, state):
    case, unit, fuel = tree.case, state.unit, {}
    points = sorted((p.output_mw, p.fuel_mmbtu_h) for p in case.fuel_points if p.unit == unit.unit)
    mw, mmbtu = zip(*points, strict=True)
    convex = (np.diff(np.diff(mmbtu) / np.diff(mw)) >= 0).all()
    # Cost alone fills a convex curve in order, unless something rewards wasting fuel.
    rewarded = any(unit.unit in c.units and c.take_or_pay_mmbtu for c in case.gas_contracts)
    rewarded |= unit.gas_node is not None and any(well.min_mmbtu_h for well in case.gas_supplies)
    rewarded |= any("mmbtu" in term.quantity or term.quantity == "co2_t" for term in case.constraint_terms)
    for node in tree.nodes:
        on = state.on[node]
        price = unit.fuel_price_per_mmbtu * tree.profile(unit.fuel_price_profile, node, 1.0)
        per_t = case.emissions.co2_price_per_t * tree.profile(case.emissions.co2_price_profile, node, 1.0)
        price += per_t * unit.co2_t_per_mmbtu
        fills = tree.in_order(len(mw) - 1, on, ordered=rewarded or price <= 0 or not convex)
        tree.require(state.output[node] == mw[0] * on + along(mw, fills))
        fuel[unit.unit, node] = mmbtu[0] * on + along(mmbtu, fills)
        for row in (row for row in case.dual_fuel if row.unit == unit.unit):
            heat, first = fuel[unit.unit, node], tree.var()
            second = tree.series["dual_fuel_second_fuel_mmbtu_h"][unit.unit, node] = tree.var()
            tree.require(first + second / row.heat_rate_ratio == heat)
            tree.require(first >= (1 - row.max_share) * heat)
            fuel[unit.unit, node] = first
            paid = row.fuel_price_per_mmbtu * tree.profile(row.fuel_price_profile, node, 1.0)
            tree.cost[node].append((paid + per_t * row.co2_t_per_mmbtu) * second)
        tree.cost[node].append(price * fuel[unit.unit, node])
    return fuel


def add_fuel_stocks(tree, fuel):
    for stock in tree.case.fuel_stocks:
        level = {None: stock.initial_mmbtu}
        for node in tree.nodes:
            delivered = stock.delivery_mmbtu_h * tree.profile(stock.delivery_profile, node, 1.0)
            refused = tree.series["fuel_stock_refused_mmbtu_h"][stock.stock, node] = tree.var(0, delivered)
            level[node] = tree.series["fuel_stock_level_mmbtu"][stock.stock, node] = tree.var(
                0, stock.max_mmbtu
            )
            burnt = sum(fuel[unit, node] for unit in stock.units)
            seconds = tree.series["dual_fuel_second_fuel_mmbtu_h"]
            burnt += sum(seconds[row.unit, node] for row in tree.case.dual_fuel if row.stock == stock.stock)
            tree.require(
                level[node]
                == level[tree.back(node)] + tree.gifts[stock.stock, node] + delivered - refused - burnt
            )
            if node.hour == tree.hours - 1:
                price = tree.case.penalties.gas_curtailment_per_mmbtu
                tree.penalise(node, stock.terminal_mmbtu - level[node], price)


def _add_startup_tiers(tree, state):
    unit = state.unit
    tiers = sorted((t.off_h, t.startup_cost) for t in tree.case.startup_costs if t.unit == unit.unit)
    for (_, warmer_cost), (off_h, cost) in pairwise([(0, unit.startup_cost), *tiers]):
        for node in tree.nodes:
            if node.hour + max(-unit.initial_h, 0) < off_h:
                continue
            cold, earlier = tree.var(), [state.on[past] for past in tree.recent(node, off_h + 1)[1:]]
            tree.require(cold >= state.start[node] - sum(earlier))
            for ceiling in state.start[node], *(1 - on for on in earlier):
                tree.require(cold <= ceiling)
            tree.cost[node].append((cost - warmer_cost) * cold)
