"""Hourly decisions over a run of hours. Each series is described once, as a field of `Schedule`.

    thermal_output_mw: Annotated[Floats, 3, Series(_THERMAL, 3)]

The first number is its field's in the internal message, and the second that in its table's public message.
Neither is ever changed. The name is the table's prefix and then the column. A series added after format 1
has a default, as the reserve price has, so that older results and callers that lack it still work. The
Parquet tables follow these descriptions directly, and `make schema` writes both messages from them.
"""

from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from typing import Annotated, get_args, get_type_hints

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.schema import TABLES
from headrace.case.schema.wells import dispatched


@dataclass(frozen=True, eq=False)
class AssetTable:
    """The series of one kind of asset: a Parquet file, and a field of the public message."""

    name: str
    number: int  # of that field
    prefix: str  # of its series in a Schedule
    summary: str
    assets: Callable[[Case], list[str]]
    optional: bool = True  # its file is left out when the case has no such assets
    fixed_size: int = 0  # how many assets there are, if that is the same in every case

    @cached_property
    def series(self) -> dict[str, "SeriesField"]:
        """By column."""
        return {each.column: each for each in SERIES.values() if each.about.table is self}

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column for column, each in self.series.items() if not each.about.price)

    @property
    def prices(self) -> tuple[str, ...]:
        return tuple(column for column, each in self.series.items() if each.about.price)


@dataclass(frozen=True)
class Series:
    table: AssetTable
    number: int
    meaning: str = ""
    status: bool = False  # 0 or 1
    price: bool = False  # reported, but no decision


@dataclass(frozen=True)
class SeriesField:
    name: str
    number: int
    about: Series
    later: bool  # added after format 1

    @property
    def column(self) -> str:
        return self.name.removeprefix(f"{self.about.table.prefix}_")

    @property
    def if_absent(self) -> float:
        """Its value in results or a message without it: a price is unknown, and anything else is 0."""
        return np.nan if self.about.price else 0.0


def _rows(*tables: str) -> Callable[[Case], list[str]]:
    return lambda case: [getattr(row, TABLES[name].key[0]) for name in tables for row in getattr(case, name)]


def _left_out() -> Floats:
    return np.zeros((0, 0))


