"""Where a given first-stage schedule leaves the system. No solver made it here, so the audit reads it."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.schedule import SERIES, Schedule
from headrace.case.schema.wells import daily_limits
from headrace.case.settings import Coupling
from headrace.contracts.river import ARC_SERIES
from headrace.contracts.scuc import State
from headrace.contracts.stores import Stores, initial_state, run_hours
from headrace.contracts.study import FIRST_STAGE
from headrace.results.checks import constraints, gas, linepack, modes, reserve, units, water, wells
from headrace.results.checks.fleet import hydro_fleet, thermal_fleet
from headrace.results.replay import Replay, labels


def waives_a_limit(case: Case, schedule: Schedule, coupling: Coupling) -> bool:
    """If it does, so does any study that holds it."""
    replay = _replay(case, schedule)
    for check in units.check_thermal, units.check_hydro_units, gas.check_gas_nodes, gas.check_contracts:
        check(replay)
    modes.check_modes(replay)
    wells.check_wells(replay)
    if coupling == "rule":
        water.check_rules(replay)
    return any(amounts[: schedule.hours].any() for amounts in replay.waived.values())


def state_after(case: Case, schedule: Schedule) -> State:
    layout, before, replay = Stores(case), initial_state(case), _replay(case, schedule)
    at_risk_mw, spare_mw = _reserve_at_risk(replay, schedule.hours - 1)
    held_on = np.hstack([thermal_fleet(replay).held_on(), hydro_fleet(replay).held_on()])
    releases = np.vstack([before.release_m3s, np.hstack([getattr(schedule, name) for name in ARC_SERIES])])
    recent_m3s = releases[schedule.hours :]
    stores = np.zeros(layout.size)
    stores[layout.reservoirs] = layout.river.volumes_hm3(schedule)[-1] + layout.river.in_transit_hm3(
        recent_m3s
    )
    stores[layout.stocks] = schedule.fuel_stock_level_mmbtu[-1]
    stores[layout.batteries] = schedule.storage_energy_mwh[-1]
    stores[layout.gas] = schedule.gas_storage_level_mmbtu[-1]
    packed = [at for at, pipe in enumerate(case.pipes) if pipe.linepack_mmbtu_per_bar]
    stores[layout.linepack] = linepack.held_mmbtu(replay)[-1, packed]
    stores[layout.linepack_due] = linepack.due_mmbtu(replay)[packed]
    open_h = {"day": case.horizon.time_of(schedule.hours).hour, "horizon": schedule.hours}
    burnt = dict(
        zip(labels(case.thermal, "unit"), replay.fuel_mmbtu_h[: schedule.hours][::-1].T, strict=True)
    )
    stores[layout.contracts] = [
        sum(burnt[unit][: open_h.get(contract.window, 0)].sum() for unit in contract.units)
        + contract.initial_mmbtu * (open_h.get(contract.window, 0) >= schedule.hours)
        for contract in case.gas_contracts
    ]
    edges = {"day": schedule.hours - open_h["day"], "horizon": 0}
    limited = schedule.gas_supply_supply_mmbtu_h[:, list(daily_limits(case))]
    hourly = np.hstack([constraints.hourly_sums(replay)[0][: schedule.hours], limited])
    stores[layout.constraints] = [
        hourly[max(first, 0) :, at].sum() + row.initial * (first <= 0)
        for at, row in enumerate(layout.sums.rows)
        for first in [edges.get(row.window, schedule.hours)]
    ]
    return State(
        stores=stores,
        run_h=run_hours(np.hstack([schedule.thermal_on, schedule.hydro_on]) > 0.5, before.run_h),
        output_mw=np.append(schedule.thermal_output_mw[-1], schedule.hydro_output_mw[-1]),
        release_m3s=recent_m3s,
        reserve_at_risk_mw=at_risk_mw,
        spare_reserve_mw=spare_mw,
        held_on_h=held_on[schedule.hours :].sum(axis=0, dtype=float),
    )


def _replay(case: Case, schedule: Schedule) -> Replay:
    """The audit reads whole horizons, so the last hour is repeated to the end."""
    padding = (0, case.horizon.hours - schedule.hours), (0, 0)
    series = {name: np.pad(getattr(schedule, name), padding, "edge") for name in SERIES}
    whole = Schedule(start_hour=0, **series)
    return Replay(case, Scenario(name=FIRST_STAGE, probability=1.0), whole, waivers=True)


def _reserve_at_risk(replay: Replay, hour: int) -> tuple[Floats, float]:
    """What each unit's stopping next would take from that hour's reserve, and what the hour can spare."""
    reserve.charge_reserve(replay)
    if not replay.case.reliability.ramp_limited_reserve or np.isinf(replay.spare_reserve_mw[hour]):
        return np.zeros(0), 0.0
    at_risk_mw = np.zeros(len(replay.case.thermal) + len(replay.case.hydro))
    by_fleet = [
        np.minimum(fleet.reach_mw - fleet.output_mw, most_mw) * fleet.on
        - np.maximum(fleet.before_stop_mw - fleet.output_mw, 0.0)
        for fleet, most_mw in reserve.offering_fleets(replay)
    ]
    lost_mw = np.hstack(by_fleet)[hour].clip(min=0.0)
    at_risk_mw[: len(lost_mw)] = lost_mw
    return at_risk_mw, max(float(replay.spare_reserve_mw[hour]), 0.0)
