"""Random networks against SciPy's SLSQP, which shares no code with the checker.

`python -m tests.gas.nonlinear FIRST LAST` tries those seeds, by the methods for small and large networks.
"""

import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from itertools import product
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

from headrace.gas.checker import LocalGasChecker
from headrace.gas.conflicts import ImpossibleNetworkError, find_conflict
from tests.support.gas_networks import (
    assert_sound,
    random_network,
    residuals,
    slope_terms,
    with_slopes_and_bypasses,
)

_FLOW, _BAR = 2000.0, 50.0


class Nonlinear:
    """Columns: squared pressures, withdrawals, supplies, flows, and flows through bypasses."""

    def __init__(self, net):
        self.net, self.links = net, net.pipes + net.compressors
        self.at = {row.node: number for number, row in enumerate(net.nodes)}
        self.edges = np.cumsum([len(net.nodes)] * 3 + [len(self.links)])
        self.size = self.edges[-1] + len(self.links)

    def farthest(self, weights, rng, starts=2):
        """The exactly deliverable withdrawals found by maximising `weights @ withdrawal`, best first."""
        options = [(False, True) if getattr(link, "bypass_mmbtu_h", 0) else (False,) for link in self.links]
        found = [self._solve(weights, bypassed, rng) for bypassed in product(*options) for _ in range(starts)]
        return sorted((each for each in found if each is not None), key=lambda each: -weights @ each)

    def _bounds(self, bypassed):
        net = self.net
        bounds = [((n.min_pressure_bar / _BAR) ** 2, (n.max_pressure_bar / _BAR) ** 2) for n in net.nodes]
        flows = [(limit.min_mmbtu_h, limit.max_mmbtu_h) for limit in net.withdrawal_limits]
        for node in net.nodes:
            wells = [well for well in net.supplies if well.node == node.node]
            flows.append((sum(w.min_mmbtu_h for w in wells), sum(w.max_mmbtu_h for w in wells)))
        flows += [
            (-50 * pipe.weymouth_mmbtu_h_per_bar, 50 * pipe.weymouth_mmbtu_h_per_bar) for pipe in net.pipes
        ]
        for row, is_open in zip(net.compressors, bypassed[len(net.pipes) :], strict=True):
            flows.append((0, row.max_flow_mmbtu_h * (not is_open or row.min_ratio <= 1 <= row.max_ratio)))
        for link, is_open in zip(self.links, bypassed, strict=True):
            flows.append((-link.bypass_mmbtu_h, link.bypass_mmbtu_h) if is_open else (0, 0))
        return np.vstack([bounds, np.array(flows) / _FLOW]).T

    def _solve(self, weights, bypassed, rng):
        squared, taken, supplied, flow, around = np.split(np.eye(self.size), self.edges)
        balance, drops, ratios = supplied - taken, [], [np.zeros(self.size)]
        for number, (link, is_open) in enumerate(zip(self.links, bypassed, strict=True)):
            a, b = self.at[link.from_node], self.at[link.to_node]
            balance[a] -= flow[number] * (1 + getattr(link, "fuel_share", 0)) + around[number]
            balance[b] += flow[number] + around[number]
            if number < len(self.net.pipes):
                on_a, on_b = slope_terms(self.net, a, b)
                drops.append(on_a * squared[a] - on_b * squared[b])
            else:
                low, high = (1, 1) if is_open else (link.min_ratio**2, link.max_ratio**2)
                ratios += [squared[b] - low * squared[a], high * squared[a] - squared[b]]
        drops, ratios, piped = np.reshape(drops, (-1, self.size)), np.array(ratios), flow[: len(drops)]
        resistance = np.array(
            [(_FLOW / _BAR / pipe.weymouth_mmbtu_h_per_bar) ** 2 for pipe in self.net.pipes]
        )

        def equations(x):
            return np.append(balance @ x, drops @ x - resistance * (piped @ x) * np.abs(piped @ x))

        def slopes(x):
            return np.vstack([balance, drops - (2 * resistance * np.abs(piped @ x))[:, None] * piped])

        lower, upper = self._bounds(bypassed)
        gain = weights @ taken
        x = minimize(
            lambda x: -gain @ x,
            rng.uniform(lower, upper),
            jac=lambda _: -gain,
            method="SLSQP",
            bounds=np.column_stack([lower, upper]),
            constraints=[
                {"type": "eq", "fun": equations, "jac": slopes},
                {"type": "ineq", "fun": lambda x: ratios @ x, "jac": lambda _: ratios},
            ],
            options={"maxiter": 60, "ftol": 1e-10},
        ).x
        withdrawal, supply, carried, bypass = (part @ x * _FLOW for part in (taken, supplied, flow, around))
        bar = _BAR * np.sqrt(squared @ x)
        equal, at_most = residuals(self.net, withdrawal, bar, supply, carried + bypass, bypass)
        return withdrawal if max(np.abs(equal).max(), at_most.max()) < 1e-3 else None


