"""The hard limits that gave way, as waivers.csv lists them."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.results.findings import RELATIVE, WAIVER_UNITS
from headrace.results.replay import Replay
from headrace.results.sheets import read_sheet

WAIVER_COLUMNS = ["scenario", "kind", "asset", "hour", "time", "hours", "amount", "unit"]


class WaiverLedger:
    """A row for each unbroken run of hours in which a limit gave way. The first stage appears once."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, str, str, int], tuple[object, int, float]] = {}

    def add(self, replay: Replay) -> None:
        horizon = replay.case.horizon
        for (kind, asset), amounts in replay.waived.items():
            hours = np.flatnonzero(amounts)
            breaks = (np.diff(hours) > 1) | (hours[1:] == horizon.first_stage_hours)
            for run in np.split(hours, np.flatnonzero(breaks) + 1):
                first = int(run[0])
                row = (horizon.time_of(first), len(run), float(amounts[run].sum()))
                self._rows[replay.part_at(first), kind, asset, first] = row

    def sheet(self) -> pd.DataFrame:
        rows = [(*key, *row, WAIVER_UNITS[key[1]]) for key, row in self._rows.items()]
        return pd.DataFrame(rows, columns=WAIVER_COLUMNS).sort_values("hour", kind="stable")

    def differences(self, path: Path) -> Iterator[str]:
        """How a written list departs from this one."""
        try:
            rows = read_sheet(path).set_index(WAIVER_COLUMNS[:4])
            stated = dict(zip(rows.index, rows[["hours", "amount"]].to_numpy(float).tolist(), strict=True))
        except (OSError, ValueError, KeyError) as error:
            yield f"cannot be read: {error}"
            return
        if len(stated) < len(rows):
            yield "lists a waiver twice"
        for key in dict.fromkeys([*self._rows, *stated]):
            found, claimed = self._rows.get(key, (None, 0, 0.0))[1:], stated.get(key, (0, 0.0))
            if claimed[0] != found[0] or not math.isclose(claimed[1], found[1], rel_tol=RELATIVE):
                part, kind, asset, hour = key
                yield (
                    f"the {kind} waiver of {asset} from hour {hour} of {part} is {claimed[1]:,.6g} in "
                    f"{claimed[0]:g} h, but the schedule gives {found[1]:,.6g} in {found[0]} h"
                )
