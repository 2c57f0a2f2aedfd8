"""`GasService`, and the batched calls that SCUC solvers make during a study."""

import queue
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial

import grpc
import numpy as np
from prometheus_client import Counter

from headrace.arrays import Floats
from headrace.case.gas import GasNetwork
from headrace.contracts.gas import GasDelivery
from headrace.errors import CancelledError
from headrace.gas.checker import LocalGasChecker
from headrace.gas.conflicts import ImpossibleNetworkError, impossibility
from headrace.gas.diagnosis import Diagnosis
from headrace.gas.packed_nominations import check_packed
from headrace.gas.purchases import buy_cheapest, needs_choosing
from headrace.rpc import limits
from headrace.rpc.codec import encode
from headrace.rpc.host import Service
from headrace.rpc.requests import count_elements, read_network_message
from headrace.rpc.status import invalid, require_within
from headrace.rpc.values import decode_matrix
from headrace.v1 import gas_pb2, gas_service_pb2_grpc, internal_service_pb2_grpc
from headrace.v1.gas_service_pb2 import CheckNominationsRequest, CheckNominationsResponse, GasHour, GasLimit
from headrace.v1.internal_service_pb2 import (
    DeliverRequest,
    DeliverResponse,
    SeparateRequest,
    SeparateResponse,
)

_CHECKS = Counter("headrace_gas_checks", "Hours checked for real pressures and flows.", ["outcome"])
_DELIVERABLE, _UNDELIVERABLE = _CHECKS.labels("deliverable"), _CHECKS.labels("undeliverable")
_CHECKERS = 4  # so that one slow hour does not hold up every solver
_LARGEST_FLOW_MMBTU_H = 1e11
_NOTICEABLE_MMBTU_H = 1e-6


class GasServer(
    Service, gas_service_pb2_grpc.GasServiceServicer, internal_service_pb2_grpc.InternalGasServiceServicer
):
    names = ("headrace.v1.GasService", "headrace.v1.InternalGasService")

    def __init__(self) -> None:
        self._idle: queue.LifoQueue[LocalGasChecker] = queue.LifoQueue()  # the last used is the warmest
        for _ in range(_CHECKERS):
            self._idle.put(LocalGasChecker())

    def register(self, server: grpc.Server) -> None:
        gas_service_pb2_grpc.add_GasServiceServicer_to_server(self, server)
        internal_service_pb2_grpc.add_InternalGasServiceServicer_to_server(self, server)

    def CheckNominations(
        self, request: CheckNominationsRequest, context: grpc.ServicerContext
    ) -> CheckNominationsResponse:
        network = read_network_message(request.network)
        withdrawal = _total_nominations(request, network)
        if any(pipe.linepack_mmbtu_per_bar for pipe in network.pipes):
            return self._check_packed(request, network, withdrawal)
        try:
            delivery = self._deliver(network, withdrawal)
        except ImpossibleNetworkError as error:
            raise invalid("network", str(error)) from None
        overrun = np.zeros((len(withdrawal), 0))
        if needs_choosing(network):
            delivery, overrun = buy_cheapest(partial(self._try, context), network, withdrawal, delivery)
        response = CheckNominationsResponse()
        for row, deliverable in enumerate(delivery.deliverable):
            hour = response.hours.add(deliverable=bool(deliverable and not overrun[row].any()))
            if overrun[row].any():
                _describe_overruns(hour, network, overrun[row])
            elif deliverable:
                _describe_flows(hour, network, delivery, row)
            elif not context.is_active():
                raise CancelledError("the caller has gone")
            else:
                with self._checker() as checker:
                    _describe_limits(hour, network, checker.explain(network, withdrawal[row]))
        response.deliverable = all(hour.deliverable for hour in response.hours)
        return response

    def _check_packed(
        self, request: CheckNominationsRequest, network: GasNetwork, withdrawal: Floats
    ) -> CheckNominationsResponse:
        size, unit = len(withdrawal) * count_elements(request.network), "hours times nodes, links and wells"
        require_within(
            "nominations[0].withdrawal_mmbtu_h", size, limits.PACKED_ELEMENT_HOURS, f"{unit}, with linepack"
        )
        with self._checker():  # for its turn
            if reason := impossibility(replace(network, withdrawal_limits=())):
                raise invalid("network", reason)
            response = check_packed(network, withdrawal)
        for hour in response.hours:
            (_DELIVERABLE if hour.deliverable else _UNDELIVERABLE).inc()
        return response

    def Separate(self, request: SeparateRequest, context: grpc.ServicerContext) -> SeparateResponse:
        network, withdrawal = _read_batch(request)
        response = SeparateResponse()
        with self._checker() as checker:
            if request.describe:
                response.description = checker.describe(network, withdrawal)
            else:
                encode(checker.separate(network, withdrawal), response.cuts)
        return response

    def Deliver(self, request: DeliverRequest, context: grpc.ServicerContext) -> DeliverResponse:
        return encode(self._deliver(*_read_batch(request)), DeliverResponse())

    def _deliver(self, network: GasNetwork, withdrawal: Floats) -> GasDelivery:
        with self._checker() as checker:
            delivery = checker.deliver(network, withdrawal)
        _DELIVERABLE.inc(int(delivery.deliverable.sum()))
        _UNDELIVERABLE.inc(int((~delivery.deliverable).sum()))
        return delivery

    def _try(self, context: grpc.ServicerContext, network: GasNetwork, withdrawal: Floats) -> GasDelivery:
        if not context.is_active():
            raise CancelledError("the caller has gone")
        with self._checker() as checker:
            return checker.deliver(network, withdrawal)

    @contextmanager
    def _checker(self) -> Iterator[LocalGasChecker]:
        checker = self._idle.get()
        try:
            yield checker
        finally:
            self._idle.put(checker)


