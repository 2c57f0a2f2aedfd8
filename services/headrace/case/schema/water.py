"""The columns of the hydro tables."""

from headrace.case import water
from headrace.case.limits import MAX_HOURS
from headrace.case.schema.column import About, Spec
from headrace.case.schema.power import COMMITMENT, FAILURES, NAME

_OF_RESERVOIR = About("The reservoir it belongs to.", refers="hydro")

HYDRO = Spec(
    "hydro",
    water.HydroPlant,
    "A plant with its reservoir. Output is discharge times a productivity that is linear in the volume at "
    "the hour's end. For run of river, make the two volume limits equal. For a reservoir with no plant, set "
    "`max_mw` and `max_discharge_m3s` to 0.",
    {
        "unit": NAME,
        "bus": About("The bus it feeds. May be blank if there is no plant.", refers="buses"),
        "catchment": About("Any name. Reservoirs that share it share the `gamma` of their operation rules."),
        "downstream": About("Receives its discharge and spill. Blank: the water leaves.", refers="hydro"),
        "delay_h": About("How long the water takes to get there.", "h", at_most=MAX_HOURS),
        "mw_per_m3s_empty": About("Productivity at `min_volume_hm3`; no more than when full.", "MW/(m³/s)"),
        "mw_per_m3s_full": About("Productivity at `max_volume_hm3`, and for run of river.", "MW/(m³/s)"),
        "min_discharge_m3s": About("Lowest turbine flow while on.", "m³/s", not_above="max_discharge_m3s"),
        "max_discharge_m3s": About("Highest turbine flow.", "m³/s"),
        "ramp_mw_h": About("Largest change from one hour to the next.", "MW/h"),
        "min_volume_hm3": About("Lowest volume.", "hm³", not_above="max_volume_hm3"),
        "max_volume_hm3": About("Highest volume.", "hm³"),
        "initial_volume_hm3": About(
            "Volume at the start.", "hm³", not_below="min_volume_hm3", not_above="max_volume_hm3"
        ),
        "terminal_volume_hm3": About(
            "Wanted at the end; a shortfall is penalised.", "hm³", not_above="max_volume_hm3"
        ),
        "inflow_profile": About("Natural inflow in m³/s. Blank: none.", refers="profiles", signed=True),
        "min_release_m3s": About("Discharge plus spill below this is penalised.", "m³/s"),
        "max_spill_m3s": About("Spill above this is penalised. Blank: unlimited.", "m³/s"),
        "initial_release_m3s": About("Discharge plus spill in the hours before the start.", "m³/s"),
        "max_reserve_mw": About("The most spinning reserve that it may give.", "MW"),
        **COMMITMENT,
        **FAILURES,
    },
    ("unit",),
)

OPERATION_RULES = Spec(
    "operation_rules",
    water.RulePoint,
    "How a catchment's reservoirs fill together: each one's volume as a piecewise-linear function of "
    "`gamma`. With `--coupling rule`, volumes lie on these curves at each boundary between periods. A "
    "reservoir with no rows is free.",
    {
        "unit": _OF_RESERVOIR,
        "gamma": About("How full the catchment is. A curve runs from 0 to 1.", at_most=1),
        "volume_hm3": About("Within the reservoir's limits, and never falling as `gamma` rises.", "hm³"),
    },
    ("unit", "gamma"),
    sorted_by="gamma",
)

VOLUME_LIMITS = Spec(
    "volume_limits",
    water.VolumeLimit,
    "Ceilings on a reservoir at given times, such as room kept for a flood.",
    {
        "unit": _OF_RESERVOIR,
        "time": About("The limit holds at the end of the hour that starts then."),
        "max_volume_hm3": About("No less than the reservoir's `min_volume_hm3`.", "hm³"),
    },
    ("unit", "time"),
)
