"""What is carried from hour to hour, and from period to period."""

from dataclasses import dataclass

from headrace.arrays import Floats, Ints
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import ModelContext


@dataclass(frozen=True)
class Store:
    level: Linear
    carried: Linear  # at the start, then at each stretch's end
    balance_rows: Ints  # by step; -1 where nothing is carried into it
    row_unit: float = 1.0  # what a balance row counts in, as an amount of `carried`


def add_store(
    context: ModelContext, name: str, stores: slice, net_rate: Linear, terminal: Floats, penalty: float
) -> Store:
    """A level between empty and full, with a penalty for ending the horizon below `terminal`."""
    hours, capacity = context.hours, context.system.stores.span[stores]
    level = context.stepwise(name, len(capacity), upper=capacity)
    opening = context.opening(name, stores, 0.0, capacity)
    change = level - hours.steps.before(level, opening)
    rows = context.program.require(name, change - hours.over_steps(net_rate), 0.0, 0.0, hour=hours.steps.last)
    return store_of(context, name, level, opening, rows, terminal, penalty)


def store_of(
    context: ModelContext,
    name: str,
    level: Linear,
    opening: Linear,
    rows: Ints,
    terminal: Floats,
    penalty: float,
) -> Store:
    """As `add_store`, for a level whose balance is stated already."""
    wanted = context.final & (terminal > 0)
    context.require_or_pay(f"terminal {name}", level - terminal, penalty, wanted, stepwise=True)
    return Store(level, concatenate([opening[None], level[context.hours.ends]]), rows)
