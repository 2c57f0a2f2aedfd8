"""Runs a study's tasks on a Dask cluster, which does the scheduling and the retries."""

import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import TYPE_CHECKING

from headrace.case.model import Case
from headrace.contracts.scuc import Result, Task
from headrace.contracts.study import Progress
from headrace.errors import Fault, HeadraceError, InputError, SolveError
from headrace.local import ATTEMPTS, Runner, make_solver, runner_on
from headrace.slots import Slot, SlotLostError

if TYPE_CHECKING:
    import distributed

_log = logging.getLogger(__name__)

_CONNECT_S = 20


@contextmanager
def dask_runner(address: str, on_progress: Callable[[Progress], None] | None = None) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise InputError([Fault("--dask", "needs the extra `dask`: pip install '.[dask]'")]) from None
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False, name="headrace")
    except (ValueError, TypeError) as error:
        raise InputError([Fault("--dask", f"{address!r} is not a scheduler's address: {error}")]) from None
    except (OSError, RuntimeError) as error:
        raise HeadraceError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:

        def threads() -> int:
            with suppress(OSError, RuntimeError):  # its tasks will say that the scheduler has gone
                return max(1, sum(client.nthreads().values()))
            return 1

        if not client.nthreads():
            _log.warning("the Dask scheduler has no workers yet; the study waits for the first")
        yield runner_on(lambda case: DaskPool(client, case), threads, on_progress)


class DaskPool:
    """A `ScucPool`. Arguments travel already pickled, so that Dask does not search them for its own."""

    def __init__(self, client: "distributed.Client", case: Case) -> None:
        self._client, self._id = client, uuid.uuid4().hex
        # As a task, and not scattered, so that Dask can make it again when the workers that had it are lost.
        self._case = client.submit(bytes, pickle.dumps(case), key=f"headrace-case-{self._id}")
        self._open: dict[Future[Result], distributed.Future] = {}

    def submit(self, task: Task, *, priority: int, affinity: str) -> "Future[Result]":
        ours: Future[Result] = Future()
        try:
            self._open[ours] = theirs = self._client.submit(
                _solve,
                version("headrace"),
                self._id,
                self._case,
                pickle.dumps(task),
                key=f"{type(task).__name__}-{uuid.uuid4().hex}",
                priority=-priority,
                retries=ATTEMPTS - 1,
            )
        except Exception as error:  # Dask raises a plain Exception once its client has closed
            raise SolveError(f"Dask could not take a task: {error}") from None
        ours.add_done_callback(lambda done: self._open.pop(done).release())  # which drops a queued task
        theirs.add_done_callback(lambda done: _pass_on(done, ours))
        return ours

    def close(self) -> None:
        for future in list(self._open):
            future.cancel()
        self._case.release()
        with suppress(Exception):  # the cluster may have gone
            self._client.run(_end_solvers, self._id, on_error="ignore")


def _pass_on(theirs: "distributed.Future", ours: "Future[Result]") -> None:
    if ours.done():
        return
    try:
        outcome = pickle.loads(theirs.result())
    except BaseException as error:  # Dask's cancellation among them, when the scheduler is lost
        outcome = SolveError(f"Dask could not run a task: {type(error).__name__}: {error}")
    with suppress(InvalidStateError):  # cancelled meanwhile
        ours.set_exception(outcome) if isinstance(outcome, Exception) else ours.set_result(outcome)


# The rest runs on the workers. Each thread keeps a solver process, which stays warm and can be killed.
_solvers: dict[int, tuple[str, Slot]] = {}


def _solve(release: str, pool_id: str, case: bytes, task: bytes) -> bytes:
    """Raises only what is worth another try. A solver's own error is an answer."""
    if (own := version("headrace")) != release:
        raise HeadraceError(f"a worker has Headrace {own}, and this command has {release}")
    thread = threading.get_ident()
    held, slot = _solvers.get(thread, ("", None))
    if slot is None or held != pool_id or not slot.alive:
        if slot is not None:
            slot.kill()
        slot = Slot(make_solver, pickle.loads(case), None)
        _solvers[thread] = (pool_id, slot)
    try:
        return pickle.dumps(slot.call("solve", pickle.loads(task)))
    except SlotLostError:
        raise
    except HeadraceError as error:
        return pickle.dumps(error)


def _end_solvers(pool_id: str) -> None:
    for held, slot in list(_solvers.values()):
        if held == pool_id:
            slot.kill()
