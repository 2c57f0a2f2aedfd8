"""The river as the audit reads it from the case: its nodes, its routes and what each plant makes of water."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.case.water import HM3_PER_M3S_HOUR, HydroPlant
from headrace.results.findings import RELATIVE, WATER_M3S
from headrace.results.replay import column, labels, positions


class Route(NamedTuple):
    """A turbine, spillway, channel, pump or withdrawal. Water with no `end` leaves the system."""

    start: str
    end: str | None
    flow_m3s: Floats
    earlier_m3s: Sequence[float] = ()  # before the start, for each hour of its delay

    @property
    def arriving_m3s(self) -> Floats:
        """In each hour of the schedule, and then in those after it until all has arrived."""
        return np.append(self.earlier_m3s, self.flow_m3s)


def spill_end(plant: HydroPlant) -> str | None:
    return plant.spill_to or plant.downstream


class River:
    """Arrays have a column for each node, or for each plant."""

    def __init__(self, case: Case) -> None:
        self._case, self.nodes = case, case.water_nodes
        self.names = labels(self.nodes, "reservoir")
        self.bottom_hm3 = column(self.nodes, "min_volume_hm3")
        self.top_hm3 = column(self.nodes, "max_volume_hm3")
        self.stores = self.top_hm3 > self.bottom_hm3
        size_hm3 = np.maximum(self.top_hm3, 0) - np.minimum(self.bottom_hm3, 0)
        # A node of no size at all is allowed what the tolerance on flows carries in one hour.
        self.tolerance_hm3 = np.where(size_hm3 > 0, RELATIVE * size_hm3, WATER_M3S * HM3_PER_M3S_HOUR)
        self.node_of = positions((plant.reservoir or plant.unit for plant in case.hydro), self.names)
        self._ponds = [index for index, plant in enumerate(case.hydro) if not plant.reservoir]
        # Results list every plant's own pond, and every other node that stores water.
        self.listed = np.flatnonzero(self.stores | (np.arange(len(self.nodes)) < len(self._ponds))).tolist()
        self._heads = [self._head_curve(*each) for each in zip(case.hydro, self.node_of, strict=True)]
        self.full_mw_per_m3s = self.productivity(self.top_hm3[self.node_of])
        self.head_varies = self.productivity(self.bottom_hm3[self.node_of]) != self.full_mw_per_m3s
        self.turbine_curves: dict[int, Floats] = {}
        for index, plant in enumerate(case.hydro):
            if points := {p.discharge_m3s: p.output_mw for p in case.turbine_curves if p.unit == plant.unit}:
                self.turbine_curves[index] = np.array(sorted(({0.0: 0.0} | points).items())).T

    def _head_curve(self, plant: HydroPlant, node: int) -> Floats:
        points = [(p.volume_hm3, p.mw_per_m3s) for p in self._case.head_curves if p.unit == plant.unit]
        if not points:
            empty = [(self.bottom_hm3[node], plant.mw_per_m3s_empty)] if self.stores[node] else []
            points = [*empty, (self.top_hm3[node], plant.mw_per_m3s_full)]
        return np.array(sorted(points)).T

    def volumes_hm3(self, schedule: Schedule) -> Floats:
        return np.hstack([schedule.hydro_volume_hm3[:, self._ponds], schedule.reservoir_volume_hm3])

    def productivity(self, volume_hm3: Floats, *, envelope: bool = False) -> Floats:
        """MW for each m3/s, at these volumes by plant; or the concave envelope of that."""
        found = np.zeros(volume_hm3.shape)
        for index, curve in enumerate(self._heads):
            if envelope:
                curve = self._envelope(curve, self.node_of[index])
            found[..., index] = np.interp(volume_hm3[..., index], *curve)
        return found

    def _envelope(self, curve: Floats, node: int) -> Floats:
        """Within the node's limits, each point is lifted to the highest chord that passes over it."""
        volumes = np.unique(np.clip(curve[0], self.bottom_hm3[node], self.top_hm3[node]))
        heights = np.interp(volumes, *curve)
        for left in range(len(volumes) - 2):
            run = volumes[left + 1 :] - volumes[left]
            slopes = (heights[left + 1 :] - heights[left]) / run
            heights[left + 1] = heights[left] + slopes.max() * run[0]
        return np.array([volumes, heights])

    def output_mw(self, discharge_m3s: Floats, productivity: Floats) -> Floats:
        output_mw = productivity * discharge_m3s
        for index, curve in self.turbine_curves.items():
            head_share = productivity[..., index] / (self.full_mw_per_m3s[index] or 1.0)
            output_mw[..., index] = np.interp(discharge_m3s[..., index], *curve) * head_share
        return output_mw

    def mwh_per_hm3(self, productivity: Floats) -> Floats:
        """By node: as the case gives it, or else what water yields on its best way out of the system."""
        case = self._case
        ways: dict[str | None, list[tuple[str | None, float]]] = {name: [] for name in (None, *self.names)}
        for plant, node, mw_per_m3s in zip(case.hydro, self.node_of, productivity, strict=True):
            ways[self.names[node]] += [
                (plant.downstream, mw_per_m3s * (plant.max_mw > 0)),
                (spill_end(plant), 0),
            ]
        for channel in case.channels:
            ways[channel.from_node].append((channel.to_node, 0))

        @cache
        def best(name: str | None) -> float:
            return max((gain + best(end) for end, gain in ways[name]), default=0.0)

        derived = np.array([best(name) for name in self.names]) / HM3_PER_M3S_HOUR
        return column(self.nodes, "mwh_per_hm3", derived)

    def routes(self, schedule: Schedule) -> Iterator[Route]:
        case = self._case
        for index, plant in enumerate(case.hydro):
            start, discharge = self.names[self.node_of[index]], schedule.hydro_discharge_m3s[:, index]
            yield Route(
                start, plant.downstream, discharge, case.earlier_m3s(plant.unit, "discharge", plant.delay_h)
            )
            delay_h = plant.delay_h if plant.spill_delay_h is None else plant.spill_delay_h
            spilt_m3s = case.earlier_m3s(plant.unit, "spill", delay_h)
            yield Route(start, spill_end(plant), schedule.hydro_spill_m3s[:, index], spilt_m3s)
        for channel, flow in zip(case.channels, schedule.channel_flow_m3s.T, strict=True):
            earlier_m3s = case.earlier_m3s(channel.channel, "flow", channel.delay_h)
            yield Route(channel.from_node, channel.to_node, flow, earlier_m3s)
        for pump, flow in zip(case.pumps, schedule.pump_flow_m3s.T, strict=True):
            yield Route(pump.from_node, pump.to_node, flow)
        for withdrawal, flow in zip(case.withdrawals, schedule.withdrawal_flow_m3s.T, strict=True):
            yield Route(withdrawal.node, None, flow)
