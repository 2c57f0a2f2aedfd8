"""Rows of the hydro tables."""

from dataclasses import dataclass
from datetime import datetime

HM3_PER_M3S_HOUR = 0.0036


@dataclass(frozen=True, kw_only=True)
class HydroPlant:
    """A plant with its reservoir.

    Run of river has `min_volume_hm3 == max_volume_hm3`, and its productivity is `mw_per_m3s_full`.
    A reservoir with no plant has `max_mw == max_discharge_m3s == 0`, is never on, and may have no bus.
    """

    unit: str
    bus: str | None = None
    catchment: str
    downstream: str | None = None
    delay_h: int = 0
    mw_per_m3s_empty: float
    mw_per_m3s_full: float
    min_discharge_m3s: float
    max_discharge_m3s: float
    min_mw: float
    max_mw: float
    ramp_mw_h: float
    min_up_h: int
    min_down_h: int
    startup_cost: float
    initial_h: int
    initial_mw: float
    min_volume_hm3: float
    max_volume_hm3: float
    initial_volume_hm3: float
    terminal_volume_hm3: float
    inflow_profile: str | None = None
    min_release_m3s: float = 0.0  # discharge plus spill; a shortfall is penalised
    max_spill_m3s: float | None = None  # spill beyond it is penalised
    initial_release_m3s: float = 0.0
    max_reserve_mw: float = 0.0
    mttf_h: float | None = None
    mttr_h: float | None = None


@dataclass(frozen=True, kw_only=True)
class RulePoint:
    unit: str
    gamma: float
    volume_hm3: float


@dataclass(frozen=True, kw_only=True)
class VolumeLimit:
    """A ceiling on a reservoir's volume at the end of the hour that starts at `time`."""

    unit: str
    time: datetime
    max_volume_hm3: float
