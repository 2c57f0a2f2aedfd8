"""A run's own folder, and the copying of its checkpoints to and from storage."""

import logging
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from headrace.coordinator.runtime.folder import Folder
from headrace.coordinator.studies.setbacks import Setback
from headrace.coordinator.studies.store.disk import on_disk
from headrace.coordinator.studies.store.records import Record
from headrace.coordinator.studies.store.storage import link_or_copy
from headrace.coordinator.studies.store.store import Store
from headrace.results.policy.reader import ESSENTIAL_FILES, Policy
from headrace.rpc.status import CallError

_log = logging.getLogger(__name__)

_SAVE_PERIOD_S = 2.0
_AT_ONCE = 8


class Workspace:
    """work/ID/RUN in the state folder. No two runs share one, even where coordinators share that folder."""

    def __init__(self, store: Store, record: Record) -> None:
        self._store, self._record = store, record
        self._root = store.scratch / record.name.removeprefix("studies/") / str(record.run)
        self.out = self._root / "out"
        self._journal = Folder(self.out).journal
        self._saved: dict[str, tuple[int, int]] = {}
        self._saving = threading.Lock()

    def prepare(self) -> None:
        """Gathers earlier runs' checkpoints: those in storage, and any that a crash left unsaved here."""
        with on_disk(), self._saving:
            self._journal.mkdir(parents=True, exist_ok=True)
            with ThreadPoolExecutor(_AT_ONCE) as threads:
                list(threads.map(self._fetch, self._store.files.checkpoints(self._record.name).items()))
            self._saved = self._stamps()
            runs = [int(path.name) for path in self._root.parent.iterdir() if path.name.isdigit()]
            for earlier in (self._root.parent / str(run) for run in sorted(runs) if run < self._record.run):
                with suppress(FileNotFoundError):  # its coordinator is alive, and clearing up
                    for path in Folder(earlier / "out").journal.glob("*.npz"):
                        self._adopt(path)
                shutil.rmtree(earlier, ignore_errors=True)

    def earlier_policy(self) -> Policy | None:
        """The one that the study trained before it was retried, unless that is damaged."""
        store, folder = self._store, self._root / "earlier"
        files = [file for file in store.records.files(self._record) if file.path in ESSENTIAL_FILES]
        with suppress(CallError), store.files.opened(self._record, files) as stored, on_disk():
            folder.mkdir(exist_ok=True)
            for file in files:
                shutil.copyfile(stored / file.path, folder / file.path)
            return Policy(folder) if files else None
        return None

    def clear_results(self) -> None:
        """Half-written ones hold room that may be short."""
        for path in self.out.glob("[!.]*"):
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()

    def keep_saving(self, stop: threading.Event) -> None:
        failing = False
        while not stop.wait(_SAVE_PERIOD_S):
            try:
                self.save()
                failing = False
            except Setback as setback:
                if not failing:
                    _log.warning(
                        "checkpoints are not being saved: %s",
                        setback,
                        extra={"study": self._root.parent.name},
                    )
                failing = True

    def save(self) -> None:
        with self._saving, on_disk():
            for name, stamp in self._stamps().items():
                if self._saved.get(name) != stamp:
                    with suppress(FileNotFoundError):  # the study has reached its gap
                        self._store.files.save_checkpoint(
                            self._record.name, self._record.run, self._journal / name
                        )
                    self._saved[name] = stamp

    def remove(self) -> None:
        with self._saving:
            shutil.rmtree(self._root, ignore_errors=True)
            with suppress(OSError):
                self._root.parent.rmdir()

    def _fetch(self, item: tuple[str, str]) -> None:
        (name, key), storage = item, self._store.storage
        (target := self._journal / name).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            if storage.folder:
                link_or_copy(storage.folder / key, target)
            else:
                storage.get(key, target)

    def _adopt(self, path: Path) -> None:
        target = self._journal / path.name
        if not target.exists() or target.stat().st_mtime_ns < path.stat().st_mtime_ns:
            path.replace(target)

    def _stamps(self) -> dict[str, tuple[int, int]]:
        """A checkpoint is replaced, never written to, so a new one has a new stamp."""
        stamps = {}
        with suppress(FileNotFoundError), os.scandir(self._journal) as entries:
            for entry in entries:
                if entry.name.endswith(".npz"):
                    stamps[entry.name] = entry.inode(), entry.stat().st_mtime_ns
        return stamps
