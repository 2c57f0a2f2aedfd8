"""Limits that no schedule can meet, as far as sums over capacities prove it.

Each sum is generous to the schedule, so a warning is never false, though a shortage may go unseen.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.case.advice.futures import Future, amount, futures
from headrace.case.checks.inspection import Inspection
from headrace.case.limits import MAX_NUMBER
from headrace.case.model import Case
from headrace.case.names import shown, some
from headrace.case.power import DcLink, ThermalUnit
from headrace.case.routes import routes
from headrace.case.schema.sums import window_edges
from headrace.case.settings import Horizon
from headrace.case.water import HM3_PER_M3S_HOUR, Reservoir

_TOLERANCE_MW, _TOLERANCE_MMBTU, _TOLERANCE_HM3 = 0.01, 0.1, 1e-4

Shortage = tuple[str, str, str, str]  # the table, the row's name, the column and the cause


def advise_on_shortages(inspection: Inspection) -> None:
    """Each is told once, for the first scenario that has it."""
    told = set()
    for future in futures(inspection.case):
        for find in (_firm_load, _fuel_caps, _wells, _well_days, _lakes, _overflows):
            for table, name, column, cause in find(future):
                if (table, name, column) not in told:
                    told.add((table, name, column))
                    inspection.named(table)[name].warn(column, cause)


def _firm_load(future: Future) -> Iterator[Shortage]:
    case = future.case
    shares: dict[str | None, float] = defaultdict(float)
    for contract in case.shedding:
        shares[contract.bus] += contract.share * future.factor(contract.share_profile).max()
    firm = {load.bus: share for load in case.loads if (share := 1 - shares[None] - shares[load.bus]) > 1e-9}
    if not firm:
        return
    margins = _margins_mw(future, firm)
    links = [(row.line, row.from_bus, row.to_bus, row.limit_mw) for row in case.lines]
    links += [(row.link, row.from_bus, row.to_bus, _widest_mw(future, row)) for row in case.dc_links]
    feeds = defaultdict(list)
    for name, *ends, limit_mw in links:
        for bus in ends:
            feeds[bus].append((name, limit_mw))
    for island in _islands([row.bus for row in case.buses], (link[1:3] for link in links)):
        loaded = [bus for bus in island if bus in firm]
        areas = [(loaded, sum(margins[bus] for bus in island))] if loaded else []
        for bus in loaded if len(island) > 1 else ():
            if all(limit_mw is not None for _, limit_mw in feeds[bus]):
                imports = future.available((name, limit_mw or 0.0) for name, limit_mw in feeds[bus])
                areas.append(([bus], margins[bus] + imports))
        for buses, margin in areas:
            if (hour := _first(np.less(margin, -_TOLERANCE_MW))) is not None:
                cause = (
                    f"at {future.when(hour)}, the load at {some(buses)} that cannot be shed is "
                    f"{amount(-np.asarray(margin)[hour])} MW above all that can "
                    "supply it, so there is no schedule"
                )
                yield "buses", buses[0], "bus", cause
                break


def _widest_mw(future: Future, link: DcLink) -> float:
    factors = (future.factor(name).max() for name in (None, link.limit_profile, link.reverse_limit_profile))
    return max(link.limit_mw, link.reverse_limit_mw or 0.0) * float(max(factors))


def _margins_mw(future: Future, firm_shares: dict[str, float]) -> dict[str, Floats | float]:
    """By bus: all that can be produced there, less the load that cannot be shed."""
    case = future.case
    units, loads = defaultdict(list), defaultdict(list)
    for plant in case.hydro:
        units[plant.bus].append((plant.unit, plant.max_mw))
    for unit in case.thermal:
        units[unit.bus].append((unit.unit, unit.max_mw))
    for store in case.storage:
        units[store.bus].append((store.unit, store.max_discharge_mw))
    for load in case.loads:
        loads[load.bus].append((load.profile, load.peak_mw))
    margins: dict[str, Floats | float] = defaultdict(float)
    margins |= {bus: future.available(sizes) for bus, sizes in units.items() if bus is not None}
    for row in case.renewables:
        margins[row.bus] += row.capacity_mw * future.profiles[row.profile] * future.share(row.unit)
    for bus, sizes in loads.items():
        load_mw = future.following(sizes)
        margins[bus] -= np.minimum(load_mw, load_mw * firm_shares.get(bus, 0.0))
    return margins


def _fuel_caps(future: Future) -> Iterator[Shortage]:
    case = future.case
    for contract in case.gas_contracts:
        units = [unit for unit in case.thermal if unit.must_run and unit.unit in contract.units]
        if contract.max_mmbtu is None or not units:
            continue
        edges = _window_edges(case.horizon, contract.window)
        needed = np.add.reduceat(_least_fuel_mmbtu_h(future, units), edges[:-1])
        needed[0] += contract.initial_mmbtu
        if (window := _first(needed > contract.max_mmbtu + _TOLERANCE_MMBTU)) is not None:
            cause = (
                f"must-run {some([unit.unit for unit in units])} would burn "
                f"at least {amount(needed[window])} "
                f"MMBtu in the {contract.window} from {future.when(edges[window], edges[window + 1] - 1)}, "
                f"but {shown(contract.contract)} allows "
                f"{amount(contract.max_mmbtu)}, so a limit will give way"
            )
            yield "gas_contracts", contract.contract, "max_mmbtu", cause


def _window_edges(horizon: Horizon, window: str) -> list[int]:
    inner = {
        "hour": range(horizon.hours),
        "day": range(-horizon.start.hour % 24, horizon.hours, 24),
        "period": horizon.boundaries,
    }
    return sorted({0, *inner.get(window, ()), horizon.hours})


def _least_fuel_mmbtu_h(future: Future, must_run: list[ThermalUnit]) -> Floats:
    least, total = _fuel_range(future.case)[0], np.zeros(future.case.horizon.hours)
    for second in future.case.dual_fuel:
        least[second.unit] *= 1 - second.max_share
    for unit in must_run:
        share = future.share(unit.unit)
        on = (share > 0) & (share * unit.max_mw >= unit.min_mw)
        for stop in np.flatnonzero(np.diff(on.astype(int), prepend=1) < 0):
            on[stop : stop + unit.min_down_h] = False
        if unit.initial_h < 0:
            on[: max(unit.min_down_h + unit.initial_h, 0)] = False
        total += least[unit.unit] * on
    return total


def _fuel_range(case: Case) -> tuple[dict[str, float], dict[str, float]]:
    """The least and the most that each unit burns in an hour when it is on."""
    fuels = defaultdict(list)
    for point in case.fuel_points:
        fuels[point.unit].append(point.fuel_mmbtu_h)
    return {unit: min(each) for unit, each in fuels.items()}, {
        unit: max(each) for unit, each in fuels.items()
    }


def _wells(future: Future) -> Iterator[Shortage]:
    case = future.case
    links = [(row.from_node, row.to_node) for row in case.pipes]
    links += [(row.from_node, row.to_node) for row in case.compressors]
    for nodes in map(set, _islands([row.node for row in case.gas_nodes], links)):
        wells = [row for row in case.gas_supplies if row.node in nodes]
        stores = [row for row in case.gas_storage if row.node in nodes]
        units = [unit for unit in case.thermal if unit.gas_node in nodes]
        if must_run := [unit for unit in units if unit.must_run]:
            needed = _least_fuel_mmbtu_h(future, must_run)
            most = future.available((row.supply, row.max_mmbtu_h) for row in wells)
            most += sum(row.max_withdrawal_mmbtu_h for row in stores)
            if (hour := _first(needed > most + _TOLERANCE_MMBTU)) is not None:
                cause = (
                    f"at {future.when(hour)}, must-run {some([unit.unit for unit in must_run])} would burn "
                    f"{amount(needed[hour])} MMBtu/h, but only {amount(most[hour])} can come from "
                    f"{some([row.supply for row in wells] + [row.storage for row in stores]) or 'any well'}, "
                    "so a unit will stop"
                )
                yield "thermal", must_run[0].unit, "must_run", cause
        if forced := [row for row in wells if row.min_mmbtu_h]:
            least = future.available((row.supply, row.min_mmbtu_h) for row in forced)
            most = future.following(
                (row.profile, row.peak_mmbtu_h) for row in case.gas_loads if row.node in nodes
            )
            most += sum(row.max_injection_mmbtu_h for row in stores)
            most += sum(
                row.fuel_share * row.max_flow_mmbtu_h for row in case.compressors if row.from_node in nodes
            )
            fuels = _fuel_range(case)[1]
            most += sum(fuels[unit.unit] * (future.share(unit.unit) > 0) for unit in units)
            if (hour := _first(least > most + _TOLERANCE_MMBTU)) is not None:
                cause = (
                    f"at {future.when(hour)}, {some([row.supply for row in forced])} must give "
                    f"{amount(least[hour])} MMBtu/h, but at most {amount(most[hour])} can be taken, so "
                    f"{amount(least[hour] - most[hour])} will be reported as not taken"
                )
                yield "gas_supplies", forced[0].supply, "min_mmbtu_h", cause


def _well_days(future: Future) -> Iterator[Shortage]:
    for well in future.case.gas_supplies:
        if well.max_daily_mmbtu is None or not well.min_mmbtu_h:
            continue
        starts = window_edges(future.case.horizon, "day")[:-1]
        least = np.add.reduceat(future.available([(well.supply, well.min_mmbtu_h)]), starts)
        least[0] += well.initial_mmbtu
        if (day := _first(least > well.max_daily_mmbtu + _TOLERANCE_MMBTU)) is not None:
            cause = (
                f"in the day from {future.when(int(starts[day]))}, {shown(well.supply)} must give "
                f"{amount(least[day])} MMBtu to keep to min_mmbtu_h, so that minimum will be waived"
            )
            yield "gas_supplies", well.supply, "max_daily_mmbtu", cause


def _lakes(future: Future) -> Iterator[Shortage]:
    case = future.case
    floors = {point.unit: point.volume_hm3 for point in reversed(case.operation_rules)}
    inflows = (future.profiles[node.inflow_profile] for node in case.water_nodes if node.inflow_profile)
    if not floors and all(inflow.min() >= 0 for inflow in inflows):
        return
    ends = np.array(case.horizon.boundaries[1:-1], int) - 1
    tables = {row.reservoir: "reservoirs" for row in case.reservoirs}
    for node, usable_hm3 in _most_water_hm3(future):
        tolerance = _TOLERANCE_HM3 * max(node.max_volume_hm3, 0.01)
        if (hour := _first(usable_hm3 < -tolerance)) is not None:
            cause = (
                f"negative inflow takes {shown(node.reservoir)} below min_volume_hm3 "
                f"at {future.when(hour)}, and "
                f"{amount(-usable_hm3.min())} hm3 below it at the worst, even if it releases nothing"
            )
            yield tables.get(node.reservoir, "hydro"), node.reservoir, "inflow_profile", cause
        reached = node.min_volume_hm3 + usable_hm3[ends]
        if (
            node.reservoir in floors
            and (end := _first(reached < floors[node.reservoir] - tolerance)) is not None
        ):
            cause = (
                f"{shown(node.reservoir)} can hold at most {amount(reached[end])} hm3 by "
                f"{future.when(ends[end] + 1, ends[end])}, but its rule curve begins at "
                f"{amount(floors[node.reservoir])}, so it will miss the curve by at least "
                f"{amount(floors[node.reservoir] - reached[end])}"
            )
            yield tables.get(node.reservoir, "hydro"), node.reservoir, "initial_volume_hm3", cause


def _most_water_hm3(future: Future) -> Iterator[tuple[Reservoir, Floats]]:
    """Each lake's volume above its minimum, if it keeps all it can and all water above it comes at once."""
    case, downhill = future.case, routes(future.case)
    nodes = {node.reservoir: node for node in case.water_nodes}
    feeders: dict[str | None, dict[str, float]] = defaultdict(
        lambda: defaultdict(float)
    )  # with hm3 in transit
    for route in downhill:
        feeders[route.target][route.source] += route.in_transit_m3s_h * HM3_PER_M3S_HOUR
    passed: dict[str, Floats] = {}  # the most that a node can have sent down by each hour's end
    for name in dict.fromkeys([*(route.source for route in downhill), *nodes]):
        node, pumps = nodes[name], [(row.pump, row.max_flow_m3s) for row in case.pumps if row.to_node == name]
        own = future.following(
            [(node.inflow_profile, 1.0)] if node.inflow_profile else []
        ) + future.available(pumps)
        water = node.initial_volume_hm3 - node.min_volume_hm3 + HM3_PER_M3S_HOUR * own.cumsum()
        water += sum(passed[above] + in_transit for above, in_transit in feeders[name].items())
        passed[name] = np.maximum.accumulate(np.maximum(water, 0))
        if not feeders[name]:  # what overflows is lost, unless a lake above could have held it back
            room = node.max_volume_hm3 - node.min_volume_hm3
            water = water - np.maximum.accumulate(np.maximum(water - room, 0))
        yield node, water


