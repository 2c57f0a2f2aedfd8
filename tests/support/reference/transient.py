"""Networks with linepack, and their least cost by SciPy's SLSQP on the exact equations."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from scipy.optimize import minimize

from headrace.case.gas import GasLoad
from headrace.case.model import Case
from headrace.case.power import Bus, Load, SheddingContract, ThermalUnit
from headrace.case.settings import Horizon, Penalties
from tests.support.gas_networks import random_network

HEAT_RATE, OIL_PER_MWH, CURTAILMENT = 8.0, 150.0, 60.0


class Equations:
    """A network's rules, written out link by link."""

    def __init__(self, network):
        self.network, self.at = network, {row.node: at for at, row in enumerate(network.nodes)}

    def ends(self, link, bar):
        return bar[:, self.at[link.from_node]], bar[:, self.at[link.to_node]]

    def held(self, bar):
        return np.array([p.linepack_mmbtu_per_bar * sum(self.ends(p, bar)) / 2 for p in self.network.pipes]).T

    def drops(self, bar):
        return np.array([a**2 - b**2 for a, b in (self.ends(pipe, bar) for pipe in self.network.pipes)]).T

    def brought(self, bar, flow, opening):
        """What the links leave at each node. `flow` has the pipes, then the compressors."""
        net, pipes = np.zeros(bar.shape), self.network.pipes
        packing = np.diff(self.held(bar), axis=0, prepend=opening[None])
        for at, pipe in enumerate(pipes):
            net[:, self.at[pipe.from_node]] -= flow[:, at] + packing[:, at] / 2
            net[:, self.at[pipe.to_node]] += flow[:, at] - packing[:, at] / 2
        for at, row in enumerate(self.network.compressors, len(pipes)):
            net[:, self.at[row.from_node]] -= flow[:, at] * (1 + row.fuel_share)
            net[:, self.at[row.to_node]] += flow[:, at]
        return net

    def ratio_room(self, bar):
        room = [np.ones(len(bar))]
        for row in self.network.compressors:
            inlet, outlet = self.ends(row, bar)
            room += [outlet - row.min_ratio * inlet, row.max_ratio * inlet - outlet]
        return np.array(room)


def packed_network(rng, size):
    """A meshed network, and a withdrawal that it can deliver in a steady state."""
    network, withdrawal = random_network(rng, size)
    pipes = tuple(
        replace(
            pipe, linepack_mmbtu_per_bar=pipe.weymouth_mmbtu_h_per_bar * rng.uniform(0.3, 3) * (at % 4 < 3)
        )
        for at, pipe in enumerate(network.pipes)
    )
    return replace(network, pipes=pipes, withdrawal_limits=()), withdrawal


def peaking_case(seed, size=5, hours=6, period=6):
    """Stations that have no minimum, on a network too small for their peak. Oil makes up the rest."""
    rng = np.random.default_rng(seed)
    network, withdrawal = packed_network(rng, size)
    if not any(pipe.linepack_mmbtu_per_bar for pipe in network.pipes) or withdrawal.min() < 0:
        return peaking_case(seed + 1000, size, hours, period)
    taking = [(row.node, amount) for row, amount in zip(network.nodes, withdrawal, strict=True) if amount > 0]
    free = {"bus": "B", "min_mw": 0.0, "heat_rate_mmbtu_per_mwh": HEAT_RATE}
    usual_mw = withdrawal.sum() / 2 / HEAT_RATE
    return Case(
        name="peaking",
        horizon=Horizon(start=datetime(2030, 1, 1), hours=hours, period=period, first_stage_periods=hours),
        penalties=Penalties(gas_curtailment_per_mmbtu=CURTAILMENT),
        profiles={"load": rng.permutation(np.geomspace(0.4, 6, hours)), "gas": rng.uniform(0.9, 1.1, hours)},
        buses=(Bus(bus="B"),),
        loads=(Load(load="L", bus="B", peak_mw=usual_mw, profile="load"),),
        shedding=(SheddingContract(contract="oil", share=1.0, price_per_mwh=OIL_PER_MWH),),
        thermal=tuple(
            ThermalUnit(
                unit=f"G{node}",
                gas_node=node,
                max_mw=3 * amount / HEAT_RATE,
                fuel_price_per_mmbtu=rng.uniform(2, 6),
                **free,
            )
            for node, amount in taking
        ),
        gas_nodes=network.nodes,
        pipes=network.pipes,
        compressors=network.compressors,
        gas_supplies=tuple(
            replace(well, min_mmbtu_h=0.0, price_per_mmbtu=rng.uniform(0, 3) * (seed % 2))
            for well in network.supplies
        ),
        gas_loads=tuple(
            GasLoad(load=f"R{n}", node=n, peak_mmbtu_h=amount / 2, profile="gas") for n, amount in taking
        ),
    )


