"""Hydro plants: the turbine, the spillway, and output by head."""

from functools import partial

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.algebra.linear import Columns, Linear
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.inputs.system import values

_DISCHARGE_TIE = 0.2  # of that on spill: water is kept before a turbine displaces other free power


class Hydro(Family):
    def __init__(self, context: ModelContext) -> None:
        self._context, rows, system, form = context, context.case.hydro, context.system, context.form
        plants, node, reservoirs = system.plants, system.river.plant_node, context[Reservoirs]
        self._require = partial(context.program.require, names=plants.names)
        share = context.hours.available(plants.names)
        self.on = context[Commitment].on[:, system.hydro] if form.hourly else Linear.of(share)
        if form.hourly:
            share = share * context[Commitment].available[:, system.hydro]
        self.highest_mw, self.highest_m3s = (
            share * values(rows, "max_mw"),
            share * values(rows, "max_discharge_m3s"),
        )
        self._least_m3s = values(rows, "min_discharge_m3s") * form.hourly
        # Where output is simply proportional to discharge, it needs no column and no row.
        direct = ~plants.varies & ~plants.curved
        full_load_m3s = np.divide(
            self.highest_mw, plants.full, np.full(share.shape, np.inf), where=direct & (plants.full > 0)
        )
        self._most_m3s = np.minimum(self.highest_m3s, full_load_m3s)
        self.discharge_m3s = context.hourly("discharge", len(rows), upper=self._most_m3s)
        self.spill_m3s = context.hourly("spill", len(rows), ceiling=reservoirs.most_outflow_m3s[node])
        self.effective_m3s = self._follow_turbine_curves()
        self.volume_hm3 = reservoirs.hourly_level[:, node] * HM3_PER_M3S_HOUR
        self.output_mw: Linear = context.hourly(
            "hydro output", len(rows), upper=self.highest_mw, where=~direct
        )
        self.output_mw += self.discharge_m3s * (plants.full * direct)
        # Against a full reservoir's output. Until the envelope is added, a varying head may lose nothing.
        self.loss_mw = self.effective_m3s * plants.full - self.output_mw
        may_lose = plants.varies & (form.heads == "envelope")
        self.head_rows = self._require(
            "head", self.loss_mw, 0.0, np.where(may_lose, np.inf, 0.0), where=~direct
        )
        if form.hourly:
            self._limit_by_status(system.needs_status[system.hydro], direct)
        if (cost := values(rows, "variable_cost_per_mwh")).any():
            context.charge(self.output_mw, cost)
        tie = context.waste_tie_break * (system.river.span_hm3[node] > 0)
        context.program.prefer_less(self.spill_m3s * tie)
        context.program.prefer_less(self.discharge_m3s * (_DISCHARGE_TIE * tie.min(axis=0, initial=np.inf)))

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {
            "hydro_output_mw": self.output_mw.value(solution.x),
            "hydro_discharge_m3s": self.discharge_m3s.value(solution.x),
            "hydro_spill_m3s": self.spill_m3s.value(solution.x),
        }

    def add_envelope(self) -> None:
        """McCormick 1976, on lost productivity x effective flow. A unit that is off discharges nothing."""
        plants = self._context.system.plants
        if not plants.varies.any():
            return
        flow, on, loss_mw, deepest = self.effective_m3s, self.on, self.loss_mw, plants.full - plants.empty
        least, most = (
            plants.effective_m3s(self._least_m3s),
            np.array([curve[1, -1] for curve in plants.turbines]),
        )
        drop = self._lost_productivity()
        for name, margin in (
            ("head at most discharge", loss_mw - drop * most + (most - flow) * deepest),
            ("head at least discharge", loss_mw - (drop - (1.0 - on) * deepest) * least),
            ("head when empty", (flow - on * least) * deepest + drop * least - loss_mw),
            ("head loss", drop * most - loss_mw),
        ):
            self._require(name, margin, 0.0, where=plants.varies, lazy=True)

    def _lost_productivity(self) -> Linear:
        """Against a full reservoir's. From a table, it may lie anywhere in the table's convex hull."""
        context, plants, river = self._context, self._context.system.plants, self._context.system.river
        drop = context.hourly(
            "lost head", len(plants.names), upper=plants.full - plants.empty, where=plants.tabled
        )
        for side in (1, -1) if plants.tabled.any() else ():
            for rank, (at_zero, slope, exists) in enumerate(plants.hull(side)):
                margin = (self.volume_hm3 * slope + at_zero - plants.full + drop) * side
                self._require(
                    f"head table {side} {rank}", margin, 0.0, where=plants.tabled & exists, lazy=True
                )
        return drop + (river.max_hm3[river.plant_node] - self.volume_hm3) * (
            plants.mean_slope * ~plants.tabled
        )

    def _follow_turbine_curves(self) -> Columns:
        context, plants = self._context, self._context.system.plants
        if not len(curved := np.flatnonzero(plants.curved)):
            return self.discharge_m3s
        # A block's mean share does not limit the hours in which the plant is whole.
        most_m3s = (
            self._most_m3s if context.form.hourly else np.array([[own[0, -1] for own in plants.turbines]])
        )
        curve = context.curve(
            "turbine", [plants.turbines[plant] for plant in curved], 0.0, most_m3s[:, curved]
        )
        effective = context.hourly(
            "effective flow", len(curved), ceiling=[plants.turbines[p][1, -1] for p in curved]
        )
        context.program.require("turbine flow", curve.argument - self.discharge_m3s[:, curved], 0.0, 0.0)
        context.program.require("turbine curve", curve.value - effective, 0.0, 0.0)
        # The first segment reaches the lowest discharge, so the status fills it.
        lowest = curve.filled[:, curve.rank == 0] - (self.on * self._least_m3s)[:, curved]
        context.program.require("turbine minimum", lowest, 0.0, 0.0, where=self._least_m3s[curved] > 0)
        # Or free water would leave through a badly used turbine, and not over the spillway.
        context.program.prefer_less(curve.filled * (2 * context.waste_tie_break * curve.rank))
        index = self.discharge_m3s.index.copy()
        index[:, curved] = effective.index
        return Columns(index)

    def _limit_by_status(self, decided: Bools, direct: Bools) -> None:
        if not decided.any():
            return
        require, on, least_mw = self._require, self.on, values(self._context.case.hydro, "min_mw")
        # If its least discharge gives more than a start may, an LP would let its status creep up from 0.
        system, starts = self._context.system, self._context[Commitment].starts
        lowest_mw = system.plants.effective_m3s(self._least_m3s) * system.plants.empty
        too_much = lowest_mw > system.fleet.startup_limit_mw[system.hydro] + 1e-6
        require("cannot start", starts[:, system.hydro], upper=0.0, where=too_much)
        require("max discharge", self.discharge_m3s - on * self._most_m3s, upper=0.0, where=decided)
        require(
            "min discharge",
            self.discharge_m3s - on * self._least_m3s,
            0.0,
            where=self._least_m3s > 0,
            lazy=True,
        )
        require(
            "max hydro output",
            self.output_mw - on * self.highest_mw,
            upper=0.0,
            where=decided & ~direct,
            lazy=True,
        )
        require("min hydro output", self.output_mw - on * least_mw, 0.0, where=least_mw > 0, lazy=True)
