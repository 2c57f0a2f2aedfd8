"""A gas network over some hours, as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from headrace.arrays import Floats
from headrace.case.gas import GRAVITY_M_S2, GasNetwork

Available = Callable[[Sequence[str]], Floats]  # by hour, the share of each named component that can be used


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row an hour. Pressures are at the hour's end, and a corridor's flow is the mean of its ends'."""

    pressure_bar: Floats
    flow_mmbtu_h: Floats  # by corridor
    compressed_mmbtu_h: Floats
    supply_mmbtu_h: Floats  # by node
    opening_mmbtu: Floats  # by pipe that holds gas, before the first hour


class PackedNetwork:
    """Parallel pipes see the same pressures, so they are one *corridor*, whose constant is the sum of theirs.

    Its law is `(at_tail x p_tail)² - (at_head x p_head)² = g|g|`, where g is its flow over its constant.
    """

    def __init__(self, network: GasNetwork, available: Available) -> None:
        self.network, nodes, pipes = network, network.nodes, network.pipes
        index, node = {row.node: at for at, row in enumerate(nodes)}, np.eye(len(nodes))

        def ends(links: Sequence[object], end: str) -> np.ndarray:
            return np.array([index[getattr(link, end)] for link in links], np.int64)

        self.min_bar, self.max_bar = _values(nodes, "min_pressure_bar"), _values(nodes, "max_pressure_bar")
        self.top_bar = float(self.max_bar.max())
        start, end = ends(pipes, "from_node"), ends(pipes, "to_node")
        pairs, corridor = np.unique(np.sort([start, end], axis=0), axis=1, return_inverse=True)
        self.tail, self.head, self._corridor = pairs[0], pairs[1], corridor.ravel()
        height_m = _values(nodes, "height_m")
        climb = 2 * GRAVITY_M_S2 * (height_m[self.head] - height_m[self.tail]) / network.sound_speed_m_s**2
        self.at_tail, self.at_head = exprel(climb) ** -0.5, exprel(-climb) ** -0.5
        own = _values(pipes, "weymouth_mmbtu_h_per_bar") * available([pipe.pipe for pipe in pipes])
        self.constant: Floats = own @ np.eye(len(self.tail))[self._corridor]  # by hour
        self.is_open = self.constant > 0
        self.bar_per_flow: Floats = self.is_open / np.where(self.is_open, self.constant, 1.0)
        self._of_corridor = own * self.bar_per_flow[:, self._corridor] * np.where(start <= end, 1.0, -1.0)
        self.hours = len(self.constant)

        per_bar = _values(pipes, "linepack_mmbtu_per_bar")
        self.packed = np.flatnonzero(per_bar)
        # `packing @ drawn` is what filling the pipes takes from the nodes: half at each end.
        self.drawn: Floats = (node[start] + node[end])[self.packed] / 2
        self.holding: Floats = self.drawn.T * per_bar[self.packed]  # `pressures @ holding` is what each holds
        self.least_mmbtu, self.most_mmbtu = self.min_bar @ self.holding, self.max_bar @ self.holding

        stations = network.compressors
        self.inlet, self.outlet = ends(stations, "from_node"), ends(stations, "to_node")
        self.min_ratio, self.max_ratio = _values(stations, "min_ratio"), _values(stations, "max_ratio")
        self.most_compressed_mmbtu_h = _values(stations, "max_flow_mmbtu_h") * available(
            [station.compressor for station in stations]
        )
        # `flows @ these` is what they bring to the nodes.
        self.piped: Floats = node[self.head] - node[self.tail]
        self.compressed = (
            node[self.outlet] - (1 + _values(stations, "fuel_share"))[:, None] * node[self.inlet]
        )

        wells = network.supplies
        share = available([well.supply for well in wells])
        self.at_node = at_node = node[ends(wells, "node")]
        self.least_supply_mmbtu_h = share * _values(wells, "min_mmbtu_h") @ at_node
        self.most_supply_mmbtu_h = share * _values(wells, "max_mmbtu_h") @ at_node

    def flow_for(self, tail_bar: Floats, head_bar: Floats) -> Floats:
        """By hour and corridor, the flow between these pressures."""
        drop = (self.at_tail * tail_bar) ** 2 - (self.at_head * head_bar) ** 2
        return self.constant * np.sign(drop) * np.sqrt(np.abs(drop))

    @property
    def flow_range_mmbtu_h(self) -> tuple[Floats, Floats]:
        """As far as the pressure limits alone confine it."""
        low, high = self.min_bar, self.max_bar
        return self.flow_for(low[self.tail], high[self.head]), self.flow_for(high[self.tail], low[self.head])

    def breach(self, pressure_bar: Floats, flow_mmbtu_h: Floats) -> Floats:
        """By hour and corridor, how far the drop in squared pressure is above what the flow causes."""
        g = flow_mmbtu_h * self.bar_per_flow
        tail, head = self.at_tail * pressure_bar[:, self.tail], self.at_head * pressure_bar[:, self.head]
        return (tail**2 - head**2 - g * np.abs(g)) * self.is_open

    def link_flow_mmbtu_h(self, trajectory: Trajectory) -> Floats:
        """Flows in the network's own pipes, then its compressors."""
        piped = trajectory.flow_mmbtu_h[:, self._corridor] * self._of_corridor
        return np.hstack([piped, trajectory.compressed_mmbtu_h])

    def by_link(self, by_packed_pipe: Floats) -> Floats:
        """With zeros for the links that hold nothing."""
        table = np.zeros((len(by_packed_pipe), len(self.network.pipes) + len(self.inlet)))
        table[:, self.packed] = by_packed_pipe
        return table


def _values(rows: Sequence[object], column: str) -> Floats:
    return np.array([getattr(row, column) for row in rows], float)
