"""Places futures in a space where distance reflects how differently they stress the system.

Futures differ in a few kinds of stress: power load, gas load, inflow, lost generation and so on. Within
a kind, sources count by their size. Each kind is scaled to the same spread, and enters twice: as its total
over the horizon, and as its course in time. Without the totals, a space of hundreds of dimensions would
make the calmest draws look central to all others, and reduction would keep only those.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.model import Case
from headrace.case.routes import mw_per_m3s_below
from headrace.scenarios.outages import Spells

_COURSE_WEIGHT = 0.5  # of a kind's course in time, against its total


def describe(
    case: Case,
    probability: Floats,
    edges: Ints,
    profile_sums: Mapping[str, Floats],
    outages: Mapping[str, Spells],
) -> Floats:
    """A row for each future. `profile_sums` are futures x blocks of hours, the blocks cut at `edges`."""
    futures = len(probability)
    kinds: dict[str, list[Floats]] = defaultdict(list)
    uses = _profile_sizes(case)
    for name, sums in profile_sums.items():
        for kind, size in uses.get(name, {f"profile {name}": 1.0}).items():
            kinds[kind].append(size * sums)
    sizes = _component_sizes(case)
    lost: dict[str, Floats] = defaultdict(lambda: np.zeros((futures, len(edges) - 1)))
    for name, spells in outages.items():
        kind, size = sizes[name]
        hours_out = np.diff(np.clip(edges, spells.start[:, None], spells.stop[:, None]))
        np.add.at(lost[kind], spells.sample, size * spells.lost_share[:, None] * hours_out)
    columns = [np.zeros((futures, 1))]
    for course in (*map(np.hstack, kinds.values()), *lost.values()):
        columns.append(_unit_spread(course.sum(axis=1, keepdims=True), probability))
        columns.append(_COURSE_WEIGHT * _unit_spread(course, probability))
    return np.hstack(columns)


def _unit_spread(values: Floats, probability: Floats) -> Floats:
    centred = values - probability @ values
    spread = np.sqrt(probability @ (centred**2).sum(axis=1))
    return centred / spread if spread > 1e-9 * np.abs(values).max() else np.zeros_like(values)


def _profile_sizes(case: Case) -> dict[str, dict[str, float]]:
    """For each profile, the size of what follows it, by kind."""
    sizes: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for load in case.loads:
        sizes[load.profile]["load"] += load.peak_mw
    for gas_load in case.gas_loads:
        sizes[gas_load.profile]["gas load"] += gas_load.peak_mmbtu_h
    for renewable in case.renewables:
        sizes[renewable.profile]["renewables"] += renewable.capacity_mw
    max_mw = {unit.unit: unit.max_mw for unit in case.thermal}
    for fuel in case.fuels if case.uncertainty.fuel_price_sigma else ():
        if fuel.fuel_price_profile:
            sizes[fuel.fuel_price_profile]["fuel price"] += abs(fuel.fuel_price_per_mmbtu) * max_mw[fuel.unit]
    for well in case.gas_supplies if case.uncertainty.fuel_price_sigma else ():
        if well.price_profile:
            sizes[well.price_profile]["well price"] += well.price_per_mmbtu * well.max_mmbtu_h
    worth = mw_per_m3s_below(case)
    for node in case.water_nodes:
        if node.inflow_profile:
            sizes[node.inflow_profile]["inflow"] += worth[node.reservoir]
    components = _component_sizes(case)
    for row in case.availability:
        if row.profile:
            kind, size = components[row.component]
            sizes[row.profile][f"available {kind}"] += size
    return sizes


def _component_sizes(case: Case) -> dict[str, tuple[str, float]]:
    """The kind and size of everything that an outage can name."""
    widest_mw = max((line.limit_mw or 0.0 for line in case.lines), default=0.0) or 1.0
    widest_m3s = max((row.max_flow_m3s or 0.0 for row in case.channels), default=0.0) or 1.0
    return {
        **{row.channel: ("waterways", row.max_flow_m3s or widest_m3s) for row in case.channels},
        **{row.pump: ("waterways", row.max_flow_m3s) for row in case.pumps},
        **{row.pipe: ("pipes", row.weymouth_mmbtu_h_per_bar) for row in case.pipes},
        **{row.compressor: ("gas supply", row.max_flow_mmbtu_h) for row in case.compressors},
        **{row.supply: ("gas supply", row.max_mmbtu_h) for row in case.gas_supplies},
        **{row.unit: ("generation", row.max_mw) for row in case.thermal},
        **{row.unit: ("generation", row.max_mw) for row in case.hydro},
        **{row.unit: ("generation", row.capacity_mw) for row in case.renewables},
        **{row.unit: ("generation", row.max_discharge_mw) for row in case.storage},
        **{row.line: ("grid", row.limit_mw or widest_mw) for row in case.lines},
        **{row.link: ("grid", max(row.limit_mw, row.reverse_limit_mw or 0.0)) for row in case.dc_links},
    }
