"""The system and calendar that a policy was trained on, and how a case differs from them."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from headrace.case.model import Case
from headrace.case.schema import TABLES
from headrace.case.schema.sums import Sums
from headrace.contracts.outages import outages_in, stretch_of
from headrace.contracts.river import River
from headrace.contracts.stages import Stages

# Younger than the first policies, whose digests they must leave as they were.
_LATER = ("combined_cycles", "mode_transitions", "constraints", "constraint_terms", "dual_fuel")
# So are the columns numbered above these, which count only where they are not at their default.
_LAST_COLUMN = {
    "thermal": 24,
    "fuel_stocks": 7,
    "gas_nodes": 3,
    "pipes": 4,
    "compressors": 7,
    "gas_supplies": 4,
    "gas_loads": 4,
    "gas_storage": 7,
    "gas_contracts": 8,
}
# The tables that say what the system is. The others say what happens to it, or where it starts.
_SYSTEM = (
    *(
        "buses",
        "lines",
        "dc_links",
        "losses",
        "thermal",
        "fuel_curves",
        "renewables",
        "storage",
        "fuel_stocks",
    ),
    *("hydro", "reservoirs", "channels", "pumps", "withdrawals", "head_curves", "turbine_curves"),
    *("gas_nodes", "pipes", "compressors", "gas_supplies", "gas_storage", "gas_contracts"),
    *_LATER,
)
# A case may differ in these: a policy is often used from another start, or at today's prices.
_FREE = ("initial", "terminal", "mttf", "mttr", "price", "cost", "profile")
_SHOWN = 10


def stores_of(case: Case) -> list[dict[str, str]]:
    """Each entry of the vector of stores."""
    kinds = (
        ("reservoir", "hm3", [node.reservoir for node in case.water_nodes]),
        ("battery", "MWh", [row.unit for row in case.storage]),
        ("gas_storage", "MMBtu", [row.storage for row in case.gas_storage]),
        ("contract", "MMBtu", [row.contract for row in case.gas_contracts]),
        ("fuel_stock", "MMBtu", [row.stock for row in case.fuel_stocks]),
        ("constraint", "sum", Sums(case).names),
        ("linepack", "MMBtu", [f"{row.pipe}{due}" for due in ("", ", due") for row in case.packed_pipes]),
    )
    return [{"kind": kind, "name": name, "unit": unit} for kind, unit, names in kinds for name in names]


def calendar_of(case: Case) -> list[str]:
    """When each period starts, and when the last one ends."""
    return [f"{case.horizon.time_of(hour):%Y-%m-%dT%H:%M}" for hour in case.horizon.boundaries]


def assets_of(case: Case) -> dict[str, dict[str, dict[str, Any]]]:
    """By table and row. A column at its default is left out, so that new columns change nothing."""
    assets: dict[str, dict[str, dict[str, Any]]] = {}
    for table in _SYSTEM:
        spec = TABLES[table]
        for row in getattr(case, table):
            values = {
                name: getattr(row, name)
                for name, column in spec.columns.items()
                if not any(word in name for word in _FREE) and getattr(row, name) != column.default
            }
            assets.setdefault(table, {})[" ".join(_label(getattr(row, key)) for key in spec.key)] = values
    for node in assets.get("gas_nodes", {}).values():
        if "height_m" in node:
            node["sound_speed_m_s"] = case.gas_properties.sound_speed_m_s
    return json.loads(json.dumps(assets, default=float))


def _label(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, int | float) else str(value)


def system_differences(trained: Mapping[str, Any], case: Case) -> list[tuple[str, str]]:
    """Each with the file that it is in."""
    found = list(_differences(trained, assets_of(case)))
    return (
        [*found[:_SHOWN], (found[-1][0], f"and {len(found) - _SHOWN} more differences")]
        if len(found) > _SHOWN
        else found
    )


def _differences(trained: Mapping[str, Any], given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for table in _SYSTEM:
        theirs, ours, file = trained.get(table, {}), given.get(table, {}), f"{table}.csv"
        for name in dict.fromkeys([*theirs, *ours]):
            if name not in ours:
                yield file, f"the policy was trained with {name!r}, which this case lacks"
            elif name not in theirs:
                yield file, f"the policy was trained without {name!r}"
            else:
                for column in dict.fromkeys([*theirs[name], *ours[name]]):
                    if (was := theirs[name].get(column)) != (now := ours[name].get(column)):
                        was, now = ("its default" if value is None else value for value in (was, now))
                        yield file, f"{column} of {name!r} is {now}, but the policy was trained with {was}"


def calendar_difference(trained: list[str], case: Case) -> str | None:
    """A case may start at any hour within the policy's horizon, if it has all the later boundaries."""
    start, *ends = calendar_of(case)
    if not trained[0] <= start < trained[-1]:
        return f"the case starts at {start}, but the policy covers {trained[0]} to {trained[-1]}"
    if ends[-1] != trained[-1]:
        return f"the case ends at {ends[-1]}, but the policy's horizon ends at {trained[-1]}"
    for number, (ours, theirs) in enumerate(
        zip(ends, (time for time in trained if time > start), strict=False), 1
    ):
        if ours != theirs:
            return f"the case's period {number} ends at {ours}, but the policy's ends at {theirs}"
    return None


