"""What every family of constraints is stated against."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from headrace.arrays import Bools, Floats
from headrace.case.model import Case
from headrace.contracts.scuc import State
from headrace.scuc.algebra.linear import Columns, Linear
from headrace.scuc.algebra.program import Program
from headrace.scuc.inputs.hours import Hours
from headrace.scuc.inputs.system import System, incidence, values


@dataclass(kw_only=True)
class ModelContext:
    system: System
    hours: Hours
    start: State | None  # None: free, as a bound needs it
    kept: Bools  # the hours that are decided here; in the others, most integrality is relaxed
    program: Program = field(default_factory=Program)
    _costs: list[Linear] = field(default_factory=list)

    @property
    def case(self) -> Case:
        return self.system.case

    @cached_property
    def bus_load_mw(self) -> Floats:
        loads = self.case.loads
        return (
            self.hours.profile([load.profile for load in loads])
            * values(loads, "peak_mw")
            @ self.system.at_bus(loads)
        )

    @cached_property
    def firm_gas_mmbtu_h(self) -> Floats:
        loads = self.case.gas_loads
        at_node = incidence([load.node for load in loads], self.system.gas_nodes)
        return self.hours.profile([load.profile for load in loads]) * values(loads, "peak_mmbtu_h") @ at_node

    @cached_property
    def final(self) -> Bools:
        """The steps that end the horizon, as a column."""
        return (self.hours.steps.end_hour == self.case.horizon.hours)[:, None]

    def hourly(
        self,
        name: str,
        assets: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        where: ArrayLike = True,
    ) -> Columns:
        return self.program.columns(name, (len(self.hours), assets), lower, upper, where=where)

    def stepwise(self, name: str, assets: int, **limits: Any) -> Columns:
        """As `hourly`, with a row for each step."""
        steps = self.hours.steps
        return self.program.columns(name, (len(steps), assets), hour=steps.last, **limits)

    def opening(self, name: str, stores: slice, lower: ArrayLike, upper: ArrayLike) -> Linear:
        """Some stores' levels before the first hour: known, or free within limits."""
        if self.start is not None:
            lower = upper = self.start.stores[stores]
        return self.program.columns(f"opening {name}", (1, stores.stop - stores.start), lower, upper)[0]

    def charge(self, rate: Linear, price: ArrayLike) -> None:
        """Adds a true cost: hours x assets, at a price per hour."""
        self._book((rate * price).total() * self.hours.duration_h)

    def charge_steps(self, amount: Linear, price: ArrayLike) -> None:
        steps = self.hours.steps
        self._book((amount * price).total().gather((len(self.hours),), steps.last, np.arange(len(steps))))

    def penalise_shortfall(
        self, name: str, level: Linear, floor: ArrayLike, price: ArrayLike, where: ArrayLike
    ) -> None:
        """Charges for each unit by which a level, by step, is below its floor."""
        if np.any(where):
            shortfall = self.stepwise(f"{name} shortfall", level.shape[1], where=where)
            self.program.require(name, level + shortfall, floor, where=where, hour=self.hours.steps.last)
            self.charge_steps(shortfall, price)

    @cached_property
    def stretch_costs(self) -> Linear:
        """The true cost of each stretch, unweighted. Read it only once the model is stated."""
        hours = self.hours
        total = sum(self._costs, Linear.of(np.zeros(len(hours))))
        return total.gather((len(hours.stretches),), hours.stretch, np.arange(len(hours)))

    def _book(self, cost: Linear) -> None:
        self._costs.append(cost)
        self.program.minimise(cost * self.hours.weight)