def _read_batch(request: SeparateRequest | DeliverRequest) -> tuple[GasNetwork, Floats]:
    require_within("withdrawal_mmbtu_h.rows", request.withdrawal_mmbtu_h.rows, limits.REQUEST_ROWS, "hours")
    network = _known_network(request.network.SerializeToString(deterministic=True))
    return network, decode_matrix(request.withdrawal_mmbtu_h, "withdrawal_mmbtu_h")


@lru_cache(maxsize=32)
def _known_network(message: bytes) -> GasNetwork:
    """A study sends the same few networks thousands of times."""
    return read_network_message(gas_pb2.GasNetwork.FromString(message))


def _total_nominations(request: CheckNominationsRequest, network: GasNetwork) -> Floats:
    if not network.nodes:
        raise invalid("network.nodes", "needs at least one node")
    if not request.nominations or not (hours := len(request.nominations[0].withdrawal_mmbtu_h)):
        raise invalid("nominations", "needs at least one, with at least one hour")
    field = "nominations[0].withdrawal_mmbtu_h"
    require_within(field, hours, limits.GAS_HOURS, "hours")
    size = hours * count_elements(request.network)
    require_within(field, size, limits.GAS_ELEMENT_HOURS, "hours times nodes, links and wells")
    require_within("nominations", len(request.nominations), limits.REQUEST_ROWS, "rows")
    columns = {row.node: column for column, row in enumerate(network.nodes)}
    total = np.zeros((hours, len(columns)))
    for index, nomination in enumerate(request.nominations):
        values, field = np.array(nomination.withdrawal_mmbtu_h), f"nominations[{index}].withdrawal_mmbtu_h"
        if nomination.node not in columns:
            raise invalid(f"nominations[{index}].node", f"{nomination.node!r} is not a node of the network")
        if len(values) != hours:
            raise invalid(field, f"has {len(values)} hours, but the first nomination has {hours}")
        if not (possible := np.abs(values) < _LARGEST_FLOW_MMBTU_H).all():
            hour = possible.argmin()
            raise invalid(f"{field}[{hour}]", f"{values[hour]} is not a possible flow")
        total[:, columns[nomination.node]] += values
    return total


def _describe_flows(hour: GasHour, network: GasNetwork, delivery: GasDelivery, row: int) -> None:
    pressures, supplies = delivery.pressure_bar[row], delivery.supply_mmbtu_h[row]
    for node, pressure, supply in zip(network.nodes, pressures, supplies, strict=True):
        hour.nodes.add(node=node.node, pressure_bar=pressure, supply_mmbtu_h=supply)
    links = [pipe.pipe for pipe in network.pipes] + [each.compressor for each in network.compressors]
    bypassed = delivery.bypass_mmbtu_h[row] if delivery.bypass_mmbtu_h.size else np.zeros(len(links))
    for link, flow, part in zip(links, delivery.flow_mmbtu_h[row], bypassed, strict=True):
        hour.links.add(link=link, flow_mmbtu_h=flow, bypass_mmbtu_h=part)


def _describe_overruns(hour: GasHour, network: GasNetwork, overrun_mmbtu_h: Floats) -> None:
    by_node: dict[str, float] = {}
    for well, overrun in zip(network.supplies, overrun_mmbtu_h.tolist(), strict=True):
        if overrun:
            by_node[well.node] = by_node.get(well.node, 0.0) + overrun
            kind = GasLimit.KIND_MAX_DAILY_SUPPLY
            hour.limits.add(kind=kind, name=well.supply, value=well.max_daily_mmbtu, relief=1.0)
    for node, overrun in by_node.items():
        hour.shortfalls.add(node=node, shortfall_mmbtu_h=overrun)


def _describe_limits(hour: GasHour, network: GasNetwork, diagnosis: Diagnosis) -> None:
    for node, shortfall in zip(network.nodes, diagnosis.shortfall_mmbtu_h, strict=True):
        if abs(shortfall) > _NOTICEABLE_MMBTU_H:
            hour.shortfalls.add(node=node.node, shortfall_mmbtu_h=shortfall)
    for limit in diagnosis.limits:
        encode(limit, hour.limits.add())
