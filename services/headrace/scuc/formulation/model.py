"""The model: every family of constraints, stated on one context."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.contracts.scuc import Effort
from headrace.scuc.algebra.linear import concatenate
from headrace.scuc.algebra.lp import Lp, WarmStart
from headrace.scuc.formulation.context import Family, ModelContext, Operation
from headrace.scuc.formulation.cost_to_go import TerminalCost
from headrace.scuc.formulation.flexibility.ramps import Ramps
from headrace.scuc.formulation.flexibility.reserve import Reserve
from headrace.scuc.formulation.flexibility.reserve_before_stop import ReserveBeforeStop
from headrace.scuc.formulation.gas.compressors import ElectricCompressors
from headrace.scuc.formulation.gas.fuel_contracts import FuelContracts
from headrace.scuc.formulation.gas.fuel_stocks import FuelStocks
from headrace.scuc.formulation.gas.interruptible import InterruptibleLoads
from headrace.scuc.formulation.gas.limits import GasLimits
from headrace.scuc.formulation.gas.linepack.limits import LinepackLimits
from headrace.scuc.formulation.gas.storage import GasStores
from headrace.scuc.formulation.gas.wells import Wells
from headrace.scuc.formulation.own.constraints import OwnConstraints
from headrace.scuc.formulation.power.batteries import Batteries
from headrace.scuc.formulation.power.dc_links import DcLinks
from headrace.scuc.formulation.power.grid import Grid
from headrace.scuc.formulation.power.losses import LineLosses
from headrace.scuc.formulation.power.renewables import Renewables
from headrace.scuc.formulation.power.shed_hours import ShedHours
from headrace.scuc.formulation.risk import Risk
from headrace.scuc.formulation.units.combined_cycles import CombinedCycles
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.formulation.units.startup_costs import StartupTiers
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.formulation.water.balance import WaterBalance
from headrace.scuc.formulation.water.end_of_horizon import WaterLeft
from headrace.scuc.formulation.water.hydro import Hydro
from headrace.scuc.formulation.water.limits import WaterLimits
from headrace.scuc.formulation.water.reservoirs import Reservoirs
from headrace.scuc.formulation.water.rules import OperationRules
from headrace.scuc.formulation.water.waterways import Waterways

# A family may use those before it. What feeds the grid comes before `Grid`, and every cost before `Risk`.
FAMILIES: list[type[Family]] = [
    Commitment,
    Thermal,
    CombinedCycles,
    Reservoirs,
    Hydro,
    Waterways,
    WaterBalance,
    WaterLimits,
    WaterLeft,
    OperationRules,
    Batteries,
    GasStores,
    Wells,
    InterruptibleLoads,
    ElectricCompressors,
    FuelContracts,
    FuelStocks,
    Renewables,
    DcLinks,
    LineLosses,
    Grid,
    GasLimits,
    Reserve,
    ShedHours,
    Ramps,
    ReserveBeforeStop,
    StartupTiers,
    OwnConstraints,
    TerminalCost,
    Risk,
]


class Formulation:
    """The objective starts as the weighted true cost, equation (1), plus the price on shed hours."""

    def __init__(self, context: ModelContext) -> None:
        self.context, self.program, self.hours = context, context.program, context.hours
        self.tuning = context.tuning
        for family in FAMILIES:
            if context.form.hourly or not family.hourly_only:
                packed = family is GasLimits and context.case.packed_pipes
                context.families[family] = (LinepackLimits if packed else family)(context)
        self.thermal, self.hydro, self.reservoirs = context[Thermal], context[Hydro], context[Reservoirs]
        self.grid, self.gas = context[Grid], context[GasLimits]
        self.output_mw = self.grid.unit_mw
        self.stores = [
            context[WaterBalance].store,
            context[Batteries].store,
            context[GasStores].store,
            context[FuelContracts].store,
            context[FuelStocks].store,
            context[OwnConstraints].store,
            *self.gas.stores,
        ]
        # At the start, then at each stretch's end.
        self.carried = concatenate([store.carried for store in self.stores], axis=1)
        # By store, the amount that its balance rows count in.
        self.row_units: Floats = np.concatenate(
            [np.full(each.carried.shape[1], each.row_unit) for each in self.stores]
        )

    def recall(self, warm: WarmStart | None) -> None:
        """Brings into force the rows that bound last time."""
        if warm is not None:
            self.program.enforce_keys(warm.binding_rows)
            for family in self.context.families.values():
                family.recall(warm.binding_rows)

    def separate(self, x: Floats) -> int:
        """Brings into force what x violates, without asking the gas service. Returns how much that was."""
        lazy = self.program.enforce_violated(x)
        return lazy + sum(family.separate(x) for family in self.context.families.values())

    def implied_binaries(self, operation: Operation) -> list[tuple[Ints, Bools]]:
        return [
            pair for family in self.context.families.values() for pair in family.implied_binaries(operation)
        ]

    def refine(self, lp: Lp) -> bool:
        """Brings in whatever a solved LP shows a need for."""
        return bool(self.separate(lp.x))

    def solve(self, lp: Lp, *, ask_gas: bool = False) -> bool:
        """Solves the LP until it violates nothing known. False if infeasible."""
        for _ in range(self.tuning.simplex.most_rounds):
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