@contextmanager
def as_if_large(is_large=True):
    """Sends a network that SLSQP can manage through the methods for large ones."""
    with ExitStack() as stack:
        for name in ("search._DENSE_NODES", "relaxation._FEW_PIPES") if is_large else ():
            stack.enter_context(patch(f"headrace.gas.{name}", 0))
        yield


def trial(seed, is_large):
    """Fails on a false state, cut or conflict. Counts what was compared, and what the checker missed."""
    rng = np.random.default_rng(seed)
    net, known = random_network(rng, int(rng.integers(4, 11)))
    if seed % 2:
        net = with_slopes_and_bypasses(rng, net, bypasses=2)
    nonlinear, counts = Nonlinear(net), Counter()
    directions = np.sign(known) * rng.uniform(-0.3, 1, (3, len(known)))
    found = [nonlinear.farthest(weights, rng) for weights in directions]
    edges = [(weights, each[0]) for weights, each in zip(directions, found, strict=True) if each]
    if not edges:
        return counts
    assert not find_conflict(net)
    inside = np.array([withdrawal for each in found for withdrawal in each])
    limits = np.array([(limit.min_mmbtu_h, limit.max_mmbtu_h) for limit in net.withdrawal_limits]).T
    steps = np.array([0.01, 0.2])[:, None] * np.abs(known).mean()
    beyond = np.clip(np.vstack([edge + steps * weights for weights, edge in edges]), *limits)
    with as_if_large(is_large):
        checker, hours = LocalGasChecker(), np.vstack([[edge for _, edge in edges], beyond])
        delivery, separated = checker.deliver(net, hours), checker.separate(net, beyond)
    assert_sound(net, hours, delivery)
    counts["edges"], counts["edges missed"] = len(edges), int((~delivery.deliverable[: len(edges)]).sum())
    for cuts in delivery.cuts, separated:
        for weights, limit in zip(cuts.weights[cuts.proven], cuts.limit_mmbtu_h[cuts.proven], strict=True):
            rivals = np.vstack([inside, *nonlinear.farthest(weights, rng, starts=1)])
            assert (rivals @ weights).max() <= limit + 0.01, "a proven cut removes a deliverable withdrawal"
            counts["cuts"] += 1
    outside = beyond[~delivery.deliverable[len(edges) :]]
    counts["beyond"] = len(outside)
    counts["beyond proven"] = int((outside @ separated.weights.T > separated.limit_mmbtu_h).any(axis=1).sum())
    return counts


if __name__ == "__main__":
    for is_large in False, True:
        total = Counter()
        for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
            try:
                total.update(counts := trial(seed, is_large))
            except (AssertionError, ImpossibleNetworkError) as error:
                sys.exit(f"seed {seed}: {error!r}")
            if counts["edges missed"]:
                print(f"seed {seed}: found no state for {counts['edges missed']} deliverable withdrawals")
        print("as large:" if is_large else "as small:", dict(total))
