"""A file system that can really be filled: a tmpfs, seen only by the processes that are started on it."""

import errno
import subprocess
from pathlib import Path

import pytest

from tests.support.needs import tool
from tests.support.servers import Server


class SmallDisk:
    def __init__(self, folder, size_mb):
        self.folder, self._size_mb = folder, size_mb

    def __enter__(self):
        self.folder.mkdir()
        script = f'mount -t tmpfs -o size={self._size_mb}m tmpfs "$0" && echo mounted && exec cat'
        command = [tool("unshare"), "--map-root-user", "--mount", "sh", "-c", script, self.folder]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        if not self._holder.stdout.readline():
            self._holder.communicate()
            pytest.skip("this kernel does not let a user mount a tmpfs in a namespace of their own")
        pid = self._holder.pid
        self.enter = [tool("nsenter"), f"--target={pid}", "--user", "--mount", "--preserve-credentials"]
        self.from_outside = Path(f"/proc/{pid}/root{self.folder}")
        return self

    def __exit__(self, *_):
        self._holder.communicate()

    def server(self, service, folder, *flags):
        return Server(service, folder, "--state", self.folder / "state", *flags, prefix=self.enter)

    def fill(self):
        """To the last block."""
        with (self.from_outside / "filler").open("ab", buffering=0) as file:
            try:
                while True:
                    file.write(bytes(2**16))
            except OSError as error:
                assert error.errno == errno.ENOSPC

    def empty(self):
        (self.from_outside / "filler").unlink()
