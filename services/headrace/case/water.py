"""Rows of the hydro tables."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from headrace.case.columns import NAME, About
from headrace.case.limits import MAX_HOURS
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
)

HM3_PER_M3S_HOUR = 0.0036

_OF_RESERVOIR = About("The reservoir it belongs to.", refers="hydro", key=True)


@dataclass(frozen=True, kw_only=True)
class HydroPlant:
    """A plant with its reservoir. Output is discharge times a productivity that is linear in the volume at
    the hour's end. For run of river, make the two volume limits equal. For a reservoir with no plant, set
    `max_mw` and `max_discharge_m3s` to 0.
    """

    unit: Annotated[str, 1, NAME]
    bus: Annotated[
        str | None, 2, About("The bus it feeds. May be blank if there is no plant.", refers="buses")
    ] = None
    catchment: Annotated[
        str, 3, About("Any name. Reservoirs that share it share the `gamma` of their operation rules.")
    ]
    downstream: Annotated[
        str | None, 4, About("Receives its discharge and spill. Blank: the water leaves.", refers="hydro")
    ] = None
    delay_h: Annotated[int, 5, About("How long the water takes to get there.", "h", at_most=MAX_HOURS)] = 0
    mw_per_m3s_empty: Annotated[
        float, 6, About("Productivity at `min_volume_hm3`; no more than when full.", "MW/(m³/s)")
    ]
    mw_per_m3s_full: Annotated[
        float, 7, About("Productivity at `max_volume_hm3`, and for run of river.", "MW/(m³/s)")
    ]
    min_discharge_m3s: Annotated[
        float, 8, About("Lowest turbine flow while on.", "m³/s", not_above="max_discharge_m3s")
    ]
    max_discharge_m3s: Annotated[float, 9, About("Highest turbine flow.", "m³/s")]
    min_mw: Annotated[float, 10, MIN_MW]
    max_mw: Annotated[float, 11, MAX_MW]
    ramp_mw_h: Annotated[float, 12, About("Largest change from one hour to the next.", "MW/h")]
    min_up_h: Annotated[int, 13, MIN_UP_H]
    min_down_h: Annotated[int, 14, MIN_DOWN_H]
    startup_cost: Annotated[float, 15, STARTUP_COST]
    initial_h: Annotated[int, 16, INITIAL_H]
    initial_mw: Annotated[float, 17, INITIAL_MW]
    min_volume_hm3: Annotated[float, 18, About("Lowest volume.", "hm³", not_above="max_volume_hm3")]
    max_volume_hm3: Annotated[float, 19, About("Highest volume.", "hm³")]
    initial_volume_hm3: Annotated[
        float,
        20,
        About("Volume at the start.", "hm³", not_below="min_volume_hm3", not_above="max_volume_hm3"),
    ]
    terminal_volume_hm3: Annotated[
        float, 21, About("Wanted at the end; a shortfall is penalised.", "hm³", not_above="max_volume_hm3")
    ]
    inflow_profile: Annotated[
        str | None,
        22,
        About(
            "Natural inflow in m³/s, negative where losses exceed it. Blank: none.",
            refers="profiles",
            signed=True,
        ),
    ] = None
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
        float, 3, About("Within the reservoir's limits, and never falling as `gamma` rises.", "hm³")
    ]


@dataclass(frozen=True, kw_only=True)
class VolumeLimit:
    """Ceilings on a reservoir at given times, such as room kept for a flood."""

    unit: Annotated[str, 1, _OF_RESERVOIR]
    time: Annotated[datetime, 2, About("The limit holds at the end of the hour that starts then.", key=True)]
    max_volume_hm3: Annotated[float, 3, About("No less than the reservoir's `min_volume_hm3`.", "hm³")]
