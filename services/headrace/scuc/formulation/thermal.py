"""Thermal output, fuel and reserve."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.algebra.linear import Columns, Linear
from headrace.scuc.formulation.commitment import Commitment
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.inputs.system import values


@dataclass(frozen=True)
class Thermal:
    output_mw: Linear
    fuel_mmbtu_h: Linear
    reserve_mw: Linear
    weights: Columns  # on the fuel curves' points above the minimum
    offered_mw: Columns  # the reserve of the units whose limits can hold it below their headroom
    # 1 where the output is past a point of its fuel curve; only where an LP could skip a segment.
    past_point: Columns
    ordered: Ints  # those points


def add_thermal(context: ModelContext, commitment: Commitment) -> Thermal:
    """Output is a mix of the fuel curve's points whose weights sum to the status: the convex hull."""
    system, program = context.system, context.program
    curves, fleet, units = system.fuel, system.fleet, system.thermal
    on = commitment.on[:, units]
    weight = context.hourly("curve point", len(curves.unit), upper=commitment.available[:, curves.unit])
    of_unit = np.eye(units.stop)[curves.unit]
    program.require("curve", weight @ of_unit - on, upper=0.0, where=of_unit.any(axis=0))
    output = on * fleet.min_mw[units] + weight @ (of_unit * curves.extra_mw[:, None])
    fuel = on * curves.min_fuel_mmbtu_h + weight @ (of_unit * curves.extra_fuel_mmbtu_h[:, None])
    _charge_fuel(context, fuel)

    # Points beyond a start-up or shutdown limit get no weight then: Knueven, Ostrowski and Watson 2020.
    available = commitment.available[:, units]
    beyond_start = of_unit * (curves.previous_mw >= fleet.startup_limit_mw[curves.unit])[:, None]
    excess = weight @ beyond_start + commitment.starts[:, units] - on
    program.require(
        "start-up points", excess, upper=0.0, where=available & beyond_start.any(axis=0), lazy=True
    )
    beyond_stop = of_unit * (curves.previous_mw >= fleet.shutdown_limit_mw[curves.unit])[:, None]
    both = (beyond_stop <= beyond_start).all(axis=0)
    earlier = context.hours.steps.before(weight @ beyond_stop, Linear.of(np.zeros(units.stop)))
    excess = (
        earlier
        + commitment.just_started()[:, units] * both
        + (commitment.stops - commitment.was_on)[:, units]
    )
    program.require(
        "shutdown points", excess, upper=0.0, where=available & beyond_stop.any(axis=0), lazy=True
    )

    reserve = on * fleet.max_mw[units] - output
    # A unit whose ramps and start-up and shutdown limits never bind offers all its headroom.
    limits = [fleet.min_mw + fleet.ramp_up_mw_h, fleet.startup_limit_mw, fleet.shutdown_capacity_mw]
    limited = (np.min(limits, axis=0) < fleet.max_mw)[units] & context.case.reliability.ramp_limited_reserve
    offered = context.hourly("reserve", units.stop, upper=(fleet.max_mw - fleet.min_mw)[units], where=limited)
    if limited.any():
        program.require("headroom", offered - reserve, upper=0.0, where=limited)
        reserve = offered + reserve * ~limited
    return Thermal(output, fuel, reserve, weight, offered, *_order_segments(context, weight))


def add_thermal_hull(context: ModelContext) -> Thermal:
    """For a sketch: each unit as the lower convex hull of its fuel curve and being off."""
    case, system = context.case, context.system
    segments = [
        (unit, width_mw, heat_rate)
        for unit, curve in enumerate(system.fuel.curves)
        for width_mw, heat_rate in _hull_segments(curve, case.thermal[unit].must_run)
    ]
    unit, width_mw, heat_rate = np.array(segments, float).reshape(-1, 3).T
    of_unit = np.eye(len(case.thermal))[unit.astype(int)]
    available = context.hours.available(system.fleet.names[system.thermal])
    running = available * values(case.thermal, "must_run")
    filled = context.hourly("hull segment", len(unit), upper=available @ of_unit.T * width_mw)
    output = filled @ of_unit + running * values(case.thermal, "min_mw")
    fuel = filled @ (of_unit * heat_rate[:, None]) + running * system.fuel.min_fuel_mmbtu_h
    _charge_fuel(context, fuel)
    reserve, none = available * values(case.thermal, "max_mw") - output, context.hourly("none", 0)
    return Thermal(output, fuel, reserve, none, none, none, np.zeros(0, np.int64))


def _hull_segments(curve: Floats, must_run: bool) -> list[tuple[float, float]]:
    output, fuel = curve
    at, segments = (curve[:, 0] if must_run else np.zeros(2)), []
    while (ahead := output > at[0]).any():
        slopes = (fuel[ahead] - at[1]) / (output[ahead] - at[0])
        best = np.flatnonzero(slopes <= slopes.min() + 1e-9)[-1]
        segments.append((output[ahead][best] - at[0], slopes[best]))
        at = curve[:, ahead][:, best]
    return segments


def _charge_fuel(context: ModelContext, fuel_mmbtu_h: Linear) -> None:
    units = context.case.thermal
    factor = context.hours.profile([unit.fuel_price_profile for unit in units], blank=1.0)
    context.charge(fuel_mmbtu_h, factor * values(units, "fuel_price_per_mmbtu"))


def _order_segments(context: ModelContext, weight: Linear) -> tuple[Columns, Ints]:
    """Keeps the weights on neighbouring points, where the curve is concave or wasting fuel could pay."""
    curves = context.system.fuel
    ordered = np.flatnonzero(curves.concave | (curves.inner & _may_gain_by_waste(context)[curves.unit]))
    shape = (len(context.hours), len(ordered))
    past = context.program.columns("past point", shape, upper=1.0, integer=context.kept[:, None])
    points = np.arange(len(curves.unit))[:, None]
    beyond = weight @ (1.0 * ((points > ordered) & (curves.unit[:, None] == curves.unit[ordered])))
    context.program.require("short of point", beyond - past, upper=0.0)
    context.program.require("past point", beyond + weight[:, ordered] - past, 0.0)
    return past, ordered


def _may_gain_by_waste(context: ModelContext) -> Bools:
    case = context.case
    obliged = {
        unit for contract in case.gas_contracts if contract.take_or_pay_mmbtu > 0 for unit in contract.units
    }
    wells_must_flow = any(supply.min_mmbtu_h > 0 for supply in case.gas_supplies)
    return np.array(
        [u.unit in obliged or (wells_must_flow and u.gas_node is not None) for u in case.thermal], bool
    )
