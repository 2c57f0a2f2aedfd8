"""Thermal output, fuel and reserve."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.power import DualFuel, ThermalUnit
from headrace.scuc.algebra.linear import Columns, Linear
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import Family, ModelContext, Operation, Solution
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.inputs.system import values

CURVE, HEADROOM = RowFamily("curve"), RowFamily("headroom")


class Thermal(Family):
    output_mw: Linear
    heat_mmbtu_h: Linear  # what its fuel curve asks for
    fuel_mmbtu_h: Linear  # of its first fuel: that, less what a second one replaces
    second_fuel_mmbtu_h: Linear  # by row of `dual_fuel`
    reserve_mw: Linear
    weights: Columns  # on the fuel curves' points above the minimum
    offered_mw: Columns  # the reserve of the units whose limits can hold it below their headroom
    # 1 where the output is past a point of its fuel curve; only where an LP could skip a segment.
    past_point: Columns
    ordered: Ints  # those points

    def __init__(self, context: ModelContext) -> None:
        self._context, units, hours = context, context.case.thermal, context.hours
        self._fuel_price = _price_per_mmbtu(context, units)
        self._share = hours.available([unit.unit for unit in units])
        if context.form.hourly:
            self._mix_points(context[Commitment])
            self._cut_points(context[Commitment])
            self._offer_reserve(context[Commitment])
            self._order_segments()
        else:
            self._fill_hull()
        self._switch_fuel()
        context.charge(self.fuel_mmbtu_h, self._fuel_price)
        if (cost := values(units, "variable_cost_per_mwh")).any():
            context.charge(self.output_mw, cost)

    def implied_binaries(self, operation: Operation) -> list[tuple[Ints, Bools]]:
        curves = self._context.system.fuel
        output_mw = operation.output_mw[:, curves.unit[self.ordered]]
        return [(self.past_point.index, output_mw > curves.output_mw[self.ordered] + 1e-7)]

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {
            "thermal_output_mw": self.output_mw.value(solution.x),
            "dual_fuel_second_fuel_mmbtu_h": self.second_fuel_mmbtu_h.value(solution.x),
        }

    @property
    def co2_t_h(self) -> Linear:
        case, of_unit = self._context.case, self._context.system.second_fuel_of_unit
        second = self.second_fuel_mmbtu_h * values(case.dual_fuel, "co2_t_per_mmbtu") @ of_unit
        return self.fuel_mmbtu_h * values(case.thermal, "co2_t_per_mmbtu") + second

    def _switch_fuel(self) -> None:
        """A second fuel may replace up to its share of the heat."""
        context, rows = self._context, self._context.case.dual_fuel
        self.fuel_mmbtu_h = self.heat_mmbtu_h
        self.second_fuel_mmbtu_h = Linear.of(np.zeros((len(context.hours), 0)))
        if not rows:
            return
        of_unit, share = context.system.second_fuel_of_unit, values(rows, "max_share")
        flat_out = of_unit @ [fuel.max() for _, fuel in context.system.fuel.curves]
        replaced = context.hourly("replaced fuel", len(rows), ceiling=flat_out * share)
        context.program.require("second fuel", self.heat_mmbtu_h @ of_unit.T * share - replaced, 0.0)
        self.fuel_mmbtu_h -= replaced @ of_unit
        self.second_fuel_mmbtu_h = replaced * values(rows, "heat_rate_ratio")
        context.charge(self.second_fuel_mmbtu_h, _price_per_mmbtu(context, rows))

    def _mix_points(self, commitment: Commitment) -> None:
        """Output is a mix of the fuel curve's points whose weights sum to the status: the convex hull."""
        context, system = self._context, self._context.system
        curves, units = system.fuel, system.thermal
        on, of_unit = commitment.on[:, units], np.eye(units.stop)[curves.unit]
        # With no status and one segment, a unit's limits are those of one column.
        self._plain = ~system.needs_status[units] & (of_unit.sum(axis=0) == 1)
        most = np.where(self._plain, self._share, commitment.available[:, units])
        weight = self.weights = context.hourly("curve point", len(curves.unit), upper=most[:, curves.unit])
        context.program.require(
            CURVE, weight @ of_unit - on, upper=0.0, where=of_unit.any(axis=0) & ~self._plain
        )
        self.output_mw = on * system.fleet.min_mw[units] + weight @ (of_unit * curves.extra_mw[:, None])
        self.heat_mmbtu_h = on * curves.min_fuel_mmbtu_h + weight @ (
            of_unit * curves.extra_fuel_mmbtu_h[:, None]
        )

    def _cut_points(self, commitment: Commitment) -> None:
        """Points beyond a start-up or shutdown limit get no weight then: Knueven and others 2020."""
        context, system = self._context, self._context.system
        curves, fleet, units, require = system.fuel, system.fleet, system.thermal, context.program.require
        of_unit, available = np.eye(units.stop)[curves.unit], commitment.available[:, units]
        beyond_start = of_unit * (curves.previous_mw >= fleet.startup_limit_mw[curves.unit])[:, None]
        excess = self.weights @ beyond_start + (commitment.starts - commitment.on)[:, units]
        require("start-up points", excess, upper=0.0, where=available & beyond_start.any(axis=0), lazy=True)

        beyond_stop = of_unit * (curves.previous_mw >= fleet.shutdown_limit_mw[curves.unit])[:, None]
        both = (beyond_stop <= beyond_start).all(axis=0)
        earlier = context.hours.steps.before(self.weights @ beyond_stop, Linear.of(np.zeros(units.stop)))
        excess = (
            earlier
            + commitment.just_started()[:, units] * both
            + (commitment.stops - commitment.was_on)[:, units]
        )
        firm = (~commitment.waivable & (commitment.derate_onset_mw == 0))[:, units]
        require(
            "shutdown points", excess, upper=0.0, where=available & firm & beyond_stop.any(axis=0), lazy=True
        )

    def _offer_reserve(self, commitment: Commitment) -> None:
        context, fleet, units = self._context, self._context.system.fleet, self._context.system.thermal
        headroom = commitment.on[:, units] * (self._share * fleet.max_mw[units]) - self.output_mw
        context.program.require(
            "derate", headroom, 0.0, where=commitment.derated[:, units] & ~self._plain, names=fleet.names
        )
        # A unit whose ramps and start-up and shutdown limits never bind offers all its headroom.
        limits = [fleet.min_mw + fleet.ramp_up_mw_h, fleet.startup_limit_mw, fleet.shutdown_capacity_mw]
        limited = (np.min(limits, axis=0) < fleet.max_mw)[
            units
        ] & context.case.reliability.ramp_limited_reserve
        self.offered_mw = context.hourly(
            "reserve", units.stop, upper=(fleet.max_mw - fleet.min_mw)[units], where=limited
        )
        self.reserve_mw = headroom
        if limited.any():
            context.program.require(HEADROOM, self.offered_mw - headroom, upper=0.0, where=limited)
            self.reserve_mw = self.offered_mw + headroom * ~limited

    def _order_segments(self) -> None:
        """Keeps the weights on neighbouring points, where the curve is concave or wasting fuel could pay."""
        context, curves, weight = self._context, self._context.system.fuel, self.weights
        ordered = self.ordered = np.flatnonzero(
            curves.concave | (curves.inner & self._may_gain_by_waste()[curves.unit])
        )
        past = self.past_point = context.hourly(
            "past point", len(ordered), upper=1.0, integer=context.kept[:, None]
        )
        points = np.arange(len(curves.unit))[:, None]
        beyond = weight @ (1.0 * ((points > ordered) & (curves.unit[:, None] == curves.unit[ordered])))
        context.program.require("short of point", beyond - past, upper=0.0)
        context.program.require("past point", beyond + weight[:, ordered] - past, 0.0)

    @cached_property
    def take_or_pay(self) -> Bools:
        case = self._context.case
        obliged = {unit for each in case.gas_contracts if each.take_or_pay_mmbtu > 0 for unit in each.units}
        # A terminal cut may reward burning in the same way.
        paid = {(t.kind, t.store, t.value_per_unit > 0) for t in case.terminal_cut_terms if t.value_per_unit}
        obliged.update(*(c.units for c in case.gas_contracts if ("contract", c.contract, True) in paid))
        burners = {
            s.stock: [*s.units, *(r.unit for r in case.dual_fuel if r.stock == s.stock)]
            for s in case.fuel_stocks
        }
        obliged.update(*(units for stock, units in burners.items() if ("fuel_stock", stock, False) in paid))
        if any(("gas_storage", store.storage, False) in paid for store in case.gas_storage):
            obliged.update(unit.unit for unit in case.thermal if unit.gas_node)
        # And so may an own constraint.
        sums = self._context.system.stores.sums
        piped = [unit.unit for unit in case.thermal if unit.gas_node]
        burning = ("fuel_mmbtu", "second_fuel_mmbtu_h", "co2_t", "supply_mmbtu_h")
        for term in (term for term in sums.terms if term.quantity in burning):
            limit = (sums.min if term.coefficient > 0 else sums.max)[term.constraint]
            if (
                np.isfinite(limit)
                or ("constraint", sums.names[term.constraint], term.coefficient > 0) in paid
            ):
                row = getattr(case, term.table)[term.asset]
                obliged.update(piped if term.table == "gas_supplies" else [row.unit])
        limited = {(term.table, term.asset) for term in sums.terms}  # to empty a store, for one
        obliged.update(
            *(units for at, units in enumerate(burners.values()) if ("fuel_stocks", at) in limited)
        )
        if any(table in ("gas_storage", "gas_nodes", "gas_loads", "compressors") for table, _ in limited):
            obliged.update(unit.unit for unit in case.thermal if unit.gas_node)
        return np.array([unit.unit in obliged for unit in case.thermal], bool)

    def _may_gain_by_waste(self) -> Bools:
        wells_must_flow = any(supply.min_mmbtu_h > 0 for supply in self._context.case.gas_supplies)
        piped = self._context.system.unit_at_gas_node.any(axis=1)
        return self.take_or_pay | (wells_must_flow & piped) | (self._fuel_price < 0).any(axis=0)

    def _fill_hull(self) -> None:
        """For load blocks: each unit as the lower convex hull of its fuel curve and being off."""
        context, units, system = self._context, self._context.case.thermal, self._context.system
        hours, max_mw, min_mw = context.hours, values(units, "max_mw"), values(units, "min_mw")
        obliged = self._share * values(units, "must_run") if hours.must_run is None else hours.must_run
        held = (values(units, "must_run") > 0) & ~(
            system.fleet.may_run_dry[system.thermal] & context.form.waivers
        )
        able = np.where(held, obliged, self._share if hours.can_run is None else hours.can_run)
        segments = [
            (unit, width_mw, heat_rate)
            for unit, curve in enumerate(system.fuel.curves)
            for width_mw, heat_rate in _hull_segments(curve, held[unit])
        ]
        unit, width_mw, heat_rate = np.array(segments, float).reshape(-1, 3).T
        of_unit, running = np.eye(len(units))[unit.astype(int)], obliged * held
        one = of_unit.sum(axis=0) == 1  # then a derate is a limit on that segment
        room_mw = np.where(one, np.maximum(self._share * max_mw - running * min_mw, 0.0), max_mw)
        filled = context.hourly(
            "hull segment", len(unit), upper=np.minimum(able @ of_unit.T * width_mw, room_mw @ of_unit.T)
        )
        self.output_mw = filled @ of_unit + running * min_mw
        self.heat_mmbtu_h = filled @ (of_unit * heat_rate[:, None]) + running * system.fuel.min_fuel_mmbtu_h
        self.reserve_mw = self._share * max_mw - self.output_mw
        context.program.require("derate", self.reserve_mw, 0.0, where=(self._share < able) & ~one)
        if context.form.relaxing and (gains := self._may_gain_by_waste()).any():
            # Above the hull, a unit may burn up to its curve's highest point.
            most_mmbtu_h = able * np.array([fuel.max() for _, fuel in system.fuel.curves])
            self.heat_mmbtu_h += context.hourly(
                "fuel above hull", len(units), upper=most_mmbtu_h, where=gains
            )
            context.program.require("most fuel", self.heat_mmbtu_h, upper=most_mmbtu_h, where=gains)
        if context.form.waivers:  # the fuel that must-run units need is then worth the stops that it saves
            price = system.waiver_prices.stop_per_h / np.maximum(min_mw, 1e-3)
            context.require_or_pay(
                "must run",
                self.output_mw - obliged * min_mw,
                price,
                (obliged * min_mw > 0) & ~held,
                waiver=True,
            )


def _price_per_mmbtu(context: ModelContext, fuels: Sequence[ThermalUnit | DualFuel]) -> Floats:
    """By hour, with what its emissions cost."""
    hours, emissions = context.hours, context.case.emissions
    factor = hours.profile([fuel.fuel_price_profile for fuel in fuels], blank=1.0)
    per_t = hours.profile([emissions.co2_price_profile], blank=1.0) * emissions.co2_price_per_t
    return factor * values(fuels, "fuel_price_per_mmbtu") + per_t * values(fuels, "co2_t_per_mmbtu")


def _hull_segments(curve: Floats, must_run: bool) -> list[tuple[float, float]]:
    output, fuel = curve
    at, segments = (curve[:, 0] if must_run else np.zeros(2)), []
    while (ahead := output > at[0]).any():
        slopes = (fuel[ahead] - at[1]) / (output[ahead] - at[0])
        best = np.flatnonzero(slopes <= slopes.min() + 1e-9)[-1]
        segments.append((output[ahead][best] - at[0], slopes[best]))
        at = curve[:, ahead][:, best]
    return segments
