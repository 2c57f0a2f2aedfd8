"""The gas network, stores and contracts.

The pipe law is relaxed to "the drop in squared pressure is at least the flow's", with a binary for the
direction, and met by tangents. `settle` then shows whether the law holds exactly at those flows.
"""

import math
from collections import defaultdict

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

from tests.support.reference.grid import reachable
from tests.support.reference.supply import add_drive, add_interruptible_load, add_well, limit_well_days

_FIRST_TANGENTS = 8
_CONVERGED = 1e-7  # of the highest pressure limit, squared


class Gas:
    _POWER = 2  # of the pressures that its variables are

    def __init__(self, tree, fuel):
        self.tree, case = tree, tree.case
        self._top = max((row.max_pressure_bar for row in case.gas_nodes), default=1)
        self._nodes = {row.node: row for row in case.gas_nodes}
        self._net = defaultdict(list)  # (gas node, node): terms in MMBtu/h
        self._arcs = defaultdict(list)  # node: (drop, flow over the pipe's largest)
        self._is_open = {}  # (compressor, node): its bypass's binary
        self._ways = {pipe: self._directions(pipe) for pipe in case.pipes}
        self.burnt = {}  # (contract, a window's last node)
        self._add_stores()
        for node in tree.nodes:
            self._add_hour(node, fuel)
        limit_well_days(tree)
        for contract in case.gas_contracts:
            self._add_contract(contract, fuel)

    def _limits(self, place):
        row = self._nodes[place]
        return (row.min_pressure_bar / self._top) ** 2, (row.max_pressure_bar / self._top) ** 2

    def _climb(self, pipe):
        """e^s, and the pipe's effective length over its true one."""
        rise_m = self._nodes[pipe.to_node].height_m - self._nodes[pipe.from_node].height_m
        s = 2 * 9.80665 * rise_m / self.tree.case.gas_properties.sound_speed_m_s**2
        return math.exp(s), math.expm1(s) / s if s else 1.0

    def _directions(self, pipe):
        """+1 and -1, less any way that leads from no source or to no use."""
        case = self.tree.case
        arcs = [(link.from_node, link.to_node) for link in case.pipes + case.compressors if link is not pipe]
        arcs += [(other.to_node, other.from_node) for other in case.pipes if other is not pipe]
        arcs += [(row.to_node, row.from_node) for row in case.compressors if row.bypass_mmbtu_h]
        fed = reachable({row.node for row in case.gas_supplies + case.gas_storage}, arcs)
        uses = {row.node for row in case.gas_loads + case.gas_storage} | {u.gas_node for u in case.thermal}
        drained = reachable(uses, [arc[::-1] for arc in arcs])
        ways = {1: (pipe.from_node, pipe.to_node), -1: (pipe.to_node, pipe.from_node)}
        return [way for way, (tail, head) in ways.items() if tail in fed and head in drained]

    def _add_stores(self):
        tree = self.tree
        for store in tree.case.gas_storage:
            level = {None: store.initial_mmbtu}
            for node in tree.nodes:
                key = (store.storage, node)
                filling, emptying = tree.var(0, 1), tree.var(0, 1)  # shares of the hour
                tree.require(filling + emptying <= 1)
                taken, given = filling * store.max_injection_mmbtu_h, emptying * store.max_withdrawal_mmbtu_h
                injection = tree.series["gas_storage_injection_mmbtu_h"][key] = taken - given
                level[node] = tree.series["gas_storage_level_mmbtu"][key] = tree.var(0, store.max_mmbtu)
                before = level[tree.back(node)] + tree.gifts[key]
                tree.require(
                    level[node]
                    == before * (1 - store.loss_share_per_day) ** (1 / 24)
                    + taken * store.injection_efficiency
                    - given / store.withdrawal_efficiency
                )
                tree.series["gas_storage_loss_mmbtu_h"][key] = before + injection - level[node]
                if (slowest := store.empty_withdrawal_mmbtu_h) is not None and store.max_mmbtu:
                    fullness = level[node] / (store.full_rate_mmbtu or store.max_mmbtu)
                    tree.require(given <= slowest * (1 - fullness) + store.max_withdrawal_mmbtu_h * fullness)
                self._net[store.node, node].append(-injection)
                if node.hour == tree.hours - 1:
                    price = tree.case.penalties.gas_curtailment_per_mmbtu
                    tree.penalise(node, store.terminal_mmbtu - level[node], price)

    def _add_pressures(self, node):
        return {place: self.tree.var(*self._limits(place)) for place in self._nodes}

    def _add_hour(self, node, fuel):
        tree, case = self.tree, self.tree.case
        squared = self._add_pressures(node)
        for pipe in case.pipes:
            self._carry(pipe.pipe, pipe, node, self._add_pipe(pipe, node, squared), 0)
        for unit in case.compressors:
            share, inlet, outlet = (
                tree.share(unit.compressor, node),
                squared[unit.from_node],
                squared[unit.to_node],
            )
            flow = tree.var(0, share * unit.max_flow_mmbtu_h)
            self._carry(unit.compressor, unit, node, flow, unit.fuel_share)
            add_drive(tree, unit, node, flow)
            is_open = self._add_bypass(unit, node, flow, outlet - inlet) if unit.bypass_mmbtu_h else 0
            if share:
                tree.require(outlet >= unit.min_ratio**self._POWER * (inlet - is_open))
                tree.require(outlet <= unit.max_ratio**self._POWER * inlet + is_open)
        for load in case.gas_loads:
            self._net[load.node, node].append(-add_interruptible_load(tree, load, node))
        for place in self._nodes:
            supply = sum(add_well(tree, well, node) for well in case.gas_supplies if well.node == place)
            firm = sum(
                row.peak_mmbtu_h * tree.profile(row.profile, node)
                for row in case.gas_loads
                if row.node == place and row.interruption_price_per_mmbtu is None
            )
            curtailed = tree.var(0, firm)
            burnt = sum(fuel[unit.unit, node] for unit in case.thermal if unit.gas_node == place)
            row = tree.require(supply + sum(self._net[place, node]) + curtailed - firm - burnt == 0)
            tree.priced["gas_node_price_per_mmbtu", place, node].append(row)
            tree.cost[node].append(case.penalties.gas_curtailment_per_mmbtu * curtailed)
            tree.series["gas_node_supply_mmbtu_h"][place, node] = supply
            tree.series["gas_node_curtailed_mmbtu_h"][place, node] = curtailed

    def _add_bypass(self, unit, node, flow, rise):
        tree, most = self.tree, unit.bypass_mmbtu_h
        is_open = self._is_open[unit.compressor, node] = tree.binary()
        around = tree.series["gas_link_bypass_mmbtu_h"][unit.compressor, node] = tree.var(-most, most)
        for sign in 1, -1:
            tree.require(sign * around <= most * is_open)
            tree.require(sign * rise <= 1 - is_open)
        if not unit.min_ratio <= 1 <= unit.max_ratio:
            tree.require(flow <= unit.max_flow_mmbtu_h * (1 - is_open))
        self._carry(unit.compressor, unit, node, around, 0)
        tree.series["gas_link_flow_mmbtu_h"][unit.compressor, node] = flow + around
        return is_open

    def _carry(self, name, link, node, flow, fuel_share):
        self.tree.series["gas_link_flow_mmbtu_h"][name, node] = flow
        for series in "gas_link_linepack_mmbtu", "gas_link_packing_mmbtu_h", "gas_link_bypass_mmbtu_h":
            self.tree.series[series].setdefault((name, node), 0)
        self._net[link.from_node, node].append(-(1 + fuel_share) * flow)
        self._net[link.to_node, node].append(flow)

    def _largest_flow(self, pipe, node):
        constant = pipe.weymouth_mmbtu_h_per_bar / self._climb(pipe)[1] ** 0.5
        return constant * self.tree.share(pipe.pipe, node) * self._top

    def _add_pipe(self, pipe, node, squared):
        tree, ways, flow, difference = self.tree, self._ways[pipe], 0, 0
        if not (scale := self._largest_flow(pipe, node)):
            return 0
        forward = tree.binary() if len(ways) == 2 else None
        factor = {pipe.from_node: 1.0, pipe.to_node: self._climb(pipe)[0]}
        for way in ways:
            tail, head = (pipe.from_node, pipe.to_node)[::way]
            widest = max(factor[tail] * self._limits(tail)[1] - factor[head] * self._limits(head)[0], 0)
            drop, part = tree.var(0, widest), tree.var(0, widest**0.5)
            if forward is not None:
                chosen = forward if way == 1 else 1 - forward
                tree.require(drop <= widest * chosen)
                tree.require(part <= widest**0.5 * chosen)
            for point in np.linspace(0, widest**0.5, _FIRST_TANGENTS + 1)[1:].tolist():
                self._add_tangent(drop, part, point)
            self._arcs[node].append((drop, part))
            flow, difference = flow + way * scale * part, difference + way * drop
        tree.require(squared[pipe.from_node] - factor[pipe.to_node] * squared[pipe.to_node] == difference)
        return flow

    def _add_tangent(self, drop, part, point):
        self.tree.require(100 * drop >= 100 * (2 * point * part - point**2))

    def settle(self):
        """Finds true pressures for the latest flows, or else adds tangents. True if every hour has them."""
        failed = [node for node in self.tree.nodes if self._nodes and not self._find_pressures(node)]
        for node in failed:
            for drop, part in self._arcs[node]:
                if part.value**2 > drop.value + _CONVERGED:
                    self._add_tangent(drop, part, part.value)
                    self._add_tangent(drop, part, max(drop.value, 0) ** 0.5)
        return not failed

    def _find_pressures(self, node):
        tree, places = self.tree, list(self._nodes)
        unit = dict(zip(places, np.eye(len(places)), strict=True))
        rows = [(np.zeros(len(places)), 0)]
        for pipe in tree.case.pipes:
            if scale := self._largest_flow(pipe, node):
                part = pyo.value(tree.series["gas_link_flow_mmbtu_h"][pipe.pipe, node]) / scale
                difference = unit[pipe.from_node] - self._climb(pipe)[0] * unit[pipe.to_node]
                drop = part * abs(part)
                rows += [(difference, drop + 2 * _CONVERGED), (-difference, 2 * _CONVERGED - drop)]
        for link in tree.case.compressors:
            inlet, outlet = unit[link.from_node], unit[link.to_node]
            if pyo.value(self._is_open.get((link.compressor, node), 0)) > 0.5:
                rows += [(inlet - outlet, 0), (outlet - inlet, 0)]
            elif tree.share(link.compressor, node):
                rows += [(link.min_ratio**2 * inlet - outlet, 0), (outlet - link.max_ratio**2 * inlet, 0)]
        found = linprog(-np.ones(len(places)), *zip(*rows, strict=True), bounds=[*map(self._limits, places)])
        for place, squared in zip(places, found.x, strict=True) if found.success else ():
            tree.series["gas_node_pressure_bar"][place, node] = self._top * max(squared, 0) ** 0.5
        return found.success

    def _add_contract(self, contract, fuel):
        tree, horizon = self.tree, self.tree.case.horizon
        window_of = {
            "hour": lambda hour: hour,
            "day": lambda hour: horizon.time_of(hour).date(),
            "period": lambda hour: sum(hour >= boundary for boundary in horizon.boundaries),
            "horizon": lambda hour: 0,
        }[contract.window]
        windows = defaultdict(list)
        for scenario, path in tree.paths.items():
            for node in path:
                windows[scenario, window_of(node.hour)].append(node)
        for nodes in dict.fromkeys(map(tuple, windows.values())):
            burnt = sum(fuel[unit, node] for unit in contract.units for node in nodes)
            hours = len(nodes)
            if nodes[0].hour == 0:
                burnt += contract.initial_mmbtu
                since_midnight = horizon.start.hour * (contract.initial_mmbtu > 0)
                hours += since_midnight if contract.initial_h is None else contract.initial_h
            self.burnt[contract.contract, nodes[-1]] = burnt
            if contract.max_mmbtu is not None:
                tree.limit(nodes[-1], burnt - contract.max_mmbtu, "fuel_cap_per_mmbtu")
            owed = contract.take_or_pay_mmbtu * (hours / 24 if contract.window == "day" else 1)
            tree.penalise(nodes[-1], owed - burnt, contract.shortfall_price_per_mmbtu)
