"""A quick guess at the commitments: the units schedule themselves, while a copper plate's prices adjust."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.acceleration.self_schedule import Choice, SelfSchedule
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.flexibility.reserve import Reserve
from headrace.scuc.formulation.power.grid import Grid


def likely_choices(context: ModelContext, units: SelfSchedule, others_mw: Linear) -> list[Choice]:
    """From a slack system, in which water and batteries do all that they can, to a tight one without them."""
    system, load_mw = context.system, context.bus_load_mw.sum(axis=1)
    least_mw = load_mw - others_mw.range(context.program.lower, context.program.upper)[1]
    stored_mw = system.fleet.max_mw[system.hydro].sum() + sum(
        s.max_discharge_mw for s in context.case.storage
    )
    margin_mw = np.maximum(
        context.tuning.acceleration.guess_margin_share * load_mw, system.fleet.max_mw[system.thermal].max()
    )
    demands_mw = least_mw - margin_mw, least_mw + stored_mw + margin_mw
    return [choice for demand_mw in demands_mw for choice in _search(context, units, demand_mw, margin_mw)]


def _search(context: ModelContext, units: SelfSchedule, demand_mw: Floats, close_mw: Floats) -> list[Choice]:
    """The later choices in a search for prices at which output and reserve are within `close_mw` of the need.

    Each price has its own step, which grows while its sign holds: Rprop, Riedmiller and Braun 1993.
    """
    program, weight, tuning = context.program, context.hours.weight, context.tuning.acceleration
    needed_mw = np.stack([demand_mw, context[Reserve].needed_mw])
    prices = np.stack([units.merit_order_prices(demand_mw), np.zeros(len(weight))])
    steps, was = (
        np.full(prices.shape, tuning.guess_first_step * max(prices[0].mean(), 1e-6)),
        np.zeros(prices.shape),
    )
    rows = context[Grid].balance_rows, context[Reserve].rows
    duals, choices = np.zeros(program.row_count), []
    for _ in range(tuning.guess_steps):
        for family, price in zip(rows, prices, strict=True):
            duals[family] = (price * weight)[: len(family)]
        choices.append(choice := units.choose(duals))
        short_mw = needed_mw - [choice.output_mw.sum(axis=1), choice.reserve_mw.sum(axis=1)]
        way = (
            np.sign(short_mw)
            * (np.abs(short_mw) > close_mw * [[1.0], [tuning.guess_reserve_share]])
            * ((short_mw > 0) | (prices > 0))
        )
        if np.abs(way[0]).mean() <= tuning.guess_wrong_hours:
            break
        steps *= np.where(
            way * was > 0, tuning.guess_bolder, np.where(way * was < 0, tuning.guess_shyer, 1.0)
        )
        prices, was = np.maximum(prices + way * steps, 0.0), way
    return choices[len(choices) // 2 :]
