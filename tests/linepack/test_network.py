"""The planes and ranges cut off no true state, and the search finds states that are true."""

import numpy as np
import pytest

from headrace.linepack.envelopes import Envelopes
from headrace.linepack.network import PackedNetwork
from headrace.linepack.ranges import find_ranges
from headrace.linepack.transient import Floor, deliver
from tests.support.reference.transient import Equations, packed_network

HOURS = 8


@pytest.mark.parametrize("seed", range(6))
def test_the_least_of_a_plane_is_that_of_the_law_itself(seed):
    rng = np.random.default_rng(seed)
    middle = rng.uniform(30, 60) + rng.uniform(-3, 3, 2)
    low, high = (
        middle - rng.uniform(3, 30, 2) * [seed % 3 > 0, 1],
        middle + rng.uniform(3, 20, 2) * [seed % 3 > 0, 1],
    )
    low, high = np.append(low, rng.uniform(-40, 0)), np.append(high, rng.uniform(20, 60))
    x, y, g = (np.linspace(*ends, 301) for ends in zip(low, high, strict=True))
    x, y, other = np.meshgrid(x, g)[0].ravel(), np.meshgrid(y, g)[0].ravel(), np.repeat(y, len(y))
    g = np.repeat(g, len(g))
    with np.errstate(invalid="ignore"):  # each pair of coordinates on a grid, and the third by the law
        grids = [
            [x, other, np.sign(x - other) * np.sqrt(np.abs(x**2 - other**2))],
            [x, np.sqrt(x**2 - g * np.abs(g)), g],
            [np.sqrt(y**2 + g * np.abs(g)), y, g],
        ]
    points = np.hstack(grids).T
    points = points[((points >= low) & (points <= high)).all(axis=1)]

    envelopes = Envelopes(low[None], high[None], samples=6)
    normals = np.vstack([rng.normal(size=(20, 3)), envelopes.planes[0][0][:30]])
    least, sampled = envelopes.least(np.zeros(len(normals), int), normals), (points @ normals.T).min(axis=0)
    assert (least <= sampled).all()
    assert least == pytest.approx(sampled, abs=0.02)


def arrays(seed):
    rng = np.random.default_rng(seed)
    network, withdrawal = packed_network(rng, 4 + 2 * seed)
    net = PackedNetwork(network, lambda names: np.ones((HOURS, len(names))))
    return net, withdrawal, rng


def search(net, withdrawal):
    free = np.full(len(net.packed), np.nan)
    return deliver(net, withdrawal, np.arange(HOURS) - 1, free, [Floor(HOURS - 1, free)])


@pytest.mark.parametrize("seed", range(5))
def test_a_steady_withdrawal_is_delivered_in_full(seed):
    net, withdrawal, _ = arrays(seed)
    assert search(net, np.tile(withdrawal, (HOURS, 1))).complete


@pytest.mark.parametrize("seed", range(5))
def test_a_state_obeys_every_rule_and_lies_within_the_ranges(seed):
    net, withdrawal, rng = arrays(seed)
    asked = np.outer(rng.uniform(0.3, 3, HOURS), withdrawal)
    found, rules = search(net, asked), Equations(net.network)
    state, taken, pipes = found.trajectory, asked - found.shortfall_mmbtu_h, net.network.pipes
    bar, flow = state.pressure_bar, net.link_flow_mmbtu_h(state)
    opening = net.by_link(state.opening_mmbtu[None])[0, : len(pipes)]
    assert found.lawful
    assert not found.complete
    assert rules.brought(bar, flow, opening) + state.supply_mmbtu_h == pytest.approx(taken, abs=0.02)
    root = flow[:, : len(pipes)] / [pipe.weymouth_mmbtu_h_per_bar for pipe in pipes]
    assert rules.drops(bar) == pytest.approx(root * np.abs(root), abs=1e-3)
    assert rules.ratio_room(bar).min() > -1e-4
    assert (rules.held(bar)[-1] >= opening - 0.02).all()

    given = state.supply_mmbtu_h - taken
    ranges = find_ranges(net, 0, np.array([given.min(axis=0) - 0.02, given.max(axis=0) + 0.02]))
    assert (np.ptp(ranges.flow_mmbtu_h, axis=0) < 0.9 * np.ptp(net.flow_range_mmbtu_h, axis=0)[0]).any()
    for limits, values in (ranges.pressure_bar, bar), (ranges.flow_mmbtu_h, state.flow_mmbtu_h):
        assert ((values >= limits[0] - 1e-2) & (values <= limits[1] + 1e-2)).all()
    point = np.stack([bar[:, net.tail], bar[:, net.head], state.flow_mmbtu_h * net.bar_per_flow], axis=-1)
    normals, least = ranges.envelopes.planes
    assert (np.einsum("cpk,hck->hcp", normals, point) >= least - 1e-3).all()
