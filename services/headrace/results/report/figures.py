"""The report's charts as plotly figures. They are read from the page, so they need no case."""

import json
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from headrace.case.findings import Findings, refusal
from headrace.results.report.hourly_charts import filled

_WEEK_H = 168
_PATTERNS = {"dispatch": "dispatch", "hourly_prices": "week-prices", "flows": "water-flows"}
# By its name here: the kind of store, and the column that is drawn.
_OF_STORES = {
    "volume": ("water", "volume_hm3"),
    "water_value": ("water", "water_value_per_mwh"),
    "water_value_per_hm3": ("water", "water_value_per_hm3"),
    "gas_level": ("gas", "level_mmbtu"),
    "gas_value": ("gas", "value_per_mmbtu"),
    "fuel_level": ("fuel", "level_mmbtu"),
    "fuel_value": ("fuel", "value_per_mmbtu"),
}


class Figures:
    def __init__(self, report: Path) -> None:
        try:
            found = re.search(r'id="study">(.*?)</script>', report.read_text(encoding="utf-8"), re.DOTALL)
            self._study = json.loads(found[1] if found else "")
        except (OSError, ValueError) as error:
            raise refusal(str(report), f"its charts cannot be read: {error}") from None

    @property
    def names(self) -> tuple[str, ...]:
        study, stores = self._study, self._study.get("stores", {})
        hourly = {
            "dispatch": True,
            "hourly_prices": study["figures"].get("prices"),
            "flows": stores.get("water"),
        }
        return (
            *(name for name, figure in study["figures"].items() if figure),
            *(name for name, there in hourly.items() if there and "hours" in study),
            *(name for name, (kind, _) in _OF_STORES.items() if stores.get(kind)),
        )

    def get(self, name: str, scenario: str | None, store: str | None, start: datetime | str | None) -> Any:
        _place(name, self.names)
        if name in _OF_STORES:
            kind, column = _OF_STORES[name]
            figure = self._study["stores"][kind][self._store(kind, store)][column]
        elif name in _PATTERNS:
            figure = self._hourly(name, scenario, store, start)
        else:
            figure = self._study["figures"][name]
        return go.Figure(figure).update_layout(template="plotly_white")

    def _store(self, kind: str, name: str | None) -> int:
        return 0 if name is None else _place(name, self._study.get("store_names", {}).get(kind, []))

    def _hourly(
        self, name: str, scenario: str | None, store: str | None, start: datetime | str | None
    ) -> Any:
        hours = self._study["hours"]
        scenarios = hours["scenarios"]
        chosen = max(scenarios, key=lambda each: each["probability"])
        if scenario is not None:
            chosen = scenarios[_place(scenario, [each["name"] for each in scenarios])]
        span, suffix = range(hours["count"]), ""
        if name == "flows":
            suffix = f" {self._store('water', store)}"
        elif start is not None:
            first = (pd.Timestamp(start) - pd.Timestamp(hours["start"])) // pd.Timedelta(hours=1)
            if first not in span:
                raise ValueError(f"{start} is not within the {len(span):,} hours from {hours['start']}")
            span = span[first : first + _WEEK_H]
        return filled(hours["patterns"][_PATTERNS[name]], chosen["series"], hours["start"], span, suffix)


def _place(name: str, known: Sequence[str]) -> int:
    if name not in known:
        raise KeyError(f"the report has no {name!r}{Findings().suggest(name, known)}")
    return known.index(name)
