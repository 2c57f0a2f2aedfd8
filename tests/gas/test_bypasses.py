"""Compressors that can be bypassed, on networks small enough to solve by hand."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.case.checks import check_case
from headrace.gas.checker import LocalGasChecker
from tests.gas.nonlinear import as_if_large
from tests.support.gas_networks import assert_sound, network
from tests.support.random_cases import random_case


@pytest.fixture(params=[False, True], ids=["as small", "as large"], autouse=True)
def _either_method(request):
    with as_if_large(request.param):
        yield


def bypassable(net, mmbtu_h):
    return replace(net, compressors=tuple(replace(row, bypass_mmbtu_h=mmbtu_h) for row in net.compressors))


def deliver(net, *hours):
    withdrawal = np.array(hours, dtype=float)
    delivery = LocalGasChecker().deliver(net, withdrawal)
    assert_sound(net, withdrawal, delivery)
    return delivery


def feeding_a_pipe(max_flow, bypass):
    """Bypassed, the pipe has 50 to 30 bar and carries 4,000. At a ratio of 1.56 it carries 7,200."""
    nodes, limits = [("S", 20, 50), ("A", 20, 90), ("B", 30, 90)], [("S", 0, 0), ("A", 0, 0), ("B", 0, 9000)]
    compressor = ("S", "A", 1.2, 1.56, max_flow, 0.02)
    return bypassable(network(nodes, [("A", "B", 100)], [compressor], [("S", 0, 9000)], limits), bypass)


@pytest.mark.parametrize(
    ("max_flow", "bypass", "most"),
    [(9000, 9000, 7200), (5000, 9000, 5000), (3000, 9000, 4000), (0, 9000, 4000), (1000, 2500, 2500)],
)
def test_the_better_of_running_and_bypassing_is_found_and_proven(max_flow, bypass, most):
    net = feeding_a_pipe(max_flow, bypass)
    delivery = deliver(net, [0, 0, most], [0, 0, most + 50])
    assert delivery.deliverable.tolist() == [True, False]
    is_bypassed = most > max_flow
    assert delivery.bypass_mmbtu_h[0] == pytest.approx([0, most * is_bypassed], abs=0.05)
    assert delivery.supply_mmbtu_h[0, 0] == pytest.approx(most * (1 if is_bypassed else 1.02), abs=0.05)
    cuts = LocalGasChecker().separate(net, np.array([[0, 0, most + 50.0]]))
    assert most - 0.01 <= (cuts.limit_mmbtu_h / cuts.weights[:, 2]).min() <= most + 13


def test_a_shut_station_may_keep_its_bypass_shut_too():
    net = network([("A", 20, 25), ("B", 40, 50)], [], [("A", "B", 1, 3, 0, 0.0)], [("A", 0, 900)])
    assert deliver(bypassable(net, 500), [100, 0], [0, 100]).deliverable.tolist() == [True, False]


def test_gas_flows_back_through_a_row_of_stations():
    """Too many to try every choice. The last must run, or its outlet would be too low."""
    nodes = [(f"N{i}", 30, 50) for i in range(6)] + [("High", 55, 70)]
    stations = [(f"N{i + 1}", f"N{i}", 1.05, 1.3, 900, 0.0) for i in range(5)] + [
        ("N5", "High", 1, 1.5, 900, 0.0)
    ]
    limits = [(name, 0, 900 * (name == "High")) for name, _, _ in nodes]
    net = network(nodes, [], stations, [("N0", 0, 2000)], limits)
    hours = np.outer([600, 800], [0, 0, 0, 0, 0, 0, 1])
    assert not deliver(net, *hours).deliverable.any()
    delivery = deliver(bypassable(net, 700), *hours)
    assert delivery.deliverable.tolist() == [True, False]
    assert delivery.bypass_mmbtu_h[0] == pytest.approx([-600] * 5 + [0], abs=0.05)


def test_an_electric_compressor_can_have_one_only_if_it_can_idle_along():
    case = random_case(0, ["electric_compressor", "gas_bypass"])
    assert check_case(case) == []
    [fault] = check_case(replace(case, compressors=(replace(case.compressors[0], min_ratio=1.1),)))
    assert (fault.file, fault.row, fault.column) == ("compressors.csv", 2, "bypass_mmbtu_h")


def test_a_network_with_linepack_can_have_none():
    case = random_case(0, ["linepack"])
    [fault] = check_case(replace(case, compressors=(replace(case.compressors[0], bypass_mmbtu_h=5.0),)))
    assert (fault.column, "linepack" in fault.cause) == ("bypass_mmbtu_h", True)
