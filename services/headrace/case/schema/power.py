"""The columns of the power system's tables."""

from headrace.case import power
from headrace.case.limits import MAX_HOURS
from headrace.case.schema.column import About, Spec

NAME = About("Its name.")
AT_BUS = About("The bus it is at.", refers="buses")
ENDS = {
    "from_bus": About("Flow is positive from here.", refers="buses"),
    "to_bus": About("The other end.", refers="buses"),
}
FAILURES = {
    "mttf_h": About("Mean time to failure. Blank: it never fails.", "h", above=0),
    "mttr_h": About("Mean time to repair. Needed with `mttf_h`.", "h", above=0),
}
COMMITMENT = {
    "min_mw": About("Lowest output while on.", "MW", not_above="max_mw"),
    "max_mw": About("Highest output.", "MW"),
    "min_up_h": About("Shortest run.", "h", at_most=MAX_HOURS),
    "min_down_h": About("Shortest rest.", "h", at_most=MAX_HOURS),
    "startup_cost": About("Paid at each start.", "money"),
    "initial_h": About(
        "Hours on (positive) or off (negative) before the horizon.", "h", at_least=None, not_zero=True
    ),
    "initial_mw": About("Output just before the horizon: 0 if off, else within the unit's limits.", "MW"),
}
OF_THERMAL_UNIT = About("The unit it belongs to.", refers="thermal")

BUSES = Spec("buses", power.Bus, "The nodes of the grid. A case needs at least one.", {"bus": NAME}, ("bus",))

LOADS = Spec(
    "loads",
    power.Load,
    "Demand for power. Loads at one bus add up.",
    {
        "load": NAME,
        "bus": AT_BUS,
        "peak_mw": About("Demand when the profile is 1.", "MW"),
        "profile": About("Multiplies the peak, hour by hour.", refers="profiles", signed=True),
    },
    ("load",),
)

SHEDDING = Spec(
    "shedding",
    power.SheddingContract,
    "What it costs to leave load unserved. The cheapest contract at a bus is used first. Load that no "
    "contract covers cannot be shed.",
    {
        "contract": NAME,
        "bus": About("Where it applies. Blank: at every bus.", refers="buses"),
        "share": About("The part of the bus's load that it covers.", at_most=1),
        "price_per_mwh": About("Paid for energy not served.", "money/MWh"),
    },
    ("contract", "bus"),
)

LINES = Spec(
    "lines",
    power.Line,
    "AC lines and transformers. Flow in MW is 100 times the angle difference less the shift, in radians, "
    "over the reactance.",
    {
        "line": NAME,
        **ENDS,
        "reactance_pu": About(
            "On a base of 100 MVA. Negative for series compensation, and 0 for a bus coupler.",
            "p.u.",
            at_least=None,
        ),
        "limit_mw": About("Largest flow either way. Blank: unlimited.", "MW", above=0),
        "emergency_limit_mw": About(
            "The limit after another line is lost. Blank: `limit_mw`.", "MW", above=0
        ),
        "shift_min_deg": About("Lowest phase shift.", "degrees", at_least=-180, not_above="shift_max_deg"),
        "shift_max_deg": About("Highest phase shift.", "degrees", at_least=-180, at_most=180),
        **FAILURES,
    },
    ("line",),
)

DC_LINKS = Spec(
    "dc_links",
    power.DcLink,
    "Lossless HVDC links, whose flow is chosen each hour.",
    {"link": NAME, **ENDS, "limit_mw": About("Largest flow either way.", "MW"), **FAILURES},
    ("link",),
)

THERMAL = Spec(
    "thermal",
    power.ThermalUnit,
    "Units that burn fuel. Each needs a fuel curve.",
    {
        "unit": NAME,
        "bus": AT_BUS,
        "gas_node": About("Where it draws its fuel. Blank: not from the gas network.", refers="gas_nodes"),
        "fuel_price_per_mmbtu": About("The price of its fuel.", "money/MMBtu", at_least=None),
        "fuel_price_profile": About("Multiplies the price, hour by hour.", refers="profiles", signed=True),
        "ramp_up_mw_h": About("Largest rise from one hour to the next.", "MW/h"),
        "ramp_down_mw_h": About("Largest fall from one hour to the next.", "MW/h"),
        "shutdown_cost": About("Paid at each stop that no outage forces.", "money"),
        "startup_limit_mw": About(
            "Highest output in the hour of a start. Blank: the larger of `min_mw` and `ramp_up_mw_h`.",
            "MW",
        ),
        "shutdown_limit_mw": About(
            "Highest output in the hour before a stop. Blank: the larger of `min_mw` and `ramp_down_mw_h`.",
            "MW",
        ),
        "shutdown_capacity_mw": About(
            "With `ramp_limited_reserve`, the most output plus reserve in the hour before a stop. "
            "Blank: the shutdown limit.",
            "MW",
        ),
        "must_run": About("On in every hour that outages and `min_down_h` allow."),
        **COMMITMENT,
        **FAILURES,
    },
    ("unit",),
)

FUEL_CURVES = Spec(
    "fuel_curves",
    power.FuelPoint,
    "Fuel use, linear between points that run from the unit's `min_mw` to its `max_mw`; one point if those "
    "are equal. The curve need not be convex.",
    {
        "unit": OF_THERMAL_UNIT,
        "output_mw": About("Output at this point.", "MW"),
        "fuel_mmbtu_h": About("Fuel burnt at that output.", "MMBtu/h"),
    },
    ("unit", "output_mw"),
    sorted_by="output_mw",
)

STARTUP_COSTS = Spec(
    "startup_costs",
    power.StartupTier,
    "Dearer starts for a unit that has cooled. The row with the largest `off_h` reached replaces the unit's "
    "`startup_cost`.",
    {
        "unit": OF_THERMAL_UNIT,
        "off_h": About("Applies after this long off, or longer.", "h", at_most=MAX_HOURS),
        "startup_cost": About("Never less than the cost after a shorter rest.", "money"),
    },
    ("unit", "off_h"),
    sorted_by="off_h",
)

RENEWABLES = Spec(
    "renewables",
    power.Renewable,
    "Wind, solar and fixed injections, whose energy is free.",
    {
        "unit": NAME,
        "bus": AT_BUS,
        "capacity_mw": About("Available output when the profile is 1.", "MW"),
        "profile": About("Multiplies the capacity, hour by hour.", refers="profiles"),
        "curtailable": About("If false, all that is available is produced."),
        "min_profile": About(
            "Times the capacity: the lowest output, as far as it is available.", refers="profiles"
        ),
        **FAILURES,
    },
    ("unit",),
)

STORAGE = Spec(
    "storage",
    power.Storage,
    "Batteries and pumped storage.",
    {
        "unit": NAME,
        "bus": AT_BUS,
        "max_charge_mw": About("Most power taken from the grid.", "MW"),
        "max_discharge_mw": About("Most power given to the grid.", "MW"),
        "max_mwh": About("Most energy held.", "MWh"),
        "initial_mwh": About("Held at the start.", "MWh", not_above="max_mwh"),
        "terminal_mwh": About("Wanted at the end; a shortfall is penalised.", "MWh", not_above="max_mwh"),
        "charge_efficiency": About("Energy stored over energy taken.", above=0, at_most=1),
        "discharge_efficiency": About("Energy given over energy drawn from the store.", above=0, at_most=1),
        "max_reserve_mw": About("The most spinning reserve that it may give.", "MW"),
        **FAILURES,
    },
    ("unit",),
)
