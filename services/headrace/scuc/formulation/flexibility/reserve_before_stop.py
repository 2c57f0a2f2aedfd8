"""With ramp-limited reserve, a unit that stops next hour offers no more than its shutdown capacity.

Where the stop is in another stretch, the hour before may be shared with other futures, or already past. The
reserve that it takes away is then paid for by the stretch that stops the unit.
"""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.algebra.linear import Columns, Linear
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import Family, ModelContext, Operation
from headrace.scuc.formulation.flexibility.ramps import Ramps
from headrace.scuc.formulation.flexibility.reserve import Reserve
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.inputs.system import values

SHUTDOWN_CAPACITY = RowFamily("shutdown capacity")
_TIE_BREAK = 1e-5  # money a MW


class ReserveBeforeStop(Family):
    hourly_only = True

    def __init__(self, context: ModelContext) -> None:
        self._context, self._reserve = context, context[Reserve]
        fleet, hours, case = context.system.fleet, context.hours, context.case
        gives = np.append(np.ones(len(case.thermal), bool), values(case.hydro, "max_reserve_mw") > 0)
        self._limited = gives & (fleet.shutdown_capacity_mw < fleet.max_mw)
        self._applies = case.reliability.ramp_limited_reserve and self._reserve.wanted and self._limited.any()
        self._price = case.penalties.reserve_shortfall_per_mwh
        self._pay_for_the_past()
        if not self._applies:
            return
        none = Linear.of(np.zeros(len(fleet.names)))
        self._limit(self._across_stretches(hours.steps.before(self._reserve.unit_mw, none)))
        if context.form.heads == "fixed":  # so that `at_risk` sees all the reserve that there is
            context.program.prefer_less(self._offers_at_ends() * -_TIE_BREAK)

    def implied_binaries(self, operation: Operation) -> list[tuple[Ints, Bools]]:
        if not self._applies:
            return []
        previous_mw = operation.output_mw[self._context.hours.steps.parent]
        above = previous_mw > self._context.system.fleet.shutdown_capacity_mw + 1e-7
        return [(self._above.index, above & (operation.on < 0.5))]

    def at_risk(self, x: Floats, hour: int) -> tuple[Floats, float]:
        """The reserve that each unit's stopping next would take from this hour, and what it can spare."""
        if not self._applies:
            return np.zeros(0), 0.0
        reserve, fleet = self._reserve, self._context.system.fleet
        left_mw = np.maximum(fleet.shutdown_capacity_mw - self._context[Ramps].output_mw.value(x)[hour], 0.0)
        spare_mw = reserve.held_mw.value(x)[hour] - reserve.needed_mw[hour]
        return np.maximum(reserve.unit_mw.value(x)[hour] - left_mw, 0.0), max(float(spare_mw), 0.0)

    def _offers_at_ends(self) -> Linear:
        """Only the columns that are reserve itself: a unit's output must not be steered."""
        context = self._context
        held = self._reserve.held_mw[context.hours.ends]
        moves_output = abs(context[Ramps].output_mw[context.hours.ends].matrix).sum(axis=0) > 0
        others = np.union1d(np.flatnonzero(moves_output), context[Commitment].on.index)
        return Columns(np.setdiff1d(held.matrix.indices, others))

    def _limit(self, reserve_mw: Linear) -> None:
        """Gentile, Morales-Espana and Ramos 2017. A unit that stops from above the capacity gives none."""
        context, ramps = self._context, self._context[Ramps]
        fleet, program = context.system.fleet, context.program
        where = context[Commitment].available & self._limited & (context.hours.steps.parent >= 0)[:, None]
        beyond_mw = ramps.highest_before_stop_mw - fleet.shutdown_capacity_mw
        may_pass = where & (beyond_mw > 0)
        self._above = context.hourly(
            "above shutdown capacity",
            len(fleet.names),
            upper=1.0,
            integer=context.kept[:, None],
            where=may_pass,
        )
        excess = ramps.above_before_stop(ramps.previous_mw + reserve_mw, fleet.shutdown_capacity_mw)
        program.require(
            SHUTDOWN_CAPACITY,
            excess - self._above * beyond_mw,
            upper=0.0,
            where=where,
            lazy=True,
            names=fleet.names,
        )
        program.require(
            "no reserve above it", reserve_mw + self._above * fleet.max_mw, upper=fleet.max_mw, where=may_pass
        )

    def _across_stretches(self, previous_mw: Linear) -> Linear:
        """The hour before's reserve, with a copy of its own for each stretch that follows another."""
        context, reserve = self._context, self._reserve
        hours, program, parent = context.hours, context.program, context.hours.steps.parent
        follows = (parent >= 0) & (hours.stretch != hours.stretch[parent])
        if not follows.any():
            return previous_mw
        most_mw = context.system.fleet.max_mw
        lost = context.hourly(
            "reserve lost", len(most_mw), upper=most_mw, where=follows[:, None] & self._limited
        )
        program.require("reserve left", previous_mw - lost, 0.0, where=lost.index >= 0)
        extra = context.hourly("reserve short before", 1, ceiling=most_mw.sum(), where=follows[:, None])
        context.charge(extra, self._price)
        # An hour that is decided must not pay for a stop that is only looked ahead at.
        program.prefer_less(extra * (-0.02 * self._price * hours.weight * ~context.kept)[:, None])
        margin = reserve.margin_mw[parent] - lost.total() + extra[:, 0]
        reserve.add_to_price(
            program.require("reserve before stop", margin, 0.0, where=follows)[follows], parent[follows]
        )
        return previous_mw - lost

    def _pay_for_the_past(self) -> None:
        context, start = self._context, self._context.start
        if start is not None and start.reserve_at_risk_mw.any():
            lost = (context[Commitment].chosen_stops * start.reserve_at_risk_mw).total()[:, None]
            first = (context.hours.steps.parent < 0)[:, None]
            context.require_or_pay(
                "reserve before the start", start.spare_reserve_mw - lost, self._price, first
            )
