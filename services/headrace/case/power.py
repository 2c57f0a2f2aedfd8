"""Rows of the power system's tables. A field is a column; one with a default may be left out."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Bus:
    bus: str


@dataclass(frozen=True, kw_only=True)
class Load:
    load: str
    bus: str
    peak_mw: float
    profile: str


@dataclass(frozen=True, kw_only=True)
class SheddingContract:
    contract: str
    bus: str | None = None  # blank: every bus
    share: float
    price_per_mwh: float


@dataclass(frozen=True, kw_only=True)
class Line:
    line: str
    from_bus: str
    to_bus: str
    reactance_pu: float  # not zero; negative for series compensation
    limit_mw: float | None = None  # blank: unlimited
    emergency_limit_mw: float | None = None  # after the loss of another line; blank: limit_mw
    shift_min_deg: float = 0.0
    shift_max_deg: float = 0.0
    mttf_h: float | None = None
    mttr_h: float | None = None


@dataclass(frozen=True, kw_only=True)
class DcLink:
    """A lossless HVDC link whose flow is chosen each hour, either way."""

    link: str
    from_bus: str
    to_bus: str
    limit_mw: float
    mttf_h: float | None = None
    mttr_h: float | None = None


@dataclass(frozen=True, kw_only=True)
class ThermalUnit:
    unit: str
    bus: str
    gas_node: str | None = None
    fuel_price_per_mmbtu: float
    fuel_price_profile: str | None = None  # multiplies the price, hour by hour
    min_mw: float
    max_mw: float
    ramp_up_mw_h: float
    ramp_down_mw_h: float
    min_up_h: int
    min_down_h: int
    startup_cost: float
    shutdown_cost: float = 0.0
    startup_limit_mw: float | None = None  # blank: max(min_mw, ramp_up_mw_h)
    shutdown_limit_mw: float | None = None  # blank: max(min_mw, ramp_down_mw_h)
    # With ramp-limited reserve, output plus reserve in the hour before a shutdown; blank: the shutdown limit.
    shutdown_capacity_mw: float | None = None
    must_run: bool = False  # on in every hour that outages and the minimum down time allow
    initial_h: int
    initial_mw: float
    mttf_h: float | None = None
    mttr_h: float | None = None


@dataclass(frozen=True, kw_only=True)
class FuelPoint:
    unit: str
    output_mw: float
    fuel_mmbtu_h: float


@dataclass(frozen=True, kw_only=True)
class StartupTier:
    """A start after `off_h` or more hours off costs this, in place of the unit's `startup_cost`."""

    unit: str
    off_h: int
    startup_cost: float  # never falls as off_h grows


@dataclass(frozen=True, kw_only=True)
class Renewable:
    """Wind, solar or a fixed injection. `capacity_mw` times the profile is available, at no cost."""

    unit: str
    bus: str
    capacity_mw: float
    profile: str
    curtailable: bool = True  # false: output equals what is available
    min_profile: str | None = None  # output is at least `capacity_mw` times this, or all that is available
    mttf_h: float | None = None
    mttr_h: float | None = None


@dataclass(frozen=True, kw_only=True)
class Storage:
    """A battery or pumped store. Charging and discharging share the hour: their shares sum to at most 1."""

    unit: str
    bus: str
    max_charge_mw: float
    max_discharge_mw: float
    max_mwh: float
    initial_mwh: float
    terminal_mwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    max_reserve_mw: float = 0.0
    mttf_h: float | None = None
    mttr_h: float | None = None
