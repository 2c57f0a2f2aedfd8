"""Tells a gauge's flows from the words and numbers that mark its gaps."""

import re

import numpy as np

from headrace.arrays import Floats
from headrace.case.files.grid import FaultyCell
from headrace.case.files.numbers import CellError, NumberReader

_DRY = ("dry", "zfl")  # a gauge that saw no water has a reading
_QUALIFIED = re.compile(r"(.*\d) ?(?:[ABEPe*]|\([ABEPe]\))")  # approved, ice, estimated or provisional
_NINES = re.compile(r"99+(\.9+)?")
_REPEATED = re.compile(r"1|9|9\.9+|(\d)\1+(\.\1+)?|9{2,}\d|10{3,}|3276[78]")
_FAR_BEYOND = 3  # times the largest reading of that sign


def is_word(cell: str) -> bool:
    """Such as Ice, NaN or ---, which stand where a gauge has no reading."""
    return "#N/A" in cell if isinstance(cell, FaultyCell) else not any(map(str.isdigit, cell))


def is_reading(cell: str) -> bool:
    return bool(re.match(r"[-+\u2212]?[.,]?\d", cell))


def is_dry(cell: str) -> bool:
    return cell.lower() in _DRY


def read_flow(cell: str, numbers: NumberReader) -> float:
    """NaN for a gap. Raises CellError."""
    if is_word(cell):
        return 0.0 if is_dry(cell) else np.nan
    qualified = _QUALIFIED.fullmatch(cell)
    if not np.isfinite(value := numbers.read(qualified[1] if qualified else cell)):
        raise CellError("a finite number is needed")
    return value


def flags_among(readings: Floats) -> list[float]:
    """The values at one site that mark gaps.

    A net inflow can truly be negative, but then it takes everyday values. A flag is a number that someone
    chose, such as -1 or -777, or a huge one, and it stands apart from any true negative flows.
    """
    values: list[float] = np.unique(readings[~np.isnan(readings)]).tolist()
    nines = [value for value in values if _NINES.fullmatch(f"{abs(value):.12g}")]
    highest = max((value for value in values if value > 0 and value not in nines), default=np.inf)
    flags = [value for value in nines if value < 0 or value >= max(9999, _FAR_BEYOND * highest)]
    negative = [value for value in values if value < 0 and value not in nines]
    chosen = [
        value
        for value in negative
        if _REPEATED.fullmatch(f"{-value:.12g}") or -value >= max(100, _FAR_BEYOND * highest)
    ]
    deepest = max((-value for value in set(negative).difference(chosen)), default=0)
    return flags + [value for value in chosen if not deepest or -value > max(9, _FAR_BEYOND * deepest)]
