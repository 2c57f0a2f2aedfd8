"""The contracts between services, fulfilled by another process."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import lru_cache, partial
from typing import Any, TypeVar

import grpc
import numpy as np

from headrace.arrays import Floats
from headrace.case.gas import GasNetwork
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.contracts.gas import GasCuts, GasDelivery
from headrace.errors import CancelledError, SolveError
from headrace.rpc.codec import decode, encode
from headrace.rpc.peer import Endpoint, Patience, Peer, is_infrastructure, refuses_credentials
from headrace.rpc.status import DEPENDENCY_DOWN, DEPENDENCY_REFUSED, CallError
from headrace.rpc.values import encode_matrix
from headrace.v1 import gas_pb2
from headrace.v1.internal_service_pb2 import DeliverRequest, SeparateRequest
from headrace.v1.internal_service_pb2_grpc import InternalGasServiceStub
from headrace.v1.scenario_service_pb2 import GenerateScenariosRequest
from headrace.v1.scenario_service_pb2_grpc import ScenarioServiceStub

T = TypeVar("T")

_log = logging.getLogger(__name__)

# Enough to ride out a restart. Longer waits are the coordinator's, which stops the study's clock for them.
_PATIENCE_S = 5.0
_SCENARIO_DEADLINE_S = 1800


class RemoteGasChecker:
    """A `GasChecker`. A call has no deadline of its own: it ends with the task that made it."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._peer = Peer(endpoint, InternalGasServiceStub)

    def separate(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> GasCuts:
        return decode(GasCuts, self._ask("Separate", SeparateRequest, network, withdrawal_mmbtu_h).cuts)

    def deliver(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> GasDelivery:
        return decode(GasDelivery, self._ask("Deliver", DeliverRequest, network, withdrawal_mmbtu_h))

    def describe(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> str:
        kind = partial(SeparateRequest, describe=True)
        return str(self._ask("Separate", kind, network, withdrawal_mmbtu_h).description)

    def _ask(self, method: str, kind: Any, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> Any:
        request, peer = kind(network=_network_message(network)), self._peer
        encode_matrix(np.asarray(withdrawal_mmbtu_h), request.withdrawal_mmbtu_h)
        patience = Patience(peer, min(_PATIENCE_S, peer.endpoint.silence_s), _log.warning)
        return _answer_of(
            "gas", peer, patience, lambda: getattr(peer.stub, method)(request, **peer.options(None))
        )


@lru_cache(maxsize=32)
def _network_message(network: GasNetwork) -> gas_pb2.GasNetwork:
    return encode(network, gas_pb2.GasNetwork())


class RemoteScenarioSource:
    """A `ScenarioSource` that gives up as soon as `cancel` is set."""

    def __init__(self, endpoint: Endpoint, cancel: threading.Event) -> None:
        self._peer = Peer(endpoint, ScenarioServiceStub)
        self._cancel = cancel

    def generate(self, case: Case, *, samples: int, count: int, seed: int) -> tuple[Scenario, ...]:
        request = GenerateScenariosRequest(samples=samples, count=count, seed=seed)
        encode(case, request.case)
        wait_s = min(_PATIENCE_S, self._peer.endpoint.silence_s)
        patience = Patience(self._peer, wait_s, _log.warning, self._cancel)
        try:
            return _answer_of("scenario", self._peer, patience, lambda: self._receive(request))
        finally:
            self._peer.close()

    def _receive(self, request: GenerateScenariosRequest) -> tuple[Scenario, ...]:
        call = self._peer.stub.GenerateScenarios(request, **self._peer.options(_SCENARIO_DEADLINE_S))
        received: Future[tuple[Scenario, ...]] = Future()

        def read() -> None:
            try:
                received.set_result(tuple(decode(Scenario, each.scenario) for each in call))
            except Exception as error:
                received.set_exception(error)

        threading.Thread(target=read, daemon=True).start()
        while not wait([received], timeout=0.2).done:
            if self._cancel.is_set():
                raise CancelledError("the study was stopped")
        return received.result()


def _answer_of(service: str, peer: Peer, patience: Patience, attempt: Callable[[], T]) -> T:
    """Another service's refusal must not pass for our own, nor its absence for a failure of the work."""
    try:
        return patience.call(attempt)
    except CallError as error:
        message, refused = f"the {service} service: {error}", refuses_credentials(error)
        if not is_infrastructure(error):
            raise SolveError(message) from None
    except OSError as error:  # a certificate is being replaced
        message, refused = f"the {service} service: {error}", True
    peer.reconnect()  # with the certificates of that time
    raise CallError(
        grpc.StatusCode.UNAVAILABLE, message, reason=DEPENDENCY_REFUSED if refused else DEPENDENCY_DOWN
    )
