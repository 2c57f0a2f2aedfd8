"""Single values on the wire: numbers, times, arrays and profiles, with the faults found in reading them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from math import isinf, isnan
from typing import Any

import numpy as np
from google.protobuf.wrappers_pb2 import BytesValue

from headrace.errors import Fault, InputError
from headrace.rpc import limits
from headrace.rpc.memory import BYTES_PER_ROW, claim_more
from headrace.rpc.status import require_within

_MAX_FAULTS = 100
_NAMED_PERIODS = ("month", "week", "day")


@dataclass
class Reading:
    checked: bool
    finite: bool = True
    rows: int = 0
    faults: list[Fault] = field(default_factory=list)

    def table(self, rows: Any, path: str) -> Any:
        if self.checked:
            self.rows += len(rows)
            require_within(path, self.rows, limits.REQUEST_ROWS, "rows in one request")
            claim_more(path, len(rows) * BYTES_PER_ROW)
        return rows

    def array(self, values: Any, dtype: type, path: str) -> np.ndarray:
        array: np.ndarray = np.array(values, dtype)
        if self.checked and (wrong := ~np.isfinite(array) if self.finite else np.isnan(array)).any():
            self.fault(f"{path}[{wrong.argmax()}]", f"must be a finite number, not {array[wrong.argmax()]}")
        return array

    def fault(self, path: str, cause: str) -> None:
        self.faults.append(Fault(path, cause))
        if len(self.faults) >= _MAX_FAULTS:
            self.finish()

    def finish(self) -> None:
        if self.faults:
            raise InputError(self.faults)


Write = Callable[[Any, Any], object]  # (message, the dataclass's value)
Read = Callable[[Reading, Any, str], Any]  # (reading, the message's value, its path)


def encode_matrix(values: np.ndarray, matrix: Any) -> None:
    matrix.rows, matrix.columns = values.shape
    pack_doubles(matrix, "values", values)


def decode_matrix(matrix: Any, path: str) -> np.ndarray:
    """Reads a caller's matrix of finite numbers."""
    reading = Reading(checked=True)
    values = _read_matrix(reading, matrix, path)
    reading.finish()
    return values


def pack_doubles(message: Any, name: str, values: np.ndarray) -> None:
    """Packed doubles are an array's own bytes, so parsing those is far quicker than appending numbers."""
    number = message.DESCRIPTOR.fields_by_name[name].number
    if len(values) and number < 16:  # the tag is then one byte, which replaces that of the wrapper
        framed = BytesValue(value=np.asarray(values, "<f8").tobytes()).SerializeToString()
        if framed:
            message.MergeFromString(bytes([number << 3 | 2]) + framed[1:])
    else:
        getattr(message, name).extend(np.ravel(values).tolist())


def read_scalar(reading: Reading, value: Any, path: str) -> Any:
    if reading.checked and type(value) is float and (isnan(value) or (reading.finite and isinf(value))):
        reading.fault(path, f"must be a finite number, not {value}")
    return value


def read_time(reading: Reading, text: str, path: str) -> datetime | None:
    try:
        if (time := datetime.fromisoformat(text)).tzinfo is None:
            return time
    except ValueError:
        pass
    reading.fault(path, f"must be a local time with no zone, such as 2030-01-31T23:00, not {text[:40]!r}")
    return None


def _read_matrix(reading: Reading, matrix: Any, path: str) -> np.ndarray:
    values = reading.array(matrix.values, float, f"{path}.values")
    if min(matrix.rows, matrix.columns) < 0 or matrix.rows * matrix.columns != len(values):
        reading.fault(path, f"has {len(values)} values for {matrix.rows} rows of {matrix.columns}")
        return values
    return values.reshape(matrix.rows, matrix.columns)


def _write_profiles(profiles: Mapping[str, np.ndarray], rows: Any) -> None:
    for name, values in profiles.items():
        pack_doubles(rows.add(name=name), "values", values)


def _read_profiles(reading: Reading, rows: Any, path: str) -> dict[str, np.ndarray]:
    profiles = {}
    for index, row in enumerate(reading.table(rows, path)):
        if row.name in profiles:
            reading.fault(f"{path}[{index}].name", f"{row.name!r} is used twice")
        profiles[row.name] = reading.array(row.values, float, f"{path}[{index}].values")
    return profiles


def _write_period(period: int | str | tuple[int, ...], message: Any) -> None:
    if isinstance(period, tuple | list):
        message.lengths.SetInParent()
        message.lengths.hours.extend(period)
    else:
        setattr(message, *((period, True) if period in _NAMED_PERIODS else ("hours", period)))


def _read_period(reading: Reading, message: Any, path: str) -> int | str | tuple[int, ...]:
    if message.HasField("lengths"):
        return tuple(reading.table(message.lengths.hours, path))
    return next((name for name in _NAMED_PERIODS if getattr(message, name)), message.hours)


# Messages that stand for a Python value which is no dataclass: (write the value into it, read it).
SPECIAL: dict[str | None, tuple[Callable[[Any, Any], object], Read]] = {
    "Matrix": (encode_matrix, _read_matrix),
    "Period": (_write_period, _read_period),
    "Profile": (_write_profiles, _read_profiles),
    "Vector": (
        lambda values, vector: pack_doubles(vector, "values", values),
        lambda reading, vector, path: reading.array(vector.values, float, f"{path}.values"),
    ),
}
