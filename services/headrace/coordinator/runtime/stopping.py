"""The two ways to stop a study: cancelling it, and Ctrl-C, which first writes the best schedule so far."""

import asyncio
import signal
import threading
from collections.abc import Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from headrace.contracts.study import INTERRUPTED, StudyInterrupted
from headrace.coordinator.runtime.task_runner import POLL_S, TaskRunner
from headrace.errors import CancelledError

Value = TypeVar("Value")


def run_until_cancelled(work: Coroutine[Any, Any, Value], cancel: threading.Event) -> Value:
    """In a thread of its own, since the caller's may have an event loop already, as a notebook's does."""
    abandoned = threading.Event()

    async def watch() -> Value:
        job = asyncio.ensure_future(work)
        while not (cancel.is_set() or abandoned.is_set()):
            if (await asyncio.wait([job], timeout=POLL_S))[0]:
                return job.result()
        raise CancelledError("the study was cancelled")

    with ThreadPoolExecutor(1, "planner") as thread:
        try:
            return thread.submit(asyncio.run, watch()).result()
        finally:
            abandoned.set()


@contextmanager
def finishing_on_interrupt(runner: TaskRunner) -> Iterator[None]:
    """The first Ctrl-C acts as a time limit, and is raised when the block has ended. A second is not held.

    Nothing changes in a server's thread, or in a program that handles or ignores the signal itself.
    """
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    # The handler may have cut into a report, so it cannot make one itself.
    announcement = threading.Thread(target=runner.begin, args=(INTERRUPTED,), daemon=True)

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if not runner.has_schedule:
            raise StudyInterrupted(written=False)
        runner.interrupt()
        announcement.start()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if runner.interrupted:
        announcement.join()
        raise StudyInterrupted(written=True)
