"""Reads what `export_to_csv_folder` writes."""

from collections import Counter
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np

from headrace.arrays import Floats
from headrace.case.files.numbers import CellError, NumberReader
from headrace.case.files.tables import read_grid
from headrace.case.names import loose, shown
from headrace.errors import InputError
from headrace.importers.common import refuse
from headrace.importers.pypsa.network import COMPONENTS, Component, Curve, Network

_WORDS = {"": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0, "inf": np.inf, "-inf": -np.inf}
_FIRST_COLUMNS = ("name", "snapshot", "snapshots", "timestep")


class _File:
    """Unlike a case's table, it keeps a first column that has no heading, and takes names as they are."""

    def __init__(self, path: Path, known: list[str]) -> None:
        grid, self.label = read_grid(path, known), path.name
        rows = [(number, row) for number, row in enumerate(grid.rows, 1) if any(row)]
        rows = [(number, row) for number, row in rows if not row[0].startswith("# ")]
        keys = set(map(loose, known))
        at = next((at for at, (_, row) in enumerate(rows[:20]) if keys & set(map(loose, row))), 0)
        (self.header_row, self.header), *body = rows[at:] or [(1, [])]
        self.row_numbers, self._rows = [number for number, _ in body], [row for _, row in body]
        while self.header and not self.header[-1]:
            self.header.pop()
        for name, count in Counter(filter(None, self.header)).items():
            if count > 1 and not path.stem.endswith("-pw"):
                raise refuse(self.label, "appears twice", self.header_row, name)
        for index, row in enumerate(self._rows):
            if any(row[len(self.header) :]):
                raise self.refuse(index, None, "has more cells than the header")
        self._reader = NumberReader(chain.from_iterable(self._rows), grid.separator)

    def cells(self, at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in self._rows]

    def numbers(self, at: int, skip: int = 0) -> Floats:
        cells = self.cells(at)[skip:]
        values = self._reader.read_plain(cells)
        return np.array(values or [self._number(cell, skip + index, at) for index, cell in enumerate(cells)])

    def _number(self, cell: str, index: int, at: int) -> float:
        try:
            return _WORDS[cell.lower()] if cell.lower() in _WORDS else self._reader.read(cell)
        except CellError as error:
            raise self.refuse(index, self.header[at], str(error)) from None

    def refuse(self, index: int, column: str | None, cause: str) -> InputError:
        return refuse(self.label, cause, self.row_numbers[index], column)


def read_csv_folder(folder: Path) -> Network:
    if not (folder / "buses.csv").exists():
        raise refuse(str(folder), "has no buses.csv, so it is not a folder that PyPSA exported")
    snapshots = _table(folder / "snapshots.csv")
    snapshots.names = snapshots.names or ["now"]
    components = {name: _table(folder / f"{name}.csv") for name in COMPONENTS}
    for name, component in components.items():
        for path in sorted(folder.glob(f"{name}-*.csv")):
            attribute = path.stem.split("-")[1]
            if path.stem.endswith("-pw"):
                component.curves[attribute] = _curves(path)
            else:
                component.series[attribute] = cache(partial(_series, path, component.names, snapshots))
    about = _table(folder / "network.csv")
    version = about.texts("pypsa_version") if "pypsa_version" in about.columns else []
    return Network("".join(about.names[:1]), "".join(version[:1]), snapshots, components)


def _table(path: Path) -> Component:
    if not path.exists():
        return Component([], lambda index, column, cause: refuse(path, cause))
    file = _File(path, [*_FIRST_COLUMNS, "bus", "bus0"])
    at = {name.lower().replace(" ", "_"): index for index, name in enumerate(file.header)}
    names = file.cells(0 if path.stem == "snapshots" else at.get("name", 0))
    if path.stem != "snapshots" and "name" not in at and file.header[:1] not in ([], [""]):
        raise refuse(path, "has no column 'name'", file.header_row)
    return Component(
        names,
        file.refuse,
        list(at),
        cache(lambda column: file.cells(at[column])),
        cache(lambda column: file.numbers(at[column])[None]),
    )


def _series(path: Path, names: list[str], snapshots: Component) -> dict[str, Floats]:
    """Rows are labelled by a snapshot's position or, in older releases, by its time."""
    file, known = (
        _File(path, [*_FIRST_COLUMNS, *(name for name in names[:50] if not name.isdigit())]),
        set(names),
    )
    labels, count = file.cells(0), len(snapshots.names)
    if len(labels) != count:
        raise refuse(path, f"has {len(labels):,} rows, but the network has {count:,} snapshots")
    stamps = snapshots.texts("snapshot") if "snapshot" in snapshots.columns else []
    row_of = {label: index for index, label in enumerate(labels)}
    keys = next((keys for keys in (snapshots.names, stamps) if len(set(keys) & row_of.keys()) == count), None)
    order = [row_of[key] for key in keys] if keys else list(range(count))
    series = {}
    for at, name in enumerate(file.header):
        if name in known and at:
            series[name] = file.numbers(at)[None, order]
        elif at and name not in ("", *_FIRST_COLUMNS):
            table = path.stem.split("-")[0]
            raise refuse(path, f"{shown(name)} is not in {table}.csv", file.header_row, name)
    return series


def _curves(path: Path) -> dict[str, Curve]:
    """Each name heads two columns, over a row of attributes and one that says `breakpoint`."""
    file, columns = _File(path, ["name"]), dict[str, list[Floats]]()
    for at, name in enumerate(file.header[1:], 1):
        pair = columns.setdefault(name, [])
        pair.insert(0 if file.cells(at)[0].endswith(("_pu", "_nom")) else len(pair), file.numbers(at, skip=2))
    return {
        name: [(x, y) for x, y in zip(*pair, strict=True) if not np.isnan(x)]
        for name, pair in columns.items()
        if len(pair) == 2
    }
