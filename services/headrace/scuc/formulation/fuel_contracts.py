"""Limits and take-or-pay on the fuel that groups of units burn."""

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.storage import Store
from headrace.scuc.inputs.system import values


def add_fuel_contracts(context: ModelContext, fuel_mmbtu_h: Linear) -> Store:
    """The fuel burnt so far in a window is a store, so a window may span periods."""
    case, hours, program = context.case, context.hours, context.program
    contracts, steps, stores = case.gas_contracts, hours.steps, context.system.stores
    members = np.array([[unit.unit in c.units for c in contracts] for unit in case.thermal], float)
    burn = fuel_mmbtu_h @ members.reshape(len(case.thermal), len(contracts))
    opens, closes, windows, share = _windows(context)
    most = values(contracts, "max_mmbtu")
    burnt = context.stepwise("burnt", len(contracts), upper=most * windows)
    opening = context.opening("burnt", stores.contracts, 0.0, stores.span[stores.contracts])
    change = burnt - steps.before(burnt, opening) * ~opens
    rows = program.require("burnt", change - hours.over_steps(burn), 0.0, 0.0, hour=steps.last)
    if len(steps) < len(hours):  # a sketch's step would let an hourly limit be met on average
        hourly = np.array([contract.window == "hour" for contract in contracts], bool)
        program.require("hourly burn", burn, upper=most, where=hourly & np.isfinite(most))
    obliged = values(contracts, "take_or_pay_mmbtu") * share
    price = values(contracts, "shortfall_price_per_mmbtu")
    context.penalise_shortfall("take or pay", burnt, obliged, price, closes & (obliged > 0))
    carried = concatenate([(opening * ~opens[0])[None], (burnt * ~closes)[hours.ends]])
    return Store(burnt, carried, np.where(opens, -1, rows))


def _windows(context: ModelContext) -> tuple[Bools, Bools, Floats, Floats]:
    """By step and contract: whether a window opens, whether it closes, how many maximums the step may use,
    and how many take-or-pay amounts fall due."""
    horizon, steps, contracts = context.case.horizon, context.hours.steps, context.case.gas_contracts
    shape = (len(steps), len(contracts))
    opens, closes, windows, share = np.ones(shape, bool), np.ones(shape, bool), np.ones(shape), np.ones(shape)
    midnights = np.arange(-horizon.start.hour % 24, horizon.hours, 24)
    edges = {
        "day": np.union1d(midnights, [0, horizon.hours]),
        "period": np.array(horizon.boundaries),
        "horizon": np.array([0, horizon.hours]),
    }
    length_h = steps.end_hour - steps.start_hour
    for index, contract in enumerate(contracts):
        if contract.window == "hour" or (contract.window == "day" and length_h.max() > 1):
            windows[:, index] = share[:, index] = length_h / (1 if contract.window == "hour" else 24)
            continue
        edge = edges[contract.window]
        opens[:, index], closes[:, index] = np.isin(steps.start_hour, edge), np.isin(steps.end_hour, edge)
        if contract.window == "day":
            share[:, index] = np.diff(edge)[np.searchsorted(edge, steps.start_hour, side="right") - 1] / 24
    return opens, closes, windows, share
