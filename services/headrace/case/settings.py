"""The sections of `case.toml`."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import accumulate
from typing import Annotated, Literal

from headrace.case.columns import About
from headrace.case.gas import SOUND_SPEED, SOUND_SPEED_M_S
from headrace.case.limits import MAX_HOURS, MAX_LOSS_SEGMENTS, MAX_SAMPLES, MAX_SCENARIOS

Coupling = Literal["rule", "reservoir"]
_HOURS_IN = {"week": 168, "day": 24}


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """The time that is planned."""

    start: Annotated[datetime, 1, About("The first hour, in local standard time.")]
    hours: Annotated[int, 2, About("Its length.", "h", at_least=1, at_most=MAX_HOURS)]
    period: Annotated[
        int | Literal["month", "week", "day"] | tuple[int, ...],
        3,
        About(
            "Calendar months, 168 hours, 24 hours or this many; the last takes what is left. "
            "A list gives each period's length, and sums to `hours`.",
            "h",
            at_least=1,
        ),
    ]
    first_stage_periods: Annotated[
        int, 4, About("These follow the forecast, as one decision for all scenarios.")
    ] = 1
    discount_rate: Annotated[
        float,
        5,
        About("For a year. Each period's costs are discounted from its first hour to the start.", at_most=1),
    ] = 0.0

    @cached_property
    def boundaries(self) -> tuple[int, ...]:
        """The first hour of each period, then the horizon's length."""
        if isinstance(self.period, tuple | list):
            return (0, *accumulate(self.period))
        if self.period != "month":
            length = _HOURS_IN[self.period] if isinstance(self.period, str) else self.period
            return (*range(0, self.hours, length), self.hours)
        starts, month = [0], self.start.year * 12 + self.start.month
        while (hour := self.hour_of(datetime(month // 12, month % 12 + 1, 1))) < self.hours:
            starts.append(hour)
            month += 1
        return (*starts, self.hours)

    @cached_property
    def discounts(self) -> tuple[float, ...]:
        """By period, the present value of its money."""
        return tuple((1.0 + self.discount_rate) ** (-hour / 8760) for hour in self.boundaries[:-1])

    @property
    def periods(self) -> int:
        return len(self.boundaries) - 1

    @property
    def first_stage_hours(self) -> int:
        return self.boundaries[min(self.first_stage_periods, self.periods)]

    def hour_of(self, time: datetime) -> int:
        return (time - self.start) // timedelta(hours=1)

    def time_of(self, hour: int) -> datetime:
        return self.start + timedelta(hours=int(hour))


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """How scenarios are sampled. A case with scenarios of its own samples nothing, unless
    `combine_own_scenarios` is true.
    """

    samples: Annotated[int, 1, About("Futures drawn.", at_least=1, at_most=MAX_SAMPLES)] = 100
    scenarios: Annotated[
        int,
        2,
        About(
            "Futures kept after reduction. A case's own scenarios are not reduced by it.",
            at_least=1,
            at_most=MAX_SCENARIOS,
        ),
    ] = 12
    seed: Annotated[int, 3, About("The same seed gives the same futures.", at_most=2**63 - 1)] = 1
    load_sigma: Annotated[
        float, 4, About("Standard deviation of a period's relative error in power load.", at_most=1)
    ] = 0.0
    gas_load_sigma: Annotated[
        float, 5, About("Standard deviation of a period's relative error in firm gas load.", at_most=1)
    ] = 0.0
    inflow_sigma: Annotated[
        float, 6, About("Spread of the log-normal factor on a period's inflow.", at_most=5)
    ] = 0.0
    inflow_autocorrelation: Annotated[
        float,
        7,
        About(
            "The correlation of that factor's logarithm from one period to the next.", at_least=-1, at_most=1
        ),
    ] = 0.0
    renewable_sigma: Annotated[
        float, 9, About("Spread of the log-normal factor on a period's wind and sun.", at_most=5)
    ] = 0.0
    renewable_correlation: Annotated[
        float, 10, About("The correlation of that factor's logarithm between two profiles.", at_most=1)
    ] = 0.0
    fuel_price_sigma: Annotated[
        float, 11, About("Spread of the log-normal factor on a period's fuel price.", at_most=5)
    ] = 0.0
    fuel_price_autocorrelation: Annotated[
        float,
        12,
        About(
            "The correlation of that factor's logarithm from one period to the next.", at_least=-1, at_most=1
        ),
    ] = 0.0
    combine_own_scenarios: Annotated[
        bool | None,
        8,
        About(
            "If true, sampled outages and forecast errors are added to the case's own scenarios. False "
            "says that they are left out on purpose, and silences the warning about it."
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Reliability:
    """Spinning reserve and loss of load. Reserve is the unused capacity of running thermal units, and of
    hydro plants and batteries that have a `max_reserve_mw`.
    """

    spinning_reserve_share: Annotated[
        float, 1, About("Reserve wanted, as a share of the system's load.", at_most=1)
    ] = 0.0
    reserve_profile: Annotated[
        str | None, 2, About("Reserve in MW wanted on top of that.", refers="profiles")
    ] = None
    ramp_limited_reserve: Annotated[
        bool, 3, About("Count only reserve within ramp, start-up and shutdown limits.")
    ] = False
    max_lole_h: Annotated[
        float | None, 4, About("Cap on the expected number of hours with shedding. Left out: no cap.", "h")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Penalties:
    """The prices of breaking a soft limit. Each is part of the cost, and is also reported apart."""

    surplus_per_mwh: Annotated[float, 1, About("Power dumped at a bus.", "money/MWh")] = 1000.0
    reserve_shortfall_per_mwh: Annotated[float, 2, About("Reserve that is missing.", "money/MWh")] = 500.0
    gas_curtailment_per_mmbtu: Annotated[float, 3, About("Firm gas not delivered.", "money/MMBtu")] = 1000.0
    terminal_shortfall_per_hm3: Annotated[float, 4, About("Water missing at the end.", "money/hm³")] = (
        20_000_000.0
    )
    storage_shortfall_per_mwh: Annotated[
        float, 5, About("Energy missing from a battery at the end.", "money/MWh")
    ] = 10_000.0
    release_violation_per_hm3: Annotated[
        float, 6, About("Water below a minimum release or above a spill limit.", "money/hm³")
    ] = 20_000_000.0


@dataclass(frozen=True, kw_only=True)
class Security:
    """Surviving the loss of a line."""

    n_minus_1: Annotated[
        bool, 1, About("Keep flows within emergency limits after the loss of any one line.")
    ] = False
    lines: Annotated[
        tuple[str, ...], 2, About("The lines that may be lost, as a list. Left out: all.", refers="lines")
    ] = ()


@dataclass(frozen=True, kw_only=True)
class Risk:
    """The objective is (1 - `cvar_weight`) times the expected cost, plus `cvar_weight` times the mean cost
    of the worst futures (CVaR).
    """

    cvar_level: Annotated[float, 1, About("The worst futures are those beyond this quantile.", below=1)] = (
        0.95
    )
    cvar_weight: Annotated[
        float, 2, About("Their weight in the objective. 0 is neutral to risk.", at_most=1)
    ] = 0.0


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Losses on AC lines that have a `resistance_pu` and no rows in `losses.csv`."""

    line_losses: Annotated[
        bool, 1, About("If true, such a line loses its resistance times the flow squared, over 100.")
    ] = False
    loss_segments: Annotated[
        int,
        2,
        About(
            "That curve is followed in this many equal tranches, up to `limit_mw`.",
            at_least=1,
            at_most=MAX_LOSS_SEGMENTS,
        ),
    ] = 4


@dataclass(frozen=True, kw_only=True)
class Emissions:
    """The price of what thermal units emit."""

    co2_price_per_t: Annotated[float, 1, About("Paid for each tonne of CO₂.", "money/t")] = 0.0
    co2_price_profile: Annotated[
        str | None, 2, About("Multiplies the price, hour by hour.", refers="profiles")
    ] = None


@dataclass(frozen=True, kw_only=True)
class GasProperties:
    """The gas in the network. It matters only where nodes differ in `height_m`."""

    sound_speed_m_s: Annotated[float, 1, SOUND_SPEED] = SOUND_SPEED_M_S


@dataclass(frozen=True, kw_only=True)
class PolicySettings:
    """How `headrace policy` looks at the future. Other commands take no notice of these."""

    repeat: Annotated[
        bool,
        1,
        About("If true, the horizon repeats for ever, and nothing is paid for what is left at its end."),
    ] = False
    repeat_discount: Annotated[
        float | None,
        2,
        About(
            "Each repeat counts this much of the one before. Left out: as `discount_rate` gives.",
            above=0,
            below=1,
        ),
    ] = None
    cvar_level: Annotated[
        float, 3, About("A period's worst draws are those beyond this quantile.", below=1)
    ] = 0.9
    cvar_weight: Annotated[
        float,
        4,
        About("Their weight in each period's cost-to-go (nested CVaR). 0 is neutral to risk.", at_most=1),
    ] = 0.0
