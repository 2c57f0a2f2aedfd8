"""The MW that stations and lines lose, from either layout."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.names import loose
from headrace.importers.jade.files import WHEN, Folder, weekly_columns
from headrace.importers.jade.selection import BLOCK_COLUMNS, chosen_blocks
from headrace.importers.jade.weeks import Weeks, column


class Outages:
    def __init__(self, folder: Folder, weeks: Weeks, old: str, new: str, name: str, amount: str) -> None:
        """The file `old` has a column for each asset. `new` has a row for each outage, and comes first."""
        self._notes, self._none = folder.notes, np.zeros((len(weeks.all), 1))
        self._lost_mw: dict[str, Floats] = {}
        self._unclaimed: dict[str, str] = {}
        if folder.find(new):
            for row in folder.sheet(new, (*WHEN, name, amount), BLOCK_COLUMNS):
                self._add(row.text(name), row.number(amount) * chosen_blocks(row, weeks))
        elif folder.find(old):
            sheet = folder.sheet(old, WHEN)
            rows = weeks.rows(sheet)
            for asset in weekly_columns(sheet):
                self._add(asset, column(rows, asset, signed=True))
        else:
            folder.notes.add(f"There is no {old}.csv or {new}.csv, so there are no such outages")

    def _add(self, asset: str, lost_mw: Floats) -> None:
        earlier_mw = self._lost_mw.get(loose(asset), self._none)
        if (earlier_mw * lost_mw).any():
            self._notes.add("Outages that overlap are added up", asset)
        if lost_mw.any():
            self._lost_mw[loose(asset)], self._unclaimed[loose(asset)] = earlier_mw + lost_mw, asset

    def lost_mw(self, asset: str) -> Floats:
        self._unclaimed.pop(loose(asset), None)
        return self._lost_mw.get(loose(asset), self._none)

    def left_mw(self, asset: str, capacity_mw: float) -> Floats:
        left_mw = capacity_mw - self.lost_mw(asset)
        if (left_mw < -1e-6).any():
            self._notes.add("An outage larger than the capacity leaves 0 MW", asset)
        return left_mw.clip(min=0)

    def note_unclaimed(self) -> None:
        self._notes.add_each("Outages that name no station or line are left out", self._unclaimed.values())
