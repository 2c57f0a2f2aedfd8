"""A case's water as one graph. A plant's row is shorthand for a turbine, a spillway and perhaps a node."""

from graphlib import TopologicalSorter

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.case.water import HM3_PER_M3S_HOUR

# The series of a schedule that hold the arcs' flows, in the arcs' order.
ARC_SERIES = (
    "hydro_discharge_m3s",
    "hydro_spill_m3s",
    "channel_flow_m3s",
    "pump_flow_m3s",
    "withdrawal_flow_m3s",
)
SEA = -1  # where water that leaves the system goes


class River:
    """Nodes are `Case.water_nodes`. Arcs are the turbines, spillways, channels, pumps and withdrawals."""

    def __init__(self, case: Case) -> None:
        self.nodes, plants = case.water_nodes, case.hydro
        self.names = [node.reservoir for node in self.nodes]
        self.min_hm3: Floats = np.array([node.min_volume_hm3 for node in self.nodes], float)
        self.max_hm3: Floats = np.array([node.max_volume_hm3 for node in self.nodes], float)
        self.span_hm3: Floats = self.max_hm3 - self.min_hm3

        # Each arc's two ends, its delay, and the names of its flows before the start.
        kinds: list[list[tuple[str, str | None, int, str, str]]] = [
            [(p.reservoir or p.unit, p.downstream, p.delay_h, p.unit, "discharge") for p in plants],
            [
                (
                    p.reservoir or p.unit,
                    p.spill_to or p.downstream,
                    p.delay_h if p.spill_delay_h is None else p.spill_delay_h,
                    p.unit,
                    "spill",
                )
                for p in plants
            ],
            [(c.from_node, c.to_node, c.delay_h, c.channel, "flow") for c in case.channels],
            [(pump.from_node, pump.to_node, 0, "", "") for pump in case.pumps],
            [(withdrawal.node, None, 0, "", "") for withdrawal in case.withdrawals],
        ]
        edges, arcs = np.cumsum([0, *map(len, kinds)]).tolist(), [arc for kind in kinds for arc in kind]
        self.turbines, self.spillways, self.channels, self.pumps, self.withdrawals = map(
            slice, edges[:-1], edges[1:]
        )
        self.position: dict[str | None, int] = {None: SEA} | {name: at for at, name in enumerate(self.names)}
        self.source: Ints = np.array([self.position[arc[0]] for arc in arcs], np.int64)
        self.target: Ints = np.array([self.position[arc[1]] for arc in arcs], np.int64)
        self.delays_h: Ints = np.array([arc[2] for arc in arcs], np.int64) * (self.target != SEA)
        # By hour before the start, oldest first, and arc: the flows that are still on their way.
        self.initial_m3s: Floats = np.zeros((self.delays_h.max(initial=0), len(arcs)))
        for index in np.flatnonzero(self.delays_h).tolist():
            delay_h = int(self.delays_h[index])
            self.initial_m3s[-delay_h:, index] = case.earlier_m3s(*arcs[index][3:], delay_h)
        self.plant_node: Ints = self.source[self.turbines]
        self._own_node = [not plant.reservoir for plant in plants]
        # Arcs x nodes.
        self.leaves: Floats = 1.0 * (self.source[:, None] == np.arange(len(self.nodes)))
        self.enters: Floats = 1.0 * (self.target[:, None] == np.arange(len(self.nodes)))
        # By node, the most that pumps can bring in.
        self.pumped_m3s: Floats = (
            np.array([pump.max_flow_m3s for pump in case.pumps]) @ self.enters[self.pumps]
        )

        # By plant, at a full reservoir.
        self.full_mw_per_m3s: Floats = np.array([plant.mw_per_m3s_full for plant in plants], float)
        for index, plant in enumerate(plants):
            if table := sorted(
                (p.volume_hm3, p.mw_per_m3s) for p in case.head_curves if p.unit == plant.unit
            ):
                volumes, productivities = np.array(table).T
                self.full_mw_per_m3s[index] = np.interp(
                    self.max_hm3[self.plant_node[index]], volumes, productivities
                )

        # The arcs on which water runs by itself, each after all those below it.
        below: dict[int, set[int]] = {node: set() for node in range(SEA, len(self.nodes))}
        for arc in range(self.channels.stop):
            below[int(self.source[arc])].add(int(self.target[arc]))
        rank = {node: at for at, node in enumerate(TopologicalSorter(below).static_order())}
        self._upwards = sorted(range(self.channels.stop), key=lambda arc: rank[int(self.source[arc])])
        # above[i, j]: i is j, or its water can run down to j.
        self.above: Floats = np.eye(len(self.nodes))
        for arc in self._upwards:
            if self.target[arc] != SEA:
                self.above[self.source[arc]] = np.maximum(
                    self.above[self.source[arc]], self.above[self.target[arc]]
                )
        # By node, the energy that a unit of its water stands for.
        given = np.array([node.mwh_per_hm3 for node in self.nodes], float)
        self.mwh_per_hm3: Floats = np.where(
            np.isnan(given),
            self.best_route(self.full_mw_per_m3s * [plant.max_mw > 0 for plant in plants]) / HM3_PER_M3S_HOUR,
            given,
        )

    def best_route(self, by_arc: Floats) -> Floats:
        """By node, the largest sum along any way down. Figures for the turbines alone will do."""
        by_arc, best = np.pad(by_arc, (0, len(self.source) - len(by_arc))), np.zeros(len(self.nodes) + 1)
        for arc in self._upwards:
            best[self.source[arc]] = max(best[self.source[arc]], by_arc[arc] + best[self.target[arc]])
        return best[:-1]

    def most_held_m3s_h(self, max_inflow_m3s: Floats) -> Floats:
        """The most usable water that can ever be in each node and those above it, or on its way from them.

        Look at each node as long ago as its water may take to pass every delay below. Whatever is there now
        was in a reservoir then, has flowed in since, or was on its way at the start.
        """
        since_m3s_h = self.best_route(self.delays_h.astype(float)) * (max_inflow_m3s + self.pumped_m3s)
        at_start_m3s_h = self.initial_m3s.sum(axis=0) @ self.leaves
        return (self.span_hm3 / HM3_PER_M3S_HOUR + since_m3s_h + at_start_m3s_h) @ self.above

    def volumes_hm3(self, schedule: Schedule) -> Floats:
        """By hour and node."""
        return np.hstack([schedule.hydro_volume_hm3[:, self._own_node], schedule.reservoir_volume_hm3])

    def in_transit_hm3(self, recent_m3s: Floats) -> Floats:
        """The water on its way to each node, given the arcs' flows in the last hours, oldest first."""
        age_h = np.arange(len(recent_m3s), 0, -1)[:, None]
        return HM3_PER_M3S_HOUR * (recent_m3s * (age_h <= self.delays_h)).sum(axis=0) @ self.enters
