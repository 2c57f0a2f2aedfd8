"""The weeks of a run, their load blocks, and how a value for each becomes a profile of hours."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np

from headrace.arrays import Floats
from headrace.case.limits import LAST_YEAR
from headrace.case.settings import Horizon
from headrace.importers.common import refuse
from headrace.importers.jade.files import WHEN, Folder, Names, amount, weekly_columns
from headrace.importers.jade.run import WEEKS_A_YEAR, Run
from headrace.importers.sheet import Sheet, SheetRow

Week = tuple[int, int]  # the year, and the week's number in it

# An invented working day, as a share of its peak from midnight on. It only ranks the hours.
_DAY = np.array(
    [62, 58, 56, 55, 56.5, 61, 74, 92, 96, 91, 87, 85, 84, 83, 82, 83.5, 88, 97, 100, 95, 90, 86, 77, 68]
)
_WEEKEND_SHARE = 0.9


def rows_by_week(rows: Iterable[SheetRow]) -> dict[Week, SheetRow]:
    found: dict[Week, SheetRow] = {}
    for row in rows:
        week = row.whole_number("YEAR", 1, LAST_YEAR), row.whole_number("WEEK", 1, WEEKS_A_YEAR)
        if (first := found.setdefault(week, row)) is not row:
            raise row.fault("WEEK", f"week {week[1]} of {week[0]} is already in row {first.row_number}")
    return found


class Weeks:
    """Values are held as weeks x blocks, or as weeks x 1 if they are the same in every block."""

    def __init__(self, folder: Folder, run: Run) -> None:
        counts = range(run.start_week - 1, run.start_week - 1 + run.weeks)
        self.all = [(run.start_year + n // WEEKS_A_YEAR, n % WEEKS_A_YEAR + 1) for n in counts]
        sheet = folder.sheet("hours_per_block", WHEN)
        self.blocks = Names("a load block of hours_per_block.csv", weekly_columns(sheet))
        rows = self.rows(sheet)
        given_h = np.array([[amount(row, block) for block in self.blocks.all] for row in rows])
        totals_h = given_h.sum(axis=1)
        self.length_h = totals_h.round().astype(int)
        for row, total_h, length_h in zip(rows, totals_h, self.length_h, strict=True):
            if not 1 <= length_h <= 31 * 24:
                raise row.fault(None, f"its blocks last {total_h:g} hours, which cannot be a week")
            if abs(total_h - length_h) > 1e-6:
                what = "Blocks are scaled so that their week has a whole number of hours"
                folder.notes.add(what, f"{row.text('YEAR')} week {row.text('WEEK')}")
        self.block_h: Floats = given_h * (self.length_h / totals_h)[:, None]
        self.first_hour = np.concatenate([[0], self.length_h.cumsum()])
        self.start = datetime(run.start_year, 1, 1) + timedelta(weeks=run.start_week - 1)

    def horizon(self, first_stage_periods: int) -> Horizon:
        lengths = tuple(self.length_h.tolist())
        return Horizon(
            start=self.start, hours=sum(lengths), period=lengths, first_stage_periods=first_stage_periods
        )

    def time_of(self, week: int, hour: int = 0) -> datetime:
        return self.start + timedelta(hours=int(self.first_hour[week]) + hour)

    def rows(self, sheet: Sheet, among: Iterable[SheetRow] | None = None, of: str = "") -> list[SheetRow]:
        """The row of each week of the run."""
        found = rows_by_week(sheet if among is None else among)
        for year, week in self.all:
            if (year, week) not in found:
                raise refuse(
                    sheet.table.label, f"has no row for{of} week {week} of {year}, which the run covers"
                )
        return [found[week] for week in self.all]


def column(rows: Sequence[SheetRow], name: str, *, signed: bool = False) -> Floats:
    """Weeks x 1."""
    return np.array([[row.number(name) if signed else amount(row, name)] for row in rows])


class Profiles:
    """Lays the blocks out over the hours, and collects the profiles that result."""

    def __init__(self, weeks: Weeks, demand_mw: Floats) -> None:
        """The block with the most demand takes the hours that are usually busiest, and so on down."""
        self.all: dict[str, Floats] = {}
        self._week = np.repeat(np.arange(len(weeks.all)), weeks.length_h)
        hours = np.arange(len(self._week))
        weekend = (weeks.start.weekday() + hours // 24) % 7 >= 5
        busy = _DAY[hours % 24] * np.where(weekend, _WEEKEND_SHARE, 1.0)
        self._shares = np.zeros((len(hours), len(weeks.blocks.all)))
        for week, block_h in enumerate(weeks.block_h):
            own = hours[weeks.first_hour[week] : weeks.first_hour[week + 1]]
            blocks = np.argsort(-demand_mw[week], kind="stable")
            ends_h = np.concatenate([[0], block_h[blocks].cumsum()]).round(9)
            passed = np.clip(ends_h - np.arange(len(own))[:, None], 0, 1)
            self._shares[np.ix_(own[np.argsort(-busy[own], kind="stable")], blocks)] = np.diff(passed)

    def hourly(self, values: Floats) -> Floats:
        """An hour in which one block ends and another begins gets the mean of the two, by their shares."""
        by_hour = values[self._week]
        first: Floats = by_hour[:, 0]
        if (values == values[:, :1]).all():
            return first
        blended: Floats = (by_hour * self._shares).sum(axis=1)
        return blended

    def add(self, name: str, hourly: Floats) -> str:
        self.all[name] = hourly.round(12) + 0.0  # without the noise of a division, or a negative zero
        return name

    def share(self, name: str, values: Floats, whole: float) -> str | None:
        """A profile of the values as shares of `whole`, unless they all equal it."""
        return None if (values == whole).all() else self.add(name, self.hourly(values) / whole)

    def sized(self, name: str, values: Floats) -> tuple[float, str | None]:
        """The value that is furthest from 0, and a profile to multiply it if it varies."""
        size = float(values.flat[np.abs(values).argmax()])
        return size, self.share(name, values, size)
