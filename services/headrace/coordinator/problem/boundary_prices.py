"""Prices on each thermal unit being on at a boundary.

Without them a period's bound starts every unit for nothing. One period is paid the price and the next pays
it, so any prices leave the bound true, as long as they never change.
"""

import asyncio
from collections.abc import Iterable

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import State
from headrace.coordinator.problem.tree import Node


class BoundaryPrices:
    """By the node that ends at the boundary. A boundary that was never expected has no prices."""

    def __init__(self) -> None:
        self._prices: dict[int | None, Floats] = {}
        self._known: dict[int | None, asyncio.Event] = {}

    def expect(self, nodes: Iterable[Node]) -> None:
        """From now on, bounds wait for these nodes' first schedules to name the prices."""
        for node in nodes:
            self._known.setdefault(node.index, asyncio.Event())

    def offer(self, node: Node, prices: Floats) -> None:
        if node.index in self._known:
            self._prices.setdefault(node.index, prices)
            self._known[node.index].set()

    async def after(self, index: int | None) -> Floats:
        if index in self._known:
            await self._known[index].wait()
        return self._prices.get(index, np.zeros(0))

    def payment(self, node: Node, start: State, end: State) -> float:
        """What a node's schedule pays for the units that it finds on, less what it gets for those left on."""
        bought, sold = (self._prices.get(index, np.zeros(0)) for index in (node.parent, node.index))
        return float(bought @ (start.run_h[: len(bought)] > 0) - sold @ (end.run_h[: len(sold)] > 0))
