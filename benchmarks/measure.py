"""Runs one study, and records its time, its memory and the time of every task."""

import json
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import psutil

from headrace.case.model import Case
from headrace.contracts.scuc import Result, ScucPool, Task
from headrace.contracts.study import StudyOptions
from headrace.coordinator.study import run_study
from headrace.local import LocalPool
from headrace.results.reader import Results
from headrace.scenarios.source import LocalScenarioSource

RECORDS = Path("out/bench")


@dataclass
class Memory:
    """Peak resident sizes, sampled twice a second. Shared libraries count once for each process."""

    total_mb: float = 0.0
    coordinator_mb: float = 0.0
    worker_mb: float = 0.0


@dataclass
class Record:
    seconds: float
    status: str
    cost: float
    bound: float
    gap: float
    memory: Memory
    # As they finished: kind, scenario, first hour, seconds in the solver, when asked, when answered.
    tasks: list[tuple[str, str, int, float, float, float]] = field(repr=False)

    def save(self, name: str) -> None:
        RECORDS.mkdir(parents=True, exist_ok=True)
        (RECORDS / f"{name}.json").write_text(json.dumps(asdict(self)))

    def __str__(self) -> str:
        return (
            f"{self.seconds:7.1f} s  gap {self.gap:.2%} ({self.status})  "
            f"cost {self.cost:,.0f}  bound {self.bound:,.0f}  {self.memory.total_mb:.0f} MB "
            f"(coordinator {self.memory.coordinator_mb:.0f}, worker {self.memory.worker_mb:.0f})"
        )


class _Recorder:
    def __init__(self, pool: ScucPool) -> None:
        self._pool, self.started = pool, time.monotonic()
        self.tasks: list[tuple[str, str, int, float, float, float]] = []

    def submit(self, task: Task, *, priority: int, affinity: str) -> "Future[Result]":
        kind = "BlockBound" if getattr(task, "in_blocks", False) else type(task).__name__
        first, asked = task.stretches[0], time.monotonic() - self.started
        where = kind, first.scenario, first.start_hour

        def note(future: "Future[Result]") -> None:
            if not future.cancelled() and not future.exception():
                self.tasks.append(
                    (*where, future.result().effort.seconds, asked, time.monotonic() - self.started)
                )

        future = self._pool.submit(task, priority=priority, affinity=affinity)
        future.add_done_callback(note)
        return future

    def close(self) -> None:
        self._pool.close()


@contextmanager
def watch_memory() -> Iterator[Memory]:
    peak, done, me = Memory(), threading.Event(), psutil.Process()

    def watch() -> None:
        while not done.wait(0.5):
            with suppress(psutil.Error):
                own, *workers = (
                    process.memory_info().rss / 1e6 for process in (me, *me.children(recursive=True))
                )
                peak.total_mb = max(peak.total_mb, own + sum(workers))
                peak.coordinator_mb, peak.worker_mb = (
                    max(peak.coordinator_mb, own),
                    max([peak.worker_mb, *workers]),
                )

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peak
    finally:
        done.set()


def measure(
    case: Case, options: StudyOptions, workers: int = 2, out: Path | None = None, slots: int = 0
) -> Record:
    """From the case in memory to audited results on disk. With `slots`, it plans as for so many solvers."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        watch_memory() as memory,
        closing(_Recorder(LocalPool(case, workers))) as pool,
    ):
        out = out or Path(scratch) / "out"
        run_study(
            case,
            options,
            out,
            scenarios=LocalScenarioSource(),
            pool=pool,
            on_progress=lambda _: None,
            cancel=threading.Event(),
            slots=lambda: slots or workers,
        )
        seconds, found = time.monotonic() - pool.started, Results(out)
        return Record(
            seconds, found.status, found.expected_cost, found.lower_bound, found.gap, memory, pool.tasks
        )


def first_hours(case: Case, hours: int, period_h: int) -> Case:
    """The start of a case, with one shared period."""
    return replace(
        case,
        horizon=replace(case.horizon, hours=hours, period=period_h, first_stage_periods=1),
        profiles={name: series[:hours] for name, series in case.profiles.items()},
    )
