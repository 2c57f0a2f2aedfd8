"""Finds the unit that a flow record is in, and converts it to m3/s."""

import re
from collections.abc import Iterable
from math import isclose

import numpy as np

from headrace.arrays import Floats
from headrace.case.files.units import Unit, bracketed, read_unit, unit_endings
from headrace.importers.inflows.calendar import Calendar

_DAY_S = 86_400
_RATE = frozenset({("volume", 1), ("time", -1)})
_MONTHLY = frozenset({("volume", 1), ("month", -1)})
_VOLUME = frozenset({("volume", 1)})
_USGS_DISCHARGE = re.compile(r"(.*_)?00060(_\d{5}|_mean)?", re.IGNORECASE)  # its code for cubic feet a second
_LONGEST_UNIT_WORDS = 6


def is_flow(spelt: str) -> bool:
    """A volume counts, as that of the time which its row covers."""
    unit = read_unit(spelt)
    return unit is not None and unit.kinds in (_RATE, _MONTHLY, _VOLUME)


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit. The unit may be unknown, or not one of flow."""
    if _USGS_DISCHARGE.fullmatch(heading):
        return "flow", "cfs"
    if _is_telling(heading) and is_flow(heading):
        return "flow", heading
    for name, spelt, unit in unit_endings(heading):
        if (name, spelt) == bracketed(heading) or (_is_telling(spelt) and _is_water(unit)):
            return name, spelt
    return bracketed(heading) or (heading, "")


def units_in_text(lines: Iterable[str]) -> list[str]:
    """The different units of flow that titles and notes mention."""
    found: dict[tuple[str, object], str] = {}
    for line in lines:
        words, at = re.findall(r"[^\s,;:()\[\]]+", line[:500]), 0
        while at < len(words):
            phrases = (words[at : at + count] for count in range(_LONGEST_UNIT_WORDS, 0, -1))
            spelt = next((text for each in phrases if is_flow(text := " ".join(each).rstrip("."))), "")
            # "A lake of 500 hm3" and "the record flood was 9,000 cfs" say nothing of the table's unit.
            is_amount = at > 0 and re.fullmatch(r"(?!(19|20)\d\d$)[\d.]+", words[at - 1])
            is_storage = is_volume(spelt) and not re.search("flow|discharge|run-?off", line, re.IGNORECASE)
            if _is_telling(spelt) and not (is_amount or is_storage) and (unit := read_unit(spelt)):
                found.setdefault((f"{unit.size:.9g}", unit.kinds), spelt)
            at += len(spelt.split()) or 1
    return list(found.values())


def are_same(one: str, other: str) -> bool:
    first, second = read_unit(one), read_unit(other)
    return bool(first and second and isclose(first.factor_to(second) or 0, 1))


def is_volume(spelt: str) -> bool:
    unit = read_unit(spelt)
    return unit is not None and unit.kinds == _VOLUME


def factors_to_m3s(spelt: str, calendar: Calendar) -> Floats:
    """For each row."""
    unit = read_unit(spelt)
    assert unit is not None
    if unit.kinds == _RATE:
        return np.full(len(calendar.stamps), unit.size)
    return (
        unit.size / _DAY_S / np.array(calendar.month_days if unit.kinds == _MONTHLY else calendar.length_days)
    )


def _is_telling(spelt: str) -> bool:
    """A letter or two, as in Gauge_L, is more likely part of a name."""
    return len(spelt) > 2 or spelt in ("m3", "m³", "ML", "GL", "af", "AF", "MW", "mm", "ft")


def _is_water(unit: Unit) -> bool:
    """Records of inflow also come as energy, or as a depth of run-off."""
    return any(kind in ("volume", "power", "length") for kind, _ in unit.kinds)
