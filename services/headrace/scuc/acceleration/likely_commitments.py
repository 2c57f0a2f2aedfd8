"""A quick guess at the commitments: the units schedule themselves, while a copper plate's prices adjust."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.acceleration.self_schedule import Choice, SelfSchedule
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.reliability import required_mw

_MARGIN = 0.03  # of the load, or the largest unit if that is more
_STEPS = 20
_FIRST_STEP = 0.1  # of the mean price
_WRONG_HOURS = 0.15  # the share of hours that may still be further off at the end
_BOLDER, _SHYER = 1.5, 0.5
_CLOSER_RESERVE = 0.25


def likely_choices(context: ModelContext, units: SelfSchedule, others_mw: Linear) -> list[Choice]:
    """From a slack system, in which water and batteries do all that they can, to a tight one without them."""
    system, load_mw = context.system, context.bus_load_mw.sum(axis=1)
    least_mw = load_mw - others_mw.range(context.program.lower, context.program.upper)[1]
    stored_mw = system.fleet.max_mw[system.hydro].sum() + sum(
        s.max_discharge_mw for s in context.case.storage
    )
    margin_mw = np.maximum(_MARGIN * load_mw, system.fleet.max_mw[system.thermal].max())
    demands_mw = least_mw - margin_mw, least_mw + stored_mw + margin_mw
    return [choice for demand_mw in demands_mw for choice in _search(context, units, demand_mw, margin_mw)]


def _search(context: ModelContext, units: SelfSchedule, demand_mw: Floats, close_mw: Floats) -> list[Choice]:
    """The later choices in a search for prices at which output and reserve are within `close_mw` of the need.

    Each price has its own step, which grows while its sign holds: Rprop, Riedmiller and Braun 1993.
    """
    program, weight = context.program, context.hours.weight
    needed_mw = np.stack([demand_mw, required_mw(context)])
    prices = np.stack([units.merit_order_prices(demand_mw), np.zeros(len(weight))])
    steps, was = np.full(prices.shape, _FIRST_STEP * max(prices[0].mean(), 1e-6)), np.zeros(prices.shape)
    rows = [np.flatnonzero(program.rows.of_families([name])) for name in ("balance", "reserve")]
    duals, choices = np.zeros(program.row_count), []
    for _ in range(_STEPS):
        for family, price in zip(rows, prices, strict=True):
            duals[family] = (price * weight)[: len(family)]
        choices.append(choice := units.choose(duals))
        short_mw = needed_mw - [choice.output_mw.sum(axis=1), choice.reserve_mw.sum(axis=1)]
        way = (
            np.sign(short_mw)
            * (np.abs(short_mw) > close_mw * [[1.0], [_CLOSER_RESERVE]])
            * ((short_mw > 0) | (prices > 0))
        )
        if np.abs(way[0]).mean() <= _WRONG_HOURS:
            break
        steps *= np.where(way * was > 0, _BOLDER, np.where(way * was < 0, _SHYER, 1.0))
        prices, was = np.maximum(prices + way * steps, 0.0), way
    return choices[len(choices) // 2 :]
