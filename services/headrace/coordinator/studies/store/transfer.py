"""Copying studies between stores, which is what a backup, a restore and a move to PostgreSQL all are."""

import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import grpc

from headrace.coordinator.runtime.durable import sync
from headrace.coordinator.studies.setbacks import Setback, pause_s
from headrace.coordinator.studies.store.files import run_prefix
from headrace.coordinator.studies.store.records import Record
from headrace.coordinator.studies.store.store import SQLITE, UNFINISHED_BACKUP, Store, StoreSettings, claim
from headrace.errors import HeadraceError
from headrace.rpc.status import CallError, invalid
from headrace.v1.study_pb2 import Study

_log = logging.getLogger(__name__)

_MOVE_WAIT_S = 30  # for another coordinator that is making the same move


@dataclass
class Tally:
    studies: int = 0
    present: int = 0  # in the target already
    faults: list[str] = field(default_factory=list)


def back_up(settings: StoreSettings, folder: Path) -> Tally:
    """Each study is whole in the backup, as it stood at some moment during the copy."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise invalid(str(folder), "is not empty. A backup needs a new folder")
    with closing(Store(settings, "read")) as source:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / UNFINISHED_BACKUP).touch()
        with closing(Store(StoreSettings(folder), "add")) as target:
            tally = _copy(source, target)
    (folder / UNFINISHED_BACKUP).unlink()
    sync(folder)
    return tally


def restore(folder: Path, settings: StoreSettings) -> Tally:
    """Adds the studies that are missing, and changes none that is there."""
    with closing(Store(StoreSettings(folder), "read")) as source, closing(Store(settings, "add")) as target:
        return _copy(source, target)


def check(settings: StoreSettings) -> Tally:
    """Reads everything, and holds it to its checksums."""
    tally = Tally()
    with closing(Store(settings, "read")) as store:
        folders = store.storage.folders("studies")
        for name in sorted(names := store.records.names()):
            while record := store.records.get(name):
                faults = list(_faults(store, record))
                if not (faults and _has_changed(store, record)):
                    tally.studies += 1
                    tally.faults += faults
                    break
        strays = (folders - names) & store.storage.folders("studies")
        tally.faults += [f"{name} has files, but no record in {store.database}" for name in sorted(strays)]
    return tally


def open_for_serving(settings: StoreSettings, wait_s: float = 0) -> Store:
    """Waits that long for a database or storage elsewhere, which may be starting too."""
    deadline, failures = time.monotonic() + wait_s, 0
    while True:
        try:
            return _open(settings)
        except Setback as setback:
            if time.monotonic() >= deadline or not (settings.database or settings.storage):
                raise
            if (failures := failures + 1) == 1:
                _log.warning("waiting up to %g s: %s", wait_s, setback)
            time.sleep(min(pause_s(failures), 2))


def _open(settings: StoreSettings) -> Store:
    """With PostgreSQL, first moves in any studies that the state folder has in SQLite."""
    old = settings.state / SQLITE
    if settings.database and old.exists():
        with ExitStack() as stack:
            stack.callback(claim(settings.state, _MOVE_WAIT_S).release)
            if old.exists():
                _move(settings)
                old.replace(old.with_name(f"{SQLITE}.migrated"))
                sync(settings.state)
    return Store(settings)


def _move(settings: StoreSettings) -> None:
    in_place = not settings.storage or Path(settings.storage).resolve() == settings.state.resolve()
    with closing(Store(StoreSettings(settings.state), "read")) as source:
        # Asked first, since once the move has begun the folder may belong to the new database.
        faults = [fault for record in source.records.newest() for fault in _faults(source, record)]
        if not faults:
            with closing(Store(settings, "add", adopting=in_place)) as target:
                faults = (tally := _copy(source, target, with_files=not in_place)).faults
                _log.info("moved %d studies from %s to %s", tally.studies, source.database, target.database)
    if faults:
        advice = "Serve it without --database, and delete or retry these:"
        raise HeadraceError("\n".join([f"{settings.state} cannot be moved whole. {advice}", *faults]))


def _copy(source: Store, target: Store, *, with_files: bool = True) -> Tally:
    tally, present = Tally(), target.records.names()
    for name in [record.name for record in reversed(source.records.newest())]:
        if name in present:
            tally.present += 1
            continue
        while record := source.records.get(name):
            try:
                _copy_study(source, target, record, with_files)
                tally.studies += 1
            except (CallError, FileNotFoundError) as error:
                if with_files and target.records.get(name) is None:
                    target.files.delete(name)
                if _has_changed(source, record):
                    continue
                tally.faults.append(str(error))
            break
    return tally


def _copy_study(source: Store, target: Store, record: Record, with_files: bool) -> None:
    """The record goes last, so the target never lists a study whose files are still on their way."""
    if record.damaged:
        raise CallError(grpc.StatusCode.DATA_LOSS, record.study.failure.message)
    request, files = source.records.request_of(record.name), source.records.files(record)
    if with_files:
        prefix = run_prefix(record.name, record.results_run)
        for file in files:
            with source.files.opened(record, [file]) as folder:
                target.storage.put({f"{prefix}/{file.path}": folder / file.path})
        others = source.storage.sizes(record.name).keys() - {f"{prefix}/{file.path}" for file in files}
        with tempfile.TemporaryDirectory(prefix="headrace-") as scratch:
            for key in source.files.worth_keeping(record, others):
                with suppress(FileNotFoundError):  # a study that ends drops its checkpoints
                    source.storage.get(key, path := Path(scratch, "file"))
                    target.storage.put({key: path})
    copy = replace(record, study=Study.FromString(record.study.SerializeToString()), new_files=files)
    if not copy.ended:
        copy.move_to(Study.STATE_QUEUED)
    if copy.request_id and target.records.with_request_id(copy.request_id):  # submitted anew since
        copy.request_id = None
    target.records.add(copy, request, lambda: target.records.get(record.name))


def _has_changed(store: Store, record: Record) -> bool:
    """It has new results or has been deleted, so a missing file is no sign of damage."""
    now = store.records.get(record.name)
    return now is None or now.results_run != record.results_run


def _faults(store: Store, record: Record) -> Iterator[str]:
    try:
        if record.damaged:
            yield record.study.failure.message
        store.records.request_of(record.name)
        yield from store.files.faults(record, store.records.files(record))
    except CallError as error:
        yield str(error)
