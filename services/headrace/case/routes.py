"""The ways that water runs downhill, for the checks, the warnings and scenario reduction."""

from collections import defaultdict
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from headrace.case.model import Case


@dataclass(frozen=True)
class Route:
    """A turbine, a spillway or a channel."""

    source: str
    target: str | None
    mw_per_m3s: float = 0.0  # the most that it can give
    in_transit_m3s_h: float = 0.0  # at the start


def routes(case: Case) -> list[Route]:
    """Each node's routes come after all those that lead to it. The case must have no loop."""
    best, found = _best_mw_per_m3s(case), []
    for plant in case.hydro:
        node = plant.reservoir or plant.unit
        discharged = sum(case.earlier_m3s(plant.unit, "discharge", plant.delay_h))
        spill_h = plant.delay_h if plant.spill_delay_h is None else plant.spill_delay_h
        spilt = sum(case.earlier_m3s(plant.unit, "spill", spill_h))
        found.append(Route(node, plant.downstream, best[plant.unit], discharged))
        found.append(Route(node, plant.spill_to or plant.downstream, 0.0, spilt))
    found += [
        Route(row.from_node, row.to_node, 0.0, sum(case.earlier_m3s(row.channel, "flow", row.delay_h)))
        for row in case.channels
    ]
    graph: TopologicalSorter[str | None] = TopologicalSorter()
    for route in found:
        graph.add(route.target, route.source)
    place = {node: index for index, node in enumerate(graph.static_order())}
    return sorted(found, key=lambda route: place[route.source])


def mw_per_m3s_below(case: Case) -> dict[str | None, float]:
    """By node, the most that its water gives on the way out of the system."""
    worth: dict[str | None, float] = defaultdict(float)
    for route in reversed(routes(case)):
        worth[route.source] = max(worth[route.source], route.mw_per_m3s + worth[route.target])
    return worth


def full_mw_per_m3s(case: Case) -> dict[str, float]:
    """By plant, its productivity when its node is full."""
    tops = {node.reservoir: node.max_volume_hm3 for node in case.water_nodes}
    curves = defaultdict(list)
    for point in case.head_curves:
        curves[point.unit].append((point.volume_hm3, point.mw_per_m3s))
    return {
        plant.unit: float(np.interp(tops[plant.reservoir or plant.unit], *np.transpose(curves[plant.unit])))
        if plant.unit in curves
        else plant.mw_per_m3s_full
        for plant in case.hydro
    }


def _best_mw_per_m3s(case: Case) -> dict[str, float]:
    ratios: dict[str, float] = defaultdict(float)
    for point in case.turbine_curves:
        if point.discharge_m3s:
            ratios[point.unit] = max(ratios[point.unit], point.output_mw / point.discharge_m3s)
    return full_mw_per_m3s(case) | ratios
