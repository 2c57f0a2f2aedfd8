"""Counting the hours with shedding, to price them or to cap their expectation (LOLE)."""

import numpy as np

from headrace.arrays import Bools, Ints
from headrace.scuc.formulation.context import Family, ModelContext, Operation
from headrace.scuc.formulation.power.grid import Grid

SHED_HOUR_MW = 0.001  # an hour counts towards LOLE above this


class ShedHours(Family):
    def __init__(self, context: ModelContext) -> None:
        form, hours, program = context.form, context.hours, context.program
        wanted = bool(form.shed_hour_price or form.cap_shed_hours)
        self._flag = program.columns(
            "shed hour", (len(hours),), upper=1.0, integer=context.kept, where=wanted
        )
        if not wanted:
            return
        # A bound must admit what is too little to count; a schedule keeps clear of it.
        uncounted_mw = SHED_HOUR_MW * (form.heads == "envelope")
        most_mw = np.maximum(np.maximum(context.bus_load_mw, 0.0).sum(axis=1), 1.0)
        program.require("shed hour", context[Grid].shed_mw - self._flag * most_mw, upper=uncounted_mw)
        expected_h = (self._flag * (hours.weight * hours.duration_h)).total()[None]
        program.minimise(expected_h * form.shed_hour_price)
        if form.cap_shed_hours and context.case.reliability.max_lole_h is not None:
            program.require("LOLE cap", expected_h, upper=context.case.reliability.max_lole_h)

    def implied_binaries(self, operation: Operation) -> list[tuple[Ints, Bools]]:
        return [(self._flag.index, operation.shed_mw > 1e-7)]
