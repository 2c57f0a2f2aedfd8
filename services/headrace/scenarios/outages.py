"""Forced outages, from an hourly two-state Markov chain for each component."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.model import Case
from headrace.scenarios.factors import latin_hypercube


@dataclass(frozen=True, eq=False)
class Spells:
    """One component's outages in every sample, an entry an outage. `stop` is the first hour back."""

    sample: Ints
    start: Ints
    stop: Ints
    lost_share: Floats

    def of_samples(self, rows: range) -> "Spells":
        """Those in these samples, which are numbered again from 0."""
        kept = (self.sample >= rows.start) & (self.sample < rows.stop)
        return Spells(
            self.sample[kept] - rows.start, self.start[kept], self.stop[kept], self.lost_share[kept]
        )


def failing_components(case: Case) -> Iterator[tuple[str, float, float]]:
    """The name, mean time to failure and mean time to repair of everything that can fail."""
    named = [
        *((row.unit, row.mttf_h, row.mttr_h) for row in case.thermal),
        *((row.unit, row.mttf_h, row.mttr_h) for row in case.hydro),
        *((row.unit, row.mttf_h, row.mttr_h) for row in case.renewables),
        *((row.unit, row.mttf_h, row.mttr_h) for row in case.storage),
        *((row.line, row.mttf_h, row.mttr_h) for row in case.lines),
        *((row.link, row.mttf_h, row.mttr_h) for row in case.dc_links),
        *((row.pump, row.mttf_h, row.mttr_h) for row in case.pumps),
        # Last, so that they leave the draws of everything else as they are.
        *((row.supply, row.mttf_h, row.mttr_h) for row in case.gas_supplies),
        *((row.pipe, row.mttf_h, row.mttr_h) for row in case.pipes),
        *((row.compressor, row.mttf_h, row.mttr_h) for row in case.compressors),
    ]
    return ((name, mttf_h, mttr_h) for name, mttf_h, mttr_h in named if mttf_h and mttr_h)


def sample_spells(
    mttf_h: float, mttr_h: float, hours: range, samples: int, rng: np.random.Generator
) -> Spells:
    """Runs the chain from its stationary state, drawing whole sojourns rather than hours.

    The first state and sojourn are stratified, so a rare failure turns up in its due share of samples.
    """
    stretch = max(1.0, 1 / mttf_h, 1 / mttr_h)  # no state lasts under an hour; availability is kept
    first_state, uniform = latin_hypercube(rng, samples, 2).T
    down = first_state < mttr_h / (mttf_h + mttr_h)
    sample, now = np.arange(samples), np.full(samples, hours.start)
    found = []
    while len(sample):
        leaving = np.minimum(1 / (stretch * np.where(down, mttr_h, mttf_h)), 1 - 1e-15)
        sojourn = 1 + np.minimum(np.log1p(-uniform) / np.log1p(-leaving), len(hours)).astype(np.int64)
        until = np.minimum(now + sojourn, hours.stop)
        found.append((sample[down], now[down], until[down]))
        running = until < hours.stop
        sample, now, down = sample[running], until[running], ~down[running]
        uniform = rng.random(len(sample))
    in_sample, start, stop = (np.concatenate(column) for column in zip(*found, strict=True))
    return Spells(in_sample, start, stop, np.ones(len(start)))
