"""A case as arrays, worked out once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.case.waivers import WaiverPrices, may_run_dry, waiver_prices
from headrace.contracts.stores import Stores
from headrace.scuc.inputs.hours import Hours
from headrace.scuc.inputs.network import Network
from headrace.scuc.inputs.plants import Plants
from headrace.scuc.tuning import SolverTuning


def values(rows: Iterable[object], column: str, blank: float | Floats = np.inf) -> Floats:
    found = np.array([getattr(row, column) for row in rows], float)
    return np.where(np.isnan(found), blank, found)


def incidence(members: Sequence[str | None], groups: Sequence[str]) -> Floats:
    """members x groups, with a 1 where the member names the group."""
    position = {name: index for index, name in enumerate(groups)}
    matrix = np.zeros((len(members), len(groups)))
    for row, name in enumerate(members):
        if name is not None:
            matrix[row, position[name]] = 1.0
    return matrix


@dataclass(frozen=True)
class Fleet:
    """What commitment needs to know of each unit: thermal, then hydro."""

    names: list[str]
    min_mw: Floats
    max_mw: Floats
    ramp_up_mw_h: Floats
    ramp_down_mw_h: Floats
    startup_limit_mw: Floats
    shutdown_limit_mw: Floats
    shutdown_capacity_mw: Floats
    min_up_h: Ints
    min_down_h: Ints
    startup_cost: Floats
    shutdown_cost: Floats
    has_plant: Bools
    least_share: Floats  # derated below this, a unit cannot run at all
    may_run_dry: Bools

    def can_run(self, share: Floats) -> Bools:
        return (share > 0) & (share >= self.least_share - 1e-11) & self.has_plant

    @staticmethod
    def of(case: Case) -> "Fleet":
        thermal, hydro, units = case.thermal, case.hydro, (*case.thermal, *case.hydro)
        low, high = values(units, "min_mw"), values(units, "max_mw")

        def ramp(column: str) -> Floats:
            return np.minimum(np.append(values(thermal, column), values(hydro, "ramp_mw_h")), high)

        def limit(column: str, blank: Floats) -> Floats:
            given = np.append(values(thermal, column, np.nan), np.full(len(hydro), np.nan))
            return np.minimum(np.where(np.isnan(given), blank, given), high)

        up, down = ramp("ramp_up_mw_h"), ramp("ramp_down_mw_h")
        shutdown = limit("shutdown_limit_mw", np.maximum(low, down))
        least_share, flow_share = low / np.maximum(high, 1e-12), np.zeros(len(units))
        flow_share[len(thermal) :] = values(hydro, "min_discharge_m3s") / np.maximum(
            values(hydro, "max_discharge_m3s"), 1e-12
        )
        return Fleet(
            least_share=np.maximum(least_share, flow_share),
            may_run_dry=np.array(may_run_dry(case), bool),
            names=[unit.unit for unit in thermal] + [plant.unit for plant in hydro],
            min_mw=low,
            max_mw=high,
            ramp_up_mw_h=up,
            ramp_down_mw_h=down,
            startup_limit_mw=limit("startup_limit_mw", np.maximum(low, up)),
            shutdown_limit_mw=shutdown,
            shutdown_capacity_mw=limit("shutdown_capacity_mw", shutdown),
            min_up_h=np.maximum(values(units, "min_up_h"), 1).astype(np.int64),
            min_down_h=np.maximum(values(units, "min_down_h"), 1).astype(np.int64),
            startup_cost=values(units, "startup_cost"),
            shutdown_cost=np.append(values(thermal, "shutdown_cost"), np.zeros(len(hydro))),
            has_plant=np.append(np.ones(len(thermal), bool), values(hydro, "max_discharge_m3s") > 0),
        )


class FuelCurves:
    """Each thermal unit's points, and all points above the minimum laid end to end."""

    def __init__(self, case: Case) -> None:
        points: dict[str, list[tuple[float, float]]] = {unit.unit: [] for unit in case.thermal}
        for point in case.fuel_points:
            points[point.unit].append((point.output_mw, point.fuel_mmbtu_h))
        self.curves = [np.array(sorted(curve)).T for curve in points.values()]
        self.min_fuel_mmbtu_h = np.array([fuel[0] for _, fuel in self.curves])
        upper = [
            (
                unit,
                output[k],
                output[k - 1],
                output[k] - output[0],
                fuel[k] - fuel[0],
                _slope(output, fuel, k),
            )
            for unit, (output, fuel) in enumerate(self.curves)
            for k in range(1, len(output))
        ]
        table = np.array(upper, float).reshape(-1, 6).T
        self.unit: Ints = table[0].astype(np.int64)
        self.output_mw, self.previous_mw, self.extra_mw, self.extra_fuel_mmbtu_h, self.slope = table[1:]
        self.inner: Bools = np.append(self.unit[1:] == self.unit[:-1], False)[: len(self.unit)]
        self.concave: Bools = self.inner & (np.roll(self.slope, -1) < self.slope * (1 - 1e-9))

    def fuel_mmbtu_h(self, on: Floats, output_mw: Floats) -> Floats:
        burnt = [np.interp(output_mw[:, unit], *curve) for unit, curve in enumerate(self.curves)]
        return on * np.array(burnt).reshape(output_mw.shape[::-1]).T

    def slope_at(self, unit: int, output_mw: float) -> float:
        output, fuel = self.curves[unit]
        return _slope(output, fuel, int(np.clip(np.searchsorted(output, output_mw), 1, len(output) - 1)))


