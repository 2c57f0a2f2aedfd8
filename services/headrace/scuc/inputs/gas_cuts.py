"""The proven gas cuts that a solver has learnt, for each way in which the network has been derated."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.case.gas import GasNetwork
from headrace.contracts.gas import GasChecker, GasCuts
from headrace.linepack.ranges import Ranges


@dataclass
class CutPool:
    """Every proven cut seen for one network."""

    network: GasNetwork
    weights: Floats
    limit_mmbtu_h: Floats

    def learn(self, cuts: GasCuts) -> None:
        self.weights = np.vstack([self.weights, cuts.weights[cuts.proven]])
        self.limit_mmbtu_h = np.append(self.limit_mmbtu_h, cuts.limit_mmbtu_h[cuts.proven])


def components_of(network: GasNetwork) -> list[str]:
    """Those that can be derated, in the order of their shares."""
    return [
        *(pipe.pipe for pipe in network.pipes),
        *(compressor.compressor for compressor in network.compressors),
        *(supply.supply for supply in network.supplies),
    ]


def widened(network: GasNetwork, less_mmbtu_h: Floats, more_mmbtu_h: Floats) -> GasNetwork:
    """With room for each node to withdraw that much less, and more."""
    limits = (
        replace(
            limit,
            min_mmbtu_h=limit.min_mmbtu_h - less,
            max_mmbtu_h=None if limit.max_mmbtu_h is None else limit.max_mmbtu_h + more,
        )
        for limit, less, more in zip(
            network.withdrawal_limits, less_mmbtu_h.tolist(), more_mmbtu_h.tolist(), strict=True
        )
    )
    return replace(network, withdrawal_limits=tuple(limits))


class GasKnowledge:
    """The gas service and what it has said so far; one cut serves every hour, scenario and iteration."""

    def __init__(self, checker: GasChecker, most_pools: int) -> None:
        self.checker, self._most_pools = checker, most_pools
        self._pools: dict[tuple[GasNetwork, bytes], CutPool] = {}
        self._ranges: dict[Hashable, Ranges] = {}

    def remembered(self, key: Hashable, find: Callable[[], Ranges]) -> Ranges:
        """With linepack, what is learnt of a network is how far its pressures and flows can range."""
        ranges = self._ranges.pop(key) if key in self._ranges else find()
        self._ranges[key] = ranges
        if len(self._ranges) > self._most_pools:
            del self._ranges[next(iter(self._ranges))]
        return ranges

    def pool(self, whole: GasNetwork, shares: Floats) -> CutPool:
        """For the network with each component derated to its share."""
        key = whole, shares.tobytes()
        share = dict(zip(components_of(whole), shares.tolist(), strict=True))
        pool = self._pools.pop(key, None) or CutPool(
            replace(
                whole,
                pipes=tuple(
                    replace(p, weymouth_mmbtu_h_per_bar=p.weymouth_mmbtu_h_per_bar * share[p.pipe])
                    for p in whole.pipes
                ),
                compressors=tuple(
                    replace(c, max_flow_mmbtu_h=c.max_flow_mmbtu_h * share[c.compressor])
                    for c in whole.compressors
                ),
                supplies=tuple(
                    replace(
                        s,
                        min_mmbtu_h=s.min_mmbtu_h * share[s.supply],
                        max_mmbtu_h=s.max_mmbtu_h * share[s.supply],
                    )
                    for s in whole.supplies
                ),
            ),
            np.zeros((0, len(whole.nodes))),
            np.zeros(0),
        )
        self._pools[key] = pool
        if len(self._pools) > self._most_pools:
            del self._pools[next(iter(self._pools))]
        return pool
