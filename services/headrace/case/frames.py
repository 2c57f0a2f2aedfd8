"""Rows and profiles as data frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from headrace.arrays import Floats
from headrace.case.columns import Column, columns_of
from headrace.case.settings import Horizon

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
