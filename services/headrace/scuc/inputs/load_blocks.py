"""Groups similar hours into load blocks."""

import heapq
from collections.abc import Sequence

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.contracts.scuc import Stretch
from headrace.scuc.inputs.hours import Hours, Steps, chronological
from headrace.scuc.inputs.system import System, values


def load_blocks(system: System, stretches: Sequence[Stretch]) -> Hours:
    """Cuts a chain of stretches into steps, and each step's hours into blocks."""
    fine, tuning = chronological(stretches, system.case), system.tuning.load_blocks
    features, emphasis = _stress(system, fine)
    count = int(
        np.clip(
            tuning.unit_blocks / max(len(system.fleet.names), 1), tuning.fewest_blocks, tuning.most_blocks
        )
    )
    spans = [
        span
        for index, stretch in enumerate(stretches)
        for span in np.array_split(np.flatnonzero(fine.stretch == index), steps_in(system, stretch))
    ]
    by_step = [_cluster(features, emphasis, span, count) for span in spans]
    blocks = [block for step in by_step for block in step]
    order, size = np.concatenate(blocks), np.array([len(block) for block in blocks])
    first = np.cumsum(size) - size

    def mean(series: Floats) -> Floats:
        return np.add.reduceat(series[order], first) / size

    networked = {*(p.pipe for p in system.case.pipes), *(c.compressor for c in system.case.compressors)}
    networked |= {supply.supply for supply in system.case.gas_supplies}
    networked |= set(system.network.names)
    counts = [len(step) for step in by_step]
    return Hours(
        stretches=stretches,
        profiles={name: mean(series) for name, series in fine.profiles.items()},
        # Each state of a network is costly to learn, so a block keeps to one that really occurs.
        shares={
            name: np.array([np.sort(share[block])[len(block) // 2] for block in blocks])
            if name in networked
            else mean(share)
            for name, share in fine.shares.items()
        },
        stretch=fine.stretch[order[first]],
        discount=fine.discount[order[first]],
        duration_h=size.astype(float),
        step=np.repeat(np.arange(len(spans)), counts),
        steps=Steps(
            parent=np.arange(len(spans)) - 1,
            start_hour=fine.clock[[span[0] for span in spans]],
            end_hour=fine.clock[[span[-1] for span in spans]] + 1,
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


def _cluster(features: Floats, emphasis: Floats, hours: Ints, count: int) -> list[Ints]:
    """Keeps halving the most varied block. Returns the blocks from slack to tight."""

    def entry(block: Ints) -> tuple[float, int, Ints, Floats]:
        deviation = features[block] - features[block].mean(axis=0)
        spread = emphasis[block] @ deviation**2
        return -spread.sum(), int(block[0]), block, deviation[:, spread.argmax()]

    heap = [entry(hours)]
    while len(heap) < count and heap[0][0] < -1e-9:
        _, _, block, deviation = heapq.heappop(heap)
        heapq.heappush(heap, entry(block[deviation > 0]))
        heapq.heappush(heap, entry(block[deviation <= 0]))
    return sorted((item[2] for item in heap), key=lambda block: features[block, 0].mean())
