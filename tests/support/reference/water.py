"""Hydro plants, cascades and operation rules. Volumes are held in hours of 1 m3/s, for scaling."""

import numpy as np
import pyomo.environ as pyo

from tests.support.reference.tree import along
from tests.support.reference.units import Commitment

HM3 = 0.0036


class Water:
    def __init__(self, tree, coupling):
        self.tree, self.volume, self._release, self._varying = tree, {}, {}, []
        self.fleet, self.productivity, self.usable = [], {}, {}
        for plant in tree.case.hydro:
            self._add_plant(plant)
        for plant in tree.case.hydro:
            self._add_reservoir(plant)
        if coupling == "rule":
            for catchment in dict.fromkeys(plant.catchment for plant in tree.case.hydro):
                self._add_rule([plant.unit for plant in tree.case.hydro if plant.catchment == catchment])

    def _add_plant(self, plant):
        tree, switch = self.tree, max(plant.min_mw, plant.ramp_mw_h)
        state = Commitment(
            tree,
            plant,
            "hydro",
            up=plant.ramp_mw_h,
            down=plant.ramp_mw_h,
            start_limit=switch,
            stop_limit=switch,
            dry=True,
        )
        self.fleet.append(state)
        price = tree.case.penalties.release_violation_per_hm3 * HM3
        for node in tree.nodes:
            key = (plant.unit, node)
            flow = tree.series["hydro_discharge_m3s"][key] = tree.var()
            spill = tree.series["hydro_spill_m3s"][key] = tree.var()
            volume = self.volume[key] = tree.var(plant.min_volume_hm3 / HM3, plant.max_volume_hm3 / HM3)
            tree.series["hydro_volume_hm3"][key], self._release[key] = HM3 * volume, flow + spill
            tree.require(flow >= plant.min_discharge_m3s * state.on[node])
            tree.require(flow <= tree.share(*key) * plant.max_discharge_m3s * state.on[node])
            if plant.max_mw == plant.max_discharge_m3s == 0:
                tree.require(state.on[node] == 0)
            self.usable[key] = volume - plant.min_volume_hm3 / HM3
            self.productivity[key] = self._add_head(plant, state.output[node], flow, volume)
            if plant.min_release_m3s:
                tree.penalise(node, plant.min_release_m3s - flow - spill, price)
            if plant.max_spill_m3s is not None:
                tree.penalise(node, spill - plant.max_spill_m3s, price)

    def _add_head(self, plant, output, flow, volume):
        tree, empty, full = self.tree, plant.mw_per_m3s_empty, plant.mw_per_m3s_full
        if empty == full or plant.min_volume_hm3 == plant.max_volume_hm3:
            tree.require(output == full * flow)
            return full
        filled = (HM3 * volume - plant.min_volume_hm3) / (plant.max_volume_hm3 - plant.min_volume_hm3)
        productivity, most = empty + (full - empty) * filled, plant.max_discharge_m3s
        low, high = sorted([empty, full])
        tree.require(output >= low * flow)  # McCormick's envelope of productivity x flow
        tree.require(output <= high * flow)
        tree.require(output >= high * flow + most * (productivity - high))
        tree.require(output <= low * flow + most * (productivity - low))
        self._varying.append((output, flow, volume, productivity))
        return productivity

    def fix_heads(self):
        """Holds the latest volumes where head varies, which makes output exact. False if it never does."""
        for output, flow, volume, productivity in self._varying:
            volume.bounds = (volume.value, volume.value)
            self.tree.require(output == pyo.value(productivity) * flow)
        return bool(self._varying)

    def _add_reservoir(self, plant):
        tree, case = self.tree, self.tree.case
        for node in tree.nodes:
            volume, before = self.volume[plant.unit, node], tree.back(node)
            arriving = sum(
                self._release[above.unit, tree.back(node, above.delay_h)]
                if node.hour >= above.delay_h
                else above.initial_release_m3s
                for above in case.hydro
                if above.downstream == plant.unit
            )
            held = self.volume[plant.unit, before] if before else plant.initial_volume_hm3 / HM3
            inflow = tree.profile(plant.inflow_profile, node)
            tree.require(volume == held + inflow + arriving - self._release[plant.unit, node])
            for limit in case.volume_limits:
                if limit.unit == plant.unit and case.horizon.hour_of(limit.time) == node.hour:
                    tree.require(volume <= limit.max_volume_hm3 / HM3)
            if node.hour == tree.hours - 1:
                price = case.penalties.terminal_shortfall_per_hm3 * HM3
                tree.penalise(node, plant.terminal_volume_hm3 / HM3 - volume, price)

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
                    miss = self.volume[unit, node] - knots[0] - along(knots, fills)
                    if tree.waivers:
                        for sign in 1, -1:
                            tree.penalise(node, sign * miss, HM3 * tree.waivers.rule_curve_per_hm3)
                    else:
                        tree.require(miss == 0)
