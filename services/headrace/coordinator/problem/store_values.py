"""The water and gas values that a study reports."""

from collections.abc import Iterator, Mapping
from functools import partial

from headrace.arrays import Floats
from headrace.contracts.study import StoreValue
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Tree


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
