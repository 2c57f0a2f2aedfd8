"""Warnings about input that is valid, but has no effect or probably not the one meant."""

from collections import defaultdict
from math import isclose

from headrace.arrays import Floats
from headrace.case.advice.futures import Future
from headrace.case.checks.inspection import PROFILES, Inspection, exceeds
from headrace.case.checks.references import references
from headrace.case.names import some
from headrace.case.routes import full_mw_per_m3s


def advise_on_effects(inspection: Inspection) -> None:
    _advise_on_unused(inspection)
    _advise_on_grid(inspection)
    _advise_on_settings(inspection)
    for record, contract in inspection.rows("gas_contracts"):
        if contract.take_or_pay_mmbtu and not contract.shortfall_price_per_mmbtu:
            record.warn("take_or_pay_mmbtu", "has no effect without a shortfall_price_per_mmbtu")
        elif contract.max_mmbtu is None and not contract.take_or_pay_mmbtu:
            record.warn("contract", "has no effect without a max_mmbtu or a take_or_pay_mmbtu")
    for record, well in inspection.rows("gas_supplies"):
        if well.price_profile and not well.price_per_mmbtu:
            record.warn("price_profile", "has no effect without a price_per_mmbtu to multiply")
    for record, unit in inspection.rows("thermal"):
        for column, verb in (("startup_limit_mw", "start"), ("shutdown_limit_mw", "stop")):
            if (limit := getattr(unit, column)) is not None and exceeds(unit.min_mw, limit):
                record.warn(column, f"is below min_mw, so the unit can never {verb}")
    case, full = inspection.case, full_mw_per_m3s(inspection.case)
    tops = {point.unit: point.output_mw for point in case.turbine_curves}  # the last point's
    for record, row in inspection.rows("availability"):
        if not (row.profile or row.from_time or row.until_time):
            record.warn("component", "has no effect without a profile, a from_time or an until_time")
    fuelled = {point.unit for point in case.fuel_curves}
    for record, unit in inspection.rows("thermal"):
        burns = unit.unit in fuelled or unit.heat_rate_mmbtu_per_mwh is not None
        for column in () if burns else ("gas_node", "fuel_price_per_mmbtu", "co2_t_per_mmbtu"):
            if getattr(unit, column):
                record.warn(column, "has no effect: with no fuel curve or heat rate, the unit burns nothing")
    fuelled |= {unit.unit for unit in case.thermal if unit.heat_rate_mmbtu_per_mwh is not None}
    for record, second in inspection.rows("dual_fuel"):
        if second.unit not in fuelled:
            record.warn("unit", "has no effect: with no fuel curve or heat rate, the unit burns nothing")
    for record, stock in inspection.rows("fuel_stocks"):
        if not stock.units and stock.stock not in {second.stock for second in case.dual_fuel}:
            record.warn(
                "units", "nothing burns this stock: it has no units, and dual_fuel.csv does not name it"
            )
    for record, store in inspection.rows("gas_storage"):
        if store.full_rate_mmbtu is not None and store.empty_withdrawal_mmbtu_h is None:
            record.warn("full_rate_mmbtu", "has no effect without an empty_withdrawal_mmbtu_h")
    for record, plant in inspection.rows("hydro"):
        if not isclose(full[plant.unit], plant.mw_per_m3s_full, rel_tol=0.01):
            record.warn("mw_per_m3s_full", f"differs from the head curve, whose {full[plant.unit]:g} is used")
        if exceeds(plant.min_mw, most := tops.get(plant.unit, full[plant.unit] * plant.max_discharge_m3s)):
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
    forecast = Future(case, None)
    shares: dict[str | None, Floats] = defaultdict(lambda: 0 * forecast.factor(None))
    for contract in case.shedding:
        shares[contract.bus] += contract.share * forecast.factor(contract.share_profile)
    loaded = dict.fromkeys(load.bus for load in case.loads if load.peak_mw)
    if firm := [bus for bus in loaded if exceeds(1, (shares[None] + shares.get(bus, 0)).min())]:
        cause = f"some load at {some(firm)} cannot be shed, so a shortage there leaves no feasible schedule"
        warn(inspection.origin("shedding").file, cause)


def _advise_on_settings(inspection: Inspection) -> None:
    case = inspection.case
    if case.security.lines and not case.security.n_minus_1:
        inspection.records["security"][0].warn("lines", "has no effect unless n_minus_1 is true")
    if case.grid.line_losses and not any(line.resistance_pu for line in case.lines):
        inspection.records["grid"][0].warn(
            "line_losses", "has no effect, because no line has a resistance_pu"
        )
    if case.emissions.co2_price_per_t and not any(fuel.co2_t_per_mmbtu for fuel in case.fuels):
        inspection.records["emissions"][0].warn(
            "co2_price_per_t", "has no effect, because no unit has a co2_t_per_mmbtu"
        )
    if case.emissions.co2_price_profile and not case.emissions.co2_price_per_t:
        inspection.records["emissions"][0].warn(
            "co2_price_profile", "has no effect while co2_price_per_t is 0"
        )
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
