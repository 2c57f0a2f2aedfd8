"""Lakes: their weekly limits, their contingent storage and the value of what is left in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.names import loose
from headrace.case.water import (
    HM3_PER_M3S_HOUR,
    ContingentTier,
    Reservoir,
    TerminalSegment,
    VolumeLimit,
    WaterLimit,
)
from headrace.importers.jade.files import WHEN, amount, weekly_columns
from headrace.importers.jade.inflows import Inflows
from headrace.importers.jade.river import River
from headrace.importers.jade.study import Study
from headrace.importers.jade.weeks import column
from headrace.importers.sheet import SheetRow

_MWH_PER_GWH = 1000


@dataclass(frozen=True)
class _Limits:
    """Each has a row for each week."""

    top_hm3: Floats
    levels_hm3: Floats  # 0, then the bottom of each contingent tranche
    prices_per_hm3: Floats  # of each tranche
    columns: list[str]

    @property
    def floor_hm3(self) -> Floats:
        return self.levels_hm3[:, -1:]


def lake_tables(study: Study, river: River, inflows: Inflows) -> dict[str, Any]:
    sheet = study.folder.sheet("reservoir_limits", WHEN)
    rows, weeks = study.weeks.rows(sheet), study.weeks
    reservoirs, ceilings, floors, tiers, used = [], [], [], list[ContingentTier](), set[str]()
    for lake, row in river.lakes.items():
        limits, initial_hm3 = _limits(rows, lake), row.number("INI_STATE")
        used.update(map(loose, limits.columns))
        lowest = min(initial_hm3, float(limits.floor_hm3.min()))
        highest = max(initial_hm3, float(limits.top_hm3.max()))
        reservoirs.append(
            Reservoir(
                reservoir=lake,
                min_volume_hm3=lowest,
                max_volume_hm3=highest,
                initial_volume_hm3=initial_hm3,
                inflow_profile=inflows.profiles.get(lake),
                mwh_per_hm3=river.mw_per_m3s(lake) / HM3_PER_M3S_HOUR,
            )
        )
        ceilings += [
            VolumeLimit(unit=lake, time=weeks.time_of(week + 1, -1), max_volume_hm3=top_hm3)
            for week, top_hm3 in enumerate(limits.top_hm3[:, 0].tolist())
            if top_hm3 < highest
        ]
        if (limits.floor_hm3 > lowest).any():
            floors.append(_floor(study, lake, limits))
        tiers += _tiers(study, lake, limits)
    study.folder.note_unread(sheet, (name for name in weekly_columns(sheet) if loose(name) not in used))
    junctions = (
        Reservoir(reservoir=place, inflow_profile=inflows.profiles.get(place))
        for place in river.places.all
        if place not in river.lakes
    )
    return {
        "reservoirs": (*reservoirs, *junctions),
        "volume_limits": tuple(ceilings),
        "water_limits": tuple(floors),
        "contingent_storage": tuple(tiers),
    }


def _limits(rows: list[SheetRow], lake: str) -> _Limits:
    pairs = ((f"{lake} MIN_{number}_LEVEL", f"{lake} MIN_{number}_PENALTY") for number in count(1))
    tranches = list(takewhile(lambda pair: any(map(rows[0].sheet.has, pair)), pairs))
    levels, prices = np.zeros((2, len(rows), len(tranches) + 1))
    for week, row in enumerate(rows):
        for at, (level, penalty) in enumerate(tranches):
            above, cheaper = levels[week, at], prices[week, at]
            if row.sheet.has(level) and row.optional(level) is None:
                depth, price = above, cheaper
            elif (depth := row.number(level)) > above:
                raise row.fault(level, f"must not be above {above:g}, where this tranche starts")
            elif (price := amount(row, penalty) if depth < above else cheaper) < cheaper:
                raise row.fault(penalty, f"must not be below the {cheaper:g} of the tranche above")
            levels[week, at + 1], prices[week, at + 1] = depth, price
    top = f"{lake} MAX_LEVEL"
    return _Limits(column(rows, top), levels, prices[:, 1:], [top, *(n for pair in tranches for n in pair)])


def _floor(study: Study, lake: str, limits: _Limits) -> WaterLimit:
    study.notes.add("A lowest level that varies is a soft limit, at release_violation_per_hm3", lake)
    value, profile = study.profiles.sized(f"floor_{lake}", limits.floor_hm3)
    return WaterLimit(
        limit=f"floor_{lake}",
        asset=lake,
        quantity="volume",
        side="min",
        value=value,
        profile=profile,
        when="period_end",
    )


def _tiers(study: Study, lake: str, limits: _Limits) -> Iterator[ContingentTier]:
    """A tier has one price, so a price that changes with the season becomes a level that does."""
    prices = limits.prices_per_hm3
    for price in np.unique(prices[prices > 0]).tolist():
        cheaper = (prices < price).sum(axis=1, keepdims=True)
        level_hm3 = np.take_along_axis(limits.levels_hm3, cheaper, axis=1)
        below_hm3, profile = study.profiles.sized(f"tier_{price:.12g}_{lake}", level_hm3)
        yield ContingentTier(reservoir=lake, below_hm3=below_hm3, profile=profile, price_per_hm3=price)


def terminal_values(study: Study) -> tuple[TerminalSegment, ...]:
    segments: list[TerminalSegment] = []
    for row in study.folder.sheet("terminal_water_value", ("STORED_ENERGY", "VALUE"), ()):
        up_to_mwh, value = amount(row, "STORED_ENERGY") * _MWH_PER_GWH, amount(row, "VALUE")
        if segments and up_to_mwh <= segments[-1].up_to:
            raise row.fault("STORED_ENERGY", "is cumulative, so it must be more than in the row above")
        if segments and value > segments[-1].value_per_unit:
            raise row.fault("VALUE", "must not be more than in the row above, or the curve is not concave")
        segments.append(TerminalSegment(up_to=up_to_mwh, value_per_unit=value))
    return tuple(segments)
