"""Rows of the gas tables."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from headrace.case.columns import NAME, About
from headrace.case.power import MTTF_H, MTTR_H

GRAVITY_M_S2 = 9.80665
SOUND_SPEED_M_S = 350.0  # sqrt(Z R T / M) for a natural gas of 17.5 g/mol at 15 °C, with Z = 0.9
SOUND_SPEED = About(
    "The gas's isothermal speed of sound, the root of pressure over density. The lower it is, the more a "
    "difference of height matters.",
    "m/s",
    at_least=200,
    at_most=1500,
)
_AT_NODE = About("The node it is at.", refers="gas_nodes")
_FROM_NODE = About("Flow is positive from here.", refers="gas_nodes")
_TO_NODE = About("The other end.", refers="gas_nodes")


@dataclass(frozen=True, kw_only=True)
class GasNode:
    """The nodes of the gas network."""

    node: Annotated[str, 1, NAME]
    min_pressure_bar: Annotated[float, 2, About("Lowest pressure.", "bar", not_above="max_pressure_bar")]
    max_pressure_bar: Annotated[float, 3, About("Highest pressure.", "bar", above=0)]
    height_m: Annotated[
        float,
        4,
        About("Above any one level. Gas loses pressure as it climbs.", "m", at_least=-1e4, at_most=1e4),
    ] = 0.0


@dataclass(frozen=True, kw_only=True)
class Pipe:
    """On level ground, gas flows towards the lower pressure, at the Weymouth constant times the square root
    of the difference between the squared pressures. The nodes' heights correct this for the gas's weight.
    """

    pipe: Annotated[str, 1, NAME]
    from_node: Annotated[str, 2, _FROM_NODE]
    to_node: Annotated[str, 3, _TO_NODE]
    weymouth_mmbtu_h_per_bar: Annotated[float, 4, About("The Weymouth constant.", "MMBtu/h per bar", above=0)]
    mttf_h: Annotated[float | None, 30, MTTF_H] = None
    mttr_h: Annotated[float | None, 31, MTTR_H] = None
    linepack_mmbtu_per_bar: Annotated[
        float,
        10,
        About("Gas held, for each bar of the mean of its ends' pressures. 0: a steady state.", "MMBtu/bar"),
    ] = 0.0
    initial_linepack_mmbtu: Annotated[
        float | None, 11, About("Held at the start. Blank: free, within its pressure limits.", "MMBtu")
    ] = None
    terminal_linepack_mmbtu: Annotated[
        float | None, 12, About("The least held at the end. Blank: as much as at the start.", "MMBtu")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Compressor:
    """One-way links that change the pressure. The ratio holds even with no flow."""

    compressor: Annotated[str, 1, NAME]
    from_node: Annotated[str, 2, _FROM_NODE]
    to_node: Annotated[str, 3, _TO_NODE]
    min_ratio: Annotated[
        float, 4, About("Lowest outlet pressure over inlet pressure.", not_above="max_ratio")
    ]
    max_ratio: Annotated[float, 5, About("Highest such ratio.", above=0)]
    max_flow_mmbtu_h: Annotated[float, 6, About("Largest flow.", "MMBtu/h")]
    fuel_share: Annotated[float, 7, About("Gas burnt at `from_node`, as a share of the flow.", below=1)] = 0.0
    bus: Annotated[str | None, 30, About("Where an electric drive draws its power.", refers="buses")] = None
    mw_per_mmbtu_h: Annotated[
        float, 31, About("Power drawn for each MMBtu/h of flow. Needed with `bus`.", "MW per MMBtu/h")
    ] = 0.0
    mttf_h: Annotated[float | None, 32, MTTF_H] = None
    mttr_h: Annotated[float | None, 33, MTTR_H] = None
    bypass_mmbtu_h: Annotated[
        float,
        20,
        About(
            "Largest flow, either way, through a bypass that may be opened in any hour. The two pressures "
            "are then equal. That flow uses no fuel or power, and outages leave it as it is. 0: none.",
            "MMBtu/h",
        ),
    ] = 0.0


@dataclass(frozen=True, kw_only=True)
class GasSupply:
    """Wells and import points. A day ends at midnight, and keeps its whole limit if cut short."""

    supply: Annotated[str, 1, NAME]
    node: Annotated[str, 2, _AT_NODE]
    min_mmbtu_h: Annotated[float, 3, About("Lowest delivery.", "MMBtu/h", not_above="max_mmbtu_h")] = 0.0
    max_mmbtu_h: Annotated[float, 4, About("Highest delivery.", "MMBtu/h")]
    price_per_mmbtu: Annotated[
        float, 5, About("Paid for all that it gives, on top of a unit's own fuel price.", "money/MMBtu")
    ] = 0.0
    price_profile: Annotated[
        str | None, 6, About("Multiplies the price, hour by hour.", refers="profiles")
    ] = None
    max_daily_mmbtu: Annotated[float | None, 7, About("Most given in a day. Blank: unlimited.", "MMBtu")] = (
        None
    )
    initial_mmbtu: Annotated[
        float, 8, About("Given between midnight and the start.", "MMBtu", not_above="max_daily_mmbtu")
    ] = 0.0
    mttf_h: Annotated[float | None, 9, MTTF_H] = None
    mttr_h: Annotated[float | None, 10, MTTR_H] = None


@dataclass(frozen=True, kw_only=True)
class GasLoad:
    """Demand for gas, other than from power stations. Give each interruptible tier a row of its own."""

    load: Annotated[str, 1, NAME]
    node: Annotated[str, 2, _AT_NODE]
    peak_mmbtu_h: Annotated[float, 3, About("Demand when the profile is 1.", "MMBtu/h")]
    profile: Annotated[str, 4, About("Multiplies the peak, hour by hour.", refers="profiles")]
    interruption_price_per_mmbtu: Annotated[
        float | None,
        5,
        About(
            "Paid for gas not delivered. Blank: the load is firm, and curtailing it is penalised.",
            "money/MMBtu",
        ),
    ] = None

    @property
    def is_firm(self) -> bool:
        return self.interruption_price_per_mmbtu is None


@dataclass(frozen=True, kw_only=True)
class GasContract:
    """Limits on the fuel that a group of units burns. Days are calendar days; one that the horizon cuts
    short keeps the whole maximum, and its take-or-pay shrinks in proportion.
    """

    contract: Annotated[str, 1, NAME]
    units: Annotated[
        tuple[str, ...],
        2,
        About('Separated by spaces. Quote a name that has one: `"Big Bend" G2`.', refers="thermal"),
    ]
    window: Annotated[
        Literal["hour", "day", "period", "horizon"], 3, About("The limits hold in each such stretch of time.")
    ]
    max_mmbtu: Annotated[float | None, 4, About("Most fuel in a window. Blank: unlimited.", "MMBtu")] = None
    take_or_pay_mmbtu: Annotated[
        float, 5, About("Burning less in a window is paid for.", "MMBtu", not_above="max_mmbtu")
    ] = 0.0
    shortfall_price_per_mmbtu: Annotated[float, 6, About("Paid for fuel not taken.", "money/MMBtu")] = 0.0
    initial_mmbtu: Annotated[
        float, 7, About("Burnt before the start, in the window that is open then.", "MMBtu")
    ] = 0.0
    initial_h: Annotated[
        int | None,
        8,
        About(
            "For a day: how many hours before the start count towards the first day's take-or-pay. "
            "Blank: all since midnight if `initial_mmbtu` is above 0, and otherwise none.",
            "h",
            at_most=23,
        ),
    ] = None

    def earlier_h(self, start: datetime) -> int:
        """The hours of its first day that lie before the horizon."""
        if self.initial_h is not None:
            return self.initial_h
        return start.hour if self.window == "day" and self.initial_mmbtu else 0


@dataclass(frozen=True, kw_only=True)
class GasStorage:
    """Stores that carry gas from one period to the next. Rates are measured at the node. Injection and
    withdrawal share the hour between them.
    """

    storage: Annotated[str, 1, NAME]
    node: Annotated[str, 2, _AT_NODE]
    max_mmbtu: Annotated[float, 3, About("Most working gas held.", "MMBtu")]
    initial_mmbtu: Annotated[float, 4, About("Held at the start.", "MMBtu", not_above="max_mmbtu")]
    terminal_mmbtu: Annotated[
        float,
        5,
        About(
            "Wanted at the end; a shortfall costs as much as curtailed gas.", "MMBtu", not_above="max_mmbtu"
        ),
    ]
    max_injection_mmbtu_h: Annotated[float, 6, About("Fastest filling.", "MMBtu/h")]
    max_withdrawal_mmbtu_h: Annotated[float, 7, About("Fastest emptying.", "MMBtu/h")]
    injection_efficiency: Annotated[
        float, 8, About("Gas stored over gas taken from the node.", above=0, at_most=1)
    ] = 1.0
    withdrawal_efficiency: Annotated[
        float, 9, About("Gas given to the node over gas drawn from the store.", above=0, at_most=1)
    ] = 1.0
    loss_share_per_day: Annotated[
        float, 10, About("The share of what it holds that leaks or boils off in 24 hours.", below=1)
    ] = 0.0
    empty_withdrawal_mmbtu_h: Annotated[
        float | None,
        11,
        About(
            "Fastest emptying when it is empty. The limit rises in a straight line with the level at the "
            "hour's end, up to `max_withdrawal_mmbtu_h`. Blank: it never falls.",
            "MMBtu/h",
            not_above="max_withdrawal_mmbtu_h",
        ),
    ] = None
    full_rate_mmbtu: Annotated[
        float | None,
        12,
        About(
            "The level below which withdrawal slows. Blank: `max_mmbtu`.",
            "MMBtu",
            above=0,
            not_above="max_mmbtu",
        ),
    ] = None

    @property
    def kept_share_per_h(self) -> float:
        return float((1 - self.loss_share_per_day) ** (1 / 24))


@dataclass(frozen=True, kw_only=True)
class WithdrawalLimit:
    """What a node's withdrawal can ever be. Proven cuts are tighter for it, and hold only within it."""

    node: Annotated[str, 1]
    min_mmbtu_h: Annotated[float, 2, About("Negative for a node that can inject.")] = 0.0
    max_mmbtu_h: Annotated[float | None, 3, About("Blank: unlimited.")] = None


@dataclass(frozen=True, kw_only=True)
class GasNetwork:
    """What decides whether an hour's withdrawals can be delivered."""

    nodes: Annotated[tuple[GasNode, ...], 1] = ()
    pipes: Annotated[tuple[Pipe, ...], 2] = ()
    compressors: Annotated[tuple[Compressor, ...], 3] = ()
    supplies: Annotated[tuple[GasSupply, ...], 4] = ()
    withdrawal_limits: Annotated[
        tuple[WithdrawalLimit, ...], 5, About("A node that is not listed may take or give any amount.")
    ] = ()
    sound_speed_m_s: Annotated[float, 10, SOUND_SPEED] = SOUND_SPEED_M_S
