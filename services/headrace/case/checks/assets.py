"""Checks that an asset's columns agree with each other and with its neighbours'."""

import unicodedata

from headrace.case.checks.inspection import Inspection, exceeds
from headrace.case.names import shown
from headrace.case.schema import POWER_COMPONENTS

_BRANCHES = {"lines": "bus", "dc_links": "bus", "pipes": "node", "compressors": "node"}


def check_assets(inspection: Inspection) -> None:
    if not inspection.records["buses"] and "buses" not in inspection.unread:
        inspection.findings.fault(inspection.origin("buses").file, "a case needs at least one bus")
    for table, end in _BRANCHES.items():
        for record, row in inspection.rows(table, f"from_{end}", f"to_{end}"):
            if (name := getattr(row, f"from_{end}")) == getattr(row, f"to_{end}"):
                record.fault(f"to_{end}", f"both ends are at {shown(name)}")
    for table in POWER_COMPONENTS:
        for record, row in inspection.rows(table, "mttf_h", "mttr_h"):
            if row.mttf_h is not None and row.mttr_h is None:
                record.fault("mttr_h", "a repair time is needed, because mttf_h is given")
    _check_initial_state(inspection, "thermal")
    _check_initial_state(inspection, "hydro")
    _check_hydro_plants(inspection)
    _check_needed_values(inspection)
    _check_catchments(inspection)
    _check_cascades(inspection)
    _check_compressor_ratios(inspection)


def _check_initial_state(inspection: Inspection, table: str) -> None:
    for record, unit in inspection.rows(table, "initial_h", "initial_mw", "min_mw", "max_mw"):
        output = shown(unit.initial_mw)
        if unit.initial_h < 0 and unit.initial_mw != 0:
            record.fault("initial_mw", f"must be 0, because initial_h says the unit is off, but is {output}")
        elif unit.initial_h > 0 and (
            exceeds(unit.min_mw, unit.initial_mw) or exceeds(unit.initial_mw, unit.max_mw)
        ):
            limits = f"from {shown(unit.min_mw)} to {shown(unit.max_mw)}"
            record.fault("initial_mw", f"must be {limits}, because initial_h says it is on, but is {output}")


def _check_hydro_plants(inspection: Inspection) -> None:
    for record, plant in inspection.rows("hydro", "bus", "max_mw"):
        if plant.bus is None and plant.max_mw > 0:
            record.fault("bus", "a bus is needed, because max_mw is above 0")
    for record, plant in inspection.rows("hydro", "max_mw", "max_discharge_m3s", "initial_h"):
        if plant.max_mw == plant.max_discharge_m3s == 0 and plant.initial_h > 0:
            record.fault("initial_h", "must be negative, because a reservoir with no plant is never on")
    columns = ("mw_per_m3s_empty", "mw_per_m3s_full", "min_volume_hm3", "max_volume_hm3")
    for record, plant in inspection.rows("hydro", *columns):
        empty, full = plant.mw_per_m3s_empty, plant.mw_per_m3s_full
        if plant.min_volume_hm3 < plant.max_volume_hm3 and exceeds(empty, full):
            record.fault(
                "mw_per_m3s_empty", f"{shown(empty)} is above mw_per_m3s_full, which is {shown(full)}"
            )
    reservoirs = inspection.water_nodes
    for record, limit in inspection.rows("volume_limits", "unit", "max_volume_hm3"):
        if (reservoir := reservoirs.get(limit.unit)) and reservoir.sound("min_volume_hm3"):
            lowest = reservoir.values.min_volume_hm3
            if exceeds(lowest, limit.max_volume_hm3):
                record.fault("max_volume_hm3", f"is below the reservoir's min_volume_hm3, {shown(lowest)}")


def _check_needed_values(inspection: Inspection) -> None:
    for table in ("hydro", "reservoirs"):
        for record, row in inspection.rows(table, "min_volume_hm3", "max_volume_hm3"):
            if row.initial_volume_hm3 is None:
                record.fault("initial_volume_hm3", "a value is needed, because the volume limits differ")
    for record, plant in inspection.rows("hydro", "max_mw", "mw_per_m3s_full"):
        if plant.max_discharge_m3s is None:
            record.fault("mw_per_m3s_full", "must be above 0, because max_mw is")


def _check_catchments(inspection: Inspection) -> None:
    """No table lists the catchments, so a slip in typing one would quietly make another."""
    spellings: dict[str, str] = {}
    for record, plant in inspection.rows("hydro", "catchment"):
        key = unicodedata.normalize("NFKC", plant.catchment).casefold().replace(" ", "").rstrip(".")
        if (first := spellings.setdefault(key, plant.catchment)) != plant.catchment:
            record.fault("catchment", f"{shown(plant.catchment)} is spelt {shown(first)} in an earlier row")


def _check_cascades(inspection: Inspection) -> None:
    unvisited = {
        name: record
        for name, record in inspection.named("hydro").items()
        if record.sound("downstream") and not record.values.reservoir
    }
    for source in list(unvisited):
        path, name = {}, source
        while name in unvisited:
            path[name] = unvisited.pop(name)
            name = path[name].values.downstream
        if name in path:
            loop = list(path)[list(path).index(name) :]
            route = " to ".join(map(shown, loop[:10])) + (" and on" if len(loop) > 10 else "")
            path[loop[-1]].fault("downstream", f"water runs in a circle, from {route} back to {shown(name)}")


def _check_compressor_ratios(inspection: Inspection) -> None:
    nodes = {
        name: record.values
        for name, record in inspection.named("gas_nodes").items()
        if record.sound("min_pressure_bar", "max_pressure_bar")
    }
    for record, row in inspection.rows("compressors", "from_node", "to_node", "min_ratio", "max_ratio"):
        inlet, outlet = nodes.get(row.from_node), nodes.get(row.to_node)
        if inlet is None or outlet is None:
            continue
        if exceeds(lowest := row.min_ratio * inlet.min_pressure_bar, outlet.max_pressure_bar):
            record.fault(
                "min_ratio", f"gives at least {lowest:g} bar, above the limit at {shown(row.to_node)}"
            )
        if exceeds(outlet.min_pressure_bar, highest := row.max_ratio * inlet.max_pressure_bar):
            record.fault(
                "max_ratio", f"gives at most {highest:g} bar, below the limit at {shown(row.to_node)}"
            )
