"""With commitments fixed, re-solves until heads, fuel and gas pressures are exact."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.inputs.system import values

_HEAD_TOLERANCE = 5e-4  # of a plant's capacity: half of what the audit allows
_FUEL_TOLERANCE_MMBTU_H = 1e-3
_ROUNDS = 200
# The trust region starts this many times wider, if the heads' errors are worth this share of the allowance.
_WIDER, _WORTH_MOVING = (5.0, 25.0), 0.25


class Dispatcher:
    """Output is productivity x discharge with productivity held fixed, so it is exact only while volumes
    stay near those that the productivities came from. A shrinking trust region makes them stay."""

    def __init__(self, model: Model, lp: Lp) -> None:
        self._model, self._lp, hydro = model, lp, model.hydro
        self._level = hydro.level.index[model.context.kept][:, hydro.head_slope != 0]
        self._limits = model.program.lower[self._level], model.program.upper[self._level]
        self._tolerance_mw = _HEAD_TOLERANCE * values(model.context.case.hydro, "max_mw")
        most_mw_per_hm3 = np.maximum(np.abs(hydro.head_slope) * hydro.max_discharge_m3s, 1e-12)
        reach_hm3 = np.where(self._tolerance_mw > 0, self._tolerance_mw / most_mw_per_hm3, hydro.span_hm3)
        self._safe_move = 0.95 * reach_hm3[hydro.head_slope != 0] / HM3_PER_M3S_HOUR
        self.free_duals: Floats = np.zeros(0)  # from before the trust region, which hides the value of water

    def set_heads(self, volume_hm3: Floats) -> None:
        hydro = self._model.hydro
        if (varies := hydro.head_slope != 0).any():
            rows, columns = hydro.head_rows[:, varies], hydro.discharge_m3s.index[:, varies]
            self._lp.set_coefficients(
                rows.ravel(), columns.ravel(), hydro.productivity(volume_hm3)[:, varies].ravel()
            )

    def release(self) -> None:
        self._model.program.lower[self._level], self._model.program.upper[self._level] = self._limits

    def settle(self, allowance: float) -> bool:
        """From a solved LP. False if these commitments admit no exact dispatch."""
        model, lp, self.free_duals = self._model, self._lp, self._lp.duals()
        at_stake = (self._head_error_mw() * np.abs(self.free_duals[model.hydro.head_rows])).sum()
        widths = list(_WIDER) if at_stake > _WORTH_MOVING * allowance else []
        lp.shrink()
        for _ in range(_ROUNDS):
            unfinished = model.refine(lp)
            if (self._head_error_mw() > self._tolerance_mw + 1e-6).any():
                volume_hm3, level = model.hydro.volume_hm3.value(lp.x), lp.x[self._level]
                self.set_heads(volume_hm3)
                move = self._safe_move * (widths.pop() if widths else 1.0)
                model.program.lower[self._level] = np.maximum(level - move, self._limits[0])
                model.program.upper[self._level] = np.minimum(level + move, self._limits[1])
            elif not (unfinished or self._pin_wasted_fuel()):
                failed, cuts = model.gas.deliver(lp.x)
                if not len(failed):
                    return True
                if not cuts:
                    return False
            if not lp.solve():
                self.release()
                if not lp.solve():
                    return False
        return False

    def _head_error_mw(self) -> Floats:
        hydro, x = self._model.hydro, self._lp.x
        true_mw = hydro.productivity(hydro.volume_hm3.value(x)) * hydro.discharge_m3s.value(x)
        return np.abs(true_mw - hydro.output_mw.value(x)) * self._model.context.kept[:, None]

    def _pin_wasted_fuel(self) -> bool:
        """Where the LP burns more than the curve says, holds the unit to its present segment."""
        model, x = self._model, self._lp.x
        system, thermal = model.context.system, model.thermal
        on, output_mw = model.on.value(x)[:, system.thermal], thermal.output_mw.value(x)
        true_mmbtu_h = system.fuel.fuel_mmbtu_h(on, output_mw)
        wasted = thermal.fuel_mmbtu_h.value(x) - true_mmbtu_h > _FUEL_TOLERANCE_MMBTU_H
        hour, unit = np.nonzero(wasted & model.context.kept[:, None])
        if len(hour):
            slope = np.array(
                [system.fuel.slope_at(int(u), output_mw[t, u]) for t, u in zip(hour, unit, strict=True)]
            )
            no_load = true_mmbtu_h[hour, unit] - slope * output_mw[hour, unit]
            running = model.on[hour, unit] * no_load + thermal.output_mw[hour, unit] * slope
            model.program.require(
                "fuel segment", thermal.fuel_mmbtu_h[hour, unit] - running, 0.0, 0.0, hour=hour, asset=unit
            )
        return bool(len(hour))
