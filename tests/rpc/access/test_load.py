"""What the gate and the host do about memory and about connections that would never end."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from grpc import StatusCode

from headrace.client import CallError, Client
from headrace.errors import InputError
from headrace.rpc import memory
from headrace.rpc.security import split_address
from headrace.v1.scenario_service_pb2 import GenerateScenariosRequest
from headrace.v1.scenario_service_pb2_grpc import ScenarioServiceStub
from tests.support.api import example, example_case, refusal, stub_for
from tests.support.servers import Server, wait_until

MIB = memory.MIB


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    flags = ("--memory-mib", 300, "--connection-age-seconds", 0.2)
    with Server("scenarios", tmp_path_factory.mktemp("small"), *flags) as server:
        yield server.ready()


def test_a_request_within_the_limits_but_beyond_this_servers_memory_is_refused(small):
    with Client(small.address) as client:
        with pytest.raises(
            InputError, match=r"samples: needs about 4\d\d MiB of memory, and this server has 200"
        ):
            client.generate_scenarios(example_case(), samples=10_000)
        assert len(client.generate_scenarios(example_case())) == 3
    rows, values = (GenerateScenariosRequest(case=example("study").case) for _ in range(2))
    rows.case.buses.extend([rows.case.buses[0]] * 250_000)
    values.case.name = "x" * 45 * MIB
    for request, field in (rows, "case.buses"), (values, "request"):
        error = refusal(lambda r=request: stub_for(small, ScenarioServiceStub).GenerateScenarios(r))
        assert (error.code, error.faults[0].file) == (StatusCode.RESOURCE_EXHAUSTED, field)
    wait_until(lambda: small.metric("headrace_request_memory_bytes") == 0, "every claim to be given back")


def test_calls_share_the_memory_and_a_small_one_is_always_let_in():
    budget = memory.Budget(100 * MIB)
    with ThreadPoolExecutor(1) as other, budget.claim() as second, budget.claim() as first:
        first.resize(100 * MIB)
        with pytest.raises(CallError) as caught:
            second.resize(30 * MIB)
        assert (caught.value.code, caught.value.reason) == (StatusCode.UNAVAILABLE, memory.MEMORY_BUSY)
        with budget.claim() as small:
            small.resize(1000)
        waiting = other.submit(second.wait_for, 64 * MIB)
        with pytest.raises(TimeoutError):
            waiting.result(0.1)
        first.resize(30 * MIB)
        waiting.result()
        assert budget.claimed_bytes == 94 * MIB
    memory.claim_more("after the call", 1000 * MIB)
    assert budget.claimed_bytes == 0


def test_messages_are_taken_in_only_as_there_is_room_and_all_get_their_turn():
    budget, message, reading, most = memory.Budget(300 * MIB), bytes(40 * MIB), [], []

    def read():
        reading.append(None)
        most.append(len(reading))
        time.sleep(0.02)
        reading.pop()
        return message

    def call(_):
        with budget.claim() as claim:
            claim.receive(read)
            return claim.size_bytes

    with ThreadPoolExecutor(8) as callers:
        assert set(callers.map(call, range(8))) == {200 * MIB}
    assert max(most) <= 2


def test_a_containers_limit_is_the_memory(tmp_path):
    physical = memory.usable_memory_bytes(tmp_path)
    for text, expected in ("max\n", physical), (f"{300 * MIB}\n", 300 * MIB):
        (tmp_path / "memory.max").write_text(text)
        assert memory.usable_memory_bytes(tmp_path) == expected


def test_a_caller_connects_anew_without_losing_a_call(small):
    """Through a relay that counts connections, each of which a Service could give to a new pod."""
    connections = []

    def pipe(source, sink):
        with suppress(OSError), source:
            while data := source.recv(65_536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def relay(listener):
        with suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(split_address(small.address))
                connections.append(ends)
                for pair in ends, ends[::-1]:
                    threading.Thread(target=pipe, args=pair, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=(listener,), daemon=True).start()
        with Client(f"127.0.0.1:{listener.getsockname()[1]}", wait_s=0) as client:  # a lost call would raise
            wait_until(
                lambda: client.generate_scenarios(example_case()) and len(connections) >= 4, "new ones"
            )
