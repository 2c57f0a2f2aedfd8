"""Checks that names are unique, and that every reference finds exactly one thing."""

from collections.abc import Collection, Iterator

from headrace.case.checks.inspection import PROFILES, Inspection, Record
from headrace.case.names import shown
from headrace.case.schema import COMPONENTS, GROUPS, POWER_COMPONENTS, SPECS, STORE_TABLES
from headrace.case.schema.futures import MAINTENANCE, OUTAGES

_SHARED_NAMES = (POWER_COMPONENTS, ("pipes", "compressors"), GROUPS["waterways"])
_LIMITED = {"volume": "water_nodes", "flow": "waterways"}  # any other quantity is a plant's


def check_references(inspection: Inspection) -> None:
    for table in inspection.records:
        _check_key(inspection, table)
    for tables in _SHARED_NAMES:
        _check_shared_names(inspection, tables)
    _check_node_names(inspection)
    known = {target: _known_names(inspection, target) for target in (PROFILES, *SPECS, *GROUPS)}
    for record, column, target, name in list(references(inspection)):
        if (names := known[target]) is not None and name not in names:
            record.fault(column, _dangling(inspection, target, name, names))
    _check_outages_are_unambiguous(inspection)


def references(inspection: Inspection) -> Iterator[tuple[Record, str, str, str]]:
    """Each reference, as its row, its column, the table it points into, and the name."""
    for table in inspection.records:
        for column in SPECS[table].columns.values():
            if column.about.refers is None:
                continue
            for record, row in inspection.rows(table, column.name):
                value = getattr(row, column.name)
                for name in (value,) if isinstance(value, str) else value or ():
                    yield record, column.name, column.about.refers, name
    for record, limit in inspection.rows("water_limits", "asset", "quantity"):
        yield record, "asset", _LIMITED.get(limit.quantity, "hydro"), limit.asset
    for record, flow in inspection.rows("earlier_flows", "asset", "quantity"):
        yield record, "asset", "channels" if flow.quantity == "flow" else "hydro", flow.asset
    for record, term in inspection.rows("terminal_cut_terms", "kind", "store"):
        yield record, "store", STORE_TABLES[term.kind], term.store


def _check_key(inspection: Inspection, table: str) -> None:
    key = SPECS[table].key
    seen: dict[tuple[object, ...], Record] = {}
    for record, row in inspection.rows(table, *key) if key else ():
        first = seen.setdefault(tuple(getattr(row, column) for column in key), record)
        if first is not record:
            same = f" with the same {key[-1]}" if len(key) > 1 else ""
            record.fault(key[-1], f"{shown(getattr(row, key[0]) or '')} is already in row {first.row}{same}")
            if len(key) == 1:
                first.broken.add(key[0])  # nothing that refers to the name can tell which row is meant


def _check_shared_names(inspection: Inspection, tables: tuple[str, ...]) -> None:
    seen: dict[str, Record] = {}
    for table in tables:
        for name, record in inspection.named(table).items():
            if (first := seen.setdefault(name, record)) is not record:
                record.fault(record.spec.key[0], f"{shown(name)} is already a name in {_where(first)}")


def _check_node_names(inspection: Inspection) -> None:
    """A plant may bear the name of the reservoir that it draws on, but its own pond may not."""
    plants = inspection.named("hydro")
    for name, record in inspection.named("reservoirs").items():
        if (plant := plants.get(name)) and plant.values.reservoir is None:
            cause = f"{shown(name)} is already the name of a plant's own pond, in {_where(plant)}"
            record.fault("reservoir", f"{cause}; if it draws on this lake, fill in its reservoir")


def _known_names(inspection: Inspection, target: str) -> Collection[str] | None:
    """None if the table could not be read, when no reference into it can be judged."""
    tables = GROUPS.get(target, (target,))
    if not inspection.unread.isdisjoint(tables):
        return None
    if target == PROFILES:
        return {name: None for name in inspection.case.profiles if isinstance(name, str)}
    names = (
        getattr(row, key)
        for table in tables
        for key in SPECS[table].key[:1]
        for _, row in inspection.rows(table)
        if not (target == "water_nodes" and table == "hydro" and isinstance(row.reservoir, str))
    )
    return {name: None for name in names if isinstance(name, str)}


def _dangling(inspection: Inspection, target: str, name: str, known: Collection[str]) -> str:
    if target == "components":
        cause = f"no unit, line, link, channel, pump, pipe, compressor or gas supply is named {shown(name)}"
    elif target == "water_nodes" and (plant := inspection.named("hydro").get(name)):
        return f"{shown(name)} has no pond of its own; it draws on {shown(plant.values.reservoir)}"
    else:
        files = " or ".join(inspection.origin(table).file for table in GROUPS.get(target, (target,)))
        cause = f"{shown(name)} is not in {files}"
        cause += "" if known else ", which is missing or empty"
    return cause + inspection.findings.suggest(name, known)


def _check_outages_are_unambiguous(inspection: Inspection) -> None:
    """Gas and water components may share a name with another kind, if no outage can name it."""
    out = {
        outage.component
        for table in (MAINTENANCE.name, OUTAGES.name, "availability")
        for _, outage in inspection.rows(table, "component")
    }
    seen: dict[str, Record] = {}
    for table in COMPONENTS:
        for name, record in inspection.named(table).items():
            first = seen.setdefault(name, record)
            can_fail = any(getattr(each.values, "mttf_h", None) is not None for each in (first, record))
            if first is not record and (name in out or can_fail):
                cause = f"{shown(name)} is also a name in {_where(first)}, so an outage could mean either"
                record.fault(record.spec.key[0], cause)


def _where(record: Record) -> str:
    return f"{record.origin.file}, row {record.row}"
