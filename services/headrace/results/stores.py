"""Levels and values of reservoirs, gas stores and fuel stocks at the end of each period."""

import math
from collections.abc import Iterable

import pandas as pd

from headrace.contracts.study import StoreValue
from headrace.results.checks.river import River
from headrace.results.replay import Replay, labels
from headrace.results.sheets import COLUMNS


class StoreLedger:
    def __init__(self, values: Iterable[StoreValue]) -> None:
        self._values: dict[tuple[str, int, str, str], float] = {
            (row.scenario, row.period, row.kind, row.name): row.value_per_unit for row in values
        }
        self._seen: set[tuple[str, int]] = set()
        self._rows: dict[str, list[tuple[object, ...]]] = {
            "reservoirs": [],
            "gas_stores": [],
            "fuel_stocks": [],
        }

    def add(self, replay: Replay) -> None:
        case, schedule, river = replay.case, replay.schedule, River(replay.case)
        volumes_hm3 = river.volumes_hm3(schedule)
        for period, end in enumerate(case.horizon.boundaries[1:]):
            part = replay.part_at(end - 1)
            if (part, period) in self._seen:
                continue
            self._seen.add((part, period))
            when = (part, period + 1, case.horizon.time_of(end - 1))
            yields = river.mwh_per_hm3(river.productivity(schedule.hydro_volume_hm3[end - 1]))
            for node in river.listed:
                value = self._values.get((part, period, "reservoir", river.names[node]), math.nan)
                per_mwh = value / yields[node] if yields[node] > 0 else math.nan
                self._rows["reservoirs"].append(
                    (*when, river.names[node], volumes_hm3[end - 1, node], value, per_mwh)
                )
            for sheet, kind, names, levels in (
                (
                    "gas_stores",
                    "gas_storage",
                    labels(case.gas_storage, "storage"),
                    schedule.gas_storage_level_mmbtu,
                ),
                (
                    "fuel_stocks",
                    "fuel_stock",
                    labels(case.fuel_stocks, "stock"),
                    schedule.fuel_stock_level_mmbtu,
                ),
            ):
                for name, level in zip(names, levels[end - 1], strict=True):
                    value = self._values.get((part, period, kind, name), math.nan)
                    self._rows[sheet].append((*when, name, level, value))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {sheet: pd.DataFrame(rows, columns=COLUMNS[sheet]) for sheet, rows in self._rows.items()}
