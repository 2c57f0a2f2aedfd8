"""Checks that an asset's columns agree with each other and with its neighbours'."""

import unicodedata

from headrace.case.checks.inspection import Inspection, Record, exceeds
from headrace.case.names import shown
from headrace.case.schema import FAILING_COMPONENTS

_BRANCHES = {
    "lines": "bus",
    "dc_links": "bus",
    "pipes": "node",
    "compressors": "node",
    "channels": "node",
    "pumps": "node",
}


def check_assets(inspection: Inspection) -> None:
    if not inspection.records["buses"] and "buses" not in inspection.unread:
        inspection.findings.fault(inspection.origin("buses").file, "a case needs at least one bus")
    for table, end in _BRANCHES.items():
        for record, row in inspection.rows(table, f"from_{end}", f"to_{end}"):
            if (name := getattr(row, f"from_{end}")) == getattr(row, f"to_{end}"):
                record.fault(f"to_{end}", f"both ends are at {shown(name)}")
    for table in FAILING_COMPONENTS:
        for record, row in inspection.rows(table, "mttf_h", "mttr_h"):
            if row.mttf_h is not None and row.mttr_h is None:
                record.fault("mttr_h", "a repair time is needed, because mttf_h is given")
    _check_initial_state(inspection, "thermal")
    _check_initial_state(inspection, "hydro")
    _check_hydro_plants(inspection)
    _check_needed_values(inspection)
    _check_catchments(inspection)
    _check_fuel_stocks(inspection)
    _check_contracts(inspection)
    _check_wells(inspection)
    _check_drives(inspection)
    _check_line_losses(inspection)
    _check_bypasses(inspection)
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
    reservoirs = inspection.water_nodes
    for record, plant in inspection.rows("hydro", "mw_per_m3s_empty", "mw_per_m3s_full"):
        empty, full, node = (
            plant.mw_per_m3s_empty,
            plant.mw_per_m3s_full,
            inspection.node_of(record, reservoirs),
        )
        if node and node.min_volume_hm3 < node.max_volume_hm3 and exceeds(empty, full):
            record.fault(
                "mw_per_m3s_empty", f"{shown(empty)} is above mw_per_m3s_full, which is {shown(full)}"
            )
    for record, limit in inspection.rows("volume_limits", "unit", "max_volume_hm3"):
        if (reservoir := reservoirs.get(limit.unit)) and reservoir.sound("min_volume_hm3"):
            lowest = reservoir.values.min_volume_hm3
            if exceeds(lowest, limit.max_volume_hm3):
                record.fault("max_volume_hm3", f"is below the reservoir's min_volume_hm3, {shown(lowest)}")


def _check_needed_values(inspection: Inspection) -> None:
    for table in ("hydro", "reservoirs"):
        for record, row in inspection.rows(table, "min_volume_hm3", "max_volume_hm3"):
            if row.initial_volume_hm3 is None and not (table == "hydro" and row.reservoir):
                record.fault("initial_volume_hm3", "a value is needed, because the volume limits differ")
    for record, plant in inspection.rows("hydro", "max_mw", "mw_per_m3s_full"):
        if plant.max_discharge_m3s is None:
            record.fault("mw_per_m3s_full", "must be above 0, because max_mw is")


def _check_catchments(inspection: Inspection) -> None:
    """No table lists the catchments, so a slip in typing one would quietly make another."""
    spellings: dict[str, str] = {}
    named: set[str] = set()  # catchments that are more than a node's own name
    for name, record in inspection.water_nodes.items():
        if not record.sound("catchment"):
            continue
        catchment = record.values.catchment
        key = unicodedata.normalize("NFKC", catchment).casefold().replace(" ", "").rstrip(".")
        if catchment != name:
            named.add(key)
        if (first := spellings.setdefault(key, catchment)) != catchment and key in named:
            record.fault("catchment", f"{shown(catchment)} is spelt {shown(first)} in an earlier row")


