"""`--dask`, on a real scheduler with workers that are processes of their own."""

import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import distributed
import psutil
import pytest

import headrace
from headrace import dask_pool
from headrace.contracts.scuc import LoadBlockTask
from headrace.coordinator.problem.tree import Tree
from headrace.errors import SolveError
from tests.support.api import CASCADE, QUICK, assert_cascade_is_planned
from tests.support.commands import HEADRACE
from tests.support.random_cases import random_case
from tests.support.servers import PATIENCE_S, free_port, wait_until

STORED = Path(__file__).parent / "data" / "policy-format-1"


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder, port = folder, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", str(port))

    def add_worker(self):
        return self._start("worker", self.address, "--nthreads=1", "--no-nanny", "--local-directory=.")

    def _start(self, *arguments):
        local = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
        log = self.enter_context((self._folder / "log").open("a"))
        process = psutil.Popen(
            [sys.executable, "-m", "dask", *arguments, *local], cwd=self._folder, stderr=log
        )
        self.callback(process.wait)
        self.callback(lambda: process.poll() is None and process.kill())
        return process


def test_a_study_outlives_a_worker_and_policies_run_there_too(tmp_path, command):
    with Cluster(tmp_path) as cluster:
        doomed, on_dask = cluster.add_worker(), ("--dask", cluster.address)
        arguments = ["solve", CASCADE, "--out", tmp_path / "study", "--gap", str(QUICK.gap), *on_dask]
        solve = cluster.enter_context(
            subprocess.Popen([*HEADRACE, *arguments], stderr=subprocess.PIPE, text=True)
        )
        cluster.callback(solve.kill)
        journal = tmp_path / "study" / ".work"
        wait_until(lambda: doomed.children() and len(list(journal.rglob("*"))) > 3, "the first answers")
        (solver,) = doomed.children()
        solver.suspend()  # so that the study cannot end first
        assert solve.poll() is None
        doomed.kill()
        solver.kill()
        survivor = cluster.add_worker()
        assert solve.wait(3 * PATIENCE_S) == 0, solve.stderr.read()
        assert_cascade_is_planned(tmp_path / "study")

        case, policy, operated = STORED / "case", tmp_path / "policy", tmp_path / "operated"
        assert command("policy", case, "--out", policy, *on_dask).returncode == 0
        assert headrace.Policy(policy).lower_bound == pytest.approx(15_900)
        assert command("simulate", case, policy, "--out", operated, *on_dask).returncode == 0
        # Fuel is 2,000 a period. The pond saves 400 in the mild future, and one of the other's two peaks.
        assert headrace.Results(operated).expected_cost == pytest.approx(6000 - 400 / 2 + 40 * 1000 / 2)
        assert not survivor.children()


def test_a_cancelled_task_leaves_the_queue_and_a_lost_scheduler_fails_the_rest(tmp_path):
    case = random_case(7, ["hydro"])
    tree = Tree(case, case.scenarios)
    task = LoadBlockTask(
        stretches=tree.stretches(tree.nodes[:1]), coupling="reservoir", start_stores=tree.stores.initial
    )
    with Cluster(tmp_path) as cluster:
        wait_until(lambda: "Scheduler at" in (tmp_path / "log").read_text(), "the scheduler")
        client = distributed.Client(cluster.address, timeout=3, set_as_default=False)
        with client, closing(dask_pool.DaskPool(client, case)) as pool:
            dropped, kept = (pool.submit(task, priority=0, affinity="") for _ in range(2))

            def queued():
                return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) - 1

            wait_until(lambda: queued() == 2, "both tasks")
            assert dropped.cancel()
            wait_until(lambda: queued() == 1, "one task")
            cluster.scheduler.kill()
            with pytest.raises(SolveError, match="Dask could not run"):
                kept.result(PATIENCE_S)


def test_what_cannot_work_is_said_plainly(command, monkeypatch, tmp_path):
    solve = ("solve", CASCADE, "--out", tmp_path / "out", "--dask")
    monkeypatch.setattr(dask_pool, "_CONNECT_S", 0.2)
    nobody = f"tcp://127.0.0.1:{free_port()}"
    for arguments, status, cause in (
        ([nobody], 1, "cannot reach the Dask scheduler"),
        (["nonsense://here"], 2, "is not a scheduler's address"),
        ([""], 2, "is not a scheduler's address"),
        ([nobody, "--server", "127.0.0.1:1"], 2, "not allowed with"),
    ):
        outcome = command(*solve, *arguments)
        assert (outcome.returncode, cause in outcome.stderr) == (status, True), outcome.stderr
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "needs the extra `dask`" in command(*solve, nobody).stderr
