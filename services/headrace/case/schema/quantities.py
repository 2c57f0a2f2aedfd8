"""The quantities that an own constraint may sum: which assets have them, and how large they can be."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from headrace.case.constraints import EVERY_ASSET
from headrace.case.model import Case
from headrace.case.schema import TABLES
from headrace.case.water import HM3_PER_M3S_HOUR

# By table: the columns of its schedule, and then what follows from them.
QUANTITIES = {
    "thermal": ("on", "output_mw", "starts", "fuel_mmbtu", "co2_t"),
    "hydro": ("on", "output_mw", "discharge_m3s", "spill_m3s", "volume_hm3", "starts"),
    "renewables": ("output_mw",),
    "storage": ("charge_mw", "discharge_mw", "energy_mwh"),
    "buses": ("shed_mw", "surplus_mw"),
    "lines": ("flow_mw", "shift_deg", "loss_mw"),
    "dc_links": ("flow_mw", "loss_mw"),
    "gas_nodes": ("curtailed_mmbtu_h",),
    "gas_supplies": ("supply_mmbtu_h",),
    "gas_loads": ("interrupted_mmbtu_h",),
    "compressors": ("power_mw",),
    "gas_storage": ("injection_mmbtu_h", "level_mmbtu", "loss_mmbtu_h"),
    "reservoirs": ("volume_hm3",),
    "channels": ("flow_m3s",),
    "pumps": ("flow_m3s", "power_mw"),
    "withdrawals": ("flow_m3s",),
    "fuel_stocks": ("level_mmbtu", "refused_mmbtu_h"),
    "dual_fuel": ("second_fuel_mmbtu_h",),
}
# The gas network enters the model only as cuts on withdrawals, so these are no variables of it.
FOUND_AFTERWARDS = {
    "gas_nodes": ("pressure_bar", "supply_mmbtu_h"),
    "pipes": ("flow_mmbtu_h", "bypass_mmbtu_h", "linepack_mmbtu", "packing_mmbtu_h"),
    "compressors": ("flow_mmbtu_h", "bypass_mmbtu_h"),
}
_HEAT_RATE = 10.0  # MMBtu a MWh, roughly
_DEGREES_PER_MW = 0.1  # likewise


@dataclass(frozen=True)
class Term:
    constraint: int  # positions, in the case's tables
    table: str
    asset: int
    quantity: str
    coefficient: float


class Assets:
    """Finds what a term names."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.by_name: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for table in QUANTITIES | FOUND_AFTERWARDS:
            for index, row in enumerate(getattr(case, table)):
                if isinstance(name := getattr(row, TABLES[table].key[0]), str):
                    self.by_name[name].append((table, index))

    def quantities(self, table: str, index: int) -> tuple[str, ...]:
        """A firm load is never interrupted, and only an electric compressor draws power."""
        row = getattr(self._case, table)[index]
        lacks = (table == "gas_loads" and row.is_firm) or (table == "compressors" and row.bus is None)
        return () if lacks else QUANTITIES.get(table, ())

    def find(self, name: str, quantity: str) -> list[tuple[str, int]]:
        """Tables and positions. A plant that shares a lake has its volume, but does not count it again."""
        every = name == EVERY_ASSET and name not in self.by_name
        named = (
            [each for own in self.by_name.values() for each in own] if every else self.by_name.get(name, [])
        )
        found = [(table, index) for table, index in named if quantity in self.quantities(table, index)]
        if quantity == "volume_hm3" and (every or len(found) > 1):
            lakes = {(t, i): self._case.hydro[i].reservoir for t, i in found if t == "hydro"}
            found = [each for each in found if not (lakes.get(each) and (every or lakes[each] == name))]
        return found


def terms_of(case: Case) -> Iterator[Term]:
    """Of a case with no faults."""
    if not case.constraint_terms:
        return
    assets, position = Assets(case), {row.constraint: at for at, row in enumerate(case.constraints)}
    for row in case.constraint_terms:
        for table, index in assets.find(row.name, row.quantity) if row.coefficient else ():
            yield Term(position[row.constraint], table, index, row.quantity, row.coefficient)


