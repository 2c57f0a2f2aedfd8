"""The water and gas values that a study reports."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.study import StoreValue
from headrace.coordinator.problem.decision import Decision, Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Tree

_FREE = 1e-5  # of the cost
_NO_PRICE, _EMPTY_MMBTU = 1e-3, 1e-3


def horizon_prices(problem: Problem, decisions: Decisions, prices: Floats) -> dict[tuple[str, str], float]:
    """The shadow prices of horizon-long constraints, from the prices by node that prove the bound.

    Periods that were scheduled in turn end by using up whatever was left, at a price that tells only of that.
    A schedule from one model has the true duals, and needs none of these.
    """
    tree, sums = problem.tree, problem.tree.stores.sums
    if len({decision.location[0] for decision in decisions.values()}) == 1:
        return {}
    return {
        (scenario.name, name): float(-price / tree.case.horizon.discounts[-1])
        for scenario, branch in zip(tree.scenarios, tree.branches, strict=True)
        for node in [node for node in branch or tree.trunk if node.parent is not None][:1]
        for name, window, price in zip(
            sums.names, sums.window, prices[node.index, tree.stores.constraints], strict=True
        )
        if window == "horizon"
    }


def commitments_are_free(problem: Problem, decisions: Decisions) -> bool:
    """Whether whole commitments add nothing to the periods' LPs. If they do, duals that hold them fixed
    overlook the starts that more water would save."""
    return problem.expected(decisions, "rounding_cost") <= _FREE * abs(problem.expected(decisions, "cost"))


def with_hourly_fuel_values(
    problem: Problem, decisions: Decisions, end_prices: Mapping[int, Floats], branch_weights: Floats
) -> dict[int, Floats]:
    """Where stored fuel has no price, it takes what it would save in the schedule of the periods that follow.

    Prices come from relaxations, in which a store may be just enough. With whole units and their ramps it
    may not be, and yet be too small for that to show in the gap.
    """
    tree, values = problem.tree, dict(end_prices)
    fuel = np.r_[tree.stores.gas, tree.stores.stocks]
    opening = np.zeros((len(tree.nodes), tree.stores.size))
    for node in reversed(tree.nodes):
        own = values[node.index] = values[node.index].copy()
        if tree.children[node.index]:
            unpriced = fuel[np.abs(own[fuel]) < _NO_PRICE]
            own[unpriced] = problem.end_prices(node, opening, branch_weights)[unpriced]
        if decision := decisions.get(node.index):
            opening[node.index] = _opening_value(decision, own, bool(tree.children[node.index]))
    return values


def _opening_value(decision: Decision, end_value: Floats, steered: bool) -> Floats:
    """A period that empties a store has a use of its own for it. Otherwise its duals only pass on the price
    that it was steered by, and so are scaled to the value at its end."""
    first, last = decision.first_hour_prices, decision.last_hour_prices
    passed_on = (
        steered
        & (np.abs(last) >= _NO_PRICE)
        & (first <= last + _NO_PRICE)
        & (decision.end.stores > _EMPTY_MMBTU)
    )
    return np.where(passed_on, end_value * (first / np.where(passed_on, last, 1.0)).clip(0.0, 1.0), first)


def store_values(tree: Tree, end_prices: Mapping[int, Floats]) -> Iterator[StoreValue]:
    """From the prices of all stores at each node's end, which are present values."""
    for node in tree.nodes:
        prices, stores = end_prices[node.index] / tree.case.horizon.discounts[node.period], tree.stores
        value_of = partial(StoreValue, scenario=tree.scenario(node).name, period=node.period)
        for name, value in zip(stores.river.names, prices[stores.reservoirs].tolist(), strict=True):
            yield value_of(kind="reservoir", name=name, value_per_unit=value)
        for store, value in zip(tree.case.gas_storage, prices[stores.gas].tolist(), strict=True):
            yield value_of(kind="gas_storage", name=store.storage, value_per_unit=value)
        for stock, value in zip(tree.case.fuel_stocks, prices[stores.stocks].tolist(), strict=True):
            yield value_of(kind="fuel_stock", name=stock.stock, value_per_unit=value)
