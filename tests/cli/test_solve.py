"""`headrace solve` and `headrace audit` as real processes."""

import json
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest

from tests.support.commands import HEADRACE, contents, run_headrace
from tests.support.needs import ROOT

CASE = ROOT / "tests/data/small-cascade"
OPTIONS = ("--gap", "0.2", "--workers", "1")


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE  # in a container, nothing may reap an orphan
    except psutil.NoSuchProcess:
        return True


def test_a_solve_then_its_audit(command, tmp_path):
    out = tmp_path / "résultats [1]"
    outcome = run_headrace("solve", CASE, "--out", out, *OPTIONS)
    assert outcome.returncode == 0, outcome.stderr
    assert f"{summary_of(out)['expected_cost']:,.0f}" in outcome.stdout
    assert str(out / "report.html") in outcome.stdout
    assert "phase" in outcome.stderr
    assert "phase" not in outcome.stdout
    assert "\x1b" not in outcome.stderr + outcome.stdout

    before = contents(out)
    assert command("solve", CASE, "--out", out, *OPTIONS).stdout == outcome.stdout
    other = command("solve", CASE, "--out", out, *OPTIONS, "--coupling", "reservoir")
    assert (other.returncode, "another coupling" in other.stderr) == (2, True)
    assert contents(out) == before

    assert command("audit", CASE, out).returncode == 0
    table = pd.read_parquet(path := out / "schedule/first-stage/thermal.parquet")
    table.loc[0, "output_mw"] += 1000
    table.to_parquet(path)
    outcome = command("audit", CASE, out)
    assert outcome.returncode == 1
    assert f"{table.name[0]}, hour 0" in outcome.stdout


def test_an_audit_of_no_results_is_bad_input(command, tmp_path):
    assert command("audit", CASE, tmp_path).returncode == 2


@pytest.mark.parametrize("what", ["a folder", "a file", "the case"])
def test_something_else_is_never_overwritten(command, what, tmp_path):
    case = shutil.copytree(CASE, tmp_path / "case")
    (tmp_path / "thesis.tex").write_text("mine")
    before = contents(tmp_path)
    out = {"a folder": tmp_path, "a file": tmp_path / "thesis.tex", "the case": case}[what]
    assert command("solve", case, "--out", out).returncode == 2
    assert contents(tmp_path) == before


def test_a_time_limit_gives_the_best_audited_schedule(command, tmp_path):
    outcome = command("solve", CASE, "--out", tmp_path, "--gap", 0, "--time-limit", 0.01, "--workers", 1)
    assert outcome.returncode == 0, outcome.stderr
    assert summary_of(tmp_path)["status"] == "time_limit"
    assert "time limit" in outcome.stdout
    assert command("audit", CASE, tmp_path).returncode == 0


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_stopped_solve_leaves_no_worker_and_resumes(stop, command, tmp_path):
    arguments = ("solve", CASE, "--out", tmp_path, *OPTIONS)
    workers = []
    with subprocess.Popen(
        [*HEADRACE, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_for(lambda: any(tmp_path.glob(".work/tasks/*.npz")) or process.poll() is not None)
            workers = psutil.Process(process.pid).children(recursive=True)
            for worker in workers:
                worker.suspend()  # so that the study cannot finish first
            assert command(*arguments).returncode == 2  # the folder is taken
            process.send_signal(stop)
            process.wait(300)
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.resume()
            wait_for(lambda: all(map(has_ended, workers)))
        finally:
            for leftover in (process, *workers):
                with suppress(psutil.NoSuchProcess):
                    leftover.kill()
        stderr = process.stderr.read()
    assert workers
    assert "Traceback" not in stderr
    if stop != signal.SIGKILL:
        assert (process.returncode, "again to resume" in stderr) == (1, True)
    assert ("No complete schedule" in stderr) == (stop == signal.SIGINT)
    assert not (tmp_path / "summary.json").exists()

    assert command(*arguments).returncode == 0
    assert summary_of(tmp_path)["status"] == "gap_reached"