def _slope(output_mw: Floats, fuel_mmbtu_h: Floats, point: int) -> float:
    return (fuel_mmbtu_h[point] - fuel_mmbtu_h[point - 1]) / (output_mw[point] - output_mw[point - 1])


class System:
    def __init__(self, case: Case, tuning: SolverTuning) -> None:
        self.case, self.tuning = case, tuning
        self.buses = [bus.bus for bus in case.buses]
        self.gas_nodes = [node.node for node in case.gas_nodes]
        self.thermal = slice(0, len(case.thermal))
        self.hydro = slice(len(case.thermal), len(case.thermal) + len(case.hydro))
        self.stores = Stores(case)
        self.river, self.plants = self.stores.river, Plants(case, self.stores.river)
        self.fleet = Fleet.of(case)
        self.fuel = FuelCurves(case)
        self.network = Network(case, tuning.acceleration.topology_bytes)
        self.unit_at_gas_node = incidence([unit.gas_node for unit in case.thermal], self.gas_nodes)
        names = self.fleet.names[self.thermal]
        self.second_fuel_of_unit = incidence([row.unit for row in case.dual_fuel], names)
        # By thermal unit: the share of its fuel curve that no second fuel can replace.
        self.first_fuel_share = 1 - values(case.dual_fuel, "max_share") @ self.second_fuel_of_unit

    @cached_property
    def waiver_prices(self) -> WaiverPrices:
        return waiver_prices(self.case)

    def bus_load_mw(self, hours: Hours) -> Floats:
        loads = self.case.loads
        return hours.profile([load.profile for load in loads]) * values(loads, "peak_mw") @ self.at_bus(loads)

    def firm_gas_mmbtu_h(self, hours: Hours) -> Floats:
        loads = [load for load in self.case.gas_loads if load.is_firm]
        at_node = incidence([load.node for load in loads], self.gas_nodes)
        return hours.profile([load.profile for load in loads]) * values(loads, "peak_mmbtu_h") @ at_node

    @cached_property
    def needs_status(self) -> Bools:
        """By unit. One that loses nothing by staying on at no output is simply on whenever it can be."""
        fleet, tiered = self.fleet, {tier.unit for tier in self.case.startup_costs}
        no_load = np.append(self.fuel.min_fuel_mmbtu_h, values(self.case.hydro, "min_discharge_m3s"))
        dear = (fleet.startup_cost != 0) | (fleet.shutdown_cost != 0) | np.isin(fleet.names, list(tiered))
        leaps = (fleet.startup_limit_mw > fleet.ramp_up_mw_h) | (
            fleet.shutdown_limit_mw > fleet.ramp_down_mw_h
        )
        return (
            (fleet.min_mw > 0)
            | (no_load != 0)
            | (fleet.min_down_h > 1)
            | dear
            | leaps
            | self.status_is_limited
        )

    @cached_property
    def status_is_limited(self) -> Bools:
        """By unit: whether it is a mode of a plant, or an own constraint counts its status."""
        modes = [mode for plant in self.case.combined_cycles for mode in plant.modes]
        limited = np.isin(self.fleet.names, modes)
        for term in self.stores.sums.terms:
            if term.quantity in ("on", "starts"):
                limited[term.asset + self.hydro.start * (term.table == "hydro")] = True
        return limited

    def at_bus(self, rows: Iterable[object], column: str = "bus") -> Floats:
        return incidence([getattr(row, column) for row in rows], self.buses)

    def shedding_tiers(self, hours: Hours) -> tuple[Floats, Floats]:
        """Contracts of one price are a tier. Returns the prices, hours x tiers, and the share of each bus's
        load that may be shed in each, hours x buses x tiers."""
        contracts = self.case.shedding
        keys = [(contract.price_per_mwh, contract.price_profile) for contract in contracts]
        tiers = list(dict.fromkeys(keys))
        varies = any(contract.price_profile or contract.share_profile for contract in contracts)
        distinct = slice(None if varies else 1)
        prices = hours.profile([profile for _, profile in tiers], 1.0)[distinct] * [
            price for price, _ in tiers
        ]
        offered = hours.profile([c.share_profile for c in contracts], 1.0)[distinct] * values(
            contracts, "share"
        )
        covered = self.at_bus(contracts) + np.array([c.bus is None for c in contracts])[:, None]
        shares = (offered[:, None, :] * covered.T) @ np.eye(len(tiers))[[tiers.index(key) for key in keys]]
        order = np.broadcast_to(np.argsort(prices, axis=1, kind="stable")[:, None], shares.shape)
        cheapest_first = np.minimum(np.take_along_axis(shares, order, axis=2).cumsum(axis=2), 1.0)
        np.put_along_axis(shares, order, np.diff(cheapest_first, axis=2, prepend=0.0), axis=2)
        return np.broadcast_to(prices, (len(hours), len(tiers))), np.broadcast_to(
            shares, (len(hours), *shares.shape[1:])
        )
