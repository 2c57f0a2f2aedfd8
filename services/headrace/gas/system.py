"""A gas network as scaled arrays, and the test that decides whether a state of it is good enough."""

from copy import copy
from dataclasses import dataclass
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import exprel

from headrace.arrays import Bools, Floats, Ints
from headrace.case.gas import GRAVITY_M_S2, GasNetwork

# The audit's tolerances. A state may use USABLE_TOLERANCE of each.
BALANCE_TOLERANCE_MMBTU_H = 0.1
PRESSURE_TOLERANCE_BAR = 0.01
WEYMOUTH_TOLERANCE = 1e-4  # of the highest pressure limit squared
USABLE_TOLERANCE = 0.48

Sparse: TypeAlias = csr_array


@dataclass(frozen=True, eq=False)
class States:
    """Scaled flows and squared pressures: a row an hour, or one hour's vectors."""

    flow: Floats
    squared: Floats


@dataclass(frozen=True, eq=False)
class Attempt:
    """The best state found for each hour, and its `error` in tolerances."""

    states: States
    bypassed: Bools  # hours x stations
    error: Floats
    # The scaled change that each hour needs, and each node's part in it. Where `settled`, they lead to a
    # deliverable withdrawal that is locally the nearest. Elsewhere they are first-order estimates.
    distance: Floats
    price: Floats
    law_price: Floats  # by pipe: how much the distance hangs on its law
    settled: Bools

    def improve(self, hours: Ints, other: "Attempt") -> Bools:
        """Takes what is better from an attempt at these hours, and says where that was."""
        nearer = (other.settled == self.settled[hours]) & (other.distance < 0.99 * self.distance[hours])
        better = (other.error <= USABLE_TOLERANCE) | nearer | (other.settled & ~self.settled[hours])
        better &= (self.error[hours] > USABLE_TOLERANCE) | (other.error < self.error[hours])
        for ours, theirs in zip(self._arrays(), other._arrays(), strict=True):
            ours[hours[better]] = theirs[better]
        return better

    def of(self, hours: Ints | list[int]) -> "Attempt":
        flow, squared, *rest = (array[hours] for array in self._arrays())
        return Attempt(States(flow, squared), *rest)

    def _arrays(self) -> tuple[Any, ...]:
        flow, squared = self.states.flow, self.states.squared
        return (
            flow,
            squared,
            self.bypassed,
            self.error,
            self.distance,
            self.price,
            self.law_price,
            self.settled,
        )


