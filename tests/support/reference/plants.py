"""Hydro plants: what a turbine makes of its discharge and its head."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo

from tests.support.reference.tree import HM3, along
from tests.support.reference.units import Commitment


class Plant:
    """`volume` is that of the node it draws on, `source`, for each of the tree's nodes."""

    def __init__(self, tree, row, source, volume):
        self.tree, self.row, self.source, self.volume = tree, row, source, volume
        switch = max(row.min_mw, row.ramp_mw_h)
        ramps = {"up": row.ramp_mw_h, "down": row.ramp_mw_h, "start_limit": switch, "stop_limit": switch}
        self.state = Commitment(tree, row, "hydro", dry=True, **ramps)
        self._head = self._head_points()
        self.lowest, self.full = self._head[0][1], self._head[-1][1]
        points = {p.discharge_m3s: p.output_mw for p in tree.case.turbine_curves if p.unit == row.unit}
        self._turbine = sorted(({0.0: 0.0} | points).items()) if points else []
        self.discharge, self.spill, self._effective = {}, {}, {}
        for node in tree.nodes:
            self._add_hour(node)

    def _head_points(self):
        """Volume and productivity, from the bottom of the node to its top."""
        row, bottom, top = self.row, self.source.min_volume_hm3, self.source.max_volume_hm3
        points = {p.volume_hm3: p.mw_per_m3s for p in self.tree.case.head_curves if p.unit == row.unit}
        curve = sorted((points or {bottom: row.mw_per_m3s_empty, top: row.mw_per_m3s_full}).items())
        volumes = sorted({bottom, top, *(volume for volume in points if bottom < volume < top)})
        return [(volume, _interpolate(curve, volume)) for volume in volumes]

    def effective(self, discharge_m3s):
        """The flow that gives the same output, were the turbine as efficient as its productivity says."""
        return _interpolate(self._turbine, discharge_m3s) / self.full if self._turbine else discharge_m3s

    def envelope(self, node, side):
        """The lines that bound productivity from above (`side` 1) or below (-1), at this hour's volume."""
        if self.lowest == self.full:
            return [self.full]
        lines = []
        for (left, low), (right, high) in combinations(self._head, 2):
            slope = (high - low) / (right - left)
            if all(side * (low + slope * (at - left) - value) >= -1e-12 for at, value in self._head):
                lines.append(low + slope * (HM3 * self.volume[node] - left))
        return lines

    def _add_hour(self, node):
        tree, row, key, on = self.tree, self.row, (self.row.unit, node), self.state.on[node]
        flow = self.discharge[node] = tree.series["hydro_discharge_m3s"][key] = tree.var()
        spill = self.spill[node] = tree.series["hydro_spill_m3s"][key] = tree.var()
        tree.series["hydro_volume_hm3"][key] = HM3 * self.volume[node]
        tree.require(flow >= row.min_discharge_m3s * on)
        tree.require(flow <= tree.share(*key) * row.max_discharge_m3s * on)
        if row.max_mw == row.max_discharge_m3s == 0:
            tree.require(on == 0)
        price = tree.case.penalties.release_violation_per_hm3 * HM3
        if row.min_release_m3s:
            tree.penalise(node, row.min_release_m3s - flow - spill, price)
        if row.max_spill_m3s is not None:
            tree.penalise(node, spill - row.max_spill_m3s, price)
        self._effective[node] = flow
        if self._turbine:
            flows, outputs = zip(*self._turbine, strict=True)
            fills = tree.in_order(len(flows) - 1)
            tree.require(flow == along(flows, fills))
            self._effective[node] = along(outputs, fills) / self.full
        self._add_head(node)

    def _add_head(self, node):
        tree, output, flow = self.tree, self.state.output[node], self._effective[node]
        low, high, most = self.lowest, self.full, self.effective(self.row.max_discharge_m3s)
        if low == high:
            tree.require(output == high * flow)
            return
        tree.require(output >= low * flow)  # McCormick's envelope of productivity x flow
        tree.require(output <= high * flow)
        for productivity in self.envelope(node, -1):
            tree.require(output >= high * flow + most * (productivity - high))
        for productivity in self.envelope(node, 1):
            tree.require(output <= low * flow + most * (productivity - low))

    def fix_head(self):
        """Holds the latest volumes if head varies, which makes output exact. False if it does not."""
        if self.lowest == self.full:
            return False
        for node, volume in self.volume.items():
            volume.bounds = (volume.value, volume.value)
            productivity = _interpolate(self._head, HM3 * pyo.value(volume))
            self.tree.require(self.state.output[node] == productivity * self._effective[node])
        return True


def _interpolate(points, at):
    return float(np.interp(at, *zip(*points, strict=True)))
