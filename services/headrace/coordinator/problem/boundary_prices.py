"""Prices on each thermal unit being on at a boundary, and on the reservoirs' heads there.

Without them a period's bound starts every unit for nothing. One period is paid the price and the next pays
it, so any prices leave the bound true, as long as they never change.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import State
from headrace.coordinator.problem.tree import Node


class BoundaryPrices:
    """By the node that ends at the boundary. The first that is named for it stays."""

    def __init__(self) -> None:
        self._prices: dict[int | None, Floats] = {}
        self._anchors: dict[int | None, Floats] = {}

    def offer(self, node: Node, prices: Floats) -> None:
        """Every node's must be offered before any bound uses one."""
        self._prices.setdefault(node.index, prices)

    def after(self, index: int | None) -> Floats:
        return self._prices.get(index, np.zeros(0))

    def fix_anchor(self, node: Node, prices: Floats, levels: Floats) -> None:
        """The stores' prices and levels, from which a bound prices head."""
        self._anchors.setdefault(node.index, np.array([prices, levels]))

    def anchor(self, index: int | None) -> Floats:
        return self._anchors.get(index, np.zeros((0, 0)))

    def payment(self, node: Node, start: State, end: State) -> float:
        """What a node's schedule pays for the units that it finds on, less what it gets for those left on."""
        bought, sold = self.after(node.parent), self.after(node.index)
        return float(bought @ (start.run_h[: len(bought)] > 0) - sold @ (end.run_h[: len(sold)] > 0))
