"""Names the columns of MATPOWER's matrices, as appendix B of its manual does, and checks their values."""

import math
from collections import Counter
from dataclasses import dataclass

from headrace.errors import Fault, InputError
from headrace.importers.common import refuse
from headrace.importers.matpower.file import MatpowerFile, Row

# The columns that are used, counted from 1. Those after the last required one may be absent.
_COLUMNS = {
    "baseMVA": {"baseMVA": 1},
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5},
    "gen": {"GEN_BUS": 1, "PG": 2, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10, "RAMP_30": 19},
    "branch": {
        **{"F_BUS": 1, "T_BUS": 2, "BR_X": 4, "RATE_A": 6, "RATE_C": 8, "TAP": 9, "SHIFT": 10},
        **{"BR_STATUS": 11, "ANGMIN": 12, "ANGMAX": 13},
    },
    "gencost": {"MODEL": 1, "STARTUP": 2, "SHUTDOWN": 3, "NCOST": 4},
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17},
}
_OPTIONAL = {"RAMP_30", "ANGMIN", "ANGMAX", "LOSS0", "LOSS1"}
_MAY_BE_INFINITE = {"PMAX", "PMIN", "RAMP_30", "RATE_A", "RATE_C", "ANGMIN", "ANGMAX"}
_BUS_REFERENCES = ("GEN_BUS", "F_BUS", "T_BUS")


@dataclass(frozen=True)
class NamedRow:
    file: MatpowerFile
    matrix: str
    row: Row

    def __getitem__(self, column: str) -> float:
        at = _COLUMNS[self.matrix][column]
        return self.row.values[at - 1] if at <= len(self.row.values) else 0.0

    def bus(self, column: str) -> str:
        return f"{self[column]:.15g}"

    def fault(self, column: str, cause: str) -> Fault:
        return Fault(self.file.path.name, f"in {self.matrix}, {cause}", self.row.line, column)


def named_tables(file: MatpowerFile) -> dict[str, list[NamedRow]]:
    tables = {name: [NamedRow(file, name, row) for row in file.matrices.get(name, [])] for name in _COLUMNS}
    faults = [fault for name, rows in tables.items() for fault in _value_faults(name, rows)]
    if faults := faults or _bus_faults(tables):
        raise InputError(faults)
    if [len(row.row.values) for row in tables["baseMVA"]] != [1] or tables["baseMVA"][0]["baseMVA"] <= 0:
        raise refuse(file.path, "baseMVA must be one number above 0")
    if not tables["bus"]:
        raise refuse(file.path, "has no buses")
    costs, gens = len(tables["gencost"]), len(tables["gen"])
    if costs not in (0, gens, 2 * gens):  # a second block prices reactive power
        raise refuse(file.path, f"gencost has {costs} rows for {gens} generators")
    return tables


def _value_faults(matrix: str, rows: list[NamedRow]) -> list[Fault]:
    faults = []
    widths = Counter(len(row.row.values) for row in rows)
    for row in rows:
        width, usual = len(row.row.values), widths.most_common(1)[0][0]
        if width != usual and matrix != "gencost":
            faults.append(row.fault("", f"this row has {width} values, and the others have {usual}"))
            continue
        for column, at in _COLUMNS[matrix].items():
            if at > width and column not in _OPTIONAL:
                faults.append(row.fault(column, f"the row ends after {width} values"))
                break
            if math.isnan(row[column]) or (math.isinf(row[column]) and column not in _MAY_BE_INFINITE):
                faults.append(row.fault(column, f"{row[column]} is not a finite number"))
    return faults


def _bus_faults(tables: dict[str, list[NamedRow]]) -> list[Fault]:
    faults, buses = [], set()
    for row in tables["bus"]:
        if row.bus("BUS_I") in buses:
            faults.append(row.fault("BUS_I", f"bus {row.bus('BUS_I')} appears twice"))
        buses.add(row.bus("BUS_I"))
    return faults + [
        row.fault(column, f"there is no bus {row.bus(column)}")
        for matrix, rows in tables.items()
        for row in rows
        for column in _BUS_REFERENCES
        if column in _COLUMNS[matrix] and row.bus(column) not in buses
    ]
