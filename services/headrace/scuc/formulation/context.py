"""What every family of constraints is stated against, and what a family may offer to the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from headrace.arrays import Bools, Floats, Ints
from headrace.case.settings import Coupling
from headrace.contracts.scuc import State
from headrace.scuc.algebra.curves import Curve
from headrace.scuc.algebra.linear import Columns, Linear
from headrace.scuc.algebra.program import Program
from headrace.scuc.inputs.gas_cuts import GasKnowledge
from headrace.scuc.inputs.hours import Hours
from headrace.scuc.inputs.system import System

# "envelope" relaxes head x discharge, as a bound needs. "fixed" uses heads that the caller keeps up to date.
Heads = Literal["envelope", "fixed"]
_WASTE_TIE, _WASTE_TIE_A_STEP = 5e-5, 1e-6  # money a unit; the second is just above the solver's tolerance


@dataclass(frozen=True, kw_only=True)
class Form:
    """Which variant of the model to state."""

    coupling: Coupling
    heads: Heads
    hourly: bool = True  # false: load blocks, with neither commitment nor delays
    relaxing: bool = False  # the blocks must admit every hourly schedule, so that they prove a bound
    repeating: bool = False  # nothing is due when the horizon ends
    inflow_columns: bool = False  # inflows can be changed once the model is stated
    waivers: bool = False
    shed_hour_price: float = 0.0
    cap_shed_hours: bool = False
    cvar_weight: float = 0.0
    water_trades: bool = False  # leaves room for the daily water-balance relaxation
    max_inflow_m3s: Floats | None = None  # by node; needed when the start is free
    max_loss_m3s: Floats | None = None  # by node, its most negative inflow; needed when relaxing
    gap: float = 0.0  # the share of the cost that may be given up for speed
    whole: bool = False  # the caller cannot take in columns later, so none may be left out for now
    diagnosing: bool = False  # the balances may be broken, to find where they cannot be met


@dataclass(frozen=True)
class Solution:
    """A solved LP. `weight` is what one unit of money in each hour adds to its objective."""

    x: Floats
    duals: Floats
    weight: Floats


@dataclass(frozen=True)
class Operation:
    """The quantities from which the binaries other than statuses follow. A row is an hour."""

    on: Floats
    output_mw: Floats
    shed_mw: Floats


@dataclass(frozen=True)
class Imbalance:
    """Columns that make up for a balance that cannot be met. `cause` takes the asset and the amount."""

    amount: Linear
    assets: Sequence[str]
    cause: str


class Family:
    """A family of constraints. Its constructor states them; the other methods are optional."""

    hourly_only: ClassVar[bool] = False

    def __init__(self, context: "ModelContext") -> None:
        raise NotImplementedError

    def separate(self, x: Floats) -> int:
        """Adds rows that x violates, beyond those stated as lazy. Returns how many."""
        return 0

    def recall(self, binding_rows: Ints) -> None:
        """Adds those of such rows that bound in a similar model."""

    def implied_binaries(self, operation: Operation) -> list[tuple[Ints, Bools]]:
        """The family's integer columns, and the values that an operation gives them."""
        return []

    def series(self, solution: Solution) -> dict[str, Floats]:
        """The family's fields of a `Schedule`."""
        return {}


AnyFamily = TypeVar("AnyFamily", bound=Family)


