import threading
from collections import defaultdict

import pytest

from headrace.contracts.study import Progress
from headrace.coordinator import study
from headrace.coordinator.tuning import Tuning
from headrace.errors import CancelledError
from headrace.heartbeat import heartbeat
from headrace.scenarios.source import LocalScenarioSource
from tests.support.in_process import solve_inline
from tests.support.one_unit import one_unit
from tests.support.scripted_pool import ScriptedPool


def test_progress_goes_on_while_sampling_solving_and_writing_say_nothing(monkeypatch, tmp_path):
    case, heard, seconds = one_unit([50, 50]), threading.Condition(), defaultdict(list)

    def listen(progress):
        with heard:
            seconds[progress.phase].append(progress.seconds)
            heard.notify()

    def after_three_beats(work):
        def slow(*arguments, **named):
            with heard:
                assert all(heard.wait(60) for _ in range(3))
            return work(*arguments, **named)

        return slow

    monkeypatch.setattr(LocalScenarioSource, "generate", after_three_beats(LocalScenarioSource.generate))
    monkeypatch.setattr(study, "write_results", after_three_beats(study.write_results))
    pool = ScriptedPool(case, after_three_beats(lambda task, solve: solve(task)))
    solve_inline(case, tmp_path, pool, on_progress=listen, tuning=Tuning(heartbeat_s=0.01))
    assert all(len(set(seconds[phase])) > 3 for phase in ("scenarios", "schedule", "audit"))


def test_an_error_in_a_heartbeat_is_raised_by_the_next_report():
    beaten = threading.Event()

    def listen(progress):
        if progress.phase == "starting":
            beaten.set()
            raise CancelledError("enough")

    with heartbeat(listen, Progress(phase="starting"), 0.01) as report:
        assert beaten.wait(60)
        with pytest.raises(CancelledError):
            report(Progress(phase="schedule"))
