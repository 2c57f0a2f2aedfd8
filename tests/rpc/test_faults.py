"""Real processes die, freeze, join and leave in the middle of a study.

Each test holds a solver inside a task, by holding its call to the gas service, before it strikes.
"""

import signal
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import psutil
import pytest
from grpc import StatusCode
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from headrace.case.writer import write_case
from headrace.client import Client
from headrace.client.runner import follow
from headrace.rpc import limits
from headrace.rpc.status import call_error
from headrace.v1.internal_service_pb2 import SolveTaskRequest
from headrace.v1.scuc_service_pb2_grpc import ScucServiceStub
from headrace.v1.study_pb2 import Study
from tests.support.api import QUICK, assert_planned, example, lake_with_gas, stub_for
from tests.support.reference import solve_reference
from tests.support.servers import PATIENCE_S, Server, wait_until
from tests.support.valve import Valve


def assert_lake_is_planned(folder):
    reference = solve_reference(lake_with_gas())
    assert_planned(lake_with_gas(), folder, reference.bound, reference.optimum)


class Rig(ExitStack):
    """Workers that reach `gas` through a valve, and a coordinator. `helper` serves scenarios."""

    def __init__(self, folder, helper):
        super().__init__()
        self.folder, self.helper = folder, helper

    def build(self, workers, *flags, gas=None, start_workers=True, relay=lambda worker: worker):
        self.valve = self.enter_context(Valve((gas or self.helper).address))
        to_gas = ("--gas-service", self.valve.address, "--slots", 1, "--drain-seconds", PATIENCE_S)
        self.workers = [Server("scuc", self.folder, *to_gas) for _ in range(workers)]
        for worker in self.workers:
            self.callback(worker.kill)
            if start_workers:
                worker.start()
        peers = ["--scenario-service", self.helper.address]
        peers += ["--scuc-service", ",".join(relay(worker).address for worker in self.workers)]
        self.coordinator = self.enter_context(Server("coordinator", self.folder, *peers, *flags)).ready()
        self.client = self.enter_context(Client(self.coordinator.address))
        if start_workers:
            self.wait_for_workers(workers)

    def wait_for_workers(self, count):
        wait_until(lambda: self.coordinator.metric("headrace_workers") == count, f"{count} workers")

    def submit(self):
        self.name = self.client.submit(lake_with_gas(), QUICK).name

    def run_until_held(self):
        """Lets a study finish some work, and then holds a solver inside a task."""
        self.valve.hold(lambda _: any(worker.process and worker.events("solved") for worker in self.workers))
        self.submit()
        self.valve.wait_until_holding()

    def finish(self):
        self.valve.release()
        follow(self.client, self.name, lambda _: None)
        self.client.fetch(self.name, self.folder / "out")
        assert_lake_is_planned(self.folder / "out")

    def strike_first_worker(self, *flags):
        """Returns the first of two workers, held inside a task, once the second has joined late."""
        self.build(2, *flags, start_workers=False)
        self.workers[0].start()
        self.run_until_held()
        self.workers[1].start()
        self.wait_for_workers(2)
        return self.workers[0]


@pytest.fixture
def rig(tmp_path, laptop):
    with Rig(tmp_path, laptop) as rig:
        yield rig


def solvers_of(worker):
    return psutil.Process(worker.process.pid).children()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def health_of(server, name):
    return stub_for(server, HealthStub).Check(HealthCheckRequest(service=name), timeout=PATIENCE_S).status


def test_a_killed_worker_loses_nothing(rig):
    victim = rig.strike_first_worker()
    (solver,) = solvers_of(victim)
    victim.kill()
    wait_until(lambda: has_ended(solver), "the solver to follow its server")
    rig.finish()
    assert rig.coordinator.metric("headrace_task_retries_total", reason="unavailable") >= 1
    assert rig.workers[1].events("solved")[0]["study"] == rig.name.removeprefix("studies/")


def test_a_frozen_workers_task_goes_to_another(rig):
    victim = rig.strike_first_worker("--peer-timeout-seconds", 4)
    victim.signal(signal.SIGSTOP)
    rig.finish()
    assert victim.address in [event["worker"] for event in rig.coordinator.events("retrying")]


def test_a_worker_that_is_told_to_stop_finishes_its_task_and_a_late_one_takes_over(rig):
    leaver = rig.strike_first_worker()
    solved = len(leaver.events("solved"))
    leaver.signal(signal.SIGTERM)
    wait_until(lambda: leaver.events("draining"))
    assert health_of(leaver, "readiness") == HealthCheckResponse.NOT_SERVING
    assert health_of(leaver, "liveness") == HealthCheckResponse.SERVING
    rig.finish()
    assert leaver.process.wait(PATIENCE_S) == 0
    assert len(leaver.events("solved")) == solved + 1
    assert rig.workers[1].events("solved")


