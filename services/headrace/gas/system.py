"""A gas network as scaled arrays, and the test that decides whether a state of it is good enough."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from headrace.arrays import Floats
from headrace.case.gas import GRAVITY_M_S2, GasNetwork

# The audit's tolerances. A state may use USABLE_TOLERANCE of each.
BALANCE_TOLERANCE_MMBTU_H = 0.1
PRESSURE_TOLERANCE_BAR = 0.01
WEYMOUTH_TOLERANCE = 1e-4  # of the highest pressure limit squared
USABLE_TOLERANCE = 0.48


@dataclass(frozen=True, eq=False)
class States:
    """Scaled flows and squared pressures: a row an hour, or one hour's vectors."""

    flow: Floats
    squared: Floats


class GasSystem:
    """Flows are in units of `flow_unit_mmbtu_h`, and squared pressures of `pressure_unit_bar` squared.

    A flow vector holds the pipes, then the compressors, then the wells. What is shut is left out, parallel
    pipes are one pipe (they see the same pressures, so their constants add), and a node's wells are one well.

    A node's squared pressure is multiplied by its `lift`, which gives what it would be at the foot of a
    column of still gas down to the lowest node. A sloping pipe then obeys the law of a level one.
    """

    def __init__(self, network: GasNetwork) -> None:
        self.network = network
        self.index = {row.node: number for number, row in enumerate(network.nodes)}
        self.nodes = len(network.nodes)
        self.min_bar = np.array([row.min_pressure_bar for row in network.nodes], dtype=float)
        self.max_bar = np.array([row.max_pressure_bar for row in network.nodes], dtype=float)
        self.pressure_unit_bar = float(self.max_bar.max(initial=0.0)) or 1.0
        height_m = np.array([row.height_m for row in network.nodes], dtype=float)
        above_m = height_m - height_m.min(initial=np.inf)
        self.lift = np.exp(2 * GRAVITY_M_S2 * above_m / network.sound_speed_m_s**2)
        self.min_squared = self.lift * (self.min_bar / self.pressure_unit_bar) ** 2
        self.max_squared = self.lift * (self.max_bar / self.pressure_unit_bar) ** 2

        capacity = self._merge_pipes() * self.pressure_unit_bar
        start, end = self.lift[self.pipe_from], self.lift[self.pipe_to]
        capacity /= np.sqrt(start * exprel(np.log(end / start)))  # the mean lift along an even slope
        self.open_compressors = [row for row in network.compressors if row.max_flow_mmbtu_h > 0]
        well_min, well_max = self._merge_wells()
        sizes = np.concatenate([capacity, well_max])
        self.flow_unit_mmbtu_h = float(np.quantile(sizes, 0.3)) if len(sizes) else 1.0
        self.resistance = (self.flow_unit_mmbtu_h / capacity) ** 2

        self.pipes = slice(0, len(capacity))
        self.compressors = slice(self.pipes.stop, self.pipes.stop + len(self.open_compressors))
        self.wells = slice(self.compressors.stop, self.compressors.stop + len(well_max))
        self.flows = self.wells.stop
        self._connect()
        self._limit_flows(well_min, well_max)

    def _merge_pipes(self) -> Floats:
        """Sets each merged pipe's ends and its members' shares of its flow; returns the constants."""
        members: dict[tuple[int, int], list[tuple[int, float]]] = {}
        for number, pipe in enumerate(self.network.pipes):
            start, end = self.index[pipe.from_node], self.index[pipe.to_node]
            if pipe.weymouth_mmbtu_h_per_bar > 0 and start != end:
                signed = pipe.weymouth_mmbtu_h_per_bar * (1 if start < end else -1)
                members.setdefault((min(start, end), max(start, end)), []).append((number, signed))
        self.pipe_from, self.pipe_to = np.array(list(members), dtype=np.int64).reshape(-1, 2).T
        constants = np.array([sum(abs(signed) for _, signed in group) for group in members.values()])
        self._pipe_shares = np.zeros((len(members), len(self.network.pipes)))
        for merged, group in enumerate(members.values()):
            for number, signed in group:
                self._pipe_shares[merged, number] = signed / constants[merged]
        return constants

    def _merge_wells(self) -> tuple[Floats, Floats]:
        limits = np.zeros((self.nodes, 2))
        for well in self.network.supplies:
            limits[self.index[well.node]] += well.min_mmbtu_h, well.max_mmbtu_h
        self.well_node = np.flatnonzero(limits[:, 1] > 0)
        return limits[self.well_node, 0], limits[self.well_node, 1]

    def _connect(self) -> None:
        """`balance @ flow` is the withdrawal at each node, and `drop @ squared` each pipe's drop."""
        node, compressors = np.eye(self.nodes), self.open_compressors
        self.inlet = np.array([self.index[row.from_node] for row in compressors], dtype=np.int64)
        self.outlet = np.array([self.index[row.to_node] for row in compressors], dtype=np.int64)
        self.min_ratio = np.array([row.min_ratio for row in compressors], dtype=float)
        self.max_ratio = np.array([row.max_ratio for row in compressors], dtype=float)
        drawn = 1 + np.array([row.fuel_share for row in compressors], dtype=float)
        inlet, outlet = node[self.inlet], node[self.outlet]
        self.drop = node[self.pipe_from] - node[self.pipe_to]
        self.balance = np.vstack([-self.drop, outlet - drawn[:, None] * inlet, node[self.well_node]]).T
        # `ratio_rows @ squared <= 0`: the least ratios, then the largest.
        inlet, outlet = inlet / self.lift, outlet / self.lift
        self.ratio_rows = np.vstack(
            [self.min_ratio[:, None] ** 2 * inlet - outlet, outlet - self.max_ratio[:, None] ** 2 * inlet]
        )

    def _limit_flows(self, well_min: Floats, well_max: Floats) -> None:
        least = self.flow_for(self.min_squared[self.pipe_from] - self.max_squared[self.pipe_to])
        most = self.flow_for(self.max_squared[self.pipe_from] - self.min_squared[self.pipe_to])
        compressor_max = np.array([row.max_flow_mmbtu_h for row in self.open_compressors], dtype=float)
        unit = self.flow_unit_mmbtu_h
        self.min_flow = np.concatenate([least, np.zeros(len(compressor_max)), well_min / unit])
        self.max_flow = np.concatenate([most, compressor_max / unit, well_max / unit])

    def drop_for(self, flow: Floats) -> Floats:
        """Weymouth's law: the fall in squared pressure along each pipe."""
        in_pipes = flow[..., self.pipes]
        return self.resistance * in_pipes * np.abs(in_pipes)

    def flow_for(self, drop: Floats) -> Floats:
        return np.sign(drop) * np.sqrt(np.abs(drop) / self.resistance)

    def clip(self, states: States) -> States:
        """Puts wells and compressors exactly within their limits, so that any error shows in the balance."""
        flow, rest = states.flow.copy(), slice(self.pipes.stop, None)
        flow[..., rest] = np.clip(flow[..., rest], self.min_flow[rest], self.max_flow[rest])
        return States(flow, np.maximum(states.squared, 0.0))

    def error(self, states: States, withdrawal: Floats) -> Floats:
        """Each hour's worst violation by clipped states, as a multiple of the audit's tolerance."""
        bar = self.pressure_bar(states)
        inlet, outlet = bar[..., self.inlet], bar[..., self.outlet]
        imbalance = np.abs(states.flow @ self.balance.T - withdrawal) * self.flow_unit_mmbtu_h
        beyond_ratio = np.maximum(self.min_ratio * inlet - outlet, outlet - self.max_ratio * inlet)
        errors = [
            imbalance / BALANCE_TOLERANCE_MMBTU_H,
            np.abs(states.squared @ self.drop.T - self.drop_for(states.flow)) / WEYMOUTH_TOLERANCE,
            np.maximum(self.min_bar - bar, bar - self.max_bar) / PRESSURE_TOLERANCE_BAR,
            beyond_ratio / PRESSURE_TOLERANCE_BAR,
        ]
        return np.concatenate(errors, axis=-1).max(axis=-1, initial=0.0)

    def pressure_bar(self, states: States) -> Floats:
        return np.sqrt(states.squared / self.lift) * self.pressure_unit_bar

    def supply_mmbtu_h(self, states: States) -> Floats:
        supply = np.zeros_like(states.squared)
        supply[..., self.well_node] = states.flow[..., self.wells] * self.flow_unit_mmbtu_h
        return supply

    def link_flow_mmbtu_h(self, states: States) -> Floats:
        """Flows in the network's own pipes, then its compressors."""
        is_open = np.array([row.max_flow_mmbtu_h > 0 for row in self.network.compressors], dtype=bool)
        compressed = states.flow[..., self.compressors] @ np.eye(len(is_open))[is_open]
        piped = states.flow[..., self.pipes] @ self._pipe_shares
        return np.concatenate([piped, compressed], axis=-1) * self.flow_unit_mmbtu_h

    def withdrawal_limits(self) -> tuple[Floats, Floats]:
        least, most = np.full(self.nodes, -np.inf), np.full(self.nodes, np.inf)
        for limit in self.network.withdrawal_limits:
            least[self.index[limit.node]] = limit.min_mmbtu_h
            most[self.index[limit.node]] = np.inf if limit.max_mmbtu_h is None else limit.max_mmbtu_h
        return least / self.flow_unit_mmbtu_h, most / self.flow_unit_mmbtu_h
