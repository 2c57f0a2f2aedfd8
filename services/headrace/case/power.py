"""Rows of the power system's tables. `columns.py` says how a column is described."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from headrace.case.columns import DERIVED, NAME, About, Implied, fill, usable
from headrace.case.limits import MAX_HOURS

AT_BUS = About("The bus it is at.", refers="buses")
MTTF_H = About("Mean time to failure. Blank: it never fails.", "h", above=0)
MTTR_H = About("Mean time to repair. Needed with `mttf_h`.", "h", above=0)
MIN_MW = About("Lowest output while on.", "MW", not_above="max_mw", derived="0")
MAX_MW = About("Highest output.", "MW")
MIN_UP_H = About("Shortest run.", "h", at_most=MAX_HOURS, derived="1")
MIN_DOWN_H = About("Shortest rest.", "h", at_most=MAX_HOURS, derived="1")
STARTUP_COST = About("Paid at each start.", "money", derived="0")
INITIAL_H = About(
    "Hours on (positive) or off (negative) before the horizon.",
    "h",
    at_least=None,
    not_zero=True,
    derived="1 if `initial_mw` is above 0, else -1",
)
INITIAL_MW = About(
    "Output just before the horizon: 0 if off, else within the unit's limits.", "MW", derived="0"
)
VARIABLE_COST = About("Paid for each MWh produced, on top of any fuel.", "money/MWh")
_NOT_GIVEN = Implied(0.0)
_FROM_BUS = About("Flow is positive from here.", refers="buses")
_TO_BUS = About("The other end.", refers="buses")
_OF_UNIT = About("The unit it belongs to.", refers="thermal", key=True)


def fill_commitment(unit: Any) -> None:
    """The defaults that thermal units and hydro plants share."""
    fill(unit, min_mw=0.0, min_up_h=1, min_down_h=1, startup_cost=0.0, initial_mw=0.0)
    if (output := usable(unit.initial_mw)) is not None:
        fill(unit, initial_h=1 if output > 0 else -1)


@dataclass(frozen=True, kw_only=True)
class Bus:
    """The nodes of the grid. A case needs at least one."""

    bus: Annotated[str, 1, NAME]


@dataclass(frozen=True, kw_only=True)
class Load:
    """Demand for power. Loads at one bus add up."""

    load: Annotated[str, 1, NAME]
    bus: Annotated[str, 2, AT_BUS]
    peak_mw: Annotated[float, 3, About("Demand when the profile is 1.", "MW")]
    profile: Annotated[
        str,
        4,
        About(
            "Multiplies the peak, hour by hour. It may be negative, where the bus exports.",
            refers="profiles",
            signed=True,
        ),
    ]


@dataclass(frozen=True, kw_only=True)
class SheddingContract:
    """What it costs to leave load unserved. Each hour the cheapest contract at a bus is used first. Load
    that no contract covers cannot be shed.
    """

    contract: Annotated[str, 1, NAME]
    bus: Annotated[
        str | None, 2, About("Where it applies. Blank: at every bus.", refers="buses", key=True)
    ] = None
    share: Annotated[float, 3, About("The part of the bus's load that it covers.", at_most=1)]
    price_per_mwh: Annotated[float, 4, About("Paid for energy not served.", "money/MWh")]
    share_profile: Annotated[
        str | None, 5, About("Multiplies the share, hour by hour.", refers="profiles")
    ] = None
    price_profile: Annotated[
        str | None, 6, About("Multiplies the price, hour by hour.", refers="profiles")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Line:
    """AC lines and transformers. Flow in MW is 100 times the angle difference less the shift, in radians,
    over the reactance.
    """

    line: Annotated[str, 1, NAME]
    from_bus: Annotated[str, 2, _FROM_BUS]
    to_bus: Annotated[str, 3, _TO_BUS]
    reactance_pu: Annotated[
        float,
        4,
        About(
            "On a base of 100 MVA. Negative for series compensation, and 0 for a bus coupler.",
            "p.u.",
            at_least=None,
        ),
    ]
    limit_mw: Annotated[
        float | None, 5, About("Largest flow either way. Blank: unlimited.", "MW", above=0)
    ] = None
    emergency_limit_mw: Annotated[
        float | None, 6, About("The limit after another line is lost. Blank: `limit_mw`.", "MW", above=0)
    ] = None
    shift_min_deg: Annotated[
        float, 7, About("Lowest phase shift.", "degrees", at_least=-180, not_above="shift_max_deg")
    ] = 0.0
    shift_max_deg: Annotated[
        float, 8, About("Highest phase shift.", "degrees", at_least=-180, at_most=180)
    ] = 0.0
    resistance_pu: Annotated[
        float, 11, About("On a base of 100 MVA. It causes losses only with `[grid] line_losses`.", "p.u.")
    ] = 0.0
    mttf_h: Annotated[float | None, 9, MTTF_H] = None
    mttr_h: Annotated[float | None, 10, MTTR_H] = None


@dataclass(frozen=True, kw_only=True)
class DcLink:
    """HVDC links and other transfers whose flow is chosen each hour. `losses.csv` may give them losses."""

    link: Annotated[str, 1, NAME]
    from_bus: Annotated[str, 2, _FROM_BUS]
    to_bus: Annotated[str, 3, _TO_BUS]
    limit_mw: Annotated[float, 4, About("Largest flow from `from_bus` to `to_bus`.", "MW")]
    reverse_limit_mw: Annotated[
        float | None,
        7,
        About("Largest flow the other way; 0 makes the link one-way. Blank: `limit_mw`.", "MW"),
    ] = None
    limit_profile: Annotated[
        str | None, 8, About("Multiplies `limit_mw`, hour by hour.", refers="profiles")
    ] = None
    reverse_limit_profile: Annotated[
        str | None,
        9,
        About(
            "Multiplies the reverse limit. Blank: 1 if `reverse_limit_mw` is given, else `limit_profile`.",
            refers="profiles",
        ),
    ] = None
    mttf_h: Annotated[float | None, 5, MTTF_H] = None
    mttr_h: Annotated[float | None, 6, MTTR_H] = None


@dataclass(frozen=True, kw_only=True)
class LossTranche:
    """Losses on a DC link or an AC line, as a share of the flow within each tranche. The last share
    continues beyond the last row. Half of the loss is drawn at each end.
    """

    branch: Annotated[str, 1, About("A DC link or an AC line.", refers="branches", key=True)]
    direction: Annotated[
        Literal["both", "forward", "reverse"], 2, About("Forward is from `from_bus` to `to_bus`.", key=True)
    ] = "both"
    up_to_mw: Annotated[
        float, 3, About("The flow at which the tranche ends.", "MW", above=0, key=True, rising=True)
    ]
    loss_share: Annotated[
        float, 4, About("Lost of each MW within the tranche. It never falls as the flow rises.", below=1)
    ]


@dataclass(frozen=True, kw_only=True)
class ThermalUnit:
    """Units that burn fuel. Each needs a fuel curve, a heat rate or a variable cost. With only a variable
    cost it burns nothing.
    """

    unit: Annotated[str, 1, NAME]
    bus: Annotated[str, 2, AT_BUS]
    gas_node: Annotated[
        str | None, 3, About("Where it draws its fuel. Blank: not from the gas network.", refers="gas_nodes")
    ] = None
    fuel_price_per_mmbtu: Annotated[
        float,
        4,
        About("The price of its fuel, which may be negative.", "money/MMBtu", at_least=None, derived="0"),
    ] = DERIVED
    fuel_price_profile: Annotated[
        str | None,
        5,
        About("Multiplies the price, hour by hour. It may be negative.", refers="profiles", signed=True),
    ] = None
    min_mw: Annotated[float, 6, MIN_MW] = DERIVED
    max_mw: Annotated[float, 7, MAX_MW]
    ramp_up_mw_h: Annotated[
        float, 8, About("Largest rise from one hour to the next.", "MW/h", derived="`max_mw`")
    ] = DERIVED
    ramp_down_mw_h: Annotated[
        float, 9, About("Largest fall from one hour to the next.", "MW/h", derived="`max_mw`")
    ] = DERIVED
    min_up_h: Annotated[int, 10, MIN_UP_H] = DERIVED
    min_down_h: Annotated[int, 11, MIN_DOWN_H] = DERIVED
    startup_cost: Annotated[float, 12, STARTUP_COST] = DERIVED
    shutdown_cost: Annotated[float, 13, About("Paid at each stop that no outage forces.", "money")] = 0.0
    startup_limit_mw: Annotated[
        float | None,
        14,
        About(
            "Highest output in the hour of a start. Blank: the larger of `min_mw` and `ramp_up_mw_h`.", "MW"
        ),
    ] = None
    shutdown_limit_mw: Annotated[
        float | None,
        15,
        About(
            "Highest output in the hour before a stop. Blank: the larger of `min_mw` and `ramp_down_mw_h`.",
            "MW",
        ),
    ] = None
    shutdown_capacity_mw: Annotated[
        float | None,
        16,
        About(
            "With `ramp_limited_reserve`, the most output plus reserve in the hour before a stop. "
            "Blank: the shutdown limit.",
            "MW",
        ),
    ] = None
    must_run: Annotated[bool, 17, About("On in every hour that outages and `min_down_h` allow.")] = False
    initial_h: Annotated[int, 18, INITIAL_H] = DERIVED
    initial_mw: Annotated[float, 19, INITIAL_MW] = DERIVED
    heat_rate_mmbtu_per_mwh: Annotated[
        float | None, 22, About("Fuel for each MWh, in place of a fuel curve.", "MMBtu/MWh")
    ] = None
    variable_cost_per_mwh: Annotated[float, 23, VARIABLE_COST] = _NOT_GIVEN
    co2_t_per_mmbtu: Annotated[
        float, 24, About("Emitted by its fuel, and paid for as `[emissions]` says.", "t/MMBtu")
    ] = 0.0
    mttf_h: Annotated[float | None, 20, MTTF_H] = None
    mttr_h: Annotated[float | None, 21, MTTR_H] = None

    def __post_init__(self) -> None:
        fill_commitment(self)
        ramp = usable(self.max_mw)
        fill(self, fuel_price_per_mmbtu=0.0, ramp_up_mw_h=ramp, ramp_down_mw_h=ramp)


@dataclass(frozen=True, kw_only=True)
class FuelPoint:
    """Fuel use, linear between points that run from the unit's `min_mw` to its `max_mw`; one point if those
    are equal. The curve need not be convex.
    """

    unit: Annotated[str, 1, _OF_UNIT]
    output_mw: Annotated[float, 2, About("Output at this point.", "MW", key=True, rising=True)]
    fuel_mmbtu_h: Annotated[float, 3, About("Fuel burnt at that output.", "MMBtu/h")]


@dataclass(frozen=True, kw_only=True)
class StartupTier:
    """Dearer starts for a unit that has cooled. The row with the largest `off_h` reached replaces the
    unit's `startup_cost`.
    """

    unit: Annotated[str, 1, _OF_UNIT]
    off_h: Annotated[
        int,
        2,
        About("Applies after this long off, or longer.", "h", at_most=MAX_HOURS, key=True, rising=True),
    ]
    startup_cost: Annotated[float, 3, About("Never less than the cost after a shorter rest.", "money")]


@dataclass(frozen=True, kw_only=True)
class FuelStock:
    """Fuel held on site, such as a coal pile or an oil tank. Deliveries that are not wanted are refused at
    no cost, and fuel is paid for when it is burnt.
    """

    stock: Annotated[str, 1, NAME]
    units: Annotated[
        tuple[str, ...],
        2,
        About(
            "Those that burn it as their first fuel, separated by spaces. A unit is in one list at most.",
            refers="thermal",
        ),
    ] = ()
    max_mmbtu: Annotated[float, 3, About("Most fuel held.", "MMBtu")]
    initial_mmbtu: Annotated[float, 4, About("Held at the start.", "MMBtu", not_above="max_mmbtu")]
    terminal_mmbtu: Annotated[
        float,
        5,
        About(
            "Wanted at the end; a shortfall costs as much as curtailed gas.", "MMBtu", not_above="max_mmbtu"
        ),
    ] = 0.0
    delivery_mmbtu_h: Annotated[float, 6, About("Offered each hour.", "MMBtu/h")] = 0.0
    delivery_profile: Annotated[
        str | None, 7, About("Multiplies the delivery, hour by hour.", refers="profiles")
    ] = None


@dataclass(frozen=True, kw_only=True)
class DualFuel:
    """A second fuel, such as oil, that a unit may burn in place of its first. It may switch at any time at
    no cost, or burn both. Its `gas_node`, its contracts and any stock that lists it see only the first fuel.
    """

    unit: Annotated[str, 1, _OF_UNIT]
    stock: Annotated[
        str | None, 2, About("Where the second fuel is held. Blank: it is unlimited.", refers="fuel_stocks")
    ] = None
    fuel_price_per_mmbtu: Annotated[float, 3, About("The price of the second fuel.", "money/MMBtu")]
    fuel_price_profile: Annotated[
        str | None, 4, About("Multiplies the price, hour by hour.", refers="profiles")
    ] = None
    co2_t_per_mmbtu: Annotated[float, 5, About("Emitted by the second fuel.", "t/MMBtu")] = 0.0
    heat_rate_ratio: Annotated[
        float, 6, About("The MMBtu of second fuel that replace one of the first.", at_least=0.1, at_most=10)
    ] = 1.0
    max_share: Annotated[
        float, 7, About("The most of the first fuel that can be replaced in an hour.", above=0, at_most=1)
    ] = 1.0


@dataclass(frozen=True, kw_only=True)
class Renewable:
    """Wind, solar and fixed injections, whose energy is free."""

    unit: Annotated[str, 1, NAME]
    bus: Annotated[str, 2, AT_BUS]
    capacity_mw: Annotated[float, 3, About("Available output when the profile is 1.", "MW")]
    profile: Annotated[str, 4, About("Multiplies the capacity, hour by hour.", refers="profiles")]
    curtailable: Annotated[bool, 5, About("If false, all that is available is produced.")] = True
    min_profile: Annotated[
        str | None,
        6,
        About("Times the capacity: the lowest output, as far as it is available.", refers="profiles"),
    ] = None
    sigma: Annotated[
        float | None,
        9,
        About("Spread of the sampled factor on its profile. Blank: `renewable_sigma`.", at_most=5),
    ] = None
    mttf_h: Annotated[float | None, 7, MTTF_H] = None
    mttr_h: Annotated[float | None, 8, MTTR_H] = None


@dataclass(frozen=True, kw_only=True)
class Storage:
    """Batteries and pumped storage. Charging and discharging share the hour between them."""

    unit: Annotated[str, 1, NAME]
    bus: Annotated[str, 2, AT_BUS]
    max_charge_mw: Annotated[float, 3, About("Most power taken from the grid.", "MW")]
    max_discharge_mw: Annotated[float, 4, About("Most power given to the grid.", "MW")]
    max_mwh: Annotated[float, 5, About("Most energy held.", "MWh")]
    initial_mwh: Annotated[float, 6, About("Held at the start.", "MWh", not_above="max_mwh")]
    terminal_mwh: Annotated[
        float, 7, About("Wanted at the end; a shortfall is penalised.", "MWh", not_above="max_mwh")
    ] = 0.0
    charge_efficiency: Annotated[float, 8, About("Energy stored over energy taken.", above=0, at_most=1)] = (
        1.0
    )
    discharge_efficiency: Annotated[
        float, 9, About("Energy given over energy drawn from the store.", above=0, at_most=1)
    ] = 1.0
    variable_cost_per_mwh: Annotated[
        float, 13, About("Paid for each MWh given to the grid.", "money/MWh")
    ] = 0.0
    max_reserve_mw: Annotated[
        float,
        12,
        About("The most spinning reserve that it may give, as far as its headroom and energy allow.", "MW"),
    ] = 0.0
    mttf_h: Annotated[float | None, 10, MTTF_H] = None
    mttr_h: Annotated[float | None, 11, MTTR_H] = None
