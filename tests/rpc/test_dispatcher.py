"""The dispatcher's policy, against gRPC workers whose every answer the test scripts."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack

import grpc
import pytest

from headrace.contracts.scuc import ExtensiveFormResult, ExtensiveFormTask, Stretch
from headrace.coordinator.studies.dispatcher import Dispatcher
from headrace.coordinator.studies.workers import Workers, watch_dns
from headrace.errors import CancelledError, InfeasibleError, SolveError
from headrace.rpc import status, tasks
from headrace.rpc.gate import Gate
from headrace.rpc.host import VERSION
from headrace.rpc.peer import Endpoint
from headrace.rpc.security import Credentials
from headrace.v1 import case_pb2
from headrace.v1 import internal_service_pb2 as internal
from headrace.v1 import internal_service_pb2_grpc as stubs
from tests.support.servers import PATIENCE_S, wait_until


class Scripted(stubs.InternalScucServiceServicer):
    """Has one slot. Each task takes the next of `script`: an error to raise, or an event to wait for."""

    def __init__(self, number, version=VERSION):
        self.number, self.version = number, version
        self.script, self.seen, self.loads = [], queue.Queue(), 0
        self.server = grpc.server(ThreadPoolExecutor(4), interceptors=[Gate(Credentials())])
        stubs.add_InternalScucServiceServicer_to_server(self, self.server)
        self.address = f"127.0.0.1:{self.server.add_insecure_port('127.0.0.1:0')}"
        self.server.start()

    def block(self):
        self.script.append(event := threading.Event())
        return event

    def next_hour(self):
        return self.seen.get(timeout=PATIENCE_S)

    def DescribeWorker(self, request, context):
        return internal.DescribeWorkerResponse(slots=1, version=self.version)

    def LoadCase(self, request, context):
        self.loads += 1
        return internal.LoadCaseResponse(case_id="case")

    def SolveTask(self, request, context):
        step = self.script.pop(0) if self.script else None
        self.seen.put(request.whole.stretches[0].start_hour)
        if isinstance(step, Exception):
            raise step
        if step and context.add_callback(step.set):
            step.wait()
        return tasks.encode_result(ExtensiveFormResult(committed=(), bound=self.number))


@pytest.fixture
def rig():
    with ExitStack() as stack:

        def build(count, timeout_s=PATIENCE_S):
            scripted, workers = [Scripted(number) for number in range(count)], Workers(Endpoint)
            for each in scripted:
                stack.callback(each.server.stop, 0)
            pool = Dispatcher(workers, case_pb2.Case(), "study", timeout_s)
            stack.callback(workers.close)
            stack.callback(pool.close)
            workers.update("test", [each.address for each in scripted])
            wait_until(lambda: len(workers.reachable()) == count)
            return pool, workers, scripted

        yield build


def send(pool, hour=0, priority=0, affinity="a"):
    stretch = Stretch(scenario="wet", start_hour=hour, hours=1, profiles={})
    task = ExtensiveFormTask(stretches=(stretch,), coupling="rule", gap=0)
    return pool.submit(task, priority=priority, affinity=affinity)


def solver_of(future):
    return int(future.result(PATIENCE_S).bound)


def test_urgent_tasks_go_first_and_cancelled_ones_not_at_all(rig):
    pool, _, (worker,) = rig(1)
    busy = worker.block()
    futures = [send(pool, hour, priority, str(hour)) for hour, priority in enumerate([5, 2, 1, 2, 0])]
    assert futures[4].cancel()
    busy.set()
    assert not wait(futures, PATIENCE_S).not_done
    assert list(worker.seen.queue) == [0, 2, 1, 3]


def test_a_task_returns_to_its_warm_worker_but_does_not_wait_for_it(rig):
    pool, _, scripted = rig(2)
    held = [worker.block() for worker in scripted]
    first = {name: send(pool, affinity=name) for name in "ab"}
    for event in held:
        event.set()
    home = {name: solver_of(future) for name, future in first.items()}
    assert home["a"] != home["b"]
    assert [solver_of(send(pool, affinity=name)) for name in "bbab"] == [home[name] for name in "bbab"]
    scripted[home["a"]].block()
    send(pool, affinity="a")
    assert solver_of(send(pool, affinity="a")) == home["b"]


def test_a_failed_task_is_tried_on_another_worker(rig):
    pool, _, scripted = rig(2)
    warm = solver_of(send(pool))
    scripted[warm].script = [SolveError("a fault of this machine")]
    assert solver_of(send(pool)) == 1 - warm


def test_a_hung_task_is_tried_elsewhere_at_its_deadline(rig):
    pool, _, scripted = rig(2, timeout_s=3)
    warm = solver_of(send(pool))
    stopped = scripted[warm].block()
    assert solver_of(send(pool)) == 1 - warm
    assert stopped.wait(PATIENCE_S)


def test_a_task_that_fails_everywhere_ends_with_its_cause(rig):
    pool, _, scripted = rig(2)
    for worker in scripted:
        worker.script = [SolveError("the model is singular")] * 9
    with pytest.raises(SolveError, match=r"wet from hour 7 failed 3 times.*the model is singular"):
        send(pool, 7).result(PATIENCE_S)
    assert sorted(worker.seen.qsize() for worker in scripted) == [1, 2]


def test_an_infeasible_task_keeps_its_error_and_is_not_tried_again(rig):
    pool, _, (worker,) = rig(1)
    worker.script = [InfeasibleError("G has no gas at hour 3")]
    with pytest.raises(InfeasibleError, match=r"^G has no gas at hour 3$"):
        send(pool).result(PATIENCE_S)
    assert worker.seen.qsize() == 1


def test_a_busy_or_forgetful_worker_costs_the_task_no_tries(rig):
    pool, _, (worker,) = rig(1)
    busy = status.CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, "", reason=status.SLOTS_BUSY)
    forgot = status.CallError(grpc.StatusCode.FAILED_PRECONDITION, "", reason=status.CASE_NOT_LOADED)
    worker.script = [busy, busy, busy, forgot]
    assert solver_of(send(pool)) == 0
    assert worker.loads == 2


def test_a_worker_that_leaves_finishes_its_task_and_gets_no_other(rig):
    pool, workers, (worker,) = rig(1)
    busy = worker.block()
    running, waiting = send(pool), send(pool)
    worker.next_hour()
    workers.update("test", [])
    busy.set()
    assert solver_of(running) == 0
    assert pool.starved
    assert not waiting.running()
    workers.update("test", [worker.address])
    assert solver_of(waiting) == 0


def test_a_worker_of_another_release_is_not_used(rig, caplog):
    _, workers, _ = rig(0)
    old = Scripted(0, version="0.0.1")
    workers.update("test", [old.address])
    wait_until(lambda: "runs release 0.0.1" in caplog.text)
    old.server.stop(0)
    assert not workers.reachable()


def test_closing_stops_running_and_queued_tasks(rig):
    pool, _, (worker,) = rig(1)
    stopped = worker.block()
    running, waiting = send(pool), send(pool)
    worker.next_hour()
    pool.close()
    assert not wait([running, waiting, send(pool)], PATIENCE_S).not_done
    assert waiting.cancelled()
    assert isinstance(running.exception(), CancelledError)
    assert stopped.wait(PATIENCE_S)


def test_every_address_of_a_name_is_a_worker():
    found, stop = [], threading.Event()
    watch_dns("localhost:7", lambda addresses: (found.extend(addresses), stop.set()), stop)
    assert "127.0.0.1:7" in found
