"""The gas network, and the contracts on fuel."""

import numpy as np
from scipy.special import exprel

from headrace.arrays import Floats, Ints
from headrace.case.gas import GRAVITY_M_S2, GasContract
from headrace.case.model import Case
from headrace.case.settings import Horizon
from headrace.results.checks.linepack import held_mmbtu
from headrace.results.findings import GAS_MMBTU_H, PRESSURE_BAR, RELATIVE
from headrace.results.replay import Replay, column, gather, labels, positions


def end_values(replay: Replay, links: tuple[object, ...], by_node: Floats) -> tuple[Floats, Floats]:
    """An hours x nodes array at each link's from and to node."""
    tail, head = (positions(labels(links, end), replay.gas_nodes) for end in ("from_node", "to_node"))
    return by_node[:, tail], by_node[:, head]


def slope_factors(case: Case) -> tuple[Floats, Floats]:
    """By pipe, what multiplies the squared pressure at its from and to node in Weymouth's law.

    On an even slope, p_from² - e^s p_to² = (e^s - 1) / s x f|f| / C², where s = 2 g rise / sound speed².
    """
    height_m = {row.node: row.height_m for row in case.gas_nodes}
    rise_m = np.array([height_m[pipe.to_node] - height_m[pipe.from_node] for pipe in case.pipes], dtype=float)
    s = 2 * GRAVITY_M_S2 * rise_m / case.gas_properties.sound_speed_m_s**2
    return 1 / exprel(s), 1 / exprel(-s)


def compressed_mmbtu_h(replay: Replay) -> Floats:
    """What passes through each compressor itself, and not round it."""
    schedule = replay.schedule
    return (schedule.gas_link_flow_mmbtu_h - schedule.gas_link_bypass_mmbtu_h)[:, len(replay.case.pipes) :]


def check_gas_nodes(replay: Replay) -> None:
    case, schedule, names = replay.case, replay.schedule, replay.gas_nodes
    limits = (column(case.gas_nodes, "min_pressure_bar"), column(case.gas_nodes, "max_pressure_bar"))
    replay.within("pressure", names, "pressure_bar", schedule.gas_node_pressure_bar, limits, PRESSURE_BAR)
    supply, curtailed = schedule.gas_node_supply_mmbtu_h, schedule.gas_node_curtailed_mmbtu_h
    least = replay.wells_mmbtu_h("min_mmbtu_h")
    if not schedule.gas_supply_supply_mmbtu_h.size:  # or else each well answers for its own
        replay.waive("well_minimum", names, least - np.maximum(supply, 0), GAS_MMBTU_H)
    limits = (least * (not replay.waivers_allowed), replay.wells_mmbtu_h("max_mmbtu_h"))
    replay.within("gas supply", names, "supply_mmbtu_h", supply, limits, GAS_MMBTU_H)
    firm = replay.firm_gas_mmbtu_h
    replay.within(
        "gas curtailment", names, "curtailed_mmbtu_h", curtailed, (0, np.maximum(firm, 0)), GAS_MMBTU_H
    )
    replay.charge("gas_curtailment", curtailed, case.penalties.gas_curtailment_per_mmbtu)

    links, flow = case.pipes + case.compressors, schedule.gas_link_flow_mmbtu_h
    drawn = flow.copy()
    drawn[:, len(case.pipes) :] += compressed_mmbtu_h(replay) * column(case.compressors, "fuel_share")
    net = supply + curtailed - firm
    net += gather(flow, labels(links, "to_node"), names) - gather(drawn, labels(links, "from_node"), names)
    net -= gather(replay.fuel_mmbtu_h, labels(case.thermal, "gas_node"), names)
    net -= gather(schedule.gas_storage_injection_mmbtu_h, labels(case.gas_storage, "node"), names)
    if (interrupted := schedule.gas_load_interrupted_mmbtu_h).size:
        net -= gather(replay.interruptible_mmbtu_h - interrupted, labels(case.gas_loads, "node"), names)
    if case.packed_pipes:
        packing = np.diff(held_mmbtu(replay), axis=0)
        net -= sum(gather(packing, labels(case.pipes, end), names) for end in ("from_node", "to_node")) / 2
    replay.flag("gas balance", names, np.abs(net), GAS_MMBTU_H, "is out of balance by {} MMBtu/h")


