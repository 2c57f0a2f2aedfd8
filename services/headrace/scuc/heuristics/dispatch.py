"""With commitments fixed, re-solves until heads, fuel and gas pressures are exact."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.heuristics.dive import fix
from headrace.scuc.heuristics.heads import Heads
from headrace.scuc.inputs.system import values

_HEAD_TOLERANCE = 5e-4  # of a plant's capacity: half of what the audit allows
_FUEL_TOLERANCE_MMBTU_H = 1e-3


class Dispatcher:
    """Output is productivity x discharge with productivity held fixed, so it is exact only while volumes
    stay near those that the productivities came from. A shrinking trust region makes them stay."""

    def __init__(self, model: Model, lp: Lp) -> None:
        self._model, self._lp, system, rows = model, lp, model.context.system, model.context.case.hydro
        self.heads, varies = Heads(model, lp), system.plants.varies
        self._tolerance_mw = _HEAD_TOLERANCE * values(rows, "max_mw")
        # By node, how far its volume may move before any plant on it passes the tolerance.
        most_mw_per_hm3 = system.plants.steepest * system.plants.effective_m3s(
            values(rows, "max_discharge_m3s")
        )
        felt, reach_hm3 = varies & (self._tolerance_mw * most_mw_per_hm3 > 0), system.river.span_hm3.copy()
        np.minimum.at(
            reach_hm3, system.river.plant_node[felt], self._tolerance_mw[felt] / most_mw_per_hm3[felt]
        )
        nodes = np.unique(system.river.plant_node[varies])
        self._safe_move = 0.95 * reach_hm3[nodes] / HM3_PER_M3S_HOUR
        self._level = model.reservoirs.level.index[model.context.kept][:, nodes]
        self._limits = model.program.lower[self._level], model.program.upper[self._level]
        self._in_region, self._move, self._gain = False, 1.0, np.inf
        self.free_duals: Floats = np.zeros(0)  # from before the trust region, which hides the value of water

    def release(self) -> None:
        self._in_region = False
        self._model.gas.release()
        for curve in self._model.context.curves:
            curve.release()
        self._model.program.lower[self._level], self._model.program.upper[self._level] = self._limits

    def settle(self, allowance: float) -> bool:
        """From a solved LP. False if these commitments admit no exact dispatch."""
        model, lp, tuning = self._model, self._lp, self._model.tuning.dispatch
        model.suspend_cuts(True)
        self._free_convex_points()
        lp.shrink()
        if not lp.solve():
            return False
        self.free_duals, self._move, self._gain = lp.duals(), 1.0, np.inf
        worth_moving = self.heads.at_stake() > tuning.worth_moving_share * allowance
        widths = list(tuning.wide_head_steps) * worth_moving
        for _ in range(tuning.most_rounds):
            unfinished = model.refine(lp) or model.gas.follow_law(lp, allowance)
            if (np.abs(self._excess_mw()) > self._tolerance_mw + 1e-6).any():
                self._move_heads(widths.pop() if widths else self._move)
            elif not (
                unfinished
                or self._pin_wasted_fuel()
                or self._pin_curves()
                or self._cross_points()
                or self._take_back_head_gain()
                or self._take_back_gas_gain()
            ):
                failed, cuts = model.gas.deliver(lp.x)
                if not len(failed):
                    return True
                if not cuts:
                    return False
            if not lp.solve():
                for curve in model.context.curves:
                    curve.pin_the_other_way()
                self.release()
                if not lp.solve():
                    return False
        return False

    def _move_heads(self, width: float | None) -> None:
        """To the present volumes; and with a `width`, the trust region too."""
        model, x = self._model, self._lp.x
        if width is not None and width > 1:
            self.heads.follow()
        else:  # with a reward that changes, the volumes would not come to rest
            self.heads.move(model.hydro.volume_hm3.value(x))
        if width is not None:
            model.program.lower[self._level] = np.maximum(
                x[self._level] - width * self._safe_move, self._limits[0]
            )
            model.program.upper[self._level] = np.minimum(
                x[self._level] + width * self._safe_move, self._limits[1]
            )
            self._in_region = True

    def _take_back_head_gain(self) -> bool:
        """Within the audit's tolerance a plant can give more than its head allows, and the schedule then cost
        less than is possible. While the region stands still the heads converge; if not, it shrinks."""
        model, tuning = self._model, self._model.tuning.dispatch
        gain_mw = np.maximum(self._excess_mw(), 0.0) * model.hours.weight[:, None]
        if self._level.size <= tuning.exact_plant_hours:  # at a kink, the dual understates the next MWh
            penalties = model.context.case.penalties
            worth = gain_mw.sum() * model.grid.shed_prices.max(initial=penalties.reserve_shortfall_per_mwh)
        else:
            worth = (
                gain_mw * np.abs(self._lp.duals()[model.hydro.head_rows]) / model.hours.weight[:, None]
            ).sum()
        if (
            worth <= max(tuning.head_gain_share * model.cost_scale(self._lp.x), 1e-3)
            or self._move < tuning.least_head_move
        ):
            return False
        stuck = worth > self._gain / 2
        self._move *= tuning.head_shrink if stuck else 1.0
        self._gain = np.inf if stuck else worth
        self._move_heads(self._move if stuck or not self._in_region else None)
        return True

    def _take_back_gas_gain(self) -> bool:
        """Proven cuts are asked to a finer tolerance than delivery is. Few hours can feel the difference."""
        model = self._model
        return (
            len(model.hours) <= model.tuning.dispatch.exact_gas_hours
            and model.gas.ask_relaxation(self._lp.x) > 0
        )

    def _excess_mw(self) -> Floats:
        return self.heads.excess_mw() * self._model.context.kept[:, None]

    def _pin_curves(self) -> bool:
        """A bound may burn power in losses, or run a turbine below its curve. A schedule may not."""
        context, lp = self._model.context, self._lp
        return sum(curve.pin(lp.x, context.kept, lp.reduced_costs) for curve in context.curves) > 0

    def _free_convex_points(self) -> None:
        """Their binaries only stop waste. Fixed, they would hold a unit at a point whatever the price."""
        model, thermal, curves = self._model, self._model.thermal, self._model.context.system.fuel
        free = ~curves.concave[thermal.ordered] & ~thermal.take_or_pay[curves.unit[thermal.ordered]]
        self._freed = free & model.context.kept[:, None]
        self._convex = ~curves.concave[thermal.ordered] & model.context.kept[:, None]
        self._before_crossing = np.inf
        self._past_point = np.rint(self._lp.x[thermal.past_point.index])
        columns = thermal.past_point.index[self._freed]
        model.program.lower[columns], model.program.upper[columns] = 0.0, 1.0

    def _cross_points(self) -> bool:
        """A unit that is held at the end of its segment gets the next, for as long as that pays."""
        model, thermal, curves = self._model, self._model.thermal, self._model.context.system.fuel
        if (
            not (held := self._convex & ~self._freed).any()
            or self._lp.objective > self._before_crossing - 1e-6
        ):
            return False
        output_mw = thermal.output_mw.value(self._lp.x)[:, curves.unit[thermal.ordered]]
        held &= np.abs(output_mw - curves.output_mw[thermal.ordered]) < 1e-6
        held &= self._lp.reduced_costs(thermal.past_point.index) * (2 * self._past_point - 1) > 1e-4
        self._past_point[held] = 1 - self._past_point[held]
        fix(model, thermal.past_point.index[held], self._past_point[held])
        self._before_crossing = self._lp.objective
        return bool(held.any())

    def _pin_wasted_fuel(self) -> bool:
        """Where the LP burns more than the curve says, holds the unit to its present segment."""
        model, x = self._model, self._lp.x
        system, thermal = model.context.system, model.thermal
        on, output_mw = model.on.value(x)[:, system.thermal], thermal.output_mw.value(x)
        true_mmbtu_h = system.fuel.fuel_mmbtu_h(on, output_mw)
        wasted = thermal.heat_mmbtu_h.value(x) - true_mmbtu_h > _FUEL_TOLERANCE_MMBTU_H
        if (again := self._freed & wasted[:, system.fuel.unit[thermal.ordered]]).any():
            fix(model, thermal.past_point.index[again], self._past_point[again])
            self._freed &= ~again
            return True
        hour, unit = np.nonzero(wasted & model.context.kept[:, None])
        if len(hour):
            slope = np.array(
                [system.fuel.slope_at(int(u), output_mw[t, u]) for t, u in zip(hour, unit, strict=True)]
            )
            no_load = true_mmbtu_h[hour, unit] - slope * output_mw[hour, unit]
            running = model.on[hour, unit] * no_load + thermal.output_mw[hour, unit] * slope
            model.program.require(
                "fuel segment", thermal.heat_mmbtu_h[hour, unit] - running, 0.0, 0.0, hour=hour, asset=unit
            )
        return bool(len(hour))
