"""Hourly decisions over a run of hours."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from headrace.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """Every array has a row an hour and a column an asset, in the case's order. Levels are end-of-hour."""

    start_hour: int
    thermal_on: Floats
    thermal_output_mw: Floats
    hydro_on: Floats
    hydro_output_mw: Floats
    hydro_discharge_m3s: Floats
    hydro_spill_m3s: Floats
    hydro_volume_hm3: Floats
    renewable_output_mw: Floats
    storage_charge_mw: Floats
    storage_discharge_mw: Floats
    storage_energy_mwh: Floats
    bus_shed_mw: Floats
    bus_surplus_mw: Floats
    bus_price_per_mwh: Floats  # with commitments fixed
    line_flow_mw: Floats
    line_shift_deg: Floats
    dc_link_flow_mw: Floats
    gas_node_pressure_bar: Floats
    gas_node_supply_mmbtu_h: Floats
    gas_node_curtailed_mmbtu_h: Floats
    gas_node_price_per_mmbtu: Floats  # the scarcity value of gas at the node, on top of the fuel price
    gas_link_flow_mmbtu_h: Floats  # pipes, then compressors
    gas_storage_injection_mmbtu_h: Floats  # negative: withdrawal
    gas_storage_level_mmbtu: Floats
    # One column. Left out, it is zero; read from results that lack it, NaN.
    reserve_price_per_mwh: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def __post_init__(self) -> None:
        if not self.reserve_price_per_mwh.size:
            object.__setattr__(self, "reserve_price_per_mwh", np.zeros((self.hours, 1)))

    @property
    def hours(self) -> int:
        return len(self.thermal_on)


SERIES = tuple(column.name for column in fields(Schedule) if column.name != "start_hour")


def join_schedules(parts: Sequence[Schedule]) -> Schedule:
    """Joins consecutive schedules into one."""
    series = {name: np.concatenate([getattr(part, name) for part in parts]) for name in SERIES}
    return Schedule(start_hour=parts[0].start_hour, **series)
