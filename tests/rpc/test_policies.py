"""Policies are trained and simulated on a server as they are on one machine."""

from dataclasses import replace
from pathlib import Path

import pytest

import headrace
from headrace.cli.main import main
from headrace.client import CallError, Client, RemoteRunner, Simulation, StudyOptions, Training, case_message
from headrace.errors import InputError
from headrace.v1 import coordinator_service_pb2 as api
from headrace.v1.coordinator_service_pb2_grpc import CoordinatorServiceStub
from headrace.v1.study_pb2 import Study
from tests.support.api import example_case, refusal, stub_for

STORED = Path(__file__).parents[1] / "data" / "policy-format-1"


@pytest.fixture(scope="module")
def trained(laptop, tmp_path_factory):
    out = tmp_path_factory.mktemp("policy")
    assert main(["policy", str(STORED / "case"), "--out", str(out), "--server", laptop.address]) == 0
    with Client(laptop.address) as client:
        return next(client.studies()), headrace.Policy(out)


def test_training_gives_the_bound_of_a_local_run(trained, client, tmp_path, capsys):
    study, policy = trained
    assert policy.lower_bound == pytest.approx(headrace.Policy(STORED / "policy").lower_bound)
    assert (study.kind, study.policy_summary.lower_bound) == (Study.KIND_POLICY, policy.lower_bound)
    with pytest.raises(CallError, match="has no schedule"):
        list(client.water_values(study.name))
    assert main(["studies", "fetch", study.name, "--out", str(tmp_path), "--server", client.address]) == 0
    assert "15,900" in capsys.readouterr().out


def test_a_simulation_gives_the_cost_of_a_local_run(trained, laptop, tmp_path):
    case, policy = str(STORED / "case"), str(trained[1].folder)
    assert main(["simulate", case, policy, "--out", str(tmp_path), "--server", laptop.address]) == 0
    # Fuel is 2,000 a period. The pond saves 400 in the mild future, and one of the other's two peaks.
    assert headrace.Results(tmp_path).expected_cost == pytest.approx(6000 - 400 / 2 + 40 * 1000 / 2)


def test_sampled_draws_and_earlier_cuts_reach_the_workers(client, tmp_path):
    case, run = example_case(), RemoteRunner(client)
    run(case, StudyOptions(), tmp_path / "first", purpose=Training("autoregressive"))
    first = headrace.Policy(tmp_path / "first")
    run(case, StudyOptions(), tmp_path / "second", purpose=Training("autoregressive", first))
    second = headrace.Policy(tmp_path / "second")
    assert f"started from {len(first.cuts)} of" in second.summary["notes"][0]
    assert first.lower_bound * (1 - 1e-9) <= second.lower_bound <= first.summary["simulated_high"] * 1.001


def test_a_policy_that_is_damaged_or_of_another_system_is_refused(trained, client, laptop):
    with pytest.raises(InputError, match="the policy was trained"):
        client.submit(example_case(), purpose=Simulation(trained[1]))
    case, stub = headrace.read_case(STORED / "case"), stub_for(laptop, CoordinatorServiceStub)
    files = {name.replace(".", "_"): trained[1].read(name) for name in ("policy.json", "system.json")}
    request = api.SubmitStudyRequest(case=case_message(case), simulate_policy=api.PolicyFiles(**files))
    assert refusal(lambda: stub.SubmitStudy(request)).faults[0].file == "simulate_policy/cuts.parquet"
    with pytest.raises(InputError, match="repeat_discount"):
        client.submit(replace(case, policy=replace(case.policy, repeat=True)), purpose=Training())
