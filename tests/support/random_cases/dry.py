"""Shortages that usually leave no schedule, unless a hard limit gives way."""

import numpy as np

from headrace.case import gas


def _hold_on(draft):
    """The first unit starts at a high output, and is held on by `must_run` or by its minimum up time."""
    unit, hours = draft.case.thermal[0], draft.case.horizon.hours
    held = draft.pick([{"must_run": True}, {"min_up_h": hours - draft.whole(0, 2)}])
    draft.edit("thermal", 0, initial_h=1, initial_mw=round(unit.max_mw * draft.real(0.5, 1), 1), **held)


def cut_gas(draft):
    _hold_on(draft)
    draft.disturb("P1", draft.pick([0.0, 0.0, 0.03]))


def dry_the_river(draft):
    """The first plant is held on, with next to nothing in its reservoir, and its inflow fails."""
    plant, hours = draft.case.hydro[0], draft.case.horizon.hours
    held = {"initial_h": 1, "initial_mw": round(0.9 * plant.max_mw, 1), "min_up_h": hours}
    low = {"initial_volume_hm3": plant.min_volume_hm3 + 0.012, "terminal_volume_hm3": plant.min_volume_hm3}
    draft.edit("hydro", 0, min_discharge_m3s=draft.real(4, 7), **held, **low)
    failed = np.arange(hours) >= draft.whole(1, hours // 2)
    draft.reshape(plant.inflow_profile, lambda values: np.where(failed, np.minimum(values, 0.5), values))


def raise_well_minimum(draft):
    most = draft.real(1500, 1800)
    draft.edit("gas_supplies", 0, min_mmbtu_h=round(most * draft.real(0.6, 0.95)), max_mmbtu_h=most)


def start_below_rule(draft):
    """The first plant's rule curve lies in the top of its reservoir, and it starts near the bottom."""
    plant = draft.case.hydro[0]
    share, top = draft.real(0.05, 0.2), plant.max_volume_hm3
    for index, point in enumerate(draft.case.operation_rules):
        if point.unit == plant.unit:
            draft.edit("operation_rules", index, volume_hm3=round(top - share * (top - point.volume_hm3), 6))
    low = plant.min_volume_hm3 + 0.012
    draft.edit("hydro", 0, initial_volume_hm3=low, terminal_volume_hm3=low)


def ration_fuel(draft):
    _hold_on(draft)
    horizon = draft.case.horizon
    window, hours = draft.pick(
        [("hour", 1), ("day", 6), ("period", horizon.period), ("horizon", horizon.hours)]
    )
    idling = min(point.fuel_mmbtu_h for point in draft.case.fuel_points if point.unit == "G1") or 100
    cap = float(round(hours * idling * draft.real(0.4, 0.95)))
    draft.add(
        "gas_contracts", gas.GasContract(contract="Ration", units=("G1",), window=window, max_mmbtu=cap)
    )
