"""Weighted sums of line flows, as columns that other families can limit."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import ModelContext


class Interfaces:
    """Until an hour is split by bus, its shedding and surplus may relieve each sum as the best bus would."""

    def __init__(self, context: ModelContext, factors: Floats, shed_mw: Linear, surplus_mw: Linear) -> None:
        """`factors` is hours x sums x buses."""
        self._program, self._factors = context.program, factors
        highest, lowest = factors.max(axis=2), factors.min(axis=2)
        most_mw = context.program.range_of(shed_mw + surplus_mw)[1][:, None] * np.abs(factors).max(axis=2)
        self.relief_mw = context.hourly("interface relief", factors.shape[1], -most_mw, most_mw)
        shed_mw, surplus_mw = shed_mw[:, None], surplus_mw[:, None]
        self._program.require("most relief", shed_mw * highest - surplus_mw * lowest - self.relief_mw, 0.0)
        self._program.require("least relief", self.relief_mw - shed_mw * lowest + surplus_mw * highest, 0.0)

    def place(self, hour: Ints, net_mw: Linear) -> None:
        """From these hours' shedding less surplus, by bus."""
        if len(hour):
            relief_mw = (net_mw[:, None, :] * self._factors[hour]).total()
            self._program.require("placed relief", relief_mw - self.relief_mw[hour], 0.0, 0.0, hour=hour)
