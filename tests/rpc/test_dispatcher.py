"""The dispatcher's policy, against gRPC workers whose every answer the test scripts."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from types import SimpleNamespace

import grpc
import pytest

from headrace.contracts.scuc import ExtensiveFormResult, ExtensiveFormTask, Stretch
from headrace.coordinator.runtime import task_runner
from headrace.coordinator.studies import clock, dispatcher
from headrace.coordinator.studies.dispatcher import Dispatcher
from headrace.coordinator.studies.setbacks import pause_s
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
        self.refusal = None  # of every probe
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
        if self.refusal:
            raise self.refusal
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


@pytest.fixture
def brief_pauses(monkeypatch):
    monkeypatch.setattr(dispatcher, "pause_s", lambda failures: 0.001)
    monkeypatch.setattr(dispatcher, "_PAUSE_S", 0.001)


@pytest.mark.parametrize(
    ("code", "detail", "reason"),
    [
        ("UNAUTHENTICATED", "", "credentials"),
        ("PERMISSION_DENIED", "", "credentials"),
        ("UNIMPLEMENTED", "", "workers"),
        ("RESOURCE_EXHAUSTED", "", "workers"),
        ("UNAVAILABLE", status.DEPENDENCY_DOWN, "gas"),
        ("UNAVAILABLE", status.DEPENDENCY_REFUSED, "credentials"),
    ],
)
def test_a_failure_of_the_infrastructure_makes_a_task_wait_and_says_why(
    rig, brief_pauses, code, detail, reason
):
    pool, _, (worker,) = rig(1)
    worker.script = [status.CallError(grpc.StatusCode[code], "as scripted", reason=detail)] * 12
    mended = worker.block()
    future = send(pool)
    wait_until(lambda: worker.seen.qsize() == 13)
    assert (pool.setback().reason, pool.setback().message.endswith("as scripted")) == (reason, True)
    mended.set()
    assert solver_of(future) == 0
    assert pool.setback() is None


def test_a_task_that_keeps_losing_its_worker_is_held_back_but_not_failed(rig, brief_pauses):
    pool, _, (worker,) = rig(1)
    worker.script = [status.CallError(grpc.StatusCode.UNAVAILABLE, "socket closed")] * 8
    deadly = send(pool)
    wait_until(lambda: "8 workers were lost" in str(pool.setback()))
    assert solver_of(deadly) == 0


def test_the_pauses_grow_up_to_a_limit():
    assert [pause_s(failures) for failures in (1, 2, 3, 7, 10**6)] == [0.25, 0.5, 1, 10, 10]


def test_a_worker_that_refuses_our_token_is_named_as_the_cause(rig):
    pool, workers, (worker,) = rig(1)
    worker.refusal = status.CallError(grpc.StatusCode.UNAUTHENTICATED, "no such token")
    workers.lose(*workers.reachable())
    wait_until(lambda: workers.why_none().reason == "credentials")
    future = send(pool)
    assert f"{worker.address} is unusable: UNAUTHENTICATED" in pool.setback().message
    worker.refusal = None
    assert solver_of(future) == 0


def test_the_clock_runs_for_work_but_not_without_a_worker_nor_for_a_lost_task(rig, brief_pauses, monkeypatch):
    now = SimpleNamespace(s=0.0)
    for module in clock, task_runner:
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: now.s))
    monkeypatch.setattr("headrace.coordinator.studies.workers._SILENT_S", PATIENCE_S)
    pool, workers, (worker,) = rig(1)
    runner = task_runner.TaskRunner(pool, None, 100, lambda _: None)

    solving, future = worker.block(), send(pool)
    worker.next_hour()
    now.s += 10
    solving.set()
    future.result(PATIENCE_S)
    assert runner.elapsed_s == 10

    worker.block()
    future = send(pool)
    worker.next_hour()
    now.s += 50
    worker.server.stop(0)
    wait_until(lambda: pool.starved and not pool.running)
    now.s += 1000
    assert (runner.elapsed_s, runner.timed_out) == (10, False)

    successor = Scripted(1)
    workers.update("test", [successor.address])
    assert solver_of(future) == 1
    successor.server.stop(0)
    now.s += 95
    assert (runner.elapsed_s, runner.timed_out) == (105, True)


def study_of(workers, owner, priority=0):
    return Dispatcher(workers, case_pb2.Case(), "study", PATIENCE_S, owner, priority)


def test_owners_share_the_slots_however_many_studies_they_have_and_whatever_their_priority(rig):
    _, workers, scripted = rig(4)
    held = [worker.block() for _ in range(2) for worker in scripted]
    pools = [study_of(workers, "ana", 100) for _ in range(3)] + [study_of(workers, "ben", -100)]
    for pool in pools:
        for _ in range(8):
            send(pool)
    assert [pool.running for pool in pools] == [4, 0, 0, 0]
    assert pools[3].setback().reason == "turn"
    for event in held[:4]:
        event.set()
    wait_until(lambda: sum(worker.seen.qsize() for worker in scripted) == 8)
    assert (sum(pool.running for pool in pools[:3]), pools[3].running) == (2, 2)
    for pool in pools:
        pool.close()


def test_an_urgent_study_keeps_the_slot_between_its_steps(rig, monkeypatch):
    monkeypatch.setattr(dispatcher, "_NEXT_TASK_S", PATIENCE_S)
    long, workers, (worker,) = rig(1)
    busy = worker.block()
    backlog = [send(long, hour) for hour in (0, 1)]
    urgent = study_of(workers, "", priority=1)
    first = send(urgent, 10)
    busy.set()
    first.result(PATIENCE_S)
    send(urgent, 11).result(PATIENCE_S)
    urgent.close()
    assert not wait(backlog, PATIENCE_S).not_done
    assert list(worker.seen.queue) == [0, 10, 11, 1]
