"""Rows of the hydro tables."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated, Any, Literal

from headrace.case.columns import DERIVED, NAME, About, Implied, fill, usable
from headrace.case.limits import MAX_HOURS, MAX_NUMBER
from headrace.case.power import (
    INITIAL_H,
    INITIAL_MW,
    MAX_MW,
    MIN_DOWN_H,
    MIN_MW,
    MIN_UP_H,
    MTTF_H,
    MTTR_H,
    STARTUP_COST,
    VARIABLE_COST,
    fill_commitment,
)

# These were first released from here.
from headrace.case.terminal_cuts import StoreKind as StoreKind
from headrace.case.terminal_cuts import TerminalCut as TerminalCut
from headrace.case.terminal_cuts import TerminalCutTerm as TerminalCutTerm

HM3_PER_M3S_HOUR = 0.0036

_OF_RESERVOIR = About("The reservoir it belongs to.", refers="water_nodes", key=True)
_OF_PLANT = About("The plant it belongs to.", refers="hydro", key=True)
_CATCHMENT = About(
    "Any name. Reservoirs that share it share the `gamma` of their operation rules.", derived="its name"
)
_INITIAL_VOLUME = About(
    "Volume at the start. Needed if the volume limits differ.",
    "hm³",
    at_least=None,
    not_below="min_volume_hm3",
    not_above="max_volume_hm3",
    derived="`min_volume_hm3`",
)
_TERMINAL_VOLUME = About(
    "Wanted at the end; a shortfall is penalised.",
    "hm³",
    not_above="max_volume_hm3",
    derived="`min_volume_hm3`",
)
_INFLOW = About(
    "Natural inflow in m³/s, negative where losses exceed it. Blank: none.", refers="profiles", signed=True
)
_MWH_PER_HM3 = About(
    "What its water counts for in stored energy. Blank: the most that the plants below can make of it.",
    "MWh/hm³",
)
_FROM_NODE = About("Where the water comes from.", refers="water_nodes")
_PENALTY = About("The price of a miss. Blank: `release_violation_per_hm3`.", "money/hm³")


def _fill_node(row: Any, name: str, floor_hm3: float) -> None:
    if row.catchment in ("", None):
        object.__setattr__(row, "catchment", name)
    if (lowest := usable(row.min_volume_hm3, floor_hm3)) is not None:
        fill(row, terminal_volume_hm3=Implied(lowest))
        if lowest == row.max_volume_hm3:
            fill(row, initial_volume_hm3=lowest)


@dataclass(frozen=True, kw_only=True)
class HydroPlant:
    """A plant, with a turbine and a spillway. It draws on the node that `reservoir` names, or else on a
    pond of its own, which is a node with the plant's name. For run of river, leave the volumes out.

    Output is discharge times a productivity that is linear in the volume at the hour's end, unless
    `head_curves.csv` or `turbine_curves.csv` has points for the plant.
    """

    unit: Annotated[str, 1, NAME]
    bus: Annotated[
        str | None, 2, About("The bus it feeds. May be blank if there is no plant.", refers="buses")
    ] = None
    reservoir: Annotated[
        str | None,
        29,
        About(
            "The node it draws on; its own volumes and inflow are then left out. Blank: its own pond.",
            refers="water_nodes",
        ),
    ] = None
    catchment: Annotated[str, 3, _CATCHMENT] = ""
    downstream: Annotated[
        str | None,
        4,
        About("The node that receives its discharge. Blank: the water leaves.", refers="water_nodes"),
    ] = None
    delay_h: Annotated[int, 5, About("How long the water takes to get there.", "h", at_most=MAX_HOURS)] = 0
    spill_to: Annotated[
        str | None, 30, About("The node that receives its spill. Blank: `downstream`.", refers="water_nodes")
    ] = None
    spill_delay_h: Annotated[
        int | None, 31, About("How long spill takes. Blank: `delay_h`.", "h", at_most=MAX_HOURS)
    ] = None
    mw_per_m3s_empty: Annotated[
        float,
        6,
        About(
            "Productivity at the lowest volume; no more than when full.",
            "MW/(m³/s)",
            derived="`mw_per_m3s_full`",
        ),
    ] = DERIVED
    mw_per_m3s_full: Annotated[
        float, 7, About("Productivity at the highest volume, and for run of river.", "MW/(m³/s)")
    ]
    min_discharge_m3s: Annotated[
        float, 8, About("Lowest turbine flow while on.", "m³/s", not_above="max_discharge_m3s", derived="0")
    ] = DERIVED
    max_discharge_m3s: Annotated[
        float, 9, About("Highest turbine flow.", "m³/s", derived="`max_mw` / `mw_per_m3s_full`")
    ] = DERIVED
    min_mw: Annotated[float, 10, MIN_MW] = DERIVED
    max_mw: Annotated[float, 11, MAX_MW]
    ramp_mw_h: Annotated[
        float, 12, About("Largest change from one hour to the next.", "MW/h", derived="`max_mw`")
    ] = DERIVED
    min_up_h: Annotated[int, 13, MIN_UP_H] = DERIVED
    min_down_h: Annotated[int, 14, MIN_DOWN_H] = DERIVED
    startup_cost: Annotated[float, 15, STARTUP_COST] = DERIVED
    variable_cost_per_mwh: Annotated[float, 32, VARIABLE_COST] = 0.0
    initial_h: Annotated[int, 16, INITIAL_H] = DERIVED
    initial_mw: Annotated[float, 17, INITIAL_MW] = DERIVED
    min_volume_hm3: Annotated[
        float, 18, About("Lowest volume.", "hm³", not_above="max_volume_hm3", derived="0")
    ] = DERIVED
    max_volume_hm3: Annotated[float, 19, About("Highest volume.", "hm³", derived="0")] = DERIVED
    initial_volume_hm3: Annotated[float, 20, replace(_INITIAL_VOLUME, at_least=0.0)] = DERIVED
    terminal_volume_hm3: Annotated[float, 21, _TERMINAL_VOLUME] = DERIVED
    inflow_profile: Annotated[str | None, 22, _INFLOW] = None
    mwh_per_hm3: Annotated[float | None, 33, _MWH_PER_HM3] = None
    min_release_m3s: Annotated[float, 23, About("Discharge plus spill below this is penalised.", "m³/s")] = (
        0.0
    )
    max_spill_m3s: Annotated[
        float | None, 24, About("Spill above this is penalised. Blank: unlimited.", "m³/s")
    ] = None
    initial_release_m3s: Annotated[
        float,
        27,
        About(
            "Discharge plus spill in every hour before the start. It arrives downstream in the first "
            "`delay_h` hours.",
            "m³/s",
        ),
    ] = 0.0
    max_reserve_mw: Annotated[
        float,
        28,
        About(
            "The most spinning reserve that it may give while on, as far as its headroom and water allow.",
            "MW",
        ),
    ] = 0.0
    mttf_h: Annotated[float | None, 25, MTTF_H] = None
    mttr_h: Annotated[float | None, 26, MTTR_H] = None

    def __post_init__(self) -> None:
        fill_commitment(self)
        most_mw, full = usable(self.max_mw), usable(self.mw_per_m3s_full)
        fill(self, mw_per_m3s_empty=full, min_discharge_m3s=0.0, ramp_mw_h=most_mw)
        if most_mw is not None and (full or not most_mw):
            fill(self, max_discharge_m3s=most_mw / full if most_mw else 0.0)
        fill(self, min_volume_hm3=0.0, max_volume_hm3=0.0)
        _fill_node(self, self.unit, 0.0)


@dataclass(frozen=True, kw_only=True)
class Reservoir:
    """Lakes and junctions, which with the plants' own ponds are the nodes of a river system. With equal
    volume limits a row is a junction, which holds nothing. Water leaves a node through the plants that draw
    on it, and through channels.
    """

    reservoir: Annotated[str, 1, NAME]
    catchment: Annotated[str, 2, _CATCHMENT] = ""
    min_volume_hm3: Annotated[
        float,
        3,
        About(
            "Lowest volume. It is negative where contingent storage lies below 0.",
            "hm³",
            at_least=None,
            not_above="max_volume_hm3",
        ),
    ] = 0.0
    max_volume_hm3: Annotated[float, 4, About("Highest volume.", "hm³", at_least=None)] = 0.0
    initial_volume_hm3: Annotated[float, 5, _INITIAL_VOLUME] = DERIVED
    terminal_volume_hm3: Annotated[float, 6, replace(_TERMINAL_VOLUME, at_least=None)] = DERIVED
    inflow_profile: Annotated[str | None, 7, _INFLOW] = None
    mwh_per_hm3: Annotated[float | None, 8, _MWH_PER_HM3] = None

    def __post_init__(self) -> None:
        _fill_node(self, self.reservoir, -MAX_NUMBER)


@dataclass(frozen=True, kw_only=True)
class Channel:
    """Rivers, canals, tunnels and gates, whose flow is chosen each hour. Channels, turbines and spillways
    may divide and join, but may not form a loop.
    """

    channel: Annotated[str, 1, NAME]
    from_node: Annotated[str, 2, _FROM_NODE]
    to_node: Annotated[
        str | None, 3, About("Where it goes. Blank: the water leaves.", refers="water_nodes")
    ] = None
    delay_h: Annotated[int, 4, About("How long the water takes to get there.", "h", at_most=MAX_HOURS)] = 0
    max_flow_m3s: Annotated[float | None, 5, About("A hard limit. Blank: unlimited.", "m³/s")] = None
    initial_flow_m3s: Annotated[
        float,
        6,
        About("The flow in every hour before the start. It arrives in the first `delay_h` hours.", "m³/s"),
    ] = 0.0


@dataclass(frozen=True, kw_only=True)
class EarlierFlow:
    """Water on its way at the start, hour by hour. A row replaces `initial_release_m3s` or
    `initial_flow_m3s` for its hour. Water that set out longer ago than its delay has already arrived.
    """

    asset: Annotated[str, 1, About("A plant or channel, as `quantity` needs.", key=True)]
    quantity: Annotated[
        Literal["discharge", "spill", "flow"],
        2,
        About("A plant's discharge or spill, or a channel's flow.", key=True),
    ] = "discharge"
    hours_before: Annotated[
        int,
        3,
        About("1 is the hour that ends at the start.", "h", at_least=1, at_most=MAX_HOURS, key=True),
    ]
    flow_m3s: Annotated[float, 4, About("The flow in that hour.", "m³/s")]


@dataclass(frozen=True, kw_only=True)
class Pump:
    """Pumps lift water from one node to another within the hour. Their power is not load: it is never shed
    and needs no reserve.
    """

    pump: Annotated[str, 1, NAME]
    bus: Annotated[str, 2, About("The bus it takes power from.", refers="buses")]
    from_node: Annotated[str, 3, _FROM_NODE]
    to_node: Annotated[str, 4, About("Where it goes.", refers="water_nodes")]
    mw_per_m3s: Annotated[float, 5, About("Power taken for each unit of flow.", "MW/(m³/s)")]
    max_flow_m3s: Annotated[float, 6, About("Largest flow.", "m³/s")]
    mttf_h: Annotated[float | None, 7, MTTF_H] = None
    mttr_h: Annotated[float | None, 8, MTTR_H] = None


@dataclass(frozen=True, kw_only=True)
class Withdrawal:
    """Water that leaves a node for good, such as irrigation and evaporation. The flow wanted is linear in
    the node's volume at the hour's end. What is wanted but not taken is paid for.
    """

    withdrawal: Annotated[str, 1, NAME]
    node: Annotated[str, 2, _FROM_NODE]
    flow_m3s: Annotated[float, 3, About("Wanted when the node is full, and at a junction.", "m³/s")]
    flow_when_empty_m3s: Annotated[
        float | None, 4, About("Wanted at the lowest volume. Blank: `flow_m3s`.", "m³/s")
    ] = None
    profile: Annotated[str | None, 5, About("Multiplies the flow, hour by hour.", refers="profiles")] = None
    penalty_per_hm3: Annotated[float | None, 6, _PENALTY] = None


@dataclass(frozen=True, kw_only=True)
class WaterLimit:
    """Soft limits on volumes and flows. A flow that misses its limit pays for the water missed. A volume
    that misses pays for the whole distance, each time that it is checked.
    """

    limit: Annotated[str, 1, NAME]
    asset: Annotated[str, 2, About("A node, channel, pump or plant, as `quantity` needs.")]
    quantity: Annotated[
        Literal["volume", "flow", "discharge", "spill", "release"],
        3,
        About("A node's volume; a channel's or pump's flow; or a plant's discharge, spill or their sum."),
    ]
    side: Annotated[Literal["min", "max"], 4, About("Whether it is a floor or a ceiling.")]
    value: Annotated[
        float, 5, About("In hm³ for a volume, which may be negative, and in m³/s for a flow.", at_least=None)
    ] = 1.0
    profile: Annotated[
        str | None,
        6,
        About("Multiplies the value, hour by hour. It may be negative.", refers="profiles", signed=True),
    ] = None
    penalty_per_hm3: Annotated[float | None, 7, _PENALTY] = None
    penalty_profile: Annotated[
        str | None, 8, About("Multiplies the penalty, hour by hour.", refers="profiles")
    ] = None
    when: Annotated[
        Literal["hour", "period_end"],
        9,
        About("A volume is checked at the end of each hour, or only of each period."),
    ] = "hour"


@dataclass(frozen=True, kw_only=True)
class ContingentTier:
    """Water that may be used at a price. At each period's end, the depth below a tier's level, down to the
    next tier's, costs its price. A deeper tier is never cheaper.
    """

    reservoir: Annotated[str, 1, About("The reservoir it belongs to.", refers="water_nodes")]
    below_hm3: Annotated[float, 2, About("The volume at which the tier begins.", "hm³", at_least=None)]
    profile: Annotated[
        str | None, 3, About("Multiplies that volume. It may be negative.", refers="profiles", signed=True)
    ] = None
    price_per_hm3: Annotated[float, 4, About("Paid at each period's end.", "money/hm³")]


@dataclass(frozen=True, kw_only=True)
class HeadPoint:
    """A plant's productivity, linear between points that span its node's volume limits. It replaces the
    line from `mw_per_m3s_empty` to `mw_per_m3s_full`, and need not be concave.
    """

    unit: Annotated[str, 1, _OF_PLANT]
    volume_hm3: Annotated[float, 2, About("The node's volume.", "hm³", at_least=None, key=True, rising=True)]
    mw_per_m3s: Annotated[
        float, 3, About("Productivity at that volume, never falling as it rises.", "MW/(m³/s)")
    ]


@dataclass(frozen=True, kw_only=True)
class TurbinePoint:
    """A plant's output at a full reservoir, linear between points that run from its `min_discharge_m3s` to
    its `max_discharge_m3s`. A first point at 0, 0 may be left out. The curve is concave: no step in
    discharge gives more for each m³/s than the step before. At a lower volume, output falls in proportion
    to productivity.
    """

    unit: Annotated[str, 1, _OF_PLANT]
    discharge_m3s: Annotated[float, 2, About("Turbine flow at this point.", "m³/s", key=True, rising=True)]
    output_mw: Annotated[float, 3, About("Output at that flow, never falling as it rises.", "MW")]


@dataclass(frozen=True, kw_only=True)
class TerminalSegment:
    """The value of water left at the end, as a concave curve. The plan pays for the value that is missing
    from the top of the curve. Beyond the last row water is worth nothing, and the first value holds all the
    way down. Stored energy is each node's `mwh_per_hm3` times its volume above its minimum, or above 0 if
    that is higher.
    """

    reservoir: Annotated[
        str | None, 1, About("A node. Blank: the stored energy of all nodes.", refers="water_nodes", key=True)
    ] = None
    up_to: Annotated[
        float,
        2,
        About(
            "Where the segment ends: a node's volume in hm³, or stored energy in MWh.",
            at_least=None,
            key=True,
            rising=True,
        ),
    ]
    value_per_unit: Annotated[float, 3, About("Money for each hm³ or MWh in the segment, never rising.")]


@dataclass(frozen=True, kw_only=True)
class RulePoint:
    """How a catchment's reservoirs fill together: each one's volume as a piecewise-linear function of
    `gamma`. With `--coupling rule`, volumes lie on these curves at each boundary between periods. A
    reservoir with no rows is free.
    """

    unit: Annotated[str, 1, _OF_RESERVOIR]
    gamma: Annotated[
        float,
        2,
        About("How full the catchment is. A curve runs from 0 to 1.", at_most=1, key=True, rising=True),
    ]
    volume_hm3: Annotated[
        float,
        3,
        About("Within the reservoir's limits, and never falling as `gamma` rises.", "hm³", at_least=None),
    ]


@dataclass(frozen=True, kw_only=True)
class VolumeLimit:
    """Ceilings on a reservoir at given times, such as room kept for a flood."""

    unit: Annotated[str, 1, _OF_RESERVOIR]
    time: Annotated[datetime, 2, About("The limit holds at the end of the hour that starts then.", key=True)]
    max_volume_hm3: Annotated[
        float, 3, About("No less than the reservoir's `min_volume_hm3`.", "hm³", at_least=None)
    ]
