"""The SCUC workers that the coordinator knows of, and which of them answer."""

import logging
import threading
from collections.abc import Callable, Iterable

import grpc

from headrace.coordinator.studies import metrics
from headrace.coordinator.studies.setbacks import Setback
from headrace.coordinator.studies.shares import Shares
from headrace.rpc.host import VERSION
from headrace.rpc.peer import Endpoint, Peer, refuses_credentials
from headrace.rpc.security import join_address, resolve, split_address
from headrace.rpc.status import DRAINING, call_error
from headrace.v1.internal_service_pb2 import DescribeWorkerRequest
from headrace.v1.internal_service_pb2_grpc import InternalScucServiceStub

# Calls `on_change` with the whole set of addresses whenever it may have changed, until `stop` is set.
AddressSource = Callable[[Callable[[frozenset[str]], None], threading.Event], None]

_log = logging.getLogger(__name__)

_PROBE_S, _FIRST_PROBE_DOWN_S, _LOOKUP_S = 2.0, 0.25, 5.0
_SILENT_S = 1.0


class Worker:
    def __init__(self, endpoint: Endpoint) -> None:
        self.address = endpoint.address
        self.peer = Peer(endpoint, InternalScucServiceStub)
        self.slots = 0  # none while it does not answer
        self.busy = 0
        self.listed = True
        self.silent = False  # its last probe is overdue, or failed for want of an answer
        self.problem: Setback | None = None
        self.probe_now = threading.Event()


class Workers:
    """`lock` guards every worker's counts, and `shares`."""

    def __init__(self, endpoint_for: Callable[[str], Endpoint]) -> None:
        self.lock = threading.RLock()
        self.shares = Shares()
        self._endpoint_for = endpoint_for
        self._sources: dict[object, frozenset[str]] = {}
        self._workers: dict[str, Worker] = {}

    def reachable(self) -> list[Worker]:
        with self.lock:
            return [worker for worker in self._workers.values() if worker.slots]

    def why_none(self) -> Setback:
        with self.lock:
            problems = [worker.problem for worker in self._workers.values() if worker.problem]
        nothing = Setback("workers", "no SCUC worker has been found")
        return min(problems, key=lambda problem: problem.reason != "credentials", default=nothing)

    def update(self, source: object, addresses: Iterable[str]) -> None:
        """A worker that no source lists gets no new tasks, but may finish those that it has."""
        with self.lock:
            self._sources[source] = frozenset(addresses)
            listed = frozenset().union(*self._sources.values())
            for address in self._workers.keys() - listed:
                worker = self._workers.pop(address)
                worker.listed = False
                self.lose(worker)
                _log.info("worker removed", extra={"worker": address})
            for address in listed - self._workers.keys():
                worker = self._workers[address] = Worker(self._endpoint_for(address))
                threading.Thread(target=self._watch, args=(worker,), daemon=True).start()

    def lose(self, worker: Worker) -> None:
        """Sends it nothing more until it answers again."""
        self._set_slots(worker, 0)
        worker.probe_now.set()

    def reassign(self) -> None:
        with self.lock:
            self.shares.assign()

    def close(self) -> None:
        for source in list(self._sources):
            self.update(source, ())

    def _set_slots(self, worker: Worker, slots: int) -> None:
        with self.lock:
            worker.slots = slots
            metrics.WORKERS.set(len(self.reachable()))
            metrics.WORKER_SLOTS.set(sum(each.slots for each in self.reachable()))
            self.shares.assign()

    def _watch(self, worker: Worker) -> None:
        last: object = None
        pause_s = _FIRST_PROBE_DOWN_S
        while worker.listed:
            worker.probe_now.clear()
            slots, reason, problem = self._probe(worker)
            worker.problem = (
                Setback(reason, f"the worker {worker.address} is unusable: {problem}") if problem else None
            )
            self._set_slots(worker, slots)
            if (slots, problem.partition(":")[0]) != last and worker.listed:
                last = (slots, problem.partition(":")[0])
                level = logging.WARNING if problem else logging.INFO
                message = f"worker unusable: {problem}" if problem else "worker ready"
                _log.log(level, message, extra={"worker": worker.address, "slots": slots})
            worker.probe_now.wait(_PROBE_S if slots else pause_s)
            pause_s = _FIRST_PROBE_DOWN_S if slots else min(pause_s * 1.25, _PROBE_S)

    def _probe(self, worker: Worker) -> tuple[int, str, str]:
        """Its slots, or else a reason for waiting and the problem."""
        peer = worker.peer
        try:
            call = peer.stub.DescribeWorker.future(
                DescribeWorkerRequest(), **peer.options(peer.endpoint.silence_s)
            )
            try:
                answer = call.result(_SILENT_S)
            except grpc.FutureTimeoutError:  # studies' clocks stop long before it is taken for dead
                worker.silent = True
                self.reassign()
                answer = call.result()
        except OSError as failure:  # a certificate is being replaced
            return 0, "credentials", str(failure)
        except grpc.RpcError as failure:
            peer.reconnect()
            error = call_error(failure)
            worker.silent = worker.silent and error.reason != DRAINING
            return (
                0,
                "credentials" if refuses_credentials(error) else "workers",
                f"{error.code.name}: {error}",
            )
        worker.silent = False
        if answer.version != VERSION:
            return 0, "workers", f"it runs release {answer.version}, and the coordinator runs {VERSION}"
        return answer.slots, "", ""


def watch_dns(target: str, on_change: Callable[[frozenset[str]], None], stop: threading.Event) -> None:
    """Takes every address of HOST:PORT for a worker. gRPC's own resolver looks again only on a failure."""
    host, port = split_address(target)
    while not stop.is_set():
        try:
            on_change(frozenset(join_address(ip, port) for ip in resolve(host)))
        except OSError as error:
            _log.warning("cannot look up %s, so its last addresses stand: %s", host, error)
        stop.wait(_LOOKUP_S)
