"""Wind, solar and fixed injections."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.inputs.system import values


class Renewables(Family):
    def __init__(self, context: ModelContext) -> None:
        units, hours = context.case.renewables, context.hours
        capacity_mw = values(units, "capacity_mw") * hours.available([unit.unit for unit in units])
        most_mw = capacity_mw * hours.profile([unit.profile for unit in units])
        least_mw = np.minimum(capacity_mw * hours.profile([unit.min_profile for unit in units]), most_mw)
        least_mw *= not context.form.relaxing  # the least of two means can pass the mean of the least
        least_mw = np.where(values(units, "curtailable"), least_mw, most_mw)
        self.output_mw = context.hourly("renewable", len(units), least_mw, most_mw)
        context.inject(self.output_mw @ context.system.at_bus(units))

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {"renewable_output_mw": self.output_mw.value(solution.x)}
