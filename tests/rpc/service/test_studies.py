"""Turns, retries, waits and retention."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from grpc import StatusCode
from prometheus_client import REGISTRY

import headrace
from headrace.client import CallError, Credentials, Simulation, StudyOptions, Training
from headrace.coordinator.studies.housekeeping import Retention, expire
from headrace.coordinator.studies.store.records import Record
from headrace.coordinator.studies.store.store import Store
from headrace.errors import InputError, SolveError
from headrace.results.reader import FAILED_AUDIT
from headrace.rpc.access.caller import Caller, Role
from headrace.rpc.peer import Endpoint
from headrace.v1.internal_service_pb2 import SolveTaskRequest
from headrace.v1.study_pb2 import Study, Summary, Waiting
from tests.support.api import QUICK, example, example_case, lake_with_gas
from tests.support.commands import contents
from tests.support.needs import ROOT
from tests.support.servers import free_address, wait_until
from tests.support.service.coordinator import Coordinator, ended
from tests.support.valve import Valve

ANA, BEN = Caller("ana", Role.SUBMIT), Caller("ben", Role.SUBMIT)
POND = ROOT / "tests/data/policy-format-1"


def code_of(call, *args, **keywords):
    with pytest.raises(CallError) as caught:
        call(*args, **keywords)
    return caught.value.code


def test_places_are_shared_by_owner_and_go_by_priority_within_one(local, laptop):
    with Coordinator(local, laptop, solving=False, max_running=2) as coordinator:
        ana, ben = map(coordinator.client_of, (ANA, BEN))

        def submit(client, label, priority=0):
            return client.submit(example_case(), QUICK, display_name=label, priority=priority).name

        def wait_for(*labels):
            def running():
                return {study.display_name for study in ana.studies() if study.state == Study.STATE_RUNNING}

            wait_until(lambda: running() == set(labels), str(labels))

        names = [submit(ana, label, 50) for label in ("a1", "a2", "a3")]
        wait_for("a1", "a2")
        small = submit(ben, "b1", -50)
        wait_for("a1", "b1")
        names.append(submit(ana, "urgent", 51))
        wait_for("urgent", "b1")
        for call in ana.cancel, ana.retry, ana.delete:
            assert code_of(call, small) == StatusCode.PERMISSION_DENIED
        ben.cancel(small)
        wait_for("urgent", "a1")
        for name in names[1:]:
            ana.cancel(name)
        coordinator.solving(True)
        assert ended(ana, names[0]).state == Study.STATE_SUCCEEDED  # after having made way
        with pytest.raises(InputError, match="priority"):
            submit(ana, "greedy", 101)


def test_owners_take_turns_at_a_single_place_and_have_keys_of_their_own(local, laptop):
    with Coordinator(local, laptop, solving=False, max_running=1) as coordinator:
        ana, ben = map(coordinator.client_of, (ANA, BEN))
        first, _ = (ana.submit(example_case(), request_id=key) for key in "ab")
        other = ben.submit(example_case(), request_id="a")
        assert (first.owner, other.owner) == ("ana", "ben")
        wait_until(lambda: ana.get(first.name).waiting_for_workers)
        ana.cancel(first.name)
        wait_until(lambda: ben.get(other.name).state == Study.STATE_RUNNING)


def test_a_cancelled_study_goes_on_from_its_checkpoints(shared, laptop):
    def solved():
        requests = (SolveTaskRequest.FromString(data) for name, data in valve.answered if name == "SolveTask")
        return [(each.WhichOneof("task"), each.SerializeToString(deterministic=True)) for each in requests]

    with (
        Valve(laptop.address) as valve,
        Coordinator(shared, valve, scenarios=Endpoint(laptop.address)) as coordinator,
    ):
        client = coordinator.client
        valve.hold(lambda method: method == "SolveTask" and len({kind for kind, _ in solved()}) > 1)
        name = client.submit(lake_with_gas(), QUICK).name
        valve.wait_until_holding()
        assert code_of(client.retry, name) == StatusCode.FAILED_PRECONDITION
        client.cancel(name)
        wait_until(lambda: not list(coordinator.store.scratch.iterdir()))  # so they come from storage
        assert client.retry(name, priority=3).retries == client.retry(name, priority=3).retries == 1
        valve.release()
        assert ended(client, name).summary.status == Summary.STATUS_GAP_REACHED
        assert solved().count(solved()[0]) == 1
        wait_until(lambda: coordinator.store.records.get(name).size_bytes)
        assert not coordinator.store.files.checkpoints(name)


def test_a_timed_out_study_gets_more_time_and_keeps_its_results_meanwhile(local, laptop, tmp_path):
    with Coordinator(local, laptop) as coordinator:
        client = coordinator.client
        hurried = ended(client, client.submit(example_case(), StudyOptions(gap=1e-4, time_limit_s=1e-3)).name)
        name = hurried.name
        assert hurried.summary.status == Summary.STATUS_TIME_LIMIT
        coordinator.solving(False)
        with pytest.raises(InputError, match="gap"):
            client.retry(name, gap=1)
        client.retry(name, time_limit_s=600, gap=0.005)
        client.fetch(name, tmp_path / "first")
        assert headrace.Results(tmp_path / "first").status == "time_limit"
        coordinator.solving(True)
        assert ended(client, name).summary.gap <= 0.005 < hurried.summary.gap
        assert code_of(client.retry, name, gap=0.005) == StatusCode.FAILED_PRECONDITION
        client.retry(name, gap=1e-4)
        assert ended(client, name).summary.gap <= 1e-4
        client.fetch(name, tmp_path / "last")
        assert headrace.audit(example_case(), tmp_path / "last").passed
        wait_until(lambda: [path.name for path in (local.state / name).iterdir()] == ["run-3"])


def test_a_policy_is_retried_from_its_cuts_and_a_simulation_after_a_cancel(shared, laptop):
    case = headrace.read_case(POND / "case")
    with Coordinator(shared, laptop, solving=False) as coordinator:
        client = coordinator.client
        training = client.submit(case, StudyOptions(gap=0.2), purpose=Training()).name
        simulation = client.submit(case, purpose=Simulation(headrace.Policy(POND / "policy"))).name
        wait_until(lambda: {study.waiting.reason for study in client.studies()} == {"workers"})
        client.cancel(simulation)
        client.retry(simulation)
        coordinator.solving(True)
        assert ended(client, simulation).summary.status == Summary.STATUS_SIMULATED
        assert not ended(client, training).policy_summary.notes
        client.retry(training, gap=0.1)
        (note,) = ended(client, training).policy_summary.notes
        assert "Training started from" in note
        assert "from 0 of" not in note


def test_a_schedule_that_fails_its_audit_is_kept_until_a_retry_succeeds(local, laptop, monkeypatch):
    def fail(case, options, out, **_):
        (out / FAILED_AUDIT).write_text("hour 3")
        raise SolveError(f"The schedule is kept in {out}")

    with Coordinator(local, laptop) as coordinator:
        client, records = coordinator.client, coordinator.store.records
        with monkeypatch.context() as patch:
            patch.setattr("headrace.coordinator.studies.run.carry_out", fail)
            failed = ended(client, client.submit(example_case(), QUICK).name)
        wait_until(lambda: records.get(failed.name).size_bytes)
        kept = Path(failed.failure.message.removeprefix("The schedule is kept in "))
        assert (kept / FAILED_AUDIT).read_text() == "hour 3"
        assert code_of(list, client.water_values(failed.name)) == StatusCode.FAILED_PRECONDITION
        client.retry(failed.name)
        study = ended(client, failed.name)
        assert (study.state, study.HasField("failure")) == (Study.STATE_SUCCEEDED, False)
        wait_until(lambda: not kept.exists())


def test_the_command_retries_with_new_settings(laptop, client, command):
    name = ended(client, client.submit(example_case(), QUICK).name).name
    refused = command("studies", "retry", name, "--server", laptop.address)
    assert (refused.returncode, "ask for a tighter one" in refused.stderr) == (1, True)
    flags = "--gap", "5%", "--time-limit", 500, "--priority", -2
    assert "queued" in command("studies", "retry", name, *flags, "--server", laptop.address).stdout
    study = ended(client, name)
    assert (study.options.gap, study.options.time_limit_s, study.priority) == (0.05, 500, -2)


@pytest.mark.parametrize("reason", ["scenarios", "credentials"])
def test_a_study_waits_for_a_scenario_service_that_is_down_or_disagrees_over_tls(local, laptop, reason):
    absent, mismatched = (
        Endpoint(free_address(), silence_s=0.2),
        Endpoint(laptop.address, Credentials(tls=True)),
    )
    with Coordinator(local, laptop, scenarios=absent if reason == "scenarios" else mismatched) as coordinator:
        name = coordinator.client.submit(example_case(), QUICK).name
        wait_until(lambda: coordinator.client.get(name).waiting.reason == reason)
        assert REGISTRY.get_sample_value("headrace_studies", {"state": "failed"}) == 0
        wait_until(lambda: REGISTRY.get_sample_value("headrace_studies_waiting", {"reason": reason}) == 1)
    with Coordinator(local, laptop, solving=False) as coordinator:
        wait_until(lambda: coordinator.client.get(name).waiting.reason == "workers")  # it has its scenarios


def test_only_a_study_that_was_at_work_is_blamed_for_the_coordinators_deaths(local, laptop):
    with closing(Store(local)) as store:
        for name, waiting in ("deadly", None), ("waiting", Waiting(reason="workers")), ("suspect", None):
            study = Study(name=f"studies/{name}", state=Study.STATE_RUNNING, waiting=waiting)
            store.records.add(
                Record(study=study, idle_crashes=3 if name == "suspect" else 7), example("study")
            )
    with Coordinator(local, laptop, solving=False) as coordinator:
        client = coordinator.client
        assert "died 8 times" in ended(client, "studies/deadly").failure.message
        wait_until(lambda: client.get("studies/waiting").waiting_for_workers)
        assert client.get("studies/suspect").state == Study.STATE_QUEUED  # suspects run one at a time


@pytest.mark.parametrize("in_postgres", [False, True])
def test_retention_removes_the_earliest_to_end_and_nothing_unfinished(
    released, postgres, laptop, in_postgres, monkeypatch
):
    monkeypatch.setattr("headrace.coordinator.studies.leader._HOUSEKEEPING_S", 0.5)
    settings = replace(released, database=postgres.new_database() if in_postgres else None)
    with Coordinator(settings, laptop, solving=False, max_running=1) as coordinator:
        client, store = coordinator.client, coordinator.store
        names = {study.display_name: study.name for study in client.studies()}
        client.cancel(names["queued"])
        wait_until(lambda: all(size for *_, size in store.records.ended()))
        order, ended_s, sizes = map(list, zip(*store.records.ended(), strict=True))
        assert (len(order), order[-1]) == (3, names["queued"])
        on_disk = sum(map(len, contents(settings.state / names["finished"]).values()))
        assert (
            sizes[order.index(names["finished"])]
            == on_disk + store.records.request_of(names["finished"]).ByteSize()
        )

        def kept(retention, now_s):
            expire(store, retention, now_s)
            assert store.storage.folders("studies") <= store.records.names()
            return [name for name, *_ in store.records.ended()]

        day_s = 86_400
        assert kept(Retention(), ended_s[2] + 1000 * day_s) == order
        assert kept(Retention(days=2), ended_s[0] + 1.9 * day_s) == order
        assert kept(Retention(gb=1e-9), ended_s[0] + 590) == order
        assert kept(Retention(gb=(sum(sizes) - 1) / 1e9), ended_s[2] + day_s) == order[1:]
        assert kept(Retention(days=2, gb=1), ended_s[2] + 2 * day_s - 0.001) == order[2:]
    with Coordinator(settings, laptop, solving=False, retention=Retention(days=1e-9)) as coordinator:
        wait_until(lambda: [study.name for study in coordinator.client.studies()] == [names["interrupted"]])
