"""The case that is being built, and the rows of the network as it sees them.

A value that may vary is an array of scenarios x hours, in which either axis may have length 1.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.names import loose, shown, tidy
from headrace.errors import InputError
from headrace.importers.common import CONSTANT, Notes, refuse
from headrace.importers.pypsa.clock import Clock
from headrace.importers.pypsa.network import Component, Curve, Network


def varies(values: Floats) -> bool:
    return bool(values.max() - values.min() > 1e-12 * max(abs(values.max()), 1.0))


class Draft:
    def __init__(self, network: Network, period: int | None) -> None:
        self.network, self.notes = network, Notes()
        self.clock = Clock(network, period, self.notes)
        weights = np.array(list(network.scenarios.values()) or [1.0])
        if not (np.isfinite(weights) & (weights > 0)).all():
            raise refuse("scenarios", "every weight must be above 0")
        self.weights: Floats = weights / weights.sum()
        self.tables: dict[str, list[Any]] = defaultdict(list)
        self.profiles: dict[str, Floats] = {}
        self.names: dict[tuple[str, str], str] = {}  # what each of PyPSA's assets is called in the case
        self.dearest_per_mwh = 0.0
        self.cost_offset = 0.0  # by how much the case's cost exceeds PyPSA's, whatever the dispatch
        self._taken: dict[str, set[str]] = defaultdict(set)

    def assets(self, kind: str) -> Iterator["Asset"]:
        """Those that are in service."""
        table, seen, year = self.network.components[kind], set(), self.clock.period
        for index, name in enumerate(table.names):
            asset = Asset(self, kind, table, index)
            if not name or name in seen:
                raise asset.refuse("name", f"{shown(name)} appears twice" if name else "a name is needed")
            seen.add(name)
            built = asset.number("build_year", 0) if year else 0
            if not asset.number("active", 1) or (
                year and not built <= year < built + asset.number("lifetime", np.inf)
            ):
                self.notes.add("Components that are not active are left out", asset.label)
            else:
                yield asset

    @cached_property
    def buses(self) -> dict[str, "Asset"]:
        return {bus.name: bus for bus in self.assets("buses")}

    @cached_property
    def carriers(self) -> dict[str, "Asset"]:
        return {carrier.name: carrier for carrier in self.assets("carriers")}

    @cached_property
    def ample_mw(self) -> float:
        """Stands for a capacity without limit."""
        loads = (np.abs(load.series("p_set", 0)).max() for load in self.assets("loads"))
        return float(10 ** np.ceil(np.log10(max(10 * sum(loads), 1000))))

    def add(self, table: str, *rows: Any) -> None:
        self.tables[table] += rows

    def unique(self, name: str, among: str) -> str:
        """PyPSA lets a line and a generator share a name, and a case does not."""
        taken, key = self._taken[among], loose if among == "profiles" else str
        name = found = tidy(name)
        number = 1
        while key(found) in taken:
            number += 1
            found = f"{name} {number}"
        taken.add(key(found))
        return found

    def name_of(self, asset: "Asset") -> str:
        name = asset.name
        if tidy(name) in self._taken["assets"]:
            name = asset.label
            self.notes.add("A name that another kind of component has too is given a prefix", name)
        self.names[asset.kind, asset.name] = name = self.unique(name, "assets")
        return name

    def mean(self, values: Floats) -> Floats:
        """Over the scenarios, by hour."""
        return values[0] if (values == values[0]).all() else self.weights @ values

    def profile(self, name: str, values: Floats) -> str:
        name = CONSTANT if (values == 1).all() else self.unique(name, "profiles")
        self.profiles[name] = np.broadcast_to(values, (len(values), self.clock.hours))
        return name

    def scaled(self, name: str, values: Floats) -> tuple[float, str | None]:
        """A size, and the profile that multiplies it if the values vary."""
        if not varies(values):
            return float(values.max()), None
        size = float(np.abs(values).max())
        return size, self.profile(name, values / size)

    def total(self, values: Floats) -> float:
        """The expected sum over the hours."""
        return float(np.broadcast_to(self.mean(values), self.clock.hours).sum())


@dataclass(frozen=True)
class Asset:
    draft: Draft
    kind: str
    table: Component
    index: int

    @property
    def name(self) -> str:
        return self.table.names[self.index]

    @property
    def label(self) -> str:
        return f"{self.kind.removesuffix('s').replace('_', ' ')} {self.name}"

    def refuse(self, column: str | None, cause: str) -> InputError:
        return self.table.refuse(self.index, column, cause)

    def note(self, what: str) -> None:
        self.draft.notes.add(what, self.label)

    def text(self, column: str) -> str:
        return self.table.texts(column)[self.index] if column in self.table.columns else ""

    def bus(self, column: str = "bus") -> str:
        if (name := self.text(column)) not in self.draft.buses:
            raise self.refuse(column, f"{shown(name)} is not one of the buses" if name else "a bus is needed")
        return tidy(name)

    def static(self, column: str, default: float) -> Floats:
        if column not in self.table.columns:
            return np.array([[default]], float)
        values = self.table.numbers(column)[:, self.index, None]
        return np.where(np.isnan(values), default, values)

    def by_snapshot(self, column: str) -> Floats | None:
        return self.table.series[column]().get(self.name) if column in self.table.series else None

    def series(self, column: str, default: float) -> Floats:
        """Finite, except where the default is not."""
        given = self.by_snapshot(column)
        values = self.static(column, default) if given is None else self.draft.clock.hourly(given)
        if np.isfinite(default) and not np.isfinite(values).all():
            where = ""
            if given is not None:
                snapshot = int((~np.isfinite(given)).any(axis=0).argmax())
                where = f" in every snapshot of its series, but snapshot {snapshot} (from 0) has none"
            raise self.refuse(column, f"a finite number is needed{where}")
        return values

    def levels(self, column: str) -> Floats:
        """Set points for a level, by hour, and NaN where there is none."""
        given = self.by_snapshot(column)
        if given is None:
            given = np.repeat(self.static(column, np.nan), len(self.draft.network.snapshots.names), axis=1)
        return self.draft.clock.at_ends(given)

    def number(self, column: str, default: float) -> float:
        """For what a case holds constant."""
        return self.steady(column, self.series(column, default))

    def steady(self, what: str, values: Floats) -> float:
        if values.size == 1 or not np.isfinite(values).any():
            return float(values.flat[0])
        values = np.where(np.isfinite(values), values, values[np.isfinite(values)].max())
        if not varies(values):
            return float(values.flat[0])
        self.note(f"A {what} that varies by snapshot or scenario is replaced by its mean")
        return float(self.draft.mean(values).mean())

    def efficiency(self, column: str) -> float:
        if (value := self.number(column, 1)) < 0:
            raise self.refuse(column, f"must not be negative, but is {value:g}")
        return value

    def curve(self, column: str) -> Curve | None:
        return self.table.curves.get(column, {}).get(self.name)

    def capacity(self, column: str, ample: float | None = None) -> Floats:
        """By scenario. An extendable one is as PyPSA chose it, if it has."""
        size = self.static(column, 0)
        if self.number(f"{column}_extendable", 0):
            if f"{column}_opt" in self.table.columns:
                self.note("Investment is left out: extendable capacity is fixed at PyPSA's optimum")
                size = np.maximum(self.static(f"{column}_opt", 0), 0)
            else:
                self.note("Investment is left out: extendable capacity stays as it is, or at its minimum")
                size = np.maximum(size, self.static(f"{column}_min", 0))
        if (size < 0).any():
            raise self.refuse(column, f"must not be negative, but is {size.min():g}")
        if np.isinf(size).any():
            ample = ample or self.draft.ample_mw
            self.note(f"An infinite {column} is taken as {ample:,.0f}")
            size = np.where(np.isinf(size), ample, size)
        return size

    def dispatch_range(self, size: Floats, lowest_pu: float = 0.0) -> tuple[Floats, Floats]:
        """The limits on `p`, with any set points."""
        low, high = size * self.series("p_min_pu", lowest_pu), size * self.series("p_max_pu", 1)
        if (low > high + 1e-9).any() and not self.number("committable", 0):
            raise self.refuse("p_min_pu", "is above p_max_pu")
        fixed = self.series("p_set", np.nan)
        # Before release 1, a static p_set served power flow alone, and its default was 0.
        if self.draft.network.version.startswith("0.") and self.by_snapshot("p_set") is None:
            return low, high
        return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)

    def leave_out(self, **defaults: float) -> None:
        """Notes each of these attributes that is not at its default."""
        for column, default in defaults.items():
            given = self.by_snapshot(column)
            values = self.static(column, default) if given is None else given
            if self.curve(column) or not (np.isnan(values) | (values == default)).all():
                self.note(f"{column} is left out")
