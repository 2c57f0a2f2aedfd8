"""Rows and profiles as data frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from headrace.arrays import Floats
from headrace.case.columns import columns_of
from headrace.case.settings import Horizon

_DTYPES = {"number": "float64", "whole": "int64", "flag": "bool", "time": "datetime64[us]"}


def profile_frame(profiles: Mapping[str, Floats], horizon: Horizon) -> pd.DataFrame:
    times = pd.date_range(horizon.start, periods=horizon.hours, freq="h", name="time")
    return pd.DataFrame(dict(profiles), index=times, copy=True)


def row_frame(rows: Sequence[Any], row_type: Any) -> pd.DataFrame:
    """It has the file's columns, with NaN for a blank number."""
    columns = sorted(columns_of(row_type).items(), key=lambda item: item[0] != "scenario")
    return pd.DataFrame(
        {
            key: pd.Series([getattr(row, key) for row in rows], dtype=_DTYPES.get(column.kind, "object"))
            for key, column in columns
        }
    )
