"""Commitment, ramps and minimum times, with the costs that follow from them."""

import numpy as np

from headrace.arrays import Bools
from headrace.case.waivers import may_run_dry
from headrace.results.checks.fleet import Fleet, hydro_fleet, thermal_fleet
from headrace.results.findings import GAS_MMBTU_H, POWER_MW
from headrace.results.replay import Replay, column, labels


def check_thermal(replay: Replay) -> None:
    fleet, units = thermal_fleet(replay), replay.case.thermal
    waivable = np.array(may_run_dry(replay.case)[: len(units)], bool) & replay.waivers_allowed
    must_run = column(units, "must_run") > 0
    _check_commitment(fleet, waivable, must_run)
    _check_ramps(fleet, waivable)
    idle = must_run & ~waivable & fleet.free_to_run & ~fleet.on
    replay.flag("must run", fleet.names, idle.astype(float), 0, "is off, though it must run")
    _check_second_fuels(replay)
    _charge_running_costs(replay, fleet)


def _check_second_fuels(replay: Replay) -> None:
    rows, burnt = replay.case.dual_fuel, replay.schedule.dual_fuel_second_fuel_mmbtu_h
    most = (
        replay.heat_mmbtu_h[:, replay.dual_fuel_units]
        * column(rows, "max_share")
        * column(rows, "heat_rate_ratio")
    )
    replay.within("second fuel", labels(rows, "unit"), "second_fuel_mmbtu_h", burnt, (0, most), GAS_MMBTU_H)


def check_hydro_units(replay: Replay) -> None:
    fleet, plants = hydro_fleet(replay), replay.case.hydro
    waivable = np.full(len(plants), replay.waivers_allowed)
    _check_commitment(fleet, waivable, must_run=np.zeros(len(plants), bool))
    _check_ramps(fleet, waivable)
    no_plant = (column(plants, "max_mw") == 0) & (column(plants, "max_discharge_m3s") == 0)
    replay.flag("commitment", fleet.names, fleet.status * no_plant, 0.5, "is on, though it has no plant")
    replay.charge("startup", fleet.starts.astype(float), column(plants, "startup_cost"))
    _charge_variable_cost(fleet)


def _charge_variable_cost(fleet: Fleet) -> None:
    if "variable" in fleet.replay.costs:
        fleet.replay.charge("variable", fleet.output_mw, column(fleet.units, "variable_cost_per_mwh"))


def _check_commitment(fleet: Fleet, waivable: Bools, must_run: Bools) -> None:
    replay, names, units = fleet.replay, fleet.names, fleet.units
    replay.flag("commitment", names, np.abs(fleet.status - fleet.on), 1e-6, "on is neither 0 nor 1")
    replay.flag("outage", names, fleet.status * fleet.out, 0.5, "is on during an outage")
    limits = (fleet.min_mw * fleet.on, fleet.highest_mw * fleet.on)
    replay.within("output", names, "output_mw", fleet.output_mw, limits, POWER_MW)
    early_h = (column(units, "min_up_h") - fleet.held_h) * (fleet.chosen_stops & ~waivable)
    replay.flag("minimum up time", names, early_h, 0, "stops {} h too soon")
    early_h = (column(units, "min_down_h") - fleet.held_h) * fleet.starts
    replay.flag("minimum down time", names, early_h, 0, "starts {} h too soon")
    if waivable.any():
        held = fleet.held_on()
        for unit in np.flatnonzero(must_run & waivable).tolist():
            held[:, unit] |= _must_run_hours(fleet, unit)
        replay.waive("stop", names, (held & ~fleet.on & ~fleet.out).astype(float), 0, waivable)


def _must_run_hours(fleet: Fleet, unit: int) -> Bools:
    """When the unit would be on, had only outages and its minimum down time ever kept it off."""
    off_h, due = max(-fleet.initial_h[unit], 0), []
    for out in fleet.out[:, unit].tolist():
        runs = not out and not 0 < off_h < fleet.units[unit].min_down_h
        off_h = 0 if runs else off_h + 1
        due.append(runs)
    return np.array(due, bool)


def _check_ramps(fleet: Fleet, waivable: Bools) -> None:
    replay, running = fleet.replay, fleet.on & fleet.was_on
    rise_mw = fleet.output_mw - fleet.previous_mw
    allowed_mw = np.where(running, fleet.down_mw, fleet.stop_mw) + fleet.derate_relief_mw()
    fall_mw = (np.where(running, -rise_mw, fleet.previous_mw) - allowed_mw) * (running | fleet.chosen_stops)
    fall_mw = replay.waive("ramp", fleet.names, fall_mw, POWER_MW, waivable)
    for check, applies, excess_mw, cause in (
        ("ramp", running, rise_mw - fleet.up_mw, "rises {} MW too far"),
        ("ramp", running, fall_mw, "falls {} MW too far"),
        ("start-up limit", fleet.starts, fleet.output_mw - fleet.start_mw, "starts {} MW too high"),
        ("shutdown limit", fleet.chosen_stops, fall_mw, "stops from {} MW too high"),
    ):
        replay.flag(check, fleet.names, np.where(applies, excess_mw, 0), POWER_MW, cause)


def _charge_running_costs(replay: Replay, fleet: Fleet) -> None:
    units = replay.case.thermal
    replay.charge("fuel", replay.fuels_mmbtu_h, replay.fuel_price_per_mmbtu)
    _charge_variable_cost(fleet)
    if "co2" in replay.costs:
        replay.charge("co2", replay.fuels_mmbtu_h, replay.co2_price_per_mmbtu)
    start_cost = np.tile(column(units, "startup_cost"), (replay.hours, 1))
    for tier in sorted(replay.case.startup_costs, key=lambda tier: tier.off_h):
        unit = fleet.names.index(tier.unit)
        start_cost[fleet.held_h[:, unit] >= tier.off_h, unit] = tier.startup_cost
    replay.charge("startup", fleet.starts.astype(float), start_cost)
    replay.charge("shutdown", fleet.chosen_stops.astype(float), column(units, "shutdown_cost"))
