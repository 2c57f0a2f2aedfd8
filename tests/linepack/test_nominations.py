"""`CheckNominations` on a pipe that holds gas."""

from dataclasses import replace

import pytest

from headrace.errors import InputError
from headrace.gas.server import GasServer
from headrace.rpc.codec import encode
from headrace.v1.gas_service_pb2 import CheckNominationsRequest, GasLimit
from tests.support.reference.packed_pipe import packed_pipe

FULL = {"initial_linepack_mmbtu": 5000.0, "terminal_linepack_mmbtu": 4000.0}


def check(network, withdrawals):
    request = CheckNominationsRequest()
    encode(network, request.network)
    request.nominations.add(node="city", withdrawal_mmbtu_h=withdrawals)
    return GasServer().CheckNominations(request, None)


def network(**pipe):
    return packed_pipe([0], **pipe).gas_network


def test_a_peak_above_the_steady_limit_is_met_from_the_pipe():
    answer = check(network(**FULL), [4400, 1000])
    assert answer.deliverable
    (link,), (field, city) = answer.hours[0].links, answer.hours[0].nodes
    assert link.linepack_mmbtu == pytest.approx(100 * (field.pressure_bar + city.pressure_bar) / 2)
    assert link.packing_mmbtu_h == pytest.approx(link.linepack_mmbtu - 5000)
    assert link.flow_mmbtu_h - link.packing_mmbtu_h / 2 == pytest.approx(4400, abs=0.1)
    assert link.flow_mmbtu_h == pytest.approx(100 * (50**2 - city.pressure_bar**2) ** 0.5)


def test_a_shortfall_comes_with_the_limits_in_its_way():
    answer = check(network(**FULL), [5000, 1000])
    missed, met = answer.hours
    assert (answer.deliverable, missed.deliverable, met.deliverable) == (False, False, True)
    assert {each.node: each.shortfall_mmbtu_h for each in missed.shortfalls} == pytest.approx(
        {"city": 500}, abs=0.1
    )
    # A bar less at the city draws 75 more through the pipe, and 25 more out of it. One more at the field
    # sends 125 more, and leaves 25 more in it.
    assert {(each.kind, each.name): each.relief for each in missed.limits} == pytest.approx(
        {(GasLimit.KIND_MIN_PRESSURE, "city"): 100, (GasLimit.KIND_MAX_PRESSURE, "field"): 100}, rel=0.01
    )


def test_a_pipe_that_cannot_be_refilled_is_named():
    answer = check(network(initial_linepack_mmbtu=4000.0, terminal_linepack_mmbtu=5000.0), [0])
    assert not answer.deliverable
    assert [each.pipe for each in answer.linepack_shortfalls] == ["main"]


def test_the_cheapest_well_goes_first_as_far_as_its_day_allows():
    base = network(initial_linepack_mmbtu=4900.0)
    cheap = replace(base.supplies[0], price_per_mmbtu=1.0, max_daily_mmbtu=4000.0)
    dear = replace(cheap, supply="dear", node="city", price_per_mmbtu=3.0, max_daily_mmbtu=None)
    answer = check(replace(base, supplies=(cheap, dear)), [2000] * 3)
    assert answer.deliverable
    assert sum(hour.nodes[0].supply_mmbtu_h for hour in answer.hours) == pytest.approx(4000, abs=5)

    answer = check(replace(base, supplies=(cheap,)), [2000] * 3)
    short = [each.shortfall_mmbtu_h for hour in answer.hours for each in hour.shortfalls]
    assert sum(short) == pytest.approx(2000, abs=0.5)
    assert GasLimit.KIND_MAX_DAILY_SUPPLY in {each.kind for hour in answer.hours for each in hour.limits}


def test_a_start_outside_the_pressure_limits_is_refused():
    with pytest.raises(InputError, match=r"pipes\[0\].initial_linepack_mmbtu"):
        check(network(initial_linepack_mmbtu=100.0), [0])
