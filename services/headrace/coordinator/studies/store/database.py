"""SQLite or PostgreSQL, behind one way of reading and one of writing."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from headrace.coordinator.studies.setbacks import Setback, damaged
from headrace.coordinator.studies.store.schema import METADATA, SCHEMA, VERSION
from headrace.errors import HeadraceError
from headrace.rpc.status import invalid

_APPLICATION_ID = 0x48445243  # "HDRC"
# So that a server which has vanished is noticed within a lease. The URL may set others.
_LIBPQ = {
    "application_name": "headrace",
    "connect_timeout": 5,
    "tcp_user_timeout": 10_000,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
}


class Database:
    """Writers take turns, in every process, so whatever a writer has read holds until it commits."""

    shared: bool  # other coordinators may be using it

    def __init__(self, engine: sa.Engine, reader: sa.Engine, label: str) -> None:
        self._engine, self._reader, self._label = engine, reader, label
        self._turn = threading.Lock()

    def __str__(self) -> str:
        return self._label

    def close(self) -> None:
        self._engine.dispose()

    def rows(self, query: sa.Executable) -> list[Any]:
        with self._translated(), self._reader.connect() as connection:
            return list(connection.execute(query))

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """The changes are on the disk when the block ends."""
        with self._translated(), self._turn, self._engine.begin() as connection:
            self._lock(connection)
            yield connection

    def schema(self) -> int:
        """0 if it is empty. Raises for one that is not ours to use."""
        with self._translated(), self._reader.connect() as connection:
            return self._known_schema(connection)

    def upgrade(self) -> None:
        with self.writing() as connection:
            if not (found := self._known_schema(connection)):
                METADATA.create_all(connection)
                connection.execute(VERSION.insert().values(version_num=str(SCHEMA)))
            elif found < SCHEMA:
                from headrace.coordinator.studies.store import migrations  # Alembic is slow to import

                migrations.upgrade(connection)
            self._stamp(connection)

    def check(self) -> None:
        """Raises if its pages are damaged. A server checks its own."""

    def _known_schema(self, connection: sa.Connection) -> int:
        if (found := self._schema(connection)) > SCHEMA:
            raise HeadraceError(
                f"cannot open {self}: it has schema {found}, and this release reads up to schema {SCHEMA}"
            )
        return found

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.TimeoutError:
            raise Setback("database", f"{self} has no connection free") from None
        except sa.exc.IntegrityError:
            raise
        except sa.exc.DBAPIError as error:
            raise self._explain(error.orig) from None

    def _lock(self, connection: sa.Connection) -> None:
        raise NotImplementedError

    def _schema(self, connection: sa.Connection) -> int:
        raise NotImplementedError

    def _stamp(self, connection: sa.Connection) -> None:
        pass

    def _explain(self, error: Any) -> HeadraceError:
        raise NotImplementedError


class Sqlite(Database):
    shared = False

    def __init__(self, path: Path) -> None:
        def connect() -> sqlite3.Connection:
            # Without mode=rw, a file that has gone missing would be made afresh.
            uri = f"{path.resolve().as_uri()}?mode=rw"
            connection = sqlite3.connect(uri, uri=True, timeout=30, check_same_thread=False)
            connection.executescript("PRAGMA synchronous = EXTRA; PRAGMA foreign_keys = ON;")
            return connection

        engine = sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool, hide_parameters=True)
        super().__init__(engine, engine, str(path))
        self._path = path

    def upgrade(self) -> None:
        self._path.touch()
        if not self._path.stat().st_size:  # so that deleting a study gives its room back
            with self._translated(), self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA auto_vacuum = FULL")
        super().upgrade()

    def check(self) -> None:
        if (verdict := self.rows(sa.text("PRAGMA quick_check(1)"))[0][0]) != "ok":
            raise damaged(f"cannot open {self}: it is damaged ({' '.join(verdict.split())})")

    def _lock(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def _schema(self, connection: sa.Connection) -> int:
        if not connection.exec_driver_sql("SELECT 1 FROM sqlite_master").first():
            return 0
        if connection.exec_driver_sql("PRAGMA application_id").scalar() != _APPLICATION_ID:
            raise HeadraceError(f"cannot open {self}: it is not a Headrace database")
        return connection.exec_driver_sql("PRAGMA user_version").scalar_one()

    def _stamp(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql(f"PRAGMA user_version = {SCHEMA}")
        connection.exec_driver_sql(f"PRAGMA application_id = {_APPLICATION_ID}")

    def _explain(self, error: Any) -> HeadraceError:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF  # none: undecodable text
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            return damaged(f"cannot open {self}: it is damaged ({error})")
        return Setback("disk" if code == sqlite3.SQLITE_FULL else "database", f"cannot use {self}: {error}")


class Postgres(Database):
    """A writer that falls silent for `silence_s`, as a frozen process does, is cut off and rolled back."""

    shared = True

    def __init__(self, url: str, silence_s: float) -> None:
        if not url.startswith(("postgresql://", "postgres://", "postgresql+psycopg://")):
            raise invalid("--database", "must start with postgresql://. Leave it out to use SQLite")
        try:
            import psycopg
        except ImportError:
            raise invalid("--database", 'needs the extra "postgres": pip install ".[postgres]"') from None
        try:
            given = psycopg.conninfo.conninfo_to_dict(f"postgresql://{url.partition('://')[2]}")
        except psycopg.Error:  # its message may quote the password
            raise invalid("--database", "is not a URL like postgresql://USER:PASSWORD@HOST/NAME") from None
        settings: dict[str, Any] = _LIBPQ | given
        engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=lambda: psycopg.connect(**settings, prepare_threshold=None),
            isolation_level="READ COMMITTED",
            pool_pre_ping=True,
            pool_timeout=10,
            hide_parameters=True,
        )
        label = f"the database {given.get('dbname', '')}".strip()
        super().__init__(engine, engine.execution_options(isolation_level="AUTOCOMMIT"), label)
        self._silence_ms = int(silence_s * 1000)

    def _lock(self, connection: sa.Connection) -> None:
        connection.execute(
            sa.select(
                sa.func.set_config("idle_in_transaction_session_timeout", str(self._silence_ms), True),
                sa.func.set_config("lock_timeout", str(3 * self._silence_ms), True),
            )
        )
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_APPLICATION_ID)))

    def _schema(self, connection: sa.Connection) -> int:
        if not (tables := set(sa.inspect(connection).get_table_names()) & set(METADATA.tables)):
            return 0
        found = connection.scalar(sa.select(VERSION)) if {VERSION.name, "service"} <= tables else None
        if not (found and found.isdigit()):
            raise HeadraceError(f"cannot open {self}: it has other tables named {', '.join(sorted(tables))}")
        return int(found)

    def _explain(self, error: Any) -> HeadraceError:
        cause = " ".join(str(error).partition("\n")[0].split())
        if error.sqlstate in ("XX001", "XX002"):
            return damaged(f"{self} is damaged: {cause}")
        return Setback("database", f"cannot use {self}: {cause}")
