"""While this coordinator holds the lease, makes the runs that it has match what the records ask for."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from headrace.coordinator.studies import housekeeping, metrics
from headrace.coordinator.studies.announce import announce, show_counts
from headrace.coordinator.studies.housekeeping import Retention
from headrace.coordinator.studies.run import Run, RunSettings
from headrace.coordinator.studies.setbacks import Setback, pause_s
from headrace.coordinator.studies.shares import making_way_for, next_to_start
from headrace.coordinator.studies.store.lease import FencedError
from headrace.coordinator.studies.store.records import Record
from headrace.coordinator.studies.store.store import Store
from headrace.errors import HeadraceError
from headrace.rpc.status import CallError
from headrace.v1.study_pb2 import Study

_log = logging.getLogger(__name__)

_PERIOD_S = 0.5  # how soon a change made through another coordinator is noticed
_HOUSEKEEPING_S = 30.0
_STOP_WAIT_S = 3.0
_IDLE_CRASHES = 8  # then a study is taken to be what kills the coordinator, and makes way for the rest
_SUSPECT_CRASHES = 4  # such studies run one at a time, so that only the guilty one gets that far


@dataclass(frozen=True, kw_only=True)
class Capacity:
    max_studies: int = 100
    max_running: int = 4
    retention: Retention = field(default_factory=Retention)


class Leader:
    """Only the thread that calls `work` starts runs or forgets them."""

    def __init__(self, store: Store, settings: RunSettings, capacity: Capacity) -> None:
        self._store, self._settings, self._capacity = store, settings, capacity
        self.changed = threading.Condition()
        self.stopping = False
        self._wake, self._wake_housekeeping, self._stopped = (threading.Event() for _ in range(3))
        self._leading = False
        self._runs: dict[str, Run] = {}  # in the order that they started; replaced, never changed
        self._started: dict[str, int] = {}  # our runs that the records still have as running
        self._turns: dict[str, float] = {}
        self._promised = ""  # the study for which another is making way
        self._unfinished: list[Record] = []
        self._setback: Setback | None = None
        metrics.show_study()
        metrics.note_progress()
        show_counts({})

    def poke(self) -> None:
        """Something in the records has changed."""
        self._wake.set()
        self._notify()

    def describe(self, record: Record) -> Study:
        """The study, with what is known only in memory."""
        run = self._runs.get(record.name)
        if run and record.is_running(run.number):
            run.describe(record.study)
        elif (setback := self._setback) and not record.ended:
            record.study.waiting.CopyFrom(setback.waiting())
        return record.study

    def stop_run(self, name: str, *, wait: bool = False) -> None:
        if run := self._runs.get(name):
            run.stop()
            run.over.wait(_STOP_WAIT_S if wait else 0)

    def work(self) -> None:
        """Until `stop`."""
        failures, due = 0, 0.0
        try:
            while not self.stopping:
                self._wake.clear()
                if time.monotonic() >= due:
                    failures = 0 if self._try(self._step) else failures + 1
                    due = time.monotonic() + min(pause_s(failures), 2.0) if failures else 0.0
                if not self._store.lease.held:
                    self._follow()
                self._show()
                self._wake.wait(_PERIOD_S)
            self._step_down()
        finally:
            self._stopped.set()

    def keep_house(self) -> None:
        """Until `stop`. Apart from `work`, since storage may be slow and the lease cannot wait."""
        store = self._store
        chores: list[Callable[[], None]] = [
            lambda: housekeeping.tidy(store, self._runs),
            lambda: housekeeping.expire(store, self._capacity.retention),
        ]
        while not self.stopping:
            self._wake_housekeeping.clear()
            if not store.database.shared:
                store.disk.keep_reserve()
            for chore in [lambda: housekeeping.clear_scratch(store, self._runs), *chores * self._leading]:
                try:
                    chore()
                except (HeadraceError, OSError) as error:
                    _log.warning("housekeeping is put off: %s", error)
            self._wake_housekeeping.wait(_HOUSEKEEPING_S)

    def stop(self) -> None:
        """Puts running studies back in the queue and gives up the lease, so that they resume at once."""
        self.stopping = True
        self._wake_housekeeping.set()
        self.poke()
        self._stopped.wait(3 * _STOP_WAIT_S)

    def _try(self, step: Callable[[], None]) -> bool:
        try:
            step()
            setback = None
        except FencedError:
            self._follow()
            return True
        except Setback as error:
            setback = error
        except CallError as error:
            setback = Setback("database", str(error))
        if setback and (not self._setback or self._setback.reason != setback.reason):
            _log.error("no study can start: %s", setback, extra={"reason": setback.reason})
        elif self._setback and not setback:
            _log.info("the database can be used again")
        self._setback = setback
        return setback is None

    def _step(self) -> None:
        with suppress(Setback):
            self._store.disk.require_room()  # for its metrics
        if not self._store.lease.keep():
            self._follow()
            return
        if not self._leading:
            self._leading = True
            metrics.LEASES_TAKEN.inc()
            metrics.note_progress()
            self._wake_housekeeping.set()
            _log.info("leading")
        self._reap()
        self._unfinished = self._store.records.unfinished()
        show_counts(self._store.records.counts())
        records = {record.name: record for record in self._unfinished}
        self._started = {name: run for name, run in self._started.items() if name in records}
        for name, run in self._runs.items():
            if name not in records or not records[name].is_running(run.number):
                run.stop()
        for record in self._unfinished:
            if record.study.state == Study.STATE_RUNNING:
                if record.name not in self._runs:
                    self._put_back(record)
                elif record.is_running(self._runs[record.name].number):
                    self._record_status(record, self._runs[record.name])
        if not self._wake.is_set():  # else the queue is about to be read again
            self._fill_a_place(records)

    def _follow(self) -> None:
        if self._leading:
            _log.warning("no longer leading")
        self._leading = False
        for run in self._runs.values():
            run.stop()
        self._reap()
        show_counts({})
        metrics.STORED.set(0)
        if not self._setback:
            self._unfinished = []

    def _reap(self) -> None:
        if any(run.over.is_set() for run in self._runs.values()):
            self._show_convergence()
            self._runs = {name: run for name, run in self._runs.items() if not run.over.is_set()}
            self._wake_housekeeping.set()

    def _edit(self, seen: Record, change: Callable[[Record], None]) -> Record | None:
        """Changes the record, unless it has moved on since it was seen."""
        try:
            with self._store.records.editing(seen.name, self._store.lease.fence) as record:
                if (record.study.state, record.run) != (seen.study.state, seen.run):
                    return None
                change(record)
        except CallError:
            if (now := self._store.records.get(seen.name)) and not now.damaged:
                raise
            return None
        return record

    def _put_back(self, seen: Record) -> None:
        """Its run has been stopped, or has died with its coordinator."""

        def change(record: Record) -> None:
            held_up = record.study.HasField("waiting")
            record.idle_crashes += self._started.get(record.name) != record.run and not held_up
            if record.idle_crashes < _IDLE_CRASHES:
                record.move_to(Study.STATE_QUEUED)
                return
            record.move_to(Study.STATE_FAILED)
            record.study.failure.message = (
                f"the coordinator died {_IDLE_CRASHES} times on this study without finishing a task; "
                "it may need more memory"
            )

        if record := self._edit(seen, change):
            announce(record.study)
        self.poke()

    def _record_status(self, seen: Record, run: Run) -> None:
        """Other coordinators read progress there. With SQLite only what matters after a crash is saved."""

        def change(record: Record) -> None:
            run.describe(record.study)
            record.idle_crashes *= not run.advanced

        now = Study()
        now.CopyFrom(seen.study)
        run.describe(now)
        # Turns change too often to save, until the study has once been blamed for a crash.
        at_work = ("",) if seen.idle_crashes else ("", "turn")
        held_up = {study.waiting.reason not in at_work for study in (now, seen.study)}
        if (
            len(held_up) > 1
            or (run.advanced and seen.idle_crashes)
            or (self._store.database.shared and now != seen.study)
        ):
            self._edit(seen, change)

    def _fill_a_place(self, records: dict[str, Record]) -> None:
        running = [records[name] for name in self._runs if name in records]
        suspect_runs = any(record.idle_crashes >= _SUSPECT_CRASHES for record in running)
        queued = [
            record.study
            for record in records.values()
            if record.study.state == Study.STATE_QUEUED and record.name not in self._runs
            if not (suspect_runs and record.idle_crashes >= _SUSPECT_CRASHES)
        ]
        studies = [record.study for record in running]
        queued = next_to_start(queued, studies, self._turns)
        if queued and len(self._runs) < self._capacity.max_running:
            self._start(records[next((s.name for s in queued if s.name == self._promised), queued[0].name)])
        elif not any(run.stopped for run in self._runs.values()):
            for study in queued:
                if other := making_way_for(study, studies):
                    metrics.PREEMPTED.inc()
                    _log.info(
                        "making way for %s", study.name, extra={"study": self._runs[other.name].study_id}
                    )
                    self._promised = study.name
                    self._runs[other.name].stop()
                    break

    def _start(self, seen: Record) -> None:
        def change(record: Record) -> None:
            record.move_to(Study.STATE_RUNNING)
            record.run += 1
            self._started[record.name] = record.run
            if not record.study.HasField("start_time"):
                record.study.start_time.GetCurrentTime()

        if record := self._edit(seen, change):
            run = Run(record, self._store, self._settings, self.poke)
            self._runs = self._runs | {record.name: run}
            owners = {each.study.owner for each in self._unfinished}
            self._turns = {owner: at for owner, at in self._turns.items() if owner in owners}
            self._turns[record.study.owner] = time.monotonic()
            self._promised = "" if self._promised == record.name else self._promised
            metrics.note_progress()
            announce(record.study)
            threading.Thread(target=run.execute, daemon=True).start()
        self.poke()

    def _step_down(self) -> None:
        for run in self._runs.values():
            run.stop()
        deadline = time.monotonic() + _STOP_WAIT_S
        for run in self._runs.values():
            run.over.wait(max(0.0, deadline - time.monotonic()))
        with suppress(HeadraceError):  # then the next leader does it, once the lease has run out
            for record in self._store.records.unfinished() if self._leading else ():
                if record.study.state == Study.STATE_RUNNING:
                    self._put_back(record)
            self._store.lease.release()

    def _show(self) -> None:
        setback, runs = self._setback, self._runs
        reasons = Counter(waiting.reason for run in runs.values() if (waiting := run.waiting()))
        if setback:
            reasons[setback.reason] += sum(record.name not in runs for record in self._unfinished)
        for reason, gauge in metrics.WAITING.items():
            gauge.set(reasons[reason])
        metrics.LEADER.set(self._leading)
        metrics.DATABASE_UP.set(not (setback and setback.reason == "database"))
        self._show_convergence()

    def _show_convergence(self) -> None:
        if run := next(iter(self._runs.values()), None):
            metrics.show_study(run.target_gap, run.progress)

    def _notify(self) -> None:
        with self.changed:
            self.changed.notify_all()
