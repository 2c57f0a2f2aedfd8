"""Two coordinators on one PostgreSQL."""

import signal
from contextlib import closing
from dataclasses import replace

import pytest
from grpc import StatusCode

import headrace
from headrace.client import CallError, Client
from headrace.coordinator.studies.run import Run, RunSettings
from headrace.coordinator.studies.setbacks import Setback
from headrace.coordinator.studies.store.lease import FencedError
from headrace.coordinator.studies.store.records import Record
from headrace.coordinator.studies.store.store import Store
from headrace.coordinator.studies.workers import Workers
from headrace.rpc.peer import Endpoint
from headrace.v1.study_pb2 import Study
from tests.support.api import QUICK, example, example_case
from tests.support.commands import contents
from tests.support.servers import Server, wait_until
from tests.support.service.coordinator import Coordinator, ended
from tests.support.valve import Valve


def test_a_writer_that_freezes_inside_a_write_is_cut_off_and_then_fenced(shared):
    brief = replace(shared, lease_s=0.2)
    with closing(Store(brief)) as old, closing(Store(shared)) as new:
        old.records.add(Record(study=Study(name="studies/x", display_name="kept")), example("study"))
        assert old.lease.keep()
        with pytest.raises(Setback), old.records.editing("studies/x", old.lease.fence) as record:
            record.study.display_name = "late"
            wait_until(new.lease.keep)
        assert not old.lease.keep()
        with pytest.raises(FencedError), old.records.editing("studies/x", old.lease.fence) as record:
            record.study.display_name = "late"
        assert new.records.get("studies/x").study.display_name == "kept"
        new.lease.release()
        assert old.lease.keep()


def test_a_superseded_run_that_goes_all_the_way_changes_nothing(shared, laptop):
    """It is given the lease, so that the number of its run is all that stands in its way."""
    with Coordinator(shared, laptop, solving=False) as first:
        name = first.client.submit(example_case(), QUICK).name
        wait_until(lambda: first.client.get(name).waiting_for_workers)
        stale = first.store.records.get(name)
    with Coordinator(shared, laptop) as second, closing(Workers(Endpoint)) as workers:
        study = ended(second.client, name)
        wait_until(lambda: second.store.records.get(name).size_bytes)  # its checkpoints are cleared up
        results = contents(shared.state / name / "run-2")
        workers.update("test", [laptop.address])
        settings = RunSettings(scenarios=Endpoint(laptop.address), workers=workers, task_timeout_s=600)
        run = Run(stale, second.store, settings, lambda: None)
        run.execute()
        assert run.progress.phase == "audit"
        assert second.client.get(name) == study
    with Coordinator(shared, laptop):
        wait_until(lambda: [path.name for path in (shared.state / name).iterdir()] == ["run-2"])
    assert contents(shared.state / name / "run-2") == results


def test_a_standby_serves_takes_over_from_a_frozen_leader_and_outlasts_the_database(
    shared, postgres, laptop, tmp_path
):
    flags = ["--database", shared.database, "--lease-seconds", 2, "--scenario-service", laptop.address]
    with (
        Valve(laptop.address) as valve,
        Server("coordinator", tmp_path, *flags, "--scuc-service", valve.address) as leader,
        Client(leader.ready().address) as through_leader,
    ):
        wait_until(lambda: leader.events("leading"))
        valve.hold(lambda method: method == "SolveTask")
        name = through_leader.submit(example_case(), QUICK).name
        valve.wait_until_holding()
        with Coordinator(shared, laptop) as standby:
            client = standby.client
            wait_until(lambda: client.get(name).progress.phase)
            leader.signal(signal.SIGSTOP)
            study = ended(client, name)
            valve.release()
            leader.signal(signal.SIGCONT)
            wait_until(lambda: leader.events("no longer leading"))
            assert leader.metric("headrace_studies") == 0
            assert through_leader.get(name) == study
            through_leader.fetch(name, tmp_path / "out")
            assert headrace.audit(example_case(), tmp_path / "out").passed

            standby.solving(False)
            name = through_leader.submit(example_case(), QUICK).name
            postgres.crash()
            try:
                with pytest.raises(CallError, match="cannot use the database") as caught:
                    client.get(name)
                assert caught.value.code == StatusCode.UNAVAILABLE
                wait_until(lambda: leader.metric("headrace_database_up") == 0)
            finally:
                postgres.start()
        assert ended(through_leader, name).state == Study.STATE_SUCCEEDED
        assert len(leader.events("study succeeded")) == 1
        assert "only-for-tests" not in leader.log.read_text()
