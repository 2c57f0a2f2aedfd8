"""The queue and its store, on a coordinator with no workers, whose studies therefore stay unfinished."""

import shutil
from contextlib import closing

import pytest
from grpc import StatusCode

from headrace.client import CallError, Client
from headrace.client.runner import follow
from headrace.contracts.study import StudyOptions
from headrace.coordinator.studies.store.store import Store, StoreSettings
from headrace.results.audit import audit
from headrace.v1.coordinator_service_pb2 import ListStudiesRequest
from headrace.v1.coordinator_service_pb2_grpc import CoordinatorServiceStub
from headrace.v1.study_pb2 import Study
from tests.support.api import example_case, stub_for
from tests.support.needs import ROOT
from tests.support.servers import Server, free_address, wait_until


def code_of(call, *args, **keywords):
    with pytest.raises(CallError) as caught:
        call(*args, **keywords)
    return caught.value.code


@pytest.fixture
def idle(tmp_path, laptop):
    peers = ("--scenario-service", laptop.address, "--scuc-service", free_address())
    with (
        Server("coordinator", tmp_path, *peers, "--max-studies", 3, "--max-running", 1) as server,
        Client(server.address) as client,
    ):
        yield server.ready(), client


def test_studies_queue_in_order_up_to_a_limit(idle):
    server, client = idle
    case = example_case()
    names = [client.submit(case, request_id=key, display_name=key).name for key in "abc"]
    wait_until(lambda: client.get(names[0]).waiting_for_workers)
    assert server.metric("headrace_pending_subproblems") > 0
    assert server.metric("headrace_studies", state="queued") == 2

    assert code_of(client.submit, case) == StatusCode.RESOURCE_EXHAUSTED
    assert client.submit(case, request_id="b", display_name="b").name == names[1]
    assert code_of(client.submit, case, StudyOptions(gap=0.5), request_id="b") == StatusCode.ALREADY_EXISTS

    stub = stub_for(server, CoordinatorServiceStub)
    page = stub.ListStudies(ListStudiesRequest(page_size=2))
    rest = stub.ListStudies(ListStudiesRequest(page_size=2, page_token=page.next_page_token))
    assert [study.display_name for study in (*page.studies, *rest.studies)] == ["c", "b", "a"]
    assert not rest.next_page_token

    assert code_of(client.delete, names[1]) == StatusCode.FAILED_PRECONDITION
    assert code_of(list, client.water_values(names[1])) == StatusCode.FAILED_PRECONDITION
    watch = client.watch(names[1])
    assert next(watch).state == Study.STATE_QUEUED
    assert client.cancel(names[1]) == client.cancel(names[1])
    assert [study.state for study in watch] == [Study.STATE_CANCELLED]
    client.cancel(names[0])
    wait_until(lambda: client.get(names[2]).state == Study.STATE_RUNNING)
    client.delete(names[0])
    assert code_of(client.get, names[0]) == StatusCode.NOT_FOUND
    assert server.events("study cancelled")[0]["study"] == names[1].removeprefix("studies/")


def test_acknowledged_studies_survive_a_kill_and_a_drain(idle):
    server, client = idle
    first, second = (client.submit(example_case(), request_id=key).name for key in "ab")
    server.kill()
    server.start()
    assert client.submit(example_case(), request_id="b").name == second
    watch = client.watch(first)
    next(study for study in watch if study.waiting_for_workers)
    assert server.terminate() == 0
    assert not server.events("calls still running")
    with closing(Store(StoreSettings(server.state))) as store:
        assert store.records.counts() == {Study.STATE_QUEUED: 2}


def test_state_written_with_schema_1_is_still_served_and_resumed(tmp_path):
    """The fixture is frozen: a release that changes the schema must migrate it, not regenerate it."""
    shutil.unpack_archive(ROOT / "tests/data/state-schema-1.tar.xz", tmp_path / "state", filter="data")
    with Server("all", tmp_path, "--slots", 1) as server, Client(server.ready().address) as client:
        studies = {study.display_name: study for study in client.studies()}
        assert studies["cancelled"].state == Study.STATE_CANCELLED
        assert studies["finished"].summary.expected_cost > 0
        for name in "finished", "interrupted", "queued":
            follow(client, studies[name].name, lambda _: None)
            client.fetch(studies[name].name, tmp_path / name)
            assert audit(example_case(), tmp_path / name).passed
