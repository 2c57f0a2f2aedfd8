"""The families of constraints that a sketch and an hourly model share."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.case.settings import Coupling
from headrace.contracts.scuc import Effort
from headrace.scuc.acceleration.daily_water import WaterMarket
from headrace.scuc.algebra.linear import Columns, concatenate
from headrace.scuc.algebra.lp import Lp, WarmStart
from headrace.scuc.formulation.commitment import Commitment
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.fuel_contracts import add_fuel_contracts
from headrace.scuc.formulation.gas_limits import GasKnowledge, GasLimits
from headrace.scuc.formulation.grid import Grid
from headrace.scuc.formulation.hydro import Heads, Hydro
from headrace.scuc.formulation.reliability import SHED_HOUR_MW, flag_shed_hours, require_reserve
from headrace.scuc.formulation.rules import add_rules
from headrace.scuc.formulation.storage import Batteries, GasStores
from headrace.scuc.formulation.thermal import add_thermal, add_thermal_hull
from headrace.scuc.inputs.system import values

ROUNDS = 500  # of lazy rows; far more than are ever needed


@dataclass(frozen=True, kw_only=True)
class Form:
    """Which variant of the model to state."""

    coupling: Coupling
    heads: Heads
    shed_hour_price: float = 0.0
    count_shed_hours: bool = False
    water_market: bool = False
    max_release_m3s: Floats | None = None  # needed when the start is free


class BaseModel:
    """The objective starts as the weighted true cost, plus the price on shed hours."""

    def __init__(
        self, context: ModelContext, form: Form, gas: GasKnowledge, commitment: Commitment | None = None
    ) -> None:
        self.context, self.program, self.hours = context, context.program, context.hours
        case, system = context.case, context.system
        self.thermal = add_thermal(context, commitment) if commitment else add_thermal_hull(context)
        self.hydro = Hydro(
            context,
            commitment.on[:, system.hydro] if commitment else None,
            form.heads,
            form.max_release_m3s,
            WaterMarket(context, form.water_market),
        )
        self.rule_binaries = (
            add_rules(context, self.hydro) if form.coupling == "rule" else np.zeros(0, np.int64)
        )
        self.batteries, self.gas_stores = Batteries(context), GasStores(context)
        self.contracts = add_fuel_contracts(context, self.thermal.fuel_mmbtu_h)
        self.output_mw = concatenate([self.thermal.output_mw, self.hydro.output_mw], axis=1)
        self.renewable_mw, self.link_mw = _add_renewables(context), _add_dc_links(context)
        self._other_mw = (
            self.renewable_mw @ system.at_bus(case.renewables)
            + (self.batteries.discharge_mw - self.batteries.charge_mw) @ system.at_bus(case.storage)
            + self.link_mw
            @ (system.at_bus(case.dc_links, "to_bus") - system.at_bus(case.dc_links, "from_bus"))
        )
        self.grid = Grid(
            context, self.output_mw @ system.at_bus((*case.thermal, *case.hydro)) + self._other_mw
        )
        self.gas = GasLimits(context, gas, self.thermal.fuel_mmbtu_h, self.gas_stores.injection_mmbtu_h)
        require_reserve(context, self.thermal.reserve_mw)
        self.shed_hour = Columns(np.full(len(self.hours), -1))
        if form.shed_hour_price or form.count_shed_hours:
            self.shed_hour = flag_shed_hours(
                context, self.grid.shed_mw, SHED_HOUR_MW * (form.heads == "envelope")
            )
            self.program.minimise(
                self.shed_hour * (form.shed_hour_price * self.hours.weight * self.hours.duration_h)
            )
        # Stores at the start, then at each stretch's end.
        self.carried = concatenate(
            [
                self.hydro.carried_hm3,
                self.batteries.energy.carried,
                self.gas_stores.gas.carried,
                self.contracts.carried,
            ],
            axis=1,
        )

    def recall(self, warm: WarmStart | None) -> None:
        """Brings into force the rows that bound last time."""
        if warm is not None:
            self.program.enforce_keys(warm.binding_rows)
            self.grid.recall(warm.binding_rows)
            self.gas.recall(warm.binding_rows)

    def separate(self, x: Floats) -> int:
        """Brings into force what x violates, without asking the gas service. Returns how much that was."""
        return self.program.enforce_violated(x) + self.gas.separate(x) + self.grid.separate(x)

    def refine(self, lp: Lp) -> bool:
        """Brings in whatever a solved LP shows a need for."""
        return bool(self.separate(lp.x))

    def solve(self, lp: Lp, *, ask_gas: bool = False) -> bool:
        """Solves the LP until it violates nothing known. False if infeasible."""
        for _ in range(ROUNDS):
            if not lp.solve():
                return False
            if not self.refine(lp) and not (ask_gas and self.gas.ask_relaxation(lp.x)):
                return True
        return lp.solve()

    def effort(self, seconds: float) -> Effort:
        return Effort(
            seconds=seconds,
            line_cuts=self.grid.cuts,
            gas_cuts=self.gas.cuts,
            line_violation_mw=float(self.grid.worst_overload_mw),
            gas_violation_mmbtu_h=float(self.gas.worst_violation_mmbtu_h),
        )


def _add_renewables(context: ModelContext) -> Columns:
    units, hours = context.case.renewables, context.hours
    capacity_mw = values(units, "capacity_mw") * hours.available([unit.unit for unit in units])
    most_mw = capacity_mw * hours.profile([unit.profile for unit in units])
    least_mw = np.minimum(capacity_mw * hours.profile([unit.min_profile for unit in units]), most_mw)
    return context.hourly(
        "renewable", len(units), np.where(values(units, "curtailable"), least_mw, most_mw), most_mw
    )


def _add_dc_links(context: ModelContext) -> Columns:
    links = context.case.dc_links
    limit_mw = values(links, "limit_mw") * context.hours.available([link.link for link in links])
    return context.hourly("link flow", len(links), -limit_mw, limit_mw)