def check_pipes(replay: Replay) -> None:
    pipes = replay.case.pipes
    names, flow = labels(pipes, "pipe"), replay.schedule.gas_link_flow_mmbtu_h[:, : len(pipes)]
    constant = column(pipes, "weymouth_mmbtu_h_per_bar") * replay.available_share(names)
    shut = constant == 0
    replay.flag("outage", names, np.abs(flow) * shut, GAS_MMBTU_H, "carries {} MMBtu/h while shut")
    inlet, outlet = end_values(replay, pipes, replay.schedule.gas_node_pressure_bar)
    at_inlet, at_outlet = slope_factors(replay.case)
    drop = at_inlet * inlet**2 - at_outlet * outlet**2
    error = np.abs(flow * np.abs(flow) / np.where(shut, 1, constant) ** 2 - drop) * ~shut
    tolerance = RELATIVE * column(replay.case.gas_nodes, "max_pressure_bar").max(initial=0) ** 2
    replay.flag("Weymouth", names, error, tolerance, "misses the pipe law by {} bar squared")


def check_compressors(replay: Replay) -> None:
    compressors = replay.case.compressors
    names = labels(compressors, "compressor")
    share, flow = replay.available_share(names), compressed_mmbtu_h(replay)
    limits = (0, column(compressors, "max_flow_mmbtu_h") * share)
    replay.within("compressor flow", names, "flow_mmbtu_h", flow, limits, GAS_MMBTU_H)
    inlet, outlet = end_values(replay, compressors, replay.schedule.gas_node_pressure_bar)
    beyond = np.maximum(
        inlet * column(compressors, "min_ratio") - outlet, outlet - inlet * column(compressors, "max_ratio")
    )
    cause = "outlet pressure is {} bar outside its ratios"
    most, apart = column(compressors, "bypass_mmbtu_h"), np.abs(outlet - inlet)
    stands_by = (most > 0) & (apart <= PRESSURE_BAR) & (flow <= GAS_MMBTU_H)
    replay.flag("compressor ratio", names, beyond * (share > 0) * ~stands_by, PRESSURE_BAR, cause)

    links, bypass = labels(replay.case.pipes, "pipe") + names, replay.schedule.gas_link_bypass_mmbtu_h
    most = np.append(np.zeros(len(replay.case.pipes)), most)
    replay.within("bypass", links, "bypass_mmbtu_h", bypass, (-most, most), GAS_MMBTU_H)
    is_open = np.abs(bypass[:, len(replay.case.pipes) :]) > GAS_MMBTU_H
    replay.flag("bypass", names, apart * is_open, PRESSURE_BAR, "is open between pressures {} bar apart")


def check_contracts(replay: Replay) -> None:
    """A window's overrun is named, and its shortfall paid for, in its last hour."""
    for contract in replay.case.gas_contracts:
        edges, burnt = burnt_by_window(replay, contract)
        hours, last_hours = np.diff(edges), edges[1:] - 1
        hours[0] += contract.earlier_h(replay.case.horizon.start)
        owed = contract.take_or_pay_mmbtu * (hours / 24 if contract.window == "day" else 1)
        replay.costs["take_or_pay"][last_hours] += contract.shortfall_price_per_mmbtu * np.maximum(
            owed - burnt, 0
        )
        if contract.max_mmbtu is not None:
            excess, tolerance = np.zeros((2, replay.hours, 1))
            excess[last_hours, 0], tolerance[last_hours, 0] = burnt - contract.max_mmbtu, GAS_MMBTU_H * hours
            # The tolerance grows with the window, and a schedule must not gain from it at a waiver's price.
            excess = replay.waive("fuel_cap", [contract.contract], excess, tolerance / 1000)
            cause = f"burns {{}} MMBtu too much in the {contract.window} that ends with this hour"
            replay.flag("gas contract", [contract.contract], excess, tolerance, cause)


def burnt_by_window(replay: Replay, contract: GasContract) -> tuple[Ints, Floats]:
    """The first hour of each window, then the horizon's length; and the fuel burnt in each window."""
    edges = _window_edges(replay.case.horizon, contract)
    members = positions(contract.units, labels(replay.case.thermal, "unit"))
    burnt = np.add.reduceat(replay.fuel_mmbtu_h[:, members].sum(axis=1), edges[:-1])
    burnt[0] += contract.initial_mmbtu
    return edges, burnt


def _window_edges(horizon: Horizon, contract: GasContract) -> Ints:
    inner = {
        "hour": range(horizon.hours),
        "day": range(-horizon.start.hour % 24, horizon.hours, 24),
        "period": horizon.boundaries,
        "horizon": (),
    }[contract.window]
    return np.unique([0, *inner, horizon.hours])
