"""Hydro plants as arrays: productivity by volume, and the turbines' curves."""

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.case.model import Case
from headrace.contracts.river import River


class Plants:
    """Output is productivity x effective flow: the discharge, as bent by the turbine's curve."""

    def __init__(self, case: Case, river: River) -> None:
        self.names, self.full = [plant.unit for plant in case.hydro], river.full_mw_per_m3s
        # Each is two rows: volumes and productivities; discharges and effective flows.
        self.heads: list[Floats] = []
        self.turbines: list[Floats] = []
        for plant, node, full in zip(case.hydro, river.plant_node, self.full, strict=True):
            low, high = river.min_hm3[node], river.max_hm3[node]
            line = [(low, plant.mw_per_m3s_empty), (high, plant.mw_per_m3s_full)]
            table = sorted((p.volume_hm3, p.mw_per_m3s) for p in case.head_curves if p.unit == plant.unit)
            volumes, productivities = np.array((table or line) if high > low else [(high, full)]).T
            within = np.unique(np.clip(volumes, low, high))
            self.heads.append(np.array([within, np.interp(within, volumes, productivities)]))
            curve = {
                (p.discharge_m3s, p.output_mw / full) for p in case.turbine_curves if p.unit == plant.unit
            }
            self.turbines.append(
                np.array(sorted({(0.0, 0.0)} | (curve or {(plant.max_discharge_m3s,) * 2}))).T
            )
        curved = {point.unit for point in case.turbine_curves}
        self.curved: Bools = np.array([name in curved for name in self.names], bool)
        self.empty: Floats = np.array([head[1, 0] for head in self.heads])
        self.varies: Bools = self.empty != self.full
        self.tabled: Bools = self.varies & np.array([head.shape[1] > 2 for head in self.heads], bool)
        self.steepest: Floats = np.array([(np.diff(p) / np.diff(v)).max(initial=0.0) for v, p in self.heads])
        self.mean_slope: Floats = (self.full - self.empty) / np.maximum(
            river.span_hm3[river.plant_node], 1e-12
        )
        # The least output that is lost for each m3/s discharged and each hm3 below a full reservoir.
        self.least_loss: Floats = np.array(
            [
                ((p[-1] - p[:-1]) / (v[-1] - v[:-1])).min() * (effective[1:] / flow[1:]).min()
                if len(v) > 1 and len(flow) > 1 and flow[1] > 0
                else 0.0
                for (v, p), (flow, effective) in zip(self.heads, self.turbines, strict=True)
            ]
        )

    def productivity(self, volume_hm3: Floats) -> Floats:
        """From each plant's reservoir's volume, by hour."""
        return _along(self.heads, volume_hm3)

    def slope(self, volume_hm3: Floats) -> Floats:
        """Of the productivity, per hm3."""
        found = np.zeros(volume_hm3.shape)
        for plant in np.flatnonzero(self.varies):
            volumes, productivities = self.heads[plant]
            segment = np.searchsorted(volumes[1:-1], volume_hm3[..., plant])
            found[..., plant] = (np.diff(productivities) / np.diff(volumes))[segment]
        return found

    def effective_m3s(self, discharge_m3s: Floats) -> Floats:
        return _along(self.turbines, discharge_m3s)

    def hull(self, side: int) -> list[tuple[Floats, Floats, Bools]]:
        """The lines of each productivity's concave (+1) or convex (-1) envelope: their values at no volume,
        their slopes, and which plants have so many."""
        lines = [_hull_lines(head, side) for head in self.heads]
        return [
            (
                np.array([own[min(rank, len(own) - 1)][0] for own in lines]),
                np.array([own[min(rank, len(own) - 1)][1] for own in lines]),
                np.array([rank < len(own) for own in lines]),
            )
            for rank in range(max(map(len, lines), default=0))
        ]


def _along(curves: list[Floats], at: Floats) -> Floats:
    found = np.empty(at.shape)
    for index, (x, y) in enumerate(curves):
        found[..., index] = np.interp(at[..., index], x, y)
    return found


def _hull_lines(head: Floats, side: int) -> list[tuple[float, float]]:
    (volume, productivity), at, lines = head, 0, []
    while at < len(volume) - 1:
        slopes = (productivity[at + 1 :] - productivity[at]) / (volume[at + 1 :] - volume[at])
        best = int(np.argmax(side * slopes))
        lines.append((productivity[at] - slopes[best] * volume[at], slopes[best]))
        at += best + 1
    return lines or [(productivity[0], 0.0)]
