"""Gas networks for tests, and checks of them that share no code with `headrace.gas`."""

import csv
import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from headrace.case.gas import Compressor, GasNetwork, GasNode, GasSupply, Pipe, WithdrawalLimit
from tests.support.needs import shared_data

MMBTU_H_PER_MM3_DAY = 1580.0


def network(nodes, pipes=(), compressors=(), wells=(), limits=()):
    """Tuples: (name, min, max); (from, to, constant); (from, to, ratios, flow, fuel); (node, min, max)."""
    return GasNetwork(
        nodes=tuple(GasNode(node=n, min_pressure_bar=low, max_pressure_bar=high) for n, low, high in nodes),
        pipes=tuple(
            Pipe(pipe=f"P{i}", from_node=a, to_node=b, weymouth_mmbtu_h_per_bar=constant)
            for i, (a, b, constant) in enumerate(pipes)
        ),
        compressors=tuple(
            Compressor(
                compressor=f"K{i}",
                from_node=a,
                to_node=b,
                min_ratio=low,
                max_ratio=high,
                max_flow_mmbtu_h=flow,
                fuel_share=fuel,
            )
            for i, (a, b, low, high, flow, fuel) in enumerate(compressors)
        ),
        supplies=tuple(
            GasSupply(supply=f"S{i}", node=n, min_mmbtu_h=low, max_mmbtu_h=high)
            for i, (n, low, high) in enumerate(wells)
        ),
        withdrawal_limits=tuple(
            WithdrawalLimit(node=n, min_mmbtu_h=low, max_mmbtu_h=high) for n, low, high in limits
        ),
    )


def belgian():
    """The network of De Wolf and Smeers (2000) and its demand, with wells enlarged so that pressure binds."""
    folder = shared_data("belgian-gas-20")
    rows, arcs = (
        list(csv.DictReader((folder / f).read_text().splitlines())) for f in ("nodes.csv", "arcs.csv")
    )
    nodes = [(row["node"], float(row["pmin_bar"]), float(row["pmax_bar"])) for row in rows]
    net_supply = {row["node"]: float(row["supply_max_mm3_day"]) * MMBTU_H_PER_MM3_DAY for row in rows}
    boosted = sorted({arc["to"] for arc in arcs if arc["compressor"] == "1"})
    nodes += [(f"{name} inlet", 0.0, 66.2) for name in boosted]
    pipes = [
        (
            arc["from"],
            arc["to"] + (" inlet" if arc["compressor"] == "1" else ""),
            float(arc["c2_derived"]) ** 0.5 * MMBTU_H_PER_MM3_DAY,
        )
        for arc in arcs
    ]
    compressors = [(f"{name} inlet", name, 1.0, 1.6, 80_000.0, 0.0) for name in boosted]
    wells = [(name, 0.0, 1.5 * most) for name, most in net_supply.items() if most > 0]
    demand = np.array([max(-net_supply.get(name, 0.0), 0.0) for name, _, _ in nodes])
    limits = [(name, 0.0, 2 * peak) for (name, _, _), peak in zip(nodes, demand, strict=True)]
    return network(nodes, pipes, compressors, wells, limits), demand


def looped():
    """Two loops fed from both ends, one end through a compressor; and a demand for it."""
    nodes = [("A", 40, 70), ("B", 30, 70), ("C", 30, 70), ("D", 35, 70), ("E", 30, 65), ("F", 20, 40)]
    pipes = [("A", "B", 90), ("C", "A", 60), ("B", "C", 40), ("B", "D", 50), ("D", "C", 70), ("E", "D", 30)]
    wells = [("A", 0, 20_000), ("F", 200, 1500)]
    limits = [(name, 0, 6000 if name in "BCD" else 0) for name, _, _ in nodes]
    return network(nodes, pipes, [("F", "E", 1.1, 1.8, 1400, 0.02)], wells, limits), np.array(
        [0, 1500, 1200, 2500, 0, 0.0]
    )