class Sizes:
    """Limits on quantities, which hold in every future whose profiles stay within `margin` times the highest
    in the forecast and the case's own scenarios."""

    def __init__(self, case: Case, margin: float) -> None:
        self._case, self._margin = case, margin
        self._peaks: dict[str | None, float] = {None: 1.0}

    def hourly_range(self, term: Term) -> tuple[float, float]:
        """The least and the most that a term can add in an hour."""
        least, most = self._range(term.table, getattr(self._case, term.table)[term.asset], term.quantity)
        ends = least * term.coefficient, most * term.coefficient
        return min(ends), max(ends)

    def per_mwh(self, term: Term) -> float:
        """Roughly how much a term changes when one MWh is moved. It scales prices, and proves nothing."""
        row = getattr(self._case, term.table)[term.asset]
        mw_per_m3s = sum(plant.mw_per_m3s_full for plant in self._case.hydro) or 1.0
        if term.quantity in ("on", "starts"):
            amount = 1 / max(row.max_mw, 1.0)
        elif term.quantity == "co2_t":
            amount = _HEAT_RATE * self._most_co2_t_per_mmbtu(row)
        else:
            by_unit = {"m3s": 1 / mw_per_m3s, "hm3": HM3_PER_M3S_HOUR / mw_per_m3s, "deg": _DEGREES_PER_MW}
            amount = _HEAT_RATE if "mmbtu" in term.quantity else by_unit.get(term.quantity[-3:], 1.0)
        return amount * abs(term.coefficient)

    def _range(self, table: str, row: Any, quantity: str) -> tuple[float, float]:
        case = self._case
        match table, quantity:
            case _, "on" | "starts":
                most = 1.0
            case "thermal", "fuel_mmbtu":
                most = self._most_fuel[row.unit]
            case "thermal", "co2_t":
                most = self._most_fuel[row.unit] * self._most_co2_t_per_mmbtu(row)
            case "dual_fuel", _:
                most = self._most_fuel[row.unit] * row.heat_rate_ratio
            case "renewables", _:
                most = row.capacity_mw * self._peak(row.profile)
            case _, "volume_hm3":
                name = row.reservoir or row.unit
                node = next(node for node in case.water_nodes if node.reservoir == name)
                return node.min_volume_hm3, node.max_volume_hm3
            case "hydro", "spill_m3s":
                most = self._all_water_m3s
            case "channels", _:
                most = self._all_water_m3s if row.max_flow_m3s is None else row.max_flow_m3s
            case "pumps", "power_mw":
                most = row.max_flow_m3s * row.mw_per_m3s
            case "withdrawals", _:
                most = max(row.flow_m3s, row.flow_when_empty_m3s or 0.0) * self._peak(row.profile)
            case "buses", "shed_mw":
                most = sum(x.peak_mw * self._peak(x.profile) for x in case.loads if x.bus == row.bus)
            case "buses", _:
                most = self._all_power_mw
            case "lines", "shift_deg":
                return row.shift_min_deg, row.shift_max_deg
            case "lines", _:
                most = row.limit_mw or self._all_power_mw * self._margin
                return -most * (quantity == "flow_mw"), most
            case "dc_links", _:
                forward, reverse = self._link_mw(row)
                return (-reverse, forward) if quantity == "flow_mw" else (0.0, max(forward, reverse))
            case "gas_nodes", _:
                most = sum(
                    x.peak_mmbtu_h * self._peak(x.profile) for x in case.gas_loads if x.node == row.node
                )
            case "gas_loads", _:
                most = row.peak_mmbtu_h * self._peak(row.profile)
            case "compressors", _:
                most = row.max_flow_mmbtu_h * row.mw_per_mmbtu_h
            case "gas_supplies", _:
                most = row.max_mmbtu_h
            case _, "injection_mmbtu_h":
                return -row.max_withdrawal_mmbtu_h, row.max_injection_mmbtu_h
            case "gas_storage", "loss_mmbtu_h":
                most = row.max_mmbtu * (1 - row.kept_share_per_h) + max(
                    row.max_injection_mmbtu_h * (1 - row.injection_efficiency),
                    row.max_withdrawal_mmbtu_h * (1 / row.withdrawal_efficiency - 1),
                )
            case _, "refused_mmbtu_h":
                most = row.delivery_mmbtu_h * self._peak(row.delivery_profile)
            case _:
                limits = {"output_mw": "max_mw", "energy_mwh": "max_mwh", "level_mmbtu": "max_mmbtu"}
                most = getattr(row, limits.get(quantity, f"max_{quantity}"))
        return 0.0, most

    def _most_co2_t_per_mmbtu(self, unit: Any) -> float:
        """For each MMBtu on its fuel curve."""
        seconds = (row for row in self._case.dual_fuel if row.unit == unit.unit)
        return float(max([unit.co2_t_per_mmbtu, *(r.co2_t_per_mmbtu * r.heat_rate_ratio for r in seconds)]))

    def _link_mw(self, link: Any) -> tuple[float, float]:
        forward = link.limit_mw * self._peak(link.limit_profile)
        if link.reverse_limit_mw is None and link.reverse_limit_profile is None:
            return forward, forward
        reverse = link.limit_mw if link.reverse_limit_mw is None else link.reverse_limit_mw
        return forward, reverse * self._peak(link.reverse_limit_profile)

    def _peak(self, profile: str | None) -> float:
        if profile is not None and profile not in self._peaks:
            futures = (self._case.profiles, *(each.profiles for each in self._case.scenarios))
            highest = max(abs(own[profile]).max() for own in futures if profile in own)
            self._peaks[profile] = self._margin * float(highest)
        return self._peaks[profile]

    @cached_property
    def _most_fuel(self) -> dict[str, float]:
        most: dict[str, float] = defaultdict(float)
        for point in self._case.fuel_points:
            most[point.unit] = max(most[point.unit], point.fuel_mmbtu_h)
        return most

    @cached_property
    def _all_power_mw(self) -> float:
        case = self._case
        return (
            sum(unit.max_mw for table in (case.thermal, case.hydro) for unit in table)
            + sum(unit.capacity_mw * self._peak(unit.profile) for unit in case.renewables)
            + sum(unit.max_discharge_mw for unit in case.storage)
            + sum(load.peak_mw * self._peak(load.profile) for load in case.loads)
            + sum(max(self._link_mw(link)) for link in case.dc_links)
        )

    @cached_property
    def _all_water_m3s(self) -> float:
        """Every lake emptied in one hour, with all that can be on its way."""
        case, nodes = self._case, self._case.water_nodes
        delay_h = sum(max(plant.delay_h, plant.spill_delay_h or 0) for plant in case.hydro)
        delay_h += sum(channel.delay_h for channel in case.channels)
        flowing_m3s = (
            sum(self._peak(node.inflow_profile) for node in nodes if node.inflow_profile)
            + sum(pump.max_flow_m3s for pump in case.pumps)
            + sum(plant.initial_release_m3s for plant in case.hydro)
            + sum(channel.initial_flow_m3s for channel in case.channels)
            + sum(row.flow_m3s for row in case.earlier_flows)
        )
        held_hm3 = sum(node.max_volume_hm3 - node.min_volume_hm3 for node in nodes)
        return held_hm3 / HM3_PER_M3S_HOUR + flowing_m3s * (1 + delay_h)
