"""Rows and profiles as data frames, and data frames as a notebook shows them."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd

from headrace.arrays import Floats
from headrace.case.columns import Column, columns_of
from headrace.case.settings import Horizon

_ROWS, _COLUMNS = 30, 30  # shown of each table; the rest is elided
_DTYPES = {"number": "float64", "whole": "int64", "flag": "bool", "time": "datetime64[us]"}


def profile_frame(profiles: Mapping[str, Floats], horizon: Horizon) -> pd.DataFrame:
    times = pd.date_range(horizon.start, periods=horizon.hours, freq="h", name="time")
    return pd.DataFrame(dict(profiles), index=times, copy=True)


def row_frame(rows: Sequence[Any], row_type: Any) -> pd.DataFrame:
    """It has the file's columns, with NaN for a blank number."""
    columns = sorted(columns_of(row_type).items(), key=lambda item: item[0] != "scenario")
    return pd.DataFrame(
        {key: pd.Series([getattr(row, key) for row in rows], dtype=_dtype(column)) for key, column in columns}
    )


def _dtype(column: Column) -> str:
    """A whole number that may be blank needs a type that can hold NaN."""
    return (
        "float64" if column.kind == "whole" and column.default is None else _DTYPES.get(column.kind, "object")
    )


def tables_html(title: str, facts: Mapping[str, object], tables: Mapping[str, pd.DataFrame]) -> str:
    """The facts, and then each table that has rows, folded away under its name."""
    rows = "".join(
        f"<tr><th>{escape(key)}</th><td>{escape(str(value))}</td></tr>" for key, value in facts.items()
    )
    parts = [f"<p><strong>{escape(title)}</strong></p><table>{rows}</table>"]
    for name, table in tables.items():
        if not table.empty:
            shown = table.dropna(axis="columns", how="all").to_html(
                max_rows=_ROWS, max_cols=_COLUMNS, na_rep="", index=table.index.name is not None, border=0
            )
            count = f"{len(table):,} row{'s' * (len(table) > 1)}"
            parts.append(f"<details><summary><code>{escape(name)}</code> {count}</summary>{shown}</details>")
    return f"<div>{''.join(parts)}</div>"
