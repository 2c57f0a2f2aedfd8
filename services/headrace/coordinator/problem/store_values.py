"""The water and gas values that a study reports."""

from collections.abc import Iterator, Mapping
from functools import partial

from headrace.arrays import Floats
from headrace.contracts.study import StoreValue
from headrace.coordinator.problem.tree import Tree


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
