"""Each service is of use without a study."""

from dataclasses import replace
from datetime import datetime

import grpc
import numpy as np
import pytest

from headrace.case.gas import GasNetwork
from headrace.case.model import Case
from headrace.case.reader import read_case
from headrace.case.scenario import Outage
from headrace.errors import InputError
from headrace.rpc.codec import decode
from headrace.rpc.peer import Endpoint
from headrace.rpc.remote import RemoteGasChecker
from headrace.scenarios.source import LocalScenarioSource
from headrace.v1.gas_service_pb2 import GasLimit
from headrace.v1.gas_service_pb2_grpc import GasServiceStub
from tests.support.api import CASCADE, example, example_case, stub_for
from tests.support.constraints.gas_supply import how_to_case


def test_a_days_commitment_is_the_one_worked_out_on_paper(client):
    answer = client.commit_units(example_case("day"), gap=1e-6)
    coal, peaker = answer.schedule.thermal
    # The line carries 100 MW at 20 a MWh. The peaker starts once, for the rest, at 50.
    assert coal.output_mw == pytest.approx([75, 100, 100, 90], abs=1e-3)
    assert peaker.output_mw == pytest.approx([0, 20, 50, 0], abs=1e-3)
    assert list(peaker.on) == [False, True, True, False]
    assert answer.cost == pytest.approx(365 * 20 + 70 * 50 + 100)
    assert answer.lower_bound == pytest.approx(answer.cost, rel=1e-5)
    assert answer.schedule.buses[1].price_per_mwh == pytest.approx([20, 50, 50, 20], abs=1e-3)


def test_a_commitment_keeps_to_maintenance_and_to_the_cap_on_shedding(client):
    out = Outage(component="peaker", start=datetime(2030, 1, 7, 19), hours=1)
    case = replace(example_case("day"), maintenance=(out,))
    assert client.commit_units(case).schedule.buses[1].shed_mw == pytest.approx([0, 0, 50, 0], abs=1e-3)
    with pytest.raises(InputError, match="max_lole_h"):
        client.commit_units(replace(case, reliability=replace(case.reliability, max_lole_h=0)))


def test_a_commitment_covers_hydro_and_gas_over_several_periods(client):
    case: Case = read_case(CASCADE)
    profiles = {name: values[:12] for name, values in case.profiles.items()}
    case = replace(case, scenarios=(), profiles=profiles, horizon=replace(case.horizon, hours=12, period=6))
    answer = client.commit_units(case)
    assert answer.gap <= 0.01
    assert [len(plant.volume_hm3) for plant in answer.schedule.hydro] == [12, 12]
    for node, limits in zip(answer.schedule.gas_nodes, case.gas_nodes, strict=True):
        assert min(node.pressure_bar) >= limits.min_pressure_bar - 0.01


def test_nominations_get_flows_or_the_limits_in_their_way(laptop):
    answer = stub_for(laptop, GasServiceStub).CheckNominations(example("nominations"))
    met, missed = answer.hours
    assert (answer.deliverable, met.deliverable, missed.deliverable) == (False, True, False)
    field, city = (node.pressure_bar for node in met.nodes)
    assert met.links[0].flow_mmbtu_h == pytest.approx(3000)
    assert 100 * np.sqrt(field**2 - city**2) == pytest.approx(3000, rel=1e-3)
    # The pipe carries at most 100 sqrt(50^2 - 30^2) = 4,000, and its slopes there are 125 and 75 a bar.
    assert {each.node: each.shortfall_mmbtu_h for each in missed.shortfalls} == pytest.approx(
        {"city": 500}, abs=1
    )
    assert {(each.kind, each.name): each.relief for each in missed.limits} == pytest.approx(
        {(GasLimit.KIND_MAX_PRESSURE, "field"): 125, (GasLimit.KIND_MIN_PRESSURE, "city"): 75}, rel=0.01
    )


