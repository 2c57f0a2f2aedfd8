"""Says what keeps an hour from being deliverable."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.case.gas import GasNetwork
from headrace.errors import SolveError
from headrace.gas.analysis import NetworkAnalysis
from headrace.gas.limits import Limit, LimitKind, listed
from headrace.gas.program import Projection
from headrace.gas.slp import PRICE_NOISE
from headrace.gas.system import USABLE_TOLERANCE

_NODES_SHOWN = 3


@dataclass(frozen=True, eq=False)
class Diagnosis:
    deliverable: bool
    # By node, the least change found: gas that it must do without or, if negative, take as well.
    shortfall_mmbtu_h: Floats
    limits: tuple[Limit, ...] = ()


def diagnose(analysis: NetworkAnalysis, withdrawal_mmbtu_h: Floats) -> Diagnosis:
    system = analysis.system
    asked = withdrawal_mmbtu_h / system.flow_unit_mmbtu_h
    attempt = analysis.search.attempt(asked[None], thorough=True)
    if attempt.error[0] <= USABLE_TOLERANCE:
        return Diagnosis(True, np.zeros(system.nodes))
    nearest, state = analysis.search.nearest(asked, attempt, analysis.relaxation)
    if state is not None:
        return Diagnosis(True, np.zeros(system.nodes))
    nearest = nearest or analysis.relaxation.project(asked)
    if nearest is None:
        raise SolveError("no withdrawal was found that this gas network can deliver")
    shortfall = np.round((asked - nearest.withdrawal) * system.flow_unit_mmbtu_h, 4) + 0.0
    return Diagnosis(False, shortfall, (*_flow_limits(nearest), *_pressure_limits(nearest)))


def in_words(network: GasNetwork, diagnosis: Diagnosis) -> str:
    """For an hour that is not deliverable."""
    shortfall = diagnosis.shortfall_mmbtu_h
    nodes = [node for node in np.argsort(-np.abs(shortfall))[:_NODES_SHOWN].tolist() if shortfall[node]]
    changes = " and ".join(
        f"{abs(shortfall[node]):,.6g} MMBtu/h {'less' if shortfall[node] > 0 else 'more'} is taken at "
        f"{network.nodes[node].node}"
        for node in nodes
    )
    changes += ", among other changes" * bool(np.count_nonzero(shortfall) > len(nodes))
    because = f", because of these limits: {listed(diagnosis.limits)}" * bool(diagnosis.limits)
    return f"the gas network cannot run unless {changes}{because}"


def _flow_limits(nearest: Projection) -> Iterator[Limit]:
    system = nearest.system
    names = [row.compressor for row in system.open_compressors]
    names += 2 * [names[station] for station in system.stations]
    names += [system.network.nodes[node].node for node in system.well_node]
    for column, name in enumerate(names, start=system.pipes.stop):
        cost, is_well = float(nearest.flow_cost[column]), column >= system.wells.start
        value = float(nearest.state.flow[column]) * system.flow_unit_mmbtu_h
        if cost < -PRICE_NOISE and system.max_flow[column] > 0:
            kind: LimitKind = "max_flow" if column < system.bypasses.start else "max_bypass"
            yield Limit("max_supply" if is_well else kind, name, value, -cost)
        elif cost > PRICE_NOISE and is_well:
            yield Limit("min_supply", name, value, cost)


def _pressure_limits(nearest: Projection) -> Iterator[Limit]:
    system = nearest.system
    unit, squared = system.flow_unit_mmbtu_h, nearest.state.squared / system.lift
    for node, cost in zip(system.network.nodes, (nearest.squared_cost * system.lift).tolist(), strict=True):
        if abs(cost) > PRICE_NOISE:
            bar = node.min_pressure_bar if cost > 0 else node.max_pressure_bar
            relief = abs(cost) * unit * 2 * bar / system.pressure_unit_bar**2
            yield Limit("min_pressure" if cost > 0 else "max_pressure", node.node, bar, relief)
    for (is_max, number), cost in np.ndenumerate(np.abs(nearest.ratio_cost).reshape(2, -1)):
        if cost > PRICE_NOISE and number not in system.stations[system.bypassed]:
            row = system.open_compressors[number]
            ratio = row.max_ratio if is_max else row.min_ratio
            relief = float(cost * unit * 2 * ratio * squared[system.inlet[number]])
            yield Limit("max_ratio" if is_max else "min_ratio", row.compressor, ratio, relief)
