"""Groups similar hours into load blocks."""

import heapq
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.contracts.scuc import Stretch
from headrace.scuc.inputs.hours import Hours, Steps, chronological
from headrace.scuc.inputs.must_run import must_run_status
from headrace.scuc.inputs.system import System, values

_DERATE_LEVELS = 10


def load_blocks(system: System, stretches: Sequence[Stretch], refined: Collection[int] = ()) -> Hours:
    """Cuts a chain of stretches into steps, and each step's hours into blocks.

    `refined` numbers the steps that are to be cut finer.
    """
    fine = chronological(stretches, system.case)
    features, emphasis = _stress(system, fine)
    spans = [
        span
        for index, stretch in enumerate(stretches)
        for span in np.array_split(np.flatnonzero(fine.stretch == index), steps_in(system, stretch))
    ]
    # Each junction ties a step's blocks together, which costs the simplex method about as much as two units.
    count = _block_count(system, 2 * int((system.river.span_hm3 == 0).sum()))
    if not stores_fuel_for_peaks(system.case):
        return _average(system, fine, [_cluster(features, emphasis, [span], count) for span in spans])

    tuning, by_step = system.tuning.load_blocks, []
    gas_stress, network_state = _gas_stress(system, fine, features)
    for number, span in enumerate(spans):
        parts, blocks = [span], count
        if number in refined:
            parts = np.array_split(span, math.ceil(len(span) / refined_step_h(system)))
            blocks = max(
                math.ceil(count * tuning.refined_block_growth / len(parts)), tuning.fewest_refined_blocks
            )
            level = (gas_stress[span] - gas_stress[span].min()) / max(np.ptp(gas_stress[span]), 1.0)
            emphasis[span] = np.exp(tuning.tight_emphasis * level)
        for part in parts:
            by_step.append(_cluster(features, emphasis, _gas_groups(part, gas_stress, network_state), blocks))
    return _average(system, fine, by_step)


def stores_fuel_for_peaks(case: Case) -> bool:
    """Such a store earns its keep in a few hours, which the blocks must then not average away."""
    return bool(case.gas_storage) or any(row.stock for row in case.dual_fuel)


def _gas_stress(system: System, hours: Hours, features: Floats) -> tuple[Floats, Ints]:
    """By hour: the demand for power and for firm gas together, in MW; and the network's state, numbered."""
    case = system.case
    parts = [*(p.pipe for p in case.pipes), *(c.compressor for c in case.compressors)]
    shares = hours.available([*parts, *(well.supply for well in case.gas_supplies)])
    # A derate that follows a profile would otherwise make each hour a state of its own.
    levels = np.floor(shares[:, (shares < 1).any(axis=0)] * _DERATE_LEVELS)
    state = (
        np.unique(levels, axis=0, return_inverse=True)[1].ravel()
        if levels.size
        else np.zeros(len(hours), int)
    )
    return features[:, 0] + features[:, 1], state


def _gas_groups(span: Ints, stress: Floats, network_state: Ints) -> list[Ints]:
    """The hours in each state of the gas network, with the hardest of them set apart."""
    groups = []
    for state in np.unique(network_state[span]):
        hours = span[network_state[span] == state]
        hardest = stress[hours] == stress[hours].max()
        groups += [hours[hardest], hours[~hardest]]
    return [group for group in groups if len(group)]


def refined_step_h(system: System) -> float:
    """Within a step, blocks know no order, and so a store no limit on its level."""
    tuning, stores = system.tuning.load_blocks, system.case.gas_storage
    cycle_h = [
        store.max_mmbtu * (1 / store.max_injection_mmbtu_h + 1 / store.max_withdrawal_mmbtu_h)
        for store in stores
        if store.max_mmbtu and store.max_injection_mmbtu_h and store.max_withdrawal_mmbtu_h
    ]
    return float(np.clip(min(cycle_h, default=np.inf) / 4, tuning.shortest_step_h, tuning.refined_step_h))


def relaxing_blocks(system: System, stretch: Stretch) -> tuple[Hours, list[Ints]]:
    """One step of blocks whose means relax the hourly model, and the hours in each.

    A mean is safe for what only adds to a row or scales a limit. Hours that differ in anything else, such as
    a price or a line's outage, never share a block.
    """
    case, fine = system.case, chronological([stretch], system.case)
    running = np.zeros((len(fine), len(case.thermal)))
    for index in np.flatnonzero(values(case.thermal, "must_run")).tolist():
        running[:, index] = must_run_status(system, fine, index)
    averaged = {*system.fleet.names, *(row.unit for row in case.storage)}
    signature = np.hstack(
        [
            fine.profile(sorted(_shaping_profiles(case))),
            fine.available(sorted(set(fine.shares) - averaged)),
            system.bus_load_mw(fine) < 0,
            running,
        ]
    )
    kind = (
        np.unique(signature, axis=0, return_inverse=True)[1].ravel()
        if signature.any()
        else np.zeros(len(fine))
    )
    groups = [np.flatnonzero(kind == each) for each in np.unique(kind)]
    blocks = _cluster(
        *_stress(system, fine), groups, _block_count(system), system.tuning.load_blocks.least_spread
    )
    able = system.fleet.can_run(fine.available(system.fleet.names))[:, system.thermal]
    hours = replace(
        _average(system, fine, [blocks]),
        can_run=block_means(able, blocks),
        must_run=block_means(running, blocks),
    )
    return hours, blocks


def block_means(hourly: Floats | Bools, blocks: list[Ints]) -> Floats:
    size = np.array([len(block) for block in blocks])
    return (np.add.reduceat(hourly[np.concatenate(blocks)], np.cumsum(size) - size, dtype=float).T / size).T