def _overflows(future: Future) -> Iterator[Shortage]:
    """Nodes with no spillway, whose own inflow is more than they can hold or pass."""
    case = future.case
    spilling = {plant.reservoir for plant in case.hydro}
    for node in case.reservoirs:
        name = node.reservoir
        if name in spilling or not node.inflow_profile:
            continue
        most_m3s = future.available(
            (row.pump, row.max_flow_m3s) for row in case.pumps if row.from_node == name
        )
        for channel in (row for row in case.channels if row.from_node == name):
            share, limit = future.share(channel.channel), channel.max_flow_m3s
            most_m3s += np.where(share > 0, MAX_NUMBER, 0) if limit is None else share * limit
        for row in (row for row in case.withdrawals if row.node == name):
            most_m3s += max(row.flow_m3s, row.flow_when_empty_m3s or 0.0) * future.factor(row.profile)
        room = node.max_volume_hm3 - node.min_volume_hm3
        gains = np.maximum(HM3_PER_M3S_HOUR * (future.profiles[node.inflow_profile] - most_m3s), -room)
        least = node.initial_volume_hm3 - node.min_volume_hm3 + gains.cumsum()
        least -= np.minimum.accumulate(np.minimum(least, 0))
        if (hour := _first(least > room + _TOLERANCE_HM3 * max(room, 0.01))) is not None:
            cause = (
                f"{shown(name)} overflows at {future.when(hour)}, when its outlets can pass only "
                f"{amount(most_m3s[hour])} m3/s, so there is no schedule; "
                "add a channel with no limit as a spillway"
            )
            yield "reservoirs", name, "inflow_profile", cause


def _islands(nodes: list[str], links: Iterable[tuple[str, str]]) -> Iterator[list[str]]:
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    seen = set()
    for start in nodes:
        if start not in seen:
            seen.add(start)
            island = [start]
            for node in island:
                fresh = [each for each in dict.fromkeys(neighbours[node]) if each not in seen]
                seen.update(fresh)
                island += fresh
            yield island


def _first(flags: Bools) -> int | None:
    return int(flags.argmax()) if flags.any() else None
