"""Where a given first-stage schedule leaves the system."""

import numpy as np

from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.contracts.scuc import State
from headrace.contracts.stores import Stores, initial_state, run_hours


def state_after(case: Case, schedule: Schedule) -> State:
    layout, before = Stores(case), initial_state(case)
    releases = np.vstack([before.release_m3s, schedule.hydro_discharge_m3s + schedule.hydro_spill_m3s])
    recent_m3s = releases[schedule.hours :]
    stores = np.zeros(layout.size)
    stores[layout.reservoirs] = schedule.hydro_volume_hm3[-1] + layout.in_transit_hm3(recent_m3s)
    stores[layout.batteries] = schedule.storage_energy_mwh[-1]
    stores[layout.gas] = schedule.gas_storage_level_mmbtu[-1]
    open_h = {"day": case.horizon.time_of(schedule.hours).hour, "horizon": schedule.hours}
    stores[layout.contracts] = [
        sum(_fuel_mmbtu(case, schedule, unit, open_h.get(contract.window, 0)) for unit in contract.units)
        for contract in case.gas_contracts
    ]
    return State(
        stores=stores,
        run_h=run_hours(np.hstack([schedule.thermal_on, schedule.hydro_on]) > 0.5, before.run_h),
        output_mw=np.append(schedule.thermal_output_mw[-1], schedule.hydro_output_mw[-1]),
        release_m3s=recent_m3s,
    )


def _fuel_mmbtu(case: Case, schedule: Schedule, unit: str, last_h: int) -> float:
    column = [row.unit for row in case.thermal].index(unit)
    curve = np.array([(p.output_mw, p.fuel_mmbtu_h) for p in case.fuel_curves if p.unit == unit]).T
    burnt = schedule.thermal_on[:, column] * np.interp(
        schedule.thermal_output_mw[:, column], curve[0], curve[1]
    )
    return float(burnt[max(schedule.hours - last_h, 0) :].sum())
