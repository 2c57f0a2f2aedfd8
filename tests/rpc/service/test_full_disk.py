"""A real file system is filled to its last block under a running coordinator."""

import pytest
from grpc import StatusCode

import headrace
from headrace.client import CallError, Client
from headrace.v1.study_pb2 import Study
from tests.support.api import QUICK, example_case
from tests.support.servers import wait_until
from tests.support.service.coordinator import ended
from tests.support.service.small_disk import SmallDisk
from tests.support.valve import Valve


def test_a_full_disk_refuses_new_studies_serves_the_rest_and_is_got_over(laptop, tmp_path):
    case = example_case()
    with (
        SmallDisk(tmp_path / "disk", 64) as disk,
        Valve(laptop.address) as valve,
        disk.server(
            "coordinator",
            tmp_path,
            "--scenario-service",
            laptop.address,
            "--scuc-service",
            valve.address,
            "--max-running",
            1,
        ) as server,
        Client(server.ready().address) as client,
    ):
        done = ended(client, client.submit(case, QUICK).name).name
        valve.hold(lambda method: method == "SolveTask")
        caught, unwanted = (client.submit(case, QUICK).name for _ in range(2))
        valve.wait_until_holding()
        disk.fill()
        valve.release()
        wait_until(lambda: client.get(caught).waiting.reason == "disk")
        wait_until(lambda: server.metric("headrace_studies_waiting", reason="disk") >= 1)
        assert server.metric("headrace_disk_free_bytes") < server.metric("headrace_disk_min_free_bytes")

        server.kill()
        disk.fill()
        server.start().ready()
        with pytest.raises(CallError, match="nearly full") as refused:
            client.submit(case, QUICK)
        assert (refused.value.code, refused.value.reason) == (StatusCode.RESOURCE_EXHAUSTED, "DISK_FULL")
        assert list(client.water_values(done))
        client.fetch(done, tmp_path / "done")
        disk.fill()
        client.cancel(unwanted)  # it has no files, whose removal would make room
        client.delete(unwanted)
        disk.fill()
        client.delete(done)

        disk.empty()
        assert ended(client, caught).state == Study.STATE_SUCCEEDED
        client.fetch(caught, tmp_path / "out")
        assert headrace.audit(case, tmp_path / "out").passed
