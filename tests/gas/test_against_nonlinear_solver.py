"""The checker against SciPy's SLSQP, on the equations as they are stated."""

import numpy as np
import pytest

from headrace.gas.checker import LocalGasChecker
from tests.gas.nonlinear import trial
from tests.support.gas_networks import assert_sound, belgian, largest_scale, looped


@pytest.fixture(scope="module", params=[(belgian, 0), (belgian, 1), (looped, 0), (looped, 1)])
def edge(request):
    """A network, and a withdrawal on the edge of what it can deliver."""
    build, seed = request.param
    net, demand = build()
    if seed:
        demand = demand * np.random.default_rng(seed).uniform(0.7, 1.3, len(demand))
    return net, demand * largest_scale(net, demand)


def test_both_find_the_same_edge(edge):
    net, withdrawal = edge
    hours = np.outer([0.9, 0.999, 1.0, 1.002, 1.1], withdrawal)
    delivery = LocalGasChecker().deliver(net, hours)
    assert delivery.deliverable.tolist() == [True, True, True, False, False]
    assert_sound(net, hours, delivery)


def test_pressure_is_what_binds_there(edge):
    net, withdrawal = edge
    limits = LocalGasChecker().explain(net, 1.01 * withdrawal).limits
    assert "min_pressure" in {limit.kind for limit in limits}


def test_proven_cuts_come_close_to_the_edge_and_leave_it(edge):
    net, withdrawal = edge
    cuts = LocalGasChecker().separate(net, np.outer([1.005, 1.05, 1.2], withdrawal))
    assert cuts.proven.all()
    assert (cuts.weights @ withdrawal <= cuts.limit_mmbtu_h + 0.05).all()
    assert (cuts.weights @ withdrawal * 1.005 > cuts.limit_mmbtu_h).any()


@pytest.mark.parametrize(("seed", "is_large"), [(0, False), (0, True), (1, False), (2, True), (3, True)])
def test_random_meshes_reach_the_same_edges_and_no_proven_cut_crosses_one(seed, is_large):
    """Odd seeds have heights and bypasses."""
    counts = trial(seed, is_large)
    assert (counts["edges"], counts["edges missed"]) == (3, 0)
    assert counts["cuts"] > 0
