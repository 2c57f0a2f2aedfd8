"""Times the gas check on generated networks of growing size, preparation included.

Each network is built round a state that it can hold, with a loop for every six nodes and a compressor on one
link in twenty. Links join near neighbours on a map, as real ones do, or else any two nodes, which is the
worst case for a sparse factorisation.
"""

import time

import numpy as np

from headrace.arrays import Floats
from headrace.case.gas import Compressor, GasNetwork, GasNode, GasSupply, Pipe, WithdrawalLimit
from headrace.gas.checker import LocalGasChecker

_HOURS = 24


def generated(size: int, seed: int, on_a_map: bool) -> tuple[GasNetwork, Floats]:
    """A network, and a withdrawal that it can deliver."""
    rng = np.random.default_rng(seed)
    place, bar = rng.random((size, 2)), rng.uniform(45, 60, size)
    apart = np.linalg.norm(place[:, None] - place, axis=2) if on_a_map else rng.random((size, size))
    ends = [(int(apart[node, :node].argmin()), node) for node in range(1, size)]
    ends += [(int(np.argsort(apart[node])[3]), node) for node in range(0, size, 6)]
    arriving, pipes, compressors = np.zeros(size), [], []
    for number, pair in enumerate(pair for pair in ends if pair[0] != pair[1]):
        low, high = sorted(pair, key=bar.__getitem__)
        if number % 20 == 19:
            flow, ratio = -rng.uniform(500, 3000), bar[high] / bar[low]
            compressors.append(
                Compressor(
                    compressor=f"K{number}",
                    from_node=f"N{low}",
                    to_node=f"N{high}",
                    min_ratio=1.0,
                    max_ratio=ratio + 0.2,
                    max_flow_mmbtu_h=-1.5 * flow,
                )
            )
        else:
            constant = rng.uniform(30, 300)
            flow = constant * np.sqrt(bar[high] ** 2 - bar[low] ** 2)
            pipes.append(
                Pipe(
                    pipe=f"P{number}",
                    from_node=f"N{high}",
                    to_node=f"N{low}",
                    weymouth_mmbtu_h_per_bar=constant,
                )
            )
        arriving[[low, high]] += flow, -flow
    names, taken = [f"N{node}" for node in range(size)], np.maximum(arriving, 0.0)
    network = GasNetwork(
        nodes=tuple(GasNode(node=name, min_pressure_bar=40.0, max_pressure_bar=65.0) for name in names),
        pipes=tuple(pipes),
        compressors=tuple(compressors),
        supplies=tuple(
            GasSupply(supply=name, node=name, max_mmbtu_h=-1.5 * amount)
            for name, amount in zip(names, arriving, strict=True)
            if amount < 0
        ),
        withdrawal_limits=tuple(
            WithdrawalLimit(node=name, max_mmbtu_h=3 * amount)
            for name, amount in zip(names, taken, strict=True)
        ),
    )
    return network, taken


def milliseconds_an_hour(size: int, on_a_map: bool, load: float) -> tuple[float, float]:
    """Over three networks; and the share of hours that were deliverable."""
    seconds, deliverable = 0.0, []
    for seed in range(3):
        network, taken = generated(size, seed, on_a_map)
        hours = taken * load * np.random.default_rng(seed).uniform(0.9, 1.1, (_HOURS, size))
        started = time.process_time()
        deliverable.append(LocalGasChecker().deliver(network, hours).deliverable)
        seconds += time.process_time() - started
    return 1e3 * seconds / (3 * _HOURS), float(np.mean(deliverable))


def main() -> None:
    for on_a_map in True, False:
        for load in 1.0, 1.6:
            (small, _), (large, share) = (milliseconds_an_hour(size, on_a_map, load) for size in (60, 600))
            print(
                f"{'on a map' if on_a_map else 'at random'}, load x {load} ({share:.0%} deliverable): "
                f"{small:.2f} ms an hour on 60 nodes, {large:.1f} ms on 600, ratio {large / small:.1f}"
            )


if __name__ == "__main__":
    main()
