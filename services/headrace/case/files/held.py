"""Recognises daily, weekly and monthly values, and holds each over its hours."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from headrace.case.settings import Horizon

_STEPS_H = {"week": 168, "day": 24}


@dataclass(frozen=True)
class Held:
    step: str
    rows: dict[int, list[int]]  # for each hour of the horizon that some row covers


def hold(rows: Mapping[int, list[int]], horizon: Horizon) -> Held | None:
    """`rows` are those stamped in each hour. None unless at least two are a day, week or month apart and
    the rest keep to that step. A missing one leaves a gap.
    """
    first = min(rows, default=0)
    if len(rows) < 2 or any((hour - first) % 24 for hour in rows):
        return None
    if all(hour in rows for hour in range(horizon.hours)):
        return None
    marks = sorted(rows)
    steps = [later - earlier for earlier, later in pairwise(marks)]
    months = [_month(horizon.time_of(hour)) for hour in marks]
    if all(months) and 28 * 24 <= min(steps) <= 31 * 24:
        step, spans = "month", [range(*map(horizon.hour_of, month)) for month in months if month]
    else:
        step = next((name for name, hours in _STEPS_H.items() if hours == min(steps)), "")
        if not step or any(length % _STEPS_H[step] for length in steps):
            return None
        spans = [range(hour, hour + _STEPS_H[step]) for hour in marks]
    return Held(
        step,
        {
            hour: rows[mark]
            for mark, span in zip(marks, spans, strict=True)
            for hour in range(max(span.start, 0), min(span.stop, horizon.hours))
        },
    )


def _month(time: datetime) -> tuple[datetime, datetime] | None:
    """The start and end of the month, if this is its first day or, as data frames have it, its last."""
    start = time.replace(day=1)
    end = (start + timedelta(days=31)).replace(day=1)
    return (start, end) if time in (start, end - timedelta(days=1)) else None
