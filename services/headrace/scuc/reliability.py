"""Spinning reserve, and counting the hours with shedding."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.frame import Frame
from headrace.scuc.linear import Columns, Linear

SHED_HOUR_MW = 0.001  # an hour counts towards LOLE above this


def required_mw(frame: Frame) -> Floats:
    """The reserve needed in each hour."""
    settings = frame.case.reliability
    of_load_mw = settings.spinning_reserve_share * frame.bus_load_mw.sum(axis=1)
    return of_load_mw + frame.hours.profile([settings.reserve_profile])[:, 0]


def require_reserve(frame: Frame, reserve_mw: Linear) -> None:
    needed_mw = required_mw(frame)[:, None]
    if needed_mw.any():
        shortfall = frame.hourly("reserve shortfall", 1, upper=needed_mw)
        frame.charge(shortfall, frame.case.penalties.reserve_shortfall_per_mwh)
        frame.program.require("reserve", reserve_mw.total() + shortfall[:, 0], needed_mw[:, 0])


def flag_shed_hours(frame: Frame, shed_mw: Linear, uncounted_mw: float) -> Columns:
    """A binary for each hour, which must be 1 to shed more than `uncounted_mw`."""
    flag = frame.program.columns("shed hour", (len(frame.hours),), upper=1.0, integer=frame.kept)
    most_mw = np.maximum(frame.bus_load_mw.sum(axis=1), 1.0)
    frame.program.require("shed hour", shed_mw - flag * most_mw, upper=uncounted_mw)
    return flag
