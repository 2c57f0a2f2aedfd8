"""The cuts that a solver knows for one stage."""

from collections.abc import Callable

import numpy as np

from headrace.arrays import Floats


class CostToGo:
    """At least `least`, and at least each of `costs - prices @ state`."""

    def __init__(self, costs: Floats, prices: Floats, least: float) -> None:
        self.costs, self.prices, self.least = costs, prices, least
        # In training: given a state, and the cuts' value there, may add a higher cut. Says whether it did.
        self.refine: Callable[[Floats, float], bool] | None = None

    def add(self, cost: float, prices: Floats) -> None:
        self.costs, self.prices = np.append(self.costs, cost), np.vstack([self.prices, prices])

    def by_cut(self, state: Floats) -> Floats:
        return self.costs - self.prices @ state

    def slope(self, state: Floats) -> Floats:
        return self.prices[self.by_cut(state).argmax()] if len(self.costs) else np.zeros(len(state))

    def at(self, state: Floats) -> float:
        return float(self.by_cut(state).max(initial=self.least))
