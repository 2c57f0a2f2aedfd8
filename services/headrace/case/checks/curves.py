"""Checks of the tables that hold curves and tranches."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf, isclose

from headrace.case.checks.inspection import Inspection, Record, exceeds
from headrace.case.columns import Implied
from headrace.case.names import shown

_CONCAVE_WITHIN_MW = 1e-6  # rounding that no solver can tell from a straight line


def check_curves(inspection: Inspection) -> None:
    _check_fuel_curves(inspection)
    _check_startup_costs(inspection)
    _check_operation_rules(inspection)
    _check_head_curves(inspection)
    _check_turbine_curves(inspection)
    _check_losses(inspection)
    _check_terminal_values(inspection)


def _check_fuel_curves(inspection: Inspection) -> None:
    complete = inspection.complete("fuel_curves", "unit")
    curves, file = inspection.by_unit("fuel_curves"), inspection.origin("fuel_curves").file
    for record, row in inspection.rows("thermal", "unit", "heat_rate_mmbtu_per_mwh", "variable_cost_per_mwh"):
        has_rate, has_curve = row.heat_rate_mmbtu_per_mwh is not None, row.unit in curves
        if has_rate and has_curve:
            record.fault(
                "heat_rate_mmbtu_per_mwh", f"{shown(row.unit)} has points in {file} too; keep only one"
            )
        elif complete and not (has_rate or has_curve) and isinstance(row.variable_cost_per_mwh, Implied):
            cause = f"{shown(row.unit)} has no points in {file}"
            record.fault("unit", f"{cause}, no heat_rate_mmbtu_per_mwh and no variable_cost_per_mwh")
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


def _check_head_curves(inspection: Inspection) -> None:
    nodes, complete = inspection.water_nodes, inspection.complete("head_curves", "unit")
    for plant, points in _curves(inspection, "head_curves", "hydro", "volume_hm3"):
        _check_never_falls(points, "mw_per_m3s", "volume_hm3")
        if not (complete and (node := inspection.node_of(plant, nodes))):
            continue
        if points[0].values.volume_hm3 > node.min_volume_hm3:
            _check_end(points[0], "volume_hm3", node.min_volume_hm3, "start at or below min_volume_hm3,")
        if points[-1].values.volume_hm3 < node.max_volume_hm3:
            _check_end(points[-1], "volume_hm3", node.max_volume_hm3, "end at or above max_volume_hm3,")
        full = next((each for each in points if each.values.volume_hm3 >= node.max_volume_hm3), points[-1])
        if full.sound("mw_per_m3s") and not full.values.mw_per_m3s:
            full.fault("mw_per_m3s", "must be above 0 when the reservoir is full")


def _check_turbine_curves(inspection: Inspection) -> None:
    complete = inspection.complete("turbine_curves", "unit")
    for plant, points in _curves(inspection, "turbine_curves", "hydro", "discharge_m3s"):
        first, row = points[0], plant.values
        if first.sound("output_mw") and first.values.output_mw and not first.values.discharge_m3s:
            first.fault("output_mw", "must be 0, because the discharge is")
        _check_never_falls(points, "output_mw", "discharge_m3s")
        if not (complete and plant.sound("min_discharge_m3s", "max_discharge_m3s", "mw_per_m3s_full")):
            continue
        if not row.mw_per_m3s_full:
            plant.fault("mw_per_m3s_full", "must be above 0, because the plant has a turbine curve")
        if row.min_discharge_m3s:
            _check_end(
                first, "discharge_m3s", row.min_discharge_m3s, "start at the plant's min_discharge_m3s,"
            )
        _check_end(
            points[-1], "discharge_m3s", row.max_discharge_m3s, "end at the plant's max_discharge_m3s,"
        )
        if not any(point.broken for point in points):
            _check_concave(points, from_origin=not row.min_discharge_m3s and first.values.discharge_m3s > 0)


def _check_concave(points: list[Record], *, from_origin: bool) -> None:
    curve = [(0.0, 0.0)] * from_origin + [
        (each.values.discharge_m3s, each.values.output_mw) for each in points
    ]
    steps = [(q1 - q0, (mw1 - mw0) / (q1 - q0)) for (q0, mw0), (q1, mw1) in pairwise(curve)]
    least = inf
    for point, (width, slope) in zip(points[not from_origin :], steps, strict=True):
        if (slope - least) * width > _CONCAVE_WITHIN_MW:
            cause = (
                f"the step to here gives {slope:.9g} MW for each m3/s, more than the {least:.9g} before it"
            )
            point.fault("output_mw", f"the curve of {shown(point.values.unit)} is not concave: {cause}")
            return
        least = min(least, slope)


def _check_losses(inspection: Inspection) -> None:
    groups = inspection.grouped("losses", "branch", "direction")
    for (branch, direction), tranches in groups.items():
        if direction != "both" and (both := groups.get((branch, "both"))):
            tranches[0].fault(
                "direction", f"row {both[0].row} gives {shown(branch)} losses in both directions"
            )
        if _in_order(tranches, "up_to_mw", shown(branch)):
            _check_never_falls(tranches, "loss_share", "up_to_mw")


def _check_terminal_values(inspection: Inspection) -> None:
    for (node,), segments in inspection.grouped("terminal_values", "reservoir").items():
        if not _in_order(segments, "up_to", shown(node) if node else "stored energy"):
            continue
        for before, after in pairwise(each for each in segments if each.sound("value_per_unit")):
            if exceeds(after.values.value_per_unit, earlier := before.values.value_per_unit):
                cause = f"it must not rise with up_to, but row {before.row} has {shown(earlier)}"
                after.fault("value_per_unit", f"the curve is not concave: {cause}")


def _in_order(points: list[Record], along: str, owner: str) -> bool:
    if not all(point.sound(along) for point in points):
        return False
    for before, after in pairwise(points):
        if getattr(after.values, along) < getattr(before.values, along):
            after.fault(along, f"the points of {owner} must be in rising order")
            return False
    return True


def _curves(
    inspection: Inspection, table: str, owners: str, along: str
) -> Iterator[tuple[Record, list[Record]]]:
    """Each owner with its points, if they are sound and in order."""
    named = inspection.water_nodes if owners == "water_nodes" else inspection.named(owners)
    for name, points in inspection.by_unit(table).items():
        if name in named and _in_order(points, along, shown(name)):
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