def test_nominations_may_flow_back_through_a_bypass(laptop):
    request = example("nominations")
    request.network.ClearField("pipes")
    ratios = {"min_ratio": 1.1, "max_ratio": 1.5, "max_flow_mmbtu_h": 9000, "bypass_mmbtu_h": 4000}
    request.network.compressors.add(compressor="K", from_node="city", to_node="field", **ratios)
    met, missed = stub_for(laptop, GasServiceStub).CheckNominations(request).hours
    assert (met.links[0].flow_mmbtu_h, met.links[0].bypass_mmbtu_h) == pytest.approx((-3000, -3000))
    assert [(each.kind, each.name, each.value) for each in missed.limits] == [
        (GasLimit.KIND_MAX_BYPASS, "K", pytest.approx(4000))
    ]


def test_an_impossible_network_is_refused_by_its_limits(laptop):
    request = example("nominations")
    request.network.nodes.add(node="town", min_pressure_bar=70, max_pressure_bar=80)
    request.network.nodes.add(node="between", min_pressure_bar=1, max_pressure_bar=80)
    for name, start, end in ("K1", "city", "between"), ("K2", "between", "town"):
        ratios = {"min_ratio": 1, "max_ratio": 1.1, "max_flow_mmbtu_h": 9000}
        request.network.compressors.add(compressor=name, from_node=start, to_node=end, **ratios)
    with pytest.raises(grpc.RpcError) as raised:
        stub_for(laptop, GasServiceStub).CheckNominations(request)
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    for words in "'town' must have at least 70 bar", "'city' may have at most", "'K1'", "'K2'":
        assert words in raised.value.details()

    remote = RemoteGasChecker(Endpoint(laptop.address))
    network = decode(GasNetwork, request.network)
    assert remote.describe(network, np.zeros((0, 4))) in raised.value.details()
    assert "'K2'" in remote.describe(network, np.zeros((0, 4)))


def test_the_client_checks_nominations_by_node(client):
    network = read_case(CASCADE).gas_network
    assert not client.check_nominations(network, {network.nodes[0].node: [1e6]}).deliverable


def test_nominations_take_the_cheapest_gas_within_each_days_limit(client, tmp_path):
    network = how_to_case(tmp_path, "An electric compressor").gas_network

    def supplies(hour):
        return [node.supply_mmbtu_h for node in hour.nodes]

    cheap, tight, short = client.check_nominations(network, {"Gate": [900, 2100, 2700]}).hours
    assert supplies(cheap) + supplies(tight) == pytest.approx([900, 0, 0, 1600, 0, 500], abs=0.5)
    assert not short.deliverable
    # LNG can give 1,000 an hour, so the first day needs 24 x 200 from the field, and the second 200.
    onshore, lng = network.supplies
    for limit, failing in (4800.0, []), (4550.0, [22, 23]):
        limited = replace(network, supplies=(replace(onshore, max_daily_mmbtu=limit), lng))
        answer = client.check_nominations(limited, {"Gate": [1200] * 25})
        assert [at for at, hour in enumerate(answer.hours) if not hour.deliverable] == failing
        assert answer.deliverable == (not failing)
        assert supplies(answer.hours[24]) == pytest.approx([1200, 0, 0], abs=0.5)
    assert [answer.hours[at].shortfalls[0].shortfall_mmbtu_h for at in failing] == pytest.approx(
        [50, 200], abs=0.5
    )
    [binding] = answer.hours[23].limits
    assert (binding.kind, binding.name) == (GasLimit.KIND_MAX_DAILY_SUPPLY, "Onshore")


def test_scenarios_are_those_of_a_local_run(client):
    case = read_case("six-bus")
    remote = client.generate_scenarios(case, samples=20, count=3, seed=5)
    local = LocalScenarioSource().generate(case, samples=20, count=3, seed=5)
    assert len(remote) == 3
    for theirs, ours in zip(remote, local, strict=True):
        assert (theirs.name, theirs.probability, theirs.outages) == (
            ours.name,
            ours.probability,
            ours.outages,
        )
        np.testing.assert_equal(dict(theirs.profiles), dict(ours.profiles))
