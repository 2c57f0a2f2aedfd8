"""One scenario's stitched schedule beside the conditions that it had to meet."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.schedule import Schedule
from headrace.case.waivers import waiver_prices
from headrace.contracts.study import FIRST_STAGE
from headrace.results.findings import WAIVER_UNITS, Violation

_ALWAYS = ("fuel", "startup", "shutdown", "shedding", "take_or_pay")
# Any other charge is a penalty.
COSTS = (
    *_ALWAYS,
    "variable",
    "co2",
    "gas_supply",
    "gas_interruption",
    "contingent_storage",
    "terminal_water_value",
    "cost_to_go",
)
_PENALTIES = (
    "surplus",
    "reserve_shortfall",
    "gas_curtailment",
    "terminal_water_shortfall",
    "release_violation",
    "storage_shortfall",
    "gas_storage_shortfall",
)


@dataclass(frozen=True, eq=False)
class Miss:
    """How far one soft limit on water was missed, and the charge, in each hour."""

    amount_hm3: Floats
    cost: Floats


def _charges(case: Case) -> list[str]:
    """The names of a case's costs and penalties. Some are there only if the case can incur them."""
    optional = {
        "variable": column(case.thermal + case.hydro + case.storage, "variable_cost_per_mwh").any(),
        "co2": case.emissions.co2_price_per_t and column(case.fuels, "co2_t_per_mmbtu").any(),
        "gas_supply": column(case.gas_supplies, "price_per_mmbtu").any(),
        "gas_interruption": any(not load.is_firm for load in case.gas_loads),
        "contingent_storage": case.contingent_storage,
        "terminal_water_value": case.terminal_values,
        "cost_to_go": case.terminal_cuts,
        "water_limit": case.water_limits,
        "withdrawal_shortfall": case.withdrawals,
        "fuel_stock_shortfall": case.fuel_stocks,
        "constraint_violation": any(row.penalty is not None for row in case.constraints),
    }
    return [*_ALWAYS, *_PENALTIES, *(name for name, used in optional.items() if used)]


def column(rows: Iterable[Any], field: str, blank: Floats | float = np.inf) -> Floats:
    """One field of a table's rows, with `blank` where it is not given."""
    values = np.array([getattr(row, field) for row in rows], float)
    return np.where(np.isnan(values), blank, values)


def labels(rows: Iterable[Any], field: str) -> list[str]:
    return [getattr(row, field) for row in rows]


def positions(names: Iterable[str], among: Sequence[str]) -> Ints:
    position = {name: index for index, name in enumerate(among)}
    return np.array([position[name] for name in names], np.int64)


def gather(values: Floats, places: Sequence[str | None], among: Sequence[str]) -> Floats:
    """Sums hours x assets into hours x places. An asset with no place adds nothing."""
    placed = [index for index, place in enumerate(places) if place]
    rows = positions(filter(None, places), among)
    return (sparse.csr_array((np.ones(len(placed)), (rows, placed)), (len(among), len(places))) @ values.T).T


def prices_by_waiver(case: Case) -> dict[str, float]:
    prices = waiver_prices(case)
    return {kind: float(getattr(prices, f"{kind}_per_{unit.lower()}")) for kind, unit in WAIVER_UNITS.items()}