def period_digests(stages: Stages, coupling: str) -> list[str]:
    """By period: equal where two cases face the same draws then, on the same system at the same prices."""
    case, digests = stages.case, []
    tables = {
        table: sorted(_described(table, row) for row in getattr(case, table))
        for table in (
            *_SYSTEM,
            "loads",
            "shedding",
            "startup_costs",
            "gas_loads",
            "operation_rules",
            "water_limits",
            "contingent_storage",
            "terminal_values",
            "terminal_cuts",
            "terminal_cut_terms",
        )
        if table not in _LATER or getattr(case, table)
    }
    settings = case.reliability, case.penalties, case.security, case.emissions, case.grid, case.policy
    if any(node.height_m for node in case.gas_nodes):
        tables["gas_properties"] = [repr(case.gas_properties)]
    profiled = sorted((row.component, row.profile) for row in case.availability if row.profile)
    common = repr((tables, settings, profiled, case.horizon.discount_rate, coupling)).encode()
    outages = {
        each.name: outages_in(case, each)
        for stage in (0, case.horizon.periods - 1)
        for each in stages.outcomes(stage)[0]
    }
    for period in range(case.horizon.periods):
        first, end = case.horizon.boundaries[period : period + 2]
        start, stop = case.horizon.time_of(first), case.horizon.time_of(end)
        digest = hashlib.sha256(common + stages.memory[period].tobytes())
        digest.update(repr([limit for limit in case.volume_limits if start <= limit.time < stop]).encode())
        digest.update(repr(_start_within(case, stages.stores.river, first)).encode())
        for scenario, probability in zip(*stages.outcomes(period), strict=True):
            stretch = stretch_of(case, scenario, first, end, outages[scenario.name])
            digest.update(repr((round(float(probability), 12), sorted(map(repr, stretch.outages)))).encode())
            for name in sorted(stretch.profiles):
                digest.update(stretch.profiles[name].round(9).tobytes())
        digests.append(digest.hexdigest()[:24])
    return digests


def _described(table: str, row: object) -> str:
    last, columns = _LAST_COLUMN.get(table), TABLES[table].columns.values()
    later = {column.name: column.default for column in columns if last and (column.number or 0) > last}
    stated = ((k, v) for k, v in vars(row).items() if k not in later or v != later[k])
    return repr([(k, v) for k, v in stated if "initial" not in k])


def _start_within(case: Case, river: River, hour: int) -> list[object]:
    """What of the case's start, apart from its stores, still bears on a period that begins at this hour."""
    held = [
        (unit.unit, unit.initial_h - hour)
        for unit in case.thermal
        if unit.must_run and -unit.min_down_h < unit.initial_h - hour and unit.initial_h < 0
    ]
    burnt = [(row.contract, row.initial_mmbtu, row.initial_h) for row in case.gas_contracts if hour == 0]
    burnt += [(row.constraint, row.initial, None) for row in Sums(case).rows if hour == 0]
    return [river.initial_m3s[hour:].round(9).tolist(), held, burnt]