def random_network(rng, size):
    """A meshed network built round a state of it, so that the withdrawal returned is deliverable."""
    bar = rng.uniform(40, 60, size)
    names = [f"N{i}" for i in range(size)]
    ends = [(int(rng.integers(i)), i) for i in range(1, size)]
    ends += [tuple(rng.choice(size, 2, replace=False)) for _ in range(rng.integers(size // 3 + 2))]
    arriving, pipes, compressors = np.zeros(size), [], []
    for a, b in ends:
        if rng.random() < 0.2:
            a, b = sorted((a, b), key=bar.__getitem__)
            flow, fuel, ratio = rng.uniform(0, 3000), rng.choice([0, 0.02]), bar[b] / bar[a]
            ratios = max(1, ratio - rng.uniform(0, 0.3)), ratio + rng.uniform(0, 0.3)
            compressors.append((names[a], names[b], *ratios, flow * rng.uniform(1, 2), fuel))
            arriving[a] -= fuel * flow
        else:
            constant, drop = 10 ** rng.uniform(1.3, 2.7), bar[a] ** 2 - bar[b] ** 2
            flow = constant * np.sign(drop) * abs(drop) ** 0.5
            pipes.append((names[a], names[b], constant))
        arriving[a] -= flow
        arriving[b] += flow
    has_well = (arriving < 0) & (rng.random(size) < 0.85)  # the rest are stores
    wells = [
        (names[i], -arriving[i] * rng.choice([0, 0, 0.5]), -arriving[i] * rng.uniform(1, 2))
        for i in np.flatnonzero(has_well)
    ]
    withdrawal = np.where(has_well, 0.0, arriving)
    nodes = [(n, p - rng.uniform(0, 20), p + rng.uniform(0, 15)) for n, p in zip(names, bar, strict=True)]
    limits = [(n, min(2 * w, 0.0), max(2 * w, 0.0)) for n, w in zip(names, withdrawal, strict=True)]
    return network(nodes, pipes, compressors, wells, limits), withdrawal


def with_slopes_and_bypasses(rng, net, bypasses):
    """The withdrawal that `random_network` gave need no longer be deliverable."""
    nodes = tuple(replace(row, height_m=rng.uniform(0, 400)) for row in net.nodes)
    compressors = tuple(
        replace(row, bypass_mmbtu_h=rng.uniform(500, 4000) * (number < bypasses))
        for number, row in enumerate(net.compressors)
    )
    return replace(net, nodes=nodes, compressors=compressors)


def slope_terms(net, start, end):
    """What multiplies the squared pressure at each end of a pipe between these nodes."""
    s = 2 * 9.80665 * (net.nodes[end].height_m - net.nodes[start].height_m) / net.sound_speed_m_s**2
    length = math.expm1(s) / s if s else 1.0
    return 1 / length, math.exp(s) / length


def states_of(delivery):
    """Each hour's arguments for `residuals`."""
    flow, bypass = delivery.flow_mmbtu_h, delivery.bypass_mmbtu_h
    parts = delivery.pressure_bar, delivery.supply_mmbtu_h, flow, bypass if bypass.size else 0 * flow
    return list(zip(*parts, strict=True))


def residuals(net, withdrawal, bar, supply, flow, bypass=None):
    """One hour's equalities (zero when met) and inequalities (at most zero), in the audit's tolerances."""
    at = {row.node: i for i, row in enumerate(net.nodes)}
    top = max(row.max_pressure_bar for row in net.nodes)
    balance, laws, limits = supply - withdrawal, [], []
    bypass = 0 * flow if bypass is None else bypass
    for link, total, around in zip(net.pipes + net.compressors, flow, bypass, strict=True):
        a, b, carried = at[link.from_node], at[link.to_node], total - around
        balance[a] -= total + carried * getattr(link, "fuel_share", 0)
        balance[b] += total
        if isinstance(link, Compressor):
            limits += [-carried / 1e-3, (carried - link.max_flow_mmbtu_h) / 1e-3]
            is_open = link.bypass_mmbtu_h and (around or abs(bar[a] - bar[b]) < 0.005)
            if is_open:
                limits += [abs(bar[a] - bar[b]) / 0.01, (abs(around) - link.bypass_mmbtu_h) / 1e-3]
            else:
                assert not around
            if link.max_flow_mmbtu_h > 0 and (carried or not is_open):
                limits += [
                    (link.min_ratio * bar[a] - bar[b]) / 0.01,
                    (bar[b] - link.max_ratio * bar[a]) / 0.01,
                ]
        elif constant := link.weymouth_mmbtu_h_per_bar:
            on_a, on_b = slope_terms(net, a, b)
            drop = on_a * bar[a] ** 2 - on_b * bar[b] ** 2
            laws.append((carried * abs(carried) / constant**2 - drop) / (1e-4 * top**2))
        else:
            laws.append(carried / 1e-3)
    for row, pressure, supplied in zip(net.nodes, bar, supply, strict=True):
        limits += [(row.min_pressure_bar - pressure) / 0.01, (pressure - row.max_pressure_bar) / 0.01]
        limits.append((sum(w.min_mmbtu_h for w in net.supplies if w.node == row.node) - supplied) / 1e-3)
        limits.append((supplied - sum(w.max_mmbtu_h for w in net.supplies if w.node == row.node)) / 1e-3)
    return np.concatenate([balance / 0.1, laws]), np.array(limits)


def assert_sound(net, withdrawal, delivery):
    """Deliverable hours keep within half the audit's tolerances; every other one violates a cut for it."""
    cuts = delivery.cuts
    assert np.allclose(np.abs(cuts.weights).max(axis=1), 1)
    for hour, (asked, state) in enumerate(zip(withdrawal, states_of(delivery), strict=True)):
        if delivery.deliverable[hour]:
            equal, at_most = residuals(net, asked, *state)
            assert max(np.abs(equal).max(), at_most.max()) <= 0.5
            assert delivery.shortfall_mmbtu_h[hour] == 0
        else:
            applies = cuts.proven | (cuts.hour == hour)
            assert (cuts.weights @ asked - cuts.limit_mmbtu_h)[applies].max() > 0.01
            assert delivery.shortfall_mmbtu_h[hour] > 0


def largest_scale(net, demand):
    """The largest multiple of `demand` that SciPy's SLSQP can deliver, on the plain equations."""
    nodes, unit = len(net.nodes), demand.sum() / 4
    most = np.array([sum(w.max_mmbtu_h for w in net.supplies if w.node == n.node) for n in net.nodes])
    has_well = most > 0

    def parts(x):
        bar, supplied, flow = np.split(x[1:], [nodes, nodes + has_well.sum()])
        supply = np.zeros(nodes)
        supply[has_well] = supplied * unit
        return residuals(net, x[0] * demand, bar * 50, supply, flow * unit)

    links = len(net.pipes) + len(net.compressors)
    start = np.concatenate([[0.8], np.ones(nodes), most[has_well] / unit / 2, np.full(links, 0.3)])
    result = minimize(
        lambda x: -x[0],
        start,
        method="SLSQP",
        constraints=[
            {"type": "eq", "fun": lambda x: parts(x)[0] / 1e4},
            {"type": "ineq", "fun": lambda x: -parts(x)[1] / 1e5},
        ],
        options={"maxiter": 300, "ftol": 1e-9},
    )
    equal, at_most = parts(result.x)
    assert max(np.abs(equal).max(), at_most.max()) < 0.1, result.message
    return result.x[0]
