"""Whether a thermal unit could have had more fuel in an hour, given its contracts, stock and pipes."""

import numpy as np

from headrace.arrays import Floats
from headrace.results.checks.constraints import constrained
from headrace.results.checks.fuel_stores import fastest_withdrawal_mmbtu_h
from headrace.results.checks.gas import burnt_by_window, slope_factors
from headrace.results.checks.wells import hourly_limits, left_in_day_mmbtu
from headrace.results.findings import PRESSURE_BAR
from headrace.results.replay import Replay, column, gather, labels, positions
from headrace.results.shortage.spare import never_needed


class SpareFuel:
    def __init__(self, replay: Replay) -> None:
        self._replay, self._gas = replay, _SpareGas(replay)
        contracts = [contract for contract in replay.case.gas_contracts if contract.max_mmbtu is not None]
        stocks, schedule = replay.case.fuel_stocks, replay.schedule
        self._caps = [each.units for each in contracts] + [each.units for each in stocks]
        self._stocks = [None] * len(contracts) + [each.stock for each in stocks]
        level, refused = schedule.fuel_stock_level_mmbtu, schedule.fuel_stock_refused_mmbtu_h
        in_stock = never_needed(level, 0.0, column(stocks, "terminal_mmbtu"), refused)
        self._unburnt_mmbtu = np.hstack([np.zeros((replay.hours, len(contracts))), np.maximum(in_stock, 0)])
        for index, contract in enumerate(contracts):
            edges, burnt = burnt_by_window(replay, contract)
            self._unburnt_mmbtu[:, index] = np.repeat((contract.max_mmbtu or 0) - burnt, np.diff(edges))

    def first_without(self, hour: int, change_mw: Floats) -> int | None:
        """The first thermal unit that cannot have the fuel to rise, even with what others give up."""
        replay, room_mmbtu = self._replay, self._unburnt_mmbtu[hour].copy()
        self._gas.open(hour)
        moved = np.flatnonzero(change_mw[: len(replay.case.thermal)])
        for index in moved[np.argsort(change_mw[moved])].tolist():
            unit, output_mw = replay.case.thermal[index], replay.schedule.thermal_output_mw[hour, index]
            burnt = np.interp(output_mw + change_mw[index], *replay.fuel_curves[index])
            more_mmbtu = float(burnt - replay.heat_mmbtu_h[hour, index])
            more_mmbtu -= self._on_second_fuel(hour, index, more_mmbtu, room_mmbtu)
            capped = np.array([unit.unit in units for units in self._caps], bool)
            room_mmbtu[capped] -= more_mmbtu
            delivered = not unit.gas_node or self._gas.take(replay.gas_nodes.index(unit.gas_node), more_mmbtu)
            if change_mw[index] > 0 and (not delivered or (room_mmbtu[capped] < 0).any()):
                return int(index)
        return None

    def _on_second_fuel(self, hour: int, unit: int, more_mmbtu: float, room_mmbtu: Floats) -> float:
        """The part of a change in heat that falls on the unit's second fuel. Takes it from `room_mmbtu`."""
        replay = self._replay
        for at in np.flatnonzero(replay.dual_fuel_units == unit).tolist():
            row, heat_mmbtu = replay.case.dual_fuel[at], replay.heat_mmbtu_h[hour, unit]
            replaced = heat_mmbtu - replay.fuel_mmbtu_h[hour, unit]
            tank = np.array([row.stock is not None and row.stock == name for name in self._stocks], bool)
            in_tank = room_mmbtu[tank].min(initial=np.inf) / row.heat_rate_ratio
            change = min(max(more_mmbtu, 0), row.max_share * (heat_mmbtu + more_mmbtu) - replaced, in_tank)
            room_mmbtu[tank] -= change * row.heat_rate_ratio
            return float(change)
        return 0.0


