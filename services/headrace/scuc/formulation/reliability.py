"""Spinning reserve, and counting the hours with shedding."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.algebra.linear import Columns, Linear
from headrace.scuc.formulation.context import ModelContext

SHED_HOUR_MW = 0.001  # an hour counts towards LOLE above this


def required_mw(context: ModelContext) -> Floats:
    """The reserve needed in each hour."""
    settings = context.case.reliability
    of_load_mw = settings.spinning_reserve_share * context.bus_load_mw.sum(axis=1)
    return of_load_mw + context.hours.profile([settings.reserve_profile])[:, 0]


def require_reserve(context: ModelContext, reserve_mw: Linear) -> None:
    needed_mw = required_mw(context)[:, None]
    if needed_mw.any():
        shortfall = context.hourly("reserve shortfall", 1, upper=needed_mw)
        context.charge(shortfall, context.case.penalties.reserve_shortfall_per_mwh)
        context.program.require("reserve", reserve_mw.total() + shortfall[:, 0], needed_mw[:, 0])


def flag_shed_hours(context: ModelContext, shed_mw: Linear, uncounted_mw: float) -> Columns:
    """A binary for each hour, which must be 1 to shed more than `uncounted_mw`."""
    flag = context.program.columns("shed hour", (len(context.hours),), upper=1.0, integer=context.kept)
    most_mw = np.maximum(context.bus_load_mw.sum(axis=1), 1.0)
    context.program.require("shed hour", shed_mw - flag * most_mw, upper=uncounted_mw)
    return flag
