"""Warnings about input that is valid, but has no effect or probably not the one meant."""

from collections import defaultdict

from headrace.case.checks.inspection import PROFILES, Inspection, exceeds
from headrace.case.checks.references import references
from headrace.case.names import some


def advise_on_effects(inspection: Inspection) -> None:
    _advise_on_unused(inspection)
    _advise_on_grid(inspection)
    _advise_on_settings(inspection)
    for record, contract in inspection.rows("gas_contracts"):
        if contract.take_or_pay_mmbtu and not contract.shortfall_price_per_mmbtu:
            record.warn("take_or_pay_mmbtu", "has no effect without a shortfall_price_per_mmbtu")
        elif contract.max_mmbtu is None and not contract.take_or_pay_mmbtu:
            record.warn("contract", "has no effect without a max_mmbtu or a take_or_pay_mmbtu")
    for record, unit in inspection.rows("thermal"):
        for column, verb in (("startup_limit_mw", "start"), ("shutdown_limit_mw", "stop")):
            if (limit := getattr(unit, column)) is not None and exceeds(unit.min_mw, limit):
                record.warn(column, f"is below min_mw, so the unit can never {verb}")
    for record, plant in inspection.rows("hydro"):
        if exceeds(plant.min_mw, most := plant.mw_per_m3s_full * plant.max_discharge_m3s):
            record.warn("min_mw", f"the plant can never run: its highest discharge gives {most:g} MW")
    for table in ("loads", "shedding", "lines", "thermal", "hydro", "gas_loads"):
        if hashed := [name for name in inspection.named(table) if name.startswith("#")]:
            cause = "a row that starts with # and fills other columns is data, not a comment"
            inspection.findings.warn(inspection.origin(table).file, f"{cause}: {some(hashed)}")


def _advise_on_unused(inspection: Inspection) -> None:
    case, warn = inspection.case, inspection.findings.warn
    used = {(target, name) for _, _, target, name in references(inspection)}
    for table, names in (
        (PROFILES, list(case.profiles)),
        ("gas_nodes", [node.node for node in case.gas_nodes]),
        ("buses", [bus.bus for bus in case.buses] if len(case.buses) > 1 else []),
    ):
        if unused := [name for name in names if (table, name) not in used]:
            warn(inspection.origin(table).file, f"nothing refers to {some(unused)}")
    if case.gas_nodes and case.thermal and not any(unit.gas_node for unit in case.thermal):
        warn(inspection.origin("thermal").file, "no unit draws on the gas network", column="gas_node")
    if case.operation_rules and case.horizon.periods == 1:
        warn(inspection.origin("operation_rules").file, "rules bind between periods, and there is only one")


def _advise_on_grid(inspection: Inspection) -> None:
    case, warn = inspection.case, inspection.findings.warn
    if len(case.buses) > 1 and not (case.lines or case.dc_links):
        warn(inspection.origin("lines").file, "there are no lines, so each bus stands alone")
    if (case.thermal or case.hydro) and not case.loads:
        warn(inspection.origin("loads").file, "there is no load to serve")
    shares: dict[str | None, float] = defaultdict(float)
    for contract in case.shedding:
        shares[contract.bus] += contract.share
    loaded = dict.fromkeys(load.bus for load in case.loads if load.peak_mw)
    if firm := [bus for bus in loaded if exceeds(1, shares[None] + shares[bus])]:
        cause = f"some load at {some(firm)} cannot be shed, so a shortage there leaves no feasible schedule"
        warn(inspection.origin("shedding").file, cause)


def _advise_on_settings(inspection: Inspection) -> None:
    case = inspection.case
    if case.security.lines and not case.security.n_minus_1:
        inspection.records["security"][0].warn("lines", "has no effect unless n_minus_1 is true")
    if case.risk.cvar_level != type(case.risk).cvar_level and not case.risk.cvar_weight:
        inspection.records["risk"][0].warn("cvar_level", "has no effect while cvar_weight is 0")
    if case.horizon.first_stage_hours == case.horizon.hours and len(case.scenarios) > 1:
        cause = "the first stage takes the whole horizon, so the scenarios have no effect"
        inspection.records["horizon"][0].warn("first_stage_periods", cause)
    if not case.reliability.ramp_limited_reserve and any(
        unit.shutdown_capacity_mw is not None for unit in case.thermal
    ):
        file, cause = inspection.origin("thermal").file, "has no effect unless ramp_limited_reserve is true"
        inspection.findings.warn(file, cause, column="shutdown_capacity_mw")
