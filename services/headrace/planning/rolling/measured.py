"""Measured levels, given by name or in a file, which replace planned ones."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Annotated

from headrace.case.checks.values import value_problem
from headrace.case.columns import About
from headrace.case.files.rows import Reading, read_rows
from headrace.case.files.tables import read_table
from headrace.case.findings import Findings, refusal
from headrace.case.model import Case
from headrace.case.names import shown
from headrace.case.schema.column import Spec
from headrace.case.terminal_cuts import StoreKind
from headrace.errors import Fault, InputError
from headrace.planning.rolling.state import Levels, is_open


@dataclass(frozen=True, kw_only=True)
class Measurement:
    store: Annotated[str, About("Its name.")]
    level: Annotated[float, About("In the store's own unit.", at_least=None)]
    kind: Annotated[StoreKind | None, About("Needed only if two stores share the name.")] = None


_SPEC = Spec("measured", Measurement)


def measured_levels(rest: Case, boundary: bool, volumes: Mapping[str, float], file: Path | None) -> Levels:
    """Raises InputError with every fault."""
    findings, limits, levels = Findings(), _limits(rest, boundary), {}
    given: list[tuple[str, int | None, Measurement]] = [
        ("volume", None, Measurement(store=name, level=level, kind="reservoir"))
        for name, level in volumes.items()
    ]
    for label, row, each in [*given, *(_read(file) if file else ())]:
        known = [key for key in limits if each.kind in (None, key[0])]
        keys, name, column = [key for key in known if key[1] == each.store], shown(each.store), "store"
        if not keys:
            cause = f"the case has no {each.kind or 'store'} named {name}"
            cause += _hint(rest, each.store) or findings.suggest(each.store, [key[1] for key in known])
        elif len(keys) > 1:
            cause = (
                f"{name} may be a {' or a '.join(key[0] for key in keys)}; say which in a column named kind"
            )
        elif keys[0] in levels:
            cause = f"the level of {name} is given twice"
        elif problem := _level_problem(each.level, *limits[keys[0]]):
            column, cause = "level", f"the level of {name} {problem}"
        else:
            levels[keys[0]] = float(each.level)
            continue
        findings.fault(label, cause, row, column if row else None)
    findings.raise_faults()
    return levels


def _read(file: Path) -> Iterator[tuple[str, int, Measurement]]:
    if not file.is_file():
        raise refusal(str(file), "there is no such file")
    table, reading = read_table(file, _SPEC.columns), Reading()
    rows = read_rows(_SPEC, table, reading)
    reading.findings.raise_faults()
    if not rows:
        raise refusal(table.label, "has no levels; it needs the columns store and level, and a row a store")
    for number, row in rows:
        if problem := value_problem(_SPEC.columns["kind"], row.kind):
            raise InputError([Fault(table.label, problem, number, "kind")])
        yield table.label, number, row


def _limits(case: Case, boundary: bool) -> dict[tuple[str, str], tuple[float, float, str]]:
    return {
        **{("reservoir", n.reservoir): (n.min_volume_hm3, n.max_volume_hm3, "hm3") for n in case.water_nodes},
        **{("battery", row.unit): (0.0, row.max_mwh, "MWh") for row in case.storage},
        **{("gas_storage", row.storage): (0.0, row.max_mmbtu, "MMBtu") for row in case.gas_storage},
        **{("fuel_stock", row.stock): (0.0, row.max_mmbtu, "MMBtu") for row in case.fuel_stocks},
        **{
            ("linepack", row.pipe): (least, most, "MMBtu")
            for row, (least, most) in zip(
                case.packed_pipes, case.linepack_range_mmbtu.T.tolist(), strict=True
            )
        },
        **{
            ("contract", row.contract): (0.0, math.inf if is_open(row, case, boundary) else 0.0, "MMBtu")
            for row in case.gas_contracts
        },
        **{
            ("constraint", row.constraint): (-far, far, "units")
            for row in case.constraints
            for far in [math.inf if is_open(row, case, boundary) else 0.0]
        },
    }


def _hint(case: Case, name: str) -> str:
    lakes = (plant.reservoir for plant in case.hydro if plant.unit == name and plant.reservoir)
    return next((f"; that plant draws on {shown(lake)}" for lake in lakes), "")


def _level_problem(level: object, lowest: float, highest: float, unit: str) -> str | None:
    if not isinstance(level, Real) or not math.isfinite(level):
        return f"must be a finite number, but is {shown(level)}"
    if lowest <= float(level) <= highest:
        return None
    if lowest == highest:
        return f"must be {shown(lowest)} {unit}, since it holds nothing at that time, but is {shown(level)}"
    wanted = (
        f"at least {shown(lowest)}" if highest == math.inf else f"from {shown(lowest)} to {shown(highest)}"
    )
    return f"must be {wanted} {unit}, but is {shown(level)}"
