"""How far pressures and flows can range in any hour. Envelopes are only as tight as these ranges."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from headrace.arrays import Floats
from headrace.linepack.envelopes import Envelopes
from headrace.linepack.network import PackedNetwork

_COARSE, _FINE = 4, 14  # samples along an envelope's edge
_MARGIN = 1e-5  # of the highest pressure, or of the unit of flow; covers the solver's tolerance
_WORTHWHILE = 0.03  # the share of some range that a round must take off for another to follow
_MOST_ROUNDS, _MOST_CORRIDOR_ROUNDS = 5, 200


@dataclass(frozen=True, eq=False)
class Ranges:
    """The least in row 0, and the most in row 1."""

    pressure_bar: Floats
    flow_mmbtu_h: Floats
    envelopes: Envelopes


def find_ranges(net: PackedNetwork, hour: int, given_mmbtu_h: Floats, *, narrow: bool = True) -> Ranges:
    """For all hours with this hour's pipes and compressors, whatever the pipes held before.

    `given_mmbtu_h` is the least and the most that each node's wells, less its withdrawal, can be.
    """
    pressure = np.array([net.min_bar, net.max_bar])
    flow = np.array(net.flow_range_mmbtu_h)[:, hour]
    rounds = np.clip(_MOST_CORRIDOR_ROUNDS // max(len(net.tail), 1), 1, _MOST_ROUNDS)
    for _ in range(rounds * narrow):
        before = np.hstack([pressure, flow])
        after = _narrowed(net, hour, given_mmbtu_h, pressure, flow)
        pressure, flow = np.split(after, [len(net.min_bar)], axis=1)
        if (np.ptp(after, axis=0) >= (1 - _WORTHWHILE) * np.ptp(before, axis=0)).all():
            break
    return Ranges(pressure, flow, _envelopes(net, hour, pressure, flow, _FINE))


def _envelopes(net: PackedNetwork, hour: int, pressure: Floats, flow: Floats, samples: int) -> Envelopes:
    tail, head = pressure[:, net.tail] * net.at_tail, pressure[:, net.head] * net.at_head
    low, high = np.stack([tail, head, flow * net.bar_per_flow[hour]], axis=-1)
    return Envelopes(low, high, samples)


def _narrowed(net: PackedNetwork, hour: int, given: Floats, pressure: Floats, flow: Floats) -> Floats:
    """Columns: pressures, flows, compressors' flows, and what each pipe held an hour before."""
    nodes, corridors = len(net.min_bar), len(net.tail)
    unit = max(float(np.abs(given[np.isfinite(given)]).max(initial=0.0)) / 10, 1.0)
    scale = np.append(np.ones(nodes), np.full(corridors, unit))
    stations = np.array([0 * net.min_ratio, net.most_compressed_mmbtu_h[hour]])
    limits = np.hstack([pressure, np.hstack([flow, stations, [net.least_mmbtu, net.most_mmbtu]]) / unit])
    width = limits.shape[1]
    balance = np.vstack([-net.holding @ net.drawn / unit, net.piped, net.compressed, net.drawn]).T
    node, running = np.eye(nodes, width), stations[1] > 0
    inlet, outlet = node[net.inlet], node[net.outlet]
    ratios = np.vstack(
        [
            (outlet - net.min_ratio[:, None] * inlet)[running],
            (net.max_ratio[:, None] * inlet - outlet)[running],
        ]
    )
    normals, least = _envelopes(net, hour, pressure, flow, _COARSE).planes
    corridor = np.nonzero(net.is_open[hour][:, None] & np.ones(least.shape, bool))[0]
    stretch = np.column_stack([net.at_tail, net.at_head, net.bar_per_flow[hour] * unit])[corridor]
    columns = np.column_stack([net.tail, net.head, nodes + np.arange(corridors)])[corridor]
    values, least = normals[net.is_open[hour]].reshape(-1, 3) * stretch, least[net.is_open[hour]].ravel()
    # HiGHS drops what is tiny, so the most that such a term could be is allowed for.
    tiny = np.abs(values) < 1e-8
    least = least - (np.abs(values) * tiny * np.abs(limits).max(axis=0)[columns]).sum(axis=1)
    planes = sparse.csr_array(
        ((values * ~tiny).ravel(), columns.ravel(), 3 * np.arange(len(corridor) + 1)), (len(corridor), width)
    )
    matrix = sparse.vstack([sparse.csr_array(np.vstack([balance, ratios])), planes], format="csr")
    lower = np.concatenate([-given[1] / unit, np.zeros(len(ratios)), least])
    upper = np.append(-given[0] / unit, np.full(len(ratios) + len(least), np.inf))

    highs = highspy.Highs()
    for name, value in ("output_flag", False), ("presolve", "off"), ("simplex_strategy", 4), ("threads", 1):
        highs.setOptionValue(name, value)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    highs.addVars(width, limits[0], limits[1])
    highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    found = limits[:, : len(scale)].copy()
    margin = _MARGIN * np.append(np.full(nodes, net.top_bar), np.full(corridors, 10.0))
    reached = np.zeros(found.shape, bool)  # a limit that some solution touches cannot be moved
    for column, side in np.ndindex(len(scale), 2):
        if reached[side, column]:
            continue
        highs.changeColCost(column, 1 - 2 * side)
        if highs.run() == highspy.HighsStatus.kError:  # it first ran with another number of threads
            highs.setOptionValue("threads", 0)
            highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            x = np.array(highs.getSolution().col_value[: len(scale)])
            found[side, column] = np.clip(x[column] + (2 * side - 1) * margin[column], *limits[:, column])
            reached |= np.abs(x - limits[:, : len(scale)]) < margin
        highs.changeColCost(column, 0.0)
    return found * scale