class GasSystem:
    """Flows are in units of `flow_unit_mmbtu_h`, and squared pressures of `pressure_unit_bar` squared.

    A flow vector holds the pipes, the compressors, the bypasses forwards and then backwards, and the wells.
    What is shut is left out, parallel pipes are one pipe (they see the same pressures, so their constants
    add), and a node's wells are one well.

    A `station` is a compressor with a bypass. Until `set_to` chooses, its limits are wide enough for both.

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
        is_open = [row.max_flow_mmbtu_h > 0 or row.bypass_mmbtu_h > 0 for row in network.compressors]
        self._compressor_link = len(network.pipes) + np.flatnonzero(is_open)
        self.open_compressors = list(compress(network.compressors, is_open))
        self.stations = np.flatnonzero(self._of_compressors("bypass_mmbtu_h"))
        low, high = (self._of_compressors(ratio)[self.stations] for ratio in ("min_ratio", "max_ratio"))
        self.idle_if_bypassed = (low > 1) | (high < 1)  # an open bypass holds the ratio at 1
        self.bypassed = np.zeros(len(self.stations), dtype=bool)
        well_min, well_max = self._merge_wells()
        sizes = np.concatenate([capacity, well_max])
        self.flow_unit_mmbtu_h = float(np.quantile(sizes, 0.3)) if len(sizes) else 1.0
        # Pipes far larger than all the gas there is would make the solver's tolerances pass the audit's.
        given = well_max.sum() + sum(max(-limit.min_mmbtu_h, 0.0) for limit in network.withdrawal_limits)
        if given > 0 and len(network.withdrawal_limits) == self.nodes:
            self.flow_unit_mmbtu_h = min(self.flow_unit_mmbtu_h, 10 * float(given))
        self.resistance = (self.flow_unit_mmbtu_h / capacity) ** 2

        self.pipes = slice(0, len(capacity))
        self.compressors = slice(self.pipes.stop, self.pipes.stop + len(self.open_compressors))
        self.bypasses = slice(self.compressors.stop, self.compressors.stop + 2 * len(self.stations))
        self.wells = slice(self.bypasses.stop, self.bypasses.stop + len(well_max))
        self.flows = self.wells.stop
        self._connect()
        self._limit_flows(well_min, well_max)
        self._limit_ratios(~self.bypassed, ~self.bypassed)

    def _merge_pipes(self) -> Floats:
        """Sets each merged pipe's ends, and returns its constant."""
        merged: dict[tuple[int, int], int] = {}
        members = []
        for number, pipe in enumerate(self.network.pipes):
            start, end = self.index[pipe.from_node], self.index[pipe.to_node]
            if pipe.weymouth_mmbtu_h_per_bar > 0 and start != end:
                group = merged.setdefault((min(start, end), max(start, end)), len(merged))
                members.append((number, group, pipe.weymouth_mmbtu_h_per_bar * (1 if start < end else -1)))
        self.pipe_from, self.pipe_to = np.array(list(merged), dtype=np.int64).reshape(-1, 2).T
        self._member, self._group = np.array([row[:2] for row in members], dtype=np.int64).reshape(-1, 2).T
        signed = np.array([row[2] for row in members], dtype=float)
        constants = np.bincount(self._group, np.abs(signed), len(merged)).astype(float)
        self._share = signed / constants[self._group]
        return constants

    def _merge_wells(self) -> tuple[Floats, Floats]:
        limits = np.zeros((self.nodes, 2))
        for well in self.network.supplies:
            limits[self.index[well.node]] += well.min_mmbtu_h, well.max_mmbtu_h
        self.well_node = np.flatnonzero(limits[:, 1] > 0)
        return limits[self.well_node, 0], limits[self.well_node, 1]

    def _connect(self) -> None:
        """`balance @ flow` is the withdrawal at each node, and `drop @ squared` each pipe's drop."""
        compressors = self.open_compressors
        self.inlet = np.array([self.index[row.from_node] for row in compressors], dtype=np.int64)
        self.outlet = np.array([self.index[row.to_node] for row in compressors], dtype=np.int64)
        inlet, outlet = self.inlet[self.stations], self.outlet[self.stations]
        tail = np.concatenate([self.pipe_from, self.inlet, inlet, outlet])
        head = np.concatenate([self.pipe_to, self.outlet, outlet, inlet, self.well_node])
        drawn = np.ones(len(tail))
        drawn[self.compressors] += self._of_compressors("fuel_share")
        places = np.append(head, tail), np.append(np.arange(len(head)), np.arange(len(tail)))
        self.balance = csr_array((np.append(np.ones(len(head)), -drawn), places), (self.nodes, self.flows))
        self.drop = self.between(self.pipe_from, 1.0, self.pipe_to, -1.0)

    def between(
        self, first: Ints, on_first: Floats | float, second: Ints, on_second: Floats | float
    ) -> Sparse:
        """Rows over the nodes, with two entries each."""
        values = np.empty((len(first), 2))
        values[:, 0], values[:, 1] = on_first, on_second
        nodes, starts = np.column_stack([first, second]).ravel(), 2 * np.arange(len(first) + 1)
        return csr_array((values.ravel(), nodes, starts), (len(first), self.nodes))

    def _of_compressors(self, column: str) -> Floats:
        return np.array([getattr(row, column) for row in self.open_compressors], dtype=float)

    def _limit_flows(self, well_min: Floats, well_max: Floats) -> None:
        least = self.flow_for(self.min_squared[self.pipe_from] - self.max_squared[self.pipe_to])
        most = self.flow_for(self.max_squared[self.pipe_from] - self.min_squared[self.pipe_to])
        bypass_max = self._of_compressors("bypass_mmbtu_h")[self.stations]
        one_way = np.concatenate([self._of_compressors("max_flow_mmbtu_h"), bypass_max, bypass_max])
        unit = self.flow_unit_mmbtu_h
        self.min_flow = np.concatenate([least, np.zeros(len(one_way)), well_min / unit])
        self.max_flow = np.concatenate([most, one_way / unit, well_max / unit])

    def _limit_ratios(self, may_run: Bools, may_bypass: Bools) -> None:
        """The masks are by station. `ratio_rows @ squared <= 0` holds the least ratios, then the largest."""
        low, high, at = self._of_compressors("min_ratio"), self._of_compressors("max_ratio"), self.stations
        self.min_ratio, self.max_ratio = low, high
        self.tied = self._of_compressors("max_flow_mmbtu_h") > 0  # a shut compressor ties no pressures
        self.tied[at] |= ~may_run
        low[at] = np.minimum(np.where(may_run, low[at], np.inf), np.where(may_bypass, 1.0, np.inf))
        high[at] = np.maximum(np.where(may_run, high[at], 0.0), np.where(may_bypass, 1.0, 0.0))
        inlet, outlet, sign = (
            np.tile(self.inlet, 2),
            np.tile(self.outlet, 2),
            np.append(self.tied, 0.0 - self.tied),
        )
        on_inlet = sign * np.append(low, high) ** 2 / self.lift[inlet]
        self.ratio_rows = self.between(inlet, on_inlet, outlet, -sign / self.lift[outlet])

    def set_to(self, bypassed: Bools) -> "GasSystem":
        """The same network with each station's choice made. Its vectors keep their layout."""
        if not len(self.stations):
            return self
        chosen = copy(self)
        chosen.bypassed, chosen.max_flow = bypassed, self.max_flow.copy()
        chosen.max_flow[self.compressors.start + self.stations[bypassed & self.idle_if_bypassed]] = 0.0
        chosen.max_flow[self.bypasses] *= np.tile(bypassed, 2)
        chosen._limit_ratios(~bypassed, bypassed)
        return chosen

    def withdrawal_of(self, flow: Floats) -> Floats:
        return np.asarray(self.balance @ flow.T).T

    def fall_in(self, squared: Floats) -> Floats:
        """Along each pipe."""
        return squared[..., self.pipe_from] - squared[..., self.pipe_to]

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
        imbalance = np.abs(self.withdrawal_of(states.flow) - withdrawal) * self.flow_unit_mmbtu_h
        beyond_ratio = np.maximum(self.min_ratio * inlet - outlet, outlet - self.max_ratio * inlet)
        errors = [
            imbalance / BALANCE_TOLERANCE_MMBTU_H,
            np.abs(self.fall_in(states.squared) - self.drop_for(states.flow)) / WEYMOUTH_TOLERANCE,
            np.maximum(self.min_bar - bar, bar - self.max_bar) / PRESSURE_TOLERANCE_BAR,
            beyond_ratio * self.tied / PRESSURE_TOLERANCE_BAR,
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
        flow, links = states.flow, len(self.network.pipes) + len(self.network.compressors)
        by_link = np.zeros((*flow.shape[:-1], links))
        by_link[..., self._member] = flow[..., self._group] * self._share
        by_link[..., self._compressor_link] = flow[..., self.compressors]
        if len(self.stations):
            return by_link * self.flow_unit_mmbtu_h + self.bypass_mmbtu_h(states)
        return by_link * self.flow_unit_mmbtu_h

    def bypass_mmbtu_h(self, states: States) -> Floats:
        """The part of those flows that takes a bypass. Empty if the network has none."""
        if not len(self.stations):
            return np.zeros((0, 0))
        forward, backward = np.split(states.flow[..., self.bypasses], 2, axis=-1)
        by_link = np.zeros((*forward.shape[:-1], len(self.network.pipes) + len(self.network.compressors)))
        by_link[..., self._compressor_link[self.stations]] = forward - backward
        return by_link * self.flow_unit_mmbtu_h

    def loops(self) -> int:
        """How many independent ones the pipes and compressors form."""
        ends = np.append(self.pipe_from, self.inlet), np.append(self.pipe_to, self.outlet)
        graph = csr_array((np.ones(len(ends[0])), ends), (self.nodes, self.nodes))
        return int(len(ends[0]) - self.nodes + connected_components(graph, directed=False)[0])

    def withdrawal_limits(self) -> tuple[Floats, Floats]:
        least, most = np.full(self.nodes, -np.inf), np.full(self.nodes, np.inf)
        for limit in self.network.withdrawal_limits:
            least[self.index[limit.node]] = limit.min_mmbtu_h
            most[self.index[limit.node]] = np.inf if limit.max_mmbtu_h is None else limit.max_mmbtu_h
        return least / self.flow_unit_mmbtu_h, most / self.flow_unit_mmbtu_h
