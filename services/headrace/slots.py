"""A child process that holds one object and runs its methods.

A solver cannot be interrupted safely, so cancelling work means killing the process that does it. The child
is a fresh interpreter: gRPC forbids forking, and `multiprocessing` would re-run the user's script.
"""

import gc
import os
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from headrace.errors import HeadraceError, SolveError

_COLLECTING_SHARE = 0.02  # of the time, at most
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class SlotLostError(HeadraceError):
    """The process died, was killed or ran out of time. The slot cannot be used again."""


class Slot:
    """Holds `factory(*args)`, built in the child. One call at a time; `kill` may come from any thread."""

    def __init__(self, factory: Callable[..., object], *args: object) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-c",
                    "from headrace.slots import _serve; _serve()",
                    str(theirs.fileno()),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )
        self._connection = Connection(ours.detach())
        self._recipe: tuple[object, ...] | None = (factory, args)

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, method: str, *args: object, timeout_s: float | None = None) -> Any:
        """Returns the method's value, or raises its HeadraceError; any other error becomes a SolveError."""
        try:
            self._connection.send((self._recipe, method, args))
            self._recipe = None
            if not self._connection.poll(timeout_s):
                self.kill()
                raise SlotLostError(f"a solve was still running after {timeout_s:.0f} s")
            value, error = self._connection.recv()
        except (EOFError, OSError):
            self.kill()
            raise SlotLostError(f"a solver process ended with status {self._process.returncode}") from None
        if error is not None:
            raise error
        return value

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()


def _exit_with_parent() -> None:
    os.read(0, 1)  # returns only when the parent's end closes
    os._exit(1)


def _serve() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    connection = Connection(int(sys.argv[1]))
    held, recipe, collect_at = None, None, 0.0
    while True:
        if (now := time.monotonic()) >= collect_at:
            gc.collect()  # a model's parts refer to each other, so its arrays outlive its task until this
            collect_at = now + (time.monotonic() - now) / _COLLECTING_SHARE
        try:
            sent, method, args = connection.recv()
        except (EOFError, OSError):
            os._exit(0)
        recipe = sent or recipe
        try:
            if held is None and recipe is not None:
                held = recipe[0](*recipe[1])
            connection.send((getattr(held, method)(*args), None))
        except HeadraceError as error:
            connection.send((None, error))
        except Exception:
            connection.send((None, SolveError(f"a solver failed unexpectedly:\n{traceback.format_exc()}")))
