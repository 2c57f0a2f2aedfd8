"""What an audit finds, and the tolerances that it holds a schedule to."""

from dataclasses import dataclass
from datetime import datetime

POWER_MW = 0.01
WATER_M3S = 0.01
GAS_MMBTU_H = 0.1
PRESSURE_BAR = 0.01
SHIFT_DEG = 1e-4
HYDRO_OUTPUT_SHARE = 1e-3  # of a plant's largest output
RELATIVE = 1e-4  # of a line's limit, a store's size, a cost, or the highest pressure limit squared
PRICE, PRICE_SHARE = 0.05, 1e-3  # a price may miss a marginal cost by their sum
SHED_HOUR_MW = 0.001  # more than this, system-wide, makes an hour count towards LOLE

OWN_CONSTRAINT = "constraint"  # the check of constraints.csv
FINAL_LINEPACK = "final linepack"  # the check of what the pipes end with
PRICES = "prices"  # the check of prices against dispatch

# The limits that may give way, each with the unit of its amount.
WAIVER_UNITS = {
    "stop": "h",
    "ramp": "MW",
    "well_minimum": "MMBtu",
    "rule_curve": "hm3",
    "fuel_cap": "MMBtu",
    "linepack": "MMBtu",
}
WAIVER_LABELS = {
    "stop": "Off, though held on",
    "ramp": "Fall beyond a ramp limit",
    "well_minimum": "Well minimum not taken",
    "rule_curve": "Off the rule curve",
    "fuel_cap": "Fuel over its cap",
    "linepack": "Linepack not restored",
}
# The soft limits on water, by the name of their cost or penalty.
SOFT_LIMIT_LABELS = {
    "water_limit": "Limit on a flow or volume",
    "withdrawal_shortfall": "Withdrawal not met",
    "release_violation": "Release or spill limit",
    "contingent_storage": "Contingent storage used",
    "terminal_water_shortfall": "Water missing at the end",
}


@dataclass(frozen=True, kw_only=True)
class Violation:
    """One rule broken by one asset in one part of the schedule, first in `hour` (counted from 0)."""

    check: str
    asset: str
    cause: str
    scenario: str | None = None
    hour: int | None = None
    time: datetime | None = None
    hours: int = 1  # how many hours break it

    def __str__(self) -> str:
        where = [f"scenario {self.scenario}"] if self.scenario else []
        where.append(self.asset)
        if self.time is not None:
            where.append(f"hour {self.hour} ({self.time:%Y-%m-%dT%H:%M})")
        more = f"; {self.hours - 1:,} more hours follow" if self.hours > 1 else ""
        return f"{', '.join(where)}: {self.cause} [{self.check}]{more}"


@dataclass(frozen=True, kw_only=True)
class AuditReport:
    """The verdict. The figures are recomputed from the schedule, and None if it could not be read."""

    violations: tuple[Violation, ...]
    hours_checked: int = 0
    expected_cost: float | None = None
    eens_mwh: float | None = None
    lole_h: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.violations

    def __str__(self) -> str:
        if self.passed:
            verdict = f"Audit passed: {self.hours_checked:,} hours, expected cost {self.expected_cost:,.2f}."
            return "\n".join([verdict, *self.notes])
        count, shown = len(self.violations), 50
        lines = [f"Audit failed: {count:,} violation{'s' * (count > 1)}.", *map(str, self.violations[:shown])]
        return "\n".join(lines + [f"... and {count - shown:,} more."] * (count > shown))
