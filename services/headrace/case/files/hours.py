"""Places the rows of a table of profiles in the horizon, and reports doubled and missing hours."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from itertools import groupby

from headrace.case.files.held import hold
from headrace.case.files.numbers import CellError
from headrace.case.files.rows import Reading
from headrace.case.files.stamps import TIME, usual_step
from headrace.case.files.tables import Table
from headrace.case.files.times import HOUR, MINUTE, without_drift
from headrace.case.findings import Origin, refusal
from headrace.case.settings import Horizon

_CLOCK_CHANGE = "; if the clocks changed then, use standard time, or give each stamp its UTC offset"
_ENDS = "; a stamp names the start of its interval, not the end, unless its column is named time_ending"
_SUNDAY = 6


@dataclass
class Hours:
    """Hours are counted from the horizon's start, and may lie outside it."""

    table: Table
    horizon: Horizon
    reading: Reading

    def place_forecast(self, times: list[datetime | CellError]) -> dict[int, list[int]]:
        """The row indices of each hour. Every hour of the horizon needs its rows."""
        self._infer_standard_time(times)
        indices, complete = self._place(times)
        if complete and len(self.table.header) > 1:
            self._report_missing(held.rows if (held := hold(indices, self.horizon)) else indices)
            self._report_clock_gaps(indices, skip=range(self.horizon.hours))
        return indices

    def place_changes(self, times: list[datetime | CellError], forecast_span: range) -> dict[int, list[int]]:
        """The same for a scenario, which may leave hours out."""
        indices, complete = self._place(times)
        if complete:
            self._report_clock_gaps(indices, skip=range(0))
        if not all(hour in forecast_span for hour in indices):
            findings = self.reading.findings
            report = findings.warn if self.inside(indices) else findings.fault
            report(self.table.label, self._mismatch(indices), None, TIME)
        return indices

    def inside(self, indices: dict[int, list[int]]) -> dict[int, list[int]]:
        return {hour: rows for hour, rows in indices.items() if 0 <= hour < self.horizon.hours}

    def origin(self, indices: dict[int, list[int]]) -> Origin:
        return Origin(
            self.table.label, [self._row(_first(indices, hour)) for hour in range(self.horizon.hours)]
        )

    def _infer_standard_time(self, times: list[datetime | CellError]) -> None:
        """Of two offsets, the lower is standard. A lone one is, if the file starts with the horizon."""
        clock = self.reading.clock
        aware = [time for time in times if isinstance(time, datetime) and time.tzinfo]
        if clock.standard is not None or not aware:
            return
        offsets = {time.utcoffset() or timedelta() for time in aware}
        if max(offsets) - min(offsets) != HOUR and min(aware).replace(tzinfo=None) != self.horizon.start:
            raise refusal(self.table.label, str(clock.local(aware[0])), self._row(times.index(aware[0])))
        clock.standard = timezone(min(offsets))
        cause = f"standard time was taken to be {clock.standard}; to be sure, set utc_offset under [files]"
        self.reading.findings.warn(self.table.label, f"{cause} in case.toml")

    def _place(self, times: list[datetime | CellError]) -> tuple[dict[int, list[int]], bool]:
        """Also tells whether every stamp could be read."""
        step = usual_step(times)
        indices: dict[int, list[int]] = {}
        seen: dict[datetime, int] = {}
        complete, drifted = True, None
        for index, stamp in enumerate(map(self.reading.clock.local, times)):
            if isinstance(stamp, CellError):
                complete = False
                self._fault(str(stamp), index)
                continue
            time = without_drift(stamp, step) if stamp.minute or stamp.second else stamp
            drifted = index if drifted is None and time != stamp else drifted
            if time.second or time.minute * MINUTE % step:
                complete = False
                self._fault(f"{time} is not the start of {_interval(step)}", index)
            elif (first := seen.setdefault(time, index)) != index:
                what = "hour" if step == HOUR else "time"
                cause = f"the {what} {time:%Y-%m-%d %H:%M} is there twice, first in row {self._row(first)}"
                self._fault(cause + _clock_hint(time), index)
            else:
                indices.setdefault(self.horizon.hour_of(time.replace(minute=0)), []).append(index)
        if drifted is not None:
            cause = "stamps from here on are slightly off the clock's marks, and are rounded to them"
            self.reading.findings.warn(self.table.label, cause, self._row(drifted), TIME)
        if step < HOUR and complete:
            self._report_parts(indices, step)
        return indices, complete

    def _report_parts(self, indices: dict[int, list[int]], step: timedelta) -> None:
        cause = f"its rows are {step // MINUTE} minutes apart, so each hour takes the mean of its rows"
        self.reading.findings.warn(self.table.label, cause)
        for hour, rows in self.inside(indices).items():
            if len(rows) < HOUR // step:
                time = self.horizon.time_of(hour)
                cause = f"the hour {time:%Y-%m-%d %H:%M} has {len(rows)} of its {HOUR // step} rows"
                self._fault(cause + (_ENDS if hour == min(indices) else ""), rows[0])

    def _report_missing(self, indices: dict[int, list[int]]) -> None:
        if not self.inside(indices):
            self._fault(self._mismatch(indices) if indices else "the file has no rows", None)
            return
        for present, hours in groupby(range(self.horizon.hours), indices.__contains__):
            if not present:
                gap = list(hours)
                self._fault(self._describe_gap(gap), _first(indices, gap[-1] + 1))

    def _report_clock_gaps(self, indices: dict[int, list[int]], skip: range) -> None:
        """Where a gap is allowed, one at a clock change still shows that the stamps are not standard time."""
        for hour in indices:
            if hour - 1 not in indices and hour - 2 in indices and hour - 1 not in skip:
                time = self.horizon.time_of(hour - 1)
                if time.weekday() == _SUNDAY and _clock_hint(time):
                    self._fault(self._describe_gap([hour - 1]), indices[hour][0])

    def _describe_gap(self, gap: list[int]) -> str:
        first = self.horizon.time_of(gap[0])
        if len(gap) == 1:
            hint = _ENDS if gap == [0] else _clock_hint(first)
            return f"the hour {first:%Y-%m-%d %H:%M} is missing{hint}"
        hint = f"; {first.year} is a leap year" if (first.month, first.day, len(gap)) == (2, 29, 24) else ""
        return f"the {len(gap):,} hours {self._stretch(gap[0], gap[-1])} are missing{hint}"

    def _mismatch(self, indices: dict[int, list[int]]) -> str:
        held, planned = self._stretch(min(indices), max(indices)), self._stretch(0, self.horizon.hours - 1)
        return f"the file runs {held}, but the horizon runs {planned}; is it for another year?"

    def _stretch(self, first: int, last: int) -> str:
        start, end = self.horizon.time_of(first), self.horizon.time_of(last)
        return f"from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"

    def _fault(self, cause: str, index: int | None) -> None:
        self.reading.findings.fault(self.table.label, cause, self._row(index), TIME)

    def _row(self, index: int | None) -> int | None:
        return None if index is None else self.table.row_numbers[index]


def _first(indices: dict[int, list[int]], hour: int) -> int | None:
    return indices[hour][0] if hour in indices else None


def _interval(step: timedelta) -> str:
    return "an hour" if step == HOUR else f"an interval of {step // MINUTE} minutes"


def _clock_hint(time: datetime) -> str:
    return _CLOCK_CHANGE if time.hour <= 3 and time.month in (3, 4, 9, 10, 11) else ""
