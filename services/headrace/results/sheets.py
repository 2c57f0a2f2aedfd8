"""The results' CSV and JSON files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.case.names import escape, unescape

_NAME_COLUMNS = (
    "store",
    "scenario",
    "reservoir",
    "storage",
    "unit",
    "bus",
    "name",
    "step",
    "kind",
    "asset",
    "stock",
    "constraint",
)
_WHEN = ["scenario", "period", "time"]
COLUMNS = {
    "reservoirs": [*_WHEN, "reservoir", "volume_hm3", "water_value_per_hm3", "water_value_per_mwh"],
    "gas_stores": [*_WHEN, "storage", "level_mmbtu", "value_per_mmbtu"],
    "fuel_stocks": [*_WHEN, "stock", "level_mmbtu", "value_per_mmbtu"],
    "constraints": ["scenario", "constraint", "time", "hours", "sum", "min", "max", "missed", "shadow_price"],
    "soft_limits": ["kind", "name", "probability", "expected_hours", "expected_cost", "most_hm3"],
}


def write_sheet(rows: pd.DataFrame, path: Path) -> None:
    names = {column: rows[column].map(escape) for column in _NAME_COLUMNS if column in rows}
    rows.assign(**names).to_csv(
        path, index=False, lineterminator="\n", float_format="%.12g", date_format="%Y-%m-%dT%H:%M"
    )


def read_sheet(path: Path) -> pd.DataFrame:
    """Names come back as they were typed, `NA` and `007` included."""
    rows = pd.read_csv(path, dtype=dict.fromkeys(_NAME_COLUMNS, str), keep_default_na=False, na_values=[""])
    for column in rows.columns.intersection(list(_NAME_COLUMNS)):
        rows[column] = rows[column].map(unescape, na_action="ignore")
    if "time" in rows:
        rows["time"] = pd.to_datetime(rows["time"], format="ISO8601")
    return rows


def write_json(content: Mapping[str, Any], path: Path) -> None:
    """The file appears whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(
        json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8"
    )
    draft.replace(path)
