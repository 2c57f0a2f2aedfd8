"""A real PostgreSQL server of our own, on loopback."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg

from tests.support.needs import tool
from tests.support.servers import PATIENCE_S, free_port, wait_until

PASSWORD = "only-for-tests"


class Postgres:
    def __init__(self, *, durable=False):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))  # which is not on the PATH
        self._bin = (debian[-1] if debian else Path(tool("initdb")).resolve()).parent
        self._as = {"user": "nobody", "cwd": "/"} if os.geteuid() == 0 else {}  # it refuses to run as root
        self._port, self._names, self._durable = free_port(), itertools.count(), durable
        self._process = None

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="headrace-postgres-"))
        (self._folder / "password").write_text(PASSWORD)
        for path in (self._folder, self._folder / "password") if self._as else ():
            shutil.chown(path, "nobody")
        flags = ["--no-sync", "--no-locale", "--encoding=UTF8", "--auth=md5", "--username=headrace"]
        command = [self._bin / "initdb", *flags, "--pwfile", self._folder / "password", self._folder / "data"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as)
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        settings = [f"port={self._port}", "listen_addresses=127.0.0.1", "unix_socket_directories="]
        settings += [f"fsync={self._durable}", "shared_buffers=16MB", "dynamic_shared_memory_type=mmap"]
        command = [self._bin / "postgres", "-D", self._folder / "data", *(f"--{each}" for each in settings)]
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(command, stderr=log, **self._as)

        def answers():
            assert self._process.poll() is None, (self._folder / "log").read_text()
            with suppress(psycopg.OperationalError):
                return self.run("SELECT 1")

        wait_until(answers, "PostgreSQL")

    @property
    def is_up(self):
        return self._process.poll() is None

    def crash(self):
        """With no checkpoint, so that its next start must replay its log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(PATIENCE_S)

    def url(self):
        return f"postgresql://headrace:{PASSWORD}@127.0.0.1:{self._port}/postgres"

    def new_database(self):
        """A schema, which is as empty and much quicker to make."""
        self.run(f"CREATE SCHEMA {(name := f'studies{next(self._names)}')}")
        return f"{self.url()}?options=-csearch_path%3D{name}"

    def run(self, statement, url=None):
        with psycopg.connect(url or self.url(), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None