_THERMAL = AssetTable("thermal", 3, "thermal", "A thermal unit's hours.", _rows("thermal"), optional=False)
_HYDRO = AssetTable("hydro", 4, "hydro", "A hydro plant's hours.", _rows("hydro"), optional=False)
_RENEWABLES = AssetTable("renewables", 5, "renewable", "A renewable unit's hours.", _rows("renewables"))
_STORAGE = AssetTable("storage", 6, "storage", "A battery's hours.", _rows("storage"))
_BUSES = AssetTable("buses", 7, "bus", "A bus's hours.", _rows("buses"), optional=False)
_LINES = AssetTable("lines", 8, "line", "A line's hours.", _rows("lines"), optional=False)
_DC_LINKS = AssetTable("dc_links", 9, "dc_link", "An HVDC link's hours.", _rows("dc_links"))
_GAS_NODES = AssetTable(
    "gas_nodes", 10, "gas_node", "A gas node's hours.", _rows("gas_nodes"), optional=False
)
_GAS_LINKS = AssetTable(
    "gas_links",
    11,
    "gas_link",
    "A pipe's or compressor's hours. Pipes come first.",
    _rows("pipes", "compressors"),
    optional=False,
)
_GAS_SUPPLIES = AssetTable(
    "gas_supplies",
    40,
    "gas_supply",
    "A well's hours, in a case that prices a well, limits its days or sums its supply.",
    lambda case: _rows("gas_supplies")(case) * any(dispatched(case)),
)
_GAS_LOADS = AssetTable(
    "gas_loads",
    41,
    "gas_load",
    "A gas load's hours, in a case with one that is interruptible.",
    lambda case: _rows("gas_loads")(case) * any(not load.is_firm for load in case.gas_loads),
)
_COMPRESSORS = AssetTable(
    "compressors",
    42,
    "compressor",
    "A compressor's hours, in a case with one that is electric.",
    lambda case: _rows("compressors")(case) * any(row.bus is not None for row in case.compressors),
)
_GAS_STORAGE = AssetTable("gas_storage", 12, "gas_storage", "A gas store's hours.", _rows("gas_storage"))
_RESERVE = AssetTable(
    "reserve",
    13,
    "reserve",
    'The spinning reserve, under the one name "system".',
    lambda _: ["system"],
    fixed_size=1,
)
_RESERVOIRS = AssetTable("reservoirs", 14, "reservoir", "A lake's or junction's hours.", _rows("reservoirs"))
_CHANNELS = AssetTable("channels", 15, "channel", "A channel's hours.", _rows("channels"))
_PUMPS = AssetTable("pumps", 16, "pump", "A pump's hours.", _rows("pumps"))
_WITHDRAWALS = AssetTable("withdrawals", 17, "withdrawal", "A withdrawal's hours.", _rows("withdrawals"))
_FUEL_STOCKS = AssetTable("fuel_stocks", 18, "fuel_stock", "A fuel stock's hours.", _rows("fuel_stocks"))
_DUAL_FUEL = AssetTable("dual_fuel", 90, "dual_fuel", "A dual-fuel unit's hours.", _rows("dual_fuel"))
_CONSTRAINTS = AssetTable("constraints", 30, "constraint", "An own constraint's hours.", _rows("constraints"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """Every array has a row an hour and a column an asset, in the case's order. Levels are end-of-hour."""

    start_hour: int
    thermal_on: Annotated[Floats, 2, Series(_THERMAL, 2, "A unit can be on at 0 MW.", status=True)]
    thermal_output_mw: Annotated[Floats, 3, Series(_THERMAL, 3)]
    hydro_on: Annotated[Floats, 4, Series(_HYDRO, 2, status=True)]
    hydro_output_mw: Annotated[Floats, 5, Series(_HYDRO, 3)]
    hydro_discharge_m3s: Annotated[Floats, 6, Series(_HYDRO, 4)]
    hydro_spill_m3s: Annotated[Floats, 7, Series(_HYDRO, 5)]
    hydro_volume_hm3: Annotated[Floats, 8, Series(_HYDRO, 6, "That of the node it draws on.")]
    renewable_output_mw: Annotated[Floats, 9, Series(_RENEWABLES, 2)]
    storage_charge_mw: Annotated[Floats, 10, Series(_STORAGE, 2)]
    storage_discharge_mw: Annotated[Floats, 11, Series(_STORAGE, 3)]
    storage_energy_mwh: Annotated[Floats, 12, Series(_STORAGE, 4)]
    bus_shed_mw: Annotated[Floats, 13, Series(_BUSES, 2)]
    bus_surplus_mw: Annotated[Floats, 14, Series(_BUSES, 3)]
    bus_price_per_mwh: Annotated[
        Floats, 15, Series(_BUSES, 4, "The marginal cost of load, with commitments fixed.", price=True)
    ]
    line_flow_mw: Annotated[Floats, 16, Series(_LINES, 2, "Positive from `from_bus` to `to_bus`.")]
    line_shift_deg: Annotated[Floats, 17, Series(_LINES, 3)]
    dc_link_flow_mw: Annotated[Floats, 18, Series(_DC_LINKS, 2, "Positive from `from_bus` to `to_bus`.")]
    gas_node_pressure_bar: Annotated[Floats, 19, Series(_GAS_NODES, 2)]
    gas_node_supply_mmbtu_h: Annotated[Floats, 20, Series(_GAS_NODES, 3, "The node's wells together.")]
    gas_node_curtailed_mmbtu_h: Annotated[Floats, 21, Series(_GAS_NODES, 4, "Firm load not served.")]
    gas_node_price_per_mmbtu: Annotated[
        Floats,
        22,
        Series(_GAS_NODES, 5, "The marginal cost of gas here, on top of a unit's fuel price.", price=True),
    ]
    gas_link_flow_mmbtu_h: Annotated[
        Floats, 23, Series(_GAS_LINKS, 2, "Positive from `from_node` to `to_node`.")
    ]
    gas_storage_injection_mmbtu_h: Annotated[Floats, 24, Series(_GAS_STORAGE, 2, "Negative: withdrawal.")]
    gas_storage_level_mmbtu: Annotated[Floats, 25, Series(_GAS_STORAGE, 3)]
    reserve_price_per_mwh: Annotated[
        Floats, 26, Series(_RESERVE, 2, "The cost of one more MW of requirement for the hour.", price=True)
    ] = field(default_factory=_left_out)
    reservoir_volume_hm3: Annotated[Floats, 27, Series(_RESERVOIRS, 2)] = field(default_factory=_left_out)
    channel_flow_m3s: Annotated[Floats, 28, Series(_CHANNELS, 2, "As it enters the channel.")] = field(
        default_factory=_left_out
    )
    pump_flow_m3s: Annotated[Floats, 29, Series(_PUMPS, 2)] = field(default_factory=_left_out)
    pump_power_mw: Annotated[Floats, 30, Series(_PUMPS, 3)] = field(default_factory=_left_out)
    withdrawal_flow_m3s: Annotated[Floats, 31, Series(_WITHDRAWALS, 2, "What is taken.")] = field(
        default_factory=_left_out
    )
    fuel_stock_level_mmbtu: Annotated[Floats, 32, Series(_FUEL_STOCKS, 2)] = field(default_factory=_left_out)
    fuel_stock_refused_mmbtu_h: Annotated[Floats, 33, Series(_FUEL_STOCKS, 3, "Deliveries not taken.")] = (
        field(default_factory=_left_out)
    )
    line_loss_mw: Annotated[Floats, 34, Series(_LINES, 4, "Half is drawn at each end.")] = field(
        default_factory=_left_out
    )
    dc_link_loss_mw: Annotated[Floats, 35, Series(_DC_LINKS, 3, "Half is drawn at each end.")] = field(
        default_factory=_left_out
    )
    gas_supply_supply_mmbtu_h: Annotated[Floats, 60, Series(_GAS_SUPPLIES, 2)] = field(
        default_factory=_left_out
    )
    gas_storage_loss_mmbtu_h: Annotated[
        Floats, 90, Series(_GAS_STORAGE, 4, "Lost on the way in, on the way out, and while held.")
    ] = field(default_factory=_left_out)
    dual_fuel_second_fuel_mmbtu_h: Annotated[Floats, 91, Series(_DUAL_FUEL, 2)] = field(
        default_factory=_left_out
    )
    gas_load_interrupted_mmbtu_h: Annotated[Floats, 61, Series(_GAS_LOADS, 2, "0 for a firm load.")] = field(
        default_factory=_left_out
    )
    gas_link_bypass_mmbtu_h: Annotated[
        Floats, 120, Series(_GAS_LINKS, 20, "The part of a compressor's flow that takes its bypass.")
    ] = field(default_factory=_left_out)
    compressor_power_mw: Annotated[Floats, 62, Series(_COMPRESSORS, 2)] = field(default_factory=_left_out)
    gas_link_linepack_mmbtu: Annotated[Floats, 70, Series(_GAS_LINKS, 30, "What a pipe holds.")] = field(
        default_factory=_left_out
    )
    gas_link_packing_mmbtu_h: Annotated[
        Floats, 71, Series(_GAS_LINKS, 31, "A pipe's inflow less its outflow. `flow_mmbtu_h` is their mean.")
    ] = field(default_factory=_left_out)
    constraint_shadow_price: Annotated[
        Floats, 50, Series(_CONSTRAINTS, 2, "The cost of one more unit in this hour's sum.", price=True)
    ] = field(default_factory=_left_out)

    def __post_init__(self) -> None:
        """A later series that is left out is zero, for as many assets as its table's other series have."""
        for name, each in SERIES.items():
            if each.later and np.shape(getattr(self, name)) == (0, 0):
                table = each.about.table
                sizes = (np.shape(getattr(self, other.name))[-1] for other in table.series.values())
                object.__setattr__(self, name, np.zeros((self.hours, max(table.fixed_size, *sizes))))

    @property
    def hours(self) -> int:
        return len(self.thermal_on)


def _described() -> dict[str, SeriesField]:
    hints, series = get_type_hints(Schedule, include_extras=True), {}
    for each in fields(Schedule)[1:]:
        _, number, about = get_args(hints[each.name])
        series[each.name] = SeriesField(each.name, number, about, later=each.default_factory is not MISSING)
    return series


SERIES = _described()
ASSET_TABLES = {each.about.table.name: each.about.table for each in SERIES.values()}


def join_schedules(parts: Sequence[Schedule]) -> Schedule:
    """Joins consecutive schedules into one."""
    series = {name: np.concatenate([getattr(part, name) for part in parts]) for name in SERIES}
    return Schedule(start_hour=parts[0].start_hour, **series)
