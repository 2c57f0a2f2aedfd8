"""Output is productivity x flow, and productivity follows the volume. This keeps a model's first-order
expansion of that product up to date, as in successive linear programming."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.model import Formulation
from headrace.scuc.formulation.water.balance import WaterBalance
from headrace.scuc.inputs.system import values


class Heads:
    """The rows hold the productivity fixed. What a fuller reservoir would add is a reward in the objective,
    which is zero at the volumes that the productivity came from."""

    def __init__(self, model: Formulation, lp: Lp) -> None:
        self._model, self._lp, context = model, lp, model.context
        self._plants, self._river = context.system.plants, context.system.river
        self.volume_hm3: Linear = model.hydro.volume_hm3
        if not context.form.hourly:  # a block's hours are spread over its step
            before = model.hours.steps.before(model.reservoirs.volume_hm3, context[WaterBalance].opening_hm3)
            self.volume_hm3 = (self.volume_hm3 + before[model.hours.step][:, self._river.plant_node]) * 0.5
        self._at_hm3, self._reward_per_hm3 = np.zeros((2, *self.volume_hm3.shape))

    def move(self, volume_hm3: Floats, worth: Floats | None = None) -> None:
        """To each plant's volume, by hour. `worth` is that of one more unit of productivity."""
        hydro, varies = self._model.hydro, self._plants.varies
        if not varies.any():
            return
        rows, columns = hydro.head_rows[:, varies], hydro.effective_m3s.index[:, varies]
        productivity = self._plants.productivity(volume_hm3)
        self._lp.set_coefficients(rows.ravel(), columns.ravel(), productivity[:, varies].ravel())
        earlier = (self.volume_hm3 - self._at_hm3) * self._reward_per_hm3
        self._at_hm3 = volume_hm3
        if worth is not None and self._model.tuning.heuristics.reward_head:
            self._reward_per_hm3 = worth * self._plants.slope(volume_hm3)
        self._model.program.minimise(earlier - (self.volume_hm3 - volume_hm3) * self._reward_per_hm3)

    def follow(self) -> None:
        """To the solved LP's volumes, flows and prices."""
        hydro, x = self._model.hydro, self._lp.x
        self.move(self.volume_hm3.value(x), np.maximum(self._prices(), 0.0) * hydro.effective_m3s.value(x))

    def expect(self, start_hm3: Floats, end_hm3: Floats, prices: Floats) -> None:
        """Before any solve: along a straight line through the kept hours, with an even release."""
        model, river, hours = self._model, self._river, self._model.hours
        length_h = model.context.kept.sum()
        elapsed = np.minimum((hours.depth[:, None] + 1) / length_h, 1.0)
        line_hm3 = np.clip((1 - elapsed) * start_hm3 + elapsed * end_hm3, river.min_hm3, river.max_hm3)
        drawn_hm3 = (hours.depth[:, None] < length_h) * (start_hm3 - end_hm3) / length_h
        passing_hm3 = (HM3_PER_M3S_HOUR * model.reservoirs.inflow_m3s + drawn_hm3) @ river.above
        most_hm3 = HM3_PER_M3S_HOUR * values(model.context.case.hydro, "max_discharge_m3s")
        own_value = np.maximum((river.leaves - river.enters)[river.turbines] @ prices, 0.0)
        volume_hm3 = line_hm3[:, river.plant_node]
        worth = np.clip(passing_hm3[:, river.plant_node], 0.0, most_hm3) * own_value * hours.weight[:, None]
        self.move(volume_hm3, worth / np.maximum(self._plants.productivity(volume_hm3), 1e-9))

    def excess_mw(self) -> Floats:
        """Each plant's output in the solved LP, less what its head gives."""
        hydro, x = self._model.hydro, self._lp.x
        true_mw = self._plants.productivity(self.volume_hm3.value(x)) * hydro.effective_m3s.value(x)
        return (hydro.output_mw.value(x) - true_mw) * self._plants.varies

    def at_stake(self) -> float:
        """What the errors in the solved LP are worth."""
        return float(np.abs(self.excess_mw() * self._prices())[self._model.context.kept].sum())

    def _prices(self) -> Floats:
        return self._lp.duals()[self._model.hydro.head_rows] * self._plants.varies
