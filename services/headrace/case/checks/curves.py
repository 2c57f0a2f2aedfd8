"""Checks of the tables that give each unit a curve."""

from collections.abc import Iterator
from itertools import pairwise
from math import isclose

from headrace.case.checks.inspection import Inspection, Record, exceeds
from headrace.case.columns import Implied
from headrace.case.names import shown


def check_curves(inspection: Inspection) -> None:
    _check_fuel_curves(inspection)
    _check_startup_costs(inspection)
    _check_operation_rules(inspection)


def _check_fuel_curves(inspection: Inspection) -> None:
    complete = inspection.complete("fuel_curves", "unit")
    if complete:
        curves = inspection.by_unit("fuel_curves")
        for name, unit in inspection.named("thermal").items():
            row = unit.values
            if (
                name not in curves
                and row.heat_rate_mmbtu_per_mwh is None
                and isinstance(row.variable_cost_per_mwh, Implied)
            ):
                unit.fault("unit", f"{shown(name)} has no points in {inspection.origin('fuel_curves').file}")
    for unit, points in _curves(inspection, "fuel_curves", "thermal", "output_mw"):
        if unit.sound("min_mw", "max_mw") and complete:
            _check_end(points[0], "output_mw", unit.values.min_mw, "start at the unit's min_mw,")
            _check_end(points[-1], "output_mw", unit.values.max_mw, "end at the unit's max_mw,")


def _check_startup_costs(inspection: Inspection) -> None:
    for unit, tiers in _curves(inspection, "startup_costs", "thermal", "off_h"):
        first = tiers[0]
        if unit.sound("startup_cost", "min_down_h") and first.sound("startup_cost"):
            # A first tier that every start reaches replaces the unit's own cost outright.
            own_cost_applies = first.values.off_h > max(unit.values.min_down_h, 1)
            if own_cost_applies and exceeds(own := unit.values.startup_cost, first.values.startup_cost):
                first.fault("startup_cost", f"is below the unit's own startup_cost, {shown(own)}")
        _check_never_falls(tiers, "startup_cost", "off_h")


def _check_operation_rules(inspection: Inspection) -> None:
    complete = inspection.complete("operation_rules", "unit")
    for reservoir, points in _curves(inspection, "operation_rules", "water_nodes", "gamma"):
        if complete:
            _check_end(points[0], "gamma", 0.0, "start at")
            _check_end(points[-1], "gamma", 1.0, "end at")
        if reservoir.sound("min_volume_hm3", "max_volume_hm3"):
            low, high = reservoir.values.min_volume_hm3, reservoir.values.max_volume_hm3
            for point in points:
                volume = point.values.volume_hm3
                if point.sound("volume_hm3") and (exceeds(low, volume) or exceeds(volume, high)):
                    limits = f"{shown(low)} to {shown(high)}"
                    point.fault("volume_hm3", f"{shown(volume)} is outside the reservoir's limits, {limits}")
        _check_never_falls(points, "volume_hm3", "gamma")


def _curves(
    inspection: Inspection, table: str, owners: str, along: str
) -> Iterator[tuple[Record, list[Record]]]:
    """Each owner with its points, if they are sound and in order."""
    named = inspection.water_nodes if owners == "water_nodes" else inspection.named(owners)
    for name, points in inspection.by_unit(table).items():
        if name not in named or not all(point.sound(along) for point in points):
            continue
        for before, after in pairwise(points):
            if getattr(after.values, along) < getattr(before.values, along):
                after.fault(along, f"the points of {shown(name)} must be in rising order")
                break
        else:
            yield named[name], points


def _check_end(point: Record, column: str, wanted: float, verb: str) -> None:
    value = getattr(point.values, column)
    if not isclose(value, wanted, rel_tol=1e-8, abs_tol=1e-6):
        curve = f"the curve of {shown(point.values.unit)}"
        point.fault(column, f"{curve} must {verb} {shown(wanted)}, not at {shown(value)}")


def _check_never_falls(points: list[Record], column: str, along: str) -> None:
    for before, after in pairwise([point for point in points if point.sound(column)]):
        if exceeds(earlier := getattr(before.values, column), getattr(after.values, column)):
            after.fault(column, f"must not fall as {along} rises, but row {before.row} has {shown(earlier)}")
