"""The day-ahead time series that RTS-GMLC's `timeseries_pointers.csv` points to."""

from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path, PureWindowsPath

import numpy as np

from headrace.arrays import Floats
from headrace.case.limits import FIRST_YEAR, LAST_YEAR
from headrace.case.names import loose, shown
from headrace.importers.common import refuse
from headrace.importers.sheet import Sheet, SheetRow

_DATE = ("Year", "Month", "Day")
_HOUR = timedelta(hours=1)


def find_path(folder: Path, relative: str) -> Path | None:
    """Whatever the case of its letters: the published pointers say HYDRO for the folder Hydro."""
    for part in PureWindowsPath(relative).parts:  # splits at either slash
        if not (folder / part).exists() and folder.is_dir():
            part = next(
                (entry.name for entry in folder.iterdir() if entry.name.lower() == part.lower()), part
            )
        folder = folder / part
    return folder if folder.exists() else None


class SeriesFile:
    """A row an hour and a column an object, or a row a day and a column an hour."""

    def __init__(self, path: Path) -> None:
        self.sheet = sheet = Sheet.read(path, (*_DATE, "Period"))
        self._daily = not sheet.has("Period")
        self._position: dict[datetime, int] = {}
        limits = ((FIRST_YEAR, LAST_YEAR), (1, 12), (1, 31))
        dates = zip(
            *(sheet.whole_numbers(n, *ends) for n, ends in zip(_DATE, limits, strict=True)), strict=True
        )
        periods = None if self._daily else sheet.whole_numbers("Period", 1, 24)
        for index, (year, month, day) in enumerate(dates):
            try:
                midnight = datetime(year, month, day)
            except ValueError:
                raise sheet.fault(index, "Day", f"{year}-{month:02}-{day:02} is not a date") from None
            for hour in range(24) if periods is None else (periods[index] - 1,):
                if (time := midnight + hour * _HOUR) in self._position:
                    raise sheet.fault(index, None, f"{time:%Y-%m-%d}, period {hour + 1}, appears twice")
                self._position[time] = len(self._position)
        if not self._position:
            raise refuse(path, "has no rows")
        self.first, self.last = min(self._position), max(self._position)

    def values(self, column: str, times: list[datetime]) -> Floats:
        if self._daily:
            values = np.column_stack([self.sheet.numbers(str(hour)) for hour in range(1, 25)]).ravel()
        else:
            values = self.sheet.numbers(column)
        try:
            return values[[self._position[time] for time in times]]
        except KeyError as error:
            time = error.args[0]
            cause = f"has no row for {time:%Y-%m-%d}, period {time.hour + 1}"
            raise refuse(self.sheet.table.label, cause) from None


class DayAhead:
    """The series are in MW as they stand, so the pointers' scaling factors are not applied."""

    def __init__(self, folder: Path, pointers: Sheet, start: datetime | None, hours: int | None) -> None:
        self._folder = folder
        self._files: dict[Path, SeriesFile] = {}
        self._pointers = {
            (loose(row.text("Category")), row.text("Object"), loose(row.text("Parameter"))): row
            for row in pointers
            if loose(row.text("Simulation")) == "dayahead"
        }
        self._unused = set(self._pointers)
        loads = [self._file(row) for key, row in self._pointers.items() if key[2] == "mwload"]
        if not loads:
            raise refuse(pointers.table.label, "points to no DAY_AHEAD series of MW Load")
        self.start = start or loads[0].first
        self.hours = hours or max((loads[0].last - self.start) // _HOUR + 1, 1)

    @cached_property
    def _times(self) -> list[datetime]:
        return [self.start + hour * _HOUR for hour in range(self.hours)]

    def get(self, category: str, name: str, parameter: str, column: str | None = None) -> Floats | None:
        """`column` is tried if the file has none called `name`."""
        key = (loose(category), name, loose(parameter))
        if (pointer := self._pointers.get(key)) is None:
            return None
        self._unused.discard(key)
        file = self._file(pointer)
        return file.values(column if column and not file.sheet.has(name) else name, self._times)

    def unused(self) -> list[str]:
        rows = (row for key, row in self._pointers.items() if key in self._unused)
        return [f"{row.text('Object')} ({row.text('Parameter')})" for row in rows]

    def _file(self, pointer: SheetRow) -> SeriesFile:
        relative = pointer.text("Data File")
        if (path := find_path(self._folder, relative)) is None:
            raise pointer.fault("Data File", f"there is no file {shown(relative)}")
        if path not in self._files:
            self._files[path] = SeriesFile(path)
        return self._files[path]