def least_cost(case, starts=3):
    """Of a `peaking_case`: the best of some local optima."""
    net, hours, pipes = Equations(case.gas_network), case.horizon.hours, case.pipes
    unit, top = max(load.peak_mmbtu_h for load in case.gas_loads), 70.0
    firm = np.outer(case.profiles["gas"], [load.peak_mmbtu_h for load in case.gas_loads])
    load_mw, constant = (
        case.profiles["load"] * case.loads[0].peak_mw,
        [p.weymouth_mmbtu_h_per_bar for p in pipes],
    )
    bar = np.array([[(row.min_pressure_bar, row.max_pressure_bar) for row in case.gas_nodes]]).T[:, :, 0]
    most = [
        [row.max_flow_mmbtu_h for row in case.compressors],
        [well.max_mmbtu_h for well in case.gas_supplies],
        [row.max_mw * HEAT_RATE for row in case.thermal],
        firm,
    ]
    limits = [(*bar, top), (-top * np.array(constant), top * np.array(constant), unit)]
    limits += [(0.0, each, unit) for each in most]
    shapes = [(hours, np.shape(high)[-1]) for _, high, _ in limits] + [(1, len(pipes))]
    limits.append((*net.held(bar), unit))
    low, high, scale = (
        np.concatenate(
            [np.broadcast_to(limit[side], shape).ravel() for limit, shape in zip(limits, shapes, strict=True)]
        )
        for side in range(3)
    )
    node = np.eye(len(case.gas_nodes))
    at_well, at_unit, at_load = (
        node[[net.at[getattr(row, key)] for row in rows]]
        for rows, key in ((case.gas_supplies, "node"), (case.thermal, "gas_node"), (case.gas_loads, "node"))
    )

    def parts(x):
        pieces = np.split(x * scale, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]

    def cost(x):
        *_, supply, burnt, curtailed, _ = parts(x)
        total = (supply @ [well.price_per_mmbtu for well in case.gas_supplies]).sum()
        total += (burnt @ [row.fuel_price_per_mmbtu for row in case.thermal]).sum()
        return total + CURTAILMENT * curtailed.sum() + OIL_PER_MWH * (load_mw.sum() - burnt.sum() / HEAT_RATE)

    def balance(x):
        bar, flow, compressed, supply, burnt, curtailed, opening = parts(x)
        brought = net.brought(bar, np.hstack([flow, compressed]), opening[0])
        return (brought + supply @ at_well - burnt @ at_unit - (firm - curtailed) @ at_load).ravel() / unit

    def room(x):
        bar, *_, burnt, _, opening = parts(x)
        left = (net.held(bar)[-1] - opening[0]) / unit, (load_mw * HEAT_RATE - burnt.sum(axis=1)) / unit
        return np.concatenate([net.ratio_room(bar).ravel() / top, *left])

    def law(x):
        bar, flow, *_ = parts(x)
        return ((net.drops(bar) - flow * np.abs(flow) / np.square(constant)) / top**2).ravel()

    def linear(function):
        """The same function as a matrix, which is far quicker, with its Jacobian."""
        offset = function(np.zeros(len(low)))
        matrix = np.array([function(each) - offset for each in np.eye(len(low))]).T
        return {"fun": lambda x: matrix @ x + offset, "jac": lambda _: matrix}

    by_square = linear(lambda squares: law(np.sqrt(squares)))["jac"](None)
    rules = [{"type": "eq", **linear(balance)}, {"type": "ineq", **linear(room)}]
    rules += [{"type": "eq", "fun": law, "jac": lambda x: by_square * 2 * np.maximum(np.abs(x), 1e-6)}]
    objective, rng, best = linear(lambda x: cost(x) / (10 * unit)), np.random.default_rng(0), np.inf
    for _ in range(starts):
        found = minimize(
            x0=(low + rng.uniform(0.35, 0.65, len(low)) * (high - low)) / scale,
            bounds=np.column_stack([low, high]) / scale[:, None],
            constraints=rules,
            method="SLSQP",
            options={"maxiter": 150, "ftol": 1e-8},
            **objective,
        )
        if max(np.abs(balance(found.x)).max(), np.abs(law(found.x)).max(), -room(found.x).min()) < 1e-7:
            best = min(best, cost(found.x))
    return best
