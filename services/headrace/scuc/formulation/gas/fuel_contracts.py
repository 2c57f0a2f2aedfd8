"""Limits and take-or-pay on the fuel that groups of units burn."""

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.scuc.algebra.linear import concatenate
from headrace.scuc.formulation.context import Family, ModelContext
from headrace.scuc.formulation.stores import Store
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.inputs.system import values


class FuelContracts(Family):
    """The fuel burnt so far in a window is a store, so a window may span periods."""

    def __init__(self, context: ModelContext) -> None:
        case, hours, program = context.case, context.hours, context.program
        contracts, steps, stores = case.gas_contracts, hours.steps, context.system.stores
        members = np.array([[unit.unit in c.units for c in contracts] for unit in case.thermal], float)
        members = members.reshape(len(case.thermal), len(contracts))
        burn, names = context[Thermal].fuel_mmbtu_h @ members, [contract.contract for contract in contracts]
        opens, closes, windows, share = _windows(context)
        most, soft = values(contracts, "max_mmbtu"), context.form.waivers
        flat_out = np.array([fuel.max() for _, fuel in context.system.fuel.curves]) @ members
        initial = values(contracts, "initial_mmbtu")
        cap, ceiling = most * windows, initial + steps.end_hour[:, None] * flat_out
        burnt = context.stepwise("burnt", len(contracts), upper=np.inf if soft else cap, ceiling=ceiling)
        so_far = initial + steps.start_hour[0] * flat_out if soft else stores.span[stores.contracts]
        opening = context.opening("burnt", stores.contracts, 0.0, so_far)
        change = burnt - steps.before(burnt, opening) * ~opens - np.outer(steps.start_hour == 0, initial)
        rows = program.require(
            "fuel burnt", change - hours.over_steps(burn), 0.0, 0.0, hour=steps.last, names=names
        )
        if soft:
            price, capped = context.system.waiver_prices.fuel_cap_per_mmbtu, closes & np.isfinite(cap)
            context.require_or_pay(
                "fuel cap", np.where(capped, cap, 0.0) - burnt, price, capped, stepwise=True, waiver=True
            )
        elif len(steps) < len(hours):  # a step of load blocks would let an hourly limit be met on average
            hourly = np.array([contract.window == "hour" for contract in contracts], bool)
            program.require("hourly burn", burn, upper=most, where=hourly & np.isfinite(most))
        obliged = values(contracts, "take_or_pay_mmbtu") * share
        shortfall_price = values(contracts, "shortfall_price_per_mmbtu")
        context.require_or_pay(
            "take or pay", burnt - obliged, shortfall_price, closes & (obliged > 0), stepwise=True
        )
        carried = concatenate([(opening * ~opens[0])[None], (burnt * ~closes)[hours.ends]])
        self.store = Store(burnt, carried, np.where(opens, -1, rows))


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
        earlier_h = contract.earlier_h(horizon.start)
        day_h = np.diff(np.append(-earlier_h, edges["day"][1:]))
        if (
            contract.window == "day" and context.form.relaxing
        ):  # every day touched, but only whole ones are owed
            days = edges["day"]
            inside = (days >= steps.start_hour[:, None]) & (days <= steps.end_hour[:, None])
            windows[:, index] = (
                (days[:-1] < steps.end_hour[:, None]) & (days[1:] > steps.start_hour[:, None])
            ).sum(axis=1)
            share[:, index] = (inside[:, :-1] & inside[:, 1:]) @ day_h / 24
            continue
        if contract.window == "hour" or (contract.window == "day" and length_h.max() > 1):
            counted_h = length_h + earlier_h * (steps.start_hour == 0)
            windows[:, index] = share[:, index] = counted_h / (1 if contract.window == "hour" else 24)
            continue
        edge = edges[contract.window]
        opens[:, index], closes[:, index] = np.isin(steps.start_hour, edge), np.isin(steps.end_hour, edge)
        if contract.window == "day":
            share[:, index] = day_h[np.searchsorted(edge, steps.start_hour, side="right") - 1] / 24
    return opens, closes, windows, share