def _check_fuel_stocks(inspection: Inspection) -> None:
    stocks: dict[str, Record] = {}
    for record, stock in inspection.rows("fuel_stocks", "units"):
        for unit in stock.units:
            if (other := stocks.setdefault(unit, record)) is not record:
                record.fault("units", f"{shown(unit)} already burns the stock in row {other.row}")
    for record, row in inspection.rows("dual_fuel", "unit", "stock"):
        if (first := stocks.get(row.unit)) and row.stock is not None and first.values.stock == row.stock:
            cause = f"is already the first fuel of {shown(row.unit)}; take the unit out of the stock's units"
            record.fault("stock", f"{shown(row.stock)} {cause}")


def _check_contracts(inspection: Inspection) -> None:
    horizon, windows = inspection.horizon, {}
    for record, contract in inspection.rows("gas_contracts", "contract", "window"):
        window = windows[contract.contract] = contract.window
        if record.sound("initial_h") and contract.initial_h:
            if window != "day":
                record.fault("initial_h", f"applies only to a day's window, but this one is the {window}")
            elif horizon and contract.initial_h > horizon.start.hour:
                record.fault(
                    "initial_h", f"is more than the {horizon.start.hour} h from midnight to the start"
                )
        opens = window == "hour" or (window == "day" and horizon and not horizon.start.hour)
        if opens and record.sound("initial_mmbtu") and contract.initial_mmbtu:
            record.fault("initial_mmbtu", f"must be 0, because a new {window} opens at the start")
    for record, term in inspection.rows("terminal_cut_terms", "kind", "store"):
        if term.kind == "contract" and (window := windows.get(term.store, "horizon")) != "horizon":
            record.fault(
                "store", f"the window of {shown(term.store)} must be the horizon, but is the {window}"
            )


def _check_wells(inspection: Inspection) -> None:
    horizon = inspection.horizon
    for record, well in inspection.rows("gas_supplies", "max_daily_mmbtu", "initial_mmbtu"):
        if well.max_daily_mmbtu is None:
            if well.initial_mmbtu:
                record.fault("initial_mmbtu", "counts towards max_daily_mmbtu, which is blank")
        elif well.initial_mmbtu and horizon and not horizon.start.hour:
            record.fault("initial_mmbtu", "must be 0, because a new day opens at the start")


def _check_drives(inspection: Inspection) -> None:
    for record, row in inspection.rows("compressors", "bus", "mw_per_mmbtu_h"):
        if row.bus is None and row.mw_per_mmbtu_h:
            record.fault("bus", "a bus is needed, because mw_per_mmbtu_h is given")
        elif row.bus is not None and not row.mw_per_mmbtu_h:
            record.fault("mw_per_mmbtu_h", "a value above 0 is needed, because bus is given")


def _check_line_losses(inspection: Inspection) -> None:
    section, grid = inspection.records["grid"][0], inspection.case.grid
    if section.broken or not grid.line_losses or not inspection.complete("losses", "branch"):
        return
    given = {row.branch for row in inspection.case.losses}
    for record, line in inspection.rows("lines", "line", "resistance_pu", "limit_mw"):
        if not line.resistance_pu or line.line in given:
            continue
        if line.limit_mw is None:
            record.fault("limit_mw", "a limit is needed, because the line's losses are laid out up to it")
        elif line.resistance_pu * line.limit_mw * (2 - 1 / grid.loss_segments) / 100 >= 1:
            record.fault(
                "resistance_pu", "would lose all of the last MW before limit_mw; is it in ohms or percent?"
            )


def _check_bypasses(inspection: Inspection) -> None:
    packed = any(
        pipe.linepack_mmbtu_per_bar for _, pipe in inspection.rows("pipes", "linepack_mmbtu_per_bar")
    )
    for record, row in inspection.rows("compressors", "bus", "bypass_mmbtu_h", "min_ratio", "max_ratio"):
        if row.bus is not None and row.bypass_mmbtu_h and not row.min_ratio <= 1 <= row.max_ratio:
            cause = "an electric compressor can have a bypass only if its ratios allow 1; set min_ratio to 1"
            record.fault("bypass_mmbtu_h", cause)
        elif row.bypass_mmbtu_h and packed:
            cause = "a network with linepack can have no bypasses; set this, or linepack_mmbtu_per_bar, to 0"
            record.fault("bypass_mmbtu_h", cause)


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
