"""Each own constraint's sums and shadow prices, as constraints.csv lists them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.contracts.study import FIRST_STAGE
from headrace.errors import InfeasibleError
from headrace.results.checks.constraints import windows_of
from headrace.results.findings import OWN_CONSTRAINT, Violation
from headrace.results.replay import Replay
from headrace.results.sheets import COLUMNS

_NO_PRICE = 1e-6


class ConstraintLedger:
    """A row for each window, but of single hours only those at a limit. The first stage appears once."""

    def __init__(self, horizon_prices: Mapping[tuple[str, str], float]) -> None:
        self._horizon_prices = horizon_prices
        self._parts: list[pd.DataFrame] = []
        self._first_stage_seen = False

    def add(self, replay: Replay) -> None:
        horizon = replay.case.horizon
        for at, each in enumerate(windows_of(replay)):
            name, shared = each.row.constraint, each.last < horizon.first_stage_hours
            price = replay.schedule.constraint_shadow_price[each.last, at]
            rows = {
                "scenario": np.where(shared, FIRST_STAGE, replay.scenario.name),
                "constraint": name,
                "time": np.datetime64(horizon.start, "us") + each.first * np.timedelta64(1, "h"),
                "hours": each.last - each.first + 1,
                "sum": each.total,
                "min": np.where(np.isfinite(each.low), each.low, np.nan),
                "max": np.where(np.isfinite(each.high), each.high, np.nan),
                "missed": np.where(each.missed > each.tolerance, each.missed, 0.0),
                "shadow_price": self._horizon_prices.get((replay.scenario.name, name), price) + 0.0,
            }
            listed = (each.at_a_limit | (each.row.window != "hour")) & ~(shared & self._first_stage_seen)
            self._parts.append(pd.DataFrame(rows)[listed])
        self._first_stage_seen = True

    def sheets(self) -> dict[str, pd.DataFrame]:
        """None for a case without such constraints."""
        if not self._parts:
            return {}
        return {"constraints": pd.concat(self._parts, ignore_index=True)[COLUMNS["constraints"]]}


def outlook(case: Case, rows: pd.DataFrame, scenarios: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """By constraint, over the scenarios: how often it has a price, the mean of those, and the miss."""
    chance = {FIRST_STAGE: 1.0} | {each["name"]: each["probability"] for each in scenarios}
    by_name, found = dict(iter(rows.groupby("constraint"))), []
    for row in case.constraints:
        own = by_name.get(row.constraint, rows[:0])
        weight, price = own["scenario"].map(chance).to_numpy(float), own["shadow_price"].to_numpy(float)
        priced = np.abs(price) > _NO_PRICE
        found.append(
            {
                "row": row,
                "priced": weight @ priced,
                "mean_price": np.average(price[priced], weights=weight[priced]) if priced.any() else 0.0,
                "highest_price": max(price[priced], key=abs, default=0.0),
                "missed": weight @ own["missed"].to_numpy(float),
            }
        )
    return found


def refuse_if_unmet(violations: Iterable[Violation]) -> None:
    """For a study in which even hard constraints could give way, to show which of them cannot be met."""
    if unmet := [each for each in violations if each.check == OWN_CONSTRAINT]:
        lines = [*map(str, unmet[:10]), *[f"... and {len(unmet) - 10:,} more."] * (len(unmet) > 10)]
        raise InfeasibleError(
            "no feasible schedule was found within the hard limits of constraints.csv. The closest misses:\n"
            + "\n".join(lines)
            + "\nEase those limits, or give them a penalty."
        )
