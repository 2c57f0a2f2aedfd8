"""Answers nominations on a network whose pipes hold gas, so that its hours stand or fall together."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.gas import GasNetwork
from headrace.errors import SolveError
from headrace.gas.purchases import needs_choosing
from headrace.linepack.network import PackedNetwork
from headrace.linepack.transient import NEGLIGIBLE_MMBTU, Delivery, Floor, deliver
from headrace.v1.gas_service_pb2 import CheckNominationsResponse, GasHour, GasLimit

_LEAST_RELIEF = 0.02  # less is the search's own noise, or only saves buying dearer gas


def check_packed(network: GasNetwork, withdrawal_mmbtu_h: Floats) -> CheckNominationsResponse:
    hours = len(withdrawal_mmbtu_h)
    net = PackedNetwork(network, lambda names: np.ones((hours, len(names))))
    pipes = [network.pipes[at] for at in net.packed]
    opening = np.array([pipe.initial_linepack_mmbtu for pipe in pipes], float)
    due = Floor(hours - 1, np.array([pipe.terminal_linepack_mmbtu for pipe in pipes], float))
    buying = needs_choosing(network)
    found = deliver(net, withdrawal_mmbtu_h, np.arange(hours) - 1, opening, [due], share=1e-6, buying=buying)
    if not found.lawful:
        raise SolveError(
            "no pressures and flows were found for these hours at any withdrawal. The pressure limits, the "
            "compressors' ratios and the wells' minimums may contradict each other"
        )
    state, response = found.trajectory, CheckNominationsResponse(deliverable=found.complete)
    held = state.pressure_bar @ net.holding
    by_link = net.link_flow_mmbtu_h(state), net.by_link(held)
    packing = net.by_link(np.diff(held, axis=0, prepend=state.opening_mmbtu[None]))
    links = [pipe.pipe for pipe in network.pipes] + [each.compressor for each in network.compressors]
    for row, shortfall in enumerate(found.shortfall_mmbtu_h):
        hour = response.hours.add(deliverable=bool(np.abs(shortfall).max() <= NEGLIGIBLE_MMBTU))
        for at, node in enumerate(network.nodes):
            hour.nodes.add(
                node=node.node,
                pressure_bar=state.pressure_bar[row, at],
                supply_mmbtu_h=state.supply_mmbtu_h[row, at],
            )
            if abs(shortfall[at]) > NEGLIGIBLE_MMBTU:
                hour.shortfalls.add(node=node.node, shortfall_mmbtu_h=shortfall[at])
        for link, flow, holds, packs in zip(links, *(each[row] for each in (*by_link, packing)), strict=True):
            hour.links.add(link=link, flow_mmbtu_h=flow, linepack_mmbtu=holds, packing_mmbtu_h=packs)
        if not hour.deliverable:
            _describe_limits(hour, net, found, row)
    for pipe, missed in zip(pipes, found.missed_mmbtu[0].tolist(), strict=True):
        if missed > NEGLIGIBLE_MMBTU:
            response.linepack_shortfalls.add(pipe=pipe.pipe, shortfall_mmbtu=missed)
    return response


def _describe_limits(hour: GasHour, net: PackedNetwork, found: Delivery, row: int) -> None:
    network = net.network
    nodes, stations = [each.node for each in network.nodes], [each.compressor for each in network.compressors]
    limits = {
        "min_pressure": (nodes, net.min_bar),
        "max_pressure": (nodes, net.max_bar),
        "min_supply": (nodes, net.least_supply_mmbtu_h[row]),
        "max_supply": (nodes, net.most_supply_mmbtu_h[row]),
        "min_ratio": (stations, net.min_ratio),
        "max_ratio": (stations, net.max_ratio),
        "max_flow": (stations, net.most_compressed_mmbtu_h[row]),
        "max_daily_supply": (
            [well.supply for well in network.supplies],
            np.array([well.max_daily_mmbtu for well in network.supplies], float),
        ),
    }
    for kind, (names, values) in limits.items():
        for at in np.flatnonzero(found.relief[kind][row] > _LEAST_RELIEF).tolist():
            number, relief = GasLimit.Kind.Value(f"KIND_{kind.upper()}"), found.relief[kind][row, at]
            hour.limits.add(kind=number, name=names[at], value=values[at], relief=relief)
