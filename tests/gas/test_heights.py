"""Sloping pipes, against the momentum equation integrated along them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from headrace.gas.checker import LocalGasChecker
from tests.support.gas_networks import network

SOUND_SPEED_M_S = 330.0


def at_heights(net, *heights_m):
    nodes = tuple(replace(node, height_m=height) for node, height in zip(net.nodes, heights_m, strict=True))
    return replace(net, nodes=nodes, sound_speed_m_s=SOUND_SPEED_M_S)


def arriving_bar(bar, flow, constant, rise_m):
    """Friction, and the weight of gas whose density is its pressure over the speed of sound squared."""

    def slope(_, p):
        return -flow * abs(flow) / constant**2 / (2 * p) - 9.80665 * rise_m * p / SOUND_SPEED_M_S**2

    return solve_ivp(slope, (0, 1), [bar], rtol=1e-10, atol=1e-10).y[0, -1]


@pytest.mark.parametrize("ends", ["AB", "BA"])
@pytest.mark.parametrize("rise_m", [1500, -1500])
def test_a_climb_costs_capacity_and_a_descent_adds_it(rise_m, ends):
    level = network(
        [("A", 30, 50), ("B", 30, 70)], [(*ends, 100)], [], [("A", 0, 9000)], [("A", 0, 0), ("B", 0, None)]
    )
    net, checker = at_heights(level, 200, 200 + rise_m), LocalGasChecker()
    most = brentq(lambda flow: arriving_bar(50, flow, 100, rise_m) - 30, 2000, 4900 if rise_m < 0 else 4000)
    assert abs(most - 4000) > 500
    delivery = checker.deliver(net, np.array([[0, 0], [0, most], [0, most + 20]]))
    assert delivery.deliverable.tolist() == [True, True, False]
    for (start, end), flow in zip(delivery.pressure_bar, [0, most], strict=False):
        assert end == pytest.approx(arriving_bar(start, flow, 100, rise_m), abs=1e-3)
    assert delivery.cuts.proven.all()
    assert delivery.cuts.limit_mmbtu_h == pytest.approx([most], abs=0.05)

    reliefs = {limit.kind: limit.relief for limit in checker.explain(net, np.array([0, most + 20])).limits}
    eased = brentq(lambda flow: arriving_bar(50, flow, 100, rise_m) - 29.99, most, most + 20)
    assert reliefs["min_pressure"] == pytest.approx((eased - most) / 0.01, rel=0.01)


def test_a_compressor_keeps_its_ratio_between_heights():
    level = network([("A", 40, 40), ("B", 20, 90)], [], [("A", "B", 1.5, 1.5, 900, 0.0)], [("A", 0, 900)])
    delivery = LocalGasChecker().deliver(at_heights(level, 0, 2000), np.array([[0, 100.0]]))
    assert delivery.pressure_bar[0] == pytest.approx([40, 60], abs=0.005)
