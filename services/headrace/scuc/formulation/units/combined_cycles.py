"""The modes of combined-cycle plants, with a variable for each change of mode: the configuration-based model
of Morales-España, Correa-Posada and Ramos 2016."""

from itertools import permutations

import numpy as np

from headrace.case.model import Case
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.inputs.system import incidence, values


def changes_of(case: Case) -> list[tuple[str, str | None, str | None, float]]:
    """Each allowed change's plant, its modes before and after, and its cost. None is off."""
    listed = [(row.plant, row.from_mode, row.to_mode, row.cost) for row in case.mode_transitions]
    free = [plant for plant in case.combined_cycles if plant.plant not in {change[0] for change in listed}]
    return listed + [(p.plant, old, new, 0.0) for p in free for old, new in permutations((None, *p.modes), 2)]


class CombinedCycles(Family):
    def __init__(self, context: ModelContext) -> None:
        case, fleet = context.case, context.system.fleet
        if not (plants := case.combined_cycles):
            return
        self._context, self._names = context, [plant.plant for plant in plants]
        owner = {mode: plant.plant for plant in plants for mode in plant.modes}
        self._of_plant = incidence([owner.get(name) for name in fleet.names], self._names)
        if context.form.hourly:
            self._change_modes(context[Commitment])
            return
        # The modes share a block's hours between them.
        per_mw = (self._of_plant / np.maximum(fleet.max_mw, 1e-3)[:, None])[context.system.thermal]
        context.program.require("one mode", context[Thermal].output_mw @ per_mw, upper=1.0, names=self._names)

    def _change_modes(self, commitment: Commitment) -> None:
        context, of_plant = self._context, self._of_plant
        require, units, is_mode = context.program.require, context.system.fleet.names, of_plant.any(axis=1)
        changes = changes_of(context.case)
        within = incidence([change[0] for change in changes], self._names)
        leaves = incidence([change[1] for change in changes], units)
        enters = incidence([change[2] for change in changes], units)
        from_off, to_off = leaves.sum(axis=1) == 0, enters.sum(axis=1) == 0

        # An outage's stop needs no permission and costs nothing. Nor does a waiver's, but it is paid for.
        out = ~commitment.available
        changed = context.hourly("mode change", len(changes), upper=1.0 * ~(to_off & (out @ leaves.T > 0)))
        barred = is_mode & ~leaves[to_off].any(axis=0) & commitment.waivable
        tripped = context.hourly("mode trip", len(units), upper=1.0, where=is_mode & (out | barred))
        context.charge(changed, [change[3] for change in changes])
        if barred.any():
            context.charge(tripped, context.system.waiver_prices.stop_per_h * ~out, waiver=True)
        require("mode entered", changed @ enters - commitment.starts, 0.0, 0.0, where=is_mode, names=units)
        require(
            "mode left", changed @ leaves + tripped - commitment.stops, 0.0, 0.0, where=is_mode, names=units
        )
        # A change starts from the mode that was on, or from rest. So at most one mode is ever on.
        require("mode was on", commitment.was_on - commitment.stops, 0.0, where=is_mode, names=units)
        started = changed @ (within * from_off[:, None])
        require("one mode", started + commitment.was_on @ of_plant, upper=1.0, names=self._names)
        self._rest(changed @ (within * to_off[:, None]) + tripped @ of_plant, commitment.on @ of_plant)

    def _rest(self, stopped: Linear, running: Linear) -> None:
        """Turn-off inequalities: Rajan and Takriti 2005."""
        context, hours = self._context, self._context.hours
        down_h = values(context.case.combined_cycles, "min_down_h")
        recent = hours.trailing(stopped, int(down_h.max()), lambda lag: lag < down_h)
        if context.start is not None:
            off_h = np.where(self._of_plant > 0, -context.start.run_h[:, None], np.inf).min(axis=0)
            recent += (off_h > 0) & (hours.depth[:, None] + off_h < down_h)
        context.program.require(
            "plant rest", recent + running, upper=1.0, where=down_h > 1, names=self._names
        )
