"""Networks too large for dense algebra, and for envelopes alone."""

import numpy as np
import pytest

from benchmarks.gas.mesh import short_of_gas
from benchmarks.gas.scaling import generated
from headrace.gas.checker import LocalGasChecker
from tests.support.gas_networks import assert_sound
from tests.support.needs import shared_data


def test_hundreds_of_nodes_get_states_or_cuts():
    net, taken = generated(300, 0, on_a_map=True)
    hours = np.outer([1.0, 0.5, 1.6, 1.0], taken)
    delivery = LocalGasChecker().deliver(net, hours)
    assert delivery.deliverable.tolist() == [True, True, False, True]
    assert_sound(net, hours, delivery)


def test_branching_proves_most_of_a_shortfall_that_envelopes_miss_on_gaslib_135():
    case = short_of_gas(shared_data("gaslib/GasLib-135.net"), seed=2)
    net, checker = case.gas_network_for(case.profiles), LocalGasChecker()
    column = {row.node: number for number, row in enumerate(net.nodes)}
    asked = np.zeros(len(column))
    asked[[column[load.node] for load in case.gas_loads]] = [load.peak_mmbtu_h for load in case.gas_loads]
    # The best use of the gas at the peak, if the pipes obeyed only their envelopes.
    burnt = [17100, 0, 17100, 17100, 17100, 17100, 15211, 12204]
    asked[sorted(column[unit.gas_node] for unit in case.thermal[:8])] += burnt
    shortfall = checker.explain(net, asked).shortfall_mmbtu_h
    assert shortfall.sum() == pytest.approx(1160, abs=10)
    assert_sound(net, (asked - shortfall)[None], delivery := checker.deliver(net, (asked - shortfall)[None]))
    assert delivery.deliverable.all()

    cuts = checker.separate(net, asked[None])
    assert cuts.proven.all()
    assert (cuts.weights @ asked - cuts.limit_mmbtu_h).max() > 0.7 * shortfall.sum()
    assert (cuts.weights @ (asked - shortfall) <= cuts.limit_mmbtu_h).all()
