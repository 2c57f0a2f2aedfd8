"""Refuses a case that is too large, by counting alone."""

from numbers import Integral

from headrace.case import limits
from headrace.case.findings import Findings
from headrace.case.model import Case
from headrace.case.schema import COMPONENTS, TABLES
from headrace.case.schema.futures import OUTAGES, WEIGHTS

_HOURLY = (
    "buses",
    "gas_nodes",
    "reservoirs",
    "withdrawals",
    "water_limits",
    "fuel_stocks",
    "losses",
    "dual_fuel",
)
_HOURLY_ROWS = ("constraint_terms", "mode_transitions")


def within_limits(case: Case, findings: Findings) -> bool:
    given = case.horizon.hours
    hours = int(given) if isinstance(given, Integral) and 0 < int(given) <= limits.MAX_HOURS else 1
    assets = sum(len(getattr(case, name)) for name in (*_HOURLY, *_HOURLY_ROWS, *COMPONENTS))
    profiles = len(case.profiles) + sum(len(scenario.profiles) for scenario in case.scenarios)
    outages = sum(len(scenario.outages) for scenario in case.scenarios)
    counts = [
        *(
            (spec.file, len(getattr(case, name)), limits.MAX_TABLE_ROWS, "rows")
            for name, spec in TABLES.items()
        ),
        (WEIGHTS.file, len(case.scenarios), limits.MAX_SCENARIOS, "scenarios"),
        (OUTAGES.file, outages, limits.MAX_SCENARIO_OUTAGES, "outages"),
        ("profiles.csv", profiles * hours, limits.MAX_PROFILE_VALUES, "profile values, scenarios included,"),
        ("case.toml", assets * hours, limits.MAX_ASSET_HOURS, "assets times hours"),
    ]
    excess = [(file, too_many(count, limit, what)) for file, count, limit, what in counts if count > limit]
    for file, cause in excess:
        findings.fault(file, cause)
    return not excess


def too_many(count: int, limit: int, what: str) -> str:
    return f"{count:,} {what} are more than the limit of {limit:,}"
