"""Signals to a real `headrace solve` that has a schedule, and solvers that never finish a bound."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from headrace.case.writer import write_case
from tests.support.one_unit import one_unit

PROGRAM = """
import sys, threading
from concurrent.futures import Future
from headrace.cli.main import main
from headrace.contracts.scuc import BoundTask
from headrace.coordinator import study
from headrace.local import LocalPool

submit = LocalPool.submit
LocalPool.submit = lambda pool, task, **kw: Future() if type(task) is BoundTask else submit(pool, task, **kw)
if sys.argv[1] == "endless writing":
    study.write_results = lambda *_: threading.Event().wait()
sys.exit(main(sys.argv[2:]))
"""


@pytest.fixture
def arguments(tmp_path):
    case = one_unit([0, 0, 100, 100], startup_cost=3000.0, initial_h=-5, initial_mw=0.0)
    write_case(case, tmp_path / "case")
    return ["solve", str(tmp_path / "case"), "--out", str(tmp_path / "out"), "--workers", "1"]


def read_until(process, words):
    assert any(words in line for line in process.stderr), f"it ended without saying {words!r}"


@contextmanager
def with_a_schedule(arguments, writing="ordinary writing"):
    with subprocess.Popen(
        [sys.executable, "-c", PROGRAM, writing, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            read_until(process, "5,000.00")
            yield process
        finally:
            process.kill()


def test_the_first_ctrl_c_writes_the_best_schedule_and_a_rerun_improves_on_it(arguments, command, tmp_path):
    with with_a_schedule(arguments) as process:
        process.send_signal(signal.SIGINT)
        read_until(process, "Ctrl-C again")
        read_until(process, "has been audited and written")
        assert process.wait(300) == 1
        assert "5,000" in process.stdout.read()
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["status"], summary["lower_bound"]) == ("time_limit", pytest.approx(2000))
    assert "interrupted" in summary["notes"][0]
    assert command("audit", tmp_path / "case", tmp_path / "out").returncode == 0

    assert command(*arguments).returncode == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["status"], summary["notes"]) == ("gap_reached", [])


@pytest.mark.parametrize("second_ctrl_c", [True, False], ids=["a second Ctrl-C", "SIGTERM"])
def test_what_stops_at_once_writes_nothing(second_ctrl_c, arguments, tmp_path):
    with with_a_schedule(arguments, "endless writing") as process:
        if second_ctrl_c:
            process.send_signal(signal.SIGINT)
            read_until(process, "Ctrl-C again")
        process.send_signal(signal.SIGINT if second_ctrl_c else signal.SIGTERM)
        assert process.wait(300) == 1
        rest = process.stderr.read()
    assert "again to resume" in rest
    assert "Traceback" not in rest
    assert not (tmp_path / "out/summary.json").exists()
