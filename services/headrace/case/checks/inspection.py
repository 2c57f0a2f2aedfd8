"""A case under inspection: its rows, where each came from, and which values can be trusted."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from headrace.case.findings import Findings, Origin
from headrace.case.model import Case
from headrace.case.schema import SECTIONS, SPECS
from headrace.case.schema.column import Spec
from headrace.case.settings import Horizon

SETTINGS, PROFILES = "case", "profiles"


@dataclass
class Provenance:
    """What the reader knows and a `Case` does not. Empty for a case built in memory."""

    origins: dict[str, Origin] = field(default_factory=dict)
    unread: set[str] = field(default_factory=set)  # tables that exist, but could not be read
    rows: dict[str, list[Any]] = field(default_factory=dict)  # of the scenario tables, as in their files


@dataclass(slots=True)
class Record:
    """One row. A column with a fault is `broken`, and later checks pass over it."""

    values: Any
    spec: Spec
    origin: Origin
    index: int
    findings: Findings
    broken: set[str] = field(default_factory=set)

    def sound(self, *columns: str) -> bool:
        return self.broken.isdisjoint(columns)

    def fault(self, column: str, cause: str) -> None:
        self.broken.add(column)
        self.findings.fault(self.origin.file, cause, *self._place(column))

    def warn(self, column: str, cause: str) -> None:
        self.findings.warn(self.origin.file, cause, *self._place(column))

    @property
    def row(self) -> int | None:
        return self.origin.row(self.index)

    def _place(self, column: str) -> tuple[int | None, str]:
        if self.spec.name not in SECTIONS:
            return self.row, column
        key = f"{self.spec.name}.{column}"
        return self.origin.key_rows.get(key), key


class Inspection:
    def __init__(self, case: Case, findings: Findings, provenance: Provenance) -> None:
        self.case = case
        self.findings = findings
        self.unread = provenance.unread
        self._origins = provenance.origins
        self.records = {
            name: self._records(SPECS[name], each)
            for name, each in (all_rows(case) | provenance.rows).items()
        }

    def origin(self, table: str) -> Origin:
        if table == SETTINGS or table in SECTIONS:
            return self._origins.get(SETTINGS, Origin("case.toml"))
        return self._origins.get(table, Origin(f"{table}.csv"))

    def rows(self, table: str, *columns: str) -> Iterator[tuple[Record, Any]]:
        """The rows in which these columns are sound."""
        return ((record, record.values) for record in self.records[table] if record.sound(*columns))

    def named(self, table: str) -> dict[str, Record]:
        column = SPECS[table].key[0]
        return {getattr(row, column): record for record, row in self.rows(table, column)}

    def node_of(self, plant: Record, nodes: Mapping[str, Record]) -> Any:
        """The row of the node that a plant draws on, if it and its volume limits are known."""
        node = (
            nodes.get(plant.values.reservoir or plant.values.unit)
            if plant.sound("unit", "reservoir")
            else None
        )
        return node.values if node and node.sound("min_volume_hm3", "max_volume_hm3") else None

    @property
    def water_nodes(self) -> dict[str, Record]:
        ponds = {name: each for name, each in self.named("hydro").items() if each.values.reservoir is None}
        return ponds | self.named("reservoirs")

    def grouped(self, table: str, *columns: str) -> Mapping[tuple[Any, ...], list[Record]]:
        groups = defaultdict(list)
        for record, row in self.rows(table, *columns):
            groups[tuple(getattr(row, column) for column in columns)].append(record)
        return groups

    def by_unit(self, table: str) -> Mapping[str, list[Record]]:
        return {unit: records for (unit,), records in self.grouped(table, "unit").items()}

    def complete(self, table: str, column: str) -> bool:
        """Whether every row's `column` is known, so that what is not there is really missing."""
        return table not in self.unread and all(record.sound(column) for record in self.records[table])

    @property
    def horizon(self) -> Horizon | None:
        return None if self.records["horizon"][0].broken else self.case.horizon

    def _records(self, spec: Spec, rows: list[Any]) -> list[Record]:
        origin = self.origin(spec.name)
        return [Record(row, spec, origin, index, self.findings) for index, row in enumerate(rows)]


def all_rows(case: Case) -> dict[str, list[Any]]:
    return {name: [getattr(case, name)] if name in SECTIONS else case.rows(name) for name in SPECS}


def exceeds(value: float, limit: float) -> bool:
    """Greater by more than the rounding of a computed figure."""
    return value > limit + 1e-9 * max(1.0, abs(limit))