class Replay:
    """The checks read the schedule and its conditions here, and leave violations and undiscounted costs."""

    def __init__(self, case: Case, scenario: Scenario, schedule: Schedule, waivers: bool = False) -> None:
        self.case, self.scenario, self.schedule = case, scenario, schedule
        self.hours = case.horizon.hours
        self.buses, self.gas_nodes = labels(case.buses, "bus"), labels(case.gas_nodes, "node")
        self.violations: list[Violation] = []
        self.costs = {name: np.zeros(self.hours) for name in _charges(case) + ["waivers"] * waivers}
        self.discounts = np.repeat(case.horizon.discounts, np.diff(case.horizon.boundaries))  # by hour
        self.ends_a_period = np.isin(np.arange(1, self.hours + 1), case.horizon.boundaries)
        self.missed: dict[tuple[str, str], Miss] = {}  # by charge and asset
        self.outages = case.planned_outages + scenario.outages
        self.waivers_allowed = waivers
        self.waived: dict[tuple[str, str], Floats] = {}  # by kind and asset: the amount in each hour
        self.spare_reserve_mw = np.full(self.hours, np.inf)  # negative if short; infinite if none is asked
        self.stop_reserve_cost = np.zeros(self.hours)  # of reserve lost in the hour before this hour's stops
        self.hours_not_secured = np.zeros(len(case.lines), np.int64)  # its loss would have split the grid
        self.at_emergency_limit = np.zeros((self.hours, len(case.lines)), bool)

    def profiles(self, names: Sequence[str | None], blank: float = 0.0) -> Floats:
        values = np.full((len(names), self.hours), blank)
        for index, name in enumerate(names):
            if name:
                values[index] = self.scenario.profiles.get(name, self.case.profiles[name])
        return values.T

    def available_share(self, components: Sequence[str]) -> Floats:
        share = np.ones((self.hours, len(components)))
        position = {name: index for index, name in enumerate(components)}
        for outage in self.outages:
            if outage.component in position:
                start = self.case.horizon.hour_of(outage.start)
                during = share[max(start, 0) : max(start + outage.hours, 0), position[outage.component]]
                np.minimum(during, outage.available_share, out=during)
        for row in self.case.availability:
            if row.profile and row.component in position:
                during = share[:, position[row.component]]
                np.minimum(during, self.profiles([row.profile])[:, 0], out=during)
        return share

    def out(self, components: Sequence[str]) -> Bools:
        return self.available_share(components) == 0

    @cached_property
    def load_mw(self) -> Floats:
        loads = self.case.loads
        demand = self.profiles(labels(loads, "profile")) * column(loads, "peak_mw")
        return gather(demand, labels(loads, "bus"), self.buses)

    @cached_property
    def firm_gas_mmbtu_h(self) -> Floats:
        loads = [load for load in self.case.gas_loads if load.is_firm]
        demand = self.profiles(labels(loads, "profile")) * column(loads, "peak_mmbtu_h")
        return gather(demand, labels(loads, "node"), self.gas_nodes)

    @cached_property
    def interruptible_mmbtu_h(self) -> Floats:
        """By gas load, what it wants. That is 0 for a firm one."""
        loads = self.case.gas_loads
        peaks = np.array([0.0 if load.is_firm else load.peak_mmbtu_h for load in loads])
        return self.profiles(labels(loads, "profile")) * peaks

    @cached_property
    def fuel_curves(self) -> list[Floats]:
        """By thermal unit: a row of outputs, and a row of the fuel burnt at each."""
        curves: dict[str, list[tuple[float, float]]] = {unit.unit: [] for unit in self.case.thermal}
        for point in self.case.fuel_points:
            curves[point.unit].append((point.output_mw, point.fuel_mmbtu_h))
        return [np.array(sorted(points)).T for points in curves.values()]

    @cached_property
    def fuel_price_per_mmbtu(self) -> Floats:
        """A column for each of `case.fuels`, as in `co2_price_per_mmbtu` and `fuels_mmbtu_h`."""
        fuels = self.case.fuels
        return column(fuels, "fuel_price_per_mmbtu") * self.profiles(labels(fuels, "fuel_price_profile"), 1.0)

    @cached_property
    def co2_price_per_mmbtu(self) -> Floats:
        emissions = self.case.emissions
        per_t = emissions.co2_price_per_t * self.profiles([emissions.co2_price_profile], 1.0)
        return per_t * column(self.case.fuels, "co2_t_per_mmbtu")

    @cached_property
    def co2_t(self) -> Floats:
        """System-wide, by hour."""
        return self.fuels_mmbtu_h @ column(self.case.fuels, "co2_t_per_mmbtu")

    @cached_property
    def loss_mw(self) -> Floats:
        """System-wide, by hour."""
        return self.schedule.line_loss_mw.sum(axis=1) + self.schedule.dc_link_loss_mw.sum(axis=1)

    @cached_property
    def dual_fuel_units(self) -> Ints:
        return positions(labels(self.case.dual_fuel, "unit"), labels(self.case.thermal, "unit"))

    @cached_property
    def fuel_mmbtu_h(self) -> Floats:
        """Each unit's first fuel."""
        if not (rows := self.case.dual_fuel):
            return self.heat_mmbtu_h
        fuel, second = self.heat_mmbtu_h.copy(), self.schedule.dual_fuel_second_fuel_mmbtu_h
        fuel[:, self.dual_fuel_units] -= second / column(rows, "heat_rate_ratio")
        return fuel

    @property
    def fuels_mmbtu_h(self) -> Floats:
        return np.hstack([self.fuel_mmbtu_h, self.schedule.dual_fuel_second_fuel_mmbtu_h])

    @cached_property
    def heat_mmbtu_h(self) -> Floats:
        """What each unit's fuel curve asks for."""
        fuel = np.zeros((len(self.fuel_curves), self.hours))
        for index, (output_mw, burnt) in enumerate(self.fuel_curves):
            fuel[index] = np.interp(self.schedule.thermal_output_mw[:, index], output_mw, burnt)
        return fuel.T * (self.schedule.thermal_on > 0.5)

    @cached_property
    def shed_mw(self) -> Floats:
        """System-wide, by hour."""
        return np.maximum(self.schedule.bus_shed_mw, 0).sum(axis=1)

    def wells_mmbtu_h(self, limit: str) -> Floats:
        """The derated sum of one limit of each node's wells."""
        wells = self.case.gas_supplies
        derated = self.available_share(labels(wells, "supply")) * column(wells, limit)
        return gather(derated, labels(wells, "node"), self.gas_nodes)

    def charge(self, cost: str, quantity: Floats, price: Floats | float) -> None:
        """Prices the positive part of an hours x assets quantity. A single row falls in the last hour."""
        amounts = (np.maximum(np.atleast_2d(quantity), 0) * price).sum(axis=1)
        self.costs[cost][-len(amounts) :] += amounts

    def miss(
        self,
        cost: str,
        assets: Sequence[str],
        amount_hm3: Floats,
        price: Floats | float,
        tolerance: Floats | float,
    ) -> None:
        """Charges for water as `charge` does, and keeps each miss past the tolerance for the results."""
        self.charge(cost, amount_hm3, price)
        listed_hm3 = np.where(amount_hm3 > tolerance, amount_hm3, 0)
        charges, hours = listed_hm3 * price, slice(-len(amount_hm3), None)
        for asset in np.flatnonzero(listed_hm3.any(axis=0)).tolist():
            miss = self.missed.setdefault((cost, assets[asset]), Miss(*np.zeros((2, self.hours))))
            miss.amount_hm3[hours] = np.maximum(miss.amount_hm3[hours], listed_hm3[:, asset])
            miss.cost[hours] += charges[:, asset]

    def waive(
        self,
        kind: str,
        assets: Sequence[str],
        excess: Floats,
        tolerance: Floats | float,
        eligible: Bools | bool = True,
    ) -> Floats:
        """In a study with waivers, charges and lists each excess past the tolerance. Returns the rest."""
        if not self.waivers_allowed:
            return excess
        amounts = np.where((excess > tolerance) & eligible, excess, 0)
        self.charge("waivers", amounts, prices_by_waiver(self.case)[kind])
        for asset in np.flatnonzero(amounts.any(axis=0)).tolist():
            self.waived[kind, assets[asset]] = amounts[:, asset]
        return excess - amounts

    def flag(
        self, check: str, assets: Sequence[str], excess: Floats, tolerance: Floats | float, cause: str
    ) -> None:
        """Notes each asset whose `excess` passes the tolerance. `{}` in `cause` takes the first."""
        broken = excess > tolerance
        if not broken.any():
            return
        split = self.case.horizon.first_stage_hours
        for part, start, end in (FIRST_STAGE, 0, split), (self.scenario.name, split, self.hours):
            for asset in np.flatnonzero(broken[start:end].any(axis=0)).tolist():
                hours = start + np.flatnonzero(broken[start:end, asset])
                amount = f"{excess[hours[0], asset]:,.6g}"
                self.note(check, assets[asset], cause.format(amount), part, hours)

    def note(self, check: str, asset: str, cause: str, part: str, hours: Ints) -> None:
        first = int(hours[0])
        self.violations.append(
            Violation(
                check=check,
                scenario=part,
                asset=asset,
                cause=cause,
                hour=first,
                time=self.case.horizon.time_of(first),
                hours=len(hours),
            )
        )

    def part_at(self, hour: int) -> str:
        return FIRST_STAGE if hour < self.case.horizon.first_stage_hours else self.scenario.name

    def within(
        self,
        check: str,
        assets: Sequence[str],
        what: str,
        values: Floats,
        limits: tuple[Floats | float, Floats | float],
        tolerance: Floats | float,
    ) -> None:
        self.flag(check, assets, limits[0] - values, tolerance, what + " is {} below its lower limit")
        self.flag(check, assets, values - limits[1], tolerance, what + " is {} above its upper limit")

    def running_balance(
        self,
        check: str,
        assets: Sequence[str],
        what: str,
        levels: Floats,
        *,
        initial: Floats,
        gains: Floats,
        tolerance: Floats,
    ) -> None:
        """Compares levels with the sum of all gains so far, so that small errors cannot add up unseen."""
        drift = np.abs(levels - initial - gains.cumsum(axis=0))
        self.flag(check, assets, drift, tolerance, what + " is {} away from what has come in and gone out")
