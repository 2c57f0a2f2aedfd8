"""A whole case, as read from a folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from headrace.arrays import Floats
from headrace.case import gas, power, water
from headrace.case.columns import About, columns_of
from headrace.case.constraints import CombinedCycle, Constraint, ConstraintTerm, ModeTransition
from headrace.case.findings import Findings
from headrace.case.scenario import Availability, Outage, Scenario, ScenarioOutage, Weight
from headrace.case.settings import (
    Coupling,
    Emissions,
    GasProperties,
    Grid,
    Horizon,
    Penalties,
    PolicySettings,
    Reliability,
    Risk,
    Security,
    Uncertainty,
)
from headrace.case.terminal_cuts import TerminalCut, TerminalCutTerm

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """Everything that a study needs to know. Each list of rows is the table of the same name, in order."""

    name: Annotated[str, 1]
    horizon: Annotated[Horizon, 2]
    uncertainty: Annotated[Uncertainty, 3] = field(default_factory=Uncertainty)
    reliability: Annotated[Reliability, 4] = field(default_factory=Reliability)
    penalties: Annotated[Penalties, 5] = field(default_factory=Penalties)
    security: Annotated[Security, 6] = field(default_factory=Security)
    risk: Annotated[Risk, 7] = field(default_factory=Risk)
    # A plain default keeps a later section out of the fingerprints of cases that do not use it.
    grid: Annotated[Grid, 31] = field(default=Grid())
    policy: Annotated[PolicySettings, 60] = field(default=PolicySettings())
    emissions: Annotated[Emissions, 32] = field(default=Emissions())
    gas_properties: Annotated[GasProperties, 110] = field(default=GasProperties())

    profiles: Annotated[
        Mapping[str, Floats],
        8,
        About("The forecast. Each profile has a value for every hour of the horizon."),
    ]
    buses: Annotated[tuple[power.Bus, ...], 9]
    loads: Annotated[tuple[power.Load, ...], 10] = ()
    shedding: Annotated[tuple[power.SheddingContract, ...], 11] = ()
    lines: Annotated[tuple[power.Line, ...], 12] = ()
    dc_links: Annotated[tuple[power.DcLink, ...], 13] = ()
    losses: Annotated[tuple[power.LossTranche, ...], 33] = ()
    thermal: Annotated[tuple[power.ThermalUnit, ...], 14] = ()
    fuel_curves: Annotated[tuple[power.FuelPoint, ...], 15] = ()
    startup_costs: Annotated[tuple[power.StartupTier, ...], 16] = ()
    combined_cycles: Annotated[tuple[CombinedCycle, ...], 72] = ()
    mode_transitions: Annotated[tuple[ModeTransition, ...], 73] = ()
    fuel_stocks: Annotated[tuple[power.FuelStock, ...], 34] = ()
    dual_fuel: Annotated[tuple[power.DualFuel, ...], 90] = ()
    renewables: Annotated[tuple[power.Renewable, ...], 17] = ()
    storage: Annotated[tuple[power.Storage, ...], 18] = ()
    hydro: Annotated[tuple[water.HydroPlant, ...], 19] = ()
    reservoirs: Annotated[tuple[water.Reservoir, ...], 35] = ()
    channels: Annotated[tuple[water.Channel, ...], 36] = ()
    earlier_flows: Annotated[tuple[water.EarlierFlow, ...], 50] = ()
    pumps: Annotated[tuple[water.Pump, ...], 37] = ()
    withdrawals: Annotated[tuple[water.Withdrawal, ...], 38] = ()
    water_limits: Annotated[tuple[water.WaterLimit, ...], 39] = ()
    contingent_storage: Annotated[tuple[water.ContingentTier, ...], 40] = ()
    head_curves: Annotated[tuple[water.HeadPoint, ...], 41] = ()
    turbine_curves: Annotated[tuple[water.TurbinePoint, ...], 42] = ()
    terminal_values: Annotated[tuple[water.TerminalSegment, ...], 43] = ()
    terminal_cuts: Annotated[tuple[TerminalCut, ...], 51] = ()
    terminal_cut_terms: Annotated[tuple[TerminalCutTerm, ...], 52] = ()
    operation_rules: Annotated[tuple[water.RulePoint, ...], 20] = ()
    volume_limits: Annotated[tuple[water.VolumeLimit, ...], 21] = ()
    gas_nodes: Annotated[tuple[gas.GasNode, ...], 22] = ()
    pipes: Annotated[tuple[gas.Pipe, ...], 23] = ()
    compressors: Annotated[tuple[gas.Compressor, ...], 24] = ()
    gas_supplies: Annotated[tuple[gas.GasSupply, ...], 25] = ()
    gas_loads: Annotated[tuple[gas.GasLoad, ...], 26] = ()
    gas_contracts: Annotated[tuple[gas.GasContract, ...], 27] = ()
    gas_storage: Annotated[tuple[gas.GasStorage, ...], 28] = ()
    constraints: Annotated[tuple[Constraint, ...], 70] = ()
    constraint_terms: Annotated[tuple[ConstraintTerm, ...], 71] = ()
    availability: Annotated[tuple[Availability, ...], 44] = ()
    maintenance: Annotated[
        tuple[Outage, ...], 29, About("Planned outages, which hold in the first stage and in every scenario.")
    ] = ()
    scenarios: Annotated[
        tuple[Scenario, ...], 30, About("The user's own futures. Empty: sample them, as `uncertainty` says.")
    ] = ()

    def table(self, name: str) -> "pd.DataFrame":
        """A copy of a table, such as "thermal", "profiles" or "scenarios/outages", as a data frame."""
        from headrace.case import frames  # pandas is slow to import

        if name == "profiles":
            return frames.profile_frame(self.profiles, self.horizon)
        if name not in ROW_TYPES:
            raise KeyError(
                f"a case has no table {name!r}{Findings().suggest(name, [*ROW_TYPES, 'profiles'])}"
            )
        return frames.row_frame(self.rows(name), ROW_TYPES[name])

    def _repr_html_(self) -> str:
        from headrace.case.frames import tables_html

        sections = (name for name in columns_of(Case) if is_dataclass(getattr(self, name)))
        settings = {
            f"{name}.{key}": value
            for name in sections
            for key, value in vars(getattr(self, name)).items()
            if value != getattr(type(getattr(self, name)), key, None)
        }
        return tables_html(self.name, settings, {name: self.table(name) for name in (*ROW_TYPES, "profiles")})

    def rows(self, table: str) -> list[Any]:
        """The rows of any table in `ROW_TYPES`, as its file has them."""
        if ROW_TYPES[table] is Weight:
            return [Weight(scenario=each.name, probability=each.probability) for each in self.scenarios]
        if ROW_TYPES[table] is ScenarioOutage:
            outages = ((each.name, outage) for each in self.scenarios for outage in each.outages)
            return [ScenarioOutage(scenario=name, **vars(outage)) for name, outage in outages]
        return list(getattr(self, table))

    @cached_property
    def water_nodes(self) -> tuple[water.Reservoir, ...]:
        """The ponds of the plants that name no reservoir, and then the reservoirs."""
        shared = [name for name in columns_of(water.Reservoir) if name != "reservoir"]
        ponds = (
            water.Reservoir(reservoir=plant.unit, **{name: getattr(plant, name) for name in shared})
            for plant in self.hydro
            if plant.reservoir is None
        )
        return (*ponds, *self.reservoirs)

    @cached_property
    def fuel_points(self) -> tuple[power.FuelPoint, ...]:
        """Every thermal unit's curve: those given, and then the straight lines of the units with none."""
        given = {point.unit for point in self.fuel_curves}
        derived = (
            power.FuelPoint(
                unit=unit.unit, output_mw=mw, fuel_mmbtu_h=(unit.heat_rate_mmbtu_per_mwh or 0.0) * mw
            )
            for unit in self.thermal
            if unit.unit not in given
            for mw in sorted({unit.min_mw, unit.max_mw})
        )
        return (*self.fuel_curves, *derived)

    @property
    def fuels(self) -> tuple[power.ThermalUnit | power.DualFuel, ...]:
        """The rows that give a fuel its price and emissions: each unit's first fuel, then second ones."""
        return (*self.thermal, *self.dual_fuel)

    @cached_property
    def planned_outages(self) -> tuple[Outage, ...]:
        """Maintenance, and then the hours of the horizon that lie outside a component's service dates."""
        horizon, outages = self.horizon, list(self.maintenance)
        for row in self.availability:
            first = horizon.hour_of(row.from_time) if row.from_time else 0
            last = horizon.hour_of(row.until_time) if row.until_time else horizon.hours
            outages += [
                Outage(component=row.component, start=horizon.time_of(start), hours=end - start)
                for start, end in ((0, min(first, horizon.hours)), (max(last, 0), horizon.hours))
                if start < end
            ]
        return tuple(outages)

    def earlier_m3s(self, asset: str, quantity: str, hours: int) -> list[float]:
        """A plant's discharge or spill, or a channel's flow, in the hours before the start, oldest first."""
        given = self._earlier_m3s.get((asset, quantity), {})
        return [given.get(before, given.get(None, 0.0)) for before in range(hours, 0, -1)]

    @cached_property
    def _earlier_m3s(self) -> dict[tuple[str, str], dict[int | None, float]]:
        flows: dict[tuple[str, str], dict[int | None, float]] = {}
        for plant in self.hydro:
            flows[plant.unit, "discharge"] = {None: plant.initial_release_m3s}
        for channel in self.channels:
            flows[channel.channel, "flow"] = {None: channel.initial_flow_m3s}
        for row in self.earlier_flows:
            flows.setdefault((row.asset, row.quantity), {})[row.hours_before] = row.flow_m3s
        return flows

    def loss_tranches(self, branch: str, forward: bool) -> tuple[tuple[float, float], ...]:
        """The flow in MW at which each tranche ends, with its share lost. Empty if there are no losses."""
        return tuple(self._loss_tranches.get((branch, bool(forward)), ()))

    @cached_property
    def _loss_tranches(self) -> dict[tuple[str, bool], list[tuple[float, float]]]:
        tranches: dict[tuple[str, bool], list[tuple[float, float]]] = {}
        for row in self.losses:
            for forward in (True, False) if row.direction == "both" else (row.direction == "forward",):
                tranches.setdefault((row.branch, forward), []).append((row.up_to_mw, row.loss_share))
        given, count = {row.branch for row in self.losses}, self.grid.loss_segments
        for line in self.lines if self.grid.line_losses else ():
            if line.resistance_pu and line.limit_mw and line.line not in given:
                ends = [line.limit_mw * step / count for step in range(count + 1)]
                chords = [(high, line.resistance_pu * (low + high) / 100) for low, high in pairwise(ends)]
                tranches[line.line, True] = tranches[line.line, False] = chords
        return tranches

    @property
    def packed_pipes(self) -> tuple[gas.Pipe, ...]:
        """Those that hold gas."""
        return tuple(pipe for pipe in self.pipes if pipe.linepack_mmbtu_per_bar)

    @property
    def linepack_range_mmbtu(self) -> Floats:
        """The least and the most that each of those can hold."""
        limits = {row.node: np.array([row.min_pressure_bar, row.max_pressure_bar]) for row in self.gas_nodes}
        held = [
            p.linepack_mmbtu_per_bar * (limits[p.from_node] + limits[p.to_node]) / 2
            for p in self.packed_pipes
        ]
        return np.array(held, float).reshape(-1, 2).T

    @property
    def gas_network(self) -> gas.GasNetwork:
        """The network, with withdrawal limits that hold in any scenario."""
        return self.gas_network_for({})

    def gas_network_for(self, profiles: Mapping[str, Floats]) -> gas.GasNetwork:
        """The network for hours with these profiles, which may also limit firm load and so tighten cuts.

        Every sampled scenario gets the same network, and so shares its cuts.
        """
        return gas.GasNetwork(
            nodes=self.gas_nodes,
            pipes=self.pipes,
            compressors=self.compressors,
            supplies=self.gas_supplies,
            sound_speed_m_s=self.gas_properties.sound_speed_m_s,
            withdrawal_limits=tuple(self._withdrawal_limit(row.node, profiles) for row in self.gas_nodes),
        )

    def _withdrawal_limit(self, node: str, profiles: Mapping[str, Floats]) -> gas.WithdrawalLimit:
        stores = [store for store in self.gas_storage if store.node == node]
        lowest = 0.0 - sum(store.max_withdrawal_mmbtu_h for store in stores)
        fuel = {unit.unit: 0.0 for unit in self.thermal if unit.gas_node == node}
        for point in self.fuel_points:
            if point.unit in fuel:
                fuel[point.unit] = max(fuel[point.unit], point.fuel_mmbtu_h)
        highest = sum(fuel.values(), 0.0) + sum(store.max_injection_mmbtu_h for store in stores)
        for load in (load for load in self.gas_loads if load.node == node):
            # A little above the highest that sampling can draw.
            ceiling = float(self.profiles[load.profile].max()) * (1.1 + 3 * self.uncertainty.gas_load_sigma)
            if load.profile not in profiles or profiles[load.profile].max(initial=0.0) > ceiling:
                return gas.WithdrawalLimit(node=node, min_mmbtu_h=lowest)
            highest += load.peak_mmbtu_h * ceiling
        return gas.WithdrawalLimit(node=node, min_mmbtu_h=lowest, max_mmbtu_h=highest)

    @property
    def reactances_pu(self) -> tuple[float, ...]:
        """By line. A bus coupler's 0 becomes a reactance too small to matter, so that flows are defined."""
        least = min((abs(line.reactance_pu) for line in self.lines if line.reactance_pu), default=1.0)
        return tuple(line.reactance_pu or 1e-6 * least for line in self.lines)

    @property
    def is_uncertain(self) -> bool:
        """Whether there is a second stage, and a failure or a forecast error to sample in it."""
        can_fail = any(getattr(row, "mttf_h", None) for name in _TABLES for row in getattr(self, name))
        return self.horizon.first_stage_hours < self.horizon.hours and bool(can_fail or self.profile_errors)

    @property
    def profile_errors(self) -> dict[str, str]:
        """The profiles whose errors are sampled, each with the key of `uncertainty` that holds its sigma.

        A profile with several uses has one error: that of power load, else of gas load, else of inflow.
        Wind, sun and fuel prices have one only on a profile with none of those uses. They and inflows
        already vary as much as they should if the case's own scenarios give them.
        """
        given = {name for scenario in self.scenarios for name in scenario.profiles}
        inflows = [node.inflow_profile for node in self.water_nodes if node.inflow_profile not in given]
        uses: dict[str, Sequence[str | None]] = {
            "inflow_sigma": inflows,
            "gas_load_sigma": [load.profile for load in self.gas_loads],
            "load_sigma": [load.profile for load in self.loads],
        }
        taken = given.union(*uses.values())
        prices = [row.fuel_price_profile for row in self.fuels] + [w.price_profile for w in self.gas_supplies]
        errors = dict.fromkeys(prices if self.uncertainty.fuel_price_sigma else (), "fuel_price_sigma")
        errors |= dict.fromkeys(self.renewable_sigmas, "renewable_sigma")
        return {name: key for name, key in errors.items() if name and name not in taken} | {
            name: key
            for key, names in uses.items()
            if getattr(self.uncertainty, key)
            for name in names
            if name
        }

    @property
    def renewable_sigmas(self) -> dict[str, float]:
        """By profile, where above 0: the largest among the units that follow it."""
        sigmas: dict[str, float] = {}
        for unit in self.renewables:
            if sigma := self.uncertainty.renewable_sigma if unit.sigma is None else unit.sigma:
                sigmas[unit.profile] = max(sigmas.get(unit.profile, 0.0), sigma)
        return sigmas

    @property
    def samples_futures(self) -> bool:
        """Whether a study draws anything, on the forecast or on the case's own scenarios."""
        return bool(not self.scenarios or self.uncertainty.combine_own_scenarios) and self.is_uncertain

    @property
    def default_scenario_count(self) -> int:
        """How many scenarios a study asks for, unless it is told."""
        if self.scenarios and not self.samples_futures:
            return len(self.scenarios)
        return max(len(self.scenarios), self.uncertainty.scenarios)

    def with_futures(self, scenarios: tuple[Scenario, ...]) -> "Case":
        """The case with exactly these scenarios: nothing is sampled on top of them."""
        settings = self.uncertainty
        settings = (
            replace(settings, combine_own_scenarios=False) if settings.combine_own_scenarios else settings
        )
        return replace(self, scenarios=scenarios, uncertainty=settings)

    @property
    def default_coupling(self) -> Coupling:
        return "rule" if self.operation_rules else "reservoir"


_TABLES = {
    name: part.record_type
    for name, part in columns_of(Case).items()
    if part.kind == "rows" and part.record_type is not Scenario
}
# Every table by its file's name. Scenarios are spread over tables of their own.
ROW_TYPES: dict[str, Any] = _TABLES | {"scenarios/weights": Weight, "scenarios/outages": ScenarioOutage}