class ModelContext:
    def __init__(
        self, system: System, hours: Hours, form: Form, gas: GasKnowledge, start: State | None, kept: Bools
    ) -> None:
        """With no `start`, it is free, as a bound needs it. Outside `kept`, most integrality is relaxed."""
        self.system, self.hours, self.form, self.gas, self.start, self.kept = (
            system,
            hours,
            form,
            gas,
            start,
            kept,
        )
        self.case, self.tuning = system.case, system.tuning
        self.program = Program(system.tuning.simplex.lazy_neighbours_h)
        self.families: dict[type[Family], Family] = {}
        self.imbalances: list[Imbalance] = []
        # By hour and bus: what all but the thermal and hydro units put into the grid.
        self.other_mw = Linear.of(np.zeros((len(hours), len(system.buses))))
        self.curves: list[Curve] = []  # that a schedule must follow exactly
        self._costs: list[Linear] = []
        self._waiver_costs: list[Linear] = []

    def __getitem__(self, kind: type[AnyFamily]) -> AnyFamily:
        """A family that has been stated already."""
        return cast(AnyFamily, self.families[kind])

    @cached_property
    def bus_load_mw(self) -> Floats:
        return self.system.bus_load_mw(self.hours)

    @cached_property
    def firm_gas_mmbtu_h(self) -> Floats:
        return self.system.firm_gas_mmbtu_h(self.hours)

    @cached_property
    def final(self) -> Bools:
        """The steps that end the horizon, as a column."""
        return (self.hours.steps.end_hour == self.case.horizon.hours)[:, None] & (not self.form.repeating)

    def hourly(
        self, name: str, assets: int, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, **options: Any
    ) -> Columns:
        return self.program.columns(name, (len(self.hours), assets), lower, upper, **options)

    def stepwise(self, name: str, assets: int, **options: Any) -> Columns:
        """As `hourly`, with a row for each step."""
        steps = self.hours.steps
        return self.program.columns(name, (len(steps), assets), hour=steps.last, **options)

    def opening(self, name: str, stores: slice, lower: ArrayLike, upper: ArrayLike) -> Linear:
        """Some stores' levels before the first hour: known, or free within limits."""
        if self.start is not None:
            lower = upper = self.start.stores[stores]
        return self.program.columns(f"opening {name}", (1, stores.stop - stores.start), lower, upper)[0]

    def inject(self, bus_mw: Linear) -> None:
        """Feeds the grid, which must be stated later."""
        self.other_mw = self.other_mw + bus_mw

    def curve(self, name: str, points: Sequence[Floats], lower: ArrayLike, upper: ArrayLike) -> Curve:
        """Piecewise-linear functions, one an asset, for every hour."""
        shape = len(self.hours), len(points)
        self.curves.append(
            Curve(self.program, name, points, np.broadcast_to(lower, shape), np.broadcast_to(upper, shape))
        )
        return self.curves[-1]

    @cached_property
    def waste_tie_break(self) -> Floats:
        """By hour: a cost too small to matter, which puts off throwing away what is free. None in bounds."""
        hours = self.hours
        later_steps = np.searchsorted(np.unique(-hours.clock), -hours.clock)
        tie = _WASTE_TIE * hours.weight + _WASTE_TIE_A_STEP * later_steps * np.maximum(hours.weight, 0.25)
        return (tie * hours.duration_h * (self.form.heads == "fixed" or not self.form.hourly))[:, None]

    def charge(self, rate: Linear, price: ArrayLike, *, waiver: bool = False) -> None:
        """Adds a true cost: hours x assets, at a price per hour."""
        self.charge_at(
            np.arange(len(self.hours)), rate * self.hours.duration_h[:, None], price, waiver=waiver
        )

    def charge_at(self, hour: Ints, amount: Linear, price: ArrayLike, *, waiver: bool = False) -> None:
        """Adds a true cost, with each row of `amount` falling in its `hour`."""
        cost = (amount * price).total() * self.hours.discount[hour]
        self.program.minimise(cost * self.hours.weight[hour])
        by_stretch = cost.gather((len(self.hours.stretches),), self.hours.stretch[hour], np.arange(len(hour)))
        self._costs.append(by_stretch)
        self._waiver_costs += [by_stretch] * waiver
        self.__dict__.pop("stretch_costs", None)

    def require_or_pay(
        self,
        name: str,
        margin: Linear,
        price: ArrayLike,
        where: ArrayLike = True,
        *,
        stepwise: bool = False,
        waiver: bool = False,
    ) -> None:
        """A soft limit: pays for each unit by which `margin` is below zero, in each hour or at each step."""
        if not np.broadcast_to(where, margin.shape).any():
            return
        hour = self.hours.steps.last if stepwise else np.arange(len(self.hours))
        most = np.maximum(-self.program.range_of(margin)[0], 0.0)
        miss = self.program.columns(f"{name} missed", margin.shape, ceiling=most, where=where, hour=hour)
        self.program.require(name, margin + miss, 0.0, where=where, hour=hour)
        self.charge_at(
            hour, miss if stepwise else miss * self.hours.duration_h[:, None], price, waiver=waiver
        )

    def imbalance(self, name: str, assets: Sequence[str], most: ArrayLike, cause: str) -> Columns:
        """What makes up for a balance while diagnosing, by hour and asset. Otherwise it is nothing."""
        amount = self.hourly(name, len(assets), upper=most, where=self.form.diagnosing)
        self.imbalances.append(Imbalance(amount, assets, cause))
        return amount

    @cached_property
    def stretch_costs(self) -> Linear:
        """The true cost of each stretch, unweighted."""
        return sum(self._costs, Linear.of(np.zeros(len(self.hours.stretches))))

    def waiver_costs(self, x: Floats) -> Floats:
        """The part of each stretch's cost that pays for waived limits."""
        return sum((cost.value(x) for cost in self._waiver_costs), np.zeros(len(self.hours.stretches)))