class _SpareGas:
    """Draws on the nearest wells and stores that have gas to spare, each along one shortest path."""

    def __init__(self, replay: Replay) -> None:
        case, schedule, nodes = replay.case, replay.schedule, replay.gas_nodes
        links, stores, self._pipes = case.pipes + case.compressors, case.gas_storage, len(case.pipes)
        self._schedule = schedule
        self._tail, self._head = (positions(labels(links, end), nodes) for end in ("from_node", "to_node"))
        self._shares = replay.available_share(
            labels(case.pipes, "pipe") + labels(case.compressors, "compressor")
        )
        self._weymouth = column(case.pipes, "weymouth_mmbtu_h_per_bar")
        # More flow through an electric drive would take power, of which there may be none to spare.
        self._largest_flow = column(case.compressors, "max_flow_mmbtu_h") * (
            column(case.compressors, "mw_per_mmbtu_h") == 0
        )
        at_tail, at_head = slope_factors(case)
        self._at_tail = np.append(at_tail, column(case.compressors, "max_ratio") ** 2)
        self._at_head = np.append(at_head, np.ones(len(case.compressors)))
        self._floor = np.maximum(column(case.gas_nodes, "min_pressure_bar") - PRESSURE_BAR, 0) ** 2
        self._ceiling = column(case.gas_nodes, "max_pressure_bar") ** 2

        unneeded = schedule.gas_storage_level_mmbtu.copy()
        unneeded[-1] -= column(stores, "terminal_mmbtu")
        level, injection = schedule.gas_storage_level_mmbtu, schedule.gas_storage_injection_mmbtu_h
        # Gas that keeps a later withdrawal within its limit is needed too.
        most = column(stores, "max_withdrawal_mmbtu_h")
        least = column(stores, "empty_withdrawal_mmbtu_h", most)
        per_mmbtu_h = column(stores, "full_rate_mmbtu", column(stores, "max_mmbtu")) / np.maximum(
            most - least, 1e-9
        )
        unneeded = np.minimum(
            unneeded, level - np.maximum(-injection - least, 0) * per_mmbtu_h * (least < most)
        )
        unneeded = np.maximum(np.minimum.accumulate(unneeded[::-1])[::-1], 0)
        swing = fastest_withdrawal_mmbtu_h(replay, level - np.minimum(unneeded, most)) + injection
        stored = np.maximum(np.minimum(unneeded * column(stores, "withdrawal_efficiency"), swing), 0)
        self._unused = replay.wells_mmbtu_h("max_mmbtu_h") - schedule.gas_node_supply_mmbtu_h
        if (supply := schedule.gas_supply_supply_mmbtu_h).size:
            room = np.minimum(hourly_limits(replay)[1] - supply, left_in_day_mmbtu(replay))
            room *= ~constrained(replay, "gas_supplies")
            self._unused = gather(room, labels(case.gas_supplies, "node"), nodes)
        self._unused += gather(stored, labels(stores, "node"), nodes)

    def open(self, hour: int) -> None:
        self._share = self._shares[hour]
        self._bypassed = self._schedule.gas_link_bypass_mmbtu_h[hour] != 0
        self._spare, self._flow = self._unused[hour], self._schedule.gas_link_flow_mmbtu_h[hour]

    def take(self, node: int, wanted: float) -> bool:
        """A negative amount is left at the node, for others to draw on."""
        spare, flow = self._spare.copy(), self._flow
        spare[node] -= min(wanted, 0)
        paths, reached = {node: np.zeros(len(flow))}, [node]  # from each node: +1 along a link, -1 against it
        for place in reached:
            if (drawn := min(wanted, spare[place])) > 0 and self._holds(flow + drawn * paths[place]):
                flow, wanted = flow + drawn * paths[place], wanted - drawn
                spare[place] -= drawn
            if wanted <= 0:
                self._spare, self._flow = spare, flow
                return True
            for way, near, far in (1, self._head, self._tail), (-1, self._tail[: self._pipes], self._head):
                for link in np.flatnonzero(near == place).tolist():
                    if (
                        self._share[link] > 0
                        and not self._bypassed[link]
                        and (other := int(far[link])) not in paths
                    ):
                        paths[other] = paths[place] + way * (np.arange(len(flow)) == link)
                        reached.append(other)
        return False

    def _holds(self, flow: Floats) -> bool:
        """Whether compressors keep their limits, and the highest pressures along these flows their floors."""
        pipes, working = self._pipes, (self._share > 0) | self._bypassed
        added = flow[pipes:] > self._flow[pipes:]
        if (added & (flow[pipes:] > self._share[pipes:] * self._largest_flow)).any():
            return False
        drop, backward = np.zeros(len(flow)), (flow < 0) & ((np.arange(len(flow)) < pipes) | self._bypassed)
        drop[:pipes] = (flow[:pipes] / (self._weymouth * np.where(working, self._share, 1)[:pipes])) ** 2
        inlet, outlet = np.where(backward, self._head, self._tail), np.where(backward, self._tail, self._head)
        at_tail = np.where(self._bypassed, 1.0, self._at_tail)
        at_inlet, at_outlet = (
            np.where(backward, self._at_head, at_tail),
            np.where(backward, at_tail, self._at_head),
        )
        squared = self._ceiling.copy()
        for _ in squared:
            before = squared.copy()
            np.minimum.at(squared, outlet[working], ((at_inlet * squared[inlet] - drop) / at_outlet)[working])
            if (squared == before).all():
                break
        return bool((squared >= self._floor).all())
