"""The river: its nodes, all that carries water between them, and operation rules.

Volumes are held in hours of 1 m3/s, for scaling. A `node` is the tree's; the river's are called places here.
"""

from collections import defaultdict

import numpy as np

from tests.support.reference.plants import Plant
from tests.support.reference.tree import HM3, along
from tests.support.reference.units import given


class Water:
    def __init__(self, tree, coupling):
        self.tree, case = tree, tree.case
        self.places = {row.reservoir: row for row in case.water_nodes}
        self.volume = {
            name: {node: tree.var(row.min_volume_hm3 / HM3, row.max_volume_hm3 / HM3) for node in tree.nodes}
            for name, row in self.places.items()
        }
        self._gains = defaultdict(list)  # (place, node): terms in m3/s
        self.on_its_way = defaultdict(list)  # likewise, when the hour ends
        self.plants = [self._add_plant(row) for row in case.hydro]
        for rows, add in (
            (case.channels, self._add_channel),
            (case.pumps, self._add_pump),
            (case.withdrawals, self._add_withdrawal),
            (case.water_nodes, self._add_balance),
        ):
            for row in rows:
                add(row)
        if coupling == "rule":
            for catchment in dict.fromkeys(row.catchment for row in case.water_nodes):
                self._add_rule([name for name, row in self.places.items() if row.catchment == catchment])

    def fix_heads(self):
        """False if no head varies."""
        return sum(plant.fix_head() for plant in self.plants) > 0

    def _carry(self, flows, start, end, delay_h=0, initial_m3s=0, route=None):
        rows = self.tree.case.earlier_flows
        before = {row.hours_before: row.flow_m3s for row in rows if (row.asset, row.quantity) == route}

        def flow(node, lag):
            earlier = self.tree.back(node, lag)
            return flows[earlier] if earlier else before.get(lag - node.hour, initial_m3s)

        for node in self.tree.nodes:
            self._gains[start, node].append(-flows[node])
            self._gains[end, node].append(flow(node, delay_h))
            self.on_its_way[end, node] += [flow(node, lag) for lag in range(delay_h)]

    def _add_plant(self, row):
        start = row.reservoir or row.unit
        plant = Plant(self.tree, row, self.places[start], self.volume[start])
        self._carry(
            plant.discharge,
            start,
            row.downstream,
            row.delay_h,
            row.initial_release_m3s,
            (row.unit, "discharge"),
        )
        self._carry(
            plant.spill,
            start,
            row.spill_to or row.downstream,
            given(row.spill_delay_h, row.delay_h),
            0,
            (row.unit, "spill"),
        )
        return plant

    def _flows(self, series, name, most_m3s):
        tree, flows = self.tree, {}
        for node in tree.nodes:
            most = 0 if tree.out(name, node) else most_m3s and most_m3s * tree.share(name, node)
            flows[node] = tree.series[series][name, node] = tree.var(0, most)
        return flows

    def _add_channel(self, row):
        flows = self._flows("channel_flow_m3s", row.channel, row.max_flow_m3s)
        self._carry(
            flows, row.from_node, row.to_node, row.delay_h, row.initial_flow_m3s, (row.channel, "flow")
        )

    def _add_pump(self, row):
        flows = self._flows("pump_flow_m3s", row.pump, row.max_flow_m3s)
        self._carry(flows, row.from_node, row.to_node)
        for node, flow in flows.items():
            power = self.tree.series["pump_power_mw"][row.pump, node] = row.mw_per_m3s * flow
            self.tree.injection[row.bus, node].append(-power)

    def _add_withdrawal(self, row):
        tree, place = self.tree, self.places[row.node]
        span, empty = (
            place.max_volume_hm3 - place.min_volume_hm3,
            given(row.flow_when_empty_m3s, row.flow_m3s),
        )
        price = HM3 * given(row.penalty_per_hm3, tree.case.penalties.release_violation_per_hm3)
        for node, volume in self.volume[row.node].items():
            fill = (HM3 * volume - place.min_volume_hm3) / span if span else 1
            wanted = tree.profile(row.profile, node, 1.0) * (empty + (row.flow_m3s - empty) * fill)
            taken = tree.series["withdrawal_flow_m3s"][row.withdrawal, node] = tree.var()
            tree.require(taken <= wanted)
            tree.cost[node].append(price * (wanted - taken))
            self._gains[row.node, node].append(-taken)

    def _add_balance(self, row):
        tree, case, name = self.tree, self.tree.case, row.reservoir
        for node, volume in self.volume[name].items():
            tree.series["reservoir_volume_hm3"][name, node] = HM3 * volume
            held = self.volume[name][tree.back(node)] if node.hour else row.initial_volume_hm3 / HM3
            held = held + tree.gifts[name, node] / HM3
            tree.require(
                volume == held + tree.profile(row.inflow_profile, node) + sum(self._gains[name, node])
            )
            for limit in case.volume_limits:
                if limit.unit == name and case.horizon.hour_of(limit.time) == node.hour:
                    tree.require(volume <= limit.max_volume_hm3 / HM3)
            if node.hour == tree.hours - 1:
                price = case.penalties.terminal_shortfall_per_hm3 * HM3
                tree.penalise(node, row.terminal_volume_hm3 / HM3 - volume, price)

    def _add_rule(self, units):
        tree, rules = self.tree, self.tree.case.operation_rules
        gammas = sorted({point.gamma for point in rules if point.unit in units})
        for node in tree.nodes if gammas else ():
            if node.hour + 1 not in tree.case.horizon.boundaries[1:-1]:
                continue
            fills = tree.in_order(len(gammas) - 1)
            for unit in units:
                if points := sorted((p.gamma, p.volume_hm3 / HM3) for p in rules if p.unit == unit):
                    knots = np.interp(gammas, *zip(*points, strict=True)).tolist()
                    miss = self.volume[unit][node] - knots[0] - along(knots, fills)
                    if tree.waivers:
                        for sign in 1, -1:
                            tree.penalise(node, sign * miss, HM3 * tree.waivers.rule_curve_per_hm3)
                    else:
                        tree.require(miss == 0)