def _shaping_profiles(case: Case) -> set[str]:
    """Those that set a price, or multiply another quantity that varies."""
    names = [
        case.emissions.co2_price_profile,
        *(fuel.fuel_price_profile for fuel in case.fuels),
        *(well.price_profile for well in case.gas_supplies),
        *(name for row in case.shedding for name in (row.share_profile, row.price_profile)),
        *(name for row in case.dc_links for name in (row.limit_profile, row.reverse_limit_profile)),
        *(row.profile for row in case.withdrawals if row.flow_when_empty_m3s is not None),
        *(row.penalty_profile for row in case.water_limits),
    ]
    return set(filter(None, names))


def _block_count(system: System, extra_units: int = 0) -> int:
    tuning, units = system.tuning.load_blocks, max(len(system.fleet.names) + extra_units, 1)
    return int(np.clip(tuning.unit_blocks / units, tuning.fewest_blocks, tuning.most_blocks))


def _average(system: System, fine: Hours, by_step: list[list[Ints]]) -> Hours:
    case, blocks = system.case, [block for step in by_step for block in step]
    first, counts = np.array([block[0] for block in blocks]), [len(step) for step in by_step]
    networked = {
        *(p.pipe for p in case.pipes),
        *(c.compressor for c in case.compressors),
        *system.network.names,
    }
    networked |= {supply.supply for supply in case.gas_supplies}
    closing = np.array([max(block.max() for block in step) for step in by_step])
    means = block_means(fine.profile(list(fine.profiles)), blocks)
    return Hours(
        stretches=fine.stretches,
        profiles=dict(zip(fine.profiles, means.T, strict=True)),
        closing_profiles={name: series[closing] for name, series in fine.profiles.items()},
        # Each state of a network is costly to learn, so a block keeps to one that really occurs.
        shares={
            name: np.array([np.sort(share[block])[len(block) // 2] for block in blocks])
            if name in networked
            else block_means(share, blocks)
            for name, share in fine.shares.items()
        },
        runs=np.array([1 + (np.diff(np.sort(block)) > 1).sum() for block in blocks], float)
        if case.packed_pipes
        else None,
        stretch=fine.stretch[first],
        discount=fine.discount[first],
        duration_h=np.array([len(block) for block in blocks], float),
        step=np.repeat(np.arange(len(by_step)), counts),
        steps=Steps(
            parent=np.arange(len(by_step)) - 1,
            start_hour=fine.clock[[min(block.min() for block in step) for step in by_step]],
            end_hour=fine.clock[closing] + 1,
            last=np.cumsum(counts) - 1,
        ),
    )


def steps_in(system: System, stretch: Stretch) -> int:
    """A short horizon affords finer steps, but less so the larger the fleet: an hour a unit."""
    tuning = system.tuning.load_blocks
    wanted_h = max(system.case.horizon.hours / tuning.steps, len(system.fleet.names), tuning.shortest_step_h)
    step_h = min(wanted_h * tuning.step_slack, tuning.longest_step_h)
    return int(np.ceil(stretch.hours / step_h))


def _stress(system: System, hours: Hours) -> tuple[Floats, Floats]:
    """What makes hours differ, in MW, and a weight that favours the tight hours, where water is dearest."""
    case, firm_mmbtu_h = system.case, system.firm_gas_mmbtu_h(hours).sum(axis=1)
    renewable_mw = hours.profile([unit.profile for unit in case.renewables]) @ values(
        case.renewables, "capacity_mw"
    )
    tightness_mw = (
        system.bus_load_mw(hours).sum(axis=1)
        - renewable_mw
        + (1 - hours.available(system.fleet.names)) @ system.fleet.max_mw
    )
    gas_fired = system.unit_at_gas_node.any(axis=1)
    capacity_mw = values(case.thermal, "max_mw")[gas_fired].sum()
    burn_mmbtu_h = sum(system.fuel.curves[unit][1, -1] for unit in np.flatnonzero(gas_fired))
    gas_mw = firm_mmbtu_h * capacity_mw / max(burn_mmbtu_h, firm_mmbtu_h.max(), 1.0)
    lines_mw = (1 - hours.available(system.network.names)) @ values(case.lines, "limit_mw", 0.0)
    level = (tightness_mw - tightness_mw.min()) / max(np.ptp(tightness_mw), 1.0)
    return np.column_stack([tightness_mw, gas_mw, lines_mw]), np.exp(
        system.tuning.load_blocks.tight_emphasis * level
    )


def _cluster(
    features: Floats, emphasis: Floats, groups: list[Ints], count: int, least_spread: float = 0.0
) -> list[Ints]:
    """Keeps halving the most varied block, down to this share of the whole spread.

    Returns the blocks from slack to tight."""

    def entry(block: Ints) -> tuple[float, int, Ints, Floats]:
        deviation = features[block] - features[block].mean(axis=0)
        spread = emphasis[block] @ deviation**2
        return -spread.sum(), int(block[0]), block, deviation[:, spread.argmax()]

    heap, settled = (
        sorted(map(entry, groups), key=lambda item: item[:2]),
        least_spread * entry(np.concatenate(groups))[0],
    )
    while len(heap) < count + len(groups) - 1 and heap[0][0] < min(settled, -1e-9):
        _, _, block, deviation = heapq.heappop(heap)
        heapq.heappush(heap, entry(block[deviation > 0]))
        heapq.heappush(heap, entry(block[deviation <= 0]))
    return sorted((item[2] for item in heap), key=lambda block: features[block, 0].mean())