def test_a_study_waits_for_a_killed_gas_service_and_outlives_a_killed_solver(rig):
    gas = rig.enter_context(Server("gas", rig.folder))
    rig.build(1, gas=gas)
    gas.ready()
    rig.run_until_held()
    gas.kill()
    rig.valve.release()
    (worker,) = rig.workers
    wait_until(lambda: worker.events("waiting up to"), "the solver to miss the gas service")
    rig.valve.hold()
    gas.start().ready()
    solvers_of(worker)[0].kill()
    rig.finish()
    assert rig.coordinator.metric("headrace_task_retries_total", reason="error") == 1


def test_a_killed_coordinator_resumes_while_the_command_waits(rig):
    relays = []
    rig.build(1, relay=lambda worker: relays.append(rig.enter_context(Valve(worker.address))) or relays[0])
    (relay,) = relays

    def solved():
        requests = (SolveTaskRequest.FromString(data) for name, data in relay.answered if name == "SolveTask")
        return [
            (request.WhichOneof("task"), request.SerializeToString(deterministic=True))
            for request in requests
        ]

    # A task of a second kind is made from the results of the first, so by then those are on the disk.
    relay.hold(lambda method: method == "SolveTask" and len({kind for kind, _ in solved()}) > 1)
    case, out = rig.folder / "case", rig.folder / "out"
    write_case(lake_with_gas(), case)
    command = [sys.executable, "-m", "headrace", "solve", case, "--out", out, f"--gap={QUICK.gap}"]
    solve = subprocess.Popen(
        [*command, "--server", rig.coordinator.address],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    rig.callback(solve.kill)
    relay.wait_until_holding()
    rig.coordinator.kill()
    relay.release()
    rig.coordinator.start()
    summary, progress = solve.communicate(timeout=PATIENCE_S)
    assert solve.returncode == 0, progress
    assert "waiting up to" in progress
    assert "gap_reached" in summary
    assert_lake_is_planned(out)
    assert solved().count(solved()[0]) == 1
    assert len(list(rig.client.studies())) == 1


def test_a_commitment_is_answered_while_a_study_holds_every_slot(rig):
    rig.build(1)
    rig.run_until_held()
    (worker,) = rig.workers
    (solver,) = solvers_of(worker)
    commit = stub_for(worker, ScucServiceStub).CommitUnits
    assert commit(example("day"), timeout=PATIENCE_S).cost == pytest.approx(10_900, rel=0.01)
    assert worker.metric("headrace_busy_slots") == worker.metric("headrace_slots") == 1
    (kept,) = set(solvers_of(worker)) - {solver}
    assert kept.nice() < solver.nice() or kept.nice() == 19


def test_a_full_worker_answers_probes_and_a_cancel_frees_it(rig, monkeypatch):
    monkeypatch.setenv("HEADRACE_COMMIT_SLOTS", "0")
    rig.build(1)
    rig.run_until_held()
    (worker,) = rig.workers
    (solver,) = solvers_of(worker)
    commit = stub_for(worker, ScucServiceStub).CommitUnits
    calls = [commit.future(example("day")) for _ in range(limits.WAITING_CALLS + 1)]
    (refused,) = wait_until(lambda: [call for call in calls if call.done()], "one call too many")
    assert call_error(refused.exception()).code == StatusCode.RESOURCE_EXHAUSTED
    assert worker.metric("headrace_busy_slots") == worker.metric("headrace_slots") == 1
    assert health_of(worker, "") == health_of(rig.coordinator, "") == HealthCheckResponse.SERVING
    kept, *others = (call for call in calls if call is not refused)
    for call in others:
        call.cancel()

    assert rig.client.cancel(rig.name).state == Study.STATE_CANCELLED
    wait_until(lambda: has_ended(solver), "the solver to be killed")  # the valve still holds it
    assert kept.result(PATIENCE_S).cost > 0
    assert rig.coordinator.metric("headrace_pending_subproblems") == 0
    rig.client.delete(rig.name)
    assert not list((rig.coordinator.state / "studies").iterdir())


def test_a_gas_service_that_refuses_our_token_holds_a_study_up_and_costs_it_no_time(rig):
    (token := rig.folder / "token").write_text("a-token-that-the-worker-lacks")
    gas = rig.enter_context(Server("gas", rig.folder, "--token-file", token))
    rig.build(1, gas=gas)
    gas.ready()
    rig.name = rig.client.submit(lake_with_gas(), replace(QUICK, time_limit_s=600)).name
    wait_until(lambda: rig.coordinator.metric("headrace_task_retries_total", reason="credentials") > 3)
    waiting = rig.client.get(rig.name).waiting
    assert (waiting.reason, "the gas service" in waiting.message) == ("credentials", True)
    assert rig.coordinator.metric("headrace_studies_waiting", reason="credentials") == 1
    rig.valve.target = rig.helper.address
    rig.finish()
    study = rig.client.get(rig.name)
    assert (
        study.summary.seconds
        < (study.end_time.ToDatetime() - study.start_time.ToDatetime()).total_seconds() - 1.5
    )
