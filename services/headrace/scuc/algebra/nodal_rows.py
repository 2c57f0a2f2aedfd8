"""Rows on an hour's nodal quantities, kept so that prices and cuts can be derived from them."""

import numpy as np

from headrace.arrays import Floats, Ints


class NodalRows:
    """Each row implies `weights @ nodal quantities[hour] <= limit`."""

    def __init__(self, nodes: int) -> None:
        self.row: Ints = np.zeros(0, np.int64)
        self.hour: Ints = np.zeros(0, np.int64)
        self.weights: Floats = np.zeros((0, nodes))
        self.limit: Floats = np.zeros(0)

    def add(self, row: Ints, hour: Ints, weights: Floats, limit: Floats) -> None:
        self.row, self.hour = np.append(self.row, row), np.append(self.hour, hour)
        self.weights, self.limit = np.vstack([self.weights, weights]), np.append(self.limit, limit)

    def sensitivity(self, duals: Floats, hours: int) -> Floats:
        """hours x nodes: what these rows add to the objective for each unit less at a node."""
        total = np.zeros((hours, self.weights.shape[1]))
        np.add.at(total, self.hour, duals[self.row][:, None] * self.weights)
        return total
