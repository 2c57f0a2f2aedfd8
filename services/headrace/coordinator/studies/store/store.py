"""Opens a database together with its storage, and refuses a pair that does not belong together."""

import sqlite3
import tempfile
import uuid
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

import filelock
import sqlalchemy as sa

from headrace.coordinator.studies.setbacks import Setback
from headrace.coordinator.studies.store.database import Database, Postgres, Sqlite
from headrace.coordinator.studies.store.disk import Disk
from headrace.coordinator.studies.store.files import Files
from headrace.coordinator.studies.store.lease import Lease
from headrace.coordinator.studies.store.records import Record, Records
from headrace.coordinator.studies.store.schema import SCHEMA, SERVICE
from headrace.coordinator.studies.store.storage import FolderStorage, Storage
from headrace.errors import HeadraceError
from headrace.rpc.status import invalid

T = TypeVar("T")

SQLITE = "studies.sqlite"
UNFINISHED_BACKUP = "backup-unfinished"
_MARK = "store-id"

# To run studies, to add studies beside whoever runs them, or to change nothing.
Use = Literal["serve", "add", "read"]


@dataclass(frozen=True)
class StoreSettings:
    state: Path
    database: str | None = None  # None: SQLite, in `state`
    storage: str | None = None  # None: `state`
    lease_s: float = 15.0
    min_free_mb: float | None = None


def claim(folder: Path, timeout_s: float = 2) -> filelock.FileLock:
    """A coordinator that was just killed may not have let go yet."""
    lock = filelock.FileLock(folder / "lock", thread_local=False)
    try:
        lock.acquire(timeout=timeout_s)
    except filelock.Timeout:
        raise HeadraceError(f"another coordinator is using {folder}") from None
    return lock


class Store:
    """`adopting`: the files in storage are those of a database that is being moved into this one."""

    def __init__(self, settings: StoreSettings, use: Use = "serve", *, adopting: bool = False) -> None:
        self.scratch = settings.state / "work"
        if use != "add" and (settings.state / UNFINISHED_BACKUP).exists():
            raise HeadraceError(f"{settings.state} is a backup that did not finish")
        self.storage = _open_storage(settings.storage or str(settings.state))
        folders = [settings.state, *filter(None, [self.storage.folder])]
        for folder in folders if use != "read" else ():
            folder.mkdir(parents=True, exist_ok=True)
        self.disk, self.files = Disk(folders, settings.min_free_mb), Files(self.storage)
        with ExitStack() as self._held:
            self.database = self._open_database(settings, use, adopting)
            self.records, self.lease = Records(self.database), Lease(self.database, settings.lease_s)
            if use != "read":
                self._match_storage(adopting)
            self._held = self._held.pop_all()

    def close(self) -> None:
        self._held.close()

    def delete(self, record: Record) -> bool:
        """Of an ended study. False if it has been retried meanwhile."""
        keys = self.storage.sizes(record.name)  # listed before the check, so none can be a later run's
        if (now := self.records.get(record.name)) and not now.has_rested_since(record):
            return False
        # The files go first. That makes room, and after a crash the study is there to be deleted again.
        self.storage.delete(keys)
        return self.despite_full_disk(lambda: self.records.remove(record))

    def despite_full_disk(self, change: Callable[[], T]) -> T:
        try:
            return change()
        except Setback:
            if self.database.shared:
                raise
            self.disk.spend_reserve()
            return change()

    def _open_database(self, settings: StoreSettings, use: Use, adopting: bool) -> Database:
        path = settings.state / SQLITE
        database = (
            Postgres(settings.database, max(settings.lease_s * 2 / 3, 2))
            if settings.database
            else Sqlite(path)
        )
        self._held.callback(database.close)
        if not database.shared and use == "serve":
            self._held.callback(claim(settings.state).release)
        used = bool(
            self._read_mark() or self.storage.folders("studies")
        )  # before another can mark it as ours
        schema = database.schema() if database.shared or path.exists() else 0
        if not schema and used and not adopting:
            raise HeadraceError(
                f"{database} is empty or missing, but {self.storage} belongs to one that had studies. "
                "Restore a backup into a new place, or move those files away to start afresh"
            )
        if not schema and use == "read":
            raise invalid("--database" if database.shared else str(settings.state), "holds no studies")
        if schema:
            database.check()
        if schema == SCHEMA:
            return database
        with ExitStack() as upgrading:
            if use == "read":
                if database.shared:
                    raise HeadraceError(f"{database} has schema {schema}: start a coordinator on it first")
                database = self._held.enter_context(closing(Sqlite(self._copy_of(path))))
            elif use == "add" and not database.shared:
                upgrading.callback(claim(settings.state).release)
            database.upgrade()
        return database

    def _copy_of(self, path: Path) -> Path:
        copy = Path(self._held.enter_context(tempfile.TemporaryDirectory(prefix="headrace-")), SQLITE)
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
        return copy

    def _match_storage(self, adopting: bool) -> None:
        """A mark in the storage catches a volume that is not mounted, not shared, or another database's."""
        if not self.database.rows(SERVICE.select()):
            with self.database.writing() as connection:
                if not connection.execute(SERVICE.select()).first():
                    connection.execute(
                        SERVICE.insert().values(store_id=uuid.uuid4().hex, storage_marked=False)
                    )
        ((store_id, marked),) = self.database.rows(sa.select(SERVICE.c.store_id, SERVICE.c.storage_marked))
        if (mark := self._read_mark()) != store_id:
            if mark is None:  # as when only the database and the studies have been copied
                ours = not marked or bool(self.storage.folders("studies") & self.records.names())
            else:
                ours = adopting and not marked
            if not ours:
                raise HeadraceError(
                    f"{self.storage} does not hold the files of {self.database}. Coordinators that share a "
                    "database need the same --storage, or the same --state, on a volume that they share"
                )
            with tempfile.TemporaryDirectory(prefix="headrace-") as scratch:
                (path := Path(scratch, _MARK)).write_text(f"{store_id}\n")
                self.storage.put({_MARK: path})
        if not marked:
            with self.database.writing() as connection:
                connection.execute(SERVICE.update().values(storage_marked=True))

    def _read_mark(self) -> str | None:
        try:
            if self.storage.folder:  # which needs no room
                return (self.storage.folder / _MARK).read_text(errors="replace").strip() or None
            with tempfile.TemporaryDirectory(prefix="headrace-") as scratch:
                self.storage.get(_MARK, path := Path(scratch, _MARK))
                return path.read_text(errors="replace").strip() or None
        except FileNotFoundError:
            return None


def _open_storage(where: str) -> Storage:
    if "://" not in where:
        return FolderStorage(Path(where))
    if not where.startswith("s3://"):
        raise invalid("--storage", "must be a folder, or s3://BUCKET/PREFIX")
    try:
        from headrace.coordinator.studies.store.s3 import S3Storage
    except ImportError:
        raise invalid("--storage", 'needs the extra "s3": pip install ".[s3]"') from None
    return S3Storage(where)
