"""A whole case, as read from a folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from headrace.arrays import Floats
from headrace.case import gas, power, water
from headrace.case.scenario import Outage, Scenario
from headrace.case.settings import Coupling, Horizon, Penalties, Reliability, Risk, Security, Uncertainty

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """Each tuple of rows is the table of the same name, in the file's order."""

    name: str
    horizon: Horizon
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    reliability: Reliability = field(default_factory=Reliability)
    penalties: Penalties = field(default_factory=Penalties)
    security: Security = field(default_factory=Security)
    risk: Risk = field(default_factory=Risk)

    profiles: Mapping[str, Floats]
    buses: tuple[power.Bus, ...]
    loads: tuple[power.Load, ...] = ()
    shedding: tuple[power.SheddingContract, ...] = ()
    lines: tuple[power.Line, ...] = ()
    dc_links: tuple[power.DcLink, ...] = ()
    thermal: tuple[power.ThermalUnit, ...] = ()
    fuel_curves: tuple[power.FuelPoint, ...] = ()
    startup_costs: tuple[power.StartupTier, ...] = ()
    renewables: tuple[power.Renewable, ...] = ()
    storage: tuple[power.Storage, ...] = ()
    hydro: tuple[water.HydroPlant, ...] = ()
    operation_rules: tuple[water.RulePoint, ...] = ()
    volume_limits: tuple[water.VolumeLimit, ...] = ()
    gas_nodes: tuple[gas.GasNode, ...] = ()
    pipes: tuple[gas.Pipe, ...] = ()
    compressors: tuple[gas.Compressor, ...] = ()
    gas_supplies: tuple[gas.GasSupply, ...] = ()
    gas_loads: tuple[gas.GasLoad, ...] = ()
    gas_contracts: tuple[gas.GasContract, ...] = ()
    gas_storage: tuple[gas.GasStorage, ...] = ()
    maintenance: tuple[Outage, ...] = ()  # planned outages: in the first stage and every scenario
    scenarios: tuple[Scenario, ...] = ()  # the user's own; empty: sample them

    def table(self, name: str) -> "pd.DataFrame":
        """A copy of a table, such as "thermal", "profiles" or "scenarios/outages", as a data frame."""
        from headrace.case.frames import frame  # pandas is slow to import

        return frame(self, name)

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
            withdrawal_limits=tuple(self._withdrawal_limit(row.node, profiles) for row in self.gas_nodes),
        )

    def _withdrawal_limit(self, node: str, profiles: Mapping[str, Floats]) -> gas.WithdrawalLimit:
        stores = [store for store in self.gas_storage if store.node == node]
        lowest = 0.0 - sum(store.max_withdrawal_mmbtu_h for store in stores)
        fuel = {unit.unit: 0.0 for unit in self.thermal if unit.gas_node == node}
        for point in self.fuel_curves:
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
    def default_coupling(self) -> Coupling:
        return "rule" if self.operation_rules else "reservoir"
